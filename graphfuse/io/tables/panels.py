"""Tables of readings over time: a row per node and time, or a column per node."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphfuse._checks import count, report, warn
from graphfuse._types import Ints
from graphfuse.graph import Graph
from graphfuse.graph.labels import find_labels, label_array, name_some
from graphfuse.io.tables.cells import parse_labels, parse_numbers, whole_if_exact
from graphfuse.io.tables.node_values import id_column, nodes_named
from graphfuse.io.tables.reader import Table
from graphfuse.io.tables.time_columns import (
    placed_rows,
    position_zone,
    positions_if_clear,
    read_positions,
)
from graphfuse.io.tables.zones import in_zone

# Absent times are filled in only while that leaves most of the times with readings.
_MOST_GROWTH = 2


def number_times(
    table: Table, name: str | None, date_format: str | None
) -> tuple[NDArray[Any], Ints]:
    """Return the times in order, and each row's place among them, or −1."""
    if name is None:
        if date_format is not None:
            raise table.error("date_format= needs a column of times; give time=")
        return np.arange(len(table)), np.arange(len(table))
    read = read_positions if name in table.numeric_names() else positions_if_clear
    if (positions := read(table, name, date_format)) is None:
        labels, steps = table.labels(name), number_groups(table, [name])
        return labels[np.unique(steps, return_index=True)[1]], steps
    if positions.dtype.kind == "m":
        positions = positions / np.timedelta64(1, "s")
    rows, steps = placed_rows(positions, table, name), np.full(len(table), -1)
    known = whole_if_exact(positions[rows])
    times = _with_absent(np.unique(known), table)
    steps[rows] = times.searchsorted(known)
    return in_zone(times, position_zone(table, name, positions)), steps


def _with_absent(times: NDArray[Any], table: Table) -> NDArray[Any]:
    """Fill the gaps in times that otherwise keep a regular step."""
    if times.dtype.kind == "f" or len(times) < 3:
        return times
    if times.dtype.kind == "M" and (times == (months := times.astype("datetime64[M]"))).all():
        return _regular(months, table).astype(times.dtype)
    return _regular(times, table)


def _regular(times: NDArray[Any], table: Table) -> NDArray[Any]:
    step = np.diff(times).min()
    n_times = int((times[-1] - times[0]) // step) + 1
    if (np.diff(times) % step).any() or not len(times) < n_times <= _MOST_GROWTH * len(times):
        return times
    absent = count(
        n_times - len(times), "time has no row, and counts", "times have no row, and count"
    )
    report(f"{table.source}: {absent} as missing")
    return times[0] + step * np.arange(n_times)


def number_groups(table: Table, columns: Sequence[str]) -> Ints:
    """Number the rows by their cells in some columns, in order of first appearance."""
    seen: dict[tuple[str, ...], int] = {}
    cells = zip(*map(table.text, columns), strict=True)
    return np.array([seen.setdefault(row, len(seen)) for row in cells])


def node_column(table: Table, steps: Ints, taken: Sequence[str | None]) -> str:
    """Return the column that names the nodes: it recurs, but not within one time."""
    usual = id_column(table, None, taken, guess=False)
    merits = {}
    for name in [name for name in table.names if name not in taken]:
        groups = number_groups(table, [name])
        if 3 * (n_groups := groups.max() + 1) <= 2 * len(table):
            if name == usual:
                return name
            merits[name] = len(np.unique(steps * n_groups + groups)), -n_groups
    if not merits:
        raise table.error("no column names the nodes; give id=, or --wide for a column per node")
    return max(merits, key=merits.__getitem__)


def rows_by_time(table: Table, groups: Ints, steps: Ints, n_times: int) -> Ints:
    """Return the row of each group at each time, or −1."""
    rows, placed = np.full((groups.max() + 1, n_times), -1), np.flatnonzero(steps >= 0)
    rows[groups[placed], steps[placed]] = placed
    for row in placed[rows[groups[placed], steps[placed]] != placed][:1]:
        lines = table.lines[row], table.lines[rows[groups[row], steps[row]]]
        raise table.error(
            f"lines {lines[0]} and {lines[1]} give the same node and time; keep one row for each"
        )
    return rows


def some_rows(table: Table, rows: Ints) -> Table:
    """Return a table of these rows alone."""
    columns: list[Sequence[str]] = [[cells[row] for row in rows] for cells in table.columns]
    return replace(table, columns=columns, lines=[table.lines[row] for row in rows])


def check_names_are_ids(table: Table, names: list[str]) -> None:
    """Refuse a first row of numbers that may as well be readings, like those below it."""
    try:
        top = parse_numbers(names, table.decimal, table.missing)
    except ValueError:
        return
    body = np.concatenate([table.numbers(name) for name in names])
    is_among = (top >= np.nanmin(body)) & (top <= np.nanmax(body))
    if not (top % 1 == 0).all() or (is_among.all() and not (np.diff(top) > 0).all()):
        raise table.error("the first row may be readings or ids; give --no-header or --header")


def columns_of_nodes(table: Table, names: list[str], graph: Graph, has_names: bool) -> Ints:
    """Return each node's place among the `names` of a wide table's columns, or −1."""
    if has_names and len(set(names)) < len(names):
        repeated = [name for name in dict.fromkeys(names) if names.count(name) > 1]
        raise table.error(
            f"several columns are called {name_some(repeated)}; rename them, "
            "or give --no-header if the first row holds readings"
        )
    labels = parse_labels(names)
    found = nodes_named(graph, labels) if has_names else np.full(len(names), -1)
    is_numbered = graph.nodes.dtype == np.int64 and (np.diff(graph.nodes) == 1).all()
    is_numbered = is_numbered and graph.nodes[0] in (0, 1)
    if (found < 0).any() and len(names) == graph.n_nodes and (is_numbered or not has_names):
        _tell_of_order(table, labels, graph, found)
        return np.arange(len(names))
    if 2 * (found >= 0).sum() <= min(len(names), graph.n_nodes):  # A few may match by chance.
        raise table.error(
            f"its {count(len(names), 'column')} ({name_some(labels)}) and the "
            f"{count(graph.n_nodes, 'node')} ({name_some(graph.nodes)}) match "
            "neither by name nor in number; "
            "--wide takes a column per node, and any column of times as --time"
        )
    if (found < 0).any():
        warn(f"left out the columns {name_some(labels[found < 0])}, which are not nodes")
    if np.bincount(found[found >= 0]).max() > 1:
        raise table.error("several columns name one node; keep one for each")
    return find_labels(label_array(found), np.arange(graph.n_nodes))


def _tell_of_order(table: Table, labels: NDArray[Any], graph: Graph, found: Ints) -> None:
    """Say that columns are matched by position: as a warning, if there is reason to doubt it."""
    message = f"{table.source}: the columns are taken in the order of the graph's nodes"
    if (found >= 0).any():
        warn(f"{message}, since {name_some(labels[found < 0])} are not among them")
    elif graph.nodes.dtype != np.int64:
        warn(f"{message} ({name_some(graph.nodes)}), since they have no names")
    else:
        report(message)
