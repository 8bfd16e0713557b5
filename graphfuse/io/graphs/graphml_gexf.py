"""GraphML and GEXF, each in one walk of the XML. Nested graphs are flattened."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any
from xml.etree.ElementTree import Element, fromstring

from graphfuse.graph.foreign import Links, Parts, Record, record_parts
from graphfuse.io.graphs.node_names import relabel
from graphfuse.io.tables.cells import parse_labels
from graphfuse.io.text import parsing

_INTEGERS = ("int", "integer", "long", "short", "byte", "biginteger")
_REALS = ("float", "double", "bigdecimal")
_TRUTHS = {"true": True, "1": True, "false": False, "0": False}


def xml_parts(text: str, weights: str | None) -> Parts:
    """Read GraphML or GEXF, naming the nodes by their ids."""
    if "<!ENTITY" in text:
        raise ValueError("XML that declares entities is not read, as they can expand without limit")
    with parsing("XML"):
        root = fromstring(text.lstrip())
    for element in root.iter():  # Each version and each writer has its own namespaces.
        element.tag = element.tag.rpartition("}")[2]
    if root.tag not in ("graphml", "gexf"):
        raise ValueError(f"this is XML of the kind <{root.tag[:40]}>, not GraphML or GEXF")
    if len(graphs := root.findall("graph")) != 1:
        raise ValueError(f"the file holds {len(graphs)} graphs; put each in a file of its own")
    if root.find(".//hyperedge") is not None or root.find(".//locator") is not None:
        raise ValueError("hyperedges, and graphs that lie in other files, are not read")

    read = _graphml_records if root.tag == "graphml" else _gexf_records
    nodes: dict[str, Record] = {}
    for element, record in read(root, "node"):
        nodes.setdefault(_required(element, "id"), {}).update(record)
    edges = list(read(root, "edge"))
    links = [(_required(edge, "source"), _required(edge, "target"), own) for edge, own in edges]
    for source, target, _ in links:
        nodes.setdefault(source, {})
        nodes.setdefault(target, {})
    parts = record_parts(nodes, links, weights)._replace(links=_links(root, graphs[0], edges))
    # igraph writes the ids n0, n1, ... and keeps the real ones in "name".
    made_up = all(node == f"n{index}" for index, node in enumerate(nodes))
    if made_up and (named := relabel(parts, "name")):
        return named
    labels = parse_labels(list(nodes))
    return parts._replace(nodes=labels) if len(set(labels.tolist())) == len(labels) else parts


def _links(root: Element, graph: Element, edges: list[tuple[Element, Record]]) -> Links:
    """Take ids that repeat for a multigraph's keys, as NetworkX and OSMnx write them."""
    ids, records = [edge.get("id", "") for edge, _ in edges], [record for _, record in edges]
    are_keys = all(ids) and len(set(ids)) < len(ids)
    if all(ids) and not are_keys:
        records = [{"id": id} | record for id, record in zip(ids, records, strict=True)]
    names = {key.get("id"): key.get("attr.name", "") for key in root.iter("key")}
    about = {names.get(data.get("key"), ""): data.text for data in graph.findall("data")}
    return Links(
        records,
        parse_labels(ids).tolist() if are_keys else None,
        graph.get("edgedefault", graph.get("defaultedgetype")) == "directed",
        {name: text for name, text in about.items() if name and text},
    )


def _graphml_records(root: Element, kind: str) -> Iterator[tuple[Element, Record]]:
    keys = {key.get("id"): key for key in root.iter("key")}

    def entry(key: Element, text: str | None) -> tuple[str, Any]:
        return key.get("attr.name", key.get("id", "")), _typed(text, key.get("attr.type"))

    defaults = dict(
        entry(key, key.findtext("default"))
        for key in keys.values()
        if key.get("for", "all") in (kind, "all") and key.findtext("default")
    )
    for element in root.iter(kind):
        record: Record = {}
        for data in element.findall("data"):
            if data.get("key") not in keys:
                raise ValueError(f"the GraphML key {data.get('key')!r} is used but not declared")
            if len(data) == 0:
                record.update([entry(keys[data.get("key")], data.text)])
            else:
                record = _drawn_by_yed(data) | record
        yield element, defaults | record


def _drawn_by_yed(data: Element) -> Record:
    record = _position(data.find(".//Geometry"))
    label = data.findtext(".//NodeLabel", "").strip()
    return record | {"label": label} if label else record


def _gexf_records(root: Element, kind: str) -> Iterator[tuple[Element, Record]]:
    columns = {
        column.get("id"): (column.get("title", column.get("id", "")), column)
        for group in root.iter("attributes")
        if group.get("class", "node") == kind
        for column in group.findall("attribute")
    }
    defaults = {
        title: _typed(column.findtext("default"), column.get("type"))
        for title, column in columns.values()
        if column.findtext("default")
    }
    for element in root.iter(kind):
        record = _position(element.find("position"))
        if "label" in element.attrib:
            record["label"] = element.get("label")
        if kind == "edge":
            record["weight"] = _typed(element.get("weight", "1"), "double")
        spells: dict[str, list[Any]] = {}
        for value in element.findall("attvalues/attvalue"):
            key = value.get("for", value.get("id", ""))
            title, column = columns.get(key, (key, value))
            spells.setdefault(title, []).append(_typed(value.get("value"), column.get("type")))
        # A value that changes through time stays a list, so that no one moment is taken for all.
        own = {
            title: found[0] if len(set(found)) == 1 else found for title, found in spells.items()
        }
        yield element, defaults | record | own


def _position(element: Element | None) -> Record:
    return {} if element is None else {axis: _typed(element.get(axis), "double") for axis in "xy"}


def _typed(text: str | None, kind: str | None) -> Any:
    """Convert a value as declared. One that does not fit stays text, and fails only if used."""
    if text is None or not text.strip():
        return None
    if kind == "boolean":
        return _TRUTHS.get(text.strip().lower(), text)
    for convert in (int, float) if kind in _INTEGERS else (float,) * (kind in _REALS):
        with suppress(ValueError):
            return convert(text)
    return text


def _required(element: Element, attribute: str) -> str:
    if attribute not in element.attrib:
        raise ValueError(f"a <{element.tag}> has no {attribute}")
    return element.attrib[attribute]
