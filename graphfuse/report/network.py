"""Networks and maps: a dot, a line or an area for each node, and over time a frame for each."""

from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, TapTool

from graphfuse._types import Floats, Ints
from graphfuse.graph.paths import Paths
from graphfuse.plot.marks import Areas, Dots, Streets, View, marks_of
from graphfuse.report.limits import MOST_FRAMES, Limits, even_sample, thinning_note
from graphfuse.report.picture import Frames, Picture, add_bar, add_hover, new_plane
from graphfuse.report.signals import Signal, as_text

# Places are whole numbers up to this, which are short to write and bear a thousandfold zoom.
_STEPS = 1_000_000
_PIXELS_PER_POINT = 1.6
_FADED = 0.35  # The opacity of the marks that are not selected.
_VALUES_PER_MARK = 3  # A name and a shape take about as much room as this many times do.
_EDGE = "#b9bec5"


def network_picture(signal: Signal, limits: Limits) -> Picture:
    """Draw the nodes as `plot` does."""
    space, timeline = signal.fit.space, signal.fit.timeline
    marks = marks_of(space)
    n_times = 1 if timeline is None else len(timeline.times)
    kept = even_sample(space.n_nodes, limits.marks)
    times = even_sample(n_times, min(limits.values // len(kept) - _VALUES_PER_MARK, MOST_FRAMES))
    nodes = kept * n_times + times[:, None]
    notes = thinning_note(len(kept), space.n_nodes, "nodes")
    notes += thinning_note(len(times), n_times, "times")

    places = _on_page(marks.places, marks.view)
    columns: dict[str, Any] = {name: values[nodes[0]] for name, values in signal.columns.items()}
    columns |= {"name": as_text(space.nodes[kept]), "x": places[kept, 0], "y": places[kept, 1]}
    source, plot = ColumnDataSource(columns), new_plane(marks.view.width, marks.view.height)
    if isinstance(marks, Dots):
        notes += _draw_edges(plot, places[space.edges], limits)
        size = max(_PIXELS_PER_POINT * marks.width, 3)
        renderer = plot.scatter("x", "y", source=source, size=size, line_color=None)
    else:
        assert isinstance(marks, Areas | Streets)
        is_kept = np.isin(np.arange(space.n_nodes), kept)
        paths = marks.shapes.owned_by(is_kept)
        paths = paths._replace(points=_on_page(paths.points, marks.view))
        simple = _simplified(paths, limits.corners)
        if len(paths.points) > limits.corners:
            notes.append("To keep the page small, its shapes are simplified.")
        draw = _draw_areas if isinstance(marks, Areas) else _draw_streets
        renderer = draw(plot, source, _by_owner(simple, kept), marks)
    colour = "line_color" if isinstance(marks, Streets) else "fill_color"
    renderer.nonselection_glyph.update(**{colour.replace("color", "alpha"): _FADED})

    add_hover(plot, [renderer], signal, ("name", "@name"))
    plot.add_tools(TapTool(renderers=[renderer], mode="replace", visible=False))

    frames = None
    if timeline is not None:
        store = {name: list(values[nodes]) for name, values in signal.columns.items()}
        frames = Frames("Time", as_text(timeline.times[times]), ColumnDataSource(store))
    return Picture(
        figure=plot,
        source=source,
        shown=[add_bar(plot, layer) for layer in signal.layers],
        nodes=nodes,
        boxes=np.tile(places[kept], 2),
        painted=[(renderer.glyph, colour), (renderer.nonselection_glyph, colour)],
        frames=frames,
        notes=notes,
    )


def _on_page(points: Floats, view: View) -> Floats:
    scale = _STEPS / max(view.width, view.height)
    return np.rint((points - view.middle) * [scale, scale * view.aspect]).astype(np.float32)


def _draw_edges(plot: Any, ends: Floats, limits: Limits) -> list[str]:
    kept = even_sample(len(ends), limits.corners // 4)
    # One broken line draws many times faster than a glyph for each edge.
    gaps = np.full((len(kept), 1, 2), np.nan, dtype=np.float32)
    x, y = np.concatenate([ends[kept], gaps], axis=1).reshape(-1, 2).T
    width = float(np.clip(50 / np.sqrt(len(kept) + 1), 0.15, 1))
    plot.line(x.copy(), y.copy(), line_color=_EDGE, line_width=width)
    return thinning_note(len(kept), len(ends), "edges")


def _simplified(paths: Paths, most: int) -> Paths:
    """Keep each path's ends, and the points at which it enters a new cell of a grid.

    The grid is the finest that leaves `most` points. Neighbours share it, and so their borders.
    """
    is_end = np.zeros(len(paths.points), dtype=bool)
    is_end[paths.starts[:-1]] = is_end[paths.starts[1:] - 1] = True
    for cell in 2.0 ** np.arange(np.log2(_STEPS)):
        cells = paths.points // cell
        is_kept = is_end | (cells != np.roll(cells, 1, axis=0)).any(axis=1)
        if is_kept.sum() <= most:
            break
    starts = np.r_[0, is_kept.cumsum()][paths.starts]
    return Paths(paths.points[is_kept], starts, paths.owners)


def _by_owner(paths: Paths, owners: Ints) -> list[list[Ints]]:
    parts: dict[int, list[Ints]] = {owner: [] for owner in owners.tolist()}
    for owner, points in zip(paths.owners.tolist(), paths.split(), strict=True):
        parts[owner].append(points.astype(np.int64))
    return list(parts.values())


def _draw_streets(plot: Any, source: Any, routes: list[list[Ints]], marks: Any) -> Any:
    for axis, name in enumerate(("xs", "ys")):
        lines = [
            [value for part in parts for value in (np.nan, *part[:, axis].tolist())][1:]
            for parts in routes
        ]
        source.data[name] = lines
    width = max(_PIXELS_PER_POINT * marks.width, 1)
    return plot.multi_line("xs", "ys", source=source, line_width=width)


def _draw_areas(plot: Any, source: Any, outlines: list[list[Ints]], marks: Any) -> Any:
    polygons = [_with_holes(rings) for rings in outlines]
    for axis, name in enumerate(("xs", "ys")):
        source.data[name] = [
            [[ring[:, axis].tolist() for ring in polygon] for polygon in area] for area in polygons
        ]
    width = min(0.7, 8 / np.sqrt(len(outlines)))
    return plot.multi_polygons("xs", "ys", source=source, line_color="white", line_width=width)


def _with_holes(rings: list[Ints]) -> list[list[Ints]]:
    """Group rings into polygons. A hole follows its shell, and winds the other way."""
    polygons: list[list[Ints]] = []
    for ring in rings:
        if polygons and _winding(ring) * _winding(polygons[-1][0]) < 0:
            polygons[-1].append(ring)
        else:
            polygons.append([ring])
    return polygons


def _winding(ring: Ints) -> int:
    x, y = ring.T
    return int(np.sign(x[:-1] @ y[1:] - x[1:] @ y[:-1]))
