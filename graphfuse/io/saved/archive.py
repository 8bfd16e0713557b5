"""Saved fits: a zip of one JSON file and plain NumPy arrays, described in docs/files.md."""

import json
import math
import zipfile
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphfuse._checks import check_weights
from graphfuse.graph import Graph
from graphfuse.graph.builders import check_size, simple_edges
from graphfuse.graph.core import assemble
from graphfuse.graph.labels import label_array
from graphfuse.io.atomic import atomic
from graphfuse.io.saved.labels import decode_label, encode_label
from graphfuse.io.saved.shapes import MAP_ARRAYS, map_arrays, with_map
from graphfuse.io.text import FilePath, check_bytes, naming, parsing
from graphfuse.likelihoods.base import noise_named
from graphfuse.mcmc.diagnostics import Diagnostics
from graphfuse.results.layout import Layout, Timeline
from graphfuse.results.record import Record

FORMAT, VERSION = "graphfuse-fit", 3

# Each array's allowed kinds of dtype, and its axes.
_ARRAYS = {
    "nodes": ("iMm", "node"),
    "space_nodes": ("iMm", "place"),
    "space_edges": ("i", "link 2"),
    "space_edge_weights": ("f", "link"),
    "space_coordinates": ("f", "place 2"),
    "times": ("iMm", "time"),
    "classes": ("iMm", "channel"),
    "edges": ("i", "edge 2"),
    "edge_weights": ("f", "edge"),
    "change_probability": ("f", "edge"),
    "coordinates": ("f", "node 2"),
    "labels": ("i", "node"),
    "observed": ("f", "channel node"),
    "mean": ("f", "channel node"),
    "sd": ("f", "channel node"),
    "piecewise": ("f", "channel node"),
    "offset": ("f", "channel node"),
    "unit": ("f", "channel 1"),
    "draws": ("f", "chain draw channel node"),
    "sigmas": ("f", "chain draw channel"),
    "mask": ("b", None),
    "positions": ("f", "node"),
    "places": ("f", "2 node"),
    "cycle": ("f", "channel node"),
    "weights": ("f", "channel node"),
    "coefficients": ("f", "sample channel covariate"),
} | {prefix + name: ("if", None) for prefix in ("", "space_") for name in MAP_ARRAYS}
_PLAIN = ("mean", "sd", "offset", "unit", "sigmas", "change_probability", "labels")
_OPTIONAL = ("observed", "piecewise", "weights", "coefficients", "positions", "places", "cycle")


def save(fit: Record, path: FilePath) -> None:
    """Write a fit. The same fit always gives the same bytes."""
    graph, layout = fit.graph, fit.layout
    details = {
        "format": FORMAT,
        "version": VERSION,
        "model": fit.model,
        "shares": fit.shares,
        "noise": fit.noise,
        "covariates": fit.covariates,
        "findings": fit.findings,
        "nonnegative": fit.is_nonnegative,
        "diagnostics": {
            name: value if math.isfinite(value) else str(value)
            for name, value in asdict(fit.diagnostics).items()
        },
        "shape": [int(side) for side in layout.shape],
        "channel_axis": layout.channel_axis,
        "channel_names": layout.channel_names,
        "time_axis": None if layout.time_axis is None else int(layout.time_axis),
    }
    arrays = {
        "draws": fit.stored,
        "mask": layout.mask,
    } | {name: getattr(fit, name) for name in _PLAIN + _OPTIONAL}
    _put_graph(graph, "", details, arrays)
    if fit.timeline is not None:
        _put_graph(fit.timeline.space, "space_", details, arrays)
        _put_labels(fit.timeline.times, "times", details, arrays)
    if fit.classes is not None:
        _put_labels(fit.classes, "classes", details, arrays)
    with atomic(path) as draft, zipfile.ZipFile(draft, "w") as archive:
        archive.writestr(zipfile.ZipInfo("fit.json"), json.dumps(details, allow_nan=False))
        for name, array in arrays.items():
            if array is not None:
                with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, array, version=(1, 0), allow_pickle=False)


def _put_graph(graph: Graph, prefix: str, details: dict[str, Any], arrays: dict[str, Any]) -> None:
    _put_labels(graph.nodes, f"{prefix}nodes", details, arrays)
    parts = {"edges": graph.edges, "edge_weights": graph.weights, "coordinates": graph.coordinates}
    arrays |= {prefix + name: array for name, array in (parts | map_arrays(graph)).items()}


def _put_labels(
    labels: NDArray[Any], name: str, details: dict[str, Any], arrays: dict[str, Any]
) -> None:
    if labels.dtype.kind in "iMm":
        details[name], arrays[name] = None, labels
    else:
        details[name] = [encode_label(label) for label in labels]


def read(path: FilePath) -> Record:
    """Read a fit of any format version so far."""
    with Path(path).open("rb") as file, naming(path):
        with parsing("graphfuse fit"):
            archive = zipfile.ZipFile(file)
            unpacked = sum(member.file_size for member in archive.infolist())
            check_bytes(unpacked - Path(path).stat().st_size)
            details = json.loads(archive.read("fit.json"))
            if details["format"] != FORMAT:
                raise ValueError(f"its format is {details['format']!r}")
            version = int(details["version"])
        if version > VERSION:
            raise ValueError(
                f"it has format version {version}, and this release reads up to {VERSION}; "
                "upgrade graphfuse"
            )
        with parsing("graphfuse fit"):
            names = [name for name in _ARRAYS if f"{name}.npy" in archive.namelist()]
            arrays = {name: _read_array(archive, f"{name}.npy") for name in names}
            _check_shapes(arrays)
            return _record(_from_version_1(details) if version == 1 else details, arrays)


def _from_version_1(details: dict[str, Any]) -> dict[str, Any]:
    """Version 1 named the noise only within the model's name."""
    noise = "student-t" if str(details["model"]).endswith("Student-t noise") else "gaussian"
    return details | {"noise": noise, "covariates": [], "findings": [], "time_axis": None}


def _read_array(archive: zipfile.ZipFile, name: str) -> NDArray[Any]:
    with archive.open(name) as member:
        np.lib.format.read_magic(member)
        shape, _, dtype = np.lib.format.read_array_header_1_0(member)
        if math.prod(shape) * dtype.itemsize > archive.getinfo(name).file_size:
            raise ValueError(f"{name} declares more than it holds")
        member.seek(0)
        array = np.lib.format.read_array(member, allow_pickle=False)
    return array.astype(dtype.newbyteorder("="), copy=False)


def _check_shapes(arrays: dict[str, NDArray[Any]]) -> None:
    sizes = {"1": 1, "2": 2}
    for name, array in arrays.items():
        kinds, axes = _ARRAYS[name]
        fits = axes is None or (
            array.ndim == len(axes.split())
            and all(
                sizes.setdefault(axis, size) == size and (size or axis in ("edge", "link"))
                for axis, size in zip(axes.split(), array.shape, strict=True)
            )
        )
        if array.dtype.kind not in kinds or not fits:
            raise ValueError(f"{name} has the wrong type or shape")


def _record(details: dict[str, Any], arrays: dict[str, NDArray[Any]]) -> Record:
    labels, (n_channels, n_nodes) = arrays["labels"], arrays["mean"].shape
    if labels.min() < 0 or labels.max() >= n_nodes:
        raise ValueError("the segment labels are out of range")
    if len(details["covariates"]) != arrays.get("coefficients", np.empty(0)).shape[-1]:
        raise ValueError("the covariates do not fit their coefficients")
    verdicts = details["diagnostics"]
    rhat, max_rhat, ess, min_ess = (
        float(verdicts[key]) for key in ("rhat", "max_rhat", "ess", "min_ess")
    )
    fields: dict[str, Any] = {name: arrays.get(name) for name in _OPTIONAL}
    return Record(
        graph=_graph(details, arrays, "", n_nodes),
        timeline=_timeline(details, arrays),
        classes=_classes(details, arrays),
        layout=_layout(details, arrays.get("mask"), n_channels, n_nodes),
        model=str(details["model"]),
        noise=noise_named(details["noise"]).name,
        covariates=tuple(map(str, details["covariates"])),
        findings=tuple(map(str, details["findings"])),
        is_nonnegative=bool(details.get("nonnegative")),
        stored=arrays["draws"],
        diagnostics=Diagnostics(rhat, max_rhat, ess, min_ess, bool(verdicts["converged"])),
        shares=tuple((str(name), float(weight)) for name, weight in details["shares"]),
        **fields | {name: arrays[name] for name in _PLAIN},
    )


def _timeline(details: dict[str, Any], arrays: dict[str, NDArray[Any]]) -> Timeline | None:
    if details["time_axis"] is None:
        return None
    times = _labels(details, arrays, "times")
    if len(times) != details["shape"][-1] or details["time_axis"] not in range(
        len(details["shape"])
    ):
        raise ValueError("the times do not fit the shape")
    return Timeline(_graph(details, arrays, "space_", arrays["mean"].shape[1] // len(times)), times)


def _classes(details: dict[str, Any], arrays: dict[str, NDArray[Any]]) -> NDArray[Any] | None:
    if details["noise"] != "categorical":
        return None
    classes = _labels(details, arrays, "classes")
    if len(classes) != len(arrays["observed"]):
        raise ValueError("the classes do not fit their probabilities")
    return classes


def _labels(details: dict[str, Any], arrays: dict[str, NDArray[Any]], name: str) -> NDArray[Any]:
    return label_array(arrays[name] if name in arrays else map(decode_label, details[name]))


def _graph(
    details: dict[str, Any], arrays: dict[str, NDArray[Any]], prefix: str, n_nodes: int
) -> Graph:
    labels, edges = _labels(details, arrays, f"{prefix}nodes"), arrays[f"{prefix}edges"]
    # Compiled loops trust a graph's indices.
    in_range = len(labels) == n_nodes and ((edges >= 0) & (edges < n_nodes)).all()
    if not (in_range and np.array_equal(simple_edges(edges, None, n_nodes)[0], edges)):
        raise ValueError("the edges do not fit the nodes")
    weights = check_weights("edge weights", arrays[f"{prefix}edge_weights"])
    graph = assemble(labels, edges, weights, coordinates=arrays.get(f"{prefix}coordinates"))
    shapes = {name: arrays[prefix + name] for name in MAP_ARRAYS if prefix + name in arrays}
    return with_map(graph, shapes)


def _layout(details: dict[str, Any], mask: Any, n_channels: int, n_nodes: int) -> Layout:
    shape = tuple(map(check_size, details["shape"]))
    axis, names = details["channel_axis"], details["channel_names"]
    if mask is None:
        holds_nodes = math.prod(shape) == n_nodes
    else:
        holds_nodes = mask.shape == shape and mask.sum() == n_nodes
    holds_channels = n_channels == 1 if axis is None else axis in range(len(shape) + 1)
    if not (holds_nodes and holds_channels and (names is None or len(names) == n_channels)):
        raise ValueError("the shape does not fit the arrays")
    return Layout(
        shape, mask, axis, None if names is None else tuple(map(str, names)), details["time_axis"]
    )
