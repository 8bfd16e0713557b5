"""Dividing a signal into what a fit may see and what it must predict, as suits the data."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from graphfuse._types import Floats, Ints
from graphfuse.denoising.folds import blocks_like_gaps, folds_of_blocks, thinned, tiles
from graphfuse.denoising.reading.signal import Signal
from graphfuse.graph.topology import is_chain
from graphfuse.likelihoods import Normal, Readings
from graphfuse.likelihoods.counts import Counts
from graphfuse.likelihoods.pseudo_counts import Tally

# Neighbouring pixels and times often share their noise, which a lone one would let a fit copy.
_PIXELS_ACROSS, _TIMES_IN_A_RUN = 4, 6
# Blocks shrink until each side has this many, so that small data still fill every fold.
_FEWEST_ALONG_A_SIDE = 5


class Split(NamedTuple):
    """One fold. Arrays have shape (channels, nodes), and counts are given as rates."""

    seen: Signal
    held: Floats
    weights: Floats
    """Of the held readings: their precisions or sizes, and 0 where none is held."""
    blocks: Ints
    """For each node, the set that is held out together, and whose errors are not independent."""


def splits_of(
    signal: Signal, kind: type[Readings], n_folds: int, rng: np.random.Generator
) -> Iterator[Split]:
    """Yield the folds, which depend on `rng` and on where the readings are, but on no model."""
    if issubclass(kind, Counts):
        yield from _thinnings(signal, kind, n_folds, rng)
        return
    data = as_readings(signal)
    blocks = _blocks(signal, data, rng)
    for is_held in folds_of_blocks(data, blocks, n_folds, rng):
        values = np.where(is_held, np.nan, signal.values)
        seen = replace(signal, values=values, weights=signal.weights * ~is_held)
        yield Split(seen, signal.values, signal.weights * is_held, blocks)


def as_readings(signal: Signal, are_counts: bool = False) -> Normal:
    """Return values that can be averaged by their weights, in the caller's units."""
    values = np.nan_to_num(signal.values)
    if are_counts:
        values = values / np.where(signal.weights > 0, signal.weights, 1.0)
    return Normal(signal.graph, values, np.array(signal.weights), groups=signal.groups)


def _blocks(signal: Signal, data: Readings, rng: np.random.Generator) -> Ints:
    """Hide runs like the real gaps along time or a series, tiles of an image, and else nodes."""
    layout, n_nodes = signal.layout, signal.graph.n_nodes
    is_gap = data.weights.max(axis=0) == 0
    if signal.timeline is not None:
        n_times = len(signal.timeline.times)
        blocks = blocks_like_gaps(is_gap.reshape(-1, n_times), rng)
        if blocks[-1] + 1 < n_nodes:
            return blocks
        return tiles((n_nodes // n_times, n_times), (1, _side(n_times, _TIMES_IN_A_RUN))).ravel()
    if len(layout.shape) > 1:
        blocks = tiles(layout.shape, [_side(length, _PIXELS_ACROSS) for length in layout.shape])
        return blocks.ravel() if layout.mask is None else blocks[layout.mask]
    return blocks_like_gaps(is_gap.reshape(-1, n_nodes if is_chain(signal.graph) else 1), rng)


def _side(length: int, usual: int) -> int:
    return int(np.clip(length // _FEWEST_ALONG_A_SIDE, 1, usual))


def _thinnings(
    signal: Signal, kind: type[Counts], n_folds: int, rng: np.random.Generator
) -> Iterator[Split]:
    whole = Tally(np.nan_to_num(signal.values), np.array(signal.weights))
    data = kind.of(signal.graph, whole, np.empty((0, signal.graph.n_nodes)), signal.groups)
    for counts, sizes in thinned(data, rng, n_folds):
        left = whole.sizes - sizes
        seen = replace(
            signal, values=np.where(left > 0, whole.counts - counts, np.nan), weights=left
        )
        rates = counts / np.where(sizes > 0, sizes, 1.0)
        yield Split(seen, rates, sizes, np.arange(signal.graph.n_nodes))
