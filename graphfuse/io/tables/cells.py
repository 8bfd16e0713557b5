"""What the text in a table's cells means: numbers, labels and times."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphfuse._types import Floats
from graphfuse.graph.labels import label_array

MISSING = frozenset(
    {"", "na", "n/a", "nan", "nat", "null", "none", "<na>", ".", "-", "--", "?"}
    | {"#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}
)

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

_TRUTHS = {"true": "1", "false": "0"}
_NUMBER = re.compile(r"[-+−]?(?:[.,]?\d[\d.,'’\s]*(?:e[-+−]?\d+)?|inf(?:inity)?)|true|false", re.I)
_DATE = re.compile(
    r"\d{4}(?:[-/]\d\d?\b|\.\d\d?\.\d)|\d\d?[-/.]\d\d?[-/.]\d\d|\d\d?:\d\d|\d{8}T\d"
    r"|\d{4}[- ]?(?:Q[1-4]|W\d\d|M\d\d)\b|(?:Q[1-4][- ]|\d\d?/)\d{4}$|-?\d+ days?,? \+?\d+:"
    rf"|\d{{3,5}}:\d\d:\d\d|(?:\w{{3,9}},? )?(?:\d\d?[ -]|\d{{4}}[ -])?(?:{'|'.join(MONTHS)})"
    r"[a-z]{0,6}\.?[ -]\d\d?",
    re.I,
)
_SPELLINGS = {
    mark: re.compile(
        rf"[-+]?(?:[1-9]\d{{0,2}}(?:[{thousands}'’\s]\d{{3}})+|\d+|(?=[{mark}]\d))"
        rf"(?:[{mark}]\d*)?(?:e[-+]?\d+)?"
    )
    for mark, thousands in ((".", ","), (",", "."))
}
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}\.\d{3}")
_BOUND = re.compile(r"(?:[<>]=?|[≤≥])\s*[-+]?[.,]?\d[\d.,]*(?:e[-+]?\d+)?", re.I)
_LIMIT = re.compile(
    r"[<>≤≥].*[^>]|\d+\s*\+|\d+\s*(?:[-–]|to)\s*\d+|\*+|(?:less|fewer|under|below|over|above) .*"
    r"|suppressed|censored|withheld|masked|trace|b?dl|lo[dq]|b[lq][lq]|n\.?d\.?",
    re.I,
)
_INTEGER = re.compile(r"(?:0|-?[1-9][0-9]{0,17})(?:\.0+)?")
_SCIENTIFIC = re.compile(r"0|[1-9][0-9]{0,14}|[0-9](?:\.[0-9]+)?[eE]\+[01]?[0-9]")
_ESCAPED_FORMULA = re.compile(r"^'(?='*[-=+@])")
_DAY_AND_MONTH = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)\b")
_PERIODS = (
    (re.compile(r"(?i)(\d{4})[- ]?Q([1-4])"), lambda p: f"{p[1]}-{3 * int(p[2]) - 2:02}"),
    (re.compile(r"(?i)Q([1-4])[- ](\d{4})"), lambda p: f"{p[2]}-{3 * int(p[1]) - 2:02}"),
    (re.compile(r"(?i)(\d{4})[- ]?M(\d\d)"), lambda p: f"{p[1]}-{p[2]}"),
    (re.compile(r"(\d\d?)/(\d{4})"), lambda p: f"{p[2]}-{p[1]:0>2}"),
    (re.compile(r"(?i)(\d{4})[- ]?W(\d\d)"), lambda p: f"{p[1]}-W{p[2]}-1"),
    (re.compile(r"(\d{4}-\d\d-\d\d)/\d{4}-\d\d-\d\d"), lambda p: p[1]),
)


class TypedNumber(str):
    """A number from a workbook, a frame or JSON, which no decimal mark may read another way."""

    __slots__ = ()


class CellError(ValueError):
    """A complaint about one cell, for the table to locate."""

    def __init__(self, index: int, complaint: str) -> None:
        super().__init__(complaint)
        self.index = index


def cell_text(value: Any) -> str:
    """Spell a typed value as a text file would hold it."""
    if isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool):
        return TypedNumber(value)
    return "" if value is None else unicodedata.normalize("NFC", str(value).strip())


def is_missing(cell: str) -> bool:
    """Whether a cell is blank, or holds one of the usual codes for no value."""
    return cell.lower() in MISSING


def is_number(cell: str) -> bool:
    """Whether a cell looks like a number in some country's spelling."""
    return _NUMBER.fullmatch(cell) is not None and not is_time(cell)


def is_bound(cell: str) -> bool:
    """Whether a cell gives only a bound on its number, as ``<10`` does."""
    return _BOUND.fullmatch(cell) is not None


def is_limit(cell: str) -> bool:
    """Whether a cell looks like a code that stands in for the lowest or the highest values."""
    return _LIMIT.fullmatch(cell.strip()) is not None


def may_be_thousands(cell: str) -> bool:
    """Whether a cell's point may part the thousands, as in much of Europe."""
    return not isinstance(cell, TypedNumber) and _THOUSANDS.fullmatch(cell) is not None


def is_time(cell: str) -> bool:
    """Whether a cell looks like a date or a time of day."""
    return _DATE.match(cell) is not None


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number or a time, and so not like a column's name."""
    return is_number(cell) or is_time(cell)


def alike(labels: Iterable[Any]) -> tuple[Any, Any] | None:
    """Return two labels that differ only in case or a final stop, and so may mean one thing."""
    spellings: dict[str, Any] = {}
    for label in dict.fromkeys(labels):
        key = unicodedata.normalize("NFKC", str(label)).casefold().rstrip(".")
        if (first := spellings.setdefault(key, label)) != label:
            return first, label
    return None


def find_decimal_mark(cells: Iterable[str], separator: str) -> str | None:
    """Return the decimal mark that a table's numbers show, unless they show neither or both."""
    shown = set()
    for cell in (cell.lower() for cell in cells if not isinstance(cell, TypedNumber)):
        marks = [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(cell)]
        if len(marks) == 1 or (marks and separator == ";" and "," in cell):
            shown.add(marks[-1])
    return shown.pop() if len(shown) == 1 else None


def parse_numbers(
    cells: Sequence[str], decimal: str | None = None, missing: Collection[str] = ()
) -> Floats:
    """Read finite numbers, with NaN for missing ones. One decimal mark serves the whole column."""
    codes = MISSING | {code.strip().lower() for code in missing}
    texts = ["nan" if (text := cell.lower()) in codes else text for cell in cells]
    typed = {row: texts[row] for row, cell in enumerate(cells) if isinstance(cell, TypedNumber)}
    for row in typed:
        texts[row] = "nan"
    numbers = None
    if decimal != "," and "_" not in "".join(texts):  # Python would read 1_2 as 12.
        with suppress(ValueError):
            numbers = np.array([float(text) for text in texts])
    if numbers is None:
        numbers = _parse_spelled(texts, decimal)
    numbers[list(typed)] = [float(text) for text in typed.values()]
    for code in missing:
        with suppress(ValueError):
            numbers[numbers == float(code)] = np.nan
    if np.isinf(numbers).any():
        raise CellError(int(np.isinf(numbers).argmax()), "is infinite; to skip it, give missing=")
    return numbers


def whole_if_exact(numbers: NDArray[Any]) -> NDArray[Any]:
    """Return floats as integers if that loses nothing, and anything else as it is."""
    is_small = numbers.dtype.kind == "f" and (np.abs(numbers) < 2**53).all()
    return numbers.astype(np.int64) if is_small and (numbers % 1 == 0).all() else numbers


def _parse_spelled(texts: list[str], decimal: str | None) -> Floats:
    texts = [_TRUTHS.get(text, text).replace("−", "-") for text in texts]
    readings, failures = [], []
    for mark in decimal or ".,":
        try:
            readings.append(_parse_with_mark(texts, mark))
        except CellError as failure:
            failures.append(failure)
    if not readings:
        raise max(failures, key=lambda failure: failure.index)
    if (differ := np.abs(readings[0] - readings[-1]) > 0).any():
        raise CellError(int(differ.argmax()), "may hold a decimal mark or thousands; give decimal=")
    return readings[0]


def _parse_with_mark(texts: list[str], mark: str) -> Floats:
    separators = re.compile(rf"[^-+\de{mark}]")
    numbers = np.full(len(texts), np.nan)
    for index, text in enumerate(texts):
        if _SPELLINGS[mark].fullmatch(text):
            numbers[index] = float(separators.sub("", text).replace(mark, "."))
        elif text != "nan":
            raise CellError(index, f"is not a number; {_cure(text)}")
    return numbers


def _cure(text: str) -> str:
    if is_number(text):
        return "check decimal="
    if is_limit(text):
        return "to leave out what a limit hides, which biases the rest, give missing="
    return "if it means no value, give missing="


def parse_labels(cells: Sequence[str]) -> NDArray[Any]:
    """Read names: as integers if all plainly are, else as text, so that 007 and NA survive."""
    if all(map(_INTEGER.fullmatch, cells)):
        return np.array([int(cell.partition(".")[0]) for cell in cells], dtype=np.int64)
    if all(map(_SCIENTIFIC.fullmatch, cells)):  # As numpy.savetxt writes integers.
        numbers = np.array([float(cell) for cell in cells])
        if (numbers % 1 == 0).all() and numbers.max() < 2**53:
            return numbers.astype(np.int64)
    return label_array(_ESCAPED_FORMULA.sub("", cell) for cell in cells)


def parse_times(cells: Sequence[str], date_format: str | None = None) -> NDArray[np.datetime64]:
    """Read timestamps, with NaT for missing ones. Those that name a time zone become UTC."""
    if date_format is not None:
        return _timestamps(cells, date_format)
    cells = _year_first([_period_start(cell) for cell in cells])
    return _timestamps(cells, "ISO8601", "%G-W%V-%u", "%H:%M", "%H:%M:%S", "%b-%y", "mixed")


def _period_start(cell: str) -> str:
    """Respell a quarter, a month or a week, such as 2024Q1, as its first day."""
    if ":" not in cell:
        for spelling, start in _PERIODS:
            if period := spelling.fullmatch(cell):
                return start(period)
    return cell


def _year_first(cells: Sequence[str]) -> Sequence[str]:
    """Respell dates like 07/06/2011, judging the order of day and month by the whole column."""
    dates = {row: date for row, cell in enumerate(cells) if (date := _DAY_AND_MONTH.match(cell))}
    day_first = any(int(date[1]) > 12 or date[2] == "." for date in dates.values())
    month_first = any(int(date[3]) > 12 for date in dates.values())
    unclear = [row for row, date in dates.items() if int(date[1]) != int(date[3])]
    if unclear and day_first == month_first:
        raise CellError(
            unclear[0], "may have the day or the month first; give date_format=, such as %d/%m/%Y"
        )
    respelled = list(cells)
    for row, date in dates.items():
        day, month = (date[1], date[3]) if day_first else (date[3], date[1])
        century = "" if len(date[4]) == 4 else "19" if int(date[4]) >= 69 else "20"
        respelled[row] = f"{century}{date[4]}-{month:0>2}-{day:0>2}{cells[row][date.end() :]}"
    return respelled


def _timestamps(cells: Sequence[str], *formats: str) -> NDArray[np.datetime64]:
    import pandas as pd

    times = np.full(len(cells), np.datetime64("NaT", "us"))
    texts = np.array(cells, dtype=object)
    unread = np.flatnonzero([not is_missing(cell) for cell in cells])
    for form in formats:
        # The lenient parser makes a date of nearly anything, so it sees only likely ones.
        tried = unread if form != "mixed" else [row for row in unread if is_time(texts[row])]
        with suppress(OverflowError, re.error):
            parsed = pd.to_datetime(texts[tried], format=form, utc=True, errors="coerce")
            times[tried] = parsed.tz_localize(None).to_numpy()
        unread = unread[np.isnat(times[unread])]
    if len(unread):
        raise CellError(int(unread[0]), "is not a time; give date_format=, such as %Y-%m-%d")
    return times
