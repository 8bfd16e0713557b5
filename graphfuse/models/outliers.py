"""Taming wild readings before a fit with Student-t noise.

Under t noise a reading costs only the logarithm of its distance, but a segment of its own costs
a fixed price. So the wildest readings would become segments unless they were pulled in first.
"""

import numpy as np

from graphfuse._types import Floats
from graphfuse.graph import Graph
from graphfuse.graph.neighbourhoods import local_median

_REACH, _SLOPES = 5.0, 3.0


def tame(graph: Graph, values: Floats, weights: Floats, sigma: float) -> Floats:
    """Return the values, clipped around their local median."""
    observed = weights > 0
    median = local_median(graph, local_median(graph, values, observed), observed)
    # Where the signal itself moves faster than the noise, a peak is no outlier. A reading is on
    # a slope if one neighbour is below it and another above, which a spike never is.
    first, second = graph.edges.T
    rise, fall = np.zeros((2, len(values)))
    for here, there in ((first, second), (second, first)):
        np.maximum.at(rise, here, values[there] - values[here])
        np.maximum.at(fall, here, values[here] - values[there])
    slope = local_median(graph, np.minimum(rise, fall), observed)
    noise = sigma / np.sqrt(np.where(observed, weights, 1.0))
    reach = np.maximum(_REACH * noise, _SLOPES * slope)
    return np.clip(values, median - reach, median + reach)
