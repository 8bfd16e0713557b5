"""Fitting counts. Their noise is known, so every model also learns the nodes' own variation.

The default weighs its members on held-out counts: split at random, a count gives independent
parts with the same rate.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from graphfuse._types import Floats, Ints
from graphfuse.denoising import constants
from graphfuse.denoising.candidates import sampled as models
from graphfuse.denoising.candidates.base import Member
from graphfuse.denoising.candidates.fields import FieldModel, learn_field, orders_for, with_degrees
from graphfuse.denoising.candidates.sampled import SignalModel
from graphfuse.denoising.domains.series import SeriesOptions, label_by_series
from graphfuse.denoising.parts.samples import part_of, sample_nodes
from graphfuse.denoising.pool import Pool, exact_chains, in_relative_weights, is_large
from graphfuse.denoising.reading.rates import Rates, likelihood_of, rate_draws
from graphfuse.denoising.single import fit_single
from graphfuse.denoising.stacking import SteinRisk, pool_draws
from graphfuse.graph.topology import is_chain, positions_along
from graphfuse.likelihoods import Normal
from graphfuse.likelihoods.counts import Counts
from graphfuse.mcmc.chains import ChainTask
from graphfuse.mcmc.driver import Driver
from graphfuse.mcmc.mixture import Mixture
from graphfuse.mcmc.schedule import Effort, Schedule
from graphfuse.mcmc.workers import Monitor
from graphfuse.priors import SpikeSlab
from graphfuse.terms.pieces import can_learn_price
from graphfuse.terms.state import State

Candidate = FieldModel | SignalModel


def fit_counts(
    rates: Rates,
    model: SignalModel | None,
    orders: Sequence[Ints],
    options: SeriesOptions,
    driver: Driver,
) -> tuple[Mixture, Floats | None]:
    """Return the posterior of the link, and the mean rate if the draws do not tell it best."""
    seed, mean = int(driver.seed().generate_state(1)[0]), None
    needs_ladder = model and model.prior == SpikeSlab()
    is_pooled = model is None or (
        needs_ladder and not (orders or can_learn_price(rates.data.graph))
    )
    data = in_relative_weights(rates.data) if is_pooled else rates.data
    field, data = _learn(1, seed, data, Monitor())
    own_sd = max(field.own_sd, constants.LEAST_OWN_SD)
    if model is None or is_pooled:
        sampled = models.partition_models(data.graph, orders)
        sampled = sampled if model or orders else sampled[1::2] or sampled
        if model is None:
            sampled += models.continuous_models(data.graph, orders, constants.FIRST_SHARE_CUT)
        fields = [
            field if order == field.order else _learn(order, seed, data, Monitor())[0]
            for order in (() if model or orders else orders_for(data.graph))
        ]
        candidates: list[Candidate] = [
            one
            for field in fields
            for one in with_degrees(field, data.graph)[: 1 if len(data.covariates) else 2]
        ]
        candidates += [replace(one, first_own_sd=own_sd) for one in sampled]
        mixture, mean = _pool(rates, data, field, candidates, driver)
    else:
        positions = positions_along(data.graph) if options.trend == "linear" else None
        mixture = fit_single(
            data, replace(model, first_own_sd=own_sd, positions=positions), orders, driver
        )
    is_free = (
        model is None
        or model.prior == SpikeSlab()
        or options.trend == "linear"
        or options.min_step is not None
    )
    if is_chain(data.graph) and is_free and not orders:
        effect = mixture.coefficients.mean(axis=0) @ data.covariates
        values, weights = data.working(mixture.mean)
        weights = weights / (1 + mixture.own_sd**2 * weights)
        shared = Normal(
            data.graph, values - effect, weights, sigma_known=True, sigma_estimated=True
        )
        mixture = label_by_series(shared, mixture, options, data.rates(mixture.mean))
    return mixture, mean


def _parabola(data: Counts) -> Normal:
    return Normal(data.graph, data.newton_target(), data.weights, data.covariates, sigma_known=True)


def _newton_step(field: FieldModel, data: Counts) -> tuple[Counts, bool]:
    """Move the pilot toward the field's mode; also say whether it is there."""
    longest = constants.LONGEST_LINK_STEP / data.unit
    step = (field(_parabola(data), Monitor()).mean - data.values).clip(-longest, longest)
    is_settled = bool(
        np.mean(data.weights * step**2) < constants.SETTLED and np.abs(step).max() < longest
    )
    return data.near(data.values + step), is_settled


def _learn(order: int, seed: int, data: Counts, _: Monitor) -> tuple[FieldModel, Counts]:
    """Learn a field by turns with its mode (Breslow and Clayton, 1993)."""
    field = None
    for _turn in range(constants.MOST_NEWTON_STEPS):
        field = learn_field(order, seed, True, _parabola(data), field)
        data, is_settled = _newton_step(field, data)
        if is_settled:
            break
    assert field is not None
    return field, data


def _at_mode(field: FieldModel, data: Counts) -> Counts:
    for _ in range(constants.MOST_NEWTON_STEPS):
        data, is_settled = _newton_step(field, data)
        if is_settled:
            break
    return data


def _predict(
    pilot: FieldModel,
    candidates: Sequence[Candidate],
    seen: tuple[Floats, Floats],
    seed: np.random.SeedSequence,
    whole: Counts,
    monitor: Monitor,
) -> list[Floats]:
    """Return each candidate's rates, given only the counts and sizes that are `seen`."""
    data = likelihood_of(type(whole), whole.graph, *seen, whole.covariates)
    data = replace(data, unit=whole.unit).near(data.values * data.unit / whole.unit)
    data = _at_mode(pilot, data)
    schedule, rates = Effort().schedule(constants.SHORT_CHAIN, data, constants.USUAL_CHAINS), []
    for candidate in candidates:
        if isinstance(candidate, FieldModel):
            rates.append(data.rates(_at_mode(candidate, data).values))
        elif trace := ChainTask(candidate, schedule, seed)(data, monitor):
            rates.append(rate_draws(data, trace.draws).mean(axis=0, dtype=float))
    return rates


def _held_out_risk(
    rates: Rates, data: Counts, pilot: FieldModel, candidates: Sequence[Candidate], driver: Driver
) -> tuple[SteinRisk, list[Member]]:
    """Return the held-out rates, weighted as the deviance weighs them, and their predictions."""
    rng, folds = np.random.default_rng(driver.seed()), []
    counts, sizes = rates.counts.astype(np.int64), rates.sizes
    if data.graph.n_nodes > 2 * constants.SAMPLE_SIZES[0]:
        nodes = sample_nodes(data)
        data, counts, sizes = part_of(data, nodes)[0], counts[:, nodes], sizes[:, nodes]
    all_counts, all_sizes = counts, sizes
    n_folds = min(
        math.ceil(constants.ENOUGH_HELD_OUT * constants.FOLDS / data.n_observations),
        constants.FOLDS,
    )
    for number in range(n_folds):
        folds.append(fold := data.split(rng, counts, sizes, 1 / (constants.FOLDS - number)))
        counts, sizes = counts - fold[0], sizes - fold[1]
    tasks = [
        partial(
            _predict, pilot, candidates, (all_counts - y * 1.0, all_sizes - size), driver.seed()
        )
        for y, size in folds
    ]
    predicted = driver.workers.map(tasks, data)
    if driver.interrupted:
        raise KeyboardInterrupt  # Nothing has been drawn from the whole data yet.
    held, held_sizes = (np.array(part, dtype=float) for part in zip(*folds, strict=True))
    predictions = np.swapaxes(predicted, 0, 1)
    weights = held_sizes / (data.variance(predictions.mean(axis=0)) + 1e-300)
    risk = SteinRisk(held / np.where(held_sizes > 0, held_sizes, 1.0), weights)
    return risk, [
        Member(c.name, mean, 0.0, model=c) for c, mean in zip(candidates, predictions, strict=True)
    ]


def _pool(
    rates: Rates, data: Counts, pilot: FieldModel, candidates: Sequence[Candidate], driver: Driver
) -> tuple[Mixture, Floats]:
    risk, judged = _held_out_risk(rates, data, pilot, candidates, driver)
    weights = _without_slight(risk.best_weights(judged))
    jumps: Floats = np.zeros(len(judged))
    tied = [k for k, member in enumerate(judged) if member.has_ties] or list(range(len(judged)))
    jumps[tied] = risk.best_weights([judged[k] for k in tied], constants.JUDGED_ALONE)
    jumps = _without_slight(jumps)
    shares = np.maximum(weights, constants.SHARE_FOR_JUMPS * jumps)
    kept = np.flatnonzero(shares).tolist()
    weights, jumps = weights[kept], jumps[kept]

    pool = _pool_around(pilot, data, driver)
    members = _drawn(pool, data, [candidates[k] for k in kept], shares[kept], driver)
    runs = [member.chains for member in members if member.chains]
    probability = np.minimum(jumps @ [run.change_probability for run in runs], 1.0)
    mixture = replace(
        pool_draws(runs, weights, probability, np.ones(1)),
        shares=tuple((m.name, float(w)) for m, w in zip(members, weights, strict=True) if w),
        own_sd=_own_sd(members, weights, jumps),
        smooth_share=float(weights @ [member.is_smooth for member in members]),
    )
    cutter = members[jumps.argmax()]
    if not cutter.has_ties:  # Its draws are cooled to a mode of a model that has them.
        cutter = cutter._replace(model=models.pilot_model(data.graph, ()))
    labels = pool.segments(0, [cutter], mixture)
    mean = np.average([member.mean for member in members], axis=0, weights=weights)
    return replace(mixture, labels=labels), mean


def _without_slight(weights: Floats) -> Floats:
    kept = weights * (weights >= min(constants.LEAST_WEIGHT, weights.max()))
    return kept / kept.sum()


def _pool_around(pilot: FieldModel, data: Counts, driver: Driver) -> Pool:
    """Return a pool whose chains start from draws of a field, which favour no borders."""
    count = constants.MOST_WAVES * constants.WAVES[0]
    task = ChainTask(pilot, Schedule(0, count, 1 if is_large(data) else count), driver.seed())
    (starts,) = driver.run(_parabola(data), [[task]])
    if driver.interrupted:
        raise KeyboardInterrupt
    warmup, draws, _ = driver.effort.schedule(constants.COUNT_CHAIN, data, 1)
    effort = replace(driver.effort, warmup=warmup, draws=draws)
    return Pool(data, starts, replace(driver, effort=effort))


def _drawn(
    pool: Pool, data: Counts, chosen: Sequence[Candidate], shares: Floats, driver: Driver
) -> list[Member]:
    """Return the members, with draws of the link, and with the rate as their mean."""
    is_sampled = np.array([isinstance(one, SignalModel) for one in chosen])
    tried = pool.try_briefly([(one, State()) for one in chosen if isinstance(one, SignalModel)])
    if driver.interrupted:
        raise KeyboardInterrupt
    sampled = iter(pool.run_on(tried, shares[is_sampled].tolist()))
    return [
        _field_member(one, share, data, driver)
        if isinstance(one, FieldModel)
        else _with_mean_rate(next(sampled), data)
        for one, share in zip(chosen, shares, strict=True)
    ]


def _with_mean_rate(member: Member, data: Counts) -> Member:
    assert member.chains
    draws = np.concatenate([trace.draws for trace in member.chains.traces])
    return member._replace(mean=rate_draws(data, draws).mean(axis=0, dtype=float))


def _field_member(field: FieldModel, share: float, data: Counts, driver: Driver) -> Member:
    data = _at_mode(field, data)
    (run,) = driver.run(_parabola(data), [exact_chains(field, share, data, driver)])
    if not run.traces:
        raise KeyboardInterrupt
    # The rate at the mode is nearly the mean rate, so the link's mean lies off its mode.
    mean, nudge = data.rates(data.values), 1e-4 / data.unit
    nudged = data.variance(data.rates(data.values + nudge))
    skew = np.log((nudged + 1e-300) / (data.variance(mean) + 1e-300)) / nudge
    longest = constants.LONGEST_LINK_STEP / data.unit
    for trace in run.traces:
        trace.draws -= (skew * run.variance / 2).clip(-longest, longest)
    return Member(field.name, mean, 0.0, model=field, chains=run)


def _own_sd(members: Sequence[Member], weights: Floats, jumps: Floats) -> float:
    """Return the members' mean own sd, or 0 unless those that give the jumps are sure of one.

    A field's own term also takes up the jumps, and a chain's sd is never exactly 0.
    """
    sds, squares = np.zeros((2, len(members)))
    for k, member in enumerate(members):
        if isinstance(member.model, FieldModel):
            sds[k] = member.model.own_sd
        elif member.chains:
            drawn = [state.own_sd or 0.0 for state in member.chains.states]
            sds[k], squares[k] = np.mean(drawn), np.mean(np.square(drawn))
    mean = jumps @ sds
    is_sure = mean**2 > constants.SURE_OWN_SD**2 * (jumps @ squares - mean**2)
    return float(weights @ sds) * bool(is_sure)
