"""Segments under the spike-and-slab prior."""

import math
from dataclasses import replace

import numpy as np

from graphfuse._random import new_rng
from graphfuse._types import Ints
from graphfuse.graph.topology import is_chain, is_forest
from graphfuse.likelihoods import Normal, Readings
from graphfuse.mcmc.mixture import Chains
from graphfuse.terms.linear import linear_part
from graphfuse.terms.pieces import pieces_on


def mode_segments(
    data: Readings, run: Chains, price: float | None, seed: np.random.SeedSequence
) -> Ints:
    """Cool one of a model's draws to a mode of its posterior.

    Each segment is charged at least log n, for the number of places where noise could mimic
    one. Under Student-t noise the mode is that of the pseudo-observations.
    """
    graph, rng = data.graph, new_rng(seed)
    last = run.traces[0].last
    background = linear_part(data, last)
    if last.smooth is not None:
        background = background + last.smooth
    rest = replace(data, sigma=run.sigma).less(background)
    values, weights = rest.working(run.mean - background)
    if own_sd := run.medians.own_sd:
        weights = weights / (1 + weights * (own_sd / run.sigma) ** 2)
    settled = Normal(graph, values, weights / run.sigma**2)
    term, quadratic = (
        pieces_on(settled, price, last.jumping),
        settled.quadratic(rng, values, 1),
    )
    term.price = price or 0.0
    paid = term.price * graph.weights.mean() if is_forest(graph) and graph.n_edges else 0.0
    surcharge = max(math.log(graph.n_nodes) - paid, 0.0)
    term.anneal(rng, quadratic, 1.0, surcharge)
    if is_chain(graph) and (factor := _long_run_variance(settled, term.labels)) > 1:
        # Real series wander, and an average of correlated noise is less sure than it looks.
        term.anneal(rng, quadratic, math.sqrt(factor), surcharge)
    return term.labels


def _long_run_variance(data: Readings, labels: Ints) -> float:
    """Return the variance of long sums of residuals, per term; 1 unless they are correlated."""
    first, second = data.graph.edges.T
    products = squares = 0.0
    for residuals in np.sqrt(data.weights) * (data.values - data.flattened(labels)):
        products += float((residuals[first] * residuals[second]).sum())
        squares += float((residuals**2).sum())
    variance = max(squares / data.n_observations, 1.0)
    correlation = min(products / (variance * data.n_observations), 0.9)
    if correlation < 2 / math.sqrt(data.n_observations):
        return 1.0
    return variance * (1 + correlation) / (1 - correlation)
