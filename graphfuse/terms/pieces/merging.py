"""Joining blocks that interleave, which no reversible move can do. It serves only in a warm-up."""

import numpy as np

from graphfuse._types import Floats, Ints
from graphfuse.graph import Graph

_LIKE_LEVELS = 9.0
"""Levels are alike if their squared distance, in standard errors, is less than this per channel."""


def merged_blocks(graph: Graph, labels: Ints, data: Floats, variance: float) -> Ints:
    """Join each block to a larger one of like level, if they share more edges than by chance.

    `data` has each node's weight and reading, as (nodes, channels, 2). Distinct communities
    share fewer, and so stay apart however alike their levels are.
    """
    from scipy.sparse import coo_array

    n_blocks, ends = int(labels.max()) + 1, labels[graph.edges]
    volumes = np.bincount(ends.ravel(), np.repeat(graph.weights, 2), n_blocks)
    rank = volumes.argsort(kind="stable").argsort()
    is_cut = ends[:, 0] != ends[:, 1]
    first, second = ends[is_cut].T
    pairs = np.where(rank[first] < rank[second], (first, second), (second, first))
    borders = coo_array((graph.weights[is_cut], tuple(pairs)), (n_blocks, n_blocks)).tocsr().tocoo()
    small, large = borders.row, borders.col

    distances = np.zeros(len(small))
    for weights, readings in data.transpose(1, 2, 0):
        totals = np.bincount(labels, weights, n_blocks) + 1e-300
        levels = np.bincount(labels, weights * readings, n_blocks) / totals
        information = 1 / (1 / totals[small] + 1 / totals[large]) / variance
        distances += information * (levels[small] - levels[large]) ** 2
    surplus = borders.data - volumes[small] * volumes[large] / volumes.sum()
    chosen = np.flatnonzero((surplus > 0) & (distances < _LIKE_LEVELS * data.shape[1]))
    chosen = chosen[np.argsort(surplus[chosen], kind="stable")]
    parent = np.arange(n_blocks)
    parent[small[chosen]] = large[chosen]  # The greatest surplus comes last, and wins.
    is_joined = np.zeros(n_blocks, dtype=bool)
    is_joined[large[chosen][parent[small[chosen]] == large[chosen]]] = True
    # A block that others join stays put, or a chain of small steps would bridge a large one.
    parent[is_joined] = np.flatnonzero(is_joined)
    numbers: Ints = np.unique(parent, return_inverse=True)[1]
    return numbers[labels]
