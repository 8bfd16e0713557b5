"""Filling the gaps, with weights that are chosen on held-out readings.

A judge scores only the nodes that have a reading, so it says nothing about the others.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from graphfuse._types import Bools, Floats, Ints
from graphfuse.denoising import constants
from graphfuse.denoising.candidates.base import Candidate
from graphfuse.denoising.pooling.stacking import Estimate, Risk
from graphfuse.likelihoods import Readings
from graphfuse.mcmc.driver import Driver
from graphfuse.mcmc.workers import Monitor


class Filler(Protocol):
    def ways(self, data: Readings) -> Floats:
        """Return one or more predictions of every reading, along a first axis."""


class Weighted(NamedTuple):
    candidate: Candidate
    weight: float


class HeldOut(NamedTuple):
    """Readings that were hidden, fold after fold."""

    readings: Floats
    precisions: Floats
    places: Ints
    """In the flattened data."""
    kinds: Ints
    """Of the gap in which each was hidden. Kinds with near numbers are alike."""
    spans: Floats
    """About how many readings err together with each, as those in one long gap do."""
    predictions: Floats
    """A row for the pool, and then one for each way of each filler."""

    def weights(self, kind: int) -> Floats:
        """Return the blend of the rows that predicts a kind best. Like kinds have some say."""
        precisions = self.precisions * self.say(kind)
        estimates = [Estimate(row) for row in self.predictions]
        # The hedge on the weights is in units of the best prediction's variance.
        least = min(Risk(self.readings, precisions).risk(estimate) for estimate in estimates)
        risk = Risk(self.readings, precisions * self.say(kind).sum() / max(least, 1e-300))
        return risk.best_weights(estimates)

    def say(self, kind: int) -> Floats:
        """Return how much each reading tells of a kind; those of the nearest kind count in full."""
        distances = np.abs(self.kinds - kind)
        likeness = constants.SAY_OF_THE_NEXT_KIND ** (distances - distances.min())
        return likeness * (self.precisions > 0) / self.spans


def worth_refitting(candidates: Sequence[Candidate], weights: Floats) -> list[Weighted]:
    """Return the members that stand for a pool in the folds."""
    least = min(constants.LEAST_REFITTED, weights.max())
    return [Weighted(*pair) for pair in zip(candidates, weights, strict=True) if pair[1] >= least]


def hold_out(
    data: Readings,
    pool: Sequence[Weighted],
    fillers: Sequence[Filler],
    folds: Sequence[Bools],
    driver: Driver,
    kinds_of: Callable[[Bools], tuple[Ints, Floats]] | None = None,
) -> HeldOut | None:
    """Predict the readings of each fold without them; None if there are too few to judge by."""
    if sum(fold.sum() for fold in folds) < constants.FEWEST_HELD_OUT:
        return None
    distinct = list(dict.fromkeys([*(member.candidate for member in pool), *fillers]))
    tasks = [partial(_in_fold, filler, fold) for filler in distinct for fold in folds]
    results = iter(driver.workers.map(tasks, data))
    if driver.interrupted:
        return None
    predicted = {filler: np.hstack([next(results) for _ in folds]) for filler in distinct}
    pooled = np.average(
        [predicted[member.candidate][0] for member in pool],
        axis=0,
        weights=[member.weight for member in pool],
    )
    readings, weights = data.observed
    numbers = np.arange(readings.size).reshape(readings.shape)
    places = np.concatenate([numbers[:, fold].ravel() for fold in folds])
    kinds, spans = np.zeros(len(places), dtype=int), np.ones(len(places))
    if kinds_of is not None:
        found = [np.array(kinds_of((weights == 0) | fold))[..., fold] for fold in folds]
        kinds, spans = np.hstack([pair.reshape(2, -1) for pair in found])
    precisions = weights.ravel()[places] / (data.noise_variance(pooled) + 1e-300)
    rows = np.vstack([pooled, *(predicted[filler] for filler in fillers)])
    return HeldOut(readings.ravel()[places], precisions, places, kinds, spans, rows)


def ways_in_gaps(data: Readings, fillers: Sequence[Filler], driver: Driver) -> Floats:
    """Return a row for each way of each filler, with its predictions of the missing readings."""
    return np.vstack(driver.workers.map([partial(_in_gaps, filler) for filler in fillers], data))


def _in_fold(filler: Filler, fold: Bools, data: Readings, _: Monitor) -> Floats:
    ways = filler.ways(data.hiding(fold))[..., fold]
    return ways.reshape(len(ways), len(data.values) * int(fold.sum()))


def _in_gaps(filler: Filler, data: Readings, _: Monitor) -> Floats:
    return filler.ways(data)[:, data.observed[1] == 0]
