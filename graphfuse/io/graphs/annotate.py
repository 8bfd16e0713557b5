"""Putting results back on a network: a NetworkX or igraph object, or a GraphML file."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphfuse._types import Floats, Ints
from graphfuse.graph import Graph, as_graph
from graphfuse.graph.convert import is_graph_of
from graphfuse.graph.core import Map
from graphfuse.graph.foreign import Parts, record_columns
from graphfuse.graph.labels import find_labels, label_array, name_some
from graphfuse.graph.links import link_labels, link_parts
from graphfuse.io.atomic import atomic
from graphfuse.io.text import FilePath
from graphfuse.results.classes import class_columns
from graphfuse.results.record import Record

Columns = Mapping[str, NDArray[Any]]

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def annotate(fit: Record, graph: Any) -> None:
    """Set the columns of `to_frame` on the nodes, and ``change_probability`` on the edges.

    Nodes are matched by label. An edge that the fit lacks, such as a loop, gets NaN.
    If the fit is on a network's links, its columns go on the edges.
    """
    is_igraph = is_graph_of("igraph", graph)
    if not (is_igraph or is_graph_of("networkx", graph)):
        raise TypeError(f"graph must be a NetworkX or igraph graph, not {type(graph).__name__}")
    if is_on_links(fit.graph) and not _is_line_graph_itself(graph, fit.graph):
        _annotate_links(fit, graph, is_igraph)
        return
    nodes = as_graph(graph).nodes
    positions = find_labels(fit.graph.nodes, nodes)
    if (positions < 0).any():
        raise ValueError(f"the fit has no node {name_some(nodes[positions < 0])}")
    columns = {name: values[positions].tolist() for name, values in _node_columns(fit).items()}
    if is_igraph:
        for name, values in columns.items():
            graph.vs[name] = values
        ends = positions[np.array(graph.get_edgelist(), dtype=np.int64).reshape(-1, 2)]
        graph.es["change_probability"] = _edge_column(fit, ends)
        return
    for index, (_, record) in enumerate(graph.nodes(data=True)):
        record.update({name: values[index] for name, values in columns.items()})
    position = dict(zip(graph, positions, strict=True))
    links = list(graph.edges(data=True))
    ends = np.array([(position[u], position[v]) for u, v, _ in links]).reshape(-1, 2)
    for (*_, record), probability in zip(links, _edge_column(fit, ends), strict=True):
        record["change_probability"] = probability


def is_on_links(graph: Graph) -> bool:
    """Whether the nodes are the edges of a network, as from `Graph.line`."""
    return isinstance(graph, Map) and graph.ends is not None


def _is_line_graph_itself(network: Any, graph: Graph) -> bool:
    return bool((find_labels(graph.nodes, as_graph(network).nodes) >= 0).all())


def _annotate_links(fit: Record, graph: Any, is_igraph: bool) -> None:
    parts = link_parts(graph)
    labels = link_labels(parts)
    positions = find_labels(fit.graph.nodes, labels)
    if not parts.links.directed:
        turned = label_array((v, u, *key) for u, v, *key in labels)
        positions = np.where(positions < 0, find_labels(fit.graph.nodes, turned), positions)
    if (positions < 0).any():
        raise ValueError(f"the fit has no link {name_some(labels[positions < 0])}")
    for name, values in _node_columns(fit).items():
        if is_igraph:
            graph.es[name] = values[positions].tolist()
            continue
        for (*_, record), value in zip(
            graph.edges(data=True), values[positions].tolist(), strict=True
        ):
            record[name] = value


def write_graphml(
    graph: Graph, results: Columns, changes: Mapping[str, Floats], path: FilePath
) -> None:
    """Write a graph, with `results` beside its nodes' attributes and `changes` on its edges."""
    import networkx as nx

    network: Any = nx.Graph()
    names = _add_nodes(network, graph.nodes, {**graph.attributes, **results}, graph.coordinates)
    network.add_edges_from(
        (names[u], names[v], record)
        for (u, v), record in zip(
            graph.edges.tolist(), _xml_records(changes, graph.n_edges), strict=True
        )
    )
    _write(network, path)


def write_links_graphml(parts: Parts, results: Columns, path: FilePath) -> None:
    """Write a network as it was read, with `results` beside the attributes of its edges."""
    import networkx as nx

    labels, links = link_labels(parts), parts.links
    n_pairs = len(np.unique(np.sort(parts.edges), axis=0))
    has_both_ways = len(np.unique(parts.edges, axis=0)) > n_pairs
    is_directed = has_both_ways if links.directed is None else links.directed
    kinds = (nx.MultiGraph, nx.MultiDiGraph) if len(labels[0]) == 3 else (nx.Graph, nx.DiGraph)
    network: Any = kinds[is_directed]()
    network.graph.update({_xml_text(name): _xml_text(text) for name, text in links.about.items()})
    names = _add_nodes(network, parts.nodes, parts.attributes, parts.coordinates)
    records = _xml_records({**record_columns(links.records or ()), **results}, len(labels))
    network.add_edges_from(
        (names[u], names[v], *map(_xml_text, label[2:]), record)
        for (u, v), label, record in zip(parts.edges.tolist(), labels, records, strict=True)
    )
    _write(network, path)


def _add_nodes(
    network: Any, nodes: NDArray[Any], attributes: Columns, points: Floats | None
) -> list[str]:
    columns = dict(attributes)
    if points is not None:
        columns |= {"x": points[:, 0], "y": points[:, 1]}
    columns.pop("id", None)  # Gephi and igraph keep this name for their own use.
    columns.setdefault("label", np.array([str(node) for node in nodes], dtype=object))
    names = [_xml_text(node) for node in nodes]
    network.add_nodes_from(zip(names, _xml_records(columns, len(names)), strict=True))
    return names


def _xml_records(columns: Columns, count: int) -> list[dict[str, Any]]:
    """Turn columns into a dict for each item, with one type to a name and no gaps."""
    records: list[dict[str, Any]] = [{} for _ in range(count)]
    for name, values in columns.items():
        items = enumerate(values.tolist())
        known = {index: value for index, value in items if value is not None and value == value}
        is_numeric, key = all(isinstance(v, int | float) for v in known.values()), _xml_text(name)
        for index, value in known.items():
            records[index][key] = value if is_numeric else _xml_text(value)
    return records


def _write(network: Any, path: FilePath) -> None:
    import networkx as nx

    with atomic(path) as draft:
        nx.write_graphml(network, draft, infer_numeric_types=True)


def _node_columns(fit: Record) -> dict[str, Any]:
    if fit.classes is not None:
        columns = class_columns(fit)
        # GraphML can hold no None, and empty text is read as a missing label.
        given = ["" if label is None else label for label in columns["observed"]]
        return columns | {"observed": label_array(given)}
    layout = fit.layout
    lower, upper = fit.interval(0.95)
    results = {"observed": fit.observed, "mean": fit.mean, "sd": fit.sd}
    channels = layout.channel_names or range(len(fit.mean))
    columns = {
        name if layout.channel_axis is None else f"{name}_{channel}": row
        for name, values in (results | {"lower": lower, "upper": upper}).items()
        if values is not None
        for channel, row in zip(channels, values, strict=True)
    }
    return columns | {"segment": fit.labels}


def _edge_column(fit: Record, ends: Ints) -> list[float]:
    known = dict(
        zip(map(tuple, fit.graph.edges.tolist()), fit.change_probability.tolist(), strict=True)
    )
    return [known.get((low, high), np.nan) for low, high in np.sort(ends, axis=1).tolist()]


def _xml_text(value: Any) -> str:
    return _NOT_XML.sub(lambda letter: ascii(letter[0])[1:-1], str(value))
