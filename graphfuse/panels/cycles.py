"""Finding the cycles that the nodes of a table share, and each node's usual course through them."""

import numpy as np

from graphfuse._types import Floats
from graphfuse.panels.panel import TINY, Panel, lagged_products, robust_sds, row_means
from graphfuse.panels.profiles import mean_profile, usual_pattern

_MOST_NODES = 300
"""These show the periods as well as more would."""
_LEAST_PROMINENCE, _MOST_TRIED = 0.05, 6
"""Of a peak in the autocorrelation; and how many of the most prominent are tried as periods."""
_LEAST_EXPLAINED, _SURE = 0.05, 6.0
"""A cycle must predict this share of the variation, and this many standard errors of chance."""
_NEARLY_AS_GOOD = 0.9
"""A period that predicts this much of what a multiple of it does is the real one."""
_DAYS_IN_A_WEEK = 7
_USUAL_REACH = 4.0
"""A reading further from its usual course, in robust sds, is an incident and no part of it."""
_CLEARLY_ROUGHER = 1.25
"""A ratio of squared errors. Any profile adds a little noise, and repays it in long gaps."""
_SAY_OF_THE_USUAL_COURSE = 1e-3
"""In a covariate's effect. It is small, since a cycle could explain the same."""


def find_periods(panel: Panel) -> tuple[float, ...]:
    """Return the periods in steps, from the shortest; each is seen at least twice.

    Peaks of the autocorrelation are tried by how well other cycles predict each reading.
    """
    from scipy.signal import find_peaks

    some = slice(None, None, 1 + len(panel.values) // _MOST_NODES)
    standard = panel.standardised()[0]
    values, weights = standard.values[some], 1.0 * standard.seen[some]
    correlations = _autocorrelation(values, weights)
    peaks, found = find_peaks(correlations[: 3 * panel.n_times // 4], prominence=_LEAST_PROMINENCE)
    merits = found["prominences"] * (1 - peaks / panel.n_times) * (2 * peaks <= panel.n_times)
    tried = peaks[np.argsort(-merits)[: min(_MOST_TRIED, np.count_nonzero(merits))]]
    periods = sorted({_sharpened(int(peak), correlations) for peak in tried})
    explained = np.array([_explained(values, weights, period) for period in periods])
    if explained.max(initial=0) < max(_LEAST_EXPLAINED, _SURE / np.sqrt(weights.sum())):
        return ()
    best = periods[int(explained.argmax())]
    first = next(
        period
        for period, share in zip(periods, explained, strict=True)
        if period == best or (_divides(period, best) and share > explained.max() / 2)
    )
    if explained[periods.index(first)] < _NEARLY_AS_GOOD * explained.max():
        return (first, best) if best > 2.5 * first else (best,)
    return (first, _DAYS_IN_A_WEEK * first) if _has_weeks(correlations, first) else (first,)


def cycle_of(panel: Panel, *, n_rounds: int = 1) -> Floats:
    """Return each node's usual departure from its level, in the units of the table.

    Each round after the first keeps incidents from echoing in the other cycles.
    """
    if not panel.periods:
        return np.zeros(panel.values.shape)
    standard, _, sds = panel.standardised()
    usual = usual_pattern(standard)
    for _ in range(n_rounds - 1):
        residuals = standard.values - usual
        reach = _USUAL_REACH * robust_sds(residuals, panel.seen)
        usual = usual_pattern(standard.holding(usual + residuals.clip(-reach, reach)))
    cycle: Floats = sds * usual
    return cycle


def roughens(panel: Panel, cycle: Floats) -> bool:
    """Whether readings less their `cycle` are clearly harder to tell from those around them.

    They are where neighbours agree closely, and a profile rests on one or two noisy cycles.
    """
    rest = panel.holding(panel.values - cycle)
    return _local_error(rest) > _CLEARLY_ROUGHER * _local_error(panel)


def _local_error(panel: Panel) -> float:
    """Return the mean squared error of a regression on the neighbours in time and in space."""
    has_bend = panel.seen[:, 2:] & panel.seen[:, 1:-1] & panel.seen[:, :-2]
    centred = panel.holding(panel.values - row_means(panel.values, panel.weights)).values
    now, beside = centred[:, 1:-1], (centred[:, 2:] + centred[:, :-2]) / 2
    near = [panel.around(table, 1.0 * has_bend) for table in (now, beside)]
    design = np.column_stack([table[has_bend] for table in (beside, *near)])
    errors = now[has_bend] - design @ np.linalg.lstsq(design, now[has_bend], rcond=None)[0]
    return float(errors @ errors) / max(len(errors), 1)


def effects_beside_cycles(panel: Panel, covariates: Floats) -> Floats:
    """Regress a table on (covariates, nodes, times), by how both depart from their usual course.

    A covariate that is the same in every cycle has no departures, and keeps its plain effect.
    """
    weights = panel.weights
    tables = np.array([one - row_means(one, weights) for one in (panel.values, *covariates)])

    def products(rows: Floats) -> Floats:
        flat = rows.reshape(len(rows), -1)
        gram: Floats = flat * weights.ravel() @ flat.T
        return gram

    plain = products(tables)
    for period in panel.periods:
        tables = np.array([one - mean_profile(one, weights, period) for one in tables])
    gram = products(tables) + _SAY_OF_THE_USUAL_COURSE * plain
    effects: Floats = np.linalg.lstsq(gram[1:, 1:], gram[1:, 0], rcond=None)[0]
    return effects


def _autocorrelation(values: Floats, weights: Floats) -> Floats:
    """Lags at which no two readings lie, as when every other is missing, are interpolated."""
    products, pairs = (lagged_products(one, one).sum(axis=0) for one in (values, weights))
    lags = np.flatnonzero(pairs > 0.5)
    return np.interp(np.arange(len(pairs)), lags, products[lags] / pairs[lags])


def _sharpened(lag: int, correlations: Floats) -> float:
    """Take the period whose multiples have the most correlation; a whole number, if it will do."""
    multiples = np.arange(1, 0.75 * len(correlations) // (lag * 1.02 + 0.5) + 1)
    if len(multiples) < 2:
        return float(lag)
    reach = 0.02 * lag + 0.5
    periods = (
        np.append(np.arange(-int(reach), int(reach) + 1), np.linspace(-reach, reach, 201)) + lag
    )
    lags = np.arange(len(correlations))
    heights = np.interp(periods[:, None] * multiples.astype(float), lags, correlations).mean(axis=1)
    best = float(periods[heights.argmax()])
    drift = abs(best - round(best)) * multiples[-1]
    return float(round(best)) if drift < max(0.5, 0.01 * best) else max(best, 2.0)


def _explained(values: Floats, weights: Floats, period: float) -> float:
    """Return the share of the variation within cycles that the other cycles predict."""
    from scipy.ndimage import uniform_filter1d

    totals, counts = (uniform_filter1d(one, round(period)) for one in (values, weights))
    within = (values - totals / np.maximum(counts, 0.5 / period)) * weights
    within -= row_means(within, weights) * weights
    profile = mean_profile(within, weights, period) * weights
    product = max(float((within * profile).sum()), 0.0)
    return product**2 / float((within**2).sum() * (profile**2).sum() + TINY)


def _divides(period: float, longer: float) -> bool:
    return abs(longer / period - round(longer / period)) < 0.05


def _has_weeks(correlations: Floats, day: float) -> bool:
    """Whether a day is clearly more like that a week before than like those between."""
    if 2 * _DAYS_IN_A_WEEK * day > len(correlations):
        return False
    lags = day * np.arange(2, _DAYS_IN_A_WEEK + 1)
    *between, week = np.interp(lags, np.arange(len(correlations)), correlations)
    return bool(1 - week < _NEARLY_AS_GOOD * (1 - max(between[1:-1])))
