"""Segments under a continuous prior, by the threshold rule of Banerjee (2021).

Two neighbours are tied when their estimates differ by less than half of what their observations
do. As published, the rule cuts wherever two observations happen to agree, so the observed
difference is taken to be at least that which noise alone would typically give.
"""

import numpy as np

from graphfuse._compile import kernel
from graphfuse._types import Floats, Ints
from graphfuse.graph.adjacency import find_root, number_sets, separate
from graphfuse.graph.differences import squared_gaps
from graphfuse.graph.neighbourhoods import nearest_marked
from graphfuse.likelihoods import Readings


def jump_thresholds(data: Readings) -> Floats:
    """Return, per edge, the squared difference above which it counts as a jump."""
    values = data.values if data.groups is None else data.values - data.flattened(data.groups)
    observed = squared_gaps(data.graph.edges, values)
    return 0.25 * np.maximum(observed, 2 * len(data.values) * data.sigma**2)


def threshold_segments(data: Readings, mean: Floats) -> Ints:
    """Label the segments of a posterior mean.

    Edges are tied from the flattest up, but never between two groups whose levels plainly
    differ. Otherwise one soft edge would leak two regions of an image together.
    """
    edges, squares = data.graph.edges, squared_gaps(data.graph.edges, mean)
    labels = np.empty(mean.shape[1], dtype=np.int32)
    sizes = data.weights.mean(axis=0) + 1e-9
    plain = (np.sqrt(len(mean)) + np.sqrt(2 * np.log(len(labels)))) ** 2 * data.sigma**2
    _tie(edges, squares.argsort(), jump_thresholds(data), plain, mean.T.copy(), sizes, labels)
    # A jump inside a gap is spread over it, and the steps of that ramp are no segments.
    observed = data.weights.any(axis=0)
    is_seen = np.bincount(labels, observed)[labels] > 0
    return labels[nearest_marked(data.graph, is_seen)]


@kernel
def _tie(
    edges: Ints,
    order: Ints,
    limits: Floats,
    plain: float,
    levels: Floats,
    sizes: Floats,
    parent: Ints,
) -> None:
    separate(parent)
    for e in order:
        a, b = find_root(parent, edges[e, 0]), find_root(parent, edges[e, 1])
        a, b = min(a, b), max(a, b)
        square = 0.0
        for channel in range(levels.shape[1]):
            square += (levels[a, channel] - levels[b, channel]) ** 2
        if a != b and square <= min(limits[e], plain * (1.0 / sizes[a] + 1.0 / sizes[b])):
            parent[b] = a
            sizes[a] += sizes[b]
            share = sizes[b] / sizes[a]
            for channel in range(levels.shape[1]):
                levels[a, channel] += share * (levels[b, channel] - levels[a, channel])
    number_sets(parent)
