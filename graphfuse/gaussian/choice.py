"""Choosing the Gaussian draw that suits a graph."""

from graphfuse._types import Floats
from graphfuse.gaussian.dense import DenseDraw
from graphfuse.gaussian.pattern import Pattern, analyse, in_order, peel
from graphfuse.gaussian.precision import GaussianDraw
from graphfuse.gaussian.sparse import SparseDraw
from graphfuse.gaussian.sweeps import SweepDraw
from graphfuse.graph import Graph
from graphfuse.graph.topology import is_forest, per_graph

# A factorisation is worth this many products per edge, or this many in all on a small graph.
_PRODUCTS_PER_EDGE = 15
_ALWAYS_AFFORDABLE = 30_000
# A larger graph hardly ever factorises so cheaply, and finding that out can be slow.
_MAX_ANALYSED_EDGES = 100_000


def draw_for(graph: Graph, n_channels: int, gram: Floats | None = None) -> GaussianDraw:
    """Return a new draw, with memory of its own; the graph is analysed only once."""
    if gram is not None:
        return DenseDraw(graph, gram)
    plan = _plan(graph)
    return SweepDraw(graph, n_channels) if plan is None else SparseDraw(plan, n_channels)


@per_graph
def _plan(graph: Graph) -> Pattern | None:
    if is_forest(graph):
        return peel(graph)
    if pattern := in_order(graph):
        return pattern
    is_large_mesh = graph.n_edges > max(5_000, 1.6 * graph.n_nodes)
    if is_large_mesh or graph.n_edges > _MAX_ANALYSED_EDGES:
        return None
    return analyse(graph, max(_ALWAYS_AFFORDABLE, _PRODUCTS_PER_EDGE * graph.n_edges))
