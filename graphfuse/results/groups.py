"""Matching what a caller gives for each node, such as its group or its limit, to a fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphfuse._checks import as_floats
from graphfuse._types import Floats, Ints
from graphfuse.graph.frames import as_pandas, has_no_index, is_instance
from graphfuse.graph.labels import find_labels, label_array, name_some
from graphfuse.results.record import Record


def read_groups(fit: Record, by: Any) -> tuple[Ints, NDArray[Any]]:
    """Return the number of each node's group, or −1 for none, and the groups' names."""
    import pandas as pd

    given, positions = _locate(fit, "by", by)
    if isinstance(getattr(by, "dtype", None), pd.CategoricalDtype):
        given = pd.Categorical(given, dtype=by.dtype)  # It keeps the order of its categories.
    found = pd.api.extensions.take(given, positions, allow_fill=False)
    is_placed = (positions >= 0) & ~pd.isna(found)
    if not is_placed.any():
        raise ValueError("by= puts no node in any group")
    try:
        codes, names = pd.factorize(found[is_placed], sort=True)
    except TypeError:  # Names of several types have no order.
        codes, names = pd.factorize(found[is_placed])
    groups = np.full(len(positions), -1)
    groups[is_placed] = codes
    return groups, label_array(np.asarray(names))


def read_thresholds(fit: Record, threshold: Any) -> Floats:
    """Return a threshold for each channel and node, which is NaN where none was given."""
    layout = fit.layout
    if not isinstance(threshold, str | Mapping) and np.ndim(threshold) == 0:
        if np.isnan(limit := as_floats("threshold", threshold)):
            raise ValueError(f"threshold must be a number, not {threshold}")
        return np.broadcast_to(limit, fit.mean.shape)
    if layout.channel_axis is not None and np.ndim(threshold) == len(layout.shape) + 1:
        if hasattr(threshold, "iloc") and layout.channel_names is not None:
            threshold = threshold.rename(columns=str)[list(layout.channel_names)]
        if hasattr(threshold, "iloc"):
            channels = [column for _, column in threshold.items()]
        else:
            channels = list(np.moveaxis(np.asarray(threshold), layout.channel_axis, 0))
        rows = [read_thresholds(fit, channel)[0] for channel in channels]
        return np.broadcast_to(rows, fit.mean.shape)
    given, positions = _locate(fit, "threshold", threshold)
    limits = np.append(as_floats("threshold", given), np.nan)[positions]
    return np.broadcast_to(limits, fit.mean.shape)


def _locate(fit: Record, name: str, given: Any) -> tuple[Any, Ints]:
    """Return the values as a flat array, and the position there of each node's, or −1."""
    if isinstance(given, str):
        attributes = fit.space.attributes
        if given not in attributes:
            raise ValueError(
                f"the fit's graph has no node attribute {given!r}, and a saved fit keeps none; "
                f"give {name}= a value for each node"
            )
        given = dict(zip(fit.space.nodes.tolist(), attributes[given], strict=True))
    if isinstance(given, Mapping):
        values = np.fromiter(given.values(), dtype=object, count=len(given))
        return values, _by_label(fit, name, label_array(given))
    if is_instance(given, "xarray", "DataArray"):
        given = given.to_pandas() if given.ndim == 1 else given.to_numpy()
    is_labelled, given = not has_no_index(given), as_pandas(given)
    if is_labelled and hasattr(given, "iloc") and given.ndim == 1:
        return given.to_numpy(), _by_label(fit, name, label_array(given.index.to_numpy()))
    if is_labelled and hasattr(given, "iloc") and fit.timeline is not None:
        return _by_node_and_time(fit, name, given.T if fit.layout.time_axis == 0 else given)
    # A list is kept as objects, or NumPy would turn a NaN among names into the text "nan".
    array = np.array(given, dtype=object) if isinstance(given, list) else np.asarray(given)
    if isinstance(given, np.ma.MaskedArray):
        array = np.where(np.ma.getmaskarray(given), np.array(None), array)
    return array.ravel(), _by_position(fit, name, array.shape)


def _by_position(fit: Record, name: str, shape: tuple[int, ...]) -> Ints:
    """Take an array that is shaped like the estimate, or over time like its nodes or its times."""
    layout, positions = fit.layout, np.arange(np.prod(shape, dtype=int)).reshape(shape)
    if shape == (fit.graph.n_nodes,):
        return positions
    if layout.time_axis is not None and len(shape) == len(layout.shape):
        positions = np.moveaxis(positions, layout.time_axis, -1)
    elif layout.time_axis is not None and shape == layout.shape[:-1]:
        positions = positions[..., None]
    is_times = layout.time_axis is not None and positions.shape == layout.shape[-1:]
    sides = zip(positions.shape, layout.shape, strict=False)
    is_spread = positions.ndim == len(layout.shape) and all(a in (1, b) for a, b in sides)
    if not (is_times or is_spread):
        expected = layout.restore_nodes(np.zeros(fit.graph.n_nodes, dtype=bool), False).shape
        raise ValueError(
            f"{name} has shape {shape}, but the fit's nodes have shape {expected}; "
            "give a value for each, or a Series or dict that names them"
        )
    positions = np.broadcast_to(positions, layout.shape)
    return positions.ravel() if layout.mask is None else positions[layout.mask]


def _by_label(fit: Record, name: str, labels: NDArray[Any]) -> Ints:
    """Match labels to the nodes, or over time to the times if they are not the nodes'."""
    if fit.timeline is None:
        return _positions(name, labels, fit.graph.nodes, "nodes")
    space, times = fit.timeline
    if (find_labels(space.nodes, labels) < 0).any() and (find_labels(times, labels) >= 0).all():
        return np.tile(_positions(name, labels, times, "times"), space.n_nodes)
    return np.repeat(_positions(name, labels, space.nodes, "nodes"), len(times))


def _by_node_and_time(fit: Record, name: str, frame: Any) -> tuple[Any, Ints]:
    assert fit.timeline is not None
    nodes, times = (label_array(axis.to_numpy()) for axis in frame.axes)
    rows = _positions(name, nodes, fit.space.nodes, "nodes")[:, None]
    columns = _positions(name, times, fit.timeline.times, "times")
    positions = np.where((rows >= 0) & (columns >= 0), rows * len(times) + columns, -1)
    return frame.to_numpy().ravel(), positions.ravel()


def _positions(name: str, labels: NDArray[Any], known: NDArray[Any], noun: str) -> Ints:
    found = find_labels(known, labels)
    if (found < 0).any():
        raise ValueError(
            f"{name} has values for {name_some(labels[found < 0])}, but the fit's {noun} are "
            f"{name_some(known)}; drop or relabel them, or pass a plain array"
        )
    if (is_repeated := np.bincount(found, minlength=len(known)) > 1).any():
        raise ValueError(f"{name} has more than one value for {name_some(known[is_repeated])}")
    positions = np.full(len(known), -1)
    positions[found] = np.arange(len(labels))
    return positions
