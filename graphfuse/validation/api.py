"""Cross-validation of `denoise`."""

from __future__ import annotations

import inspect
import re
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from graphfuse._checks import check_count, gather_warnings, warn
from graphfuse._random import seed_sequence
from graphfuse._types import Floats
from graphfuse.denoising.api import denoise
from graphfuse.denoising.reading.covariates import Covariates
from graphfuse.denoising.reading.signal import Signal
from graphfuse.denoising.request import Request
from graphfuse.likelihoods.categorical import Categorical
from graphfuse.likelihoods.counts import Counts
from graphfuse.results.posterior import record_of
from graphfuse.validation.splits import splits_of

if TYPE_CHECKING:
    import pandas as pd

_FEWEST_HELD = 10
"""With fewer readings no standard error means anything."""


def cross_validate(y: Any, graph: Any = None, folds: int = 5, **options: Any) -> pd.DataFrame:
    """Check on your own data whether `denoise` helps, and whether its intervals hold.

    Each fold hides some readings, fits the rest, and predicts the hidden ones. It hides nodes of
    a network, runs of time, blocks of pixels, or a random part of every count.

    Parameters
    ----------
    y, graph
        As for `denoise`.
    folds : int
        The number of fits.
    **options
        Any other arguments of `denoise`. One ``seed`` gives the same folds whatever the model,
        so the tables of two models can be compared.

    Returns
    -------
    DataFrame
        A row for ``graphfuse``, for the ``overall mean`` and for other plain methods. The columns
        are ``rmse``; ``log_score``, the mean log density of a hidden reading, which is better
        when higher; and the ``coverage`` of 95% intervals for a reading. ``rmse_se`` and
        ``log_score_se`` are the standard errors of a row's difference from graphfuse. A sentence
        that sums it up is shown below it, and is kept in ``attrs["verdict"]``.

        For class labels, ``rmse`` is the root of Brier's score, ``coverage`` is that of the
        likeliest classes that make up 95%, and ``error_rate`` and ``error_rate_se`` follow.

    Examples
    --------
    >>> import numpy as np
    >>> import graphfuse as gf
    >>> y = np.repeat([0.0, 2.0], 100) + np.random.default_rng(1).normal(size=200)
    >>> gf.cross_validate(y, seed=0)["rmse"].idxmin()
    'graphfuse'
    """
    from graphfuse.validation.classes import compare_labels, predict_labels
    from graphfuse.validation.scoring import score_fold, score_methods
    from graphfuse.validation.verdict import compare

    n_folds, request = check_count("folds", folds, 2), _request(options)
    are_counts = issubclass(request.likelihood, Counts)
    for_folds, *for_fits = seed_sequence(options.get("seed")).spawn(n_folds + 1)
    with gather_warnings() as warnings:
        signal, covariates = request.read(y, graph)
        splits = splits_of(signal, request.likelihood, n_folds, np.random.default_rng(for_folds))
        scored, labelled = [], []
        for split, seed in zip(splits, for_fits, strict=True):
            if split.weights.any() and split.seen.weights.any():
                given = _arguments(split.seen, covariates, request)
                given["seed"] = seed
                fit = record_of(denoise(**options | given))
                if any(warning.startswith("interrupted") for warning in warnings):
                    raise KeyboardInterrupt  # The scores of a part would mislead.
                if request.likelihood is Categorical:
                    labelled.append(predict_labels(split, fit))
                else:
                    scored.append(score_fold(split, fit))
    n_held = sum(len(fold.held.values) for fold in scored)
    n_held += sum(len(fold.labels) for fold in labelled)
    if n_held < _FEWEST_HELD:
        raise ValueError(
            f"cross-validation needs {_FEWEST_HELD} readings that can be hidden, and there are "
            f"{n_held}; each component must keep one"
        )
    # The folds warn of the same things, with other numbers.
    for warning in {re.sub(r"[\d.,]+", "", warning): warning for warning in warnings}.values():
        warn(warning)
    if labelled:
        return compare_labels(labelled)
    return compare(*score_methods(scored, request.noise, are_counts))


def _request(options: dict[str, Any]) -> Request:
    given = inspect.signature(denoise).bind(None, None, **options)
    given.apply_defaults()
    return Request(**{field.name: given.arguments[field.name] for field in fields(Request)})


def _arguments(signal: Signal, covariates: Covariates, request: Request) -> dict[str, Any]:
    """Return what makes `denoise` read this signal again, in the order of the graph's nodes."""
    graph = signal.graph if signal.timeline is None else signal.timeline.space
    arguments = {"y": _as_given(signal, signal.values), "graph": graph}
    arguments |= {"step": None, "horizon": None}  # The signal is on its grid already.
    if issubclass(kind := request.likelihood, Counts):
        arguments[kind.size_name] = _as_given(signal, signal.weights)
    elif request.weights is not None:
        arguments["weights"] = _as_given(signal, signal.weights)
    if not isinstance(covariates.columns, np.ndarray):
        arguments["covariates"] = covariates.columns.T
    elif covariates.names and signal.timeline is None:
        arguments["covariates"] = dict(zip(*covariates, strict=True))
    elif covariates.names:
        tables = signal.layout.restore_nodes(covariates.columns)
        arguments["covariates"] = dict(zip(covariates.names, tables, strict=True))
    return arguments


def _as_given(signal: Signal, values: Floats) -> Any:
    """Return values in the caller's shape, with the labels of the nodes and times if it can."""
    import pandas as pd

    layout = signal.layout
    if signal.classes is not None:  # Only the result has a channel for each class.
        layout = replace(layout, channel_axis=None, channel_names=None)
    array = layout.restore(values)
    if layout.mask is not None or array.ndim > 2:
        return array
    if signal.timeline is not None:
        axes = signal.timeline.space.nodes, signal.timeline.times
        nodes, times = (pd.Index(labels, labels.dtype) for labels in axes)
        return pd.DataFrame(array, *((times, nodes) if layout.time_axis == 0 else (nodes, times)))
    nodes = pd.Index(signal.graph.nodes, signal.graph.nodes.dtype)
    if array.ndim == 1:
        return pd.Series(array, nodes)
    is_table = len(layout.shape) == 1 and layout.channel_axis == 1
    return pd.DataFrame(array, nodes) if is_table else array
