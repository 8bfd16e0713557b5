"""Partitions of any graph: moves of single nodes, and of Swendsen–Wang clusters.

Bonds take over a random share of the price (Higdon, 1998). The rest stays in the clusters'
conditional, so that a cluster still feels its neighbours.
"""

import numpy as np

from graphfuse._compile import kernel
from graphfuse._random import Rng, exponential, uniform
from graphfuse._types import Floats, Ints
from graphfuse.graph.adjacency import join, number_sets, separate
from graphfuse.sampling.partition.base import Odds, PartitionSampler
from graphfuse.sampling.partition.connectivity import Search
from graphfuse.sampling.partition.relabel import Blocks, Units, relabel
from graphfuse.sampling.problem import Problem


class GraphPartitionSampler(PartitionSampler):
    """Alternates a sweep of the nodes with a sweep of random clusters."""

    def __init__(
        self, problem: Problem, rng: Rng, price: float | None, values: Floats | None
    ) -> None:
        super().__init__(problem, rng, price, values)
        n_nodes, n_channels = problem.graph.n_nodes, problem.n_channels
        self._n_blocks = int(self.labels.max()) + 1
        start, neighbour, edge = problem.graph._adjacency
        data = np.empty((n_nodes, n_channels, 2))
        data[..., 0], data[..., 1] = self._noise.weights.T, problem.values.T
        self._nodes = Units(start, neighbour, self._strength[edge], data, self.labels)
        self._clusters = Units(*(np.empty_like(part) for part in self._nodes))
        self._cluster_of = np.empty(n_nodes, dtype=np.int32)
        self._memory = Blocks.sized(n_nodes, n_channels), Search.sized(n_nodes)

    def _move_blocks(self) -> int:
        bonded = max(self.price, 0.0) * uniform(self._rng)
        self._move_nodes(self._odds(self.price))
        self._move_clusters(bonded, self._odds(self.price - bonded))
        return self._n_blocks

    def climb(self, surcharge: float) -> None:
        for progress in np.linspace(0.0, 1.0, 12):
            sharpness = 100.0**progress
            self._move_clusters(np.inf, self._odds(0.0, progress * surcharge, sharpness))
            self._move_nodes(self._odds(self.price, surcharge, sharpness))

    def _move_nodes(self, odds: Odds) -> None:
        if self._problem.robust:
            self._nodes.data[..., 0] = self._noise.weights.T
        counts = len(self.labels), self._n_blocks
        self._n_blocks = relabel(self._rng, self._nodes, *counts, odds, *self._memory)

    def _move_clusters(self, bonded: float, odds: Odds) -> None:
        graph = self._problem.graph.edges, self._strength
        count = _bond(self._rng, *graph, self.labels, bonded, self._cluster_of)
        _contract(*graph, self._nodes, self._cluster_of, count, self._clusters)
        counts = count, self._n_blocks
        self._n_blocks = relabel(self._rng, self._clusters, *counts, odds, *self._memory)
        self._clusters.labels.take(self._cluster_of, out=self.labels, mode="clip")


@kernel
def _bond(
    rng: Rng, edges: Ints, strength: Floats, labels: Ints, bonded: float, cluster_of: Ints
) -> int:
    """Bond each uncut edge with probability 1 − exp(−bonded × strength); number the clusters."""
    separate(cluster_of)
    for e in range(len(edges)):
        i, j = np.uint32(edges[e, 0]), np.uint32(edges[e, 1])
        if labels[i] == labels[j] and exponential(rng) < bonded * strength[e]:
            join(cluster_of, edges[e, 0], edges[e, 1])
    return number_sets(cluster_of)


@kernel
def _contract(
    edges: Ints, edge_strength: Floats, nodes: Units, cluster_of: Ints, count: int, clusters: Units
) -> None:
    start, neighbour, strength, data, labels = clusters
    start[: count + 1] = 0
    data[:count] = 0.0
    for i in range(len(cluster_of)):
        a = np.uint32(cluster_of[i])
        labels[a] = nodes.labels[i]
        for c in range(data.shape[1]):
            data[a, c, 0] += nodes.data[i, c, 0]
            data[a, c, 1] += nodes.data[i, c, 0] * nodes.data[i, c, 1]
    for e in range(len(edges)):
        a, b = (
            np.uint32(cluster_of[np.uint32(edges[e, 0])]),
            np.uint32(cluster_of[np.uint32(edges[e, 1])]),
        )
        start[a] += a != b
        start[b] += a != b
    for unit in range(count):
        start[unit + 1] += start[unit]
        for c in range(data.shape[1]):
            data[unit, c, 1] = data[unit, c, 1] / data[unit, c, 0] if data[unit, c, 0] else 0.0
    for e in range(len(edges)):
        a, b = (
            np.uint32(cluster_of[np.uint32(edges[e, 0])]),
            np.uint32(cluster_of[np.uint32(edges[e, 1])]),
        )
        if a != b:
            start[a] -= 1
            start[b] -= 1
            neighbour[start[a]], strength[start[a]] = b, edge_strength[e]
            neighbour[start[b]], strength[start[b]] = a, edge_strength[e]
