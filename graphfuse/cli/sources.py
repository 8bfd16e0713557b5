"""What ``graphfuse denoise`` reads: a table, a graph, and which row belongs to which node."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphfuse._checks import warn
from graphfuse._types import Ints
from graphfuse.cli.series_source import series_of
from graphfuse.graph import Graph
from graphfuse.graph.core import amended, assemble
from graphfuse.graph.foreign import Parts
from graphfuse.graph.labels import name_some
from graphfuse.graph.links import line_fields
from graphfuse.graph.paths import are_degrees, aspect_of_degrees
from graphfuse.graph.shapes.sites import nearest_edges
from graphfuse.io.graphs.reader import read_graph, read_parts
from graphfuse.io.maps import features as maps
from graphfuse.io.tables import link_values, node_values
from graphfuse.io.tables.reader import Table, read_table
from graphfuse.io.text import naming


@dataclass(frozen=True)
class Request:
    """The files and flags that say where the values lie."""

    values: Path | None
    graph: Path | None
    reading: dict[str, Any]
    id: str | None
    edge_weights: str | None
    edge_columns: tuple[str, str] | None
    on_edges: bool
    neighbors: int | None
    time: str | None
    wide: bool
    date_format: str | None

    @property
    def map(self) -> Path | None:
        """The file that holds shapes, if either does."""
        return next(
            (path for path in (self.values, self.graph) if path and maps.is_map(path)), None
        )


@dataclass(frozen=True)
class Source:
    """A graph, and the row of a table for each of its nodes, or −1."""

    table: Table
    graph: Graph
    rows: Ints
    roles: dict[str, list[str]] = field(default_factory=dict)
    """The columns that say where a row lies, by what they hold."""
    is_in_row_order: bool = False
    """Whether the graph is a chain only because nothing said otherwise."""
    features: tuple[Any, Ints] | None = None
    """A map, and its row for each node, on which results can be written."""
    network: Parts | None = None
    """The network whose links the nodes are."""
    times: NDArray[Any] | None = None
    """If there are any, `rows` has a column for each."""


@dataclass(frozen=True)
class Opened:
    """The table of values, with whatever had to be read to get it."""

    table: Table
    graph: Graph | None = None
    frame: Any = None
    network: Parts | None = None


def open_values(request: Request) -> Opened:
    """Read the values: a table, a map's columns, or the attributes of a network."""
    reading = request.reading
    if request.values is None:
        graph, network = read_network(request)
        if request.on_edges and not graph.attributes:
            raise ValueError("the links have no attributes; give a table of values as well")
        table = replace(node_values.attribute_table(graph), missing=reading["missing"])
        source = "link attributes" if request.on_edges else table.source
        return Opened(replace(table, source=source), graph, network=network)
    if request.values != request.map:
        return Opened(read_table(request.values, **reading))
    frame = maps.read_map(request.values, reading["sheet"], reading["encoding"])
    table = maps.map_table(frame, request.values.name, reading["missing"])
    if not table.names:
        raise table.error("the map holds only shapes; give a table, and this as --graph")
    return Opened(replace(table, decimal=reading["decimal"]), frame=frame)


def read_network(request: Request) -> tuple[Graph, Parts | None]:
    """Read ``--graph``. For values on edges, return the graph of its links, and the network."""
    assert request.graph is not None
    columns, encoding = request.edge_columns, request.reading["encoding"]
    if not request.on_edges:
        weights = request.edge_weights
        return read_graph(request.graph, weights=weights, columns=columns, encoding=encoding), None
    network = read_parts(request.graph, None, None, encoding)
    with naming(request.graph):
        return assemble(**line_fields(network)), network


def locate(opened: Opened, request: Request, taken: list[str | None]) -> Source:
    """Find the graph, and match the rows to its nodes. The `taken` columns are not ids."""
    table, everyone = opened.table, np.arange(len(opened.table))
    if opened.graph is not None:
        ids = [] if request.on_edges else [node_values.id_column(table, request.id, taken, False)]
        graph = opened.graph
        if request.id is not None:
            graph = amended(graph, nodes=node_values.unique_labels(table, request.id))
        return Source(table, graph, everyone, _roles(ids=ids), network=opened.network)
    if request.on_edges:
        return _on_links(table, request, taken)
    if request.graph is not None and request.graph == request.map:
        return _on_map(table, request, taken)
    if request.graph is not None:
        return _on_network(opened, request, taken)
    if opened.frame is not None:
        id = table.name(request.id) if request.id else maps.own_id(table, taken)
        with naming(table.source):
            graph = maps.map_graph(opened.frame, id, request.neighbors)
        return Source(table, graph, everyone, _roles(ids=[id]), features=(opened.frame, everyone))
    if request.neighbors is not None:
        return _among_points(table, request, taken)
    graph, rows, position, id = series_of(table, request.id, taken, request.date_format)
    return Source(table, graph, rows, _roles(positions=[position], ids=[id]), position is None)


def warn_of_coordinates(source: Source, values: list[str]) -> None:
    """Warn where rows that have places are fitted as a series. An x and a y may be one."""
    axes = node_values.axis_names(source.table)[:2]
    if source.is_in_row_order and axes and not set(axes) & set(values):
        warn(
            f"the table has the coordinates {name_some(axes)}, but its rows are fitted as a "
            "series, in their order; give --neighbors 5 to link the nearest, or a --graph"
        )


def _roles(**roles: list[Any]) -> dict[str, list[str]]:
    return {role: [name for name in names if name is not None] for role, names in roles.items()}


def _on_network(opened: Opened, request: Request, taken: list[str | None]) -> Source:
    table, (graph, _) = opened.table, read_network(request)
    id = request.id or node_values.matching_column(table, graph, taken)
    # A map's first column need not be its ids, and weights are often numbered by its rows.
    id = node_values.id_column(table, id, taken, guess=opened.frame is None)
    rows = node_values.join_rows(table, id, graph)
    if opened.frame is None:
        return Source(
            table, node_values.with_coordinates(graph, table, rows), rows, _roles(ids=[id])
        )
    graph = maps.drawn_on(graph, opened.frame, rows)
    return Source(table, graph, rows, _roles(ids=[id]), features=(opened.frame, rows))


def graph_on_map(table: Table, request: Request, ids: list[str]) -> tuple[Graph, Any, str]:
    """Read ``--graph`` as a map, named to match one of `ids`; also return it, and that column."""
    assert request.graph is not None
    layer = request.reading["sheet"] if request.graph.suffix.lower() == ".gpkg" else None
    frame = maps.read_map(request.graph, layer)
    own, id = maps.shared_ids(maps.map_table(frame, request.graph.name), table, ids)
    with naming(request.graph):
        return maps.map_graph(frame, own, request.neighbors), frame, id


def _on_map(table: Table, request: Request, taken: list[str | None]) -> Source:
    free = [name for name in table.names if name not in (*taken, table.index_name())]
    if len(numeric := table.numeric_names([table.index_name()])) == 1 and not any(taken):
        free = [name for name in free if name not in numeric]  # Those must be the values.
    graph, frame, id = graph_on_map(
        table, request, [table.name(request.id)] if request.id else free
    )
    rows = node_values.join_rows(table, id, graph)
    return Source(table, graph, rows, _roles(ids=[id]), features=(frame, np.arange(len(frame))))


def _on_links(table: Table, request: Request, taken: list[str | None]) -> Source:
    if request.graph is None:
        columns = link_values.link_columns(table, request.edge_columns)
        listed = link_values.listed_links(table, columns)
        with naming(table.source):
            graph = assemble(**line_fields(listed))
        return Source(table, graph, np.arange(len(table)), _roles(links=columns), network=listed)
    graph, network = read_network(request)
    assert network is not None
    if request.id is None:
        columns = link_values.link_columns(table, request.edge_columns)
        rows = link_values.join_by_ends(table, columns, graph, network.links.directed)
    else:
        columns = [table.name(request.id)]
        rows = node_values.join_rows(table, columns[0], link_values.by_attribute(graph, columns[0]))
    return Source(table, graph, rows, _roles(links=columns), network=network)


def _among_points(table: Table, request: Request, taken: list[str | None]) -> Source:
    assert request.neighbors is not None
    axes = node_values.axis_names(table)[:2]
    if not axes:
        raise table.error("--neighbors needs columns called x and y, or lon and lat")
    points = table.complete(axes).to_numpy()
    in_degrees = table.find("x") not in axes and are_degrees(points)
    id = node_values.id_column(table, request.id, [*taken, *axes], guess=False)
    id = id or maps.own_id(table, [*taken, *axes])
    graph = assemble(
        np.arange(len(table)),
        nearest_edges(points, request.neighbors, in_degrees),
        coordinates=points,
        aspect=aspect_of_degrees(points) if in_degrees else 1.0,
    )
    if id is not None:
        graph = amended(graph, nodes=node_values.unique_labels(table, id))
    return Source(table, graph, np.arange(len(table)), _roles(ids=[id], places=axes))
