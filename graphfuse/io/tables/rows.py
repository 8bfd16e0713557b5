"""From delimited text and JSON to rows of cells."""

import csv
import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from graphfuse.io.tables.cells import cell_text, is_missing, is_number, is_value
from graphfuse.io.text import parsing

MAX_CELLS = 50_000_000

# A mark that runs straight into a word may be a hashtag or a header, and is judged later.
_COMMENT = re.compile(r"\s*(?:[#%](?![\w,;])|%[A-Za-z]+ |```)")
_DECIMAL_COMMA = re.compile(r"[-+]?\d+(?:,\d+)?(?:[eE][-+]?\d+)?")
_PLAIN_NUMBERS = re.compile(r"[-+.\deE \t]+")
_QUOTED = re.compile(r'"[^"]*"')
_SAMPLE = 200


class Rows(NamedTuple):
    """The rows that are not blank, each with its line number, and what else the file told."""

    cells: list[list[str]]
    lines: list[int]
    separator: str = ""  # Blank for a format that has none.
    comment: str = ""  # The last comment above the table, which may name the columns.


def check_cells(count: int) -> None:
    """Refuse a table that sparse or ragged rows would blow up."""
    if count > MAX_CELLS:
        raise ValueError(f"the table is past the limit of {MAX_CELLS:,} cells")


def split_text(text: str, decimal: str | None = None) -> Rows:
    """Split text on whichever of tab, semicolon, bar, comma and space makes it a table."""
    lines, comment, started, quoted = text.split("\n"), "", False, False
    declared = re.fullmatch(r'"?sep=([,;|\t])"?', lines[0].strip(" "))
    if declared:
        lines[0] = ""
    for number, line in enumerate(lines):
        if not quoted and _COMMENT.match(line):
            lines[number] = ""
            comment = line[1:] if line.startswith("# ") and not started else comment
        elif line.strip():
            started, quoted = True, quoted != line.count('"') % 2
    filled = [line for line in lines if line.strip()]
    sample = filled[:_SAMPLE] + filled[_SAMPLE :: len(filled) // _SAMPLE + 1]
    separator = declared[1] if declared else _find_separator(sample, decimal)
    cells, numbers = [], []
    for number, row in _split(lines, separator):
        # A pair of quotes alone on a line is how one column spells a missing value.
        if any(row) or lines[number - 1] == '""':
            cells.append(row)
            numbers.append(number)
    return _without_remarks(Rows(cells, numbers, separator, comment))


def _split(lines: Iterable[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for row in reader:
            if reader.line_num > start and any(cell.count("\n") > 20 for cell in row):
                raise csv.Error("a quote is never closed")
            yield start, [cell.strip() for cell in row]
            start = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"line {start} cannot be split ({error}); check its quotes") from None


def _find_separator(sample: list[str], decimal: str | None) -> str:
    if sample and _has_only_decimal_commas(sample, decimal):
        return ";"
    if all(map(_PLAIN_NUMBERS.fullmatch, sample)) and not re.search(
        r"(?m)^\t|\t\t|\t$", "\n".join(sample)
    ):
        return " "  # Lists of numbers mix tabs and spaces freely.
    bare = [_QUOTED.sub("q", line) for line in sample]
    widths = {
        separator: [len(line.split(separator.strip(" ") or None)) for line in bare]
        for separator in "\t;|, "
        if separator != "," or decimal != "," or bare != sample
    }
    # One that splits every line alike beats one that only turns up inside a column of text.
    for separator, counts in widths.items():
        if separator != " " and min(counts) == max(counts) > 1:
            return separator
    for separator, counts in widths.items():
        split = [count > 1 for count in counts]
        if 2 * sum(split) > len(split) or (any(split[1:]) and all(split[-2:])):
            return separator
    return "\t"


def _has_only_decimal_commas(sample: list[str], decimal: str | None) -> bool:
    """Whether lines like 0,25 are one number each, rather than two."""
    named = "," not in sample[0] and not is_number(sample[0].strip())
    body = [line.strip() for line in sample[named:] if not is_missing(line.strip())]
    if decimal == "." or not all(map(_DECIMAL_COMMA.fullmatch, body)):
        return False
    if decimal == "," or named or not any("," in line for line in body):
        return True
    if len({line.partition(",")[0] for line in body}) < len(body):  # So they are not ids.
        raise ValueError(f"{body[0]!r} may be one number or two; give decimal= as ',' or '.'")
    return False


def _without_remarks(rows: Rows) -> Rows:
    """Drop the rows like ``#remark`` that do not fit the table around them."""
    marked = {i for i, row in enumerate(rows.cells) if row[0][:1] in ("#", "%")}
    plain = [row for i, row in enumerate(rows.cells[: 10 * _SAMPLE]) if i not in marked]
    if not marked or not plain:
        return rows
    width = usual_width(plain)
    numbered = all(is_value(cell) for row in plain[1:] or plain for cell in row[:2] if cell)
    first = next(i for i in range(len(rows.cells)) if i not in marked)
    remarks = {
        i
        for i in marked
        if not is_missing(rows.cells[i][0])
        and (len(rows.cells[i]) != width or (numbered and i != first - 1))
    }
    kept = [i for i in range(len(rows.cells)) if i not in remarks]
    return rows._replace(cells=[rows.cells[i] for i in kept], lines=[rows.lines[i] for i in kept])


def usual_width(cells: list[list[str]]) -> int:
    """Return the commonest number of cells in a row; in a tie, that of the later rows."""
    return Counter(map(len, reversed(cells[:_SAMPLE]))).most_common(1)[0][0]


def split_json(text: str) -> Rows:
    """Read a list of records, of rows or of numbers, or an object of columns."""
    with parsing("JSON"):
        lines = text.strip().split("\n")
        is_by_line = len(lines) > 1 and all(re.fullmatch(r"\{.*\}\s*", line) for line in lines)
        content = list(map(json.loads, lines)) if is_by_line else json.loads(text)
    if isinstance(content, dict) and all(isinstance(column, list) for column in content.values()):
        if len({len(column) for column in content.values()}) != 1:
            raise ValueError("the JSON lists differ in length")
        content = [list(content), *map(list, zip(*content.values(), strict=True))]
    if not isinstance(content, list):
        raise ValueError("the JSON must be a list of records, or an object of equal lists")
    if all(isinstance(record, dict) for record in content):
        names = list(dict.fromkeys(name for record in content for name in record))
        check_cells(len(names) * len(content))
        content = [names, *([record.get(name) for name in names] for record in content)]
    cells = [list(map(cell_text, row if isinstance(row, list) else [row])) for row in content]
    cells = [row for row in cells if row]
    return Rows(cells, list(range(1, len(cells) + 1)))
