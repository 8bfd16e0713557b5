"""The tables of TNTP: a road network's links, their flows, and its nodes."""

import re

from graphfuse.io.tables.cells import is_number
from graphfuse.io.tables.rows import Rows

_END_OF_METADATA = "<END OF METADATA>"
_LINK_COLUMNS = (
    *("init_node", "term_node", "capacity", "length", "free_flow_time"),
    *("b", "power", "speed", "toll", "link_type"),
)
_FLOW_COLUMNS = ("from", "to", "volume", "cost")
_NODE_COLUMNS = ("node", "x", "y")
_HEADING = re.compile(r"(?i)(?:init|tail|from|node)")


def split_tntp(text: str, file_name: str = "") -> Rows:
    """Return the rows below the metadata, the first of which holds the names."""
    if re.search(r"(?m)^[ \t]*Origin[ \t]+\d", text):
        raise ValueError("this TNTP file holds trips; give the one that ends in _net.tntp")
    n_skipped = text.count("\n", 0, end) + 1 if (end := text.find(_END_OF_METADATA)) >= 0 else 0
    heading, records = "", dict[int, str]()
    for number, line in enumerate(text.split("\n")[n_skipped:], start=n_skipped + 1):
        line = re.sub(r";|(?<=\s):[ \t]", "", line).strip()
        if not records and _HEADING.match(line.lstrip("~ \t")):
            heading = line.lstrip("~ \t")
        elif record := line.partition("~")[0].strip():
            records[number] = record
    width = max((len(record.split()) for record in records.values()), default=0)
    names = [name.strip() for name in heading.split("\t" if "\t" in heading else None)]
    names = [name for name in names if name]
    cells = [_cells(record, max(width, len(names))) for record in records.values()]
    width = max(map(len, cells), default=len(names))
    if len(names) != width:
        usual = _usual_names(file_name, width)
        names = usual[:width] + [""] * (width - len(usual))
    for number, row in zip(records, cells, strict=True):
        if not is_number(row[0]):
            raise ValueError(f"line {number} is not a TNTP record, which starts with a node")
    rows = [row + [""] * (width - len(row)) for row in cells]
    return Rows([names, *rows], [n_skipped, *records])


def _cells(record: str, width: int) -> list[str]:
    """Split on tabs where they mark a blank field. Many files also use them to line up."""
    words, tabbed = record.split(), [cell.strip() for cell in record.split("\t")]
    return tabbed if len(words) < len(tabbed) <= width else words


def _usual_names(file_name: str, width: int) -> list[str]:
    """Name the columns as the format does, where a heading is absent or does not fit them."""
    kind = file_name.lower()
    if "flow" in kind and width <= len(_FLOW_COLUMNS):
        return list(_FLOW_COLUMNS)
    if "node" in kind and width == len(_NODE_COLUMNS):
        return list(_NODE_COLUMNS)
    return list(_LINK_COLUMNS)
