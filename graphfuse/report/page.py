"""Putting the pictures, tables and words of one or more fits on a page."""

import base64
import hashlib
import html
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np
from bokeh.embed import json_item
from bokeh.models import Column, Div, TabPanel, Tabs
from bokeh.resources import Resources

from graphfuse.plot.posterior import is_series
from graphfuse.plot.style import one_line
from graphfuse.report import controls, tables
from graphfuse.report.classes import signal_of_classes
from graphfuse.report.course import Course, course_of
from graphfuse.report.image import image_picture
from graphfuse.report.limits import MOST_LETTERS, MOST_SIGNALS, Limits
from graphfuse.report.network import network_picture
from graphfuse.report.picture import Picture
from graphfuse.report.series import series_picture
from graphfuse.report.signals import (
    CLASS_COLUMNS,
    NODES_NAMED,
    Listing,
    Signal,
    is_grid,
    signals_of,
)
from graphfuse.report.words import node_noun, plain_summary
from graphfuse.results.incidents import events_over_time, incidents_of, with_nodes_as_text
from graphfuse.results.record import Record
from graphfuse.results.tables import as_html, facts_of

_NOTEBOOK_HEIGHT = 900
_EMBED = """
Bokeh.set_log_level("warn")
Bokeh.embed.embed_item(JSON.parse(document.getElementById("content").textContent), "report")
"""


@dataclass(frozen=True, repr=False)
class Report:
    """A page, which a notebook shows in a frame of its own."""

    html: str

    def __repr__(self) -> str:
        return f"<Report of {len(self.html) / 1e6:.1f} MB>"

    def _repr_html_(self) -> str:
        return (
            f'<iframe srcdoc="{html.escape(self.html)}" sandbox="allow-scripts allow-downloads" '
            f'style="width: 100%; height: {_NOTEBOOK_HEIGHT}px; border: 0"></iframe>'
        )


def build_page(
    fits: Mapping[str, Record], title: str, log: bool, courses: Mapping[str, Course]
) -> Report:
    """Give each signal a tab."""
    segments = {name: course.segments for name, course in courses.items()}
    named = [
        (courses.get(name), signal)
        for name in list(fits)[:MOST_SIGNALS]
        for signal in _signals(name, fits[name], log, segments.get(name))
    ]
    notes = ""
    if len(named) > MOST_SIGNALS or len(fits) > MOST_SIGNALS:
        notes = f"<p>To keep the page small, it shows the first {MOST_SIGNALS} signals.</p>"
    named = named[:MOST_SIGNALS]
    limits = Limits().shared_by(len(named))
    sheets = [(signal.name, _sheet(signal, course, limits)) for course, signal in named]
    root = sheets[0][1] if len(sheets) == 1 else _tabs(sheets)
    library = Resources("inline", components=["bokeh", "bokeh-widgets", "bokeh-tables"])
    scripts = [*library.js_raw, _EMBED]
    template = Template(files(__package__).joinpath("page.html").read_text("utf-8"))
    page = template.substitute(
        title=html.escape(one_line(title, MOST_LETTERS)),
        notes=notes,
        hashes=" ".join(map(_permit, scripts)),
        scripts="\n".join(f"<script>{script}</script>" for script in scripts),
        # With no "<" in it, nothing in the data can close the element that holds it.
        content=json.dumps(json_item(root), separators=(",", ":")).replace("<", r"\u003c"),
    )
    return Report(page)


def _signals(name: str, fit: Record, log: bool, segments: Any) -> list[Signal]:
    if fit.classes is not None:
        return [signal_of_classes(name, fit)]
    return signals_of(name, fit, log, segments)


def _permit(script: str) -> str:
    """Return the hash by which the page's security policy lets this script run, and no other."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"


def _draw(signal: Signal, course: Course | None, limits: Limits) -> tuple[Picture, list[Listing]]:
    """Return the picture that suits a signal, and the tables to link to it."""
    if is_grid(signal.fit):
        return image_picture(signal, limits), signal.listings
    if signal.classes or (course is None and not is_series(signal.fit)):
        return network_picture(signal, limits), signal.listings + _events_over_time(signal)
    course = course or course_of(signal.fit, signal.channel, signal.log)
    members = [np.arange(first, last + 1) for first, last in course.spans]
    events = [Listing("Events", course.events, members)] if members else []
    return series_picture(signal, course, limits), signal.listings + events


def _events_over_time(signal: Signal) -> list[Listing]:
    if signal.fit.timeline is None:
        return []
    table = events_over_time(signal.fit, 0.95)
    members = [incident.cells for incident in incidents_of(signal.fit, signal.channel)[0]]
    if "channel" in table:
        names = signal.fit.layout.channel_names or range(len(signal.fit.mean))
        table = table[table.pop("channel") == names[signal.channel]]
    return [Listing("Events", with_nodes_as_text(table, NODES_NAMED), members)] if members else []


def _sheet(signal: Signal, course: Course | None, limits: Limits) -> Any:
    if signal.columns["sd"].dtype == np.float64:  # Each value takes twice the room.
        limits = limits._replace(values=limits.values // 2)
    picture, listings = _draw(signal, course, limits)
    key = [_text(_key(signal.key))] if signal.key else []
    for layer, shown in zip(signal.layers, picture.shown, strict=True):
        shown += key if layer.column in CLASS_COLUMNS else []
    parts, slider = [controls.layer_switch(signal, picture), picture.figure, *key], None
    if picture.frames is not None:
        slider = controls.frame_slider(picture.frames, picture.source)
        parts.append(slider)
        if picture.has_rows:
            parts.append(controls.node_history(picture.frames, picture.source, slider))
    noun = node_noun(signal.fit)
    lists = [(f"{noun.title()}s", tables.node_table(signal, picture))] if picture.has_rows else []
    notes = list(picture.notes)
    for listing in listings:
        table, left_out = tables.listing_table(listing, picture, slider, limits.rows, signal.digits)
        lists.append((listing.title, table))
        notes += left_out
    words = "".join(f"<p>{html.escape(text)}</p>" for text in (plain_summary(signal), *notes))
    facts = as_html("", facts_of(signal.fit))
    details = f"<details><summary>How the estimate was made</summary>{facts}</details>"
    parts = [_text(words), *parts, _tabs(lists), _text(details)]
    return Column(children=parts, sizing_mode="stretch_width")


def _key(entries: Sequence[tuple[str, str]]) -> str:
    entry = '<span style="display: inline-block"><span style="color: {}">■</span> {}</span>'
    return " &emsp;".join(
        entry.format(colour, html.escape(one_line(name, MOST_LETTERS))) for colour, name in entries
    )


def _text(markup: str) -> Any:
    look = {"font-size": "15px", "overflow-wrap": "anywhere"}
    return Div(text=markup, disable_math=True, sizing_mode="stretch_width", styles=look)


def _tabs(children: Sequence[tuple[str, Any]]) -> Any:
    panels = [TabPanel(title=one_line(name, MOST_LETTERS), child=child) for name, child in children]
    wrapped = ":host > .bk-header { flex-wrap: wrap; }"
    return Tabs(tabs=panels, sizing_mode="stretch_width", stylesheets=[wrapped])
