"""Formats that declare a size and number their nodes from 1: Matrix Market, DIMACS and TNTP."""

import re
from io import StringIO

import numpy as np

from graphfuse._types import Floats
from graphfuse.graph.builders import check_size
from graphfuse.graph.foreign import Parts
from graphfuse.graph.labels import name_key
from graphfuse.io.text import parsing

MAX_UNLISTED_NODES = 1_000_000

_TNTP_COLUMNS = ("init_node", "term_node", "capacity", "length", "free_flow_time", "b", "power")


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
    return _numbered_parts(entries, n_nodes, weights)


def dimacs_parts(text: str, weights: str | None) -> Parts:
    """Read the arcs (``a``) or edges (``e``) of a DIMACS challenge file."""
    problem = re.search(r"(?m)^[ \t]*p[ \t]+\S+[ \t]+(\d+)[ \t]+(\d+)", text)
    if problem is None:
        raise ValueError("the DIMACS problem line, such as 'p sp 3 2', is missing")
    n_nodes = check_declared(int(problem[1]), text)
    entries = _number_rows("\n".join(re.findall(r"(?m)^[ \t]*[ae][ \t](.*)", text)), "DIMACS")
    if 2 * len(entries) != int(problem[2]):  # Some files count each edge in both directions.
        _check_count(len(entries), int(problem[2]))
    return _numbered_parts(entries, n_nodes, weights)


def tntp_parts(text: str, weights: str | None) -> Parts:
    """Read the links of a TNTP road network. Its zones are nodes like the others."""
    head, _, body = text.partition("<END OF METADATA>")
    declared = dict(re.findall(r"<NUMBER OF (NODES|LINKS)>\s*([0-9]{1,18})\b", head))
    if len(declared) < 2 or re.search(r"(?m)^[ \t]*Origin\b", body):
        raise ValueError("this TNTP file is not the network; give the one that ends in _net.tntp")
    entries = _number_rows(re.sub(r"~.*|[;:]", " ", body), "TNTP")
    _check_count(len(entries), int(declared["LINKS"]))
    n_nodes = check_declared(int(declared["NODES"]), text)
    if weights is not None:
        heading = re.search(r"(?mi)^[ \t]*~\s*((?:init|tail|from).*)", body)
        names = re.split(r"\t" if "\t" in heading[1] else " ", heading[1]) if heading else []
        names = [name.strip() for name in names if name.strip(" ;")] or list(_TNTP_COLUMNS)
        keys = [name_key(name.partition("(")[0]) for name in names[: entries.shape[1]]]
        if name_key(weights) not in keys:
            raise ValueError(f"no edge attribute {weights!r}; the file has {', '.join(names[2:])}")
        entries = entries[:, [0, 1, keys.index(name_key(weights))]]
    # Some networks keep the ids of a larger one, and count only those that are used.
    ids, places = np.unique(entries[:, :2], return_inverse=True)
    if len(ids) and n_nodes < ids[-1] < 2**53 and len(ids) <= n_nodes and (ids % 1 == 0).all():
        return Parts(ids.astype(np.int64), places.reshape(-1, 2), weights and entries[:, 2], {})
    return _numbered_parts(entries, n_nodes, weights and "weight")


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
