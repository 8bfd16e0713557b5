"""What the partition samplers share: the levels and the price of a cut."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from graphfuse._compile import index, kernel
from graphfuse._random import Rng, gamma, normal
from graphfuse._types import Floats, Ints
from graphfuse.graph import Graph
from graphfuse.graph.topology import is_forest, plateaus
from graphfuse.likelihoods import Likelihood, Quadratic
from graphfuse.terms.scales import Scales
from graphfuse.terms.state import State

BLOCK_PRICE = 2.0
"""Charged per block on a graph with cycles. It curbs specks without stiffening boundaries."""

_NARROWEST_SLAB = 3.0


class PartitionScore(NamedTuple):
    """What a move needs to weigh one partition against another."""

    ridge: Floats | tuple[float]
    """The slab's precision in units of observation weight, per channel.

    One channel comes as a tuple, whose length the compiler knows, so its loops vanish.
    """
    variance: float
    price: float
    block_price: float
    sharpness: float
    """1 samples the posterior; more cools it."""


def can_learn_price(graph: Graph) -> bool:
    """Whether cuts are independent and alike, so that the prior's normaliser is known."""
    return is_forest(graph) and bool((graph.weights == graph.weights[:1]).all())


class Pieces(ABC):
    """Moves the blocks with their levels integrated out, then draws the levels.

    Each level is N(0, 1 / slab_precision) about its component's centre. A `price` of None is
    learned, through a uniform prior on the chance of a cut.
    """

    scales: Sequence[Scales] = ()
    is_warming_up = True
    """False for a chain that goes on from where one at the same price ended."""

    def __init__(self, data: Likelihood, price: float | None, start: Floats | None) -> None:
        self._graph = graph = data.graph
        self.values = (data.values if start is None else start).astype(float, order="C")
        self.labels = plateaus(graph, self.values)
        self.price = 3.0 if price is None else price
        self.block_price = 0.0 if is_forest(graph) else BLOCK_PRICE
        # Half the reach of the data is wide enough not to pull in the most extreme level.
        reach = np.abs(data.values).max(axis=1)
        self.slab_precision = np.maximum(reach / 2, _NARROWEST_SLAB) ** -2.0
        self._learns_price = price is None
        self._strength = np.ones(graph.n_edges) if price is None else np.array(graph.weights)
        self._totals = np.empty((graph.n_nodes, 2))
        self._loaded: Quadratic | None = None

    @property
    def state(self) -> State:
        return State(jumping=self.values, price=self.price)

    def step(self, rng: Rng, quadratic: Quadratic, sigma: float) -> None:
        n_blocks = self._move_blocks(rng, self._score(quadratic, sigma))
        totals = self._totals[:n_blocks]
        _draw_levels(rng, self.labels, quadratic, sigma, self.slab_precision, totals, self.values)
        if self._learns_price:
            self.price = _draw_price(rng, n_blocks - self._graph.n_components, self._graph.n_edges)

    def anneal(self, rng: Rng, quadratic: Quadratic, sigma: float, surcharge: float) -> None:
        """Cool `labels` to a nearby mode, with each block costing `surcharge` more."""
        self._cool(rng, self._score(quadratic, sigma), surcharge)

    def _score(self, quadratic: Quadratic, sigma: float) -> PartitionScore:
        if quadratic is not self._loaded:
            self._loaded = quadratic
            self._load(quadratic)
        ridge = self.slab_precision * sigma**2
        ridges = ridge if len(ridge) > 1 else (float(ridge[0]),)
        return PartitionScore(ridges, sigma**2, self.price, self.block_price, 1.0)

    @abstractmethod
    def _load(self, quadratic: Quadratic) -> None:
        """Take in new data."""

    @abstractmethod
    def _move_blocks(self, rng: Rng, score: PartitionScore) -> int:
        """Update `labels`, numbering the blocks from 0; return their count."""

    @abstractmethod
    def _cool(self, rng: Rng, score: PartitionScore, surcharge: float) -> None:
        """Make moves that are ever more greedy."""


@kernel
def _draw_levels(
    rng: Rng,
    labels: Ints,
    quadratic: Quadratic,
    sigma: float,
    slab: Floats,
    totals: Floats,
    values: Floats,
) -> None:
    weights, linear = quadratic
    for channel in range(len(values)):
        weight = weights[channel % len(weights)]
        for block in range(len(totals)):
            totals[block, 0], totals[block, 1] = slab[channel] * sigma**2, 0.0
        for i in range(len(labels)):
            totals[index(labels[i]), 0] += weight[i]
            totals[index(labels[i]), 1] += linear[channel, i]
        for block in range(len(totals)):
            variance = 1.0 / totals[block, 0]
            level = totals[block, 1] * variance + sigma * math.sqrt(variance) * normal(rng)
            totals[block, 1] = level
        for i in range(len(labels)):
            values[channel, i] = totals[index(labels[i]), 1]


@kernel
def _draw_price(rng: Rng, n_cuts: int, n_edges: int) -> float:
    return math.log(gamma(rng, 1.0 + n_edges - n_cuts) / gamma(rng, 1.0 + n_cuts))
