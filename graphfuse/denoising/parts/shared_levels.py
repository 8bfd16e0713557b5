"""Giving one level to a flat region that spans several parts.

Each part estimates the level from its own readings alone. Where the parts' estimates differ by
no more than noise they are pooled, and the more they differ, the less.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from graphfuse._types import Floats, Ints
from graphfuse.denoising import constants
from graphfuse.mcmc.mixture import Mixture


class Levels(NamedTuple):
    """Of one part's segments. The last two axes run over channels and segments."""

    precision: Floats
    """Of the readings that the part has."""
    say: Floats
    """The same, but a reading that several parts have is shared out among them."""
    mean: Floats
    departures: Floats
    """Of each draw."""

    @classmethod
    def of(cls, fit: Mixture, labels: Ints, weights: Floats, share: Floats) -> "Levels":
        """`weights` are the readings' absolute precisions."""

        def totals(values: Floats) -> Floats:
            return np.array([np.bincount(labels, row) for row in values])

        shared = weights * share
        say = totals(shared) + 1e-300
        departures = np.array([totals(shared * draw) / say for draw in fit.draws[0]], np.float32)
        return cls(totals(weights) + 1e-300, say, totals(shared * fit.mean) / say, departures)


class Corrections(NamedTuple):
    """What pooling adds, for each part's segments in turn."""

    mean: Floats
    spared: Floats
    """The variance that a level loses."""
    least: Floats
    """The variance that it keeps."""
    own: Floats
    """Takes a part's own level out of each draw."""
    common: Floats
    """Puts the region's in."""


def pool_levels(parts: Sequence[Levels], regions: Ints) -> Corrections:
    """Pool the levels of the parts' segments that lie in the same one of the `regions`."""
    precision, say, mean, departures = (
        np.concatenate(a, axis=-1) for a in zip(*parts, strict=True)
    )

    def totals(values: Floats) -> Floats:
        return np.array([np.bincount(regions, row)[regions] for row in values])

    total = totals(say)
    common = totals(say * mean) / total
    scatter = totals(say * (mean - common) ** 2).sum(axis=0)
    by_chance = len(mean) * (np.bincount(regions) - 1)[regions]
    pull = np.minimum(constants.SAME_LEVEL * by_chance / (scatter + 1e-300), 1) * (total > 1e-9)
    gain = np.where(precision > 1e-9, 1 / precision - 1 / total, 0).clip(0)
    # Readings that two parts share give no more certainty, though their draws are independent.
    widening = np.sqrt(total / (totals(say * (say / precision)) + 1e-300)) * pull / total
    return Corrections(
        pull * (common - mean),
        pull * (2 - pull) * gain,
        1 / total,
        (-pull * departures).astype(np.float32),
        np.array([widening * totals(say * draw) for draw in departures], np.float32),
    )
