"""The chance that the two ends of an edge are of different classes."""

import numpy as np

from graphfuse._types import Floats
from graphfuse.likelihoods.categorical import Categorical

_ENTRIES_PER_BATCH = 2_000_000
_DEPENDENCES = np.linspace(-1, 1, 81)


def border_probability(data: Categorical, chances: Floats, wrong_share: float) -> Floats:
    """Join each node's `chances`, of shape (nodes, classes), into one for each edge.

    Two neighbours may both be in doubt and yet almost surely alike. So their chance of agreeing
    lies between that of independent nodes and the most, or least, that their own chances allow.
    How far is learned from how often labelled neighbours agree.
    """
    edges = data.graph.edges
    if not len(edges):
        return np.empty(0)
    least, independent, most = bounds = np.empty((3, len(edges)), dtype=np.float32)
    size = max(_ENTRIES_PER_BATCH // data.n_classes, 1)
    for start in range(0, len(edges), size):
        batch = slice(start, start + size)
        here, there = chances[edges[batch].T]
        least[batch] = (here + there - 1).clip(0).sum(axis=1)
        independent[batch] = (here * there).sum(axis=1)
        most[batch] = np.minimum(here, there).sum(axis=1)
    dependence = _dependence(data, bounds.mean(axis=1, dtype=float), wrong_share)
    extreme = most if dependence > 0 else least
    return (1 - independent - abs(dependence) * (extreme - independent)).clip(0, 1).astype(float)


def _dependence(data: Categorical, mean_bounds: Floats, wrong: float) -> float:
    """Return its posterior mean, from −1 for the least agreement to 1 for the most."""
    from scipy.special import softmax, xlogy

    first, second = data.given[data.graph.edges[data.seen[data.graph.edges].all(axis=1)].T]
    alike, unlike = np.sum(first == second), np.sum(first != second)
    each_other = wrong / max(data.n_classes - 1, 1)
    if_same = (1 - wrong) ** 2 + wrong * each_other
    if_different = 2 * (1 - wrong) * each_other + (data.n_classes - 2) * each_other**2
    same = np.interp(_DEPENDENCES, [-1, 0, 1], mean_bounds)
    agree = (same * if_same + (1 - same) * if_different).clip(1e-9, 1 - 1e-9)
    return float(softmax(xlogy(alike, agree) + xlogy(unlike, 1 - agree)) @ _DEPENDENCES)
