"""Matching whatever a caller passes as values to the nodes of a graph."""

import math
import os
from collections.abc import Mapping, ValuesView
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from graphfuse._checks import as_floats, check_count, check_weights, count, warn
from graphfuse._types import Floats, Ints
from graphfuse.denoising.reading import order
from graphfuse.graph import Graph, as_graph
from graphfuse.graph.convert import is_graph, is_matrix
from graphfuse.graph.core import Grid, amended, assemble
from graphfuse.graph.frames import as_pandas, has_no_index, is_instance
from graphfuse.graph.labels import find_labels, label_array, name_some
from graphfuse.likelihoods.counts import Counts
from graphfuse.results.layout import Layout, Timeline

_SIGNS_OF_TEXT = ("its type is <U", "convert string", "Cannot cast")
_FOR_LABELS = "; for class labels, use denoise with noise='categorical'"
_EDGE_WEIGHTS = "; weights on edges go to Graph.from_edges, .from_networkx or read_graph"


@dataclass(frozen=True, eq=False)
class Signal:
    """Validated input. Arrays have shape (channels, nodes)."""

    graph: Graph
    values: Floats
    """NaN where missing."""
    weights: Floats
    """0 exactly where missing."""
    layout: Layout
    rows: Ints | None = None
    """The node of each of the caller's values, if those were labelled."""
    timeline: Timeline | None = None
    classes: NDArray[Any] | None = None
    """If the values number class labels, what each number stands for."""

    @property
    def groups(self) -> Ints | None:
        """Over time, the node of the caller's graph to which each value belongs."""
        if self.timeline is None:
            return None
        return np.arange(self.graph.n_nodes) // len(self.timeline.times)

    def on(self, graph: Graph, nodes: Ints) -> "Signal":
        """Return the values at some nodes, in their order."""
        values = self.values.take(nodes, axis=1)
        weights = np.broadcast_to(distinct_rows(self.weights).take(nodes, axis=1), values.shape)
        return Signal(graph, values, weights, self.layout, classes=self.classes)


class _Given(NamedTuple):
    array: Floats
    labels: NDArray[Any] | None = None
    columns: tuple[str, ...] | None = None
    index_name: Any = None
    label_axis: int = 0


def read_signal(
    y: Any,
    graph: Any,
    weights: Any,
    channel_axis: int | None = None,
    counted: type[Counts] | None = None,
    *,
    may_be_empty: bool = False,
) -> Signal:
    """Check and align the arguments that `denoise` and `fused_lasso` share.

    With no graph, values that are labelled by times or positions come back sorted by them. If
    the values are `counted`, the weights are their sizes.
    """
    _check_kinds(y, graph)
    try:
        if isinstance(y, str):
            graph = as_graph(graph)
            y = _attribute(graph, y)
        given = _unpack("y", y, channel_axis)
    except TypeError as error:
        is_text = any(sign in str(error) for sign in _SIGNS_OF_TEXT)
        raise TypeError(f"{error}{_FOR_LABELS * is_text}") from None
    check_values(given.array)
    channel_axis = _channel_axis(channel_axis, given)
    values = _channels_first(given.array, channel_axis)

    rows: Ints | slice = slice(None)
    is_series = graph is None
    if graph is None:
        graph = _default_graph(values.shape[1:], given.labels)
        if given.labels is not None:
            rows = order.series_order(given.labels, given.index_name)
    else:
        graph, values = _on_graph(graph, given, values, has_rows=not isinstance(y, Mapping))
    shape = values.shape[1:]
    layout = Layout(shape, _matching_mask(shape, graph), channel_axis, given.columns)

    precisions = None
    if weights is not None:
        name = counted.size_name if counted else "weights"
        precisions = _read_weights(_like(weights, y), given, graph, layout, values, name)
        precisions = _on_nodes(precisions, layout, rows)
    values = _on_nodes(values, layout, rows)
    if not isinstance(rows, slice):
        graph = assemble(graph.nodes[rows], graph.edges)
    nodes: Ints | None = None
    if given.labels is not None and is_series:
        nodes = np.argsort(np.arange(graph.n_nodes)[rows])
    elif given.labels is not None:
        is_aligned = given.labels.dtype == graph.nodes.dtype and np.array_equal(
            given.labels, graph.nodes
        )
        nodes = np.arange(graph.n_nodes) if is_aligned else find_labels(graph.nodes, given.labels)
    if may_be_empty:
        return Signal(graph, values, np.isfinite(values).astype(float), layout, nodes)
    return replace(checked_signal(graph, values, precisions, layout, counted), rows=nodes)


def checked_signal(
    graph: Graph,
    values: Floats,
    weights: Floats | None,
    layout: Layout,
    counted: type[Counts] | None,
) -> Signal:
    """Return aligned values as a signal, in which NaN and a weight of 0 go together."""
    check_values(values)
    precisions = np.ones((1, 1)) if weights is None else weights
    if counted:
        counted.check_counts(values, np.broadcast_to(precisions, values.shape), graph.nodes)
    present = ~np.isnan(values) & (precisions > 0)
    if not present.any():
        raise ValueError("every value is missing or has weight 0, so there is nothing to estimate")
    if weights is not None or not present.all():
        precisions = precisions * distinct_rows(present)
    precisions = np.broadcast_to(precisions, values.shape)
    return Signal(graph, np.where(present, values, np.nan), precisions, layout)


def distinct_rows(array: Any) -> Any:
    """Return only the first row, if all are the same."""
    return array[:1] if all(np.array_equal(row, array[0]) for row in array[1:]) else array


def _on_graph(source: Any, given: _Given, values: Floats, has_rows: bool) -> tuple[Graph, Floats]:
    """Return the graph, and the values in the order of its nodes."""
    graph = as_graph(source, None if given.labels is not None else values[0].size)
    if given.labels is None:
        order.warn_if_unlabelled(graph)
        return graph, values
    if order.are_times_for(given.labels, graph):
        return amended(graph, nodes=given.labels), values
    placed = _by_label("y", values, given.labels, graph, absent=np.nan)
    if has_rows:
        order.warn_if_rows_were_meant(values, placed, given.labels, graph, is_matrix(source))
    return graph, placed


def _check_kinds(y: Any, graph: Any) -> None:
    """Name the usual slips in the first two arguments."""
    if is_graph(y):  # NumPy would take a NetworkX graph for the list of its nodes.
        raise TypeError("y is a graph; give the values, or an attribute's name, and then the graph")
    if isinstance(y, os.PathLike) or (isinstance(y, str) and graph is None):
        raise TypeError(
            f"y={str(y)!r} would name a node attribute of a graph; "
            "read a file first, as with pandas.read_csv, or give it to segment"
        )
    if isinstance(graph, Real):
        raise TypeError(f"the second argument is the graph, not {graph}; give settings by name")


def check_values(values: Floats) -> None:
    """Refuse values that no model can take."""
    if values.ndim == 0 or values.size == 0:
        raise ValueError("y must hold at least one value, in a list or an array")
    if n_infinite := int(np.isinf(values).sum()):
        places = count(n_infinite, "place")
        raise ValueError(f"y is infinite at {places}; use NaN to mark a value as missing")


def _attribute(graph: Graph, name: str, advice: str = "") -> dict[Any, Any]:
    if name not in graph.attributes:
        names = name_some(list(graph.attributes), 10) or "none"
        raise ValueError(f"the graph has no node attribute {name!r}; it has {names}{advice}")
    values = as_floats(f"the node attribute {name!r}", graph.attributes[name])
    return dict(zip(graph.nodes.tolist(), values, strict=True))


def _unpack(name: str, given: Any, channel_axis: int | None) -> _Given:
    if is_instance(given, "xarray", "DataArray"):
        return _unpack_xarray(name, given, channel_axis)
    is_labelled, given = not has_no_index(given), as_pandas(given)
    if isinstance(given, Mapping):
        return _Given(as_floats(name, list(given.values())), label_array(given))
    if getattr(given, "ndim", 1) == 2 and hasattr(given, "iloc") and channel_axis is None:
        given = _only_column(name, given)
    array = as_floats(name, list(given) if isinstance(given, ValuesView) else given)
    if not hasattr(given, "iloc"):
        return _Given(array)
    labels = label_array(given.index.to_numpy()) if is_labelled else None
    columns = tuple(map(str, given.columns)) if array.ndim == 2 else None
    return _Given(array, labels, columns, given.index.name)


def _unpack_xarray(name: str, given: Any, channel_axis: int | None) -> _Given:
    """Take labels from the one axis that is not channels. With more axes it is an image."""
    array, axes = as_floats(name, given.to_numpy()), list(given.dims)
    columns = None
    if array.ndim == 2 and channel_axis in (-2, -1, 0, 1):
        columns = tuple(map(str, given.get_index(axes.pop(channel_axis))))
    if len(axes) != 1:
        return _Given(array)
    along = [key for key, values in given.coords.items() if values.dims == (axes[0],)]
    naming = axes if axes[0] in along else [k for k in along if given[k].dtype.kind in "UO"]
    labels = label_array(given[naming[0]].to_numpy()) if len(naming) == 1 else None
    return _Given(array, labels, columns, axes[0], given.dims.index(axes[0]))


def _like(weights: Any, y: Any) -> Any:
    """Give an xarray of weights the order of y's axes, and of its coordinates on a grid."""
    if not all(is_instance(array, "xarray", "DataArray") for array in (weights, y)):
        return weights
    if set(weights.dims) != set(y.dims) or y.ndim == 1:
        return weights
    return weights.reindex_like(y).transpose(*y.dims)


def _only_column(name: str, frame: Any) -> Any:
    if frame.shape[1] != 1:
        raise ValueError(
            f"{name} has {frame.shape[1]} columns; pick one, or fit them jointly with "
            "denoise(y, channel_axis=1)"
        )
    return frame.iloc[:, 0]


def _channel_axis(axis: int | None, given: _Given) -> int | None:
    if axis is None:
        return None
    n_axes = given.array.ndim
    if n_axes < 2 or not -n_axes <= check_count("channel_axis", axis, -64) < n_axes:
        raise ValueError(f"channel_axis={axis} does not fit y, of shape {given.array.shape}")
    is_labelled = given.labels is not None or given.columns is not None
    if is_labelled and (n_axes != 2 or axis % n_axes == given.label_axis):
        raise ValueError("labelled values have one row per node, so channel_axis must be 1")
    return int(axis % n_axes)


def _channels_first(array: Floats, channel_axis: int | None) -> Floats:
    return array[None] if channel_axis is None else np.moveaxis(array, channel_axis, 0)


def _default_graph(shape: tuple[int, ...], labels: NDArray[Any] | None) -> Graph:
    # Four axes are depth and time only if the last two are a picture. They may well be colours.
    is_stack = len(shape) < 4 or (len(shape) == 4 and min(shape[2:]) > 4)
    if not is_stack or (labels is not None and len(shape) > 1):
        raise ValueError(f"y has shape {shape}; give a graph, or channel_axis= if one is channels")
    if len(shape) == 3 and shape[2] in (3, 4) and min(shape[:2]) > 8:
        warn(
            f"y, of shape {shape}, is taken as a volume; for a colour image pass "
            "channel_axis=-1, or silence this with graph=Graph.grid(y.shape)"
        )
    if len(shape) > 1:
        return Graph.grid(shape)
    chain = Graph.chain(shape[0])
    return chain if labels is None else assemble(labels, chain.edges)


def _by_label(
    name: str, values: Floats, labels: NDArray[Any] | None, graph: Graph, absent: float
) -> Floats:
    if labels is None or (
        labels.dtype == graph.nodes.dtype and np.array_equal(labels, graph.nodes)
    ):
        return values
    positions = find_labels(graph.nodes, labels)
    if (positions < 0).any():
        raise ValueError(
            f"{name} has values for {name_some(labels[positions < 0])}, but the graph's nodes "
            f"are {name_some(graph.nodes)}; drop or relabel them, or pass a plain array in the "
            "order of the nodes"
        )
    if (repeated := np.bincount(positions) > 1).any():
        repeats = name_some(graph.nodes[np.flatnonzero(repeated)])
        raise ValueError(f"{name} has more than one value for {repeats}; average or drop them")
    placed = np.full((len(values), graph.n_nodes, *values.shape[2:]), absent)
    placed[:, positions] = values
    return placed


def _matching_mask(shape: tuple[int, ...], graph: Graph) -> Any:
    """Check that values of this shape fit the graph; return the mask that picks its nodes."""
    if isinstance(graph, Grid) and shape == graph.shape:
        return graph.mask
    if isinstance(graph, Grid) and shape != (graph.n_nodes,):
        raise ValueError(f"y has shape {shape}, but the grid has shape {graph.shape}")
    if math.prod(shape) != graph.n_nodes:
        cure = "set channel_axis=" if graph.n_nodes in shape else "label the values by node"
        raise ValueError(
            f"y has {math.prod(shape)} values, but the graph has {graph.n_nodes} nodes; "
            f"give one per node, or {cure}"
        )
    return None


def _read_weights(
    weights: Any, y: _Given, graph: Graph, layout: Layout, values: Floats, name: str
) -> Floats:
    """Return weights shaped like `values`, from one per value or one per node."""
    if isinstance(weights, Real) and name != "weights":
        return check_weights(name, np.full(values.shape, weights))
    if isinstance(weights, str):
        weights = _attribute(graph, weights, _EDGE_WEIGHTS)
    array, labels, columns, *_ = _unpack(name, weights, layout.channel_axis)
    shape = array.shape
    if columns is not None and y.columns is not None and layout.channel_axis is not None:
        array = array.take(_by_channel(name, columns, y.columns), axis=layout.channel_axis)
    array = _channels_first(array, layout.channel_axis if array.ndim == y.array.ndim else None)
    if labels is None and y.labels is not None and shape[:1] == y.labels.shape:
        labels = y.labels  # Plain weights run parallel to labelled values.
    elif labels is None and y.labels is not None:
        raise ValueError(f"{name} has shape {shape}, but y has shape {y.array.shape}")
    array = _by_label(name, array, labels, graph, absent=np.nan)
    if array.shape[1:] != values.shape[1:] or len(array) not in (1, len(values)):
        advice = _EDGE_WEIGHTS * (shape == (graph.n_edges,))
        raise ValueError(f"{name} has shape {shape}, but y has shape {y.array.shape}{advice}")
    return check_weights(name, np.where(np.isnan(values) & np.isnan(array), 0.0, array))


def _by_channel(name: str, columns: tuple[str, ...], channels: tuple[str, ...]) -> list[int]:
    """Return the column for each channel. A lone one serves all, and numbers say nothing."""
    if set(channels) <= set(columns) and len(set(channels)) == len(channels):
        return [columns.index(channel) for channel in channels]
    numbers = tuple(map(str, range(len(columns))))
    if len(columns) == 1 or columns == channels or numbers in (columns, channels):
        return list(range(len(columns)))
    raise ValueError(
        f"{name} has the columns {name_some(columns)}, but y has {name_some(channels)}; "
        "name them alike, or pass a plain array"
    )


def _on_nodes(array: Floats, layout: Layout, rows: Ints | slice) -> Floats:
    flat = array.reshape(len(array), -1) if layout.mask is None else array[:, layout.mask]
    return np.ascontiguousarray(flat[:, rows])
