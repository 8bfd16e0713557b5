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


def folds_like_gaps(
    data: Readings, run_length: int, rng: np.random.Generator, until: int | None = None
) -> list[Bools]:
    """Mark the nodes of each fold. Each component keeps one reading.

    Each `run_length` nodes follow one another, as in time. Along them readings are held out in
    blocks like the real gaps before `until`, since a long gap is harder to fill; and in all runs
    at once, where the real gaps are so.
    """
    is_gap = (data.observed[1].max(axis=0) == 0).reshape(-1, run_length)[:, :until]
    is_blackout = blackouts(is_gap) & (run_length > 1)
    share_dark = is_blackout.sum() * len(is_gap) / max(is_gap.sum(), 1)
    patterns = [(is_gap & ~is_blackout, 1 - share_dark), (is_blackout[None], share_dark)]
    patterns = [pattern for pattern in patterns if pattern[0].any()] or [(is_gap, 1.0)]
    folds = np.zeros((_n_folds(data), data.graph.n_nodes), dtype=bool)
    for gaps, share in patterns:
        blocks = np.broadcast_to(blocks_like_gaps(gaps, rng).reshape(gaps.shape), is_gap.shape)
        blocks = np.pad(blocks, ((0, 0), (0, run_length - is_gap.shape[1]))).ravel()
        n_folds = round(constants.FOLDS / np.clip(share, constants.LEAST_OF_A_FOLD, 1))
        folds |= folds_of_blocks(data, blocks, n_folds, rng)[: len(folds)]
    return list(folds)


def blackouts(is_gap: Bools) -> Bools:
    """Mark the times at which hardly any of several rows has a reading."""
    alive = is_gap[~is_gap.all(axis=1)]
    return (alive.sum(axis=0) > constants.BLACKOUT * len(alive)) & (len(alive) > 1)


def folds_of_blocks(
    data: Readings, blocks: Ints, n_folds: int, rng: np.random.Generator
) -> list[Bools]:
    """Deal out the numbered blocks of nodes at random. Each component keeps one reading."""
    is_seen = data.observed[1].max(axis=0) > 0
    fold = (rng.permutation(blocks.max() + 1) % n_folds)[blocks]
    for row in data.observed[1]:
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


def blocks_like_gaps(is_gap: Bools, rng: np.random.Generator) -> Ints:
    """Cut each row into blocks whose lengths are drawn from those of the gaps, and number them.

    Each doubling of the length gets its share of the gaps' cells, and no less than a least share,
    so that rare outages are judged too.
    """
    changes = np.flatnonzero(np.diff(np.pad(is_gap, ((0, 0), (1, 1))).ravel()))
    lengths, n_columns = changes[1::2] - changes[::2], is_gap.shape[1]
    if lengths.max(initial=1) == 1:
        return np.arange(is_gap.size)
    has_blank_rows, lengths = lengths.max() == n_columns, lengths[lengths < n_columns]
    classes = np.log2(lengths).astype(int)
    cells = np.bincount(classes, lengths)[classes]
    chances = np.maximum(cells / max(lengths.sum(), 1), constants.LEAST_OF_A_FOLD) / cells
    share_blank = has_blank_rows / (len(np.unique(classes)) + 1)
    is_start = np.zeros(is_gap.shape, dtype=bool)
    is_start[:, 0] = True
    for row in np.flatnonzero(rng.random(len(is_gap)) >= share_blank):
        drawn = rng.choice(lengths, n_columns // lengths.min() + 1, p=chances / chances.sum())
        starts = np.cumsum(drawn) - rng.integers(drawn[0])
        is_start[row, starts[starts < n_columns]] = True
    return np.cumsum(is_start) - 1
