"""Fitting paths, other trees and components with cycles apart, as each has its own models."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from graphfuse._types import Floats, Ints
from graphfuse.denoising import constants
from graphfuse.denoising.parts.samples import part_of, told_covariates
from graphfuse.denoising.parts.scattering import scattered
from graphfuse.graph import Graph
from graphfuse.graph.topology import degrees, has_cycle
from graphfuse.likelihoods import Readings
from graphfuse.mcmc.mixture import Mixture, evenly


def fit_by_shape(data: Readings, fit: Callable[[Readings], Mixture]) -> Mixture:
    """Fit each shape of component, and join the results.

    The largest part measures the noise and the covariates' effect for the others.
    """
    if data.graph.n_components == 1 or len(parts := _parts(data.graph)) == 1:
        return fit(data)
    largest, origin = part_of(data, parts[0])
    mixtures, edges = [fit(largest)], [origin]
    coefficients = mixtures[0].coefficients.mean(axis=0) * told_covariates(largest)
    effect = coefficients @ data.covariates
    effect[:, parts[0]] = 0
    sigma = float(mixtures[0].sigmas.mean())
    rest = replace(data.less(effect), sigma=sigma, sigma_known=True)
    for nodes in parts[1:]:
        part, origin = part_of(rest.with_covariates(data.covariates[:0]), nodes)
        mixtures.append(fit(part))
        edges.append(origin)
    whole = _join(mixtures, parts, edges)
    if effect.any() and not whole.are_departures:
        whole.draws[:] += effect
    return replace(whole, mean=whole.mean + effect)


def _parts(graph: Graph) -> list[Ints]:
    """List the nodes of each shape, that with most edges first.

    A small component of a simpler shape goes with that one, whose models serve it too.
    """
    degree, components = degrees(graph), graph.components
    shape = (np.bincount(components, degree > 2) > 0)[components] * 1
    shape[has_cycle(graph)] = 2
    sizes = np.bincount(shape, degree)
    is_small = (np.bincount(components) < constants.SMALL_COMPONENT)[components]
    shape[(degree == 0) | (is_small & (shape < sizes.argmax()))] = sizes.argmax()
    return [np.flatnonzero(shape == kind) for kind in np.argsort(-sizes) if (shape == kind).any()]


def _join(mixtures: Sequence[Mixture], nodes: Sequence[Ints], edges: Sequence[Ints]) -> Mixture:
    def placed(arrays: Sequence[Floats], places: Sequence[Ints] = nodes) -> Floats:
        return scattered(sum(map(len, places)), *zip(places, arrays, strict=True))

    first, checks = mixtures[0], [mixture.diagnostics for mixture in mixtures]
    if any(mixture.is_mean_only for mixture in mixtures):
        return Mixture.of_mean(placed([one.mean for one in mixtures]), first.sigmas, first.shares)
    draws = [first.draws]
    for other in mixtures[1:]:
        flat = other.draws.reshape(-1, *other.mean.shape)
        picked = flat[evenly(len(flat), first.sigmas.size).reshape(first.sigmas.shape)]
        if shift := other.are_departures - first.are_departures:
            picked += shift * other.mean
        draws.append(picked.astype(first.draws.dtype, copy=False))
    max_rhat, min_ess = max(c.max_rhat for c in checks), min(c.min_ess for c in checks)
    return replace(
        first,
        course=None,
        cycle=None,
        spread=None,
        mean=placed([mixture.mean for mixture in mixtures]),
        variance=placed([mixture.variance for mixture in mixtures]),
        change_probability=placed([mixture.change_probability for mixture in mixtures], edges),
        draws=placed(draws),
        labels=placed([mixture.labels for mixture in mixtures]),  # No edge joins two parts.
        diagnostics=replace(first.diagnostics, max_rhat=max_rhat, min_ess=min_ess),
    )
