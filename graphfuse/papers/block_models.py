"""The sparse estimates of Shimamura et al. (2019), and the choice among them.

A candidate's chain and the sparse fused algorithm give a pattern of ties and zeros. That pattern
is the model M of the paper's section 4.4, which scores it at its maximum likelihood estimate.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from graphfuse._types import Floats
from graphfuse.graph.topology import plateaus
from graphfuse.likelihoods import Design
from graphfuse.mcmc.chains import ChainTask
from graphfuse.mcmc.driver import Driver
from graphfuse.mcmc.mixture import Chains
from graphfuse.mcmc.schedule import Schedule
from graphfuse.mcmc.workers import Monitor
from graphfuse.papers.product import ProductModel
from graphfuse.papers.refinement import Grid, Point
from graphfuse.priors import ShrinkagePrior
from graphfuse.regression.criteria import MOST_BLOCKS_PER_ROW, BlockCount, deviance
from graphfuse.regression.fit import Fit, Model
from graphfuse.regression.inputs import Regression
from graphfuse.regression.search import Search
from graphfuse.results.posterior import Posterior
from graphfuse.segments.sparse_fused import published_sparse_fused, rival_weight
from graphfuse.terms.state import State

Criterion = Callable[[Regression, Floats], float]

# A candidate's chain only has to propose a pattern, which settles within tens of sweeps.
_TRIAL = Schedule(warmup=60, draws=60, kept=60)


def printed_ebic(data: Regression, estimate: Floats) -> float:
    """Return the paper's EBIC, whose rivals differ only in which of the blocks are zero."""
    n, count = float(data.counts.sum()), BlockCount.of(data.design.graph, estimate)
    if count.df > MOST_BLOCKS_PER_ROW * n:
        return math.inf
    rivals = rival_weight(n, len(estimate)) * count.log_zeros
    return deviance(data.residual(estimate) / n, n) + count.df * math.log(n) + 2 * rivals


def evidence(data: Regression, estimate: Floats) -> float:
    """Return −2 log p(M | y), which EBIC approximates, up to a constant.

    The levels have Zellner's g-prior, with the g of highest marginal likelihood (Hansen and Yu,
    2001). So a level costs the log of the fit's F statistic, where EBIC has log n. Every number
    of jumps, and of zero blocks, is equally likely.
    """
    n, count = float(data.counts.sum()), BlockCount.of(data.design.graph, estimate)
    if count.df > MOST_BLOCKS_PER_ROW * n:
        return math.inf
    total = data.residual(np.zeros_like(estimate))
    # Below this a residual is rounding error, which would decide among exact fits.
    residual = max(data.residual(estimate), 1e-20 * total)
    variance = residual / (n - count.df)
    explained = (total - residual) / max(count.df, 1)
    if explained > variance:
        fit = deviance(variance, n) + count.df * math.log(explained / variance)
    else:  # The best g is 0.
        fit = deviance(total / n, n)
    return fit + 2 * (count.log_jumps + count.log_zeros)


CRITERIA: dict[str, Criterion] = {"evidence": evidence, "ebic": printed_ebic}


def fit_levels(design: Design, sparse: Floats) -> Floats:
    """Return least squares with the ties and zeros of `sparse`, unless its blocks are too many."""
    nodes = np.flatnonzero(sparse)
    names, blocks = np.unique(plateaus(design.graph, sparse)[nodes], return_inverse=True)
    if not 0 < len(names) <= MOST_BLOCKS_PER_ROW * design.n_observations:
        return sparse
    members = csr_array((np.ones(len(nodes)), (nodes, blocks)), shape=(len(sparse), len(names)))
    gram = members.T @ design.gram @ members
    return members @ np.linalg.lstsq(gram, design.linear @ members, rcond=None)[0]


@dataclass(frozen=True)
class SparseFusedModel(ProductModel):
    """One candidate, whose estimate has the ties and zeros of the paper's Table 1."""

    scored: Floats | None = field(default=None, compare=False, repr=False)
    """The estimate by which it won a search. Another chain would give another pattern."""

    def estimate(self, posterior: Posterior) -> Floats:
        return posterior.piecewise

    def piecewise(self, fit: Fit) -> Floats:
        if self.scored is not None:
            return self.scored
        assert isinstance(self.prior, ShrinkagePrior)
        design = fit.data.design
        draws = fit.mixture.draws.reshape(-1, design.graph.n_nodes).astype(np.float64)
        priors = self.prior, self.shrinkage
        sparse = published_sparse_fused(design.graph, fit.least_squares, draws, *priors)
        return fit_levels(design, sparse)


class _Outcome(NamedTuple):
    model: SparseFusedModel
    score: float
    last: State


@dataclass(frozen=True)
class _Trial:
    """A task that runs one candidate's short chain, and scores its estimate."""

    model: SparseFusedModel
    chain: ChainTask
    criterion: Criterion

    def __call__(self, data: Regression, monitor: Monitor) -> _Outcome:
        trace = self.chain(data.design, monitor)
        if trace is None or monitor.interrupted:
            raise KeyboardInterrupt  # A choice among some of the models would mislead.
        estimate = Fit(data, self.model, Chains(self.model.name, [trace])).piecewise
        score = self.criterion(data, estimate)
        return _Outcome(replace(self.model, scored=estimate), score, trace.last)


@dataclass(frozen=True)
class BlockSearch(Search):
    """Refines a grid of candidates, and starts each chain where its neighbour's ended."""

    grid: Grid
    criterion: Criterion

    is_literal: ClassVar[bool] = True

    def run(self, data: Regression, driver: Driver) -> tuple[list[Model], list[float]]:
        outcomes: dict[Point, _Outcome] = {}

        def score(points: dict[Point, Point | None]) -> list[float]:
            trials = []
            for point, neighbour in points.items():
                model = SparseFusedModel(*self.grid.at(point))
                start = None if neighbour is None else outcomes[neighbour].last
                chain = ChainTask(model, _TRIAL, driver.seed(), start)
                trials.append(_Trial(model, chain, self.criterion))
            results = driver.workers.map(trials, data, sum(trial.chain.work for trial in trials))
            outcomes.update(zip(points, results, strict=True))
            return [result.score for result in results]

        scores = list(self.grid.refine(score).values())
        if min(scores) == math.inf:
            raise ValueError(
                "every candidate has more non-zero blocks than half the observations, where the "
                "criterion fails; give stronger priors, or use FusedRegression"
            )
        return [outcome.model for outcome in outcomes.values()], scores
