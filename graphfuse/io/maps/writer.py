"""Writing a map back, with results after its own columns."""

import datetime
import json
import shutil
import struct
import tempfile
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphfuse._checks import report, warn
from graphfuse._types import Bools, Ints
from graphfuse.graph.labels import name_some
from graphfuse.io.atomic import atomic, companion
from graphfuse.io.maps.geojson import as_json, write_geojson
from graphfuse.io.maps.layer import Layer
from graphfuse.io.text import FilePath, writing

DRIVERS = {".geojson": "GeoJSON", ".gpkg": "GPKG", ".shp": "ESRI Shapefile"}

_LONGEST_SHAPEFILE_NAME = 10  # In bytes.
# GDAL counts a time's offset in quarters of an hour from this code for UTC; 0 is no zone.
_UTC, _QUARTER = 100, datetime.timedelta(minutes=15)


def write_map(
    layer: Layer, results: Mapping[str, NDArray[Any]], rows: Ints, path: FilePath
) -> None:
    """Write a map with the `results`, and then any joined columns; `rows` has their features."""
    import pandas as pd

    suffix = Path(path).suffix.lower()
    fitted = pd.DataFrame(results)[rows >= 0].set_axis(rows[rows >= 0])
    whole = {name: "Int64" for name, kind in fitted.dtypes.items() if kind.kind in "iu"}
    fitted = fitted.astype(whole).reindex(layer.shapes.index)
    own = layer.columns
    if suffix == ".shp" and layer.counts_rows:
        own = own.drop(columns=layer.fid)
    joined = own[[]] if layer.joined is None else layer.joined

    # Results keep their names, and the map's own columns come before those that were joined.
    names = _Names(suffix)
    fitted = fitted.set_axis(names.claim(fitted, "the results"), axis=1)
    renamed = dict(zip(own, names.claim(own, "the map's own"), strict=True))
    joined = joined.set_axis(names.claim(joined, "the table's"), axis=1)
    added = pd.concat([fitted, joined], axis=1)
    with atomic(path) as draft, writing(path):
        if suffix == ".geojson":
            write_geojson(layer, renamed, added, draft)
            return
        options = {}
        if suffix == ".gpkg":
            fid = renamed[layer.fid] if layer.fid else names.spare("fid")
            options = {"FID": fid, "GEOMETRY_NAME": names.spare("geom")}
        columns = pd.concat([own.rename(columns=renamed), added], axis=1)
        _write_with_gdal(layer.shapes, columns, options, draft)


class _Names:
    """Deals out names of columns that a format can hold and tell apart."""

    def __init__(self, suffix: str) -> None:
        self.suffix, self.used = suffix, set[str]()

    def claim(self, names: Iterable[str], whose: str) -> list[str]:
        """Return a name for each column. Those that can keep theirs choose first."""
        wanted, given = list(names), {}
        for name in wanted:
            if self._cut(name) == name and self._key(name) not in self.used:
                given[name] = self.spare(name)
        changed = [name for name in wanted if name not in given]
        given |= {name: self.spare(name) for name in changed}
        change = f"{whose} {name_some(changed)} became {name_some([given[n] for n in changed])}"
        if any(self._cut(name) != name for name in changed):
            warn(f"a shapefile cuts names to 10 letters, so {change}; a .gpkg keeps them")
        elif changed:
            report(change)
        return [given[name] for name in wanted]

    def spare(self, name: str) -> str:
        """Take a name, or the nearest to it that is free."""
        is_long, number, choice = self._cut(name) != name, 0, self._cut(name)
        while self._key(choice) in self.used:
            number += 1
            ending = f"_{number}" if is_long or number > 1 else ""
            choice = self._cut(name if is_long else f"in_{name}", len(ending)) + ending
        self.used.add(self._key(choice))
        return choice

    def _key(self, name: str) -> str:
        return name.lower()  # Even GeoJSON is mostly opened by programs that ignore letter case.

    def _cut(self, name: str, room: int = 0) -> str:
        if self.suffix != ".shp":
            return name
        return name.encode()[: _LONGEST_SHAPEFILE_NAME - room].decode(errors="ignore").strip()


def _write_with_gdal(shapes: Any, columns: Any, options: dict[str, str], path: Path) -> None:
    from pyogrio.raw import write

    suffix = path.suffix.lower()
    fields = {name: _field(columns[name], suffix) for name in columns}
    times = [name for name, (values, _) in fields.items() if values.dtype == "datetime64[ms]"]
    kinds = set(shapes.geom_type.dropna())
    kind = kinds.pop() if len(kinds) == 1 else "Unknown"
    # GDAL gets a plain name, since it reads meaning into a path, and lowers its extension.
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not|Value .* not successfully written")
        file = Path(folder, f"map{suffix}")
        write(
            str(file),
            geometry=shapes.to_wkb().to_numpy(),
            field_data=[values for values, _ in fields.values()],
            field_mask=[absent for _, absent in fields.values()],
            fields=list(fields),
            layer=path.stem,
            driver=DRIVERS[suffix],
            geometry_type=f"{kind} Z" if kind != "Unknown" and shapes.has_z.any() else kind,
            crs=shapes.crs and _crs_text(shapes.crs),
            encoding="UTF-8",
            layer_options=options,
            gdal_tz_offsets={name: _zone_codes(columns[name]) for name in times},
        )
        if suffix == ".shp":
            _respell_reals(file.with_suffix(".dbf"), [values for values, _ in fields.values()])
        for part in Path(folder).iterdir():
            shutil.copyfile(part, path if part == file else companion(path, part.suffix))


def _crs_text(crs: Any) -> str:
    code = crs.to_epsg()
    return f"EPSG:{code}" if code else crs.to_wkt()


def _field(column: Any, suffix: str) -> tuple[NDArray[Any], Bools]:
    """Return a column in the one type that holds all its values, and where it has none."""
    absent = column.isna().to_numpy()
    if column.dtype.kind in "biuf":
        kind = getattr(column.dtype, "numpy_dtype", column.dtype)
        return column.to_numpy(kind, na_value=np.nan if kind.kind == "f" else 0), absent
    known = column[~absent].tolist()
    kinds = set(map(type, known))
    are_times = column.dtype.kind == "M" or (
        bool(kinds) and all(issubclass(kind, datetime.datetime) for kind in kinds)
    )
    if bytes in kinds:
        warn(f"the binary column {column.name!r} is written as hexadecimal text")
    if kinds == {bool}:
        typed = np.array(known)
    elif kinds == {int} and max(map(abs, known)) < 2**63:
        typed = np.array(known, dtype=np.int64)
    elif float in kinds and kinds <= {int, float}:
        typed = np.array(known, dtype=np.float64)
    elif kinds == {datetime.date}:
        typed = np.array(known, dtype="datetime64[D]")
    elif are_times and suffix != ".shp":
        typed = np.array([time.replace(tzinfo=None) for time in known], dtype="datetime64[ms]")
    else:
        typed = np.array([_as_text(value) for value in known], dtype=object)
    values = (
        np.full(len(column), None) if typed.dtype == object else np.zeros(len(column), typed.dtype)
    )
    values[~absent] = typed
    return values, absent


def _as_text(value: Any) -> str:
    if not isinstance(value, str | dict | list | int | float):
        value = as_json(value)
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _zone_codes(times: Any) -> Ints:
    offsets = [
        time.utcoffset() if is_known else None
        for time, is_known in zip(times, times.notna(), strict=True)
    ]
    return np.array([0 if offset is None else _UTC + offset // _QUARTER for offset in offsets])


def _respell_reals(path: Path, fields: list[NDArray[Any]]) -> None:
    """Write in full the numbers that GDAL's 15 fixed decimals changed. dBase allows exponents."""
    data = bytearray(path.read_bytes())
    first_record, record_size = struct.unpack_from("<HH", data, 8)
    start = first_record + 1  # A record opens with the mark of deletion.
    for number, values in enumerate(fields, start=1):
        width = data[32 * number + 16]
        for row in np.flatnonzero(np.isfinite(values)) if values.dtype.kind == "f" else ():
            cell = slice(start + row * record_size, start + row * record_size + width)
            exact = repr(float(values[row])).encode()
            if float(data[cell]) != values[row] and len(exact) <= width:
                data[cell] = exact.rjust(width)
        start += width
    path.write_bytes(data)
