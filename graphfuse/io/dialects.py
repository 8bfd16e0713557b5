"""Tables whose columns are set by convention: bedGraph, and NOAA SWPC's text lists."""

import re

from graphfuse.io.rows import Rows, split_text

_TRACK_LINE = re.compile(r"(?m)^(?:track|browser)[ \t].*")
_SWPC_RECORD = re.compile(r"(\d{4}) +(\d\d) +(\d\d) +(\d\d)(\d\d) +\d+ +\d+ +(.*)")


def is_bedgraph(text: str, suffix: str) -> bool:
    """Whether the extension or a track line says bedGraph."""
    return suffix in (".bedgraph", ".bdg", ".bg") or "type=bedGraph" in text[:10_000]


def split_bedgraph(text: str) -> Rows:
    """Return the four columns of a bedGraph under their usual names."""
    if len(re.findall(r"(?m)^track[ \t]", text)) > 1:
        raise ValueError("there are several tracks; put each in a file of its own")
    rows = split_text(_TRACK_LINE.sub("", text))
    if not rows.cells or len(rows.cells[-1]) < 4:
        raise ValueError("a bedGraph has four columns: chromosome, start, end and value")
    skip = int(not "".join(rows.cells[0][1:2]).isdigit())
    cells = [["chromosome", "start", "end", "value"], *(row[:4] for row in rows.cells[skip:])]
    return Rows(cells, [0, *rows.lines[skip:]])


def is_swpc_list(text: str) -> bool:
    """Whether this is a list from NOAA's Space Weather Prediction Center."""
    return text.lstrip().startswith((":Data_list:", ":Product:"))


def split_swpc_list(text: str) -> Rows:
    """Join the date columns into one time, and blank the declared code for missing data."""
    code = re.search(r"(?mi)^# *Missing data[^:\n]*: *(\S+)", text)
    titles = re.search(r"(?mi)^# *YR +MO +DA +HHMM +\S+ +\S+ +(.*)", text)
    rows = Rows([], [0])
    for number, line in enumerate(text.split("\n"), start=1):
        if record := _SWPC_RECORD.fullmatch(line.strip()):
            values = ["" if code and value == code[1] else value for value in record[6].split()]
            rows.cells.append([record.expand(r"\1-\2-\3 \4:\5"), *values])
            rows.lines.append(number)
        elif line.strip()[:1].isdigit():
            raise ValueError(f"line {number} is not a record like 'YR MO DA HHMM day second value'")
    if not rows.cells:
        raise ValueError("the list has no records")
    names = titles[1].lower().split() if titles else []
    width = len(rows.cells[0]) - 1
    rows.cells.insert(0, ["time", *(names if len(names) == width else [""] * width)])
    return rows
