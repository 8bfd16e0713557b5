"""Time zones. Times are sorted and compared in UTC, and given back in the zone that they had."""

import re
from collections.abc import Sequence
from datetime import UTC, timedelta, timezone, tzinfo
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_OFFSET = re.compile(
    r"(?::\d\d|T\d{4})[\d.,]* ?(?:[AP]M ?)?"
    r"(?:Z|UTC|GMT|(?P<sign>[-+])(?P<hours>[01]\d):?(?P<minutes>[0-5]\d)?)$",
    re.I,
)


class Zone(NamedTuple):
    """The zone of a column of times. Text gives only offsets, which change with summer time."""

    clocks: tuple[tzinfo, ...]
    changes: NDArray[np.datetime64] = np.array([], dtype="datetime64[us]")
    """The instants, in UTC, at which each clock after the first takes over."""


def written_zone(cells: Sequence[str], instants: NDArray[np.datetime64]) -> Zone | None:
    """Return the zone that timestamps such as ``09:30+02:00`` spell out, if any does.

    Text that is all in UTC gives none, so that an instrument's formats agree with one another.
    """
    clocks: list[tzinfo] = []
    starts = []
    offsets = {row: found for row, cell in enumerate(cells) if (found := _OFFSET.search(cell))}
    rows = np.array([row for row in offsets if not np.isnat(instants[row])], dtype=int)
    for row in rows[np.argsort(instants[rows], kind="stable")]:
        clock = _fixed_clock(offsets[row])
        if not clocks or clock != clocks[-1]:
            clocks.append(clock)
            starts.append(instants[row])
    if clocks in ([], [UTC]):
        return None
    return Zone(tuple(clocks), np.array(starts[1:], dtype="datetime64[us]"))


def _fixed_clock(offset: re.Match[str]) -> tzinfo:
    shift = timedelta(hours=int(offset["hours"] or 0), minutes=int(offset["minutes"] or 0))
    return timezone(-shift if offset["sign"] == "-" else shift)


def in_zone(times: NDArray[Any], zone: Zone | None) -> NDArray[Any]:
    """Return UTC times as timestamps that carry their zone; with no zone, as they are."""
    if zone is None:
        return times
    import pandas as pd

    instants = pd.DatetimeIndex(times, tz="UTC")
    in_force = np.searchsorted(zone.changes, times, side="right")
    stamps = np.empty(len(times), dtype=object)
    for clock in set(zone.clocks):
        chosen = np.isin(in_force, [k for k, other in enumerate(zone.clocks) if other == clock])
        stamps[chosen] = instants[chosen].tz_convert(clock).to_numpy(dtype=object)
    return stamps
