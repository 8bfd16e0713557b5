"""The joint sampler of Shimamura and Kawano (2020): priors on edges and on columns at once."""

import numpy as np

from graphfuse._compile import index, kernel
from graphfuse._random import Rng
from graphfuse._types import Floats, Ints
from graphfuse.clustering.column_draw import draw_for_columns
from graphfuse.gaussian import Precision
from graphfuse.likelihoods import Readings
from graphfuse.mcmc.gibbs import draw_sigma
from graphfuse.priors import Shares, ShrinkagePrior
from graphfuse.priors.base import update_precisions
from graphfuse.terms.state import State

# Beyond these, a length would be lost in the rounding of the centres, or a pivot would underflow.
_LOWEST_PRECISION, _HIGHEST_PRECISION = 1e-24, 1e14


class Lengths:
    """The lengths of some vectors, each with the density that `prior` gives a number."""

    def __init__(self, prior: ShrinkagePrior, strength: Floats) -> None:
        self._prior = prior
        self._weights = (strength / (prior.scale or 1.0)) ** 2
        self._shares = Shares(np.ones(len(strength)), np.ones(len(strength)))
        self._local, self._standardised = np.ones((2, len(strength)))
        self.squares, self.precisions, self.total = np.zeros((3, len(strength)))

    def update(self, rng: Rng, sigma: float) -> None:
        """Redraw the `precisions` given the `squares`, and add them to `total`."""
        _standardise(self.squares, self._weights, sigma, self._standardised)
        update_precisions(self._prior, rng, self._standardised, self._shares, self._local)
        _weigh(self._local, self._weights, self.precisions, self.total)


class JointSampler:
    """The chain of the rows' centres, with a channel per column, and of σ.

    `prior` is on each edge's length ‖aᵢ − aⱼ‖, and `shrinkage` on each column's length. As
    published, every length adds one to the power of σ.
    """

    def __init__(
        self, data: Readings, rng: Rng, prior: ShrinkagePrior, shrinkage: ShrinkagePrior | None
    ) -> None:
        n_columns, graph = len(data.values), data.graph
        self._data, self._rng, self._selects = data, rng, shrinkage is not None
        self.values, self.sigma = data.values.copy(), data.sigma
        self.state = State(jumping=self.values)
        self.edges = Lengths(prior, graph.weights)
        self.columns = Lengths(shrinkage or prior, np.ones(n_columns))
        self.n_terms = data.values.size + graph.n_edges + n_columns * self._selects
        self._precision = Precision(self.edges.precisions, np.ones_like(self.values), data.values)
        self._draw = draw_for_columns(graph, n_columns)
        self._n_steps = 0
        self.measure()

    def step(self) -> None:
        """Update every unknown once."""
        self.update_scales()
        self._draw.update(self._rng, self._precision, self.sigma, self.values)
        self.sigma = draw_sigma(self._rng, self.n_terms, self.measure())
        self._n_steps += 1

    def update_scales(self) -> None:
        """Redraw the precisions of the edges and of the columns."""
        self.edges.update(self._rng, self.sigma)
        if self._selects:
            self.columns.update(self._rng, self.sigma)
            _spread(self.columns.precisions, self._precision.node)

    def measure(self) -> float:
        """Bring the lengths up to date with the values; return the squares that inform σ."""
        edges, columns, data = self.edges, self.columns, self._data
        on_edges = _measure_edges(data.graph.edges, self.values, edges.precisions, edges.squares)
        rest = _measure_columns(data.values, self.values, columns.precisions, columns.squares)
        return on_edges + rest

    def forget(self) -> None:
        """Start `mean_precision` afresh."""
        self.edges.total[:] = self.columns.total[:] = 0.0
        self._n_steps = 0

    def mean_precision(self) -> Precision:
        """Return the Gaussian that the centres have, with each precision at its average so far."""
        node = np.empty_like(self.values)
        _spread(self.columns.total / self._n_steps, node)
        return Precision(self.edges.total / self._n_steps, node, self._data.values)


@kernel
def _standardise(squares: Floats, weights: Floats, sigma: float, out: Floats) -> None:
    for k in range(len(out)):
        out[k] = squares[k] * weights[k] / sigma**2


@kernel
def _weigh(local: Floats, weights: Floats, precisions: Floats, total: Floats) -> None:
    for k in range(len(local)):
        precisions[k] = min(max(local[k] * weights[k], _LOWEST_PRECISION), _HIGHEST_PRECISION)
        total[k] += precisions[k]


@kernel
def _spread(column_precisions: Floats, node_precisions: Floats) -> None:
    for column in range(len(column_precisions)):
        node_precisions[column, :] = 1.0 + column_precisions[column]


@kernel
def _measure_edges(edges: Ints, values: Floats, precisions: Floats, squares: Floats) -> float:
    """Write each edge's squared length; return their sum, weighted by `precisions`."""
    total = 0.0
    for e in range(len(edges)):
        i, j, square = index(edges[e, 0]), index(edges[e, 1]), 0.0
        for column in range(len(values)):
            square += (values[column, i] - values[column, j]) ** 2
        squares[e] = square
        total += precisions[e] * square
    return total


@kernel
def _measure_columns(
    readings: Floats, values: Floats, precisions: Floats, squares: Floats
) -> float:
    """Do the same for columns, and add the squared residuals."""
    total = 0.0
    for column in range(len(values)):
        square = residual = 0.0
        for i in range(values.shape[1]):
            square += values[column, i] ** 2
            residual += (readings[column, i] - values[column, i]) ** 2
        squares[column] = square
        total += precisions[column] * square + residual
    return total
