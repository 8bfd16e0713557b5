"""A table's column of class labels."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphfuse._checks import warn
from graphfuse._types import Ints
from graphfuse.graph.labels import name_some
from graphfuse.io.tables.cells import alike, is_missing
from graphfuse.io.tables.node_values import axis_names
from graphfuse.io.tables.reader import Table


def label_values(table: Table, name: str, rows: Ints) -> NDArray[Any]:
    """Return each node's label, or None. "None" is a class, as in a column of treatments."""
    labels = [
        None if text in table.missing or (is_missing(text) and text.lower() != "none") else text
        for text in table.text(name)
    ]
    if pair := alike(filter(None, labels)):
        warn(f"{pair[0]!r} and {pair[1]!r} in column {name!r} are taken as different classes")
    if name in table.numeric_names():
        typed = zip(labels, table.typed(name), strict=True)
        labels = [None if text is None else value for text, value in typed]
    return np.array([*labels, None], dtype=object)[rows]


def only_label_column(table: Table, others: Sequence[str | None]) -> str:
    """Return the one column that can hold the labels."""
    free = [name for name in table.names if name not in (*others, *axis_names(table))]
    repeating = [name for name in free if _repeats(table.text(name))] or free
    if len(repeating) == 1:
        return repeating[0]
    names = name_some(repeating or table.names, 12)
    raise table.error(f"which column holds the labels? Give column= as one of {names}")


def pointing_to_labels(error: ValueError, table: Table, name: str) -> ValueError:
    """Add advice to the refusal of a column that holds words."""
    if name in table.numeric_names():
        return error
    return ValueError(f"{error}; for class labels, give noise='categorical'")


def _repeats(texts: Sequence[str]) -> bool:
    known = [text for text in texts if not is_missing(text)]
    return 0 < len(set(known)) <= len(known) / 2
