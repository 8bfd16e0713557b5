"""Incidents: connected nodes and times that depart from their usual pattern together."""

import math
from typing import NamedTuple

import numpy as np

from graphfuse._types import Bools, Floats, Ints
from graphfuse.graph import Graph
from graphfuse.graph.topology import linked_pieces
from graphfuse.panels.panel import robust_sds

_MARGIN = 1.5
"""An incident's peak tops the largest departure that chance would give by this many sds."""
_FOOT = 0.5
"""It reaches as far as the departure is this share of what a peak must be."""
_PARTS_OF_A_CYCLE = 6
"""Rush hours vary more than nights, so each sixth of the cycle's range has its own spread."""


class Incident(NamedTuple):
    kind: str
    cells: Ints
    peak: int
    """Cells are numbered node by node."""
    importance: float
    """The sum of its departures, in sds."""


def departures_of(rest: Floats, seen: Bools, *, has_cycle: bool) -> Floats:
    """Take out each node's level; and where no cycle says what is usual, what most nodes do."""
    table = np.ma.array(rest, mask=~seen)
    departures = rest - np.ma.median(table, axis=1).filled(0.0)[:, None]
    if not has_cycle and len(rest) > 2:
        departures -= np.median(departures, axis=0)
        departures -= np.median(departures, axis=1, keepdims=True)
    return departures


def find_incidents(
    graph: Graph, departures: Floats, doubts: Floats, cycle: Floats | None, seen: Bools
) -> list[Incident]:
    """Find them in (nodes, times) departures, whose sds are `doubts`, on the product `graph`."""
    spreads = np.broadcast_to(robust_sds(departures, seen), departures.shape)
    if cycle is not None:
        for feature in (cycle, np.abs(np.gradient(cycle, axis=1))):
            spreads = spreads * _unrest(departures / (spreads + 1e-300), feature, seen)
    scores = (departures / (np.maximum(spreads, doubts) + 1e-300)).ravel()
    least = math.sqrt(2 * math.log(max(seen.sum(), 2))) + _MARGIN
    signs = np.sign(scores) * (np.abs(scores) > _FOOT * least)
    first, second = graph.edges.T
    pieces = linked_pieces(graph, (signs[first] == signs[second]) & (signs[first] != 0))
    is_peak = (np.abs(scores) > least) & seen.ravel()
    members = np.flatnonzero(np.isin(pieces, pieces[is_peak]) & seen.ravel())
    members = members[np.argsort(pieces[members], kind="stable")]
    incidents = []
    for cells in np.split(members, np.flatnonzero(np.diff(pieces[members])) + 1):
        if len(cells):
            peak = int(cells[np.abs(departures.ravel()[cells]).argmax()])
            kind = "rise" if scores[peak] > 0 else "fall"
            incidents.append(Incident(kind, cells, peak, float(np.abs(scores[cells]).sum())))
    return incidents


def _unrest(scores: Floats, feature: Floats, seen: Bools) -> Floats:
    """Return how much wider than usual the `scores` are, at each level of a node's `feature`."""
    low, span = feature.min(axis=1, keepdims=True), np.ptp(feature, axis=1, keepdims=True)
    parts = ((feature - low) / (span * (1 + 1e-9) + 1e-300) * _PARTS_OF_A_CYCLE).astype(int)
    factors = [
        robust_sds(scores.reshape(1, -1), (seen & (parts == part)).reshape(1, -1)).item()
        for part in range(_PARTS_OF_A_CYCLE)
    ]
    return np.maximum(factors, 1.0)[parts]
