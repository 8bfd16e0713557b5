"""Telling the events in a table of nodes by times from the stairs that only follow a slope.

As in `slopes`, borders are dropped at a rising price, and the field stiffens as the jumps leave
it. But here what a border is worth depends much on its shape: a field may follow a change that all
nodes share, and none that a few do. So the levels of the blocks get their full covariance.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from graphfuse._types import Floats, Ints
from graphfuse.denoising import constants
from graphfuse.gaussian.spacetime import Spectrum
from graphfuse.graph import Graph
from graphfuse.graph.neighbourhoods import nearest_marked
from graphfuse.graph.topology import mean_strength, plateaus
from graphfuse.likelihoods import Normal
from graphfuse.terms.specs import NOISE_RANGE

if TYPE_CHECKING:
    from graphfuse.denoising.candidates.space_time import SpaceTimeModel


def find_events(
    data: Normal, field: SpaceTimeModel, stairs: Floats, rng: np.random.Generator
) -> tuple[SpaceTimeModel, Floats]:
    """Return the field of the background, and the pieces that are left of `stairs`."""
    graph, sigma = data.graph, field.nugget**0.5
    labels = _largest_blocks(graph, plateaus(graph, stairs))
    pieces: Floats = np.zeros(data.values.shape)
    widest = float(np.ptp(data.values)) + NOISE_RANGE * data.sigma
    tables = field.evened(data, rng)
    for price in constants.PRUNING_PRICES:
        fits = [
            _fit_heights(spectrum, table, labels, sigma, widest)
            for spectrum, table in zip(field.spectra, tables, strict=True)
        ]
        heights, covariances = (np.array(part) for part in zip(*fits, strict=True))
        costs = price / mean_strength(graph) * _borders(graph, labels)
        joined = _join(heights, covariances, costs, len(tables) * math.log(graph.n_nodes) / 2)
        pieces = heights[:, joined[labels]]
        labels = np.unique(joined, return_inverse=True)[1][labels]
        field = field.refitted(tables - pieces.reshape(tables.shape))
    return field, pieces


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


def _join(heights: Floats, covariances: Floats, costs: Floats, block_price: float) -> Ints:
    """Drop the border that is worth least, until each is worth its cost and a block's price.

    Returns the block that each has joined. It updates its arguments, which run over channels.
    """
    joined = np.arange(len(costs))
    while costs.any():
        first, second = np.nonzero(costs)
        own = np.diagonal(covariances, axis1=1, axis2=2)
        variances = own[:, first] + own[:, second] - 2 * covariances[:, first, second]
        variances = np.maximum(variances, 1e-300)
        jumps = heights[:, first] - heights[:, second]
        worth = (jumps**2 / (2 * variances)).sum(axis=0) - costs[first, second]
        if worth[weakest := worth.argmin()] > block_price:
            break
        kept, gone = first[weakest], second[weakest]
        # Condition on the two heights being equal.
        link = covariances[:, kept] - covariances[:, gone]
        gain = link / variances[:, weakest, None]
        heights -= gain * jumps[:, weakest, None]
        covariances -= link[:, :, None] * gain[:, None]
        costs[kept] += costs[gone]
        costs[:, kept] = costs[kept]
        costs[gone] = costs[:, gone] = costs[kept, kept] = 0
        joined[joined == gone] = kept
    return joined
