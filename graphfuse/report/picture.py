"""What every kind of picture gives to the controls around it."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from bokeh.models import (
    BasicTicker,
    ColorBar,
    ColumnDataSource,
    CustomJSHover,
    HoverTool,
    LogColorMapper,
    LogTicker,
    WheelZoomTool,
)
from bokeh.plotting import figure

from graphfuse._types import Floats, Ints
from graphfuse.report.signals import CLASS_COLUMNS, Layer, Signal

_LEAST_HEIGHT, _MOST_HEIGHT, _USUAL_WIDTH = 320, 540, 900
_MOST_DRAWN_IN_MOTION = 6_000  # Of more marks than this, dragging shows only a sample.


class Frames(NamedTuple):
    """The steps of a slider: times, or the slices of a volume."""

    title: str
    names: list[str]
    store: ColumnDataSource
    """A row for each step, whose cells replace the columns of the picture's source."""


@dataclass
class Picture:
    """A figure, and how the fit's nodes are found in it."""

    figure: Any
    source: ColumnDataSource
    shown: list[list[Any]]
    """For each layer, the renderers that are visible."""
    nodes: Ints
    """The fit's node behind each mark in each frame, as (frames, marks), or −1."""
    boxes: Floats
    """The left, bottom, right and top of each mark, as (marks, 4)."""
    painted: list[tuple[Any, str]] = field(default_factory=list)
    """Glyphs that serve every layer, each with the property that takes the layer's colours."""
    has_rows: bool = True
    """Whether `source` has a row for each mark, with its ``name`` and its place ``x``, ``y``."""
    frames: Frames | None = None
    notes: list[str] = field(default_factory=list)


def new_figure(**options: Any) -> Any:
    """Return a figure that is as wide as the page, and can be zoomed."""
    plot = figure(
        sizing_mode="stretch_width",
        tools="pan,wheel_zoom,box_zoom,reset,save",
        toolbar_location="above",
        lod_threshold=_MOST_DRAWN_IN_MOTION,
        **options,
    )
    plot.toolbar.logo, plot.toolbar.active_scroll = None, plot.select_one(WheelZoomTool)
    return plot


def new_plane(width: float, height: float) -> Any:
    """Return a figure with no axes, on which x and y have one scale."""
    pixels = int(np.clip(_USUAL_WIDTH * height / width, _LEAST_HEIGHT, _MOST_HEIGHT))
    plot = new_figure(height=pixels, match_aspect=True, x_axis_type=None, y_axis_type=None)
    plot.x_range.range_padding = plot.y_range.range_padding = 0.04
    for tool in plot.tools:
        if hasattr(tool, "match_aspect"):
            tool.match_aspect = True
    return plot


def number_script(digits: int) -> str:
    """Return JavaScript that spells `value` to some significant digits."""
    rounded = f"(+value.toPrecision({digits}))"
    return f"value && Math.abs(value) < 1e-3 ? {rounded}.toExponential() : {rounded}.toString()"


def add_hover(plot: Any, renderers: list[Any], signal: Signal, first: tuple[str, str]) -> Any:
    """Show the values under the pointer, below a `first` line that says where it is."""
    number = CustomJSHover(code=f"return {number_script(signal.digits)}")
    formatters = {f"@{column}": number for column in signal.columns}
    if signal.classes:
        name = CustomJSHover(args={"names": signal.classes}, code='return names[value] ?? ""')
        formatters |= {f"@{column}": name for column in CLASS_COLUMNS}
    hover = HoverTool(
        renderers=renderers,
        tooltips=[first, *signal.hover],
        formatters=formatters,
        line_policy="interp",
        attachment="vertical",
        limit=1,
        visible=False,
    )
    plot.add_tools(hover)
    return hover


def add_bar(plot: Any, layer: Layer) -> list[Any]:
    """Put a layer's colour scale below the figure, if it has one, and return it."""
    if not layer.has_bar:
        return []
    title = layer.scale or layer.title.lower()
    is_log = isinstance(layer.colours, LogColorMapper)
    is_wide = is_log and layer.colours.high > 100 * layer.colours.low
    ticker = LogTicker() if is_wide else BasicTicker(desired_num_ticks=5)
    bar = ColorBar(color_mapper=layer.colours, ticker=ticker, title=title, height=10, padding=6)
    bar.title_text_font_style = "normal"
    plot.add_layout(bar, "below")
    return [bar]
