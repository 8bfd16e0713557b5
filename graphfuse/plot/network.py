"""Networks and maps, with their segments and the likely jumps."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from graphfuse._checks import count
from graphfuse._types import Floats, Ints
from graphfuse.graph import Graph
from graphfuse.graph.adjacency import build_adjacency
from graphfuse.graph.builders import simple_edges
from graphfuse.io.logarithms import shown_values
from graphfuse.plot import style
from graphfuse.plot.choices import PANELS, TITLES, Choices
from graphfuse.plot.marks import Dots, Marks, Streets, marks_of
from graphfuse.results.record import Record

_MAX_NAMED_NODES = 40
# None is red, which is kept for the jumps, or grey, which is for no value.
_PALETTE = "#4e79a7 #f2b134 #59a14f #b07aa1 #76b7b2 #9c755f #a0cbe8 #d4d46a #8cd17d #d4a6c8"
_SEGMENT_COLOURS = ListedColormap(_PALETTE.split())


def plot_network(fits: Mapping[str, Record], log: bool, choices: Choices) -> Figure:
    """Draw the data, estimate and sd of each channel of each fit, and each fit's segments."""
    graph = next(iter(fits.values())).graph
    rows = [
        (channel or name, fit, index)
        for name, fit in fits.items()
        for index, channel in enumerate(style.channel_names(fit))
    ]
    n_rows = style.rows_to_draw(len(rows), "signals" if len(fits) > 1 else "channels")
    marks = marks_of(graph)
    shape = marks.view.height / marks.view.width
    panels = choices.panels or PANELS
    if n_rows == 1:
        down, across = (2, 2) if len(panels) == 4 else (1, len(panels))
        width = float(np.clip(4.6 / shape, 3.2, 5.6))
        size = (across * (width + 0.9), down * (0.5 + float(np.clip(width * shape, 1.8, 4.6))))
    else:
        down, across = n_rows, len(panels)
        size = (4.25 * across, 0.3 + n_rows * (0.5 + float(np.clip(3.6 * shape, 1.8, 4.6))))
    figure, grid = choices.grid(down, across, size)
    grid = grid.reshape(n_rows, len(panels))
    for row, (name, fit, index) in zip(grid, rows, strict=False):
        observed, mean, sd = (values[index] for values in shown_values(fit, log))
        levels = choices.colours(style.value_colours(fit, observed, mean, log))
        jumps, ends = fit.change_probability > 0.5, style.open_ends(np.r_[observed, mean], levels)
        for axes, panel in zip(row, panels, strict=True):
            if panel == "segments" and index > 0:  # Channels share their segments.
                axes.set_axis_off()
                continue
            axes.set_title(style.titled(TITLES[panel], name))
            if panel == "segments":
                _draw_segments(axes, marks, fit)
            elif panel == "uncertainty":
                painted = marks.paint(axes, sd, **(shades := style.sd_colours(sd)))
                axes.figure.colorbar(
                    painted, ax=axes, shrink=0.7, extend=style.open_ends(sd, shades)
                )
            else:
                painted = marks.paint(axes, observed if panel == "data" else mean, **levels)
                if panel == "estimate" or "estimate" not in panels:
                    axes.figure.colorbar(painted, ax=axes, shrink=0.7, extend=ends)
            if panel in ("estimate", "segments") and jumps.any():
                marks.jumps(axes, jumps)
                if choices.axes is None:
                    add_jump_key(figure, marks)
    if graph.n_nodes <= _MAX_NAMED_NODES and isinstance(marks, Dots):
        above = {"xytext": (0, 7), "textcoords": "offset points", "ha": "center", "fontsize": 8}
        for node, point in zip(graph.nodes, marks.places, strict=True):
            grid[0, 0].annotate(style.plain(node, 20), point, **above)
    return figure


def add_jump_key(figure: Figure, marks: Marks) -> None:
    """Say what the red marks are, once."""
    if figure.legends:
        return
    key = Line2D([], [], color=style.JUMP, lw=1.8)
    if isinstance(marks, Streets):
        key.set(marker="o", markerfacecolor="none", linestyle="")
    figure.legend([key], ["likely jump"], loc="outside lower right", frameon=False)


def _draw_segments(axes: Axes, marks: Marks, fit: Record) -> None:
    shades, colours = segment_shades(fit)
    marks.paint(axes, shades, **colours)
    axes.set_title(count(int(fit.labels.max()) + 1, "segment"))


def segment_shades(fit: Record) -> tuple[Floats, dict[str, Any]]:
    """Return a value for each node, and the colours that make these show its segment."""
    shades = segment_colours(fit.graph, fit.labels)[fit.labels] + 0.5
    return shades, {"cmap": _SEGMENT_COLOURS, "norm": Normalize(0, _SEGMENT_COLOURS.N)}


def segment_colours(graph: Graph, labels: Ints, n_colours: int = _SEGMENT_COLOURS.N) -> Ints:
    """Deal the colours out from the largest segment down, passing over those of its neighbours."""
    sizes = np.bincount(labels)
    start, neighbour, _ = build_adjacency(
        len(sizes), simple_edges(labels[graph.edges].astype(np.int32), None, len(sizes))[0]
    )
    colours = np.full(len(sizes), -1)
    for rank, segment in enumerate(np.argsort(-sizes, kind="stable")):
        near = set(colours[neighbour[start[segment] : start[segment + 1]]].tolist())
        turns = [(rank + step) % n_colours for step in range(n_colours)]
        colours[segment] = next((colour for colour in turns if colour not in near), turns[0])
    return colours
