"""The spike-and-slab prior."""

from dataclasses import dataclass

from graphfuse.priors.base import Prior


@dataclass(frozen=True, kw_only=True)
class SpikeSlab(Prior):
    """Exact ties: a prior on partitions of the graph into connected blocks (Wu et al., 2020).

    A partition has probability ∝ exp(−price × the summed weight of its cut edges), and each
    block has one level, drawn from a wide normal slab.

    Parameters
    ----------
    price : float, optional
        The log odds against cutting an edge. By default it is learned on a forest, and chosen
        from the data on a graph with cycles.

    Examples
    --------
    >>> import graphfuse as gf
    >>> gf.SpikeSlab(price=4)
    SpikeSlab(price=4.0)
    """

    name = "spike-slab"

    price: float | None = None
