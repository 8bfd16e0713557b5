"""How the nodes of a graph, and the jumps between them, are drawn: as dots, streets or areas."""

from typing import Any, Protocol

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.path import Path

from graphfuse._types import Bools, Floats
from graphfuse.graph import Graph
from graphfuse.graph.builders import simple_edges
from graphfuse.graph.core import Map, amended, assemble
from graphfuse.graph.links import link_drawing
from graphfuse.graph.paths import Paths
from graphfuse.plot import style
from graphfuse.plot.layout import layout

_MAX_EDGES = 100_000  # Far fewer already fill the picture, so past this we draw an even sample.
_MANY = 5_000  # More marks than this make a vector file slow to open, so they become pixels.
_PANEL_POINTS = 330  # About the width of a panel, by which marks are sized before it is laid out.
_BOLD_JUMPS = 6  # In widths of the picture: more red line than this would hide the nodes.
_MOST_RED = 0.03 * _PANEL_POINTS**2  # In square points. Marks of jumps thin out to stay within it.
_RING_LINE = 1.1
_EDGE, _NO_VALUE = "#b9bec5", "#e4e6e9"


class View:
    """The part of the plane that every panel shows, so that all have one scale."""

    def __init__(self, points: Floats, aspect: float) -> None:
        low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
        sides = (high - low) * [1, aspect]
        longest = float(sides.max()) or 1.0
        self.width, self.height = np.maximum(sides, longest / 4) + 0.08 * longest
        self.middle, self.aspect = (low + high) / 2, aspect
        self.point = max(self.width, self.height) / _PANEL_POINTS
        """About how far a typographic point reaches along x."""

    def lengths(self, steps: Floats) -> Floats:
        """Return about how long some steps are on the page, in points."""
        return np.hypot(*(steps * [1, self.aspect]).T) / self.point

    def apply(self, axes: Axes) -> None:
        """Show this view, with no frame."""
        half = np.array([self.width, self.height / self.aspect]) / 2
        (left, bottom), (right, top) = self.middle - half, self.middle + half
        axes.set(xlim=(left, right), ylim=(bottom, top), aspect=self.aspect)
        axes.set_axis_off()


class Marks(Protocol):
    """One way to draw a graph."""

    places: Floats
    """A point for each node."""
    view: View

    def paint(self, axes: Axes, values: Floats, **colours: Any) -> ScalarMappable:
        """Draw each node in the colour of its value."""

    def jumps(self, axes: Axes, chosen: Bools) -> None:
        """Mark the chosen edges, so that the nodes do not hide them."""


def marks_of(graph: Graph) -> Marks:
    """Choose the marks that suit a graph, and lay it out if it has no coordinates."""
    if not isinstance(graph, Map):
        return Dots(graph, layout(graph) if graph.coordinates is None else graph.coordinates, 1.0)
    if graph.routes is None and graph.ends is not None:
        n_junctions = int(graph.ends.max()) + 1
        network = assemble(np.arange(n_junctions), simple_edges(graph.ends, None, n_junctions)[0])
        drawing = link_drawing(graph.ends, graph.edges, layout(network))
        return marks_of(amended(graph, **drawing))
    assert graph.coordinates is not None
    if graph.outlines is not None:
        return Areas(graph, graph.coordinates, graph.outlines)
    if graph.routes is not None:
        return Streets(graph, graph.coordinates, graph.routes)
    return Dots(graph, graph.coordinates, graph.aspect)


class Dots:
    """A dot for each node, and a line for each edge."""

    def __init__(self, graph: Graph, places: Floats, aspect: float) -> None:
        self.places, self.view = places, View(places, aspect)
        self.segments = places[graph.edges]
        self.lengths = self.view.lengths(self.segments[:, 1] - self.segments[:, 0])
        # Dots leave the usual edge showing, but stay large enough to have a colour.
        room = 0.8 * np.median(self.lengths) if graph.n_edges else np.inf
        self.width = float(np.clip(min(170 / np.sqrt(len(places)), max(room, 3.3)), 1.2, 10))

    def paint(self, axes: Axes, values: Floats, **colours: Any) -> ScalarMappable:
        _draw_segments(axes, self.segments, color=_EDGE, lw=_thin(len(self.segments)), zorder=1)
        known, (x, y) = np.isfinite(values), self.places.T
        look: dict[str, Any] = {"s": self.width**2, "zorder": 2, "rasterized": len(x) > _MANY}
        axes.scatter(x[~known], y[~known], c="white", edgecolors=style.DATA, lw=0.4, **look)
        self.view.apply(axes)
        return axes.scatter(x[known], y[known], c=values[known], lw=0, **colours, **look)

    def jumps(self, axes: Axes, chosen: Bools) -> None:
        segments, lengths = self.segments[chosen], self.lengths[chosen]
        if (excess := lengths.sum() / (_BOLD_JUMPS * _PANEL_POINTS)) > 1:
            # A tangle of long lines shows well enough from behind the dots.
            faint = {"lw": _thin(len(segments)), "alpha": 0.55, "zorder": 1 if excess > 2 else 3}
            _draw_segments(axes, segments, color=style.JUMP, **faint)
            return
        _draw_segments(axes, segments, color=style.JUMP, lw=1.8, zorder=3)
        # An edge that is shorter than a dot is wide cannot be seen as a line.
        _draw_rings(axes, segments[lengths < self.width].mean(axis=1), self.width + 2, self.view)


class Streets:
    """A line for each node, and a ring at each junction where the value jumps."""

    def __init__(self, graph: Map, places: Floats, routes: Paths) -> None:
        self.graph, self.places, self.owners = graph, places, routes.owners
        self.view = View(routes.points, graph.aspect)
        self.width = float(np.clip(90 / np.sqrt(len(routes.owners)), 0.3, 3))
        half = 0.55 * self.width * self.view.point
        self.shapes = _side_by_side(routes, half, graph.aspect)
        self.lines = self.shapes.split()

    def paint(self, axes: Axes, values: Floats, **colours: Any) -> ScalarMappable:
        lines = LineCollection(self.lines, linewidths=self.width, capstyle="round")
        return _add(axes, lines, values[self.owners], colours, self.view)

    def jumps(self, axes: Axes, chosen: Bools) -> None:
        if self.graph.borders is None:
            points = self.places[self.graph.edges[chosen]].mean(axis=1)
        else:
            points = self.graph.borders.owned_by(chosen).points
        _draw_rings(axes, np.unique(points, axis=0), 3 + 2 * self.width, self.view)


class Areas:
    """A choropleth, with the jumps along the borders."""

    def __init__(self, graph: Map, places: Floats, outlines: Paths) -> None:
        self.graph, self.places, self.shapes = graph, places, outlines
        self.view = View(outlines.points, graph.aspect)
        codes = np.full(len(outlines.points), Path.LINETO, dtype=Path.code_type)
        codes[outlines.starts[:-1]], codes[outlines.starts[1:] - 1] = Path.MOVETO, Path.CLOSEPOLY
        self.owners, firsts = np.unique(outlines.owners, return_index=True)
        cuts = outlines.starts[firsts[1:]]
        self.paths = list(map(Path, np.split(outlines.points, cuts), np.split(codes, cuts)))

    def paint(self, axes: Axes, values: Floats, **colours: Any) -> ScalarMappable:
        width = min(0.4, 4 / np.sqrt(len(self.paths)))
        areas = PathCollection(self.paths, edgecolors="white", linewidths=width)
        return _add(axes, areas, values[self.owners], colours, self.view)

    def jumps(self, axes: Axes, chosen: Bools) -> None:
        assert self.graph.borders is not None
        borders = self.graph.borders.owned_by(chosen)
        lines = borders.split()
        length = sum(self.view.lengths(np.diff(line, axis=0)).sum() for line in lines)
        width = float(np.clip(40 / np.sqrt(len(self.paths)), 0.5, 1.8))
        width = min(width, _MOST_RED / max(length, 1))
        look: dict[str, Any] = {"colors": style.JUMP, "linewidths": width, "zorder": 3}
        axes.add_collection(LineCollection(lines, **look), autolim=False)
        # Neighbours that do not touch, as across a strait, have no border to draw on.
        apart = chosen & (np.bincount(borders.owners, minlength=len(chosen)) == 0)
        crossings = list(self.places[self.graph.edges[apart]])
        axes.add_collection(LineCollection(crossings, linestyles=":", **look), autolim=False)


def _add(axes: Axes, marks: Any, values: Floats, colours: dict[str, Any], view: View) -> Any:
    palette = matplotlib.colormaps.get_cmap(colours["cmap"]).with_extremes(bad=_NO_VALUE)
    marks.set(array=np.ma.masked_invalid(values), cmap=palette, norm=colours["norm"])
    marks.set_rasterized(len(values) > _MANY)
    axes.add_collection(marks)
    view.apply(axes)
    return marks


def _thin(n_edges: int) -> float:
    return float(np.clip(35 / np.sqrt(n_edges + 1), 0.1, 1))


def _draw_segments(axes: Axes, segments: Floats, **look: Any) -> None:
    segments = segments[:: 1 + len(segments) // _MAX_EDGES]
    # Long broken lines draw many times faster than a collection of short ones.
    for first in range(0, len(segments), 2_000):
        part = segments[first : first + 2_000]
        line = np.concatenate([part, np.full((len(part), 1, 2), np.nan)], axis=1).reshape(-1, 2)
        axes.plot(*line.T, rasterized=len(segments) > _MANY, **look)


def _draw_rings(axes: Axes, points: Floats, width: float, view: View) -> None:
    """Ring the points: more finely as they multiply, and only once where rings would pile up."""
    ink = len(points) * np.pi * width * _RING_LINE
    shrink = min(1.0, np.sqrt(_MOST_RED / max(ink, 1)))
    cells = np.floor(points * [1, view.aspect] / (shrink * width * view.point))
    x, y = points[np.unique(cells, axis=0, return_index=True)[1]].T
    look: dict[str, Any] = {"facecolors": "none", "edgecolors": style.JUMP, "zorder": 4}
    look["rasterized"] = len(x) > _MANY
    axes.scatter(x, y, s=(shrink * width) ** 2, lw=shrink * _RING_LINE, **look)


def _side_by_side(routes: Paths, shift: float, aspect: float) -> Paths:
    """Move the two directions of a street each to its right, so that neither hides the other."""
    first, last = routes.starts[:-1], routes.starts[1:] - 1
    ends = [tuple(pair) for pair in np.hstack([routes.points[first], routes.points[last]]).tolist()]
    known = set(ends)
    has_twin = np.array([pair[2:] + pair[:2] in known for pair in ends])
    lengths, index = np.diff(routes.starts), np.arange(len(routes.points))
    ahead = np.minimum(index + 1, last.repeat(lengths))
    behind = np.maximum(index - 1, first.repeat(lengths))
    east, north = ((routes.points[ahead] - routes.points[behind]) * [1, aspect]).T
    size = shift * has_twin.repeat(lengths) / np.maximum(np.hypot(east, north), 1e-300)
    moves = np.column_stack([north * size, -east * size / aspect])
    return routes._replace(points=routes.points + np.nan_to_num(moves))
