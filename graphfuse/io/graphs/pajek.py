"""Pajek networks and projects. igraph and NetworkX each refuse or misread several relations."""

import re
from collections.abc import Iterator

import numpy as np

from graphfuse.graph.foreign import Parts, Record, record_parts
from graphfuse.io.graphs.node_names import relabel, unescaped
from graphfuse.io.graphs.numbered_nodes import check_declared
from graphfuse.io.text import parsing

Lines = list[list[str]]
Link = tuple[int, int, Record]

_WORD = re.compile(r'"([^"]*)"|(\S+)')
_NUMBER = re.compile(r"[-+]?[.\d]+(?:e[-+]?\d+)?", re.I)
_NODE_VALUES = ("*partition", "*vector")
_OTHER_OBJECTS = ("*permutation", "*cluster", "*hierarchy")


def pajek_parts(text: str, weights: str | None) -> Parts:
    """Read Pajek, naming the nodes by their labels if those are unique, and else from 1."""
    with parsing("Pajek"):
        nodes, links = _read(text)
    if any(end not in nodes for link in links for end in link[:2]):
        raise ValueError(f"each edge must join two node numbers from 1 to {len(nodes):,}")
    parts = record_parts(nodes, links, weights)
    return relabel(parts, "label") or parts


def _read(text: str) -> tuple[dict[int, Record], list[Link]]:
    nodes: dict[int, Record] = {}
    links: list[Link] = []
    first_mode, owner = 0, ["*network"]
    for heading, lines in _sections(text):
        kind = heading[0].lower()
        if kind in ("*network", *_NODE_VALUES, *_OTHER_OBJECTS):
            owner = [kind, *heading[1:]]
        elif owner[0] in _NODE_VALUES and len(lines) == len(nodes):
            for record, line in zip(nodes.values(), lines, strict=True):
                record[" ".join(owner[1:]) or owner[0][1:]] = float(line[0])
        elif owner[0] != "*network":
            continue
        elif kind == "*vertices":
            if nodes:
                raise ValueError("it holds several networks; put each in a file of its own")
            nodes = {n: {"id": n} for n in range(1, check_declared(int(heading[1]), text) + 1)}
            first_mode = int(heading[2]) if "".join(heading[2:3]).isdecimal() else 0
            for line in lines:
                if int(line[0]) not in nodes:
                    raise ValueError(f"vertex {line[0]} is not numbered from 1 to {len(nodes):,}")
                nodes[int(line[0])].update(_vertex(line))
        elif kind == "*matrix":
            links += _matrix_links(lines, len(nodes), first_mode)
        else:
            links += _listed_links(kind, lines)
    return nodes, links


def _sections(text: str) -> list[tuple[list[str], Lines]]:
    sections: list[tuple[list[str], Lines]] = []
    for line in map(str.strip, text.split("\n")):
        words = [quoted or bare for quoted, bare in _WORD.findall(line)]
        if line.startswith("*"):
            sections.append((words, []))
        elif line and not line.startswith("%"):
            sections[-1][1].append(words)
    return sections


def _vertex(words: list[str]) -> Record:
    record: Record = {"label": unescaped(words[1])} if words[1:] else {}
    if len(words) > 3 and all(map(_NUMBER.fullmatch, words[2:4])):
        record |= {"x": float(words[2]), "y": float(words[3])}
    return record


def _listed_links(kind: str, lines: Lines) -> Iterator[Link]:
    if kind not in ("*arcs", "*edges", "*arcslist", "*edgeslist"):
        raise ValueError(f"its section {kind} is not one of nodes or edges")
    for line in lines:
        source, *rest = line[line[0].endswith(":") :]  # "2:" in front gives the relation.
        if kind.endswith("list"):
            yield from ((int(source), abs(int(target)), {"weight": 1.0}) for target in rest)
        elif not rest:
            raise ValueError(f"an edge from {source} has no other end")
        else:
            # A word begins the edge's style. A misspelled number stays text, and fails if used.
            text = rest[1] if rest[1:] and not rest[1][:1].isalpha() else "1"
            weight = float(text) if _NUMBER.fullmatch(text) else text
            yield int(source), int(rest[0]), {"weight": weight}


def _matrix_links(lines: Lines, n_nodes: int, first_mode: int) -> Iterator[Link]:
    """In a two-mode network the rows are the first mode, and the columns the second."""
    matrix = np.array([word for line in lines for word in line], dtype=np.float64)
    matrix = matrix.reshape(first_mode or n_nodes, n_nodes - first_mode)
    for row, column in np.argwhere(matrix).tolist():
        yield row + 1, first_mode + column + 1, {"weight": matrix[row, column]}
