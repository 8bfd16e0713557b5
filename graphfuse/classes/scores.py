"""What the graph says of each node's class.

Each function returns a few log scores of shape (nodes, classes), which the pool weighs and adds.
A labelled node's scores may echo its own label, so they count only where that was held out.
"""

import numpy as np

from graphfuse._random import new_rng
from graphfuse._types import Floats
from graphfuse.classes import constants
from graphfuse.classes.potts import PottsSampler
from graphfuse.gaussian.diffusion import diffused, diffusion_of, normalised_weights
from graphfuse.gaussian.roughness import roughness_of
from graphfuse.graph.neighbourhoods import nearest_marked
from graphfuse.graph.topology import degrees, mean_strength
from graphfuse.likelihoods.categorical import Categorical


def spreading_scores(data: Categorical) -> list[Floats]:
    """Spread the labels near and far (Zhou et al., 2004), and then the guesses that this gives."""
    near, far = np.zeros((2, data.graph.n_nodes, data.n_classes), dtype=np.float32)
    for step, votes in enumerate(
        diffused(data.graph, data.indicators(), constants.SPREADING_STEPS)
    ):
        near += constants.NEAR**step * votes
        far += constants.FAR**step * votes
    firm, degree = _log_lift(data, far, constants.FIRM), _degrees(data)
    # The vote of many neighbours is surer than the same vote of few.
    by_degree = firm * degree / (degree + degree.mean())
    return [_log_lift(data, near, constants.SOFT), firm, by_degree, *_guess_scores(data, firm)]


def _guess_scores(data: Categorical, lift: Floats) -> list[Floats]:
    """Let every node vote for its likely class, so that a clump follows its majority."""
    from scipy.special import softmax

    guesses = softmax(constants.GUESS_POWER * lift + np.log(data.shares), axis=1)
    guesses[data.seen] = data.indicators()[data.seen]
    root = np.sqrt(_degrees(data))
    steps = diffused(data.graph, guesses * root, constants.GUESS_STEPS)
    # Steps come in pairs, since on a bipartite graph they alternate between the sides.
    pairs = [(one + other) / root for one, other in zip(steps, steps, strict=True)]
    return [_log_lift(data, votes, constants.FIRM) for votes in (pairs[0], pairs[-1])]


def field_scores(data: Categorical) -> list[Floats]:
    """Fit a stiff Gaussian field to each class's indicator, which reaches across any gap."""
    stiffness = constants.STIFFNESS / mean_strength(data.graph)
    # The small weight everywhere gives a component without labels a solution.
    solve = roughness_of(data.graph, 1).solver(data.seen + 1e-6, stiffness)
    lift = _log_lift(data, solve(data.indicators()).astype(np.float32).clip(0), constants.FIRM)
    return [lift, lift * np.sqrt(_degrees(data))]


def affinity_scores(data: Categorical) -> list[Floats]:
    """Learn which classes are tied to which, for networks in which neighbours tend to differ.

    The scores are the neighbours' votes through those affinities, the same carried further by
    linearised belief propagation (Gatterbauer et al., 2015), and the votes of nodes that have
    neighbours in common, which are alike whatever the affinities are.
    """
    graph, n_classes, indicators = data.graph, data.n_classes, data.indicators()
    pairs = data.given[graph.edges[data.seen[graph.edges].all(axis=1)]]
    ties = np.bincount(pairs @ [n_classes, 1], minlength=n_classes**2).reshape(n_classes, -1)
    ties = ties + ties.T
    totals, extra = ties.sum(axis=1), constants.AFFINITY_TIES
    expected = np.outer(totals, totals) / max(totals.sum(), 1)
    votes, second_votes = diffused(graph, indicators, 2)
    direct = votes @ np.log((ties + extra) / (expected + extra)).astype(np.float32)

    excess = (ties - expected) / np.sqrt(np.outer(totals + extra, totals + extra))
    excess *= constants.AFFINITY_FADE / (np.linalg.norm(excess, 2) + 1e-300)
    message = (indicators - data.seen[:, None] * data.shares) / np.sqrt(data.shares)
    beliefs = np.zeros_like(message)
    for _ in range(constants.AFFINITY_STEPS):
        message = diffusion_of(graph) @ message @ excess.astype(np.float32)
        beliefs += message
    shared = _log_lift(data, second_votes, constants.SOFT)
    return [direct * _degrees(data) ** 0.5, beliefs, shared]


def degree_scores(data: Categorical) -> list[Floats]:
    """Let classes differ in their typical log degree, as in linear discriminant analysis."""
    size = np.log(_degrees(data), dtype=float)
    size = (size - size.mean()) / (size.std() + 1e-6)
    indicators = data.indicators()
    means = size[:, 0] @ indicators / (indicators.sum(axis=0) + constants.DEGREE_LABELS)
    means -= data.shares @ means
    return [(size * means - means**2 / 2).astype(np.float32)]


def piece_scores(data: Categorical, seed: int) -> list[Floats]:
    """Return each class's chance under a Potts model, and its logarithm.

    The couplings are normalised by degree, or else one class would take over a network's hubs.
    """
    graph, rng = data.graph, new_rng(seed)
    nearest = nearest_marked(graph, data.seen)
    start = np.where(nearest >= 0, data.given[nearest], 0)
    evidence = data.log_evidence(constants.DOUBT)
    couplings = constants.COUPLING * normalised_weights(graph)
    sampler = PottsSampler(graph, couplings, evidence, start)
    affordable = constants.SWEPT_ENTRIES // (graph.n_edges + evidence.size)
    sweeps = int(np.clip(affordable, constants.FEWEST_SWEEPS, constants.MOST_SWEEPS))
    chances = sampler.marginals(rng, warmup=sweeps // 5, draws=sweeps - sweeps // 5)
    chances[nearest < 0] = 1 / data.n_classes
    return [chances, np.log(chances + np.float32(constants.FIRM / data.n_classes))]


def _degrees(data: Categorical) -> Floats:
    return degrees(data.graph).clip(1).astype(np.float32)[:, None]


def _log_lift(data: Categorical, votes: Floats, softening: float) -> Floats:
    """Return the log of each class's share of a node's votes, over its share of all labels."""
    added = np.float32(softening * votes.sum(axis=1).mean() + 1e-20)
    return np.log((votes / data.shares + added) / (votes.sum(axis=1, keepdims=True) + added))
