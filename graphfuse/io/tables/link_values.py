"""Joining a table of values to the links of a network."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from graphfuse._checks import check_weights, report
from graphfuse._types import Floats, Ints
from graphfuse.graph import Graph
from graphfuse.graph.builders import number_nodes
from graphfuse.graph.core import amended, assemble
from graphfuse.graph.edge_columns import find_ends
from graphfuse.graph.foreign import Links, Parts, Record, record_columns
from graphfuse.graph.labels import label_array, label_text, name_some
from graphfuse.io.tables.cells import parse_labels
from graphfuse.io.tables.node_values import attribute_table, rows_of_nodes
from graphfuse.io.tables.reader import Table


def link_columns(table: Table, asked: Sequence[str] | None) -> list[str]:
    """Return the columns of a link's two ends, and that of its key if there is one."""
    if asked:
        ends = [table.name(name) for name in asked]
    else:
        names = ["" if name == table.index_name() else name for name in table.names]
        try:
            places = find_ends(names, table.columns.__getitem__, "give columns= for the two ends")
        except ValueError as error:
            raise table.error(str(error)) from None
        ends = [table.names[place] for place in places]
    if ends[0] == ends[1]:
        raise table.error("the two ends of a link must come from different columns")
    return ends + [key for key in [table.find("key")] if key is not None and key not in ends]


def listed_links(table: Table, columns: list[str]) -> Parts:
    """Return the network that has a link for each row, with the other cells as its attributes."""
    source, target, *key = columns
    for name in columns:
        table.labels(name)  # This names the line of any blank.
    pairs = zip(table.text(source), table.text(target), strict=True)
    nodes, edges = number_nodes(parse_labels([end for pair in pairs for end in pair]), None, None)
    keys = table.labels(key[0]).tolist() if key else None
    directed = True if table.dialect == "tntp" else None
    return Parts(nodes, edges, None, {}, links=Links(link_records(table, columns), keys, directed))


def link_records(table: Table, ends: Sequence[str]) -> list[Record]:
    """Return each row's cells, other than its `ends`, by the names of their columns."""
    names = [name for name in table.names if name not in ends and table.names.count(name) == 1]
    columns = {name: table.typed(name) for name in names}
    return [{name: cells[row] for name, cells in columns.items()} for row in range(len(table))]


def with_link_columns(table: Table, rows: Ints, graph: Graph, names: list[str]) -> Table:
    """Return a table with a row for each of the `rows`, and the links' own attributes `names`."""
    attributes = _attributes(graph)
    links = np.arange(graph.n_nodes).repeat(rows.size // graph.n_nodes).tolist()
    chosen = rows.ravel().tolist()
    own = [[cells[link] for link in links] for cells in map(attributes.text, names)]
    given = [[cells[row] if row >= 0 else "" for row in chosen] for cells in table.columns]
    lines = [table.lines[row] if row >= 0 else 0 for row in chosen]
    return replace(table, names=[*table.names, *names], columns=[*given, *own], lines=lines)


def link_weights(network: Parts, name: str) -> Floats:
    """Return an attribute of each link, for the weights."""
    links = np.arange(len(network.edges))
    attributes = record_columns(network.links.records or ())
    table = _attributes(assemble(links, np.empty((0, 2), int), attributes=attributes))
    return check_weights("edge weights", table.complete([name]).to_numpy()[:, 0])


def _attributes(links: Graph) -> Table:
    if not links.attributes:
        raise ValueError("the network's links have no attributes")
    return replace(attribute_table(links), source="the links' attributes")


def links_named(table: Table, columns: list[str], graph: Graph, directed: bool | None) -> Ints:
    """Return the link that each row names, or −1. Only a declared direction must be followed."""
    links = [tuple(map(label_text, link))[: len(columns)] for link in graph.nodes]
    labels = row_labels(table, columns[: len(links[0])])
    wanted = [tuple(map(label_text, label)) for label in labels]
    positions, counts = {link: place for place, link in enumerate(links)}, Counter(links)
    turned = [(v, u, *key) for u, v, *key in wanted]
    named = [
        link if directed or link in positions else back
        for link, back in zip(wanted, turned, strict=True)
    ]
    if unclear := [row for row, link in enumerate(named) if counts[link] > 1]:
        raise table.error(
            f"line {table.lines[unclear[0]]} could mean any of the parallel links "
            f"{labels[unclear[0]]}; add a column called key"
        )
    found = np.array([positions.get(link, -1) for link in named])
    if (found < 0).all():
        raise table.error(
            f"no row ({name_some(labels)}) is a link ({name_some(graph.nodes)}); "
            "give columns= for the two ends, or id= for an attribute of the links"
        )
    return found


def row_labels(table: Table, columns: list[str]) -> Any:
    """Return the cells of several columns as a tuple for each row."""
    return label_array(zip(*(table.labels(name).tolist() for name in columns), strict=True))


def join_by_ends(table: Table, columns: list[str], graph: Graph, directed: bool | None) -> Ints:
    """Return each link's row, or −1."""
    found, where = links_named(table, columns, graph, directed), f"columns {name_some(columns)}"
    return rows_of_nodes(table, where, row_labels(table, columns), found, graph.n_nodes)


def by_attribute(graph: Graph, id: str) -> Graph:
    """Name the links by the attribute that is called as the table's column `id` is."""
    if not graph.attributes:
        raise ValueError("the links have no attributes, so give their ends with columns=")
    attributes = _attributes(graph)
    labels = attributes.labels(id)
    if len(set(labels.tolist())) < len(labels):
        raise ValueError(f"several links have the same {id!r}; name them by their two ends")
    report(f"links are matched by their attribute {attributes.name(id)!r}")
    return amended(graph, nodes=labels, attributes={})
