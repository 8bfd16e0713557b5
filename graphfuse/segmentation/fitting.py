"""Fitting tracks: each alone or all together, with any allele frequencies as further channels."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from graphfuse._checks import warn
from graphfuse._types import Floats
from graphfuse.denoising.batch import Job, run_batch
from graphfuse.graph import Graph
from graphfuse.graph.core import amended
from graphfuse.io.series.tracks import Track
from graphfuse.results.layout import Layout
from graphfuse.results.posterior import Posterior, record_of
from graphfuse.results.record import Record
from graphfuse.segmentation.alignment import on_shared_positions
from graphfuse.segmentation.copy_number import (
    Calls,
    allele_channel,
    called,
    gap_weights,
    without_waves,
)
from graphfuse.segmentation.merging import without_short_segments


@dataclass(frozen=True, kw_only=True)
class Fitting:
    """The arguments of `segment` that say how to fit."""

    log: bool
    joint: bool
    min_size: int
    size_name: str
    """The argument of `denoise` that takes a track's weights."""
    options: Mapping[str, Any]
    """Those of `denoise`."""


class Sample(NamedTuple):
    track: Track
    fit: Posterior
    calls: Calls | None = None


def fit_samples(tracks: Mapping[str, Track | ValueError], fitting: Fitting) -> dict[str, Sample]:
    """Fit every track that can be fitted, and warn of the others."""
    read = {name: track for name, track in tracks.items() if isinstance(track, Track)}
    if fitting.joint and read:
        cohorts = {"": _cohort(tracks)}
        jobs: dict[str, Job | ValueError] = {"": _job(list(cohorts[""].values()), fitting)}
    else:
        cohorts = {name: {name: track} for name, track in read.items()}
        jobs = {
            name: _job([track], fitting) if isinstance(track, Track) else track
            for name, track in tracks.items()
        }
    samples: dict[str, Sample] = {}
    for name, fit in run_batch(jobs, None, fitting.options):
        samples |= _samples_of(record_of(fit), cohorts[name], fitting)
    return samples


def _cohort(tracks: Mapping[str, Track | ValueError]) -> dict[str, Track]:
    """Put the samples that have any reading on the same positions."""
    kept = {}
    for name, track in tracks.items():
        if isinstance(track, ValueError):
            warn(f"{name} was left out: {track}")
        elif np.isnan(track.values).all():
            warn(f"{name} was left out: every value is missing")
        else:
            kept[name] = track
    if not kept:
        raise ValueError("every value is missing, so there is nothing to estimate")
    return on_shared_positions(kept)


def _are_copy_number(tracks: list[Track]) -> bool:
    return all(track.ratio_scale for track in tracks)


def _job(tracks: list[Track], fitting: Fitting) -> Job:
    """Make the samples, and after them their allele frequencies, the channels of one signal."""
    first, options = tracks[0], {"covariates": tracks[0].covariates or None}
    chain = Graph.chain(len(first.values), first.groups)
    chain = amended(chain, attributes={"position": first.start})
    if fitting.size_name != "weights":
        return Job(first.values, graph=chain, options=options | {fitting.size_name: first.weights})
    settings: dict[str, Any] = {}
    if _are_copy_number(tracks) and fitting.options["shrinkage"] is None:
        # Copies come in whole numbers, so slopes are waves, which are judged after the fit.
        settings["trend"] = "linear" if fitting.options["trend"] == "linear" else "constant"
        settings["min_step"] = fitting.options["min_step"] or 0.0
        if first.start.dtype.kind in "if":
            chain = amended(chain, weights=gap_weights(chain, first.start))
    channels = [np.log10(track.values) if fitting.log else track.values for track in tracks]
    channels += [allele_channel(track.baf, chain) for track in tracks if track.baf is not None]
    if len(channels) == 1:
        return Job(channels[0], first.weights, chain, options=options | settings)
    weights: Floats = np.ones((len(channels), chain.n_nodes))
    for row, track in zip(weights, tracks, strict=False):
        if track.weights is not None:
            row[:] = track.weights
    return Job(np.array(channels), weights, chain, channel_axis=0, options=options | settings)


def _samples_of(fit: Record, cohort: Mapping[str, Track], fitting: Fitting) -> dict[str, Sample]:
    tracks, options = list(cohort.values()), fitting.options
    is_copy_number = _are_copy_number(tracks) and fit.has_noise_sd
    is_open = options["min_step"] is None and options["shrinkage"] is None
    if is_copy_number and is_open and options["trend"] != "linear":
        fit = without_waves(fit, n_samples=len(tracks))
    fit = without_short_segments(fit, fitting.min_size)
    samples = {}
    for channel, (name, track) in enumerate(cohort.items()):
        own, calls = _channel_of(fit, channel), None
        if is_copy_number:
            own, calls = called(own, track)
        samples[name] = Sample(track, Posterior(own), calls)
    return samples


def _channel_of(fit: Record, channel: int) -> Record:
    """Return one channel as a fit of its own, with the segments of them all."""
    if fit.layout.channel_axis is None:
        return fit
    own = slice(channel, channel + 1)
    names = ("observed", "mean", "sd", "offset", "unit", "piecewise", "weights", "cycle")
    arrays = {name: array[own] for name in names if (array := getattr(fit, name)) is not None}
    return replace(
        fit,
        layout=Layout(fit.layout.shape),
        stored=fit.stored[:, :, own],
        sigmas=fit.sigmas[..., own],
        coefficients=None if fit.coefficients is None else fit.coefficients[:, own],
        **arrays,
    )
