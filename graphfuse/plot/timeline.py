"""Fits over time: every node against time, and the graph at a few moments."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure, SubFigure
from matplotlib.patches import Rectangle
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import NDArray

from graphfuse._types import Bools, Floats, Ints
from graphfuse.graph.dfs import compact_order
from graphfuse.graph.positions import on_own_clock
from graphfuse.io.logarithms import shown_values
from graphfuse.plot import style
from graphfuse.plot.choices import PANELS, TITLES, Choices
from graphfuse.plot.marks import marks_of
from graphfuse.plot.network import add_jump_key, segment_shades
from graphfuse.results.incidents import incidents_of
from graphfuse.results.layout import Timeline
from graphfuse.results.record import Record

_TABLES = PANELS[:3]
_N_SLICES = 4
_MOST_EVENTS_MARKED, _EVENT_COLOUR = 8, "red"
_MAX_NAMED_NODES = 25
# Dates are spread along a calendar axis if no step is this much longer than another, as months.
_NEARLY_EVEN = 1.2


def plot_timelines(fits: Mapping[str, Record], log: bool, choices: Choices) -> Figure:
    """Draw each fit below the one before. Panels that were chosen come without the slices."""
    names = list(fits)[: style.rows_to_draw(len(fits), "signals")]
    if choices.panels or choices.axes:
        n_panels = len(choices.panels or _TABLES)
        figure, grid = choices.grid(len(names), n_panels, (1 + 4.5 * n_panels, 4.5 * len(names)))
        for name, tables in zip(names, grid, strict=True):
            _draw_tables(tables, name, fits[name], log, choices)
        return figure
    figure = style.blank_figure((14, 8 * len(names)))
    parts = figure.subfigures(2 * len(names), height_ratios=[4, 3] * len(names), squeeze=False)
    for name, (above, below) in zip(names, parts.reshape(-1, 2), strict=True):
        tables = above.subplots(1, len(_TABLES), sharex=True, sharey=True)
        axis, mean, levels = _draw_tables(tables, name, fits[name], log, choices)
        _draw_moments(below, tables[1], axis, fits[name], mean, levels)
    return figure


def _draw_tables(
    tables: Any, name: str, fit: Record, log: bool, choices: Choices
) -> tuple[Floats, Floats, dict[str, Any]]:
    """Draw tables of nodes by times. Return where the times lie, the estimate and its colours."""
    assert fit.timeline is not None
    space, times = fit.timeline
    observed, mean, sd = (rows.reshape(space.n_nodes, -1) for rows in shown_values(fit, log))
    levels = choices.colours(style.value_colours(fit, observed, mean, log))
    panels, order = choices.panels or _TABLES, compact_order(space)
    layers = {"data": (observed, levels), "estimate": (mean, levels)}
    layers["uncertainty"] = (sd, style.sd_colours(sd))
    if "segments" in panels:
        shades, colours = segment_shades(fit)
        layers["segments"] = (shades.reshape(mean.shape), colours)
    for axes, panel in zip(tables, panels, strict=True):
        axis, (values, colours) = _time_axis(axes, on_own_clock(times)), layers[panel]
        half = (axis[-1] - axis[0]) / (len(axis) - 1) / 2
        extent = (axis[0] - half, axis[-1] + half, space.n_nodes - 0.5, -0.5)
        shown = axes.imshow(
            values[order], aspect="auto", extent=extent, interpolation="nearest", **colours
        )
        axes.set(title=style.titled(TITLES[panel], name), yticks=[])
        if panel == "estimate":
            _mark_events(axes, fit, axis, np.argsort(order))
        if 0 < (n_past := _times_read(observed)) < len(axis):
            axes.axvline(axis[n_past] - half, color="black", linestyle="--", linewidth=1)
        if panel != "segments" and (panel != "data" or "estimate" not in panels):
            axes.figure.colorbar(
                shown, ax=axes, shrink=0.8, extend=style.open_ends(values, colours)
            )
    if space.n_nodes <= _MAX_NAMED_NODES:
        names = [style.plain(node, 20) for node in space.nodes[order]]
        tables[0].set_yticks(range(space.n_nodes), names, fontsize="small")
    else:
        tables[0].set_ylabel(f"{space.n_nodes:,} nodes, with neighbours close together")
    return axis, mean, levels


def _times_read(observed: Floats) -> int:
    """Count the times up to the last reading; those after it are a forecast."""
    return int(np.flatnonzero(~np.isnan(observed).all(axis=0)).max(initial=-1)) + 1


def _mark_events(axes: Axes, fit: Record, axis: Floats, rows: Ints) -> None:
    """Frame the most important events, and number them as their table does."""
    half = (axis[-1] - axis[0]) / (len(axis) - 1) / 2
    for number, incident in enumerate(incidents_of(fit, 0)[0][:_MOST_EVENTS_MARKED], 1):
        nodes, steps = np.divmod(incident.cells, len(axis))
        left, top = axis[steps.min()] - half, rows[nodes].min() - 0.5
        width, height = axis[steps.max()] + half - left, np.ptp(rows[nodes]) + 1
        frame = Rectangle((left, top), width, height, fill=False, edgecolor=_EVENT_COLOUR)
        axes.add_patch(frame)
        axes.annotate(
            f"{number} {incident.kind}",
            (left + width, top),
            xytext=(3, -2),
            textcoords="offset points",
            va="top",
            fontsize="x-small",
            bbox={"facecolor": "white", "alpha": 0.8, "edgecolor": "none", "pad": 1},
        )


def _draw_moments(
    below: SubFigure, table: Axes, axis: Floats, fit: Record, mean: Floats, levels: dict[str, Any]
) -> None:
    """Draw the graph at a few times, and mark those under the `table`."""
    timeline = fit.timeline
    assert timeline is not None
    times = timeline.times
    count = min(_N_SLICES, len(times))
    steps = (2 * np.arange(count) + 1) * len(times) // (2 * count)
    edge: dict[str, Any] = {"transform": table.get_xaxis_transform(), "clip_on": False}
    table.plot(axis[steps], np.zeros(count), "^", color="black", ms=6, **edge)
    slices = below.subplots(1, count, squeeze=False)[0]
    for axes, moment in zip(slices, _time_names(times[steps]), strict=True):
        axes.set_title(f"▲ Estimate at {moment}", fontsize="medium")
    _draw_slices(below.figure, slices, steps, fit, timeline, mean, levels)


def _draw_slices(
    figure: Figure,
    slices: Any,
    steps: Ints,
    fit: Record,
    timeline: Timeline,
    mean: Floats,
    levels: dict[str, Any],
) -> None:
    if len(fit.layout.shape) > 2:  # A film: of a volume, its middle plane is shown.
        frames = replace(fit.layout, time_axis=None).restore_nodes(mean.ravel())
        frames = frames[tuple(side // 2 for side in frames.shape[:-3])]
        for axes, step in zip(slices, steps, strict=True):
            axes.imshow(frames[..., step], **levels)
            axes.set_axis_off()
        return
    marks, jumps = marks_of(timeline.space), [_jumps_at(fit, timeline, step) for step in steps]
    for axes, step, chosen in zip(slices, steps, jumps, strict=True):
        marks.paint(axes, mean[:, step], **levels)
        marks.jumps(axes, chosen)
    if np.any(jumps):
        add_jump_key(figure, marks)


def _jumps_at(fit: Record, timeline: Timeline, step: int) -> Bools:
    """Return, for each edge in space, whether it is a likely jump at one time."""
    first, second = fit.graph.edges.T
    n_times = len(timeline.times)
    return fit.change_probability[(first % n_times == step) & (second % n_times == step)] > 0.5


def _time_axis(axes: Axes, times: NDArray[Any]) -> Floats:
    """Set the ticks, and return where each time lies."""
    if times.dtype.kind == "M":
        days = date2num(times)
        if np.abs(np.diff(days)).max() < _NEARLY_EVEN * np.abs(np.diff(days)).min():
            axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=7))
            axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
            return days
    names = dict(enumerate(_time_names(times)))
    axes.xaxis.set_major_locator(MaxNLocator(3 if len(names[0]) > 6 else 6, integer=True))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda step, _: names.get(round(step), "")))
    return np.arange(len(times), dtype=float)


def _time_names(times: NDArray[Any]) -> list[str]:
    if getattr(times[0], "tzinfo", None) is not None:
        times = np.array([time.replace(tzinfo=None) for time in times], dtype="datetime64[us]")
    if times.dtype.kind != "M":
        return [style.plain(f"{t:g}" if isinstance(t, float) else t, 25) for t in times.tolist()]
    unit: Any = next((u for u in "Dms" if (times.astype(f"datetime64[{u}]") == times).all()), "ms")
    return [name.replace("T", " ") for name in np.datetime_as_string(times, unit)]
