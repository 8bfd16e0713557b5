"""The operators D of a flow: each junction's balance, opposite links, and neighbouring links."""

from typing import Any, NamedTuple

import numpy as np

from graphfuse._types import Floats, Ints
from graphfuse.flows import constants
from graphfuse.graph import Graph
from graphfuse.graph.core import Map
from graphfuse.graph.differences import Differences, edge_differences
from graphfuse.graph.links import LARGEST_CLIQUE
from graphfuse.graph.topology import per_graph

JUNCTIONS, OPPOSITES, NEIGHBOURS = range(3)


class Operators(NamedTuple):
    """All the rows, in blocks of one width for the precision builder, and as one matrix."""

    blocks: list[Differences]
    matrix: Any
    kinds: Ints
    """Each row's: `JUNCTIONS`, `OPPOSITES` or `NEIGHBOURS`."""
    strengths: Floats
    has_narrow_cuts: bool


@per_graph
def operators_of(graph: Graph) -> Operators:
    """Return those of the line graph of a directed network."""
    from scipy.sparse import vstack
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    assert isinstance(graph, Map) and graph.junctions is not None
    balances = _balances(graph, graph.junctions)
    blocks = [*balances, _opposites(graph, graph.junctions), edge_differences(graph)]
    kinds = [JUNCTIONS] * len(balances) + [OPPOSITES, NEIGHBOURS]
    incidence = graph.incidence()
    order = reverse_cuthill_mckee((incidence.T @ incidence).tocsr(), symmetric_mode=True)
    width = np.abs(np.diff(np.argsort(order)[graph.edges])).max(initial=0)
    widest = max(constants.WIDEST_CUT * graph.n_nodes**0.5, constants.ALWAYS_NARROW)
    return Operators(
        blocks,
        vstack([_as_matrix(block, graph.n_nodes) for block in blocks], format="csr"),
        np.repeat(kinds, [len(block.nodes) for block in blocks]),
        np.concatenate([block.strength for block in blocks]),
        has_narrow_cuts=bool(width <= widest and graph.n_nodes <= constants.MOST_FACTORISED),
    )


def net_inflows(junctions: Ints) -> Any:
    """Return the matrix of inflow less outflow, with a row for each junction that has both.

    Where links only arrive or only leave, trips plainly end or start.
    """
    from scipy.sparse import csr_array

    links, sides = np.nonzero(junctions >= 0)
    shape = junctions.max(initial=0) + 1, len(junctions)
    matrix = csr_array((2.0 * sides - 1, (junctions[links, sides], links)), shape)
    matrix.eliminate_zeros()  # A loop brings what it takes.
    return matrix[np.flatnonzero(np.abs(matrix.sum(axis=1)) < np.diff(matrix.indptr))]


def _balances(graph: Graph, junctions: Ints) -> list[Differences]:
    """A hub is left free, since its balance would couple all its links."""
    matrix, blocks = net_inflows(junctions), []
    sizes = np.diff(matrix.indptr)
    for size in np.unique(sizes[sizes <= LARGEST_CLIQUE]):
        entries = matrix.indptr[:-1][sizes == size, None] + np.arange(size)
        blocks.append(_rows_on_edges(graph, matrix.indices[entries], matrix.data[entries]))
    return blocks


def _opposites(graph: Graph, junctions: Ints) -> Differences:
    one, other = junctions[graph.edges.T]
    pairs = graph.edges[((one == other[:, ::-1]) & (one >= 0)).all(axis=1)]
    return _rows_on_edges(graph, pairs, np.tile([-1.0, 1.0], (len(pairs), 1)))


def _rows_on_edges(graph: Graph, nodes: Ints, coefficients: Floats) -> Differences:
    """Keep the rows whose links are all neighbours, which an edge weight of 0 may prevent."""
    key = np.array([graph.n_nodes, 1], dtype=np.int64)
    pairs = np.sort(nodes[:, np.column_stack(np.tril_indices(nodes.shape[1], -1))]) @ key
    known = np.append(graph.edges @ key, graph.n_nodes**2)
    edges = known.searchsorted(pairs)
    kept = (known[edges] == pairs).all(axis=1)
    nodes, edges, ones = nodes[kept].astype(np.int32), edges[kept], np.ones(kept.sum())
    return Differences(
        nodes, coefficients[kept], edges.astype(np.int32), ones, ones, ones, rank=len(ones)
    )


def _as_matrix(rows: Differences, n_nodes: int) -> Any:
    from scipy.sparse import csr_array

    entries = np.broadcast_to(rows.coefficients, rows.nodes.shape).flatten()
    starts = np.arange(0, rows.nodes.size + 1, rows.nodes.shape[1])
    return csr_array((entries, rows.nodes.flatten(), starts), (len(rows.nodes), n_nodes))
