"""``--aggregate``: the groups that a column names, and the table of their totals."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphfuse._checks import warn
from graphfuse.cli.outputs import Outputs
from graphfuse.cli.sources import Source
from graphfuse.graph.labels import name_some
from graphfuse.io.tables.cells import alike, is_missing, parse_labels
from graphfuse.io.tables.rounding import rounded
from graphfuse.io.tables.writer import write_table
from graphfuse.results.posterior import Posterior, record_of


def find_groups(source: Source, name: str) -> NDArray[Any]:
    """Return each value's group, or None: from the table, or else from the graph's attributes."""
    table, rows, attributes = source.table, source.rows, source.graph.attributes
    if table.find(name) is None and name in attributes:
        groups = np.array(attributes[name], dtype=object)
        return groups if rows.ndim == 1 else np.broadcast_to(groups[:, None], rows.shape).ravel()
    name = table.name(name)
    if source.times is not None and name in source.roles.get("times", ()):
        return np.broadcast_to(source.times, rows.shape).ravel()
    cells = np.array([*table.text(name), ""], dtype=object)
    is_named = np.array([not (cell in table.missing or _is_blank(cell)) for cell in cells])
    if not is_named[rows].any():
        raise table.error(f"column {name!r} puts no node in any group")
    if pair := alike(cells[is_named].tolist()):
        warn(f"{pair[0]!r} and {pair[1]!r} in column {name!r} are taken as different groups")
    labels = np.full(len(cells), None, dtype=object)
    labels[is_named] = parse_labels(cells[is_named].tolist())
    groups = labels[rows]
    if rows.ndim == 2:  # A node that keeps one group is in it also at the times that it lacks.
        for own, has_row in zip(groups, rows >= 0, strict=True):
            if len(set(own[has_row])) == 1:
                own[:] = own[has_row][0]
    return groups.ravel()


def find_reference(groups: NDArray[Any], name: str | None) -> Any:
    """Return the group that ``--relative-to`` spells."""
    import pandas as pd

    if name is None:
        return None
    known = pd.Series(groups).dropna().drop_duplicates()
    is_meant = known == name if known.dtype.kind == "M" else known.astype(str) == name
    if not is_meant.any():
        raise ValueError(f"relative_to={name!r} is no group; they are {name_some(known, 10)}")
    return known[is_meant].iloc[0]


def write_groups(
    fits: dict[str, Posterior], groups: NDArray[Any], to: Outputs, named: bool
) -> None:
    """Write a row for each group of each fit. If `named`, the first column says which."""
    import pandas as pd

    reference = find_reference(groups, to.relative_to)
    tables = {
        name: rounded((_raised(fit) if to.log else fit).aggregate(groups, relative_to=reference))
        for name, fit in fits.items()
    }
    write_table(pd.concat(tables, names=["signal"]).reset_index(level=0, drop=not named), to.result)


def _is_blank(cell: str) -> bool:
    return is_missing(cell) and cell.lower() != "none"


def _raised(fit: Posterior) -> Posterior:
    """Undo the logarithm in every draw, since it is the values that add up."""
    logs = record_of(fit)
    draws = 10 ** (logs.offset + logs.unit * logs.stored)
    plain: dict[str, Any] = {"offset": np.zeros_like(logs.offset), "unit": np.ones_like(logs.unit)}
    return Posterior(replace(logs, stored=draws, mean=draws.mean(axis=(0, 1)), **plain))
