"""Counts that a detector has multiplied by its gain, and that are therefore no Poisson counts."""

import numpy as np

from graphfuse._checks import warn
from graphfuse._types import Bools, Floats
from graphfuse.graph import Graph
from graphfuse.graph.core import Grid
from graphfuse.likelihoods.pseudo_counts import Tally

FEWEST_MULTIPLES = 30
"""So many counts share a factor by chance once in a billion times."""
PAIRS_PER_RUN, MOST_PAIRS = 128, 500_000
"""A run of neighbours fixes its dispersion to an eighth. More runs would add nothing."""
CALMEST = 0.25
"""Edges and texture add to the dispersion, but seldom to that of this share of the runs."""
CLEAR_GAIN = 1.75
"""With less, most of the noise is removed all the same."""


def warn_if_amplified(graph: Graph, counted: Tally) -> None:
    """Warn if the counts share a factor, or if a picture's calmest parts scatter far too much."""
    events, sizes = (part[counted.counts > 0] for part in counted)
    is_varied = len(events) >= FEWEST_MULTIPLES and np.ptp(events / sizes) > 0
    if is_varied and (factor := np.gcd.reduce(events.astype(np.int64))) > 1:
        gain, sign = float(factor), f"every count is a multiple of {factor}"
    elif _is_picture(graph, counted.sizes):
        gain = _dispersion(graph, counted.counts[0], counted.sizes[0] > 0)
        sign = f"neighbouring pixels have {gain:.2g} times the variance of Poisson counts"
    else:
        return
    if gain > CLEAR_GAIN:
        warn(
            f"{sign}. If a gain has multiplied them, their noise will pass for signal: divide "
            "them by it, or leave out noise='poisson', and the default will measure the gain"
        )


def _is_picture(graph: Graph, sizes: Floats) -> bool:
    """Where exposures differ, the cells are places, which may well have variation of their own."""
    return isinstance(graph, Grid) and len(graph.shape) > 1 and np.ptp(sizes[sizes > 0]) == 0


def _dispersion(graph: Graph, counts: Floats, is_seen: Bools) -> float:
    """Given their sum, two counts at one rate differ by a square that is that sum on average."""
    pairs = graph.edges[:: graph.n_edges // MOST_PAIRS + 1]
    first, second = counts[pairs[is_seen[pairs].all(axis=1)]].T
    has_events = first + second > 0
    ratios = (first - second)[has_events] ** 2 / (first + second)[has_events]
    n_runs = len(ratios) // PAIRS_PER_RUN
    if n_runs < 1 / CALMEST:
        return 1.0
    runs = ratios[: n_runs * PAIRS_PER_RUN].reshape(n_runs, -1)
    return float(np.quantile(runs.mean(axis=1), CALMEST))
