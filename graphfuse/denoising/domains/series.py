"""Fitting a chain, which is a series: its order gives it trends, cycles and correlated noise."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from graphfuse._types import Floats
from graphfuse.denoising.candidates.exact_series import fit_exactly
from graphfuse.denoising.candidates.sampled import SignalModel
from graphfuse.denoising.default import fit_pool
from graphfuse.denoising.gaps import bridge_gaps
from graphfuse.denoising.single import fit_single
from graphfuse.graph.topology import positions_along
from graphfuse.likelihoods import Normal, Readings
from graphfuse.mcmc.driver import Driver
from graphfuse.mcmc.mixture import Course, Mixture
from graphfuse.priors import SpikeSlab
from graphfuse.series import constants as series_constants
from graphfuse.series.analysis import Analysis, analyse, places_of
from graphfuse.series.lines import labels_of
from graphfuse.series.model import Segments, Series
from graphfuse.series.reporting import without_small_steps

TRENDS = {"auto": (False, True), "constant": (False,), "linear": (True,)}
"""Whether segments may slope, for each value of `trend=`."""


class SeriesOptions(NamedTuple):
    trend: str
    min_step: Floats | None
    """Per channel, as a column, in the data's units."""


def fit_chain(
    data: Readings, model: SignalModel | None, options: SeriesOptions, driver: Driver
) -> Mixture:
    """Find the best segments exactly, and the posterior under the model that they call for."""
    series, gap = _as_series(data)
    # A price that the caller fixed is that of a jump between flat pieces.
    is_flat = model is not None and model.price is not None and options.trend == "auto"
    found = analyse(series, TRENDS["constant" if is_flat else options.trend], options.min_step)
    fitted, reported, n_given = found.fitted, found.reported, len(data.covariates)
    data = replace(data, covariates=fitted.series.regressors)
    labels, places = labels_of(reported.starts, data.graph.n_nodes), places_of(reported)
    is_noise_correlated = fitted.noise.correlation > 0 and not found.is_curve
    is_exact = model is None or (
        model.prior == SpikeSlab() or (model.has_ties and fitted.is_sloped)
    )
    if model is None and found.is_curve and fitted.noise.correlation:
        mixture, is_exact = fit_pool(data, (), driver, partitions_only=False), False
    elif is_exact:
        sure = places if reported.starts is fitted.starts else places_of(fitted)
        mixture = fit_exactly(data, fitted, sure, model, driver)
        if model is None and is_noise_correlated and not data.weights.all():
            mixture = bridge_gaps(data, mixture, driver)
    else:
        assert model is not None
        mixture = _fit_prior(data, model, found, driver)
        if reported.starts is fitted.starts and not (fitted.is_sloped or is_noise_correlated):
            labels, places = mixture.labels, places_of(_with_labels(fitted, mixture.labels))
    if (found.is_curve and not (is_exact and reported.starts is fitted.starts)) or (
        fitted.is_sloped and not is_exact
    ):
        mixture = replace(
            mixture, change_probability=places.sum(axis=0)[data.graph.edges[:, 1]].clip(max=1)
        )
    cycle = mixture.coefficients.mean(axis=0)[:, n_given:] @ data.covariates[n_given:]
    spread = np.divide(
        fitted.series.weights, series.weights, np.ones(cycle.shape), where=series.weights > 0
    )
    course = Course(
        reported.is_sloped,
        places,
        cycle if found.periods else None,
        tuple(gap * period for period in found.periods),
        fitted.noise.correlation * is_noise_correlated,
        spread if is_exact else None,
        is_outline=options.min_step is None and reported.starts is not fitted.starts,
        min_step=0.0 if options.min_step is None else float(options.min_step.mean()),
    )
    return replace(
        mixture, labels=labels, coefficients=mixture.coefficients[..., :n_given], course=course
    )


def label_by_series(
    data: Normal, mixture: Mixture, options: SeriesOptions, shown: Floats
) -> Mixture:
    """Give a posterior the segments of normal readings that stand for its data.

    `min_step` is then in the units of the estimate that is `shown`.
    """
    series, _ = _as_series(data)
    found = analyse(
        series, TRENDS[options.trend], None if options.min_step is None else 0 * options.min_step
    )
    reported = found.reported
    if options.min_step is not None:
        judged = replace(
            reported,
            series=replace(reported.series, values=shown),
            coefficients=0 * reported.coefficients,
        )
        reported = replace(reported, starts=without_small_steps(judged, options.min_step).starts)
    is_outline = reported.starts is not found.fitted.starts and options.min_step is None
    course = Course(reported.is_sloped, places_of(reported), None, (), 0.0, None, is_outline, 0.0)
    return replace(mixture, labels=labels_of(reported.starts, len(series.x)), course=course)


def _as_series(data: Readings) -> tuple[Series, float]:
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


def _fit_prior(data: Readings, model: SignalModel, found: Analysis, driver: Driver) -> Mixture:
    """Sample a named prior, on bends if the segments slope.

    Under correlated noise each reading counts for what it adds to a long average.
    """
    fitted = found.fitted
    if fitted.noise.correlation and not found.is_curve:
        weights = data.weights / fitted.noise.correlation_time
        data = replace(data, weights=weights, sigma=fitted.noise.sigma, sigma_known=True)
    return fit_single(
        data, replace(model, positions=fitted.series.x if fitted.is_sloped else None), (), driver
    )
