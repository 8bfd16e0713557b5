"""The fused lasso on a chain, by dynamic programming in linear time (Johnson, 2013).

The best cost of the nodes so far, as a function of the last one's value, has a rising piecewise
linear derivative. Crossing an edge clips it to ± the penalty; its knots are kept in a deque.
"""

import numpy as np

from graphfuse._compile import kernel
from graphfuse._types import Floats


def solve_chain(values: Floats, weights: Floats, penalties: Floats) -> Floats:
    """Minimise ½ Σ weightᵢ (yᵢ − θᵢ)² + Σ penaltyᵢ |θᵢ₊₁ − θᵢ|, for positive weights.

    An array of one weight, or one penalty, stands for all of them.
    """
    solution, ceiling = np.empty(len(values)), np.empty(len(values))
    _solve(values, weights, penalties, np.empty((2 * len(values) + 2, 3)), ceiling, solution)
    return solution


@kernel
def _solve(
    values: Floats,
    weights: Floats,
    penalties: Floats,
    knots: Floats,
    ceiling: Floats,
    floor: Floats,
) -> None:
    """A knot is (position, change of slope, change of intercept). Leaves θ in `floor`."""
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
