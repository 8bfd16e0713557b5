"""The shrunk effect of many covariates, beside which the pool fits the rest of the signal.

What the pool sees at a reading is the effect as learned without that reading. So it measures the
noise, and weighs its members, on residuals like those in the gaps.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from graphfuse._types import Floats
from graphfuse._units import group_means
from graphfuse.denoising import constants
from graphfuse.gaussian.shrunk import Regressors, ShrunkPosterior, learn_variances
from graphfuse.graph.topology import plateaus
from graphfuse.likelihoods import Readings
from graphfuse.likelihoods.counts import Counts
from graphfuse.likelihoods.features import Features
from graphfuse.mcmc.driver import Driver
from graphfuse.mcmc.mixture import Mixture
from graphfuse.mcmc.workers import Monitor


class _Effect(NamedTuple):
    """One channel's, or those of all channels along a first axis."""

    mean: Floats
    held_out: Floats
    errors: Floats
    """Shape (draws, nodes). They lack what a smooth part would make up for."""
    coefficients: Floats
    """Shape (draws, columns)."""
    noise: Floats
    """The variance at weight 1."""


def fit_beside_features(
    data: Readings, features: Features, fit: Callable[[Readings], Mixture], driver: Driver
) -> Mixture:
    """Learn the features' effect, `fit` what it leaves, and add the two.

    A jump blurs the effect as noise would. So if a few are found, it is learned again without them.
    """
    regressors = Regressors(data.graph, features)

    def learn(given: Readings) -> _Effect:
        tasks = [partial(_effect, regressors, k, driver.seed()) for k in range(len(data.values))]
        return _Effect(*map(np.array, zip(*driver.workers.map(tasks, given), strict=True)))

    effect = learn(data)
    mixture = _fit_beside(data, effect, fit)
    segments = plateaus(data.graph, mixture.labels)
    n_jumps = segments.max() + 1 - data.graph.n_components
    is_few = 0 < n_jumps * constants.READINGS_PER_COVARIATE < data.n_observations
    if is_few and not driver.interrupted:
        levels = group_means(segments, (mixture.mean - effect.mean).T, np.ones(len(segments)))
        effect = learn(data.less(levels[segments].T))
        mixture = _fit_beside(data, effect, fit)
    return replace(
        mixture,
        coefficients=effect.coefficients.swapaxes(0, 1)[..., features.units > 0],
        notes=(*mixture.notes, "the covariates' effects are shrunk, and allow for the neighbours'"),
    )


def _fit_beside(data: Readings, effect: _Effect, fit: Callable[[Readings], Mixture]) -> Mixture:
    # Beside a known noise, the held-out effect's error would pass for the nodes' own variation.
    offset = effect.mean if _has_known_noise(data) else effect.held_out
    rest = data.less(offset).hiding(np.zeros(data.graph.n_nodes, dtype=bool))
    doubt = np.mean(effect.errors**2, axis=1)
    # The error of the held-out effect passes for noise.
    as_noise = float(np.sum(data.full_weights * doubt)) / data.n_observations
    if not data.sigma_known:
        rest = replace(rest, sigma=float(np.sqrt(effect.noise.mean() + as_noise)))
    mixture = fit(rest)
    for number, draw in enumerate(np.ndindex(mixture.draws.shape[:2])):
        mixture.draws[draw] += effect.errors[:, number % effect.errors.shape[1]]
        mixture.draws[draw] += 0 if mixture.are_departures else effect.mean
    sigmas = mixture.sigmas
    if not data.sigma_known:
        least = np.minimum(sigmas**2, effect.noise.min())
        sigmas = np.sqrt(np.maximum(sigmas**2 - as_noise, least))
    mean, variance = mixture.mean + effect.mean, mixture.variance + doubt
    return replace(mixture, mean=mean, variance=variance, sigmas=sigmas)


def _effect(
    regressors: Regressors,
    channel: int,
    seed: np.random.SeedSequence,
    data: Readings,
    monitor: Monitor,
) -> _Effect:
    def working(fit: Floats | None) -> tuple[Floats, Floats]:
        if monitor.interrupted:
            raise KeyboardInterrupt
        values, weights = data.working(
            data.values if fit is None else _with_row(data, channel, fit)
        )
        return values[channel], weights[channel % len(weights)]

    rng = np.random.default_rng(seed)
    is_known = _has_known_noise(data)
    variances, x = learn_variances(regressors, working, data.sigma**2 * is_known, rng)
    n = len(variances.effects)
    y, weights = working(regressors.times(x[:n])[:, 0] + x[n:, 0])
    posterior = ShrunkPosterior(regressors, variances, weights)

    # The last column hides nothing, and serves the nodes that have no reading.
    seen, n_folds = np.flatnonzero(data.observed[1][channel]), constants.FEATURE_FOLDS
    fold = np.full(len(y), n_folds)
    fold[seen] = rng.permutation(len(seen)) % n_folds
    kept = 1.0 * (fold[:, None] != np.append(np.arange(n_folds), -1))
    b = posterior.pull(kept * posterior.precisions * y[:, None])
    effects = posterior.solve(b, np.tile(x, n_folds + 1), kept=kept)[:n]
    sums = regressors.times(effects)

    errors = posterior.errors(rng, constants.FEATURE_DRAWS // 2)[:n]
    novel = posterior.beyond_field(regressors.times(errors)).astype(np.float32)
    own = slice(regressors.n_own)
    return _Effect(
        mean=sums[:, -1],
        held_out=sums[np.arange(len(y)), fold],
        errors=np.hstack([novel, -novel]).T,
        coefficients=(effects[own, -1:] + np.hstack([errors[own], -errors[own]])).T,
        noise=np.array(variances.noise),
    )


def _has_known_noise(data: Readings) -> bool:
    return isinstance(data, Counts) or data.sigma_given


def _with_row(data: Readings, channel: int, row: Floats) -> Floats:
    values = data.values.copy()
    values[channel] = row
    return values
