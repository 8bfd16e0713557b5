"""A sample's events, which in the long band of GOES are flares as NOAA defines them."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from graphfuse._types import Floats
from graphfuse.io.series.flares import LEAST_RISE, flare_class
from graphfuse.io.series.tracks import Track
from graphfuse.results.events import event_table, find_episodes, sizes_of, stretches_of
from graphfuse.results.record import Record
from graphfuse.series.constants import FOOT
from graphfuse.series.episodes import Episode, valleys_between

if TYPE_CHECKING:
    import pandas as pd


def events_of(fit: Record, track: Track, log: bool, level: float) -> pd.DataFrame:
    """Tabulate the events by the numbers of their readings, with sizes in the data's units."""

    def in_own_units(values: Floats) -> Floats:
        return 10**values if log else values

    if track.class_factor is None:
        episodes = find_episodes(fit, 0)
        return event_table(episodes, sizes_of(fit, 0, episodes, level, in_own_units))
    flux, flares, classes = in_own_units(fit.mean[0]), [], []
    for nodes in stretches_of(fit, 0):
        by_minute, middles = _minute_means(track.start[nodes], flux[nodes])
        measured = _minute_means(track.start[nodes], track.values[nodes])[0]
        for flare in _flares(by_minute):
            flare = flare._replace(peak=_measured_peak(flare, by_minute, measured))
            flares.append(flare.moved(nodes[middles]))
            classes.append(flare_class(track.class_factor * measured[flare.peak]))
    table = event_table(flares, sizes_of(fit, 0, flares, level, in_own_units))
    return table.assign(**{"class": np.array(classes, dtype=object)})


def _minute_means(times: NDArray[Any], flux: Floats) -> tuple[Floats, NDArray[np.intp]]:
    """Return the means by which NOAA judges flares, and the middle reading of each minute."""
    minutes = times.astype("datetime64[m]")
    _, firsts, sizes = np.unique(minutes, return_index=True, return_counts=True)
    return np.add.reduceat(flux, firsts) / sizes, firsts + sizes // 2


def _measured_peak(flare: Episode, estimate: Floats, measured: Floats) -> int:
    """Return the minute of the highest readings near the estimate's top, where no spike can win."""
    minutes, top = np.arange(flare.start, flare.end + 1), estimate[flare.peak]
    near = minutes[estimate[minutes] >= top - FOOT * (top - estimate[flare.foot])]
    return int(near[measured[near].argmax()])


def _flares(flux: Floats) -> list[Episode]:
    """Find the peaks that reach NOAA's factor over the flux at which their own climb began.

    A flare ends when it has decayed by half of its rise, or at the next flare or the last reading.
    """
    from scipy.signal import find_peaks

    # The 0 lets a flare that is still under way count as a peak.
    heights = np.log(np.append(flux, 0.0).clip(np.finfo(float).tiny))
    peaks = find_peaks(heights, prominence=math.log(LEAST_RISE) / 2)[0]
    valleys, flares = valleys_between(flux, peaks), []
    for left, peak, right in zip(valleys, peaks.tolist(), valleys[1:], strict=False):
        foot = _start_of_climb(flux, left, peak)
        if flux[peak] >= LEAST_RISE * flux[foot] > 0:
            has_ended = np.append(flux[peak:right] <= (flux[peak] + flux[foot]) / 2, True)
            flares.append(Episode("rise", foot, peak, peak + int(has_ended.argmax()), foot))
    return flares


def _start_of_climb(flux: Floats, left: int, peak: int) -> int:
    """Go back from half way up, for as long as the flux keeps falling at a share of that pace."""
    climb = flux[left : peak + 1]
    if len(climb) < 2:
        return peak
    start = half = int(np.flatnonzero(climb <= (climb.min() + climb[-1]) / 2)[-1])
    pace = np.diff(climb)[min(half, len(climb) - 2) :].max()
    while start > 0 and climb[start] - climb[start - 1] > FOOT**2 * pace:
        start -= 1
    return left + start
