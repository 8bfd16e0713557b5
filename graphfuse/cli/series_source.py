"""The rows of a table as a series, when there is no graph."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphfuse._checks import count, report, warn
from graphfuse._types import Ints
from graphfuse.graph import Graph
from graphfuse.graph.core import assemble
from graphfuse.graph.labels import label_array
from graphfuse.graph.positions import count_repeats
from graphfuse.io.tables.cells import whole_if_exact
from graphfuse.io.tables.node_values import id_column, unique_labels
from graphfuse.io.tables.reader import Table
from graphfuse.io.tables.time_columns import (
    CHROMOSOMES,
    find_position,
    placed_rows,
    position_zone,
    positions_if_clear,
)
from graphfuse.io.tables.zones import in_zone


def series_of(
    table: Table, id: str | None, taken: list[str | None], date_format: str | None
) -> tuple[Graph, Ints, str | None, str | None]:
    """Return the chain, each node's row, and the column of positions or else that of ids."""
    is_dated = date_format is not None
    position = table.name(id) if id and is_dated else _position_column(table, id, taken)
    if position is None:
        if is_dated:
            raise table.error("date_format= needs a column of times; give id=")
        id = id_column(table, id, taken, guess=False)
        return *_chain_of_rows(table, id), None, id
    if (positions := positions_if_clear(table, position, date_format)) is None:
        return *_chain_of_rows(table, position), position, None
    return *_sorted_chain(positions, table, position), position, None


def _position_column(table: Table, id: str | None, taken: list[str | None]) -> str | None:
    """Return the column by which a series is ordered, unless other ids were asked for."""
    if id is not None:
        name = table.name(id)
        return name if name in (*table.time_names(), find_position(table, taken)) else None
    if table.find(*CHROMOSOMES) not in (None, *taken):
        warn("the chromosomes are joined in the order of the rows; segment keeps them apart")
        return None
    return find_position(table, taken)


def _chain_of_rows(table: Table, id: str | None) -> tuple[Graph, Ints]:
    """Return a chain in the order of the file, and the row of each of its nodes."""
    chain = Graph.chain(len(table))
    named = chain if id is None else assemble(unique_labels(table, id), chain.edges)
    return named, np.arange(len(table))


def _sorted_chain(positions: NDArray[Any], table: Table, name: str) -> tuple[Graph, Ints]:
    if positions.dtype.kind == "m":  # Seconds, which any program reads as numbers.
        positions = positions / np.timedelta64(1, "s")
    rows = placed_rows(positions, table, name)
    rows = rows[np.argsort(positions[rows], kind="stable")]
    if (np.diff(rows) < 0).any():
        report(f"{table.source}: the rows were sorted by {name!r}")
    if repeats := count_repeats(positions[rows]):
        repeating = count(repeats, "row repeats", "rows repeat")
        warn(
            f"{repeating} a {name!r}, so the order of the file decides; "
            "segment can part stacked series, or average them"
        )
    zone = position_zone(table, name, positions)
    nodes = label_array(in_zone(whole_if_exact(positions[rows]), zone))
    return assemble(nodes, Graph.chain(len(rows)).edges), rows
