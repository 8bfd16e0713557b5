"""From a sheet of an xlsx workbook to rows of cells."""

import re
import zipfile
from collections.abc import Iterator
from io import BytesIO
from typing import Any

from graphfuse._checks import count, warn
from graphfuse.io.tables.cells import cell_text, is_number
from graphfuse.io.tables.rows import Rows, check_cells
from graphfuse.io.text import check_bytes, parsing

MAX_SHEET_ROWS = 2**20

_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")


def is_workbook(data: bytes) -> bool:
    """Whether this is a zip file, as every xlsx workbook is."""
    return data.startswith(b"PK\x03\x04")


def split_workbook(data: bytes, sheet: str | None = None) -> Rows:
    """Read one sheet, with the values that its formulas last had."""
    from openpyxl import load_workbook

    with parsing("xlsx"):
        archive = zipfile.ZipFile(BytesIO(data))
        check_bytes(sum(member.file_size for member in archive.infolist()))
    if not any(name.startswith("xl/") for name in archive.namelist()):
        raise ValueError("this is a zip archive, and not an xlsx workbook; unpack it first")
    with parsing("xlsx"):
        book = load_workbook(BytesIO(data), read_only=True, data_only=True)
        filled = {
            page.title: rows
            for page in book.worksheets
            if sheet is None or page.title.casefold() == sheet.casefold()
            if (rows := _sheet_rows(page)).cells
        }
    # A sheet of notes beside the one sheet of numbers leaves no doubt.
    filled = {name: rows for name, rows in filled.items() if _has_numbers(rows)} or filled
    if len(filled) != 1:
        problem = "several sheets hold data" if filled else "found no such sheet with data"
        raise ValueError(f"{problem}; give sheet= as one of {', '.join(book.sheetnames)}")
    title, rows = filled.popitem()
    with parsing("xlsx"):
        stale = _uncalculated(data, archive, book[title])
    if stale:
        warn(
            f"the workbook never calculated {count(len(stale), 'formula')}, from cell "
            f"{stale[0].coordinate}, so no value is read; open it in a spreadsheet and save it"
        )
        by_line = dict(zip(rows.lines, rows.cells, strict=True))
        for cell in stale:
            if cell.column <= len(by_line.get(cell.row, ())):
                by_line[cell.row][cell.column - 1] = ""
    return rows


def _has_numbers(rows: Rows) -> bool:
    return any(is_number(cell) for row in rows.cells for cell in row)


def _cells(page: Any) -> Iterator[tuple[Any, ...]]:
    page.reset_dimensions()  # The declared size is often wrong, and may be huge.
    n_cells = 0
    for number, row in enumerate(page.iter_rows(), start=1):
        if number > MAX_SHEET_ROWS:
            raise ValueError(f"a sheet has at most {MAX_SHEET_ROWS:,} rows")
        n_cells += len(row)
        check_cells(n_cells)
        yield row


def _sheet_rows(page: Any) -> Rows:
    rows = Rows([], [])
    for number, cells in enumerate(_cells(page), start=1):
        if any(row := [cell_text(cell.value) for cell in cells]):
            rows.cells.append(row)
            rows.lines.append(number)
    width = max(map(len, rows.cells), default=0)
    check_cells(width * len(rows.cells))
    return rows._replace(cells=[row + [""] * (width - len(row)) for row in rows.cells])


def _uncalculated(data: bytes, archive: zipfile.ZipFile, page: Any) -> list[Any]:
    """Return the formulas that a program wrote, and that no spreadsheet has opened since."""
    from openpyxl import load_workbook

    members = [name for name in archive.namelist() if name.startswith("xl/worksheets/")]
    if not any(_FORMULA.search(archive.read(name)) for name in members):
        return []
    source = load_workbook(BytesIO(data), read_only=True)[page.title]
    pairs = [
        (formula, result)
        for rows in zip(_cells(source), _cells(page), strict=True)
        for formula, result in zip(*rows, strict=True)
        if formula.data_type == "f"
    ]
    # XlsxWriter stores 0 for every result, and asks for them to be calculated on opening.
    is_pending = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
    if is_pending and not any(result.value for _, result in pairs):
        return [formula for formula, _ in pairs]
    return [f for f, result in pairs if result.value is None and result.data_type != "str"]
