"""Everything that a fit holds, in the caller's units."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphfuse._types import Floats, Ints
from graphfuse.graph import Graph
from graphfuse.likelihoods.base import noise_named
from graphfuse.likelihoods.counts import Counts
from graphfuse.mcmc.diagnostics import Diagnostics
from graphfuse.mcmc.schedule import FEWEST_KEPT
from graphfuse.results.layout import Layout, Timeline

_VALUES_PER_BATCH = 2_000_000


@dataclass(frozen=True, eq=False)
class Record:
    """`observed`, `mean`, `sd` and `offset` have shape (channels, nodes).

    A draw is ``offset + unit * stored``, so that a large record can stay in single precision.
    """

    graph: Graph
    layout: Layout
    model: str
    observed: Floats | None
    """None for regression coefficients."""
    mean: Floats
    sd: Floats
    stored: Floats
    """Shape (chains, draws, channels, nodes)."""
    offset: Floats
    unit: Floats
    """Shape (channels, 1)."""
    sigmas: Floats
    """Shape (chains, draws, channels)."""
    change_probability: Floats
    labels: Ints
    diagnostics: Diagnostics
    shares: tuple[tuple[str, float], ...] = ()
    """The name and weight of each member of a pool."""
    piecewise: Floats | None = None
    """Shaped like `mean`, where a model has its own estimate with exact ties and zeros."""
    noise: str = "gaussian"
    weights: Floats | None = None
    """Shaped like `mean`: the relative precision of a new reading, or a count's size; else 1."""
    covariates: tuple[str, ...] = ()
    coefficients: Floats | None = None
    """The covariates', with shape (draws, channels, covariates)."""
    findings: tuple[str, ...] = ()
    positions: Floats | None = None
    """Of a chain's nodes, if its segments slope."""
    places: Floats | None = None
    """On a chain, the chance that a node's own segment starts at it, and that the next does."""
    cycle: Floats | None = None
    """The part of `mean` that repeats."""
    timeline: Timeline | None = None
    classes: NDArray[Any] | None = None
    """For labels, the class of each channel. `mean` is its probability, and nothing is drawn."""
    is_nonnegative: bool = False
    """Whether draws and intervals are cut off at zero. An average is cut only at the end."""

    def floored(self, values: Floats) -> Floats:
        return values.clip(0) if self.is_nonnegative else values

    def numeric(self, wanted: str) -> "Record":
        """Return the record, unless it is of class labels, which lack what is `wanted`."""
        if self.classes is not None:
            raise ValueError(
                f"class labels have no {wanted}; see each class's probability in mean, or the "
                "likeliest class in the table"
            )
        return self

    @property
    def _flat(self) -> Floats:
        return self.stored.reshape(-1, *self.mean.shape)

    @property
    def n_draws(self) -> int:
        return self.stored.shape[0] * self.stored.shape[1]

    @property
    def space(self) -> Graph:
        """The graph that the caller gave, which over time is a factor of `graph`."""
        return self.graph if self.timeline is None else self.timeline.space

    @property
    def readings(self) -> Floats:
        """The observations, or NaN for each if there are none."""
        return np.full(self.mean.shape, np.nan) if self.observed is None else self.observed

    @property
    def entering(self) -> Floats:
        """On a chain, the probability of a change just before each node; NaN at a break."""
        entering = np.full(self.graph.n_nodes, np.nan)
        entering[self.graph.edges[:, 1]] = self.change_probability
        return entering

    def flat_draws(self) -> Floats:
        """Return the draws of all chains along one axis."""
        return self.floored(self.offset + self.unit * self._flat)

    def each_draw(self) -> Iterator[Floats]:
        """Yield the draws one at a time, which needs no copy of them all."""
        draws = (draw for chain in self.stored for draw in chain)
        return (self.floored(self.offset + self.unit * draw) for draw in draws)

    def interval(self, level: float) -> Floats:
        """Return both ends of the intervals, stacked."""
        if self.is_approximated(level):
            reach = NormalDist().inv_cdf((1 + level) / 2)
            return self.floored(self.mean + np.array([[[-reach]], [[reach]]]) * self.sd)
        return self.floored(self.offset + self.unit * central_range(self._flat, level))

    def predict_interval(self, level: float) -> Floats:
        """Add the noise to each side of the intervals in quadrature, which is exact for normals."""
        if issubclass(kind := noise_named(self.noise), Counts):
            assert self.weights is not None
            new = kind.predictive(self.weights, self.mean, self.sd**2)
            return np.array([new.ppf((1 + side * level) / 2) for side in (-1, 1)]) / self.weights
        sigma = np.sqrt((self.sigmas**2).mean(axis=(0, 1)))[:, None]
        noise = sigma * kind.quantile((1 + level) / 2)
        noise = noise if self.weights is None else noise / np.sqrt(self.weights)
        reach = np.hypot(self.interval(level) - self.mean, noise)
        return self.floored(self.mean + np.array([[[-1]], [[1]]]) * reach)

    @property
    def has_noise_sd(self) -> bool:
        return self.classes is None and not issubclass(noise_named(self.noise), Counts)

    @property
    def amounts(self) -> Floats:
        """What each value counts for in a total: its exposure or trials if it is a rate, or 1."""
        if self.has_noise_sd or self.weights is None:
            return np.broadcast_to(1.0, self.mean.shape)
        return self.weights

    def averager(self, groups: Ints, n_groups: int = 0) -> Callable[[Floats], Floats]:
        """Return what averages (channels, nodes) within groups, weighing by `amounts`.

        Nodes in group −1 are left out. A group with no exposure has its plain average, and an
        empty one NaN.
        """
        bins, length = groups.astype(np.intp) + 1, n_groups + 1

        def sums(rows: Floats) -> Floats:
            return np.array([np.bincount(bins, row, length) for row in rows])

        weights = self.amounts + (sums(self.amounts) == 0)[:, bins]
        totals = sums(weights)[:, 1:]
        totals[totals == 0] = np.nan
        return lambda values: sums(weights * values)[:, 1:] / totals

    def group_averages(self, groups: Ints, n_groups: int = 0) -> tuple[Floats, Floats]:
        """Return the estimate of each group's average, as (channels, groups), and its draws."""
        average = self.averager(groups, n_groups)
        draws = np.array([average(draw) for draw in self._flat])
        return average(self.mean), average(self.offset) + self.unit * draws

    def is_approximated(self, level: float) -> bool:
        """Whether so few draws are kept that intervals are those of a normal distribution."""
        return fall_short(self.n_draws, level) and self.n_draws < FEWEST_KEPT and self.has_noise_sd

    def bounded(self, mean: Floats, draws: Floats, level: float) -> Floats:
        """Stack an estimate with the ends of the interval that its draws give."""
        if self.is_approximated(level) and len(draws) > 1:
            from scipy.special import stdtrit

            reach = stdtrit(len(draws) - 1, (1 + level) / 2) * draws.std(axis=0, ddof=1)
            return np.stack([mean, mean - reach, mean + reach])
        return np.stack([mean, *central_range(draws, level)])

    def segment_levels(self, level: float) -> Floats:
        """Return the mean and bounds of each segment's average, as (3, channels, segments)."""
        return self.floored(self.bounded(*self.group_averages(self.labels), level))


def fall_short(count: int, level: float) -> bool:
    """Whether even the least and the greatest of the draws fall short of an interval's ends."""
    return (1 - level) / 2 * (count + 1) < 1


def central_range(draws: Floats, level: float) -> Floats:
    """Return both ends of the equal-tailed interval of each quantity, stacked."""
    # The k-th of n sorted draws has k / (n + 1) of the mass below it, so these positions keep
    # the coverage when few draws were kept.
    count, flat = len(draws), draws.reshape(len(draws), -1)
    position = np.clip(np.array([1 - level, 1 + level]) / 2 * (count + 1) - 1, 0, count - 1)
    below, above = np.floor(position).astype(int), np.ceil(position).astype(int)
    bounds, width = np.empty((2, flat.shape[1])), max(1, _VALUES_PER_BATCH // count)
    for first in range(0, flat.shape[1], width):
        batch = flat[:, first : first + width].T.copy()
        batch.sort()
        ends = batch[:, below] + (position - below) * (batch[:, above] - batch[:, below])
        bounds[:, first : first + width] = ends.T
    return bounds.reshape(2, *draws.shape[1:])
