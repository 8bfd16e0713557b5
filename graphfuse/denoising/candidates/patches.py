"""Similar patches as a member of an image's pool, with draws for its intervals."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from graphfuse._random import Rng
from graphfuse._types import Bools, Floats, Ints
from graphfuse.denoising import constants
from graphfuse.denoising.candidates.averages import BesideCovariates
from graphfuse.denoising.candidates.base import Bayesian, Member
from graphfuse.denoising.noise.cells import to_cells, to_nodes
from graphfuse.denoising.noise.grain import Grain
from graphfuse.denoising.patches.errors import PatchErrors, PatchSampler, gap_variance
from graphfuse.denoising.patches.groups import SIDE
from graphfuse.denoising.patches.lost_spots import with_lost_spots
from graphfuse.denoising.patches.shrinking import Filtered, filter_patches
from graphfuse.graph.core import Grid
from graphfuse.likelihoods import Normal, Readings
from graphfuse.mcmc.mixture import Chains
from graphfuse.mcmc.schedule import Length
from graphfuse.mcmc.workers import Monitor
from graphfuse.segments.threshold_rule import jump_thresholds
from graphfuse.terms.state import State

if TYPE_CHECKING:
    from graphfuse.denoising.pilot import Pilot

LEAST_SIDE = 2 * SIDE
"""A plane with a shorter side offers no choice of patches."""
CAUTION = 1.25
"""Real noise is filtered as if it had this times the variance that its flattest blocks show.

It has longer tails than normal noise, and a quarter too little costs far more than as much extra.
"""
LOST_TEXTURE = 1.25
"""Texture too faint to see adds about a quarter to the filter's variance. Caution covers that."""


def has_room(grid: Grid, planes: tuple[int, int]) -> bool:
    """Whether there is a choice of patches. In a stack, the other planes offer some."""
    least = LEAST_SIDE if len(grid.shape) == 2 else SIDE
    return min(grid.shape[axis] for axis in planes) >= least


@dataclass(frozen=True, eq=False)
class SimilarPatches(BesideCovariates, Bayesian):
    grain: Grain
    """The noise of a reading of weight 1."""
    repeats: tuple[int, ...] = ()
    """The axes of a stack along which the picture is taken to stay the same."""
    caution: float = 1.0
    errors: PatchErrors | None = None
    """Those of its fit, once it has one."""

    is_exact = True
    length = Length(120, 20)

    @property
    def name(self) -> str:
        return "similar patches in the mean frame" if self.repeats else "similar patches"

    @property
    def can_draw(self) -> bool:
        """It takes the covariates' effect as known, and so would be too sure of it."""
        return not self.coefficients.size

    @property
    def has_sharp_edges(self) -> bool:
        return True

    def portable(self) -> Self:
        return replace(self, errors=None)

    def predict(self, data: Normal) -> Floats:
        return self._estimate(data)[0]

    def fit(self, pilot: Pilot, monitor: Monitor) -> Member:
        data = pilot.working
        mean, variance = self._estimate(data)
        in_gaps = gap_variance(data, self.grain, mean)
        errors = PatchErrors.of(data, self.grain, self.repeats, mean, variance, in_gaps)
        return Member(replace(self, errors=errors), mean, readings=data)

    def degrees_of_freedom(self, member: Member, seed: int) -> float:
        """Measure the response to a little more of the same noise (Ramani et al., 2008)."""
        data, planes = member.readings, self.grain.planes
        assert data is not None and isinstance(data.graph, Grid)
        shape = to_cells(data.weights[:1], data.graph, planes, 0).shape[1:]
        probe = to_nodes(self.grain.draw(shape, np.random.default_rng(seed)), data.graph, planes)
        roots = np.sqrt(data.weights)
        step = constants.PROBE_SIZE * probe / np.where(roots > 0, roots, np.inf)
        response = self.predict(replace(data, values=data.values + step)) - member.mean
        return float((probe * roots * response).sum()) / (constants.PROBE_SIZE * data.sigma**2)

    def jump_limits(self, data: Readings) -> Floats:
        return jump_thresholds(data)

    def sampler(self, data: Readings, rng: Rng, start: State | None) -> PatchSampler:
        assert self.errors is not None
        return PatchSampler(self.errors, data.sigma, np.random.default_rng(rng))

    def corrected(self, run: Chains, member: Member, data: Readings) -> Chains:
        """Its moments are known, so the draws' chance need not mottle them."""
        assert self.errors is not None
        variance = self.errors.variance * (run.count - 1) / run.count
        for trace in run.traces:
            trace.mean = trace.jumping = member.mean
            trace.spread = trace.count * variance
        return Chains(run.name, run.traces)

    def _estimate(self, data: Normal) -> tuple[Floats, Floats]:
        """Return the mean by channel and node, and its variance by colour axis and cell."""
        grid, (axes, planes) = data.graph, (self.grain.axes, self.grain.planes)
        assert isinstance(grid, Grid)
        effect = self.coefficients @ data.covariates
        typical = float(np.median(data.weights[data.weights > 0]))
        variances = self.caution / np.where(data.full_weights > 0, data.full_weights, typical)
        values = to_cells(axes @ (data.values - effect), grid, planes, 0)
        strength = to_cells(
            (axes**2 @ variances).astype(np.float32), grid, planes, self.caution / typical
        )
        islands = to_cells(grid.components[None] + 1, grid, planes, 0)[0]
        variance = np.zeros(values.shape, dtype=np.float32)
        for box, own in _boxes(islands):
            cells = (slice(None), *box)
            # Single precision is ample for what is left of a level.
            level = values[cells][:, own].mean(axis=1).reshape(-1, *[1] * own.ndim)
            image = ((values[cells] - level) * own).astype(np.float32)
            fit = self._filtered(image, strength[cells], own)
            fit = with_lost_spots(fit, np.where(own, image, fit.mean), self.grain, strength[cells])
            np.copyto(values[cells], fit.mean + level, where=own)
            np.copyto(variance[cells], LOST_TEXTURE / self.caution * fit.variance, where=own)
        return axes.T @ to_nodes(values, grid, planes) + effect, variance

    def _filtered(self, image: Floats, strength: Floats, own: Bools) -> Filtered:
        if self.repeats:
            along = tuple(1 + axis for axis in self.repeats)
            precisions = (own / strength).sum(axis=along, keepdims=True)
            precisions = np.where(precisions > 0, precisions, precisions.max())
            image = (own * image / strength).sum(axis=along, keepdims=True) / precisions
            strength = 1 / precisions
        shape = image.shape
        planes = (length for length in shape[1:-2] if length > 1)
        flat = (len(image), *planes, *shape[-2:])
        margins = [(0, 0)] * (len(flat) - 2) + [(0, max(LEAST_SIDE - n, 0)) for n in shape[-2:]]
        image, strength = (np.pad(a.reshape(flat), margins, "symmetric") for a in (image, strength))
        fit = filter_patches(image, self.grain, strength)
        return Filtered(*(part[..., : shape[-2], : shape[-1]].reshape(shape) for part in fit))


def _boxes(islands: Ints) -> list[tuple[tuple[slice, ...], Bools]]:
    """Give each island of a mask a box of its own, unless one box for all is smaller."""
    from scipy.ndimage import find_objects

    boxes = find_objects(islands)
    sides = [[edge.stop - edge.start for edge in box] for box in boxes]
    cost = sum(math.prod(some[:-2]) * np.maximum(some[-2:], LEAST_SIDE).prod() for some in sides)
    if cost > islands.size:
        islands = islands.clip(max=1)
        boxes = find_objects(islands)
    return [(box, islands[box] == number) for number, box in enumerate(boxes, 1)]
