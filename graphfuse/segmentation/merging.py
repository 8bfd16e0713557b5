"""Reporting fewer segments than a fit found, which leaves its estimate as it is."""

import math
from dataclasses import replace

import numpy as np

from graphfuse._checks import count
from graphfuse._types import Floats, Ints
from graphfuse.results.record import Record
from graphfuse.series.constants import BEYOND_BIC, HIGHEST_CORRELATION
from graphfuse.series.lines import labels_of, places_among


def starts_of(fit: Record) -> Ints:
    """Return the first node of each segment."""
    return np.flatnonzero(np.diff(fit.labels, prepend=-1))


def reading_weights(fit: Record) -> Floats:
    """Return 0 for a missing reading, and a typical weight for one in a region with no noise."""
    weights = np.ones(fit.mean.shape) if fit.weights is None else fit.weights
    typical = np.median(weights[np.isfinite(weights)])
    return np.where(np.isnan(fit.readings), 0.0, np.where(np.isfinite(weights), weights, typical))


def merged(fit: Record, kept: Ints, reason: str) -> Record:
    """Keep only some of the segments' starts, and give the `reason` among the findings."""
    if len(kept) == len(starts := starts_of(fit)):
        return fit
    findings = [finding for finding in fit.findings if not finding.startswith("jumps")]
    if len(kept) > fit.graph.n_components:
        kind = "jumps" if fit.positions is None else "jumps or bends"
        findings.insert(0, f"{kind}, between {len(kept):,} segments")
    return replace(
        fit,
        labels=labels_of(kept, fit.graph.n_nodes),
        places=None if fit.places is None else places_among(fit.places, starts, kept),
        piecewise=None,
        findings=(*findings, reason),
    )


def without_short_segments(fit: Record, min_size: int) -> Record:
    """Merge each segment of under `min_size` readings into the likelier neighbour, shortest first.

    One that joins a long neighbour is taken for outliers. Its far boundary then stays only if the
    segments on its two sides differ.
    """
    if min_size == 1:
        return fit
    n_nodes, is_break = fit.graph.n_nodes, np.append(np.isnan(fit.entering), True)
    n_seen = np.append(0, (~np.isnan(fit.readings)).any(axis=0).cumsum())
    bounds, weights = np.append(starts_of(fit), n_nodes), _precisions(fit)
    trend = np.nan_to_num(fit.mean if fit.cycle is None else fit.mean - fit.cycle)
    price = (1 + len(trend)) / 2 * math.log(n_nodes) + BEYOND_BIC

    def misfit(start: int, stop: int) -> float:
        x = None if fit.positions is None else fit.positions[start:stop]
        return _misfit(x, trend[:, start:stop], weights[:, start:stop])

    def gain(k: int) -> float:
        """Return what the boundary `k` explains."""
        if is_break[bounds[k]]:
            return math.inf
        first, middle, stop = bounds[k - 1 : k + 2]
        return misfit(first, stop) - misfit(first, middle) - misfit(middle, stop)

    n_merged = 0
    while True:
        is_whole_group = is_break[bounds[:-1]] & is_break[bounds[1:]]
        sizes = np.where(is_whole_group, min_size, np.diff(n_seen[bounds]))
        if sizes[k := int(sizes.argmin())] >= min_size:
            break
        joins_left = gain(k) <= gain(k + 1)
        is_outlying = sizes[k - 1 if joins_left else k + 1] >= min_size
        if is_outlying:
            weights[:, bounds[k] : bounds[k + 1]] = 0
        bounds, n_merged = np.delete(bounds, k if joins_left else k + 1), n_merged + 1
        if is_outlying and gain(k) < price:
            bounds = np.delete(bounds, k)
    short = count(n_merged, "segment")
    return merged(fit, bounds[:-1], f"{short} of under {min_size} readings joined a neighbour")


def _precisions(fit: Record) -> Floats:
    """Return what each reading adds to a long average, allowing for correlated residuals."""
    weights = reading_weights(fit)
    for row, residuals in zip(weights, fit.readings - fit.mean, strict=True):
        z = (np.sqrt(row) * residuals)[row > 0]
        if squares := float(z @ z):
            correlation = np.clip(z[1:] @ z[:-1] / squares, 0, HIGHEST_CORRELATION)
            row *= len(z) / squares * (1 - correlation) / (1 + correlation)
        else:
            row /= np.finfo(float).eps
    return weights


def _misfit(x: Floats | None, values: Floats, weights: Floats) -> float:
    """Return half the weighted squares about each channel's level, or its line along `x`."""

    def centred(rows: Floats) -> Floats:
        totals = np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
        return rows - (weights * rows).sum(axis=1, keepdims=True) / totals

    left = centred(values)
    if x is not None:
        run = centred(x)
        slopes = (weights * run * left).sum(axis=1) / ((weights * run**2).sum(axis=1) + 1e-300)
        left = left - slopes[:, None] * run
    return float((weights * left**2).sum()) / 2
