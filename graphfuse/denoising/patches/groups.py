"""Finding the patches of an image that look alike, and copying them out of it.

An image is flat here, and a patch is named by the index of its first cell. A patch is a square in
the last two axes, repeated in a few planes of any others. Inner loops run along a row, so that the
compiler turns them into vector instructions.
"""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from graphfuse._compile import index, kernel
from graphfuse._types import Floats, Ints

SIDE = 8
"""64 cells are enough to tell likeness from noise, and few enough to recur. A row is one vector."""
SQUARE = SIDE * SIDE
LANES = 32
"""The neighbouring patches of a row that are compared with a reference at once."""


class Tiling(NamedTuple):
    """Where the patches of an image lie, and where each one's partners are sought."""

    width: int
    references: Ints
    planes: Ints
    """The offset of each square within a patch."""
    rows: Ints
    """The offsets of the rows in which partners are sought, the nearest first."""
    is_start: Ints
    """Per row of the image, whether patches start in it."""


def tile(shape: Sequence[int], patch: Sequence[int], reach: Sequence[int], step: int) -> Tiling:
    """Cover an image with references, `step` apart in a plane and half a patch apart in depth."""
    strides = np.cumprod([1, *shape[:0:-1]])[::-1]

    def offsets(places: Sequence[Ints]) -> Ints:
        steps = [along * stride for along, stride in zip(places, strides, strict=False)]
        return reduce(np.add.outer, steps, np.zeros(1, dtype=np.int64)).ravel()

    starts = [np.arange(length - side + 1) for length, side in zip(shape, patch, strict=True)]
    steps = [*(max(side // 2, 1) for side in patch[:-2]), step, step]
    spaced = [np.union1d(at[::by], at[-1:]) for at, by in zip(starts, steps, strict=True)]
    is_start = np.zeros(math.prod(shape[:-1]), dtype=np.uint8)
    is_start[offsets(starts[:-1]) // shape[-1]] = 1
    reaches = [min(far, at[-1]) for far, at in zip(reach, starts[:-1], strict=True)]
    rows = np.unique(offsets([np.arange(-far, far + 1) for far in reaches]))
    return Tiling(
        width=shape[-1],
        references=offsets(spaced),
        planes=offsets([np.arange(side) for side in patch[:-2]]),
        rows=rows[np.abs(rows).argsort(kind="stable")],
        is_start=is_start,
    )


def similar_groups(image: Floats, tiling: Tiling, size: int) -> Ints:
    """Return for each reference the `size` patches that are most like it, itself the first."""
    groups = np.repeat(tiling.references[:, None], size, axis=1)
    padded = np.append(image, np.zeros(LANES, dtype=np.float32))
    _match(padded, tiling, groups, np.empty(size, np.float32), np.empty(LANES, np.float32))
    return groups


@kernel
def _match(image: Floats, tiling: Tiling, groups: Ints, best: Floats, distances: Floats) -> None:
    width = tiling.width
    lanes = min(LANES, width - SIDE + 1)
    for group in groups:
        reference = group[0]
        column = reference % width
        left = min(max(column - lanes // 2, 0), width - SIDE + 1 - lanes) - column
        best[:] = np.inf
        best[0] = -1
        for row in tiling.rows:
            first = reference + row + left
            if first < 0 or first >= len(image) - LANES or not tiling.is_start[first // width]:
                continue
            distances[:] = 0
            for plane in tiling.planes:
                for line in range(plane, plane + SIDE * width, width):
                    _add_distances(image[reference + line :], image[first + line :], distances)
            for lane in range(lanes):
                distance, place = distances[lane], len(group) - 1
                if distance < best[place] and first + lane != reference:
                    while distance < best[place - 1]:
                        best[place], group[place] = best[place - 1], group[place - 1]
                        place -= 1
                    best[place], group[place] = distance, first + lane


@kernel
def _add_distances(here: Floats, there: Floats, distances: Floats) -> None:
    a, b, c, d, e, f, g, h = here[0], here[1], here[2], here[3], here[4], here[5], here[6], here[7]
    for k in range(len(distances)):
        left = (there[k] - a) ** 2 + (there[k + 1] - b) ** 2
        left += (there[k + 2] - c) ** 2 + (there[k + 3] - d) ** 2
        right = (there[k + 4] - e) ** 2 + (there[k + 5] - f) ** 2
        right += (there[k + 6] - g) ** 2 + (there[k + 7] - h) ** 2
        distances[k] += left + right


@kernel
def gather(image: Floats, corners: Ints, width: int, squares: Floats) -> None:
    """Copy the square at each of the `corners` into a row of `squares`."""
    for k in range(len(corners)):
        for line in range(SIDE):
            source, target = index(corners[k] + line * width), index(line * SIDE)
            for cell in range(SIDE):
                squares[k, target + index(cell)] = image[source + index(cell)]
