"""The criteria by which one of several regressions is chosen. Lower is better."""

import math
from typing import NamedTuple

import numpy as np

from graphfuse._types import Floats
from graphfuse.graph import Graph
from graphfuse.graph.topology import plateaus, rank_of
from graphfuse.segments.sparse_fused import rival_weight

MOST_BLOCKS_PER_ROW = 0.5
"""EBIC's likelihood grows without bound as an estimate nears an exact fit."""

_VALUES_PER_BATCH = 2_000_000


def waic(X: Floats, y: Floats, counts: Floats, draws: Floats, sigmas: Floats) -> float:
    """Return the widely applicable information criterion (Watanabe, 2010), as a deviance.

    Row i was observed ``counts[i]`` times; `draws` has a row of coefficients per draw.
    """
    from scipy.special import logsumexp

    total, width = 0.0, max(1, _VALUES_PER_BATCH // len(draws))
    for first in range(0, len(y), width):
        rows = slice(first, first + width)
        errors = (y[rows, None] - X[rows] @ draws.T) / sigmas
        log_density = -0.5 * errors**2 - np.log(math.sqrt(2 * math.pi) * sigmas)
        fit = logsumexp(log_density, axis=1) - math.log(len(draws))
        total += counts[rows] @ (fit - log_density.var(axis=1))
    return -2 * float(total)


class BlockCount(NamedTuple):
    """The ties and zeros of an estimate, as a criterion counts them."""

    df: int
    """The number of blocks that are not zero."""
    log_zeros: float
    """The log number of ways to choose which of the blocks are zero."""
    log_jumps: float
    """The log number of ways to place the jumps between them."""

    @classmethod
    def of(cls, graph: Graph, estimate: Floats) -> "BlockCount":
        """Count the blocks of an estimate with exact ties and zeros."""
        blocks = plateaus(graph, estimate)
        n_blocks, df = int(blocks.max()) + 1, len(np.unique(blocks[estimate != 0]))
        n_jumps = n_blocks - graph.n_components
        return cls(df, log_choose(n_blocks, df), log_choose(rank_of(graph), n_jumps))


def ebic(graph: Graph, estimate: Floats, residual: float, n_observations: float) -> float:
    """Return the extended BIC (Chen and Chen, 2008) of an estimate with exact ties and zeros.

    `residual` is its sum of squared residuals, and its degrees of freedom are its non-zero
    blocks. An estimate with more of them than half the observations scores infinity.
    """
    n, p = max(n_observations, 2.0), graph.n_nodes
    df, log_zeros, log_jumps = BlockCount.of(graph, estimate)
    if df > MOST_BLOCKS_PER_ROW * n:
        return math.inf
    log_rivals = log_jumps + log_zeros
    return deviance(residual / (n - df), n) + df * math.log(n) + 2 * rival_weight(n, p) * log_rivals


def deviance(variance: float, n_observations: float) -> float:
    """Return −2 log likelihood of normal residuals that have this mean square."""
    return n_observations * (math.log(2 * math.pi * max(variance, 1e-300)) + 1)


def log_choose(count: int, chosen: int) -> float:
    """Return the log of a binomial coefficient."""
    return math.lgamma(count + 1) - math.lgamma(chosen + 1) - math.lgamma(count - chosen + 1)
