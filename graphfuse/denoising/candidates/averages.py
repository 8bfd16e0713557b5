"""Plain averages of the readings around a gap, which a pool must beat there or learn from."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from graphfuse._types import Floats
from graphfuse.denoising.candidates.base import Candidate, Need
from graphfuse.graph.neighbourhoods import nearest_marked
from graphfuse.likelihoods import Normal, Readings

if TYPE_CHECKING:
    from graphfuse.denoising.pilot import Pilot


@dataclass(frozen=True, eq=False)
class BesideCovariates(Candidate):
    """A point estimate of what is left once the pilot's effect of the covariates is taken out."""

    coefficients: Floats

    needs = (Need.NOISE_LEVEL,)

    def suited_to(self, pilot: Pilot) -> Self:
        return replace(self, coefficients=pilot.coefficients)


class NeighboursMean(BesideCovariates):
    """Where no neighbour has a reading, the nearest one stands in."""

    name = "neighbours' mean"

    def predict(self, data: Normal) -> Floats:
        graph, effect = data.graph, self.coefficients @ data.covariates
        first, second = graph.edges.T

        def around(values: Floats) -> Floats:
            forward = np.bincount(first, graph.weights * values[second], graph.n_nodes)
            backward = np.bincount(second, graph.weights * values[first], graph.n_nodes)
            return (forward + backward).astype(float)

        means = []
        for y, weights in zip(data.values - effect, data.full_weights, strict=True):
            nearest, total = y[nearest_marked(graph, weights > 0)], around(weights)
            means.append(np.divide(around(weights * y), total, out=nearest, where=total > 0))
        return np.array(means) + effect


class ComponentLevel(BesideCovariates):
    name = "overall mean"

    def predict(self, data: Normal) -> Floats:
        return data.flattened(data.graph.components, self.coefficients @ data.covariates)


class Interpolation(Candidate):
    """Over time, straight lines between each node's readings, or between its rates."""

    name = "interpolation"

    def predict(self, data: Normal) -> Floats:
        return self.expected(data)

    def expected(self, data: Readings) -> Floats:
        """A node with no reading gets the mean of its neighbours' lines."""
        assert data.groups is not None
        times = np.flatnonzero(data.groups == 0)
        readings, weights = (np.reshape(array, (-1, len(times))) for array in data.observed)
        lines: Floats = np.array(data.expected(data.values)).reshape(readings.shape)
        for line, y, seen in zip(lines, readings, weights > 0, strict=True):
            if seen.any():
                line[:] = np.interp(times, times[seen], y[seen])
        lines = lines.reshape(data.values.shape)
        is_alive = np.repeat(weights.sum(axis=1) > 0, len(times)).reshape(lines.shape)
        if is_alive.all():
            return lines
        no_effect = np.empty((len(lines), 0))
        around = NeighboursMean(no_effect).predict(Normal(data.graph, lines, 1.0 * is_alive))
        return np.where(is_alive, lines, around)
