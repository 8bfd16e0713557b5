"""Exact zeros and ties from a posterior mean: the sparse fused algorithm (Shimamura et al., 2019).

Each block of equal values may take a neighbouring block's value, or zero, if that raises the log
posterior. Two things are added to the published rule. Each jump pays for its position, and each
non-zero level pays BIC's price, or EBIC's if zeros are sought. And once no block wants to move
alone, the levels are fitted again, and moves are tried in which all the other levels adjust.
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
from graphfuse.graph.topology import rank_of
from graphfuse.priors import ShrinkagePrior
from graphfuse.segments.penalty_table import PenaltyTable, cost, total_cost

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_REFITS = 2
# Below this part of a standard error, a density that is finite at zero is as good as level.
_FINEST = 1e-6
# A joint move inverts a matrix with a row per block, and tries the most promising few.
_MAX_BLOCKS_FOR_JOINT_MOVES = 300
_JOINT_MOVES_TRIED = 12


@dataclass(frozen=True, eq=False)
class LeastSquares:
    """The log likelihood (linear·θ − ½ θᵀ gram θ) / σ², with a dense or a diagonal `gram`."""

    gram: Floats
    """A matrix, or one number per node."""
    linear: Floats
    sigma: float
    n_observations: float
    squares: float | None
    """The response's sum of squares, if σ may be estimated again from the residuals."""


def resolution(gram: Floats) -> float:
    """Return, in units of σ, the standard error of a typical value when all others are known."""
    diagonal = gram if gram.ndim == 1 else np.diag(gram)
    return float(np.median(diagonal[diagonal > 0])) ** -0.5 if diagonal.any() else 1.0


def rival_weight(n_observations: float, n_values: int) -> float:
    """Return EBIC's η, the weight of the log number of rival models; at 0 it is plain BIC."""
    return max(0.0, 1 - math.log(n_observations) / (2 * math.log(max(n_values, 2))))


class _Rules(NamedTuple):
    on_edges: PenaltyTable
    on_values: PenaltyTable
    price: float
    """Of a level that is not zero."""
    has_zeros: bool


class _Blocks(NamedTuple):
    """The problem with each block drawn together into one node, in units of σ."""

    gram: csr_array
    linear: Floats
    edges: Ints
    strength: Floats
    sizes: Floats
    levels: Floats

    @classmethod
    def of(cls, graph: Graph, likelihood: LeastSquares, start: Floats) -> _Blocks:
        """Make each node a block."""
        from scipy.sparse import csr_array, diags_array

        gram, sigma = likelihood.gram, likelihood.sigma
        return cls(
            csr_array(diags_array(gram) if gram.ndim == 1 else gram),
            likelihood.linear / sigma,
            np.array(graph.edges),
            np.array(graph.weights),
            np.ones(graph.n_nodes),
            start / sigma,
        )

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
        linear, sizes = members.T @ self.linear, members.T @ self.sizes
        return _Blocks(gram, linear, edges, strength, sizes, levels), labels

    def jumps(self, levels: Floats) -> Floats:
        return self.strength * (levels[self.edges[:, 0]] - levels[self.edges[:, 1]])

    def penalty(self, rules: _Rules, levels: Floats) -> float:
        on_edges = total_cost(rules.on_edges, self.jumps(levels), np.ones(len(self.edges)))
        return on_edges + total_cost(rules.on_values, levels, self.sizes)

    def system(self, rules: _Rules) -> tuple[csr_array, Bools]:
        """Return the precision under parabolas fitted to the priors, and the levels it frees."""
        from scipy.sparse import csr_array

        (first, second), own = self.edges.T, np.arange(len(self.levels))
        pull = self.strength**2 * rules.on_edges.curvature(self.jumps(self.levels))
        entries = [pull, pull, -pull, -pull, self.sizes * rules.on_values.curvature(self.levels)]
        places = np.r_[first, second, first, second, own], np.r_[first, second, second, first, own]
        system = self.gram + csr_array((np.concatenate(entries), places))
        return system, (system.diagonal() > 0) & ~(rules.has_zeros & (self.levels == 0))


def sparse_fused(
    graph: Graph,
    likelihood: LeastSquares,
    start: Floats,
    prior: ShrinkagePrior | None,
    shrinkage: ShrinkagePrior | None,
) -> Floats:
    """Return values with exact ties and, if there is `shrinkage`, exact zeros."""
    sigma, floor = likelihood.sigma, resolution(likelihood.gram)
    # Around cycles one jump crosses many edges, so each counts for its share of a direction.
    share = rank_of(graph) / max(graph.n_edges, 1)
    count, log_size = max(likelihood.n_observations, 2), math.log(graph.n_nodes)
    rules = _Rules(
        PenaltyTable.of(prior, floor, entry_cost=0.5 * log_size, weight=share),
        PenaltyTable.of(shrinkage, floor),
        0.5 * math.log(count) + (rival_weight(count, graph.n_nodes) * log_size if shrinkage else 0),
        shrinkage is not None,
    )
    blocks, labels = _settle(_Blocks.of(graph, likelihood, start), rules)
    # A posterior that fits some of the noise understates σ, and would keep blocks that are noise.
    residual_df = likelihood.n_observations - np.count_nonzero(blocks.levels)
    if likelihood.squares is not None and residual_df >= 1:
        explained = blocks.levels @ (2 * blocks.linear - blocks.gram @ blocks.levels)
        growth = math.sqrt(max((likelihood.squares / sigma**2 - explained) / residual_df, 1.0))
        rescaled = blocks._replace(linear=blocks.linear / growth, levels=blocks.levels / growth)
        blocks, merged = _settle(rescaled, rules)
        labels, sigma = merged[labels], sigma * growth
    return sigma * blocks.levels[labels]


def published_sparse_fused(
    graph: Graph,
    likelihood: LeastSquares,
    draws: Floats,
    prior: ShrinkagePrior | None,
    shrinkage: ShrinkagePrior | None,
) -> Floats:
    """Run the algorithm with neither addition, from the draw of highest posterior density.

    The priors' densities must be finite at zero.
    """
    floor = _FINEST * resolution(likelihood.gram)
    tables = PenaltyTable.of(prior, floor), PenaltyTable.of(shrinkage, floor)
    rules = _Rules(*tables, price=0.0, has_zeros=shrinkage is not None)
    nodes, starts = _Blocks.of(graph, likelihood, draws[0]), draws / likelihood.sigma
    fits = (starts * (nodes.linear - 0.5 * starts @ nodes.gram)).sum(axis=1)
    mode = starts[np.argmax(fits - [nodes.penalty(rules, start) for start in starts])]
    blocks, labels = nodes._replace(levels=mode).contracted()
    while _move_alone(blocks, rules):
        blocks, merged = blocks.contracted()
        labels = merged[labels]
    return likelihood.sigma * blocks.levels[labels]


def _settle(blocks: _Blocks, rules: _Rules) -> tuple[_Blocks, Ints]:
    """Move until nothing gains; also return where each block went."""
    labels: Ints = np.arange(len(blocks.levels))
    while True:  # Every move removes a block or makes one zero, so this ends.
        blocks, merged = blocks.contracted()
        labels = merged[labels]
        if _move_alone(blocks, rules):
            continue
        for _ in range(_REFITS):
            _refit(blocks, rules)
        if not (_move_alone(blocks, rules) or _move_jointly(blocks, rules)):
            return blocks, labels


def _refit(blocks: _Blocks, rules: _Rules) -> None:
    """Take one reweighted least-squares step toward the best levels, leaving zeros alone."""
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import cg

    system, free = blocks.system(rules)
    if free.any():
        # Conjugate gradients leave whatever the system does not determine where it is.
        inner, force = system[free][:, free], (blocks.linear - system @ blocks.levels)[free]
        blocks.levels[free] += cg(inner, force, rtol=1e-8, M=diags_array(1 / inner.diagonal()))[0]


def _move_jointly(blocks: _Blocks, rules: _Rules) -> bool:
    """Make the best tie or zero, with the other levels making up for it; say if any gained.

    With correlated columns, a move that costs much alone can be nearly free this way.
    """
    levels, count = blocks.levels, len(blocks.levels)
    if count > _MAX_BLOCKS_FOR_JOINT_MOVES:
        return False
    system, free = blocks.system(rules)
    inner = system.toarray()[np.ix_(free, free)]
    covariance = np.zeros((count + 1, count + 1))  # The last block stands for zero.
    kept = np.flatnonzero(free)
    covariance[np.ix_(kept, kept)] = np.linalg.inv(inner + np.diag(1e-12 * np.diag(inner)))
    pairs = np.unique(np.sort(blocks.edges, axis=1), axis=0).astype(np.int64)
    if rules.has_zeros:
        pairs = np.r_[pairs, np.column_stack([kept, np.full(len(kept), count)])]
    (a, b), padded = pairs.T, np.append(levels, 0.0)
    gaps = padded[a] - padded[b]
    variances = covariance[a, a] + covariance[b, b] - 2 * covariance[a, b]
    possible = np.flatnonzero(variances > 0)
    promising = possible[np.argsort(gaps[possible] ** 2 / variances[possible])]

    gradient, present = blocks.linear - blocks.gram @ levels, blocks.penalty(rules, levels)
    best, chosen = 0.0, None
    for k in promising[:_JOINT_MOVES_TRIED]:
        moved = padded - (covariance[a[k]] - covariance[b[k]]) * gaps[k] / variances[k]
        moved[a[k]] = moved[b[k]] = moved[b[k]] if covariance[a[k], a[k]] else moved[a[k]]
        step = moved[:-1] - levels
        gain = step @ (gradient - 0.5 * (blocks.gram @ step))
        gain += rules.price + present - blocks.penalty(rules, moved[:-1])
        if gain > best:
            best, chosen = gain, moved[:-1]
    if chosen is not None:
        levels[:] = chosen
    return chosen is not None


def _move_alone(blocks: _Blocks, rules: _Rules) -> bool:
    gram, levels = blocks.gram, blocks.levels
    matrix = gram.indptr.astype(np.int64), gram.indices.astype(np.int64), gram.data, gram.diagonal()
    state = blocks.strength, blocks.sizes, levels, np.zeros(len(levels), dtype=bool)
    adjacency = build_adjacency(len(levels), blocks.edges)
    return _sweep(matrix, blocks.linear - gram @ levels, adjacency, state, rules)


@kernel
def _sweep(
    gram: tuple[Ints, Ints, Floats, Floats],
    gradient: Floats,
    adjacency: Adjacency,
    blocks: tuple[Floats, Floats, Floats, Bools],
    rules: _Rules,
) -> bool:
    """Offer each block the nearest level above, the nearest below and zero; say if any moved."""
    (row_start, column, entry, diagonal), (strength, sizes, levels, is_joined) = gram, blocks
    on_edges, on_values, price, has_zeros = rules
    has_moved = False
    for a in range(len(levels)):
        own, slots = levels[a], range(adjacency.start[a], adjacency.start[a + 1])
        if is_joined[a]:
            continue
        refund = 0.0 if has_zeros and own == 0.0 else price
        above, below = math.inf, -math.inf
        for slot in slots:
            other = levels[adjacency.neighbour[slot]]
            above = other if own < other < above else above
            below = other if below < other < own else below
        best, chosen = 0.0, own
        for level in (above, below, 0.0 if has_zeros else math.inf):
            if math.isfinite(level):
                gain = refund + (level - own) * (gradient[a] - 0.5 * (level - own) * diagonal[a])
                gain += sizes[a] * (cost(on_values, own) - cost(on_values, level))
                for slot in slots:
                    other = levels[adjacency.neighbour[slot]]
                    weight = strength[adjacency.edge[slot]]
                    gain += cost(on_edges, weight * (own - other))
                    gain -= cost(on_edges, weight * (level - other))
                if gain > best:
                    best, chosen = gain, level
        if chosen != own:
            levels[a], has_moved = chosen, True
            for k in range(row_start[a], row_start[a + 1]):
                gradient[column[k]] -= entry[k] * (chosen - own)
            for slot in slots:
                is_joined[adjacency.neighbour[slot]] |= levels[adjacency.neighbour[slot]] == chosen
    return has_moved
