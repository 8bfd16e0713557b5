"""Segments under the spike-and-slab prior."""

import math
from dataclasses import replace

import numpy as np

from graphfuse._random import new_rng
from graphfuse._types import Ints
from graphfuse.posterior.mixture import Member
from graphfuse.sampling.partition import partition_sampler
from graphfuse.sampling.problem import Problem


def mode_segments(
    problem: Problem, member: Member, price: float | None, seed: np.random.SeedSequence
) -> Ints:
    """Cool one of a member's draws to a mode of its posterior.

    A learned price allows for the number of places where noise could mimic a segment. A fixed
    one does not, so each segment is then charged log n more.
    """
    settled = replace(problem, sigma=member.sigma, sigma_known=True)
    sampler = partition_sampler(settled, new_rng(seed), price, member.traces[0].last)
    if price is None:
        n_cuts = float(member.change_probability.sum())
        sampler.price = math.log((problem.graph.n_edges - n_cuts + 1) / (n_cuts + 1))
    sampler.climb(0.0 if price is None else math.log(problem.graph.n_nodes))
    return sampler.labels
