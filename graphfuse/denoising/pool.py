"""The stages of a pool: try the members briefly, drop the hopeless, and sample the rest."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from graphfuse._types import Floats, Ints
from graphfuse.denoising import constants
from graphfuse.denoising.candidates.base import Member
from graphfuse.denoising.candidates.fields import fit_fields
from graphfuse.denoising.candidates.patches import fit_patches
from graphfuse.denoising.candidates.sampled import SignalModel
from graphfuse.denoising.stacking import SteinRisk
from graphfuse.graph.core import amended
from graphfuse.likelihoods import Normal, Readings
from graphfuse.mcmc.chains import ChainTask, Model
from graphfuse.mcmc.driver import Driver
from graphfuse.mcmc.mixture import Chains, Mixture
from graphfuse.mcmc.schedule import Effort
from graphfuse.mcmc.workers import Monitor
from graphfuse.segments.mode import mode_segments
from graphfuse.segments.threshold_rule import threshold_segments
from graphfuse.terms.state import State

Data = TypeVar("Data", bound=Readings)


def in_relative_weights(data: Data) -> Data:
    """Divide the edge weights by their mean."""
    weights = data.graph.weights
    if (weights == 1).all():
        return data
    # Rounding leaves no trace of the weights' units.
    relative = (weights / weights.mean()).astype(np.float32).clip(1e-30).astype(float)
    return replace(data, graph=amended(data.graph, weights=relative))


def is_large(data: Readings) -> bool:
    """Whether the errors of a few chains average out over the graph."""
    return data.graph.n_nodes + data.graph.n_edges > constants.LARGE


@dataclass(frozen=True, eq=False)
class _Rerun:
    """A short chain of a sampled member on other readings, from where it had got to."""

    task: ChainTask

    def __call__(self, data: Readings, _: Monitor) -> Member:
        trace = self.task(data, Monitor())
        assert trace is not None
        return Member(self.task.model.name, trace.mean, 0.0)


class Pool:
    """The stages of one fit, at a settled σ."""

    def __init__(self, data: Readings, pilot: Chains, driver: Driver) -> None:
        self.data, self.pilot, self._driver = data, pilot, driver
        self.working = Normal.like(data, pilot.mean)
        self.stein = SteinRisk.of(self.working)
        self._trial = Effort().schedule(constants.SHORT_CHAIN, data, 1)._replace(kept=1)

    def starts(self, lasso: Member) -> list[State]:
        """Return two unlike starts. They expose a model that freezes, as a large variance."""
        last = self.pilot.traces[-1].last
        linear = self.pilot.mean - self.pilot.jumping
        return [last, last._replace(jumping=(lasso.mean - linear).astype(np.float32))]

    def member(self, model: SignalModel, run: Chains) -> Member:
        """A posterior mean's degrees of freedom are its summed variance over the noise's."""
        rerun = _Rerun(ChainTask(model, self._trial, self._driver.seed(), run.traces[0].last))
        # Draws scatter about their own mean less than about the true one, by that mean's error.
        df = float((self.stein.weights * (run.variance + run.squared_error)).sum())
        return Member(run.name, run.mean, df, rerun, model, run)

    def fit_closed_forms(self, orders: Sequence[int], *, has_own: bool) -> list[Member]:
        seed = int(self._driver.seed().generate_state(1)[0])
        tasks = [partial(fit_patches, seed)]
        tasks += [partial(fit_fields, order, seed, has_own) for order in orders]
        return [member for fits in self._driver.workers.map(tasks, self.working) for member in fits]

    def try_briefly(self, trials: Sequence[tuple[SignalModel, State]]) -> list[Member]:
        """Run a short chain of each model from its start."""
        seed = self._driver.seed
        groups = [[ChainTask(model, self._trial, seed(), start)] for model, start in trials]
        runs = zip(trials, self._driver.run(self.data, groups), strict=True)
        return [self.member(model, run) for (model, _), run in runs if run.traces]

    def try_again(self, members: Sequence[Member], start: State) -> list[Member]:
        """Drop the sampled members that earn no weight, and run the others from a new `start`.

        One chain understates a member's variance and so flatters it, which makes the drop safe.
        """
        weights = self.stein.weigh(members)
        is_hopeful = weights.mean + weights.draws + weights.jumps > 0
        kept = [m for m, hope in zip(members, is_hopeful, strict=True) if hope or not m.chains]
        tasks = {
            k: [ChainTask(member.model, self._trial, self._driver.seed(), start)]
            for k, member in enumerate(kept)
            if member.chains and member.model
        }
        return self._extended(kept, tasks)

    def may_slope(self, members: Sequence[Member]) -> bool:
        """A slope shows as weight on members without ties, or as a staircase of cheap cuts."""
        tied = [member for member in members if member.has_ties]
        if len(tied) > 1 and min(tied, key=self.stein.risk) is tied[0]:
            return True
        return self.stein.share(members, lambda member: not member.has_ties) >= constants.SIZEABLE

    def shortlist(self, members: Sequence[Member]) -> tuple[list[Member], list[float]]:
        """Return the members that earn weight, with the share of the draws that each is to give."""
        weights = self.stein.best_weights(members)
        can_draw = np.array([member.model is not None for member in members])
        # The intervals need draws even where point estimates take all of the mean.
        drawn = self.stein.best_weights([m for m in members if m.model], constants.JUDGED_ALONE)
        shares = weights * can_draw
        shares[can_draw] += (1 - shares.sum()) * drawn
        if (best := self.stein.best_with_jumps(members)) is not None:
            shares[best] = max(shares[best], constants.LEAST_WEIGHT)
        shares[shares < min(constants.LEAST_WEIGHT, shares.max())] = 0
        is_exact = np.array([member.chains is None for member in members])
        kept = np.flatnonzero((shares > 0) | (is_exact & (weights > 0))).tolist()
        return [members[k] for k in kept], shares[kept].tolist()

    def run_on(
        self, members: Sequence[Member], shares: Sequence[float], urgency: Floats | None = None
    ) -> list[Member]:
        """Draw from the members, in waves of chains, until the Monte Carlo error is small.

        The first wave is shared out by `urgency`, or else like the draws.
        """
        driver, final = self._driver, list(members)
        exact = {
            k: m.model for k, m in enumerate(members) if shares[k] and m.model and not m.chains
        }
        groups = [exact_chains(model, shares[k], self.data, driver) for k, model in exact.items()]
        for k, run in zip(exact, driver.run(self.working, groups), strict=True):
            final[k] = members[k]._replace(chains=run if run.traces else None)

        size, enough = constants.LARGE_WAVES if is_large(self.data) else constants.WAVES
        is_sampled = np.array([member.chains is not None for member in members])
        needs = is_sampled * (shares if urgency is None else urgency)
        for _ in range(1 if driver.effort.chains else constants.MOST_WAVES):
            tasks = {
                k: self._chains(final[k], shares[k], max(1, round(size * needs[k])))
                for k in np.flatnonzero(needs).tolist()
            }
            final = self._extended(final, tasks)
            errors = self._monte_carlo_errors(final, shares)
            if driver.interrupted or errors.sum() <= enough:
                break
            needs = errors / errors.sum()
            needs[needs < 0.5 / size] = 0
        return final

    def _monte_carlo_errors(self, members: Sequence[Member], shares: Sequence[float]) -> Floats:
        """Return what each member's chains add to the pool's error, as a share of its variance."""
        errors, variance = np.zeros(len(members)), 1e-300
        for k, (member, share) in enumerate(zip(members, shares, strict=True)):
            variance += share * member.df
            if member.chains and isinstance(member.model, SignalModel):
                errors[k] = share**2 * (self.stein.weights * member.chains.squared_error).sum()
        return errors / variance

    def _extended(
        self, members: Sequence[Member], tasks: dict[int, list[ChainTask]]
    ) -> list[Member]:
        """Add new chains to those of some members."""
        extended = list(members)
        for k, run in zip(tasks, self._driver.run(self.data, list(tasks.values())), strict=True):
            model, earlier = members[k].model, members[k].chains
            assert isinstance(model, SignalModel) and earlier
            extended[k] = self.member(model, Chains(run.name, [*run.traces, *earlier.traces]))
        return extended

    def _chains(self, member: Member, share: float, count: int) -> list[ChainTask]:
        driver, model = self._driver, member.model
        assert model is not None and member.chains
        count = driver.effort.chains or count
        schedule = driver.effort.schedule(
            constants.SHORT_CHAIN, self.data, math.ceil(count / share)
        )
        starts = [trace.last for trace in member.chains.traces]
        if is_large(self.data):  # These chains go on from where others ended.
            schedule = schedule._replace(warmup=driver.effort.warmup or 0)
        elif starts[0].smooth is None:
            starts += self._fresh_starts(count)
        starts = starts[len(member.chains.traces) - 1 :] + starts
        return [
            ChainTask(model, schedule, driver.seed(), starts[k % len(starts)]) for k in range(count)
        ]

    def _fresh_starts(self, count: int) -> list[State]:
        """Return some of the pilot's draws, less their covariates' effect."""
        trace, starts = self.pilot.traces[0], list[State]()
        rng = np.random.default_rng(self._driver.seed())
        for k in rng.permutation(len(trace.draws))[:count]:
            state, values = trace.states[k], trace.draws[k]
            if state.coefficients is not None:
                effect = state.coefficients @ self.data.covariates
                values = (values - effect).astype(np.float32)  # Rounding restores the ties.
            starts.append(state._replace(jumping=values))
        return starts

    def segments(self, cutter: int | None, members: Sequence[Member], mixture: Mixture) -> Ints:
        """Return the mode of the member that is the `cutter`, or else cut the pooled mean."""
        if cutter is None:
            linear: Floats = mixture.coefficients.mean(axis=0) @ self.data.covariates
            return threshold_segments(self.data, mixture.mean - linear)
        best = members[cutter]
        assert best.chains and isinstance(best.model, SignalModel)
        return mode_segments(self.data, best.chains, best.model.price, self._driver.seed())


def exact_chains(model: Model, share: float, data: Readings, driver: Driver) -> list[ChainTask]:
    """Return the tasks that draw from a closed form, with memory in proportion to its share."""
    count = driver.effort.chains or constants.EXACT_CHAINS
    schedule = driver.exactly().effort.schedule(constants.EXACT, data, math.ceil(count / share))
    return [ChainTask(model, schedule, driver.seed()) for _ in range(count)]
