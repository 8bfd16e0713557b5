"""Segments along a genome in other tools' formats: IGV's ``.seg`` and CNVkit's ``.cns``."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from graphfuse._checks import count
from graphfuse._types import Floats
from graphfuse.io.series.copy_number import as_log2
from graphfuse.io.series.tracks import Track
from graphfuse.io.tables.rounding import shortened
from graphfuse.io.tables.writer import write_delimited
from graphfuse.io.text import FilePath, file_suffix

if TYPE_CHECKING:
    import pandas as pd

SEGMENT_SUFFIXES = (".seg", ".cns")


def check_segment_file(path: FilePath, tracks: Mapping[str, Track]) -> None:
    """Refuse a format that these samples cannot fill."""
    suffix = file_suffix(path)
    if suffix not in SEGMENT_SUFFIXES:
        return
    if any(track.groups is None or track.start.dtype.kind != "i" for track in tracks.values()):
        raise ValueError(f"a {suffix} file needs chromosomes and whole-number positions; give by=")
    if suffix == ".cns" and len(tracks) > 1:
        samples = count(len(tracks), "sample")
        raise ValueError(f"a .cns file holds one sample, not {samples}; write a .seg file")
    if suffix == ".cns" and any(track.ratio_scale is None for track in tracks.values()):
        raise ValueError("a .cns file holds copy ratios, and these values are none; write .seg")


def write_segment_file(segments: pd.DataFrame, tracks: Mapping[str, Track], path: FilePath) -> None:
    """Write the rows of `Segmentation.segments` in the format that the extension names."""
    import pandas as pd

    convert = _igv_rows if file_suffix(path) == ".seg" else _cnvkit_rows
    samples = segments.groupby("sample", sort=False)
    tables = [convert(rows, tracks[name])[rows["level"].notna()] for name, rows in samples]
    write_delimited(pd.concat(tables), path, "\t")


def _igv_rows(segments: pd.DataFrame, track: Track) -> pd.DataFrame:
    """IGV counts from 1, and includes the end."""
    table = segments.assign(
        start=segments["start"] + (track.end is not None and track.origin == 0),
        level=_as_log2(segments["level"].to_numpy(), track),
    )
    names = {"sample": "ID", "group": "chrom", "start": "loc.start", "end": "loc.end"}
    names |= {"size": "num.mark", "level": "seg.mean"}
    return table[list(names)].rename(columns=names)


def _cnvkit_rows(segments: pd.DataFrame, track: Track) -> pd.DataFrame:
    """CNVkit counts from 0, and stops short of the end."""
    import pandas as pd

    firsts = (segments["size"].cumsum() - segments["size"]).to_numpy()
    is_seen = ~np.isnan(track.values)
    weights = np.where(is_seen, 1.0 if track.weights is None else track.weights, 0.0)
    is_point = track.end is None
    # A bin's end may be the start of the next segment's first bin.
    spans = zip(segments["group"], segments["start"], segments["end"] - (not is_point), strict=True)
    columns = {
        "chromosome": segments["group"],
        "start": (segments["start"] - (is_point or track.origin)).clip(lower=0),
        "end": segments["end"],
        "gene": [track.genes.within(*span) if track.genes else "-" for span in spans],
        "log2": _as_log2(segments["level"].to_numpy(), track),
        "probes": np.add.reduceat(is_seen, firsts, dtype=int),
        "weight": shortened(np.add.reduceat(weights, firsts)),
        "ci_lo": _as_log2(segments["lower"].to_numpy(), track),
        "ci_hi": _as_log2(segments["upper"].to_numpy(), track),
    }
    return pd.DataFrame(columns | ({"baf": segments["baf"]} if "baf" in segments else {}))


def _as_log2(levels: Floats, track: Track) -> Floats:
    return shortened(as_log2(levels, "ratio")) if track.ratio_scale == "ratio" else levels
