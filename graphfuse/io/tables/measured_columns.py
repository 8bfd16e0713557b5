"""Telling the columns that were measured from dates, flags and ids."""

import re
from collections.abc import Iterable, Sequence

from graphfuse._checks import report, warn
from graphfuse.graph.labels import name_key, name_some
from graphfuse.io.tables.cells import is_missing
from graphfuse.io.tables.reader import Table
from graphfuse.io.tables.time_columns import calendar_parts, is_time_name

_ID_OR_FLAG = re.compile(
    r"index|clone|probe|satellite|station|row|unnamed: 0"
    r"|(?:.*[\s_.-])?(?:id|flags?|qc|qf|status|mask)|(?:.*_)?quality",
    re.I,
)
_CAMEL_ID_OR_FLAG = re.compile(r".*[a-z](?:I[dD]|Flags?)")
# In fewer rows, readings may run 1, 2, 3 by chance.
_ROWS_TO_COUNT = 6
_WHOLE = re.compile(r"-?\d+(?:\.0)?")


def measured_names(table: Table, others: Iterable[str | None]) -> list[str]:
    """Return the numeric columns but `others`. Dates, ids and flags count if nothing else does."""
    parts = calendar_parts(table)
    numeric = table.numeric_names([*others, *table.keys, table.index_name()])
    numeric = [n for n in numeric if n not in parts.values() and not is_time_name(n)] or numeric
    return [name for name in numeric if not _is_id_or_flag(name, table)] or numeric


def feature_names(table: Table, others: Sequence[str | None]) -> list[str]:
    """Return the numeric columns but `others`. Tell of those left out, and of likely ids."""
    names = table.numeric_names(others)
    if unused := [name for name in table.names if name not in (*names, *others)]:
        report(f"{table.source}: not numbers, and so not fitted: {name_some(unused, 6)}")
    if ids := [name for name in names if _has_id_name(name) and _is_id_or_flag(name, table)]:
        warn(f"fitted as measurements: {name_some(ids, 6)}; to leave ids out, give column=")
    return names


def _has_id_name(name: str) -> bool:
    return bool(_ID_OR_FLAG.fullmatch(name) or _CAMEL_ID_OR_FLAG.fullmatch(name))


def _is_id_or_flag(name: str, table: Table) -> bool:
    column = table.columns[table.names.index(name)]
    cells = {cell.lower() for cell in column if not is_missing(cell)}
    if _has_id_name(name):
        return all(map(_WHOLE.fullmatch, cells - {"true", "false"})) or name_key(name) == "id"
    return cells <= {"true", "false"} or (len(column) >= _ROWS_TO_COUNT and _counts_rows(column))


def _counts_rows(column: Sequence[str]) -> bool:
    return any(all(c == str(i) for i, c in enumerate(column, start=base)) for base in (0, 1))
