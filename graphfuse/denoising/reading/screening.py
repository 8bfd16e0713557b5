"""Readings that are no measurements: fill values, and regions with no noise.

Either would spoil the noise level, and with it the fit to all the other nodes.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from graphfuse._checks import count, warn
from graphfuse._types import Bools, Floats, Ints
from graphfuse.denoising import constants
from graphfuse.denoising.reading.signal import Signal
from graphfuse.graph import Graph
from graphfuse.graph.core import Grid, Map
from graphfuse.graph.dfs import compact_order
from graphfuse.graph.labels import name_some
from graphfuse.graph.neighbourhoods import nearest_marked
from graphfuse.graph.topology import is_chain, linked_pieces, subgraph
from graphfuse.likelihoods import Readings
from graphfuse.likelihoods.counts import Counts
from graphfuse.panels.faults import stuck_cells


class Measured(NamedTuple):
    """The part of a signal that is to be fitted, in an order that keeps neighbours close."""

    signal: Signal
    nodes: Ints | slice
    edges: Ints | slice
    """Where these two are in the whole; slices if it is the whole, in its own order."""
    noiseless: Ints
    known: Floats
    """The other nodes, and their values."""


def screen(signal: Signal, likelihood: type[Readings], *, may_cut: bool) -> Measured:
    """Leave out the regions with no noise, and take fill values as missing.

    Equal counts are no sign that noise is absent, and a table over time must stay whole.
    """
    if signal.classes is not None:
        return laid_out(whole(signal))
    are_counts = issubclass(likelihood, Counts)
    may_cut = may_cut and not are_counts and signal.timeline is None
    measured = _without_noiseless(signal) if may_cut else whole(signal)
    cleaned = _without_fill_values(measured.signal, are_counts=are_counts)
    if signal.timeline is not None:
        cleaned = _without_stuck(cleaned, signal.timeline.space, are_counts=are_counts)
    return laid_out(measured._replace(signal=cleaned))


def whole(signal: Signal) -> Measured:
    """Return a signal of which every node is to be fitted."""
    no_nodes = np.empty(0, dtype=np.int32)
    return Measured(signal, slice(None), slice(None), no_nodes, signal.values[:, no_nodes])


def laid_out(measured: Measured) -> Measured:
    """Put neighbours close in memory, which also makes a chain of any path."""
    signal = measured.signal
    if signal.timeline is not None or is_chain(signal.graph) or isinstance(signal.graph, Grid):
        return measured
    nodes = compact_order(signal.graph)
    graph, edges = subgraph(signal.graph, nodes)
    return measured._replace(
        signal=signal.on(graph, nodes),
        nodes=nodes if isinstance(measured.nodes, slice) else measured.nodes[nodes],
        edges=edges if isinstance(measured.edges, slice) else measured.edges[edges],
    )


def _without_noiseless(signal: Signal) -> Measured:
    if not (noiseless := _noiseless_nodes(signal)).any():
        return whole(signal)
    warn(
        f"{noiseless.sum():,} nodes lie in regions with no noise, such as a border; they keep "
        "their values, and the rest is fitted without them. To leave them out, make them NaN"
    )
    nearest = nearest_marked(signal.graph, signal.weights.min(axis=0) > 0)
    is_known = noiseless[nearest] & (nearest >= 0)
    nodes, others = (np.flatnonzero(mark).astype(np.int32) for mark in (~is_known, is_known))
    graph, edges = subgraph(signal.graph, nodes)
    known = signal.values[:, nearest[others]]
    return Measured(signal.on(graph, nodes), nodes, edges, others, known)


def _noiseless_nodes(signal: Signal) -> Bools:
    """Find plateaus that are too large to be chance, given how seldom other neighbours tie."""
    graph, (first, second) = signal.graph, signal.graph.edges.T
    none, seen = np.zeros(graph.n_nodes, dtype=bool), signal.weights.min(axis=0) > 0
    tied = np.logical_and.reduce([row[first] == row[second] for row in signal.values])
    if isinstance(graph, Map) and graph.junctions is not None:
        tied &= signal.values[0, first] != 0  # Unused links are a part of a flow.
    if tied.sum() < constants.SMALLEST_PLATEAU:
        return none
    moving, plateau = seen[first] & seen[second] & ~tied, linked_pieces(graph, tied)
    calm = seen.copy()
    calm[first[moving]] = calm[second[moving]] = False
    n_calm = np.bincount(plateau, calm)[plateau]
    outside = (n_calm < constants.SMALLEST_PLATEAU)[graph.edges].all(axis=1) & (tied | moving)
    chance = (tied[outside].sum() + 1) / (outside.sum() + 2)
    if chance > constants.MANY_TIES or outside.sum() < constants.SMALLEST_PLATEAU:
        return none
    found = n_calm >= constants.SMALLEST_PLATEAU + np.log(graph.n_nodes) / -np.log(chance)
    if not found.any():
        return none
    # Zeros with a scattering of rare events are noisy too.
    pieces = linked_pieces(graph, ~(found[first] | found[second]))
    beside = np.unique(pieces[graph.edges[found[first] != found[second]]])
    is_speck = np.bincount(pieces, seen & ~found)[beside].clip(max=constants.SMALLEST_PLATEAU)
    n_specks = np.count_nonzero(is_speck % constants.SMALLEST_PLATEAU)
    return found if n_specks <= constants.FEW_SPIKES * found.sum() else none


def _without_fill_values(signal: Signal, *, are_counts: bool) -> Signal:
    """Take as missing the values that lie absurdly far beyond all the others."""
    codes = []
    for row, weights in zip(signal.values, signal.weights, strict=True):
        seen = weights > 0
        codes += _fill_counts(row[seen], weights[seen]) if are_counts else _fill_values(row[seen])
    if not codes:
        return signal
    is_fill = np.isin(signal.values, codes)
    names = ", ".join(f"{code:g}" for code in sorted(set(codes)))
    cure = "give their exposure" if are_counts else "fit the logarithms"
    warn(
        f"{count(is_fill.sum(), 'reading')} of {names}, far beyond all the others, will be taken "
        f"as missing; if such values are real, {cure}"
    )
    values = np.where(is_fill, np.nan, signal.values)
    return replace(signal, values=values, weights=signal.weights * ~is_fill)


def _without_stuck(signal: Signal, space: Graph, *, are_counts: bool) -> Signal:
    """Take as missing the spells in which a node repeats one value."""
    readings = (
        signal.values / np.where(signal.weights > 0, signal.weights, 1)
        if are_counts
        else signal.values
    )
    tables = readings.reshape(len(readings), space.n_nodes, -1)
    is_stuck = np.array([stuck_cells(table, are_counts=are_counts) for table in tables])
    if not is_stuck.any():
        return signal
    names = name_some(space.nodes[is_stuck.any(axis=(0, 2))])
    warn(
        f"{count(is_stuck.sum(), 'reading')} of {names} are stuck at one value, and will be taken "
        "as missing; events() lists the spells"
    )
    is_stuck = is_stuck.reshape(readings.shape)
    values = np.where(is_stuck, np.nan, signal.values)
    return replace(signal, values=values, weights=signal.weights * ~is_stuck)


def _fill_values(readings: Floats) -> list[float]:
    values, repeats = np.unique(readings, return_counts=True)
    most = constants.MOST_FILL_VALUES
    if len(values) < 2 * most + constants.SMALLEST_PLATEAU:
        return []
    spread = values[-most - 1] - values[most]
    return _far_ends(values, repeats, spread) + _far_ends(values[::-1], repeats[::-1], spread)


def _fill_counts(counts: Floats, sizes: Floats) -> list[float]:
    """A count must also be far more than its size would give at the others' rate."""
    values, repeats = np.unique(counts, return_counts=True)
    if len(counts) < constants.SMALLEST_PLATEAU or len(values) < 2:
        return []
    usual = values[max(len(values) - 1 - constants.MOST_FILL_VALUES, 0)]
    far = _far_ends(values[::-1], repeats[::-1], max(usual, constants.RANGE_OF_FEW_COUNTS))
    is_real = ~np.isin(counts, far)
    if 2 * is_real.sum() < len(counts):
        return []
    rate = (counts[is_real].sum() + 1) / sizes[is_real].sum()
    least_rate = constants.FAR_IF_REPEATED * rate
    return [code for code in far if code > least_rate * np.median(sizes[counts == code])]


def _far_ends(values: Floats, repeats: Ints, spread: float) -> list[float]:
    """Return those of the first few distinct values that a wide gap parts from the rest."""
    most = min(constants.MOST_FILL_VALUES, len(values) - 1)
    is_code = (repeats[:most] > 1) | np.isin(np.abs(values[:most]), constants.USUAL_FILL_VALUES)
    reach = np.where(is_code, constants.FAR_IF_REPEATED, constants.FAR) * spread
    beyond = np.flatnonzero(np.abs(np.diff(values[: most + 1])) > reach)
    ends: list[float] = values[: beyond.max(initial=-1) + 1].tolist()
    return ends
