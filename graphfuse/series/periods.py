"""Reading `period=`: one or more cycles, in steps or as durations."""

import datetime
import re
from contextlib import suppress
from typing import Any

import numpy as np

from graphfuse._types import Floats

_YEARS = re.compile(r"\s*(\d*\.?\d*)\s*(?:y|years?)\s*", re.IGNORECASE)
_DAYS_IN_A_YEAR = 365.25


def read_periods(period: Any, x: Floats, days_per_gap: float | None) -> list[float] | None:
    """Return the periods in the units of `x`, and none for 0; or None if they are to be found.

    `x` holds positions in typical gaps, as a `Series` does. `days_per_gap` is None with no times.

    >>> read_periods([12, "7D"], np.arange(1000.0), days_per_gap=1 / 24)
    [12.0, 168.0]
    """
    if period is None:
        return None
    gaps = np.diff(x)
    # The typical month has 31 days, but twelve of them make a year.
    usual = gaps[np.abs(gaps - 1) < 0.5]
    step, span = float(usual.mean()) if len(usual) else 1.0, float(np.ptp(x)) + 1
    given = list(period) if isinstance(period, list | tuple | np.ndarray) else [period]
    lengths = [round(_length(one, step, days_per_gap), 6) for one in given]
    if lengths == [0]:
        return []
    for one, length in zip(given, lengths, strict=True):
        if not (round(length / step, 2) >= 2 and round(span / length, 2) >= 2):
            raise ValueError(
                f"period={one!r} is {length / step:g} steps, but a cycle must last 2 or more and "
                f"be seen twice among the {span / step:.0f}; period=0 alone means no cycle"
            )
    return list(dict.fromkeys(lengths))


def _length(period: Any, step: float, days_per_gap: float | None) -> float:
    if not isinstance(period, datetime.timedelta | np.timedelta64):
        with suppress(TypeError, ValueError):
            return float(period) * step
    days = _days(period)
    if days_per_gap is None:
        raise ValueError(f"period={period!r} needs times, and there are none; give it in steps")
    return days / days_per_gap


def _days(duration: Any) -> float:
    import pandas as pd

    try:
        if years := _YEARS.fullmatch(str(duration)):
            return float(years[1] or 1) * _DAYS_IN_A_YEAR
        return float(pd.Timedelta(duration) / pd.Timedelta(days=1))
    except (TypeError, ValueError):
        raise ValueError(
            f"period must be in steps or a duration such as '24h' or '1Y', not {duration!r}"
        ) from None
