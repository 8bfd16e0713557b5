"""Taking other libraries' graphs apart."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from graphfuse._checks import as_floats, check_weights
from graphfuse._types import Floats, Ints
from graphfuse.graph.builders import check_size, is_labelled_square
from graphfuse.graph.frames import as_pandas, has_no_index
from graphfuse.graph.labels import find_labels, label_array

COORDINATE_NAMES = (
    ("x", "y"),
    ("lon", "lat"),
    ("lng", "lat"),
    ("long", "lat"),
    ("longitude", "latitude"),
)

Record = dict[Any, Any]


class Links(NamedTuple):
    """What a source says of its edges beyond their ends. Only values on links need it."""

    records: Sequence[Record] | None = None
    keys: Sequence[Any] | None = None
    """What tells parallel edges apart, in a multigraph."""
    directed: bool | None = None
    """None where the source does not say."""
    about: Mapping[str, Any] = {}
    """The attributes of the network itself, such as its ``crs``."""


class Parts(NamedTuple):
    """A graph before validation. `edges` holds positions in `nodes`."""

    nodes: NDArray[Any]
    edges: Ints
    weights: Any
    attributes: Mapping[str, NDArray[Any]]
    coordinates: Any = None
    links: Links = Links()
    key: str | None = None
    """The column of a table that holds the nodes' ids, if the source names it."""
    is_by_record: bool = False
    """Whether the format numbers the nodes as the rows of the table that they came from."""


def adjacency_parts(matrix: Any, weighted: bool) -> Parts:
    """Read the non-zero entries of a square matrix."""
    from scipy.sparse import coo_array, issparse

    matrix = _aligned(matrix)
    shape = np.shape(matrix)
    if len(shape) != 2 or shape[0] != shape[1]:
        raise ValueError(f"an adjacency matrix is square, but this one has shape {shape}")
    nodes = np.arange(check_size(shape[0]))
    if is_labelled_square(matrix) and matrix.index.is_unique:
        nodes = label_array(matrix.index)
    entries = coo_array(matrix if issparse(matrix) else as_floats("the matrix", matrix), copy=True)
    entries.sum_duplicates()
    values = check_weights("the entries of an adjacency matrix", entries.data)
    edges = np.column_stack([entries.row, entries.col])[values > 0]
    return Parts(nodes, edges, values[values > 0] if weighted else None, {})


def _aligned(matrix: Any) -> Any:
    """Put a frame's columns in the order of its rows, where both carry the same labels."""
    frame = as_pandas(matrix)
    if not hasattr(frame, "columns") or frame.shape[0] != frame.shape[1]:
        return frame
    if has_no_index(matrix):
        return frame.to_numpy()
    places = find_labels(label_array(frame.columns), frame.index)
    return frame.iloc[:, places] if sorted(places) == list(range(len(frame))) else frame


def pysal_parts(weights: Any) -> Parts:
    """Read libpysal's ``W`` or ``Graph``, whose matrix follows the order of its ids."""
    ids = weights.id_order if hasattr(weights, "id_order") else weights.unique_ids
    return adjacency_parts(weights.sparse, weighted=False)._replace(nodes=label_array(ids))


def networkx_parts(graph: Any, weights: str | None) -> Parts:
    """Read any of NetworkX's four graph types."""
    return record_parts(dict(graph.nodes(data=True)), list(graph.edges(data=True)), weights)


def record_parts(
    nodes: Mapping[Any, Record], links: Sequence[tuple[Any, Any, Record]], weights: str | None
) -> Parts:
    """Read nodes and edges that each carry a dict of attributes."""
    position = {node: index for index, node in enumerate(nodes)}
    edges = np.array([(position[u], position[v]) for u, v, _ in links], dtype=np.int64)
    return Parts(
        label_array(nodes),
        edges.reshape(-1, 2),
        weights and _named_weights(weights, [record.get(weights) for *_, record in links]),
        record_columns(list(nodes.values())),
        links=Links([record for *_, record in links]),
    )


def record_columns(records: Sequence[Record]) -> dict[str, NDArray[Any]]:
    """Turn a dict for each item into an array for each name, with None where it is absent."""
    names = dict.fromkeys(name for record in records for name in record)
    return {str(name): _column([record.get(name) for record in records]) for name in names}


def igraph_parts(graph: Any, weights: str | None, with_links: bool = False) -> Parts:
    """Read an igraph graph. Its edges' attributes are slow to copy, so they must be asked for."""
    attributes = {name: _column(graph.vs[name]) for name in graph.vs.attributes()}
    nodes = label_array(attributes["name"]) if "name" in attributes else np.arange(graph.vcount())
    if len(set(nodes.tolist())) != len(nodes):
        raise ValueError("the graph's vertex names repeat; make them unique, or delete them")
    stored = graph.es[weights] if weights in graph.es.attributes() else [None] * graph.ecount()
    edges = np.array(graph.get_edgelist(), dtype=np.int64).reshape(-1, 2)
    records = [edge.attributes() for edge in graph.es] if with_links else None
    links = Links(records, directed=graph.is_directed())
    return Parts(nodes, edges, weights and _named_weights(weights, stored), attributes, links=links)


def node_coordinates(parts: Parts) -> Floats | None:
    """Return the coordinates that were given, or else any that the attributes hold."""
    if parts.coordinates is not None:
        points = as_floats("coordinates", parts.coordinates)
        if points.shape != (len(parts.nodes), 2) or not np.isfinite(points).all():
            raise ValueError(f"coordinates must be finite, with shape ({len(parts.nodes)}, 2)")
        return points.copy()
    named = {name.lower(): values for name, values in parts.attributes.items()}
    candidates = [
        zip(named[x], named[y], strict=True) for x, y in COORDINATE_NAMES if {x, y} <= set(named)
    ]
    for candidate in [*candidates, named.get("pos", ())]:
        try:
            points = np.array(list(candidate), dtype=np.float64)
        except (TypeError, ValueError):
            continue
        is_whole = points.shape == (len(parts.nodes), 2) and np.isfinite(points).all()
        # Writers that have no layout put every node at the origin.
        if is_whole and (len(points) == 1 or (points != points[0]).any()):
            return points
    return None


def _column(values: Sequence[Any]) -> NDArray[Any]:
    return np.fromiter(values, dtype=object, count=len(values))


def _named_weights(name: str, values: Sequence[Any]) -> Floats:
    if absent := sum(value is None for value in values):
        raise ValueError(f"{absent} of {len(values)} edges have no attribute {name!r}")
    return as_floats(f"the edge attribute {name!r}", _column(values))
