"""From class labels to their likelihood, and from a fit back to each class's probability."""

from collections.abc import Mapping, ValuesView
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphfuse._checks import count, warn
from graphfuse._types import Floats
from graphfuse.denoising.reading.covariates import Covariates, Effects
from graphfuse.denoising.reading.signal import Signal, read_signal
from graphfuse.denoising.reading.standardise import Restored, Standardised
from graphfuse.graph import as_graph
from graphfuse.graph.convert import is_graph
from graphfuse.graph.frames import as_pandas, has_no_index, is_instance
from graphfuse.graph.labels import label_array, label_text, name_some
from graphfuse.likelihoods.categorical import Categorical
from graphfuse.likelihoods.features import Features
from graphfuse.mcmc.mixture import Mixture

# Among fewer labels, it may be chance that most of them differ.
_FEWEST_TO_DOUBT = 40


def read_labels(y: Any, graph: Any) -> Signal:
    """Number the classes, and match those numbers to the nodes as any values are matched."""
    if isinstance(y, str) and graph is not None:
        graph = as_graph(graph)
        if y in graph.attributes:
            y = dict(zip(graph.nodes.tolist(), graph.attributes[y], strict=True))
    numbers, classes = (y, np.empty(0)) if isinstance(y, str) or is_graph(y) else _numbered(y)
    signal = read_signal(numbers, graph, None)
    names = tuple(map(label_text, classes))
    layout = replace(signal.layout, channel_axis=len(signal.layout.shape), channel_names=names)
    return replace(signal, layout=layout, classes=classes)


def _numbered(y: Any) -> tuple[Any, NDArray[Any]]:
    """Return each label's number, in a container like `y`, and the classes in their order."""
    import pandas as pd

    if is_instance(y, "xarray", "DataArray"):
        numbers, classes = _numbered(y.to_numpy())
        return y.copy(data=numbers), classes
    has_index, y = not has_no_index(y), as_pandas(y)
    if isinstance(y, Mapping):
        numbers, classes = _codes(pd.Series(list(y.values()), dtype=object))
        return dict(zip(y, numbers, strict=True)), classes
    if isinstance(y, pd.DataFrame):
        if y.shape[1] != 1:
            raise ValueError(f"y has {y.shape[1]} columns; pick the one that holds the labels")
        y = y.iloc[:, 0]
    if isinstance(y, pd.Series):
        numbers, classes = _codes(y)
        return (pd.Series(numbers, y.index) if has_index else numbers), classes
    if isinstance(y, pd.Categorical):
        return _codes(pd.Series(y))
    if np.ma.isMaskedArray(y):
        y = np.where(np.ma.getmaskarray(y), np.array(None), y.data.astype(object))
    if not isinstance(y, np.ndarray):  # As objects, a NaN among words does not become "nan".
        y = np.array(list(y) if isinstance(y, ValuesView) else y, dtype=object)
    numbers, classes = _codes(pd.Series(y.ravel()))
    return numbers.reshape(y.shape), classes


def _codes(labels: Any) -> tuple[Floats, NDArray[Any]]:
    """None, NaN and empty text are missing. Classes are sorted, or in the order of categories."""
    import pandas as pd

    codes, found = pd.factorize(labels.mask(labels.isin([""])), sort=True)
    found = found.tolist()
    if all(isinstance(one, float) and one.is_integer() for one in found):
        found = [int(one) for one in found]  # It takes only a NaN to make floats of codes.
    n_labels = int((codes >= 0).sum())
    if n_labels >= _FEWEST_TO_DOUBT and len(found) > n_labels / 2:
        raise ValueError(
            f"the {n_labels:,} labels have {len(found):,} different values, such as "
            f"{name_some(found[:3])}, so they are ids or measurements rather than classes"
        )
    return np.where(codes >= 0, codes, np.nan), label_array(found)


def standardise_labels(signal: Signal, covariates: Covariates) -> Standardised:
    """Return the likelihood of a signal whose values number its classes."""
    assert signal.classes is not None
    graph, given = signal.graph, np.nan_to_num(signal.values[0], nan=-1).astype(np.int32)
    if len(signal.classes) == 1:
        warn(
            f"every label is {name_some(signal.classes)}, so every node gets that class; "
            "label some nodes of another class to tell them apart"
        )
    is_unreached = (np.bincount(graph.components, given >= 0) == 0)[graph.components]
    if is_unreached.any() and not covariates.names:
        nodes = count(is_unreached.sum(), "node lies in a component", "nodes lie in components")
        warn(
            f"{nodes} with no label ({name_some(graph.nodes[is_unreached])}); the probabilities "
            "there rest on the classes' overall shares"
        )
    features = Features.standardised(covariates.columns.T) if covariates.names else None
    data = Categorical.of(graph, given, len(signal.classes), features)
    return Standardised(data, Chances(data.n_classes), Effects((), np.empty(0), np.zeros(1)))


@dataclass(frozen=True)
class Chances:
    """The result has a channel for each class, which holds its probability."""

    n_classes: int

    @property
    def unit(self) -> Floats:
        return np.ones((self.n_classes, 1))

    @property
    def step_unit(self) -> Floats:
        return self.unit

    def observed(self, signal: Signal) -> Floats:
        """Return 1 for the class of a node's label, and 0 for the others."""
        is_label = signal.values == np.arange(self.n_classes)[:, None]
        return np.where(np.isnan(signal.values), np.float32("nan"), is_label)

    def restored(self, mixture: Mixture) -> Restored:
        return Restored(
            mean=mixture.mean,
            sd=np.sqrt(mixture.variance),
            stored=mixture.draws,
            offset=mixture.mean,
            unit=self.unit,
            sigmas=np.ones((1, 1, self.n_classes)),
            noise=Categorical.name,
            weights=np.broadcast_to(1.0, mixture.mean.shape),
            piecewise=None,
            cycle=None,
        )
