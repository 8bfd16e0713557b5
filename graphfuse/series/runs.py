"""Telling a run of like readings from a scattering of them."""

import math

import numpy as np

from graphfuse._types import Bools
from graphfuse.series import constants


def in_long_runs(marked: Bools) -> Bools:
    """Return the `marked` readings that lie in runs too long to be chance.

    The chance of a mark is how often one follows an unmarked reading, which long runs do not raise.

    >>> marked = np.arange(200) % 20 == 0
    >>> marked[101:112] = True
    >>> np.flatnonzero(in_long_runs(marked)).tolist() == list(range(100, 112))
    True
    """
    begins = marked & ~np.append(False, marked[:-1])
    run = np.cumsum(begins)
    chance = (begins.sum() + 1) / (np.count_nonzero(~marked) + 3)
    longest = math.log(constants.FALSE_RUNS / max(len(marked), 1)) / math.log(chance)
    return marked & (np.bincount(run, marked)[run] > longest)
