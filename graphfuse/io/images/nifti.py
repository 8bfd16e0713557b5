"""NIfTI volumes, through NiBabel."""

import gzip
import re
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from graphfuse._checks import needing
from graphfuse.io.formats import CIFTI, NIFTI, NIFTI_PAIR
from graphfuse.io.images.picture import Picture, check_pixels, within_type
from graphfuse.io.text import FilePath, file_suffix, parsing, read_bytes

# In millimetres; headers store the affine in single precision.
_SAME_PLACE = 1e-3
_MOST_HEADER_BYTES = 2**24  # With its extensions. ENVI and others also name their headers .hdr.


@dataclass(frozen=True)
class NiftiHeader:
    """The image as it was read, whose header and affine are written back."""

    source: Any
    slope: float = 1.0
    intercept: float = 0.0

    def bare(self) -> "NiftiHeader":
        """Keep the geometry, and drop what gives the values their meaning."""
        header = self.source.header.copy()
        header.set_data_dtype(np.float32)
        header.set_intent("none")
        header["cal_min"] = header["cal_max"] = 0
        return NiftiHeader(type(self.source)(self.source.dataobj, self.source.affine, header))


def is_nifti(data: bytes) -> bool:
    """Whether the data begin with the header of a single-file NIfTI-1 or NIfTI-2 image."""
    return bool(re.match(NIFTI, data, re.S)) and not re.match(CIFTI, data, re.S)


def nifti_pair(path: FilePath) -> tuple[Path, Path] | None:
    """Return the ``.hdr`` and the ``.img`` of a NIfTI pair, if the path is one of them."""
    if file_suffix(path) not in (".hdr", ".img"):
        return None
    header, voxels = (_beside(Path(path), suffix) for suffix in (".hdr", ".img"))
    if not header.is_file() or header.stat().st_size > _MOST_HEADER_BYTES:
        return None
    return (header, voxels) if re.match(NIFTI_PAIR, read_bytes(header), re.S) else None


def _beside(path: Path, suffix: str) -> Path:
    if file_suffix(path) == suffix:
        return path
    plain = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    files = [plain.with_suffix(end) for end in (suffix, suffix.upper(), f"{suffix}.gz")]
    return next((file for file in files if file.exists()), files[0])


def read_nifti(data: bytes, voxels: bytes | None = None) -> Picture:
    """Read a volume in its declared scale. The volumes of a fourth axis are channels.

    Of a pair, `data` is the header, and `voxels` the other file.
    """
    with needing("nifti", "reading NIfTI"):
        import nibabel

    is_second = data[4:8] in (b"n+2\0", b"ni2\0")
    single = nibabel.Nifti2Image if is_second else nibabel.Nifti1Image
    pair = nibabel.Nifti2Pair if is_second else nibabel.Nifti1Pair
    kind: Any = single if voxels is None else pair
    files = {"image": data} if voxels is None else {"header": data, "image": voxels}
    with parsing("NIfTI"):
        header = kind.header_class(data[: kind.header_class.sizeof_hdr], check=False)
        shape = header.get_data_shape()
        check_pixels(shape)
        size = np.prod(shape) * header.get_data_dtype().itemsize
        if header.get_data_offset() + size > len(files["image"]):
            raise ValueError("it is cut short")
        image = kind.from_file_map(kind.make_file_map({k: BytesIO(v) for k, v in files.items()}))
        scale = float(image.dataobj.slope), float(image.dataobj.inter)
        image = image if voxels is None else single.from_image(image)
        pixels = np.asarray(image.dataobj)
        later = [side for side in shape[3:] if side > 1]
        if len(later) > 1:
            raise ValueError(f"its shape, {shape}, has several axes past the third")
        pixels = pixels.reshape(*shape[:3], *later)
    return Picture(pixels, colour=bool(later), header=NiftiHeader(image, *scale))


def check_same_space(mask: Picture, picture: Picture) -> None:
    """Refuse a NIfTI mask whose voxels lie elsewhere than the volume's."""
    if isinstance(mask.header, NiftiHeader) and isinstance(picture.header, NiftiHeader):
        affines = mask.header.source.affine, picture.header.source.affine
        if not np.allclose(*affines, atol=_SAME_PLACE):
            raise ValueError("the mask's affine is not the volume's; resample it to that grid")


def write_nifti(picture: Picture, file: BinaryIO, packed: bool) -> None:
    """Write a volume under the header that it was read with, in the same type and scale."""
    source, slope, intercept = picture.header.source, picture.header.slope, picture.header.intercept
    stored, kind = picture.pixels.reshape(source.shape), source.get_data_dtype()
    if (slope, intercept) != (1, 0):
        stored = within_type((stored - intercept) / slope, kind)
    image = type(source)(stored.astype(kind, copy=False), source.affine, source.header)
    # Left to choose a scale, NiBabel would shift even the voxels that were not fitted.
    image.header.set_slope_inter(slope, intercept)
    file.write(gzip.compress(image.to_bytes(), mtime=0) if packed else image.to_bytes())
