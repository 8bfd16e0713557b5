"""Judging steps in copy number against the sample's own waves.

GC content and the like make neighbouring probes err together at every scale, so a long average
is far less sure than its length suggests. How much less is measured on the sample itself.
"""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from graphfuse._types import Bools, Floats, Ints
from graphfuse.series import constants
from graphfuse.series.lines import labels_of
from graphfuse.series.reporting import without_weakest

_MEDIAN_OF_CHI_SQUARE = 0.4549364231195724
_NOTHING = 1e-9


@dataclass(frozen=True, eq=False)
class Probes:
    """Readings along chromosomes, with shape (channels, nodes)."""

    values: Floats
    """With no outliers, and 0 where missing."""
    weights: Floats
    """Typically 1, and 0 where missing."""
    is_break: Bools
    """Whether a chromosome starts at each node."""

    @classmethod
    def of(cls, readings: Floats, weights: Floats, is_break: Bools) -> "Probes":
        """Take readings with NaN where missing, and pull in the lone wild ones."""
        values, scaled = np.zeros((2, *readings.shape))
        for channel, row in enumerate(readings):
            seen = ~np.isnan(row)
            scaled[channel, seen] = weights[channel, seen] / np.median(weights[channel, seen])
            values[channel, seen] = _without_spikes(row[seen], scaled[channel, seen])
        return cls(values, scaled, is_break)

    def with_average_of(self, n_samples: int) -> "Probes":
        """Add the first channels' average, which shows a faint step that they share.

        Its waves are measured like any other's, so those that the samples share count in full.
        """
        values, weights = self.values[:n_samples], self.weights[:n_samples]
        total = weights.sum(axis=0)
        average = (weights * values).sum(axis=0) / np.maximum(total, _NOTHING)
        return Probes(
            np.vstack([self.values, average]),
            np.vstack([self.weights, total / np.median(total[total > 0])]),
            self.is_break,
        )

    @cached_property
    def _totals(self) -> Floats:
        terms = np.stack([self.weights * self.values, self.weights])
        return np.pad(terms.cumsum(axis=2), ((0, 0), (0, 0), (1, 0)))

    def averages(self, starts: Any, stops: Any) -> tuple[Floats, Floats]:
        """Return the means between nodes, and how many typical readings each is worth."""
        sums, sizes = self._totals[..., stops] - self._totals[..., starts]
        return sums / np.maximum(sizes, _NOTHING), sizes


class Waves(NamedTuple):
    """The variance of a mean of L readings is ``white / L + slow / L**WAVE_DECAY``, by channel."""

    white: Floats
    slow: Floats

    def variance(self, sizes: Floats) -> Floats:
        """Return it for `sizes` of shape (channels, segments)."""
        sizes = np.maximum(sizes, _NOTHING)
        return self.white[:, None] / sizes + self.slow[:, None] / sizes**constants.WAVE_DECAY


def real_steps(probes: Probes, starts: Ints) -> Ints:
    """Return the `starts` that are too large for waves, in any channel.

    Steps inflate the waves, and cutting at every wave hides them, so each is found in turn.
    """
    kept = starts
    for _ in range(constants.WAVE_ROUNDS):
        strengths = partial(_strengths, probes, measure_waves(probes, kept))
        kept = without_weakest(starts, strengths)
    return kept


def _strengths(probes: Probes, waves: Waves, starts: Ints) -> Floats:
    """Return each step over the largest that waves would make between segments of its length.

    A genome has room for more short segments than long ones, so a short one must be the surer.
    """
    n_channels, n_nodes = probes.values.shape
    levels, sizes = probes.averages(starts, np.append(starts[1:], n_nodes))
    variances = waves.variance(sizes)
    variances = np.maximum(variances + np.roll(variances, 1, axis=1), _NOTHING**2)
    shorter = np.minimum(sizes, np.roll(sizes, 1, axis=1))
    room = n_channels * probes.weights.sum(axis=1, keepdims=True) / np.maximum(shorter, 1)
    bar = 2 * np.log(room / constants.FALSE_STEPS)
    strengths = (levels - np.roll(levels, 1, axis=1)) ** 2 / variances / bar * (shorter > 0)
    return np.where(probes.is_break[starts], np.inf, strengths.max(axis=0))


def measure_waves(probes: Probes, starts: Ints) -> Waves:
    """Compare neighbouring blocks of each length, where none of the `starts` lies between."""
    labels = labels_of(starts, len(probes.is_break))
    fits = [_fit_variances(probes, channel, labels) for channel in range(len(probes.values))]
    return Waves(*np.transpose(fits))


def _fit_variances(probes: Probes, channel: int, labels: Ints) -> Floats:
    """Fit both parts of one channel's variance to its blocks of 1, 2, 4, ... readings."""
    from scipy.optimize import nnls

    seen, equations = np.flatnonzero(probes.weights[channel]), []
    for length in (2**power for power in range((len(seen) // 2).bit_length())):
        stride = max(length // 4, 1)
        first = np.arange(0, len(seen) - 2 * length + 1, stride)
        first = first[labels[seen[first]] == labels[seen[first + 2 * length - 1]]]
        n_pairs = len(first) * stride / length
        if n_pairs < (constants.FEWEST_BLOCKS if length > 1 else 1):
            break
        middle = seen[first + length]
        left, n_left = probes.averages(seen[first], middle)
        right, n_right = probes.averages(middle, seen[first + 2 * length - 1] + 1)
        size = np.median(2 / (1 / n_left[channel] + 1 / n_right[channel]))
        variance = np.median((left - right)[channel] ** 2) / 2 / _MEDIAN_OF_CHI_SQUARE
        if variance > _NOTHING**2:
            trust = math.sqrt(min(n_pairs, constants.MOST_BLOCKS)) / variance
            equations.append(trust * np.array([1 / size, size**-constants.WAVE_DECAY, variance]))
    parts, n_parts = np.zeros(2), min(len(equations), 2)
    if equations:
        table = np.array(equations)
        parts[:n_parts] = nnls(table[:, :n_parts], table[:, 2])[0]
    return parts


def _without_spikes(values: Floats, weights: Floats) -> Floats:
    from scipy.ndimage import median_filter

    if len(values) < 3:
        return values
    squares = np.diff(values) ** 2 / (1 / weights[1:] + 1 / weights[:-1])
    reach = constants.SPIKE_SDS * np.sqrt(np.median(squares) / _MEDIAN_OF_CHI_SQUARE / weights)
    median = median_filter(values, 3, mode="mirror")
    return values.clip(median - reach, median + reach)
