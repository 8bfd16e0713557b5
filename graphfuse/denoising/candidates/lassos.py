"""The fused lasso as a member of the pool."""

import math
from dataclasses import dataclass

import numpy as np

from graphfuse._types import Floats
from graphfuse.denoising import constants
from graphfuse.denoising.candidates.averages import BesideCovariates
from graphfuse.denoising.candidates.base import Member
from graphfuse.graph.topology import mean_strength
from graphfuse.likelihoods import Normal, Readings
from graphfuse.mcmc.workers import Monitor
from graphfuse.penalized.fused import FusedLasso
from graphfuse.penalized.tuning import Score, score_fit


@dataclass(frozen=True, eq=False)
class Lasso(BesideCovariates):
    """The fused lasso, at a `penalty` in noise sds."""

    penalty: float

    @property
    def name(self) -> str:
        return f"fused lasso, penalty {self.penalty:.2g} σ"

    def predict(self, data: Normal) -> Floats:
        return self.scored(data, Monitor())[0].mean

    def scored(self, data: Readings, _: Monitor) -> tuple[Member, Score]:
        """Return the fit, and its residual squares and the number of blocks."""
        fits, scores, offset = [], [], self.coefficients @ data.covariates
        for values, weights in zip(data.values - offset, data.full_weights, strict=True):
            fits.append(FusedLasso(data.graph, weights).solve(values, self.penalty * data.sigma))
            scores.append(score_fit(data.graph, values, weights, fits[-1]))
        score = Score(*np.sum(scores, axis=0))
        df = score.df + constants.COUNT_ERRORS * math.sqrt(score.df) + constants.COUNT_FLOOR
        df += len(data.covariates) * len(fits)
        return Member(self, np.array(fits) + offset, df), score


def lasso_ladder(data: Readings, coefficients: Floats) -> list[Lasso]:
    """Return the pool's lassos, the heaviest first, since those take the longest."""
    graph = data.graph
    is_mesh = graph.n_edges >= constants.MESH_EDGES_PER_NODE * graph.n_nodes
    steps = constants.PENALTIES[: constants.PENALTIES_ON_MESHES if is_mesh else None]
    return [Lasso(coefficients, step / mean_strength(graph)) for step in steps[::-1]]


def is_coarse(data: Readings) -> bool:
    """Whether ties in the data would pass for a lasso's own, and hide what it overfits."""
    first, second = data.graph.edges.T
    seen = (data.full_weights[:, first] > 0) & (data.full_weights[:, second] > 0)
    tied = data.values[:, first] == data.values[:, second]
    return bool((seen & tied).sum() > constants.MANY_TIES * seen.sum())
