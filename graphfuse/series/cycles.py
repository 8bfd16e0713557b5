"""Cycles, which would pass for a run of changes: their periods, and the shapes that repeat."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from graphfuse._types import Floats, Ints
from graphfuse.series import constants
from graphfuse.series.lines import labels_of
from graphfuse.series.model import (
    Segments,
    Series,
    best_segments,
    cost_at_own_noise,
    flat_starts,
    refitted,
)


class _Part(NamedTuple):
    """Regressors that repeat, and are kept or dropped together."""

    period: float
    rows: Floats
    n_hidden: int = 0
    """How many numbers were fitted to choose them, such as a period or the places of steps."""
    is_required: bool = False


def with_cycles(
    plain: Segments, shapes: tuple[bool, ...], periods: Sequence[float] | None
) -> tuple[Segments, list[float]]:
    """Return the best model with cycles of these `periods`, or of any, and the periods it has."""
    series, is_given = plain.series, periods is not None
    periods = _sharp_periods(series, shapes) if periods is None else list(periods)
    if not periods:
        return plain, []
    n_given = len(series.regressors)
    parts = _sinusoids(series, periods, is_given)
    best, parts = _fitted(series, parts, shapes)
    repeated = _repeated(best, periods, is_given)
    alternatives = [_with_steps(best, n_given, parts, period) for period in repeated]
    if parts:
        alternatives.append([*parts, _growth(best, n_given, periods[0])])
    for richer in alternatives:
        if not richer or not _is_promising(best, parts, _with_parts(series, richer), richer):
            continue
        other, kept = _fitted(series, richer, shapes)
        # Switching on and off is a list of changes, unless it goes with another cycle.
        if (is_given or len(kept) > 1) and _cost(other, kept) < _cost(best, parts):
            best, parts = other, kept
    if is_given:
        return best, periods
    if _cost(best, parts) >= cost_at_own_noise(plain) or not parts:
        return plain, []
    return best, list(dict.fromkeys(part.period for part in parts))


def _cost(segments: Segments, parts: Sequence[_Part]) -> float:
    n_hidden = sum(part.n_hidden for part in parts)
    return cost_at_own_noise(segments) + n_hidden * segments.series.price(False)


def _is_promising(best: Segments, parts: list[_Part], series: Series, richer: list[_Part]) -> bool:
    """Whether a search is worth its time: there are changes to lose, or `richer` gains as it is."""
    if best.is_change.sum() >= constants.FEWEST_PERIODS:
        return True
    coefficients = np.zeros((len(series.values), len(series.regressors)))
    trial = replace(best, series=series, coefficients=coefficients)
    trial = refitted(trial, is_correlated=best.noise.correlation > 0)
    return _cost(trial, richer) < _cost(best, parts)


def _with_parts(series: Series, parts: Sequence[_Part]) -> Series:
    return replace(series, regressors=np.vstack([series.regressors, *(p.rows for p in parts)]))


def _fitted(
    series: Series, parts: list[_Part], shapes: tuple[bool, ...]
) -> tuple[Segments, list[_Part]]:
    """Fit the segments beside those of the `parts` that are worth their price."""
    whole = best_segments(_with_parts(series, parts), shapes)
    kept = parts and _worthwhile(whole, parts)
    if len(kept) == len(parts):
        return whole, parts
    return best_segments(_with_parts(series, kept), shapes), kept


def _worthwhile(segments: Segments, parts: list[_Part]) -> list[_Part]:
    """Drop the part that explains least for its price, until each pays (Wald's test, by BIC)."""
    series, sizes = segments.series, [len(part.rows) for part in parts]
    X, y = segments.regressor_rows(), segments.innovations(series.values)
    gram, target = X @ X.mT + 1e-9 * np.eye(X.shape[1]), X @ y[..., None]
    owners = np.repeat(np.arange(-1, len(parts)), [X.shape[1] - sum(sizes), *sizes])

    def explained(kept: list[int]) -> float:
        used = np.flatnonzero(np.isin(owners, [-1, *kept]))
        solved = np.linalg.solve(gram[:, used[:, None], used], target[:, used])
        return float((solved * target[:, used]).sum()) / 2

    kept = list(range(len(parts)))
    while optional := [k for k in kept if not parts[k].is_required]:
        profits, whole = [], explained(kept)
        for k in optional:
            price = sizes[k] * len(y) * math.log(series.n_readings) / 2
            profits.append(whole - explained([other for other in kept if other != k]) - price)
        if min(profits) > 0:
            break
        kept.remove(optional[int(np.argmin(profits))])
    return [parts[k] for k in kept]


def _sinusoid(series: Series, period: float) -> Floats:
    phases = 2 * np.pi * (series.x - series.x[0]) / period
    rows = np.array([np.cos(phases), np.sin(phases)])
    return rows[rows.std(axis=1) > 0.1]  # At a period of two gaps the sine vanishes.


def _sinusoids(series: Series, periods: Sequence[float], is_given: bool) -> list[_Part]:
    """Return a sinusoid for each period, and the harmonics that give a cycle its shape.

    Of the periods that were found, only the strongest is sure to be no harmonic itself.
    """
    resolution = 0.5 / max(float(np.ptp(series.x)), 1.0)
    frequencies = [1 / period for period in periods]
    parts = [
        _Part(period, _sinusoid(series, period), int(not is_given), is_given) for period in periods
    ]
    for period in periods if is_given else periods[:1]:
        for frequency in np.arange(2, constants.MOST_HARMONICS + 1) / period:
            distances = np.abs(np.subtract(frequencies, frequency))
            if frequency < 0.5 + resolution and distances.min() > resolution:
                frequencies.append(frequency)
                parts.append(_Part(period, _sinusoid(series, 1 / frequency)))
    return [part for part in parts if len(part.rows)]


def _cycle_of(segments: Segments, n_given: int) -> Floats:
    return segments.coefficients[:, n_given:] @ segments.series.regressors[n_given:]


def _running_mean(values: Floats, series: Series, period: float) -> Floats:
    """Average over one period about each reading, which leaves none of its cycle."""
    from scipy.ndimage import uniform_filter1d

    width = max(round(period * len(series.x) / (np.ptp(series.x) + 1)), 1)
    terms = np.stack([series.weights * values, series.weights])
    sums, totals = uniform_filter1d(terms, width, axis=2, mode="constant")
    return sums / np.maximum(totals, 1e-9)


def _growth(segments: Segments, n_given: int, period: float) -> _Part:
    """Let the cycle swing more where the level is higher, as a season of sales does."""
    series, cycle = segments.series, _cycle_of(segments, n_given)
    level = _running_mean(series.values - cycle, series, period)
    rows = cycle * (level - level.mean(axis=1, keepdims=True))
    return _Part(period, rows / np.maximum(rows.std(axis=1, keepdims=True), 1e-9))


def _repeated(segments: Segments, periods: Sequence[float], is_given: bool) -> list[float]:
    """Return the periods at which the changes might recur, as weekends or office hours do."""
    if is_given:
        return [period for period in periods if period < len(segments.series.x)]
    series, span = segments.series, float(np.ptp(segments.series.x)) + 1
    tried = {_best_fold(series, period) for period in (periods[0], max(periods))}
    if segments.is_change.sum() >= constants.FEWEST_PERIODS:
        tried.add(_commonest_lag(segments))
    return sorted(period for period in tried if round(span / period) >= constants.FEWEST_PERIODS)


def _commonest_lag(segments: Segments) -> float:
    """Return the whole number of gaps after which the jumps are most alike."""
    from scipy.signal import correlate

    series, rows = segments.series, segments.whitened()
    jumps = np.diff(rows.y - segments.residuals())[:, segments.starts[1:] - 1]
    places = np.rint(series.x - series.x[0]).astype(int)
    trains = [np.bincount(places[segments.starts[1:]], row, places[-1] + 1) for row in jumps]
    likeness = np.sum([correlate(train, train)[places[-1] :] for train in trains], axis=0)
    return 2.0 + float(likeness[2 : places[-1] // 2].argmax())


def _phases(series: Series, period: float) -> Ints:
    return (np.floor((series.x - series.x[0] + 0.5) % period)).astype(np.int32)


def _folded(values: Floats, series: Series, period: float) -> tuple[Floats, Floats]:
    """Return the mean and the weight at each phase, with the level of each period taken out."""
    phases, weights = _phases(series, period), series.weights
    swings = weights * (values - _running_mean(values, series, period))
    totals = np.array([np.bincount(phases, row) for row in weights], float)
    sums = np.array([np.bincount(phases, row) for row in swings])
    return sums / np.maximum(totals, 1e-9), totals


def _best_fold(series: Series, period: float) -> float:
    """Return the period, or a whole number near it, at which the readings repeat best."""

    def explained(trial: float) -> float:
        means, totals = _folded(series.values, series, trial)
        return float((totals * means**2).sum())

    doubt = period**2 / float(np.ptp(series.x)) / 8
    whole = np.unique(np.round(period + doubt * np.linspace(-1, 1, 21)).clip(2))
    return float(max([*whole, period], key=explained))


def _with_steps(segments: Segments, n_given: int, parts: list[_Part], period: float) -> list[_Part]:
    """Put a profile of flat pieces in place of the sinusoids that were following it; or nothing."""
    series, sizes = segments.series, [len(part.rows) for part in parts]
    others = [k for k, part in enumerate(parts) if not _is_low_harmonic(part.period, period)]
    owners = np.repeat(np.arange(-1, len(parts)), [n_given, *sizes])
    used = np.isin(owners, [-1, *others])
    left = series.values - segments.coefficients[:, used] @ series.regressors[used]
    means, totals = _folded(left, series, period)
    precision = 1 / (segments.noise.sigma**2 * segments.noise.correlation_time)
    starts = flat_starts(means, totals * precision, series.price(False))
    if not 1 < len(starts) <= constants.MOST_STEPS_IN_A_CYCLE:
        return []
    pieces = labels_of(starts, means.shape[1])[_phases(series, period)]
    rows = (pieces == np.arange(1, len(starts))[:, None]).astype(float)
    profile = _Part(period, rows - rows.mean(axis=1, keepdims=True), len(starts), True)
    return [*(parts[k] for k in others), profile]


def _is_low_harmonic(shorter: float, period: float) -> bool:
    order = period / shorter
    return 1 <= round(order) <= constants.MOST_HARMONICS and abs(order - round(order)) < 0.1


def _sharp_periods(series: Series, shapes: tuple[bool, ...]) -> list[float]:
    """Find the periods. With the segments taken out, they can be told far more exactly."""
    if not (periods := find_periods(series)):
        return []
    parts = [_Part(period, _sinusoid(series, period)) for period in periods]
    rough = best_segments(_with_parts(series, parts), shapes)
    left = series.weights * (rough.residuals() + _cycle_of(rough, len(series.regressors)))
    return [sharpened(period, series.x, left) for period in periods]


def find_periods(series: Series) -> list[float]:
    """Return the periods at which the steps' periodogram has a clear peak, in typical gaps."""
    from scipy.fft import rfft
    from scipy.ndimage import median_filter

    span = series.x[-1] - series.x[0]
    if np.count_nonzero(series.strength == 0) > 1 or not constants.BACKGROUND_BINS < span < 4 * len(
        series.x
    ):
        return []
    even = np.arange(series.x[0], series.x[-1] + 0.5)
    steps = np.diff(
        [
            np.interp(even, series.x[w > 0], y[w > 0])
            for y, w in zip(series.values, series.weights, strict=True)
        ]
    )
    steps -= steps.mean(axis=1, keepdims=True)
    power = (np.abs(rfft(steps)) ** 2).sum(axis=0)
    bar = (math.log(len(power)) + constants.PEAK_MARGIN) / math.log(2)
    is_peak = power > bar * median_filter(power, constants.BACKGROUND_BINS, mode="mirror")
    is_peak &= (power >= np.roll(power, 1)) & (power >= np.append(power[1:], 0))
    is_peak[: constants.FEWEST_PERIODS] = False
    peaks = np.flatnonzero(is_peak)
    peaks = peaks[np.argsort(-power[peaks] / peaks**2)][: constants.MOST_SINUSOIDS]
    # Among very many bins, some running medians are low by chance, so a wider one must agree.
    reach = np.maximum(peaks // constants.BACKGROUND_BINS, constants.BACKGROUND_BINS // 2)
    wide = [np.median(power[max(k - r, 0) : k + r + 1]) for k, r in zip(peaks, reach, strict=True)]
    peaks = peaks[(power[peaks] > bar * np.array(wide)) | (reach < constants.BACKGROUND_BINS)]
    places = np.arange(steps.shape[1])
    return [sharpened(steps.shape[1] / peak, places, steps) for peak in peaks]


def sharpened(period: float, x: Floats, values: Floats) -> float:
    """Return the nearby period at which the periodogram of `values` is highest."""
    from scipy.optimize import minimize_scalar

    def depth(frequency: float) -> float:
        return -float((np.abs(values @ np.exp(2j * np.pi * frequency * x)) ** 2).sum())

    width = 0.6 / float(x[-1] - x[0])
    bounds = 1 / period - width, 1 / period + width
    return 1 / float(minimize_scalar(depth, bounds=bounds, options={"xatol": width / 200}).x)
