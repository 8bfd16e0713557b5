"""Episodes in one unbroken series: rises and falls from its background, and stuck readings."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from graphfuse._types import Floats, Ints
from graphfuse.likelihoods.runs import longest_by_chance
from graphfuse.series import constants

_SD_PER_MAD = 1.4826


class Episode(NamedTuple):
    """The numbers of its readings. Both `start` and `end` are within it."""

    kind: str
    start: int
    peak: int
    end: int
    foot: int
    """The reading from which its size is measured."""
    drift: float = 0.0
    """How far the background moves from the foot to the peak, which is no part of the size."""

    def moved(self, nodes: Ints) -> "Episode":
        """Renumber the readings, which are these `nodes`."""
        start, peak, end, foot = nodes[[self.start, self.peak, self.end, self.foot]].tolist()
        return Episode(self.kind, start, peak, end, foot, self.drift)


def rises_and_falls(estimate: Floats, sd: Floats) -> list[Episode]:
    """Find the peaks and troughs that stand clear of their doubt, and of the background."""
    from scipy.ndimage import median_filter

    width = 2 * int(constants.BACKGROUND_SHARE * len(estimate) / 2) + 1
    lag = max(width // 8, 1)
    trend = np.arange(len(estimate)) * np.median(estimate[lag:] - estimate[:-lag]) / lag
    level = estimate - trend
    # A running median follows a lasting step, but no episode.
    excess = level - median_filter(level, width, mode="reflect")
    wandering = _SD_PER_MAD * float(np.median(np.abs(excess)))
    # The largest of n normal errors is about this many sds.
    doubt = math.sqrt(2 * math.log(len(sd))) * np.hypot(sd, np.median(sd))
    least = np.maximum(doubt, constants.BACKGROUND_SDS * wandering)
    found = _peaks("rise", level, excess, least) + _peaks("fall", -level, -excess, least)
    return [one._replace(drift=float(trend[one.peak] - trend[one.foot])) for one in found]


def _peaks(kind: str, level: Floats, excess: Floats, least: Floats) -> list[Episode]:
    from scipy.signal import find_peaks

    peaks = _apart(excess, find_peaks(excess, height=least, prominence=least)[0], least)
    valleys, episodes = valleys_between(excess, peaks), []
    for left, peak, right in zip(valleys, peaks.tolist(), valleys[1:], strict=False):
        rising, falling = excess[left : peak + 1][::-1], excess[peak : right + 1]
        start = peak + 1 - _reach(rising, constants.FOOT)
        end = peak - 1 + _reach(falling, constants.FOOT)
        foot = peak - _reach(rising, constants.FOOT**2)
        # Beside a lasting step the median may move while the series stays.
        if level[peak] - max(level[start - 1], level[end + 1]) > least[peak] / 2:
            episodes.append(Episode(kind, start, peak, end, foot))
    return episodes


def _apart(heights: Floats, peaks: Ints, least: Floats) -> Ints:
    """Keep the first of equal peaks with no valley between, which each count as prominent."""
    kept = peaks[:1].tolist()
    for peak in peaks[1:].tolist():
        top = min(heights[kept[-1]], heights[peak])
        if top - heights[kept[-1] : peak].min() >= min(least[kept[-1]], least[peak]):
            kept.append(peak)
    return np.array(kept, dtype=int)


def valleys_between(heights: Floats, peaks: Ints) -> list[int]:
    """Return the first reading, the lowest between each two peaks, and the last."""
    inner = [a + int(heights[a:b].argmin()) for a, b in pairwise(peaks)]
    return [0, *map(int, inner), len(heights) - 1]


def _reach(descent: Floats, share: float) -> int:
    """Count the readings from a peak until a `share` of its height is left.

    The height is over the background, or over the valley if that is higher.
    """
    floor = max(float(descent.min()), 0.0)
    return int(np.argmax(descent <= floor + share * (descent[0] - floor)))


def stuck_runs(readings: Floats) -> list[Episode]:
    """Find the runs of one value that are far longer than the series' other ties.

    Rounded values, and the zeros of dry days, tie often. So the runs are taken from the shortest,
    and those before each say how long a tie tends to last.
    """
    starts = np.flatnonzero(np.append(True, readings[1:] != readings[:-1]))
    ties = np.diff(starts, append=len(readings)) - 1
    if ties.all():
        return []
    for length in np.unique(ties[ties > 0]):
        shorter = ties[ties < length]
        chance = (shorter.sum() + 1) / (shorter.sum() + len(shorter) + 2)
        by_chance = longest_by_chance(chance, len(readings))
        if length > constants.STUCK_MARGIN * max(by_chance, shorter.max()):
            runs = zip(starts[ties >= length].tolist(), ties[ties >= length].tolist(), strict=True)
            return [Episode("stuck", start, start, start + n, start) for start, n in runs]
    return []
