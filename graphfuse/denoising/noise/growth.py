"""How the variance of the noise depends on the level of the signal.

Photon noise makes it a line, whose slope is the detector's gain. A gamma or a tone curve bends
that line. Either way the readings are weighted by it and never transformed, so no inverse is
needed and none can be biased.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from graphfuse._types import Floats, Ints

BINS, FEWEST_PER_BIN = 12, 30
"""Enough bins to follow a tone curve, each with enough members for a median."""
TOLERANCE = 0.1
"""Detail that passes for noise moves a measured variance by about this share."""
LEAST_RISE, LEAST_CURVED_RISE = 1.4, 2.0
"""Variances that differ by less are taken as equal. Uneven detail can mimic a curve more easily."""
STEEPEST_FALL = 4.0
"""A gamma or a tone curve leaves shadows with at most about this times the highlights' variance."""


class Scatter(NamedTuple):
    """The variance of the noise, as measured at several levels."""

    levels: Floats
    variances: Floats
    errors: Floats
    """The standard errors of their logarithms."""

    @property
    def rise(self) -> float:
        """The ratio of the greatest variance to the least, less what chance may have added."""
        slack = np.exp(2 * self.errors)
        return float((self.variances / slack).max() / (self.variances * slack).min())

    def within_reason(self, black: float) -> "Scatter":
        """Lower the variances that no detector could have, given those at other levels.

        Some levels occur only in texture. Noise grows at most in proportion to the light.
        """
        light = np.maximum(self.levels - black, 1e-9)
        ratios = np.where(light[:, None] >= light, light[:, None] / light, STEEPEST_FALL)
        limits = (ratios * self.variances * np.exp(2 * self.errors)).min(axis=1)
        return self._replace(variances=np.minimum(self.variances, limits))


@dataclass(frozen=True, eq=False)
class Growth:
    """A variance that runs straight between knots, and is constant beyond them."""

    levels: Floats
    variances: Floats
    gain: float | None = None
    """The slope, if it is one line."""

    @classmethod
    def constant(cls, variance: float) -> "Growth":
        return cls(np.zeros(1), np.array([variance]), gain=0.0)

    @property
    def is_constant(self) -> bool:
        return self.gain == 0

    @property
    def offset(self) -> float:
        """A line's variance at level zero."""
        return float(self.variances[0] - (self.gain or 0) * self.levels[0])

    def __call__(self, levels: Floats) -> Floats:
        return np.interp(levels, self.levels, self.variances)

    def scaled(self, factor: float) -> "Growth":
        return Growth(self.levels, factor * self.variances, self.gain and factor * self.gain)

    def in_units(self, origin: float, unit: float) -> "Growth":
        """Return the same law for ``origin + unit * values``."""
        gain = self.gain and unit * self.gain
        return Growth(origin + unit * self.levels, unit**2 * self.variances, gain)

    def describe(self) -> str:
        if self.gain is not None:
            sign = "−" if self.offset < 0 else "+"
            return f"{self.gain:.3g} × level {sign} {abs(self.offset):.3g}".replace("-", "−")
        ends = sorted([self.variances.argmin(), self.variances.argmax()])
        return " and ".join(f"{self.variances[k]:.3g} at level {self.levels[k]:.3g}" for k in ends)


def level_bins(levels: Floats) -> list[Ints]:
    """Group by level, halfway between equal counts and equal widths, so rare levels get a say."""
    order = levels.argsort(kind="stable")
    places = np.linspace(0, 1, len(order)) + (levels[order] - levels.min()) / (np.ptp(levels) or 1)
    cuts = [0]
    for cut in np.searchsorted(places, np.linspace(0, 2, BINS + 1)[1:-1]).tolist():
        if min(cut - cuts[-1], len(order) - cut) >= FEWEST_PER_BIN:
            cuts.append(cut)
    return np.split(order, cuts[1:])


def fit_growth(scatter: Scatter, lowest: float, highest: float) -> Growth:
    """Return the simplest law that fits: a constant, a line over the given range, or a curve."""
    levels, variances, errors = scatter
    doubts = np.hypot(errors, TOLERANCE)
    constant = Growth.constant(float(np.exp(np.average(np.log(variances), weights=doubts**-2))))
    if len(levels) < 3 or scatter.rise < LEAST_RISE:
        return constant
    line = _fit_line(scatter, doubts, lowest, highest)
    if np.mean((np.log(line(levels) / variances) / doubts) ** 2) < 1:
        return line
    if scatter.rise < LEAST_CURVED_RISE:
        return constant
    # Each knot leans on its neighbours as far as it is in doubt.
    bends = np.diff(np.eye(len(levels)), 2, axis=0) / (2 * TOLERANCE)
    precision = np.diag(doubts**-2)
    smooth = np.linalg.solve(precision + bends.T @ bends, precision @ np.log(variances))
    return Growth(levels, np.exp(smooth))


def _fit_line(scatter: Scatter, doubts: Floats, lowest: float, highest: float) -> Growth:
    levels, variances, _ = scatter
    fitted, floor = variances, variances.min() / 2
    for _ in range(3):
        gain, offset = np.polyfit(levels, variances, 1, w=1 / (doubts * fitted))
        fitted = np.maximum(offset + gain * levels, floor)
    # Where the line nears zero a rough level would give a reading any weight at all.
    ends = np.maximum(offset + gain * np.array([lowest, highest]), floor)
    return Growth((ends - offset) / gain, ends, float(gain))
