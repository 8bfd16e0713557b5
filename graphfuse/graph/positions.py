"""Labels that place the readings of a series: numbers, and times of every kind."""

import datetime
import re
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

_ISO_DATE = re.compile(r"\d{4}-\d\d(?:-\d\d(?:[T ]\d\d.*)?)?")


def positions_of(labels: NDArray[Any]) -> NDArray[Any] | None:
    """Return labels as numbers, UTC ``datetime64`` or ``timedelta64``; or None if they are names.

    >>> positions_of(np.array([datetime.date(2020, 1, 31)]))
    array(['2020-01-31T00:00:00.000000'], dtype='datetime64[us]')
    """
    if labels.dtype.kind in "iufMm":
        return labels
    items = labels.tolist()
    if all(type(item) in (int, float) for item in items):
        return labels.astype(np.float64)
    if all(isinstance(item, datetime.timedelta) for item in items):
        return labels.astype("timedelta64[us]")
    if not all(map(_is_instant, items)):
        return None
    import pandas as pd

    starts = [getattr(item, "start_time", item) for item in items]
    with suppress(ValueError, OverflowError):
        instants = pd.to_datetime(starts, utc=True, format="ISO8601")
        return instants.tz_localize(None).to_numpy().astype("datetime64[us]")
    return None


def on_own_clock(labels: NDArray[Any]) -> NDArray[Any]:
    """Return dates and timestamps as plain ``datetime64``, for an axis; other labels as they are.

    The first label's offset from UTC serves for all, so that summer time cannot fold the axis.
    """
    if labels.dtype != object:
        return labels
    starts = [getattr(label, "start_time", label) for label in labels]  # Of a pandas period.
    if not all(isinstance(start, datetime.date) for start in starts):
        return labels
    import pandas as pd

    offset = pd.Timestamp(starts[0]).utcoffset() or pd.Timedelta(0)
    instants = pd.to_datetime(starts, utc=True, errors="coerce").tz_localize(None)
    return (instants + offset).to_numpy()


def count_repeats(positions: NDArray[Any]) -> int:
    """Return how many of the sorted positions equal the one before."""
    return int((positions[1:] == positions[:-1]).sum())


def _is_instant(label: Any) -> bool:
    if isinstance(label, str):
        return _ISO_DATE.fullmatch(label) is not None
    is_period = hasattr(label, "start_time")
    return is_period or isinstance(label, datetime.date | np.datetime64)
