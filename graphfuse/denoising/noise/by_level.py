"""Noise that grows with the level of the signal, on any graph.

Without an image's flat blocks, rough signal can pass for noise. So only a clear case counts: a
variance that rises steeply and along a line, as that of photons, reads or votes does.
"""

import numpy as np

from graphfuse._types import Bools, Floats
from graphfuse.denoising.noise.growth import Growth, Scatter, fit_growth, level_bins
from graphfuse.graph import Graph

FEWEST_READINGS = 400
"""Fewer would not fill enough bins to tell a line from a jump."""
CLEAR_RISE = 3.0
"""Weighing by a variance that rises less would hardly lower the error."""
MOST_READINGS = 50_000
"""More would fix the line no better."""
_MEDIAN_OF_CHI_SQUARE = 0.454936


def growth_on(graph: Graph, values: Floats, is_seen: Bools) -> tuple[Growth, Floats] | None:
    """Return the law of one channel's variance and each node's level, if it clearly grows."""
    first, second = graph.edges.T

    def around(terms: Floats) -> Floats:
        n_nodes = len(terms)
        return np.bincount(first, terms[second], n_nodes) + np.bincount(
            second, terms[first], n_nodes
        )

    readings, counts = values * is_seen, is_seen.astype(float)
    sums, sizes = around(readings), around(counts)
    usable = np.flatnonzero(is_seen & (sizes > 0))
    if len(usable) < FEWEST_READINGS:
        return None
    # A level comes from two steps around. By its own, a reading would weigh more for being low.
    degrees = around(np.ones(len(values)))
    wide_sizes = sizes + around(sizes) - degrees * counts
    wide_sums = sums + around(sums) - degrees * readings
    levels = np.where(wide_sizes > 0, wide_sums / wide_sizes.clip(1), values)

    usable = usable[:: len(usable) // MOST_READINGS + 1]
    squares = (values[usable] - sums[usable] / sizes[usable]) ** 2 / (1 + 1 / sizes[usable])
    bins = level_bins(levels[usable])
    scatter = Scatter(
        levels=np.array([levels[usable[members]].mean() for members in bins]),
        variances=np.array([np.median(squares[some]) for some in bins]) / _MEDIAN_OF_CHI_SQUARE,
        errors=np.array([np.sqrt(8 / len(members)) for members in bins]),
    )
    if scatter.variances.min() == 0 or scatter.rise < CLEAR_RISE:
        return None
    law = fit_growth(scatter, levels.min(), levels.max())
    return (law, levels) if law.gain is not None and law.gain > 0 else None
