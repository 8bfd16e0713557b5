"""Readings that were cut off at the ends of a detector's range."""

from typing import NamedTuple

import numpy as np

from graphfuse._types import Bools, Floats

PILED_UP = 0.002
"""Unclipped noise leaves a smaller share of the readings at their very least or greatest."""
FINE_STEPS = 2.0
"""Clipped noise spans this many steps of the scale per sd. Rare counts also pile up, at zero."""


class Limit(NamedTuple):
    value: float
    side: int
    """−1 for the floor, 1 for the ceiling."""
    step: float
    """The distance to the next value that occurs."""


def piled_limits(values: Floats) -> list[Limit]:
    """Return those ends of the range at which many of the readings lie."""
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) < 3:
        return []
    return [
        Limit(float(distinct[end]), side, float(abs(distinct[end] - distinct[end - side])))
        for end, side in ((0, -1), (-1, 1))
        if counts[end] > max(PILED_UP * values.size, counts[end - side])
    ]


def are_at(values: Floats, limits: list[Limit]) -> Bools:
    return np.isin(values, [limit.value for limit in limits])


def overshoot(limit: Limit, sd: float, means: Floats, shares: Floats) -> Floats:
    """Return how far beyond the limit clipped readings would have lain, on average (Foi, 2009).

    Around each, the readings have these `means` and are clipped in these `shares`. The signal
    itself is taken to stay within the limit, so a burnt-out region keeps its value.
    """
    from scipy.special import ndtr

    depths = np.linspace(0, 4, 81)
    lost = np.exp(-(depths**2) / 2) / np.sqrt(2 * np.pi) - depths * ndtr(-depths)
    room = limit.side * (limit.value - means)
    expected = sd * np.interp(room / sd, depths + lost, lost / ndtr(-depths))
    return limit.side * np.minimum(expected, room.clip(0) / shares)
