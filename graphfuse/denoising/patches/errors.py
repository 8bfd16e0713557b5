"""Draws around an estimate by patches, whose errors are as wide as they are large.

The filter passes all the noise of a large region's mean, which is a faint and broad error. The
rest of each pixel's variance is as fine as the grain. In a gap all of it is broad.
"""

from dataclasses import dataclass

import numpy as np

from graphfuse._types import Floats
from graphfuse.denoising.noise.cells import to_cells, to_nodes
from graphfuse.denoising.noise.grain import Grain, blur_taps, blurred_noise
from graphfuse.graph.core import Grid
from graphfuse.likelihoods import Normal
from graphfuse.terms.state import State

BROAD_BLUR = 2.6
"""The broad error is blurred by this sd, which gives it about the area of a patch."""
FARTHEST = 32
"""Farther from any reading, a gap is taken to be no less known."""


@dataclass(frozen=True, eq=False)
class PatchErrors:
    """The sds have shape (colour axes, *cells)."""

    grid: Grid
    grain: Grain
    repeats: tuple[int, ...]
    mean: Floats
    broad_sd: Floats
    fine_sd: Floats

    @classmethod
    def of(
        cls,
        data: Normal,
        grain: Grain,
        repeats: tuple[int, ...],
        mean: Floats,
        variance: Floats,
        in_gaps: Floats,
    ) -> "PatchErrors":
        """Split the filter's `variance` by how widely it is shared."""
        grid = data.graph
        assert isinstance(grid, Grid)
        strength = grain.axes**2 @ (1 / np.where(data.full_weights > 0, data.full_weights, 1))
        passed = grain.long_run_variances[:, None] * strength / blur_taps(BROAD_BLUR).sum() ** 4
        n_repeats = np.prod([variance.shape[1 + axis] for axis in repeats])
        broad = np.minimum(to_cells(passed, grid, grain.planes, 0) / n_repeats, variance)
        sds = (np.sqrt(part).astype(np.float32) for part in (broad + in_gaps, variance - broad))
        return cls(grid, grain, repeats, mean, *sds)

    @property
    def variance(self) -> Floats:
        """By channel and node."""
        cells = self.broad_sd**2 + self.fine_sd**2
        return self.grain.axes.T**2 @ to_nodes(cells, self.grid, self.grain.planes)


class PatchSampler:
    """Each draw is a window on fields of twice the width, which costs far less than fresh ones."""

    def __init__(self, errors: PatchErrors, sigma: float, rng: np.random.Generator) -> None:
        self.values, self.sigma, self.state = errors.mean.copy(), sigma, State()
        self._errors, self._rng = errors, rng
        n_axes, *depths, height, width = errors.fine_sd.shape
        depths = [1 if axis in errors.repeats else n for axis, n in enumerate(depths)]
        shape = (*depths, height + max(height, 64), width + max(width, 64))
        self._broad = blurred_noise((n_axes, *shape), BROAD_BLUR, rng)
        fine = Grain(np.eye(n_axes), errors.grain.variances)
        self._fine = fine.draw(shape, rng)
        self._fine /= np.sqrt(np.diag(fine.covariance())).reshape(-1, *[1] * len(shape))

    def step(self) -> None:
        errors = self._errors
        cells = errors.broad_sd * self._window(self._broad)
        cells += errors.fine_sd * self._window(self._fine)
        mixing = (errors.grain.axes.T * self._rng.choice([-1, 1])).astype(np.float32)
        np.add(errors.mean, mixing @ to_nodes(cells, errors.grid, errors.grain.planes), self.values)

    def _window(self, field: Floats) -> Floats:
        height, width = self._errors.fine_sd.shape[-2:]
        top, left = self._rng.integers(np.subtract(field.shape[-2:], (height, width)))
        return field[..., top : top + height, left : left + width]


def gap_variance(data: Normal, grain: Grain, mean: Floats) -> Floats:
    """Return how much the picture typically changes over each cell's distance from a reading."""
    from scipy.ndimage import distance_transform_cdt

    grid, is_seen = data.graph, data.weights.min(axis=0, keepdims=True) > 0
    assert isinstance(grid, Grid)
    if is_seen.all():
        return np.zeros(1)
    is_seen = to_cells(is_seen, grid, grain.planes, False)[0]
    image = np.where(is_seen, to_cells(grain.axes @ mean, grid, grain.planes, 0), np.nan)
    distances = distance_transform_cdt(~is_seen, "taxicab")
    lags = [0, *(2**k for k in range(int(np.log2(FARTHEST)) + 1))]
    variogram = np.zeros((len(lags), len(image)))
    for k, lag in enumerate(lags[1:], 1):
        down = image[..., lag:, :] - image[..., :-lag, :]
        across = image[..., lag:] - image[..., :-lag]
        squares = np.hstack([steps.reshape(len(image), -1) for steps in (down, across)]) ** 2
        n_pairs = np.isfinite(squares[0]).sum()
        variogram[k] = np.maximum(np.nansum(squares, axis=1) / (2 * n_pairs or 1), variogram[k - 1])
    return np.array([np.interp(distances, lags, row) for row in variogram.T])
