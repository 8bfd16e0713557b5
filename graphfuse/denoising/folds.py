"""Holding readings out, to see how well they are predicted."""

import math
from collections.abc import Sequence

import numpy as np

from graphfuse._types import Bools, Ints
from graphfuse._units import first_members
from graphfuse.denoising import constants
from graphfuse.graph.neighbourhoods import nearest_marked
from graphfuse.likelihoods import Readings
from graphfuse.likelihoods.counts import Counts
from graphfuse.likelihoods.pseudo_counts import Tally


def folds_like_gaps(data: Readings, run_length: int, rng: np.random.Generator) -> list[Bools]:
    """Mark the nodes of each fold. Each component keeps one reading.

    Each `run_length` nodes follow one another, as in time. Along them readings are held out in
    blocks as long as the real gaps, since a long gap is harder to fill.
    """
    blocks = blocks_like_gaps(data, run_length, rng)
    return folds_of_blocks(data, blocks, constants.FOLDS, rng)[: _n_folds(data)]


def folds_of_blocks(
    data: Readings, blocks: Ints, n_folds: int, rng: np.random.Generator
) -> list[Bools]:
    """Deal out the numbered blocks of nodes at random. Each component keeps one reading."""
    is_seen = data.weights.max(axis=0) > 0
    fold = (rng.permutation(blocks.max() + 1) % n_folds)[blocks]
    for row in data.weights:
        is_seen[nearest_marked(data.graph, row > 0)[first_members(data.graph.components)]] = False
    return [is_seen & (fold == k) for k in range(n_folds)]


def tiles(shape: Sequence[int], sides: Sequence[int]) -> Ints:
    """Number the tiles of a grid, and return that of each cell."""
    along = [np.arange(length) // side for length, side in zip(shape, sides, strict=True)]
    return np.asarray(np.ravel_multi_index(np.ix_(*along), [axis[-1] + 1 for axis in along]))


def thinned(data: Counts, rng: np.random.Generator, n_folds: int | None = None) -> list[Tally]:
    """Return each fold's part of every count. The parts are independent, and have the same rate.

    Unless `n_folds` is given, they stop once enough has been held out.
    """
    counts, sizes = data.counted.counts.astype(np.int64), data.counted.sizes
    folds = []
    for number in range(n_folds or _n_folds(data)):
        share = 1 / ((n_folds or constants.FOLDS) - number)
        held, held_sizes = data.split(rng, counts, sizes, share)
        folds.append(Tally(held.astype(float), held_sizes))
        counts, sizes = counts - held, sizes - held_sizes
    return folds


def _n_folds(data: Readings) -> int:
    needed = math.ceil(constants.FOLDS * constants.ENOUGH_HELD_OUT / data.n_observations)
    return min(needed, constants.FOLDS)


def blocks_like_gaps(data: Readings, run_length: int, rng: np.random.Generator) -> Ints:
    """Cut each run into blocks whose lengths are drawn from those of the gaps, and number them."""
    is_gap = (data.weights.max(axis=0) == 0).reshape(-1, run_length)
    changes = np.flatnonzero(np.diff(np.pad(is_gap, ((0, 0), (1, 1))).ravel()))
    lengths, n_columns = changes[1::2] - changes[::2], is_gap.shape[1]
    if lengths.max(initial=1) == 1:
        return np.arange(is_gap.size)
    is_start = np.zeros(is_gap.shape, dtype=bool)
    for row in is_start:
        starts = np.cumsum(np.append(0, rng.choice(lengths, n_columns // lengths.min())))
        row[starts[starts < n_columns]] = True
    return np.cumsum(is_start) - 1
