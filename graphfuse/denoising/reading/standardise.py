"""Moving a signal into the samplers' units and node order, and the answer back out."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from graphfuse._checks import check_positive, count, warn
from graphfuse._types import Bools, Floats, Ints
from graphfuse._units import Units, exact_mean, first_members
from graphfuse.denoising import constants
from graphfuse.denoising.findings import describe
from graphfuse.denoising.noise.first_estimate import NoiseLevel, rough_noise_level
from graphfuse.denoising.reading.covariates import (
    Covariates,
    Effects,
    first_coefficients,
    identified,
)
from graphfuse.denoising.reading.signal import Signal, distinct_rows
from graphfuse.graph.core import Grid
from graphfuse.graph.dfs import compact_order
from graphfuse.graph.neighbourhoods import nearest_marked
from graphfuse.graph.topology import is_chain, plateaus, positions_along, subgraph
from graphfuse.likelihoods import Normal, Readings
from graphfuse.mcmc.mixture import Mixture
from graphfuse.results.record import Record


@dataclass(frozen=True, eq=False)
class Standardised:
    """Standardised data, and the way back: signal = offset + unit × their values."""

    signal: Signal
    data: Readings
    offset: Floats
    """The component's centre and the covariates' rough effect; NaN where nothing is observed."""
    unit: Floats
    """Per channel, as a column."""
    weight_unit: float
    order: Ints | None
    """The signal's node at each of the data's, unless they are the same."""
    edge_order: Ints | None
    effects: Effects

    def record(self, mixture: Mixture, model: str) -> Record:
        """Express a fit to the data as a fit to the signal, in the memory of the `mixture`."""
        signal, graph, unknown = self.signal, self.signal.graph, np.isnan(self.offset)
        findings = describe(self.data, mixture, float(self.unit.mean()))
        mixture = self._in_signal_order(mixture)
        mean, sd, change = mixture.mean, mixture.variance, mixture.change_probability
        mean *= self.unit
        mean += self.offset
        np.sqrt(sd, out=sd)
        sd *= self.unit
        sd[unknown] = np.nan
        is_void, levels = np.logical_and.reduce(unknown), mixture.piecewise
        change[is_void[graph.edges[:, 0]]] = np.nan
        weights = distinct_rows(signal.weights)
        record = Record(
            graph,
            signal.layout,
            model,
            signal.values,
            mean=mean,
            piecewise=None if levels is None else self.offset + self.unit * levels,
            sd=sd,
            stored=mixture.draws,
            offset=mean if mixture.are_departures else self.offset,
            unit=self.unit,
            sigmas=mixture.sigmas[..., None] * self.unit[:, 0] * np.sqrt(self.weight_unit),
            change_probability=change,
            labels=plateaus(graph, np.where(is_void, -1, mixture.labels)),
            diagnostics=mixture.diagnostics,
            shares=mixture.shares,
            noise=self.data.name,
            weights=np.broadcast_to(np.where(weights > 0, weights, self.weight_unit), mean.shape),
            covariates=self.effects.names,
            coefficients=self.effects.restore(mixture.coefficients, self.unit),
            findings=findings,
        )
        if (course := mixture.course) is None or not is_chain(graph):
            return record
        if course.spread is not None and record.weights is not None:
            record = replace(record, noise=Normal.name, weights=record.weights * course.spread)
        return replace(
            record,
            positions=positions_along(graph) if course.is_sloped else None,
            places=course.places,
            cycle=None if course.cycle is None else self.unit * course.cycle,
        )

    def _in_signal_order(self, mixture: Mixture) -> Mixture:
        if self.order is None or self.edge_order is None:
            return mixture
        position, levels = np.argsort(self.order), mixture.piecewise
        for values in (mixture.mean, mixture.variance, *(d for c in mixture.draws for d in c)):
            values[:] = values.take(position, axis=1)
        change = np.empty_like(mixture.change_probability)
        change[self.edge_order] = mixture.change_probability
        return replace(
            mixture,
            change_probability=change,
            labels=mixture.labels[position],
            piecewise=None if levels is None else levels.take(position, axis=1),
        )


def standardise(
    signal: Signal,
    sigma: Any = None,
    noise: type[Readings] = Normal,
    *,
    centre: bool = True,
    covariates: Covariates | None = None,
    reorder: bool = True,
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
    X, spreads = identified(covariates, graph, weights.min(axis=0) > 0)
    first_effects = np.empty((len(values), len(X)))
    for channel, given in enumerate(signal.values):
        weight = weights[channel % len(weights)]
        if len(X):
            first_effects[channel] = first_coefficients(X, graph, given, weight)
        effect, nearest = first_effects[channel] @ X, nearest_marked(graph, weight > 0)
        filled = np.where(nearest >= 0, (given - effect)[nearest], 0.0)
        if known is None:
            level = rough_noise_level(graph, filled, weight)
        else:
            level = NoiseLevel(known[channel] / np.sqrt(weight_unit), is_final=True)
        filled = noise.screened(graph, filled, weight, level.sigma)
        origin = exact_mean(filled, groups=graph.components) if centre else np.zeros(graph.n_nodes)
        unit[channel] = max(level.sigma, constants.QUIETEST * np.abs(filled - origin).max())
        is_final.append(level.is_final)
        scaled = Units(origin, unit[channel]).standardise(filled)
        values[channel] = np.round(scaled / constants.RESOLUTION) * constants.RESOLUTION
        offsets.append(np.where(nearest >= 0, origin + effect, np.nan))
        if (offsets[-1] == offsets[-1][0]).all():  # On a large image, one number spares much.
            offsets[-1] = offsets[-1][:1].copy()

    offset = np.broadcast_to(np.broadcast_arrays(*offsets), values.shape)
    warn_unobserved(np.isnan(offset.sum(axis=0)))
    first = first_members(graph.components)  # One stand-in reading fixes an unobserved level.
    weights[:, first] += np.isnan(offset[: len(weights), first])
    if known is None and not unit.any() and np.nanmax(signal.values) > np.nanmin(signal.values):
        warn("no two neighbouring observations differ, so no noise is seen; give it with sigma=")
    weights = weights[:1] if (weights == weights[0]).all() else weights
    data = noise(
        graph, values, weights, X, sigma_known=any(is_final), sigma_estimated=known is None
    )
    order = edge_order = None
    if reorder and not is_chain(graph) and not isinstance(graph, Grid):
        order = compact_order(graph)
        reordered, edge_order = subgraph(graph, order)
        data = data.on(reordered, order)
    return Standardised(
        signal,
        data,
        offset,
        unit,
        weight_unit,
        order,
        edge_order,
        Effects(covariates.names, spreads, first_effects),
    )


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


def warn_unobserved(unobserved: Bools) -> None:
    """Warn about the nodes, if any, that no observation can reach."""
    if n_nodes := int(unobserved.sum()):
        nodes = count(n_nodes, "node lies in a component", "nodes lie in components")
        warn(f"{nodes} with no observation; the estimates there are NaN")
