"""Finding where a table starts, below any titles, and what its columns are called."""

import re

from graphfuse._checks import warn
from graphfuse.graph.labels import name_key
from graphfuse.io.tables.cells import is_missing, is_value
from graphfuse.io.tables.rows import Rows, usual_width

ID_NAMES = ("id", "node", "node id", "vertex", "name", "label")

_TOP = 30  # Titles and export details end within this many rows.
_TOTAL = re.compile(r"(?:grand )?totals?:?|sum:?", re.I)
_BRACKETED = re.compile(r"(?:[\[(].*[\])])?")


def value_columns(cells: list[list[str]]) -> list[int]:
    """Return the columns that hold mostly numbers or times."""
    sample = cells[:400][len(cells[:400]) // 2 :] if len(cells) < 2 * _TOP else cells[_TOP:400]
    columns = []
    for column in range(max(map(len, sample))):
        filled = [row[column] for row in sample if column < len(row)]
        votes = [is_value(cell) for cell in filled if not is_missing(cell)]
        if votes and 2 * sum(votes) >= len(votes):
            columns.append(column)
    return columns


def find_header(rows: Rows, header: bool | None = None) -> tuple[list[str], int]:
    """Return the names, if there are any, and the index of the first row of data."""
    if not rows.cells:
        raise ValueError("the table has no rows of data")
    top, width = rows.cells[:_TOP], usual_width(rows.cells)
    valued = value_columns(rows.cells)

    def has_values(row: list[str]) -> bool:
        return any(is_value(row[column]) for column in valued if column < len(row))

    def is_names(row: list[str]) -> bool:
        named = [row[column] for column in valued if column < len(row)]
        return len(row) >= width and not has_values(row) and not all(map(is_missing, named))

    # Export details can look like data, but a blank line parts them from the header.
    parted = [i for i in range(1, len(top)) if rows.lines[i] > rows.lines[i - 1] + 1]
    start = next((i for i in parted if is_names(top[i]) and not any(map(is_names, top[1:i]))), 0)
    while start < len(top) - 1 and width > 1 and _is_title(top[start], top[start + 1], width):
        start += 1
    if header is False:
        return [], start
    first = next((i for i in range(start, len(top)) if has_values(top[i])), start + 1)
    candidates = [i for i in range(start, first) if is_names(top[i])]
    if not candidates:
        is_first = header or not valued
        return (top[start], start + 1) if is_first else _unusual_header(rows, start, width)
    best = max(candidates, key=lambda index: _promise(top[index], width))
    dashes = width > 1 and best + 1 < len(top) and set(top[best + 1]) <= {"", "-"}
    if dashes or (best + 1 in candidates and _is_units(top[best + 1], valued)):
        warn(f"line {rows.lines[best + 1]} was skipped as a row of units")
        return top[best], best + 2
    return top[best], best + 1


def without_totals(rows: Rows, start: int) -> Rows:
    """Drop a last row that sums those from `start` on."""
    label = next((cell for cell in rows.cells[-1] if cell), "")
    if len(rows.cells) <= start + 1 or not _TOTAL.fullmatch(label):
        return rows
    warn(f"line {rows.lines[-1]} was skipped as a row of totals")
    return rows._replace(cells=rows.cells[:-1], lines=rows.lines[:-1])


def _promise(row: list[str], width: int) -> tuple[bool, int, bool]:
    """Rank a row as the header, against rows of group names or units."""
    has_usual_name = any(cell.lower() in (*ID_NAMES, "date", "time", "timestamp") for cell in row)
    return len(row) == width, len(set(row) - {""}), has_usual_name


def _is_title(row: list[str], below: list[str], width: int) -> bool:
    """Whether a row is one phrase, rather than a header or a record with gaps."""
    lone = row[0] and not any(row[1:]) and not is_value(row[0])
    return bool(lone) or (len(row) < width - 1 and len(below) >= len(row) and not is_value(row[0]))


def _is_units(row: list[str], valued: list[int]) -> bool:
    if any(re.search(r"(?:^|\s)[-<>~]?\d", row[column]) for column in valued if column < len(row)):
        return False
    return all(_BRACKETED.fullmatch(cell) for i, cell in enumerate(row) if i not in valued)


def _unusual_header(rows: Rows, start: int, width: int) -> tuple[list[str], int]:
    """Recognise R's short header, columns named by numbers, and names in a comment."""
    row = rows.cells[start]
    if len(row) == width - 1 and not any(map(is_value, row)):
        return ["", *row], start + 1
    years = [int(cell) for cell in row[1:] if re.fullmatch(r"[12][0-9]{3}", cell)]
    by_year = len(years) == width - 1 > 1 and years == list(range(years[0], years[0] + width - 1))
    counts = row[1:] == [str(number) for number in range(width - 1)]
    by_pandas = row[0] == "" and (counts or not any(map(is_value, row)))
    by_id = name_key(row[0]) in map(name_key, ID_NAMES)
    if width > 1 and not is_value(row[0]) and (by_year or by_pandas or by_id):
        return row, start + 1
    names = rows.comment.split(rows.separator.strip(" ") or None)
    return [name.strip() for name in names] if len(names) == width > 1 else [], start
