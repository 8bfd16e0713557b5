"""Recognising whatever a caller passes as a graph."""

import os
import sys
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from graphfuse.graph.builders import edge_ends
from graphfuse.graph.core import Graph


def as_graph(graph: Any, n_values: int | None = None) -> Graph:
    """Convert a NetworkX, igraph or SciPy graph, or an edge table.

    `n_values` is the length of an unlabelled signal. An edge table that can index it does,
    so that nodes with no edge keep their place.
    """
    if isinstance(graph, Graph):
        return graph
    # An object of a library's type exists only if that library has been imported.
    if "networkx" in sys.modules and isinstance(graph, sys.modules["networkx"].Graph):
        return Graph.from_networkx(graph)
    if "igraph" in sys.modules and isinstance(graph, sys.modules["igraph"].Graph):
        return Graph.from_igraph(graph)
    if "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(graph):
        return Graph.from_adjacency(graph)
    if isinstance(graph, str | os.PathLike):
        raise TypeError(f"graph is the text {str(graph)!r}; read a file with read_graph(path)")
    if isinstance(graph, Mapping) or not isinstance(graph, Iterable):
        raise TypeError(
            "graph must be a Graph, a NetworkX or igraph graph, a SciPy sparse matrix "
            f"or a table of edges, not {type(graph).__name__}"
        )
    ends = edge_ends(graph)
    indexes = n_values and ends.dtype == np.int64 and ((ends >= 0) & (ends < n_values)).all()
    return Graph.from_edges(ends.reshape(-1, 2), n_nodes=n_values if indexes else None)
