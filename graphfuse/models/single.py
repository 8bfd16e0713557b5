"""Fitting one prior, over the whole graph or along depth-first chains."""

from functools import partial

import numpy as np

from graphfuse._types import Ints
from graphfuse.graph import DFSChains
from graphfuse.graph.dfs import depth_first_orders
from graphfuse.models.effort import Effort, steps_for
from graphfuse.posterior.mixture import Member, Mixture, mix_equally
from graphfuse.posterior.threshold_rule import jump_thresholds, threshold_segments
from graphfuse.priors import Prior
from graphfuse.sampling.chains import Chain, run_chains
from graphfuse.sampling.gibbs import GibbsSampler
from graphfuse.sampling.problem import Problem
from graphfuse.sampling.reduced import ReducedSampler
from graphfuse.sampling.workers import Workers


def fit_single(
    problem: Problem,
    prior: Prior,
    reduction: DFSChains | None,
    effort: Effort,
    seeds: np.random.SeedSequence,
    workers: Workers,
) -> tuple[Mixture, Ints]:
    """Return the posterior and its segments."""
    start = partial(GibbsSampler, prior=prior)
    starts = {prior.name: start}
    if reduction is not None:
        orders = depth_first_orders(
            problem.graph, reduction, np.random.default_rng(*seeds.spawn(1))
        )
        starts = {
            f"chain {number}, from node {problem.graph.nodes[order[0]]}": partial(
                ReducedSampler, start=start, order=order
            )
            for number, order in enumerate(orders, 1)
        }
    n_chains = effort.chains or (2 if reduction else 4)
    steps = steps_for(problem.size, most=1500, fewest=250)
    schedule = effort.schedule(steps // 2, steps, problem.values.size, n_chains * len(starts))
    groups = [
        [Chain(start, schedule, seed, jump_thresholds) for seed in seeds.spawn(n_chains)]
        for start in starts.values()
    ]
    traces = run_chains(workers, problem, groups)
    mixture = mix_equally([Member(name, own) for name, own in zip(starts, traces, strict=True)])
    return mixture, threshold_segments(problem, mixture.mean)
