"""Putting real time stamps on one even grid, which may reach some steps past the last."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from graphfuse._checks import check_count, check_positive, count, warn
from graphfuse._types import Bools, Floats, Ints
from graphfuse.denoising import constants
from graphfuse.graph.labels import label_array
from graphfuse.graph.positions import positions_of

_SECOND, _HOUR, _DAY = 1e6, 3.6e9, 8.64e10
"""In microseconds, in which times are counted here."""
_ROUND_STEPS = np.concatenate(
    [np.array([1, 2, 5, 10, 15, 20, 30]) * unit for unit in (_SECOND, 60 * _SECOND)]
    + [np.array([1, 2, 3, 4, 6, 8, 12, 24, 168]) * _HOUR]
)
_NEARLY = 0.1
"""A usual gap within this share of a round step is that step, and its jitter."""
_MOST_GROWTH = 20
"""A grid with this many times the places that were given is a slip, such as one wrong year."""


class Grid(NamedTuple):
    times: NDArray[Any]
    slots: Ints
    """Of each time that was given."""

    @property
    def is_as_given(self) -> bool:
        return np.array_equal(self.slots, np.arange(len(self.times)))

    def sums(self, table: Floats) -> Floats:
        """Add up the last axis within each slot."""
        totals = np.zeros((*table.shape[:-1], len(self.times)))
        np.add.at(totals.T, self.slots, table.T)
        return totals


def even_grid(times: NDArray[Any], seen: Bools, step: Any, horizon: int | None) -> Grid:
    """Return the grid for a (nodes, times) table. Even times stay as they are."""
    horizon = 0 if horizon is None else check_count("horizon", horizon, 0)
    if len(times) < 2:
        raise ValueError("time_axis= needs at least two times")
    if (places := positions_of(times)) is None:
        if step is not None:
            raise ValueError("step= needs times or numbers, and the times are names")
        later = label_array([f"{times[-1]} + {k}" for k in range(1, horizon + 1)])
        return Grid(np.concatenate([times, later]) if horizon else times, np.arange(len(times)))
    are_times = places.dtype.kind in "Mm"
    x = (places.astype(f"{places.dtype.char}8[us]").view(np.int64) if are_times else places) * 1.0
    gaps = np.diff(x)
    is_ordered = (gaps > 0).all() or (gaps < 0).all()
    if not is_ordered and not (places.dtype.kind == "M" and gaps.min() >= -_HOUR and np.ptp(x)):
        raise ValueError("the times repeat or are out of order; sort them, and average any repeats")
    is_even = is_ordered and np.abs(gaps).max() <= constants.UNEVEN_TIMES * np.abs(gaps).min()
    if is_even and step is None:
        if horizon and gaps[0] < 0:
            raise ValueError("horizon= needs times that rise; sort them")
        return Grid(_continued(times, places, x, horizon), np.arange(len(times)))
    if step is not None:
        width = _width(step, are_times)
        slots = np.floor(x / width + 1e-9).astype(np.int64)
        origin = 0.0
    else:
        width = _usual_gap(x, seen, are_times)
        origin = _phase(x, width, are_times)
        slots = np.round((x - origin) / width).astype(np.int64)
    first, n_slots = int(slots.min()), int(np.ptp(slots)) + 1
    if n_slots > _MOST_GROWTH * len(times) and step is None:
        warn("the times are very unevenly spaced, but are taken as even; choose a grid with step=")
        return Grid(_continued(times, places, x, horizon), np.arange(len(times)))
    if not 2 <= n_slots <= constants.MOST_TIMES:
        raise ValueError(f"step={step!r} makes {count(n_slots, 'time')}; choose another")
    slots -= first
    grid = origin + (first + np.arange(n_slots + horizon)) * width
    if step is None and np.bincount(slots).max() == 1:
        grid[slots] = x  # Only rows were absent, so the others keep their stamps.
    if step is None:
        warn(
            f"the {len(times):,} times are unevenly spaced, so they were put on a grid of "
            f"{n_slots:,}, {_in_words(width, are_times)} apart; step= chooses another"
        )
    return Grid(_labels(grid, times, places), slots)


def _usual_gap(x: Floats, seen: Bools, are_times: bool) -> float:
    """Return the gap between the readings of the nodes that report most often."""
    gaps = [np.diff(np.unique(x[row])) for row in seen]
    medians = [np.median(own) for own in gaps if len(own)] or [np.median(np.diff(np.unique(x)))]
    gap = float(np.quantile(medians, 0.1, method="lower"))
    nearest = _ROUND_STEPS[np.abs(np.log(_ROUND_STEPS / gap)).argmin()]
    if are_times and abs(gap / nearest - 1) < _NEARLY:
        return float(nearest)
    every = np.concatenate([*gaps, [gap]])
    return float(every[np.abs(every / gap - 1) < 2 * _NEARLY].mean())


def _phase(x: Floats, width: float, are_times: bool) -> float:
    """Return a place about which the stamps gather; a round time, if one is near."""
    turns = np.exp(2j * np.pi * ((x - x[0]) / width % 1))
    phase = float(x[0] + np.angle(turns.mean()) / (2 * np.pi) * width)
    nearest = round(phase / width) * width
    return nearest if are_times and abs(phase - nearest) < 2 * _NEARLY * width else phase


def _width(step: Any, are_times: bool) -> float:
    import pandas as pd

    try:
        is_number = isinstance(step, int | float) or str(step).replace(".", "", 1).isdigit()
        if is_number == are_times:
            raise ValueError
        width = float(step) if is_number else pd.Timedelta(step) / pd.Timedelta(microseconds=1)
    except ValueError:
        kind = "a fixed duration, such as '5min'" if are_times else "a number, as the times are"
        raise ValueError(f"step must be {kind}, not {step!r}") from None
    return check_positive("step", width)


def _continued(times: NDArray[Any], places: NDArray[Any], x: Floats, horizon: int) -> NDArray[Any]:
    """Months, and days across a change of the clocks, go on by the calendar."""
    import pandas as pd

    if not horizon:
        return times
    later = _labels(x[-1] + np.median(np.diff(x)) * np.arange(1, horizon + 1), times, places)
    index = pd.Index(times)
    if isinstance(index, pd.DatetimeIndex) and len(index) > 2 and (rule := pd.infer_freq(index)):
        later = pd.date_range(index[-1], periods=horizon + 1, freq=rule)[1:].to_numpy()
    return np.concatenate([times, later.astype(np.result_type(times, later))])


def _labels(x: Floats, times: NDArray[Any], places: NDArray[Any]) -> NDArray[Any]:
    """Return places as labels of the kind that the `times` are, in their zone."""
    import pandas as pd

    if places.dtype.kind not in "Mm":
        is_whole = places.dtype.kind in "iu" and np.allclose(x, x.round(), rtol=0, atol=1e-6)
        return x.round().astype(np.int64) if is_whole else x
    stamps = x.round().astype(np.int64).view(f"{places.dtype.char}8[us]")
    if (zone := getattr(times[0], "tzinfo", None)) is not None:
        return label_array(pd.DatetimeIndex(stamps, tz="UTC").tz_convert(zone).to_numpy())
    return stamps if times.dtype != object else label_array(pd.Index(stamps).to_numpy(object))


def _in_words(width: float, are_times: bool) -> str:
    if not are_times:
        return f"{width:g}"
    units = (("day", _DAY), ("hour", _HOUR), ("minute", 60 * _SECOND), ("second", _SECOND))
    name, size = next(((name, size) for name, size in units if width >= size), units[-1])
    return f"{width / size:.4g} {name}{'' if width == size else 's'}"
