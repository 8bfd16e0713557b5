"""What the models need to know about a graph's shape."""

import threading
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from graphfuse._types import Bools, Floats, Ints
from graphfuse.graph.adjacency import Adjacency, build_adjacency, connected_pieces
from graphfuse.graph.core import Graph, Grid, Map, assemble
from graphfuse.graph.positions import positions_of

Fact = TypeVar("Fact")

_EDGES_PER_BATCH = 1_000_000


def per_graph(find: Callable[[Graph], Fact]) -> Callable[[Graph], Fact]:
    """Work a fact out once, and keep it as long as the graph lives."""
    facts: WeakKeyDictionary[Graph, Fact] = WeakKeyDictionary()
    lock = threading.Lock()

    @wraps(find)
    def recall(graph: Graph) -> Fact:
        with lock:
            if graph not in facts:
                facts[graph] = find(graph)
            return facts[graph]

    return recall


@per_graph
def adjacency_of(graph: Graph) -> Adjacency:
    """Return each node's neighbours."""
    return build_adjacency(graph.n_nodes, graph.edges)


@per_graph
def is_chain(graph: Graph) -> bool:
    """Whether every edge links a node to the next; the chain may have breaks."""
    return bool((graph.edges[:, 1] - graph.edges[:, 0] == 1).all())


def degrees(graph: Graph) -> Ints:
    """Return the number of edges at each node."""
    return np.diff(adjacency_of(graph).start)


def rank_of(graph: Graph) -> int:
    """Return the number of differences that can vary freely."""
    return graph.n_nodes - graph.n_components


def is_forest(graph: Graph) -> bool:
    """Whether no component has a cycle."""
    return graph.n_edges == rank_of(graph)


def has_cycle(graph: Graph) -> Bools:
    """Return, per node, whether its component has a cycle."""
    return (np.bincount(graph.components, degrees(graph) - 2) >= 0)[graph.components]


def linked_pieces(graph: Graph, linked: Bools) -> Ints:
    """Number the pieces that the `linked` edges hold together, in order of their first node."""
    return connected_pieces(graph.n_nodes, graph.edges, linked)


def plateaus(graph: Graph, values: NDArray[Any]) -> Ints:
    """Number the connected pieces on which `values`, or all its rows, are exactly equal."""
    tied = np.ones(graph.n_edges, dtype=bool)
    for start in range(0, graph.n_edges, _EDGES_PER_BATCH):
        batch = slice(start, start + _EDGES_PER_BATCH)
        first, second = graph.edges[batch].T
        for row in np.atleast_2d(values):
            tied[batch] &= row[first] == row[second]
    return linked_pieces(graph, tied)


def mean_strength(graph: Graph) -> float:
    """Return the summed weight of the edges at an average node that has any."""
    n_linked = np.count_nonzero(degrees(graph))
    return 2 * float(graph.weights.sum()) / n_linked if n_linked else 1.0


def subgraph(graph: Graph, order: Ints) -> tuple[Graph, Ints]:
    """Return the graph on the nodes in `order`, and the origin of each of its edges.

    Part of a grid, in rising order, is a grid in the smallest box that holds it.
    """
    is_rising = bool((np.diff(order) > 0).all())
    edges, origin = _edges_among(graph, order) if is_rising else _reordered_edges(graph, order)
    fields: dict[str, Any] = {"attributes": {k: v[order] for k, v in graph.attributes.items()}}
    if isinstance(graph, Grid) and is_rising:
        cells = order if graph.mask is None else _cells_inside(graph)[order]
        places = [at - at.min() for at in np.unravel_index(cells, graph.shape)]
        mask = np.zeros([at.max() + 1 for at in places], dtype=bool)
        mask[tuple(places)] = True
        fields |= {"shape": mask.shape, "mask": None if mask.all() else mask}
    if isinstance(graph, Map) and graph.junctions is not None:
        kept, lost = graph.junctions[order], np.delete(graph.junctions, order, axis=0)
        fields["junctions"] = np.where(np.isin(kept, lost), -1, kept)
    return assemble(graph.nodes[order], edges, graph.weights[origin], **fields), origin


@per_graph
def _cells_inside(grid: Any) -> Ints:
    return np.flatnonzero(grid.mask)


@per_graph
def _first_edges(graph: Graph) -> Ints:
    """Return where the edges to each node's later neighbours start."""
    counts = np.bincount(graph.edges[:, 0], minlength=graph.n_nodes)
    return np.append(0, counts.cumsum()).astype(np.int32)


def _edges_among(graph: Graph, nodes: Ints) -> tuple[Ints, Ints]:
    """Find the edges between rising nodes, in a time that does not grow with the whole graph."""
    first = _first_edges(graph)
    counts = first[nodes + 1] - first[nodes]
    origin = np.arange(counts.sum()) + np.repeat(first[nodes + 1] - counts.cumsum(), counts)
    later = graph.edges[origin, 1]
    high = np.searchsorted(nodes, later).clip(max=len(nodes) - 1)
    is_inside = nodes[high] == later
    low = np.repeat(np.arange(len(nodes), dtype=np.int32), counts)
    return np.column_stack([low[is_inside], high[is_inside]]), origin[is_inside]


def _reordered_edges(graph: Graph, order: Ints) -> tuple[Ints, Ints]:
    position = np.full(graph.n_nodes, -1, dtype=np.int32)
    position[order] = np.arange(len(order))
    ends = position[graph.edges]
    low, high = np.minimum(ends[:, 0], ends[:, 1]), np.maximum(ends[:, 0], ends[:, 1])
    origin = np.flatnonzero(low >= 0)
    origin = origin[np.argsort(low[origin].astype(np.int64) * len(order) + high[origin])]
    return np.column_stack([low[origin], high[origin]]), origin


def has_times(chain: Graph) -> bool:
    """Whether a chain's nodes lie at times, which `positions_along` counts in days."""
    places = positions_of(np.asarray(chain.attributes.get("position", chain.nodes)))
    return places is not None and places.dtype.kind in "Mm"


def positions_along(chain: Graph) -> Floats:
    """Return where a chain's nodes lie: at their ``position`` or their labels, if those rise.

    Times are counted in days. Otherwise the nodes are one apart.
    """
    places = positions_of(np.asarray(chain.attributes.get("position", chain.nodes)))
    if places is not None:
        if places.dtype.kind in "Mm":
            places = (places - places[0]) / np.timedelta64(1, "D")
        gaps = np.diff(places := places.astype(float))[chain.edges[:, 0]]
        if np.isfinite(places).all() and (gaps >= 0).all() and gaps.any():
            return places
    return np.arange(chain.n_nodes, dtype=float)
