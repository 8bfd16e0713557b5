"""Joining a table of values to the nodes of a graph."""

import re
from collections.abc import Callable, Mapping, Sequence
from fnmatch import fnmatch
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphfuse._checks import count, gather_warnings, report, warn
from graphfuse._types import Floats, Ints
from graphfuse.graph import Graph
from graphfuse.graph.core import amended
from graphfuse.graph.foreign import COORDINATE_NAMES, Parts, node_coordinates
from graphfuse.graph.labels import find_labels, label_array, label_text, name_some
from graphfuse.io.tables.cells import alike, cell_text, is_missing
from graphfuse.io.tables.header import ID_NAMES
from graphfuse.io.tables.measured_columns import measured_names
from graphfuse.io.tables.reader import Table
from graphfuse.io.tables.time_columns import calendar_parts


def attribute_table(graph: Graph) -> Table:
    """Return a graph's node attributes as a table, with a row per node."""
    if not graph.attributes:
        raise ValueError("the graph has no node attributes; give a table of values as well")
    columns: list[Sequence[str]] = [
        [cell_text(value) for value in values] for values in graph.attributes.values()
    ]
    return Table(list(graph.attributes), columns, range(1, graph.n_nodes + 1), "node attributes")


def id_column(table: Table, id: str | None, taken: Sequence[str | None], guess: bool) -> str | None:
    """Return the column that names the nodes: as asked, by its name, or else the first."""
    if id is not None:
        return table.name(id)
    named = [found for name in ID_NAMES if (found := table.find(name)) not in (None, *taken)]
    if named:
        return named[0]
    if not guess or len(table.names) == 1:
        return None if table.index_name() in taken else table.index_name()
    numeric = table.numeric_names()
    free = [name for name in table.names if name not in taken]
    return next((name for name in free if name not in numeric), free[0] if free else None)


def guessed_id(
    table: Table, graph: Graph, taken: Sequence[str | None], declared: str | None = None
) -> str | None:
    """Return the column that the graph's file `declared`, or else the one that names most nodes."""
    if declared is not None and (found := table.find(declared)) is not None:
        return found
    named = [graph.attributes[name] for name in ID_NAMES if name in graph.attributes]
    nodes = {loosely(label_text(node)) for n in (graph.nodes, *named) for node in n.tolist()}
    numeric = table.numeric_names([*taken, table.index_name()])
    if len(numeric) == 1 and not any(taken):  # Those must be the values, whatever they match.
        taken = numeric
    ids = {
        name: [cell if cell in nodes else None for cell in map(loosely, column)]
        for name, column in zip(table.names, table.columns, strict=True)
        if name not in taken
    }
    counts = {name: len(set(cells) - {None}) for name, cells in ids.items()}
    most = max(counts.values(), default=0)
    fair = [name for name, n_named in counts.items() if n_named and 2 * n_named >= most]
    usual = id_column(table, None, taken, guess=False)
    if usual in fair and usual != table.index_name():
        return usual
    # Readings that happen to be node numbers repeat, and row numbers match any numbered graph.
    distinct = [name for name in fair if 2 * counts[name] > len(table) - ids[name].count(None)]
    rows = (table.index_name(), table.find("index", "row", "Unnamed: 0"))
    merits = {name: (name not in rows, counts[name]) for name in distinct}
    if not merits:
        return None
    best = max(merits, key=merits.__getitem__)
    tied = [n for n in merits if merits[n] == merits[best] and set(ids[n]) == set(ids[best])]
    if rivals := [name for name in tied if ids[name] != ids[best]]:
        warn(
            f"{table.source}: the ids are taken from {best!r}, though they are also in "
            f"{name_some(rivals)}, in another order; give id= to choose"
        )
    return best


def matches_most(n_matched: int, n_rows: int, n_nodes: int) -> bool:
    """Whether a guessed key is to be believed. Either side may cover only a part of the other."""
    return 2 * n_matched > min(n_rows, n_nodes)


def check_guess(table: Table, id: str, graph: Graph) -> None:
    """Refuse a guessed column of ids that names only a few nodes, as any integers may by chance."""
    with gather_warnings():
        n_matched = int((nodes_named(graph, table.labels(id)) >= 0).sum())
    if n_matched and not matches_most(n_matched, len(table), graph.n_nodes):
        raise table.error(
            f"no column names most of the nodes ({name_some(graph.nodes)}); the best, {id!r}, "
            f"names {n_matched:,}; give id= to use it, or another"
        )


def loosely(label: str) -> str:
    """Spell a whole number without the zeros that a spreadsheet adds or drops."""
    return re.sub(r"^0*(\d+)(?:\.0+)?$", r"\1", label) if label[:1].isdigit() else label


def report_columns(
    table: Table, values: list[str], parts: Mapping[str, str | Sequence[str] | None]
) -> None:
    """Say which columns play which part, and which columns of numbers play none."""
    roles = {part: [own] if isinstance(own, str) else own for part, own in parts.items() if own}
    said = [f"{part} from {name_some(names, 6)}" for part, names in roles.items()]
    used = [*values, *chain(*roles.values()), *calendar_parts(table).values(), table.index_name()]
    unused = table.numeric_names(used)
    unused += [
        name for name, cells in zip(table.names, table.columns, strict=True) if not any(cells)
    ]
    rest = f"; not fitted: {name_some(unused, 6)}" if unused else ""
    report(
        f"{table.source or 'table'}: {', '.join([f'values from {name_some(values)}', *said])}{rest}"
    )


def match_columns(
    table: Table,
    wanted: Sequence[str],
    others: Sequence[str | None],
    every: Callable[[Table, Sequence[str | None]], list[str]] = Table.numeric_names,
) -> list[str]:
    """Return the columns named in `wanted`, where ``*`` matches numeric ones not in `others`.

    A ``*`` alone stands for what `every` returns.
    """
    names = []
    for pattern in wanted:
        is_pattern = "*" in pattern and table.find(pattern) is None
        choose = every if pattern == "*" else Table.numeric_names
        numeric = choose(table, others) if is_pattern else []
        matches = [name for name in numeric if fnmatch(name.casefold(), pattern.casefold())]
        names += matches or [table.name(pattern)]
    return list(dict.fromkeys(names))


def covariate_names(table: Table, wanted: Sequence[str], others: Sequence[str | None]) -> list[str]:
    """Return the columns named in `wanted`, where ``*`` matches numbers and text alike.

    A ``*`` alone leaves out ids, dates, coordinates, and text that is mostly not repeated.
    """
    free = [name for name in table.names if name not in (*others, table.index_name())]
    names = []
    for pattern in wanted:
        matches = []
        if "*" in pattern and table.find(pattern) is None:
            pool = _likely_covariates(table, free) if pattern == "*" else free
            matches = [name for name in pool if fnmatch(name.casefold(), pattern.casefold())]
        names += matches or [table.name(pattern)]
    return list(dict.fromkeys(names))


def _likely_covariates(table: Table, free: list[str]) -> list[str]:
    measured = measured_names(table, axis_names(table))
    typed = {*table.numeric_names(), *table.time_names()}

    def is_category(name: str) -> bool:
        kinds = {cell.lower() for cell in table.text(name)} - {""}
        is_text = name not in typed or kinds <= {"true", "false"}
        return is_text and 1 < len(kinds) <= len(table) / 2

    return [name for name in free if name in measured or is_category(name)]


def covariate_values(table: Table, name: str, rows: Ints) -> NDArray[Any]:
    """Return a column's numbers, or else its text, at each node."""
    if name in table.numeric_names():
        return take_rows(table.numbers(name), rows)
    # "None" is a category of its own, as in a column of treatments.
    cells = [
        None if cell in table.missing or (is_missing(cell) and cell.lower() != "none") else cell
        for cell in table.text(name)
    ]
    if pair := alike(filter(None, cells)):
        warn(f"{pair[0]!r} and {pair[1]!r} in column {name!r} are taken as different categories")
    return np.array([*cells, None], dtype=object)[rows]


def only_value_column(table: Table, others: Sequence[str | None]) -> str:
    """Return the one column that can hold the values."""
    numeric = measured_names(table, [*others, *axis_names(table)]) or measured_names(table, others)
    if len(numeric) == 1:
        return numeric[0]
    if (usual := table.find("value")) in numeric:
        return str(usual)
    problem = "several columns hold" if numeric else "no column holds"
    hint = "" if numeric else ", and for class labels noise='categorical'"
    raise table.error(
        f"{problem} numbers; give column= as one of {name_some(numeric or table.names, 12)}{hint}"
    )


def join_rows(table: Table, id: str | None, graph: Graph) -> Ints:
    """Return each node's row, or −1. Rows that name no node are reported and left out."""
    if id is None:
        if len(table) != graph.n_nodes:
            raise table.error(
                f"it has {count(len(table), 'value')} for {count(graph.n_nodes, 'node')}; "
                "add a column of ids"
            )
        if graph.nodes.dtype != np.int64 or (np.diff(graph.nodes) != 1).any():
            warn(f"the values have no ids, so they follow the order {name_some(graph.nodes)}")
        return np.arange(len(table))
    labels = table.labels(id)
    positions = nodes_named(graph, labels)
    if (positions < 0).all():
        raise table.error(
            f"no id in column {id!r} ({name_some(labels)}) is a node ({name_some(graph.nodes)}); "
            "give id= for the right column"
        )
    return rows_of_nodes(table, f"column {id!r}", labels, positions, graph.n_nodes)


def nodes_named(graph: Graph, labels: NDArray[Any]) -> Ints:
    """Return the node that each label names, or −1."""
    return _match_lost_zeros(graph, labels, _find_nodes(graph, labels))


def rows_of_nodes(
    table: Table, where: str, labels: NDArray[Any], positions: Ints, n_nodes: int
) -> Ints:
    """Turn each row's node into each node's row, refusing repeats and reporting strays."""
    known = positions >= 0
    if (repeated := known & (np.bincount(positions + 1)[positions + 1] > 1)).any():
        lines = [
            table.lines[int(row)] for row in np.flatnonzero(positions == positions[repeated][0])
        ]
        raise table.error(
            f"ids repeat in {where}: {name_some(list(dict.fromkeys(labels[repeated])))}, "
            f"the first on lines {name_some(lines)}; keep one row for each node"
        )
    rows = np.full(n_nodes, -1)
    rows[positions[known]] = np.flatnonzero(known)
    if not known.all():
        warn(
            f"left out {(~known).sum():,} of {len(known):,} {table.row_noun}, whose ids are not "
            "nodes: " + name_some(labels[~known])
        )
    return rows


def unique_labels(table: Table, id: str) -> NDArray[Any]:
    """Return a column of ids that must not repeat."""
    labels = table.labels(id)
    if len(set(labels.tolist())) < len(labels):
        raise table.error(f"ids repeat in column {id!r}; keep one row for each node")
    return labels


def take_rows(values: Floats, rows: Ints) -> Floats:
    """Return a value per node, with NaN for those that have no row."""
    return np.where(rows >= 0, values[rows], np.nan)


def with_coordinates(graph: Graph, table: Table, rows: Ints) -> Graph:
    """Give a graph the coordinates in its table, if it has none and the table has them all."""
    if graph.coordinates is not None:
        return graph
    try:
        axes = {name: take_rows(table.numbers(name), rows) for name in axis_names(table)}
    except ValueError:
        return graph
    points = node_coordinates(Parts(graph.nodes, graph.edges, None, axes))
    return amended(graph, coordinates=points)


def axis_names(table: Table) -> list[str]:
    """Return the columns of coordinates, a pair after a pair."""
    pairs = ([table.find(x), table.find(y)] for x, y in COORDINATE_NAMES)
    return [str(name) for pair in pairs if all(pair) for name in pair]


def _find_nodes(graph: Graph, labels: NDArray[Any]) -> Ints:
    """Match by the nodes' own names or, if none matches, by another attribute that names them."""
    others = [graph.attributes[name] for name in ID_NAMES if name in graph.attributes]
    for names in (graph.nodes, *map(label_array, others)):
        positions = find_labels(names, labels)
        if (positions >= 0).any() and len(set(names.tolist())) == len(names):
            return positions
    return np.full(len(labels), -1)


def _match_lost_zeros(graph: Graph, labels: NDArray[Any], positions: Ints) -> Ints:
    """Pair the ids and nodes that are left over and differ only by leading zeros.

    Spreadsheets drop them from postal and county codes. A pair is made only if it is the only
    one possible.
    """
    strays = np.flatnonzero(positions < 0)
    if len(strays) == 0:
        return positions
    nodes, rows = _by_number(graph.nodes), _by_number(labels)
    used = set(positions.tolist())
    pairs = {
        own[0]: nodes[number][0]
        for number, own in rows.items()
        if len(own) == len(nodes.get(number, ())) == 1
        and positions[own[0]] < 0
        and nodes[number][0] not in used
    }
    if pairs:
        warn(
            f"matched {count(len(pairs), 'id')} by ignoring leading zeros: "
            + name_some(labels[list(pairs)])
        )
        positions[list(pairs)] = list(pairs.values())
    return positions


def _by_number(labels: NDArray[Any]) -> dict[str, list[int]]:
    places: dict[str, list[int]] = {}
    for place, text in enumerate(map(str, labels.tolist())):
        if text.isdecimal():
            places.setdefault(text.lstrip("0"), []).append(place)
    return places
