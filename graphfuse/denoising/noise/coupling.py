"""How alike the neighbours of a stack are along each of its axes."""

import math

import numpy as np

from graphfuse._types import Floats
from graphfuse.denoising.noise.cells import to_cells
from graphfuse.denoising.noise.grain import Grain
from graphfuse.graph.core import Graph, Grid, amended
from graphfuse.likelihoods import Readings

MOST_CELLS = 500_000
"""The middle of a larger stack stands for it."""
NOISE_ERROR = 0.1
"""The noise's part in a mean square is known to about this share, so less change is not seen."""
UNLIKE = 1.5
"""Couplings that differ by less are left equal."""
STRONGEST = 8.0
"""Such an axis is as good as tied, and a stronger one would only freeze the chains."""


def coupled_by_axis(data: Readings, grain: Grain) -> tuple[Graph, tuple[int, ...]]:
    """Return the grid with heavier edges along the axes where the signal changes less.

    Also list those with no change, counting only the axes that are not the planes'.
    """
    grid = data.graph
    assert isinstance(grid, Grid)
    changes, least = _changes_by_axis(data, grain)
    repeats = tuple(np.flatnonzero(changes[:-2] < least).tolist())
    steps = np.sqrt(changes + least)
    couplings = (steps[-2:].mean() / steps[:-2]).clip(1 / STRONGEST, STRONGEST)
    couplings[np.abs(np.log(couplings)) < np.log(UNLIKE)] = 1
    if (couplings == 1).all() or (grid.weights != 1).any():
        return grid, repeats
    weights = np.ones(grid.n_edges)
    others = [axis for axis in range(len(grid.shape)) if axis not in grain.planes]
    cells = np.arange(grid.n_nodes) if grid.mask is None else np.flatnonzero(grid.mask)
    strides = cells[grid.edges[:, 1]] - cells[grid.edges[:, 0]]
    for axis, coupling in zip(others, couplings, strict=True):
        if grid.shape[axis] > 1:
            weights[strides == math.prod(grid.shape[axis + 1 :])] = coupling
    return amended(grid, weights=weights / weights.mean()), repeats


def _changes_by_axis(data: Readings, grain: Grain) -> tuple[Floats, float]:
    """Return the mean squared step of the signal along each axis, and the least that would show.

    Steps are averaged over the cells around them, which leaves little of the noise, and what
    simulated noise leaves is taken off.
    """
    from scipy.ndimage import uniform_filter

    grid = data.graph
    assert isinstance(grid, Grid)
    shape = to_cells(data.weights[:1], grid, grain.planes, 0).shape[1:]
    share = min(MOST_CELLS / np.prod(shape), 1) ** (1 / len(shape))
    sides = [max(int(share * length), min(length, 8)) for length in shape]
    middle = [slice((n - side) // 2, (n + side) // 2) for n, side in zip(shape, sides, strict=True)]
    weights = to_cells(data.full_weights, grid, grain.planes, 0)[:, *middle]
    signal = to_cells(data.values, grid, grain.planes, 0)[:, *middle]
    noise = grain.draw(tuple(sides), np.random.default_rng(0))
    noise = noise / np.sqrt(np.where(weights > 0, weights, np.inf))

    def mean_squares(cells: Floats) -> Floats:
        cells, squares = np.where(weights > 0, cells, np.nan), []
        for axis in range(1, cells.ndim):
            steps = np.nan_to_num(np.diff(cells, axis=axis))
            smoothed = uniform_filter(steps, 3, axes=range(1, cells.ndim)) if steps.size else steps
            squares.append((smoothed**2).sum() / max(np.count_nonzero(steps), 1))
        return np.array(squares)

    seen, by_noise = mean_squares(signal), mean_squares(noise)
    return (seen - by_noise).clip(0), NOISE_ERROR * by_noise.max() + 1e-12
