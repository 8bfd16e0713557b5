"""Telling a run of like readings from a scattering of them."""

import math

import numpy as np

from graphfuse._types import Bools

FALSE_RUNS = 0.01
"""A run is real if chance would give one as long in this share of series."""


def in_long_runs(marked: Bools) -> Bools:
    """Return the `marked` readings that lie in runs too long to be chance.

    The chance of a mark is how often one lies between two unmarked readings, which real runs
    do not raise.

    >>> marked = np.arange(200) % 20 == 0
    >>> marked[101:112] = True
    >>> np.flatnonzero(in_long_runs(marked)).tolist() == list(range(100, 112))
    True
    """
    before, after = np.append(False, marked[:-1]), np.append(marked[1:], False)
    between_unmarked = marked[~before & ~after]
    chance = (between_unmarked.sum() + 1) / (len(between_unmarked) + 3)
    run = np.cumsum(marked & ~before)
    return marked & (np.bincount(run, marked)[run] > longest_by_chance(chance, len(marked)))


def longest_by_chance(chance: float, n_readings: int) -> float:
    """Return the length of run that is rarely passed, if each reading joins it with this chance."""
    return math.log(FALSE_RUNS / max(n_readings, 1)) / math.log(chance)
