"""Sensors that are stuck, or noisier than the rest."""

from collections.abc import Iterator

import numpy as np

from graphfuse._types import Bools, Floats
from graphfuse.panels.panel import TINY, Panel, robust_sds
from graphfuse.series.episodes import Episode, stuck_runs

_FEWEST_READINGS = 10
"""Fewer show neither a fault nor a noise level."""
_MOSTLY = 0.75
"""A node that never changes is stuck if a usual node's readings change this often."""
_HABIT, _REGULAR = 3, 0.1
"""So many runs of one value, spaced evenly to within this share, are closing hours and no fault."""
_SCATTER_OF_A_LOG_SD = 2.0
"""Over the number of readings, the variance of a log sd that is a median of second differences."""
_CLEAR = 3.0
"""A node keeps its own noise level if that lies this many standard errors from the others'."""
_WIDEST_RATIO = 30.0
"""Between a node's noise sd and the usual one. Beyond it, solves would hardly converge."""


def stuck_spells(readings: Floats) -> Iterator[tuple[int, Episode]]:
    """Yield each node and spell in which it repeats one value. Missing readings are NaN."""
    times = [np.flatnonzero(~np.isnan(row)) for row in readings]
    changes = {
        node: float(np.mean(np.diff(readings[node, seen]) != 0))
        for node, seen in enumerate(times)
        if len(seen) >= _FEWEST_READINGS
    }
    are_restless = any(changes.values()) and np.median([c for c in changes.values() if c]) > _MOSTLY
    for node, share in changes.items():
        seen = times[node]
        if share == 0 and are_restless:
            runs = [Episode("stuck", 0, 0, len(seen) - 1, 0)]
        else:
            runs = stuck_runs(readings[node, seen]) if share < 1 else []
        spells = [run.moved(seen) for run in runs]
        for spell in spells:
            value = readings[node, spell.start]
            if not _is_habit([one.start for one in spells if readings[node, one.start] == value]):
                yield node, spell


def stuck_cells(readings: Floats, *, are_counts: bool) -> Bools:
    """Mark the readings of every such spell. Among counts, a run of zeros may well be true."""
    is_stuck = np.zeros(readings.shape, dtype=bool)
    for node, spell in stuck_spells(readings):
        is_stuck[node, spell.start : spell.end + 1] = True
    return is_stuck & ~np.isnan(readings) & ((readings != 0) | (not are_counts))


def _is_habit(starts: list[int]) -> bool:
    if len(starts) < _HABIT:
        return False
    gaps = np.diff(starts)
    return bool(np.median(np.abs(gaps - np.median(gaps))) <= _REGULAR * np.median(gaps))


def relative_precisions(panel: Panel) -> Floats:
    """Return each node's precision beside a usual node's: exactly 1, unless they clearly differ.

    The noise is measured in each node's bends, less what all nodes do if that leaves less.
    """
    bends, has_bend = _bends(panel)
    sds = robust_sds(bends, has_bend)
    if len(bends) >= _FEWEST_READINGS:
        common = np.ma.median(np.ma.array(bends, mask=~has_bend), axis=0).filled(0.0)
        apart = robust_sds(bends - common, has_bend)
        sds = apart if np.median(apart) < np.median(sds) else sds
    counts = has_bend.sum(axis=1)
    is_told = (counts >= _FEWEST_READINGS) & (sds[:, 0] > TINY)
    if is_told.sum() < 2:
        return np.ones(len(bends))
    logs = np.log(sds[is_told, 0])
    logs -= np.median(logs)
    scatter = _SCATTER_OF_A_LOG_SD / counts[is_told]
    precisions = np.ones(len(bends))
    if (logs**2 / scatter).max() < _CLEAR**2 + 2 * np.log(len(logs)):
        return precisions
    # Small differences lean on the usual level as far as most nodes agree; clear ones stand.
    between = max(float(np.median(logs**2 / 0.455 - scatter)), 0.0)
    kept = np.maximum(between / (between + scatter), 1 - _CLEAR**2 * scatter / (logs**2 + TINY))
    limit = np.log(_WIDEST_RATIO)
    precisions[is_told] = np.exp(-2 * (kept * logs).clip(-limit, limit))
    return precisions


def _bends(panel: Panel) -> tuple[Floats, Bools]:
    """Return how far each reading lies off the line between its two nearest, scaled like noise."""
    bends, has_bend = np.zeros(panel.values.shape), np.zeros(panel.values.shape, dtype=bool)
    for node, seen in enumerate(panel.seen):
        times = np.flatnonzero(seen)
        y, variances = panel.values[node, times], 1 / panel.weights[node, times]
        late = (times[1:-1] - times[:-2]) / (times[2:] - times[:-2])
        off = y[1:-1] - (1 - late) * y[:-2] - late * y[2:]
        spread = variances[1:-1] + (1 - late) ** 2 * variances[:-2] + late**2 * variances[2:]
        bends[node, times[1:-1]], has_bend[node, times[1:-1]] = off / np.sqrt(spread), True
    return bends, has_bend
