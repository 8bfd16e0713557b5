"""From a table to ordered series: samples along chromosomes, or readings through time."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from graphfuse._checks import check_positive, warn
from graphfuse._types import Floats, Ints
from graphfuse.graph.labels import label_array, name_some
from graphfuse.io import cells
from graphfuse.io.header import name_key
from graphfuse.io.node_values import match_columns
from graphfuse.io.tables import Table

MAX_STEPS = 10_000_000

_CHROMOSOMES = ("chromosome", "chrom", "chr", "seqnames", "contig")
_STARTS = ("start", "chromStart", "position", "pos", "maploc")
_TIMES = ("time", "time tag", "timestamp", "datetime", "date", "year")
_SAMPLES = ("sample", "sample id", "energy")
_VALUES = ("log2", "log2 ratio", "log ratio", "value", "flux")
_NOT_VALUES = ("id", "index", "clone", "probe", "ratio")


@dataclass(frozen=True, eq=False)
class Track:
    """One sample's values, sorted by group and then by position."""

    values: Floats
    weights: Floats | None
    groups: NDArray[Any] | None
    start: NDArray[Any]
    end: NDArray[Any] | None = None
    """Given only for bins, which are half open and count from 0."""
    axis: str = "index"


class Roles(NamedTuple):
    """The name of the column that plays each part, if any does."""

    by: str | None
    position: str | None
    end: str | None
    weights: str | None
    sample: str | None


def find_roles(
    table: Table, by: str | None, position: str | None, weights: str | None, sample: str | None
) -> Roles:
    """Take the columns that were asked for, and recognise the others by their names."""

    def pick(asked: str | None, *usual: str) -> str | None:
        return table.find(*usual) if asked is None else table.name(asked)

    times = table.time_names()
    position = pick(position, *times[:1], *_STARTS, *_TIMES)
    is_start = position is not None and position == table.find("start", "chromStart")
    end = table.find("end", "chromEnd", "stop") if is_start and position not in times else None
    # Only in CNVkit's tables is a column called "weight" known to be a precision.
    weights = pick(weights, *["weight"] * bool(end and table.find("log2")))
    return Roles(pick(by, *_CHROMOSOMES), position, end, weights, pick(sample, *_SAMPLES))


def value_columns(table: Table, wanted: Sequence[str], roles: Roles) -> list[str]:
    """Return the columns asked for, or the one with a usual name, or else all numeric ones."""
    if wanted:
        return match_columns(table, wanted, roles)
    if (usual := table.find(*_VALUES)) not in (None, *roles):
        return [str(usual)]
    numeric = table.numeric_names(roles)
    if not numeric:
        raise table.error(f"no column of numbers is left among {name_some(table.names, 12)}")
    skipped = [table.find(name) for name in _NOT_VALUES]
    skipped += [name for name in numeric if _counts_rows(table.text(name))]
    return [name for name in numeric if name not in skipped] or numeric


def read_tracks(
    table: Table, columns: Sequence[str], roles: Roles, date_format: str | None
) -> dict[str, Track | ValueError]:
    """Return a track for each column and sample, or the reason that it cannot be read."""
    start = _positions(table, roles.position, date_format)
    end = None if roles.end is None else _whole(table.numbers(roles.end))
    weights = None if roles.weights is None else table.numbers(roles.weights)
    groups = None if roles.by is None else _group_labels(table, roles.by)
    placed = np.flatnonzero(start == start)
    if len(placed) == 0:
        raise table.error(f"column {roles.position!r} is empty; give position=")
    if len(placed) < len(table):
        warn(f"left out {len(table) - len(placed):,} rows with no {roles.position!r}")
    ranks = np.zeros(len(table)) if groups is None else _natural_ranks(groups)
    order = placed[np.lexsort((start[placed], ranks[placed]))]
    samples = {"": order} if roles.sample is None else _split(order, table.labels(roles.sample))

    tracks: dict[str, Track | ValueError] = {}
    for column in columns:
        try:
            values = table.numbers(column)
        except ValueError as error:
            tracks[column] = error
            continue
        for sample, rows in samples.items():
            name = sample if sample and len(columns) == 1 else f"{sample} {column}".strip()
            tracks[name] = Track(
                values[rows],
                None if weights is None else weights[rows],
                None if groups is None else groups[rows],
                np.argsort(np.argsort(rows)) if roles.position is None else _whole(start[rows]),
                None if end is None else end[rows],
                roles.position or "index",
            )
    return tracks


def coarsen(track: Track, step: Any) -> Track:
    """Average within steps of one width. A step with no reading is a missing value."""
    width = _step_width(step, track.start)
    is_time = track.start.dtype.kind == "M"
    steps = np.floor_divide(track.start.astype(np.int64) if is_time else track.start, width)
    groups = np.zeros(len(steps)) if track.groups is None else track.groups
    firsts = np.flatnonzero(np.r_[True, groups[1:] != groups[:-1]])
    sizes = np.diff(firsts, append=len(steps))
    spans = steps[firsts + sizes - 1] - steps[firsts] + 1.0
    if not spans.sum() <= MAX_STEPS:
        raise ValueError(f"that makes over {MAX_STEPS:,} steps; give a larger step=")
    spans = spans.astype(np.int64)
    shifts = steps[firsts] - (spans.cumsum() - spans)
    slot = (steps - np.repeat(shifts, sizes)).astype(np.int64)

    weights = np.ones(len(slot)) if track.weights is None else track.weights
    weights = np.where(np.isnan(track.values), 0.0, weights)
    if not (weights >= 0).all():
        raise ValueError("weights must not be negative or missing")
    totals = np.bincount(slot, weights)
    sums = np.bincount(slot, weights * np.nan_to_num(track.values))
    start = (np.arange(len(totals)) + np.repeat(shifts, spans)) * width
    return Track(
        np.divide(sums, totals, out=np.full(len(totals), np.nan), where=totals > 0),
        totals / (np.median(totals[totals > 0]) if totals.any() else 1),
        None if track.groups is None else np.repeat(groups[firsts], spans),
        start.astype(track.start.dtype) if is_time else _whole(start),
        None if track.end is None else _whole(start + width),
        track.axis,
    )


def is_generic(name: str) -> bool:
    """Whether a column's name says nothing of which sample it holds."""
    return name == "1" or name_key(name) in map(name_key, _VALUES)


def keep_positive(track: Track, name: str) -> Track:
    """Mark as missing the values that have no logarithm."""
    if count := int((track.values <= 0).sum()):
        warn(f"{name}: {count:,} values are not positive, have no logarithm, and count as missing")
    return replace(track, values=np.where(track.values > 0, track.values, np.nan))


def _step_width(step: Any, start: NDArray[Any]) -> float:
    """Return a step in the units of the positions, which for times are microseconds."""
    import pandas as pd

    is_number = cells.is_number(str(step))
    if is_number == (start.dtype.kind == "M"):
        kind = "a duration, such as '5min'" if is_number else "a number, as the positions are"
        raise ValueError(f"step must be {kind}, not {step!r}")
    try:
        width = float(step) if is_number else pd.Timedelta(step) // pd.Timedelta(microseconds=1)
    except ValueError:
        raise ValueError(
            f"step must be a fixed width, such as '5min' or '7D', not {step!r}"
        ) from None
    check_positive("step", width)
    return width


def _positions(table: Table, name: str | None, date_format: str | None) -> NDArray[Any]:
    if name is None:
        return np.arange(len(table))
    times = table.time_names()
    if name not in times and date_format is None:
        return table.numbers(name)
    clocks = [other for other in times if re.match(r"\d\d?:\d\d", table.text(other)[0])]
    dates = [other for other in times if ":" not in table.text(other)[0]]
    if len(clocks) == len(dates) == 1 and name in clocks + dates:
        stamps = map(" ".join, zip(table.text(dates[0]), table.text(clocks[0]), strict=True))
        table = replace(table, names=[name], columns=[[stamp.strip() for stamp in stamps]])
    return table.times(name, date_format)


def _whole(numbers: NDArray[Any]) -> NDArray[Any]:
    is_whole = numbers.dtype.kind == "f" and (np.abs(numbers) < 2**53).all()
    return numbers.astype(np.int64) if is_whole and (numbers % 1 == 0).all() else numbers


def _counts_rows(column: Sequence[str]) -> bool:
    return any(all(c == str(i) for i, c in enumerate(column, start=base)) for base in (0, 1))


def _group_labels(table: Table, name: str) -> NDArray[Any]:
    groups = table.labels(name)
    spellings: dict[str, Any] = {}
    for label in dict.fromkeys(groups.tolist()):
        if (
            other := spellings.setdefault(
                unicodedata.normalize("NFKC", str(label)).casefold().rstrip("."), label
            )
        ) != label:
            warn(f"column {name!r} has both {other!r} and {label!r}, which are kept apart")
    return groups


def _natural_ranks(groups: NDArray[Any]) -> Ints:
    """Rank names so that chr2 comes before chr10, and X, Y and M follow the numbers."""

    def key(label: Any) -> tuple[Any, ...]:
        name = str(label).casefold().removeprefix("chr")
        kind = 0 if name.isdecimal() else {"x": 1, "y": 2, "m": 3, "mt": 3}.get(name, 4)
        return kind, re.sub(r"\d+", lambda digits: digits[0].zfill(20), name), str(label)

    rank = {label: i for i, label in enumerate(sorted(set(groups.tolist()), key=key))}
    return np.array([rank[label] for label in groups.tolist()])


def _split(order: Ints, samples: NDArray[Any]) -> dict[str, Ints]:
    rows: dict[str, list[int]] = {str(name): [] for name in label_array(samples[np.sort(order)])}
    for row in order.tolist():
        rows[str(samples[row])].append(row)
    return {name: np.array(members) for name, members in rows.items()}
