"""The default: measure the noise, try every member briefly, and pool those that earn weight.

On a large graph all this is done on a sample, and its choices are then followed part by part.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from graphfuse._types import Ints
from graphfuse.denoising import constants
from graphfuse.denoising.candidates import sampled as models
from graphfuse.denoising.candidates.base import Fitter, Member
from graphfuse.denoising.candidates.fields import FieldModel, orders_for
from graphfuse.denoising.candidates.lassos import is_coarse, lasso_ladder
from graphfuse.denoising.candidates.sampled import SignalModel
from graphfuse.denoising.candidates.slopes import is_sloped, prune_staircase
from graphfuse.denoising.gaps import fill_gaps, simple_rivals, weigh_rivals
from graphfuse.denoising.memory import check_memory, need_whole
from graphfuse.denoising.noise.checks import (
    checked_sigma,
    pilot_sigma,
    run_pilot,
    sigma_on_slopes,
    warn_if_doubtful,
)
from graphfuse.denoising.parts.joining import fit_parts
from graphfuse.denoising.parts.samples import part_of, sample_of
from graphfuse.denoising.plan import Recipe
from graphfuse.denoising.pool import Pool, in_relative_weights
from graphfuse.denoising.stacking import Weights, stack
from graphfuse.graph.split import Part, split
from graphfuse.likelihoods import Normal, Readings
from graphfuse.mcmc.driver import Driver
from graphfuse.mcmc.mixture import Chains, Mixture, mix_equally
from graphfuse.mcmc.schedule import Effort
from graphfuse.segments.threshold_rule import threshold_segments


def fit_pool(
    data: Readings, orders: Sequence[Ints], driver: Driver, *, partitions_only: bool
) -> Mixture:
    """Return the pooled posterior, with its segments."""
    data = in_relative_weights(data)
    if orders or partitions_only:
        check_memory(need_whole(data))
        return _choose(data, driver, orders, (), partitions_only=partitions_only)[0]
    may_split = data.graph.n_nodes > 2 * constants.PART_SIZE and not len(data.covariates)
    if parts := split(data.graph, constants.PART_SIZE) if may_split else []:
        driver.workers.monitor.expect(len(parts) + 1)
        recipe = _recipe_for(data, parts, driver)
        driver.workers.monitor.advance(1)
        return fit_parts(data, parts, partial(_part_task, recipe, data), driver)

    need = check_memory(need_whole(data))
    mixture = _choose(data, driver, (), orders_for(data.graph), has_gaps=not data.weights.all())[0]
    note = f"no narrow cut to split the graph at, so one worker needs about {need}"
    return replace(mixture, notes=(note,) * may_split)


def _recipe_for(data: Readings, parts: Sequence[Part], driver: Driver) -> Recipe:
    field_orders = orders_for(part_of(data, parts[0].nodes)[0].graph)
    has_gaps = not data.weights.all()
    _, recipe = _choose(sample_of(data), driver.for_sample(), (), field_orders, has_gaps=has_gaps)
    if recipe is None:
        raise KeyboardInterrupt
    return recipe()


def _part_task(recipe: Recipe, data: Readings, nodes: Ints) -> tuple[partial[Mixture], Ints]:
    part, edges = part_of(data, nodes)
    return partial(recipe.follow, part), edges


def _choose(
    data: Readings,
    driver: Driver,
    orders: Sequence[Ints],
    field_orders: Sequence[int],
    *,
    partitions_only: bool = False,
    has_gaps: bool = False,
) -> tuple[Mixture, Callable[[], Recipe] | None]:
    """Return the fit, and unless it was cut short, a way to get the choices behind it."""
    short = Effort().schedule(constants.SHORT_CHAIN, data, 1)
    driver.workers.monitor.foresee(constants.USUAL_CHAINS * (short.warmup + short.draws))
    first = models.pilot_model(data.graph, orders)
    pilot, overfit = run_pilot(data, first, driver)
    if driver.interrupted:
        return replace(mix_equally([pilot]), labels=threshold_segments(data, pilot.jumping)), None

    sampled = models.partition_models(data.graph, orders)
    if not partitions_only:
        share_cut = (pilot.change_probability.sum() + 1) / (data.graph.n_edges + 1)
        sampled += models.continuous_models(data.graph, orders, float(share_cut))
    pool, members, fields, background, doubt = _try_all(
        data, first, pilot, overfit, sampled, field_orders, driver
    )
    members = pool.run_on(*pool.shortlist(members))
    weights = pool.stein.weigh(members)
    mixture = _pooled(pool, members, weights, fields, driver)
    warn_if_doubtful(data, doubt, mixture, float(weights.mean @ [m.df for m in members]))

    rivals = []
    if fields and has_gaps and not driver.interrupted:
        candidates: list[Fitter] = [*fields, *simple_rivals(mixture, fields[0])]
        rivals = weigh_rivals(pool.working, members, weights.mean, candidates, driver)
        mixture = fill_gaps(pool.working, mixture, rivals, driver)
    if driver.interrupted:
        return mixture, None
    return mixture, partial(Recipe.of, pool, first, background, members, rivals, mixture)


class _Trials(NamedTuple):
    pool: Pool
    members: list[Member]
    """Those that are still in the running."""
    fields: list[FieldModel]
    background: FieldModel | None
    """That of the member which has pieces on a slope."""
    doubt: str
    """Any reason to doubt σ."""


def _try_all(
    data: Readings,
    first: SignalModel,
    pilot: Chains,
    overfit: float,
    sampled: Sequence[SignalModel],
    field_orders: Sequence[int],
    driver: Driver,
) -> _Trials:
    """Settle σ, solve the closed forms, and run the `sampled` models briefly."""
    lassos, sigma, doubt = _solve_lassos(data, pilot, overfit, driver)
    pool = Pool(replace(data, sigma=sigma, sigma_known=True), pilot, driver)
    closed = pool.fit_closed_forms(field_orders, has_own=data.sigma_given) if field_orders else []
    smooth = [member for member in closed if isinstance(member.refit, FieldModel)]
    if (raised := sigma_on_slopes(data, pool.working, smooth, lassos)) > sigma:
        pool = Pool(replace(pool.data, sigma=raised), pilot, driver)
        closed = pool.fit_closed_forms(field_orders, has_own=False)
    starts = pool.starts(min(lassos, key=pool.stein.risk))
    fields = [member.refit for member in closed if isinstance(member.refit, FieldModel)]
    members = pool.try_briefly([(model, starts[0]) for model in sampled])
    members = members or [pool.member(first, pilot)]
    members += closed + (lassos if closed and not is_coarse(data) else [])
    del lassos, closed, smooth  # On a large graph, what earns no weight is worth freeing.
    may_slope, background = bool(fields) and pool.may_slope(members), None
    members = pool.try_again(members, starts[1])
    if may_slope:
        plain = [m for m in members if isinstance(m.model, FieldModel) and not m.model.by_degree]
        best = min(plain, key=pool.stein.risk).model
        assert isinstance(best, FieldModel)
        assert starts[0].jumping is not None
        background, start = prune_staircase(pool.working, best, starts[0].jumping, field_orders)
        if is_sloped(pool.working, background, start):
            members += pool.try_briefly([(models.sloped_model(data.graph, background), start)])
    return _Trials(pool, members, fields, background, doubt)


def _pooled(
    pool: Pool,
    members: Sequence[Member],
    weights: Weights,
    fields: Sequence[FieldModel],
    driver: Driver,
) -> Mixture:
    stein, pilot = pool.stein, pool.pilot
    sigmas = (
        np.concatenate([trace.sigmas for trace in pilot.traces]) * pool.data.sigma / pilot.sigma
    )
    mixture = stack(members, weights, sigmas, np.random.default_rng(driver.seed()))
    own = min((field.own_sd for field in fields), default=0.0)
    smooth = stein.share(members, lambda member: member.is_smooth)
    return replace(
        mixture,
        labels=pool.segments(stein.best_with_jumps(members), members, mixture),
        smooth_share=smooth,
        own_sd=own * (smooth >= constants.SIZEABLE),
    )


def _solve_lassos(
    data: Readings, pilot: Chains, overfit: float, driver: Driver
) -> tuple[list[Member], float, str]:
    """Return the lassos, σ once they have been heard, and any reason to doubt it."""
    sigma, coefficients = pilot_sigma(data, pilot, overfit), pilot.coefficients
    working = Normal.like(replace(data, sigma=sigma), pilot.mean)
    tasks = [lasso.scored for lasso in lasso_ladder(data, coefficients)]
    lassos, scores = zip(*driver.workers.map(tasks, working), strict=True)
    linear = coefficients @ data.covariates
    return list(lassos), *checked_sigma(data, sigma, pilot.sigma / overfit, scores, linear)
