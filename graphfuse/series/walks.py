"""Whether a signal that never stops moving explains a series as well as its segments do."""

import math

from graphfuse._compile import kernel
from graphfuse._types import Floats, Ints
from graphfuse.series import constants
from graphfuse.series.lines import labels_of
from graphfuse.series.model import Segments, noise_cost


def is_signal_wandering(segments: Segments) -> bool:
    """Whether a random walk in white noise explains the readings as well as correlated noise."""
    if not segments.noise.correlation:
        return False
    return _cost_of_walk(segments) < segments.cost + constants.RANDOM_WALK_LEAD


def follow_a_walk(segments: Segments) -> bool:
    """Whether the steps are only a staircase along a random walk, which explains more."""
    return bool(segments.is_change.any()) and _cost_of_walk(segments) < segments.cost


def _cost_of_walk(segments: Segments) -> float:
    from scipy.optimize import minimize_scalar

    series = segments.series
    values = series.values - segments.coefficients @ series.regressors
    pieces = labels_of(segments.starts[~segments.is_change], len(series.x))
    gaps = series.gaps[segments.noise.clock]

    def cost(log_ratio: float) -> float:
        squares, log_scale = _filter(values, series.weights, pieces, gaps, math.exp(log_ratio))
        return noise_cost(series, squares, series.n_readings)[1] + log_scale

    least = minimize_scalar(cost, bounds=(-15, 8), options={"xatol": 0.1}).fun
    n_unknowns = 1 + segments.coefficients.size
    return float(least) + n_unknowns * math.log(series.n_readings) / 2 + constants.BEYOND_BIC


@kernel
def _filter(
    values: Floats, weights: Floats, pieces: Ints, gaps: Floats, ratio: float
) -> tuple[float, float]:
    """Run the Kalman filter of a local level; return its squared innovations and their log sds."""
    squares = log_scale = 0.0
    for channel in range(len(values)):
        level, variance, piece = 0.0, 0.0, -1
        for i in range(len(pieces)):
            weight = weights[channel, i]
            if weight == 0.0:
                continue
            if pieces[i] != piece:
                level, variance, piece = values[channel, i], 1.0 / weight, pieces[i]
                continue
            variance += ratio * gaps[channel, i]
            error, widening = values[channel, i] - level, 1.0 + weight * variance
            squares += weight * error * error / widening
            log_scale += 0.5 * math.log(widening)
            level, variance = level + weight * variance * error / widening, variance / widening
    return squares, log_scale
