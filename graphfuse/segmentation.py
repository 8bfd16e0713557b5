"""Change points from a file or a table, in one call."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from graphfuse._checks import count
from graphfuse._random import Seed
from graphfuse.denoising.batch import Job, run_batch
from graphfuse.graph import Graph
from graphfuse.graph.core import amended
from graphfuse.graph.frames import as_pandas
from graphfuse.graph.positions import on_own_clock
from graphfuse.io.atomic import check_outputs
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
from graphfuse.io.tables.rounding import rounded
from graphfuse.io.tables.writer import write_table
from graphfuse.io.tables.zones import in_zone
from graphfuse.io.text import FilePath, file_suffix
from graphfuse.likelihoods.base import noise_named
from graphfuse.priors import Prior
from graphfuse.results.posterior import Posterior, record_of
from graphfuse.results.tables import as_html, series_summary
from graphfuse.series.constants import COPY_NUMBER_STEP

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Segmentation:
    """The segments of one or more samples, as `segment` returns them.

    Attributes
    ----------
    fits : dict of str to Posterior
        Each sample's fit, in sorted order of its rows, and in log₁₀ units after ``log=True``.
        The tables and the plot are always in the data's own units.
    skipped : list of str
        The samples that could not be fitted; a warning gave each reason.
    """

    fits: dict[str, Posterior]
    skipped: list[str]
    _tracks: dict[str, Track]
    _log: bool
    _inputs: tuple[Path, ...]

    def segments(self, level: float = 0.95) -> pd.DataFrame:
        """Return a table with a row per segment.

        The columns are ``sample``, ``group`` (if there are groups), the positions ``start`` and
        ``end``, ``size``, ``level`` with its ``lower`` and ``upper`` bounds, and the
        ``change_probability`` of the boundary at which the segment starts. Then come
        ``slope``, ``slope_lower`` and ``slope_upper``, per unit of position or per day, and an
        interval for the start, from ``start_lower`` to ``start_upper``.
        """
        tables = {}
        for name, fit in self.fits.items():
            track, table = self._tracks[name], fit.segments(level)
            first, last = table["start"].to_numpy(), table["stop"].to_numpy() - 1
            ends = track.start if track.end is None else track.end
            table = table.drop(columns=["segment", "start", "stop"])
            for bound in ("start_lower", "start_upper"):
                table[bound] = in_zone(track.start[table[bound]], track.zone)
            places = {"start": track.start[first], "end": ends[last]}
            tables[name] = self._placed(table, track, first, places)
        return _stack(tables)

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """Return a table with a row per reading.

        The columns are ``sample``, ``group`` (if there are groups), ``position``, ``observed``,
        ``mean``, ``lower``, ``upper`` and ``segment``.
        """
        tables = {}
        for name, fit in self.fits.items():
            track, table = self._tracks[name], fit.to_frame(level).drop(columns=["node", "sd"])
            table = self._placed(table, track, slice(None), {"position": track.start})
            if self._log:  # Undoing the logarithm would change a reading's last digits.
                table["observed"] = np.where(table["observed"].isna(), np.nan, track.values)
            tables[name] = table
        return _stack(tables)

    def write(self, path: FilePath) -> None:
        """Write the segments as ``.csv``, ``.tsv``, ``.xlsx`` or IGV's ``.seg``."""
        check_outputs([path], self._inputs)
        table = rounded(self.segments())
        write_table(self._igv_table(table) if file_suffix(path) == ".seg" else table, path)

    def plot(self) -> Figure:
        """Draw each sample along the genome, the time axis or its positions."""
        from graphfuse.plot.posterior import chain_series
        from graphfuse.plot.series import plot_series

        panels = []
        for name, fit in self.fits.items():
            track, (series,) = self._tracks[name], chain_series(record_of(fit), self._log)
            x, axis = on_own_clock(in_zone(track.start, track.zone)), track.axis
            if x.dtype.kind == "m":
                x, axis = x / np.timedelta64(1, "s"), f"{axis} (s)"
            panels.append(series._replace(name=name, x=x, groups=track.groups))
        return plot_series(panels, axis, self._log)

    def __repr__(self) -> str:
        counts = (f"{name}: {fit.labels.max() + 1:,}" for name, fit in self.fits.items())
        return f"<Segmentation with segments by sample, {', '.join(counts)}>"

    def _repr_html_(self) -> str:
        facts = {name: series_summary(record_of(fit), self._log) for name, fit in self.fits.items()}
        facts |= dict.fromkeys(self.skipped, "could not be fitted")
        table = self.segments().loc[:, :"change_probability"]
        return as_html(f"Segmentation of {count(len(facts), 'sample')}", facts, table)

    def _placed(
        self, table: pd.DataFrame, track: Track, rows: Any, places: dict[str, Any]
    ) -> pd.DataFrame:
        if self._log:
            levels = table.columns.intersection(["mean", "level", "lower", "upper"])
            table = table.assign(**{name: 10 ** table[name] for name in levels})
        places = {name: in_zone(place, track.zone) for name, place in places.items()}
        if track.groups is not None:
            places = {"group": track.groups[rows]} | places
        return table.assign(**places)[[*places, *table.columns]]

    def _igv_table(self, segments: pd.DataFrame) -> pd.DataFrame:
        table = segments.dropna(subset="level")
        if "group" not in table or table["start"].dtype.kind != "i":
            raise ValueError("a .seg file needs chromosomes and whole-number positions; give by=")
        # IGV counts from 1.
        shifts = {name: t.end is not None and t.origin == 0 for name, t in self._tracks.items()}
        table["start"] += [shifts[name] for name in table["sample"]]
        names = {"sample": "ID", "group": "chrom", "start": "loc.start", "end": "loc.end"}
        names |= {"size": "num.mark", "level": "seg.mean"}
        return table[list(names)].rename(columns=names)


def segment(
    table: Any,
    *,
    column: str | Sequence[str] | None = None,
    by: str | None = None,
    position: str | None = None,
    sample: str | None = None,
    weights: str | None = None,
    log: bool = False,
    step: Any = None,
    prior: str | Prior = "auto",
    shrinkage: str | Prior | None = None,
    sigma: float | None = None,
    noise: str = "student-t",
    exposure: str | None = None,
    trials: str | None = None,
    covariates: str | Sequence[str] | None = None,
    trend: str = "auto",
    min_step: float | None = None,
    draws: int | None = None,
    warmup: int | None = None,
    chains: int | None = None,
    seed: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    missing: str | float | Iterable[str | float] = (),
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    sheet: str | None = None,
) -> Segmentation:
    """Find the change points of each sample in a table, such as copy number or a time series.

    Columns with usual names (``chromosome``, ``start``, ``time``, ``log2``, ``flux``, ...) are
    recognised. The options from `prior` to `progress` are those of `denoise`, but for copy
    number segments are flat and `min_step` is 0.25 unless they are given.

    Parameters
    ----------
    table : path, list of paths, DataFrame or Series
        CSV, TSV, xlsx, JSON, a table of CNVkit, GATK or Control-FREEC, bedGraph, wig, a NOAA SWPC
        list, or GOES netCDF or FITS; or a table of pandas, polars, xarray or sunpy.
    column : str or list of str, optional
        The values; ``*`` matches several columns. Each is a sample, and is fitted alone.
    by : str, optional
        The column of groups, such as chromosomes, which are never joined.
    position : str, optional
        The column of positions or times by which the rows are sorted.
    sample : str, optional
        The column that names the samples, in a table that stacks them.
    weights : str, optional
        The column of relative precisions.
    exposure, trials : str, optional
        With ``noise="poisson"`` or ``"binomial"``, the column of each count's size.
    covariates : str or list of str, optional
        Columns of numbers whose linear effect is fitted too, such as GC content.
    log : bool
        Fit the logarithm, for noise that grows with the level.
    step : str, timedelta or float, optional
        First average over steps of this width, such as ``"5min"``.
    missing : str, float or list, optional
        Codes for no value, beyond blanks, NA and the like.
    date_format, decimal, encoding, header, sheet : optional
        Each settles what a file leaves open; an error says when one is needed.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> import graphfuse as gf
    >>> flow = np.repeat([9.0, 5.0], 30) + np.random.default_rng(0).normal(0, 0.3, 60)
    >>> found = gf.segment(pd.DataFrame({"year": range(1950, 2010), "flow": flow}), seed=0)
    >>> found.segments()[["start", "end"]].values.tolist()
    [[1950, 1979], [1980, 2009]]
    """
    reading = {"decimal": decimal, "encoding": encoding, "header": header, "sheet": sheet}
    wanted = [column] if isinstance(column, str | int) else [] if column is None else list(column)
    sizes = {"weights": weights, "exposure": exposure, "trials": trials}
    size_name = getattr(noise_named(noise), "size_name", "weights")
    for name in (name for name, given in sizes.items() if given is not None and name != size_name):
        raise ValueError(f"{name}= cannot go with noise={noise!r}, which takes {size_name}=")
    if size_name != "weights" and log:
        raise ValueError("counts are fitted on a log scale already, so leave out log=")
    if step is not None and covariates is not None:
        raise ValueError("step= cannot go with covariates=; average the table first")
    sources = _sources(table, wanted)
    tracks: dict[str, Track | ValueError] = {}
    for label, source in sources.items():
        try:
            rows = _read(source, missing, reading)
            roles = find_roles(rows, by, position, sizes[size_name], sample)
            others = [
                rows.name(name)
                for name in ([covariates] if isinstance(covariates, str) else covariates or ())
            ]
            columns = value_columns(rows, [str(name) for name in wanted], roles, others)
            found = read_tracks(rows, columns, roles, date_format, others)
        except ValueError as error:
            found = {label: error}
        for name, track in found.items():
            # A file that holds one sample under a name such as "log2" lends it its own name.
            if label and len(found) == 1 and (len(sources) > 1 or is_generic(name)):
                name = label
            elif len(sources) > 1:
                name = f"{label} {name}"
            tracks[name] = _prepared(track, name, step, log, size_name != "weights")

    is_open = shrinkage is None and not log
    jobs = {
        name: _job(track, log, trend, min_step, is_open, size_name)
        for name, track in tracks.items()
    }
    options: dict[str, Any] = {"prior": prior, "shrinkage": shrinkage, "sigma": sigma}
    options |= {"noise": noise, "draws": draws, "warmup": warmup}
    options |= {"chains": chains, "seed": seed, "n_jobs": n_jobs, "progress": progress}
    fits = dict(run_batch(jobs, None, options))
    return Segmentation(
        fits,
        [name for name in tracks if name not in fits],
        {name: track for name, track in tracks.items() if isinstance(track, Track)},
        log,
        tuple(source.resolve() for source in sources.values() if isinstance(source, Path)),
    )


def _sources(table: Any, wanted: Sequence[Any]) -> dict[str, Any]:
    """Name each file by its stem, or by its whole path where stems repeat."""
    if hasattr(frame := as_pandas(table, wanted), "iloc"):
        return {"": frame}
    paths = table if isinstance(table, list | tuple) else [table]
    if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
        raise TypeError(
            "table must be a path, a list of paths, a DataFrame or a Series; "
            "for a plain array, use denoise(y).changepoints"
        )
    stems = {Path(Path(path).name.removesuffix(".gz")).stem: Path(path) for path in paths}
    return stems if len(stems) == len(paths) else {str(path): Path(path) for path in paths}


def _read(source: Any, missing: Any, reading: dict[str, Any]) -> Table:
    if isinstance(source, Path):
        return read_table(source, missing=missing, **reading)
    if source.ndim == 2 and source.columns.dtype.kind in "Mm":  # Time runs along the top.
        source = source.T
    return replace(frame_table(source, missing), decimal=reading["decimal"])


def _prepared(
    track: Track | ValueError, name: str, step: Any, log: bool, is_counted: bool
) -> Track | ValueError:
    if isinstance(track, ValueError):
        return track
    if log:
        track = replace(track, values=positive(track.values, name))
    if step is None:
        warn_of_repeats(track, name)
    else:
        try:
            track = (add_up if is_counted else coarsen)(track, step)
        except ValueError as error:
            return error
    return track


def _job(
    track: Track | ValueError,
    log: bool,
    trend: str,
    min_step: float | None,
    is_open: bool,
    size_name: str,
) -> Job | ValueError:
    if isinstance(track, ValueError):
        return track
    if track.is_copy_number and is_open:
        # Copies come in whole numbers, so slopes and small steps are waves of the measurement.
        trend = "constant" if trend == "auto" else trend
        min_step = COPY_NUMBER_STEP if min_step is None else min_step
    chain = amended(
        Graph.chain(len(track.values), track.groups), attributes={"position": track.start}
    )
    options = {"trend": trend, "min_step": min_step, "covariates": track.covariates or None}
    if size_name == "weights":
        return Job(
            np.log10(track.values) if log else track.values, track.weights, chain, options=options
        )
    return Job(track.values, None, chain, options=options | {size_name: track.weights})


def _stack(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    import pandas as pd

    return pd.concat(tables, names=["sample"]).reset_index(level=0).reset_index(drop=True)
