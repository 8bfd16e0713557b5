"""The switch and the slider above a picture, and the history of a node below it."""

from typing import Any

import numpy as np
from bokeh.models import (
    ColumnDataSource,
    CustomJS,
    CustomJSTickFormatter,
    NoOverlap,
    PlainText,
    RadioButtonGroup,
    Slider,
    Span,
    Title,
)

from graphfuse.plot import style
from graphfuse.report.picture import Frames, Picture, new_figure
from graphfuse.report.signals import Signal

_SWITCH = """
for (const part of shown.flat()) part.visible = shown[cb_obj.active].includes(part)
const [field, transform] = colours[cb_obj.active]
for (const [glyph, property] of painted) glyph[property] = {field, transform}
"""
_SLIDE = """
const frame = Object.entries(store.data).map(([name, frames]) => [name, frames[cb_obj.value]])
source.data = {...source.data, ...Object.fromEntries(frame)}
"""
_FOLLOW = """
const [mark] = cb_obj.indices
if (mark === undefined) return
const past = columns.map((name) => [name, store.data[name].map((frame) => frame[mark])])
history.data = {...history.data, ...Object.fromEntries(past)}
title.text = new title.text.constructor({text: source.data.name[mark] + suffix})
"""
_HISTORY_HEIGHT = 200
_OVER_TIME = " over time (click another to see it)"


def layer_switch(signal: Signal, picture: Picture) -> Any:
    """Return buttons that choose what the picture shows, starting with the estimate."""
    titles = [layer.title for layer in signal.layers]
    active = titles.index("Estimate")
    for part in (part for parts in picture.shown for part in parts):
        part.visible = part in picture.shown[active]
    colours = [[layer.column, layer.colours] for layer in signal.layers]
    for glyph, name in picture.painted:
        setattr(glyph, name, dict(zip(("field", "transform"), colours[active], strict=True)))
    switch = RadioButtonGroup(labels=titles, active=active)
    arguments = {"shown": picture.shown, "colours": colours, "painted": picture.painted}
    switch.js_on_change("active", CustomJS(args=arguments, code=_SWITCH))
    return switch


def frame_slider(frames: Frames, source: ColumnDataSource) -> Any:
    """Return a slider that puts each frame's values into the picture's source."""
    slider = Slider(start=0, end=len(frames.names) - 1, value=0, step=1, title=frames.title)
    slider.update(format=_step_names(frames), sizing_mode="stretch_width", margin=(5, 15))
    slider.stylesheets = [".bk-slider-title { white-space: normal; }"]
    slider.tooltips = False  # Bokeh would take a name there for HTML.
    arguments = {"source": source, "store": frames.store}
    slider.js_on_change("value", CustomJS(args=arguments, code=_SLIDE))
    return slider


def node_history(frames: Frames, source: ColumnDataSource, slider: Any) -> Any:
    """Return a chart of one node over time, which follows the selection."""
    columns = {
        name: np.array([frame[0] for frame in frames.store.data[name]])
        for name in ("observed", "mean", "lower", "upper")
    }
    history = ColumnDataSource(columns | {"step": np.arange(len(frames.names))})
    title = Title(text=PlainText(source.data["name"][0] + _OVER_TIME))
    plot = new_figure(height=_HISTORY_HEIGHT, title=title)
    plot.toolbar.active_scroll = None
    plot.varea("step", "lower", "upper", source=history, color=style.ESTIMATE, alpha=0.25)
    plot.scatter("step", "observed", source=history, color=style.DATA, size=3)
    plot.line("step", "mean", source=history, color=style.ESTIMATE, line_width=1.8)
    plot.add_layout(now := Span(location=0, dimension="height", line_color=style.LINE))
    slider.js_link("value", now, "location")
    plot.xaxis.formatter = _step_names(frames)
    plot.xaxis.major_label_policy = NoOverlap()
    plot.xaxis.ticker.update(desired_num_ticks=3, min_interval=1)
    plot.x_range.range_padding = 0.02
    arguments: dict[str, Any] = {"source": source, "store": frames.store}
    arguments |= {"history": history, "title": title, "suffix": _OVER_TIME}
    arguments["columns"] = list(columns)
    source.selected.js_on_change("indices", CustomJS(args=arguments, code=_FOLLOW))
    return plot


def _step_names(frames: Frames) -> Any:
    # An axis typesets what stands between these marks as mathematics.
    names = [name.replace("$$", "$\u200b$").replace("\\", "\\\u200b") for name in frames.names]
    return CustomJSTickFormatter(args={"names": names}, code='return names[Math.round(tick)] ?? ""')
