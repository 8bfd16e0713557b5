"""Gibbs sweeps that shift whole clusters, for graphs on which a factorisation would fill in.

A cluster is a connected piece of the edges whose precision passes a threshold. Clusters depend
on the precisions alone, so drawing a cluster's common shift is an exact Gibbs step.
"""

import math

import numpy as np

from graphfuse._compile import kernel
from graphfuse._random import Rng, below, normal, uniform
from graphfuse._types import Floats, Ints
from graphfuse.gaussian.precision import GaussianDraw, Precision
from graphfuse.graph import Graph
from graphfuse.graph.adjacency import join, number_sets, separate


class SweepDraw(GaussianDraw):
    """Shifts the clusters at two random thresholds, then single nodes."""

    def __init__(self, graph: Graph, n_channels: int) -> None:
        self._graph = graph
        cluster, head = np.empty((2, graph.n_nodes), dtype=np.int32)
        exits = np.empty((graph.n_edges, 3), dtype=np.int32)
        self._work: tuple[Ints, Ints, Ints, Floats] = cluster, head, exits, np.empty((len(head), 3))

    def update(self, rng: Rng, precision: Precision, sigma: float, values: Floats) -> None:
        edges, parts = self._graph.edges, (precision.edge, precision.node, precision.linear)
        for threshold in _thresholds(rng, precision.edge):
            _shift_clusters(rng, edges, *parts, threshold, sigma, *self._work, values)
        _move_nodes(rng, *self._graph._adjacency, *parts, sigma, values)


@kernel
def _thresholds(rng: Rng, edge_precision: Floats) -> tuple[float, float]:
    """Return one threshold among the edges' precisions, and one between those and the data's."""
    typical = edge_precision[below(rng, len(edge_precision))]
    share = uniform(rng)
    return typical**share * 0.1 ** (1.0 - share), typical


@kernel
def _shift_clusters(
    rng: Rng,
    edges: Ints,
    edge_precision: Floats,
    node_precision: Floats,
    linear: Floats,
    threshold: float,
    sigma: float,
    cluster: Ints,
    head: Ints,
    exits: Ints,
    totals: Floats,
    values: Floats,
) -> None:
    separate(cluster)
    for e in range(len(edges)):
        if edge_precision[e] > threshold:
            join(cluster, edges[e, 0], edges[e, 1])
    n_clusters = number_sets(cluster)

    # Each edge between clusters is listed under the later one, as (edge, earlier, next entry).
    head[:n_clusters] = -1
    n_exits = 0
    for e in range(len(edges)):
        a, b = cluster[edges[e, 0]], cluster[edges[e, 1]]
        if a != b:
            exits[n_exits, 0], exits[n_exits, 1], exits[n_exits, 2] = e, min(a, b), head[max(a, b)]
            head[max(a, b)] = n_exits
            n_exits += 1

    stiffness, force, shift = totals[:, 0], totals[:, 1], totals[:, 2]
    for channel in range(len(values)):
        theta, own = values[channel], node_precision[channel % len(node_precision)]
        for a in range(n_clusters):
            stiffness[a] = force[a] = 0.0
        for i in range(len(theta)):
            stiffness[cluster[i]] += own[i]
            force[cluster[i]] += linear[channel, i] - own[i] * theta[i]
        for entry in range(n_exits):
            e = exits[entry, 0]
            i, j, w = edges[e, 0], edges[e, 1], edge_precision[e]
            stiffness[cluster[i]] += w
            stiffness[cluster[j]] += w
            force[cluster[i]] += w * (theta[j] - theta[i])
            force[cluster[j]] -= w * (theta[j] - theta[i])
        for a in range(n_clusters):
            total, entry = force[a], head[a]
            while entry >= 0:
                total += edge_precision[exits[entry, 0]] * shift[exits[entry, 1]]
                entry = exits[entry, 2]
            variance = 1.0 / stiffness[a]
            shift[a] = total * variance + sigma * math.sqrt(variance) * normal(rng)
        for i in range(len(theta)):
            theta[i] += shift[cluster[i]]


@kernel
def _move_nodes(
    rng: Rng,
    start: Ints,
    neighbour: Ints,
    edge: Ints,
    edge_precision: Floats,
    node_precision: Floats,
    linear: Floats,
    sigma: float,
    values: Floats,
) -> None:
    for channel in range(len(values)):
        theta, own = values[channel], node_precision[channel % len(node_precision)]
        for i in range(len(theta)):
            stiffness, total = own[i], linear[channel, i]
            for slot in range(start[i], start[i + 1]):
                w = edge_precision[edge[slot]]
                stiffness += w
                total += w * theta[neighbour[slot]]
            variance = 1.0 / stiffness
            theta[i] = total * variance + sigma * math.sqrt(variance) * normal(rng)
