"""What ``graphfuse denoise`` reads: a table, a graph, and which row belongs to which node."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphfuse._checks import report, warn
from graphfuse._types import Ints
from graphfuse.cli.series_source import series_of
from graphfuse.graph import Graph
from graphfuse.graph.core import amended, assemble, from_parts
from graphfuse.graph.foreign import Parts
from graphfuse.graph.labels import name_some
from graphfuse.graph.links import is_in_degrees, line_fields
from graphfuse.graph.paths import are_degrees
from graphfuse.graph.shapes.fields import point_drawing
from graphfuse.graph.shapes.sites import nearest_edges
from graphfuse.io.graphs.coordinates import with_coordinates_from
from graphfuse.io.graphs.reader import read_parts
from graphfuse.io.maps import keys
from graphfuse.io.maps.layer import Layer
from graphfuse.io.maps.reader import is_map, read_map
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
    tolerance: float | None
    coordinates: Path | None
    time: str | None
    wide: bool
    date_format: str | None

    @property
    def map(self) -> Path | None:
        """The file that holds shapes, if either does."""
        return next((path for path in (self.values, self.graph) if path and is_map(path)), None)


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
    features: tuple[Layer, Ints] | None = None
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
    layer: Layer | None = None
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
        return Opened(
            replace(table, source=source), graph, network=network if request.on_edges else None
        )
    if request.values != request.map:
        return Opened(read_table(request.values, **reading))
    layer = read_map(request.values, reading["sheet"], reading["encoding"])
    table = layer.table(reading["missing"])
    if table.names in ([], [layer.fid]):
        raise table.error("the map holds only shapes; give a table, and this as --graph")
    return Opened(replace(table, decimal=reading["decimal"]), layer=layer)


def read_network(request: Request) -> tuple[Graph, Parts]:
    """Read ``--graph``. Return it, or for values on edges the graph of its links, and its parts."""
    assert request.graph is not None
    encoding = request.reading["encoding"]
    if request.on_edges:
        network = read_parts(request.graph, encoding=encoding, with_links=True)
        return _graph_of_links(network, request, request.graph)
    weights, columns = request.edge_weights, request.edge_columns
    network = read_parts(request.graph, weights=weights, columns=columns, encoding=encoding)
    network = _placed(network, request)
    with naming(request.graph):
        graph = from_parts(network)
    if request.coordinates is not None and is_in_degrees(network):
        graph = amended(graph, **point_drawing(network.coordinates, on_globe=True))
    return graph, network


def _placed(network: Parts, request: Request) -> Parts:
    if request.coordinates is None:
        return network
    return with_coordinates_from(request.coordinates, network, request.reading["encoding"])


def _graph_of_links(network: Parts, request: Request, file: Path) -> tuple[Graph, Parts]:
    network = _placed(network, request)
    with naming(file):
        if request.edge_weights is not None:
            weights = link_values.link_weights(network, request.edge_weights)
            network = network._replace(weights=weights)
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
    if opened.layer is not None:
        id = table.name(request.id) if request.id else keys.own_id(table, taken)
        with naming(table.source):
            graph = opened.layer.graph(id, request.neighbors, request.tolerance)
        return Source(table, graph, everyone, _roles(ids=[id]), features=(opened.layer, everyone))
    if request.neighbors is not None:
        return _among_points(table, request, taken)
    graph, rows, position, id = series_of(table, request.id, taken, request.date_format)
    return Source(table, graph, rows, _roles(positions=[position], ids=[id]), position is None)


def with_network_columns(source: Source, names: list[str]) -> Source:
    """Add to a table of values on links the columns among `names` that only the network has."""
    absent = [name for name in names if not name.isdecimal() and source.table.find(name) is None]
    if source.network is None or not absent or not source.graph.attributes:
        return source
    own = node_values.attribute_table(source.graph)
    found = list(dict.fromkeys(own.name(name) for name in absent if own.find(name)))
    table = link_values.with_link_columns(source.table, source.rows, source.graph, found)
    return replace(source, table=table, rows=np.arange(len(table)).reshape(source.rows.shape))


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
    table, layer, (graph, network) = opened.table, opened.layer, read_network(request)
    if request.id is None and _is_in_record_order(opened, network, taken):
        report(f"{table.source}: its rows are the graph's nodes {graph.nodes.min()}, and so on")
        id, rows = None, graph.nodes - graph.nodes.min()
    else:
        id = request.id or node_values.guessed_id(table, graph, taken, network.key)
        # A map's first column need not be its ids, and weights are often numbered by its rows.
        id = node_values.id_column(table, id, taken, guess=layer is None)
        if request.id is None and id is not None:
            node_values.check_guess(table, id, graph)
        rows = node_values.join_rows(table, id, graph)
    if layer is None:
        graph = node_values.with_coordinates(graph, table, rows)
        return Source(table, graph, rows, _roles(ids=[id]))
    graph = layer.drawing_of(graph, rows)
    if request.id is None:
        matched_by = "the order of the rows" if id is None else repr(id)
        if network.key is not None and table.find(network.key) is None:
            warn(
                f"the graph's ids are values of {network.key!r}, which {table.source} lacks, so "
                f"they are matched by {matched_by}; give id= to choose the column"
            )
        keys.warn_if_strangers(graph, matched_by)
    return Source(table, graph, rows, _roles(ids=[id]), features=(layer, rows))


def _is_in_record_order(opened: Opened, network: Parts, taken: list[str | None]) -> bool:
    """Whether a graph that numbers records is to be taken at its word.

    Such files are made from maps. A table may have been sorted since, and then its ids count.
    """
    table = opened.table
    if not network.is_by_record or len(table) != len(network.nodes):
        return False
    if opened.layer is not None:
        return True
    if node_values.id_column(table, None, taken, guess=False) not in (None, table.index_name()):
        return False
    numbers = [str(node) for node in np.sort(network.nodes)]
    free = [name for name in table.names if name not in (*taken, table.index_name())]
    orders = [list(map(node_values.loosely, table.text(name))) for name in free]
    orders = [order for order in orders if set(order) == set(numbers)]
    return len(table.names) == 1 or (len(orders) > 1 and numbers in orders)


def graph_on_map(table: Table, request: Request, ids: list[str]) -> tuple[Graph, Layer, str]:
    """Read ``--graph`` as a map, named to match one of `ids`; also return it, and that column."""
    assert request.graph is not None
    has_layers = request.graph.suffix.lower() in (".gpkg", ".zip")
    sheet = request.reading["sheet"] if has_layers else None
    layer = read_map(request.graph, sheet, request.reading["encoding"])
    own, id = keys.shared_ids(layer.table(), table, ids)
    with naming(request.graph):
        return layer.graph(own, request.neighbors, request.tolerance), layer, id


def _on_map(table: Table, request: Request, taken: list[str | None]) -> Source:
    free = [name for name in table.names if name not in (*taken, table.index_name())]
    if len(numeric := table.numeric_names([table.index_name()])) == 1 and not any(taken):
        free = [name for name in free if name not in numeric]  # Those must be the values.
    graph, layer, id = graph_on_map(
        table, request, [table.name(request.id)] if request.id else free
    )
    rows = node_values.join_rows(table, id, graph)
    features = keys.with_joined(layer, table, rows), np.arange(len(layer))
    return Source(table, graph, rows, _roles(ids=[id]), features=features)


def _on_links(table: Table, request: Request, taken: list[str | None]) -> Source:
    if request.graph is None:
        columns = link_values.link_columns(table, request.edge_columns)
        listed = link_values.listed_links(table, columns)
        graph, listed = _graph_of_links(listed, request, Path(table.source))
        return Source(table, graph, np.arange(len(table)), _roles(links=columns), network=listed)
    graph, network = read_network(request)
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
    id = id or keys.own_id(table, [*taken, *axes])
    edges = nearest_edges(points, request.neighbors, in_degrees, request.tolerance)
    graph = assemble(np.arange(len(table)), edges, **point_drawing(points, in_degrees))
    if id is not None:
        graph = amended(graph, nodes=node_values.unique_labels(table, id))
    return Source(table, graph, np.arange(len(table)), _roles(ids=[id], places=axes))
