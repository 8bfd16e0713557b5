"""A judge's choices, which are followed on the whole graph or on each of its parts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from graphfuse._types import Floats
from graphfuse.denoising import constants
from graphfuse.denoising.candidates.base import Bayesian, Candidate, Member
from graphfuse.denoising.candidates.fields import ClosedForm
from graphfuse.denoising.gaps import Weighted
from graphfuse.denoising.pilot import Pilot
from graphfuse.denoising.pooling.pool import Pool
from graphfuse.denoising.pooling.stacking import Weights, blend, stack
from graphfuse.mcmc.driver import Driver
from graphfuse.mcmc.mixture import Mixture, mix_equally

if TYPE_CHECKING:
    from graphfuse.denoising.domains.base import Domain


@dataclass(frozen=True, eq=False)
class Plan:
    """Which candidates to fit, and how to combine them."""

    candidates: Sequence[Candidate]
    _: KW_ONLY
    weights: Weights | None
    """None for a named prior, whose chains stand side by side."""
    segmenter: int | None
    """The candidate whose ties give the segments."""
    smooth_share: float
    sigma: float
    sigmas: Floats
    field: ClosedForm | None
    """The pilot's."""
    fillers: Sequence[Weighted] = ()
    """Ways to fill the gaps, with their weights beside the pool's, if the parts share those."""

    def portable(self) -> Plan:
        """Return the plan with nothing that has the size of a graph."""
        return replace(
            self,
            candidates=[candidate.portable() for candidate in self.candidates],
            fillers=[Weighted(filler.portable(), weight) for filler, weight in self.fillers],
        )

    def follow(self, domain: Domain, driver: Driver) -> Mixture:
        """Fit other data than those on which the plan was made."""
        pilot = domain.pilot_under(self, driver)
        plan = replace(
            self,
            candidates=[candidate.suited_to(pilot) for candidate in self.candidates],
            fillers=[Weighted(filler.suited_to(pilot), weight) for filler, weight in self.fillers],
        )
        if driver.effort.is_mean_enough and domain.is_solved(plan.candidates):
            return domain.with_gaps_filled(plan, pilot, plan._mean_only(pilot), driver)
        members = plan.run(pilot, driver)
        if driver.interrupted:
            raise KeyboardInterrupt
        return plan.combine(domain, pilot, members, driver)

    def run(self, pilot: Pilot, driver: Driver) -> list[Member]:
        """Return each candidate's fit to the pilot's data, with its draws."""
        if self.weights is None:
            return self._run_alike(pilot, driver)
        pool = Pool(pilot, driver)
        members = pool.first_fits(self.candidates, is_scored=False)
        if len(members) < len(self.candidates):
            raise KeyboardInterrupt
        shares = np.maximum(self.weights.draws, constants.SHARE_FOR_JUMPS * self.weights.jumps)
        is_drawn = shares > 0
        if self.segmenter is not None:
            is_drawn[self.segmenter] = True
        shares = np.maximum(shares, constants.LEAST_WEIGHT) * is_drawn
        return pool.run_on(members, shares.tolist(), (self.weights.mean + shares) / 2 * is_drawn)

    def combine(
        self, domain: Domain, pilot: Pilot, members: Sequence[Member], driver: Driver
    ) -> Mixture:
        """Return the posterior that the members make together, with its segments."""
        if self.weights is None:
            runs = [member.chains for member in members if member.chains]
            mixture = mix_equally(runs)
            mixture = replace(mixture, mean=pilot.data.estimate(mixture.mean, list(mixture.draws)))
            weights = Weights(*np.full((3, len(members)), 1 / len(members)))
        else:
            rng, weights = np.random.default_rng(driver.seed()), self.weights
            mixture = stack(pilot.data, members, weights, self.sigmas, rng)
        mixture = replace(mixture, smooth_share=self.smooth_share, own_sd=own_sd(members, weights))
        mixture = domain.with_segments(pilot, members, self.segmenter, mixture, driver)
        return domain.with_gaps_filled(self, pilot, mixture, driver)

    def _mean_only(self, pilot: Pilot) -> Mixture:
        assert self.weights is not None
        used = [Weighted(*pair) for pair in zip(self.candidates, self.weights.mean, strict=True)]
        used = [one for one in used if one.weight > 0]
        means = [candidate.predict(pilot.working) for candidate, _ in used]
        shares = tuple((candidate.name, float(weight)) for candidate, weight in used)
        mean = blend(means, np.array([weight for _, weight in used]))
        return Mixture.of_mean(mean, self.sigmas, shares)

    def _run_alike(self, pilot: Pilot, driver: Driver) -> list[Member]:
        """Sample a named prior, or its copies along depth-first chains."""
        models = [model for model in self.candidates if isinstance(model, Bayesian)]
        driver = driver.exactly() if models[0].is_exact else driver
        n_chains = constants.CHAINS_OF_A_ROOT if len(models) > 1 else constants.CHAINS_OF_A_PRIOR
        runs = driver.sample(pilot.data, models, models[0].length, n_chains, pilot.start)
        pairs = zip(models, runs, strict=True)
        return [Member(model, run.mean, chains=run) for model, run in pairs if run.traces]


def own_sd(members: Sequence[Member], weights: Weights) -> float:
    """Return the sd of what nodes share with no neighbour, or 0 unless the pool is sure of one.

    A field's own term also takes up the jumps, and a chain's sd is never exactly 0. So the members
    that give the jumps must be sure too, if they have such a term.
    """
    sds = np.array([member.candidate.own_sd for member in members])
    has_own, squares = sds > 0, sds**2
    for k, member in enumerate(members):
        if member.chains and member.chains.states[0].own_sd is not None:
            drawn = np.array([state.own_sd for state in member.chains.states])
            sds[k], squares[k] = drawn.mean(), (drawn**2).mean()
    if (share := weights.draws @ has_own) < constants.SIZEABLE:
        return 0.0
    mean = weights.jumps @ sds
    is_unsure = mean**2 < constants.SURE_OWN_SD**2 * (weights.jumps @ squares - mean**2)
    return 0.0 if is_unsure else float(weights.draws @ sds / share)
