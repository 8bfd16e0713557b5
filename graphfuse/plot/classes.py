"""Class labels: those given, the likeliest, and how sure those are."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize, to_hex
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from graphfuse._types import Floats
from graphfuse.graph.topology import is_chain
from graphfuse.plot import style
from graphfuse.plot.choices import PANELS, Choices
from graphfuse.plot.marks import marks_of
from graphfuse.plot.network import segment_shades
from graphfuse.results.classes import given_classes
from graphfuse.results.record import Record

_TITLES = ("Given labels", "Likeliest class", "Probability of another class", "Segments")
_PALETTE = "#4e79a7 #f28e2b #59a14f #e15759 #b07aa1 #76b7b2 #edc948 #9c755f #ff9da7 #1b3a57 #a0cbe8"
_RARER = "#8c8c8c"


def plot_classes(fits: Mapping[str, Record], choices: Choices) -> Figure:
    """Draw a row of panels for each fit; on a chain, a strip for each panel."""
    if choices.vmin is not None or choices.vmax is not None:
        raise ValueError("classes have no order, so leave out vmin= and vmax=")
    first, panels = next(iter(fits.values())), choices.panels or PANELS[:3]
    n_rows = style.rows_to_draw(len(fits), "signals")
    is_strip = is_chain(first.graph) and first.graph.coordinates is None
    if is_strip:
        figure, grid = choices.grid(n_rows * len(panels), 1, (11, 1.3 * n_rows * len(panels)))
    else:
        figure, grid = choices.grid(n_rows, len(panels), (4.8 * len(panels), 4.7 * n_rows))
    paint: Callable[..., ScalarMappable] = partial(_paint_cells, first)
    if not is_strip and len(first.layout.shape) == 1:
        paint = marks_of(first.graph).paint
    for row, (name, fit) in zip(grid.reshape(n_rows, -1), fits.items(), strict=False):
        colours, key = _class_colours(fit, choices.cmap)
        given = given_classes(fit)
        layers = {
            "data": (np.where(given >= 0, given, np.nan), colours),
            "estimate": (1.0 * fit.mean.argmax(axis=0), colours),
            "uncertainty": (1 - fit.mean.max(axis=0), doubt_colours()),
        }
        for axes, panel in zip(row, panels, strict=True):
            values, look = segment_shades(fit) if panel == "segments" else layers[panel]
            painted = paint(axes, values, **look)
            axes.set_title(style.titled(_TITLES[PANELS.index(panel)], name))
            if panel == "uncertainty":
                axes.figure.colorbar(painted, ax=axes, shrink=1 if is_strip else 0.6)
            elif panel == "estimate" or (panel == "data" and "estimate" not in panels):
                beside = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "fontsize": 8}
                axes.legend(handles=key, frameon=False, ncols=1 + 2 * is_strip, **beside)
    return figure


def _paint_cells(fit: Record, axes: Axes, values: Floats, **colours: Any) -> ScalarMappable:
    """Draw a chain as a strip, an image as it is, and of a volume the middle slice."""
    cells = fit.layout.restore_nodes(values)
    cells = np.atleast_2d(cells[tuple(side // 2 for side in cells.shape[:-2])])
    axes.set(yticks=[], facecolor="white")
    aspect: Any = "auto" if len(cells) == 1 else "equal"
    return axes.imshow(cells, interpolation="nearest", aspect=aspect, **colours)


def doubt_colours() -> dict[str, Any]:
    """Return the colours of the probability that a node has another class."""
    return {"cmap": "magma_r", "norm": Normalize(0, 1)}


def _class_colours(fit: Record, cmap: Any) -> tuple[dict[str, Any], list[Patch]]:
    colours, key = class_shades(fit, cmap)
    look = {"cmap": ListedColormap(colours), "norm": Normalize(-0.5, len(colours) - 0.5)}
    return look, [Patch(color=colour, label=style.plain(name, 24)) for colour, name in key]


def class_shades(fit: Record, cmap: Any = None) -> tuple[list[str], list[tuple[str, str]]]:
    """Return each class's colour, and the key.

    Only the commonest get one of their own, since the eye cannot tell many more apart.
    """
    names, palette = style.channel_names(fit), _PALETTE.split()
    n_shown = min(len(names), len(palette))
    chosen = palette[:n_shown] if cmap is None else map(to_hex, cmap(np.linspace(0, 1, n_shown)))
    shown = np.sort(np.argsort(-fit.mean.sum(axis=1), kind="stable")[:n_shown]).tolist()
    colour_of = dict(zip(shown, chosen, strict=True))
    key = [(colour_of[k], names[k]) for k in shown]
    if n_shown < len(names):
        key.append((_RARER, f"{len(names) - n_shown} rarer"))
    return [colour_of.get(k, _RARER) for k in range(len(names))], key
