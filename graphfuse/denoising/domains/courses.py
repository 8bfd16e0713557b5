"""Telling a fit along a chain as a series: its segments, their places, and its cycles."""

from dataclasses import replace

import numpy as np

from graphfuse._types import Floats
from graphfuse.denoising.domains.base import Asked
from graphfuse.graph.topology import positions_along
from graphfuse.likelihoods import Normal, Readings
from graphfuse.likelihoods.counts import Counts
from graphfuse.mcmc.mixture import Course, Mixture
from graphfuse.priors import SpikeSlab
from graphfuse.series import constants as series_constants
from graphfuse.series.analysis import Analysis, analyse, places_of
from graphfuse.series.lines import labels_of
from graphfuse.series.model import Segments, Series
from graphfuse.series.reporting import without_small_steps

TRENDS = {"auto": (False, True), "constant": (False,), "linear": (True,)}
"""Whether segments may slope, for each value of `trend=`."""


def course_of_readings(
    data: Readings, found: Analysis, mixture: Mixture, asked: Asked, *, is_exact: bool
) -> Mixture:
    """Give a posterior the segments that were `found`, unless a named prior's own are as good."""
    fitted, reported = found.fitted, found.reported
    series, gap = as_series(data)
    are_all_reported = found.are_all_reported
    correlation = 0.0 if found.is_curve else fitted.noise.correlation
    has_own_segments = asked.prior is not None and not is_exact and are_all_reported
    if has_own_segments and not (fitted.is_sloped or correlation):
        reported = _with_labels(fitted, mixture.labels)
        places = places_of(reported)
    else:
        places = found.places
    are_draws_of_segments = is_exact and (are_all_reported or not found.is_curve)
    if (found.is_curve or fitted.is_sloped) and not are_draws_of_segments:
        entering = places.sum(axis=0)[data.graph.edges[:, 1]].clip(max=1)
        mixture = replace(mixture, change_probability=entering)
    spread = np.ones(series.weights.shape)
    np.divide(fitted.series.weights, series.weights, out=spread, where=series.weights > 0)
    course = Course(
        is_sloped=reported.is_sloped,
        places=places,
        correlation=correlation,
        is_outline=asked.min_step is None and not are_all_reported,
        min_step=0.0 if asked.min_step is None else float(asked.min_step.mean()),
    )
    labels = labels_of(reported.starts, data.graph.n_nodes)
    mixture = replace(mixture, labels=labels, course=course, spread=spread if is_exact else None)
    return _with_cycles(data, found, mixture, gap)


def course_of_counts(data: Counts, found: Analysis, mixture: Mixture, asked: Asked) -> Mixture:
    """Give a posterior of rates the segments of normal readings that stand for its counts.

    Only the cycles are taken from what was `found` before the fit.
    """
    effect = mixture.coefficients.mean(axis=0) @ found.fitted.series.regressors
    rest, signal = data.less(effect), mixture.mean - effect
    values, weights = rest.working(signal)
    weights = weights / (1 + mixture.own_sd**2 * weights)
    shared = Normal(data.graph, values, weights, sigma_known=True, sigma_estimated=True)
    series, gap = as_series(shared)
    has_options = asked.trend == "linear" or asked.min_step is not None
    if asked.prior in (None, SpikeSlab()) or has_options:
        every_step = None if asked.min_step is None else np.zeros_like(asked.min_step)
        after = analyse(series, TRENDS[asked.trend], every_step, periods=[])
        reported = after.reported
        is_outline = not after.are_all_reported
        if asked.min_step is not None:
            reported = _without_small_changes(reported, data.expected(signal), asked.min_step)
        course = Course(
            reported.is_sloped, places_of(reported), is_outline=is_outline and every_step is None
        )
        mixture = replace(mixture, labels=labels_of(reported.starts, len(series.x)), course=course)
    return _with_cycles(data, found, mixture, gap)


def _without_small_changes(segments: Segments, rates: Floats, least: Floats) -> Segments:
    series = replace(segments.series, values=rates)
    judged = replace(segments, series=series, coefficients=np.zeros_like(segments.coefficients))
    return replace(segments, starts=without_small_steps(judged, least).starts)


def _with_cycles(data: Readings, found: Analysis, mixture: Mixture, gap: float) -> Mixture:
    """Take the cycles out of the covariates, which then are the caller's alone."""
    if not found.periods:
        return mixture
    n_given, regressors = len(data.covariates), found.fitted.series.regressors
    return replace(
        mixture,
        coefficients=mixture.coefficients[..., :n_given],
        cycle=mixture.coefficients.mean(axis=0)[:, n_given:] @ regressors[n_given:],
        periods=tuple(gap * period for period in found.periods),
    )


def as_series(data: Readings) -> tuple[Series, float]:
    """Return the series, and the typical gap between its positions."""
    graph, weights = data.graph, np.array(data.full_weights)
    strength, x = np.zeros(graph.n_nodes), positions_along(graph)
    if graph.n_edges:  # Rounding leaves no trace of the weights' units.
        strength[graph.edges[:, 1]] = (
            (graph.weights / graph.weights.mean()).astype(np.float32).clip(1e-30)
        )
    gaps = np.diff(x)[strength[1:] > 0]
    gap = float(np.median(gaps[gaps > 0])) if gaps.any() else 1.0
    suspect = series_constants.SUSPECT
    for values, row in zip(data.values, weights, strict=True):
        row[data.screened(graph, values, row, suspect * data.sigma) != values] *= (
            series_constants.OUTLIER_WEIGHT
        )
    # A σ that ties have fixed is that of the flicker, to which correlated noise may add.
    least = data.sigma * data.sigma_known
    return Series(
        (x - x[0]) / gap,
        data.values,
        weights,
        strength,
        data.covariates,
        least,
        data.sigma_given,
    ), gap


def _with_labels(segments: Segments, labels: Floats) -> Segments:
    is_start = (np.diff(labels, prepend=-1) != 0) | (segments.series.strength == 0)
    return replace(segments, starts=np.flatnonzero(is_start).astype(np.int32))
