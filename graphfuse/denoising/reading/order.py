"""Doubts about the order of values: against a graph's nodes, or along a series."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphfuse._checks import count, warn
from graphfuse._types import Floats, Ints
from graphfuse.graph import Graph
from graphfuse.graph.labels import name_key, name_some
from graphfuse.graph.positions import count_repeats, positions_of

# Other integers may be ids, or the row numbers that are left over from sorting a frame.
_AXIS_NAMES = ("time", "timestamp", "date", "year", "day", "t", "x", "position", "pos", "start")
# One matching of values to nodes beats another if it leaves this share of the differences.
_CLEARLY_SMOOTHER = 0.8


def series_order(labels: NDArray[Any], axis_name: Any) -> Ints | slice:
    """Return the order that sorts a series by its labels: a slice, if it stays as it is."""
    positions = positions_of(labels)
    if positions is None:
        return slice(None)
    if (positions != positions).any():
        raise ValueError("the index of y has gaps, so those values have no place; drop them")
    order = np.argsort(positions, kind="stable")
    is_sorted = bool((np.diff(order) > 0).all())
    if positions.dtype.kind == "i" and name_key(str(axis_name)) not in _AXIS_NAMES:
        if not is_sorted:
            warn(
                f"y is fitted in the order of its rows, not of its labels ({name_some(labels)}); "
                "sort it by them if they are positions, or else pass a plain array"
            )
        return slice(None)
    if repeats := count_repeats(positions[order]):
        warn(
            f"{count(repeats, 'label of y repeats', 'labels of y repeat')}, and the values are "
            "fitted one after another; average them, or fit each series alone"
        )
    if is_sorted:
        return slice(None)
    warn("y was sorted by its labels, and the results are in that order; sort it to silence this")
    return order


def warn_if_unlabelled(graph: Graph) -> None:
    """Warn where plain values could follow either the nodes' order or their numbers."""
    if graph.nodes.dtype != np.int64 or (np.diff(graph.nodes) > 0).all():
        return
    if graph.nodes.min() == 0 and graph.nodes.max() == graph.n_nodes - 1:
        warn(
            f"y has no labels, so it follows the graph's own order ({name_some(graph.nodes)}); "
            "if y[i] belongs to node i, pass dict(enumerate(y))"
        )


def warn_if_rows_were_meant(
    by_row: Floats, by_label: Floats, labels: NDArray[Any], graph: Graph, is_matrix: bool
) -> None:
    """Warn where a graph that is numbered by row may have been built from a shuffled frame."""
    is_shuffled = len(labels) == graph.n_nodes and labels.dtype == np.int64
    if not is_shuffled or not _is_numbered(graph) or np.array_equal(labels, graph.nodes):
        return
    if is_matrix or _roughness(by_row, graph) < _CLEARLY_SMOOTHER * _roughness(by_label, graph):
        warn(
            f"y was matched to the nodes by its index ({name_some(labels)}), not in the order of "
            "its rows; pass y.to_numpy() if the graph follows the rows, or else y.sort_index()"
        )


def are_times_for(labels: NDArray[Any], graph: Graph) -> bool:
    """Whether the labels are rising times or positions, one for each node of a numbered graph."""
    if labels.dtype == np.int64 or len(labels) != graph.n_nodes or not _is_numbered(graph):
        return False
    positions = positions_of(labels)
    return positions is not None and bool((positions[1:] > positions[:-1]).all())


def _is_numbered(graph: Graph) -> bool:
    """Whether the nodes are 0, 1, 2, ..., which may mean that they have no names."""
    return graph.nodes.dtype == np.int64 and np.array_equal(graph.nodes, np.arange(graph.n_nodes))


def _roughness(values: Floats, graph: Graph) -> float:
    return float(np.nansum(np.abs(np.diff(values[:, graph.edges], axis=2))))
