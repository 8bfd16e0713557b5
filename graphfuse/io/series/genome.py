"""The conventions of tracks along a genome: bedGraph, BED, wig, and other tools' tables."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphfuse._types import Ints
from graphfuse.io.tables.cells import is_missing, is_number
from graphfuse.io.tables.rows import Rows, split_text

BED_SUFFIXES = (".bed", ".bedgraph", ".bdg", ".bg")

_TRACK_LINE = re.compile(
    r"(?m)^(?:track[ \t]+\w+=|browser +(?:position|hide|dense|pack|squish|full) ).*"
)
_SAM_HEADER_LINE = re.compile(r"(?m)^@[A-Z]{2}\t.*")
_DECLARATION = re.compile(r"(?m)^(?:fixed|variable)Step[ \t]")
_BIN_NAMES = ["chromosome", "start", "end"]
_ROMAN = re.compile(r"(x{0,3})(ix|iv|v?i{0,3})")
_ROMAN_UNITS = ("", "i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix")
_AFTER_THE_NUMBERS = {"x": 1, "y": 2, "z": 1, "w": 2, "m": 3, "mt": 3}
# Browser settings and a track's description end within this many characters.
_PREAMBLE = 10_000


def without_preamble(text: str) -> str:
    """Blank the lines for a genome browser, and the SAM header that GATK puts above a table."""
    if text.startswith("@"):
        text = _SAM_HEADER_LINE.sub("", text)
    if not _TRACK_LINE.search(text, 0, _PREAMBLE):
        return text
    if len(re.findall(r"(?m)^track[ \t]", text)) > 1:
        raise ValueError("there are several tracks; put each in a file of its own")
    return _TRACK_LINE.sub("", text)


def is_bed(text: str, suffix: str) -> bool:
    """Whether the extension or a track line says BED or bedGraph."""
    return suffix in BED_SUFFIXES or "type=bedGraph" in text[:_PREAMBLE]


def split_bed(text: str) -> Rows:
    """Return the columns of a bedGraph or a BED file under their usual names."""
    rows = split_text(without_preamble(text), ".")
    if not rows.cells or len(rows.cells[-1]) < 4:
        raise ValueError("a bedGraph or BED track needs a chromosome, start, end and value")
    skip = int(not "".join(rows.cells[0][1:2]).isdigit())
    own = rows.cells[0][3:] if skip and len(rows.cells[0]) > 4 else _bed_names(rows.cells[skip:])
    return Rows([_BIN_NAMES + own, *rows.cells[skip:]], [0, *rows.lines[skip:]])


def implied_names(body: list[list[str]]) -> list[str]:
    """Name the columns of a table with no header, if its rows begin like ``chr1 100``."""
    if not all(len(r) > 2 and r[0].lower().startswith("chr") and r[1].isdecimal() for r in body):
        return []
    if all(len(r) > 3 and r[2].isdecimal() and float(r[2]) > float(r[1]) for r in body):
        return _BIN_NAMES + _bed_names(body)
    return ["chromosome", "position"]


def _bed_names(body: list[list[str]]) -> list[str]:
    """A bedGraph has its value in column 4, where BED has a name before its score."""
    fourth = [row[3] for row in body if len(row) > 3 and not is_missing(row[3])]
    if max(map(len, body), default=0) < 5:
        return ["value"]
    has_strands = all(len(row) > 5 and row[5] in ("+", "-", ".") for row in body)
    numbers = [int(cell) for cell in fourth if cell.isdecimal()]
    are_serial = len(numbers) == len(fourth) > 2 and bool((np.diff(numbers) == 1).all())
    are_words = 2 * sum(map(is_number, fourth)) <= len(fourth)
    return ["name", "value"] if has_strands or are_serial or are_words else ["value"]


def is_wig(text: str) -> bool:
    """Whether the text declares a block of the wiggle format."""
    return _DECLARATION.search(text, 0, _PREAMBLE) is not None


def split_wig(text: str) -> Rows:
    """Return a wiggle track, which counts from 1, as the bins of a bedGraph."""
    rows = Rows([[*_BIN_NAMES, "value"]], [0])
    chromosome, start, step, span = "", 0, 0, 1
    for number, line in enumerate(without_preamble(text).split("\n"), start=1):
        if not (words := line.partition("#")[0].split()):
            continue
        try:
            if _DECLARATION.match(line):
                chromosome, start, step, span = _block(words)
                continue
            if not chromosome or len(words) != (1 if step else 2):
                raise ValueError
            start = start + step if step else int(words[0]) - 1
        except (ValueError, KeyError):
            raise ValueError(f"line {number} is not a wig declaration or a value of one") from None
        rows.cells.append([chromosome, str(start), str(start + span), words[-1]])
        rows.lines.append(number)
    return rows


def _block(words: list[str]) -> tuple[str, int, int, int]:
    """Return the chromosome, the start of the bin before the first, the step if fixed, and span."""
    settings = dict(word.split("=") for word in words[1:])
    step, span = int(settings.get("step", 1)), int(settings.get("span", 1))
    if min(step, span) < 1:
        raise ValueError
    if words[0] == "variableStep":
        return settings["chrom"], 0, 0, span
    return settings["chrom"], int(settings["start"]) - 1 - step, step, span


def find_origin(names: Sequence[str], start: NDArray[Any], end: NDArray[Any]) -> int:
    """Return 1 if sorted bins count from 1 and include their ends, as GATK's do, and else 0."""
    if list(names[:3]) == ["CONTIG", "START", "END"]:
        return 1
    gaps = start[1:] - end[:-1]
    return int("chromStart" not in names and 2 * (gaps == 1).sum() > len(gaps))


def natural_ranks(groups: NDArray[Any]) -> Ints:
    """Rank names so that chr2 comes before chr10, chrV before chrIX, and X, Y and M come last."""
    names = {label: str(label).casefold().removeprefix("chr") for label in set(groups.tolist())}
    numerals = {name: _roman(name) for name in names.values()}
    is_roman = any(number for name, number in numerals.items() if name != "x")

    def key(label: Any) -> tuple[Any, ...]:
        name = names[label]
        name = str(numerals[name]) if is_roman and numerals[name] else name
        kind = 0 if re.fullmatch(r"\d+[a-z]?", name) else _AFTER_THE_NUMBERS.get(name, 4)
        return kind, re.sub(r"\d+", lambda digits: digits[0].zfill(20), name), str(label)

    rank = {label: place for place, label in enumerate(sorted(names, key=key))}
    return np.array([rank[label] for label in groups.tolist()])


def _roman(name: str) -> int:
    numeral = _ROMAN.fullmatch(name)
    return 10 * len(numeral[1]) + _ROMAN_UNITS.index(numeral[2]) if numeral else 0
