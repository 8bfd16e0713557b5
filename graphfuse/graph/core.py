"""The one graph type."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from graphfuse._checks import check_weights, count
from graphfuse._types import Bools, Floats, Ints
from graphfuse.graph import builders, foreign, links
from graphfuse.graph.adjacency import connected_pieces
from graphfuse.graph.frames import as_pandas
from graphfuse.graph.paths import Paths
from graphfuse.graph.shapes.fields import geometry_fields

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Graph:
    """An undirected graph with no loops or repeated edges. Build one with a class method.

    Attributes
    ----------
    nodes : ndarray of shape (n_nodes,)
        Node labels. Every array of node values follows this order.
    edges : ndarray of shape (n_edges, 2)
        Sorted pairs of positions in `nodes`; ``nodes[edges]`` gives their labels.
    weights : ndarray of shape (n_edges,)
        Positive similarities: a larger weight fuses harder.
    attributes : dict of str to ndarray
        Node attributes that came with a file or a graph object.
    coordinates : ndarray of shape (n_nodes, 2) or None
        Where plots draw the nodes.

    Examples
    --------
    >>> import graphfuse as gf
    >>> graph = gf.Graph.from_edges([("a", "b"), ("b", "a"), ("b", "c")])
    >>> graph.nodes[graph.edges].tolist()
    [['a', 'b'], ['b', 'c']]
    """

    nodes: NDArray[Any]
    edges: Ints
    weights: Floats
    attributes: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    coordinates: Floats | None = None

    def __init__(self, *_: Any, **__: Any) -> None:
        raise TypeError(
            "build a Graph with Graph.chain, .grid, .complete, .knn, .from_edges, "
            ".from_adjacency, .from_networkx, .from_igraph, .from_geometry or .line, "
            "or with read_graph"
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        # Compiled loops trust these indices, so nobody may change them.
        for array in (self.nodes, self.edges, self.weights):
            array.flags.writeable = False

    @classmethod
    def chain(cls, n: int, groups: ArrayLike | None = None) -> Graph:
        """Link `n` nodes in a row, with a break wherever `groups` (one per node) changes.

        >>> import graphfuse as gf
        >>> gf.Graph.chain(4, groups=["chr1", "chr1", "chr2", "chr2"]).edges.tolist()
        [[0, 1], [2, 3]]
        """
        n = builders.check_size(n)
        return assemble(np.arange(n), builders.chain_edges(n, groups))

    @classmethod
    def grid(cls, shape: tuple[int, ...], mask: ArrayLike | None = None) -> Graph:
        """Link the side-by-side cells of an image or a volume.

        Only the cells where `mask` is True are nodes. Each is labelled by its index in the
        flattened array.

        >>> import graphfuse as gf
        >>> gf.Graph.grid((2, 3)).n_edges
        7
        """
        shape, inside = builders.grid_layout(shape, mask)
        nodes = np.arange(np.prod(shape)) if inside is None else np.flatnonzero(inside)
        edges = builders.grid_edges(shape, inside)
        ones = np.broadcast_to(1.0, len(edges))  # On a photograph, this spares 200 MB.
        return assemble(nodes, edges, ones, shape=shape, mask=inside)

    @classmethod
    def complete(cls, n: int) -> Graph:
        """Link every pair of `n` nodes, for `n` up to 3,000."""
        edges = builders.complete_edges(builders.check_size(n))
        return assemble(np.arange(n), edges)

    @classmethod
    def knn(cls, points: ArrayLike, k: int = 5, *, bandwidth: float | None = None) -> Graph:
        """Link each row of `points` to its `k` nearest neighbours.

        With a `bandwidth` h, an edge of length d has the weight exp(−d² / 2h²).
        """
        rows, edges, weights = builders.knn_edges(points, k, bandwidth)
        return assemble(
            np.arange(len(rows)),
            *builders.simple_edges(edges, weights, len(rows)),
            coordinates=rows.copy() if rows.shape[1] == 2 else None,
        )

    @classmethod
    def from_edges(
        cls,
        edges: Any,
        *,
        n_nodes: int | None = None,
        weights: ArrayLike | str | None = None,
        nodes: Any = None,
        coordinates: ArrayLike | None = None,
    ) -> Graph:
        """Build a graph from pairs of labels, ignoring direction, loops and repeats.

        Parameters
        ----------
        edges : sequence of pairs, array or DataFrame
            A pandas or polars frame gives its ends as a file does: by names such as ``source``
            and ``target`` or ``from`` and ``to``, or else in its first two columns.
        n_nodes : int, optional
            Makes the nodes 0, 1, ..., ``n_nodes - 1``, whether or not they have edges.
        weights : array-like or str, optional
            A similarity per edge, or the name of a column. 0 removes the edge; a repeated
            edge keeps its largest weight.
        nodes : sequence, optional
            All the labels, in order. By default integers are sorted, and other labels come
            in order of first appearance.
        coordinates : array-like of shape (n_nodes, 2), optional
            Where plots draw the nodes.
        """
        edges = as_pandas(edges)
        if isinstance(weights, str):
            if weights not in getattr(edges, "columns", ()):
                raise ValueError(f"weights={weights!r} is not a column of the edge table")
            weights = edges[weights]
        labels, pairs = builders.number_nodes(builders.edge_ends(edges), n_nodes, nodes)
        return from_parts(foreign.Parts(labels, pairs, weights, {}, coordinates))

    @classmethod
    def from_adjacency(cls, matrix: Any, *, weighted: bool = False) -> Graph:
        """Link i and j where a square matrix, dense or SciPy sparse, is not zero.

        The entries become edge weights only if `weighted` is true, since they may be lengths.
        A DataFrame with the same labels on its rows and columns names the nodes.
        """
        return from_parts(foreign.adjacency_parts(matrix, weighted))

    @classmethod
    def from_networkx(cls, graph: Any, *, weights: str | None = None) -> Graph:
        """Convert a NetworkX graph; `weights` names the edge attribute to use, if any."""
        return from_parts(foreign.networkx_parts(graph, weights))

    @classmethod
    def from_igraph(cls, graph: Any, *, weights: str | None = None) -> Graph:
        """Convert an igraph graph, labelled by its ``name`` attribute if it has one.

        `weights` names the edge attribute to use, if any.
        """
        return from_parts(foreign.igraph_parts(graph, weights))

    @classmethod
    def from_geometry(cls, frame: Any, *, tolerance: float | None = None) -> Graph:
        """Link the rows of a GeoDataFrame: polygons that touch, lines that meet, or near points.

        A shared corner counts as touching. Lines meet where one ends on another or they share a
        vertex, so a bridge joins nothing below it. Each place is linked to its five nearest.
        The index labels the nodes, and the other columns are their attributes.

        Shapes at most `tolerance` apart, in the frame's own units, count as touching, and points
        that near as one place. By default it closes only the gaps that rounding leaves.
        """
        return assemble(**geometry_fields(frame, tolerance=tolerance))

    @classmethod
    def line(cls, graph: Any) -> Graph:
        """Make a node of each edge, for values on links. Edges that share an end are neighbours.

        `graph` is a `Graph`, a NetworkX or igraph graph, or a table of edges. The nodes follow
        its edges' order, carry their attributes, and are labelled ``(u, v)``, or ``(u, v, key)``
        in a multigraph. Where more than 12 links meet, each is joined to 10 of the others.
        Directed edges, and a table's, keep their direction, so that flows can be conserved.

        >>> import graphfuse as gf
        >>> gf.Graph.line([("a", "b"), ("b", "c")]).nodes.tolist()
        [('a', 'b'), ('b', 'c')]
        """
        if isinstance(graph, Graph):
            parts = foreign.Parts(graph.nodes, graph.edges, None, {}, graph.coordinates)
            parts = parts._replace(links=foreign.Links(directed=False))
        else:
            parts = links.link_parts(graph)
        return assemble(**links.line_fields(parts))

    @property
    def n_nodes(self) -> int:
        """The number of nodes."""
        return len(self.nodes)

    @property
    def n_edges(self) -> int:
        """The number of edges."""
        return len(self.edges)

    @cached_property
    def components(self) -> Ints:
        """Each node's connected component, numbered from 0 in order of first node."""
        labels = connected_pieces(self.n_nodes, self.edges, np.ones(self.n_edges, dtype=bool))
        labels.flags.writeable = False
        return labels

    @cached_property
    def n_components(self) -> int:
        """The number of connected components."""
        return int(self.components.max()) + 1

    def incidence(self) -> csr_array:
        """Return the sparse matrix D whose row for edge (i, j) gives θⱼ − θᵢ."""
        from scipy.sparse import csr_array

        rows = np.arange(0, self.edges.size + 1, 2)
        signs = np.tile([-1.0, 1.0], self.n_edges)
        return csr_array((signs, self.edges.flatten(), rows), shape=(self.n_edges, self.n_nodes))

    def __repr__(self) -> str:
        return f"<Graph with {count(self.n_nodes, 'node')} and {count(self.n_edges, 'edge')}>"


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Grid(Graph):
    """The graph of an image or a volume, whose nodes are the cells inside any `mask`."""

    shape: tuple[int, ...] = ()
    mask: Bools | None = None


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Map(Graph):
    """A graph whose nodes are areas, links or places, with what it takes to draw them."""

    outlines: Paths | None = None
    """The rings of each node's area."""
    routes: Paths | None = None
    """The course of each node's line."""
    borders: Paths | None = None
    """Where the two nodes of each edge touch: along a line, or at one point."""
    ends: Ints | None = None
    """If the nodes are the links of a network, the two junctions of each."""
    junctions: Ints | None = None
    """If the links may have directions, `ends`, with −1 for a junction that has lost links."""
    aspect: float = 1.0
    """The length of a unit of y, in units of x."""


def assemble(
    nodes: NDArray[Any], edges: Ints, weights: Floats | None = None, **fields: Any
) -> Graph:
    """Wrap edges that are already simple and sorted. The `fields` may make a grid or a map."""
    is_map = not fields.keys().isdisjoint(("aspect", "ends", "junctions"))
    graph = object.__new__(Grid if "shape" in fields else Map if is_map else Graph)
    edges = np.ascontiguousarray(edges, dtype=np.int32)
    weights = np.ones(len(edges)) if weights is None else weights
    graph.__setstate__(
        {"attributes": {}, "nodes": nodes, "edges": edges, "weights": weights, **fields}
    )
    return graph


def amended(graph: Graph, **fields: Any) -> Graph:
    """Return a graph like this one, but for the `fields`."""
    return assemble(**graph.__getstate__() | fields)


def from_parts(parts: foreign.Parts) -> Graph:
    """Validate a graph that was read or converted."""
    n_nodes, weights = builders.check_size(len(parts.nodes)), parts.weights
    if weights is not None:
        weights = check_weights("edge weights", weights)
        if weights.shape != (len(parts.edges),):
            raise ValueError(f"there are {weights.size} weights for {len(parts.edges)} edges")
    return assemble(
        parts.nodes,
        *builders.simple_edges(parts.edges, weights, n_nodes),
        attributes=parts.attributes,
        coordinates=foreign.node_coordinates(parts),
    )
