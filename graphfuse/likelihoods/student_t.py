"""Student-t noise, which discounts outliers."""

import numpy as np

from graphfuse._compile import kernel
from graphfuse._random import Rng, gamma
from graphfuse._types import Bools, Floats
from graphfuse.graph import Graph
from graphfuse.graph.neighbourhoods import local_median
from graphfuse.graph.topology import is_chain
from graphfuse.likelihoods.base import Quadratic, Readings
from graphfuse.likelihoods.runs import in_long_runs

DF = 4.0
# A reading is pulled in to this many noise sds, or local slopes, from the medians around it.
_REACH, _SLOPES = 5.0, 3.0
# Not a whole number, or rounding would decide for the readings that lie just that far off.
_LATTICE_STEPS = 3.5
# The median of this many readings lies below any peak that is narrow enough to be clipped.
_AROUND_A_PEAK = 15


class StudentTNoise(Readings):
    """Normal noise whose precision at each reading has a Gamma(DF / 2, DF / 2) factor."""

    name, label = "student-t", "Student-t noise"
    information = (DF + 1) / (DF + 3)

    @classmethod
    def quantile(cls, share: float) -> float:
        from scipy.special import stdtrit

        return float(stdtrit(DF, share))

    @classmethod
    def screened(cls, graph: Graph, values: Floats, weights: Floats, sigma: float) -> Floats:
        """Winsorise, or the wildest readings would be cheaper as segments than as outliers."""
        observed = weights > 0
        median = local_median(graph, local_median(graph, values, observed), observed)
        # Where the signal itself moves faster than the noise, a peak is no outlier. A reading is on
        # a slope if one neighbour is below it and another above, which a spike never is.
        below, above = _extremes_around(graph, values)
        slope = local_median(graph, np.minimum(above - values, values - below), observed)
        noise = sigma / np.sqrt(np.where(observed, weights, 1.0))
        # Among small counts or rounded values, the next value up is never an outlier.
        steps = np.abs(np.diff(values[graph.edges]))
        least = _LATTICE_STEPS * steps[steps > 0].min() if sigma and steps.any() else 0.0
        reach = np.maximum(np.maximum(_REACH * noise, _SLOPES * slope), least)
        lowest, highest = _extremes_around(graph, median)
        clipped = np.clip(values, lowest - reach, highest + reach)
        if sigma and is_chain(graph) and (clipped != values).any():
            peaks = np.flatnonzero(observed)[_in_peaks(values[observed], reach[observed])]
            clipped[peaks] = values[peaks]
        return clipped

    @classmethod
    def trust(cls, squares: Floats) -> Floats:
        return (DF + 1) / (DF + squares)

    def quadratic(self, rng: Rng, signal: Floats, sigma: float) -> Quadratic:
        drawn = Quadratic(*np.empty((2, *signal.shape)))
        _reweigh(rng, self.values, self.weights, signal, sigma, drawn)
        return drawn


@kernel
def _reweigh(
    rng: Rng, readings: Floats, weights: Floats, signal: Floats, sigma: float, drawn: Quadratic
) -> None:
    for channel in range(len(signal)):
        given = weights[channel % len(weights)]
        for i in range(len(given)):
            y = readings[channel, i]
            square = given[i] * ((y - signal[channel, i]) / sigma) ** 2
            weight = given[i] * 2.0 * gamma(rng, 0.5 * (DF + 1.0)) / (DF + square)
            drawn.weights[channel, i], drawn.linear[channel, i] = weight, weight * y


def _in_peaks(values: Floats, reach: Floats) -> Bools:
    """Mark the wild readings of a series that come in a row, as outliers would not by chance."""
    from scipy.ndimage import median_filter

    heights = (values - median_filter(values, _AROUND_A_PEAK, mode="mirror")) / reach
    return in_long_runs(heights > 1) | in_long_runs(heights < -1)


def _extremes_around(graph: Graph, values: Floats) -> tuple[Floats, Floats]:
    lowest, highest = values.copy(), values.copy()
    for here, there in (graph.edges.T, graph.edges.T[::-1]):
        np.minimum.at(lowest, here, values[there])
        np.maximum.at(highest, here, values[there])
    return lowest, highest
