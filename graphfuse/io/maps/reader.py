"""Reading a map: GeoJSON, a GeoPackage or a shapefile, also from a zip file."""

import re
import shutil
import tempfile
import zipfile
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

from graphfuse._checks import needing
from graphfuse.graph.labels import name_some
from graphfuse.io.maps.geojson import read_geojson
from graphfuse.io.maps.layer import Layer
from graphfuse.io.text import (
    FilePath,
    check_bytes,
    decode_exactly,
    file_suffix,
    naming,
    parsing,
    read_bytes,
)

_SNIFFED_BYTES = 4096
# GDAL goes by a file's contents, and some of its other formats may point to any file or address.
_OPENINGS = {".gpkg": b"SQLite format 3", ".shp": b"\0\0\x27\x0a"}
_GEOJSON = (".geojson", ".geojsonl", ".geojsons")
_FEATURES = re.compile(rb'"type"\s*:\s*"Feature(?:Collection)?"')
_PARTS = {".gpkg": (".gpkg",), ".shp": (".shp", ".shx", ".dbf", ".prj", ".cpg")}
_NULLABLE = {"bool": "boolean", "int16": "Int16", "int32": "Int32", "int64": "Int64"}


def is_map(path: FilePath) -> bool:
    """Whether a file is a map: by its extension, or as JSON of features or a zipped map."""
    suffix = Path(path).suffix.lower()
    if suffix == ".json":
        with Path(path).open("rb") as file:  # A writer that sorts its keys puts the type last.
            opening = file.read(_SNIFFED_BYTES)
            file.seek(max(0, Path(path).stat().st_size - _SNIFFED_BYTES))
            return _FEATURES.search(opening + file.read()) is not None
    if suffix == ".zip" and zipfile.is_zipfile(path):
        with parsing("zip"), zipfile.ZipFile(path) as archive:
            return bool(_zipped_maps(archive))
    return suffix in _OPENINGS or file_suffix(path) in _GEOJSON


def read_map(path: FilePath, layer: str | None = None, encoding: str | None = None) -> Layer:
    """Read the only layer of a map, or the one that is named."""
    with needing("geo", "reading a map"):
        import geopandas  # noqa: F401
    file = Path(path).resolve()
    # GDAL gets a plain name, since it reads meaning into the ! and ? of a path.
    with naming(path), tempfile.TemporaryDirectory() as folder:
        check_bytes(file.stat().st_size)
        suffix = Path(path).suffix.lower()
        if suffix == ".zip":
            file = _unpacked(file, layer, Path(folder))
        elif suffix in _OPENINGS:
            file = _linked(file, suffix, Path(folder))
        if file.suffix in _OPENINGS:
            features = _read_with_gdal(file, layer, encoding)
        else:
            features = read_geojson(decode_exactly(read_bytes(file), encoding))
        if len(features) == 0:
            raise ValueError("the map has no features")
    return replace(features, source=Path(path).name)


def _zipped_maps(archive: zipfile.ZipFile) -> list[PurePosixPath]:
    """List the maps at any depth. macOS adds a hidden twin of each file."""
    members = [PurePosixPath(name) for name in archive.namelist()]
    maps = [member for member in members if member.suffix.lower() in (*_OPENINGS, *_GEOJSON)]
    return [member for member in maps if not member.name.startswith("._")]


def _unpacked(file: Path, layer: str | None, folder: Path) -> Path:
    with zipfile.ZipFile(file) as archive:
        check_bytes(sum(member.file_size for member in archive.infolist()))
        maps = _zipped_maps(archive)
        names = [member.stem for member in maps]
        if len(set(names)) < len(names):
            names = [str(member) for member in maps]
        chosen = maps[0] if len(maps) == 1 else maps[names.index(_chosen(names, layer))]
        suffix = chosen.suffix.lower()
        members = {str(PurePosixPath(name)).lower(): name for name in archive.namelist()}
        for part in _PARTS.get(suffix, (suffix,)):
            if member := members.get(str(chosen.with_suffix(part)).lower()):
                with parsing("zip"):
                    (folder / f"map{part}").write_bytes(archive.read(member))
    return _checked(folder / f"map{suffix}", chosen.stem)


def _linked(file: Path, suffix: str, folder: Path) -> Path:
    for part in _PARTS[suffix]:
        beside = [file] if part == suffix else map(file.with_suffix, (part, part.upper()))
        if original := next((path for path in beside if path.exists()), None):
            try:
                (folder / f"map{part}").symlink_to(original)
            except OSError:  # Windows lets few users make links.
                shutil.copyfile(original, folder / f"map{part}")
    return _checked(folder / f"map{suffix}", file.stem)


def _checked(file: Path, stem: str) -> Path:
    with file.open("rb") as stream:
        if not stream.read(_SNIFFED_BYTES).startswith(_OPENINGS.get(file.suffix, b"")):
            raise ValueError(f"the contents are not those of a {file.suffix} file")
    for part in (".shx", ".dbf") if file.suffix == ".shp" else ():
        if not file.with_suffix(part).exists():
            raise ValueError(f"a shapefile needs {stem}{part} beside it")
    return file


def _chosen(layers: list[str], asked: str | None) -> str:
    if not layers:
        raise ValueError("no layer holds shapes")
    if asked in layers or (asked is None and len(layers) == 1):
        return asked or layers[0]
    raise ValueError(f"the layers are {name_some(layers, 12)}; give sheet= as one of them")


def _read_with_gdal(file: Path, layer: str | None, encoding: str | None) -> Layer:
    import pyogrio

    options: dict[str, Any] = {}
    if file.suffix == ".gpkg":
        with parsing("map"):
            layers = [name for name, kind in pyogrio.list_layers(file) if kind is not None]
        options["layer"] = _chosen(layers, layer)
    elif not file.with_suffix(".cpg").exists():
        options["encoding"] = encoding
    with parsing("map"):
        about = pyogrio.read_info(file, **options)
        columns = _typed_columns(file, about, options)
        shapes = pyogrio.read_dataframe(file, columns=[], **options).geometry
    if fid := about["fid_column"] or None:
        columns[fid] = columns.index
    return Layer(shapes, columns.reset_index(drop=True), fid=fid)


def _typed_columns(file: Path, about: dict[str, Any], options: dict[str, Any]) -> Any:
    """Read the columns in their declared types. pyogrio makes floats of integers with gaps."""
    import pyogrio

    options = options | {"read_geometry": False, "fid_as_index": True}
    columns = pyogrio.read_dataframe(file, **options)
    for name, kind in zip(about["fields"], about["dtypes"], strict=True):
        if kind == "datetime64[D]":
            columns[name] = columns[name].dt.date
        elif kind in _NULLABLE and columns[name].dtype.kind == "f":
            quoted = name.replace('"', '""')
            known = pyogrio.read_dataframe(
                file, columns=[name], where=f'"{quoted}" IS NOT NULL', **options
            )
            columns[name] = known[name].astype(_NULLABLE[kind])
    return columns
