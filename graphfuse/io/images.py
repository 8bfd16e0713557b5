"""Images and volumes, in their own units and depth."""

import math
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphfuse._types import Bools, Floats
from graphfuse.io.atomic import atomic
from graphfuse.io.text import FilePath, naming, parsing, read_bytes

MAX_PIXELS = 2**26
IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".npy")


@dataclass(frozen=True)
class Picture:
    """Pixels as they were stored, with any colour on the last axis and any alpha kept apart."""

    pixels: NDArray[Any]
    colour: bool = False
    alpha: NDArray[Any] | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the grid, without the channels."""
        return self.pixels.shape[:-1] if self.colour else self.pixels.shape

    def with_values(self, values: Floats) -> "Picture":
        """Return an estimate in this picture's type, keeping the old pixels where it is NaN."""
        values = np.where(np.isnan(values), self.pixels, values)
        if self.pixels.dtype.kind == "b":
            values = np.rint(values).clip(0, 1)
        elif self.pixels.dtype.kind in "iu":
            limits = np.iinfo(self.pixels.dtype)
            values = np.rint(values).clip(limits.min, np.nextafter(limits.max + 1.0, 0))
        return Picture(values.astype(self.pixels.dtype), self.colour, self.alpha)


def is_image(path: FilePath) -> bool:
    """Whether the extension is that of an image or an array."""
    return Path(path).suffix.lower() in IMAGE_SUFFIXES


def read_image(path: FilePath, channel_axis: int | None = None) -> Picture:
    """Read PNG, JPEG, TIFF or ``.npy``. Only an array needs to be told its `channel_axis`."""
    with Path(path).open("rb") as file:
        opening = file.read(26)
    with naming(path):
        if opening.startswith(b"\x93NUMPY"):
            picture = _read_array(path, channel_axis)
        elif channel_axis is not None:
            raise ValueError("channel_axis= is for .npy arrays; an image knows its own channels")
        elif opening.startswith((b"II", b"MM")):
            picture = _read_tiff(path)
        elif opening.startswith(b"\x89PNG") and opening[24:25] == b"\x10":
            picture = _read_deep_png(path)
        else:
            picture = _read_with_pillow(path)
        if picture.pixels.dtype.kind not in "biuf":
            raise ValueError(f"the pixels must be real numbers, not {picture.pixels.dtype}")
        if not 1 <= len(picture.shape) <= 3 or picture.pixels.size == 0:
            raise ValueError(f"a grid has 1 to 3 dimensions, not the shape {picture.shape}")
    return picture


def read_mask(path: FilePath) -> Bools:
    """Read an image as True wherever it is neither black nor transparent."""
    picture = read_image(path)
    inside = np.nan_to_num(picture.pixels) != 0
    inside = inside.any(axis=-1) if picture.colour else inside
    return inside if picture.alpha is None else inside & (picture.alpha != 0)


def _check_pixels(shape: tuple[int, ...]) -> None:
    if math.prod(shape) > MAX_PIXELS:
        size = " × ".join(map(str, shape))
        raise ValueError(f"{size} is past the limit of {MAX_PIXELS:,} values; split it into tiles")


def _with_channels(pixels: NDArray[Any], has_alpha: bool) -> Picture:
    alpha = pixels[..., -1] if has_alpha else None
    pixels = pixels[..., :-1] if has_alpha else pixels
    colour = pixels.shape[-1] > 1
    return Picture(pixels if colour else pixels[..., 0], colour, alpha)


def _read_array(path: FilePath, channel_axis: int | None) -> Picture:
    with parsing(".npy"):
        mapped = np.load(path, mmap_mode="r", allow_pickle=False)
    _check_pixels(mapped.shape)
    if channel_axis is None:
        if mapped.ndim == 3 and mapped.shape[-1] in (3, 4):
            raise ValueError(
                f"shape {mapped.shape} may be colour or a thin volume; "
                "give channel_axis=-1, or put the volume's short axis first"
            )
        return Picture(np.array(mapped))
    return Picture(np.moveaxis(np.array(mapped), channel_axis, -1), colour=True)


def _read_deep_png(path: FilePath) -> Picture:
    """Read 16 bits per channel, which Pillow would cut to 8 in a colour image."""
    import png

    with parsing("PNG"):
        width, height, rows, details = png.Reader(bytes=read_bytes(path)).read()
    shape = (height, width, details["planes"])
    _check_pixels(shape)
    with parsing("PNG"):
        pixels = np.array([next(rows) for _ in range(height)], dtype=np.uint16).reshape(shape)
    return _with_channels(pixels, details["alpha"])


def _read_with_pillow(path: FilePath) -> Picture:
    from PIL import Image, ImageOps, ImageSequence

    data = BytesIO(read_bytes(path))  # From a real file, Pillow would allocate what a chunk claims.
    with parsing("PNG, JPEG or TIFF"), Image.open(data, formats=("PNG", "JPEG", "TIFF")) as file:
        count = getattr(file, "n_frames", 1) if file.format == "TIFF" else 1
        _check_pixels((count, file.height, file.width, len(file.getbands())))
        pages = []
        for _, page in zip(range(count), ImageSequence.Iterator(file), strict=False):
            grey = page.mode in ("1", "L", "LA")
            if not page.mode.startswith(("I", "F")):
                mode = ("L" if grey else "RGB") + ("A" if page.has_transparency_data else "")
                page = page.convert(mode)
            pages.append(np.atleast_3d(np.array(ImageOps.exif_transpose(page))))
        return _with_channels(np.stack(pages) if count > 1 else pages[0], page.mode.endswith("A"))


def _read_tiff(path: FilePath) -> Picture:
    import tifffile

    with parsing("TIFF"), tifffile.TiffFile(path) as file:
        series, page = file.series[0], file.series[0].keyframe
        _check_pixels(series.shape)
        _check_pixels(page.chunks)
        # Slices that were appended one by one each count as a series.
        stacked = len(file.series) > 1 and all(s.shape == series.shape for s in file.series)
        _check_pixels((len(file.series) if stacked else 1, *series.shape))
        plain = page.photometric in (tifffile.PHOTOMETRIC.MINISBLACK, tifffile.PHOTOMETRIC.RGB)
        decodable = page.compression in tifffile.TIFF.DECOMPRESSORS
        deep_colour = page.samplesperpixel > 1 and page.bitspersample > 8
        if deep_colour or (plain and decodable and page.bitspersample % 8 == 0):
            pixels = np.stack([s.asarray() for s in file.series]) if stacked else series.asarray()
            axes = "Z" * stacked + series.axes
            channel = max(axes.find("S"), axes.find("C"))
            if channel < 0:
                return Picture(pixels)
            has_alpha = any(kind in (1, 2) for kind in page.extrasamples)
            return _with_channels(np.moveaxis(pixels, channel, -1), has_alpha)
    return _read_with_pillow(path)  # It has palettes, LZW and JPEG built in.


def check_image_path(picture: Picture, path: FilePath) -> None:
    """Refuse a format that cannot hold the picture's depth, dimensions or channels."""
    suffix, kind = Path(path).suffix.lower(), picture.pixels.dtype.name
    flat = len(picture.shape) == 2 and (not picture.colour or picture.pixels.shape[-1] == 3)
    if suffix not in IMAGE_SUFFIXES:
        raise ValueError(f"cannot write an image as {Path(path).name}; use .png, .tif or .npy")
    if suffix in (".jpg", ".jpeg") and not (flat and kind == "uint8" and picture.alpha is None):
        raise ValueError("JPEG holds only flat 8-bit images with no alpha; write .png or .tif")
    if suffix == ".png" and not (flat and kind in ("uint8", "uint16")):
        raise ValueError(
            f"PNG cannot hold {kind} of shape {picture.pixels.shape}; write .tif or .npy"
        )
    if suffix in (".tif", ".tiff") and len(picture.shape) == 1:
        raise ValueError("TIFF cannot hold a series; write .npy")


def write_image(picture: Picture, path: FilePath) -> None:
    """Write a picture in the format that the extension names, at its own depth."""
    check_image_path(picture, path)
    planes = picture.pixels if picture.colour else picture.pixels[..., None]
    n_colours, has_alpha = planes.shape[-1], picture.alpha is not None
    if picture.alpha is not None:
        planes = np.concatenate([planes, picture.alpha[..., None]], axis=-1)
    pixels = planes if picture.colour or has_alpha else planes[..., 0]
    with atomic(path) as draft, draft.open("wb") as file:
        if draft.suffix.lower() == ".npy":
            np.save(file, pixels)
        elif draft.suffix.lower() in (".tif", ".tiff"):
            import tifffile

            extra = ["unspecified"] * (0 if n_colours == 3 else n_colours - 1)
            tifffile.imwrite(
                file,
                pixels,
                photometric="rgb" if n_colours == 3 else "minisblack",
                planarconfig="contig" if planes.shape[-1] > 1 else None,
                extrasamples=extra + ["unassalpha"] * has_alpha,
                metadata=None,
            )
        elif pixels.dtype.itemsize == 2:
            import png

            height, width = picture.shape
            writer = png.Writer(
                width, height, greyscale=n_colours == 1, alpha=has_alpha, bitdepth=16
            )
            writer.write(file, pixels.astype(np.uint16).reshape(height, -1))
        else:
            from PIL import Image

            Image.fromarray(pixels).save(file, quality=95)
