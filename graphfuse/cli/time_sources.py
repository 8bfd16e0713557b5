"""Readings over time for ``graphfuse denoise``, from a long table or a wide one."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from graphfuse._checks import gather_warnings, report
from graphfuse._types import Floats
from graphfuse.cli.sources import Opened, Request, Source, graph_on_map, locate, read_network
from graphfuse.graph import Graph
from graphfuse.graph.core import amended
from graphfuse.graph.labels import name_some
from graphfuse.io.tables import link_values, node_values, panels
from graphfuse.io.tables.cells import parse_labels
from graphfuse.io.tables.reader import Table, read_table
from graphfuse.io.tables.time_columns import calendar_parts, find_position


def locate_long(opened: Opened, request: Request, taken: list[str | None]) -> Source:
    """Find the row of each node at each time, in a table that has a row for each reading."""
    assert request.time is not None
    table = opened.table
    time = table.name(request.time)
    times, steps = panels.number_times(table, time, request.date_format)
    timed = np.flatnonzero(steps >= 0)  # Notes below the table have no time, and no id either.
    table, steps = panels.some_rows(table, timed), steps[timed]
    taken = [*taken, time, *table.time_names(), *calendar_parts(table).values()]
    if request.id is not None:
        keys = [table.name(request.id)]
    elif request.on_edges:
        keys = link_values.link_columns(table, request.edge_columns)
    elif request.neighbors and (axes := node_values.axis_names(table)):
        keys = axes[:2]
    else:
        keys = [panels.node_column(table, steps, taken)]
    groups = panels.number_groups(table, keys)
    cells = panels.rows_by_time(table, groups, steps, len(times))
    _, firsts = np.unique(groups, return_index=True)
    # Each node's first row makes an ordinary table, in which what changes cannot be an id.
    changing = [
        name
        for name in table.names
        if panels.number_groups(table, [*keys, name]).max() >= len(firsts)
    ]
    layer = None if opened.layer is None else opened.layer.take(timed[firsts])
    nodes = replace(panels.some_rows(table, firsts), row_noun="series")
    places = locate(Opened(nodes, layer=layer), request, taken + changing)
    rows = np.where(places.rows[:, None] >= 0, cells[places.rows], -1)
    return replace(
        places, table=table, rows=rows, times=times, roles=places.roles | {"times": [time]}
    )


def read_wide(request: Request, wanted: Sequence[str]) -> tuple[Source, Floats]:
    """Read a table with a column for each node; also return its readings, as nodes by times."""
    assert request.values is not None
    header = request.reading["header"]
    reading: dict[str, Any] = request.reading | {"header": header is not False}
    table = read_table(request.values, **reading)
    time = _time_column(table, request.time)
    others = [time, table.index_name(), *table.time_names(), *calendar_parts(table).values()]
    names = [name for name in table.names if name not in others]
    chosen = node_values.match_columns(table, wanted, others) or names
    if not names:
        raise table.error("no column of readings is left beside the times")
    graph = _graph_for(request, table, chosen)
    columns = panels.columns_of_nodes(table, chosen, graph, has_names=header is not False)
    if header is None and not set(chosen) <= set(map(str, graph.nodes.tolist())):
        panels.check_names_are_ids(table, chosen)
    if header is not False and len(chosen) == graph.n_nodes and (columns >= 0).all():
        graph = amended(graph, nodes=parse_labels(chosen)[columns])
    times, steps = panels.number_times(table, time, request.date_format)
    (rows,) = panels.rows_by_time(table, np.zeros(len(table), dtype=int), steps, len(times))
    readings = np.full((graph.n_nodes, len(times)), np.nan)
    with gather_warnings():  # One warning of limits serves all the columns.
        for node in np.flatnonzero(columns >= 0):
            readings[node] = node_values.take_rows(table.numbers(chosen[columns[node]]), rows)
    table.warn_of_limits([chosen[column] for column in columns[columns >= 0]])
    whence = "the order of the rows" if time is None else repr(time)
    report(f"{table.source}: nodes from columns {name_some(chosen)}, times from {whence}")
    rows, roles = np.broadcast_to(rows, readings.shape), {"times": [time] if time else []}
    return Source(table, graph, rows, roles, times=times), readings


def _time_column(table: Table, asked: str | None) -> str | None:
    """Return the column of times. pandas writes its index first, and gives it no name."""
    if asked is not None:
        return table.name(asked)
    return find_position(table) or table.index_name()


def _graph_for(request: Request, table: Table, names: list[str]) -> Graph:
    assert request.graph is not None
    if request.graph != request.map:
        return read_network(request)[0]
    header = Table(["header"], [names], range(len(names)), table.source)
    return graph_on_map(header, request, ["header"])[0]
