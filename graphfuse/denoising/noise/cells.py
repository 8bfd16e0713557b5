"""Moving between the nodes of a grid and the cells of an array whose planes come last."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphfuse._types import Floats
from graphfuse.graph.core import Grid

LEAST_SIDE = 8
"""Of a plane. A shorter axis is depth or time."""


def planes_of(shape: tuple[int, ...]) -> tuple[int, int]:
    """Return the two axes of a stack's pictures: the first two, or the last unless less square."""

    def oddness(pair: tuple[int, int]) -> tuple[bool, float]:
        short, long = sorted(shape[axis] for axis in pair)
        return short < LEAST_SIDE, long / short

    return min((len(shape) - 2, len(shape) - 1), (0, 1), key=oddness)


def to_cells(
    values: NDArray[Any], grid: Grid, planes: tuple[int, int], outside: float
) -> NDArray[Any]:
    """Return (channels, nodes) values as a new array (channels, *other axes, *planes)."""
    if grid.mask is None:
        cells = values.reshape(len(values), *grid.shape)
    else:
        cells = np.full((len(values), *grid.shape), outside, dtype=values.dtype)
        cells[:, grid.mask] = values
    return np.moveaxis(cells, np.add(planes, 1).tolist(), (-2, -1)).copy()


def to_nodes(cells: Floats, grid: Grid, planes: tuple[int, int]) -> Floats:
    """Undo `to_cells`."""
    cells = np.moveaxis(cells, (-2, -1), np.add(planes, 1).tolist())
    values = cells.reshape(len(cells), -1) if grid.mask is None else cells[:, grid.mask]
    return np.ascontiguousarray(values)
