"""Exact zeros and ties from a posterior mean: the sparse fused algorithm (Shimamura et al., 2019).

Each block of equal values may take a neighbouring block's value, or zero, if that raises the log
posterior. To the published rule this adds three things. Every non-zero block pays BIC's ½ log n.
The priors are held level below the data's resolution, since a pole would reward any tie without
bound. And when no block wants to move, the levels are fitted again to the blocks that remain.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from graphfuse._compile import kernel
from graphfuse._types import Bools, Floats, Ints
from graphfuse.graph import Graph
from graphfuse.graph.adjacency import Adjacency, build_adjacency, connected_pieces
from graphfuse.priors import ShrinkagePrior

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# Log densities are tabulated from the resolution upward, at this many points to a factor of e.
_POINTS_PER_FOLD, _N_FOLDS = 16, 30
_REFITS = 3


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The log likelihood (linear·θ − ½ θᵀ gram θ) / σ², with a dense or a diagonal `gram`."""

    gram: Floats
    """A matrix, or one number per node."""
    linear: Floats
    sigma: float
    n_observations: float


def resolution(gram: Floats) -> float:
    """Return, in units of σ, the standard error of a typical value when all others are known."""
    diagonal = gram if gram.ndim == 1 else np.diag(gram)
    return float(np.median(diagonal[diagonal > 0])) ** -0.5 if diagonal.any() else 1.0


class _Penalty(NamedTuple):
    """A negative log density at floor × exp(k / _POINTS_PER_FOLD), and level below `floor`."""

    floor: float
    table: Floats

    @classmethod
    def of(cls, prior: ShrinkagePrior | None, floor: float) -> _Penalty:
        sizes = floor * np.exp(np.arange(_N_FOLDS * _POINTS_PER_FOLD) / _POINTS_PER_FOLD)
        if prior is None:
            return cls(floor, np.zeros(len(sizes)))
        table = -prior.log_density(sizes)
        return cls(floor, np.maximum.accumulate(np.where(np.isfinite(table), table, -np.inf)))

    def curvature(self, x: Floats) -> Floats:
        """Return the curvature of the parabola through zero that has the penalty's slope at x."""
        size = np.maximum(np.abs(x), self.floor)
        cell = np.minimum(np.log(size / self.floor) * _POINTS_PER_FOLD, len(self.table) - 2)
        return np.diff(self.table)[cell.astype(int)] * _POINTS_PER_FOLD / size**2


class _Blocks(NamedTuple):
    """The problem with each block drawn together into one node, in units of σ."""

    gram: csr_array
    linear: Floats
    edges: Ints
    strength: Floats
    sizes: Floats
    levels: Floats

    def contracted(self) -> tuple[_Blocks, Ints]:
        """Unite the neighbours that are equal; also return where each block went."""
        from scipy.sparse import csr_array

        count = len(self.levels)
        is_tied = self.levels[self.edges[:, 0]] == self.levels[self.edges[:, 1]]
        labels = connected_pieces(count, self.edges, is_tied)
        members = csr_array((np.ones(count), labels, np.arange(count + 1)))
        levels = np.empty(members.shape[1])
        levels[labels] = self.levels
        gram = csr_array(members.T @ self.gram @ members)
        edges, strength = labels[self.edges[~is_tied]], self.strength[~is_tied]
        linear, sizes = np.bincount(labels, self.linear), np.bincount(labels, self.sizes)
        return _Blocks(gram, linear, edges, strength, sizes, levels), labels


def sparse_fused(
    graph: Graph,
    likelihood: Likelihood,
    start: Floats,
    prior: ShrinkagePrior,
    shrinkage: ShrinkagePrior | None,
) -> Floats:
    """Return values with exact ties and, if there is `shrinkage`, exact zeros."""
    from scipy.sparse import csr_array, diags_array

    gram, sigma = likelihood.gram, likelihood.sigma
    floor, price = resolution(gram), 0.5 * math.log(max(likelihood.n_observations, 2))
    on_edges, on_values = _Penalty.of(prior, floor), _Penalty.of(shrinkage, floor)
    blocks = _Blocks(
        csr_array(diags_array(gram) if gram.ndim == 1 else gram),
        likelihood.linear / sigma,
        np.array(graph.edges),
        np.array(graph.weights),
        np.ones(graph.n_nodes),
        start / sigma,
    )
    labels, has_zeros, is_refitted = np.arange(graph.n_nodes), shrinkage is not None, False
    while True:  # Every move removes a block or makes one zero, so this ends.
        blocks, merged = blocks.contracted()
        labels = merged[labels]
        if _sweep(blocks, on_edges, on_values, price, has_zeros):
            is_refitted = False
        elif is_refitted:
            return sigma * blocks.levels[labels]
        else:
            for _ in range(_REFITS):
                _refit(blocks, on_edges, on_values, has_zeros)
            is_refitted = True


def _sweep(
    blocks: _Blocks, on_edges: _Penalty, on_values: _Penalty, price: float, has_zeros: bool
) -> int:
    gram, levels = blocks.gram, blocks.levels
    return _move_blocks(
        gram.indptr.astype(np.int64),
        gram.indices.astype(np.int64),
        gram.data,
        gram.diagonal(),
        blocks.linear - gram @ levels,
        build_adjacency(len(levels), blocks.edges),
        blocks.strength,
        blocks.sizes,
        on_edges,
        on_values,
        price,
        has_zeros,
        np.zeros(len(levels), dtype=bool),
        levels,
    )


def _refit(blocks: _Blocks, on_edges: _Penalty, on_values: _Penalty, has_zeros: bool) -> None:
    """Take one reweighted least-squares step toward the best levels, leaving zeros alone."""
    from scipy.sparse import csr_array, diags_array
    from scipy.sparse.linalg import cg

    levels, count = blocks.levels, len(blocks.edges)
    free = levels != 0 if has_zeros else np.ones(len(levels), dtype=bool)
    entries = np.outer(blocks.strength, [-1.0, 1.0]).ravel()
    rows = np.arange(0, 2 * count + 1, 2)
    incidence = csr_array((entries, blocks.edges.flatten(), rows), shape=(count, len(levels)))
    fusion = incidence.T @ diags_array(on_edges.curvature(incidence @ levels)) @ incidence
    system = blocks.gram + fusion + diags_array(blocks.sizes * on_values.curvature(levels))
    free &= system.diagonal() > 0
    if free.any():
        # Conjugate gradients leave whatever the system does not determine where it is.
        inner, force = system[free][:, free], (blocks.linear - system @ levels)[free]
        levels[free] += cg(inner, force, rtol=1e-8, M=diags_array(1 / inner.diagonal()))[0]


@kernel
def _move_blocks(
    row_start: Ints,
    column: Ints,
    entry: Floats,
    diagonal: Floats,
    gradient: Floats,
    adjacency: Adjacency,
    strength: Floats,
    sizes: Floats,
    on_edges: _Penalty,
    on_values: _Penalty,
    price: float,
    has_zeros: bool,
    is_joined: Bools,
    levels: Floats,
) -> int:
    """Offer each block the nearest level above, the nearest below and zero; count the moves."""
    n_moves = 0
    for a in range(len(levels)):
        own, slots = levels[a], range(adjacency.start[a], adjacency.start[a + 1])
        if is_joined[a] or (has_zeros and own == 0.0):
            continue
        above, below = math.inf, -math.inf
        for slot in slots:
            other = levels[adjacency.neighbour[slot]]
            above = other if own < other < above else above
            below = other if below < other < own else below
        best, chosen = 0.0, own
        for level in (above, below, 0.0 if has_zeros else math.inf):
            if math.isfinite(level):
                gain = price + (level - own) * (gradient[a] - 0.5 * (level - own) * diagonal[a])
                gain += sizes[a] * (_cost(on_values, own) - _cost(on_values, level))
                for slot in slots:
                    other, weight = (
                        levels[adjacency.neighbour[slot]],
                        strength[adjacency.edge[slot]],
                    )
                    gain += _cost(on_edges, weight * (own - other))
                    gain -= _cost(on_edges, weight * (level - other))
                if gain > best:
                    best, chosen = gain, level
        if chosen != own:
            levels[a], n_moves = chosen, n_moves + 1
            for k in range(row_start[a], row_start[a + 1]):
                gradient[column[k]] -= entry[k] * (chosen - own)
            for slot in slots:
                is_joined[adjacency.neighbour[slot]] |= levels[adjacency.neighbour[slot]] == chosen
    return n_moves


@kernel
def _cost(penalty: _Penalty, x: float) -> float:
    if abs(x) <= penalty.floor:
        return 0.0
    table = penalty.table
    position = min(math.log(abs(x) / penalty.floor) * _POINTS_PER_FOLD, len(table) - 2.0)
    cell = int(position)
    return table[cell] - table[0] + (position - cell) * (table[cell + 1] - table[cell])
