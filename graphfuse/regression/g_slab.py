"""Spike-and-slab fusion in a regression, with the levels and σ integrated out (Wu et al., 2020).

Each edge is tied or cut, and the tied edges hold the blocks together. The differences between
blocks have Zellner's g-prior and each component's level is flat, so a partition's evidence
depends only on its number of blocks and its residual sum of squares.
"""

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from graphfuse._compile import kernel
from graphfuse._random import Rng, below, exponential, gamma, normal, uniform
from graphfuse._types import Bools, Floats, Ints
from graphfuse.graph.topology import adjacency_of, linked_pieces
from graphfuse.likelihoods.design import Design
from graphfuse.priors import SpikeSlab
from graphfuse.regression import block_fit
from graphfuse.regression.block_fit import BlockFit
from graphfuse.terms.state import State

_MAX_STARTING_BLOCKS = 100
_METROPOLIS_STEPS = 3


class Ties(NamedTuple):
    """The adjacency, the indicators, and working memory for walking along those that are tied."""

    start: Ints
    neighbour: Ints
    edge: Ints
    tied: Bools
    log_cut: Floats
    log_tie: Floats
    """The prior's, per edge."""
    reached: Bools
    queue: Ints
    attachment: Floats
    """Per block: the log prior chance that one node's edges to it are all cut."""


class Slab(NamedTuple):
    """What a partition's evidence needs besides the partition."""

    g: float
    n_observations: float
    residual_df: float
    """The observations, less one for each flat level, and those that σ's prior is worth."""
    prior_squares: float
    flat_residual: float
    """The residual squares with nothing cut."""


class GSlabSampler:
    """Moves the indicators, then draws g, the price, σ and the coefficients.

    g is learned unless it is given. σ² is IG(½ `sigma_df`, ½ `sigma_df`) beforehand.
    """

    def __init__(
        self,
        design: Design,
        rng: Rng,
        prior: SpikeSlab,
        g: float | None = None,
        sigma_df: float = 1.0,
    ) -> None:
        graph, tied = design.graph, _starting_ties(design)
        self.values, self.sigma = design.values.copy(), design.sigma
        self._graph = graph
        self._rng = rng
        self._learns_price = prior.price is None
        self.price = prior.price or math.log((tied.sum() + 1) / ((~tied).sum() + 1))
        self._fit = BlockFit.of(design.matrix, design.response, linked_pieces(graph, tied))
        self._flat = BlockFit.of(design.matrix, design.response, graph.components)
        self._residual = block_fit.refresh(self._fit)
        count = max(float(design.n_observations), 1.0)
        residual_df = max(count - graph.n_components + sigma_df, 1.0)
        self._slab = Slab(g or count, count, residual_df, sigma_df, block_fit.refresh(self._flat))
        self._learns_g = g is None
        log_cut, log_tie = np.empty((2, graph.n_edges))
        walk = np.zeros(graph.n_nodes, dtype=bool), np.empty(graph.n_nodes, dtype=np.int32)
        self._ties = Ties(
            *adjacency_of(graph), tied, log_cut, log_tie, *walk, np.zeros(graph.n_nodes)
        )
        self._targets = np.empty((2, len(design.response)))

    @property
    def state(self) -> State:
        return State(jumping=self.values, price=self.price, g=self._slab.g)

    def step(self) -> None:
        """Update every unknown once."""
        rng, graph, fit, ties = self._rng, self._graph, self._fit, self._ties
        if self._learns_price:
            self.price = _move_price(rng, self.price, graph.weights, ties.tied)
        _write_chances(self.price, graph.weights, ties.log_cut, ties.log_tie)
        self._residual = _sweep(rng, graph.edges, ties, fit, self._slab, self._residual)
        if self._learns_g:
            g = _move_g(rng, self._slab, fit.n_blocks[0] - graph.n_components, self._residual)
            self._slab = Slab(g, *self._slab[1:])
        self.sigma = _draw_slab(
            rng, self._slab, self._residual, (fit, self._flat), self.values[0], self._targets
        )


def _starting_ties(design: Design) -> Bools:
    """Tie the flattest edges of the start, until the data identify the blocks with ease."""
    graph, start = design.graph, design.values[0]
    ranks = np.abs(start[graph.edges[:, 0]] - start[graph.edges[:, 1]]).argsort().argsort()
    most = min(design.n_observations / 2, len(design.matrix), _MAX_STARTING_BLOCKS)

    def is_identified(n_tied: int) -> bool:
        block = linked_pieces(graph, ranks < n_tied)
        if block.max() >= most:
            return False
        members = np.eye(block.max() + 1)[block]
        sizes = np.sqrt(np.diag(design.gram) @ members) + 1e-300
        singular = np.linalg.svd(design.matrix @ members / sizes, compute_uv=False)
        return bool(singular.min() > 1e-3)

    return ranks < bisect_left(range(graph.n_edges), True, key=is_identified)


@kernel
def _unexplained(slab: Slab, g: float, residual: float) -> float:
    return slab.prior_squares + (max(residual, 0.0) * g + slab.flat_residual) / (1.0 + g)


@kernel
def _split_evidence(slab: Slab, coarse: float, fine: float) -> float:
    """Return the log Bayes factor for one more block, given the residual squares of both."""
    ratio = _unexplained(slab, slab.g, coarse) / _unexplained(slab, slab.g, fine)
    return 0.5 * (slab.residual_df * math.log(ratio) - math.log1p(slab.g))


@kernel
def _sweep(rng: Rng, edges: Ints, ties: Ties, fit: BlockFit, slab: Slab, residual: float) -> float:
    forward = below(rng, 2) == 0
    for count in range(len(edges)):
        e = count if forward else len(edges) - 1 - count
        residual = _move_edge(rng, e, edges[e, 0], edges[e, 1], ties, fit, slab, residual)
    for i in range(len(fit.block)):
        residual = _move_node(rng, i, ties, fit, slab, residual)
    return block_fit.refresh(fit)


@kernel
def _move_edge(
    rng: Rng, e: int, i: int, j: int, ties: Ties, fit: BlockFit, slab: Slab, residual: float
) -> float:
    """Draw one indicator given the others; return the new residual squares."""
    u = uniform(rng)
    needed = math.log(u / (1.0 - u)) + ties.log_tie[e] - ties.log_cut[e]  # Evidence for a cut.
    a, b = fit.block[i], fit.block[j]
    if a != b:
        merged = residual + block_fit.merge_loss(fit, a, b)
        if not _split_evidence(slab, merged, residual) < needed:
            return residual
        block_fit.merge(fit, a, b)
        ties.tied[e] = True
        return merged

    was_tied, ties.tied[e] = ties.tied[e], False
    size = _walk(i, j, ties) if was_tied else 0
    if size == 0:  # Other ties hold the block together, so the data have no say.
        ties.tied[e] = needed > 0.0
        return residual
    gain = block_fit.split_gain(fit, ties.queue[:size])
    if gain < 0.0 or _split_evidence(slab, residual, residual - gain) < needed:
        ties.tied[e] = True
        return residual
    block_fit.split(fit, ties.queue[:size])
    return residual - gain


@kernel
def _move_node(rng: Rng, i: int, ties: Ties, fit: BlockFit, slab: Slab, residual: float) -> float:
    """Draw all of a node's indicators at once, so that it can cross from block to block."""
    slots = range(ties.start[i], ties.start[i + 1])
    anchor, n_tied = -1, 0
    for slot in slots:
        if ties.tied[ties.edge[slot]]:
            anchor, n_tied = ties.neighbour[slot], n_tied + 1
    if n_tied > 1 and _is_joint(i, anchor, ties):
        return residual
    if n_tied:
        ties.queue[0] = i
        gain = block_fit.split_gain(fit, ties.queue[:1])
        if gain < 0.0:
            return residual
        block_fit.split(fit, ties.queue[:1])
        residual -= gain

    for slot in slots:
        ties.tied[ties.edge[slot]] = False
        ties.attachment[fit.block[ties.neighbour[slot]]] += ties.log_cut[ties.edge[slot]]
    # The largest of the log weights plus Gumbel noise is a draw; staying alone has weight 1.
    best, chosen, all_cut, joined = -math.log(exponential(rng)), -1, 0.0, residual
    for slot in slots:
        b = fit.block[ties.neighbour[slot]]
        log_cut, ties.attachment[b] = ties.attachment[b], 0.0
        if log_cut < 0.0:
            merged = residual + block_fit.merge_loss(fit, fit.block[i], b)
            odds = math.log(-math.expm1(log_cut)) - log_cut
            score = odds - _split_evidence(slab, merged, residual) - math.log(exponential(rng))
            if score > best:
                best, chosen, all_cut, joined = score, b, log_cut, merged
    if chosen >= 0:
        _tie_some(rng, i, chosen, all_cut, ties, fit.block)
        block_fit.merge(fit, fit.block[i], chosen)
    return joined


@kernel
def _tie_some(rng: Rng, i: int, chosen: int, all_cut: float, ties: Ties, block: Ints) -> None:
    """Draw the indicators from a node to one block from the prior, given that any is tied."""
    found, e = False, -1
    for slot in range(ties.start[i], ties.start[i + 1]):
        if block[ties.neighbour[slot]] == chosen:
            e = ties.edge[slot]
            possible = 1.0 if found else -math.expm1(all_cut)
            ties.tied[e] = uniform(rng) * possible < math.exp(ties.log_tie[e])
            found, all_cut = found or ties.tied[e], all_cut - ties.log_cut[e]
    ties.tied[e] |= not found  # The last chance is 1, but for rounding.


@kernel
def _is_joint(i: int, anchor: int, ties: Ties) -> bool:
    """Whether a node's block would fall apart without it."""
    ties.reached[i] = True
    size = _walk(anchor, -1, ties)
    ties.reached[i] = False
    for node in ties.queue[:size]:
        ties.reached[node] = True
    is_joint = False
    for slot in range(ties.start[i], ties.start[i + 1]):
        is_joint |= ties.tied[ties.edge[slot]] and not ties.reached[ties.neighbour[slot]]
    for node in ties.queue[:size]:
        ties.reached[node] = False
    return is_joint


@kernel
def _walk(source: int, goal: int, ties: Ties) -> int:
    """Queue the nodes tied to `source` and return their number, or 0 if `goal` is one."""
    queue, reached = ties.queue, ties.reached
    queue[0], reached[source], size, done, is_found = source, True, 1, 0, False
    while done < size and not is_found:
        node, done = queue[done], done + 1
        for slot in range(ties.start[node], ties.start[node + 1]):
            other = ties.neighbour[slot]
            if ties.tied[ties.edge[slot]] and not reached[other]:
                queue[size], reached[other], size = other, True, size + 1
                is_found |= other == goal
    for node in queue[:size]:
        reached[node] = False
    return 0 if is_found else size


@kernel
def _log_chance(log_odds: float) -> float:
    return min(log_odds, 0.0) - math.log1p(math.exp(-abs(log_odds)))


@kernel
def _write_chances(price: float, weights: Floats, log_cut: Floats, log_tie: Floats) -> None:
    for e in range(len(weights)):
        log_tie[e] = _log_chance(price * weights[e])
        log_cut[e] = log_tie[e] - price * weights[e]


@kernel
def _log_price_density(price: float, weights: Floats, tied: Bools) -> float:
    total = _log_chance(price) + _log_chance(-price)  # A uniform prior on the chance of a cut.
    for e in range(len(weights)):
        total += _log_chance(price * weights[e] if tied[e] else -price * weights[e])
    return total


@kernel
def _move_price(rng: Rng, price: float, weights: Floats, tied: Bools) -> float:
    n_tied = 0
    for is_tied in tied:
        n_tied += is_tied
    step = 2.4 / math.sqrt(min(n_tied, len(tied) - n_tied) + 1.0)
    present = _log_price_density(price, weights, tied)
    for _ in range(_METROPOLIS_STEPS):
        proposal = price + step * normal(rng)
        proposed = _log_price_density(proposal, weights, tied)
        if present - proposed < exponential(rng):
            price, present = proposal, proposed
    return price


@kernel
def _log_g_density(slab: Slab, g: float, n_jumps: int, residual: float) -> float:
    """Return the log posterior of log g, under g ~ IG(½, n / 2) (Zellner and Siow, 1980)."""
    misfit = slab.residual_df * math.log(_unexplained(slab, g, residual))
    return -0.5 * (math.log(g) + slab.n_observations / g + n_jumps * math.log1p(g) + misfit)


@kernel
def _move_g(rng: Rng, slab: Slab, n_jumps: int, residual: float) -> float:
    g = slab.g
    for _ in range(_METROPOLIS_STEPS):
        proposal = g * math.exp(3.0 * normal(rng) / math.sqrt(n_jumps + 1.0))
        present = _log_g_density(slab, g, n_jumps, residual)
        if present - _log_g_density(slab, proposal, n_jumps, residual) < exponential(rng):
            g = proposal
    return g


@kernel
def _draw_slab(
    rng: Rng,
    slab: Slab,
    residual: float,
    fits: tuple[BlockFit, BlockFit],
    theta: Floats,
    targets: Floats,
) -> float:
    """Return σ, and overwrite `theta`."""
    (fit, flat), g = fits, slab.g
    sigma = math.sqrt(0.5 * _unexplained(slab, g, residual) / gamma(rng, 0.5 * slab.residual_df))

    # Fitting perturbed data is a draw. The jumps keep g / (1 + g) of their mean and variance,
    # and the flat fit restores the rest to the levels.
    kept = g / (1.0 + g)
    for row in range(len(fit.response)):
        noise = sigma * normal(rng)
        targets[0, row] = kept * fit.response[row] + math.sqrt(kept) * noise
        targets[1, row] = fit.response[row] + noise - targets[0, row]
    theta[:] = 0.0
    block_fit.add_coefficients(fit, targets[0], theta)
    block_fit.add_coefficients(flat, targets[1], theta)
    return sigma
