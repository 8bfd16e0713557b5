"""What the picture of a segmentation shows of each sample: a region, its levels and its events."""

import re
from typing import Any

import numpy as np

from graphfuse.graph.labels import name_some
from graphfuse.graph.positions import on_own_clock
from graphfuse.io.series.tracks import Track
from graphfuse.io.tables.zones import in_zone
from graphfuse.plot.posterior import chain_series
from graphfuse.plot.series import Mark, Series
from graphfuse.results.record import Record
from graphfuse.segmentation.events import events_of

_NUMBER = r"\s*(\d[\d,_]*(?:\.\d+)?(?:e\d+)?)\s*"
_STRETCH = re.compile(rf"(.+):{_NUMBER}(?:-|\.\.){_NUMBER}", re.IGNORECASE)


def panel_of(name: str, fit: Record, track: Track, log: bool, region: Any) -> Series:
    """Describe one sample against its positions, within a region if one is given."""
    (series,) = chain_series(fit, log)
    x = on_own_clock(in_zone(track.start, track.zone))
    x = x / np.timedelta64(1, "s") if x.dtype.kind == "m" else x
    series = series._replace(name=name, x=x, groups=track.groups)
    if track.groups is None:
        events = events_of(fit, track, log, 0.95)
        texts = events.get("class", [""] * len(events))
        marks = map(Mark, events["start"], events["peak"], events["end"], texts)
        series = series._replace(marks=tuple(marks))
    elif track.ratio_scale and series.lines is None:  # The estimate follows the waves too.
        levels = fit.averager(fit.labels)(fit.mean)[0, fit.labels]
        series = series._replace(lines=10**levels if log else levels)
    return series if region is None else _cut(series, _rows_in(region, series))


def axis_label(track: Track, region: Any) -> str:
    """Name the positions, and the group if only one is drawn."""
    label = f"{track.axis} (s)" if track.start.dtype.kind == "m" else track.axis
    if region is None or track.groups is None:
        return label
    return f"{label} in {_parts(region, has_groups=True)[0]}"


def _parts(region: Any, has_groups: bool) -> tuple[Any, Any, Any]:
    """Return a region's group, and its first and last positions; any may be None."""
    if has_groups:
        if isinstance(region, tuple | list) and len(region) == 3:
            return tuple(region)
        if stretch := _STRETCH.fullmatch(str(region)):
            return stretch[1], stretch[2].replace(",", ""), stretch[3].replace(",", "")
        return region, None, None
    ends = region.split("..") if isinstance(region, str) else region
    if not isinstance(ends, tuple | list) or len(ends) != 2:
        raise ValueError(f"with no groups, a region is like 'FROM..TO', and not {region!r}")
    first, last = (None if end == "" else end for end in ends)
    return None, first, last


def _rows_in(region: Any, series: Series) -> slice:
    group, first, last = _parts(region, has_groups=series.groups is not None)
    inside = np.ones(len(series.x), bool)
    if series.groups is not None:
        names = list(dict.fromkeys(series.groups.tolist()))
        alike = [name for name in names if _bare(name) == _bare(group)]
        if not alike:
            raise ValueError(f"{series.name} has no group {group!r}, only {name_some(names, 30)}")
        inside = series.groups == (group if group in alike else alike[0])
    if first is not None:
        inside &= series.x >= _position(first, series)
    if last is not None:
        inside &= series.x <= _position(last, series)
    if not len(rows := np.flatnonzero(inside)):
        raise ValueError(f"{series.name} has no reading in the region {region!r}")
    return slice(rows[0], rows[-1] + 1)


def _bare(group: Any) -> str:
    return str(group).casefold().removeprefix("chr").removesuffix(".0")


def _position(given: Any, series: Series) -> Any:
    """Read one end of a region. A time is on the clock that the axis shows."""
    import pandas as pd

    is_time = series.x.dtype.kind == "M"
    try:
        return pd.Timestamp(given).tz_localize(None).to_datetime64() if is_time else float(given)
    except (TypeError, ValueError):
        kind = "times" if is_time else "numbers"
        raise ValueError(f"the ends of a region must be {kind}, and not {given!r}") from None


def _cut(series: Series, rows: slice) -> Series:
    arrays = {
        name: value[rows] for name, value in series._asdict().items() if hasattr(value, "dtype")
    }
    arrays["entering"] = np.append(np.nan, arrays["entering"][1:])
    first, last = rows.start, rows.stop - 1
    marks = [
        Mark(max(start - first, 0), peak - first, min(end, last) - first, text)
        for start, peak, end, text in series.marks
        if first <= peak <= last
    ]
    return series._replace(marks=tuple(marks), **arrays)
