"""Where a chain of pieces on a smooth background should start.

From a staircase, no Gibbs step removes a stair, and from a blur none finds the jump. So the
staircase is pruned: the levels are fitted with the smooth part integrated out, the borders that
are not worth their price are dropped, and the smooth part is made as stiff as what is left allows.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from graphfuse._types import Floats, Ints
from graphfuse.denoising import constants
from graphfuse.denoising.candidates.fields import FieldModel, learn_field
from graphfuse.denoising.pooling.stacking import Estimate, Risk
from graphfuse.gaussian.field import Field
from graphfuse.gaussian.roughness import conjugate_gradients
from graphfuse.graph import Graph
from graphfuse.graph.topology import mean_strength, plateaus
from graphfuse.likelihoods import Normal
from graphfuse.terms.state import State


def prune_staircase(
    data: Normal, model: FieldModel, stairs: Floats, orders: Sequence[int]
) -> tuple[FieldModel, State]:
    """Return the field that goes with the jumps that are left of `stairs`, and a state of both."""
    labels = plateaus(data.graph, stairs)
    for price in constants.PRUNING_PRICES:
        fitted, pieces, labels = _prune(data, model, labels, price)
        rest = data.less(fitted)
        model = learn_field(model.order, model.seed, model.has_own, rest, model)
    model = _better_order(model, data.less(pieces), orders)
    return model, model.beside(data, pieces)


def is_sloped(data: Normal, model: FieldModel, state: State) -> bool:
    """Whether the field explains more than chance of what the pieces leave, were they flat.

    If it does not, pieces on this field would only be a slower copy of flat pieces.
    """
    assert state.jumping is not None and state.coefficients is not None
    stein, pieces = Risk.of(data), state.jumping
    labels, linear = plateaus(data.graph, pieces), state.coefficients @ data.covariates
    # The pieces' freedom is the same on both sides, but for the levels that the field counts too.
    shared = len(pieces) * (data.graph.n_components + len(data.covariates))
    flat = Estimate(data.flattened(labels, linear), shared)
    smooth = model.scored(data.less(pieces), model.seed)
    sloped = Estimate(pieces + smooth.mean, smooth.df)
    return stein.risk(sloped) + constants.HEDGE < stein.risk(flat)


def start_on_field(data: Normal, model: FieldModel, stairs: Floats) -> State:
    """Prune for a field that is known. It hides no jump, so fewer rounds will do."""
    labels = plateaus(data.graph, stairs)
    for price in constants.PRUNING_PRICES[1::2]:
        _, pieces, labels = _prune(data, model, labels, price)
    return model.beside(data, pieces)


def _prune(
    data: Normal, model: FieldModel, labels: Ints, price: float
) -> tuple[Floats, Floats, Ints]:
    """Return the pieces before and after the weak borders are dropped, and their new labels."""
    graph, rng = data.graph, np.random.default_rng([model.seed, len(labels), labels.max()])
    fields = zip(model.fields(data), data.values, strict=True)
    fits = [_fit_levels(field, y, labels, graph, rng) for field, y in fields]
    levels, information = (np.array(part) for part in zip(*fits, strict=True))
    kept = _absorbed(graph, labels, levels * np.sqrt(information)[:, None], price)[labels]
    return levels[:, labels], levels[:, kept], np.unique(kept, return_inverse=True)[1]


def _better_order(model: FieldModel, rest: Normal, orders: Sequence[int]) -> FieldModel:
    """Jumps favour the rougher field, so the order is chosen again once they are out."""

    def cross_validated(field: FieldModel) -> float:
        # Unlike Stein's estimate this needs no σ, which a staircase leaves too low.
        fit = field.scored(rest, field.seed)
        squares = float((rest.full_weights * (rest.values - fit.mean) ** 2).sum())
        return squares / max(rest.n_observations - fit.df, 1) ** 2

    others = [learn_field(k, model.seed, model.has_own, rest) for k in orders if k != model.order]
    return min(model, *others, key=cross_validated) if others else model


def _fit_levels(
    field: Field, readings: Floats, labels: Ints, graph: Graph, rng: np.random.Generator
) -> tuple[Floats, float]:
    """Return the blocks' levels, and the information about a jump that one cut edge gives."""
    ends = labels[graph.edges]
    cut = ends[ends[:, 0] != ends[:, 1]]
    if not len(cut):
        return np.zeros(labels.max() + 1), 1.0

    def pull_of(values: Floats) -> Any:
        return np.bincount(labels, (field.weights * field.parts(values)[2])[:, 0])[:, None]

    probe = rng.standard_normal(labels.max() + 1)
    information = float(
        probe @ pull_of(probe[labels, None])[:, 0] / (np.diff(probe[cut]) ** 2).sum()
    )
    diagonal = information * (np.bincount(cut.ravel(), minlength=len(probe))[:, None] + 1)
    levels = conjugate_gradients(
        lambda levels: pull_of(levels[labels]) + constants.LEVEL_RIDGE * diagonal * levels,
        lambda pulls: pulls / diagonal,
        pull_of(readings[:, None]),
        constants.LEVEL_ITERATIONS,
    )
    return levels[:, 0], information


def _absorbed(graph: Graph, labels: Ints, levels: Floats, price: float) -> Ints:
    """Return the block that each joins: the larger neighbour whose border is worth the least.

    A block joins only one other, so a small one cannot bridge a true jump between two large ones.
    """
    ends, count = labels[graph.edges], levels.shape[1]
    is_cut = ends[:, 0] != ends[:, 1]
    ends, rank = ends[is_cut], np.bincount(labels).argsort(kind="stable").argsort()
    small, large = np.where(rank[ends[:, 0]] < rank[ends[:, 1]], ends.T, ends.T[::-1])
    gains = ((levels[:, small] - levels[:, large]) ** 2).sum(axis=0) / 2
    keys, border = np.unique(small.astype(np.int64) * count + large, return_inverse=True)
    worth = np.bincount(border, gains - price / mean_strength(graph) * graph.weights[is_cut])
    order = np.argsort(-worth)
    weak = keys[order[worth[order] < math.log(len(labels)) / 2]]
    parent = np.arange(count)
    parent[weak // count] = weak % count  # The weakest border comes last, and wins.
    while (parent != parent[parent]).any():
        parent = parent[parent]
    return parent
