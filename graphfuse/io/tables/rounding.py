"""Writing estimates with the digits that matter, and no more."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from graphfuse._types import Floats

if TYPE_CHECKING:
    import pandas as pd

_USUAL_DIGITS = 6
_MOST_DIGITS = 17  # These tell any two floats apart.
# Of an interval's width, so that rounding stays far below the error of sampling.
_DIGITS_OF_WIDTH = 4

_LEVELS = ("mean", "level", "lower", "upper", "predict_lower", "predict_upper")
_SLOPES = ("slope", "slope_lower", "slope_upper")
_TOTALS = ("total", "total_lower", "total_upper")
_UNSHIFTED = (
    "sd",
    "exceedance",
    "residual",
    "change_probability",
    "probability",
    "wrong_probability",
    "gain_probability",
    "loss_probability",
    "baf",
)


def rounded(table: pd.DataFrame, *, observed: bool = False) -> pd.DataFrame:
    """Shorten a table's estimates, and with `observed` its readings, if those were computed.

    Ids and positions are left as they are.
    """

    def short(names: Iterable[str], width: Any) -> dict[str, Floats]:
        return {name: shortened(table[name].to_numpy(), width) for name in names if name in table}

    columns = short(_UNSHIFTED, np.inf)
    if "lower" in table:
        width = table["upper"] - table["lower"]
        columns |= short([*_LEVELS, *["observed"] * observed], width)
        columns |= short(["size"] * ("peak" in table), width)  # An event's, and not a count.
        columns |= short(["piecewise"], width.min())  # One rule for all rows keeps ties exact.
    if "total" in table:
        columns |= short(_TOTALS, table["total_upper"] - table["total_lower"])
    if "slope" in table:
        columns |= short(_SLOPES, table["slope_upper"] - table["slope_lower"])
    return table.assign(**columns)


def shortened(values: Floats, width: Any = np.inf) -> Floats:
    """Keep six digits, and more where a value is large beside the `width` that must show."""
    with np.errstate(all="ignore"):
        needed = np.ceil(np.log10(np.abs(values) / np.asarray(width))) + _DIGITS_OF_WIDTH
    digits = np.nan_to_num(needed, nan=_MOST_DIGITS).clip(_USUAL_DIGITS, _MOST_DIGITS)
    is_count = (np.abs(values) < 2**53) & (values == np.rint(values))
    return np.where(is_count, values, significant(values, digits.astype(int)))


def significant(values: Floats, digits: Any) -> Floats:
    """Round in decimal, so that each result is printed with no more than its `digits`."""
    counts = np.broadcast_to(digits, values.shape).ravel().tolist()
    pairs = zip(values.ravel().tolist(), counts, strict=True)
    return np.reshape([float(f"{value:.{count}g}") for value, count in pairs], values.shape)
