"""The fused lasso as a member of the pool."""

import math
from dataclasses import dataclass

import numpy as np

from graphfuse._types import Floats
from graphfuse.denoising import constants
from graphfuse.denoising.candidates.base import Member
from graphfuse.graph.topology import mean_strength
from graphfuse.likelihoods import Readings
from graphfuse.mcmc.workers import Monitor
from graphfuse.penalized.fused import FusedLasso
from graphfuse.penalized.tuning import Score, score_fit


@dataclass(frozen=True, eq=False)
class Lasso:
    """The fused lasso of the readings less the covariates' effect, at a `penalty` in noise sds."""

    penalty: float
    coefficients: Floats

    def __call__(self, data: Readings, monitor: Monitor) -> Member:
        return self.scored(data, monitor)[0]

    def scored(self, data: Readings, _: Monitor) -> tuple[Member, Score]:
        """Also return the residual squares and the number of blocks."""
        fits, scores, offset = [], [], self.coefficients @ data.covariates
        for values, weights in zip(data.values - offset, data.full_weights, strict=True):
            fits.append(FusedLasso(data.graph, weights).solve(values, self.penalty * data.sigma))
            scores.append(score_fit(data.graph, values, weights, fits[-1]))
        score = Score(*np.sum(scores, axis=0))
        df = score.df + constants.COUNT_ERRORS * math.sqrt(score.df) + constants.COUNT_FLOOR
        df += len(data.covariates) * len(fits)
        name = f"fused lasso, penalty {self.penalty:.2g} σ"
        return Member(name, np.array(fits) + offset, df, self), score


def lasso_ladder(data: Readings, coefficients: Floats) -> list[Lasso]:
    """Return the pool's lassos, the heaviest first, since those take the longest."""
    graph = data.graph
    is_mesh = graph.n_edges >= constants.MESH_EDGES_PER_NODE * graph.n_nodes
    steps = constants.PENALTIES[: constants.PENALTIES_ON_MESHES if is_mesh else None]
    return [Lasso(step / mean_strength(graph), coefficients) for step in steps[::-1]]


def is_coarse(data: Readings) -> bool:
    """Whether ties in the data would pass for a lasso's own, and hide what it overfits."""
    first, second = data.graph.edges.T
    seen = (data.full_weights[:, first] > 0) & (data.full_weights[:, second] > 0)
    tied = data.values[:, first] == data.values[:, second]
    return bool((seen & tied).sum() > constants.MANY_TIES * seen.sum())
