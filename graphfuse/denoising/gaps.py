"""Filling the gaps, with weights that are chosen on held-out readings.

Stein's estimate scores only the nodes that have a reading, so it says nothing about the others.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from graphfuse._types import Bools, Floats
from graphfuse._units import first_members
from graphfuse.denoising import constants
from graphfuse.denoising.candidates.base import Fitter, Member
from graphfuse.denoising.candidates.fields import FieldModel, learn_field
from graphfuse.denoising.stacking import SteinRisk, moved
from graphfuse.graph.neighbourhoods import nearest_marked
from graphfuse.likelihoods import Normal, Readings
from graphfuse.mcmc.driver import Driver
from graphfuse.mcmc.mixture import Mixture
from graphfuse.mcmc.workers import Monitor

Rival = tuple[Fitter, float]
"""Another way to fill the gaps, and its weight beside the pool's."""


def weigh_rivals(
    data: Readings,
    members: Sequence[Member],
    shares: Floats,
    rivals: Sequence[Fitter],
    driver: Driver,
    folds: Sequence[Bools] = (),
) -> list[Rival]:
    """Return the `rivals` that help the pool to predict the readings of the `folds`."""
    rng = np.random.default_rng(driver.seed())
    may_hide = _spare_readings(data)
    folds = [fold & may_hide for fold in folds or _random_folds(data, rng)]
    if sum(fold.sum() for fold in folds) < constants.FEWEST_HELD_OUT:
        return []
    own = [
        (member.refit, weight)
        for member, weight in zip(members, shares, strict=True)
        if member.refit and weight >= constants.LEAST_REFITTED
    ]
    fitters = [*(fitter for fitter, _ in own), *rivals]
    tasks = [partial(_predict, fitter, fold) for fitter in fitters for fold in folds]
    predictions = driver.workers.map(tasks, data)
    if driver.interrupted:
        return []
    held = [
        np.concatenate(predictions[k : k + len(folds)]) for k in range(0, len(tasks), len(folds))
    ]
    held[: len(own)] = [np.average(held[: len(own)], axis=0, weights=[w for _, w in own])]
    readings, precisions = (
        np.concatenate([array[:, fold].ravel() for fold in folds])
        for array in (data.values, data.full_weights)
    )
    least = min(np.sum(precisions * (readings - one) ** 2) for one in held)
    risk = SteinRisk(readings, precisions * np.count_nonzero(precisions) / max(least, 1e-300))
    weights = risk.best_weights([Member("", one, 0.0) for one in held])
    return [(rival, float(w)) for rival, w in zip(rivals, weights[1:], strict=True) if w]


def fill_gaps(data: Readings, mixture: Mixture, rivals: Sequence[Rival], driver: Driver) -> Mixture:
    """Move the estimates of the missing nodes toward those of the `rivals`."""
    if not rivals or data.weights.all():
        return mixture
    filled = driver.workers.map([partial(_in_gaps, rival) for rival, _ in rivals], data)
    gaps, shift = data.full_weights == 0, np.zeros(mixture.mean.shape)
    shift[gaps] = [weight for _, weight in rivals] @ (np.array(filled) - mixture.mean[gaps])
    return moved(mixture, shift, np.random.default_rng(driver.seed()))


def bridge_gaps(data: Readings, mixture: Mixture, driver: Driver) -> Mixture:
    """Along a series, add to each missing node what the correlated noise around it foretells."""
    residuals = np.where(data.full_weights > 0, data.values - mixture.mean, 0.0)
    rest = Normal(data.graph, residuals, data.weights, sigma=constants.HARMONIC**0.5)
    rng, gaps = np.random.default_rng(driver.seed()), np.flatnonzero(data.weights.min(axis=0) == 0)
    fields = [learn_field(order, int(rng.integers(2**31)), False, rest) for order in (1, 2)]
    # What is held out are shifted copies of the gaps, since a long one is harder to bridge.
    n_nodes, folds = data.graph.n_nodes, _random_folds(data, rng)
    for fold in folds:
        shifts = rng.integers(n_nodes, size=(1 + n_nodes // (2 * constants.FOLDS * len(gaps)), 1))
        fold[:] = np.isin(np.arange(n_nodes), (gaps + shifts) % n_nodes)
    nothing = Member("", residuals, 0.0, partial(_level, np.empty((len(residuals), 0))))
    rivals = weigh_rivals(rest, [nothing], np.ones(1), fields, driver, folds)
    bridged = fill_gaps(rest, replace(mixture, mean=0 * residuals), rivals, driver)
    return replace(bridged, mean=mixture.mean + bridged.mean)


def simple_rivals(mixture: Mixture, field: FieldModel) -> list[Fitter]:
    """Return harmonic interpolation, the neighbours' mean, and each component's level."""
    coefficients = mixture.coefficients.mean(axis=0)
    return [
        field.scaled(constants.HARMONIC),
        partial(_neighbours_mean, coefficients),
        partial(_level, coefficients),
    ]


def _spare_readings(data: Readings) -> Bools:
    """Mark the nodes that have a reading, but for one that each component keeps."""
    graph, spare = data.graph, data.weights.max(axis=0) > 0
    for row in data.weights:
        spare[nearest_marked(graph, row > 0)[first_members(graph.components)]] = False
    return spare


def _random_folds(data: Readings, rng: np.random.Generator) -> list[Bools]:
    fold = rng.permutation(data.graph.n_nodes) % constants.FOLDS
    count = np.ceil(constants.FOLDS * constants.ENOUGH_HELD_OUT / data.n_observations)
    return [fold == k for k in range(int(min(count, constants.FOLDS)))]


def _predict(fitter: Fitter, fold: Bools, data: Readings, monitor: Monitor) -> Floats:
    weights = data.full_weights * ~fold
    values = [
        y[nearest_marked(data.graph, w > 0)] for y, w in zip(data.values, weights, strict=True)
    ]
    hidden = replace(data, values=np.array(values), weights=data.weights * ~fold)
    return fitter(hidden, monitor).mean[:, fold].ravel()


def _in_gaps(fitter: Fitter, data: Readings, monitor: Monitor) -> Floats:
    return fitter(data, monitor).mean[data.full_weights == 0]


def _neighbours_mean(coefficients: Floats, data: Readings, _: Monitor) -> Member:
    """Where no neighbour has a reading, the nearest one stands in."""
    first, second = data.graph.edges.T
    linear = coefficients @ data.covariates

    def around(values: Floats) -> Any:
        there, here = (data.graph.weights * values[end] for end in (second, first))
        return np.bincount(first, there, len(values)) + np.bincount(second, here, len(values))

    means = []
    for y, w in zip(data.values - linear, data.full_weights, strict=True):
        nearest, total = y[nearest_marked(data.graph, w > 0)], around(w)
        means.append(np.divide(around(w * y), total, out=nearest, where=total > 0))
    return Member("neighbours' mean", np.array(means) + linear, 0.0)


def _level(coefficients: Floats, data: Readings, _: Monitor) -> Member:
    linear = coefficients @ data.covariates
    return Member("level", data.flattened(data.graph.components, linear), 0.0)
