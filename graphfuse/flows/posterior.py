"""The normal posterior of a flow, given the precision of every reading and of every row.

The whole flow balances at junctions. What the covariates leave of it is alike on opposite and on
neighbouring links.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from graphfuse._types import Floats
from graphfuse.flows import constants
from graphfuse.flows.operators import JUNCTIONS, operators_of
from graphfuse.gaussian.precision import Precision
from graphfuse.gaussian.roughness import Solve, conjugate_gradients, symmetric_factors
from graphfuse.graph import Graph

_RIDGE = 1e-10


class Counted(NamedTuple):
    """One channel's readings. The flow itself is `values` + `origin`."""

    graph: Graph
    values: Floats
    weights: Floats
    origin: Floats
    covariates: Floats
    """Shape (links, columns)."""


class Precisions(NamedTuple):
    readings: Floats
    rows: Floats


class Spreads(NamedTuple):
    variances: Floats
    """Of each link."""
    leverages: Floats
    """Each row's precision times its variance, between 0 and 1."""
    df: Floats
    """The same with more scatter but no bias, for sums."""


class FlowPosterior:
    """Of the signal and the covariates' coefficients. Arrays have any number of columns."""

    def __init__(self, data: Counted, precisions: Precisions) -> None:
        operators = operators_of(data.graph)
        self._matrix, self._solve = operators.matrix, _solver(data.graph, precisions)
        self._readings, self._rows = precisions.readings[:, None], precisions.rows[:, None]
        is_junction = operators.kinds[:, None] == JUNCTIONS
        self._targets = -(self._matrix @ data.origin[:, None]) * is_junction
        self._design = self._matrix @ data.covariates * ~is_junction
        pulls = self._matrix.T @ (self._rows * self._design)
        self._followers = self._solve(pulls) if pulls.size else pulls
        alone = self._design.T @ (self._rows * self._design)
        information = alone - pulls.T @ self._followers + _RIDGE * np.diag(np.diag(alone) + 1)
        self._covariance = np.linalg.inv(information)

    def mean(self, readings: Floats) -> tuple[Floats, Floats]:
        return self._response(self._readings * readings, self._rows * self._targets)

    def errors(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        """Draw departures from the mean, by perturbing the readings and the rows."""
        return self._response(
            np.sqrt(self._readings) * rng.standard_normal((len(self._readings), count)),
            np.sqrt(self._rows) * rng.standard_normal((len(self._rows), count)),
        )

    def residuals(self, signal: Floats, beta: Floats) -> Floats:
        """Return each row of Dθ."""
        return self._rows_of(signal, beta) - self._targets

    def probed(self, seed: int) -> Spreads:
        """Estimate variances from the response to random signs (Hutchinson, 1990)."""
        rng, roots = np.random.default_rng(seed), np.sqrt(self._rows)
        at_readings, at_rows = (
            rng.choice([-1.0, 1.0], (len(part), constants.N_PROBES))
            for part in (self._readings, self._rows)
        )
        response = self._response(np.sqrt(self._readings) * at_readings, roots * at_rows)
        fitted = roots * self._rows_of(*response)
        kept, lost = (fitted**2).sum(axis=1), ((at_rows - fitted) ** 2).sum(axis=1)
        return Spreads(
            variances=(response[0] ** 2).mean(axis=1),
            leverages=kept / (kept + lost),
            df=(at_rows * fitted).mean(axis=1),
        )

    def _rows_of(self, signal: Floats, beta: Floats) -> Floats:
        return np.asarray(self._matrix @ signal - self._design @ beta)

    def _response(self, at_readings: Floats, at_rows: Floats) -> tuple[Floats, Floats]:
        b = at_readings + self._matrix.T @ at_rows
        beta = self._covariance @ (self._followers.T @ b - self._design.T @ at_rows)
        return self._solve(b) + self._followers @ beta, beta


def _solver(graph: Graph, precisions: Precisions) -> Solve:
    from scipy.sparse import csr_array, diags_array

    operators, weights = operators_of(graph), precisions.readings[None]
    ends = np.cumsum([len(block.nodes) for block in operators.blocks])
    priors = zip(operators.blocks, np.split(precisions.rows, ends[:-1]), strict=True)
    built = Precision.build(graph, weights, np.zeros(weights.shape), priors)
    ties = csr_array((built.edge, tuple(graph.edges.T)), (graph.n_nodes,) * 2)
    ties = ties + ties.T
    diagonal = (built.node[0] + ties.sum(axis=1)) * (1 + _RIDGE) + 1e-300
    matrix = (diags_array(diagonal) - ties).tocsc()
    if not operators.has_narrow_cuts:
        return partial(conjugate_gradients, matrix.dot, partial(np.multiply, 1 / diagonal[:, None]))
    solve: Solve = symmetric_factors(matrix).solve
    return solve
