"""Where each row of a table lies: a position, or a time that may be spread over columns."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphfuse._checks import count, warn
from graphfuse._types import Floats, Ints
from graphfuse.graph.labels import name_key
from graphfuse.io.tables.cells import MONTHS, is_missing
from graphfuse.io.tables.reader import Table
from graphfuse.io.tables.zones import Zone, written_zone

CHROMOSOMES = ("chromosome", "chrom", "chr", "seqnames", "contig")

_STARTS = ("start", "chromStart", "position", "pos", "maploc")
_UNIT = r"(?:[(\[]?(?:[mun]?s|sec|seconds|min|minutes|h|hours|days|utc|gmt)[)\]]?)?"
_TIME_NAME = re.compile(
    rf"(?:(?:elapsed|unix|date)?time(?:stamp|tag)?|date|epoch|m?jd|yyyymm(?:dd)?){_UNIT}"
)
# These name measurements too, so they place the rows only if they rise or fall throughout.
_VAGUE_NAME = re.compile(rf"(?:t|day|week|month|hour|minute|seconds?|elapsed){_UNIT}")
# Each part of a date: its usual names, its range, and the part without which it means nothing.
_PARTS = {
    "year": (("year", "yr", "yyyy"), 1, 9999, None),
    "month": (("month", "mon", "mo", "mm"), 1, 12, "year"),
    "quarter": (("quarter", "qtr"), 1, 4, "year"),
    "week": (("week", "wk"), 1, 53, "year"),
    "day": (("day", "dd", "dy", "da", "doy", "dayofyear", "yday"), 1, 366, "year"),
    "hour": (("hour", "hr", "hh"), 0, 24, None),
    "minute": (("minute", "min", "mn"), 0, 59, "hour"),
    "second": (("second", "sec", "ss"), 0, 61, "minute"),
}
_SECONDS = {"hour": 3600, "minute": 60, "second": 1}
_PACKED = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
# A spreadsheet stores a time of day on one of its first dates.
_CLOCK = re.compile(
    r"(?:1899-12-3[01] |1900-01-01 |(-?\d{1,5}) days?,? \+?)?"
    r"(\d{1,5}):([0-5]\d)(?::([0-6]\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)?",
    re.I | re.ASCII,
)
_DAY = np.timedelta64(86_400_000_000, "us")
_NO_DATE = np.datetime64("1900-01-01", "us")


def find_position(table: Table, taken: Collection[str | None] = ()) -> str | None:
    """Return the column that places the rows, or the leading one of several that do."""
    start = table.find(*_STARTS)
    if start not in (None, *taken) and table.find(*CHROMOSOMES):
        return start
    times = [name for name in table.time_names() if name not in taken]
    clocks, parts = _clock_names(table), calendar_parts(table)
    dates = [name for name in times if name not in clocks] + _packed_names(table)
    if not clocks and "hour" not in parts and len(table) > 1:  # One date may be the export's.
        dates = [name for name in dates if len(set(table.text(name))) > 1]
    dates.sort(key=lambda name: not is_time_name(name))
    numeric = table.numeric_names()
    named = [name for name in numeric if is_time_name(name)]
    vague = [name for name in numeric if _VAGUE_NAME.fullmatch(name_key(name))]
    steady = [name for name in vague + list(table.keys) if _is_steady(table, name)]
    year = parts.get("year") or table.find("year")
    calendar = [year] if {"month", "day"} & set(parts) else []
    candidates = [*dates, *calendar, *clocks, start, *named, year, *steady]
    return next((name for name in candidates if name not in (None, *taken)), None)


def is_time_name(name: str) -> bool:
    """Whether a column is called as times are, with or without a unit."""
    return _TIME_NAME.fullmatch(name_key(name)) is not None


def calendar_parts(table: Table) -> dict[str, str]:
    """Return the columns that hold a year, a month and so on, by which part each is."""
    found: dict[str, str] = {}
    for part, (usual, low, high, needed) in _PARTS.items():
        name = next((name for name in table.names if name_key(name) in usual), None)
        if name is not None and (needed is None or needed in found):
            with suppress(ValueError):
                numbers = _part_numbers(table, name)
                numbers = numbers[~np.isnan(numbers)]
                is_whole = part == "second" or (numbers % 1 == 0).all()
                if len(numbers) and is_whole and low <= numbers.min() <= numbers.max() <= high:
                    found[part] = name
    return found


def read_positions(table: Table, name: str, date_format: str | None = None) -> NDArray[Any]:
    """Return numbers, times or durations, joining a date to the columns that refine it."""
    clocks = _clock_names(table)
    if name in clocks:
        dates = [other for other in table.time_names() if other not in clocks]
        if len(dates) != 1:
            return _clock_alone(table, name, date_format)
        name, clocks = dates[0], [name]
    if len(clocks) > 1:
        clocks = list(filter(is_time_name, clocks))[:1]
    if clocks and name in table.time_names() and ":" not in "".join(table.text(name)):
        has_own_spelling = date_format is not None and re.search("%[HIT]", date_format)
        if has_own_spelling or _time_of_day(table.text(clocks[0])) is None:
            stamps = map(" ".join, zip(table.text(name), table.text(clocks[0]), strict=True))
            joined = replace(table, names=[name], columns=[[stamp.strip() for stamp in stamps]])
            return joined.times(name, date_format)

    parts = calendar_parts(table)
    days = _dates(table, name, parts, date_format)
    if days.dtype.kind != "M" or (days > days.astype("datetime64[D]")).any():
        return days
    if clocks and (offsets := _time_of_day(table.text(clocks[0]))) is not None:
        return days + offsets
    units = [part for part in _SECONDS if part in parts]
    return days + _duration(sum(table.numbers(parts[part]) * _SECONDS[part] for part in units))


def positions_if_clear(table: Table, name: str, date_format: str | None) -> NDArray[Any] | None:
    """Return the positions, or warn and return None where only the file's order can be trusted."""
    try:
        return read_positions(table, name, date_format)
    except ValueError as doubt:
        if date_format is not None:
            raise
        warn(f"{doubt}; until then the rows are taken in the order of the file")
        return None


def position_zone(table: Table, name: str | None, positions: NDArray[Any]) -> Zone | None:
    """Return the time zone of the `positions` that were read from a column, if they had one."""
    if name is None or positions.dtype.kind != "M":
        return None
    if name in table.zones:
        return Zone((table.zones[name],))
    for column in (name, *_clock_names(table)):
        if (zone := written_zone(table.text(column), positions)) is not None:
            return zone
    return None


def placed_rows(positions: NDArray[Any], table: Table, name: str | None) -> Ints:
    """Return the rows that have a position, and warn of the others."""
    placed = np.flatnonzero(positions == positions)
    if len(placed) == 0:
        raise table.error(f"column {name!r} is empty; give position=")
    if len(placed) < len(table):
        warn(f"left out {count(len(table) - len(placed), 'row')} with no {name!r}")
    return placed


def _dates(table: Table, name: str, parts: dict[str, str], form: str | None) -> NDArray[Any]:
    if name in table.time_names() or form is not None:
        return table.times(name, form)
    if name in _packed_names(table):
        with suppress(ValueError):
            return table.times(name, _PACKED[max(map(len, table.text(name)))])
    if name != parts.get("year") or not {"month", "quarter", "week", "day"} & set(parts):
        return table.numbers(name)
    number = {part: _part_numbers(table, column) for part, column in parts.items()}
    month = number.get("month", 3 * number["quarter"] - 2 if "quarter" in number else 1)
    if "day" in number and "month" not in number:  # The day of the year.
        month = 1
    first = (12 * (number["year"] - 1970) + month - 1).astype("datetime64[M]")
    if "week" in number and not {"month", "day"} & set(number):
        fourth = first.astype("datetime64[Y]").astype("datetime64[D]") + 3  # Always in ISO week 1.
        monday = fourth - (fourth.astype(np.int64) + 3) % 7
        return monday + _duration((number["week"] - 1) * 7 * 86400)
    return first + _duration((number.get("day", 1) - 1) * 86400)


def _part_numbers(table: Table, name: str) -> Floats:
    """Read a part of a date, which may be a month's name or a quarter like Q3."""
    texts = [
        str(MONTHS.index(cell[:3].lower()) + 1) if cell[:3].lower() in MONTHS else cell.lstrip("Qq")
        for cell in table.text(name)
    ]
    return replace(table, names=[name], columns=[texts]).numbers(name)


def _packed_names(table: Table) -> list[str]:
    """Return the columns of dates that are written like 20240131."""
    return [
        name
        for name, column in zip(table.names, table.columns, strict=True)
        if is_time_name(name) and max(map(len, column)) in _PACKED
        if all(is_missing(c) or re.fullmatch(r"(?:1[89]|20)\d\d[01]\d+", c) for c in column)
    ]


def _clock_names(table: Table) -> list[str]:
    """Return the columns of times of day, or of durations."""
    names = []
    for name in table.time_names():
        cells = (cell for cell in table.text(name) if not is_missing(cell))
        if all(_CLOCK.match(cell) for cell in cells):
            names.append(name)
    return names


def _time_of_day(cells: Sequence[str]) -> NDArray[Any] | None:
    seconds = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if clock := _CLOCK.fullmatch(cell):
            days, hours, minutes, rest = (float(n.replace(",", ".")) for n in clock.groups("0")[:4])
            hours = hours % 12 + 12 * (clock[5] in "pP") if clock[5] else hours
            seconds[row] = ((24 * days + hours) * 60 + minutes) * 60 + rest
        elif not is_missing(cell):
            return None
    return _duration(seconds)


def _clock_alone(table: Table, name: str, date_format: str | None) -> NDArray[Any]:
    """Read durations, or times of day that may run on through midnight."""
    offsets = None if date_format else _time_of_day(table.text(name))
    if offsets is None:
        return table.times(name, date_format)
    if (offsets >= _DAY).any() or any("day" in cell for cell in table.text(name)):
        return offsets
    known = np.flatnonzero(~np.isnat(offsets))
    steps = np.diff(offsets[known])
    for direction in (1, -1):  # Oldest first, or newest first.
        wraps = direction * steps < -_DAY / 2
        if (wraps | (direction * steps > 0 * _DAY)).all():
            offsets[known[1:]] += direction * np.cumsum(wraps) * _DAY
            break
    return _NO_DATE + offsets


def _duration(seconds: Any) -> Any:
    return np.rint(np.multiply(seconds, 1e6)).astype("timedelta64[us]")


def _is_steady(table: Table, name: str) -> bool:
    with suppress(ValueError):
        steps = np.diff(table.numbers(name))
        return bool((steps > 0).all() or (steps < 0).all())
    return False
