"""Spreading node values along the edges."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from graphfuse._types import Floats
from graphfuse.graph import Graph
from graphfuse.graph.topology import adjacency_of, per_graph

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@per_graph
def normalised_weights(graph: Graph) -> Floats:
    """Divide each edge's weight by the geometric mean of the summed weights at its two ends."""
    strength = np.bincount(graph.edges.ravel(), graph.weights.repeat(2), graph.n_nodes)
    return graph.weights / np.sqrt(strength)[graph.edges].prod(axis=1)


@per_graph
def diffusion_of(graph: Graph) -> csr_array:
    """Return the symmetric matrix of the normalised weights, whose eigenvalues lie in [−1, 1]."""
    from scipy.sparse import csr_array

    start, neighbour, edge = adjacency_of(graph)
    weights = normalised_weights(graph).astype(np.float32)[edge]
    return csr_array((weights, neighbour, start), shape=(graph.n_nodes,) * 2, copy=True)


def ties_of(graph: Graph) -> csr_array:
    """Return the symmetric matrix of the edge weights."""
    from scipy.sparse import csr_array

    start, neighbour, edge = adjacency_of(graph)
    return csr_array((graph.weights[edge], neighbour, start), (graph.n_nodes,) * 2, copy=True)


def diffused(graph: Graph, values: Floats, steps: int) -> Iterator[Floats]:
    """Yield `values`, of shape (nodes, any), after each step."""
    for _ in range(steps):
        values = diffusion_of(graph) @ values
        yield values
