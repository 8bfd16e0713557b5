"""The one writer of tables, in which text never becomes a formula."""

from __future__ import annotations

import re
import sys
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Any

from graphfuse.io.atomic import atomic
from graphfuse.io.tables.workbooks import MAX_SHEET_ROWS
from graphfuse.io.text import FilePath, file_suffix

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = re.compile(r"'*\s*[-=+@]|[\t\r]")
_DASH_OR_NEGATIVE_NUMBER = re.compile(r"-(?:[0-9]+(?:\.[0-9]+)?)?")
_TABBED = (".tsv", ".tab", ".seg")
_OTHER_FORMATS = (
    *(".png", ".jpg", ".jpeg", ".tif", ".tiff", ".pdf", ".svg", ".html"),
    *(".npy", ".npz", ".xls", ".ods", ".json", ".parquet", ".feather", ".h5", ".pkl", ".rds"),
    *(".gml", ".gexf", ".graphml", ".bed", ".bedgraph", ".vcf", ".cns"),
    *(".wig", ".nc", ".fits", ".nii", ".gal", ".gwt", ".geojson", ".shp", ".gpkg"),
)


def check_table_path(path: FilePath | None, n_rows: int = 0) -> None:
    """Refuse an extension that promises something other than a table, or one too small."""
    if path is not None and file_suffix(path) == ".xlsx" and n_rows >= MAX_SHEET_ROWS:
        raise ValueError(f"{n_rows:,} rows do not fit in a workbook; write a .csv file")
    if path is not None and file_suffix(path) in _OTHER_FORMATS:
        raise ValueError(f"cannot write a table as {Path(path).name}; use .csv, .tsv or .xlsx")


def write_table(frame: pd.DataFrame, path: FilePath | None = None) -> None:
    """Write the columns as CSV, TSV or xlsx, by the extension, or as CSV to standard output."""
    check_table_path(path, len(frame))
    if path is None:
        sys.stdout.flush()
        sys.stdout.buffer.write(_as_text(frame).to_csv(index=False, lineterminator="\n").encode())
        sys.stdout.buffer.flush()
        return
    if file_suffix(path) == ".xlsx":
        with atomic(path) as draft:
            _write_workbook(frame, draft)
    else:
        write_delimited(frame, path, "\t" if file_suffix(path) in _TABBED else ",")


def write_delimited(frame: pd.DataFrame, path: FilePath, separator: str) -> None:
    """Write the columns as text, whatever the extension."""
    with atomic(path) as draft:
        _as_text(frame).to_csv(draft, sep=separator, index=False, lineterminator="\n")


def _as_text(frame: pd.DataFrame) -> pd.DataFrame:
    safe = frame.rename(columns=_escape)
    for index, kind in enumerate(frame.dtypes):
        if kind.kind not in "biufM":
            column = frame.iloc[:, index].astype(object)
            safe.isetitem(index, column.map(_escape, na_action="ignore"))
    return safe


def _escape(value: Any) -> str:
    """Put an apostrophe before text that a spreadsheet would run. The reader takes it off."""
    text = str(value).replace("\r", "\n")  # Python's writer may leave a bare return unquoted.
    is_formula = isinstance(value, str) and _FORMULA.match(text)
    return f"'{text}" if is_formula and not _DASH_OR_NEGATIVE_NUMBER.fullmatch(text) else text


def _write_workbook(frame: pd.DataFrame, path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    book = Workbook(write_only=True)
    sheet: Any = book.create_sheet()

    def cell(value: Any) -> Any:
        if getattr(value, "tzinfo", None) is not None:  # Excel's own times have no zone.
            value = value.isoformat()
        if value is None or isinstance(value, float) or hasattr(value, "isoformat"):
            return value
        if isinstance(value, int) and abs(value) < 10**15:  # Excel rounds longer ones.
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("", str(value)))
        text.data_type = "s"
        return text

    # If the disk is full, openpyxl leaves its streams open, and they complain when collected.
    try:
        sheet.append([cell(name) for name in frame.columns])
        for row in frame.astype(object).where(frame.notna(), None).itertuples(index=False):
            sheet.append([cell(value) for value in row])
        book.save(packed := BytesIO())
    except OSError:
        for _ in ("the rows", "the file"):  # Each attempt closes one stream before it fails.
            with suppress(Exception):
                sheet.close()
        raise
    path.write_bytes(packed.getbuffer())
