"""The fields of a map's graph: its edges, its attributes, and what it takes to draw it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphfuse._checks import check_positive, count, needing, warn
from graphfuse._types import Floats, Ints
from graphfuse.graph.frames import is_geometry
from graphfuse.graph.labels import label_array, name_some
from graphfuse.graph.paths import Paths, are_degrees, aspect_of_degrees
from graphfuse.graph.shapes import contacts, globe
from graphfuse.graph.shapes.contacts import Shapes
from graphfuse.graph.shapes.sites import nearest_edges

# As for `Graph.knn`, and about as many neighbours as an area on a map has.
NEAREST_POINTS = 5
_KINDS = ("points", "lines", "areas")
_POINTS, _LINES, _AREAS = range(3)


def geometry_fields(
    frame: Any, *, k: int | None = None, tolerance: float | None = None, edges: Ints | None = None
) -> dict[str, Any]:
    """Return the fields of a frame's graph: by contact, by the `k` nearest, or on given `edges`."""
    with needing("geo", "a map"):
        import geopandas  # noqa: F401
    if not is_geometry(frame):
        raise TypeError(f"frame must be a GeoDataFrame or a GeoSeries, not {type(frame).__name__}")
    if tolerance is not None:
        tolerance = check_positive("tolerance", tolerance, allow_zero=True)
    nodes = label_array(frame.index.to_numpy())
    if not frame.index.is_unique:
        repeats = name_some(nodes[frame.index.duplicated()])
        raise ValueError(f"the index repeats {repeats}; dissolve those rows, or use reset_index()")
    shapes, kind, on_globe = _sound_shapes(frame, nodes)
    centres = _centres(shapes, kind, on_globe)

    if edges is None and (k is not None or kind == _POINTS):
        edges = nearest_edges(centres, k or NEAREST_POINTS, on_globe, tolerance)
    fields: dict[str, Any] = {
        "nodes": nodes,
        "edges": edges,
        "attributes": _attributes(frame),
        "coordinates": centres,
        "aspect": aspect_of_degrees(centres) if on_globe else 1.0,
    }
    if kind == _AREAS:
        if edges is None:
            fields["edges"] = _touching_areas(nodes, shapes, centres, on_globe, tolerance)
        fields |= _area_drawing(shapes, fields["edges"], contacts.widest_gap(shapes, tolerance))
    elif kind == _LINES:
        fields["routes"] = _paths(*_simple_parts(shapes, _LINES))
        if edges is None:
            fields |= _meeting_lines(nodes, shapes, fields["routes"], on_globe, tolerance)
    return fields


def point_drawing(points: Floats, on_globe: bool) -> dict[str, Any]:
    """Return the fields that draw bare coordinates as a map."""
    if not on_globe:
        return {"coordinates": points, "aspect": 1.0}
    longitudes = points[np.isfinite(points[:, 0]), 0]
    points = globe.across_seam(points, globe.seam_between(longitudes, longitudes))
    return {"coordinates": points, "aspect": aspect_of_degrees(points)}


def _sound_shapes(frame: Any, nodes: NDArray[Any]) -> tuple[Shapes, int, bool]:
    """Return valid shapes in one piece of the plane, their kind, and whether they are degrees."""
    import shapely

    shapes = np.array(frame.geometry.array, dtype=object)
    shapes[shapely.is_empty(shapes)] = None
    kind = _kind(shapes, nodes)
    is_geographic = frame.crs is not None and frame.crs.is_geographic
    on_globe = is_geographic and are_degrees(shapely.bounds(shapely.centroid(shapes))[:, :2])
    if on_globe:
        west, _, east, _ = shapely.bounds(_simple_parts(shapes, kind)[0]).T
        if (seam := globe.seam_between(west, east)) is not None:
            shapes = shapely.transform(shapes, lambda points: globe.across_seam(points, seam))
    if kind == _AREAS:
        broken = ~shapely.is_valid(shapes)
        shapes[broken] = shapely.make_valid(shapes[broken])
    return shapes, kind, on_globe


def _kind(shapes: Shapes, nodes: NDArray[Any]) -> int:
    import shapely

    dimensions = shapely.get_dimensions(shapes)
    kinds = np.unique(dimensions[dimensions >= 0])
    if len(kinds) == 0:
        raise ValueError("the map has no shapes")
    if len(kinds) > 1:
        mixed = " and ".join(_KINDS[kind] for kind in kinds)
        raise ValueError(f"the map mixes {mixed}; keep one kind, or use their centroids")
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        raise ValueError("the map has coordinates that are not finite; check its projection")
    if (absent := dimensions < 0).any():
        rows = count(absent.sum(), "row has no shape, and is", "rows have no shape, and are")
        warn(f"{rows} not drawn: {name_some(nodes[absent])}")
    return int(kinds[0])


def _centres(shapes: Shapes, kind: int, on_globe: bool) -> Floats:
    """Return each shape's centroid: on the sphere, if its parts lie at both edges of the world."""
    import shapely

    centres = shapely.bounds(shapely.centroid(shapes))[:, :2]
    west, _, east, _ = shapely.bounds(shapes).T
    is_cut = on_globe & (east - west > globe.FULL_TURN / 2)
    for row in np.flatnonzero(is_cut):
        parts, _ = _simple_parts(shapes[[row]], kind)
        sizes = shapely.area(parts) if kind == _AREAS else shapely.length(parts)
        directions = globe.on_sphere(shapely.get_coordinates(shapely.centroid(parts)))
        middle = np.average(directions, axis=0, weights=sizes if sizes.any() else None)
        centres[row] = globe.in_degrees(middle[None])
    return centres


def _attributes(frame: Any) -> dict[str, NDArray[Any]]:
    if frame.ndim == 1:
        return {}
    attributes = {}
    for name, column in frame.drop(columns=frame.geometry.name).items():
        if isinstance(column.dtype, np.dtype):
            attributes[str(name)] = column.to_numpy(copy=True)
        else:
            attributes[str(name)] = column.to_numpy(dtype=object, na_value=np.nan)
    return attributes


def _touching_areas(
    nodes: NDArray[Any], shapes: Shapes, centres: Floats, on_globe: bool, tolerance: float | None
) -> Ints:
    areas = contacts.Areas(shapes, on_globe)
    if areas.lie_in_heaps():
        warn("the areas overlap in heaps, so their centroids are linked to the nearest instead")
        return nearest_edges(centres, NEAREST_POINTS, on_globe, tolerance)
    edges = areas.edges(contacts.widest_gap(shapes, tolerance))
    contacts.report_contacts(nodes, shapes, edges, "areas")
    if tolerance is None:
        contacts.warn_of_slivers(shapes, edges, areas.edges, "areas")
    return edges


def _meeting_lines(
    nodes: NDArray[Any], shapes: Shapes, routes: Paths, on_globe: bool, tolerance: float | None
) -> dict[str, Any]:
    lines = contacts.Lines(shapes, routes, on_globe)
    edges, junctions = lines.meetings(contacts.widest_gap(shapes, tolerance))
    contacts.report_contacts(nodes, shapes, edges, "lines")
    if tolerance is None:
        contacts.warn_of_slivers(shapes, edges, lines.edges, "lines")
    return {"edges": edges, "borders": Paths.regular(junctions[:, None])}


def _area_drawing(shapes: Shapes, edges: Ints, gap: float) -> dict[str, Paths]:
    """Trace each area's rings, and the border between the two areas of each edge."""
    import shapely

    polygons, owners = _simple_parts(shapes, _AREAS)
    rings, polygon = shapely.get_rings(polygons, return_index=True)
    # Matplotlib leaves a hole only where its ring runs against the outer one.
    is_outer = np.diff(polygon, prepend=-1) != 0
    backward = shapely.is_ccw(rings) != is_outer
    rings[backward] = shapely.reverse(rings[backward])
    rims = np.full(len(shapes), None, dtype=object)
    shapely.multilinestrings(rings, indices=owners[polygon], out=rims)
    grown = shapely.buffer(shapes, gap, join_style="bevel")
    borders = shapely.intersection(rims[edges[:, 0]], grown[edges[:, 1]])
    return {
        "outlines": _paths(rings, owners[polygon]),
        "borders": _paths(*_simple_parts(borders, _LINES)),
    }


def _simple_parts(shapes: Shapes, dimension: int) -> tuple[Shapes, Ints]:
    """Return the single points, lines or polygons within the shapes, and the shape of each."""
    import shapely

    owners = np.arange(len(shapes))
    while (shapely.get_type_id(shapes) >= shapely.GeometryType.MULTIPOINT).any():
        shapes, within = shapely.get_parts(shapes, return_index=True)
        owners = owners[within]
    kept = (shapely.get_dimensions(shapes) == dimension) & ~shapely.is_empty(shapes)
    return shapes[kept], owners[kept]


def _paths(lines: Shapes, owners: Ints) -> Paths:
    import shapely

    lengths = shapely.get_num_coordinates(lines)
    return Paths.of_lengths(shapely.get_coordinates(lines), lengths, owners)
