"""Fusion between the patches of an image that look alike, wherever they lie nearby.

Each reference patch is joined to its most similar ones. Such a group is nearly constant across
its members and smooth within each, so few of its cosine coefficients are more than noise, and
shrinking the others denoises all its pixels (Dabov et al., 2007). A first pass finds a guide, by
which a second one matches and shrinks more surely.
"""

import math
from collections.abc import Sequence
from functools import reduce
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from graphfuse._compile import index, kernel
from graphfuse._types import Floats, Ints
from graphfuse.denoising import constants
from graphfuse.denoising.candidates.base import Candidate, Need, offer
from graphfuse.graph.core import Grid
from graphfuse.likelihoods import Normal, Readings

if TYPE_CHECKING:
    from graphfuse.denoising.pilot import Pilot

_GROUPS_PER_BATCH = 512


class _Tiling(NamedTuple):
    """Patches are named by the flat index of their first cell."""

    references: Ints
    cells: Ints
    """Each cell's offset within a patch."""
    shifts: Ints
    """The offsets at which partners are sought."""
    is_start: Ints
    window: Floats
    basis: Floats


@offer
class SimilarPatches(Candidate):
    name = "similar patches"
    needs = (Need.GRID, Need.NOISE_LEVEL)

    @classmethod
    def tune(cls, pilot: "Pilot") -> list[Candidate]:
        """The grid must have room for a choice of patches."""
        grid = pilot.data.graph
        assert isinstance(grid, Grid)
        return [cls()] if min(grid.shape) >= _least_side(grid) else []

    def predict(self, data: Normal) -> Floats:
        return _denoised(data, data.values)


def _least_side(grid: Grid) -> float:
    return 2 * constants.PATCH_SIDE.get(len(grid.shape), math.inf)


def _noise_sds(data: Readings) -> Floats:
    return data.sigma / np.sqrt(np.where(data.full_weights > 0, data.full_weights, np.inf))


def _denoised(data: Readings, values: Floats) -> Floats:
    """Denoise each island of a mask within a box of its own, unless one box for all is smaller."""
    from scipy.ndimage import find_objects

    grid = data.graph
    assert isinstance(grid, Grid)
    typical = float(np.median(_noise_sds(data)[data.full_weights > 0]))
    # Along the channels' principal axes the noise is still white, and the signal is in few.
    axes = np.linalg.eigh(data.values @ data.values.T)[1].T[::-1] / typical
    inside = np.ones(grid.shape, dtype=bool) if grid.mask is None else grid.mask
    islands = np.zeros(grid.shape, dtype=np.int32)
    islands[inside] = grid.components + 1
    boxes = find_objects(islands)
    least = int(_least_side(grid))
    cost = sum(math.prod(max(edge.stop - edge.start, least) for edge in box) for box in boxes)
    if cost > islands.size:
        boxes = find_objects(islands.clip(max=1, out=islands))
    rotated, numbers = axes @ values, islands[inside]
    members = np.split(np.argsort(numbers, kind="stable"), np.bincount(numbers).cumsum()[1:-1])
    for number, (box, nodes) in enumerate(zip(boxes, members, strict=True), 1):
        own = islands[box] == number
        image = np.empty((len(values), *own.shape))
        image.T[:], image[:, own] = rotated[:, nodes].mean(axis=1), rotated[:, nodes]
        margins = [(0, 0), *((0, max(least - length, 0)) for length in own.shape)]
        clean = denoise_patches(np.pad(image, margins, mode="symmetric"))
        rotated[:, nodes] = clean[:, *map(slice, own.shape)][:, own]
    return np.linalg.solve(axes, rotated)


def denoise_patches(image: Floats) -> Floats:
    """Denoise (channels, *grid) values whose noise is independent with sd 1."""
    tiling, noisy = _tile(image.shape[1:]), image.reshape(len(image), -1).astype(np.float32)
    guide = _filter(tiling, noisy, None)
    return _filter(tiling, noisy, guide).reshape(image.shape).astype(float)


def _cosines(size: int) -> Floats:
    from scipy.fft import dct

    return dct(np.eye(size), axis=0, norm="ortho")


def _tile(shape: tuple[int, ...]) -> _Tiling:
    n_axes = len(shape)
    side, reach = constants.PATCH_SIDE[n_axes], constants.PATCH_REACH[n_axes]
    strides = np.cumprod([1, *shape[:0:-1]])[::-1]

    def offsets(places: Sequence[Ints]) -> Ints:
        return reduce(np.add.outer, [p * s for p, s in zip(places, strides, strict=True)]).ravel()

    def along_each_axis(factor: Any) -> Floats:
        return reduce(np.kron, [factor] * n_axes).astype(np.float32)

    starts = [np.arange(length - side + 1) for length in shape]
    is_start = np.zeros(math.prod(shape), dtype=np.uint8)
    is_start[offsets(starts)] = 1
    shifts = np.unique(offsets([np.arange(-reach, reach + 1)] * n_axes))
    return _Tiling(
        offsets([np.unique(np.append(axis[:: side // 2], axis[-1])) for axis in starts]),
        offsets([np.arange(side)] * n_axes),
        shifts[np.abs(shifts).argsort(kind="stable")],  # So that a patch heads its own group.
        is_start,
        along_each_axis(np.kaiser(side, constants.PATCH_TAPER)),
        along_each_axis(_cosines(side)),
    )


def _filter(tiling: _Tiling, noisy: Floats, guide: Floats | None) -> Floats:
    size = constants.PATCHES_PER_GROUP
    across = _cosines(size).astype(np.float32)
    sums, weights = np.zeros((2, *noisy.shape), dtype=np.float32)
    likeness = (noisy if guide is None else guide)[0]
    for first in range(0, len(tiling.references), _GROUPS_PER_BATCH):
        references = tiling.references[first : first + _GROUPS_PER_BATCH]
        groups = np.repeat(references[:, None], size, axis=1)
        _match(likeness, tiling, groups, np.empty(size, dtype=np.float32))
        cells = groups.T[..., None] + tiling.cells

        def transformed(values: Floats, cells: Ints = cells) -> Floats:
            within = values.take(cells).reshape(-1, len(tiling.cells)) @ tiling.basis.T
            return (across @ within.reshape(size, -1)).reshape(cells.shape)

        for channel in range(len(noisy)):
            spectrum = transformed(noisy[channel])
            if guide is None:
                kept = (np.abs(spectrum) > constants.PATCH_THRESHOLD).astype(np.float32)
            else:
                kept = transformed(guide[channel]) ** 2
                kept /= kept + 1
            kept[0, :, 0] = 1  # A group's level has no reason to be near zero.
            spectrum *= kept
            within = (across.T @ spectrum.reshape(size, -1)).reshape(-1, len(tiling.cells))
            trust = 1 / np.einsum("kgc,kgc->g", kept, kept)  # Less noise gets more say.
            patches = (within @ tiling.basis).reshape(cells.shape)
            _scatter(cells, patches, trust, tiling.window, sums[channel], weights[channel])
    return sums / weights


@kernel
def _match(image: Floats, tiling: _Tiling, groups: Ints, distances: Floats) -> None:
    """Fill each row of `groups`, which starts as its reference, with the nearest patches."""
    cells = tiling.cells
    for group in groups:
        reference = group[0]
        distances[:] = np.inf
        for shift in tiling.shifts:
            other = reference + shift
            if not (0 <= other < len(image) and tiling.is_start[index(other)]):
                continue
            a = b = c = d = np.float32(0.0)  # Four sums, which do not wait for one another.
            for k in range(0, len(cells), 4):
                here, there = index(reference + cells[k]), index(other + cells[k])
                a += (image[here] - image[there]) ** 2
                b += (image[here + index(1)] - image[there + index(1)]) ** 2
                c += (image[here + index(2)] - image[there + index(2)]) ** 2
                d += (image[here + index(3)] - image[there + index(3)]) ** 2
            distance, place = a + b + c + d, len(group) - 1
            if distance < distances[place]:
                while place > 0 and distance < distances[place - 1]:
                    distances[place], group[place] = distances[place - 1], group[place - 1]
                    place -= 1
                distances[place], group[place] = distance, other


@kernel
def _scatter(
    cells: Ints, patches: Floats, trust: Floats, window: Floats, sums: Floats, weights: Floats
) -> None:
    for group in range(cells.shape[1]):
        for member in range(len(cells)):
            for k in range(len(window)):
                cell, weight = index(cells[member, group, k]), trust[group] * window[k]
                sums[cell] += weight * patches[member, group, k]
                weights[cell] += weight
