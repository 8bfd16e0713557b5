"""The shapes of a map within a saved fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphfuse.graph import Graph
from graphfuse.graph.core import Map, amended
from graphfuse.graph.paths import Paths

_PATHS = ("outlines", "routes", "borders")
MAP_ARRAYS = ("aspect", "ends", *(f"{name}_{part}" for name in _PATHS for part in Paths._fields))


def map_arrays(graph: Graph) -> dict[str, NDArray[Any] | None]:
    """Return what a map holds beyond an ordinary graph."""
    if not isinstance(graph, Map):
        return {}
    arrays = {"aspect": np.array([graph.aspect], dtype=float), "ends": graph.ends}
    for name in _PATHS:
        if (paths := getattr(graph, name)) is not None:
            arrays |= {f"{name}_{part}": array for part, array in paths._asdict().items()}
    return arrays


def with_map(graph: Graph, arrays: Mapping[str, NDArray[Any]]) -> Graph:
    """Undo `map_arrays`, checking every index."""
    if "aspect" not in arrays:
        return graph
    (aspect,), ends = arrays["aspect"], arrays.get("ends")
    fields: dict[str, Any] = {"aspect": float(aspect), "ends": ends}
    is_sound = 0 < aspect < np.inf and (ends is not None or graph.coordinates is not None)
    if ends is not None:
        is_sound &= ends.shape == (graph.n_nodes, 2) and _are_indices(ends, ends.size)
    for name in [name for name in _PATHS if f"{name}_points" in arrays]:
        fields[name] = paths = Paths(*(arrays[f"{name}_{part}"] for part in Paths._fields))
        is_sound &= _are_sound(paths, graph.n_edges if name == "borders" else graph.n_nodes)
    if not is_sound:
        raise ValueError("the shapes do not fit the nodes")
    return amended(graph, **fields)


def _are_indices(array: NDArray[Any], count: int) -> bool:
    return array.dtype.kind == "i" and bool(((array >= 0) & (array < count)).all())


def _are_sound(paths: Paths, n_owners: int) -> bool:
    points, starts, owners = paths
    return (
        points.dtype.kind == "f"
        and (points.shape[1:], starts.shape) == ((2,), (owners.size + 1,))
        and _are_indices(owners, n_owners)
        and _are_indices(starts, len(points) + 1)
        and (starts[0], starts[-1]) == (0, len(points))
        and bool((np.diff(starts) > 0).all())
    )
