"""Given the changes: each segment's line, and where each change may lie."""

import math

import numpy as np

from graphfuse._compile import kernel
from graphfuse._types import Floats, Ints
from graphfuse.likelihoods.serial import Whitened
from graphfuse.series.evidence import (
    Slab,
    extended,
    least_cost,
    line_of,
    prior_sums,
    row_at,
    segment_sums,
)


def labels_of(starts: Ints, n_nodes: int) -> Ints:
    """Return each node's segment."""
    return np.repeat(np.arange(len(starts), dtype=np.int32), np.diff(starts, append=n_nodes))


def fit_lines(rows: Whitened, starts: Ints, slab: Slab) -> tuple[Floats, Floats]:
    """Return the best fit at each node, and each segment's slope as (channels, segments)."""
    fit, slopes = np.empty(rows.y.shape), np.empty((len(rows.y), len(starts)))
    draw_lines(rows, starts, slab, np.zeros((*slopes.shape, 2)), fit, slopes)
    return fit, slopes


@kernel
def draw_lines(
    rows: Whitened, starts: Ints, slab: Slab, noise: Floats, values: Floats, slopes: Floats
) -> None:
    """Draw every segment's line, given two standard normals for each in `noise`."""
    for channel in range(len(values)):
        for k, start in enumerate(starts):
            stop = starts[k + 1] if k + 1 < len(starts) else len(rows.x)
            sums = segment_sums(rows, channel, start, stop, slab)
            level, slope = line_of(sums, slab.is_sloped, noise[channel, k, 0], noise[channel, k, 1])
            slopes[channel, k] = slope
            for i in range(start, stop):
                values[channel, i] = (
                    rows.y[channel, start] + level + slope * (rows.x[i] - rows.x[start])
                )


def locate(rows: Whitened, starts: Ints, prices: Floats, slab: Slab) -> Floats:
    """Return the probability of each place of each change, given the changes on either side.

    The first row is that of the change which starts a node's own segment, and the second the next.
    The `prices` are those of a start at each node, and 0 at a break.
    """
    places = np.zeros((2, len(rows.x)))  # Ranges overlap, so odd and even changes take turns.
    _locate(rows, np.append(starts, len(rows.x)).astype(np.int32), prices, slab, places)
    return np.where(labels_of(starts, len(rows.x)) % 2, places[::-1], places)


def places_among(places: Floats, starts: Ints, kept: Ints) -> Floats:
    """Return what `locate` gave for all the `starts`, as it bears on the `kept` ones."""
    is_kept, labels = np.isin(starts, kept), labels_of(starts, places.shape[1])
    return places * np.stack([is_kept, np.append(is_kept[1:], False)])[:, labels]


@kernel
def _locate(rows: Whitened, bounds: Ints, prices: Floats, slab: Slab, places: Floats) -> None:
    for k in range(1, len(bounds) - 1):
        if prices[bounds[k]] == 0.0:
            continue
        a, b, cost = bounds[k - 1], bounds[k + 1], places[k % 2]
        for channel in range(len(rows.y)):
            sums = prior_sums(rows, channel, a, slab)
            for i in range(a, b - 1):
                row = row_at(rows, channel, i, rows.previous[channel, i] < a)
                sums = extended(sums, row, rows.x[i] - rows.x[a], rows.y[channel, a])
                cost[i + 1] += least_cost(sums, slab.is_sloped)
            # Going backward, the latest reading is a first row until an earlier one arrives.
            sums, base, first = (
                prior_sums(rows, channel, b - 1, slab),
                rows.y[channel, b - 1],
                b - 1,
            )
            for i in range(b - 1, a, -1):
                if rows.first[channel, i] > 0.0 and i < first:
                    row = row_at(rows, channel, first, False)
                    sums, first = extended(sums, row, rows.x[first] - rows.x[b - 1], base), i
                row = row_at(rows, channel, first, True)
                cost[i] += least_cost(
                    extended(sums, row, rows.x[first] - rows.x[b - 1], base), slab.is_sloped
                )
        least, total = math.inf, 0.0
        for i in range(a + 1, b):
            cost[i] += prices[i]
            least = min(least, cost[i])
        for i in range(a + 1, b):
            cost[i] = math.exp(least - cost[i])
            total += cost[i]
        for i in range(a + 1, b):
            cost[i] /= total
