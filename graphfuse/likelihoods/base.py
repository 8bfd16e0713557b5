"""What every likelihood provides. Arrays over nodes have shape (channels, nodes)."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np

from graphfuse._compile import kernel
from graphfuse._random import Rng
from graphfuse._types import Bools, Floats, Ints
from graphfuse.graph import Graph
from graphfuse.graph.neighbourhoods import nearest_marked

_NAMED: dict[str, type["Readings"]] = {}


class Quadratic(NamedTuple):
    """The log likelihood Σ (linear η − ½ weights η²) / σ²; channels may share their weights."""

    weights: Floats
    linear: Floats

    def beside(self, rest: Floats) -> "Quadratic":
        """Return what is left for one term, when the others add up to `rest`."""
        return Quadratic(self.weights, self.linear - self.weights * rest)


@dataclass(frozen=True, eq=False)
class Likelihood(ABC):
    """Data about a signal η on a graph, in units where the noise sd is near 1.

    It holds nothing that changes, so every chain of a fit can share it.
    """

    graph: Graph
    values: Floats
    """A finite first estimate of η, at which chains start."""
    _: KW_ONLY
    sigma: float = 1.0
    sigma_known: bool = False

    @property
    def gram(self) -> Floats | None:
        """A dense matrix that is added to the weights of every quadratic."""
        return None

    @property
    def size(self) -> int:
        """The number of entries that one sweep touches."""
        return (self.graph.n_nodes + self.graph.n_edges) * len(self.values)

    @abstractmethod
    def quadratic(self, rng: Rng, signal: Floats, sigma: float) -> Quadratic:
        """Draw any latent variables given η, and return the likelihood of η given them."""

    @abstractmethod
    def residual(self, signal: Floats, quadratic: Quadratic) -> tuple[float, float]:
        """Return the number of residuals and their weighted sum of squares, which inform σ."""


@dataclass(frozen=True, eq=False)
class Readings(Likelihood):
    """A reading per node, in `values`; a neighbour's stands in for each one that is missing."""

    weights: Floats
    """Relative precisions, 0 where missing; one row if the channels agree."""
    covariates: Floats = field(default_factory=lambda: np.empty((0, 0)))
    """Shape (columns, nodes), with columns that the readings identify."""
    groups: Ints | None = field(default=None, kw_only=True)
    """Nodes that have a level in common, as the times of one sensor do; numbered from 0."""
    sigma_estimated: bool = field(default=False, kw_only=True)
    """Whether σ came from these readings, even if it is now held fixed."""
    origin: Floats | None = field(default=None, kw_only=True)
    """On directed links, what has been taken from the `values`, since flows balance about zero."""

    name: ClassVar[str]
    """What `noise=` calls it."""
    label: ClassVar[str]
    """What a summary calls it."""
    information: ClassVar[float] = 1.0
    """The Fisher information of a reading, beside that of a normal one of the same scale."""

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            _NAMED[cls.name] = cls

    def __post_init__(self) -> None:
        if not self.covariates.size:
            object.__setattr__(self, "covariates", np.empty((0, self.graph.n_nodes)))

    @property
    def sigma_given(self) -> bool:
        """Only a σ from elsewhere tells the noise from what nodes have of their own."""
        return self.sigma_known and not self.sigma_estimated

    @property
    def full_weights(self) -> Floats:
        """The weights, with a row per channel."""
        return np.broadcast_to(self.weights, self.values.shape)

    @cached_property
    def n_observations(self) -> int:
        return int(np.count_nonzero(self.full_weights))

    def on(self, graph: Graph, order: Ints) -> Self:
        """Return the same data on a graph whose nodes are ours, taken in `order`."""
        values, weights, X = (
            a.take(order, 1) for a in (self.values, self.weights, self.covariates)
        )
        groups = self.groups
        if groups is not None:
            groups = np.unique(groups[order], return_inverse=True)[1]
        origin = None if self.origin is None else self.origin.take(order, 1)
        part = replace(self, graph=graph, values=values, weights=weights, covariates=X)
        return replace(part, groups=groups, origin=origin)

    def with_covariates(self, covariates: Floats) -> Self:
        return replace(self, covariates=covariates)

    def less(self, known: Floats) -> Self:
        """Return the data about what is left of the signal, once a `known` part is taken out."""
        origin = None if self.origin is None else self.origin + known
        return replace(self, values=self.values - known, origin=origin)

    def hiding(self, hidden: Bools) -> Self:
        """Return the data as they would be if some nodes were missing."""
        rows = zip(self.values, self.full_weights * ~hidden, strict=True)
        values = np.array([y[nearest_marked(self.graph, weights > 0)] for y, weights in rows])
        return replace(self, values=values, weights=self.weights * ~hidden)

    @property
    def observed(self) -> tuple[Floats, Floats]:
        """The readings on the scale on which they are averaged, and their weights in an average."""
        return self.values, self.full_weights

    def expected(self, signal: Floats) -> Floats:
        """Return the mean of a reading, on the scale of `observed`."""
        return signal

    def signal_of(self, expected: Floats) -> Floats:
        """Undo `expected`."""
        return expected

    def step_between(self, expected: Floats, wanted: Floats) -> Floats:
        """Return how far the signal has to move for a reading to have another mean."""
        return wanted - expected

    def noise_variance(self, expected: Floats) -> Floats:
        """Return the variance of a reading of weight 1, by which its squared error is divided."""
        return np.full(np.shape(expected), self.sigma**2)

    def estimate(self, mean: Floats, draws: Sequence[Floats]) -> Floats:
        """Return the signal that predicts readings best, from its mean and each chain's draws."""
        return mean

    def flattened(self, labels: Ints, linear: Floats | float = 0.0) -> Floats:
        """Return the best fit that is `linear` plus one level for each label."""
        rows = zip(self.values - linear, self.full_weights, strict=True)
        levels = [np.bincount(labels, w * y) / (np.bincount(labels, w) + 1e-300) for y, w in rows]
        return np.take(levels, labels, axis=1) + linear

    def residual(self, signal: Floats, quadratic: Quadratic) -> tuple[float, float]:
        return self.n_observations, _sum_of_squares(self.values, quadratic.weights, signal)

    @classmethod
    def screened(cls, graph: Graph, values: Floats, weights: Floats, sigma: float) -> Floats:
        """Return one channel's readings as they are to be fitted, given a rough σ."""
        return values

    @classmethod
    def trust(cls, squares: Floats) -> Floats:
        """Return the expected latent weight of readings with these squared z-scores."""
        return np.ones_like(squares)

    @classmethod
    def quantile(cls, share: float) -> float:
        """Return an upper quantile of the noise at scale 1, from the density that `trust` gives."""
        z = np.geomspace(1e-6, 1e4, 50_000)
        density = np.exp(-np.cumsum(z * cls.trust(z**2) * (widths := np.gradient(z))))
        mass = np.cumsum(density * widths)
        return float(np.interp(2 * share - 1, mass / mass[-1], z))

    def working(self, pilot: Floats) -> tuple[Floats, Floats]:
        """Return normal readings, and their weights, by which to judge estimates near `pilot`.

        They are the pseudo-observations of Huber (1979).
        """
        residuals = self.values - pilot
        trust = self.trust(self.weights * (residuals / self.sigma) ** 2) / self.information
        return self.values + (trust - 1) * residuals, self.weights * self.information


def noise_names() -> list[str]:
    """Return the names that stand for likelihoods."""
    return sorted(_NAMED)


def noise_named(name: str) -> type[Readings]:
    """Return the likelihood that `noise=` asks for."""
    if name not in noise_names():
        raise ValueError(f"noise={name!r} is unknown; choose one of {str(noise_names())[1:-1]}")
    return _NAMED[name]


@kernel
def _sum_of_squares(readings: Floats, weights: Floats, signal: Floats) -> float:
    total = 0.0
    for channel in range(len(signal)):
        weight = weights[channel % len(weights)]
        for i in range(len(weight)):
            total += weight[i] * (readings[channel, i] - signal[channel, i]) ** 2
    return total
