"""From the files or the frame that `segment` is given, to a named track for each sample."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from graphfuse.graph.frames import as_pandas
from graphfuse.io.logarithms import positive
from graphfuse.io.series.steps import add_up, coarsen
from graphfuse.io.series.tracks import (
    Track,
    find_roles,
    is_generic,
    read_tracks,
    value_columns,
    warn_of_repeats,
)
from graphfuse.io.tables.reader import Table, frame_table, read_table


@dataclass(frozen=True, kw_only=True)
class Reading:
    """The arguments of `segment` that say how to read a table."""

    columns: Sequence[str]
    by: str | None
    position: str | None
    sample: str | None
    sizes: str | None
    """The column of weights, exposures or trials."""
    baf: str | None
    covariates: Sequence[str]
    log: bool
    step: Any
    is_counted: bool
    date_format: str | None
    file_options: Mapping[str, Any]
    """Those of `read_table`."""


def named_sources(table: Any, columns: Sequence[str]) -> dict[str, Any]:
    """Name each file by its stem, or by its whole path where stems repeat."""
    if hasattr(frame := as_pandas(table, columns), "iloc"):
        return {"": frame}
    paths = table if isinstance(table, list | tuple) else [table]
    if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
        raise TypeError(
            "table must be a path, a list of paths, a DataFrame or a Series; "
            "for a plain array, use denoise(y).changepoints"
        )
    stems = {Path(Path(path).name.removesuffix(".gz")).stem: Path(path) for path in paths}
    return stems if len(stems) == len(paths) else {str(path): Path(path) for path in paths}


def read_samples(sources: Mapping[str, Any], reading: Reading) -> dict[str, Track | ValueError]:
    """Return each sample's track, or the reason that it cannot be read."""
    samples: dict[str, Track | ValueError] = {}
    for label, source in sources.items():
        try:
            found = _tracks_in(_table_of(source, reading.file_options), reading)
        except ValueError as error:
            found = {label: error}
        for name, track in found.items():
            # A file that holds one sample under a name such as "log2" lends it its own name.
            if label and len(found) == 1 and (len(sources) > 1 or is_generic(name)):
                name = label
            elif len(sources) > 1:
                name = f"{label} {name}"
            samples[name] = _prepared(track, name, reading) if isinstance(track, Track) else track
    return samples


def _table_of(source: Any, options: Mapping[str, Any]) -> Table:
    if isinstance(source, Path):
        return read_table(source, **options)
    if source.ndim == 2 and source.columns.dtype.kind in "Mm":  # Time runs along the top.
        source = source.T
    return replace(frame_table(source, options["missing"]), decimal=options["decimal"])


def _tracks_in(table: Table, reading: Reading) -> dict[str, Track | ValueError]:
    roles = find_roles(table, reading.by, reading.position, reading.sizes, reading.sample)
    if reading.baf is not None:
        roles = roles._replace(baf=table.name(reading.baf))
    covariates = [table.name(name) for name in reading.covariates]
    columns = value_columns(table, reading.columns, roles, covariates)
    return read_tracks(table, columns, roles, reading.date_format, covariates)


def _prepared(track: Track, name: str, reading: Reading) -> Track | ValueError:
    if reading.log:
        track = replace(track, values=positive(track.values, name))
    if reading.step is None:
        warn_of_repeats(track, name)
        return track
    try:
        return (add_up if reading.is_counted else coarsen)(track, reading.step)
    except ValueError as error:
        return error
