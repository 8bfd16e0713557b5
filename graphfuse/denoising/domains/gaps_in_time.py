"""Gaps over time: each kind gets its own blend and its own spread, and the last is a forecast."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from graphfuse._types import Bools, Floats, Ints
from graphfuse.denoising import constants
from graphfuse.denoising.candidates.averages import Interpolation
from graphfuse.denoising.candidates.likeness import BesideCycles, LikeNodesAndCycles, panels_of
from graphfuse.denoising.folds import blackouts, folds_like_gaps
from graphfuse.denoising.gaps import Filler, HeldOut, Weighted, hold_out, ways_in_gaps
from graphfuse.graph import Graph
from graphfuse.likelihoods import Readings
from graphfuse.likelihoods.counts import Counts
from graphfuse.mcmc.driver import Driver
from graphfuse.mcmc.mixture import Mixture
from graphfuse.panels.forecasting import forecast
from graphfuse.panels.panel import row_means


class TimeFillers(NamedTuple):
    pool: list[Weighted]
    field: BesideCycles
    likeness: LikeNodesAndCycles


def fill_gaps_in_time(
    data: Readings, fillers: TimeFillers, mixture: Mixture, driver: Driver
) -> Mixture:
    """Fill the gaps up to the last time with a reading, and forecast the times after it."""
    space, is_gap = fillers.field.space, data.observed[1] == 0
    is_read = ~is_gap.reshape(len(is_gap) * space.n_nodes, -1).all(axis=0)
    n_past = int(np.flatnonzero(is_read)[-1]) + 1
    is_ahead = np.tile(np.arange(len(is_read)) >= n_past, (len(is_gap), space.n_nodes))
    if (is_gap & ~is_ahead).any():
        mixture = _filled(data, fillers, mixture, n_past, driver)
    if n_past < len(is_read) and n_past >= constants.FEWEST_TIMES_TO_LEARN:
        mixture = _forecast(data, fillers.likeness, mixture, is_ahead, n_past)
    return mixture


def gap_kinds(space: Graph, is_gap: Bools) -> tuple[Ints, Floats]:
    """Number each cell by its distance to its node's nearest reading, on a doubling scale.

    Cells at which hardly any node has a reading are numbered apart, as are nodes with none. Also
    return about how many cells err together with each.
    """
    table = is_gap.reshape(len(is_gap) * space.n_nodes, -1)
    times, far = np.arange(table.shape[1]), 2 * table.shape[1]
    before = np.maximum.accumulate(np.where(table, -far, times), axis=1)
    after = np.minimum.accumulate(np.where(table, 2 * far, times)[:, ::-1], axis=1)[:, ::-1]
    distances = np.minimum(times - before, after - times).clip(1)
    kinds = np.minimum(np.ceil(np.log2(distances)), constants.LONGEST_KIND).astype(int)
    is_blackout, is_blank = blackouts(table), table.all(axis=1)
    spans = np.sqrt(2.0**kinds * np.where(is_blackout, len(table), 1))
    kinds += constants.KINDS_APART * is_blackout
    kinds[is_blank], spans[is_blank] = -constants.KINDS_APART, len(times)
    return kinds.reshape(is_gap.shape), spans.reshape(is_gap.shape)


def _filled(
    data: Readings, fillers: TimeFillers, mixture: Mixture, n_past: int, driver: Driver
) -> Mixture:
    space, is_gap = fillers.field.space, data.observed[1] == 0
    n_times, rng = data.graph.n_nodes // space.n_nodes, np.random.default_rng(driver.seed())
    others: list[Filler] = [Interpolation(), fillers.field, fillers.likeness]
    kinds_of = partial(gap_kinds, space)
    folds = folds_like_gaps(data, n_times, rng, until=n_past)
    held = hold_out(data, fillers.pool, others, folds, driver, kinds_of)
    if held is None:
        return mixture
    # The blend is to serve the noisy or busy nodes as well as the quiet ones.
    scored = held._replace(precisions=1.0 * (held.precisions > 0))
    pooled = data.expected(mixture.mean)[is_gap]
    ways = np.vstack([pooled, ways_in_gaps(data, others, driver)])
    kinds, unrest = kinds_of(is_gap)[0], _unrest(data, space, mixture)
    wanted, excess = np.empty(len(pooled)), np.empty(len(pooled))
    for kind in np.unique(kinds[is_gap]).tolist():
        weights, is_kind = scored.weights(kind), kinds[is_gap] == kind
        wanted[is_kind] = weights @ ways[:, is_kind]
        excess[is_kind] = _excess(held, weights, kind, unrest) * unrest[is_gap][is_kind]
    variance = excess * _noise(data, space, is_gap, wanted)
    if (is_blank := kinds[is_gap] < 0).any():
        variance[is_blank] = _error_of_neighbours(data, space, mixture)[is_gap][is_blank]
    return _placed(data, space, mixture, is_gap, wanted, variance)


def _error_of_neighbours(data: Readings, space: Graph, mixture: Mixture) -> Floats:
    """Return how far each channel's nodes lie from their neighbours' mean, or else from all.

    Too few whole nodes can be held out to tell the error at a node with no reading.
    """
    errors = []
    for panel, row in zip(panels_of(data, space, ()), data.expected(mixture.mean), strict=True):
        table, is_alive = row.reshape(panel.seen.shape), panel.seen.sum(axis=1) > 0
        leads = table - table[is_alive].mean(axis=0)
        around = panel.around(leads, np.broadcast_to(1.0 * is_alive[:, None], table.shape))
        errors.append(min(np.mean(one[is_alive] ** 2) for one in (leads, leads - around)))
    return np.broadcast_to(np.array(errors)[:, None], mixture.mean.shape)


def _excess(held: HeldOut, weights: Floats, kind: int, unrest: Floats) -> float:
    """Return a blend's squared error beyond the noise, in noise variances per unit of `unrest`.

    It is put one standard error up, since few long gaps can be held out.
    """
    say = held.say(kind)
    squares = held.precisions * (held.readings - weights @ held.predictions) ** 2
    mean_square = float(say @ squares) * (1 + (2 / max(say.sum(), 2)) ** 0.5)
    return max(mean_square - say.sum(), 0.0) / float(say @ unrest.ravel()[held.places])


def _unrest(data: Readings, space: Graph, mixture: Mixture) -> Floats:
    """Return how much each node varies beside its noise; errors in its gaps go with that."""
    estimate = data.expected(mixture.mean)
    readings, weights = (np.reshape(one, (len(one) * space.n_nodes, -1)) for one in data.observed)
    precisions = weights / (data.noise_variance(estimate).reshape(weights.shape) + 1e-300)
    squares = precisions * (readings - row_means(readings, weights)) ** 2
    unrest = np.sqrt(1 + row_means(squares, weights > 0))
    unrest[~weights.any(axis=1)] = np.median(unrest)
    return np.broadcast_to(unrest, weights.shape).reshape(estimate.shape)


def _forecast(
    data: Readings, likeness: LikeNodesAndCycles, mixture: Mixture, is_ahead: Bools, n_past: int
) -> Mixture:
    space, forecasts = likeness.space, []
    estimates = data.expected(mixture.mean)
    for panel, estimate in zip(panels_of(data, space, likeness.periods), estimates, strict=True):
        filled = np.where(panel.seen, panel.values, estimate.reshape(panel.values.shape))
        forecasts.append(forecast(panel.until(n_past), filled[:, :n_past], panel.n_times - n_past))
    wanted, squares = (np.ravel(part) for part in zip(*forecasts, strict=True))
    if (effect := likeness.effect) is not None:  # The forecast has seen only the usual effect.
        tables = effect.reshape(len(effect) * space.n_nodes, -1)
        unusual = (tables - tables[:, :n_past].mean(axis=1, keepdims=True)).reshape(effect.shape)
        wanted += (estimates - data.expected(mixture.mean - unusual))[is_ahead]
    variance = squares - _noise(data, space, is_ahead, wanted)
    return _placed(data, space, mixture, is_ahead, wanted, variance)


def _noise(data: Readings, space: Graph, cells: Bools, expected: Floats) -> Floats:
    """Return the variance that a reading would have at some cells, at its node's usual weight."""
    weights = np.reshape(data.observed[1], (len(cells) * space.n_nodes, -1))
    usual = row_means(weights, weights > 0)
    usual[usual == 0] = np.median(usual[usual > 0])
    usual = np.broadcast_to(usual, weights.shape).reshape(cells.shape)
    return data.noise_variance(expected).clip(0) / usual[cells]


def _placed(
    data: Readings, space: Graph, mixture: Mixture, cells: Bools, wanted: Floats, variance: Floats
) -> Mixture:
    """Give some cells another expected reading and variance, and move their draws to match.

    None ends surer than its node is where it has readings.
    """
    mean, variances = mixture.mean.copy(), mixture.variance.copy()
    mean[cells] += data.step_between(data.expected(mean)[cells], wanted)
    wanted, sds = data.expected(mean)[cells], np.sqrt(variance.clip(0))
    reach = np.maximum(data.step_between(wanted, wanted + sds), 0.0)
    tables = variances.reshape(len(mean) * space.n_nodes, -1)
    surest = row_means(tables, np.reshape(data.observed[1] > 0, tables.shape))
    surest[surest == 0] = np.median(surest)
    variances[cells] = np.maximum(
        reach**2, np.broadcast_to(surest, tables.shape).reshape(mean.shape)[cells]
    )
    centre = mean - data.skew(mean) * variances / 2 if isinstance(data, Counts) else mean
    draws = mixture.draws[0][:, cells]
    draws -= draws.mean(axis=0)
    draws *= np.sqrt(variances[cells]) / (draws.std(axis=0) + 1e-30)
    mixture.draws[0][:, cells] = draws + centre[cells]
    return replace(mixture, mean=mean, variance=variances)
