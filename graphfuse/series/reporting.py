"""From the model that fits best to the changes that are worth reporting."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from graphfuse._types import Floats, Ints
from graphfuse.series import constants
from graphfuse.series.lines import fit_lines
from graphfuse.series.model import Noise, Segments, Series
from graphfuse.series.recursion import best_starts


class _Changes(NamedTuple):
    """How the lines differ at each start, with shape (channels, starts)."""

    jumps: Floats
    turns: Floats
    """The change of slope, per typical gap."""
    bends: Floats
    """How far the slopes part over the shorter of the two segments."""


def _changes(segments: Segments) -> _Changes:
    x, starts = segments.series.x, segments.starts
    fit, slopes = fit_lines(segments.whitened(), starts, segments.slab)
    earlier = np.roll(slopes, 1, axis=1)
    climbs = (slopes + earlier) / 2 * (x[starts] - x[starts - 1])
    spans = x[np.roll(starts, -1) - 1] - x[starts]
    turns = np.abs(slopes - earlier)
    return _Changes(
        jumps=np.abs(fit[:, starts] - fit[:, starts - 1] - climbs),
        turns=turns,
        bends=turns * np.minimum(spans, np.roll(spans, 1)),
    )


def are_steps(segments: Segments) -> bool:
    """Whether the changes are real events, and not the joints of a fit to a curve."""
    series, noise, is_change = segments.series, segments.noise, segments.is_change
    if not is_change.any():
        return True
    lasts = len(series.x) / len(segments.starts) > constants.CORRELATION_TIMES * (
        noise.correlation_time - 1
    )
    if not segments.is_sloped:
        return lasts
    # Lines that cross within a gap of their boundary have only turned there.
    changes = _changes(segments)
    jumps = (changes.jumps - changes.turns) * np.sqrt(series.weights[:, segments.starts])
    is_jump = jumps.max(axis=0) > constants.JUMP_SDS * noise.sigma
    return lasts and bool(is_jump[is_change].mean() >= constants.MOSTLY_JUMPS)


def outline(fitted: Segments, series: Series, shapes: tuple[bool, ...]) -> Segments:
    """Keep only the changes that each explain a share of the variance, however dense the readings.

    Its noise is the size at which such a change would just be significant.
    """
    unbroken = replace(
        fitted,
        series=series,
        noise=Noise(1.0),
        is_sloped=False,
        starts=fitted.starts[~fitted.is_change],
    )
    worth = constants.LEAST_SHARE * float((series.weights * unbroken.residuals() ** 2).sum()) / 2
    is_sloped = fitted.is_sloped or len(shapes) > 1
    noise = Noise(max(math.sqrt(worth / series.price(is_sloped)), 1.0))
    coarse = replace(unbroken, is_sloped=is_sloped, noise=noise)
    starts = best_starts(coarse.whitened(), series.prices(series.price(is_sloped)), coarse.slab)
    return replace(coarse, starts=starts) if len(starts) < len(fitted.starts) else fitted


def without_weakest(starts: Ints, strengths_of: Callable[[Ints], Floats]) -> Ints:
    """Drop the starts whose strength is under 1, each before its stronger neighbours."""
    while True:
        own = strengths_of(starts)
        drops = (own < 1) & (own < np.roll(own, 1)) & (own <= np.roll(own, -1))
        if not drops.any():
            return starts
        starts = starts[~drops]


def without_small_steps(segments: Segments, least: Floats) -> Segments:
    """Merge across the changes that are below `least` in every channel.

    Small steps may add up to one that is large enough, but a large one is never averaged away.
    """
    if not least.all():
        return segments

    def sizes_of(starts: Ints) -> Floats:
        merged = replace(segments, starts=starts)
        changes = _changes(merged)
        sizes = (np.maximum(changes.jumps, changes.bends) / least).max(axis=0)
        return np.where(merged.is_change, sizes, np.inf)

    large = segments.starts[sizes_of(segments.starts) >= 1]
    kept = without_weakest(
        segments.starts, lambda starts: np.where(np.isin(starts, large), np.inf, sizes_of(starts))
    )
    return segments.merged(kept)
