"""Exact draws by sparse Cholesky, on graphs that fill in little.

Eliminating a node joins its neighbours pairwise. The order, and where each product goes, are
found once; a factorisation only replays them. As on a tree, nothing is subtracted.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from graphfuse._compile import kernel
from graphfuse._random import Rng, normal
from graphfuse._types import Floats, Ints
from graphfuse.gaussian.precision import Evidence, ExactDraw, Precision, multiply_in
from graphfuse.graph import Graph


class Pattern(NamedTuple):
    """Step k removes ``order[k]``, whose live neighbours are ``row[start[k]:start[k + 1]]``.

    Links are numbered with the graph's edges first and the fill after them. `link` joins each
    `row` to the removed node, and `target` joins each pair of rows, in loop order.
    """

    order: Ints
    start: Ints
    row: Ints
    link: Ints
    target: Ints


def analyse(graph: Graph, max_products: int) -> Pattern | None:
    """Eliminate by minimum degree; give up if a factorisation needs over `max_products`."""
    links: list[dict[int, int]] = [{} for _ in range(graph.n_nodes)]
    for number, (i, j) in enumerate(graph.edges.tolist()):
        links[i][j] = links[j][i] = number
    heap = sorted((len(around), node) for node, around in enumerate(links))
    done, n_links = [False] * graph.n_nodes, graph.n_edges
    order, start, row, link, target = [], [0], [], [], []  # type: ignore[var-annotated]
    while heap:
        degree, node = heapq.heappop(heap)
        if done[node] or degree != len(links[node]):
            continue
        done[node], around = True, list(links[node])
        for index, i in enumerate(around):
            del links[i][node]
            for j in around[:index]:
                if j not in links[i]:
                    links[i][j] = links[j][i] = n_links
                    n_links += 1
                target.append(links[i][j])
        if len(target) > max_products:
            return None
        for i in around:
            heapq.heappush(heap, (len(links[i]), i))
        order.append(node)
        row.extend(around)
        link.extend(links[node].values())
        start.append(len(row))
    return Pattern(*(np.array(part, dtype=np.int32) for part in (order, start, row, link, target)))


class SparseDraw(ExactDraw):
    """Replays a `Pattern`; channels with the same node precisions share one factor."""

    def __init__(self, pattern: Pattern, n_channels: int) -> None:
        self._pattern = pattern
        self._follow = np.empty((n_channels, len(pattern.link)))
        self._variance, self._pull = np.empty((2, n_channels, len(pattern.order)))
        self._n_factors = 0

    def factor(self, precision: Precision) -> Evidence:
        self._n_factors = len(precision.node)
        factors = self._variance[: self._n_factors], self._follow
        log_determinant = _factor(*self._pattern, precision.edge, precision.node, *factors)
        explained = _forward(*self._pattern[:4], *factors, precision.linear, self._pull)
        return Evidence(log_determinant * len(self._pull) / self._n_factors, explained)

    def draw(self, rng: Rng, sigma: float, values: Floats) -> None:
        factors = self._variance[: self._n_factors], self._follow
        _backward(rng, *self._pattern[:4], *factors, self._pull, sigma, values)


@kernel
def _factor(
    order: Ints,
    start: Ints,
    row: Ints,
    link: Ints,
    target: Ints,
    edge_precision: Floats,
    node_precision: Floats,
    variances: Floats,
    follows: Floats,
) -> float:
    """Leave 1 / pivot in `variances` and link / pivot in `follows`; return log |Q|."""
    log_determinant, product = 0.0, 1.0
    for channel in range(len(variances)):
        excess, strength, written = variances[channel], follows[channel], 0
        for e in range(len(strength)):
            strength[e] = edge_precision[e] if e < len(edge_precision) else 0.0
        for i in range(len(order)):
            excess[i] = node_precision[channel, i]
        for step in range(len(order)):
            i, first, last = order[step], start[step], start[step + 1]
            pivot = excess[i]
            for a in range(first, last):
                pivot += strength[link[a]]
            inverse = 1.0 / pivot
            for a in range(first, last):
                w = strength[link[a]]
                for b in range(first, a):
                    strength[target[written]] += w * strength[link[b]]
                    written += 1
                strength[link[a]] = w * inverse
                excess[row[a]] += w * inverse * excess[i]
            excess[i] = inverse
            log_determinant, product = multiply_in(log_determinant, product, pivot)
    return log_determinant + math.log(product)


@kernel
def _forward(
    order: Ints,
    start: Ints,
    row: Ints,
    link: Ints,
    variances: Floats,
    follows: Floats,
    linear: Floats,
    pulls: Floats,
) -> float:
    explained = 0.0
    for channel in range(len(linear)):
        shared, pull = channel % len(variances), pulls[channel]
        for i in range(len(order)):
            pull[i] = linear[channel, i]
        for step in range(len(order)):
            own = pull[order[step]]
            explained += own * own * variances[shared, order[step]]
            for a in range(start[step], start[step + 1]):
                pull[row[a]] += follows[shared, link[a]] * own
    return explained


@kernel
def _backward(
    rng: Rng,
    order: Ints,
    start: Ints,
    row: Ints,
    link: Ints,
    variances: Floats,
    follows: Floats,
    pulls: Floats,
    sigma: float,
    values: Floats,
) -> None:
    for channel in range(len(values)):
        shared, theta = channel % len(variances), values[channel]
        for step in range(len(order) - 1, -1, -1):
            i = order[step]
            variance = variances[shared, i]
            value = pulls[channel, i] * variance + sigma * math.sqrt(variance) * normal(rng)
            for a in range(start[step], start[step + 1]):
                value += follows[shared, link[a]] * theta[row[a]]
            theta[i] = value
