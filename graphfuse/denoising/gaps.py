"""Filling the gaps, with weights that are chosen on held-out readings.

A judge scores only the nodes that have a reading, so it says nothing about the others.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from graphfuse._types import Bools, Floats
from graphfuse.denoising import constants
from graphfuse.denoising.candidates.base import Candidate
from graphfuse.denoising.stacking import Estimate, Risk, moved
from graphfuse.likelihoods import Readings
from graphfuse.mcmc.driver import Driver
from graphfuse.mcmc.mixture import Mixture
from graphfuse.mcmc.workers import Monitor


class Weighted(NamedTuple):
    candidate: Candidate
    weight: float


def weigh_fillers(
    data: Readings,
    pool: Sequence[Weighted],
    fillers: Sequence[Candidate],
    folds: Sequence[Bools],
    driver: Driver,
) -> list[Weighted]:
    """Return the `fillers` that help the `pool` to predict the readings of the `folds`."""
    if sum(fold.sum() for fold in folds) < constants.FEWEST_HELD_OUT:
        return []
    least_weight = min(constants.LEAST_REFITTED, max(member.weight for member in pool))
    pool = [member for member in pool if member.weight >= least_weight]
    candidates = list(dict.fromkeys([*(member.candidate for member in pool), *fillers]))
    tasks = [partial(_held_out, candidate, fold) for candidate in candidates for fold in folds]
    results = iter(driver.workers.map(tasks, data))
    if driver.interrupted:
        return []
    predicted = {one: np.concatenate([next(results) for _ in folds]) for one in candidates}
    pooled = np.average(
        [predicted[member.candidate] for member in pool],
        axis=0,
        weights=[member.weight for member in pool],
    )
    estimates = [Estimate(pooled), *(Estimate(predicted[filler]) for filler in fillers)]
    readings, weights = (
        np.concatenate([array[:, fold].ravel() for fold in folds]) for array in data.observed
    )
    weights = weights / (data.noise_variance(pooled) + 1e-300)
    # The hedge on the weights is in units of the best prediction's variance.
    least = min(Risk(readings, weights).risk(estimate) for estimate in estimates)
    risk = Risk(readings, weights * np.count_nonzero(weights) / max(least, 1e-300))
    shares = risk.best_weights(estimates)[1:].tolist()
    return [Weighted(filler, w) for filler, w in zip(fillers, shares, strict=True) if w]


def fill_gaps(
    data: Readings, mixture: Mixture, fillers: Sequence[Weighted], driver: Driver
) -> Mixture:
    """Move the estimates of the missing nodes toward those of the `fillers`."""
    is_gap = data.observed[1] == 0
    if not fillers or not is_gap.any():
        return mixture
    filled = driver.workers.map([partial(_in_gaps, filler) for filler, _ in fillers], data)
    pooled = data.expected(mixture.mean)[is_gap]
    wanted = pooled + [weight for _, weight in fillers] @ (np.array(filled) - pooled)
    shift = np.zeros(is_gap.shape)
    shift[is_gap] = data.step_between(pooled, wanted)
    return moved(mixture, shift, np.random.default_rng(driver.seed()))


def _held_out(candidate: Candidate, fold: Bools, data: Readings, _: Monitor) -> Floats:
    return candidate.expected(data.hiding(fold))[:, fold].ravel()


def _in_gaps(candidate: Candidate, data: Readings, _: Monitor) -> Floats:
    return candidate.expected(data)[data.observed[1] == 0]
