"""Putting several samples on the same positions, so that they can share their breaks."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphfuse._types import Floats, Ints
from graphfuse.io.series.genome import natural_ranks
from graphfuse.io.series.tracks import Track


def on_shared_positions(samples: Mapping[str, Track]) -> dict[str, Track]:
    """Give each sample the rows of them all. Those that it lacks are missing values."""
    tracks = list(samples.values())
    if len({_kind_of_positions(track) for track in tracks}) > 1:
        raise ValueError("joint= needs samples with the same kind of groups and positions")
    start = np.concatenate([track.start for track in tracks])
    groups = _joined([track.groups for track in tracks], object)
    ranks = np.zeros(len(start)) if groups is None else natural_ranks(groups)
    repeats = np.concatenate([_repeat_numbers(track) for track in tracks])
    keys = np.column_stack([ranks, np.unique(start, return_inverse=True)[1], repeats])
    _, firsts, places = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    own_rows = np.split(places.ravel(), np.cumsum([len(track.start) for track in tracks])[:-1])

    end = _joined([track.end for track in tracks])
    covariates = {
        name: np.concatenate([(track.covariates or {})[name] for track in tracks])[firsts]
        for name in tracks[0].covariates or ()
    }

    def spread(values: Floats, rows: Ints, absent: float) -> Floats:
        whole = np.full(len(firsts), absent)
        whole[rows] = values
        return whole

    return {
        name: replace(
            track,
            values=spread(track.values, rows, np.nan),
            weights=None if track.weights is None else spread(track.weights, rows, 0.0),
            baf=None if track.baf is None else spread(track.baf, rows, np.nan),
            groups=None if groups is None else np.array(groups[firsts].tolist(), _type_of(tracks)),
            start=start[firsts],
            end=None if end is None else end[firsts],
            covariates=covariates,
        )
        for (name, track), rows in zip(samples.items(), own_rows, strict=True)
    }


def _kind_of_positions(track: Track) -> tuple[Any, ...]:
    kind = track.start.dtype.kind.replace("i", "f")
    return track.groups is None, track.end is None, track.origin, kind


def _type_of(tracks: list[Track]) -> Any:
    """Return the type that holds every sample's names of groups as they are."""
    types = {track.groups.dtype for track in tracks if track.groups is not None}
    return types.pop() if len(types) == 1 else object


def _joined(arrays: list[Any], dtype: Any = None) -> NDArray[Any] | None:
    return None if arrays[0] is None else np.concatenate(arrays, dtype=dtype)


def _repeat_numbers(track: Track) -> Ints:
    """Count from 0 among the readings that share a place."""
    is_new = np.append(True, track.start[1:] != track.start[:-1])
    if track.groups is not None:
        is_new[1:] |= track.groups[1:] != track.groups[:-1]
    rows = np.arange(len(is_new))
    return rows - np.maximum.accumulate(rows * is_new)
