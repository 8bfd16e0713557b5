"""Piecewise-constant signals whose truth is known."""

from typing import Any

import numpy as np

from graphfuse._checks import check_count
from graphfuse._types import Floats
from graphfuse.graph import as_graph

_BLOCK_LEVELS = (1.0, 0.0, -2.0, 0.0, 3.0, 0.0, -4.0, 0.0, 4.0, 0.0)
_BLOCK_LENGTHS = {"even": (10, 10), "uneven": (5, 15), "very-uneven": (2, 18)}


def blocks(spacing: str = "even") -> Floats:
    """Return a test signal of Banerjee (2021): ten constant pieces on 100 nodes, with no noise.

    Parameters
    ----------
    spacing : {"even", "uneven", "very-uneven"}
        The five non-zero pieces have length 10, 5 or 2; zeros fill the rest.

    Examples
    --------
    >>> from graphfuse import datasets
    >>> datasets.blocks("very-uneven")[:4]
    array([1., 1., 0., 0.])
    """
    if spacing not in _BLOCK_LENGTHS:
        raise ValueError(f"spacing must be one of {', '.join(_BLOCK_LENGTHS)}, not {spacing!r}")
    return np.repeat(_BLOCK_LEVELS, _BLOCK_LENGTHS[spacing] * 5)


def regions(graph: Any, n_regions: int = 8, *, seed: int | None = None) -> Floats:
    """Return a signal with the levels 0, 1, 2, ... on connected regions of a graph.

    Each node takes the level of the nearest of `n_regions` random centres. A component that
    holds no centre has level 0.

    Examples
    --------
    >>> import graphfuse as gf
    >>> from graphfuse import datasets
    >>> sorted(set(datasets.regions(gf.Graph.grid((9, 9)), 3, seed=0).tolist()))
    [0.0, 1.0, 2.0]
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    graph = as_graph(graph)
    if check_count("n_regions", n_regions) > graph.n_nodes:
        raise ValueError(f"{n_regions} regions do not fit on {graph.n_nodes} nodes")
    centres = np.random.default_rng(seed).choice(graph.n_nodes, n_regions, replace=False)
    links = csr_array((np.ones(graph.n_edges), graph.edges.T), shape=(graph.n_nodes,) * 2)
    distance, _, nearest = dijkstra(
        links, directed=False, indices=centres, min_only=True, return_predecessors=True
    )
    levels = np.zeros(graph.n_nodes)
    levels[centres] = np.arange(n_regions)
    return levels[np.where(np.isfinite(distance), nearest, centres[0])]
