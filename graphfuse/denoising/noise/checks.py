"""The pool's estimate of σ, on which its weights depend."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from graphfuse._checks import warn
from graphfuse._random import Rng
from graphfuse._types import Floats
from graphfuse.denoising import constants
from graphfuse.denoising.candidates.base import Member
from graphfuse.denoising.candidates.sampled import SignalModel
from graphfuse.denoising.noise.first_estimate import margin, quietest_noise
from graphfuse.denoising.pooling.lengths import pilot_length
from graphfuse.graph.topology import is_forest
from graphfuse.likelihoods import Normal, Readings
from graphfuse.mcmc.chains import ChainTask, Model, Sampler
from graphfuse.mcmc.driver import Driver
from graphfuse.mcmc.mixture import Chains
from graphfuse.mcmc.schedule import Effort
from graphfuse.penalized.tuning import Score, residual_sigma
from graphfuse.terms.state import State


@dataclass(frozen=True)
class OnPureNoise:
    """A model that is given pure noise of sd 1, in place of the data."""

    model: Model
    name: str = "control"

    def jump_limits(self, data: Readings) -> Floats:
        return self.model.jump_limits(data)

    def sampler(self, data: Readings, rng: Rng, start: State | None) -> Sampler:
        noise, seen = (
            np.random.default_rng(rng).normal(size=data.values.shape),
            data.full_weights > 0,
        )
        noise /= np.sqrt(np.mean(noise[seen] ** 2) * np.where(seen, data.full_weights, 1.0))
        return self.model.sampler(
            Normal(data.graph, noise, data.weights, data.covariates), rng, start
        )


def run_pilot(data: Readings, model: SignalModel, driver: Driver) -> tuple[Chains, float]:
    """Return the pilot, and the σ that it finds in pure noise of sd 1 on the same graph.

    At a fixed price, partitions of a dense graph fit some of the noise.
    """
    task = partial(ChainTask, schedule=Effort().schedule(pilot_length(data), data, 16))
    real = task(model, seed=driver.seed())
    if data.sigma_known or model.price is None:
        return driver.run(data, [[real, task(model, seed=driver.seed())]])[0], 1.0
    pilot, control = driver.run(data, [[real], [task(OnPureNoise(model), seed=driver.seed())]])
    return pilot, min(control.sigma, 1.0) if control.traces else 1.0


def pilot_sigma(data: Readings, pilot: Chains, overfit: float) -> float:
    """Return σ by the pilot, or by the rough estimate if that is less."""
    if data.sigma_known:
        return data.sigma
    # Real jumps give noise more borders to hide along, so the correction is applied twice.
    return min(pilot.sigma / overfit**2, data.sigma * margin(data.n_observations))


def checked_sigma(
    data: Readings, sigma: float, by_pilot: float, scores: Sequence[Score], linear: Floats
) -> tuple[float, str]:
    """Lower σ to the lasso's estimate if that is less; also return any reason to doubt it."""
    if data.sigma_known or is_forest(data.graph):
        return sigma, ""
    rough = data.sigma * math.sqrt(data.information)
    by_lasso = residual_sigma(scores, data.n_observations) or rough
    sigma = min(sigma, by_lasso * math.sqrt(margin(data.n_observations)))
    if data.n_observations < constants.FEWEST_TO_DOUBT * len(data.values):
        return sigma, ""
    low, _, high = sorted([by_pilot, rough, by_lasso])
    if high > constants.DOUBTFUL_RATIO * low:
        return sigma, f"estimates of the noise sd differ by a factor of {high / low:.1f}"
    rows = zip(data.values - linear, data.full_weights, strict=True)
    if constants.UNEVEN * max(quietest_noise(data.graph, *row) for row in rows) < sigma:
        return sigma, "the readings scatter less at some levels than at others"
    return sigma, ""


def sigma_on_slopes(
    data: Readings, working: Normal, fields: Sequence[Member], lassos: Sequence[Member]
) -> float:
    """Return the σ of the `working` data, raised if a field predicts them better than any lasso.

    On a slope a staircase follows the noise, so the pilot and the lassos find too little of it.
    """
    n_readings = working.n_observations

    def judged(fit: Member) -> tuple[float, float]:
        """Return the score of generalised cross-validation, which needs no σ; and σ²."""
        spare = max(n_readings - fit.df, 1)
        variance = float((working.full_weights * (working.values - fit.mean) ** 2).sum()) / spare
        return variance / spare, variance

    if data.sigma_known or not fields:
        return working.sigma
    score, variance = min(map(judged, fields))
    if score > min(map(judged, lassos))[0]:
        return working.sigma
    # A field smooths over jumps, which the rough estimate ignores.
    return max(working.sigma, min(math.sqrt(variance), data.sigma * math.sqrt(data.information)))


def warn_if_doubtful(
    data: Readings, reason: str, sigma: float, smooth_share: float, df: float
) -> None:
    """Warn where an estimated σ may well include variation that is real."""
    n_readings = data.n_observations
    if data.sigma_known or n_readings < constants.FEWEST_TO_DOUBT * len(data.values):
        return
    if sigma < constants.NEGLIGIBLE_NOISE * data.values.std():
        return
    if smooth_share >= constants.SIZEABLE and df > constants.ROUGH_SIGNAL * n_readings:
        reason = reason or "the signal varies almost from one node to the next"
    if reason:
        warn(
            f"signal and noise are hard to tell apart here: {reason}, so the noise sd may "
            "include real variation; if you know it, give it with sigma="
        )
