"""The segments of a table's samples, in the table's own positions and units."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from graphfuse._checks import check_level, count
from graphfuse._types import Floats
from graphfuse.io.atomic import check_outputs
from graphfuse.io.series.segment_files import (
    SEGMENT_SUFFIXES,
    check_segment_file,
    write_segment_file,
)
from graphfuse.io.series.tracks import Track
from graphfuse.io.tables.rounding import rounded
from graphfuse.io.tables.writer import write_table
from graphfuse.io.tables.zones import in_zone
from graphfuse.io.text import FilePath, file_suffix
from graphfuse.results.posterior import Posterior, record_of
from graphfuse.results.tables import as_html, series_summary
from graphfuse.segmentation.events import events_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from graphfuse.report.page import Report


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
    _calls: dict[str, dict[str, Floats]]
    """The further columns of each sample of copy number."""
    _log: bool
    _inputs: tuple[Path, ...]

    def segments(self, level: float = 0.95) -> pd.DataFrame:
        """Return a table with a row per segment.

        The columns are ``sample``, ``group`` (if there are groups), the positions ``start`` and
        ``end``, ``size``, ``level`` with its ``lower`` and ``upper`` bounds, and the
        ``change_probability`` of the boundary at which the segment starts. Then come
        ``slope``, ``slope_lower`` and ``slope_upper``, per unit of position or per day, and an
        interval for the start, from ``start_lower`` to ``start_upper``. Copy number adds
        ``gain_probability`` and ``loss_probability``, and with ``baf=`` the median frequency of
        the commoner allele, ``baf``.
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
            tables[name] = self._placed(table, track, first, places).assign(
                **self._calls.get(name, {})
            )
        return _stack(tables)

    def events(self, level: float = 0.95) -> pd.DataFrame:
        """Return a table of the episodes in which a sample leaves its background and comes back.

        The columns are ``sample``, ``group`` (if there are groups), ``kind`` (``"rise"``,
        ``"fall"``, or ``"stuck"`` on one value), the positions ``start``, ``peak`` and ``end``,
        and the ``size`` from foot to peak with its ``lower`` and ``upper`` bounds. In the long
        band of GOES the events are flares as NOAA defines them, and ``class`` is added.
        """
        tables = {}
        for name, fit in self.fits.items():
            track = self._tracks[name]
            table = events_of(record_of(fit), track, self._log, check_level(level))
            if track.groups is not None:
                table.insert(0, "group", track.groups[table["start"]])
            ends = track.start if track.end is None else track.end
            for column, places in (("start", track.start), ("peak", track.start), ("end", ends)):
                table[column] = in_zone(places[table[column]], track.zone)
            tables[name] = table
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
        """Write the segments as a table, or as IGV's ``.seg`` or CNVkit's ``.cns``."""
        check_outputs([path], self._inputs)
        if file_suffix(path) in SEGMENT_SUFFIXES:
            check_segment_file(path, self._tracks)
            write_segment_file(rounded(self.segments()), self._tracks, path)
        else:
            write_table(rounded(self.segments()), path)

    def plot(self, region: Any = None) -> Figure:
        """Draw each sample along the genome, the time axis or its positions, with its events.

        Parameters
        ----------
        region : str or tuple, optional
            The part to draw: a group such as ``"chr9"``, a stretch of one such as
            ``"chr9:20,000,000-25,000,000"``, or with no groups a first and last position or
            time, as a pair or as ``"2012-06-01 05:00..2012-06-01 08:00"``.
        """
        from graphfuse.plot.series import plot_series
        from graphfuse.segmentation.picture import axis_label, panel_of

        panels = [
            panel_of(name, record_of(fit), self._tracks[name], self._log, region)
            for name, fit in self.fits.items()
        ]
        return plot_series(panels, axis_label(self._tracks[panels[0].name], region), self._log)

    def report(self, path: FilePath | None = None) -> Report:
        """Write one HTML page with a tab for each sample, as `Posterior.report` does."""
        from graphfuse.report.api import check_report_path, make_report
        from graphfuse.report.course import LEVEL, Course
        from graphfuse.segmentation.picture import axis_label, panel_of

        check_report_path(path)
        check_outputs([path], self._inputs)
        segments, events = self.segments(LEVEL), self.events(LEVEL)
        segments = segments.drop(columns=segments.loc[:, "slope":"start_upper"].columns)
        records, courses = {name: record_of(fit) for name, fit in self.fits.items()}, {}
        for name, fit in records.items():
            track = self._tracks[name]
            courses[name] = Course(
                series=panel_of(name, fit, track, self._log, None),
                axis=axis_label(track, None),
                labels=in_zone(track.start, track.zone),
                events=events[events["sample"] == name].drop(columns="sample"),
                spans=events_of(fit, track, self._log, LEVEL)[["start", "end"]].to_numpy(),
                segments=segments[segments["sample"] == name].drop(columns="sample"),
            )
        return make_report(records, path, log=self._log, courses=courses)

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


def _stack(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    import pandas as pd

    return pd.concat(tables, names=["sample"]).reset_index(level=0).reset_index(drop=True)
