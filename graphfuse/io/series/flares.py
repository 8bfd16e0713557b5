"""NOAA's conventions for solar flares: which flux they are read from, and their classes."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphfuse._types import Floats
from graphfuse.graph.frames import EARLY_GOES
from graphfuse.graph.labels import name_key

LEAST_RISE = 1.4
"""NOAA lists a flare once the flux has grown by this factor."""

_LONG_BAND = ("xrsb", "xrsb flux", "b flux", "b avg", "xl", "long", "0.1-0.8nm", "flux")
_QUIET_TO_ACTIVE = 1e-9, 1e-4
# Flares seen by GOES 1 to 15 were classed by a flux that SWPC had scaled by this factor. NOAA's
# reprocessed files of those satellites have it taken out, and later satellites never had it.
_SWPC_SCALING = 0.7
_LETTERS, _POWER_OF_A = "ABCMX", -8


def class_factor(name: str, values: Floats, times: NDArray[Any], title: str) -> float | None:
    """Return the factor from a flux to that of NOAA's classes, or None if it is not that band's."""
    known = values[~np.isnan(values)]
    if times.dtype.kind != "M" or name_key(name) not in map(name_key, _LONG_BAND) or not len(known):
        return None
    if not _QUIET_TO_ACTIVE[0] <= np.median(known) <= _QUIET_TO_ACTIVE[1]:
        return None
    return _SWPC_SCALING if EARLY_GOES in title else 1.0


def flare_class(flux: float) -> str:
    """Return the class of a peak flux in W/m². NOAA cuts the number short, and does not round it.

    >>> [flare_class(flux) for flux in (2.19e-6, 1e-5, 2.8e-3, 5e-9)]
    ['C2.1', 'M1.0', 'X28.0', 'A0.5']
    """
    nudged = flux * (1 + 1e-9)  # Else 2.3e-6 could be stored as 2.2999…e-6.
    rank = min(max(math.floor(math.log10(nudged)) - _POWER_OF_A, 0), len(_LETTERS) - 1)
    return f"{_LETTERS[rank]}{math.floor(10 * nudged / 10.0 ** (rank + _POWER_OF_A)) / 10:.1f}"
