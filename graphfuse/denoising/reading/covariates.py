"""Turning a table of covariates into columns that the readings can tell apart."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from graphfuse._checks import as_floats, count, warn
from graphfuse._types import Bools, Floats, Ints
from graphfuse._units import group_means
from graphfuse.denoising import constants
from graphfuse.denoising.reading.over_time import Table
from graphfuse.denoising.reading.signal import Signal
from graphfuse.graph import Graph
from graphfuse.graph.frames import as_pandas, has_no_index
from graphfuse.graph.labels import find_labels, label_array, name_some
from graphfuse.results.layout import Layout


class Covariates(NamedTuple):
    """Numeric `columns`, of shape (columns, nodes), in the caller's units. Many may be sparse."""

    names: tuple[str, ...]
    columns: Any

    @classmethod
    def none(cls, n_nodes: int) -> "Covariates":
        return cls((), np.empty((0, n_nodes)))

    def at(self, nodes: Ints | slice) -> "Covariates":
        return Covariates(self.names, self.columns[:, nodes])


class Effects(NamedTuple):
    """The covariates' sds, NaN for those left out, and the effects that are in the offset."""

    names: tuple[str, ...]
    spreads: Floats
    first: Floats

    @classmethod
    def of_features(cls, names: tuple[str, ...], units: Floats) -> "Effects":
        """Return those of many covariates, whose columns were divided by their `units`."""
        return cls(names, np.where(units > 0, units, np.nan), np.zeros(1))

    def restore(self, draws: Floats, unit: Floats) -> Floats | None:
        coefficients = np.zeros((*draws.shape[:2], len(self.names)))
        coefficients[..., ~np.isnan(self.spreads)] = self.first + unit * draws
        return coefficients / self.spreads if self.names else None


def read_covariates(given: Any, signal: Signal, cells: Table | None = None) -> Covariates:
    """Match the rows to the nodes or the `cells`, spell out the categories, and fill the gaps."""
    if given is None:
        return Covariates.none(signal.graph.n_nodes)
    if cells is None and _is_plain_matrix(given, signal.graph.n_nodes):
        return _from_matrix(given, signal)
    table = _by_node(given, signal) if cells is None else cells.covariates(given)
    named = [
        pair
        for name, column in table.items()
        for pair in _numeric(str(name), column.infer_objects())
    ]
    columns = np.reshape([values for _, values in named], (len(named), signal.graph.n_nodes))
    return Covariates(tuple(name for name, _ in named), columns)


def are_many(covariates: Covariates, signal: Signal) -> bool:
    """Whether the readings are too few, or the columns too many, for effects with flat priors."""
    n_readings = np.count_nonzero(signal.weights.min(axis=0))
    most = min(n_readings / constants.READINGS_PER_COVARIATE, constants.MOST_COVARIATES)
    return len(covariates.names) > max(float(most), constants.FEW_COVARIATES)


def _is_plain_matrix(given: Any, n_nodes: int) -> bool:
    """Whether it is sparse, or a wide array with no gaps, which a table would copy many times."""
    if type(given) is np.ndarray and given.ndim == 2 and given.dtype.kind in "biuf":
        is_wide = len(given) == n_nodes and given.shape[1] > constants.MOST_COVARIATES
        return is_wide and bool(np.isfinite(given).all())
    return hasattr(given, "tocsr")


def _from_matrix(matrix: Any, signal: Signal) -> Covariates:
    from scipy.sparse import csr_array, issparse

    n_nodes = signal.graph.n_nodes
    if matrix.ndim != 2 or matrix.shape[0] != n_nodes:
        raise ValueError(f"covariates has shape {matrix.shape}; give a row for each node")
    if signal.rows is not None and len(signal.rows) != n_nodes:
        raise ValueError("a matrix of covariates follows the rows of y, so y must list every node")
    if issparse(matrix):
        matrix = csr_array(matrix, dtype=float, copy=True)
        if not np.isfinite(matrix.data).all():
            raise ValueError("sparse covariates must be finite; give a table to mark gaps as NaN")
        if matrix.shape[1] <= constants.MOST_COVARIATES:
            matrix = matrix.toarray()
    if signal.rows is not None:
        matrix = matrix[np.argsort(signal.rows)]
    return Covariates(tuple(f"x{k}" for k in range(matrix.shape[1])), matrix.T)


def _by_node(given: Any, signal: Signal) -> Any:
    """Return a DataFrame with a row for each node, in their order."""
    import pandas as pd

    graph = signal.graph
    if isinstance(given, str) or (
        isinstance(given, list | tuple) and given and _are_names(given, graph)
    ):
        wanted = [given] if isinstance(given, str) else given
        if not _are_names(wanted, graph):
            raise ValueError(f"covariates={given!r} is no node attribute; give a table or an array")
        return pd.DataFrame({name: graph.attributes[name] for name in wanted})
    table, has_labels = _as_table(given, signal.layout)
    # pandas numbers the rows of any table, which says nothing unless y is labelled too.
    if not has_labels or (signal.rows is None and isinstance(table.index, pd.RangeIndex)):
        positions = np.arange(graph.n_nodes) if signal.rows is None else signal.rows
        if len(table) != len(positions):
            raise ValueError(f"covariates has {len(table):,} rows; give one for each value of y")
    else:
        positions = find_labels(graph.nodes, labels := label_array(table.index.to_numpy()))
        if (positions < 0).any():
            raise ValueError(
                f"covariates has rows for {name_some(labels[positions < 0])}, but the nodes are "
                f"{name_some(graph.nodes)}; index it by node, as y is"
            )
        if len(np.unique(positions)) < len(positions):
            raise ValueError("covariates has more than one row for a node; average or drop them")
    return table.set_axis(positions).reindex(range(graph.n_nodes))


def _as_table(given: Any, layout: Layout) -> tuple[Any, bool]:
    """Return any container as a DataFrame, and whether its index came with it."""
    import pandas as pd

    has_labels, given = not has_no_index(given), as_pandas(given)
    if isinstance(given, Mapping):
        if all(np.ndim(value) == 0 and not isinstance(value, Mapping) for value in given.values()):
            return pd.Series(given).to_frame("x0"), True
        return pd.DataFrame(given), any(hasattr(column, "keys") for column in given.values())
    if isinstance(given, pd.Series):
        return given.to_frame("x0" if given.name is None else given.name), has_labels
    if isinstance(given, pd.DataFrame):
        return given, has_labels
    array = as_floats("covariates", given) if np.ma.isMaskedArray(given) else np.asarray(given)
    if array.shape[: len(layout.shape)] == layout.shape:
        array = array[np.ones(layout.shape, dtype=bool) if layout.mask is None else layout.mask]
    if array.ndim not in (1, 2):
        raise ValueError(f"covariates has shape {array.shape}; give a row for each node")
    return pd.DataFrame(array).add_prefix("x"), False


def _are_names(given: Any, graph: Graph) -> bool:
    return all(isinstance(name, str) and name in graph.attributes for name in given)


def _numeric(name: str, column: Any) -> list[tuple[str, Floats]]:
    """Return a column's numbers, or an indicator for each category but the first."""
    import pandas as pd

    gaps = column.isna().to_numpy()
    if gaps.all():
        raise ValueError(f"the covariate {name!r} has no value at any node")
    if column.dtype.kind in "Mm":
        raise TypeError(f"the covariate {name!r} holds times; turn it into numbers or categories")
    if column.dtype.kind in "biuf":
        values = column.to_numpy(dtype=float, na_value=np.nan)
        if np.isinf(values).any():
            raise ValueError(f"the covariate {name!r} is infinite somewhere; use NaN for no value")
        columns = [(name, np.where(gaps, values[~gaps].mean(), values))]
    else:
        is_ordered = isinstance(column.dtype, pd.CategoricalDtype)
        kinds = (
            column if is_ordered else column.map(str, na_action="ignore").astype("category")
        ).cat
        present = np.unique(kinds.codes[~gaps])
        if len(present) > min(constants.MOST_COVARIATES, max(len(column) // 2, 2)):
            raise ValueError(
                f"the covariate {name!r} is text with {len(present):,} different values; "
                "leave it out, merge its rare categories, or turn it into numbers"
            )
        codes = kinds.codes.to_numpy()
        columns = [
            (f"{name}={kinds.categories[code]}", 1.0 * (codes == code)) for code in present[1:]
        ]
        columns = columns or [(name, np.zeros(len(column)))]
    if gaps.any():
        nodes = count(gaps.sum(), "node; it gets its", "nodes; they get their")
        warn(f"the covariate {name!r} is missing at {nodes} own level")
        columns.append((f"{name} is missing", 1.0 * gaps))
    return columns


def independent_columns(
    X: Floats, graph: Graph, seen: Bools, *, has_levels: bool = True
) -> tuple[Floats, Bools]:
    """Return the columns less each component's mean, and mark those that add to the ones before.

    Where the components have no free levels, the columns keep their origin.
    """
    if has_levels:
        X = X - X[:, :1]  # This keeps a constant exact.
    size = np.abs(X).max(axis=1, keepdims=True) + 1e-300
    X = X / size
    if has_levels:
        X -= group_means(graph.components, X.T, seen + 1e-12)[graph.components].T
    gram = X[:, seen] @ X[:, seen].T / max(seen.sum(), 1)
    least = constants.COLLINEAR * np.maximum(np.diag(gram), constants.COLLINEAR)
    is_kept = np.zeros(len(X), dtype=bool)
    for k in range(len(X)):
        is_kept[k] = gram[k, k] > least[k]
        if is_kept[k]:
            gram -= np.outer(gram[k], gram[k]) / gram[k, k]
    return X * size, is_kept


def identified(
    covariates: Covariates, graph: Graph, seen: Bools, *, has_levels: bool = True
) -> tuple[Floats, Floats]:
    """Return the independent columns, with an sd of 1; and their sds, with NaN for the others."""
    if not covariates.names:
        return covariates.columns, np.empty(0)
    if len(covariates.names) > constants.MOST_COVARIATES:
        raise ValueError(
            f"covariates make {len(covariates.names):,} columns, and with time_axis= or shrinkage= "
            f"the limit is {constants.MOST_COVARIATES}; leave out ids, and merge rare categories"
        )
    X, is_kept = independent_columns(covariates.columns, graph, seen, has_levels=has_levels)
    size, groups = np.abs(X).max(axis=1) + 1e-300, graph.components
    spread = size * np.sqrt(((X[:, seen] / size[:, None]) ** 2).mean(axis=1))
    if is_kept.sum() > (seen.sum() - len(np.unique(groups[seen]))) / 2:
        raise ValueError(f"{is_kept.sum()} covariates are too many for {seen.sum():,} readings")
    if not is_kept.all():
        dropped = [name for name, kept in zip(covariates.names, is_kept, strict=True) if not kept]
        warn(
            f"the covariates {name_some(dropped, 6)} are constant on each component, or follow "
            "from those before them; they were left out, and their coefficients are NaN"
        )
    return X[is_kept] / spread[is_kept, None], np.where(is_kept, spread, np.nan)


def first_coefficients(X: Floats, graph: Graph, values: Floats, weights: Floats) -> Floats:
    """Regress the differences across edges, in which the levels of flat pieces cancel."""
    pairs = graph.edges[(weights[graph.edges] > 0).all(axis=1)]
    steps = X[:, pairs[:, 0]] - X[:, pairs[:, 1]]
    gram = steps @ steps.T + np.eye(len(X))  # The ridge serves if hardly any neighbours are read.
    return np.linalg.solve(gram, steps @ (values[pairs[:, 0]] - values[pairs[:, 1]]))
