"""Images and volumes, in their own units and depth."""

from dataclasses import replace
from io import BytesIO
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from graphfuse._types import Bools
from graphfuse.io.atomic import atomic
from graphfuse.io.formats import refuse_by_name
from graphfuse.io.images.nifti import (
    NiftiHeader,
    check_same_space,
    is_nifti,
    nifti_pair,
    read_nifti,
    write_nifti,
)
from graphfuse.io.images.picture import Picture, check_pixels, from_planes, to_eight_bits
from graphfuse.io.images.tiff import read_tiff, write_tiff
from graphfuse.io.text import FilePath, file_suffix, naming, parsing, read_bytes, writing

_SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".npy")
# They are images, so the reader of images is the one to refuse them.
_UNREAD_SUFFIXES = (
    *(".bmp", ".gif", ".webp", ".jp2", ".heic", ".avif", ".pgm", ".ppm", ".exr"),
    *(".dcm", ".nrrd", ".mha", ".czi", ".nd2", ".lif", ".mrc"),
)
_PNG_DEPTH, _PNG_COLOUR_TYPE = 24, 25
_JPEG_QUALITY = 95


def is_image(path: FilePath) -> bool:
    """Whether the extension is that of an image or an array, or the file is of a NIfTI pair."""
    is_named = Path(path).suffix.lower() in _SUFFIXES + _UNREAD_SUFFIXES or is_nifti_path(path)
    return is_named or nifti_pair(path) is not None


def is_nifti_path(path: FilePath) -> bool:
    """Whether the name ends in ``.nii`` or ``.nii.gz``."""
    return file_suffix(path) == ".nii"


def read_image(path: FilePath, channel_axis: int | None = None) -> Picture:
    """Read PNG, JPEG, TIFF, NIfTI or ``.npy``. Only an array is told its `channel_axis`."""
    with Path(path).open("rb") as file:
        opening = file.read(6)
    with naming(path):
        if opening.startswith(b"\x93NUMPY"):
            picture = _read_array(path, channel_axis)
        elif channel_axis is not None:
            raise ValueError("channel_axis= is for .npy arrays; an image knows its own channels")
        elif pair := nifti_pair(path):
            if not pair[1].is_file():
                raise ValueError(f"a NIfTI header needs {pair[1].name} beside it")
            picture = replace(read_nifti(*map(read_bytes, pair)), linked=pair)
        elif opening.startswith((b"II", b"MM")):
            picture = read_tiff(Path(path))
        else:
            picture = _read_whole(read_bytes(path), path)
        if picture.pixels.dtype.kind not in "biuf":
            raise ValueError(f"the pixels must be real numbers, not {picture.pixels.dtype}")
        if not 1 <= len(picture.shape) <= 4 or picture.pixels.size == 0:
            raise ValueError(f"a grid has 1 to 4 dimensions, not the shape {picture.shape}")
    return picture


def _read_whole(data: bytes, path: FilePath) -> Picture:
    if is_nifti(data):
        return read_nifti(data)
    if data.startswith(b"\x89PNG") and len(data) > _PNG_COLOUR_TYPE:
        depth, is_grey = data[_PNG_DEPTH], data[_PNG_COLOUR_TYPE] == 0
        if depth == 16 or (depth < 8 and is_grey):
            return _read_with_pypng(data)
    elif not data.startswith(b"\xff\xd8"):
        refuse_by_name(data, path)
    return _read_with_pillow(data)


def read_mask(path: FilePath, of: Picture | None = None) -> Bools:
    """Read an image as True wherever it is neither black nor transparent, nor has no data."""
    mask = read_image(path)
    if of is not None:
        check_same_space(mask, of)
        if mask.shape != of.shape:
            raise ValueError(f"the mask has shape {mask.shape}, but the image has {of.shape}")
    readings = mask.readings
    lit = (readings != 0) & ~np.isnan(readings)
    return mask.inside & (lit.any(axis=-1) if mask.colour else lit)


def _read_array(path: FilePath, channel_axis: int | None) -> Picture:
    with parsing(".npy"):
        mapped = np.load(path, mmap_mode="r", allow_pickle=False)
    check_pixels(mapped.shape)
    if channel_axis is None:
        if mapped.ndim in (3, 4) and mapped.shape[-1] in (3, 4):
            raise ValueError(
                f"shape {mapped.shape} may be colour or a thin volume; "
                "give channel_axis=-1, or put the volume's short axis first"
            )
        return Picture(np.array(mapped))
    return Picture(np.moveaxis(np.array(mapped), channel_axis, -1), colour=True)


def _read_with_pypng(data: bytes) -> Picture:
    """Read the depths at which Pillow cuts colour to 8 bits, or misses the transparent value."""
    import png

    with parsing("PNG"):
        width, height, rows, details = png.Reader(bytes=data).read()
    shape, depth = (height, width, details["planes"]), details["bitdepth"]
    check_pixels(shape)
    with parsing("PNG"):
        levels = np.array([next(rows) for _ in range(height)], dtype=np.uint16).reshape(shape)
    picture = from_planes(levels if depth == 16 else to_eight_bits(levels, depth), details["alpha"])
    if "transparent" not in details:
        return picture
    kind, is_opaque = picture.pixels.dtype, (levels != details["transparent"]).any(axis=-1)
    return replace(picture, alpha=(is_opaque * np.iinfo(kind).max).astype(kind))


def _read_with_pillow(data: bytes) -> Picture:
    from PIL import Image, ImageOps

    # From a real file, Pillow would allocate what a chunk claims.
    with parsing("PNG, JPEG or TIFF"), Image.open(BytesIO(data), formats=("PNG", "JPEG")) as file:
        check_pixels((file.height, file.width, len(file.getbands())))
        if file.format == "PNG" and getattr(file, "n_frames", 1) > 1:
            raise ValueError("it is animated; save the frames as a TIFF stack")
        mode = "L" if file.mode in ("L", "LA") else "RGB"
        if file.has_transparency_data:
            mode += "A"
        planes = np.atleast_3d(np.array(ImageOps.exif_transpose(file.convert(mode))))
        profile = None if file.mode == "CMYK" else file.info.get("icc_profile")
    return replace(from_planes(planes, mode.endswith("A")), profile=profile)


def check_image_path(picture: Picture, path: FilePath) -> None:
    """Refuse a format that cannot hold the picture's depth, dimensions or channels."""
    suffix, kind = Path(path).suffix.lower(), picture.pixels.dtype.name
    flat = len(picture.shape) == 2 and (not picture.colour or picture.pixels.shape[-1] == 3)
    if is_nifti_path(path):
        if not isinstance(picture.header, NiftiHeader):
            raise ValueError("only a NIfTI volume is written as NIfTI; write .tif or .npy")
    elif suffix not in _SUFFIXES:
        usual = ".nii" if isinstance(picture.header, NiftiHeader) else ".png"
        raise ValueError(f"cannot write an image as {Path(path).name}; use {usual}, .tif or .npy")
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
    with atomic(path) as draft, draft.open("wb") as file, writing(path):
        suffix = draft.suffix.lower()
        if is_nifti_path(draft):
            write_nifti(picture, file, packed=suffix == ".gz")
        elif suffix in (".tif", ".tiff"):
            write_tiff(picture, file)
        elif suffix == ".npy":
            np.save(file, _squeezed(picture))
        else:
            _write_for_viewing(picture, file)


def _squeezed(picture: Picture) -> NDArray[Any]:
    return picture.pixels if picture.alpha is None else picture.planes()


def _write_for_viewing(picture: Picture, file: BinaryIO) -> None:
    pixels = _squeezed(picture)
    if pixels.dtype.itemsize == 1:
        from PIL import Image

        Image.fromarray(pixels).save(file, quality=_JPEG_QUALITY, icc_profile=picture.profile)
        return
    import png

    (height, width), has_alpha = picture.shape, picture.alpha is not None
    writer = png.Writer(width, height, greyscale=not picture.colour, alpha=has_alpha, bitdepth=16)
    writer.write(file, pixels.astype(np.uint16).reshape(height, -1))
