"""An image or a volume in memory, with what its file declared."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphfuse._types import Bools, Floats

MAX_PIXELS = 2**26
_VALUES_PER_BLOCK = 2**16


@dataclass(frozen=True)
class Picture:
    """Upright pixels in their stored type, with channels on the last axis and alpha kept apart."""

    pixels: NDArray[Any]
    colour: bool = False
    alpha: NDArray[Any] | None = None
    no_data: Bools | None = None
    """Shaped like `pixels`, and True where the file says that there is no reading."""
    header: Any = None
    """What a writer of the same format needs to give back the axes, scale and georeference."""
    profile: bytes | None = None
    """The ICC colour profile."""
    linked: tuple[Path, ...] = ()
    """Other files that hold some of the pixels."""

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the grid, without the channels."""
        return self.pixels.shape[:-1] if self.colour else self.pixels.shape

    @property
    def readings(self) -> NDArray[Any]:
        """The pixels, with NaN for no data."""
        return self.pixels if self.no_data is None else np.where(self.no_data, np.nan, self.pixels)

    @property
    def inside(self) -> Bools:
        """Whether each pixel is visible, and has a reading in some channel."""
        inside = np.ones(self.shape, bool) if self.alpha is None else self.alpha != 0
        if self.no_data is not None:
            inside &= ~(self.no_data.all(axis=-1) if self.colour else self.no_data)
        return inside

    def with_values(self, values: Floats, log: bool = False) -> "Picture":
        """Return an estimate in this picture's type, keeping the old pixels where it is NaN.

        With `log`, the values are the estimate's log₁₀.
        """
        pixels = self.pixels.copy()
        # A block at a time, since a photograph is eight times larger as floats.
        height = max(1, _VALUES_PER_BLOCK // pixels[0].size)
        for top in range(0, len(pixels), height):
            rows = slice(top, top + height)
            block = 10.0 ** values[rows] if log else values[rows]
            is_new = ~np.isnan(block)
            if self.no_data is not None:
                is_new &= ~self.no_data[rows]
            pixels[rows][is_new] = within_type(block[is_new], pixels.dtype)
        return replace(self, pixels=pixels)

    def map_of(self, values: Floats) -> "Picture":
        """Return another quantity, such as the sd, on this picture's grid."""
        header = self.header and self.header.bare()
        return Picture(values.astype(np.float32, copy=False), self.colour, header=header)

    def planes(self) -> NDArray[Any]:
        """Return the channels and then any alpha, on a last axis."""
        planes = self.pixels if self.colour else self.pixels[..., None]
        return planes if self.alpha is None else np.concatenate([planes, self.alpha[..., None]], -1)


def within_type(values: Floats, kind: np.dtype[Any]) -> Floats:
    """Round and clip values to what a type can hold."""
    if kind.kind == "f":
        return values
    low, high = (0, 1) if kind.kind == "b" else (np.iinfo(kind).min, np.iinfo(kind).max)
    return np.rint(values).clip(low, np.floor(np.nextafter(high + 1.0, 0)))


def from_planes(planes: NDArray[Any], has_alpha: bool) -> Picture:
    """Undo `Picture.planes`."""
    alpha = planes[..., -1] if has_alpha else None
    pixels = planes[..., :-1] if has_alpha else planes
    colour = pixels.shape[-1] > 1
    return Picture(pixels if colour else pixels[..., 0], colour, alpha)


def check_pixels(shape: tuple[int, ...]) -> None:
    """Refuse a declared size before memory is spent on it."""
    if math.prod(map(int, shape)) > MAX_PIXELS:
        size = " × ".join(map(str, shape))
        raise ValueError(f"{size} is past the limit of {MAX_PIXELS:,} values; split it into tiles")


def to_eight_bits(levels: NDArray[Any], depth: int) -> NDArray[np.uint8]:
    """Stretch levels of fewer bits, so that white stays white."""
    stretched = levels * (255 / (2**depth - 1))
    return np.rint(stretched, out=stretched).astype(np.uint8)
