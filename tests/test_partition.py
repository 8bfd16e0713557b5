"""The partition samplers, against every partition of a tiny graph."""

import itertools
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from scipy import special, stats

import graphfuse as gf
from graphfuse._random import new_rng
from graphfuse.graph.topology import adjacency_of, is_forest, linked_pieces
from graphfuse.likelihoods import Normal, StudentTNoise
from graphfuse.mcmc.gibbs import Gibbs
from graphfuse.terms.pieces import connectivity, pieces_on
from graphfuse.terms.pieces.base import BLOCK_PRICE
from graphfuse.terms.pieces.merging import merged_blocks

PATH = gf.Graph.chain(6)
GRAPHS = {
    "path": (PATH, 0.7),
    "path, learned price": (PATH, None),
    "broken weighted path": (gf.Graph.from_edges(PATH.edges, weights=[1, 2, 0, 0.5, 1]), 0.7),
    "tree, learned price": (gf.Graph.from_edges([(0, 1), (1, 2), (1, 3), (3, 4), (3, 5)]), None),
    "cycle": (gf.Graph.from_networkx(nx.cycle_graph(6)), 0.7),
    "grid": (gf.Graph.grid((2, 3)), 0.5),
    "weighted grid": (
        gf.Graph.from_edges(gf.Graph.grid((2, 3)).edges, weights=np.arange(1, 8)),
        0.2,
    ),
}
VALUES = np.array([[-1.5, -0.2, 2.0, 1.1, 0.0, -2.0], [0.3, 1.0, -1.0, 0.0, 2.0, 1.0]])
WEIGHTS = np.array([[1.0, 2.0, 1.0, 0.5, 0.0, 1.0], [1.0, 0.0, 1.0, 3.0, 1.0, 1.0]])


def cut_edges(graph, labels):
    return tuple((labels[graph.edges[:, 0]] != labels[graph.edges[:, 1]]).tolist())


def exact_posterior(problem, price, slab_variance):
    """Each partition's probability, from the joint normal density of the observations."""
    graph, scores = problem.graph, {}
    # An even grid in log σ², on which IG(½, ½) has the log density below.
    variances = np.array([problem.sigma**2]) if problem.sigma_known else np.geomspace(0.02, 200, 40)
    for linked in itertools.product([False, True], repeat=graph.n_edges):
        labels = linked_pieces(graph, np.array(linked))
        cut = cut_edges(graph, labels)
        if cut in scores:
            continue
        evidence = -0.5 * np.log(variances) - 0.5 / variances
        for y, weight, slab in zip(problem.values, problem.weights, slab_variance, strict=True):
            seen = weight > 0
            shared = slab * (labels[seen, None] == labels[seen])
            covariances = shared + variances[:, None, None] * np.diag(1 / weight[seen])
            evidence += [stats.multivariate_normal.logpdf(y[seen], cov=c) for c in covariances]
        if price is None:
            prior = special.betaln(1 + sum(cut), 1 + graph.n_edges - sum(cut))
        else:
            prior = (
                -price * graph.weights @ cut - (not is_forest(graph)) * BLOCK_PRICE * labels.max()
            )
        scores[cut] = prior + special.logsumexp(evidence)
    return dict(zip(scores, special.softmax(list(scores.values())), strict=True))


@pytest.mark.parametrize(("channels", "sigma_known"), [(1, True), (2, False)])
@pytest.mark.parametrize("name", GRAPHS)
def test_sampled_partitions_have_their_exact_probabilities(name, channels, sigma_known):
    graph, price = GRAPHS[name]
    y = VALUES[:channels]
    problem = Normal(graph, y, WEIGHTS[:channels], sigma=0.9, sigma_known=sigma_known)
    term = pieces_on(problem, price)
    sampler, seen, count = Gibbs(problem, new_rng(0), term), Counter(), 30_000
    for _ in range(count):
        sampler.step()
        seen[cut_edges(graph, sampler.values[0])] += 1
    exact = exact_posterior(problem, price, 1 / term.slab_precision)
    assert set(seen) <= set(exact)
    assert sum(abs(seen[cut] / count - chance) for cut, chance in exact.items()) / 2 < 0.025


def test_the_bounded_search_agrees_with_networkx():
    rng, search = np.random.default_rng(0), connectivity.Frontier.sized(60)
    for seed in range(200):
        peer = nx.barabasi_albert_graph(60, 2, seed=seed)
        start, neighbour, _ = adjacency_of(gf.Graph.from_networkx(peer))
        labels, unit = (rng.random(60) < 0.3).astype(np.int32), int(rng.integers(60))
        rest = peer.subgraph(node for node in peer if labels[node] == 0 and node != unit)
        around = set(peer[unit]) & set(rest)
        expected = sum(bool(around & piece) for piece in nx.connected_components(rest)) <= 1
        assert (
            connectivity.holds_without(start, neighbour, labels, unit, 0, search, 999) == expected
        )


@pytest.mark.parametrize("graph", [gf.Graph.chain(4), gf.Graph.grid((2, 2))], ids=["path", "cycle"])
def test_partitions_under_student_t_noise_match_quadrature(graph):
    y, levels = np.array([[-3.0, 0.2, 4.5, 1.0]]), np.linspace(-30, 30, 3001)
    data = StudentTNoise(graph, y, WEIGHTS[:1, :4], sigma=0.6, sigma_known=True)
    term, seen, count = pieces_on(data, 1.5), Counter(), 60_000
    sampler = Gibbs(data, new_rng(0), term)
    for _ in range(count):
        sampler.step()
        seen[cut_edges(graph, sampler.values[0])] += 1

    def distance_under(noise):
        density = noise.pdf((y.T - levels) * np.sqrt(data.weights.T) / 0.6)
        slab, exact = stats.norm.pdf(levels, 0, term.slab_precision[0] ** -0.5) * 0.02, {}
        for linked in itertools.product([False, True], repeat=graph.n_edges):
            labels = linked_pieces(graph, np.array(linked))
            cut, blocks = cut_edges(graph, labels), range(labels.max() + 1)
            evidence = np.prod([slab @ density[labels == block].prod(axis=0) for block in blocks])
            exact[cut] = evidence * np.exp(-1.5 * sum(cut) - term.block_price * len(blocks))
        return sum(
            abs(seen[cut] / count - mass / sum(exact.values())) for cut, mass in exact.items()
        )

    assert distance_under(stats.t(4)) < 0.05 < 0.3 < distance_under(stats.norm())


def test_interleaved_blocks_merge_and_distinct_communities_do_not():
    rng = np.random.default_rng(0)
    community = np.repeat([0, 1], 200)
    first = rng.integers(400, size=4000)
    second = rng.integers(200, size=4000) + 200 * (community[first] ^ (rng.random(4000) < 0.1))
    graph = gf.Graph.from_edges(np.column_stack([first, second]), n_nodes=400)
    halves = (2 * community + rng.integers(2, size=400)).astype(np.int32)
    data = np.stack([np.ones(400), rng.normal(size=400)], axis=1)[:, None]
    assert (merged_blocks(graph, halves, data, 1.0) == community).all()
    data[halves == 3, 0, 1] += 2
    assert len(np.unique(merged_blocks(graph, halves, data, 1.0))) == 3
