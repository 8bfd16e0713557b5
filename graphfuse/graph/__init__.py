"""The validated graph, its builders and its depth-first chains."""

from graphfuse.graph.convert import as_graph
from graphfuse.graph.core import Graph
from graphfuse.graph.dfs import DFSChains

__all__ = ["DFSChains", "Graph", "as_graph"]
