"""Fusion of labels: pieces whose levels are classes.

The posterior is ∝ Π_i evidence[i, z_i] × exp(Σ_edges coupling × [z_i = z_j]), a Potts model. Each
sweep redraws whole pieces (Swendsen & Wang, 1987), which lets a region change its class at once,
and then single nodes, which moves the borders.
"""

import math

import numpy as np

from graphfuse._compile import index, inlined, kernel
from graphfuse._random import Rng, uniform
from graphfuse._types import Floats, Ints
from graphfuse.graph import Graph
from graphfuse.graph.adjacency import Adjacency, join, number_sets, separate
from graphfuse.graph.topology import adjacency_of


class PottsSampler:
    """`log_evidence` has shape (nodes, classes), and `couplings` one entry ≥ 0 for each edge."""

    def __init__(self, graph: Graph, couplings: Floats, log_evidence: Floats, start: Ints) -> None:
        self.classes = start.astype(np.int32)
        self._edges, self._adjacency = graph.edges, adjacency_of(graph)
        self._bonds = -np.expm1(-couplings)
        self._pulls = couplings[self._adjacency.edge]
        self._log_evidence = np.ascontiguousarray(log_evidence, dtype=np.float32)
        self._pieces = np.empty(graph.n_nodes, dtype=np.int32)
        self._drawn = np.empty(graph.n_nodes, dtype=np.int32)
        self._pooled = np.empty(log_evidence.shape)
        self._odds = np.empty(log_evidence.shape[1])

    def step(self, rng: Rng, totals: Floats) -> None:
        """Make a sweep, and add to `totals` each node's chances given its neighbours' classes."""
        n_pieces = _bond(rng, self._edges, self._bonds, self.classes, self._pieces)
        pooled = self._pooled[:n_pieces]
        _redraw_pieces(rng, self._pieces, self._log_evidence, pooled, self._drawn)
        self.classes = self._drawn[self._pieces]
        _redraw_nodes(
            rng, self._adjacency, self._pulls, self._log_evidence, self.classes, self._odds, totals
        )

    def marginals(self, rng: Rng, warmup: int, draws: int) -> Floats:
        """Return each node's chance of each class."""
        totals = np.zeros(self._log_evidence.shape, dtype=np.float32)
        for _ in range(warmup):
            self.step(rng, totals)
        totals[:] = 0
        for _ in range(draws):
            self.step(rng, totals)
        return totals / np.float32(draws)


@kernel
def _bond(rng: Rng, edges: Ints, bonds: Floats, classes: Ints, pieces: Ints) -> int:
    """Tie neighbours of one class at random, and number the pieces that this makes."""
    separate(pieces)
    for e in range(len(edges)):
        i, j = edges[e, 0], edges[e, 1]
        if classes[index(i)] == classes[index(j)] and uniform(rng) < bonds[e]:
            join(pieces, i, j)
    return number_sets(pieces)


@kernel
def _redraw_pieces(
    rng: Rng, pieces: Ints, log_evidence: Floats, pooled: Floats, drawn: Ints
) -> None:
    pooled[:] = 0.0
    for i in range(len(pieces)):
        for k in range(pooled.shape[1]):
            pooled[index(pieces[i]), k] += log_evidence[i, k]
    for piece in range(len(pooled)):
        drawn[piece] = _draw_class(rng, pooled[piece])


@kernel
def _redraw_nodes(
    rng: Rng,
    adjacency: Adjacency,
    pulls: Floats,
    log_evidence: Floats,
    classes: Ints,
    odds: Floats,
    totals: Floats,
) -> None:
    start, neighbour, _ = adjacency
    for i in range(len(classes)):
        for k in range(len(odds)):
            odds[k] = log_evidence[i, k]
        for at in range(start[i], start[i + 1]):
            odds[index(classes[index(neighbour[index(at)])])] += pulls[index(at)]
        classes[i] = _draw_class(rng, odds)
        for k in range(len(odds)):
            totals[i, k] += odds[k]


@inlined
def _draw_class(rng: Rng, odds: Floats) -> int:
    """Turn log odds into probabilities, in place, and draw from them."""
    top, total = odds[0], 0.0
    for k in range(len(odds)):
        top = max(top, odds[k])
    for k in range(len(odds)):
        odds[k] = math.exp(odds[k] - top)
        total += odds[k]
    left, drawn = uniform(rng), 0
    for k in range(len(odds)):
        odds[k] /= total
        left -= odds[k]
        drawn += left > 0
    return min(drawn, len(odds) - 1)
