"""Signals for the benchmarks: true values on a graph, and the noise sd to add."""

from dataclasses import dataclass

import networkx as nx
import numpy as np
from scipy import ndimage, sparse, spatial

import graphfuse as gf
from graphfuse import datasets


@dataclass
class Case:
    truth: np.ndarray
    sigma: float
    graph: gf.Graph | None = None
    """None for a chain or a grid."""

    def __reduce__(self) -> tuple:
        """Send a graph as its edges alone, so that nothing it has worked out goes with it."""
        return _rebuilt, (self.truth, self.sigma, self.graph and self.graph.edges)

    def noisy(self, seed: int) -> np.ndarray:
        rng = np.random.default_rng([seed, 1])  # A stream that no true signal was drawn from.
        return self.truth + self.sigma * rng.normal(size=self.truth.shape)

    @property
    def full_graph(self) -> gf.Graph:
        return self.graph or gf.Graph.grid(self.truth.shape)


def _rebuilt(truth: np.ndarray, sigma: float, edges: np.ndarray | None) -> Case:
    graph = None if edges is None else gf.Graph.from_edges(edges, n_nodes=len(truth))
    return Case(truth, sigma, graph)


def steps(n: int, n_segments: int, sigma: float) -> Case:
    rng = np.random.default_rng(0)
    cuts = np.sort(rng.choice(np.arange(1, n), n_segments - 1, replace=False))
    return Case(np.repeat(rng.normal(size=n_segments), np.diff([0, *cuts, n])), sigma)


def bumps() -> Case:
    rng, truth = np.random.default_rng(0), np.zeros(3000)
    for start in range(100, 3000, 250):
        truth[start : start + rng.integers(3, 40)] = rng.choice([-1, 0.6, 1])
    return Case(truth, 0.4)


def waves() -> Case:
    t = np.linspace(0, 1, 1000)
    return Case(np.sin(12 * t) + t + (t > 0.6), 0.3)


def random_walk() -> Case:
    return Case(np.random.default_rng(0).normal(0, 0.1, 1000).cumsum(), 0.4)


def cells(shape: tuple[int, ...], n_cells: int, sigma: float) -> Case:
    rng, points = np.random.default_rng(0), np.indices(shape).reshape(len(shape), -1).T
    _, nearest = spatial.KDTree(rng.random((n_cells, len(shape))) * shape).query(points)
    return Case(rng.normal(size=n_cells)[nearest].reshape(shape), sigma)


def smooth_field(side: int = 64) -> np.ndarray:
    field = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(side, side)), 4)
    return field / field.std()


def photograph(name: str, step: int, sigma: float) -> Case:
    from skimage import data, transform

    return Case(transform.downscale_local_mean(getattr(data, name)() / 255, step)[:-1, :-1], sigma)


def regions(graph: gf.Graph, n_regions: int, sigma: float) -> Case:
    """Grow regions outward from random nodes."""
    rng, laplacian = np.random.default_rng(0), abs(graph.incidence().T @ graph.incidence())
    seeds = rng.choice(graph.n_nodes, n_regions, replace=False)
    *_, source = sparse.csgraph.dijkstra(
        laplacian, indices=seeds, min_only=True, return_predecessors=True
    )
    return Case(rng.normal(size=graph.n_nodes)[np.maximum(source, 0)], sigma, graph)


def road_graph(n: int) -> gf.Graph:
    """A spanning tree of random junctions, with more short roads to a mean degree of 2.6."""
    rng = np.random.default_rng(0)
    near = gf.Graph.knn(rng.random((n, 2)), k=4)
    lengths = sparse.coo_array((rng.random(near.n_edges) + 1, near.edges.T), shape=(n, n))
    tree = np.column_stack(sparse.csgraph.minimum_spanning_tree(lengths).nonzero())
    extra = near.edges[rng.random(near.n_edges) < 0.21]
    return gf.Graph.from_edges(np.vstack([tree, extra]), n_nodes=n)


def communities(n: int, n_groups: int, degree: float, mixing: float, sigma: float) -> Case:
    """Heavy-tailed degrees; a share `mixing` of the edges ignores the groups."""
    rng = np.random.default_rng(0)
    group, pull = np.sort(rng.integers(n_groups, size=n)), np.cumsum(1 + rng.pareto(1.5, n))
    bounds = np.append(0, pull)[np.searchsorted(group, np.arange(n_groups + 1))]
    n_edges = int(n * degree / 2)
    source = np.append(np.arange(n), np.searchsorted(pull, rng.random(n_edges - n) * pull[-1]))
    within = rng.uniform(bounds[group[source]], bounds[group[source] + 1])
    target = np.where(rng.random(n_edges) < mixing, rng.random(n_edges) * pull[-1], within)
    edges = np.column_stack([source, np.searchsorted(pull, target)])
    return Case(rng.normal(size=n_groups)[group], sigma, gf.Graph.from_edges(edges, n_nodes=n))


def smooth_on_neighbours() -> Case:
    points = np.random.default_rng(0).random((2000, 2))
    truth = np.sin(6 * points[:, 0]) * np.cos(4 * points[:, 1]) + (points.sum(axis=1) > 1.2)
    return Case(truth, 0.4, gf.Graph.knn(points, k=6))


def sensors(n: int, n_times: int = 288) -> Case:
    """Each sensor has its own speed, and a rush hour that comes later toward the east."""
    rng, hour = np.random.default_rng(0), np.linspace(0, 24, n_times)
    points = rng.random((n, 2))
    rush = 20 * np.exp(-((hour - 7 - 2 * points[:, :1]) ** 2) / 2)
    queue = 15 * (np.hypot(*(points - 0.5).T) < 0.2)[:, None] * (abs(hour - 17) < 1)
    return Case(rng.normal(60, 6, (n, 1)) - rush - queue, 3.0, gf.Graph.knn(points, k=10))


ACCURACY_CASES = {
    "chain: 10 blocks": lambda: Case(datasets.blocks("uneven"), 0.5),
    "chain: 300 levels": lambda: steps(10_000, 300, 0.5),
    "chain: faint steps": lambda: steps(2_000, 8, 3.0),
    "chain: short bumps": bumps,
    "chain: waves and a jump": waves,
    "chain: random walk": random_walk,
    "chain: 20 readings": lambda: steps(20, 3, 0.5),
    "ring: 6 segments": lambda: Case(
        steps(2000, 6, 1.0).truth, 1.0, gf.Graph.from_networkx(nx.cycle_graph(2000))
    ),
    "image: 12 cells": lambda: cells((64, 64), 12, 1.0),
    "image: 300 cells": lambda: cells((96, 96), 300, 0.4),
    "image: binary blobs": lambda: Case(1.0 * (smooth_field() > 0), 0.6),
    "image: smooth field": lambda: Case(smooth_field(), 0.5),
    "image: coins": lambda: photograph("coins", 4, 0.08),
    "image: moon": lambda: photograph("moon", 6, 0.05),
    "image: text": lambda: photograph("text", 3, 0.05),
    "image: camera, low noise": lambda: photograph("camera", 6, 0.02),
    "volume: 10 cells": lambda: cells((16, 16, 16), 10, 0.8),
    "roads: 40 regions": lambda: regions(road_graph(3000), 40, 0.5),
    "tree: 15 regions": lambda: regions(
        gf.Graph.from_networkx(nx.random_labeled_tree(1500, seed=0)), 15, 0.5
    ),
    "hubs: 8 groups": lambda: communities(3000, 8, 8, 0.1, 0.6),
    "hubs: dense, mixed": lambda: communities(1000, 5, 30, 0.3, 1.0),
    "k-NN: smooth and a jump": smooth_on_neighbours,
}
