"""Reading a graph from a file in any of the usual formats."""

import re
from collections.abc import Callable, Sequence

from graphfuse.graph import Graph
from graphfuse.graph.core import from_parts
from graphfuse.graph.foreign import Parts
from graphfuse.graph.labels import name_key
from graphfuse.io.formats import refuse_by_name
from graphfuse.io.graphs import edge_lists, neighbour_lists
from graphfuse.io.graphs import numbered_nodes as numbered
from graphfuse.io.graphs.gml import gml_parts
from graphfuse.io.graphs.graphml_gexf import xml_parts
from graphfuse.io.graphs.node_names import relabel
from graphfuse.io.graphs.pajek import pajek_parts
from graphfuse.io.maps.features import is_map, map_graph, read_map
from graphfuse.io.tables.workbooks import is_workbook, split_workbook
from graphfuse.io.text import FilePath, decode, file_suffix, naming, read_bytes

Reader = Callable[[str, str | None], Parts]

_GEODA_HEADER = r"\s*+0 \d++ [^\d\s].* [^\d\s]\S*+ *+\n"
# Extensions are unreliable, so a format is known by how its text begins wherever that tells.
_BY_OPENING: tuple[tuple[str, Reader], ...] = (
    (r"(?i)\s*+%+ ?MatrixMarket", numbered.matrix_market_parts),
    (r"(?:\s*+~.*+)*+\s*+<NUMBER OF ", numbered.tntp_parts),
    (r"\s*+<(?:[?!]|graphml\b|gexf\b)", xml_parts),
    (r"(?i)(?:\s*+(?:%|\*network).*+)*+\s*+\*vertices", pajek_parts),
    (r"(?:\s*+(?:#|Creator|Version).*+)*+\s*+graph\s*+\[", gml_parts),
    (r"(?:\s*+c\b.*+)*+\s*+p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d", numbered.dimacs_parts),
    (_GEODA_HEADER + r"\S++ \d++ *+\n", neighbour_lists.gal_parts),
    (_GEODA_HEADER + r"\S++ \S++ ++[-+.\deE]++ *+\n", neighbour_lists.gwt_parts),
)
_BY_SUFFIX: dict[str, Reader] = {
    ".mtx": numbered.matrix_market_parts,
    ".gal": neighbour_lists.gal_parts,
    ".gwt": neighbour_lists.gwt_parts,
    ".kwt": neighbour_lists.gwt_parts,
    ".adjlist": neighbour_lists.adjacency_list_parts,
    ".sif": neighbour_lists.sif_parts,
    ".gml": gml_parts,
} | dict.fromkeys((".graphml", ".gexf", ".xml"), xml_parts)
_TNTP_ENDS = ["initnode", "termnode"]


def read_graph(
    path: FilePath,
    *,
    weights: str | None = None,
    columns: Sequence[str | int] | None = None,
    id: str | None = None,
    encoding: str | None = None,
) -> Graph:
    """Read a network from a file.

    It may be an edge list, an adjacency list or matrix, Matrix Market, GML, GraphML, GEXF, Pajek,
    DIMACS, TNTP, GAL, GWT or SIF, gzipped or not. Direction, loops and repeated edges are dropped.
    GeoJSON, a GeoPackage or a shapefile gives the graph of `Graph.from_geometry`.

    Parameters
    ----------
    path : str or path
    weights : str, optional
        The column or edge attribute to use as similarities; ``"weight"`` where the format gives
        it no name. By default stored weights are ignored, since they may be lengths.
    columns : pair of str or int, optional
        The columns of an edge list that hold the two ends, by name or by number from 1.
    id : str, optional
        The node attribute that names the nodes, in place of the format's own.
    encoding : str, optional
        Needed only for text that is not UTF-8, UTF-16 or Latin-1.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import graphfuse as gf
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "roads.csv")
    ...     _ = path.write_text("from;to\\nOslo;Bergen\\nOslo;Trondheim\\n")
    ...     gf.read_graph(path).nodes.tolist()
    ['Oslo', 'Bergen', 'Trondheim']
    """
    if columns is not None and (isinstance(columns, str) or len(columns) != 2):
        raise ValueError(f"columns must be a pair, such as ('from', 'to'), not {columns!r}")
    if is_map(path):
        if weights is not None or columns is not None:
            raise ValueError("a map has no table of edges, so leave out weights= and columns=")
        frame = read_map(path, encoding=encoding)
        with naming(path):
            return map_graph(frame, id)
    parts = read_parts(path, weights, columns, encoding)
    with naming(path):
        if id is not None:
            if (named := relabel(parts, id)) is None:
                known = ", ".join(parts.attributes) or "none"
                raise ValueError(f"id={id!r} must be unique to each node; attributes: {known}")
            parts = named
        return from_parts(parts)


def read_parts(
    path: FilePath, weights: str | None, columns: edge_lists.Columns | None, encoding: str | None
) -> Parts:
    """Read a network as its file lists it, with any direction, loops and repeats."""
    with naming(path):
        try:
            return _read_parts(path, weights, columns, encoding)
        except TypeError as error:  # Text where numbers belong is the file's fault.
            raise ValueError(error) from None


def _read_parts(
    path: FilePath, weights: str | None, columns: edge_lists.Columns | None, encoding: str | None
) -> Parts:
    data = read_bytes(path)
    refuse_by_name(data, path)
    if is_workbook(data):
        return edge_lists.table_parts(split_workbook(data), path, columns, weights)
    text = decode(data, encoding)
    readers = (reader for opening, reader in _BY_OPENING if re.match(opening, text))
    reader = next(readers, _BY_SUFFIX.get(file_suffix(path)))
    if reader is None:
        if file_suffix(path) == ".json" or re.match(r'\s*\{\s*"', text):
            raise ValueError("a network in JSON is not read; export it as GraphML or an edge list")
        if file_suffix(path) == ".graph" and _is_metis(text):
            raise ValueError("a METIS graph is not read; export it as GraphML or an edge list")
        rows = edge_lists.split_edge_list(text, weights)
        return edge_lists.table_parts(rows, path, columns, weights)
    asked = [name_key(str(column)) for column in columns or ()]
    if asked and not (reader is numbered.tntp_parts and asked in (_TNTP_ENDS, ["1", "2"])):
        raise ValueError("columns= is for edge lists, and this is not one")
    return reader(text, weights)


def _is_metis(text: str) -> bool:
    """Whether the first line counts the others, which are then each node's neighbours."""
    head, *lines = [line for line in text.split("\n") if not line.startswith("%")] or [""]
    count = re.match(r" *([0-9]{1,18})\s+\d", head)
    return count is not None and sum(map(bool, lines)) <= int(count[1]) <= len(lines)
