"""Where a network's nodes lie, from a file of its own."""

import re
from pathlib import Path

import numpy as np

from graphfuse._checks import count, report, warn
from graphfuse._types import Floats, Ints
from graphfuse.graph.core import assemble
from graphfuse.graph.foreign import Parts
from graphfuse.graph.labels import name_some
from graphfuse.graph.paths import are_degrees
from graphfuse.io.maps.reader import is_map, read_map
from graphfuse.io.tables import node_values
from graphfuse.io.tables.reader import Table, read_table
from graphfuse.io.tables.reader import assemble as assemble_table
from graphfuse.io.tables.rows import split_text
from graphfuse.io.text import FilePath, decode, file_suffix, naming, read_bytes

# A node with no place is drawn among its neighbours, if some are this many steps away or fewer.
_MOST_STEPS = 20


def with_coordinates_from(path: FilePath, network: Parts, encoding: str | None) -> Parts:
    """Place the nodes by a table of ids with x and y, a TNTP or DIMACS node file, or a map."""
    table, axes, points, in_degrees = _read_places(path, encoding)
    nodes = assemble(network.nodes, np.empty((0, 2), int), attributes=network.attributes)
    id = node_values.guessed_id(table, nodes, axes, declared=network.key) if table.names else None
    if id is None and len(table.names) > len(axes):
        raise table.error("no column names the nodes of the network")
    rows = node_values.join_rows(table, id, nodes)
    report(f"{table.source}: coordinates from {name_some(axes) if axes else 'its shapes'}")
    points = np.where(rows[:, None] >= 0, points[rows], np.nan)
    if (is_unplaced := np.isnan(points).any(axis=1)).all():
        raise table.error("it gives no node its coordinates")
    if is_unplaced.any():
        some = count(is_unplaced.sum(), "node has no place, and is", "nodes have no place, and are")
        warn(f"{table.source}: {some} drawn near the others: {name_some(nodes.nodes[is_unplaced])}")
        points = _among_neighbours(points, network.edges)
    about = {**network.links.about, "crs": "EPSG:4326"} if in_degrees else network.links.about
    return network._replace(coordinates=points, links=network.links._replace(about=about))


def _read_places(path: FilePath, encoding: str | None) -> tuple[Table, list[str], Floats, bool]:
    """Return the table, its columns of coordinates, their values, and whether those are degrees."""
    if is_map(path):
        import shapely

        layer = read_map(path, encoding=encoding)
        points = shapely.bounds(shapely.centroid(layer.shapes.to_numpy()))[:, :2]
        return layer.table(), [], points, bool(layer.shapes.crs and layer.shapes.crs.is_geographic)
    table = (
        _dimacs_table(path) if file_suffix(path) == ".co" else read_table(path, encoding=encoding)
    )
    axes = node_values.axis_names(table)[:2]
    in_degrees = bool(axes) and table.find("x") not in axes
    if not axes and table.names == [str(number) for number in range(1, len(table.names) + 1)]:
        axes = table.names[-2:] if len(table.names) in (2, 3) else []
    if not axes:
        raise table.error("coordinates need columns called x and y, or lon and lat")
    points = np.column_stack([table.numbers(axis) for axis in axes])
    return table, axes, points, in_degrees and are_degrees(points)


def _dimacs_table(path: FilePath) -> Table:
    with naming(path):
        records = re.findall(r"(?m)^v[ \t]+(.*)", decode(read_bytes(path)))
        table = assemble_table(split_text("\n".join(records), "."), ["node", "x", "y"], 0)
    return Table(table.names, table.columns, table.lines, Path(path).name)


def _among_neighbours(points: Floats, edges: Ints) -> Floats:
    points, both_ways = points.copy(), np.concatenate([edges, edges[:, ::-1]])
    for _ in range(_MOST_STEPS):
        is_placed = np.isfinite(points[:, 0] + points[:, 1])
        node, neighbour = both_ways[~is_placed[both_ways[:, 0]] & is_placed[both_ways[:, 1]]].T
        totals = np.zeros_like(points)
        np.add.at(totals, node, points[neighbour])
        points[node] = totals[node] / np.bincount(node)[node, None]
    is_placed = np.isfinite(points[:, 0] + points[:, 1])
    points[~is_placed] = points[is_placed].mean(axis=0)
    return points
