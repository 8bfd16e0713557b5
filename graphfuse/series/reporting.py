"""From the model that fits best to the changes that are worth reporting."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from graphfuse._compile import kernel
from graphfuse._types import Floats, Ints
from graphfuse.series import constants
from graphfuse.series.lines import fit_lines, labels_of
from graphfuse.series.model import Noise, Segments, Series, noise_cost
from graphfuse.series.recursion import best_starts


def _jumps_and_bends(segments: Segments) -> tuple[Floats, Floats]:
    """Return each start's jump, and how far the slopes part over the shorter of its segments."""
    x, starts = segments.series.x, segments.starts
    fit, slopes = fit_lines(segments.whitened(), starts, segments.slab)
    earlier = np.roll(slopes, 1, axis=1)
    jumps = (
        fit[:, starts] - fit[:, starts - 1] - (slopes + earlier) / 2 * (x[starts] - x[starts - 1])
    )
    spans = x[np.roll(starts, -1) - 1] - x[starts]
    return np.abs(jumps), np.abs(slopes - earlier) * np.minimum(spans, np.roll(spans, 1))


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
    jumps = _jumps_and_bends(segments)[0] * np.sqrt(series.weights[:, segments.starts])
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
        sizes = (np.maximum(*_jumps_and_bends(merged)) / least).max(axis=0)
        return np.where(merged.is_change, sizes, np.inf)

    large = segments.starts[sizes_of(segments.starts) >= 1]
    kept = without_weakest(
        segments.starts, lambda starts: np.where(np.isin(starts, large), np.inf, sizes_of(starts))
    )
    return segments.merged(kept)


def is_signal_wandering(segments: Segments) -> bool:
    """Whether a random walk in white noise explains the readings as well as correlated noise."""
    from scipy.optimize import minimize_scalar

    series = segments.series
    if not segments.noise.correlation:
        return False
    values = series.values - segments.coefficients @ series.regressors
    pieces = labels_of(segments.starts[~segments.is_change], len(series.x))

    def cost(log_ratio: float) -> float:
        squares, log_scale = _filter(
            values, series.weights, pieces, series.gaps[segments.noise.clock], math.exp(log_ratio)
        )
        return noise_cost(series, squares, series.n_readings)[1] + log_scale

    least = minimize_scalar(cost, bounds=(-15, 8), options={"xatol": 0.1}).fun
    price = (1 + segments.coefficients.size) * math.log(
        series.n_readings
    ) / 2 + constants.BEYOND_BIC
    return bool(least + price < segments.cost + constants.RANDOM_WALK_LEAD)


@kernel
def _filter(
    values: Floats, weights: Floats, pieces: Ints, gaps: Floats, ratio: float
) -> tuple[float, float]:
    """Run the Kalman filter of a local level; return its squared innovations and their log sds."""
    squares = log_scale = 0.0
    for channel in range(len(values)):
        level, variance, piece = 0.0, 0.0, -1
        for i in range(len(pieces)):
            weight = weights[channel, i]
            if weight == 0.0:
                continue
            if pieces[i] != piece:
                level, variance, piece = values[channel, i], 1.0 / weight, pieces[i]
                continue
            variance += ratio * gaps[channel, i]
            error, widening = values[channel, i] - level, 1.0 + weight * variance
            squares += weight * error * error / widening
            log_scale += 0.5 * math.log(widening)
            level, variance = level + weight * variance * error / widening, variance / widening
    return squares, log_scale
