"""A network's links as the nodes of another graph, for values that are measured on them."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphfuse._types import Floats, Ints
from graphfuse.graph import foreign
from graphfuse.graph.builders import edge_ends, number_nodes, simple_edges
from graphfuse.graph.edge_columns import named_ends
from graphfuse.graph.foreign import Links, Parts
from graphfuse.graph.frames import as_pandas, is_geometry, is_instance
from graphfuse.graph.labels import label_array, name_some
from graphfuse.graph.paths import Paths, are_degrees, aspect_of_degrees

# Six two-way streets make a junction of twelve links. Up to that, every pair is joined.
LARGEST_CLIQUE = 12
# At a larger hub each link gets twice this many neighbours, about as many as in that clique.
_STEPS_AT_A_HUB = 5
_LINESTRING = re.compile(r"\s*LINESTRING\s*Z?\s*\(([^()]+)\)\s*", re.I)
_WGS84 = re.compile(r"4326|longlat|CRS84", re.I)


def link_parts(graph: Any) -> Parts:
    """Take a network apart, keeping every edge with its direction, key and attributes."""
    if is_instance(graph, "networkx", "Graph"):
        parts = foreign.networkx_parts(graph, None)
        keys = [key for *_, key in graph.edges(keys=True)] if graph.is_multigraph() else None
        links = Links(parts.links.records, keys, graph.is_directed(), graph.graph)
        return parts._replace(links=links)
    if is_instance(graph, "igraph", "Graph"):
        return foreign.igraph_parts(graph, None, with_links=True)
    frame: Any = as_pandas(graph)
    is_matrix = hasattr(frame, "tocsr") or hasattr(frame, "neighbors")  # SciPy's or libpysal's.
    if isinstance(frame, str) or not hasattr(frame, "__iter__") or is_matrix:
        raise TypeError(
            "graph must be a Graph, a NetworkX or igraph graph, or a table of edges, "
            f"not {type(graph).__name__}; read_graph and Graph.from_adjacency make a Graph"
        )
    if is_geometry(frame) and not names_its_ends(frame):
        raise ValueError("these shapes do not name their two ends; use Graph.from_geometry")
    parts = Parts(*number_nodes(edge_ends(frame), None, None), None, {})
    if not hasattr(frame, "columns"):
        return parts
    columns = frame.reset_index(drop=frame.index.nlevels == 1, allow_duplicates=True)
    keys = columns["key"].tolist() if "key" in columns else None
    about = {"crs": getattr(frame, "crs", None)}
    return parts._replace(links=Links(columns.to_dict("records"), keys, about=about))


def names_its_ends(shapes: Any) -> bool:
    """Whether a GeoDataFrame is a table of edges: lines with two named ends, as from OSMnx."""
    if shapes.ndim == 1 or not shapes.geom_type.isin(["LineString", "MultiLineString"]).any():
        return False
    return named_ends([str(name) for name in (*shapes.index.names, *shapes.columns)]) is not None


def link_labels(parts: Parts) -> NDArray[Any]:
    """Label each edge ``(u, v)``, or ``(u, v, key)`` if the network has keys or repeats."""
    ends, keys = parts.nodes[parts.edges].tolist(), parts.links.keys
    if keys is None:
        pairs = np.sort(parts.edges) if parts.links.directed is False else parts.edges
        keys = _occurrences(pairs)
        if not any(keys):
            return label_array(map(tuple, ends))
    labels = [(u, v, key) for (u, v), key in zip(ends, keys, strict=True)]
    if repeated := [label for label, count in Counter(labels).items() if count > 1]:
        raise ValueError(f"the links {name_some(repeated)} repeat; give each its own key")
    return label_array(labels)


def _occurrences(pairs: Ints) -> list[int]:
    seen, numbers = Counter[tuple[int, ...]](), []
    for pair in map(tuple, pairs.tolist()):
        numbers.append(seen[pair])
        seen[pair] += 1
    return numbers


def line_fields(parts: Parts) -> dict[str, Any]:
    """Return the fields of the graph in which edges that share an end are neighbours.

    If the network has weights, two links are tied by the geometric mean of theirs.
    """
    if len(parts.edges) == 0:
        raise ValueError("the network has no edges, so there are no links to hold values")
    junctions, ends = np.unique(parts.edges, return_inverse=True)
    ends = ends.reshape(-1, 2)
    edges, _ = meetings(ends.ravel(), np.arange(len(ends)).repeat(2), len(ends))
    weights = None
    if parts.weights is not None:
        edges, weights = simple_edges(edges, np.sqrt(parts.weights[edges]).prod(axis=1), len(ends))
    attributes = foreign.record_columns(parts.links.records or ())
    points = foreign.node_coordinates(parts)
    points = None if points is None else points[junctions]
    drawing = link_drawing(ends, edges, points, attributes.get("geometry"))
    if drawing and is_in_degrees(parts):
        middles = drawing["coordinates"]
        drawing["aspect"] = aspect_of_degrees(middles) if are_degrees(middles) else 1.0
    fields = {"nodes": link_labels(parts), "edges": edges, "attributes": attributes, "ends": ends}
    if parts.links.directed is not False:
        fields["junctions"] = ends
    return fields | {"weights": weights} | drawing


def is_in_degrees(network: Parts) -> bool:
    """Whether a network says that its coordinates are longitudes and latitudes."""
    return _WGS84.search(str(network.links.about.get("crs"))) is not None


def meetings(junctions: Ints, links: Ints, n_links: int) -> tuple[Ints, Ints]:
    """Join the links at each junction; return the sorted edges, and where each of them lies.

    At a hub the links stand in a ring, and each is joined to a few, from near to far round it.
    That keeps them all a few steps apart at a cost that is linear in their number.
    """
    junctions, links = np.divmod(np.unique(junctions.astype(np.int64) * n_links + links), n_links)
    _, firsts, sizes = np.unique(junctions, return_index=True, return_counts=True)
    found = [np.empty((0, 2), dtype=np.int64)]
    for size in np.unique(sizes[sizes > 1]):
        pairs = firsts[sizes == size, None, None] + _pairs_at(size)
        found.append(pairs.reshape(-1, 2))
    places = np.concatenate(found)
    pairs = np.sort(links[places])
    _, kept = np.unique(pairs[:, 0] * n_links + pairs[:, 1], return_index=True)
    return pairs[kept], junctions[places[kept, 0]]


def _pairs_at(size: int) -> Ints:
    if size <= LARGEST_CLIQUE:
        return np.column_stack(np.triu_indices(size, 1))
    steps = np.geomspace(1, size / 2, _STEPS_AT_A_HUB + 1)[:-1].astype(int)
    steps = np.maximum(steps, np.arange(1, _STEPS_AT_A_HUB + 1))
    ring = np.arange(size).repeat(len(steps))
    pairs = np.column_stack([ring, (ring + np.tile(steps, size)) % size])
    return simple_edges(pairs, None, size)[0]


def link_drawing(
    ends: Ints, edges: Ints, points: Floats | None, shapes: NDArray[Any] | None = None
) -> dict[str, Any]:
    """Route each link along its shape, or else straight between the `points` at its ends."""
    bends = [] if shapes is None else [_vertices(shape) for shape in shapes]
    if any(line is not None for line in bends):
        routes = _bent_routes(ends, points, bends)
    else:
        routes = None if points is None else Paths.regular(points[ends])
    if routes is None:
        return {}
    first, last = routes.starts[:-1], routes.starts[1:] - 1
    if points is None:
        points = np.empty((ends.max() + 1, 2))
        points[ends[:, 0]], points[ends[:, 1]] = routes.points[first], routes.points[last]
    one, other = ends[edges[:, 0]], ends[edges[:, 1]]
    shared = np.where((one[:, :1] == other).any(axis=1), one[:, 0], one[:, 1])
    middles = (routes.points[(first + last) // 2] + routes.points[(first + last + 1) // 2]) / 2
    borders = Paths.regular(points[shared, None])
    return {"routes": routes, "borders": borders, "coordinates": middles}


def _bent_routes(ends: Ints, points: Floats | None, bends: Sequence[Any]) -> Paths | None:
    lines = []
    for pair, line in zip(ends, bends, strict=True):
        if line is None and points is None:
            return None
        lines.append(points[pair] if line is None and points is not None else line)
    lengths = np.array([len(line) for line in lines])
    return Paths.of_lengths(np.concatenate(lines), lengths, np.arange(len(lines)))


def _vertices(shape: Any) -> Floats | None:
    """Read a Shapely line, or the text as which OSMnx saves one."""
    vertices: Any = None
    if getattr(shape, "geom_type", None) == "LineString":
        vertices = shape.coords
    elif isinstance(shape, str) and (text := _LINESTRING.fullmatch(shape)):
        vertices = [vertex.split() for vertex in text[1].split(",")]
    with suppress(ValueError):
        line = np.array(vertices, dtype=float)
        if line.ndim == 2 and min(line.shape) > 1 and np.isfinite(line[:, :2]).all():
            return line[:, :2]
    return None
