"""What counts of events and of successes share: a link, and Pólya–Gamma weights.

A likelihood e^(aψ) / (1 + e^ψ)^b is a mixture of normals in ψ (Polson et al., 2013). Where events
are rare the mixture's weights far exceed the information, and chains crawl. There, and for
Poisson counts, a negative binomial stands in, with the same slope at a pilot fit. Its
curvature there is greater where the count is above the fit, and less where it is below.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from graphfuse._compile import inlined, kernel
from graphfuse._random import Rng, gamma
from graphfuse._types import Bools, Floats, Ints
from graphfuse.graph import Graph
from graphfuse.graph.labels import name_some
from graphfuse.likelihoods.base import Quadratic, Readings
from graphfuse.likelihoods.normal import Normal
from graphfuse.likelihoods.pseudo_counts import Tally, component_totals, with_pseudo_counts

RARITY = 20.0
"""The stand-in's size over its mean. Its skew is then right to a tenth, at a third of the speed."""

LARGEST_UNIT = 0.5
"""Priors are in units of one reading's noise. For rare events that would allow absurd rates."""
_LEAST_SIZE_PER_EVENT = 2.0
"""A smaller stand-in would level off, and let the rate of an unexpected event run away."""
_FENCE = 1.0
"""Draws beyond the 95% interval by this many of its widths count as if they lay just there."""
_WIDEST_LINK = 80.0
"""Single precision holds no rate beyond this link."""
_EXACT_TERMS = 2
_DRAWS_PER_BATCH = 200_000
"""So many numbers stay in the cache."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Counts(Readings):
    """`counts` out of `sizes`, at a rate whose link is offset + unit × signal.

    `values` is the pilot fit, and `weights` the information there.
    """

    counted: Tally
    """As they were read; both are 0 where missing."""
    counts: Floats
    sizes: Floats
    """These two include the weak priors on levels and effects."""
    overall: Floats
    """The rate of the whole signal, of which these data may be a part; per channel, as a column."""
    offset: Floats
    unit: float
    sigma_known: bool = True

    size_name: ClassVar[str]
    """The argument that gives the sizes."""
    highest: ClassVar[float]
    """The most that a rate can be."""

    @classmethod
    def of(cls, graph: Graph, counted: Tally, covariates: Floats, groups: Ints | None) -> Self:
        """Centre each component at its own rate, and start from rates that lean toward that."""
        events, exposure = (part.sum(axis=1, keepdims=True) for part in counted)
        overall = (events + 0.5) / (exposure + 1 / cls.highest + (exposure == 0))
        counts, sizes = with_pseudo_counts(cls, graph, counted, covariates, overall)
        centre = component_totals(graph, counts) / component_totals(graph, sizes)
        size_of_one_event = 1 / cls.variance(centre)
        start = (counts + size_of_one_event * centre) / (sizes + size_of_one_event)
        usual_events = float(np.median((sizes / size_of_one_event)[sizes > 0]))
        data = cls(
            graph,
            start,
            sizes,
            covariates,
            groups=groups,
            counted=counted,
            counts=counts,
            sizes=sizes,
            overall=overall,
            offset=cls.link(centre),
            unit=min(usual_events**-0.5, LARGEST_UNIT),
        )
        return data.near(data.signal_of(start))

    @staticmethod
    @abstractmethod
    def link(rate: Floats) -> Floats: ...

    @staticmethod
    @abstractmethod
    def inverse_link(linked: Floats) -> Floats: ...

    @staticmethod
    @abstractmethod
    def variance(rate: Floats) -> Floats:
        """Return the variance of a count of size 1."""

    @staticmethod
    @abstractmethod
    def deviance(counts: Floats, sizes: Floats, rate: Floats) -> Floats: ...

    @staticmethod
    @abstractmethod
    def _check(counts: Floats, sizes: Floats, nodes: NDArray[Any]) -> None:
        """Refuse counts that their sizes rule out."""

    @staticmethod
    @abstractmethod
    def split(
        rng: np.random.Generator, counts: Ints, sizes: Floats, share: float
    ) -> tuple[Ints, Floats]:
        """Return the counts and sizes of a random `share`, which is independent of the rest."""

    @staticmethod
    @abstractmethod
    def predictive(sizes: Floats, mean: Floats, variance: Floats) -> Any:
        """Return the SciPy distribution of a new count, given the moments of its rate."""

    @abstractmethod
    def _logistic_form(self) -> tuple[Floats, Floats, Floats]:
        """Return a and b, and what turns the link into ψ."""

    @classmethod
    def check_counts(cls, counts: Floats, sizes: Floats, nodes: NDArray[Any]) -> None:
        """Refuse what cannot have been counted. Missing counts are NaN."""
        known = ~np.isnan(counts)
        counts, sizes = counts[known], sizes[known]
        nodes = np.broadcast_to(nodes, known.shape)[known]
        if (negative := counts < 0).any():
            raise ValueError(
                f"counts must not be negative, like {counts.min():g} (at "
                f"{name_some(nodes[negative])}); use NaN for no count"
            )
        if (fractional := counts % 1 != 0).any():
            raise ValueError(
                f"counts must be whole numbers, unlike {counts[fractional][0]:g} (at "
                f"{name_some(nodes[fractional])}); give the counts themselves, and what a rate is "
                f"divided by as {cls.size_name}="
            )
        cls._check(counts, sizes, nodes)

    @property
    def observed(self) -> tuple[Floats, Floats]:
        counts, sizes = self.counted
        return counts / np.where(sizes > 0, sizes, 1.0), sizes

    def expected(self, signal: Floats) -> Floats:
        """Return the rates."""
        linked = self.offset + self.unit * signal
        return self.inverse_link(linked.clip(-_WIDEST_LINK, _WIDEST_LINK))

    def signal_of(self, expected: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            linked = self.link(expected.clip(0, self.highest))
        return (linked.clip(-_WIDEST_LINK, _WIDEST_LINK) - self.offset) / self.unit

    def step_between(self, expected: Floats, wanted: Floats) -> Floats:
        """Half an event is added to both, as no count tells apart the rates far below that."""
        size = self._usual_size

        def softened(rates: Floats) -> Floats:
            return (size * rates.clip(0, self.highest) + 0.5) / (size + 1 / self.highest)

        return (self.link(softened(wanted)) - self.link(softened(expected))) / self.unit

    def noise_variance(self, expected: Floats) -> Floats:
        return self.variance(expected)

    def estimate(self, mean: Floats, draws: Sequence[Floats]) -> Floats:
        """Return the signal at the mean rate."""
        rates, n_draws = np.empty(mean.shape), sum(map(len, draws))
        width = max(_DRAWS_PER_BATCH // n_draws, 1)
        offset = np.broadcast_to(self.offset, mean.shape)
        for first in range(0, mean.shape[1], width):
            some = np.s_[..., first : first + width]
            linked = np.concatenate([chain[some] for chain in draws])
            linked *= self.unit
            linked += offset[some]
            linked.clip(-_WIDEST_LINK, _WIDEST_LINK, out=linked)
            rates[some] = fenced(self.inverse_link(linked)).mean(axis=0, dtype=float)
        return self.signal_of(rates)

    def skew(self, signal: Floats) -> Floats:
        """Return the growth of the log information with the signal."""
        return self.unit * (1 - 2 * self.expected(signal) / self.highest)

    def near(self, pilot: Floats) -> Self:
        """Return the same data with another pilot."""
        information = self.sizes * self.variance(self.expected(pilot)) * self.unit**2
        least = 1e-12 * (self.sizes > 0)
        return replace(self, values=pilot, weights=np.maximum(information, least))

    def parabola(self) -> Normal:
        """Return the normal readings with the likelihood's slope and curvature at the pilot."""
        surplus = self.counts - self.sizes * self.expected(self.values)
        readings = self.values + self.unit * surplus / (self.weights + 1e-300)
        return Normal.standing_for(self, readings, self.weights)

    def working(self, pilot: Floats) -> tuple[Floats, Floats]:
        """Use deviance residuals, as the parabola makes far too much of one rare event.

        Toward a rate of 0 the information vanishes, though a run of zeros says much. So the pilot
        is kept where half an event is still expected.
        """
        half_event = 0.5 / self._usual_size
        lowest = np.minimum(half_event, self.overall / 2)
        highest = self.highest - np.minimum(half_event, (self.highest - self.overall) / 2)
        centre = self.link(self.overall)
        pilot = pilot.clip(*((self.link(end) - centre) / self.unit for end in (lowest, highest)))
        weights, rates = self.near(pilot).weights, self.expected(pilot)
        size = np.sqrt(self.deviance(self.counts, self.sizes, rates).clip(0) / (weights + 1e-300))
        return pilot + np.sign(self.counts - self.sizes * rates) * size, weights

    def on(self, graph: Graph, order: Ints) -> Self:
        part = replace(super().on(graph, order), offset=self.offset.take(order, 1))
        return part.recounted(Tally(*(one.take(order, 1) for one in self.counted)))

    def with_covariates(self, covariates: Floats) -> Self:
        return replace(self, covariates=covariates).recounted(self.counted)

    def less(self, known: Floats) -> Self:
        return replace(self, values=self.values - known, offset=self.offset + self.unit * known)

    def hiding(self, hidden: Bools) -> Self:
        return self.recounted(Tally(*(one * ~hidden for one in self.counted)))

    def recounted(self, counted: Tally) -> Self:
        """Return other counts of the same signal."""
        counts, sizes = with_pseudo_counts(
            type(self), self.graph, counted, self.covariates, self.overall
        )
        return replace(self, counted=counted, counts=counts, sizes=sizes).near(self.values)

    @cached_property
    def _usual_size(self) -> float:
        return float(np.median(self.sizes[self.sizes > 0]))

    @cached_property
    def _form(self) -> tuple[Floats, Floats, Floats]:
        a, b, shift = self._logistic_form()
        return a - b / 2, b, shift + self.offset

    def quadratic(self, rng: Rng, signal: Floats, sigma: float) -> Quadratic:
        drawn = Quadratic(*np.empty((2, *signal.shape)))
        _augment(rng, self._form, self.unit, signal, drawn)
        return drawn


def fenced(draws: Floats) -> Floats:
    """Pull in, in place, the wildest draws of rates.

    Where no count holds a rate, a heavy-tailed prior would leave it with no mean and no sd.
    """
    n_beyond = max(len(draws) // 40, min(1, len(draws) // 4))
    lower, upper = np.sort(draws, axis=0)[[n_beyond, -1 - n_beyond]]
    return np.minimum(draws, upper + _FENCE * (upper - lower), out=draws)


def rare_event_form(
    counts: Floats, expected: Floats, linked: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return the negative binomial for `expected` events at a pilot whose link is `linked`."""
    size = np.maximum(RARITY * expected, _LEAST_SIZE_PER_EVENT * counts)
    odds = (expected + 1e-300 / RARITY) / (size + 1e-300)
    return (1 + odds) * counts, (1 + odds) * (counts + size), np.log(odds) - linked


@kernel
def _augment(
    rng: Rng, form: tuple[Floats, Floats, Floats], unit: float, signal: Floats, drawn: Quadratic
) -> None:
    excess, shape, shift = form
    for c in range(len(signal)):
        for i in range(signal.shape[1]):
            weight = (
                polya_gamma(rng, shape[c, i], shift[c, i] + unit * signal[c, i])
                if shape[c, i]
                else 0.0
            )
            drawn.weights[c, i] = weight * unit * unit
            drawn.linear[c, i] = (excess[c, i] - weight * shift[c, i]) * unit


@inlined
def polya_gamma(rng: Rng, shape: float, tilt: float) -> float:
    """Draw the first terms of the series of gammas, and one gamma with the moments of the rest."""
    c = max(abs(tilt), 0.01)
    fall = math.exp(-c)
    tanh = (1.0 - fall) / (1.0 + fall)
    mean, variance, total = (
        tanh / (2.0 * c),
        (tanh - 0.5 * c * (1.0 - tanh * tanh)) / (2.0 * c**3),
        0.0,
    )
    for k in range(_EXACT_TERMS):
        scale = 1.0 / (2.0 * (math.pi * (k + 0.5)) ** 2 + 0.5 * c * c)
        total += scale * gamma(rng, shape)
        mean, variance = mean - scale, variance - scale * scale
    return total + variance / mean * gamma(rng, shape * mean * mean / variance) + 1e-300
