"""Weak priors on the levels and effects of rates, in the form of a few added counts.

Where there are no events, or only successes, a flat prior would let a level or an effect run away.
As counts, the priors reach every model, sampled or solved, with no code of its own.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from graphfuse._types import Floats
from graphfuse._units import first_members
from graphfuse.graph import Graph

if TYPE_CHECKING:
    from graphfuse.likelihoods.counts import Counts

_LEANING = 0.5
"""A component is given the exposure of this many events, at the overall rate."""
_DOUBT = 10.0
"""However unlike the others it is, that offsets at most this many events, over the number it has.

So one event on a few metres of road is taken for chance, and twenty are believed.
"""


class Tally(NamedTuple):
    """Arrays of shape (channels, nodes)."""

    counts: Floats
    sizes: Floats


def component_totals(graph: Graph, values: Floats) -> Floats:
    """Return, at each node, the sum over its component."""
    groups = graph.components
    return np.array([np.bincount(groups, row)[groups] for row in values], dtype=float)


def with_pseudo_counts(
    kind: type["Counts"], graph: Graph, counted: Tally, covariates: Floats, overall: Floats
) -> Tally:
    """Add Jeffreys' prior on the overall rate and the effects, and each component's leaning."""
    halves = np.array([_leverages(row, covariates) for row in counted.sizes]) / 2
    leaning = _leaning_sizes(kind, graph, counted, overall)
    counts = counted.counts + halves + leaning * overall
    return Tally(counts, counted.sizes + 2 * halves / kind.highest + leaning)


def _leverages(sizes: Floats, covariates: Floats) -> Floats:
    """Half of each is added to its count (Firth, 1993), which gives a category half an event."""
    if not len(covariates):
        return sizes / (sizes.sum() + 1e-300)
    X = np.vstack([np.ones(len(sizes)), covariates])
    inverse = np.linalg.pinv((X * sizes) @ X.T, hermitian=True)
    return sizes * np.einsum("kn,kn->n", X, inverse @ X).clip(0)


def _leaning_sizes(kind: type["Counts"], graph: Graph, counted: Tally, overall: Floats) -> Floats:
    """Return the exposure at the overall rate, which keeps a tiny component from an absurd one."""
    events, exposure = (component_totals(graph, part) for part in counted)
    is_blank = exposure == 0
    shares = counted.sizes / (exposure + is_blank)
    first = first_members(graph.components)
    shares[:, first] += is_blank[:, first]
    added = _LEANING / kind.variance(overall)
    rate = np.where(is_blank, overall, events / (exposure + is_blank))
    most_offset = _DOUBT / np.maximum(exposure * kind.variance(rate), 1)
    added = added / (1 + added * np.abs(rate - overall) / most_offset)
    # What a component itself gives to the overall rate is no news to it.
    from_others = 1 - exposure / (counted.sizes.sum(axis=1, keepdims=True) + 1e-300)
    return shares * from_others.clip(0).round(9) * added
