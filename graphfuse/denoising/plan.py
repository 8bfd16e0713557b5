"""The choices of a pool, made on a sample of a large graph and followed on each of its parts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from graphfuse._types import Floats
from graphfuse.denoising import constants
from graphfuse.denoising.candidates import sampled as models
from graphfuse.denoising.candidates.base import Fitter, Member
from graphfuse.denoising.candidates.fields import FieldModel
from graphfuse.denoising.candidates.sampled import SignalModel
from graphfuse.denoising.candidates.slopes import start_on_field
from graphfuse.denoising.gaps import Rival, fill_gaps
from graphfuse.denoising.pool import Pool
from graphfuse.denoising.stacking import Weights, stack, worth_running
from graphfuse.likelihoods import Readings
from graphfuse.mcmc.chains import ChainTask
from graphfuse.mcmc.driver import Driver
from graphfuse.mcmc.mixture import Mixture
from graphfuse.mcmc.schedule import Effort
from graphfuse.mcmc.workers import Monitor


@dataclass(frozen=True, eq=False)
class Recipe:
    """All that a part needs, and nothing that has the size of a graph."""

    sigma: float
    sigmas: Floats
    pilot: SignalModel
    background: FieldModel | None
    """That of the member which has pieces on a slope."""
    members: Sequence[SignalModel | Fitter]
    weights: Weights
    shares: Sequence[float]
    """Of the draws."""
    cutter: int | None
    """The member that gives the segments."""
    rivals: Sequence[Rival]
    smooth_share: float
    own_sd: float

    @classmethod
    def of(
        cls,
        pool: Pool,
        pilot: SignalModel,
        background: FieldModel | None,
        members: Sequence[Member],
        rivals: Sequence[Rival],
        fit: Mixture,
    ) -> "Recipe":
        """Keep the members that are worth running on every part."""
        stein, kept = pool.stein, worth_running(pool.stein, members)
        weights = stein.weigh(kept)
        shares = np.maximum(weights.draws, constants.LEAST_WEIGHT) * [bool(m.chains) for m in kept]
        settings = [m.model if isinstance(m.model, SignalModel) else m.refit for m in kept]
        return cls(
            sigma=pool.data.sigma,
            sigmas=fit.sigmas.ravel(),
            pilot=pilot,
            background=background,
            members=[one for one in settings if one],
            weights=weights,
            shares=shares.tolist(),
            cutter=stein.best_with_jumps(kept),
            rivals=rivals,
            smooth_share=fit.smooth_share,
            own_sd=fit.own_sd,
        )

    def follow(self, data: Readings, driver: Driver) -> Mixture:
        """Fit one part."""
        data = replace(data, sigma=self.sigma, sigma_known=True)
        schedule = Effort(warmup=0).schedule(constants.PILOT, data, 1)._replace(kept=1)
        (pilot,) = driver.run(data, [[ChainTask(self.pilot, schedule, driver.seed())]])
        if not pilot.traces:
            raise KeyboardInterrupt
        pool = Pool(data, pilot, driver)
        members = [self._first_fit(one, pool) for one in self.members]
        members = pool.run_on(members, self.shares, (self.weights.mean + self.shares) / 2)
        if driver.interrupted:
            raise KeyboardInterrupt
        mixture = stack(members, self.weights, self.sigmas, np.random.default_rng(driver.seed()))
        mixture = replace(
            mixture,
            labels=pool.segments(self.cutter, members, mixture),
            smooth_share=self.smooth_share,
            own_sd=self.own_sd,
        )
        return fill_gaps(pool.working, mixture, self.rivals, driver)

    def _first_fit(self, settings: SignalModel | Fitter, pool: Pool) -> Member:
        if isinstance(settings, FieldModel):
            field = settings.suited_to(pool.working)
            return field(pool.working, Monitor())._replace(model=field)
        if not isinstance(settings, SignalModel):
            return settings(pool.working, Monitor())
        start = pool.pilot.traces[0].last
        if settings.is_smooth and self.background:
            field = self.background.suited_to(pool.working)
            assert start.jumping is not None
            start = start_on_field(pool.working, field, start.jumping)
            settings = replace(settings, background=models.background_of(field))
        if not (tried := pool.try_briefly([(settings, start)])):
            raise KeyboardInterrupt
        return tried[0]
