"""Reading columns for the models that cannot take missing values."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

    from graphfuse.io.tables import Table


def complete_columns(rows: Table, names: list[str]) -> pd.DataFrame:
    """Return complete columns, indexed by row number from 1."""
    import pandas as pd

    index = pd.RangeIndex(1, len(rows) + 1, name="row")
    frame = pd.DataFrame({name: rows.numbers(name) for name in names}, index)
    gaps = frame.isna().to_numpy().nonzero()
    if len(gaps[0]):
        place = f"line {rows.lines[gaps[0][0]]} has no value in column {names[gaps[1][0]]!r}"
        raise rows.error(f"{place}; fill it in or drop the row")
    return frame
