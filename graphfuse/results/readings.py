"""How well a fit explains each of its readings."""

import numpy as np

from graphfuse._types import Floats
from graphfuse.likelihoods.base import noise_named
from graphfuse.likelihoods.counts import Counts
from graphfuse.likelihoods.student_t import DF
from graphfuse.results.record import Record

# Single precision can round a rate to 0 or 1, which would rule out a count that was seen.
_LEAST_RATE, _LEAST_FAILURE = 1e-30, 1e-7


def standardised_residuals(fit: Record) -> Floats:
    """Return each reading less its estimate, over its noise scale; for counts, by deviance."""
    weights, gaps = _weights(fit), fit.readings - fit.mean
    if issubclass(kind := noise_named(fit.noise), Counts):
        deviance = kind.deviance(np.rint(fit.readings * weights), weights, fit.mean)
        return np.sign(gaps) * np.sqrt(deviance.clip(0))
    scale = fit.sigmas.mean(axis=(0, 1))[:, None] / np.sqrt(weights)
    return np.divide(gaps, scale, out=0 * gaps, where=scale > 0)


def log_likelihoods(fit: Record) -> Floats:
    """Return the log density of each reading under each draw, shaped like the stored draws."""
    draws = fit.offset + fit.unit * fit.stored
    return log_density(fit.noise, fit.readings, _weights(fit), draws, fit.sigmas[..., None])


def log_density(
    noise: str, readings: Floats, weights: Floats, values: Floats, sigma: Floats
) -> Floats:
    """Return the log density of readings at true `values`. Counts are rates of size `weights`."""
    from scipy import stats

    with np.errstate(divide="ignore", invalid="ignore"):
        if noise == "poisson":
            expected = weights * values.clip(_LEAST_RATE)
            return stats.poisson.logpmf(np.rint(readings * weights), expected)
        if noise == "binomial":
            rates = values.clip(_LEAST_RATE, 1 - _LEAST_FAILURE)
            return stats.binom.logpmf(np.rint(readings * weights), np.rint(weights), rates)
        law = stats.t(DF) if noise == "student-t" else stats.norm
        scale = sigma / np.sqrt(weights)
        return law.logpdf((readings - values) / scale) - np.log(scale)


def _weights(fit: Record) -> Floats:
    return np.ones(fit.mean.shape) if fit.weights is None else fit.weights
