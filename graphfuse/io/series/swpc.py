"""The text lists of NOAA's Space Weather Prediction Center."""

import re
from contextlib import suppress

from graphfuse.graph.frames import warn_of_flagged
from graphfuse.io.tables.rows import Rows

_RECORD = re.compile(r"(\d{4}) +(\d\d) +(\d\d) +(\d\d)(\d\d) +\d+ +\d+ +(.*)")
_CODE = re.compile(r"(?<![\w.])[-+]?\d+(?:\.\d*)?(?:e[-+]?\d+)?(?![\w-])", re.I)
_STATUS = "s"


def is_swpc_list(text: str) -> bool:
    """Whether the text begins as these lists do."""
    return text.lstrip().startswith((":Data_list:", ":Product:"))


def split_swpc_list(text: str) -> Rows:
    """Join the date columns into one time, and blank what is declared missing or flagged."""
    declared = " ".join(re.findall(r"(?mi)^# *Missing data[^:\n]*:(.*)", text))
    codes = {float(code) for code in _CODE.findall(declared)}
    times, records, lines = [], [], [0]
    for number, line in enumerate(text.split("\n"), start=1):
        if record := _RECORD.fullmatch(line.strip()):
            times.append(record.expand(r"\1-\2-\3 \4:\5"))
            records.append([_unless_coded(value, codes) for value in record[6].split()])
            lines.append(number)
        elif line.strip()[:1].isdigit():
            raise ValueError(f"line {number} is not an SWPC record like 'YR MO DA HHMM day second'")
    if not records:
        raise ValueError("the SWPC list has no records")
    names = _names(text, len(records[0]))
    if _STATUS in names:
        names, records = _without_flagged(names, records)
    cells = [[time, *record] for time, record in zip(times, records, strict=True)]
    return Rows([["time", *names], *cells], lines)


def _unless_coded(value: str, codes: set[float]) -> str:
    with suppress(ValueError):
        return "" if float(value) in codes else value
    return value


def _names(text: str, width: int) -> list[str]:
    """Split the titles at each space or, if some hold spaces like ``> 10 MeV``, at wider gaps."""
    titles = re.search(r"(?mi)^# *YR +MO +DA +HHMM +\S+ +\S+ +(.*)", text)
    line = titles[1].lower().strip() if titles else ""
    splits = (line.split(), re.split(r" {2,}|(?<=\bs) ", line))
    return next(
        ([n.strip() for n in names] for names in splits if len(names) == width), [""] * width
    )


def _without_flagged(names: list[str], rows: list[list[str]]) -> tuple[list[str], list[list[str]]]:
    """Drop the status columns. One that is not 0 spoils the values up to the next."""
    kept, counts = [], dict.fromkeys(names, 0)
    for row in rows:
        is_good, values = True, []
        for name, value in zip(names, row, strict=False):
            if name == _STATUS:
                is_good = value == "0"
            else:
                values.append(value if is_good else "")
                counts[name] += bool(value) and not is_good
        kept.append(values + row[len(names) :])
    for name, count in counts.items():
        warn_of_flagged(name, count)
    return [name for name in names if name != _STATUS], kept
