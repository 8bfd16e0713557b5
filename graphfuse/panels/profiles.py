"""What each node usually reads at each point of a cycle, judging by the other cycles.

The tables are standardised. A reading has no part in its own prediction, so errors are honest.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from graphfuse._types import Floats, Ints
from graphfuse.panels.low_rank import leading_directions
from graphfuse.panels.panel import TINY, Panel, fading_sums, row_means

LAGS = (1, 2, 3, 4, 5, 6, 7, 14, 21)
"""A cycle is compared with those this far off: the days of a week, and that weekday in others."""
# A node's profile leans on that of all nodes as if that were this many cycles.
_BORROWED_CYCLES = 0.1
# Errors run in spells, so a cycle says less of its likeness to others than its length suggests.
_CYCLE_RIDGE = 0.05
# A profile is split into what all nodes share, what groups do and the rest; and by these widths.
_SHARED_RANKS, _WIDTHS = (1, 3, 8), (1.0, 4.0)
# Nodes differ by about this in how much of such a part is worth keeping.
_SD_OF_A_GAIN = 0.3
MATCHED_SHARE = 1 / 16
"""Cycles are matched over about this share of their length: of a day, an hour and a half."""
CLOSEST_MATCH = 0.05
"""In usual mismatches. A closer match is luck, and earns no more weight."""


def phases(n_times: int, period: float) -> Ints:
    """Return each time's place in its cycle, to the nearest step."""
    count = round(period)
    return np.round(np.arange(n_times) / period * count).astype(int) % count


def phase_sums(values: Floats, period: float) -> Floats:
    """Return, at each cell, its node's sum over all times of the same phase."""
    phase = phases(values.shape[1], period)
    return np.array([np.bincount(phase, row) for row in values], dtype=float)[:, phase]


def mean_profile(values: Floats, weights: Floats, period: float) -> Floats:
    """Return each node's mean at the same phase of the other cycles."""
    pulls = weights * values
    sums, totals = phase_sums(pulls, period) - pulls, phase_sums(weights, period) - weights
    common = sums.sum(axis=0) / (totals.sum(axis=0) + _BORROWED_CYCLES)
    profile: Floats = (sums + _BORROWED_CYCLES * common) / (totals + _BORROWED_CYCLES)
    return profile


def usual_pattern(panel: Panel) -> Floats:
    """Return the sum of the cycles' profiles, each of which borrows across cycles and nodes."""
    first, *longer = panel.periods
    # A week needs no profile of its own, since each day is told by the days that are like it.
    apart = [p for p in longer if not any(abs(p / first - lag) < 0.01 for lag in LAGS)]
    others = np.zeros(panel.values.shape)
    for period in apart:
        rest = panel.values - others
        rest = rest - mean_profile(rest, panel.weights, first)
        others += _borrowing(mean_profile(rest, panel.weights, period), panel.holding(rest))
    panel = panel.holding(panel.values - others)
    return others + _borrowing(_from_like_cycles(panel, first), panel)


def _shifts(period: float, n_times: int) -> list[int]:
    return [round(lag * period) for lag in LAGS if round(lag * period) < n_times]


def _from_like_cycles(panel: Panel, period: float) -> Floats:
    """Regress each cycle on the others, so that a Sunday is told by Saturdays and Sundays.

    The coefficients lean on those of all cycles by lag, which is all that an empty cycle has.
    """
    profile = mean_profile(panel.values, panel.weights, period)
    if not (shifts := _shifts(period, panel.n_times)):
        return profile
    reach, shifts = shifts[-1], [*shifts, *(-shift for shift in shifts)]
    margins = (0, 0), (reach, reach)
    values, seen = np.pad(panel.values, margins), np.pad(panel.seen, margins)
    bounds = np.unique(np.append(np.arange(0, panel.n_times, period).round(), panel.n_times))
    cycles = [slice(start, stop) for start, stop in pairwise(bounds.astype(int))]

    def others(cycle: slice) -> Floats:
        spans = [slice(cycle.start + reach + by, cycle.stop + reach + by) for by in shifts]
        rows = [(values[:, span] - profile[:, cycle]) * seen[:, span] for span in spans]
        return np.reshape(rows, (len(spans), -1))

    grams, pulls = [], []
    for cycle in cycles:
        weighted = (features := others(cycle)) * panel.weights[:, cycle].ravel()
        grams.append(weighted @ features.T)
        pulls.append(weighted @ (panel.values[:, cycle] - profile[:, cycle]).ravel())
    total = np.sum(grams, axis=0)
    ridge = (_CYCLE_RIDGE * np.diag(total).max() / len(cycles) + TINY) * np.eye(len(shifts))
    ridge *= 1 + len(shifts) / (_CYCLE_RIDGE * len(values) * period)
    by_lag = np.linalg.solve(total + len(cycles) * ridge, np.sum(pulls, axis=0))
    for cycle, gram, pull in zip(cycles, grams, pulls, strict=True):
        coefficients = np.linalg.solve(gram + ridge, pull + ridge @ by_lag)
        profile[:, cycle] += (coefficients @ others(cycle)).reshape(len(values), -1)
    return profile


def _borrowing(profile: Floats, panel: Panel) -> Floats:
    """Keep as much of each part of a profile as predicts the readings.

    So noise goes from it as far as the nodes are alike, or the profile is smooth.
    """
    parts = np.stack(list(_parts(profile)), axis=1, dtype=np.float32)
    weighted = parts * panel.weights[:, None].astype(np.float32)
    grams = (weighted @ parts.transpose(0, 2, 1)).astype(float)
    pulls = np.einsum("npt,nt->np", weighted, panel.values)
    identity = np.eye(parts.shape[1])
    ridge = 1e-5 * np.trace(grams.sum(axis=0)) + TINY
    gains = np.linalg.solve(grams.sum(axis=0) + ridge * identity, pulls.sum(axis=0) + ridge)
    # Each node's gains lean on those of all, the more as its errors are large and run in spells.
    errors = panel.holding(panel.values - gains @ parts).values
    ridges = _long_run_variances(errors, panel) / _SD_OF_A_GAIN**2 + ridge / len(grams)
    own = np.linalg.solve(grams + ridges[..., None] * identity, (pulls + ridges * gains)[..., None])
    kept: Floats = (own * parts).sum(axis=1)
    return kept


def _long_run_variances(errors: Floats, panel: Panel) -> Floats:
    """Return, as a column, the variance by which a sum of each node's errors grows per reading."""
    squares = row_means(errors**2, panel.weights)
    pairs = panel.weights[:, 1:] * panel.seen[:, :-1]
    correlations = (row_means(errors[:, 1:] * errors[:, :-1], pairs) / (squares + TINY)).clip(
        0, 0.95
    )
    variances: Floats = squares * (1 + correlations) / (1 - correlations)
    return variances


def _parts(profile: Floats) -> Iterator[Floats]:
    from scipy.ndimage import gaussian_filter1d

    directions = leading_directions(profile, _SHARED_RANKS[-1])
    shared = [basis @ (basis.T @ profile) for basis in np.hsplit(directions, _SHARED_RANKS[:-1])]
    for part in (*shared, profile - sum(shared)):
        smoothed = [part, *(gaussian_filter1d(part, width) for width in _WIDTHS)]
        yield from (finer - coarser for finer, coarser in pairwise(smoothed))
        yield smoothed[-1]


def analogues(panel: Panel, usual: Floats, partners: Ints) -> Floats:
    """Average the other cycles by how closely they match around that time.

    The match is judged at the node and at its `partners`, so it is known in an outage too.
    """
    from scipy.sparse import csr_array

    values, seen = panel.values.astype(np.float32), panel.seen.astype(np.float32)
    n_nodes, count = partners.shape
    shares = np.full(partners.size, 1 / max(count, 1), np.float32)
    averaging = csr_array(
        (shares, partners.ravel(), count * np.arange(n_nodes + 1)), (n_nodes,) * 2
    )
    mismatch = (2 * row_means((panel.values - usual) ** 2, panel.seen) + 1e-6).astype(np.float32)
    reach = max(MATCHED_SHARE * panel.periods[0], 1)

    def nearby(table: Floats) -> Floats:
        sums = fading_sums(table, reach)
        both: Floats = sums + averaging @ (sums + table)
        return both

    totals = np.full(values.shape, 1e-3, np.float32)
    sums = totals * usual.astype(np.float32)
    for shift in _shifts(panel.periods[0], panel.n_times):
        early, late = np.s_[:, :-shift], np.s_[:, shift:]
        pairs = seen[early] * seen[late]
        squares = pairs * (values[early] - values[late]) ** 2 / mismatch
        distances = (nearby(squares) + CLOSEST_MATCH) / (nearby(pairs) + CLOSEST_MATCH)
        likeness = 1 / (distances + CLOSEST_MATCH) ** 2
        for here, there in ((early, late), (late, early)):
            sums[here] += likeness * values[there]
            totals[here] += likeness * seen[there]
    return (sums / totals).astype(float)
