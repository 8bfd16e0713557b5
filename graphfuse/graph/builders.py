"""Edge lists of the standard graphs, and of edge tables."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphfuse._checks import as_floats, check_count, check_positive
from graphfuse._types import Bools, Floats, Ints
from graphfuse.graph.edge_columns import find_ends, named_ends
from graphfuse.graph.frames import as_pandas
from graphfuse.graph.labels import find_labels, label_array, label_text, name_some
from graphfuse.graph.nearest import Nearest

MAX_NODES = 100_000_000
MAX_COMPLETE_NODES = 3_000


def check_size(n_nodes: Any) -> int:
    """Refuse a declared size before memory is spent on it."""
    if check_count("the number of nodes", n_nodes) > MAX_NODES:
        raise ValueError(f"a graph of {n_nodes:,} nodes is past the limit of {MAX_NODES:,}")
    return int(n_nodes)


def chain_edges(n_nodes: int, groups: Any) -> Ints:
    """Link each node to the next, unless their groups differ."""
    starts = np.arange(n_nodes - 1, dtype=np.int32)
    if groups is not None:
        names = label_array(groups)
        if len(names) != n_nodes:
            raise ValueError(f"groups has {len(names)} entries for {n_nodes} nodes; give one each")
        starts = starts[names[1:] == names[:-1]]
    return np.column_stack([starts, starts + 1])


def grid_layout(shape: Any, mask: Any) -> tuple[tuple[int, ...], Bools | None]:
    """Validate a grid's shape and mask."""
    sides = tuple(check_count("each side of a grid", side) for side in np.atleast_1d(shape))
    if not 1 <= len(sides) <= 4:
        raise ValueError(f"a grid has 1 to 4 dimensions, not {len(sides)}")
    check_size(math.prod(sides))
    if mask is None:
        return sides, None
    inside = np.asarray(mask).astype(bool)
    if inside.ndim == 0:
        raise TypeError("give a grid's sides as one tuple, such as Graph.grid((4, 5))")
    if inside.shape != sides:
        raise ValueError(f"mask has shape {inside.shape}, but the grid has shape {sides}")
    if not inside.any():
        raise ValueError("mask is False everywhere; it must be True at the cells to keep")
    return sides, inside


def grid_edges(shape: tuple[int, ...], mask: Bools | None) -> Ints:
    """Link each cell inside the mask to the next one along every axis."""
    if mask is None:
        number = np.arange(math.prod(shape), dtype=np.int32).reshape(shape)
    else:
        number = np.where(mask, np.cumsum(mask, dtype=np.int32).reshape(shape) - 1, -1)
    following = np.full((*shape, len(shape)), -1, dtype=np.int32)
    for slot, axis in enumerate(reversed(range(len(shape)))):  # This order leaves them sorted.
        np.moveaxis(following[..., slot], axis, 0)[:-1] = np.moveaxis(number, axis, 0)[1:]
    starts = np.broadcast_to(number[..., None], following.shape)
    linked = (starts >= 0) & (following >= 0)
    return np.column_stack([starts[linked], following[linked]])


def complete_edges(n_nodes: int) -> Ints:
    """Link every pair."""
    if n_nodes > MAX_COMPLETE_NODES:
        raise ValueError(
            f"a complete graph on {n_nodes:,} nodes is past the limit of {MAX_COMPLETE_NODES:,}; "
            "use a sparse graph, such as Graph.knn"
        )
    return np.column_stack(np.triu_indices(n_nodes, 1))


def knn_edges(points: Any, k: Any, bandwidth: Any) -> tuple[Floats, Ints, Floats | None]:
    """Return the points, the links to their nearest neighbours, and any kernel weights."""
    points = as_floats("points", points)
    points = points[:, None] if points.ndim == 1 else points
    if points.ndim != 2 or points.size == 0 or not np.isfinite(points).all():
        raise ValueError("points must be a finite array with one row per point")
    distance, neighbour = Nearest.among(points, check_count("k", k))
    edges = np.column_stack([np.indices(neighbour.shape)[0].ravel(), neighbour.ravel()])
    if bandwidth is None:
        return points, edges, None
    reach = distance.ravel() / check_positive("bandwidth", bandwidth)
    return points, edges, np.exp(-0.5 * reach**2)


def is_labelled_square(table: Any) -> bool:
    """Whether a DataFrame has the same labels along its top and its side."""
    if not hasattr(table, "iloc") or table.ndim != 2 or table.shape[0] != table.shape[1]:
        return False
    return list(map(label_text, table.index)) == list(map(label_text, table.columns))


def edge_ends(edges: Any) -> NDArray[Any]:
    """Return the labels at the ends of each edge, flattened: int64 where they all are integers."""
    edges = as_pandas(edges)
    if hasattr(edges, "columns"):
        edges = _end_columns(edges)
    if isinstance(edges, np.ndarray):
        if edges.size and (edges.ndim != 2 or edges.shape[1] != 2):
            raise ValueError(
                f"an edge table has two columns, not shape {edges.shape}; give edge weights "
                "to Graph.from_edges, and an adjacency matrix to Graph.from_adjacency"
            )
        ends = label_array(edges.ravel())
    else:
        rows = list(edges)
        if any(
            isinstance(row, str) or not hasattr(row, "__len__") or len(row) != 2 for row in rows
        ):
            raise ValueError("each edge must be a pair of nodes; give edge weights with weights=")
        ends = label_array(end for row in rows for end in row)
    if ends.dtype != object:
        return ends
    if any(end is None or end != end for end in ends):
        raise ValueError("the edge table has an empty end; drop that row or fill it in")
    return label_array(
        int(end) if isinstance(end, float) and end.is_integer() else end for end in ends
    )


def _end_columns(frame: Any) -> NDArray[Any]:
    """Pick a frame's two ends by the rules for a file."""
    # Up to three edges with pandas' default labels also make a square that is labelled alike.
    if is_labelled_square(frame) and (len(frame) > 3 or list(frame) != [*range(len(frame))]):
        raise ValueError("this table is an adjacency matrix; give it to Graph.from_adjacency")
    names, levels = list(map(str, frame.columns)), list(map(str, frame.index.names))
    if not named_ends(names) and (named_ends(levels + names) or len(names) < 2 <= len(levels)):
        frame, names = frame.reset_index(allow_duplicates=True), levels + names  # As from OSMnx.
    places = find_ends(
        names,
        lambda place: [label_text(cell) for cell in frame.iloc[:, place].dropna()],
        "pass only the two columns that hold the ends",
    )
    table = frame.iloc[:, list(places)]
    if table.isna().to_numpy().any():
        raise ValueError("the edge table has an empty end; drop that row or fill it in")
    # A common type of two kinds of integer is a float, which would round long ids together.
    return (table if table.dtypes.nunique() == 1 else table.astype(object)).to_numpy()


def number_nodes(ends: NDArray[Any], n_nodes: Any, nodes: Any) -> tuple[NDArray[Any], Ints]:
    """Return the node labels, and the edges as pairs of positions among them."""
    if nodes is not None:
        if n_nodes is not None:
            raise ValueError("give nodes or n_nodes, not both")
        labels = label_array(nodes)
        if len(set(labels.tolist())) != len(labels):
            raise ValueError("nodes must not repeat a label")
        positions = find_labels(labels, ends)
        if (positions < 0).any():
            raise ValueError(f"edges end at {name_some(ends[positions < 0])}, not among the nodes")
    elif n_nodes is not None:
        labels, positions = np.arange(check_size(n_nodes)), ends
        if ends.dtype != np.int64 or ((ends < 0) | (ends >= n_nodes)).any():
            raise ValueError(
                f"with n_nodes={n_nodes}, edges must be integers from 0 to {n_nodes - 1}; "
                "leave n_nodes out to use other labels"
            )
    elif ends.dtype == np.int64:
        labels, positions = np.unique(ends, return_inverse=True)
    else:
        first: dict[str, tuple[int, Any]] = {}
        positions = np.array(
            [first.setdefault(label_text(end), (len(first), end))[0] for end in ends]
        )
        labels = label_array(label for _, label in first.values())
    if len(labels) == 0:
        raise ValueError("the graph has no nodes; with no edges, give n_nodes")
    return labels, positions.reshape(-1, 2)


def simple_edges(edges: Ints, weights: Floats | None, n_nodes: int) -> tuple[Ints, Floats | None]:
    """Sort edges, and drop direction, loops, zero weights and all but the heaviest repeat."""
    low, high = np.minimum(edges[:, 0], edges[:, 1]), np.maximum(edges[:, 0], edges[:, 1])
    kept = np.flatnonzero((low != high) if weights is None else (low != high) & (weights > 0))
    key = low[kept].astype(np.int64) * n_nodes + high[kept]
    order = np.argsort(key, kind="stable") if weights is None else np.lexsort((-weights[kept], key))
    kept = kept[order[np.diff(key[order], prepend=-1) != 0]]
    return np.column_stack([low[kept], high[kept]]), None if weights is None else weights[kept]
