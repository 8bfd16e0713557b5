"""GML, which igraph parses."""

import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from graphfuse.graph.foreign import Parts, igraph_parts
from graphfuse.io.graphs.node_names import relabel, unescaped
from graphfuse.io.text import parsing

_GRAPHICS = re.compile(r"graphics\s*\[\s*(?:center\s*\[\s*)?x\s+(\S+)\s+y\s+([^\s\]]+)")
_TEXT_OR_BARE_POINT = re.compile(r'("[^"]*"|#.*)|(?<=\d)\.(?!\d)')


def gml_parts(text: str, weights: str | None) -> Parts:
    """Read GML, naming the nodes by their labels if those are unique, and else by their ids."""
    # igraph refuses numbers like 1.E-05, which GML allows and NetworkX writes.
    text = _TEXT_OR_BARE_POINT.sub(lambda found: found[1] or ".0", text)
    # igraph skips nested lists, where Gephi and yEd keep a node's position.
    text = _GRAPHICS.sub(r"drawnx \1 drawny \2 \g<0>", text)
    text = re.sub(r'\b_pos\s+"([-+.\de]+), *([-+.\de]+)"', r"drawnx \1 drawny \2", text)
    graph = _read(text.replace("&", "&amp;"))  # igraph leaves numeric entities; decode all, once.
    # "name" stays an attribute, since in a file it need not be unique.
    names = {}
    if "name" in graph.vs.attributes():
        names["name"] = np.array(graph.vs["name"], dtype=object)
        del graph.vs["name"]
    parts = igraph_parts(graph, weights, with_links=True)
    attributes = {**parts.attributes, **names}
    # A node's own x or y may be a reading, which a drawing must not replace.
    if "drawnx" in attributes and not {"x", "y"} & set(attributes):
        attributes |= {axis: attributes.pop(f"drawn{axis}") for axis in "xy"}
    parts = parts._replace(attributes=attributes)
    return relabel(parts, "label", "id") or parts


def _read(text: str) -> Any:
    import igraph

    with tempfile.TemporaryDirectory() as folder, parsing("GML"):
        path = Path(folder) / "graph"  # igraph reads only real files.
        path.write_bytes(text.encode())
        graph = igraph.Graph.Read_GML(str(path))
        for items in (graph.vs, graph.es):
            for name in items.attributes():
                items[name] = [unescaped(v) if isinstance(v, str) else v for v in items[name]]
        return graph
