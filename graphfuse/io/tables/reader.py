"""The one reader of tables."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphfuse._checks import count, report, warn
from graphfuse._types import Floats
from graphfuse.graph.labels import name_key, name_some
from graphfuse.io.formats import network_format, refuse_by_name
from graphfuse.io.series import genome, swpc
from graphfuse.io.series.goes import read_goes
from graphfuse.io.tables import cells
from graphfuse.io.tables.header import find_header, without_totals
from graphfuse.io.tables.rows import Rows, check_cells, split_json, split_text, usual_width
from graphfuse.io.tables.tntp import split_tntp
from graphfuse.io.tables.workbooks import is_workbook, split_workbook
from graphfuse.io.text import FilePath, decode, file_suffix, naming, read_bytes

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,99}")
_CODE = re.compile(r"0[0-9]")  # As 007 starts, which no number does.


@dataclass(frozen=True)
class Table:
    """Columns of text, each read as numbers, labels or times only when it is asked for.

    A column is found by its name, whatever the letter case and spacing, or by its number from 1.
    Columns with no name are called "1", "2", ... Errors name the file, line and column.
    """

    names: list[str]
    columns: list[Sequence[str]]
    lines: Sequence[int]
    source: str = ""
    decimal: str | None = None
    missing: tuple[str, ...] = ()
    keys: tuple[str, ...] = ()
    """The columns that were a frame's index, and so are not measurements."""
    dialect: str = ""
    """``"bed"``, ``"swpc"`` or ``"tntp"``, where the format gives the columns their meaning."""
    zones: Mapping[str, tzinfo] = field(default_factory=dict)
    """The time zone of each column that had one in a frame."""
    row_noun: str = "rows"
    """What messages call the rows, where each stands for several of the file's."""
    title: str = ""
    """What an instrument's file calls itself."""

    def __len__(self) -> int:
        return len(self.lines)

    def find(self, *candidates: str) -> str | None:
        """Return the name of the first candidate that is a column, if any is."""
        for candidate in candidates:
            found = [name for name in self.names if name == candidate] or [
                name for name in self.names if name_key(name) == name_key(candidate)
            ]
            if len(found) > 1:
                raise self.error(f"several columns are called {candidate!r}; rename them")
            if found:
                return found[0]
        return None

    def name(self, column: str | int) -> str:
        """Return a column's name as the table spells it."""
        if np.ndim(column) > 0:
            kind = type(column).__name__
            raise self.error(f"a column is given by its name or number, not by {kind}")
        found = self.find(str(column))
        if found is None and str(column).isdecimal() and 1 <= int(column) <= len(self.names):
            found = self.find(self.names[int(column) - 1])
        if found is None:
            raise self.error(f"no column {column!r}; there are {name_some(self.names, 12)}")
        return found

    def text(self, column: str | int) -> Sequence[str]:
        """Return a column's cells as they stand."""
        return self.columns[self.names.index(self.name(column))]

    def complete(self, names: list[str]) -> Any:
        """Return columns with no missing value as a DataFrame, indexed by row number from 1."""
        import pandas as pd

        index = pd.RangeIndex(1, len(self) + 1, name="row")
        frame = pd.DataFrame({name: self.numbers(name) for name in names}, index)
        for row, column in np.argwhere(frame.isna().to_numpy())[:1]:
            place = f"line {self.lines[row]} has no value in column {names[column]!r}"
            raise self.error(f"{place}; fill it in or drop the row")
        return frame

    def numbers(self, column: str | int) -> Floats:
        """Return a column of finite numbers, with NaN where one is missing."""
        numbers = self._parse(column, cells.parse_numbers, self.decimal, self.missing)
        self.warn_of_limits([column])
        return numbers

    def typed(self, column: str | int) -> list[Any]:
        """Return a column as integers, floats or else text, with None where it has no value."""
        texts = self.text(column)
        known = [text for text in texts if not cells.is_missing(text)]
        if known and all(map(_INTEGER.fullmatch, known)):
            return [None if cells.is_missing(text) else int(text) for text in texts]
        if known and {text.lower() for text in known} <= {"true", "false"}:
            return [None if cells.is_missing(text) else text.lower() == "true" for text in texts]
        if not any(map(_CODE.match, known)):
            with suppress(cells.CellError):
                numbers = cells.parse_numbers(texts, self.decimal).tolist()
                return [number if number == number else None for number in numbers]
        return [str(text) or None for text in texts]

    def labels(self, column: str | int) -> NDArray[Any]:
        """Return a column of names, none of them blank."""
        if "" in (texts := self.text(column)):
            line = self.lines[texts.index("")]
            raise self.error(f"line {line} has nothing in column {self.name(column)!r}")
        return cells.parse_labels(texts)

    def times(self, column: str | int, date_format: str | None = None) -> NDArray[np.datetime64]:
        """Return a column of timestamps, with NaT where one is missing."""
        return self._parse(column, cells.parse_times, date_format)

    def numeric_names(self, exclude: Iterable[str | None] = ()) -> list[str]:
        """Return the columns that hold mostly numbers, other than those in `exclude`."""
        skipped = set(exclude)
        return [
            name
            for name, column in zip(self.names, self.columns, strict=True)
            if name not in skipped and _mostly(cells.is_number, column, self.missing)
        ]

    def time_names(self) -> list[str]:
        """Return the columns that hold mostly timestamps."""
        return [
            name
            for name, column in zip(self.names, self.columns, strict=True)
            if _mostly(cells.is_time, column, self.missing)
        ]

    def index_name(self) -> str | None:
        """Return the first column if it holds row numbers and no name, as from pandas and R."""
        if self.names[0] != "1" or self.names[1:2] in ([], ["2"]):
            return None
        numbers = self.columns[0]
        return "1" if all(map(str.isdecimal, numbers)) and len(set(numbers)) == len(self) else None

    def error(self, complaint: str) -> ValueError:
        """Return an error that names the file."""
        return ValueError(f"{self.source}: {complaint}" if self.source else complaint)

    def warn_of_limits(self, columns: Sequence[str | int]) -> None:
        """Warn where a code for no value stands for the lowest or the highest, as ``<10`` does."""
        codes = {code.strip().lower() for code in self.missing if cells.is_limit(code)}
        texts = [text for column in columns for text in self.text(column)] if codes else []
        if hidden := [text for text in texts if text.lower() in codes]:
            where = f"column {self.name(columns[0])!r}" if len(columns) == 1 else "the table"
            warn(
                f"{len(hidden):,} of {len(texts):,} values in {where} are "
                f"{name_some(list(dict.fromkeys(hidden)))}, which looks like a code for a limit. "
                "They count as missing at random, so the estimates lean toward the values that "
                "are shown, and their intervals do not allow for that; if you can, use the "
                "exact values, or larger groups in which few are hidden"
            )

    def _parse(self, column: str | int, parser: Callable[..., Any], *options: Any) -> Any:
        texts = self.text(column)
        try:
            return parser(texts, *options)
        except cells.CellError as error:
            place = f"line {self.lines[error.index]}, column {self.name(column)!r}"
            raise self.error(f"{place}: {texts[error.index][:40]!r} {error}") from None


def read_table(
    path: FilePath,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    missing: str | float | Iterable[str | float] = (),
    header: bool | None = None,
    sheet: str | None = None,
) -> Table:
    """Read delimited text, xlsx, JSON, a genome track, or a GOES or SWPC file, gzipped or not.

    Each option settles what the file leaves open; `missing` adds codes for no value.
    """
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}")
    with naming(path):
        data = read_bytes(path)
        if (flux := read_goes(data)) is not None:
            return replace(frame_table(flux, missing), source=Path(path).name)
        rows, dialect = _read_rows(data, path, encoding, decimal, sheet)
        names, start = (rows.cells[0], 1) if dialect else find_header(rows, header)
        report(f"{Path(path).name}: {_layout(rows, start, bool(names))}")
        names = names or genome.implied_names(rows.cells[start:])
        table = assemble(without_totals(rows, start), names, start)
    if len(table.names) == 1 and table.lines[-1] - table.lines[0] >= len(table):
        warn("blank lines between the values were skipped; write NA for a missing value")
    sample = [cell for column in table.columns[:50] for cell in column[:200]]
    decimal = decimal or cells.find_decimal_mark(sample, rows.separator)
    is_open = decimal is None and rows.separator == ";"
    if is_open and (doubtful := next(filter(cells.may_be_thousands, sample), None)):
        warn(
            f"{Path(path).name}: the point in {doubtful!r} is read as a decimal mark, though among "
            "semicolons it often parts the thousands; give decimal= as ',' if so, or else as '.'"
        )
    source, codes = Path(path).name, _codes(missing)
    return replace(table, source=source, decimal=decimal, missing=codes, dialect=dialect)


def frame_table(frame: Any, missing: str | float | Iterable[str | float] = ()) -> Table:
    """Treat a pandas frame or series as if it had been saved and read, so both give one result."""
    if len(frame) == 0:
        raise ValueError("the table has no rows")
    is_series = frame.ndim == 1
    frame = frame.to_frame(frame.name or "value") if is_series else frame
    keys = _index_names(frame, is_series)
    if keys:
        frame = frame.rename_axis(index=keys).reset_index()
    columns: list[Sequence[str]] = []
    zones = {}
    for name, column in frame.items():
        if (zone := getattr(column.dtype, "tz", None)) is not None:
            zones[str(name)] = zone
        if str(column.dtype).startswith("period"):
            column = column.dt.start_time
        values = column.astype(object).where(column.notna(), None)
        columns.append([cells.cell_text(value) for value in values])
    names, lines = [str(name) for name in frame.columns], range(1, len(frame) + 1)
    table = Table(names, columns, lines, missing=_codes(missing), keys=tuple(keys), zones=zones)
    return replace(table, title=str(frame.attrs.get("title", "")))


def _index_names(frame: Any, is_series: bool) -> list[str]:
    """Name the levels of an index that says something, rather than numbering the rows."""
    index = frame.index
    if index.nlevels > 1 or index.name is not None:
        names = [f"level {i}" if name is None else str(name) for i, name in enumerate(index.names)]
    elif index.dtype.kind in "iu":
        is_axis = is_series and index.is_monotonic_increasing and index.is_unique
        names = ["position"] if is_axis else []
    elif _holds_times(index):
        names = ["time"]
    else:
        names = ["position"] if index.dtype.kind == "f" else []
    return [f"{name} index" if name in frame.columns else name for name in names]


def _holds_times(index: Any) -> bool:
    if index.dtype.kind in "Mm" or hasattr(index, "start_time"):
        return True
    return _mostly(cells.is_time, [str(label) for label in index[:9]], ())


def assemble(rows: Rows, names: list[str], start: int) -> Table:
    """Turn the rows from `start` on into columns, padding those that end early."""
    body, lines = rows.cells[start:], rows.lines[start:]
    if not body:
        raise ValueError("the table has no rows of data")
    width = max(len(names), usual_width(body))
    check_cells(width * len(body))
    for index, row in enumerate(body):
        if len(row) != width:
            if any(row[width:]):
                raise ValueError(
                    f"line {lines[index]} has {len(row)} cells where the others have {width}; "
                    "check its separators and quotes, or give decimal="
                )
            body[index] = row[:width] + [""] * (width - len(row))
    names = [" ".join(name.split()) for name in names] + [""] * (width - len(names))
    columns = [[row[index] for row in body] for index in range(width)]
    used = [index for index in range(width) if names[index] or any(columns[index])] or [0]
    return Table(
        [names[index] or str(number) for number, index in enumerate(used, start=1)],
        [columns[index] for index in used],
        lines,
    )


def _read_rows(
    data: bytes, path: FilePath, encoding: str | None, decimal: str | None, sheet: str | None
) -> tuple[Rows, str]:
    """Return the rows and the dialect, if there is one; its first row then holds the names."""
    refuse_by_name(data, path)
    if is_workbook(data):
        return split_workbook(data, sheet), ""
    text = decode(data, encoding)
    if swpc.is_swpc_list(text):
        return swpc.split_swpc_list(text), "swpc"
    if genome.is_wig(text):
        return genome.split_wig(text), "bed"
    if genome.is_bed(text, file_suffix(path)):
        return genome.split_bed(text), "bed"
    if file_suffix(path) == ".json" or re.match(r'\s*(?:\[\s*[\[{]|\{\s*")', text):
        return split_json(text), ""
    if (kind := network_format(text, path)) == "TNTP":
        return split_tntp(text, Path(path).name), "tntp"
    if kind is not None:
        name = "XML or a network" if kind == "XML" else f"a network ({kind})"
        raise ValueError(f"this is {name}, not a table; a network is given as graph=")
    return split_text(genome.without_preamble(text), decimal), ""


def _layout(rows: Rows, start: int, has_names: bool) -> str:
    """Say how the table was split, and where its data start."""
    first = rows.lines[min(start, len(rows.lines) - 1)]
    layout = f"{count(len(rows.cells) - start, 'row')} from line {first}"
    if rows.separator and usual_width(rows.cells) > 1:
        layout += f", separated by {_SEPARATORS[rows.separator]}"
    return layout + (", under names" if has_names else ", with no names")


def _codes(missing: str | float | Iterable[str | float]) -> tuple[str, ...]:
    if isinstance(missing, str) or not isinstance(missing, Iterable):
        return (str(missing),)
    return tuple(map(str, missing))


def _mostly(test: Callable[[str], bool], column: Sequence[str], missing: Sequence[str]) -> bool:
    filled = (cell for cell in column if not cells.is_missing(cell) and cell not in missing)
    filled = (cell for cell in filled if not cells.is_bound(cell))
    votes = [test(cell) for cell, _ in zip(filled, range(200), strict=False)]
    return 2 * sum(votes) > len(votes)
