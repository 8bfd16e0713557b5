"""The one move on a general graph: a unit joins a neighbouring block, or founds its own.

A unit is a node, or a cluster of nodes that moves as one.
"""

import math
from typing import NamedTuple

import numpy as np

from graphfuse._compile import index, inlined, kernel
from graphfuse._random import Rng, exponential
from graphfuse._types import Floats, Ints
from graphfuse.terms.pieces.base import PartitionScore
from graphfuse.terms.pieces.connectivity import MOST_ARCS, Frontier, holds_without


class Units(NamedTuple):
    """A graph of units, which may repeat an arc."""

    start: Ints
    neighbour: Ints
    strength: Floats
    """Per arc."""
    data: Floats
    """Total weight and weighted mean, as (units, channels, 2)."""
    labels: Ints


class Blocks(NamedTuple):
    """Working memory. A sweep can found as many blocks as there are units."""

    size: Ints
    sums: Floats
    """Total weight and weight × value, as (blocks, channels, 2)."""
    attraction: Floats
    """Zero between moves."""
    options: Ints
    scores: Floats

    @classmethod
    def sized(cls, n_units: int, n_channels: int) -> "Blocks":
        most = 2 * n_units + 1
        size, options = np.zeros((2, most), dtype=np.int32)
        return cls(size, np.zeros((most, n_channels, 2)), np.zeros(most), options, np.zeros(most))


@kernel
def relabel(
    rng: Rng,
    units: Units,
    n_units: int,
    n_blocks: int,
    score: PartitionScore,
    blocks: Blocks,
    search: Frontier,
) -> int:
    """Offer each unit a Gibbs move; number the blocks from 0 again and return their count."""
    start, neighbour, _, data, labels = units
    for block in range(n_blocks):
        _empty(blocks, block, score)
    for unit in range(n_units):
        _transfer(data, unit, blocks, index(labels[unit]), 1, score)

    for unit in range(n_units):
        own, log_uniform = labels[unit], -exponential(rng)
        if log_uniform > _most_log_odds_of_leaving(units, unit, blocks, score):
            continue
        _transfer(data, unit, blocks, index(own), -1, score)
        chosen = _choose(units, unit, blocks, n_blocks, score, math.exp(log_uniform))
        if chosen != own and not (
            (
                blocks.size[own] == 0
                or holds_without(start, neighbour, labels, unit, own, search, MOST_ARCS)
            )
            and (
                chosen == n_blocks
                or holds_without(start, neighbour, labels, unit, chosen, search, MOST_ARCS)
            )
        ):
            chosen = own
        _transfer(data, unit, blocks, index(chosen), 1, score)
        labels[unit] = chosen
        n_blocks += chosen == n_blocks

    number, count = blocks.options, 0
    for block in range(n_blocks):
        number[block] = count
        count += blocks.size[block] > 0
    for unit in range(n_units):
        labels[unit] = number[index(labels[unit])]
    return count


@inlined
def _most_log_odds_of_leaving(
    units: Units, unit: int, blocks: Blocks, score: PartitionScore
) -> float:
    """Return a bound that is cheap, and shows for most units that they stay."""
    start, neighbour, strength, data, labels = units
    own, own_pull, foreign_pull, n_foreign = labels[unit], 0.0, 0.0, 0
    for arc in range(index(start[unit]), index(start[unit + 1])):
        is_foreign = labels[index(neighbour[arc])] != own
        n_foreign += is_foreign
        foreign_pull += strength[arc] * is_foreign
        own_pull += strength[arc] * (not is_foreign)
    loss = _misfit(data, unit, blocks.sums, index(own), score) - score.price * own_pull
    if n_foreign == 0:
        return score.sharpness * (loss - score.block_price)
    if own_pull == 0.0:
        return np.inf
    for c in range(len(score.ridge)):  # A larger block than its own predicts it more sharply.
        rest = max(blocks.sums[index(own), c, 0] - data[unit, c, 0], 0.0) + score.ridge[c]
        loss += 0.5 * data[unit, c, 0] / rest
    best = max(score.price * foreign_pull, 0.0)
    return score.sharpness * (loss + best) + math.log(1.0 + n_foreign)


@inlined
def _choose(
    units: Units, unit: int, blocks: Blocks, new: int, score: PartitionScore, uniform: float
) -> int:
    """Draw a block for a unit that has been taken out of its own.

    The `new` one comes first and its own last, so that a large `uniform` means that it stays.
    """
    start, neighbour, strength, data, labels = units
    size, sums, attraction, options, scores = blocks
    own = labels[unit]
    options[0], n_options = new if size[own] else own, 1
    _empty(blocks, options[0], score)
    for arc in range(start[unit], start[unit + 1]):
        block = index(labels[index(neighbour[index(arc)])])
        options[n_options] = block
        n_options += (attraction[block] == 0.0) & (block != index(own))
        attraction[block] += strength[index(arc)]
    options[n_options] = own
    n_options += attraction[own] > 0.0

    best = -np.inf
    for k in range(n_options):
        block = index(options[k])
        scores[k] = _log_predictive(data, unit, sums, block, score)
        scores[k] += score.price * attraction[block] if k else -score.block_price
        best, attraction[block] = max(best, scores[k]), 0.0
    return options[_pick(scores, n_options, best, score.sharpness, uniform)]


@inlined
def _empty(blocks: Blocks, block: int, score: PartitionScore) -> None:
    blocks.size[block] = 0
    for c in range(len(score.ridge)):
        blocks.sums[block, c, 0] = blocks.sums[block, c, 1] = 0.0


@inlined
def _transfer(
    data: Floats, unit: int, blocks: Blocks, block: int, sign: int, score: PartitionScore
) -> None:
    blocks.size[block] += sign
    for c in range(len(score.ridge)):
        blocks.sums[block, c, 0] += sign * data[unit, c, 0]
        blocks.sums[block, c, 1] += sign * data[unit, c, 0] * data[unit, c, 1]


@inlined
def _misfit(data: Floats, unit: int, sums: Floats, block: int, score: PartitionScore) -> float:
    """Return half the squared z-score of a unit against the rest of the block that holds it."""
    total = 0.0
    for c in range(len(score.ridge)):
        weight, whole = data[unit, c, 0], sums[block, c, 0] + score.ridge[c]
        gap = data[unit, c, 1] * whole - sums[block, c, 1]
        total += (
            weight
            * gap
            * gap
            / (2.0 * score.variance * whole * max(whole - weight, score.ridge[c]))
        )
    return total


@inlined
def _log_predictive(
    data: Floats, unit: int, sums: Floats, block: int, score: PartitionScore
) -> float:
    total = 0.0
    for c in range(len(score.ridge)):
        weight, rest = data[unit, c, 0], max(sums[block, c, 0], 0.0) + score.ridge[c]
        gap, share = data[unit, c, 1] - sums[block, c, 1] / rest, rest / (rest + weight)
        total += math.log(share) - weight * share * gap * gap / score.variance
    return 0.5 * total


@inlined
def _pick(scores: Floats, count: int, best: float, sharpness: float, uniform: float) -> int:
    total = 0.0
    for k in range(count):
        total += math.exp(sharpness * (scores[k] - best))
        scores[k] = total
    k = 0
    while k < count - 1 and scores[k] <= uniform * total:
        k += 1
    return k
