"""Moving a signal into the samplers' units, and the answer back out."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from graphfuse._checks import check_positive, count, warn
from graphfuse._types import Bools, Floats
from graphfuse._units import Units, exact_mean, first_members
from graphfuse.denoising import constants
from graphfuse.denoising.noise.first_estimate import NoiseLevel, rough_noise_level
from graphfuse.denoising.noise.grain import Grain
from graphfuse.denoising.reading.covariates import (
    Covariates,
    Effects,
    first_coefficients,
    identified,
)
from graphfuse.denoising.reading.signal import Signal, distinct_rows
from graphfuse.graph import Graph
from graphfuse.graph.core import Map
from graphfuse.graph.labels import name_some
from graphfuse.graph.neighbourhoods import nearest_marked
from graphfuse.likelihoods import Normal, Readings
from graphfuse.likelihoods.features import Features
from graphfuse.mcmc.mixture import Mixture


class Restored(NamedTuple):
    """The fields of a `Record` that depend on the units."""

    mean: Floats
    sd: Floats
    stored: Floats
    offset: Floats
    unit: Floats
    sigmas: Floats
    noise: str
    weights: Floats
    piecewise: Floats | None
    cycle: Floats | None


class Scale(Protocol):
    """The way back from the samplers' units."""

    @property
    def unit(self) -> Floats:
        """What a step of 1 in the signal is to the caller; per channel, as a column."""

    @property
    def step_unit(self) -> Floats:
        """The same for a step of 1 in the data's expected readings."""

    def observed(self, signal: Signal) -> Floats:
        """Return the readings as the result shows them."""

    def restored(self, mixture: Mixture) -> Restored:
        """Convert a fit, in its own memory."""


class Standardised(NamedTuple):
    data: Readings
    scale: Scale
    effects: Effects
    features: Features | None = None
    """Covariates that are too many to be part of the data."""
    grain: Grain | None = None
    """On a grid, how neighbours and channels share their noise."""
    findings: tuple[str, ...] = ()
    """What was seen of the noise."""


@dataclass(frozen=True, eq=False)
class Linear:
    """The caller's values are offset + unit × the signal."""

    offset: Floats
    """The component's centre and the covariates' rough effect; NaN where nothing is observed."""
    unit: Floats
    noise: str
    weights: Floats
    """The caller's, in one row if the channels agree."""
    weight_unit: float
    reading_sd: Floats | float = 1.0
    """A reading's noise sd over the samplers' σ, which is larger where neighbours share noise."""

    @property
    def step_unit(self) -> Floats:
        return self.unit

    def observed(self, signal: Signal) -> Floats:
        return signal.values

    def restored(self, mixture: Mixture) -> Restored:
        mean, sd, is_unknown = mixture.mean, mixture.variance, np.isnan(self.offset)
        mean *= self.unit
        mean += self.offset
        if not mixture.is_mean_only:
            np.sqrt(sd, out=sd)
            sd *= self.unit
            sd[is_unknown] = np.nan
        noise, weights = self.noise, self.weights
        if not weights.all():
            weights = np.where(weights > 0, weights, self.weight_unit)
        if mixture.spread is not None:  # Along a series, the factors stand for any outliers too.
            noise, weights = Normal.name if mixture.course else noise, weights * mixture.spread
        levels, noise_unit = mixture.piecewise, self.unit * self.reading_sd
        return Restored(
            mean=mean,
            sd=sd,
            stored=mixture.draws,
            offset=mean if mixture.are_departures else self.offset,
            unit=self.unit,
            sigmas=mixture.sigmas[..., None] * noise_unit[:, 0] * np.sqrt(self.weight_unit),
            noise=noise,
            weights=np.broadcast_to(weights, mean.shape),
            piecewise=None if levels is None else np.where(is_unknown, np.nan, self.unit * levels),
            cycle=None if mixture.cycle is None else self.unit * mixture.cycle,
        )


def standardise(
    signal: Signal,
    sigma: Any = None,
    noise: type[Readings] = Normal,
    *,
    centre: bool = True,
    covariates: Covariates | None = None,
) -> Standardised:
    """Centre each component, scale each channel by its noise, and fill the gaps.

    Models that shrink toward zero keep the caller's origin, with `centre` false.
    """
    graph, known = signal.graph, _known_sigmas(sigma, len(signal.values))
    weights, values = distinct_rows(signal.weights), np.empty(signal.values.shape)
    weight_unit = float(np.median(weights[weights > 0]))
    weights = weights / weight_unit
    unit, is_final, offsets = np.empty((len(values), 1)), [], []
    covariates = covariates or Covariates((), np.empty((0, graph.n_nodes)))
    X, spreads = identified(covariates, graph, weights.min(axis=0) > 0, has_levels=centre)
    first_effects = np.empty((len(values), len(X)))
    for channel, given in enumerate(signal.values):
        weight = weights[channel % len(weights)]
        if len(X):
            first_effects[channel] = first_coefficients(X, graph, given, weight)
        effect, nearest = first_effects[channel] @ X, nearest_marked(graph, weight > 0)
        filled = np.where(nearest >= 0, (given - effect)[nearest], 0.0)
        if known is None:
            level = rough_noise_level(_alike_across(signal, weight), filled, weight)
        else:
            level = NoiseLevel(known[channel] / np.sqrt(weight_unit), is_final=True)
        filled = noise.screened(_alike_across(signal, weight), filled, weight, level.sigma)
        origin = exact_mean(filled, groups=graph.components) if centre else np.zeros(graph.n_nodes)
        unit[channel] = max(level.sigma, constants.QUIETEST * np.abs(filled - origin).max())
        is_final.append(level.is_final)
        scaled = Units(origin, unit[channel]).standardise(filled)
        values[channel] = np.round(scaled / constants.RESOLUTION) * constants.RESOLUTION
        offsets.append(np.where(nearest >= 0, origin + effect, np.nan))
        if (offsets[-1] == offsets[-1][0]).all():  # On a large image, one number spares much.
            offsets[-1] = offsets[-1][:1].copy()

    offset = np.broadcast_to(np.broadcast_arrays(*offsets), values.shape)
    warn_unobserved(graph, np.isnan(offset.sum(axis=0)))
    first = first_members(graph.components)  # One stand-in reading fixes an unobserved level.
    weights[:, first] += np.isnan(offset[: len(weights), first])
    if known is None and not unit.any() and np.nanmax(signal.values) > np.nanmin(signal.values):
        warn("no two neighbouring observations differ, so no noise is seen; give it with sigma=")
    weights = weights[:1] if (weights == weights[0]).all() else weights
    is_directed = isinstance(graph, Map) and graph.junctions is not None
    data = noise(
        graph,
        values,
        weights,
        X,
        groups=signal.groups,
        sigma_known=any(is_final),
        sigma_estimated=known is None,
        origin=np.nan_to_num(offset) / unit if is_directed and unit.all() else None,
    )
    scale = Linear(offset, unit, noise.name, distinct_rows(signal.weights), weight_unit)
    return Standardised(data, scale, Effects(covariates.names, spreads, first_effects))


def _alike_across(signal: Signal, weights: Floats) -> Graph:
    """Return the graph whose edges show the noise. Over time, nodes differ by their levels."""
    if (groups := signal.groups) is None:
        return signal.graph
    has_pairs = np.count_nonzero(weights) > 2 * (groups[-1] + 1)
    return Graph.chain(len(groups), groups=groups) if has_pairs else signal.graph


def _known_sigmas(sigma: Any, n_channels: int) -> list[float] | None:
    if sigma is None:
        return None
    sigmas = [check_positive("sigma", value) for value in np.ravel(sigma).tolist()]
    if len(sigmas) not in (1, n_channels):
        raise ValueError(
            f"sigma has {len(sigmas)} entries; give one, or one per channel, and use weights= "
            "for noise that differs between nodes"
        )
    return sigmas * (n_channels // len(sigmas))


def warn_unobserved(graph: Graph, unobserved: Bools) -> None:
    """Warn about the nodes, if any, that no observation can reach."""
    if n_nodes := int(unobserved.sum()):
        nodes = count(n_nodes, "node lies in a component", "nodes lie in components")
        names = name_some(graph.nodes[unobserved])
        warn(f"{nodes} with no observation ({names}); the estimates there are NaN")
