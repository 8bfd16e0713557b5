"""Where to draw the nodes of a graph that has no coordinates. Linear time, and repeatable."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from graphfuse._types import Floats, Ints
from graphfuse.graph import Graph

_N_PIVOTS = 30
_MAP_LIKE_DIAMETER = 25
_N_ROUNDS = 150


def layout(graph: Graph) -> Floats:
    """Lay out each component alone, and pack them in rows from the largest down."""
    rng = np.random.default_rng(0)
    sizes = np.bincount(graph.components)
    order = np.argsort(graph.components, kind="stable")
    grouped, _ = graph._reordered(order)
    bounds = np.r_[0, sizes.cumsum()]
    edge_bounds = np.searchsorted(grouped.edges[:, 0], bounds)
    sides = np.sqrt(sizes)
    width = max(sides.max(), 1.1 * np.sqrt(((sides + 1) ** 2).sum()))
    points, x, top, row_height = np.empty((graph.n_nodes, 2)), 0.0, 0.0, 0.0
    for rank, index in enumerate(np.argsort(-sizes, kind="stable")):
        edges = grouped.edges[edge_bounds[index] : edge_bounds[index + 1]] - bounds[index]
        own = _component(sizes[index], edges, rng) if rank < 50 else _ring(sizes[index])
        own -= own.min(axis=0)
        own *= sides[index] / (own.max() or 1)
        if x + sides[index] > width:
            x, top, row_height = 0.0, top + row_height + 1, 0.0
        points[order[bounds[index] : bounds[index + 1]]] = own + np.array([x, top])
        x, row_height = x + own[:, 0].max() + 1, max(row_height, own[:, 1].max())
    return points * [1, -1]


def _ring(n_nodes: int) -> Floats:
    angles = 2 * np.pi * np.arange(n_nodes) / n_nodes
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _component(n_nodes: int, edges: Ints, rng: np.random.Generator) -> Floats:
    if n_nodes <= 4:
        return _ring(n_nodes)
    hops = _pivot_distances(n_nodes, edges)
    # Classical scaling from a few pivots (Brandes and Pich, 2006), which alone suits roads.
    squared = hops**2 - (hops**2).mean(axis=0)
    squared -= squared.mean(axis=1, keepdims=True)
    strength, directions = np.linalg.eigh(squared.T @ squared)
    points = squared @ directions[:, :-3:-1] / np.maximum(strength[:-3:-1], 1e-9) ** 0.25
    points /= points.std()
    if hops.max() >= _MAP_LIKE_DIAMETER:
        return points + rng.normal(0, 0.1 / hops.max(), points.shape)  # Parts twin nodes.
    return _relax(points + rng.normal(0, 0.05, points.shape), edges, rng)


def _pivot_distances(n_nodes: int, edges: Ints) -> Floats:
    """Return the hops from each node to pivots that are each far from the earlier ones."""
    links = csr_array((np.ones(len(edges)), edges.T), shape=(n_nodes, n_nodes))
    links = links + links.T
    columns, nearest = [], np.full(n_nodes, np.inf)
    for _ in range(min(_N_PIVOTS, n_nodes)):
        columns.append(dijkstra(links, indices=int(nearest.argmax()), unweighted=True))
        nearest = np.minimum(nearest, columns[-1])
    return np.column_stack(columns)


def _relax(points: Floats, edges: Ints, rng: np.random.Generator) -> Floats:
    """Pull linked nodes together and push a random sample of pairs apart, in shrinking steps."""
    n_nodes, (low, high) = len(points), edges.T
    degree = np.bincount(edges.ravel(), minlength=n_nodes)
    n_others = int(np.clip(20_000 // n_nodes, 4, 50))
    place = points[:, 0] + 1j * points[:, 1]
    for step in np.geomspace(1, 0.05, _N_ROUNDS):
        pull = place[high] - place[low]
        force = sum(
            unit * (np.bincount(low, part, n_nodes) - np.bincount(high, part, n_nodes))
            for unit, part in ((1, pull.real), (1j, pull.imag))
        )
        apart = place[:, None] - place[rng.integers(n_nodes, size=(n_nodes, n_others))]
        push = (apart / (apart.real**2 + apart.imag**2 + 0.01)).mean(axis=1)
        place += step * (0.8 * force / degree + 0.3 * push)
    place -= np.median(place.real) + 1j * np.median(place.imag)
    # Draw in the stragglers, which would leave the rest a dot.
    place /= np.hypot(1, np.abs(place) / (2 * np.percentile(np.abs(place), 90)))
    return np.column_stack([place.real, place.imag])
