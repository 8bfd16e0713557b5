"""Averaging a track over steps of one width."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphfuse._checks import check_positive
from graphfuse._types import Floats, Ints
from graphfuse.io.series.tracks import Track
from graphfuse.io.tables.cells import is_number, whole_if_exact

MAX_STEPS = 10_000_000


def coarsen(track: Track, step: Any, *, average: bool = True) -> Track:
    """Average within steps of one width. A step with no reading is a missing value.

    A bin counts in each step that it overlaps, by the length that they share.
    """
    width = _step_width(step, track.start)
    is_time = track.start.dtype.kind in "Mm"
    start = track.start.astype(np.int64) if is_time else track.start - track.origin
    weights = np.ones(len(start)) if track.weights is None else track.weights
    weights = np.where(np.isnan(track.values), 0.0, weights)
    if not (weights >= 0).all():
        raise ValueError("weights must not be negative or missing")
    first = last = np.floor_divide(start, width)
    if track.end is not None:
        last = np.fmax(first, np.ceil(track.end / width) - 1)

    groups = np.zeros(len(start)) if track.groups is None else track.groups
    heads = np.flatnonzero(np.r_[True, groups[1:] != groups[:-1]])
    spans = np.maximum.reduceat(last, heads) - first[heads] + 1.0
    if not max(spans.sum(), (last - first).sum()) <= MAX_STEPS:
        raise ValueError(f"that makes over {MAX_STEPS:,} steps; give a larger step=")
    spans = spans.astype(np.int64)
    shifts = first[heads] - (spans.cumsum() - spans)

    rows, steps = _pieces(first, last)
    slots = (steps - np.repeat(shifts, np.diff(heads, append=len(start)))[rows]).astype(np.int64)
    weights = weights[rows] * _shares(track, rows, steps * width, width)
    totals = np.bincount(slots, weights, spans.sum())
    sums = np.bincount(slots, weights * np.nan_to_num(track.values)[rows], spans.sum())
    edges = (np.arange(len(totals)) + np.repeat(shifts, spans)) * width
    baf = None
    if track.baf is not None:
        baf = coarsen(replace(track, values=track.baf, weights=None, baf=None), step).values
    return replace(
        track,
        baf=baf,
        values=np.divide(
            sums, totals if average else 1, out=np.full(len(totals), np.nan), where=totals > 0
        ),
        weights=totals / (np.median(totals[totals > 0]) if totals.any() else 1),
        groups=None if track.groups is None else np.repeat(groups[heads], spans),
        start=edges.astype(track.start.dtype) if is_time else whole_if_exact(edges + track.origin),
        end=None if track.end is None else whole_if_exact(edges + width),
    )


def add_up(track: Track, step: Any) -> Track:
    """Add counts, and their sizes, within steps of one width. A bin counts where it starts."""
    sizes = np.ones(len(track.values)) if track.weights is None else track.weights
    sizes = np.where(np.isnan(track.values), np.nan, sizes)
    points = replace(track, end=None, weights=None)
    counts = coarsen(points, step, average=False)
    totals = coarsen(replace(points, values=sizes), step, average=False)
    end = None
    if track.end is not None:
        end = whole_if_exact(counts.start - track.origin + _step_width(step, track.start))
    return replace(counts, weights=np.nan_to_num(totals.values), end=end)


def _pieces(first: NDArray[Any], last: NDArray[Any]) -> tuple[Ints, NDArray[Any]]:
    """Return the row and the step of each piece, when rows are cut where steps end."""
    counts = (last - first + 1).astype(np.int64)
    rows = np.repeat(np.arange(len(first)), counts)
    return rows, first[rows] + np.arange(len(rows)) - (counts.cumsum() - counts)[rows]


def _shares(track: Track, rows: Ints, step_start: NDArray[Any], width: float) -> Floats:
    """Weigh a piece by its length or, where bins have their own precision, its share of one."""
    if track.end is None:
        return np.ones(len(rows))
    start, end = track.start[rows] - track.origin, track.end[rows]
    overlap = np.minimum(end, step_start + width) - np.maximum(start, step_start)
    whole = 1 if track.weights is None else end - start
    return np.divide(overlap, whole, out=np.ones(len(rows)), where=end > start)


def _step_width(step: Any, start: NDArray[Any]) -> float:
    """Return a step in the units of the positions, which for times are microseconds."""
    import pandas as pd

    is_plain = is_number(str(step))
    if is_plain == (start.dtype.kind in "Mm"):
        kind = "a duration, such as '5min'" if is_plain else "a number, as the positions are"
        raise ValueError(f"step must be {kind}, not {step!r}")
    try:
        width = float(step) if is_plain else pd.Timedelta(step) // pd.Timedelta(microseconds=1)
    except ValueError:
        raise ValueError(
            f"step must be a fixed width, such as '5min' or '7D', not {step!r}"
        ) from None
    check_positive("step", width)
    return width
