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
from graphfuse.series import waves
from graphfuse.series.calls import call_segments
from graphfuse.series.constants import HOMOZYGOUS
from graphfuse.series.lines import labels_of, places_among


class Calls(NamedTuple):
    """An entry per segment."""

    gain_probability: Floats
    loss_probability: Floats
    baf: Floats | None

    def columns(self) -> dict[str, Floats]:
        return {name: values for name, values in self._asdict().items() if values is not None}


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
    probes, starts = _probes_of(fit), _starts_of(fit)
    if n_samples > 1:
        probes = probes.with_average_of(n_samples)
    kept = waves.real_steps(probes, starts)
    findings = [finding for finding in fit.findings if not finding.startswith("jumps")]
    if len(kept) > fit.graph.n_components:
        findings.insert(0, f"jumps, between {len(kept):,} segments")
    if n_lost := len(starts) - len(kept):
        lost = count(n_lost, "step is", "steps are")
        findings.append(f"{lost} within the sample's own waves; min_step=0 keeps them")
    return replace(
        fit,
        labels=labels_of(kept, fit.graph.n_nodes),
        places=None if fit.places is None else places_among(fit.places, starts, kept),
        findings=tuple(findings),
    )


def called(fit: Record, track: Track) -> tuple[Record, Calls]:
    """Call one sample's segments, and note the baseline in its fit."""
    values = np.where(np.isnan(fit.readings), np.nan, track.log2_values())
    probes, starts = _probes_of(replace(fit, observed=values)), _starts_of(fit)
    own_waves = waves.measure_waves(probes, waves.real_steps(probes, starts))
    (levels,), sizes = probes.averages(starts, np.append(starts[1:], fit.graph.n_nodes))
    baseline, gain, loss = call_segments(levels, own_waves.variance(sizes)[0], sizes[0])
    baf = None if track.baf is None else _medians(track.baf, starts)
    note = f"gains and losses are called against a baseline of {baseline:.3f} in log2"
    return replace(fit, findings=(*fit.findings, note)), Calls(gain, loss, baf)


def _starts_of(fit: Record) -> Ints:
    return np.flatnonzero(np.diff(fit.labels, prepend=-1))


def _probes_of(fit: Record) -> waves.Probes:
    weights = np.ones(fit.mean.shape) if fit.weights is None else fit.weights
    return waves.Probes.of(fit.readings, weights, np.isnan(fit.entering))


def _medians(values: Floats, starts: Ints) -> Floats:
    parts = [part[~np.isnan(part)] for part in np.split(values, starts[1:])]
    return np.array([np.median(part) if len(part) else math.nan for part in parts])
