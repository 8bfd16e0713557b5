"""Fitting candidates side by side: first briefly, then until their draws are enough."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from graphfuse._types import Floats
from graphfuse.denoising import constants
from graphfuse.denoising.candidates.base import Bayesian, Candidate, Member
from graphfuse.denoising.candidates.sampled import SignalModel
from graphfuse.denoising.pilot import Pilot
from graphfuse.denoising.pooling.lengths import drawing_length, is_large, short_schedule
from graphfuse.mcmc.chains import ChainTask
from graphfuse.mcmc.driver import Driver
from graphfuse.mcmc.mixture import Chains
from graphfuse.mcmc.workers import Monitor
from graphfuse.terms.linear import linear_part
from graphfuse.terms.state import State


def _solve(candidate: Candidate, is_scored: bool, pilot: Pilot, monitor: Monitor) -> Member:
    member = candidate.fit(pilot, monitor)
    if is_scored:
        return member._replace(df=candidate.degrees_of_freedom(member, pilot.seed))
    return member


class Pool:
    """The fits to a pilot's data."""

    def __init__(self, pilot: Pilot, driver: Driver, *, is_sample: bool = False) -> None:
        self._pilot, self._data, self._driver = pilot, pilot.data, driver
        # A sample's chains only weigh the members, so they need be no surer than a large graph's.
        self._is_large = is_sample or is_large(pilot.data)
        self._precisions = pilot.working.full_weights / pilot.data.sigma**2

    def first_fits(self, candidates: Sequence[Candidate], *, is_scored: bool) -> list[Member]:
        """Solve the closed forms, and run a short chain of each sampled model.

        Solved fits get their degrees of freedom only if `is_scored`. After Ctrl-C, models that
        drew nothing are left out.
        """
        fits = {member.candidate: member for member in self._pilot.fitted}
        sampled = [one for one in candidates if isinstance(one, SignalModel) and one not in fits]
        solved = [one for one in candidates if one not in fits and one not in sampled]
        tasks = [partial(_solve, candidate, is_scored) for candidate in solved]
        if tasks:
            fits |= zip(solved, self._driver.workers.map(tasks, self._pilot), strict=True)
        groups = [[self._short_chain(model, model.start)] for model in sampled]
        for model, run in zip(sampled, self._driver.run(self._data, groups), strict=True):
            if run.traces:
                fits[model] = self.member(model, run)
        return [fits[candidate] for candidate in candidates if candidate in fits]

    def member(self, model: SignalModel, run: Chains) -> Member:
        """A posterior mean's degrees of freedom are its summed variance over the noise's."""
        seed = int(self._driver.seed().generate_state(1)[0])
        # Draws scatter about their own mean less than about the true one, by that mean's error.
        df = float((self._precisions * (run.variance + run.squared_error)).sum())
        mean = self._data.estimate(run.mean, [trace.draws for trace in run.traces])
        return Member(replace(model, start=run.traces[0].last, seed=seed), mean, df, run)

    def tried_again(
        self, members: Sequence[Member], is_chosen: Sequence[bool], start: State
    ) -> list[Member]:
        """Add to each chosen sampled member a short chain from another `start`."""
        tasks = {
            k: [self._short_chain(member.candidate, start)]
            for k, member in enumerate(members)
            if is_chosen[k] and isinstance(member.candidate, SignalModel)
        }
        return self._extended(members, tasks)

    def run_on(
        self, members: Sequence[Member], shares: Sequence[float], urgency: Floats | None = None
    ) -> list[Member]:
        """Draw from the members, in waves of chains, until the Monte Carlo error is small.

        The first wave is shared out by `urgency`, or else like the draws.
        """
        driver = self._driver
        final = [self._drawn(member, share) for member, share in zip(members, shares, strict=True)]
        size, enough = constants.LARGE_WAVES if self._is_large else constants.WAVES
        is_sampled = np.array([isinstance(member.candidate, SignalModel) for member in members])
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

    def _short_chain(self, model: SignalModel, start: State | None) -> ChainTask:
        return ChainTask(model, short_schedule(self._data), self._driver.seed(), start)

    def _drawn(self, member: Member, share: float) -> Member:
        """Give a closed form its draws, with memory in proportion to its share."""
        model, driver = member.candidate, self._driver.exactly()
        if not share or member.chains or not isinstance(model, Bayesian):
            return member
        assert member.readings is not None
        count = driver.effort.chains or constants.EXACT_CHAINS
        schedule = driver.effort.schedule(model.length, self._data, math.ceil(count / share))
        tasks = [ChainTask(model, schedule, driver.seed()) for _ in range(count)]
        (run,) = driver.run(member.readings, [tasks])
        if not run.traces:
            return member
        return member._replace(chains=model.corrected(run, member, self._data))

    def _monte_carlo_errors(self, members: Sequence[Member], shares: Sequence[float]) -> Floats:
        """Return what each member's chains add to the pool's error, as a share of its variance."""
        errors, variance = np.zeros(len(members)), 1e-300
        for k, (member, share) in enumerate(zip(members, shares, strict=True)):
            variance += share * member.df
            if member.chains and isinstance(member.candidate, SignalModel):
                errors[k] = share**2 * (self._precisions * member.chains.squared_error).sum()
        return errors / variance

    def _extended(
        self, members: Sequence[Member], tasks: dict[int, list[ChainTask]]
    ) -> list[Member]:
        """Add new chains to those of some members."""
        extended = list(members)
        for k, run in zip(tasks, self._driver.run(self._data, list(tasks.values())), strict=True):
            model, earlier = members[k].candidate, members[k].chains
            assert isinstance(model, SignalModel) and earlier
            extended[k] = self.member(model, Chains(run.name, [*run.traces, *earlier.traces]))
        return extended

    def _chains(self, member: Member, share: float, count: int) -> list[ChainTask]:
        driver, model = self._driver, member.candidate
        assert isinstance(model, SignalModel) and member.chains
        count = driver.effort.chains or count
        schedule = driver.effort.schedule(
            drawing_length(self._data), self._data, math.ceil(count / share)
        )
        starts = [trace.last for trace in member.chains.traces]
        if self._is_large:  # These chains go on from where others ended.
            schedule = schedule._replace(warmup=driver.effort.warmup or 0)
        elif starts[0].smooth is None:
            starts += self._fresh_starts(count)
        starts = starts[len(member.chains.traces) - 1 :] + starts
        model = model.portable()
        return [
            ChainTask(model, schedule, driver.seed(), starts[k % len(starts)]) for k in range(count)
        ]

    def _fresh_starts(self, count: int) -> list[State]:
        """Return some of the pilot's draws, less their covariates' effect and their levels."""
        if self._pilot.chains is None:
            return []
        trace, starts = self._pilot.chains.traces[0], list[State]()
        rng = np.random.default_rng(self._driver.seed())
        for k in rng.permutation(len(trace.draws))[:count]:
            state, values = trace.states[k], trace.draws[k]
            if (linear := linear_part(self._data, state)).any():
                values = (values - linear).astype(np.float32)  # Rounding restores the ties.
            starts.append(state._replace(jumping=values))
        return starts
