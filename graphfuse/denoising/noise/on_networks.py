"""The pilot of readings on any graph: partitions, lassos and fields each have a say in σ."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from graphfuse.denoising import constants
from graphfuse.denoising.candidates.base import Member
from graphfuse.denoising.candidates.fields import fit_fields
from graphfuse.denoising.candidates.lassos import lasso_ladder
from graphfuse.denoising.candidates.sampled import SignalModel
from graphfuse.denoising.noise.checks import checked_sigma, pilot_sigma, run_pilot, sigma_on_slopes
from graphfuse.denoising.pilot import Pilot
from graphfuse.denoising.pooling.lengths import short_schedule
from graphfuse.denoising.pooling.stacking import Risk
from graphfuse.likelihoods import Normal, Readings
from graphfuse.mcmc.driver import Driver
from graphfuse.mcmc.mixture import Chains


def settle_noise(
    data: Readings, model: SignalModel, field_orders: Sequence[int], driver: Driver
) -> Pilot:
    """Return the pilot, which keeps the lassos and the fields that were fitted on the way."""
    short = short_schedule(data)
    driver.workers.monitor.foresee(constants.USUAL_CHAINS * (short.warmup + short.draws))
    run, overfit = run_pilot(data, model, driver)
    if not run.traces:
        raise KeyboardInterrupt
    pilot = Pilot(data, run.mean, start=run.traces[-1].last, model=model, chains=run)
    if driver.interrupted:
        return pilot
    lassos, sigma, doubt = _solve_lassos(data, run, overfit, driver)
    pilot = _with_fields(pilot, sigma, field_orders, driver, has_own=data.sigma_given)
    if (raised := sigma_on_slopes(data, pilot.working, pilot.fitted, lassos)) > sigma:
        pilot = _with_fields(pilot, raised, field_orders, driver, has_own=False)
    lasso = min(lassos, key=Risk.of(pilot.working).risk)
    steps = (lasso.mean - (run.mean - run.jumping)).astype(np.float32)
    sigmas = np.concatenate([trace.sigmas for trace in run.traces])
    return replace(
        pilot,
        other_start=pilot.start._replace(jumping=steps),
        fitted=[*pilot.fitted, *lassos],
        sigmas=sigmas * pilot.data.sigma / run.sigma,
        doubt=doubt,
    )


def _with_fields(
    pilot: Pilot, sigma: float, orders: Sequence[int], driver: Driver, *, has_own: bool
) -> Pilot:
    pilot = replace(pilot, data=replace(pilot.data, sigma=sigma, sigma_known=True))
    if not orders:
        return pilot
    seed = int(driver.seed().generate_state(1)[0])
    tasks = [partial(fit_fields, order, seed, has_own) for order in orders]
    fits = driver.workers.map(tasks, pilot.working)
    return replace(pilot, seed=seed, fitted=[member for some in fits for member in some])


def _solve_lassos(
    data: Readings, run: Chains, overfit: float, driver: Driver
) -> tuple[list[Member], float, str]:
    """Return the lassos, σ once they have been heard, and any reason to doubt it."""
    sigma, coefficients = pilot_sigma(data, run, overfit), run.coefficients
    working = Normal.like(replace(data, sigma=sigma), run.mean)
    tasks = [lasso.scored for lasso in lasso_ladder(data, coefficients)]
    lassos, scores = zip(*driver.workers.map(tasks, working), strict=True)
    linear = coefficients @ data.covariates
    return list(lassos), *checked_sigma(data, sigma, run.sigma / overfit, scores, linear)
