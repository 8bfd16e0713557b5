"""A table of nodes by times, with the graph and the cycles that go with it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from graphfuse._types import Bools, Floats
from graphfuse.graph import Graph

TINY = 1e-12
"""Keeps a ratio of two empty sums at zero. Tables are standardised before it matters."""

# A node's spread leans on the typical node's as if that were this many readings.
_BORROWED_READINGS = 3
_SD_PER_MAD = 1.4826


@dataclass(frozen=True, eq=False)
class Panel:
    """`values` and `weights` have shape (nodes, times). Where the weight is 0, so is the value."""

    values: Floats
    weights: Floats
    graph: Graph
    periods: tuple[float, ...] = ()
    """In steps, from the shortest."""

    @classmethod
    def of(
        cls,
        values: Floats,
        graph: Graph,
        weights: Floats | None = None,
        periods: tuple[float, ...] = (),
    ) -> "Panel":
        """Take NaN as missing."""
        weights = np.isfinite(values) * (1.0 if weights is None else weights)
        return cls(np.where(weights > 0, values, 0.0), weights, graph, periods)

    @cached_property
    def seen(self) -> Bools:
        return self.weights > 0

    @property
    def n_times(self) -> int:
        return int(self.values.shape[1])

    @cached_property
    def adjacency(self) -> Any:
        """The graph's weights as a sparse matrix."""
        from scipy.sparse import csr_array

        first, second = self.graph.edges.T
        one_way = csr_array((self.graph.weights, (first, second)), shape=(len(self.values),) * 2)
        return one_way + one_way.T

    def holding(self, values: Floats) -> "Panel":
        """Return the same table with other readings."""
        return replace(self, values=np.where(self.seen, values, 0.0))

    def until(self, stop: int) -> "Panel":
        return replace(self, values=self.values[:, :stop], weights=self.weights[:, :stop])

    def standardised(self) -> tuple["Panel", Floats, Floats]:
        """Give each node mean 0, sd 1 and a mean weight of 1. Also return the means and sds."""
        counts = self.seen.sum(axis=1, keepdims=True)
        totals = self.weights.sum(axis=1, keepdims=True)
        weights = self.weights * counts / np.where(totals > 0, totals, 1)
        levels = row_means(self.values, weights)
        centred = np.where(self.seen, self.values - levels, 0.0)
        sds = row_sds(centred, weights)
        return replace(self, values=centred / sds, weights=weights), levels, sds

    def around(self, values: Floats, weights: Floats) -> Floats:
        """Return the weighted mean of each node's neighbours, or 0 where they have no weight."""
        means: Floats = self.adjacency @ (weights * values) / (self.adjacency @ weights + TINY)
        return means


def row_means(values: Floats, weights: Floats | Bools) -> Floats:
    """Return each node's weighted mean, as a column."""
    totals = weights.sum(axis=1, keepdims=True)
    means: Floats = (weights * values).sum(axis=1, keepdims=True) / np.where(totals > 0, totals, 1)
    return means


def row_sds(centred: Floats, weights: Floats | Bools) -> Floats:
    """Return each node's root mean square, as a column that is never zero."""
    squares, counts = row_means(centred**2, weights), np.count_nonzero(weights, axis=1)[:, None]
    typical = np.median(squares[squares > 0]) if squares.any() else 1.0
    share = _BORROWED_READINGS / (counts**2 + _BORROWED_READINGS)
    sds: Floats = np.sqrt((1 - share) * squares + share * typical)
    return sds


def robust_sds(centred: Floats, seen: Bools) -> Floats:
    """Return each row's sd, as a column, from the median size of its entries; 0 if it has none."""
    sizes = np.ma.median(np.ma.array(np.abs(centred), mask=~seen), axis=1).filled(0.0)
    sds: Floats = _SD_PER_MAD * sizes[:, None]
    return sds


def fading_sums(values: Floats, reach: float) -> Floats:
    """Sum the other times' values along each row, with weights that fall by e over `reach`."""
    from scipy.signal import lfilter

    decay = np.exp(-1 / reach)
    taps = np.array([[0, decay], [1, -decay]], values.dtype)
    sums: Floats = lfilter(*taps, values) + lfilter(*taps, values[:, ::-1])[:, ::-1]
    return sums


def lagged_products(first: Floats, second: Floats) -> Floats:
    """Return Σₜ first[t] second[t + lag] for each row and lag, averaged over both directions."""
    from scipy.fft import irfft, next_fast_len, rfft

    n_times = first.shape[1]
    size = next_fast_len(2 * n_times, real=True)
    waves = rfft(first, size)
    others = waves if second is first else rfft(second, size)
    products: Floats = irfft((waves * others.conj()).real, size)[:, :n_times]
    return products
