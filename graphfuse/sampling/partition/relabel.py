"""The one move on a general graph: a unit joins a neighbouring block, or founds its own.

A unit is a node, or a cluster of nodes that moves as one.
"""

import math
from typing import NamedTuple

import numpy as np

from graphfuse._compile import inlined, kernel
from graphfuse._random import Rng, exponential
from graphfuse._types import Floats, Ints
from graphfuse.sampling.partition.base import Odds
from graphfuse.sampling.partition.connectivity import Search, holds_without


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
    rng: Rng, units: Units, n_units: int, n_blocks: int, odds: Odds, blocks: Blocks, search: Search
) -> int:
    """Offer each unit a Gibbs move; number the blocks from 0 again and return their count."""
    start, neighbour, strength, data, labels = units
    size, sums, attraction, options, scores = blocks
    size[:n_blocks] = 0
    sums[:n_blocks] = 0.0
    for unit in range(n_units):
        _transfer(data, unit, blocks, np.uint32(labels[unit]), 1)

    for unit in range(n_units):
        own, inside, n_options = labels[unit], 0.0, 2
        for arc in range(np.uint32(start[unit]), np.uint32(start[unit + 1])):
            block = labels[np.uint32(neighbour[arc])]
            if block == own:
                inside += strength[arc]
            else:
                options[n_options] = block
                n_options += attraction[block] == 0.0
                attraction[block] += strength[arc]
        log_uniform = -exponential(rng)
        if n_options == 2:  # Most units lie inside a block, and a bound shows that they stay.
            leave = _misfit(data, unit, sums, own, odds) - odds.price * inside - odds.block_price
            if log_uniform > odds.sharpness * leave:
                continue

        _transfer(data, unit, blocks, own, -1)
        options[0], options[1], attraction[own] = n_blocks, own, inside
        sums[n_blocks], size[n_blocks], best = 0.0, 0, -np.inf
        for k in range(n_options):
            block = options[k]
            scores[k] = _log_predictive(data, unit, sums, block, odds)
            scores[k] += odds.price * attraction[block] if size[block] else -odds.block_price
            if k == 0 and size[own] == 0:
                scores[k] = -np.inf
            best, attraction[block] = max(best, scores[k]), 0.0
        chosen = options[_pick(scores, n_options, best, odds.sharpness, math.exp(log_uniform))]
        if chosen != own and not (
            holds_without(start, neighbour, labels, unit, own, search)
            and holds_without(start, neighbour, labels, unit, chosen, search)
        ):
            chosen = own
        _transfer(data, unit, blocks, chosen, 1)
        labels[unit] = chosen
        n_blocks += chosen == n_blocks

    count = 0
    for block in range(n_blocks):
        options[block] = count
        count += size[block] > 0
    for unit in range(n_units):
        labels[unit] = options[np.uint32(labels[unit])]
    return count


@inlined
def _transfer(data: Floats, unit: int, blocks: Blocks, block: int, sign: int) -> None:
    blocks.size[block] += sign
    for c in range(data.shape[1]):
        blocks.sums[block, c, 0] += sign * data[unit, c, 0]
        blocks.sums[block, c, 1] += sign * data[unit, c, 0] * data[unit, c, 1]


@inlined
def _misfit(data: Floats, unit: int, sums: Floats, block: int, odds: Odds) -> float:
    """Return half the squared z-score of a unit against the rest of the block that holds it."""
    total = 0.0
    for c in range(data.shape[1]):
        weight, whole = data[unit, c, 0], sums[block, c, 0] + odds.ridge[c]
        gap = data[unit, c, 1] * whole - sums[block, c, 1]
        total += (
            weight * gap * gap / (2.0 * odds.variance * whole * max(whole - weight, odds.ridge[c]))
        )
    return total


@inlined
def _log_predictive(data: Floats, unit: int, sums: Floats, block: int, odds: Odds) -> float:
    total = 0.0
    for c in range(data.shape[1]):
        weight, rest = data[unit, c, 0], max(sums[block, c, 0], 0.0) + odds.ridge[c]
        gap, share = data[unit, c, 1] - sums[block, c, 1] / rest, rest / (rest + weight)
        total += math.log(share) - weight * share * gap * gap / odds.variance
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
