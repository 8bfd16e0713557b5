"""Changes in the noise's spread, which would pass for a run of changes in the signal."""

import math
from dataclasses import replace

import numpy as np

from graphfuse.series import constants
from graphfuse.series.lines import labels_of
from graphfuse.series.model import Series, flat_starts


def with_even_spread(series: Series) -> Series:
    """Reweigh the readings if the noise's spread changes, as the size of their bends shows."""
    size = constants.SPREAD_BLOCK
    seen = np.flatnonzero(series.weights.min(axis=0) > 0)
    if (n_blocks := (len(seen) - 2) // size) < 2:
        return series
    y, variance = series.values[:, seen], 1 / series.weights[:, seen]
    bends = np.abs(np.diff(y, 2)) / np.sqrt(
        variance[:, :-2] + 4 * variance[:, 1:-1] + variance[:, 2:]
    )
    blocks = bends[:, : n_blocks * size].reshape(len(y), n_blocks, size)
    typical = np.median(blocks, axis=(0, 2))
    if not typical.all():
        return series
    logs = np.log(typical)[None] / constants.SPREAD_SCATTER
    price = math.log(n_blocks) + 2 * constants.BEYOND_BIC
    starts = flat_starts(logs, np.ones(logs.shape), price)
    if len(starts) == 1:
        return series
    labels = labels_of(starts, n_blocks)
    sds = np.exp(np.bincount(labels, np.log(typical)) / np.bincount(labels))[labels]
    # A change lies somewhere within a block, so the blocks beside it take the larger spread.
    sds = np.maximum(sds, np.maximum(np.append(sds[1:], 0), np.append(0, sds[:-1])))
    block = (np.searchsorted(seen, np.arange(len(series.x))) // size).clip(max=n_blocks - 1)
    return replace(series, weights=series.weights * (np.median(sds) / sds[block]) ** 2)
