"""What every kind of graph provides to the pipeline."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from graphfuse._types import Floats, Ints
from graphfuse.denoising import constants, memory
from graphfuse.denoising.candidates.base import Candidate, Member
from graphfuse.denoising.candidates.fields import learn_field
from graphfuse.denoising.candidates.sampled import SignalModel
from graphfuse.denoising.folds import folds_like_gaps
from graphfuse.denoising.gaps import Weighted, hold_out, ways_in_gaps, worth_refitting
from graphfuse.denoising.parts.samples import part_of
from graphfuse.denoising.pilot import Pilot
from graphfuse.denoising.pooling.stacking import Risk, moved
from graphfuse.denoising.segments import with_segments
from graphfuse.graph import Graph
from graphfuse.graph.core import amended
from graphfuse.graph.split import Part
from graphfuse.likelihoods import Normal, Readings
from graphfuse.likelihoods.counts import Counts
from graphfuse.mcmc.driver import Driver
from graphfuse.mcmc.mixture import Mixture
from graphfuse.priors import Gaussian, Prior, ShrinkagePrior, SpikeSlab
from graphfuse.terms.pieces import can_learn_price
from graphfuse.terms.specs import FusedSpec, PiecesSpec

if TYPE_CHECKING:
    from graphfuse.denoising.plan import Plan

Data = TypeVar("Data", bound=Readings)


class Asked(NamedTuple):
    """What the caller chose. With no `prior`, the default's pool is wanted."""

    prior: Prior | None = None
    shrinkage: ShrinkagePrior | None = None
    orders: Sequence[Ints] = ()
    """Of the nodes, if fusion is to be along depth-first chains."""
    trend: str = "auto"
    min_step: Floats | None = None
    """Per channel, as a column, in the units of the data's expected readings."""
    period: Any = None

    @property
    def suits_each_shape(self) -> bool:
        """Whether paths, other trees and components with cycles each get models of their own."""
        return not self.orders and (self.prior is None or isinstance(self.prior, SpikeSlab))

    def is_pooled_on(self, graph: Graph) -> bool:
        """Spike-and-slab is a pool too, over a ladder of prices, where it cannot learn its own."""
        is_open = self.prior == SpikeSlab() and not self.orders
        return self.prior is None or (is_open and not can_learn_price(graph))


@dataclass(frozen=True, eq=False)
class Domain(ABC):
    """Data, with what their kind of graph knows about fitting them."""

    data: Readings
    asked: Asked

    @abstractmethod
    def pilot(self, driver: Driver) -> Pilot:
        """Make a first fit, and settle the noise."""

    @abstractmethod
    def pilot_under(self, plan: Plan, driver: Driver) -> Pilot:
        """Make a first fit at the noise that a plan has settled."""

    @abstractmethod
    def pooled_candidates(self, pilot: Pilot, driver: Driver) -> list[Candidate]:
        """Return those that a judge is to weigh, suited to the pilot."""

    def parts(self) -> list[Part]:
        """Return the overlapping parts of a large graph, or none to fit it whole."""
        return []

    def sample_for(self, parts: Sequence[Part]) -> Domain:
        """Return a typical piece of a large graph with these parts, or all of a small one."""
        return self

    @property
    def is_pooled(self) -> bool:
        return self.asked.is_pooled_on(self.data.graph)

    @property
    def may_split(self) -> bool:
        """Freezing the scale of a named prior would make it another posterior."""
        return self.asked.prior is None and not self.asked.orders

    @property
    def is_large(self) -> bool:
        """Whether it would better be split."""
        return self.data.graph.n_nodes > 2 * constants.PART_SIZE

    @property
    def run_length(self) -> int:
        """How many nodes follow one another in time, so that their gaps come in runs."""
        return 1

    @property
    def size(self) -> int:
        return self.data.size

    def is_solved(self, candidates: Sequence[Candidate]) -> bool:
        """Whether the estimate by these is known without any draws or segments."""
        return False

    def need(self, share: float) -> float:
        """Return the bytes that a fit to this share of the data takes."""
        return share * memory.need_whole(self.data.values.size, self.data.graph.n_edges)

    def on(self, nodes: Ints) -> tuple[Domain, Ints]:
        """Return a part, and the origin of each of its edges."""
        data, edges = part_of(self.data, nodes)
        return replace(self, data=data), edges

    def candidates(self, pilot: Pilot, driver: Driver) -> list[Candidate]:
        """Return the pool's, or the named prior along each depth-first chain."""
        if self.is_pooled:
            return self.pooled_candidates(pilot, driver)
        return [*self.named_model(pilot, None).along(pilot.data.graph, self.asked.orders)]

    def risk(self, pilot: Pilot) -> Risk:
        """Return the readings by which Stein's estimate is to judge."""
        return Risk.of(pilot.working)

    def further_candidates(
        self, pilot: Pilot, members: Sequence[Member], risk: Risk
    ) -> list[Candidate]:
        """Return those that are worth their cost only given how the first `members` did."""
        return []

    def named_model(self, pilot: Pilot, positions: Floats | None) -> SignalModel:
        """Return the prior that was asked for; with `positions` along a chain, on the bends."""
        prior, data = self.asked.prior, pilot.data
        own_sd = own_sd_to_start(pilot)
        if isinstance(prior, SpikeSlab):
            return SignalModel.of(prior.name, PiecesSpec(prior.price)).with_own(own_sd)
        assert isinstance(prior, ShrinkagePrior)
        fused = FusedSpec(prior, self.asked.shrinkage, positions=positions)
        if isinstance(prior, Gaussian):  # On a large graph a chain's scale moves only slowly.
            has_own = data.sigma_given and not fused.shrinkage
            readings = Normal.like(data, data.values)
            field = learn_field(1 if positions is None else 2, 0, has_own, readings)
            strength = float(np.median(np.append(data.graph.weights, 1)))
            scale = (strength / field.scales[0].stiffness) ** 0.5 / data.sigma
            fused = fused._replace(first_scale=scale)
            if has_own and not own_sd:
                own_sd = max(field.own_sd, constants.SIZEABLE * data.sigma)
        return SignalModel.of(prior.name, fused).with_own(own_sd)

    def with_segments(
        self,
        pilot: Pilot,
        members: Sequence[Member],
        best: int | None,
        mixture: Mixture,
        driver: Driver,
    ) -> Mixture:
        """Cut the fit to one part into segments."""
        return with_segments(pilot.data, members, best, mixture, driver)

    def fillers(self, pilot: Pilot) -> Sequence[Candidate]:
        """Return other ways than the pool's to fill the gaps."""
        return []

    def weighed_fillers(self, plan: Plan, pilot: Pilot, driver: Driver) -> list[Weighted]:
        """Return the fillers that help the plan's pool to predict readings that are held out."""
        if plan.weights is None or driver.interrupted or not (fillers := self.fillers(pilot)):
            return []
        folds = folds_like_gaps(pilot.target, self.run_length, np.random.default_rng(driver.seed()))
        pool = worth_refitting(plan.candidates, plan.weights.mean)
        if (held := hold_out(pilot.target, pool, fillers, folds, driver)) is None:
            return []
        weights = held.weights(kind=0)[1:].tolist()
        return [Weighted(*pair) for pair in zip(fillers, weights, strict=True) if pair[1]]

    def with_gaps_filled(
        self, plan: Plan, pilot: Pilot, mixture: Mixture, driver: Driver
    ) -> Mixture:
        """Move the estimates of the missing nodes toward those of the plan's fillers."""
        data = pilot.target
        if not plan.fillers or not (is_gap := data.observed[1] == 0).any():
            return mixture
        fillers, weights = zip(*plan.fillers, strict=True)
        pooled, shift = data.expected(mixture.mean)[is_gap], np.zeros(is_gap.shape)
        wanted = pooled + np.array(weights) @ (ways_in_gaps(data, fillers, driver) - pooled)
        shift[is_gap] = data.step_between(pooled, wanted)
        return moved(mixture, shift, np.random.default_rng(driver.seed()))

    def finished(self, mixture: Mixture) -> Mixture:
        """Add what can be said only of the whole fit."""
        return mixture


def own_sd_to_start(pilot: Pilot) -> float:
    """The noise of counts is known, so their models also learn the nodes' own variation."""
    if pilot.field is None or not isinstance(pilot.data, Counts):
        return 0.0
    return max(pilot.field.own_sd, constants.LEAST_OWN_SD)


def in_relative_weights(data: Data) -> Data:
    """Divide the edge weights by their mean."""
    weights = data.graph.weights
    if (weights == 1).all():
        return data
    # Rounding leaves no trace of the weights' units.
    relative = (weights / weights.mean()).astype(np.float32).clip(1e-30).astype(float)
    return replace(data, graph=amended(data.graph, weights=relative))
