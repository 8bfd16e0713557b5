"""Noise that grows with the level of the signal, on any graph.

Without an image's flat blocks, rough signal can pass for noise. So only a clear case counts: a
variance that rises steeply and along a line, as that of photons, reads or votes does.
"""

import numpy as np

from graphfuse._types import Bools, Floats
from graphfuse.denoising.noise.growth import Growth, Scatter, fit_growth, level_bins
from graphfuse.graph import Graph
from graphfuse.graph.neighbourhoods import local_median
from graphfuse.graph.split import typical_cells
from graphfuse.graph.topology import subgraph

FEWEST_READINGS = 400
"""Fewer would not fill enough bins to tell a line from a jump."""
CLEAR_RISE = 3.0
"""Weighing by a variance that rises less would hardly lower the error."""
MOST_READINGS, MOST_PAIRS = 20_000, 50_000
"""More would fix the line no better."""
JUMP, TRIMMINGS = 3.0, 3
"""A step of this many sds is a jump. Leaving those out shows more of them, for a few rounds."""
_MEDIAN_OF_CHI_SQUARE = 0.454936


def growth_on(graph: Graph, values: Floats, is_seen: Bools) -> tuple[Growth, Floats] | None:
    """Return the law of one channel's variance and each node's level, if it clearly grows."""
    if graph.n_nodes > 2 * MOST_READINGS:
        nodes = typical_cells(graph, values[None], is_seen, MOST_READINGS)
        scatter = _scatter(subgraph(graph, nodes)[0], values[nodes], is_seen[nodes])
    else:
        scatter = _scatter(graph, values, is_seen)
    if scatter is None or scatter.variances.min() == 0 or scatter.rise < CLEAR_RISE:
        return None
    levels = _levels(graph, values, is_seen)
    law = fit_growth(scatter, levels.min(), levels.max())
    return (law, levels) if law.gain is not None and law.gain > 0 else None


def _levels(graph: Graph, values: Floats, is_seen: Bools) -> Floats:
    """Medians keep to one side of a jump. Those of medians hardly depend on a node's own reading.

    If they did, a reading would weigh more for being low.
    """
    return local_median(graph, local_median(graph, values, is_seen), is_seen)


def _scatter(graph: Graph, values: Floats, is_seen: Bools) -> Scatter | None:
    """Measure the steps between neighbours, by the level of the first."""
    pairs = graph.edges[:: graph.n_edges // MOST_PAIRS + 1]
    pairs = pairs[is_seen[pairs].all(axis=1)]
    n_readings = min(len(np.unique(pairs)), len(pairs))
    if n_readings < FEWEST_READINGS:
        return None
    levels = _levels(graph, values, is_seen)[pairs[:, 0]]
    squares = np.diff(values[pairs])[:, 0] ** 2 / 2
    rows = []
    for members in level_bins(levels):
        for _ in range(TRIMMINGS):
            variance = np.median(squares[members]) / _MEDIAN_OF_CHI_SQUARE
            members = members[squares[members] <= JUMP**2 * variance]
        error = np.sqrt(5 / len(members) * len(pairs) / n_readings)
        rows.append((levels[members].mean(), variance, error))
    return Scatter(*np.array(rows).T)
