"""Forecasting every node, by a regression that is learned from the table's own past.

From many earlier moments, and for each distance ahead, it weighs the last readings, the
neighbours', and the other cycles that looked most like the hours before that moment. Later
cycles count too, or the first days would have too few to show what they are worth.
"""

from typing import NamedTuple

import numpy as np

from graphfuse._types import Floats, Ints
from graphfuse.panels.panel import TINY, Panel

_MOST_CASES, _FEWEST_MOMENTS = 40_000, 60
"""Nodes times moments that are learned from; more would hardly move a dozen coefficients."""
_MOST_CYCLES = 21
_REACHES = (1.5, 6.0, 24.0)
"""In steps. Running means of these lengths tell a blip from a spell and from a level."""
_MATCHED_SHARES = (1 / 12, 1 / 2)
"""Cycles are matched over these shares of their length: the last hours, and the kind of day."""
_SHARPNESS, _ELSEWHERE = 8.0, 0.15
"""Moments within about an hour and a half of the time of day count in full, and others so much."""
_RIDGE = 0.3
"""Per moment, since the nodes at one moment err together."""
_BORROWED_MOMENTS = 10
"""A node's errors lean on those of all nodes as if that were this many moments."""


class Forecast(NamedTuple):
    """Arrays of shape (nodes, steps ahead)."""

    mean: Floats
    squared_error: Floats
    """Of a reading, noise included."""


def forecast(panel: Panel, filled: Floats, horizon: int) -> Forecast:
    """Continue a table, whose gaps are `filled` with estimates."""
    levels = filled.mean(axis=1, keepdims=True)
    sds = filled.std(axis=1, keepdims=True) + TINY
    table, last = (filled - levels) / sds, panel.n_times - 1
    moments = _moments(panel)
    past, now = _Past(panel, table, moments), _Past(panel, table, np.array([last]))
    # Distances are learned at geometric steps, as far as half of the moments can check them.
    furthest = max(min(horizon, last - int(np.median(moments))), 1)
    knots = np.unique(np.geomspace(1, furthest, 2 * furthest.bit_length()).round().astype(int))
    fits = [_learned(past, panel, steps) for steps in knots.tolist()]
    coefficients, errors = (np.array(part) for part in zip(*fits, strict=True))
    errors = np.maximum.accumulate(errors, axis=0)
    means, squares = [], []
    for steps in range(1, horizon + 1):
        shares = np.array([np.interp(steps, knots, row) for row in np.eye(len(knots))])
        base, features = now.predictors(steps)
        means.append((base + features @ (shares @ coefficients))[:, 0])
        squares.append(shares @ errors)
    return Forecast(levels + sds * np.transpose(means), sds**2 * np.transpose(squares))


def _moments(panel: Panel) -> Ints:
    """Spread them over the table, after a start from which running means can settle."""
    first, last = min(panel.n_times // 8, int(_REACHES[-1])), panel.n_times - 1
    count = max(_MOST_CASES // len(panel.values), _FEWEST_MOMENTS)
    if count >= last - first:
        return np.arange(first, max(last, 1))
    # Steps of the golden ratio cannot fall in with a cycle.
    shares = np.arange(count) * (5**0.5 - 1) / 2 % 1
    return np.unique(first + (shares * (last - first)).astype(int))


def _learned(past: "_Past", panel: Panel, steps: int) -> tuple[Floats, Floats]:
    """Return the coefficients for a distance ahead, and each node's squared error."""
    base, features = past.predictors(steps)
    times = np.minimum(past.moments + steps, panel.n_times - 1)
    seen = panel.seen[:, times] & (past.moments + steps < panel.n_times)
    weights = seen * past.relevance
    errors = past.table[:, times] - base
    X, weighted = features[seen], features[seen].T * weights[seen]
    gram, n_moments = weighted @ X, max(int(seen.any(axis=0).sum()), 1)
    ridge = np.diag(_RIDGE * np.diag(gram) / n_moments + TINY)
    coefficients = np.linalg.solve(gram + ridge, weighted @ errors[seen])
    squares = weights * (errors - features @ coefficients) ** 2
    overall = squares.sum() / weights.sum() if seen.any() else 1.0
    own = (squares.sum(axis=1) + _BORROWED_MOMENTS * overall) / (
        weights.sum(axis=1) + _BORROWED_MOMENTS
    )
    # Errors that lie within `steps` of one another are much the same error.
    n_spells = min(n_moments, float(np.ptp(past.moments)) / steps + 1)
    return coefficients, own * (1 + 2 / n_spells)


class _Past:
    """What is known at some moments. Arrays have shape (nodes, moments, any)."""

    def __init__(self, panel: Panel, table: Floats, moments: Ints) -> None:
        self.table, self.moments = table, moments
        self._period = panel.periods[0] if panel.periods else float(panel.n_times)
        count = min(int((panel.n_times - 1) / self._period), _MOST_CYCLES)
        self._cycles = np.delete(np.arange(-count, count + 1), count)
        """How many cycles before; negative ones lie after."""
        self._likeness = self._matched()
        self.relevance = np.ones(len(moments))
        """How much each moment says of the end of the table: more, at that time of day."""
        if panel.periods:
            turn = np.cos(2 * np.pi * (panel.n_times - 1 - moments) / self._period)
            self.relevance = _ELSEWHERE + np.exp(_SHARPNESS * (turn - 1))
        recent = [table, *(_running_mean(table, reach) for reach in _REACHES)]
        departures = [one[:, moments] - self._others(one, 0)[1] for one in recent]
        self._present = [
            *(one[:, moments] for one in recent[::2]),
            *departures,
            table[:, moments] - self._others(table, 0)[0],
            panel.around(departures[0], np.ones(departures[0].shape)),
            np.broadcast_to(departures[0].mean(axis=0), departures[0].shape),
        ]

    def predictors(self, steps: int) -> tuple[Floats, Floats]:
        """Return the mean of other cycles that far ahead, and what may improve on it."""
        usual, alike, week = self._others(self.table, steps)
        beside = (
            self._others(self.table, steps - 1)[1] + self._others(self.table, steps + 1)[1]
        ) / 2
        ahead = [usual, alike - usual, week - usual, beside - alike]
        return usual, np.stack([*ahead, *self._present], axis=-1)

    def _matched(self) -> Floats:
        """Return how like each other cycle is, at the node and over the whole table."""
        table, likeness = (
            self.table,
            np.zeros((len(self.table), len(self.moments), len(self._cycles))),
        )
        for k, cycle in enumerate(self._cycles[self._cycles > 0]):
            shift = round(cycle * self._period)
            squares = (table[:, shift:] - table[:, :-shift]) ** 2
            short, long = (max(share * self._period, 1) for share in _MATCHED_SHARES)
            overall = squares.mean(axis=0, keepdims=True)
            distances = _running_mean(squares + overall, short) + _running_mean(overall, long)
            middle = len(self._cycles) // 2
            for place, times in (
                (middle + k, self.moments - shift),
                (middle - 1 - k, self.moments),
            ):
                likeness[..., place] = (distances.take(times, axis=1, mode="clip") + 1e-3) ** -2
        return likeness

    def _others(self, table: Floats, steps: int) -> tuple[Floats, Floats, Floats]:
        """Return the other cycles' mean, their mean by likeness, and that of every seventh."""
        skipped = max(int(np.ceil(steps / self._period)) - 1, 0)
        cycles = self._cycles + skipped * (self._cycles > 0)
        starts = self.moments[:, None] - np.round(cycles * self._period).astype(int)
        is_known = (starts >= 0) & (starts + max(steps, 0) < table.shape[1])
        values = table.take(starts + steps, axis=1, mode="clip") * is_known
        usual = values.sum(axis=-1) / np.maximum(is_known.sum(axis=-1), 1)
        weights = self._likeness * is_known
        alike = (weights * values).sum(axis=-1) / (weights.sum(axis=-1) + TINY)
        is_week = is_known & (cycles % 7 == 0)
        week = (values * is_week).sum(axis=-1) / np.maximum(is_week.sum(axis=-1), 1)
        return usual, alike, np.where(is_week.any(axis=-1), week, alike)


def _running_mean(table: Floats, reach: float) -> Floats:
    """Average each time with those before it, by weights that fall by e over `reach`."""
    from scipy.signal import lfilter

    taps = [1.0], [1.0, -np.exp(-1 / reach)]
    means: Floats = lfilter(*taps, table) / lfilter(*taps, np.ones(table.shape[1]))
    return means
