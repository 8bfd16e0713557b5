"""From counts to the likelihood of their rates, and from a fit back to rates."""

from dataclasses import dataclass

import numpy as np

from graphfuse._types import Bools, Floats
from graphfuse.denoising.noise.gain import warn_if_amplified
from graphfuse.denoising.reading.covariates import Covariates, Effects, identified
from graphfuse.denoising.reading.signal import Signal
from graphfuse.denoising.reading.standardise import Restored, Standardised, warn_unobserved
from graphfuse.likelihoods.counts import Counts, fenced
from graphfuse.likelihoods.poisson import Poisson
from graphfuse.likelihoods.pseudo_counts import Tally, component_totals
from graphfuse.mcmc.mixture import Mixture
from graphfuse.results.record import central_range

_VALUES_PER_BATCH = 2_000_000


def standardise_counts(signal: Signal, kind: type[Counts], covariates: Covariates) -> Standardised:
    """Return the likelihood of a signal of counts, whose weights are their sizes."""
    graph = signal.graph
    X, spreads = identified(covariates, graph, signal.weights.min(axis=0) > 0)
    counted = Tally(np.nan_to_num(signal.values), np.array(signal.weights))
    is_unknown = component_totals(graph, counted.sizes) == 0
    warn_unobserved(graph, is_unknown.sum(axis=0) > 0)
    if kind is Poisson and not len(X):
        warn_if_amplified(graph, counted)
    data = kind.of(graph, counted, X, signal.groups)
    return Standardised(
        data, Rates(data, is_unknown), Effects(covariates.names, spreads, np.zeros(1))
    )


@dataclass(frozen=True, eq=False)
class Rates:
    """The caller's values are rates, whose link is linear in the signal."""

    data: Counts
    is_unknown: Bools

    @property
    def unit(self) -> Floats:
        return np.full((len(self.is_unknown), 1), self.data.unit)

    @property
    def step_unit(self) -> Floats:
        return np.ones((len(self.is_unknown), 1))

    def observed(self, signal: Signal) -> Floats:
        return signal.values / np.where(signal.weights > 0, signal.weights, 1.0)

    def restored(self, mixture: Mixture) -> Restored:
        data, sizes = self.data, self.data.counted.sizes
        draws = mixture.draws.reshape(-1, *mixture.mean.shape)
        for draw in draws:
            draw[:] = data.expected(draw + mixture.mean if mixture.are_departures else draw)
        rates = data.expected(mixture.mean)
        cycle = (
            None if mixture.cycle is None else rates - data.expected(mixture.mean - mixture.cycle)
        )
        mean, sd = _moments(rates, draws)
        offset = np.where(self.is_unknown, np.nan, 0.0)
        return Restored(
            mean=offset + mean,
            sd=offset + sd,
            stored=draws.reshape(mixture.draws.shape),
            offset=offset,
            unit=self.step_unit,
            sigmas=np.ones((*mixture.sigmas.shape, len(mean))),
            noise=data.name,
            weights=np.where(sizes > 0, sizes, np.median(sizes[sizes > 0])),
            piecewise=None,
            cycle=cycle,
        )


def _moments(rates: Floats, draws: Floats) -> tuple[Floats, Floats]:
    """Return the mean and the sd.

    Where no count holds a rate, one member's far tail can carry the pool's mean of `rates` out of
    the pool's own interval. The median of the draws then stands in.
    """
    mean, sd = np.empty((2, *rates.shape))
    width = max(1, _VALUES_PER_BATCH // (len(draws) * len(rates)))
    for first in range(0, rates.shape[1], width):
        some = np.s_[..., first : first + width]
        batch = fenced(draws[some].astype(float))
        lower, upper = central_range(batch, 0.95)
        is_inside = (lower <= rates[some]) & (rates[some] <= upper)
        mean[some] = np.where(is_inside, rates[some], np.median(batch, axis=0))
        sd[some] = np.sqrt(((batch - mean[some]) ** 2).mean(axis=0))
    return mean, sd
