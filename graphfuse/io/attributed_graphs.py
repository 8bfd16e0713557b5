"""Formats with node attributes, which igraph and NetworkX parse: GML, Pajek, GraphML and GEXF."""

import html
import re
import tempfile
from collections.abc import Callable
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from graphfuse.graph.foreign import Parts, igraph_parts, networkx_parts
from graphfuse.graph.labels import label_text
from graphfuse.io.cells import parse_labels
from graphfuse.io.numbered_graphs import check_declared
from graphfuse.io.text import parsing

_GML_GRAPHICS = re.compile(r"graphics\s*\[\s*(?:center\s*\[\s*)?(x\s+\S+\s+y\s+[^\s\]]+)")
_GRAPHML_UNNAMED_KEY = re.compile(
    r"""<key(?=\s)(?![^<>]*\sattr\.name=)(?=[^<>]*\sid=("[^"<>]*"|'[^'<>]*'))"""
)
_GEXF_NAMESPACE = re.compile(r"https?://(?:www\.)?gexf\.net/1\.\d(?:draft)?")
_GEXF_NEWER_TYPES = re.compile(
    r"""(<attribute\s[^<>]*?\btype=)["'](?:byte|short|char|big[a-z]+|list[a-z]+)["']"""
)


def relabel(parts: Parts, *names: str) -> Parts | None:
    """Name the nodes by the first of these attributes that tells them all apart, if any does."""
    for name in names:
        values = parts.attributes.get(name, np.array([])).tolist()
        texts = [label_text(value) for value in values if value is not None and value == value]
        if len(set(texts) - {""}) == len(parts.nodes):
            labels = parse_labels(texts)
            if len(set(labels.tolist())) == len(labels):
                return parts._replace(nodes=labels)
    return None


def gml_parts(text: str, weights: str | None) -> Parts:
    """Read GML, naming the nodes by their labels if those are unique, and else by their ids."""
    import igraph

    # igraph skips nested lists, where Gephi and yEd keep a node's position.
    text = _GML_GRAPHICS.sub(r"\1 \g<0>", text)
    text = re.sub(r'\b_pos\s+"([-+.\de]+), *([-+.\de]+)"', r"x \1 y \2", text)
    text = text.replace("&", "&amp;")  # igraph leaves numeric entities; decode them all, once.
    graph = _read_with_igraph(igraph.Graph.Read_GML, text, "GML")
    for name in graph.vs.attributes():
        graph.vs[name] = [html.unescape(v) if isinstance(v, str) else v for v in graph.vs[name]]
    parts = _unnamed_parts(graph, weights)
    return relabel(parts, "label", "id") or parts


def pajek_parts(text: str, weights: str | None) -> Parts:
    """Read Pajek, naming the nodes by their labels if those are unique, and else from 1."""
    import igraph

    for declared in re.findall(r"(?i)\*vertices\s+([-+.\de]+)", text):
        if not declared.isdecimal():
            raise ValueError(f"{declared[:20]!r} is not a number of vertices")
        check_declared(int(declared), text)
    text = re.sub(r"(?m)^[ \t]*(?:%.*)?\n", "", text + "\n")
    parts = _unnamed_parts(_read_with_igraph(igraph.Graph.Read_Pajek, text, "Pajek"), weights)
    numbers = np.arange(1, len(parts.nodes) + 1)
    # igraph calls the label "id" before version 1.0, and "name" from then on.
    attributes = {
        "label" if key in ("id", "name") else key: v for key, v in parts.attributes.items()
    }
    parts = parts._replace(nodes=numbers, attributes=attributes | {"id": numbers})
    return relabel(parts, "label") or parts


def graphml_parts(text: str, weights: str | None) -> Parts:
    """Read GraphML, naming the nodes by their ids."""
    import networkx as nx

    source = _xml_source(_complete_keys(text))
    with parsing("GraphML"):
        graph = nx.read_graphml(source, force_multigraph=True)
    parts = _xml_parts(graph, weights, {})
    # igraph writes the ids n0, n1, ... and keeps the real ones in "name".
    made_up = all(node == f"n{index}" for index, node in enumerate(parts.nodes))
    return (made_up and relabel(parts, "name")) or parts


def _complete_keys(text: str) -> str:
    """Name each key that has only an id, which GraphML allows and NetworkX does not."""
    return _GRAPHML_UNNAMED_KEY.sub(r"\g<0> attr.name=\1", text)


def gexf_parts(text: str, weights: str | None) -> Parts:
    """Read any version of GEXF as 1.2, the one that every NetworkX knows."""
    import networkx as nx

    text = _GEXF_NAMESPACE.sub("http://www.gexf.net/1.2draft", text)
    text = _GEXF_NEWER_TYPES.sub(r'\1"string"', text)
    # Times are not used. As text they pass, also in the formats that NetworkX lacks.
    text = re.sub(r"""\stimeformat=["']\w*["']""", "", text)
    text = re.sub(r"<graph(?=[\s>])", '<graph timeformat="string"', text)
    # NetworkX refuses a mixture of directions, and we ignore them anyway.
    source = _xml_source(re.sub(r"""\stype=["'](?:directed|undirected|mutual)["']""", "", text))
    with parsing("GEXF"):
        graph = nx.read_gexf(source)
        for _, record in graph.nodes(data=True):
            position = record.pop("viz", {}).get("position", {})
            record.update({axis: position[axis] for axis in "xy" if axis in position} | record)
    return _xml_parts(graph, weights, {"weight": 1.0})


def _read_with_igraph(reader: Callable[[str], Any], text: str, kind: str) -> Any:
    with tempfile.TemporaryDirectory() as folder, parsing(kind):
        path = Path(folder) / "graph"  # igraph reads only real files.
        path.write_bytes(text.encode())
        graph = reader(str(path))
        for name in graph.vs.attributes():
            graph.vs[name]  # Text is decoded, and so can fail, only when it is fetched.
        return graph


def _unnamed_parts(graph: Any, weights: str | None) -> Parts:
    """Keep a "name" attribute as an attribute, since in a file it need not be unique."""
    if "name" not in graph.vs.attributes():
        return igraph_parts(graph, weights)
    names = np.array(graph.vs["name"], dtype=object)
    del graph.vs["name"]
    parts = igraph_parts(graph, weights)
    return parts._replace(attributes={**parts.attributes, "name": names})


def _xml_source(text: str) -> BytesIO:
    if "<!ENTITY" in text:
        raise ValueError("XML that declares entities is not read, as they can expand without limit")
    return BytesIO(re.sub(r"^\s*<\?xml[^>]*>", "", text).encode())


def _xml_parts(graph: Any, weights: str | None, edge_defaults: dict[str, float]) -> Parts:
    for _, record in graph.nodes(data=True):
        record.update(graph.graph.get("node_default", {}) | record)
    for *_, record in graph.edges(data=True):
        record.update(edge_defaults | graph.graph.get("edge_default", {}) | record)
    parts = networkx_parts(graph, weights)
    labels = parse_labels([str(node) for node in parts.nodes])
    return parts._replace(nodes=labels) if len(set(labels.tolist())) == len(labels) else parts
