"""The law of a held reading, given a guess at its true value and the variance of that guess."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special, stats

from graphfuse._types import Floats
from graphfuse.likelihoods.base import noise_named
from graphfuse.likelihoods.poisson import Poisson
from graphfuse.results.readings import log_density

LEVEL = 0.95
_TAIL = (1 - LEVEL) / 2
# SciPy loses digits where a beta-binomial is nearer than this to a binomial, or to a coin.
_LEAST_CORRELATION = 1e-9
# A plain method's spread is sought within this many powers of e of its first estimate.
_SEARCH = 15.0


class Scores(NamedTuple):
    """Each has an entry per held reading."""

    guesses: Floats
    log_densities: Floats
    inside: Floats
    """How much of the reading lies in its interval, which for a count may be a part."""


def measured(noise: str, held: Floats, guesses: Floats, scales: Floats) -> Scores:
    """Score readings against a normal or a t law."""
    least = np.finfo(float).eps * (np.abs(held).max() or 1.0)  # Noiseless data have no density.
    scales = np.maximum(scales, least)
    densities = log_density(noise, held, np.ones(1), guesses, scales)
    return Scores(guesses, densities, 1.0 * (np.abs(held - guesses) <= reach(noise) * scales))


def reach(noise: str) -> float:
    """Return how many scales an interval of the noise extends to each side."""
    return noise_named(noise).quantile(1 - _TAIL)


def counted(noise: str, held: Floats, sizes: Floats, rates: Floats, variances: Floats) -> Scores:
    """Score counts against a negative binomial or a beta-binomial law.

    An interval of whole numbers holds more than its level, so a count at either end of one is
    inside only in part, as in the histograms of Czado et al. (2009).
    """
    counts = np.rint(held * sizes)
    below, through = (_cdf(noise, k, sizes, rates, variances) for k in (counts - 1, counts))
    overlap = np.minimum(through, 1 - _TAIL) - np.maximum(below, _TAIL)
    inside = (overlap / np.maximum(through - below, 1e-300)).clip(0, 1)
    return Scores(rates, _log_mass(noise, counts, sizes, rates, variances), inside)


def plainly_measured(noise: str, held: Floats, weights: Floats, guesses: Floats) -> Scores:
    """Score guesses that come with no spread, at the one that suits their errors best."""
    scales = np.sqrt(np.mean(weights * (held - guesses) ** 2) / weights)

    def loss(power: float) -> float:
        return -log_density(noise, held, np.ones(1), guesses, np.exp(power) * scales).mean()

    if scales.any():
        scales = scales * np.exp(optimize.minimize_scalar(loss, bounds=(-_SEARCH, 1)).x)
    return measured(noise, held, guesses, scales)


def plainly_counted(
    noise: str, held: Floats, sizes: Floats, guesses: Floats, overall: Floats, seen: Floats
) -> Scores:
    """Do the same for counts, of which the sizes `seen` gave the guesses and the `overall` rate.

    A guess of 0 would rule out any event, so it gets half an event at the overall rate.
    """
    seen = np.maximum(seen, np.median(seen[seen > 0]) if seen.any() else 1.0)

    def least(share: Floats) -> Floats:
        return 0.5 / (seen + 0.5 / np.maximum(share, 0.5 / seen.sum()))

    highest = 1 - least(1 - overall) if noise == "binomial" else np.inf
    rates = np.clip(guesses, least(overall), highest)
    counts, widest = np.rint(held * sizes), rates * (rates if noise == "poisson" else 1 - rates)

    def loss(power: float) -> float:
        return -_log_mass(noise, counts, sizes, rates, np.exp(power) * widest).mean()

    power = optimize.minimize_scalar(loss, bounds=(-_SEARCH, 3 if noise == "poisson" else 0)).x
    return counted(noise, held, sizes, rates, np.exp(power) * widest)._replace(guesses=guesses)


def _log_mass(
    noise: str, counts: Floats, sizes: Floats, rates: Floats, variances: Floats
) -> Floats:
    if noise == "poisson":
        return Poisson.predictive(sizes, rates, variances).logpmf(counts)
    total = 1 / _correlation(rates, variances) - 1
    return stats.betabinom.logpmf(counts, np.rint(sizes), total * rates, total * (1 - rates))


def _cdf(noise: str, counts: Floats, sizes: Floats, rates: Floats, variances: Floats) -> Floats:
    if noise == "poisson":
        return Poisson.predictive(sizes, rates, variances).cdf(counts)
    # SciPy's beta-binomial sums every term. A binomial of fewer trials has the same spread.
    fewer = sizes / (1 + (sizes - 1) * _correlation(rates, variances))
    scaled = (counts.clip(0, sizes - 1) + 0.5) * fewer / sizes - 0.5
    share = special.betainc(fewer - scaled, scaled + 1, 1 - rates)
    return np.where(counts < 0, 0.0, np.where(counts >= sizes, 1.0, share))


def _correlation(rates: Floats, variances: Floats) -> Floats:
    return (variances / (rates * (1 - rates))).clip(_LEAST_CORRELATION, 1 - _LEAST_CORRELATION)
