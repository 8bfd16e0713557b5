"""What a table of copy number holds beside its values: their scale, genes and alleles."""

from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from graphfuse._checks import count, warn
from graphfuse._types import Floats, Ints
from graphfuse.graph.labels import name_key
from graphfuse.io.tables.reader import Table
from graphfuse.likelihoods.runs import in_long_runs
from graphfuse.series.constants import HOMOZYGOUS

RatioScale = Literal["log2", "ratio"]

LOG_RATIOS = ("log2", "log2 ratio", "log2 copy ratio", "log ratio", "log r ratio", "logr", "lrr")
_FREEC_NO_VALUE = -1
# CNVkit writes -20 for a bin with no reads, and then moves it by the reference's value.
_CNVKIT_NO_READS = -15
_NO_COPIES = 2.0**-20
_NO_GENE = {"", "-", ".", "CGH", "Antitarget", "Background"}


class Genes(NamedTuple):
    """The genes of each bin as it was read, which averaging over steps leaves alone."""

    groups: NDArray[Any]
    start: NDArray[Any]
    names: NDArray[Any]

    def within(self, group: Any, first: float, last: float) -> str:
        """Name once each gene whose bin starts between two places, as CNVkit does."""
        cells = self.names[(self.groups == group) & (self.start >= first) & (self.start <= last)]
        names = dict.fromkeys(name for cell in cells for name in cell.split(","))
        return ",".join(name for name in names if name not in _NO_GENE) or "-"


def ratio_scale(column: str, values: Floats) -> RatioScale | None:
    """Tell log ratios and ratios, which lie near 0 and 1, from depths and counts."""
    if name_key(column) in map(name_key, LOG_RATIOS):
        return "log2"
    known = values[~np.isnan(values)]
    if not len(known) or (known == known.round()).all():
        return None
    if name_key(column) == "ratio" and (known >= 0).all():
        return "ratio"
    centre = float(np.median(known))
    if abs(centre) < 0.5 and (known < 0).any():
        return "log2"
    return "ratio" if abs(centre - 1) < 0.25 and known.max() > 1 else None


def as_log2(values: Floats, scale: RatioScale | None) -> Floats:
    """Return ratios as their log₂, and anything else as it is."""
    return np.log2(np.maximum(values, _NO_COPIES)) if scale == "ratio" else values


def without_empty_bins(table: Table, column: str, values: Floats) -> Floats:
    """Blank the bins that Control-FREEC could not measure, and CNVkit's scattered empty ones.

    A run of empty bins stays, since that is how a deletion of every copy looks.
    """
    if {"Ratio", "MedianRatio", "CopyNumber"} <= set(table.names):
        return np.where(values == _FREEC_NO_VALUE, np.nan, values)
    if column != table.find("log2"):
        return values
    is_empty = values < _CNVKIT_NO_READS
    is_scattered = is_empty & ~in_long_runs(is_empty)
    if n_bins := int(is_scattered.sum()):
        warn(
            f"{count(n_bins, 'scattered bin has', 'scattered bins have')} no reads, and so no value"
        )
    return np.where(is_scattered, np.nan, values)


def folded_frequencies(table: Table, column: str, rows: Ints) -> Floats:
    """Return the commoner allele's frequency at the heterozygous sites, and NaN at the others.

    Homozygous sites are scattered among those. Where every site of a long run looks homozygous,
    heterozygosity was lost there, and the run is kept.
    """
    frequencies = table.numbers(column)[rows]
    for place in np.flatnonzero((frequencies < -0.5) | (frequencies > 1.5))[:1]:
        raise table.error(
            f"line {table.lines[rows[place]]} has an allele frequency of {frequencies[place]:g}; "
            f"column {column!r} must run from 0 to 1"
        )
    folded = 0.5 + np.abs(frequencies - 0.5)
    sites = np.flatnonzero(~np.isnan(folded))
    looks_homozygous = folded[sites] > HOMOZYGOUS
    folded[sites[looks_homozygous & ~in_long_runs(looks_homozygous)]] = np.nan
    if np.isnan(folded).all():
        raise table.error(f"column {column!r} has no heterozygous site; leave out baf=")
    return folded
