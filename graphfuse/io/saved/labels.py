"""Node labels as JSON, keeping their types without pickle."""

from collections.abc import Callable
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Any
from uuid import UUID
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

# Tag, type, to text, from text. A datetime is also a date, so it comes first.
_SPELLED: tuple[tuple[str, type, Callable[[Any], str], Callable[[str], Any]], ...] = (
    ("float", float, float.hex, float.fromhex),
    ("bytes", bytes, bytes.hex, bytes.fromhex),
    ("datetime", datetime, datetime.isoformat, datetime.fromisoformat),
    ("date", date, date.isoformat, date.fromisoformat),
    ("time", time, time.isoformat, time.fromisoformat),
    ("datetime64", np.datetime64, str, np.datetime64),
    (
        "timedelta",
        timedelta,
        lambda span: str(span // timedelta(microseconds=1)),
        lambda text: timedelta(microseconds=int(text)),
    ),
    (
        "period",
        pd.Period,
        lambda period: f"{period.ordinal} {period.freqstr}",
        lambda text: pd.Period(ordinal=int(text.split()[0]), freq=text.split()[1]),
    ),
    ("decimal", Decimal, str, Decimal),
    ("uuid", UUID, str, UUID),
    (
        "fraction",
        Fraction,
        lambda number: f"{number.numerator}/{number.denominator}",
        lambda text: Fraction(*map(int, text.split("/"))),
    ),
)
_CONTAINERS = {"tuple": tuple, "frozenset": frozenset}


def encode_label(label: Any) -> Any:
    """Return a label as JSON holds it, or as ``{tag: contents}`` where JSON has no such type."""
    if isinstance(label, np.number | np.bool_):
        label = label.item()
    if label is None or isinstance(label, str | int):
        return label
    if isinstance(label, datetime) and (zone := _zone_name(label)):
        return {"zoned": [label.isoformat(), zone]}
    for tag, container in _CONTAINERS.items():
        if isinstance(label, container):
            return {tag: [encode_label(item) for item in label]}
    for tag, kind, spell, _ in _SPELLED:
        if isinstance(label, kind):
            return {tag: spell(label)}
    raise TypeError(
        f"a node label of type {type(label).__name__} cannot be saved; "
        "relabel the nodes with numbers, text, dates or tuples of these"
    )


def decode_label(stored: Any) -> Any:
    """Undo `encode_label`."""
    if stored is None or isinstance(stored, str | int):
        return stored
    ((tag, contents),) = stored.items()
    if tag == "zoned":
        return _in_named_zone(*contents)
    if tag in _CONTAINERS:
        return _CONTAINERS[tag](map(decode_label, contents))
    return {tag: parse for tag, _, _, parse in _SPELLED}[tag](contents)


def _zone_name(moment: datetime) -> str | None:
    """Return a name such as Asia/Tokyo, which zoneinfo and pytz keep in different places."""
    return getattr(moment.tzinfo, "key", None) or getattr(moment.tzinfo, "zone", None)


def _in_named_zone(spelled: str, zone: str) -> pd.Timestamp:
    moment = pd.Timestamp(spelled)
    try:
        return moment.tz_convert(ZoneInfo(zone))
    except ZoneInfoNotFoundError:  # This machine lacks the zone, but the offset gives the instant.
        return moment
