"""Graphs written as each node's neighbours: GAL, GWT, INLA, adjacency lists and SIF."""

import re
from collections.abc import Iterable
from itertools import islice

import numpy as np

from graphfuse._checks import warn
from graphfuse.graph.builders import number_nodes
from graphfuse.graph.foreign import Parts
from graphfuse.io.graphs.numbered_nodes import check_declared
from graphfuse.io.tables.cells import parse_labels
from graphfuse.io.text import parsing

# NetworkX writes the nodes of a grid as tuples, spaces and all.
TUPLE = r"\([^()\n]*,[^()\n]*\)"
_WORD = re.compile(rf'"([^"]*)"|({TUPLE}|\S+)')


def gal_parts(text: str, weights: str | None) -> Parts:
    """Read GeoDa's GAL: a node and its number of neighbours, and then those."""
    n_nodes, key, body = _after_geoda_header(text, "GAL")
    return _keyed(_counted_neighbours(_words(body), n_nodes, weights), key)


def inla_parts(text: str, weights: str | None) -> Parts:
    """Read INLA's graph, which is a GAL file whose line ends mean nothing."""
    size, *words = re.sub("#.*", "", text).split()
    return _keyed(_counted_neighbours(words, int(size), weights), None)


def _counted_neighbours(listed: list[str], n_nodes: int, weights: str | None) -> Parts:
    words, nodes, pairs = iter(listed), [], []
    with parsing("GAL"):
        for node in words:
            count = int(next(words))
            neighbours = list(islice(words, count))
            if len(neighbours) < count:
                raise ValueError("it is cut short")
            nodes.append(node)
            pairs += [(node, neighbour) for neighbour in neighbours]
    parts = _parts(nodes, pairs, weights)
    if not len(nodes) == len(parts.nodes) == n_nodes:
        raise ValueError(f"the GAL header declares {n_nodes:,} nodes, but not each is listed once")
    return parts


def gwt_parts(text: str, weights: str | None) -> Parts:
    """Read GeoDa's GWT: two nodes and a number on each line. Islands are not listed."""
    n_nodes, key, body = _after_geoda_header(text, "GWT")
    rows = [words for line in body.split("\n") if (words := _words(line))]
    if any(len(row) != 3 for row in rows):
        raise ValueError("each line of a GWT file holds two nodes and a weight")
    if weights not in (None, "weight"):
        raise ValueError(f"no edge attribute {weights!r}; a GWT file has only 'weight'")
    listed = {end for row in rows for end in row[:2]}
    counted = [str(number) for number in range(1, n_nodes + 1)]
    parts = _parts(counted if listed <= set(counted) else [], [row[:2] for row in rows], None)
    if len(parts.nodes) != n_nodes:
        warn(f"the GWT header declares {n_nodes:,} nodes, but the edges name {len(parts.nodes):,}")
    with parsing("GWT"):
        parts = parts._replace(weights=weights and np.array([float(row[2]) for row in rows]))
    return _keyed(parts, key)


def adjacency_list_parts(text: str, weights: str | None) -> Parts:
    """Read a node and then its neighbours from each line."""
    rows = [words for line in text.split("\n") if (words := _words(line.partition("#")[0]))]
    if any(word.startswith("{") for row in rows for word in row):
        raise ValueError("NetworkX's multiline adjacency lists are not read; write GraphML")
    return _parts([row[0] for row in rows], [(r[0], end) for r in rows for end in r[1:]], weights)


def sif_parts(text: str, weights: str | None) -> Parts:
    """Read a node, a kind of link and its targets from each line. Tabs let names hold spaces."""
    lines = (line.split("\t" if "\t" in text else None) for line in text.split("\n"))
    rows = [row for line in lines if (row := [word.strip() for word in line if word.strip()])]
    if any(len(row) == 2 for row in rows):
        raise ValueError("a line of a SIF file holds a node, a kind of link, and its targets")
    return _parts([row[0] for row in rows], [(r[0], end) for r in rows for end in r[2:]], weights)


def _after_geoda_header(text: str, kind: str) -> tuple[int, str | None, str]:
    """Return the number of nodes, the name of their key if there is one, and the rest."""
    header, _, body = text.lstrip().partition("\n")
    size = re.match(r"(?:0[ \t]+)?([0-9]{1,18})\b", header)
    if size is None:
        raise ValueError(f"a {kind} file starts with its number of nodes")
    _map, *key = _words(header[size.end() :]) or [""]
    is_named = bool(key) and key[-1].lower() != "unknown"  # PySAL's word for no name.
    return check_declared(int(size[1]), text), key[-1] if is_named else None, body


def _keyed(parts: Parts, key: str | None) -> Parts:
    """Say what the ids are: values of the `key` or, with none, the numbers of the records."""
    nodes = parts.nodes
    counts = (
        nodes.dtype == np.int64
        and len(nodes) > 0
        and nodes.min() in (0, 1)
        and np.ptp(nodes) == len(nodes) - 1
    )
    return parts._replace(key=key, is_by_record=key is None and bool(counts))


def _words(text: str) -> list[str]:
    return [quoted or bare for quoted, bare in _WORD.findall(text)]


def _parts(nodes: list[str], pairs: Iterable[Iterable[str]], weights: str | None) -> Parts:
    """Number the nodes as an edge list would, keeping those that have no neighbour."""
    if weights is not None:
        raise ValueError(f"no edge attribute {weights!r}; this format has none")
    loops = [end for node in nodes for end in (node, node)]
    ends = parse_labels(loops + [end for pair in pairs for end in pair])
    labels, edges = number_nodes(ends, None, None)
    return Parts(labels, edges[len(nodes) :], None, {})
