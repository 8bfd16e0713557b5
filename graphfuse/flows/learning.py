"""Learning how firmly a flow balances, and at which junctions trips start and end."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from graphfuse._types import Floats
from graphfuse.flows import constants
from graphfuse.flows.noise import NoiseLaw
from graphfuse.flows.operators import JUNCTIONS, operators_of
from graphfuse.flows.posterior import Counted, FlowPosterior, Precisions, Spreads

# Any seed serves the probes, and a fixed one makes the fit a function of the data alone.
_SEED = 0
_LONGEST_STEP = 5.0


class FlowScales(NamedTuple):
    typical: float
    """The size of the average reading, which is level 1."""
    noise: NoiseLaw
    stiffnesses: Floats
    """Of each kind of row, at level 1 and in its units. Without the first, nothing is conserved."""


def precisions_at(data: Counted, scales: FlowScales, sizes: Floats | None) -> Precisions:
    """Let the variance between links grow with their flows' `sizes`, as that of counts does."""
    operators, typical = operators_of(data.graph), scales.typical
    flows = np.abs(data.values + data.origin) if sizes is None else sizes
    readings = data.weights / scales.noise.at(flows / typical)
    rows = scales.stiffnesses[operators.kinds] * operators.strengths / typical**2
    if sizes is not None:
        levels = abs(operators.matrix) @ sizes / (2 * typical)
        is_pair = operators.kinds != JUNCTIONS
        rows[is_pair] *= (constants.QUIET_LEVEL + 1) / (constants.QUIET_LEVEL + levels[is_pair])
    return Precisions(readings, rows)


def learn_stiffnesses(data: Counted, scales: FlowScales) -> FlowScales:
    """Maximise the marginal likelihood by fixed-point steps (MacKay, 1992). A 0 stays 0."""
    kinds, sizes = operators_of(data.graph).kinds, None
    for _ in range(constants.LEARNING_ROUNDS):
        precisions = precisions_at(data, scales, sizes)
        posterior = FlowPosterior(data, precisions)
        prior = FlowPosterior(data, precisions._replace(readings=np.zeros(len(data.values))))
        mean, beta = posterior.mean(data.values[:, None])
        spreads = posterior.probed(_SEED)
        expected = np.bincount(kinds, prior.probed(_SEED).df - spreads.df, 3)
        found = np.bincount(kinds, precisions.rows * posterior.residuals(mean, beta)[:, 0] ** 2, 3)
        growth = ((expected.clip(0) + 1) / (found + 1)).clip(1 / _LONGEST_STEP, _LONGEST_STEP)
        scales = scales._replace(stiffnesses=scales.stiffnesses * growth)
        sizes = _sizes(data, mean, spreads)
    return scales


def settle(data: Counted, scales: FlowScales, trust: Callable[[Floats], Floats]) -> Precisions:
    """Return the precisions that the readings bear out, with a horseshoe on the junctions.

    Each round gives a junction its expected precision, as variational Bayes does, and each
    reading the `trust` that its squared z-score earns.
    """
    is_junction = operators_of(data.graph).kinds == JUNCTIONS
    precisions = precisions_at(data, scales, None)
    for _ in range(constants.SETTLING_ROUNDS):
        posterior = FlowPosterior(data, precisions)
        mean, beta = posterior.mean(data.values[:, None])
        spreads = posterior.probed(_SEED)
        squares = posterior.residuals(mean, beta)[:, 0] ** 2 + spreads.leverages / precisions.rows
        readings, rows = precisions_at(data, scales, _sizes(data, mean, spreads))
        rows[is_junction] *= _horseshoe_precision((rows * squares)[is_junction])
        precisions = Precisions(readings * trust(readings * (data.values - mean[:, 0]) ** 2), rows)
    return precisions


def _sizes(data: Counted, mean: Floats, spreads: Spreads) -> Floats:
    """Return each flow's root mean square, since a link that is in doubt may well be busy."""
    return np.sqrt((mean[:, 0] + data.origin) ** 2 + spreads.variances)


def _horseshoe_precision(squares: Floats) -> Floats:
    """Return E[1 / λ²], given the square of a row in units of the global scale."""
    from scipy.special import exp1

    z = (squares / 2).clip(1e-6, 500)
    return np.asarray(1 / (z * np.exp(z) * exp1(z)) - 1)
