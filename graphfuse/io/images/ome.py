"""Checking the XML of an OME-TIFF before anything follows it."""

from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, fromstring

from graphfuse.io.images.picture import check_pixels

# No TIFF page, with its directory of tags, is shorter.
_BYTES_PER_PLANE = 32
_SCALES = ("PhysicalSizeX", "PhysicalSizeY", "PhysicalSizeZ", "TimeIncrement")


def check_ome(xml: str, path: Path) -> tuple[dict[str, Any], tuple[Path, ...]]:
    """Return the scales and channel names to write back, and the other files of the image."""
    if "<!ENTITY" in xml:
        raise ValueError("its OME XML declares entities, which can expand without limit")
    root = fromstring(xml)
    images = root.findall("{*}Image/{*}Pixels")
    if len(images) > 1:
        raise ValueError(f"it holds {len(images)} separate OME images; save each to its own file")
    if not images:
        raise ValueError("its OME metadata lie in a companion file; save the image as one file")
    (pixels,) = images
    sizes = {axis: int(pixels.attrib[f"Size{axis}"]) for axis in "TZCYX"}
    check_pixels(tuple(max(size, 1) for size in sizes.values()))
    linked = _linked_files(root, path)
    most = sum(file.stat().st_size for file in (path, *linked)) // _BYTES_PER_PLANE
    blocks = pixels.findall("{*}TiffData")
    counted = [int(block.get(key, 0)) for block in blocks for key in ("PlaneCount", "NumPlanes")]
    if max(sizes["T"] * sizes["Z"] * sizes["C"], sum(map(abs, counted))) > most:
        raise ValueError("its OME XML declares more planes than the files can hold")

    keys = [key for scale in _SCALES for key in (scale, f"{scale}Unit") if key in pixels.attrib]
    metadata: dict[str, Any] = {key: pixels.get(key) for key in keys}
    names = [channel.get("Name") for channel in pixels.findall("{*}Channel")]
    if len(names) == sizes["C"] and all(names):
        metadata["Channel"] = {"Name": names}
    return metadata, linked


def _linked_files(root: Element, path: Path) -> tuple[Path, ...]:
    links = root.findall(".//{*}TiffData/{*}UUID")
    names = {link.get("FileName", "") for link in links if link.text != root.get("UUID")}
    if "UUID" not in root.attrib and len(names) == 1:  # One file, which may have been renamed.
        names = {name for name in names if (path.parent / name).exists()}
    for name in sorted(names):
        if Path(name).name != name or "\\" in name:
            raise ValueError(f"its OME XML points outside its folder, to {name!r}")
        if not (path.parent / name).is_file():
            raise ValueError(f"its OME XML needs the file {name!r}, which is not beside it")
    return tuple(path.parent / name for name in sorted(names - {path.name}))
