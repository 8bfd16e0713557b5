"""NIfTI volumes, through NiBabel."""

import gzip
from dataclasses import dataclass
from io import BytesIO
from typing import Any, BinaryIO

import numpy as np

from graphfuse._checks import needing
from graphfuse.io.images.picture import Picture, check_pixels
from graphfuse.io.text import parsing

# In millimetres; headers store the affine in single precision.
_SAME_PLACE = 1e-3


@dataclass(frozen=True)
class NiftiHeader:
    """The image as it was read, whose header and affine are written back."""

    source: Any

    def bare(self) -> "NiftiHeader":
        """Keep the geometry, and drop what gives the values their meaning."""
        header = self.source.header.copy()
        header.set_data_dtype(np.float32)
        header.set_intent("none")
        header["cal_min"] = header["cal_max"] = 0
        return NiftiHeader(type(self.source)(self.source.dataobj, self.source.affine, header))


def is_nifti(data: bytes) -> bool:
    """Whether the data begin with the header of a single-file NIfTI-1 or NIfTI-2 image."""
    return data[344:348] == b"n+1\0" or data[4:8] == b"n+2\0"


def read_nifti(data: bytes) -> Picture:
    """Read a volume in its declared scale. The volumes of a fourth axis are channels."""
    with needing("nifti", "reading NIfTI"):
        import nibabel

    kind = nibabel.Nifti2Image if data[4:8] == b"n+2\0" else nibabel.Nifti1Image
    with parsing("NIfTI"):
        header = kind.header_class(data[: kind.header_class.sizeof_hdr], check=False)
        shape = header.get_data_shape()
        check_pixels(shape)
        size = np.prod(shape) * header.get_data_dtype().itemsize
        if header.get_data_offset() + size > len(data):
            raise ValueError("it is cut short")
        image = kind.from_stream(BytesIO(data))
        pixels = np.asarray(image.dataobj)
        later = [side for side in shape[3:] if side > 1]
        if len(later) > 1:
            raise ValueError(f"its shape, {shape}, has several axes past the third")
        pixels = pixels.reshape(*shape[:3], *later)
    return Picture(pixels, colour=bool(later), header=NiftiHeader(image))


def check_same_space(mask: Picture, picture: Picture) -> None:
    """Refuse a NIfTI mask whose voxels lie elsewhere than the volume's."""
    if isinstance(mask.header, NiftiHeader) and isinstance(picture.header, NiftiHeader):
        affines = mask.header.source.affine, picture.header.source.affine
        if not np.allclose(*affines, atol=_SAME_PLACE):
            raise ValueError("the mask's affine is not the volume's; resample it to that grid")


def write_nifti(picture: Picture, file: BinaryIO, packed: bool) -> None:
    """Write a volume under the header that it was read with; NiBabel rescales it to that type."""
    source = picture.header.source
    image = type(source)(picture.pixels.reshape(source.shape), source.affine, source.header)
    file.write(gzip.compress(image.to_bytes(), mtime=0) if packed else image.to_bytes())
