"""The way in to the report, which loads Bokeh only when it is called."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from graphfuse._checks import needing
from graphfuse.io.atomic import atomic
from graphfuse.io.text import FilePath
from graphfuse.results.record import Record

if TYPE_CHECKING:
    from graphfuse.report.course import Course
    from graphfuse.report.page import Report


def check_report_path(path: FilePath | None) -> None:
    """Refuse a report that could not be made, or that a browser would not open."""
    if path is not None and Path(path).suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"cannot write a report as {Path(path).name}; end its name with .html")
    with needing("report", "a report"):
        import bokeh  # noqa: F401


def make_report(
    fits: Mapping[str, Record],
    path: FilePath | None,
    *,
    log: bool = False,
    courses: Mapping[str, Course] | None = None,
) -> Report:
    """Make the page of some fits, and write it if there is a `path`, whose name is its title.

    With `log`, the fits are of the data's log₁₀. `courses` give a series the positions and
    the tables of its source, under the fit's name.
    """
    check_report_path(path)
    from graphfuse.report.page import build_page

    title = "graphfuse report" if path is None else Path(path).stem.replace("_", " ")
    report = build_page(fits, title, log, courses or {})
    if path is not None:
        with atomic(path) as draft:
            draft.write_text(report.html, "utf-8")
    return report
