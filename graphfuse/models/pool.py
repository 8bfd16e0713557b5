"""The default: measure the noise, try every candidate briefly, and pool those that earn weight."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from graphfuse._checks import warn
from graphfuse._types import Floats, Ints
from graphfuse.models.candidates import (
    Candidate,
    continuous_candidates,
    lasso_penalties,
    partition_candidates,
    pilot_candidate,
)
from graphfuse.models.effort import Effort, steps_for
from graphfuse.penalized.fused import FusedLasso
from graphfuse.penalized.tuning import Score, residual_sigma, score_fit
from graphfuse.posterior.mixture import Member, Mixture, mix_equally
from graphfuse.posterior.mode import mode_segments
from graphfuse.posterior.pooling import T_EFFICIENCY, Estimate, Yardstick, stack
from graphfuse.posterior.threshold_rule import threshold_segments
from graphfuse.sampling.chains import Chain, Schedule, draws_to_keep, run_chains
from graphfuse.sampling.problem import Problem
from graphfuse.sampling.workers import Monitor, Workers

_LEAST_WEIGHT = 0.05
_DOUBTFUL_NOISE_RATIO = 1.35
# A fused lasso's block count is a noisy guide, and the best of several is flattered by it.
_LASSO_HANDICAP = 2.0
_LARGE = 200_000


class _Lasso(NamedTuple):
    estimate: Estimate
    score: Score


def fit_pool(
    problem: Problem,
    orders: Sequence[Ints],
    effort: Effort,
    seeds: np.random.SeedSequence,
    workers: Workers,
    *,
    partitions_only: bool,
) -> tuple[Mixture, Ints]:
    """Return the pooled posterior and its segments."""
    graph, pool = problem.graph, _Pool(problem, effort, seeds, workers)
    pilot = pool.run_pilot(pilot_candidate(graph, orders))
    sigma = problem.sigma if problem.sigma_known else pilot.sigma if pilot.traces else 1.0
    lassos = pool.solve_lassos(pilot, sigma)
    if workers.monitor.interrupted:
        return mix_equally([pilot]), threshold_segments(problem, pilot.mean)
    if not problem.sigma_known and not (orders or graph._is_forest):
        sigma = _agreed_sigma(problem, sigma, [lasso.score for lasso in lassos])
    pool.problem = replace(problem, sigma=sigma, sigma_known=True)
    yardstick = Yardstick.of(pool.problem, pilot.mean)

    candidates, others = partition_candidates(graph, orders), []
    if not partitions_only:
        share_cut = (pilot.change_probability.sum() + 1) / (graph.n_edges + 1)
        candidates += continuous_candidates(graph, orders, float(share_cut))
        others = [] if orders else [lasso.estimate for lasso in lassos]
    starts = [pilot.traces[-1].last, lassos[2].estimate.mean]
    members = pool.try_briefly(candidates, starts) or {pilot_candidate(graph, orders): pilot}
    members = pool.refine(members, yardstick, others)

    tied = {candidate: member for candidate, member in members.items() if candidate.has_ties}
    sigmas = np.concatenate([trace.sigmas for trace in pilot.traces]) * sigma / pilot.sigma
    rng = np.random.default_rng(*seeds.spawn(1))
    mixture = stack(yardstick, list(members.values()), len(tied), others, sigmas, rng)
    if not tied:
        return mixture, threshold_segments(problem, mixture.mean)
    best = min(tied, key=lambda candidate: yardstick.risk(yardstick.estimate(tied[candidate])))
    return mixture, mode_segments(pool.problem, tied[best], best.price, *seeds.spawn(1))


class _Pool:
    """The stages of one fit, and the effort that each gets."""

    def __init__(
        self, problem: Problem, effort: Effort, seeds: np.random.SeedSequence, workers: Workers
    ) -> None:
        self.problem, self._effort, self._seeds, self._workers = problem, effort, seeds, workers
        self._steps = steps_for(problem.size, most=300, fewest=60)
        self._is_large = problem.size > _LARGE

    def run_pilot(self, pilot: Candidate) -> Member:
        steps = self._steps // 3
        schedule = Schedule(steps, steps, draws_to_keep(self.problem.values.size, 16))
        chains = [pilot.chain(schedule, seed) for seed in self._seeds.spawn(2)]
        return Member(pilot.name, run_chains(self._workers, self.problem, [chains])[0])

    def solve_lassos(self, pilot: Member, sigma: float) -> list[_Lasso]:
        if self._workers.monitor.interrupted:
            return []
        problem = self.problem
        if problem.robust:
            values = Yardstick.of(replace(problem, sigma=sigma), pilot.mean).values
            problem, sigma = replace(problem, values=values), sigma / math.sqrt(T_EFFICIENCY)
        tasks = [partial(_solve_lasso, step, sigma) for step in lasso_penalties(problem.graph)]
        return self._workers.map(tasks[::-1], problem)[::-1]  # The heaviest take the longest.

    def try_briefly(
        self, candidates: Sequence[Candidate], starts: Sequence[Floats]
    ) -> dict[Candidate, Member]:
        """Unlike starts expose a model whose chains freeze, as a large variance."""
        schedule = Schedule(self._steps // 6, self._steps // 3, kept=1)
        starts = starts[: 1 if self._is_large else None]
        return self._run(
            {
                candidate: [candidate.chain(schedule, self._seeds.spawn(1)[0], at) for at in starts]
                for candidate in candidates
            }
        )

    def refine(
        self, tried: dict[Candidate, Member], yardstick: Yardstick, others: Sequence[Estimate]
    ) -> dict[Candidate, Member]:
        """Run on the members that earn weight, and the best partition model in any case."""
        estimates = [yardstick.estimate(member) for member in tried.values()]
        weights = yardstick.best_weights([*estimates, *others])[: len(tried)]
        weights += (1 - weights.sum()) * yardstick.best_weights(estimates)
        risks = [
            yardstick.risk(e) if c.has_ties else np.inf
            for c, e in zip(tried, estimates, strict=True)
        ]
        weights[np.argmin(risks)] = max(weights[np.argmin(risks)], _LEAST_WEIGHT)

        groups, (total, fewest) = {}, (4, 1) if self._is_large else (8, 2)
        for (candidate, member), weight in zip(tried.items(), weights, strict=True):
            if weight >= _LEAST_WEIGHT:
                n_chains = self._effort.chains or max(fewest, round(weight * total))
                sharing = math.ceil(n_chains / weight)
                schedule = self._effort.schedule(
                    self._steps // 6, self._steps, member.mean.size, sharing
                )
                groups[candidate] = [
                    candidate.chain(schedule, seed, member.traces[k % len(member.traces)].last)
                    for k, seed in enumerate(self._seeds.spawn(n_chains))
                ]
        return self._run(groups) or tried

    def _run(self, groups: dict[Candidate, list[Chain]]) -> dict[Candidate, Member]:
        traces = run_chains(self._workers, self.problem, list(groups.values()))
        return {c: Member(c.name, own) for c, own in zip(groups, traces, strict=True) if own}


def _solve_lasso(penalty: float, sigma: float, problem: Problem, _: Monitor) -> _Lasso:
    graph, fits, scores = problem.graph, [], []
    for values, weights in zip(problem.values, problem.full_weights, strict=True):
        fits.append(FusedLasso(graph, weights).solve(values, penalty * sigma))
        scores.append(score_fit(graph, values, weights, fits[-1]))
    score = Score(*np.sum(scores, axis=0))
    name = f"fused lasso, penalty {penalty:.2g} σ"
    return _Lasso(Estimate(name, np.array(fits), score.freedom + _LASSO_HANDICAP), score)


def _agreed_sigma(problem: Problem, pilot_sigma: float, scores: Sequence[Score]) -> float:
    """Take the middle of three estimates, since each fails in its own way.

    Edge differences overstate the noise where many edges are cut, partitions understate it on
    dense graphs, and the lasso's residuals hold its bias.
    """
    to_scale = math.sqrt(T_EFFICIENCY) if problem.robust else 1.0
    from_lasso = residual_sigma(scores, problem.n_observations) or problem.sigma
    low, middle, high = sorted([pilot_sigma, to_scale * problem.sigma, to_scale * from_lasso])
    if high > _DOUBTFUL_NOISE_RATIO * low and problem.n_observations >= 200:
        warn(
            "signal and noise are hard to tell apart here: estimates of the noise sd differ by "
            f"a factor of {high / low:.1f}; if you know it, give it with sigma="
        )
    return middle
