"""Partitions of any graph: moves of Swendsen–Wang clusters, and of single nodes.

Bonds take over a random share of the price (Higdon, 1998). The rest stays in the clusters'
conditional, so that a cluster still feels its neighbours.
"""

import math

import numpy as np

from graphfuse._compile import index, kernel
from graphfuse._random import Rng, uniform
from graphfuse._types import Floats, Ints
from graphfuse.graph.adjacency import join, number_sets, separate
from graphfuse.graph.topology import adjacency_of
from graphfuse.likelihoods import Likelihood, Quadratic
from graphfuse.terms.pieces.base import PartitionScore, Pieces
from graphfuse.terms.pieces.borders import move_borders
from graphfuse.terms.pieces.connectivity import Frontier
from graphfuse.terms.pieces.merging import merged_blocks
from graphfuse.terms.pieces.relabel import Blocks, Units, relabel

Weighted = tuple[Ints, Floats]

# With more edges each, nearly all nodes lie on a border, and most clusters are whole blocks.
# On a graph of this many edges, a sweep of single nodes then does more for its time.
_DENSE_EDGES_PER_NODE, _MANY_EDGES, _STEPS_PER_CLUSTER_MOVE = 4, 50_000, 3
# There blocks also merge, in a chain's first steps, which every warm-up discards.
_MERGING_STEPS = 7
# From single nodes, all lie on borders at first. On a large graph those wait this many steps.
_COARSENING_STEPS = 3


class GraphPieces(Pieces):
    """Alternates a sweep of random clusters with sweeps of the nodes on the borders."""

    def __init__(self, data: Likelihood, price: float | None, start: Floats | None) -> None:
        super().__init__(data, price, start)
        n_channels, n_nodes = self.values.shape
        self._is_dense = data.graph.n_edges > max(_DENSE_EDGES_PER_NODE * n_nodes, _MANY_EDGES)
        self._n_steps = 0
        is_afresh = start is None and data.graph.n_edges > _MANY_EDGES
        self._n_coarsening = _COARSENING_STEPS if is_afresh else 0
        self._n_blocks = int(self.labels.max()) + 1
        first, neighbour, edge = adjacency_of(data.graph)
        readings = np.empty((n_nodes, n_channels, 2))
        self._nodes = Units(first, neighbour, self._strength[edge], readings, self.labels)
        self._clusters = Units._make(map(np.empty_like, self._nodes))
        self._cluster_of = np.empty(n_nodes, dtype=np.int32)
        self._loose = np.empty(data.graph.n_edges, dtype=np.int32)
        self._suspect = np.empty(n_nodes, dtype=bool)
        self._memory = Blocks.sized(n_nodes, n_channels), Frontier.sized(n_nodes)

    def step(self, rng: Rng, quadratic: Quadratic, sigma: float) -> None:
        super().step(rng, quadratic, sigma)
        if self._is_dense or self._n_steps <= self._n_coarsening:
            return
        state, search = (self.labels, self.values, self._suspect), self._memory[1]
        move_borders(rng, self._nodes[:3], quadratic, sigma, self.price, *state, search)

    def _load(self, quadratic: Quadratic) -> None:
        weights, linear = quadratic
        self._nodes.data[..., 0], self._nodes.data[..., 1] = (
            weights.T,
            (linear / (weights + 1e-300)).T,
        )

    def _move_blocks(self, rng: Rng, score: PartitionScore) -> int:
        self._n_steps += 1
        if self._is_dense and self.is_warming_up and self._n_steps <= _MERGING_STEPS:
            self.labels[:] = merged_blocks(
                self._graph, self.labels, self._nodes.data, score.variance
            )
            self._n_blocks = int(self.labels.max()) + 1
        if self._is_dense and self._n_steps % _STEPS_PER_CLUSTER_MOVE:
            self._relabel(rng, self._nodes, len(self.labels), score)
            return self._n_blocks
        bonded = max(score.price, 0.0) * uniform(rng)
        self._move_clusters(rng, bonded, score._replace(price=score.price - bonded))
        return self._n_blocks

    def _cool(self, rng: Rng, score: PartitionScore, surcharge: float) -> None:
        for progress in np.linspace(0.0, 1.0, 12):
            cold = score._replace(sharpness=100.0**progress)
            rising, full = (score.block_price + share * surcharge for share in (progress, 1.0))
            self._move_clusters(rng, np.inf, cold._replace(price=0.0, block_price=rising))
            self._relabel(rng, self._nodes, len(self.labels), cold._replace(block_price=full))

    def _relabel(self, rng: Rng, units: Units, count: int, score: PartitionScore) -> None:
        self._n_blocks = relabel(rng, units, count, self._n_blocks, score, *self._memory)

    def _move_clusters(self, rng: Rng, bonded: float, score: PartitionScore) -> None:
        graph, cluster_of = (self._graph.edges, self._strength), self._cluster_of
        count, n_between = _bond(rng, graph, self.labels, bonded, cluster_of, self._loose)
        _contract(graph, self._loose[:n_between], self._nodes, cluster_of, count, self._clusters)
        self._relabel(rng, self._clusters, count, score)
        self._clusters.labels.take(cluster_of, out=self.labels, mode="clip")


@kernel
def _bond(
    rng: Rng, graph: Weighted, labels: Ints, bonded: float, cluster_of: Ints, loose: Ints
) -> tuple[int, int]:
    """Bond each uncut edge with probability 1 − exp(−bonded × strength).

    Numbers the clusters, and lists in `loose` the edges between them. Returns both counts.
    """
    edges, strength = graph
    # Loose edges fill the list from the front and bonds from the back, with no branch to miss.
    n_loose, first_bond, seen, chance = 0, len(edges), 0.0, 0.0
    for e in range(len(edges)):
        if strength[e] != seen:
            seen, chance = strength[e], -math.expm1(-bonded * strength[e])
        is_uncut = labels[index(edges[e, 0])] == labels[index(edges[e, 1])]
        is_bond = is_uncut & (uniform(rng) < chance)
        loose[index(n_loose)] = loose[index(first_bond - 1)] = e
        n_loose, first_bond = n_loose + 1 - is_bond, first_bond - is_bond

    separate(cluster_of)
    for place in range(len(edges) - 1, first_bond - 1, -1):
        bond = index(loose[index(place)])
        join(cluster_of, edges[bond, 0], edges[bond, 1])
    n_clusters, n_between = number_sets(cluster_of), 0
    for place in range(n_loose):
        link = index(loose[place])
        loose[index(n_between)] = link
        n_between += cluster_of[index(edges[link, 0])] != cluster_of[index(edges[link, 1])]
    return n_clusters, n_between


@kernel
def _contract(
    graph: Weighted, between: Ints, nodes: Units, cluster_of: Ints, count: int, clusters: Units
) -> None:
    (edges, edge_strength), (start, neighbour, strength, data, labels) = graph, clusters
    for i in range(len(cluster_of)):
        labels[index(cluster_of[i])] = nodes.labels[i]
    for c in range(data.shape[1]):
        for unit in range(count):
            data[unit, c, 0] = data[unit, c, 1] = 0.0
        for i in range(len(cluster_of)):
            data[index(cluster_of[i]), c, 0] += nodes.data[i, c, 0]
            data[index(cluster_of[i]), c, 1] += nodes.data[i, c, 0] * nodes.data[i, c, 1]
        for unit in range(count):
            data[unit, c, 1] = data[unit, c, 1] / data[unit, c, 0] if data[unit, c, 0] else 0.0

    start[: count + 1] = 0
    for e in between:
        for side in range(2):
            start[index(cluster_of[index(edges[index(e), side])])] += 1
    for unit in range(count):
        start[unit + 1] += start[unit]
    for e in between:
        a, b = cluster_of[index(edges[index(e), 0])], cluster_of[index(edges[index(e), 1])]
        for unit, other in ((a, b), (b, a)):
            start[index(unit)] -= 1
            arc = index(start[index(unit)])
            neighbour[arc], strength[arc] = other, edge_strength[index(e)]
