"""Which column of a map names its features, and how a table is joined to them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from graphfuse._checks import report, warn
from graphfuse._types import Ints
from graphfuse.graph import Graph
from graphfuse.graph.labels import name_key, name_some
from graphfuse.io.maps.layer import Layer
from graphfuse.io.tables.header import ID_NAMES
from graphfuse.io.tables.node_values import loosely, matches_most
from graphfuse.io.tables.reader import Table

_CODE_NAMES = ("geoid", "fips", "code", *ID_NAMES)
# Neighbours lie much nearer than this share of the distance between any two places.
_NEAR = 0.6
# On a smaller map, everything is near everything else.
_ENOUGH_PLACES = 20


def naming_columns(table: Table) -> list[str]:
    """Return the columns that tell all the rows apart: usual ids, then text, then integers."""
    numeric, usual = table.numeric_names(), [name_key(name) for name in _CODE_NAMES]
    names = [
        name
        for name, cells in zip(table.names, table.columns, strict=True)
        if len(set(cells) - {""}) == len(table)
        if name not in numeric or all(loosely(cell).isdecimal() for cell in cells)
    ]

    def rank(name: str) -> int:
        key = name_key(name)
        return usual.index(key) if key in usual else len(usual) + (name in numeric)

    return sorted(names, key=rank)


def own_id(table: Table, taken: Sequence[str | None]) -> str | None:
    """Return the column that names a map's features. Unnamed integers may be readings."""
    numeric, usual = table.numeric_names(table.keys), set(map(name_key, _CODE_NAMES))
    counting = [str(number) for number in range(1, len(table) + 1)]
    taken = [*taken, *(key for key in table.keys if list(table.text(key)) == counting)]
    names = (name for name in naming_columns(table) if name not in taken)
    return next((name for name in names if name not in numeric or name_key(name) in usual), None)


def shared_ids(features: Table, table: Table, candidates: Sequence[str]) -> tuple[str, str]:
    """Return the map's column and the table's, among the `candidates`, that match best."""
    known = {name: set(map(loosely, features.text(name))) for name in naming_columns(features)}
    given = {name: set(map(loosely, table.text(name))) for name in candidates}
    row_numbers = set(map(str, range(len(features) + 1)))
    shared = {(own, other): len(known[own] & given[other]) for own in known for other in given}

    # Any small integers match a column of row numbers, so that takes more to be believed.
    def counts_rows(own: str, other: str) -> bool:
        return known[own] <= row_numbers and name_key(own) != name_key(other)

    def is_credible(own: str, other: str) -> bool:
        if own in features.keys and counts_rows(own, other):
            return given[other] <= known[own]
        if len(candidates) == 1 and name_key(own) == name_key(other):  # Then it is no guess.
            return shared[own, other] > 0
        return matches_most(shared[own, other], len(table), len(features))

    def promise(pair: tuple[str, str]) -> tuple[bool, bool, int]:
        return not counts_rows(*pair), name_key(pair[0]) == name_key(pair[1]), shared[pair]

    credible = [pair for pair in shared if is_credible(*pair)]
    if not credible:
        raise table.error(
            f"no column of ids matches one of {features.source} in most rows; it has "
            f"{name_some(list(known), 6) or 'none that tells its features apart'}"
        )
    most = max(shared[pair] for pair in credible)
    own, other = max((pair for pair in credible if 2 * shared[pair] > most), key=promise)
    matched = f"{features.source}: its {own!r} is matched to the table's {other!r}"
    if counts_rows(own, other):
        warn(f"{matched}, though it only counts the features; if that is right, name them alike")
    else:
        report(matched)
    return own, other


def with_joined(layer: Layer, table: Table, rows: Ints) -> Layer:
    """Give each feature the cells of its row, in the columns that the map does not hold already."""
    import pandas as pd

    own, joined = layer.table(), {}
    for name, cells in zip(table.names, table.columns, strict=True):
        held = own.text(name) if own.names.count(name) == 1 else None
        is_held = held is not None and all(
            loosely(cells[row]) == loosely(held[feature])
            for feature, row in enumerate(rows)
            if row >= 0
        )
        if not is_held and name != table.index_name() and table.names.count(name) == 1:
            values = [*table.typed(name), None]
            joined[name] = pd.Series([values[row] for row in rows], dtype=object)
    return replace(layer, joined=pd.DataFrame(joined, index=layer.shapes.index))


def warn_if_strangers(graph: Graph, matched_by: str) -> None:
    """Warn where a file's neighbours lie all over the map, as they do under the wrong key."""
    places = graph.coordinates
    if places is None or graph.n_nodes < _ENOUGH_PLACES:
        return
    lengths = np.hypot(*(places[graph.edges[:, 0]] - places[graph.edges[:, 1]]).T)
    lengths = lengths[np.isfinite(lengths)]
    any_two = 2 * np.nanvar(places, axis=0).sum()  # Their mean squared distance.
    if len(lengths) and np.mean(lengths**2) > _NEAR**2 * any_two:
        warn(
            f"matched by {matched_by}, the graph's neighbours lie far apart on the map; "
            "if they should be near, give id= for the column that holds the graph's ids"
        )
