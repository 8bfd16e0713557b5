"""The order in which a sparse factorisation eliminates the nodes, and where each product goes."""

from typing import NamedTuple

import numpy as np

from graphfuse._compile import kernel
from graphfuse._types import Ints
from graphfuse.gaussian.roughness import roughness_of, symmetric_factors
from graphfuse.graph import Graph
from graphfuse.graph.adjacency import Adjacency
from graphfuse.graph.topology import adjacency_of, degrees

# Without narrow cuts, the nodes on cycles may fill in completely. So many do within a second.
_LARGEST_CORE = 2500


class Pattern(NamedTuple):
    """Step k removes ``order[k]``, whose live neighbours are ``row[start[k]:start[k + 1]]``.

    Links are numbered with the graph's edges first and the fill after them. `link` joins each
    `row` to the removed node, and `target` joins each pair of rows, in loop order.
    """

    order: Ints
    start: Ints
    row: Ints
    link: Ints
    target: Ints


def analyse(graph: Graph, max_products: int) -> Pattern | None:
    """Eliminate by minimum degree; give up if a factorisation needs over `max_products`.

    SuperLU finds the order and the fill, on a matrix in which no entry cancels.
    """
    from scipy.sparse import eye_array, tril

    n_nodes, incidence = graph.n_nodes, graph.incidence()
    n_cycles = graph.n_edges - n_nodes + graph.n_components
    if min(n_nodes, 2 * n_cycles) > _LARGEST_CORE and not roughness_of(graph, 1).is_direct:
        return None
    matrix = (incidence.T @ incidence + eye_array(n_nodes) / n_nodes**2).tocsc()
    factors = symmetric_factors(matrix)
    lower = tril(factors.L, k=-1, format="csc")
    lower.eliminate_zeros()
    sizes = np.diff(lower.indptr).astype(np.int64)
    if (sizes * (sizes - 1) // 2).sum() > max_products:
        return None
    order = np.argsort(factors.perm_c)
    row = order[lower.indices]

    def keys_of(first: Ints, second: Ints) -> Ints:
        return np.minimum(first, second).astype(np.int64) * n_nodes + np.maximum(first, second)

    edges, links = keys_of(*graph.edges.T), keys_of(np.repeat(order, sizes), row)
    numbered = np.concatenate([edges, np.setdiff1d(links, edges)])
    rising = np.argsort(numbered)
    # Each row is paired with those before it in its step.
    step_start = np.repeat(lower.indptr[:-1], sizes)
    n_before = np.arange(len(row)) - step_start
    later = np.repeat(np.arange(len(row)), n_before)
    earlier = np.arange(len(later)) - (np.cumsum(n_before) - n_before - step_start)[later]
    link, target = (
        rising[np.searchsorted(numbered, keys, sorter=rising)]
        for keys in (links, keys_of(row[later], row[earlier]))
    )
    return Pattern(*(part.astype(np.int32) for part in (order, lower.indptr, row, link, target)))


def peel(graph: Graph) -> Pattern:
    """Eliminate a forest from its leaves, which fills in nothing."""
    sizes = graph.n_nodes, graph.n_nodes + 1, graph.n_edges, graph.n_edges, 0
    pattern = Pattern(*(np.zeros(size, dtype=np.int32) for size in sizes))
    _peel(adjacency_of(graph), degrees(graph), pattern)
    return pattern


@kernel
def _peel(adjacency: Adjacency, degree: Ints, pattern: Pattern) -> None:
    # A queue interleaves independent branches, which hides the latency of their divisions.
    (order, start, row, link, _), queued = pattern, 0
    for i in range(len(degree)):
        if degree[i] <= 1:
            order[queued], queued = i, queued + 1
    for step in range(len(degree)):
        i = order[step]
        degree[i], start[step + 1] = -1, start[step]
        for slot in range(adjacency.start[i], adjacency.start[i + 1]):
            j = adjacency.neighbour[slot]
            if degree[j] >= 0:
                row[start[step]], link[start[step]] = j, adjacency.edge[slot]
                start[step + 1] += 1
                degree[j] -= 1
                if degree[j] == 1:
                    order[queued], queued = j, queued + 1


def in_order(graph: Graph) -> Pattern | None:
    """Eliminate node by node, if each has at most two later neighbours and those are linked."""
    low, high = graph.edges.T
    start = np.searchsorted(low, np.arange(graph.n_nodes + 1)).astype(np.int32)
    forks = start[:-1][np.diff(start) == 2]
    target = start[high[forks]].clip(max=graph.n_edges - 1)
    if np.diff(start).max() > 2 or (graph.edges[target] != high[forks[:, None] + [0, 1]]).any():
        return None
    order, link = (np.arange(count, dtype=np.int32) for count in (graph.n_nodes, graph.n_edges))
    return Pattern(order, start, high.copy(), link, target)
