"""Maps in and out: GeoJSON, GeoPackage and shapefiles, through GeoPandas."""

import json
import re
import warnings
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from graphfuse._checks import needing, report, warn
from graphfuse._types import Ints
from graphfuse.graph import Graph
from graphfuse.graph.core import assemble
from graphfuse.graph.labels import name_key, name_some
from graphfuse.graph.shapes.fields import geometry_fields
from graphfuse.io.atomic import atomic
from graphfuse.io.tables.header import ID_NAMES
from graphfuse.io.tables.node_values import loosely
from graphfuse.io.tables.reader import Table, frame_table
from graphfuse.io.text import FilePath, check_bytes, decode, naming, parsing

DRIVERS = {".geojson": "GeoJSON", ".gpkg": "GPKG", ".shp": "ESRI Shapefile"}

_OPENING_BYTES = 4096
# GDAL goes by a file's contents, and some of its other formats may point to any file or address.
_OPENINGS = {".gpkg": b"SQLite format 3", ".shp": b"\0\0\x27\x0a"}
_FEATURES = re.compile(rb'"type"\s*:\s*"FeatureCollection"')
_CODE_NAMES = ("geoid", "fips", "code", *ID_NAMES)
_LONGEST_SHAPEFILE_NAME = 10


def is_map(path: FilePath) -> bool:
    """Whether a file is a map: by its extension, or as JSON of features or a zipped shapefile."""
    suffix = Path(path).suffix.lower()
    if suffix == ".json":
        return _FEATURES.search(_opening(path)) is not None
    if suffix == ".zip" and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            return any(name.lower().endswith(".shp") for name in archive.namelist())
    return suffix in DRIVERS


def _opening(path: FilePath) -> bytes:
    with Path(path).open("rb") as file:
        return file.read(_OPENING_BYTES)


def read_map(path: FilePath, layer: str | None = None, encoding: str | None = None) -> Any:
    """Return a map as a GeoDataFrame, with its rows numbered from 0."""
    with needing("geo", "reading a map"):
        import geopandas
    file = Path(path).resolve()
    with naming(path):
        check_bytes(file.stat().st_size)
        if file.suffix.lower() in (".geojson", ".json"):
            frame = _read_geojson(decode(file.read_bytes(), encoding))
        else:
            _check_contents(file)
            layer = _chosen_layer(file, layer)
            with parsing("map"):
                own = {"encoding": encoding} if encoding else {}
                frame = geopandas.read_file(file, layer=layer, **own)
        if len(frame) == 0:
            raise ValueError("the map has no features")
    return frame


def _read_geojson(text: str) -> Any:
    """Parse it as plain JSON, since GDAL would turn text that looks like a date into one."""
    import geopandas

    with parsing("GeoJSON"):
        contents = json.loads(text)
        if not (features := contents["features"]):
            raise ValueError("it has no features")
        for feature in features:
            own = {"id": feature["id"]} if "id" in feature else {}
            feature["properties"] = own | (feature.get("properties") or {})
        crs = (contents.get("crs") or {}).get("properties", {}).get("name", "EPSG:4326")
        return geopandas.GeoDataFrame.from_features(features, crs)


def _check_contents(file: Path) -> None:
    suffix = file.suffix.lower()
    if suffix == ".zip":
        with zipfile.ZipFile(file) as archive:
            check_bytes(sum(member.file_size for member in archive.infolist()))
    elif not _opening(file).startswith(_OPENINGS[suffix]):
        raise ValueError(f"the contents are not those of a {suffix} file")
    for part in (".shx", ".dbf") if suffix == ".shp" else ():
        if not any(file.with_suffix(spelling).exists() for spelling in (part, part.upper())):
            raise ValueError(f"a shapefile needs {file.with_suffix(part).name} beside it")


def _chosen_layer(file: Path, asked: str | None) -> str:
    import geopandas

    with parsing("map"):
        layers = geopandas.list_layers(file).dropna()["name"].tolist()
    if not layers:
        raise ValueError("no layer holds shapes")
    if asked in layers or (asked is None and len(layers) == 1):
        return asked or layers[0]
    raise ValueError(f"the layers are {name_some(layers, 12)}; give sheet= as one of them")


def map_table(frame: Any, source: str = "", missing: Sequence[str] = ()) -> Table:
    """Return a map's columns, other than its shapes, as a table."""
    columns = frame.drop(columns=frame.geometry.name).reset_index(drop=True)
    return replace(frame_table(columns, missing), source=source)


def naming_columns(table: Table) -> list[str]:
    """Return the columns that tell all the rows apart: usual ids, then text, then integers."""
    numeric, usual = table.numeric_names(), [name_key(name) for name in _CODE_NAMES]
    names = [
        name
        for name, cells in zip(table.names, table.columns, strict=True)
        if len(set(cells) - {""}) == len(table)
        if name not in numeric or all(loosely(cell).isdecimal() for cell in cells)
    ]

    def rank(name: str) -> int:
        key = name_key(name)
        return usual.index(key) if key in usual else len(usual) + (name in numeric)

    return sorted(names, key=rank)


def own_id(table: Table, taken: Sequence[str | None]) -> str | None:
    """Return the column that names a map's features. Unnamed integers may be readings."""
    numeric, usual = table.numeric_names(), set(map(name_key, _CODE_NAMES))
    names = (name for name in naming_columns(table) if name not in taken)
    return next((name for name in names if name not in numeric or name_key(name) in usual), None)


def shared_ids(features: Table, table: Table, candidates: Sequence[str]) -> tuple[str, str]:
    """Return the map's column and the table's, among the `candidates`, that match best."""
    known = {name: set(map(loosely, features.text(name))) for name in naming_columns(features)}
    given = {name: set(map(loosely, table.text(name))) for name in candidates}
    row_numbers = set(map(str, range(len(features) + 1)))
    shared = {(own, other): len(known[own] & given[other]) for own in known for other in given}
    most = max(shared.values(), default=0)
    if most == 0:
        raise table.error(
            f"no column of ids matches one of {features.source}, which has "
            f"{name_some(list(known), 6) or 'none that tells its features apart'}"
        )

    # Any two columns of row numbers match in full, so other ids and a common name count for more.
    def promise(pair: tuple[str, str]) -> tuple[bool, bool, int]:
        own, other = pair
        counts_rows = known[own] <= row_numbers and name_key(own) != name_key(other)
        return not counts_rows, name_key(own) == name_key(other), shared[pair]

    own, other = max((pair for pair in shared if 2 * shared[pair] > most), key=promise)
    report(f"{features.source}: its {own!r} is matched to the table's {other!r}")
    return own, other


def map_graph(frame: Any, id: str | None, k: int | None = None) -> Graph:
    """Return a map's graph, with the nodes named by a column or else numbered from 0."""
    if id is not None:
        labels = map_table(frame).labels(id)
        if len(set(labels.tolist())) < len(labels):
            raise ValueError(f"ids repeat in column {id!r}; keep one feature for each")
        frame = frame.set_axis(labels)
    return assemble(**geometry_fields(frame, k=k))


def drawn_on(graph: Graph, frame: Any, rows: Ints) -> Graph:
    """Give each node of a graph the shape in its row of a map."""
    fields = geometry_fields(frame.geometry.reindex(rows).set_axis(graph.nodes), edges=graph.edges)
    fields |= {"nodes": graph.nodes, "weights": graph.weights, "attributes": graph.attributes}
    return assemble(**fields)


def write_map(frame: Any, results: Mapping[str, NDArray[Any]], rows: Ints, path: FilePath) -> None:
    """Write a map with the `results` after its own columns; `rows` has each result's feature."""
    import pandas as pd

    suffix = Path(path).suffix.lower()
    added = pd.DataFrame(results)[rows >= 0].set_axis(rows[rows >= 0])
    frame = _making_way(frame, list(added)).join(added)
    if suffix == ".geojson" and frame.crs is not None:
        frame = frame.to_crs("EPSG:4326")  # The standard allows no other, and web maps assume it.
    if suffix == ".gpkg" and any(name.lower() == "fid" for name in frame.columns):
        options = {"FID": "feature_id"}  # Otherwise that column must hold unique integers.
    else:
        options = {}
    long = [name for name in frame.columns if len(name.encode()) > _LONGEST_SHAPEFILE_NAME]
    if suffix == ".shp" and long:
        warn(f"a shapefile cuts the names {name_some(long)} to 10 letters; a .gpkg keeps them")
    with atomic(path) as draft, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Column names longer|Normalized/laundered|'crs' was not")
        try:
            frame.to_file(draft, driver=DRIVERS[suffix], index=False, layer_options=options)
        except RuntimeError as error:
            raise ValueError(f"cannot write {Path(path).name} ({error})") from None


def _making_way(frame: Any, names: list[str]) -> Any:
    """Rename the columns that results would replace. These formats ignore letter case."""
    new = {name.lower() for name in names}
    used, renamed = new | {name.lower() for name in frame.columns}, {}
    for name in [name for name in frame.columns if name.lower() in new]:
        renamed[name] = name
        while renamed[name].lower() in used:
            renamed[name] = f"in_{renamed[name]}"
        used.add(renamed[name].lower())
    if renamed:
        report(f"the map's own {name_some(list(renamed))} became {name_some([*renamed.values()])}")
    return frame.rename(columns=renamed)
