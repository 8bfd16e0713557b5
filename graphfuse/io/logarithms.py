"""To the logarithms of values, for a fit, and back to the data's units."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphfuse._checks import count, warn
from graphfuse._types import Bools, Floats
from graphfuse.io.tables.rounding import significant
from graphfuse.results.record import Record

# A logarithm and its inverse leave this many digits unharmed.
_SAFE_DIGITS = 14


def positive(values: Floats, name: str) -> Floats:
    """Mark as missing the values that have no logarithm."""
    return np.where(_has_logarithm(values, name, True), values, np.nan)


def logarithms(values: NDArray[Any], name: str, used: Bools | bool = True) -> Floats:
    """Return log₁₀ of the positive values that are `used`, and NaN for the others."""
    chosen, logs = _has_logarithm(values, name, used), np.full(values.shape, np.nan)
    return np.log10(values, out=logs, where=chosen, dtype=np.float64)


def _has_logarithm(values: NDArray[Any], name: str, used: Bools | bool) -> Bools:
    if n_lost := int(((values <= 0) & used).sum()):
        lost = count(n_lost, "value is", "values are")
        warn(f"{name}: {lost} not positive, and so missing from a fit of logarithms")
    return (values > 0) & used


def raised(logs: Floats) -> Floats:
    """Undo `logarithms`. The result is rounded, so that a reading of 5 comes back as 5."""
    return significant(10.0**logs, _SAFE_DIGITS)


def sd_of(fit: Record, log: bool) -> Floats:
    """Return the estimate's sd in the data's units: after a `log`, to first order."""
    if not log:
        return fit.sd
    sd = 10.0**fit.mean
    sd *= math.log(10)
    sd *= fit.sd
    return sd


def shown_values(fit: Record, log: bool) -> tuple[Floats, Floats, Floats]:
    """Return the readings, the estimate and its sd, in the data's units."""
    readings, mean = (10.0**part if log else part for part in (fit.readings, fit.mean))
    return readings, mean, sd_of(fit, log)
