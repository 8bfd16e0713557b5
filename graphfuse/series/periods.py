"""Reading `period=`: one or more cycles, in steps or as durations."""

import datetime
import re
from contextlib import suppress
from typing import Any

import numpy as np

_YEARS = re.compile(r"\s*(\d*\.?\d*)\s*(?:y|years?)\s*", re.IGNORECASE)
_DAYS_IN_A_YEAR = 365.25


def periods_in_steps(
    period: Any, n_steps: float, days_per_step: float | None
) -> list[float] | None:
    """Return the periods, which are none for 0; or None if they are to be found.

    A step is the unit of a `Series`' positions. `days_per_step` is None if there are no times.

    >>> periods_in_steps([12, "7D"], 1000, days_per_step=1 / 24), periods_in_steps(0, 1000, None)
    ([12.0, 168.0], [])
    """
    if period is None:
        return None
    given = list(period) if isinstance(period, list | tuple | np.ndarray) else [period]
    steps = [_in_steps(one, days_per_step) for one in given]
    if steps == [0]:
        return []
    for one, length in zip(given, steps, strict=True):
        if not 2 <= length <= n_steps / 2:
            raise ValueError(
                f"period={one!r} is {length:g} steps, but a cycle must last 2 or more and be seen "
                f"twice among the {n_steps:g}; period=0 alone means no cycle"
            )
    return list(dict.fromkeys(steps))


def _in_steps(period: Any, days_per_step: float | None) -> float:
    if not isinstance(period, datetime.timedelta | np.timedelta64):
        with suppress(TypeError, ValueError):
            return float(period)
    days = _days(period)
    if days_per_step is None:
        raise ValueError(f"period={period!r} needs times, and there are none; give it in steps")
    return round(days / days_per_step, 6)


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
