"""Which two columns of a table, from a file or a frame, hold the ends of its edges."""

import re
from collections.abc import Callable, Sequence

from graphfuse.graph.labels import name_key

_SIDES = (("source", "target"), ("from", "to"), ("src", "dst"), ("origin", "destination"))
_NOUNS = ("id", "node", "nodeid", "vertex", "name", "stationid", "station", "stopid")
END_NAMES = (
    *_SIDES,
    *(("u", "v"), ("i", "j"), ("head", "tail"), ("focal", "neighbor"), ("initnode", "termnode")),
    *((a + noun, b + noun) for noun in _NOUNS for a, b in (*_SIDES, ("start", "end"))),
    *((noun + a, noun + b) for noun in _NOUNS for a, b in (*_SIDES, ("1", "2"), ("a", "b"))),
)
_ROW_NUMBERS = ("", "unnamed:0", "index")
_EDGE_IDS = ("id", "edge", "edgeid", "link", "linkid", "fid")
_MEASURES = ("weight", "length", "distance", "cost", "value", "count")
_FRACTION = re.compile(r"[-+]?\d*\.\d*[1-9]\d*")
_NUMERAL = re.compile(r"[-+]?[\d.]+(?:e[-+]?\d+)?", re.I)
# In fewer rows, a column of weights can look like one of nodes by chance.
_ROWS_FOR_A_PATTERN = 10


def named_ends(names: Sequence[str]) -> tuple[int, int] | None:
    """Return the places of a usual pair of names, if there is one."""
    keys = [name_key(name) for name in names]
    for source, target in END_NAMES:
        if source in keys and target in keys:
            if keys.count(source) + keys.count(target) > 2:
                raise ValueError(f"several columns are called {source!r} or {target!r}")
            first, second = keys.index(source), keys.index(target)
            if source == "head":  # Fields differ on which way that runs, but each lists it so.
                return min(first, second), max(first, second)
            return first, second
    return None


def find_ends(
    names: Sequence[str], cells: Callable[[int], Sequence[str]], cure: str
) -> tuple[int, int]:
    """Return the places of the two ends: by their names, or else the first two if those can be.

    `cells` spells out a column, and `cure` tells the user how to choose.
    """
    if named := named_ends(names):
        return named
    if len(names) < 2:
        raise ValueError("an edge list has two columns, but this has one")
    columns = [cells(place) for place in range(min(len(names), 4))]
    source = int(len(names) > 2 and _starts_with_edge_ids(names, columns))
    if _has_fractions(columns[source]) != _has_fractions(columns[source + 1]):
        raise ValueError(f"columns {source + 1} and {source + 2} do not look alike; {cure}")
    if source == 0 and len(names) > 2 and (doubt := _doubt(columns)):
        raise ValueError(f"{doubt}; {cure}")
    return source, source + 1


def _starts_with_edge_ids(names: Sequence[str], columns: list[Sequence[str]]) -> bool:
    """Tell ``id, a, b`` from ``id, neighbour, weight``, where the id is a node's."""
    if name_key(names[0]) in _ROW_NUMBERS:
        return True
    is_measure = name_key(names[2]) in _MEASURES or _has_fractions(columns[2])
    is_unique = len(set(columns[0])) == len(columns[0])
    return name_key(names[0]) in _EDGE_IDS and is_unique and not is_measure


def _has_fractions(column: Sequence[str]) -> bool:
    """Whether a column mostly holds numbers like 2.5, which name nodes only rarely."""
    return 2 * sum(map(bool, map(_FRACTION.fullmatch, column))) > len(column)


def _doubt(columns: list[Sequence[str]]) -> str | None:
    """Say why the first two columns may not be the ends, judging by every row."""
    first, second, third, *later = (set(column) - {""} for column in columns)
    is_text = [not all(map(_NUMERAL.fullmatch, labels)) for labels in (first, second, third)]
    n_rows = len(columns[0])
    if not first & second:
        if is_text[2] and third & (first | second):
            return "columns 1 and 2 share no node, though column 3 shares some"
        if is_text[0] != is_text[1]:
            return "columns 1 and 2 do not look alike"
    if n_rows < _ROWS_FOR_A_PATTERN or 2 * len(second & third) <= len(second):
        return None
    if len(first) < n_rows:
        return (
            None if first & second else "columns 2 and 3 share their nodes, and column 1 does not"
        )
    if later and later[0] <= first | second and 2 * len(later[0]) > len(second):
        return "this may be an adjacency list, which is read from a .adjlist file"
    return "column 1 may number the edges"
