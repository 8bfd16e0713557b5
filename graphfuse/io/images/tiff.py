"""TIFF, with its ImageJ, OME and GeoTIFF dialects, read and written back alike."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from graphfuse._checks import count, warn
from graphfuse.io.images.ome import check_ome
from graphfuse.io.images.picture import Picture, check_pixels, from_planes, to_eight_bits
from graphfuse.io.text import parsing

_WHITE_IS_ZERO, _GREY, _RGB, _PALETTE, _CMYK, _YCBCR = 0, 1, 2, 3, 5, 6
_ALPHAS = (1, 2)
_JPEG = (6, 7, 33007, 34892)
_ORIENTATION, _PROFILE, _GDAL_METADATA, _NO_DATA = 274, 34675, 42112, 42113
_GEOREFERENCE = (33550, 33922, 34264, 34735, 34736, 34737, 50844)
_IMAGEJ_KEPT = (
    *("spacing", "unit", "yunit", "zunit", "xorigin", "yorigin", "zorigin"),
    *("finterval", "tunit", "fps", "mode", "Labels"),
)
_IMAGEJ_UNITS = ("cf", "c0", "c1", "vunit", "LUTs", "Ranges")
_GDAL_ITEM = re.compile(rb"<Item\b[^>]*>[^<]*</Item>")
_GDAL_STATISTIC = re.compile(rb'\s*<Item name="STATISTICS_[^>]*>[^<]*</Item>')
_GDAL_UNIT = re.compile(rb'role="(?:scale|unittype|description)"')
# By the value of the Orientation tag: the axes to reverse, and then whether to swap them.
_TURNS = {2: ("X", False), 3: ("YX", False), 4: ("Y", False), 5: ("", True), 6: ("Y", True)}
_TURNS |= {7: ("YX", True), 8: ("X", True)}
# Writers round a no-data value at the end of the range to a few digits, such as -3.4e+38.
_NEARLY = 0.999
_THUMBNAIL_OR_MASK = 0b101
_DAMAGE = re.compile("(?:ImageJ|OME) series|page offset")
# These dialects open whatever other files their metadata name.
_UNFOLLOWED = {"is_mmstack": False, "is_ndtiff": False}


@dataclass(frozen=True)
class TiffHeader:
    """How the pixels were stored."""

    axes: str
    shape: tuple[int, ...]
    orientation: int = 1
    white: int | None = None
    """The stored value of black, where 0 is white."""
    no_data: float | None = None
    mask: NDArray[Any] | None = None
    options: dict[str, Any] = field(default_factory=dict)
    """For `tifffile.imwrite`."""

    def bare(self) -> "TiffHeader":
        """Keep the geometry and the scale, which suit an sd, and drop alpha and any offset."""
        options, sides = dict(self.options), list(zip(self.axes, self.shape, strict=True))
        if options["extrasamples"] and options["extrasamples"][-1] in _ALPHAS:
            options["extrasamples"] = options["extrasamples"][:-1] or None
            sides = [(axis, n - (axis == "S")) for axis, n in sides if (axis, n) != ("S", 2)]
        axes, shape = "".join(axis for axis, _ in sides), tuple(n for _, n in sides)
        if "S" not in axes:
            options["planarconfig"] = None
        options["extratags"] = [
            _scales_only(tag) if tag[0] == _GDAL_METADATA else tag
            for tag in options["extratags"]
            if tag[0] != _NO_DATA
        ]
        options["metadata"] = {
            k: v for k, v in options["metadata"].items() if k not in _IMAGEJ_UNITS
        }
        options["imagej"] = options["imagej"] and "S" not in self.axes  # Its RGB has 8 bits.
        options["colormap"] = None
        if options["photometric"] in (_WHITE_IS_ZERO, _PALETTE):
            options["photometric"] = _GREY
        return TiffHeader(axes, shape, self.orientation, options=options)


def _scales_only(tag: tuple[Any, ...]) -> tuple[Any, ...]:
    """Keep each band's name, unit and scale in GDAL's metadata. A spread has no sign."""
    items = [item for item in _GDAL_ITEM.findall(tag[3]) if _GDAL_UNIT.search(item)]
    text = re.sub(rb'(role="scale"[^>]*>\s*)-', rb"\1", b"".join(items))
    return _GDAL_METADATA, "s", 0, b"<GDALMetadata>" + text + b"</GDALMetadata>", False


def read_tiff(path: Path) -> Picture:
    """Read one image, stack or hyperstack."""
    import tifffile

    with parsing("TIFF"), _complaints() as complaints:
        with tifffile.TiffFile(path, **_UNFOLLOWED) as file:
            ome, linked = check_ome(file.ome_metadata, path) if file.is_ome else (None, ())
            series, masks, n_others = _main_series(file)
            page, stored = series[0].keyframe, _stored_pixels(series)
            axes = f"Z{series[0].axes}" if len(series) > 1 else series[0].axes
            options = _write_options(file, page, ome)
            mask = masks[0].asarray().reshape(page.imagelength, page.imagewidth) if masks else None
            picture = _upright(stored, axes, page, options, mask)
        # tifffile fills in, or falls back on the first page, where a stack is damaged.
        if damage := [line for line in complaints if _DAMAGE.search(line)]:
            raise ValueError(damage[0].rpartition("> ")[2])
    if n_others:
        others = count(n_others, "more image of another size", "more images of other sizes")
        warn(f"{path.name} holds {others}; only the first is read")
    return replace(picture, linked=linked)


@contextmanager
def _complaints() -> Iterator[list[str]]:
    """Collect what tifffile would print about a file."""
    logger, lines = logging.getLogger("tifffile"), list[str]()

    def collect(record: logging.LogRecord) -> bool:
        lines.append(record.getMessage())
        return False

    logger.addFilter(collect)
    try:
        yield lines
    finally:
        logger.removeFilter(collect)


def _main_series(file: Any) -> tuple[list[Any], list[Any], int]:
    """Return the series that make the image, its masks, and the number of other images."""
    first = file.series[0]
    size = first.keyframe.imagelength, first.keyframe.imagewidth
    masks = [s for s in file.series if s.keyframe.is_mask and s.shape == size]
    images = [
        first,
        *(s for s in file.series[1:] if not s.keyframe.subfiletype & _THUMBNAIL_OR_MASK),
    ]
    # Slices that were appended one by one each count as a series.
    if all((s.shape, s.dtype) == (first.shape, first.dtype) for s in images):
        return images, masks, 0
    return [first], masks, len(images) - 1


def _stored_pixels(series: list[Any]) -> NDArray[Any]:
    check_pixels((len(series), *series[0].shape))
    check_pixels(series[0].keyframe.chunks)
    if series[0].kind == "ome" and any(page is None for page in series[0]):
        raise ValueError("some of the planes that its OME XML declares are absent")
    pixels = np.stack([s.asarray() for s in series]) if series[1:] else series[0].asarray()
    return pixels.astype(pixels.dtype.newbyteorder("="), copy=False)


def _write_options(file: Any, page: Any, ome: dict[str, Any] | None) -> dict[str, Any]:
    is_imagej = ome is None and file.is_imagej
    declared = file.imagej_metadata if is_imagej else {}
    keys = [key for key in (*_IMAGEJ_KEPT, *_IMAGEJ_UNITS) if key in declared]
    kept = {key: declared[key] if key == "Labels" else _escaped(declared[key]) for key in keys}
    copied = (*_GEOREFERENCE, _ORIENTATION, _GDAL_METADATA, _NO_DATA)
    tags = [tag for tag in page.tags.values() if tag.code in copied]
    resolution = [page.tags.valueof(name) for name in ("XResolution", "YResolution")]
    is_scaled = all(
        isinstance(ratio, tuple) and len(ratio) == 2 and all(ratio) for ratio in resolution
    )
    return {
        "photometric": int(page.photometric),
        "planarconfig": int(page.planarconfig) if page.samplesperpixel > 1 else None,
        "extrasamples": tuple(map(int, page.extrasamples)) or None,
        "colormap": page.colormap if is_imagej and page.photometric == _PALETTE else None,
        "compression": None if page.compression == 1 else "zlib",
        "resolution": tuple(resolution) if is_scaled else None,
        "resolutionunit": page.resolutionunit if is_scaled else None,
        "extratags": [(t.code, t.dtype, t.count, _tag_value(t), False) for t in tags],
        "imagej": is_imagej,
        "ome": ome is not None,
        "metadata": ome or kept,
    }


def _escaped(value: Any) -> Any:
    """Spell text in ASCII, with the escapes that ImageJ itself writes, as for the µ of µm."""
    if not isinstance(value, str):
        return value
    return re.sub(r"[^\0-\x7f]", lambda letter: f"\\u{ord(letter[0]):04X}", value)


def _tag_value(tag: Any) -> Any:
    value = tag.value.encode() if isinstance(tag.value, str) else tag.value
    # Programs stretch their colours by stored statistics, which would be those of the noise.
    return _GDAL_STATISTIC.sub(b"", value) if tag.code == _GDAL_METADATA else value


def _upright(
    stored: NDArray[Any], axes: str, page: Any, options: dict[str, Any], mask: NDArray[Any] | None
) -> Picture:
    """Apply the tags that say what the stored numbers mean."""
    code = page.tags.valueof(_NO_DATA)
    no_data = None if code is None else float(str(code).replace(",", "."))
    absent = None if no_data is None else _equals(stored, no_data)
    photometric, white, depth = options["photometric"], None, int(np.max(page.bitspersample))
    if photometric == _PALETTE and not options["imagej"]:  # ImageJ's only tints the readings.
        colours = page.colormap.T >> (8 if page.colormap.max() > 255 else 0)
        stored, axes = colours.astype(np.uint8)[stored.astype(np.intp)], axes + "S"
        if absent is not None:
            mask, absent, no_data = ~absent, None, None
        tags = [tag for tag in options["extratags"] if tag[0] != _NO_DATA]
        options = options | {"photometric": _RGB, "planarconfig": 1, "extratags": tags}
    elif photometric == _YCBCR and page.compression in _JPEG:  # The codec has made it RGB.
        options = options | {"photometric": _RGB}
    elif photometric not in (_WHITE_IS_ZERO, _GREY, _RGB, _PALETTE, _CMYK):
        name = getattr(page.photometric, "name", photometric)
        raise ValueError(f"its colour space, {name}, is not read; convert it to RGB")
    elif stored.dtype.kind in "bu" and depth < 8:
        # The numbers of a raster are measurements, while those of a picture are only shades.
        if any(tag[0] != _ORIENTATION for tag in options["extratags"]):
            stored = stored.astype(np.uint8)
        else:
            stored, depth = to_eight_bits(stored, depth), 8
    if photometric == _WHITE_IS_ZERO and stored.dtype.kind == "u" and "S" not in axes:
        white = 2**depth - 1
        stored = white - stored
    if mask is not None:
        hidden = np.expand_dims(mask == 0, [i for i, a in enumerate(axes) if a not in "YX"])
        absent = np.broadcast_to(hidden, stored.shape) | (False if absent is None else absent)

    orientation = int(page.tags.valueof(_ORIENTATION, 1))
    header = TiffHeader(axes, stored.shape, orientation, white, no_data, mask, options)
    has_alpha = bool(page.extrasamples) and page.extrasamples[-1] in _ALPHAS
    if any(kind in _ALPHAS for kind in page.extrasamples[:-1]) or (has_alpha and "C" in axes):
        raise ValueError("its alpha lies among the channels; save it with alpha last, or none")
    picture = from_planes(_to_planes(stored, header), has_alpha)
    if absent is not None:
        absent = from_planes(_to_planes(absent, header), has_alpha).pixels
    profile = page.tags.valueof(_PROFILE)
    return replace(picture, no_data=absent, header=header, profile=profile)


def _equals(pixels: NDArray[Any], code: float) -> NDArray[np.bool_]:
    if pixels.dtype.kind != "f":
        return pixels == code
    limit = _NEARLY * float(np.finfo(pixels.dtype).max)
    if np.isfinite(code) and abs(code) > limit:
        return pixels * np.sign(code) > limit
    return np.isnan(pixels) if np.isnan(code) else pixels == pixels.dtype.type(code)


def _channels_last(axes: str) -> list[int]:
    return sorted(range(len(axes)), key=lambda place: axes[place] in "CS")


def _to_planes(stored: NDArray[Any], header: TiffHeader) -> NDArray[Any]:
    axes, (reversed_axes, is_swapped) = header.axes, _TURNS.get(header.orientation, ("", False))
    pixels = np.flip(stored, tuple(map(axes.index, reversed_axes)))
    if is_swapped:
        pixels = pixels.swapaxes(axes.index("Y"), axes.index("X"))
    pixels = pixels.transpose(_channels_last(axes))
    sides = zip((axis for axis in axes if axis not in "CS"), pixels.shape, strict=False)
    return pixels.reshape(*(side for axis, side in sides if side > 1 or axis in "YX"), -1)


def _from_planes(planes: NDArray[Any], header: TiffHeader) -> NDArray[Any]:
    stored = np.empty(header.shape, planes.dtype)
    places = _to_planes(np.arange(stored.size, dtype=np.int32).reshape(header.shape), header)
    stored.reshape(-1)[places] = planes
    return stored


def write_tiff(picture: Picture, file: BinaryIO) -> None:
    """Write a picture as its own file stored it or, if that was no TIFF, with channels last."""
    import tifffile

    header = picture.header
    if not isinstance(header, TiffHeader):
        planes, n_colours = picture.planes(), picture.pixels.shape[-1] if picture.colour else 1
        extra = ["unspecified"] * (0 if n_colours == 3 else n_colours - 1)
        tifffile.imwrite(
            file,
            planes if planes.shape[-1] > 1 else planes[..., 0],
            photometric="rgb" if n_colours == 3 else "minisblack",
            planarconfig="contig" if planes.shape[-1] > 1 else None,
            extrasamples=extra + ["unassalpha"] * (picture.alpha is not None),
            iccprofile=picture.profile,
            metadata=None,
        )
        return
    stored = _from_planes(picture.planes(), header)
    if header.white is not None:
        stored = header.white - stored.clip(0, header.white)
    if header.no_data is not None and picture.no_data is not None and picture.alpha is None:
        absent = _from_planes(picture.no_data.reshape(*picture.shape, -1), header)
        _step_aside(stored, (stored == header.no_data) & ~absent)
    options = dict(header.options)
    options["metadata"] = options["metadata"] | {"axes": header.axes}
    dialect = {name: options.pop(name) for name in ("imagej", "ome")}
    if dialect["imagej"]:
        options["metadata"]["axes"] = header.axes.replace("I", "Z")
    elif not dialect["ome"] and header.axes.strip("S") == "YX":
        options["metadata"] = None
    with tifffile.TiffWriter(file, **dialect) as writer:
        writer.write(stored, iccprofile=picture.profile, **options)
        if header.mask is not None and not any(dialect.values()):
            writer.write(header.mask != 0, photometric="mask", subfiletype=4, metadata=None)


def _step_aside(stored: NDArray[Any], clash: NDArray[np.bool_]) -> None:
    """Move estimates that were rounded to the no-data value to the next one."""
    if stored.dtype.kind == "f":
        stored[clash] = np.nextafter(stored[clash], stored.dtype.type(np.inf))
    elif clash.any():
        code = int(stored[clash][0])
        stored[clash] = code - 1 if code == np.iinfo(stored.dtype).max else code + 1
