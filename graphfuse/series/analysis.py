"""All that is decided about a series before any draw is made."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from graphfuse._types import Floats
from graphfuse.series import constants, reporting
from graphfuse.series.cycles import with_cycles
from graphfuse.series.lines import locate, places_among
from graphfuse.series.model import (
    Segments,
    Series,
    best_segments,
    with_unbiased_noise,
)
from graphfuse.series.spread import with_even_spread
from graphfuse.series.walks import follow_a_walk, is_signal_wandering


@dataclass(frozen=True, eq=False)
class Analysis:
    fitted: Segments
    """The model that explains the readings best."""
    reported: Segments
    periods: list[float]
    is_curve: bool
    """Whether the signal itself is a curve or a walk, which segments only describe."""

    @property
    def are_all_reported(self) -> bool:
        return np.array_equal(self.reported.starts, self.fitted.starts)

    @cached_property
    def places(self) -> Floats:
        """Those of the reported changes."""
        return places_of(self.reported)


def analyse(
    series: Series,
    shapes: tuple[bool, ...],
    least_step: Floats | None,
    periods: Sequence[float] | None = None,
) -> Analysis:
    """Choose the model and the changes to report.

    A `least_step` replaces the automatic limit. `periods` are in the units of ``series.x``; by
    default they are found, and an empty list means no cycle.
    """
    is_spread_open = not (series.is_sigma_known or series.least_sigma)
    evened = with_even_spread(series) if is_spread_open else series
    fitted, periods = with_cycles(best_segments(evened, shapes), shapes, periods)
    are_steps = reporting.are_steps(fitted)
    is_curve = is_signal_wandering(fitted) or (fitted.is_sloped and not are_steps)
    if least_step is not None:
        reported = reporting.without_small_steps(fitted, least_step)
    elif are_steps and not _is_staircase(fitted):
        reported = fitted
    else:
        reported = reporting.outline(fitted, replace(fitted.series, weights=series.weights), shapes)
    return Analysis(with_unbiased_noise(fitted), reported, periods, is_curve)


def _is_staircase(fitted: Segments) -> bool:
    """On a long series, steps that follow a walk would have left correlated residuals."""
    return len(fitted.series.x) <= constants.STRETCH_LENGTH and follow_a_walk(fitted)


def places_of(segments: Segments) -> Floats:
    """Return the probabilities of each change's places, as `locate` does."""
    # Merged segments fit no line, so a change is placed among all those that were fitted.
    starts = segments.starts if segments.unmerged is None else segments.unmerged
    prices = segments.series.price(segments.is_sloped) * segments.series.strength
    places = locate(segments.whitened(), starts, prices, segments.slab)
    return places_among(places, starts, segments.starts)
