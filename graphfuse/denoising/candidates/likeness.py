"""Ways to fill the gaps of a table over time, which know its cycles and which nodes are alike."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from graphfuse._types import Floats
from graphfuse.denoising import constants
from graphfuse.denoising.candidates.base import Candidate
from graphfuse.graph import Graph
from graphfuse.likelihoods import Normal, Readings
from graphfuse.panels.cycles import cycle_of
from graphfuse.panels.panel import Panel, row_means
from graphfuse.panels.predictions import predictions


def panels_of(
    data: Readings, space: Graph, periods: tuple[float, ...], known: Floats | None = None
) -> list[Panel]:
    """Return each channel's readings, or its rates, as a table of nodes by times.

    They are as they would be without a `known` part of the signal.
    """
    shape, (readings, weights) = (space.n_nodes, -1), data.observed
    if known is not None:
        readings = readings + data.expected(data.values - known) - data.expected(data.values)
    rows = zip(readings, weights, strict=True)
    return [Panel.of(y.reshape(shape), space, w.reshape(shape), periods) for y, w in rows]


def cycle_in_signal(data: Readings, panels: list[Panel], n_rounds: int = 1) -> Floats:
    """Return what the cycles add to the signal at each cell, judging by the other cycles."""
    levels, cycles = [], []
    for panel in panels:
        level = np.broadcast_to(row_means(panel.values, panel.weights), panel.values.shape)
        levels.append(level.ravel())
        cycles.append(cycle_of(panel, n_rounds=n_rounds).ravel())
    return data.step_between(np.array(levels), np.add(levels, cycles))


@dataclass(frozen=True, eq=False)
class BesideCycles(Candidate):
    """A candidate's fit to what the cycles leave, with those learned anew from the same data."""

    candidate: Candidate
    space: Graph
    periods: tuple[float, ...]
    effect: Floats | None
    """Of the covariates on the signal, if there are any."""

    name = "beside the cycles"

    def predict(self, data: Normal) -> Floats:
        return self.expected(data)

    def expected(self, data: Readings) -> Floats:
        cycle = cycle_in_signal(data, panels_of(data, self.space, self.periods, self.effect))
        rest = data.less(cycle)
        signal = rest.signal_of(self.candidate.expected(rest))
        return data.expected(signal + cycle)


@dataclass(frozen=True, eq=False)
class LikeNodesAndCycles:
    """Each node's own course, its usual pattern, the nodes that move with it, and low rank."""

    space: Graph
    periods: tuple[float, ...]
    effect: Floats | None

    def ways(self, data: Readings) -> Floats:
        """Return several predictions of every reading, along a first axis."""
        if data.graph.n_nodes < constants.FEWEST_TIMES_TO_LEARN * self.space.n_nodes:
            return np.empty((0, *data.values.shape))
        panels = panels_of(data, self.space, self.periods, self.effect)
        tables = [list(predictions(panel).values()) for panel in panels]
        ways: Floats = np.swapaxes(tables, 0, 1).reshape(-1, *data.values.shape)
        if self.effect is None:
            return ways
        return data.expected(data.signal_of(ways) + self.effect)
