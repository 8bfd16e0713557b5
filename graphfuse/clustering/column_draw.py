"""Exact draws of many columns, each of which has its own precision matrix on one graph.

This is the elimination of `gaussian.sparse`, with the columns in the innermost loop, where they
fill the processor's vector registers.
"""

import math
from typing import NamedTuple

import numpy as np

from graphfuse._compile import index, inlined, kernel
from graphfuse._random import Rng, normal
from graphfuse._types import Floats
from graphfuse.gaussian import GaussianDraw, Precision, draw_for
from graphfuse.gaussian.pattern import Pattern, analyse
from graphfuse.graph import Graph
from graphfuse.graph.topology import per_graph

# Past this many products for each edge, sweeps are the cheaper way to a new draw.
_PRODUCTS_PER_EDGE = 60
# The pattern is found in Python, which is too slow beyond this.
_MOST_PRODUCTS = 500_000


class _Work(NamedTuple):
    """Each array has a row per link or node, and a column per channel."""

    strength: Floats
    excess: Floats
    """A node's diagonal less its links."""
    pull: Floats
    """b; once a node is drawn, its value."""
    inverse: Floats
    """1 / pivot."""


class ColumnDraw(GaussianDraw):
    """Replays one `Pattern` for all channels at once."""

    def __init__(self, pattern: Pattern, n_channels: int) -> None:
        self._pattern = pattern
        excess, pull, inverse = np.empty((3, len(pattern.order), n_channels))
        self._work = _Work(np.empty((len(pattern.link), n_channels)), excess, pull, inverse)

    def update(self, rng: Rng, precision: Precision, sigma: float, values: Floats) -> None:
        _draw(rng, self._pattern, precision, self._work, sigma, values)


def draw_for_columns(graph: Graph, n_channels: int) -> GaussianDraw:
    """Return the draw for channels whose node precisions differ."""
    pattern = _pattern(graph)
    return draw_for(graph, n_channels) if pattern is None else ColumnDraw(pattern, n_channels)


@per_graph
def _pattern(graph: Graph) -> Pattern | None:
    if graph.n_edges > _MOST_PRODUCTS:
        return None
    return analyse(graph, min(_PRODUCTS_PER_EDGE * graph.n_edges, _MOST_PRODUCTS))


@kernel
def _draw(
    rng: Rng, pattern: Pattern, precision: Precision, work: _Work, sigma: float, values: Floats
) -> None:
    _load(precision, work)
    _eliminate(pattern, work)
    _substitute(rng, pattern, work, sigma, values)


@kernel
def _load(precision: Precision, work: _Work) -> None:
    (edge, node, linear), (strength, excess, pull, _) = precision, work
    for e in range(len(strength)):
        strength[e, :] = edge[e] if e < len(edge) else 0.0
    for channel in range(len(linear)):
        own = node[channel % len(node)]
        for i in range(len(own)):
            excess[i, channel], pull[i, channel] = own[i], linear[channel, i]


@kernel
def _eliminate(pattern: Pattern, work: _Work) -> None:
    """Leave link / pivot in `strength`, and the forward solve in `pull`."""
    (order, start, row, link, target), (strength, excess, pull, inverse) = pattern, work
    n_channels, written = pull.shape[1], 0
    for step in range(len(order)):
        i, first, last = index(order[step]), start[step], start[step + 1]
        for c in range(n_channels):
            inverse[i, c] = excess[i, c]
        for a in range(first, last):
            e = index(link[a])
            for c in range(n_channels):
                inverse[i, c] += strength[e, c]
        for c in range(n_channels):
            inverse[i, c] = 1.0 / inverse[i, c]
        for a in range(first, last):
            e, j = index(link[a]), index(row[a])
            for b in range(first, a):
                fill, other = index(target[index(written)]), index(link[index(b)])
                for c in range(n_channels):
                    strength[fill, c] += strength[e, c] * strength[other, c]
                written += 1
            for c in range(n_channels):
                strength[e, c] *= inverse[i, c]
            _add_product(excess[j], strength[e], excess[i])
            _add_product(pull[j], strength[e], pull[i])


@kernel
def _substitute(rng: Rng, pattern: Pattern, work: _Work, sigma: float, values: Floats) -> None:
    (order, start, row, link, _), (strength, excess, pull, inverse) = pattern, work
    noise = excess[0]  # The elimination has finished with it.
    for step in range(len(order) - 1, -1, -1):
        i = index(order[step])
        for c in range(len(values)):
            noise[c] = sigma * normal(rng)
        for c in range(len(values)):
            pull[i, c] = pull[i, c] * inverse[i, c] + math.sqrt(inverse[i, c]) * noise[c]
        for a in range(start[step], start[step + 1]):
            _add_product(pull[i], strength[link[a]], pull[row[a]])
        for c in range(len(values)):
            values[c, i] = pull[i, c]


@inlined
def _add_product(total: Floats, first: Floats, second: Floats) -> None:
    for c in range(len(total)):
        total[c] += first[c] * second[c]
