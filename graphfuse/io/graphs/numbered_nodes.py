"""Formats that declare a size and number their nodes from 1: Matrix Market, DIMACS and TNTP."""

import re
from dataclasses import replace
from io import StringIO

import numpy as np

from graphfuse._types import Floats
from graphfuse.graph.builders import check_size
from graphfuse.graph.foreign import Links, Parts
from graphfuse.graph.labels import name_key
from graphfuse.io.tables.link_values import link_records
from graphfuse.io.tables.reader import assemble
from graphfuse.io.tables.tntp import split_tntp
from graphfuse.io.text import parsing

MAX_UNLISTED_NODES = 1_000_000

# What follows the two ends of an arc, by the kind of problem. Elsewhere it is one weight.
_DIMACS_COLUMNS = {"min": ("lower", "capacity", "cost"), "max": ("capacity",), "asn": ("cost",)}


def check_declared(n_nodes: int, text: str) -> int:
    """Refuse a node count that the file is far too short to describe."""
    if n_nodes > len(text) + MAX_UNLISTED_NODES:
        raise ValueError(
            f"it declares {n_nodes:,} nodes in only {len(text):,} characters, "
            f"past the limit of {MAX_UNLISTED_NODES:,} nodes with no edge"
        )
    return check_size(n_nodes)


def matrix_market_parts(text: str, weights: str | None) -> Parts:
    """Read Matrix Market, also as Network Repository spells it, which SciPy refuses."""
    banner = text.lstrip().partition("\n")[0].lower().split()
    if "complex" in banner or "skew-symmetric" in banner:
        raise ValueError("a complex or skew-symmetric matrix is not an adjacency matrix")
    # With a damaged banner, the size line may be commented out.
    comment = "" if banner[0] == "%%matrixmarket" else "%? *"
    dense = "array" in banner
    count = "" if dense else r"[ \t]+(\d+)"
    size = re.search(rf"(?m)^{comment}[ \t]*(\d+)[ \t]+(\d+){count}[ \t]*$", text)
    if size is None:
        raise ValueError("the Matrix Market size line is missing")
    if int(size[1]) != int(size[2]):
        raise ValueError(f"an adjacency matrix is square, but this is {size[1]} × {size[2]}")
    n_nodes = check_declared(int(size[1]), text)
    entries = _number_rows(text[size.end() :], "Matrix Market")
    if dense:
        entries = _dense_entries(entries[:, 0], n_nodes, "general" in banner)
    else:
        _check_count(len(entries), int(size[3]))
    if entries.shape[1] > 2:
        entries = entries[entries[:, 2] != 0]
    return _numbered_parts(entries, n_nodes, weights)._replace(is_by_record=True)


def dimacs_parts(text: str, weights: str | None) -> Parts:
    """Read the arcs (``a``) or edges (``e``) of a DIMACS challenge file."""
    problem = re.search(r"(?m)^[ \t]*p[ \t]+(\S+)[ \t]+(\d+)[ \t]+(\d+)", text)
    if problem is None:
        raise ValueError("the DIMACS problem line, such as 'p sp 3 2', is missing")
    n_nodes = check_declared(int(problem[2]), text)
    entries = _number_rows("\n".join(re.findall(r"(?m)^[ \t]*[ae][ \t](.*)", text)), "DIMACS")
    if 2 * len(entries) != int(problem[3]):  # Some files count each edge in both directions.
        _check_count(len(entries), int(problem[3]))
    names = _DIMACS_COLUMNS.get(problem[1], ("weight",))[: entries.shape[1] - 2]
    if weights is not None:
        name = names[0] if weights == "weight" and len(names) == 1 else weights
        if name not in names:
            known = ", ".join(names) or "none"
            raise ValueError(f"no edge attribute {weights!r}; the file has {known}")
        entries = entries[:, [0, 1, 2 + names.index(name)]]
    return _numbered_parts(entries, n_nodes, weights and "weight")


def tntp_parts(text: str, file_name: str, weights: str | None, with_links: bool) -> Parts:
    """Read the links of a TNTP road network. Its zones are nodes like the others."""
    table = assemble(rows := split_tntp(text, file_name), rows.cells[0], 1)
    if name_key(table.names[0]) == "node" or len(table.names) < 2:
        raise ValueError("this TNTP file is not the network; give the one that ends in _net.tntp")
    declared = dict(re.findall(r"<NUMBER OF (NODES|LINKS)>\s*([0-9]{1,18})\b", text))
    _check_count(len(table), int(declared.get("LINKS", 0)))
    table = replace(table, decimal=".")
    ends = table.complete(table.names[:2]).to_numpy()
    ids, places = np.unique(ends, return_inverse=True)
    n_nodes = check_declared(int(declared.get("NODES", len(ids))), text)
    # Some networks keep the ids of a larger one, and count only those that are used.
    if len(ids) <= n_nodes < ids[-1] < 2**53 and (ids % 1 == 0).all():
        parts = Parts(ids.astype(np.int64), places.reshape(-1, 2), None, {})
    else:
        parts = _numbered_parts(ends, n_nodes, None)
    table = replace(table, names=[name.partition("(")[0].strip() for name in table.names])
    if weights is not None:
        if table.find(weights) is None:
            known = ", ".join(table.names[2:])
            raise ValueError(f"no edge attribute {weights!r}; the file has {known}")
        parts = parts._replace(weights=table.complete([weights]).to_numpy()[:, 0])
    records = link_records(table, table.names[:2]) if with_links else None
    return parts._replace(links=Links(records, directed=True))


def _number_rows(text: str, kind: str) -> Floats:
    with parsing(kind):
        rows = np.loadtxt(StringIO(text), comments="%", ndmin=2)
    return rows if len(rows) else np.empty((0, 3))


def _check_count(found: int, declared: int) -> None:
    if found < declared:
        raise ValueError(f"it declares {declared:,} entries but holds {found:,}; is it cut short?")


def _dense_entries(values: Floats, n_nodes: int, general: bool) -> Floats:
    expected = n_nodes**2 if general else n_nodes * (n_nodes + 1) // 2
    if len(values) != expected:
        raise ValueError(f"the matrix needs {expected:,} entries but holds {len(values):,}")
    ends = np.divmod(np.arange(expected), n_nodes) if general else np.triu_indices(n_nodes)
    return np.column_stack([ends[0] + 1, ends[1] + 1, values])


def _numbered_parts(entries: Floats, n_nodes: int, weights: str | None) -> Parts:
    ends = entries[:, :2]
    if ends.shape[1] < 2 or not ((ends >= 1) & (ends <= n_nodes) & (ends == np.floor(ends))).all():
        raise ValueError(f"each edge must join two node numbers from 1 to {n_nodes:,}")
    if weights is not None and (weights != "weight" or entries.shape[1] < 3):
        known = "only 'weight'" if entries.shape[1] > 2 else "none"
        raise ValueError(f"no edge attribute {weights!r}; the file has {known}")
    nodes = np.arange(1, n_nodes + 1)
    return Parts(nodes, ends.astype(np.int64) - 1, weights and entries[:, 2], {})
