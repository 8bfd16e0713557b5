"""Graphs held as tables: edge lists and adjacency matrices."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from graphfuse._checks import count, report, warn
from graphfuse._types import Floats
from graphfuse.graph.builders import number_nodes
from graphfuse.graph.edge_columns import END_NAMES, find_ends
from graphfuse.graph.foreign import Links, Parts, adjacency_parts
from graphfuse.graph.labels import name_key
from graphfuse.io.graphs.neighbour_lists import TUPLE
from graphfuse.io.tables.cells import (
    alike,
    find_decimal_mark,
    is_missing,
    is_value,
    parse_labels,
    parse_numbers,
)
from graphfuse.io.tables.header import find_header, value_columns, without_totals
from graphfuse.io.tables.link_values import link_records
from graphfuse.io.tables.reader import Table, assemble
from graphfuse.io.tables.rows import Rows, split_text
from graphfuse.io.text import FilePath, file_suffix

Columns = Sequence[str | int]

_CURE = "give columns= for the two ends"
_TWO_TUPLES = re.compile(rf"(?m)^({TUPLE}) ({TUPLE})")
_NETWORKX_DATA = re.compile(r"(?m) (\{(?:'.*)?\})$")


def split_edge_list(text: str, weights: str | None) -> Rows:
    """Split text into rows, reducing NetworkX's attribute dictionaries to the one asked for."""
    wanted = re.compile(rf"'{re.escape(weights or '')}': (?:np\.\w+\()?([^,)}}]+)")
    text, replaced = _NETWORKX_DATA.subn(
        lambda data: f" {found[1]}" if (found := wanted.search(data[1])) else "", text
    )
    rows = split_text(_TWO_TUPLES.sub(r'"\1" "\2"', text), ".")
    if replaced and any(len(row) > 2 + bool(weights) for row in rows.cells):
        raise ValueError("the nodes' names hold spaces; write the list with a tab as delimiter")
    if re.match(r"% *bip\b", text) and _sides_overlap(rows):
        raise ValueError(
            "this KONECT network is bipartite and numbers each side from 1; "
            "give the two sides different labels"
        )
    return rows._replace(comment=f"source target {weights}") if replaced and weights else rows


def _sides_overlap(rows: Rows) -> bool:
    return not {row[0] for row in rows.cells}.isdisjoint(r[1] for r in rows.cells if len(r) > 1)


def table_parts(
    rows: Rows, file: FilePath, columns: Columns | None, weights: str | None, with_links: bool
) -> Parts:
    """Read an edge list, or an adjacency matrix if the rows make one."""
    if columns is None and (matrix := _matrix_parts(rows.cells, weights is not None)):
        if weights not in (None, "weight"):
            raise ValueError(f"no edge attribute {weights!r}; a matrix has only 'weight'")
        report(f"{Path(file).name}: an adjacency matrix of {len(matrix.nodes):,} nodes")
        return matrix
    table = _edge_table(rows, columns)
    source, target = map(table.name, columns or _end_columns(table, rows.separator, file))
    if source == target:
        raise ValueError("the two ends of an edge must come from different columns")
    if columns is not None:
        table = _fill_down(table, source)
    for name in (source, target):
        if "" in table.text(name):
            line = table.lines[table.text(name).index("")]
            raise ValueError(
                f"line {line} has no node in column {name!r}; fix it, or give columns="
            )
    pairs = zip(table.text(source), table.text(target), strict=True)
    nodes, edges = number_nodes(parse_labels([end for pair in pairs for end in pair]), None, None)
    if nodes.dtype == object and (pair := alike(nodes.tolist())):
        warn(f"{Path(file).name}: {pair[0]!r} and {pair[1]!r} are taken as different nodes")
    if weights == "weight" and not table.find("weight") and table.find("3") not in (None, target):
        weights = "3"
    found = count(len(table), "edge")
    report(f"{Path(file).name}: {found} between columns {source!r} and {target!r}")
    parts = Parts(nodes, edges, weights and _weights(table, weights, rows.separator), {})
    if not with_links:
        return parts
    sample = (cell for column in table.columns for cell in column[:200])
    table = replace(table, decimal=find_decimal_mark(sample, rows.separator))
    return parts._replace(links=Links(link_records(table, [source, target])))


def _weights(table: Table, name: str, separator: str) -> Floats:
    table = replace(table, decimal=find_decimal_mark(table.text(name)[:200], separator))
    try:
        return table.complete([name]).to_numpy()[:, 0]
    except ValueError as error:  # The usual advice is of options that only values have.
        complaint = str(error).rpartition("; ")[0]
        raise ValueError(f"{complaint}; write a plain number, or 0 for no edge") from None


def _edge_table(rows: Rows, columns: Columns | None) -> Table:
    names, start = find_header(rows)
    if "" in rows.cells[-1]:  # Otherwise "Total" may be a node.
        rows = without_totals(rows, start)
    asked = [str(column) for column in columns or () if not str(column).isdecimal()]
    for index, row in enumerate(rows.cells[:30]):
        keys = set(map(name_key, row))
        pairs = [asked] if asked else END_NAMES
        if any(keys >= set(map(name_key, pair)) for pair in pairs) and (asked or index < start):
            return assemble(rows, row, start if row is names else index + 1)
    if start and not value_columns(rows.cells):
        # Names above names: the first row is an edge if its nodes turn up again.
        later = {cell for row in rows.cells[start:] for cell in row[:2]}
        if not (columns or not later or later.intersection(names[:2])):
            raise ValueError(
                f"line {rows.lines[start - 1]} may be a header or an edge; give columns= as "
                "its two names if it is a header, or as 1 and 2 if it is an edge"
            )
        names, start = [], start - 1
    return assemble(rows, names, start)


def _end_columns(table: Table, separator: str, file: FilePath) -> Sequence[str]:
    if file_suffix(file) == ".cedge" and len(table.names) > 2:
        return table.names[1:3]
    names = list(table.names)
    if names[0] == "1" and names[1:2] != ["2"]:
        names[0] = ""  # As pandas and R write row numbers.
    elif names[0] == "1" and separator == " " and _has_split_names(table):
        raise ValueError(f"the nodes' names may hold spaces; put them in quotes, or {_CURE}")
    return [table.names[end] for end in find_ends(names, table.columns.__getitem__, _CURE)]


def _has_split_names(table: Table) -> bool:
    """Whether words run on past the second column, other than as one kind for each edge."""
    words = [
        [not is_value(cell) and not is_missing(cell) for cell in column]
        for column in table.columns[:4]
    ]
    if len(words) < 3 or not any(words[0]) or not any(words[2]):
        return False
    return not all(words[2]) or any(map(any, words[3:]))


def _fill_down(table: Table, name: str) -> Table:
    """Repeat a source that is written only on the first of its rows, as the US Census does."""
    filled, last = [], ""
    for cell in table.text(name):
        filled.append(last := cell or last)
    pairs = zip(table.names, table.columns, strict=True)
    return replace(table, columns=[filled if key == name else column for key, column in pairs])


def _matrix_parts(cells: list[list[str]], weighted: bool) -> Parts | None:
    """Read a square of numbers, with or without labels along its top and side."""
    if len(cells) < 3 or len(cells[-1]) < 3 or len(cells) - len(cells[-1]) not in (0, 1):
        return None
    side = [row[0] for row in cells[1:]]
    labelled = cells[0][-len(side) :] == side and len(set(side)) == len(side)
    if labelled and len(cells[-1]) == len(cells):
        labels, body = side, [row[1:] for row in cells[1:]]
    else:
        labels, body = (cells[0], cells[1:]) if len(cells) > len(cells[-1]) else ([], cells)
    size = len(body)
    if any(len(row) != size for row in body) or (
        labels and not len(set(labels)) == len(labels) == size
    ):
        return None
    try:
        matrix = np.nan_to_num(parse_numbers([cell for row in body for cell in row]))
    except ValueError:
        return None
    matrix = matrix.reshape(size, size)
    # Three or four edges with their weights also make a square, but not a symmetric or binary one.
    if size <= 4 and not (labelled or (matrix == matrix.T).all() or np.isin(matrix, (0, 1)).all()):
        return None
    parts = adjacency_parts(matrix, weighted)
    return (
        parts._replace(nodes=parse_labels(labels)) if labels else parts._replace(is_by_record=True)
    )
