"""Telling a fit in the caller's units, and in the order of the caller's nodes."""

from typing import Any

import numpy as np

from graphfuse._types import Floats, Ints
from graphfuse.denoising.findings import describe, hints_about
from graphfuse.denoising.parts.scattering import scattered
from graphfuse.denoising.reading.screening import Measured
from graphfuse.denoising.reading.signal import Signal, distinct_rows
from graphfuse.denoising.reading.standardise import Restored, Standardised
from graphfuse.graph.topology import is_chain, plateaus, positions_along
from graphfuse.mcmc.mixture import Mixture
from graphfuse.results.record import Record


def report(
    signal: Signal, measured: Measured, given: Standardised, mixture: Mixture, model: str
) -> Record:
    """Return the record of a fit, in the memory of the `mixture`."""
    graph, data, scale = signal.graph, given.data, given.scale
    findings = describe(data, mixture, float(scale.unit.mean())) + given.findings
    findings += () if given.findings or mixture.is_flow else hints_about(signal, data)
    course = mixture.course if is_chain(graph) else None
    restored = scale.restored(mixture)
    is_nonnegative = mixture.is_flow and bool(np.nanmin(signal.values) >= 0)
    if is_nonnegative:
        mean = restored.mean.clip(0)
        restored = restored._replace(mean=mean, offset=restored.offset + mean - restored.mean)
    is_void, places = np.logical_and.reduce(np.isnan(restored.mean)), course and course.places
    if not isinstance(measured.nodes, slice):
        restored = _placed(restored, measured)
        places = _on_all_nodes(places, 0.0, measured)
    labels: Ints = np.empty(0, dtype=np.int32)
    change = mixture.change_probability
    if not mixture.is_mean_only:
        change = np.where(is_void[data.graph.edges[:, 0]], np.nan, change)
        labels = np.where(is_void, -1, mixture.labels)
        if not isinstance(measured.nodes, slice):
            labels, change = _placed_segments(signal, measured, restored.mean, labels, change)
        labels = plateaus(graph, labels)
    return Record(
        graph,
        signal.layout,
        model,
        scale.observed(signal),
        **restored._asdict(),
        change_probability=change,
        labels=labels,
        diagnostics=mixture.diagnostics,
        shares=mixture.shares,
        covariates=given.effects.names,
        coefficients=given.effects.restore(mixture.coefficients, scale.unit),
        findings=findings,
        positions=positions_along(graph) if course and course.is_sloped else None,
        places=places,
        timeline=signal.timeline,
        classes=signal.classes,
        is_nonnegative=is_nonnegative,
    )


def _on_all_nodes(array: Any, others: Floats | Ints | float, measured: Measured) -> Any:
    """Put the values of the measured nodes in their places, among the `others`."""
    assert not isinstance(measured.nodes, slice)
    if array is None:
        return None
    n_nodes = len(measured.nodes) + len(measured.noiseless)
    return scattered(n_nodes, (measured.nodes, array), (measured.noiseless, others))


def _placed(fit: Restored, measured: Measured) -> Restored:
    """Nodes with no noise keep their values."""
    mean = _on_all_nodes(fit.mean, measured.known, measured)
    is_centred = fit.offset is fit.mean
    weights = _on_all_nodes(distinct_rows(fit.weights), np.inf, measured)
    return fit._replace(
        mean=mean,
        offset=mean if is_centred else _on_all_nodes(fit.offset, measured.known, measured),
        piecewise=_on_all_nodes(fit.piecewise, measured.known, measured),
        sd=_on_all_nodes(fit.sd, 0.0, measured),
        stored=_on_all_nodes(fit.stored, 0.0, measured),
        cycle=_on_all_nodes(fit.cycle, 0.0, measured),
        weights=np.broadcast_to(weights, mean.shape),
    )


def _placed_segments(
    signal: Signal, measured: Measured, mean: Floats, labels: Ints, change: Floats
) -> tuple[Ints, Floats]:
    """Each plateau of nodes with no noise is a segment, and its border is a sure change."""
    graph = signal.graph
    labels = _on_all_nodes(labels, -2 - plateaus(graph, mean)[measured.noiseless], measured)
    whole = (labels[graph.edges[:, 0]] != labels[graph.edges[:, 1]]).astype(float)
    whole[measured.edges] = change
    return labels, whole
