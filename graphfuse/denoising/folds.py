"""Holding readings out, to see how well they are predicted."""

import math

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
    is_seen = data.weights.max(axis=0) > 0
    blocks = _blocks(~is_seen.reshape(-1, run_length), rng)
    fold = (rng.permutation(blocks[-1] + 1) % constants.FOLDS)[blocks]
    for row in data.weights:
        is_seen[nearest_marked(data.graph, row > 0)[first_members(data.graph.components)]] = False
    return [is_seen & (fold == k) for k in range(_n_folds(data))]


def thinned(data: Counts, rng: np.random.Generator) -> list[Tally]:
    """Return each fold's part of every count. The parts are independent, and have the same rate."""
    counts, sizes = data.counted.counts.astype(np.int64), data.counted.sizes
    folds = []
    for number in range(_n_folds(data)):
        held, held_sizes = data.split(rng, counts, sizes, 1 / (constants.FOLDS - number))
        folds.append(Tally(held.astype(float), held_sizes))
        counts, sizes = counts - held, sizes - held_sizes
    return folds


def _n_folds(data: Readings) -> int:
    needed = math.ceil(constants.FOLDS * constants.ENOUGH_HELD_OUT / data.n_observations)
    return min(needed, constants.FOLDS)


def _blocks(is_gap: Bools, rng: np.random.Generator) -> Ints:
    """Cut each row into blocks whose lengths are drawn from those of the gaps, and number them."""
    changes = np.flatnonzero(np.diff(np.pad(is_gap, ((0, 0), (1, 1))).ravel()))
    lengths, n_columns = changes[1::2] - changes[::2], is_gap.shape[1]
    if lengths.max(initial=1) == 1:
        return np.arange(is_gap.size)
    is_start = np.zeros(is_gap.shape, dtype=bool)
    for row in is_start:
        starts = np.cumsum(np.append(0, rng.choice(lengths, n_columns // lengths.min())))
        row[starts[starts < n_columns]] = True
    return np.cumsum(is_start) - 1
