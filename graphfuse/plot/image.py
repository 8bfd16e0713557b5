"""Images, and the middle slices of volumes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from graphfuse._types import Floats
from graphfuse.io.logarithms import shown_values
from graphfuse.plot.choices import PANELS, TITLES, Choices
from graphfuse.plot.network import segment_shades
from graphfuse.plot.style import (
    SD_MAP,
    channel_names,
    colour_range,
    open_ends,
    plain,
    rows_to_draw,
    shared_range,
)
from graphfuse.results.record import Record


def plot_image(fit: Record, log: bool, choices: Choices) -> Figure:
    """Draw a row of panels for each channel or slice. Three channels are RGB."""
    layout, panels, layers = fit.layout, choices.panels or PANELS[:3], [*shown_values(fit, log)]
    segment_colours: dict[str, Any] = {}
    if "segments" in panels:
        shades, segment_colours = segment_shades(fit)
        layers.append(np.broadcast_to(shades, fit.mean.shape))
    stack = layout.restore_nodes(np.stack(layers))
    stack = np.moveaxis(stack, 1, -1)  # Panel, the grid's axes, channel.
    if stack.shape[-1] == 3 and layout.channel_names is None:
        images = {"": stack}
    else:
        images = {name: stack[..., [index]] for index, name in enumerate(channel_names(fit))}
    rows = [
        (f"{name} {where}".strip(), view, image)
        for name, image in images.items()
        for where, view in _views(image, all_axes=len(images) == 1).items()
    ]
    rows = rows[: rows_to_draw(len(rows), "channels")]
    heights = [np.clip(3.6 * view.shape[1] / view.shape[2], 1, 6) + 0.4 for _, view, _ in rows]
    size = (13 / 3 * len(panels), sum(heights))
    figure, grid = choices.grid(len(rows), len(panels), size, height_ratios=heights)
    for row, (name, view, image) in zip(grid, rows, strict=True):
        # Widening a photograph's range for its noise would wash the colours out.
        is_rgb = image.shape[-1] == 3
        limits = colour_range(image[1], trim=0) if is_rgb else shared_range(image[0], image[1])
        levels = choices.colours({"cmap": "gray", "norm": Normalize(**limits)})
        for axes, panel in zip(row, panels, strict=True):
            pixels = view[PANELS.index(panel)]
            if panel == "segments":
                axes.imshow(pixels[..., 0], interpolation="nearest", **segment_colours)
            elif panel == "uncertainty":
                sd = pixels.mean(axis=-1)
                shown = axes.imshow(sd, cmap=SD_MAP, **colour_range(sd))
                axes.figure.colorbar(shown, ax=axes, shrink=0.8)
            else:
                has_bar = panel == "estimate" or "estimate" not in panels
                _draw_values(axes, pixels, levels, has_bar)
            axes.set(xticks=[], yticks=[], facecolor="#dcebf7")  # Shows where there is no value.
        row[0].set_ylabel(plain(name))
    for axes, panel in zip(grid[0], panels, strict=True):
        axes.set_title(TITLES[panel])
    return figure


def _views(image: Floats, all_axes: bool) -> dict[str, Floats]:
    if image.ndim == 4:
        return {"": image}
    if image.ndim == 6:
        frame = image.shape[1] // 2
        views = _views(image[:, frame], all_axes)
        return {f"frame {frame}, {where}": view for where, view in views.items()}
    middles = [side // 2 for side in image.shape[1 : 4 if all_axes else 2]]
    return {
        f"axis {axis}, slice {middle}": image.take(middle, axis=axis + 1)
        for axis, middle in enumerate(middles)
    }


def _draw_values(axes: Axes, pixels: Floats, levels: dict[str, Any], has_bar: bool) -> None:
    if pixels.shape[-1] == 3:
        low, high = levels["norm"].vmin, levels["norm"].vmax
        scaled = ((pixels - low) / (high - low)).clip(0, 1)
        axes.imshow(np.dstack([np.nan_to_num(scaled), np.isfinite(pixels).all(axis=-1)]))
        return
    shown = axes.imshow(pixels[..., 0], **levels)
    if has_bar:
        axes.figure.colorbar(shown, ax=axes, shrink=0.8, extend=open_ends(pixels, levels))
