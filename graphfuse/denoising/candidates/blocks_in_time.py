"""Telling the events in a table of nodes by times from the stairs that only follow a slope.

As in `slopes`, borders are dropped at a rising price, and the field stiffens as the jumps leave
it. But here what a border is worth depends much on its shape: a field may follow a change that all
nodes share, and none that a few do. So the levels of the blocks get their full covariance.
"""

import math

import numpy as np

from graphfuse._types import Floats, Ints
from graphfuse.denoising import constants
from graphfuse.gaussian.spacetime import Spectrum, fit_spectrum
from graphfuse.graph import Graph
from graphfuse.graph.neighbourhoods import nearest_marked
from graphfuse.graph.topology import mean_strength, plateaus
from graphfuse.likelihoods import Normal


def find_events(
    data: Normal, spectrum: Spectrum, levels: Floats, stairs: Floats, rng: np.random.Generator
) -> tuple[Spectrum, Floats]:
    """Return the spectrum of the background, and the pieces that are left of `stairs`.

    The nodes' `levels` have been taken from the `data`, but not from the `spectrum`.
    """
    graph, shape = data.graph, (len(spectrum.modes.vectors), -1)
    table, seen = (data.values + levels).reshape(shape), data.weights.reshape(shape) > 0
    labels = _largest_blocks(graph, plateaus(graph, stairs))
    pieces: Floats = np.zeros(table.shape)
    widest = float(np.ptp(data.values)) + constants.NOISE_RANGE * data.sigma
    for price in constants.PRUNING_PRICES:
        filled = pieces + spectrum.completed(table - pieces, seen, rng)
        heights, covariance = _fit_heights(spectrum, filled, labels, data.sigma, widest)
        costs = price / mean_strength(graph) * _borders(graph, labels)
        joined, heights = _join(heights, covariance, costs, math.log(graph.n_nodes) / 2)
        pieces = heights[joined][labels].reshape(shape)
        labels = np.unique(joined, return_inverse=True)[1][labels]
        spectrum = fit_spectrum(spectrum.modes, filled - pieces)
    return spectrum, pieces.reshape(data.values.shape)


def _largest_blocks(graph: Graph, labels: Ints) -> Ints:
    """Give each small block to the nearest large one. A chain can grow it again."""
    rank = np.argsort(-np.bincount(labels), kind="stable").argsort()[labels]
    nearest = nearest_marked(graph, rank < constants.MOST_EVENTS)
    return np.where(nearest >= 0, rank[nearest], 0)


def _fit_heights(
    spectrum: Spectrum, table: Floats, labels: Ints, sigma: float, widest: float
) -> tuple[Floats, Floats]:
    """Return the mean and covariance of the blocks' heights, with the field integrated out."""
    precisions = 1 / np.maximum(spectrum.variances, sigma**2)

    def pulls(values: Floats) -> Floats:
        filtered = spectrum.filtered(precisions, values.reshape(table.shape))
        return np.bincount(labels, filtered.ravel()).astype(float)

    information = np.array([pulls(1.0 * (labels == k)) for k in range(labels.max() + 1)])
    # Without noise, the prior alone would be lost in rounding.
    ridge = widest**-2 + 1e-9 * np.diag(information)
    covariance = np.linalg.inv((information + information.T) / 2 + np.diag(ridge))
    return covariance @ pulls(table), covariance


def _borders(graph: Graph, labels: Ints) -> Floats:
    """Return the weight of the edges between each two blocks."""
    count, (first, second) = labels.max() + 1, labels[graph.edges].T
    weights = np.bincount(first * count + second, graph.weights * (first != second), count**2)
    one_way = weights.astype(float).reshape(count, count)
    return one_way + one_way.T


def _join(
    heights: Floats, covariance: Floats, costs: Floats, block_price: float
) -> tuple[Ints, Floats]:
    """Drop the border that is worth least, until each is worth its cost and a block's price.

    Returns the block that each has joined, and the new heights. It overwrites its arguments.
    """
    joined = np.arange(len(heights))
    while costs.any():
        first, second = np.nonzero(costs)
        own = np.diag(covariance)
        variances = np.maximum(own[first] + own[second] - 2 * covariance[first, second], 1e-300)
        jumps = heights[first] - heights[second]
        worth = jumps**2 / (2 * variances) - costs[first, second]
        if worth[weakest := worth.argmin()] > block_price:
            break
        kept, gone = first[weakest], second[weakest]
        # Condition on the two heights being equal.
        link = covariance[kept] - covariance[gone]
        heights -= link * jumps[weakest] / variances[weakest]
        covariance -= np.outer(link, link / variances[weakest])
        costs[kept] += costs[gone]
        costs[:, kept] = costs[kept]
        costs[gone] = costs[:, gone] = costs[kept, kept] = 0
        joined[joined == gone] = kept
    return joined, heights
