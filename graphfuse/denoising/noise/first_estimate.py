"""A first estimate of the noise sd, from the differences between neighbouring observations."""

from typing import NamedTuple

import numpy as np

from graphfuse._types import Floats, Ints
from graphfuse.denoising import constants
from graphfuse.graph import Graph
from graphfuse.graph.neighbourhoods import local_median, nearest_marked
from graphfuse.graph.split import typical_cells
from graphfuse.graph.topology import subgraph

_MEDIAN_OF_HALF_NORMAL = 0.6744897501960817


class NoiseLevel(NamedTuple):
    sigma: float
    """0 if the signal shows no noise."""
    is_final: bool
    """Whether to hold it fixed: among many ties a likelihood would drive it to zero."""


def margin(n_observations: int) -> float:
    """Return the factor by which chance might shrink an estimate of σ from a median."""
    return float(1 + 2 / np.sqrt(n_observations))


def rough_noise_level(graph: Graph, values: Floats, weights: Floats) -> NoiseLevel:
    """Estimate one channel's noise. Jumps and slopes only add to an estimate, so the least wins."""
    if graph.n_nodes > 2 * constants.NOISE_SAMPLE:
        nodes = typical_cells(graph, values[None], weights > 0, constants.NOISE_SAMPLE)
        graph, values, weights = subgraph(graph, nodes)[0], values[nodes], weights[nodes]
    pairs = _observed_pairs(graph, weights)
    first, second = pairs.T
    differences = values[first] - values[second]
    sizes = np.abs(differences) / np.sqrt(1 / weights[first] + 1 / weights[second])
    if not (moving := differences != 0).any():
        return NoiseLevel(0.0, is_final=True)
    restless = np.bincount(pairs[moving].ravel(), minlength=len(values)) > 0
    is_near_noise = restless[first] | restless[second]
    if moving.mean() > 1 - constants.MANY_TIES:
        bends = _bends(pairs[is_near_noise], values, weights)[0]
        # Slopes do not inflate the bends, but those are the less precise.
        typical = min(
            np.median(sizes[is_near_noise]), (np.median(bends) or np.inf) * margin(len(bends))
        )
        is_final = is_near_noise.mean() < 1 - constants.FEW_CALM
        return NoiseLevel(float(typical) / _MEDIAN_OF_HALF_NORMAL, bool(is_final))

    # Ties come from rounding, from saturation, or from having no noise. Only noise makes spikes.
    n_nodes, signs = len(values), np.sign(differences)
    degree = np.bincount(pairs.ravel(), minlength=n_nodes)
    lead = np.bincount(first, signs, n_nodes) - np.bincount(second, signs, n_nodes)
    # A spike stands above, or below, nearly all of its neighbours.
    n_spikes = np.count_nonzero((np.abs(lead) > constants.SPIKE_LEAD * degree) & (degree > 1))
    if n_spikes <= max(1, constants.FEW_SPIKES * np.count_nonzero(degree)):
        return NoiseLevel(0.0, is_final=True)
    steps, typical = np.abs(differences[moving]), np.median(sizes[moving])
    # A rare flicker is far from normal, and only its own size keeps it from making segments.
    noisy = sizes[is_near_noise & (sizes < constants.JUMP_AMONG_TIES * typical)]
    sigma = typical * np.sqrt(np.mean((noisy / typical) ** 2))
    if np.median(steps) < 1.5 * steps.min() and degree.mean() > constants.FEW_DEGREES:
        # Among labels with many neighbours, many edges are jumps; the odd nodes out are the noise.
        odd = np.sqrt(weights) * (values - local_median(graph, values, weights > 0))
        sigma = min(sigma, np.linalg.norm(odd) / np.sqrt(np.count_nonzero(weights)) or sigma)
    return NoiseLevel(float(sigma), is_final=True)


def quietest_noise(graph: Graph, values: Floats, weights: Floats) -> float:
    """Return the most that the noise sd can be, if it is the same at low levels and at high."""
    bends, levels = _bends(_observed_pairs(graph, weights), values, weights)
    groups = np.array_split(bends[levels.argsort()], constants.NOISE_GROUPS)
    least = min(np.median(group) * margin(len(group)) for group in groups)
    return float(least) / _MEDIAN_OF_HALF_NORMAL


def _observed_pairs(graph: Graph, weights: Floats) -> Ints:
    """Return the pairs of observed nodes that are neighbours, or would be but for a gap."""
    pairs = nearest_marked(graph, weights > 0)[graph.edges]
    return pairs[pairs[:, 0] != pairs[:, 1]]


def _bends(pairs: Ints, values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return how far each node lies from its neighbours' mean, scaled like noise; and that mean."""
    ends, others, n_nodes = pairs.T.ravel(), pairs.T[::-1].ravel(), len(weights)
    linked = (degree := np.bincount(ends, minlength=n_nodes)) > 0
    lead = np.bincount(ends, values[ends] - values[others], n_nodes)[linked]
    around = np.bincount(ends, 1 / weights[others], n_nodes)[linked]
    bends = np.abs(lead) / np.sqrt(degree[linked] ** 2 / weights[linked] + around)
    return bends, values[linked] - lead / degree[linked]
