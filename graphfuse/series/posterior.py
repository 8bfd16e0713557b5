"""Exact draws of a series' changes and lines, given its noise (Fearnhead, 2006)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from graphfuse._random import Rng, normals
from graphfuse._types import Floats, Ints
from graphfuse.series import constants
from graphfuse.series.evidence import Slab
from graphfuse.series.lines import draw_lines, fit_lines, labels_of
from graphfuse.series.model import Segments, Series
from graphfuse.series.recursion import last_changes, trace_back
from graphfuse.terms.state import State


def slab_of(segments: Segments) -> Slab:
    """Return the prior of a segment's line."""
    rows = segments.whitened()
    # Half the reach of the data is wide enough not to pull in the most extreme level.
    spread = max(float(np.abs(rows.y).max()) / 2, constants.NARROWEST_SLAB * segments.noise.sigma)
    slopes = fit_lines(rows, segments.starts, segments.slab)[1]
    slope = max(float(np.sqrt(np.mean(slopes**2))), spread / len(rows.x))
    return Slab(spread**-2, slope**-2, segments.is_sloped)


def price_of(series: Series, n_changes: float) -> float:
    """Return the prior log odds against a change, at which about this many are expected."""
    return math.log1p((np.count_nonzero(series.strength) - n_changes + 1) / (n_changes + 1))


@dataclass(frozen=True, eq=False)
class SeriesPosterior:
    """What the forward pass leaves, from which any number of independent draws follow."""

    segments: Segments
    slab: Slab
    last: Ints

    has_ties: ClassVar[bool] = True
    is_smooth: ClassVar[bool] = False

    @classmethod
    def of(
        cls, segments: Segments, slab: Slab, rng: Rng, price: float | None, share: float = 1.0
    ) -> "SeriesPosterior":
        """Learn the price of a change, unless it is given, by the number of changes drawn.

        A stretch that is a `share` of its series has that share of the budget.
        """
        series, rows = segments.series, segments.whitened()
        room, n_changes = np.empty(len(rows.x), np.int32), float(segments.is_change.sum())
        n_edges = np.count_nonzero(series.strength)
        for _ in range(1 if price else constants.PRICE_ROUNDS):
            prices = (price or price_of(series, n_changes)) * series.strength
            last = last_changes(rng, rows, prices, slab, int(share * constants.SUM_BUDGET))
            n_changes = n_edges - sum(trace_back(rng, last, room) for _ in range(64)) / 64
        return cls(segments, slab, last)

    @property
    def name(self) -> str:
        return "spike-slab, " + ("lines" if self.slab.is_sloped else "levels")

    def jump_limits(self, data: Any) -> Floats:
        return np.zeros(data.graph.n_edges)

    def sampler(self, data: Any, rng: Rng, start: Any) -> "SeriesSampler":
        return SeriesSampler(self, rng)


class SeriesSampler:
    """Each segmentation gives two draws that mirror each other about its best lines."""

    is_mirrored = True

    def __init__(self, posterior: SeriesPosterior, rng: Rng) -> None:
        segments = posterior.segments
        self.values, self.sigma = np.array(segments.series.values), segments.noise.sigma
        labels = np.zeros(self.values.shape)
        self.state = State(jumping=labels)
        self._draws = self._generate(posterior, rng, self.values, labels[0])

    def step(self) -> None:
        self.state = self.state._replace(coefficients=next(self._draws))

    @staticmethod
    def _generate(
        posterior: SeriesPosterior, rng: Rng, values: Floats, labels: Floats
    ) -> Iterator[Floats]:
        """It must not hold the sampler, or their memory would wait for the cycle collector."""
        segments, (n_channels, n_nodes) = posterior.segments, values.shape
        rows, room = segments.whitened(), np.empty(n_nodes, dtype=np.int32)
        effect, root, novel = _regressors(segments)
        while True:
            starts = room[trace_back(rng, posterior.last, room) :]
            labels[:] = labels_of(starts, n_nodes)
            noise, slopes = (
                normals(rng, (n_channels, len(starts), 2)),
                np.empty((n_channels, len(starts))),
            )
            errors = root @ normals(rng, (n_channels, root.shape[1], 1))
            for sign in (1.0, -1.0):
                draw_lines(rows, starts, posterior.slab, sign * noise, values, slopes)
                if errors.size:
                    values += effect + sign * (errors.mT @ novel)[:, 0]
                yield segments.coefficients + sign * errors[..., 0]


def _regressors(segments: Segments) -> tuple[Floats, Floats, Floats]:
    """Return their effect, a root of its coefficients' covariance, and what no segment absorbs."""
    X, shape = segments.series.regressors, segments.series.values.shape
    if not len(X):
        return np.zeros(1), np.empty((shape[0], 0, 0)), X
    rows = segments.regressor_rows()
    root = np.linalg.inv(np.linalg.cholesky(rows @ rows.mT + 1e-9 * np.eye(len(X)))).mT
    novel = [segments.residuals(np.array(np.broadcast_to(row, shape))) for row in X]
    return segments.coefficients @ X, root, np.stack(novel, axis=1)
