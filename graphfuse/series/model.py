"""Choosing a series' model: flat or sloped segments, and white or correlated noise."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from graphfuse._types import Bools, Floats, Ints
from graphfuse.likelihoods.serial import Whitened, previous_readings, whiten
from graphfuse.series import constants
from graphfuse.series.evidence import Slab
from graphfuse.series.lines import fit_lines, labels_of
from graphfuse.series.recursion import best_starts

_FLAT_PRIOR = 1e-24


@dataclass(frozen=True, eq=False)
class Series:
    """Readings in order, with shape (channels, nodes), in units of a rough σ."""

    x: Floats
    """Positions, in units of the typical gap."""
    values: Floats
    weights: Floats
    strength: Floats
    """Of the edge into each node; 0 at a break."""
    regressors: Floats
    """Shape (columns, nodes)."""
    least_sigma: float = 0.0
    is_sigma_known: bool = False

    @cached_property
    def n_readings(self) -> int:
        return int(np.count_nonzero(self.weights))

    @cached_property
    def previous(self) -> Ints:
        return previous_readings(self.weights)

    @cached_property
    def gaps(self) -> list[Floats]:
        """How far back the last reading lies: by count, and by position if that differs."""
        by_count = (np.arange(len(self.x)) - self.previous).astype(float)
        by_position = np.maximum(self.x - self.x[self.previous], constants.SHORTEST_GAP)
        within = (self.strength > 0) & (self.previous >= 0)
        return (
            [by_count]
            if np.allclose(by_position[within], by_count[within], rtol=0.1)
            else [by_count, by_position]
        )

    def on(self, nodes: Ints) -> "Series":
        """Return the readings at some rising nodes, with a break wherever any are left out."""
        strength = self.strength[nodes] * (np.diff(nodes, prepend=-2) == 1)
        values, weights, X = (
            a.take(nodes, 1) for a in (self.values, self.weights, self.regressors)
        )
        return replace(
            self, x=self.x[nodes], values=values, weights=weights, strength=strength, regressors=X
        )

    def price(self, is_sloped: bool) -> float:
        """Return the cost of a change: BIC's, for its place and each channel's line."""
        n_unknowns = 1 + len(self.values) * (1 + is_sloped)
        return (
            n_unknowns / 2 * math.log(max(self.n_readings / len(self.values), 2))
            + constants.BEYOND_BIC
        )

    def prices(self, price: float) -> Floats:
        """Return the cost of a start at each node. A change within a gap is put at its end."""
        return np.where(
            self.weights.any(axis=0) | (self.strength == 0), price * self.strength, np.inf
        )


class Noise(NamedTuple):
    sigma: float
    correlation: float = 0.0
    """Between readings that are a typical gap apart."""
    clock: int = 0
    """Which of the series' `gaps` it decays by."""

    @property
    def correlation_time(self) -> float:
        """How many readings are worth one independent one."""
        return (1 + self.correlation) / (1 - self.correlation)


@dataclass(frozen=True, eq=False)
class Segments:
    """A segmentation with its noise."""

    series: Series
    is_sloped: bool
    noise: Noise
    starts: Ints
    coefficients: Floats
    """Of the regressors, with shape (channels, columns)."""
    cost: float = math.inf
    unmerged: Ints | None = None
    """The starts that were fitted, if these are only some of them."""

    def merged(self, kept: Ints) -> "Segments":
        """Return the segments with only some of their starts."""
        if len(kept) == len(self.starts):
            return self
        unmerged = self.starts if self.unmerged is None else self.unmerged
        return replace(self, starts=kept, unmerged=unmerged)

    @property
    def slab(self) -> Slab:
        return Slab(_FLAT_PRIOR, _FLAT_PRIOR, self.is_sloped)

    @property
    def is_change(self) -> Bools:
        """Per start, whether it is a change and not a break."""
        return self.series.strength[self.starts] > 0

    @property
    def n_unknowns(self) -> int:
        return len(self.series.values) * (
            len(self.starts) * (1 + self.is_sloped) + len(self.series.regressors)
        )

    def on(self, nodes: Ints) -> "Segments":
        """Return the same segments at some rising nodes."""
        series = self.series.on(nodes)
        is_start = np.isin(nodes, self.starts) | (series.strength == 0)
        return replace(self, series=series, starts=np.flatnonzero(is_start).astype(np.int32))

    def whitened(self, values: Floats | None = None) -> Whitened:
        """Whiten the readings less the regressors' effect, or other `values`."""
        series, (sigma, correlation, clock) = self.series, self.noise
        if values is None:
            values = series.values - self.coefficients @ series.regressors
        links = correlation ** series.gaps[clock] if correlation else np.zeros(values.shape)
        return whiten(series.x, values, series.weights / sigma**2, links)

    def residuals(self, values: Floats | None = None) -> Floats:
        rows = self.whitened(values)
        return rows.y - fit_lines(rows, self.starts, self.slab)[0]

    def innovations(self, values: Floats) -> Floats:
        """Return what is new in each residual of `values` from the segments, with sd 1."""
        rows = self.whitened(self.residuals(values))
        is_first = rows.previous < self.starts[labels_of(self.starts, len(rows.x))]
        return np.where(is_first, rows.first * rows.y, rows.target)

    def regressor_rows(self) -> Floats:
        """Return the regressors' innovations, with shape (channels, columns, nodes)."""
        shape = self.series.values.shape
        return np.stack(
            [
                self.innovations(np.array(np.broadcast_to(row, shape)))
                for row in self.series.regressors
            ],
            axis=1,
        )


def flat_starts(values: Floats, precisions: Floats, price: float) -> Ints:
    """Return the starts of the best flat pieces of evenly spaced values, in known white noise."""
    x = np.arange(values.shape[1], dtype=float)
    series = Series(x, values, precisions, np.minimum(x, 1), np.empty((0, len(x))))
    flat = Segments(series, False, Noise(1.0), np.zeros(1, np.int32), np.empty((len(values), 0)))
    return best_starts(flat.whitened(), series.prices(price), flat.slab)


def sample_nodes(series: Series) -> Ints:
    """Return a few stretches that are spread evenly over the readings of a long series."""
    count, length = constants.SAMPLE_STRETCHES, min(constants.STRETCH_LENGTH, len(series.x))
    seen = np.flatnonzero(series.weights.any(axis=0))
    firsts = seen[np.arange(count) * len(seen) // count].clip(max=len(series.x) - length)
    return np.unique(firsts[:, None] + np.arange(length))


def best_segments(series: Series, shapes: tuple[bool, ...]) -> Segments:
    """Return the model of least cost, among the `shapes` (whether sloped) and both kinds of noise.

    Steps can pass for correlated noise, and the reverse, so the search starts from both sides.
    On a long series, a sample first tells whether correlated noise is worth a search.
    """
    is_long = len(series.x) > 2 * constants.SAMPLE_STRETCHES * constants.STRETCH_LENGTH
    sample = best_segments(series.on(sample_nodes(series)), shapes[:1]) if is_long else None
    may_wander = sample is None or sample.noise.correlation > 0
    noise = Noise(1.0) if sample is None or may_wander else sample.noise
    breaks, found = np.flatnonzero(series.strength == 0).astype(np.int32), list[Segments]()
    steps = np.diff(series.regressors) * (series.strength[1:] > 0)
    coefficients = np.linalg.solve(
        steps @ steps.T + np.eye(len(steps)), steps @ np.diff(series.values).T
    ).T
    for is_sloped in shapes:
        if found and not may_wander and not _would_tilt(found[0]):
            break
        unbroken = Segments(series, is_sloped, noise, breaks, coefficients)
        found.append(white := _alternate(unbroken, is_correlated=False))
        for start in (white, unbroken) if may_wander else ():
            guess = refitted(start, is_correlated=True)
            if guess.noise.correlation > 1 / math.sqrt(series.n_readings):
                found.append(_alternate(guess, is_correlated=True))
    best = min(found, key=cost_at_own_noise)
    if len(series.x) * constants.FEWEST_CANDIDATES * 2 > constants.SEARCH_BUDGET:
        return best  # The full budget would hardly buy more candidates than the trials had.
    starts = best_starts(best.whitened(), series.prices(series.price(best.is_sloped)), best.slab)
    return refitted(replace(best, starts=starts), is_correlated=best.noise.correlation > 0)


def _would_tilt(flat: Segments) -> bool:
    """Whether slopes would explain twice what chance does, as they do in a staircase on a trend."""
    weights = flat.series.weights / flat.noise.sigma**2
    tilted = replace(flat, is_sloped=True)
    gain = (weights * (flat.residuals() ** 2 - tilted.residuals() ** 2)).sum()
    return bool(gain > 2 * len(flat.starts) * len(weights))


def cost_at_own_noise(segments: Segments) -> float:
    """A floor on σ keeps flickers from making changes, but would blur a step into a trend."""
    series = segments.series
    if series.is_sigma_known or segments.noise.sigma > series.least_sigma:
        return segments.cost
    free = replace(segments, series=replace(series, least_sigma=0.0))
    return refitted(free, is_correlated=segments.noise.correlation > 0).cost


def _alternate(segments: Segments, *, is_correlated: bool) -> Segments:
    series = segments.series
    prices = series.prices(series.price(segments.is_sloped))
    for _ in range(constants.MOST_ROUNDS):
        starts, before = (
            best_starts(segments.whitened(), prices, segments.slab, constants.TRIAL_BUDGET),
            segments,
        )
        segments = refitted(replace(segments, starts=starts), is_correlated=is_correlated)
        drift = abs(math.log(segments.noise.sigma / before.noise.sigma))
        if segments.cost > before.cost - 1 or (drift < 0.01 and not is_correlated):
            break
    return segments


def refitted(segments: Segments, *, is_correlated: bool) -> Segments:
    """Fit the regressors and the noise, given the changes, and work out the cost."""
    series = segments.series
    if len(series.regressors):
        X, y = segments.regressor_rows(), segments.innovations(series.values)
        coefficients = np.linalg.solve(X @ X.mT + 1e-9 * np.eye(X.shape[1]), X @ y[..., None])[
            ..., 0
        ]
        segments = replace(segments, coefficients=coefficients)
    z = np.sqrt(series.weights) * segments.residuals()
    is_linked = (series.weights > 0) & (
        series.previous >= segments.starts[labels_of(segments.starts, len(series.x))]
    )
    noise = Noise(1.0)
    pairs = z[is_linked], np.take_along_axis(z, series.previous, axis=1)[is_linked]
    alone = float((z[~is_linked] ** 2).sum())
    if is_correlated and is_linked.any():
        noise = _best_correlation(series, pairs, [gaps[is_linked] for gaps in series.gaps])
    links = noise.correlation ** series.gaps[noise.clock][is_linked] if noise.correlation else 0.0
    squares, log_scale = _innovation_squares(pairs, links)
    sigma, cost = noise_cost(series, alone + squares, series.n_readings, noise.correlation)
    n_others = len(series.values) * (
        len(series.regressors) + segments.is_sloped * np.sum(~segments.is_change)
    )
    cost += log_scale + (n_others + is_correlated) * math.log(series.n_readings) / 2
    cost += series.price(segments.is_sloped) * series.strength[segments.starts].sum()
    # A faint step pays in full for a place that is vague, so a trend must cost as much as a step.
    cost += segments.is_sloped * math.log(series.n_readings) / 2
    return replace(
        segments,
        noise=noise._replace(sigma=sigma),
        cost=cost + (is_correlated + segments.is_sloped) * constants.BEYOND_BIC,
    )


def noise_cost(
    series: Series, squares: float, count: float, correlation: float = 0.0
) -> tuple[float, float]:
    """Return the best σ for `count` residuals, and minus their log likelihood at it.

    The rough σ came from neighbours' differences, so it speaks of the innovations.
    """
    novelty, prior = 1 - correlation**2, constants.PRIOR_READINGS * (not series.is_sigma_known)
    squares, count = squares + prior / novelty, count + prior
    sigma = (
        series.least_sigma
        if series.is_sigma_known
        else max(math.sqrt(squares / count), series.least_sigma)
    )
    return sigma, squares / (2 * sigma**2) + count * math.log(sigma) + prior * math.log(novelty) / 2


def _innovation_squares(pairs: tuple[Floats, Floats], links: Floats | float) -> tuple[float, float]:
    variances = np.broadcast_to(1 - np.square(links), pairs[0].shape)
    return float(((pairs[0] - links * pairs[1]) ** 2 / variances).sum()), float(
        np.log(variances).sum() / 2
    )


def _best_correlation(series: Series, pairs: tuple[Floats, Floats], clocks: list[Floats]) -> Noise:
    from scipy.optimize import minimize_scalar

    some = slice(None, None, 1 + len(pairs[0]) // constants.NOISE_SAMPLE)
    sample = pairs[0][some], pairs[1][some]
    # Held too high, σ would ask for a correlation that the residuals do not have.
    free = replace(series, least_sigma=0.0, is_sigma_known=False)

    def cost(log_decay: float, gaps: Floats) -> float:
        squares, log_scale = _innovation_squares(sample, (-math.expm1(log_decay)) ** gaps)
        return noise_cost(free, squares, len(gaps), -math.expm1(log_decay))[1] + log_scale

    bounds = math.log1p(-constants.HIGHEST_CORRELATION), 0.0
    fits = [
        minimize_scalar(cost, bounds=bounds, args=(gaps[some],), options={"xatol": 3e-3})
        for gaps in clocks
    ]
    clock = int(np.argmin([fit.fun for fit in fits]))
    return Noise(1.0, -math.expm1(fits[clock].x), clock)


def with_unbiased_noise(segments: Segments) -> Segments:
    """Allow for what the segments have fitted of the noise, which is more if it is correlated."""
    series, noise = segments.series, segments.noise
    spent = min(segments.n_unknowns / series.n_readings, 0.5)
    correlation = noise.correlation and noise.correlation + min(
        spent * (1 + noise.correlation), (1 - noise.correlation) / 2
    )
    growth = (1 - noise.correlation**2) / (1 - correlation**2) / (1 - spent)
    sigma = noise.sigma if series.is_sigma_known else noise.sigma * math.sqrt(growth)
    return replace(segments, noise=Noise(sigma, correlation, noise.clock))
