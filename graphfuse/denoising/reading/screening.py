"""Readings that are no measurements: fill values, and regions with no noise.

Either would spoil the noise level, and with it the fit to all the other nodes.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from graphfuse._checks import count, warn
from graphfuse._types import Bools, Floats, Ints
from graphfuse.denoising import constants
from graphfuse.denoising.reading.signal import Signal, distinct_rows
from graphfuse.graph.neighbourhoods import nearest_marked
from graphfuse.graph.topology import is_chain, linked_pieces, plateaus, positions_along, subgraph
from graphfuse.results.record import Record


def fit_measured(
    signal: Signal, fit: Callable[[Signal, Ints | slice], Record], *, may_cut: bool
) -> Record:
    """Call `fit` with the part of a signal that was measured, and with the nodes that it has."""
    if not (may_cut and (noiseless := _noiseless_nodes(signal)).any()):
        return replace(fit(_without_fill_values(signal), slice(None)), observed=signal.values)
    warn(
        f"{noiseless.sum():,} nodes lie in regions with no noise, such as a border; they keep "
        "their values, and the rest is fitted without them. To leave them out, make them NaN"
    )
    nearest = nearest_marked(signal.graph, signal.weights.min(axis=0) > 0).astype(np.int32)
    is_noisy = ~(noiseless[nearest] & (nearest >= 0))
    # On a large image, no array of the part may outlive its copy in the whole.
    fields = vars(fit(_part(signal, is_noisy), np.flatnonzero(is_noisy).astype(np.int32))).copy()
    del fields["graph"], fields["observed"]
    return _embedded(fields, signal, nearest, is_noisy)


def _part(signal: Signal, is_kept: Bools) -> Signal:
    values = signal.values.compress(is_kept, axis=1)
    weights = np.broadcast_to(distinct_rows(signal.weights).compress(is_kept, axis=1), values.shape)
    graph, _ = subgraph(signal.graph, np.flatnonzero(is_kept))
    return _without_fill_values(replace(signal, graph=graph, values=values, weights=weights))


def _noiseless_nodes(signal: Signal) -> Bools:
    """Find plateaus that are too large to be chance, given how seldom other neighbours tie."""
    graph, (first, second) = signal.graph, signal.graph.edges.T
    none, seen = np.zeros(graph.n_nodes, dtype=bool), signal.weights.min(axis=0) > 0
    tied = np.logical_and.reduce([row[first] == row[second] for row in signal.values])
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


def _without_fill_values(signal: Signal) -> Signal:
    """Take as missing the values that lie absurdly far beyond all the others."""
    codes = [code for row in signal.values for code in _fill_values(row[~np.isnan(row)])]
    if not codes:
        return signal
    is_fill, names = (
        np.isin(signal.values, codes),
        ", ".join(f"{code:g}" for code in sorted({*codes})),
    )
    warn(
        f"{count(is_fill.sum(), 'reading')} of {names}, far beyond all the others, will be taken "
        "as missing; if such values are real, fit the logarithms"
    )
    values = np.where(is_fill, np.nan, signal.values)
    return replace(signal, values=values, weights=signal.weights * ~is_fill)


def _fill_values(readings: Floats) -> list[float]:
    values, counts = np.unique(readings, return_counts=True)
    most = constants.MOST_FILL_VALUES
    if len(values) < 2 * most + constants.SMALLEST_PLATEAU:
        return []
    codes, spread = [], values[-most - 1] - values[most]
    for ends, repeats in ((values[: most + 1], counts), (values[: -most - 2 : -1], counts[::-1])):
        reach = np.where(repeats[:most] > 1, constants.FAR_IF_REPEATED, constants.FAR) * spread
        beyond = np.flatnonzero(np.abs(np.diff(ends)) > reach)
        codes += ends[: beyond.max(initial=-1) + 1].tolist()
    return codes


def _embedded(part: dict[str, Any], signal: Signal, nearest: Ints, is_noisy: Bools) -> Record:
    """Put the fields of a fit to the noisy nodes among the others' `nearest` readings."""
    graph, known = signal.graph, signal.values[:, nearest[~is_noisy]]

    def placed(array: Any, others: Any) -> Any:
        if array is None:
            return None
        whole = np.empty((*array.shape[:-1], graph.n_nodes), array.dtype)
        whole[..., is_noisy], whole[..., ~is_noisy] = array, others
        return whole

    is_centred = part["offset"] is part["mean"]
    part["offset"] = None if is_centred else part["offset"]
    if not is_chain(graph):
        part["positions"] = part["places"] = None
    if part["positions"] is not None:
        part["positions"] = positions_along(graph)
    for name in ("mean", "offset", "piecewise"):
        part[name] = placed(part[name], known)
    for name in ("sd", "stored", "places", "cycle"):
        part[name] = placed(part[name], 0.0)
    part["offset"] = part["mean"] if is_centred else part["offset"]
    weights = placed(distinct_rows(part["weights"]), np.inf)
    part["weights"] = np.broadcast_to(weights, signal.values.shape)

    labels = placed(part["labels"], -1 - plateaus(graph, part["mean"])[~is_noisy])
    first, second = graph.edges.T
    change = 1.0 * (labels[first] != labels[second])
    change[is_noisy[first] & is_noisy[second]] = part["change_probability"]
    part |= {"change_probability": change, "labels": plateaus(graph, labels)}
    return Record(graph=graph, observed=signal.values, **part)
