"""Any graph. Series and tables over time know more about their own."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from graphfuse.denoising import constants
from graphfuse.denoising.candidates import sampled
from graphfuse.denoising.candidates.averages import ComponentLevel, NeighboursMean
from graphfuse.denoising.candidates.base import Candidate, Member, has_all, offered
from graphfuse.denoising.candidates.fields import (
    FieldModel,
    learn_field,
    orders_for,
    with_degrees,
)
from graphfuse.denoising.candidates.lassos import Lasso, is_coarse
from graphfuse.denoising.candidates.modes import learn_with_mode, near_mode
from graphfuse.denoising.candidates.slopes import is_sloped, prune_staircase
from graphfuse.denoising.domains.base import Domain, own_sd_to_start
from graphfuse.denoising.gaps import Weighted
from graphfuse.denoising.noise.on_networks import settle_noise
from graphfuse.denoising.parts.samples import part_of, sample_of
from graphfuse.denoising.pilot import Pilot
from graphfuse.denoising.pooling.lengths import is_large, pilot_length
from graphfuse.denoising.pooling.stacking import Risk
from graphfuse.graph.split import Part, split
from graphfuse.graph.topology import is_chain
from graphfuse.likelihoods import Normal
from graphfuse.likelihoods.counts import Counts
from graphfuse.mcmc.chains import ChainTask
from graphfuse.mcmc.driver import Driver
from graphfuse.mcmc.schedule import Effort, Schedule

if TYPE_CHECKING:
    from graphfuse.denoising.plan import Plan


@dataclass(frozen=True, eq=False)
class Network(Domain):
    field_orders: Sequence[int] | None = None
    """Those worth trying on the graph of which this is a sample."""

    def parts(self) -> list[Part]:
        return split(self.data.graph, constants.PART_SIZE)

    def sample_for(self, parts: Sequence[Part]) -> Domain:
        if not parts and self.data.graph.n_nodes <= 2 * constants.SAMPLE_SIZES[0]:
            return self
        fitted = part_of(self.data, parts[0].nodes)[0] if parts else self.data
        return replace(self, data=sample_of(self.data), field_orders=orders_for(fitted.graph))

    def pilot(self, driver: Driver) -> Pilot:
        data = self.data
        if isinstance(data, Counts):
            return self._pilot_of_counts(data, driver)
        if not self.is_pooled:
            return Pilot(data, data.values)
        model = sampled.pilot_model(data.graph, self.asked.orders)
        return settle_noise(data, model, self._field_orders, driver)

    def pilot_under(self, plan: Plan, driver: Driver) -> Pilot:
        if isinstance(self.data, Counts):
            assert isinstance(plan.field, FieldModel)
            field = plan.field.solvable_on(self.data)
            return self._pilot_on_field(field, near_mode(field.predict, self.data), driver)
        data = replace(self.data, sigma=plan.sigma, sigma_known=True)
        model = sampled.pilot_model(data.graph, ())
        schedule = Effort(warmup=0).schedule(pilot_length(data), data, 1)._replace(kept=1)
        (run,) = driver.run(data, [[ChainTask(model, schedule, driver.seed())]])
        if not run.traces:
            raise KeyboardInterrupt
        return Pilot(data, run.mean, start=run.traces[0].last, model=model, chains=run)

    def pooled_candidates(self, pilot: Pilot, driver: Driver) -> list[Candidate]:
        graph, orders = pilot.data.graph, self.asked.orders
        models = sampled.partition_models(graph, orders)
        if self.asked.prior is None:
            if isinstance(pilot.data, Counts) and not orders:
                models = models[1::2] or models  # Each is sampled again for every fold.
            models += sampled.continuous_models(graph, orders, self._share_cut(pilot))
        own_sd = own_sd_to_start(pilot)
        found: list[Candidate] = [model.with_own(own_sd).suited_to(pilot) for model in models]
        if self._field_orders:
            found += [one.suited_to(pilot) for one in offered(pilot)]
            found += _fields_of(pilot)
            if not is_coarse(pilot.data):
                found += [m.candidate for m in pilot.fitted if isinstance(m.candidate, Lasso)]
        return found

    def further_candidates(
        self, pilot: Pilot, members: Sequence[Member], risk: Risk
    ) -> list[Candidate]:
        """Return pieces on a field, if the signal seems to have jumps on a slope."""
        if not self._field_orders or not _may_slope(risk, members):
            return []
        plain = [
            member
            for member in members
            if isinstance(member.candidate, FieldModel) and not member.candidate.by_degree
        ]
        best, stairs = min(plain, key=risk.risk).candidate, pilot.start.jumping
        assert isinstance(best, FieldModel) and stairs is not None
        background, start = prune_staircase(pilot.working, best, stairs, self._field_orders)
        if not is_sloped(pilot.working, background, start):
            return []
        return [sampled.PiecesOnField.on(background, pilot.data.graph, start)]

    def fillers(self, pilot: Pilot) -> list[Candidate]:
        """Return the fields, harmonic interpolation, and two plain averages."""
        if not (fields := _fields_of(pilot)):
            return []
        plain = [NeighboursMean(pilot.coefficients), ComponentLevel(pilot.coefficients)]
        if not has_all(pilot.data, NeighboursMean.needs):
            return [*fields]
        return [*fields, fields[0].scaled(constants.HARMONIC), *plain]

    def weighed_fillers(self, plan: Plan, pilot: Pilot, driver: Driver) -> list[Weighted]:
        """Among few readings of a smooth signal, lean toward harmonic interpolation.

        It is seldom far from the best, while the pool's stiffness and weights then rest on chance.
        """
        weighed, data = super().weighed_fillers(plan, pilot, driver), pilot.data
        lean = constants.HARMONIC_READINGS / (constants.HARMONIC_READINGS + data.n_observations)
        lean *= plan.smooth_share
        is_map = has_all(data, NeighboursMean.needs) and not is_chain(data.graph)
        if lean < constants.LEAST_WEIGHT or not is_map or not (fields := _fields_of(pilot)):
            return weighed
        rest = [Weighted(filler, (1 - lean) * weight) for filler, weight in weighed]
        return [*rest, Weighted(fields[0].scaled(constants.HARMONIC), lean)]

    @property
    def _field_orders(self) -> Sequence[int]:
        """Depth-first chains and named priors have no closed forms beside them."""
        if not self.may_split:
            return ()
        return self.field_orders or orders_for(self.data.graph)

    def _share_cut(self, pilot: Pilot) -> float:
        if pilot.field is not None or pilot.chains is None:
            return constants.FIRST_SHARE_CUT
        return float((pilot.chains.change_probability.sum() + 1) / (pilot.data.graph.n_edges + 1))

    def _pilot_of_counts(self, data: Counts, driver: Driver) -> Pilot:
        """Their noise is known, so they need only their fields."""
        seed = int(driver.seed().generate_state(1)[0])
        first, data = learn_with_mode(partial(_learn, 1, seed), data)
        if not self.is_pooled:
            return Pilot(data, data.values, field=first)
        fields = [
            first if order == 1 else learn_with_mode(partial(_learn, order, seed), data)[0]
            for order in self._field_orders
        ]
        tuned = [version for field in fields for version in with_degrees(field, data.graph)]
        return replace(self._pilot_on_field(first, data, driver), tuned=tuned)

    def _pilot_on_field(self, field: FieldModel, data: Counts, driver: Driver) -> Pilot:
        """Chains start from draws of a field, which favour no borders."""
        count = 2 if is_large(data) else constants.MOST_WAVES * constants.WAVES[0]
        task = ChainTask(field, Schedule(0, count, count), driver.seed())
        (run,) = driver.run(data.parabola(), [[task]])
        if not run.traces:
            raise KeyboardInterrupt
        seed = int(driver.seed().generate_state(1)[0])
        start = run.traces[0].last._replace(coefficients=run.coefficients)
        start = start._replace(jumping=data.values - run.coefficients @ data.covariates)
        return Pilot(data, data.values, seed=seed, start=start, chains=run, field=field)


def _learn(order: int, seed: int, data: Normal, near: FieldModel | None) -> FieldModel:
    return learn_field(order, seed, True, data, near)


def _fields_of(pilot: Pilot) -> list[FieldModel]:
    known = [*pilot.tuned, *(member.candidate for member in pilot.fitted)]
    return [candidate for candidate in known if isinstance(candidate, FieldModel)]


def _may_slope(risk: Risk, members: Sequence[Member]) -> bool:
    """A slope shows as weight on members without ties, or as a staircase of cheap cuts."""
    tied = [member for member in members if member.candidate.has_ties]
    if len(tied) > 1 and np.argmin([risk.risk(member) for member in tied]) == 0:
        return True
    return risk.share(members, lambda candidate: not candidate.has_ties) >= constants.SIZEABLE
