"""All that is decided about a series before any draw is made."""

from dataclasses import replace
from typing import NamedTuple

from graphfuse._types import Floats
from graphfuse.series import nuisances, reporting
from graphfuse.series.lines import locate, places_among
from graphfuse.series.model import (
    Segments,
    Series,
    best_segments,
    cost_at_own_noise,
    with_unbiased_noise,
)


class Analysis(NamedTuple):
    fitted: Segments
    """The model that explains the readings best."""
    reported: Segments
    periods: list[float]
    is_curve: bool
    """Whether the signal itself is a curve or a walk, which segments only describe."""


def analyse(series: Series, shapes: tuple[bool, ...], least_step: Floats | None) -> Analysis:
    """Choose the model and the changes to report. A `least_step` replaces the automatic limit."""
    evened = (
        series
        if series.is_sigma_known or series.least_sigma
        else nuisances.with_even_spread(series)
    )
    fitted, periods = _with_any_cycles(best_segments(evened, shapes), shapes)
    are_steps = reporting.are_steps(fitted)
    is_curve = reporting.is_signal_wandering(fitted) or (fitted.is_sloped and not are_steps)
    if least_step is not None:
        reported = reporting.without_small_steps(fitted, least_step)
    elif are_steps:
        reported = fitted
    else:
        reported = reporting.outline(fitted, replace(fitted.series, weights=series.weights), shapes)
    return Analysis(with_unbiased_noise(fitted), reported, periods, is_curve)


def _with_any_cycles(plain: Segments, shapes: tuple[bool, ...]) -> tuple[Segments, list[float]]:
    """Return the better of a model and one with cycles, and the periods that it has."""
    series = plain.series
    if not (periods := nuisances.find_periods(series)):
        return plain, []
    rough = best_segments(nuisances.with_cycles(series, periods), shapes)
    # With the segments taken out, the periods can be told far more exactly.
    n_given = len(series.regressors)
    cycle = rough.coefficients[:, n_given:] @ rough.series.regressors[n_given:]
    left = series.weights * (rough.residuals() + cycle)
    periods = [nuisances.sharpened(period, series.x, left) for period in periods]
    cyclic = best_segments(nuisances.with_cycles(series, periods), (rough.is_sloped,))
    saving = cost_at_own_noise(plain) - cost_at_own_noise(cyclic)
    is_better = saving > len(periods) * series.price(False)
    return (cyclic, periods) if is_better else (plain, [])


def places_of(segments: Segments) -> Floats:
    """Return the probabilities of each change's places, as `locate` does."""
    # Merged segments fit no line, so a change is placed among all those that were fitted.
    starts = segments.starts if segments.unmerged is None else segments.unmerged
    places = locate(
        segments.whitened(), starts, 1.0 * (segments.series.strength == 0), segments.slab
    )
    return places_among(places, starts, segments.starts)
