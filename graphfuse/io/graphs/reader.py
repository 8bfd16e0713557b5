"""Reading a graph from a file in any of the usual formats."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

from graphfuse.graph import Graph
from graphfuse.graph.core import from_parts
from graphfuse.graph.foreign import Parts
from graphfuse.graph.labels import name_key
from graphfuse.io.formats import network_format, refuse_by_name
from graphfuse.io.graphs import edge_lists, neighbour_lists
from graphfuse.io.graphs import numbered_nodes as numbered
from graphfuse.io.graphs.gml import gml_parts
from graphfuse.io.graphs.graphml_gexf import xml_parts
from graphfuse.io.graphs.node_names import relabel
from graphfuse.io.graphs.pajek import pajek_parts
from graphfuse.io.maps.reader import is_map, read_map
from graphfuse.io.tables.workbooks import is_workbook, split_workbook
from graphfuse.io.text import FilePath, decode, file_suffix, naming, read_bytes

Reader = Callable[[str, str | None], Parts]

_READERS: dict[str, Reader] = {
    "Matrix Market": numbered.matrix_market_parts,
    "DIMACS": numbered.dimacs_parts,
    "XML": xml_parts,
    "Pajek": pajek_parts,
    "GML": gml_parts,
    "GAL": neighbour_lists.gal_parts,
    "GWT": neighbour_lists.gwt_parts,
    "INLA": neighbour_lists.inla_parts,
    "adjacency list": neighbour_lists.adjacency_list_parts,
    "SIF": neighbour_lists.sif_parts,
}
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
    DIMACS, TNTP, GAL, GWT, INLA or SIF, gzipped or not. Direction, loops and repeated edges are
    dropped. GeoJSON, a GeoPackage or a shapefile gives the graph of `Graph.from_geometry`.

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
        layer = read_map(path, encoding=encoding)
        with naming(path):
            return layer.graph(id)
    parts = read_parts(path, weights=weights, columns=columns, encoding=encoding)
    with naming(path):
        if id is not None:
            if (named := relabel(parts, id)) is None:
                known = ", ".join(parts.attributes) or "none"
                raise ValueError(f"id={id!r} must be unique to each node; attributes: {known}")
            parts = named
        return from_parts(parts)


def read_parts(
    path: FilePath,
    weights: str | None = None,
    columns: edge_lists.Columns | None = None,
    encoding: str | None = None,
    *,
    with_links: bool = False,
) -> Parts:
    """Read a network as its file lists it, with any direction, loops and repeats.

    A table's other columns are slow to copy, so they are kept on the edges only `with_links`.
    """
    with naming(path):
        data = read_bytes(path)
        refuse_by_name(data, path)
        try:
            if is_workbook(data):
                return edge_lists.table_parts(
                    split_workbook(data), path, columns, weights, with_links
                )
            return _text_parts(decode(data, encoding), path, weights, columns, with_links)
        except TypeError as error:  # Text where numbers belong is the file's fault.
            raise ValueError(error) from None


def _text_parts(
    text: str,
    path: FilePath,
    weights: str | None,
    columns: edge_lists.Columns | None,
    with_links: bool,
) -> Parts:
    kind = network_format(text, path)
    if kind is None:
        if file_suffix(path) == ".json" or re.match(r'\s*\{\s*"', text):
            raise ValueError("a network in JSON is not read; export it as GraphML or an edge list")
        if file_suffix(path) == ".graph" and _is_metis(text):
            raise ValueError("a METIS graph is not read; export it as GraphML or an edge list")
        rows = edge_lists.split_edge_list(text, weights)
        return edge_lists.table_parts(rows, path, columns, weights, with_links)
    asked = [name_key(str(column)) for column in columns or ()]
    if asked and not (kind == "TNTP" and asked in (_TNTP_ENDS, ["1", "2"])):
        raise ValueError("columns= is for edge lists, and this is not one")
    if kind == "TNTP":
        return numbered.tntp_parts(text, Path(path).name, weights, with_links)
    return _READERS[kind](text, weights)


def _is_metis(text: str) -> bool:
    """Whether the first line counts the others, which are then each node's neighbours."""
    head, *lines = [line for line in text.split("\n") if not line.startswith("%")] or [""]
    count = re.match(r" *([0-9]{1,18})\s+\d", head)
    return count is not None and sum(map(bool, lines)) <= int(count[1]) <= len(lines)
