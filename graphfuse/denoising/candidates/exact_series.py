"""Exact draws of a series' segments, and the bridge that correlated noise gives over a gap."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from graphfuse._random import Rng, new_rng
from graphfuse._types import Floats
from graphfuse.denoising import constants
from graphfuse.denoising.candidates.base import Bayesian, Candidate, Member
from graphfuse.denoising.candidates.fields import FieldModel, learn_field
from graphfuse.likelihoods import Normal, Readings
from graphfuse.mcmc.chains import ChainTask, Sampler
from graphfuse.mcmc.mixture import Chains
from graphfuse.mcmc.workers import Monitor
from graphfuse.series.evidence import Slab
from graphfuse.series.posterior import SeriesPosterior
from graphfuse.terms.state import State

if TYPE_CHECKING:
    from graphfuse.denoising.pilot import Pilot


@dataclass(frozen=True, eq=False)
class ExactSegments(Bayesian):
    """Segments along a series of `n_nodes`, or a stretch of it. No price means to learn it."""

    n_nodes: int
    slab: Slab
    price: float | None
    posterior: SeriesPosterior | None = None
    lines: Floats | None = None
    """The best segments' fit."""

    is_exact = True
    length = constants.SERIES

    @property
    def name(self) -> str:
        return "spike-slab, " + ("lines" if self.slab.is_sloped else "levels")

    @property
    def has_ties(self) -> bool:
        return True

    def suited_to(self, pilot: Pilot) -> ExactSegments:
        assert pilot.segments is not None
        rng = new_rng(np.random.SeedSequence(pilot.seed))
        share = pilot.data.graph.n_nodes / self.n_nodes
        posterior = SeriesPosterior.of(pilot.segments, self.slab, rng, self.price, share)
        return replace(self, posterior=posterior, lines=pilot.mean)

    def portable(self) -> ExactSegments:
        return replace(self, posterior=None, lines=None)

    def predict(self, data: Normal) -> Floats:
        """A few readings less would hardly move the lines, so they are not fitted again."""
        assert self.lines is not None
        return self.lines

    def fit(self, pilot: Pilot, monitor: Monitor) -> Member:
        """Only the draws tell its mean."""
        data, effort = pilot.data, replace(pilot.effort, warmup=0)
        length = self.length if data.graph.n_nodes == self.n_nodes else constants.STRETCH
        seeds = np.random.SeedSequence(pilot.seed).spawn(effort.chains or constants.EXACT_CHAINS)
        schedule = effort.schedule(length, data, len(seeds))
        traces = [
            trace for seed in seeds if (trace := ChainTask(self, schedule, seed)(data, monitor))
        ]
        if not traces:
            raise KeyboardInterrupt
        run = Chains(self.name, traces)
        return Member(self, run.mean, chains=run, readings=pilot.working)

    def degrees_of_freedom(self, member: Member, seed: int) -> float:
        assert member.chains and member.readings
        data = member.readings
        return float((data.full_weights * member.chains.variance).sum()) / data.sigma**2

    def jump_limits(self, data: Readings) -> Floats:
        return np.zeros(data.graph.n_edges)

    def sampler(self, data: Readings, rng: Rng, start: State | None) -> Sampler:
        assert self.posterior is not None
        return self.posterior.sampler(data, rng, start)


@dataclass(frozen=True, eq=False)
class Bridge(Candidate):
    """The best lines, plus what the correlated noise on either side of a gap foretells."""

    field: FieldModel
    lines: Floats | None = None

    name = "bridge"

    @classmethod
    def tune(cls, pilot: Pilot) -> list[Bridge]:
        rest = _residuals(pilot.working, pilot.mean)
        return [cls(learn_field(order, pilot.seed, False, rest)) for order in (1, 2)]

    def suited_to(self, pilot: Pilot) -> Bridge:
        return replace(self, lines=pilot.mean)

    def portable(self) -> Bridge:
        return replace(self, lines=None)

    def predict(self, data: Normal) -> Floats:
        assert self.lines is not None
        return self.lines + self.field.predict(_residuals(data, self.lines))


def _residuals(data: Normal, lines: Floats) -> Normal:
    """The noise is now the signal, so the readings are taken to be nearly exact."""
    residuals = np.where(data.full_weights > 0, data.values - lines, 0.0)
    return Normal(data.graph, residuals, data.weights, sigma=constants.HARMONIC**0.5)
