"""Series along an index, a time axis or a genome."""

from typing import Any

import numpy as np
from bokeh.models import (
    ColumnDataSource,
    FixedTicker,
    NoOverlap,
    PlainText,
    Range1d,
    TapTool,
    WheelZoomTool,
)

from graphfuse._types import Floats, Ints
from graphfuse.plot import style
from graphfuse.plot.series import Series, group_spans
from graphfuse.report.course import Course
from graphfuse.report.limits import MOST_LETTERS, Limits, even_sample, thinning_note
from graphfuse.report.picture import Picture, add_hover, new_figure
from graphfuse.report.signals import Signal, as_text

_HEIGHT = 380


def series_picture(signal: Signal, course: Course, limits: Limits) -> Picture:
    """Draw the readings, the estimate in its band, and the segments."""
    series = course.series
    x, spans = _places(series)
    is_first = np.isnan(series.entering) | (np.diff(series.labels, prepend=-1) != 0)
    kept = even_sample(len(x), limits.marks)
    if is_first.sum() <= limits.rows:  # Then no segment is too short to be seen.
        kept = np.union1d(kept, np.flatnonzero(is_first | np.roll(is_first, -1)))
    names = as_text(course.labels[kept])
    if series.groups is not None:
        names = [": ".join(pair) for pair in zip(as_text(series.groups[kept]), names, strict=True)]
    columns: dict[str, Any] = {name: values[kept] for name, values in signal.columns.items()}
    source = ColumnDataSource(columns | {"name": names, "x": x[kept], "y": columns["mean"]})

    low, high = _view(series, signal.log)
    plot = new_figure(
        height=_HEIGHT,
        x_axis_type="datetime" if series.x.dtype.kind == "M" and len(spans) < 2 else "linear",
        y_axis_type="log" if signal.log else "linear",
        y_range=Range1d(low, high),
    )
    plot.select_one(WheelZoomTool).dimensions = "width"
    plot.x_range.range_padding, plot.xgrid.visible = 0.02, False
    if len(spans) > 1:
        _draw_groups(plot, spans)
    elif course.axis:
        plot.xaxis.axis_label = PlainText(style.one_line(course.axis, MOST_LETTERS))

    size = 2.5 if len(kept) > 2_000 else 4 if len(kept) > 200 else 6
    look = {"source": source, "line_color": None, "nonselection_fill_alpha": 1}
    points = plot.scatter("x", "observed", size=size, fill_color=style.DATA, **look)
    # Unseen, so that the pointer finds a point also where there is no reading.
    targets = plot.scatter("x", "y", source=source, size=8, fill_color=None, line_color=None)
    breaks = np.flatnonzero(np.diff(np.isnan(series.entering).cumsum()[kept])) + 1
    band, estimate = _draw_estimate(plot, source.data, breaks)
    levels = _draw_levels(plot, signal, series, x, kept)
    first, last = x[course.spans.T]
    shading = {"fill_color": style.LINE, "fill_alpha": 0.12, "line_color": None}
    events = plot.vstrip(x0=first, x1=last, level="underlay", **shading)
    add_hover(plot, [targets], signal, ("at", "@name")).mode = "vline"
    plot.add_tools(TapTool(renderers=[points, targets], mode="replace", visible=False))

    shown = {
        "observed": [points],
        "mean": [points, band, estimate, events],
        "sd": [band, estimate],
        "shade": [points, levels],
    }
    bottom, top = np.full(len(kept), low), np.full(len(kept), high)
    return Picture(
        figure=plot,
        source=source,
        shown=[shown[layer.column] for layer in signal.layers],
        nodes=kept[None],
        boxes=np.column_stack([x[kept], bottom, x[kept], top]),
        notes=thinning_note(len(kept), len(x), "readings"),
    )


def _places(series: Series) -> tuple[Floats, dict[Any, tuple[float, float, float]]]:
    """Return each point's x, with times in milliseconds and groups end to end, and the groups."""
    x = series.x
    x = (x - np.datetime64(0, "s")) / np.timedelta64(1, "ms") if x.dtype.kind == "M" else x * 1.0
    spans = group_spans([series._replace(x=x)])
    if len(spans) > 1 and series.groups is not None:
        x = x + np.array([spans[group][0] for group in series.groups.tolist()])
    return x, spans


def _view(series: Series, log: bool) -> tuple[float, float]:
    """Return limits that hold the estimate, and all but the wildest readings."""
    observed, curves = series.observed, np.r_[series.lower, series.upper]
    if log:
        observed, curves = np.log10(observed), np.log10(curves)
    limits = [*style.colour_range(curves, trim=0).values()]
    if np.isfinite(observed).any():
        limits += style.colour_range(observed, trim=0.2).values()
    margin = 0.06 * np.ptp(limits)
    low, high = min(limits) - margin, max(limits) + margin
    return (10**low, 10**high) if log else (low, high)


def _draw_estimate(plot: Any, columns: Any, breaks: Ints) -> tuple[Any, Any]:
    x, mean, lower, upper = (
        np.split(columns[name], breaks) for name in ("x", "mean", "lower", "upper")
    )
    around = [np.r_[piece, piece[::-1]] for piece in x]
    bounds = [np.r_[below, above[::-1]] for below, above in zip(lower, upper, strict=True)]
    band = plot.patches(around, bounds, fill_color=style.ESTIMATE, fill_alpha=0.25, line_color=None)
    return band, plot.multi_line(x, mean, line_color=style.ESTIMATE, line_width=1.8)


def _draw_levels(plot: Any, signal: Signal, series: Series, x: Floats, kept: Ints) -> Any:
    labels = series.labels[kept]
    is_first = np.diff(labels, prepend=-1) != 0
    first, last = kept[is_first], kept[np.roll(is_first, -1)]
    heights = series.lines
    if heights is None:
        heights = signal.listings[0].table["level"].to_numpy()[series.labels]
    look = {"line_color": style.LINE, "line_width": 3, "line_cap": "round"}
    return plot.segment(x[first], heights[first], x[last], heights[last], **look)


def _draw_groups(plot: Any, spans: dict[Any, tuple[float, float, float]]) -> None:
    _, left, right = np.array(list(spans.values())).T
    plot.vspan(x=right[:-1], line_color=style.FAINT, level="underlay")
    centres = ((left + right) / 2).tolist()
    names = [PlainText(name.removeprefix("chr")) for name in as_text(spans)]
    plot.xaxis.ticker = FixedTicker(ticks=centres)
    plot.xaxis.major_label_overrides = dict(zip(centres, names, strict=True))
    plot.xaxis.major_label_policy, plot.xaxis.major_tick_line_color = NoOverlap(), None
