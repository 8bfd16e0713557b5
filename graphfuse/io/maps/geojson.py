"""GeoJSON (RFC 7946), as plain JSON. GDAL would force each property into one type."""

import datetime
import json
import math
import re
from collections.abc import Mapping
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from graphfuse._checks import warn
from graphfuse.graph.paths import are_degrees
from graphfuse.io.maps.layer import Layer
from graphfuse.io.text import parsing

Json = dict[str, Any]

_WGS84 = "EPSG:4326"
_BETWEEN_TEXTS = re.compile(r"[\s\x1e]*")  # RFC 8142 parts a sequence by record separators.


def read_geojson(text: str) -> Layer:
    """Read a collection, a feature, a geometry, or a sequence of features."""
    import geopandas
    import pandas as pd

    with parsing("GeoJSON"):
        collection = _as_collection(_json_texts(text))
        if not (features := collection["features"]):
            raise ValueError("it has no features")
        declared = ((collection.get("crs") or {}).get("properties") or {}).get("name")
        shapes = geopandas.GeoSeries([_shape(f.get("geometry")) for f in features], crs=declared)
        records = [_record(feature) for feature in features]
    names = dict.fromkeys(name for record in records for name in record)
    cells = {name: pd.Series([r.get(name) for r in records], dtype=object) for name in names}
    if declared is None and _may_be_degrees(shapes):
        shapes = shapes.set_crs(_WGS84)
    elif declared is None:
        warn("the coordinates are not the degrees that GeoJSON asks for, so they count as planar")
    return Layer(shapes, pd.DataFrame(cells, index=shapes.index), collection=collection)


def _json_texts(text: str) -> list[Json]:
    texts, decoder, place = [], json.JSONDecoder(), 0
    while (gap := _BETWEEN_TEXTS.match(text, place)) and gap.end() < len(text):
        value, place = decoder.raw_decode(text, gap.end())
        texts.append(value)
    return texts


def _as_collection(texts: list[Json]) -> Json:
    if len(texts) == 1 and "features" in texts[0]:
        return texts[0]
    features = [
        text if text["type"] == "Feature" else {"type": "Feature", "geometry": text}
        for text in texts
    ]
    return {"type": "FeatureCollection", "features": features}


def _record(feature: Json) -> Json:
    own = {"id": feature["id"]} if "id" in feature else {}
    return own | (feature.get("properties") or {})


def _shape(geometry: Json | None) -> Any:
    import shapely

    if not geometry:
        return None
    if geometry["type"] == "GeometryCollection":
        return shapely.GeometryCollection([_shape(part) for part in geometry["geometries"]])
    return shapely.geometry.shape(geometry | {"coordinates": _planar(geometry["coordinates"])})


def _planar(coordinates: list[Any]) -> list[Any]:
    """Drop heights, which only some positions may have, and whatever follows them."""
    if coordinates and isinstance(coordinates[0], list):
        return [_planar(part) for part in coordinates]
    return coordinates[:2]


def _may_be_degrees(shapes: Any) -> bool:
    import shapely

    centres = shapely.get_coordinates(shapely.centroid(shapes.to_numpy()))
    return len(centres) == 0 or are_degrees(centres)


def write_geojson(layer: Layer, renamed: Mapping[str, str], added: Any, path: Path) -> None:
    """Write the features with the `added` columns after their own, some of which are `renamed`."""
    collection = dict(layer.collection or _collection_of(layer))
    features = collection.pop("features")
    if layer.shapes.crs is None:
        warn("the map has no projection, so its coordinates are written as if they were degrees")
    is_as_read = layer.collection is not None and (
        layer.shapes.crs is None or layer.shapes.crs.equals(_WGS84, ignore_axis_order=True)
    )
    if is_as_read:
        geometries = [_wound(feature.get("geometry")) for feature in features]
    else:
        geometries = _standard_geometries(layer.shapes)
    outdated = {"crs"} if is_as_read else {"crs", "bbox"}

    lines = []
    for feature, geometry, results in zip(features, geometries, _records(added), strict=True):
        own = _record(feature) if layer.collection else feature["properties"]
        properties = {renamed.get(name, name): value for name, value in own.items()} | results
        members = {name: value for name, value in feature.items() if name not in outdated}
        lines.append(
            _dumps(members | {"type": "Feature", "properties": properties, "geometry": geometry})
        )
    members = {name: value for name, value in collection.items() if name not in outdated}
    opening = _dumps(members | {"type": "FeatureCollection"}).removesuffix("}")
    text = opening + ', "features": [\n' + ",\n".join(lines) + "\n]}\n"
    path.write_bytes(text.encode(errors="backslashreplace"))  # JSON may hold half a surrogate pair.


def _collection_of(layer: Layer) -> Json:
    features = []
    for properties in _records(layer.columns):
        key = {} if layer.fid is None else {"id": properties.pop(layer.fid)}
        features.append({"type": "Feature", **key, "properties": properties})
    return {"type": "FeatureCollection", "features": features}


def _records(columns: Any) -> list[Json]:
    cells = columns.astype(object).where(columns.notna(), None).to_numpy().tolist()
    return [dict(zip(columns, row, strict=True)) for row in cells]


def _standard_geometries(shapes: Any) -> list[Json | None]:
    """Return shapes in degrees, wound by the right-hand rule, and cut at the antimeridian."""
    import pyogrio
    import shapely
    from pyproj.exceptions import ProjError

    if shapes.crs is None:
        texts = shapely.to_geojson(shapes.to_numpy())
        return [text and _wound(json.loads(text)) for text in texts]
    try:
        degrees = shapes.to_crs(_WGS84)
    except ProjError:
        degrees = None
    if degrees is None or not np.isfinite(shapely.get_coordinates(degrees.to_numpy())).all():
        raise ValueError(
            f"GeoJSON is in degrees, which the map's system, {shapes.crs.name!r}, does not give; "
            "write a .gpkg"
        )
    stream, options = BytesIO(), {"RFC7946": "YES", "COORDINATE_PRECISION": 15}
    pyogrio.write_dataframe(degrees.to_frame(), stream, driver="GeoJSON", layer_options=options)
    return [feature["geometry"] for feature in json.loads(stream.getvalue())["features"]]


def _wound(geometry: Json | None) -> Json | None:
    """Turn outer rings anticlockwise, and holes clockwise."""
    if not geometry:
        return None
    if geometry["type"] == "GeometryCollection":
        return geometry | {"geometries": [_wound(part) for part in geometry["geometries"]]}
    if geometry["type"] == "Polygon":
        return geometry | {"coordinates": _wound_rings(geometry["coordinates"])}
    if geometry["type"] == "MultiPolygon":
        return geometry | {"coordinates": [_wound_rings(p) for p in geometry["coordinates"]]}
    return geometry


def _wound_rings(rings: list[Any]) -> list[Any]:
    import shapely

    return [
        ring if shapely.LinearRing(_planar(ring)).is_ccw == (place == 0) else ring[::-1]
        for place, ring in enumerate(rings)
    ]


def _dumps(value: Any) -> str:
    try:
        return json.dumps(value, ensure_ascii=False, allow_nan=False, default=as_json)
    except ValueError:
        return _dumps(_finite(value))


def _finite(value: Any) -> Any:
    """Put null for the NaN and infinities that JSON does not have."""
    if isinstance(value, dict):
        return {name: _finite(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_json(value: Any) -> Any:
    """Respell a value of a type that JSON lacks."""
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, bytes):
        return value.hex()
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)
