"""Series along an index, a time axis or a genome."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure
from numpy.typing import NDArray

from graphfuse._types import Bools, Floats, Ints
from graphfuse.plot.choices import USUAL, Choices
from graphfuse.plot.style import (
    DATA,
    ESTIMATE,
    FAINT,
    JUMP,
    LINE,
    plain,
    rows_to_draw,
    without_tex,
)

_MAX_POINTS = 20_000
_MOST_NAMED = 30
_HEIGHTS = {"data": 4, "estimate": 4, "uncertainty": 2, "segments": 1}


class Mark(NamedTuple):
    """An event, by the numbers of its points."""

    start: int
    peak: int
    end: int
    text: str


class Series(NamedTuple):
    """One panel, with an entry per point in each array."""

    name: str
    x: NDArray[Any]
    observed: Floats
    mean: Floats
    lower: Floats
    upper: Floats
    labels: Ints
    entering: Floats
    """The probability of a change just before each point; NaN where the chain is broken."""
    groups: NDArray[Any] | None = None
    lines: Floats | None = None
    """Each segment's line, if they slope."""
    marks: tuple[Mark, ...] = ()


@without_tex()
def plot_series(
    panels: Sequence[Series], axis: str = "", log: bool = False, choices: Choices = USUAL
) -> Figure:
    """Draw each series with its band and change points, above the probability of a change."""
    panels = panels[: rows_to_draw(len(panels), "series")]
    is_time = all(panel.x.dtype.kind == "M" for panel in panels)
    panels = [p._replace(x=date2num(p.x) if p.x.dtype.kind == "M" else p.x * 1.0) for p in panels]
    spans = group_spans(panels)
    kinds = choices.panels or ("estimate", "segments")
    ratios = [_HEIGHTS[kind] for kind in kinds] * len(panels)
    size = (11, 0.8 + 0.58 * max(sum(ratios), 3))
    figure, grid = choices.grid(len(ratios), 1, size, sharex=True, height_ratios=ratios)
    for panel, column in zip(panels, grid.reshape(len(panels), -1), strict=True):
        if len(spans) > 1 and panel.groups is not None:
            shifts = np.array([spans[group][0] for group in panel.groups.tolist()])
            panel = panel._replace(x=panel.x + shifts)
        for axes, kind in zip(column, kinds, strict=True):
            if kind == "segments":
                _draw_changes(axes, panel)
            elif kind == "uncertainty":
                _draw_reach(axes, panel)
            else:
                _draw_series(axes, panel, log, has_estimate=kind == "estimate")
                axes.set_ylim(choices.limits(*axes.get_ylim()))
            axes.spines[["top", "right"]].set_visible(False)
            axes.set_xmargin(0.005)
        column[0].set_title(plain(panel.name), loc="left", fontsize="medium")
    # The caller's axes may lie anywhere, so each needs its own ticks.
    for column in [grid[:, 0]] if choices.axes is None else grid:
        if len(spans) > 1:
            _draw_groups(column, spans)
        elif is_time:
            column[-1].xaxis.set_major_locator(locator := AutoDateLocator())
            column[-1].xaxis.set_major_formatter(ConciseDateFormatter(locator))
        else:
            column[-1].set_xlabel(plain(axis))
    handles = {
        label: h
        for axes in grid[:, 0]
        for h, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if handles and choices.axes is None:
        figure.legend(handles.values(), handles, loc="outside upper right", ncols=6, frameon=False)
    return figure


def _draw_series(main: Axes, series: Series, log: bool, has_estimate: bool) -> None:
    x, many = series.x, len(series.x) > 2_000
    main.set_yscale("log" if log else "linear")
    size = 1 if many else 3 if len(x) > 200 else 5
    main.plot(x, series.observed, ".", color=DATA, ms=size, label="data", rasterized=many)
    if has_estimate:
        _draw_estimate(main, series)
        _draw_events(main, series)
    if not log:
        _clip_view(main, series)


def _draw_estimate(main: Axes, series: Series) -> None:
    line_x, mean, lower, upper = _outline(series)
    main.fill_between(line_x, lower, upper, color=ESTIMATE, alpha=0.25, lw=0, label="95% interval")
    main.plot(line_x, mean, color=ESTIMATE, lw=1.4, label="estimate")
    if series.lines is not None:
        starts = np.diff(series.labels, prepend=-1) != 0
        ends = series._replace(mean=series.lines, entering=np.where(starts, np.nan, 0))
        main.plot(*_outline(ends)[:2], color=LINE, lw=1.2, label="segment")

    between, changes = _boundaries(series)
    upright: dict[str, Any] = {
        "transform": main.get_xaxis_transform(),
        "color": JUMP,
        "lw": 0.7,
        "zorder": 1,
    }
    if changes.any():
        reach = 1 if changes.sum() <= 40 else 0.04  # Many full lines would hide the data.
        main.vlines(between[changes], 0, reach, alpha=0.6, label="change point", **upright)


def _draw_events(main: Axes, series: Series) -> None:
    for start, peak, end, text in series.marks:
        span = series.x[start], series.x[end]
        main.axvspan(*span, color=LINE, alpha=0.15, lw=0, zorder=0, label="event")
        if text and len(series.marks) <= _MOST_NAMED:
            place = series.x[peak], series.mean[peak]
            above: dict[str, Any] = {"xytext": (0, 4), "textcoords": "offset points"}
            main.annotate(text, place, ha="center", fontsize="small", **above)
    if series.marks:
        main.set_ymargin(0.1)


def _boundaries(series: Series) -> tuple[Floats, Bools]:
    """Return the place just before each point, and whether a segment starts there."""
    between = np.r_[series.x[0], (series.x[1:] + series.x[:-1]) / 2]
    return between, np.r_[False, np.diff(series.labels) != 0] & ~np.isnan(series.entering)


def _draw_changes(strip: Axes, series: Series) -> None:
    between, changes = _boundaries(series)
    # Among dense readings no single place is likely, so the strip zooms in.
    peak = np.nanmax(series.entering) if changes.any() else 1.0
    top = 10 ** np.ceil(np.log10(max(peak, 1e-6)))
    visible = series.entering > top / 100
    strip.vlines(between[visible], 0, series.entering[visible], color=JUMP, lw=1)
    strip.set(ylim=(0, 1.05 * top), yticks=[0, top], ylabel="P(change)")


def _draw_reach(axes: Axes, series: Series) -> None:
    x, mean, lower, upper = _outline(series)
    axes.fill_between(x, lower - mean, upper - mean, color=ESTIMATE, alpha=0.25, lw=0)
    axes.set_ylabel("95% interval\nless estimate")


def _outline(series: Series) -> Floats:
    """Return the x, mean and bounds to draw: broken with the chain, and thinned if long."""
    starts = np.isnan(series.entering)
    stride = -(-len(starts) // _MAX_POINTS)
    needed = starts | np.r_[True, np.diff(series.labels) != 0]
    kept = np.flatnonzero(needed | np.roll(needed, -1) | (np.arange(len(starts)) % stride == 0))
    curves = np.stack([series.x, series.mean, series.lower, series.upper])[:, kept]
    return np.insert(curves, np.flatnonzero(starts[kept]), np.nan, axis=1)


def _clip_view(axes: Axes, series: Series) -> None:
    """Keep a few wild readings from flattening the picture, and mark them at its edge."""
    if np.isnan(series.observed).all():
        return
    bulk = np.nanpercentile(series.observed, [2, 98], method="nearest")
    mean = series.mean[~_in_remote_group(series, *bulk)]
    low, high = np.nanmin(np.r_[bulk, mean]), np.nanmax(np.r_[bulk, mean])
    if (margin := (high - low) / 2) == 0:
        return
    limits = list(axes.get_ylim())
    for side, (edge, marker) in enumerate([(low - margin, "v"), (high + margin, "^")]):
        beyond = series.observed > edge if side else series.observed < edge
        if beyond.any():
            limits[side] = float(edge)
            points = series.x[beyond], np.full(beyond.sum(), edge)
            axes.plot(*points, marker, color=DATA, ms=4, clip_on=False, label="off the scale")
    if len(mean) < len(series.mean):  # The automatic margins were made for the remote groups.
        limits = [max(limits[0], low - margin), min(limits[1], high + margin)]
    axes.set_ylim(*limits)


def _in_remote_group(series: Series, low: float, high: float) -> Bools:
    """Mark the groups that lie far from the bulk as a whole, as an absent chromosome does."""
    is_far = np.abs(series.mean - (low + high) / 2) > 2 * (high - low)
    piece = np.cumsum(np.isnan(series.entering))
    return (2 * np.bincount(piece, is_far) > np.bincount(piece))[piece]


def group_spans(panels: Sequence[Series]) -> dict[Any, tuple[float, float, float]]:
    """Lay the groups end to end: each one's shift, and its left and right edges."""
    extents: dict[Any, tuple[float, float]] = {}
    for panel in panels:
        if panel.groups is not None:
            firsts = np.flatnonzero(np.r_[True, panel.groups[1:] != panel.groups[:-1]])
            for group, x in zip(
                panel.groups[firsts].tolist(), np.split(panel.x, firsts[1:]), strict=True
            ):
                low, high = extents.get(group, (x[0], x[-1]))
                extents[group] = min(low, x[0]), max(high, x[-1])
    gap = sum(high - low for low, high in extents.values()) / 500 or 1.0
    spans, left = {}, 0.0
    for group, (low, high) in extents.items():
        spans[group] = left + gap - low, left, left + high - low + 2 * gap
        left = spans[group][2]
    return spans


def _draw_groups(column: Sequence[Axes], spans: dict[Any, tuple[float, float, float]]) -> None:
    _, left, right = np.array(list(spans.values())).T
    for axes in column:
        transform = axes.get_xaxis_transform()
        axes.vlines(right[:-1], 0, 1, transform=transform, color=FAINT, lw=0.8, zorder=0)
        axes.tick_params(axis="x", length=0)
    ticks: dict[float, str] = {}
    for group, centre in zip(spans, (left + right) / 2, strict=True):
        if not ticks or centre - max(ticks) > right[-1] / 65:
            ticks[centre] = plain(str(group).removeprefix("chr"), 14)
    column[-1].set_xticks(list(ticks), list(ticks.values()), fontsize="small")
    column[-1].set_xlim(0, right[-1])
