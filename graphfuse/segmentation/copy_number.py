"""From a fit of copy number to its reported breaks, and its calls of gains and losses."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from graphfuse._checks import count
from graphfuse._types import Floats, Ints
from graphfuse.graph import Graph
from graphfuse.io.series.tracks import Track
from graphfuse.results.record import Record
from graphfuse.segmentation.merging import merged, reading_weights, starts_of
from graphfuse.series import waves
from graphfuse.series.calls import call_segments
from graphfuse.series.constants import BEYOND_BIC, CHEAPEST_BREAK, HOMOZYGOUS


class Calls(NamedTuple):
    """An entry per segment."""

    gain_probability: Floats
    loss_probability: Floats
    baf: Floats | None

    def columns(self) -> dict[str, Floats]:
        return {name: values for name, values in self._asdict().items() if values is not None}


def gap_weights(chain: Graph, positions: Floats) -> Floats:
    """Return each edge's share of the price of a break, whose odds grow with the gap's width."""
    gaps = np.diff(positions)[chain.edges[:, 0]].astype(float)
    if not gaps.any():
        return np.ones(len(gaps))
    savings = np.log(np.maximum(gaps / gaps.mean(), 1.0))
    return np.maximum(1 - savings / (math.log(chain.n_nodes) + BEYOND_BIC), CHEAPEST_BREAK)


def allele_channel(baf: Floats, chain: Graph) -> Floats:
    """Return the frequencies to fit. Higher ones were mostly left out, so the rest are capped."""
    channel = np.minimum(baf, HOMOZYGOUS)
    # One stand-in spares a chromosome with no heterozygous site, such as Y, from being unknown.
    _, firsts = np.unique(chain.components, return_index=True)
    n_sites = np.bincount(chain.components, ~np.isnan(baf))
    channel[firsts[n_sites == 0]] = np.nanmedian(channel)
    return channel


def without_waves(fit: Record, n_samples: int) -> Record:
    """Merge across the steps that the waves could have made. The samples are the first channels."""
    probes, starts = _probes_of(fit), starts_of(fit)
    if n_samples > 1:
        probes = probes.with_average_of(n_samples)
    kept = waves.real_steps(probes, starts)
    lost = count(len(starts) - len(kept), "step is", "steps are")
    return merged(fit, kept, f"{lost} within the sample's own waves; min_step=0 keeps them")


def called(fit: Record, track: Track) -> tuple[Record, Calls]:
    """Call one sample's segments, and note the baseline in its fit."""
    values = np.where(np.isnan(fit.readings), np.nan, track.log2_values())
    probes, starts = _probes_of(replace(fit, observed=values)), starts_of(fit)
    own_waves = waves.measure_waves(probes, waves.real_steps(probes, starts))
    (levels,), sizes = probes.averages(starts, np.append(starts[1:], fit.graph.n_nodes))
    baseline, gain, loss = call_segments(levels, own_waves.variance(sizes)[0], sizes[0])
    baf = None if track.baf is None else _medians(track.baf, starts)
    note = f"gains and losses are called against a baseline of {baseline:.3f} in log2"
    return replace(fit, findings=(*fit.findings, note)), Calls(gain, loss, baf)


def _probes_of(fit: Record) -> waves.Probes:
    return waves.Probes.of(fit.readings, reading_weights(fit), np.isnan(fit.entering))


def _medians(values: Floats, starts: Ints) -> Floats:
    parts = [part[~np.isnan(part)] for part in np.split(values, starts[1:])]
    return np.array([np.median(part) if len(part) else math.nan for part in parts])
