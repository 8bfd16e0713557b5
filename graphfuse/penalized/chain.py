"""The fused lasso on a chain, exactly and in linear time.

Pulling a string taut (Condat, 2013) is the quickest way on noisy data, but it goes back over
smooth stretches again and again. Once it has done too much of that, dynamic programming
(Johnson, 2013) takes over.
"""

import numpy as np

from graphfuse._compile import index, kernel
from graphfuse._types import Floats

_MOST_PASSES = 6


def solve_chain(values: Floats, weights: Floats, penalties: Floats) -> Floats:
    """Minimise ½ Σ weightᵢ (yᵢ − θᵢ)² + Σ penaltyᵢ |θᵢ₊₁ − θᵢ|, for positive weights.

    An array of one weight, or one penalty, stands for all of them.
    """
    solution = np.empty(len(values))
    if not _pull_taut(values, weights, penalties, _MOST_PASSES * len(values), solution):
        knots, ceiling = np.empty((2 * len(values) + 2, 3)), np.empty(len(values))
        _program(values, weights, penalties, knots, ceiling, solution)
    return solution


@kernel
def _pull_taut(
    values: Floats, weights: Floats, penalties: Floats, budget: int, solution: Floats
) -> bool:
    """Extend each segment while some level keeps every partial sum within its penalty."""
    n, first, carried = len(values), 0, 0.0
    while first < n and budget > 0:
        origin, total, weight = values[first], carried, 0.0
        low, high, low_end, high_end = -np.inf, np.inf, first, first
        for i in range(first, n):
            own = weights[index(min(i, len(weights) - 1))]
            slack = penalties[index(min(i, len(penalties) - 1))] if i < n - 1 else 0.0
            total, weight = total + own * (values[index(i)] - origin), weight + own
            least, most = (total - slack) / weight, (total + slack) / weight
            if most < low or least > high:
                break
            low_end, high_end = i if least >= low else low_end, i if most <= high else high_end
            low, high = max(low, least), min(high, most)
        budget -= i - first + 1
        last, level, sign = (low_end, low, 1.0) if most < low else (high_end, high, -1.0)
        solution[first : last + 1] = origin + level
        first, carried = last + 1, sign * penalties[min(last, len(penalties) - 1)]
    return first == n


@kernel
def _program(
    values: Floats,
    weights: Floats,
    penalties: Floats,
    knots: Floats,
    ceiling: Floats,
    floor: Floats,
) -> None:
    """Track the derivative of the best cost so far, and leave θ in `floor`.

    It is piecewise linear, and crossing an edge clips it to ± the penalty. A deque holds its
    knots as (position, change of slope, change of intercept).
    """
    n, one = len(values), np.uint64(1)
    first, last, before, origin = np.uint64(n + 1), np.uint64(n), 0.0, values[0]
    for i in range(n):
        weight = weights[min(i, len(weights) - 1)]
        after = penalties[min(i, len(penalties) - 1)] if i < n - 1 else 0.0
        pull = weight * (values[i] - origin)

        slope, intercept = weight, -pull - before
        while first <= last and slope * knots[first, 0] + intercept < -after:
            slope, intercept = slope + knots[first, 1], intercept + knots[first, 2]
            first += one
        top_slope, top_intercept = weight, -pull + before
        while first <= last and top_slope * knots[last, 0] + top_intercept > after:
            top_slope, top_intercept = top_slope - knots[last, 1], top_intercept - knots[last, 2]
            last -= one

        low, high = (-after - intercept) / slope, (after - top_intercept) / top_slope
        first, last = first - one, last + one
        knots[first, 0], knots[first, 1], knots[first, 2] = low, slope, intercept + after
        knots[last, 0], knots[last, 1], knots[last, 2] = high, -top_slope, after - top_intercept
        floor[i], ceiling[i], before = low, high, after
        if after == 0.0:  # The chain breaks here, so forget what came before.
            first, ceiling[i] = last + one, low

    level = floor[n - 1]
    for i in range(n - 1, -1, -1):
        level = min(max(level, floor[i]), ceiling[i])
        floor[i] = level + origin
