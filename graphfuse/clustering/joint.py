"""The joint sampler of Shimamura and Kawano (2020): priors on edges and on columns at once."""

import numpy as np

from graphfuse._random import Rng
from graphfuse._types import Floats
from graphfuse.gaussian import Precision, draw_for
from graphfuse.graph import Graph
from graphfuse.graph.differences import differences_from_zero, edge_differences, square_rows
from graphfuse.likelihoods import Quadratic, Readings
from graphfuse.priors import ShrinkagePrior
from graphfuse.terms.scales import Scales
from graphfuse.terms.state import State


class SparseCentres:
    """The term of the rows' centres, with a channel per column.

    Each edge's length ‖aᵢ − aⱼ‖ has the density that `prior` gives a number, and each column's
    length that of `shrinkage`. Every length adds one to the power of σ.
    """

    def __init__(
        self, data: Readings, prior: ShrinkagePrior, shrinkage: ShrinkagePrior | None
    ) -> None:
        self._graph, self._rows = data.graph, edge_differences(data.graph)
        self.values = data.values.copy()
        self._edges = np.empty((1, data.graph.n_edges))
        self._columns = np.empty((1, len(self.values)))
        self.scales = [_on_lengths(prior, self._edges, self._rows.strength)]
        if shrinkage:
            self.scales.append(_on_lengths(shrinkage, self._columns, np.ones(len(self.values))))
        self._draw = draw_for(data.graph, len(self.values))
        self.measure()
        self.forget()

    @property
    def state(self) -> State:
        return State(jumping=self.values)

    def measure(self) -> None:
        """Bring the lengths, which the scales read, up to date with the values."""
        square_rows(self._rows.nodes, self._rows.coefficients, self.values, self._edges[0])
        np.sqrt(self._edges, out=self._edges)
        self._columns[0] = np.sqrt(np.einsum("cn,cn->c", self.values, self.values))

    def forget(self) -> None:
        """Start `mean_precision` afresh."""
        self._totals = [np.zeros_like(scales.local) for scales in self.scales]
        self._n_steps = 0

    def mean_precision(self, quadratic: Quadratic) -> Precision:
        """Return the Gaussian that the centres have, with each precision at its average so far."""
        return self._build(quadratic, *(total / self._n_steps for total in self._totals))

    def step(self, rng: Rng, quadratic: Quadratic, sigma: float) -> None:
        precisions = []
        for scales, total in zip(self.scales, self._totals, strict=True):
            scales.update(rng, sigma)
            precisions.append(scales.precisions())
            total += precisions[-1]
        self._n_steps += 1
        self._draw.update(rng, self._build(quadratic, *precisions), sigma, self.values)
        self.measure()

    def _build(self, quadratic: Quadratic, edge: Floats, column: Floats | None = None) -> Precision:
        weights = quadratic.weights if column is None else quadratic.weights + column[:, None]
        return Precision.build(self._graph, weights, quadratic.linear, [(self._rows, edge)])


def _on_lengths(prior: ShrinkagePrior, lengths: Floats, strength: Floats) -> Scales:
    """Return the scales of independent numbers, which are read from `lengths`."""
    rows = differences_from_zero(Graph.from_edges([], n_nodes=len(strength)))
    return Scales(prior, rows._replace(strength=strength), lengths)
