"""Images, with a slider through the slices of a volume or the frames of a film."""

from dataclasses import replace
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource
from numpy.typing import NDArray

from graphfuse._types import Ints
from graphfuse.report.limits import MOST_FRAMES, Limits, even_sample, thinning_note
from graphfuse.report.picture import Frames, Picture, add_bar, add_hover, new_plane
from graphfuse.report.signals import Signal, as_text

_USUAL_COLUMNS = 7  # What the limit on values reckons with. A colour image has more.
_FEWEST_FRAMES = 16  # A stack keeps this many before its pixels are spared.


def image_picture(signal: Signal, limits: Limits) -> Picture:
    """Draw each layer as an image, whose row 0 is at the top."""
    stack, title, names, notes = _stack(signal)
    most = limits.values * _USUAL_COLUMNS // len(signal.columns)
    n_frames, height, width = stack.shape
    steps = even_sample(n_frames, min(max(most // stack[0].size, _FEWEST_FRAMES), MOST_FRAMES))
    stride = 1
    while stack[: len(steps), ::stride, ::stride].size > most:
        stride += 1
    nodes = stack[steps, ::stride, ::stride]
    notes += thinning_note(len(steps), n_frames, f"{title.lower()}s")
    notes += thinning_note(nodes[0].size, height * width, "pixels")

    cells = {name: _pixels(values, nodes) for name, values in signal.columns.items()}
    rows, columns = (stride * np.indices(nodes.shape[1:])).astype(np.int32)
    first = {name: [images[0]] for name, images in cells.items()}
    source = ColumnDataSource(first | {"row": [rows], "column": [columns]})
    plot = new_plane(width, height)
    plot.y_range.flipped = True
    place = {"x": 0, "y": 0, "dw": stride * nodes.shape[2], "dh": stride * nodes.shape[1]}
    renderers = [
        plot.image_rgba(layer.column, source=source, **place)
        if layer.colours is None
        else plot.image(layer.column, source=source, color_mapper=layer.colours, **place)
        for layer in signal.layers
    ]
    add_hover(plot, renderers, signal, ("pixel", "row @row{0}, column @column{0}"))

    frames = None
    if len(steps) > 1:
        store = {name: [[image] for image in images] for name, images in cells.items()}
        frames = Frames(title, [names[step] for step in steps], ColumnDataSource(store))
    corners = np.column_stack([columns.ravel(), rows.ravel()])
    return Picture(
        figure=plot,
        source=source,
        shown=[
            [renderer, *add_bar(plot, layer)]
            for renderer, layer in zip(renderers, signal.layers, strict=True)
        ],
        nodes=nodes.reshape(len(steps), -1),
        boxes=np.hstack([corners, corners + stride]),
        has_rows=False,
        frames=frames,
        notes=notes,
    )


def _stack(signal: Signal) -> tuple[Ints, str, list[str], list[str]]:
    """Return the node at each frame, row and column; the frames' title and names; and notes."""
    fit = signal.fit
    nodes = replace(fit.layout, time_axis=None).restore_nodes(np.arange(fit.graph.n_nodes), -1)
    if fit.timeline is None:
        places = [", ".join(map(str, place)) or "0" for place in np.ndindex(nodes.shape[:-2])]
        title = "Frame and slice" if nodes.ndim == 4 else "Slice"
        return nodes.reshape(-1, *nodes.shape[-2:]), title, places, []
    notes = []
    while nodes.ndim > 3:
        notes.append(f"The picture shows the middle slice, number {len(nodes) // 2}.")
        nodes = nodes[len(nodes) // 2]
    return np.moveaxis(nodes, -1, 0), "Time", as_text(fit.timeline.times), notes


def _pixels(values: NDArray[Any], nodes: Ints) -> NDArray[Any]:
    """Lay values out as images, with a value that is drawn as none outside the mask."""
    outside = {"float32": np.nan, "float64": np.nan, "int32": -1, "uint8": 255, "uint32": 0}
    return np.append(values, np.array(outside[values.dtype.name], values.dtype))[nodes]
