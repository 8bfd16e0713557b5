"""From a table to ordered series: samples along chromosomes, or readings through time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from graphfuse._checks import count, warn
from graphfuse._types import Floats, Ints
from graphfuse.graph.frames import warn_of_flagged
from graphfuse.graph.labels import label_array, name_key, name_some
from graphfuse.io.series.copy_number import (
    LOG_RATIOS,
    Genes,
    RatioScale,
    as_log2,
    folded_frequencies,
    ratio_scale,
    without_empty_bins,
)
from graphfuse.io.series.flares import class_factor
from graphfuse.io.series.genome import find_origin, natural_ranks
from graphfuse.io.tables.cells import alike, whole_if_exact
from graphfuse.io.tables.measured_columns import measured_names
from graphfuse.io.tables.node_values import match_columns, report_columns
from graphfuse.io.tables.reader import Table
from graphfuse.io.tables.time_columns import (
    CHROMOSOMES,
    find_position,
    placed_rows,
    position_zone,
    read_positions,
)
from graphfuse.io.tables.zones import Zone

_SAMPLES = ("sample", "sample id", "energy")
_VALUES = (*LOG_RATIOS, "value", "flux")
# Probes on an array do share positions. Past this share, samples are probably stacked.
_USUAL_SHARE_OF_REPEATS = 0.25


@dataclass(frozen=True, eq=False)
class Track:
    """One sample's values, sorted by group and then by position."""

    values: Floats
    weights: Floats | None
    groups: NDArray[Any] | None
    start: NDArray[Any]
    """Numbers, ``datetime64[us]`` or ``timedelta64[us]``; they never fall within a group."""
    end: NDArray[Any] | None = None
    """Given only for bins."""
    axis: str = "index"
    origin: int = 0
    """Bins count from 0 and stop short of their `end`, or count from 1 and include it."""
    ratio_scale: RatioScale | None = None
    """For copy number, whether the values are ratios or their logarithms."""
    covariates: Mapping[str, Floats] | None = None
    zone: Zone | None = None
    """The time zone in which `start`, which is in UTC, was given."""
    baf: Floats | None = None
    """The frequency of the commoner allele, at the heterozygous sites."""
    genes: Genes | None = None
    class_factor: float | None = None
    """For the long band of GOES, the factor from this flux to that by which flares are classed."""

    def log2_values(self) -> Floats:
        """Return copy number as log₂ ratios."""
        return as_log2(self.values, self.ratio_scale)


class Roles(NamedTuple):
    """The name of the column that plays each part, if any does."""

    by: str | None
    position: str | None
    end: str | None
    weights: str | None
    sample: str | None
    baf: str | None = None


def find_roles(
    table: Table, by: str | None, position: str | None, weights: str | None, sample: str | None
) -> Roles:
    """Take the columns that were asked for, and recognise the others by their names."""

    def pick(asked: str | None, *usual: str) -> str | None:
        return table.find(*usual) if asked is None else table.name(asked)

    times = table.time_names()
    position = find_position(table) if position is None else table.name(position)
    is_start = position is not None and position == table.find("start", "chromStart")
    end = table.find("end", "chromEnd", "stop") if is_start and position not in times else None
    # Only in CNVkit's tables is a column called "weight" known to be a precision.
    is_cnvkit = end and table.find("log2")
    weights = pick(weights, "weight") if is_cnvkit else pick(weights)
    return Roles(pick(by, *CHROMOSOMES), position, end, weights, pick(sample, *_SAMPLES))


def value_columns(
    table: Table, wanted: Sequence[str], roles: Roles, covariates: Sequence[str] = ()
) -> list[str]:
    """Return the columns asked for, or the one with a usual name, or else all that are measured."""
    # Along a genome a ratio is the reading. In SWPC's lists it is derived from the readings.
    usual = table.find(*_VALUES, "ratio") if table.find(*CHROMOSOMES) else table.find(*_VALUES)
    derived = [table.find("ratio")] if table.dialect == "swpc" else []
    if wanted:
        names = match_columns(table, wanted, [*roles, *covariates], measured_names)
    elif usual is not None and usual not in roles:
        names = [usual]
    elif not (names := measured_names(table, [*roles, *covariates, *derived])):
        raise table.error(f"no column of numbers is left among {name_some(table.names, 12)}")
    parts = ("groups", "positions", "ends", "weights", "samples", "allele frequencies")
    report_columns(table, names, dict(zip(parts, roles, strict=True)))
    return names


def read_tracks(
    table: Table,
    columns: Sequence[str],
    roles: Roles,
    date_format: str | None,
    covariates: Sequence[str] = (),
) -> dict[str, Track | ValueError]:
    """Return a track for each column and sample, or the reason that it cannot be read."""
    start: NDArray[Any] = np.arange(len(table))
    if roles.position is not None:
        start = read_positions(table, roles.position, date_format)
    zone = position_zone(table, roles.position, start)
    end = None if roles.end is None else whole_if_exact(table.numbers(roles.end))
    weights = None if roles.weights is None else table.numbers(roles.weights)
    groups = None if roles.by is None else _group_labels(table, roles.by)
    placed = placed_rows(start, table, roles.position)
    ranks = np.zeros(len(table)) if groups is None else natural_ranks(groups)
    order = placed[np.lexsort((start[placed], ranks[placed]))]
    samples = {"": order} if roles.sample is None else _split(order, table.labels(roles.sample))
    origin, is_genome = 0, roles.by is not None and roles.by == table.find(*CHROMOSOMES)
    if end is not None and table.dialect != "bed":
        first = next(iter(samples.values()))
        origin = find_origin(table.names, start[first], end[first])

    gene = table.find("gene") if is_genome else None
    if roles.baf is not None and len(columns) > 1:
        raise table.error(f"baf= belongs to one column of values, not to {name_some(columns)}")

    def track_of(column: str, values: Floats, sample: str, rows: Ints) -> Track:
        places = whole_if_exact(start[rows]) if roles.position else np.argsort(np.argsort(rows))
        own = without_empty_bins(table, column, values[rows])
        genes = None
        if gene is not None and groups is not None:
            genes = Genes(groups[rows], places, np.array(table.text(gene), dtype=object)[rows])
        return Track(
            values=own,
            weights=None if weights is None else weights[rows],
            groups=None if groups is None else groups[rows],
            start=places,
            end=None if end is None else end[rows],
            axis=roles.position or "index",
            origin=origin,
            ratio_scale=ratio_scale(column, own) if is_genome else None,
            covariates={other: table.numbers(other)[rows] for other in covariates},
            zone=zone,
            baf=None if roles.baf is None else folded_frequencies(table, roles.baf, rows),
            genes=genes,
            class_factor=class_factor(sample or column, own, places, table.title),
        )

    tracks: dict[str, Track | ValueError] = {}
    for column in columns:
        try:
            values = _readings(table, column)
        except ValueError as error:
            tracks[column] = error
            continue
        for sample, rows in samples.items():
            name = sample if sample and len(columns) == 1 else f"{sample} {column}".strip()
            try:
                tracks[name] = track_of(column, values, sample, rows)
            except ValueError as error:
                tracks[name] = error
    return tracks


def warn_of_repeats(track: Track, name: str) -> None:
    """Name the readings that share a place, whose order is then only that of the rows."""
    repeated = track.start[1:] == track.start[:-1]
    if track.groups is not None:
        repeated &= track.groups[1:] == track.groups[:-1]
    usual = 0 if track.groups is None else _USUAL_SHARE_OF_REPEATS * len(repeated)
    if repeated.sum() > usual:
        repeats = count(repeated.sum(), "reading repeats", "readings repeat")
        warn(
            f"{name}: {repeats} a {track.axis!r}, so the order of the rows decides; "
            "give sample= if series are stacked, or step= to average them"
        )


def is_generic(name: str) -> bool:
    """Whether a column's name says nothing of which sample it holds."""
    return name == "1" or name_key(name) in map(name_key, (*_VALUES, "ratio"))


def _readings(table: Table, column: str) -> Floats:
    """In SWPC's JSON a flux of exactly 0 marks an eclipse or an outage."""
    values = table.numbers(column)
    if column not in ("flux", "observed_flux") or not {"time_tag", "energy"} <= set(table.names):
        return values
    warn_of_flagged(column, int((values == 0).sum()))
    return np.where(values == 0, np.nan, values)


def _group_labels(table: Table, name: str) -> NDArray[Any]:
    groups = table.labels(name)
    if pair := alike(groups.tolist()):
        warn(f"column {name!r} has both {pair[0]!r} and {pair[1]!r}, which are kept apart")
    return groups


def _split(order: Ints, samples: NDArray[Any]) -> dict[str, Ints]:
    rows: dict[str, list[int]] = {str(name): [] for name in label_array(samples[np.sort(order)])}
    for row in order.tolist():
        rows[str(samples[row])].append(row)
    return {name: np.array(members) for name, members in rows.items()}
