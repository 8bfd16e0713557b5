"""The smooth, own and linear terms, and their sums with pieces, against dense algebra."""

import itertools

import networkx as nx
import numpy as np
import pytest
from scipy import optimize, special, stats

import graphfuse as gf
from graphfuse._random import new_rng
from graphfuse.denoising.candidates.fields import FieldModel
from graphfuse.denoising.candidates.sampled import SignalModel
from graphfuse.gaussian import roughness
from graphfuse.gaussian.field import Field, FieldScales, learn_scales
from graphfuse.graph.topology import is_forest, linked_pieces
from graphfuse.likelihoods import Normal, Quadratic
from graphfuse.terms.linear import Levels
from graphfuse.terms.pieces.base import BLOCK_PRICE
from graphfuse.terms.specs import FusedSpec, LinearSpec, PiecesSpec, SmoothSpec
from graphfuse.terms.state import State

FLAT = 1e6  # The variance that stands for a flat prior.


def covariance_of(graph, order):
    root = roughness.Roughness(graph, order).root.toarray()
    return np.linalg.pinv(root.T @ root, hermitian=True, rtol=1e-10)


def conditioned(prior, y, weights):
    """Return the log evidence, and the mean and covariance of a normal signal given readings."""
    seen = weights > 0
    total = prior[np.ix_(seen, seen)] + np.diag(1 / weights[seen])
    gain = np.linalg.solve(total, prior[seen]).T
    evidence = -0.5 * (y[seen] @ np.linalg.solve(total, y[seen]) + np.linalg.slogdet(total)[1])
    return evidence, gain @ y[seen], prior - gain @ prior[seen]


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("solver", ["cosines", "preconditioned", "banded", "sparse", "iterative"])
def test_a_field_matches_dense_algebra(solver, order, monkeypatch):
    rng, is_grid = np.random.default_rng(0), solver in ("cosines", "preconditioned")
    graph = gf.Graph.grid((4, 5)) if is_grid else gf.Graph.from_networkx(nx.dodecahedral_graph())
    if solver in ("sparse", "iterative"):
        monkeypatch.setattr(roughness, "_WIDEST_BAND", 0)
    if solver == "iterative":
        monkeypatch.setattr(roughness, "_LARGEST_SPARSE", 0)
    weights = np.ones(20) if solver == "cosines" else rng.choice([0, 0.5, 2], 20)
    y, X = rng.normal(size=20), rng.normal(size=(20, 2))
    rough = roughness.Roughness(graph, order)
    assert rough.is_direct == (solver != "iterative")
    assert rough.is_cheap == (solver not in ("sparse", "iterative"))
    field = Field(roughness.Stiff(rough, 3.0), weights, X, own=0.4)
    prior = covariance_of(graph, order) / 3 + 0.4 * np.eye(20) + FLAT * (1 + X @ X.T)
    _, mean, covariance = conditioned(prior, y, weights)
    assert field.mean(y[:, None])[0][:, 0] == pytest.approx(
        mean, abs=5e-3 if rough.is_direct else 0.02
    )
    assert field.df(rng) == pytest.approx(weights @ np.diag(covariance), rel=0.05)
    white = np.linalg.solve(np.linalg.cholesky(covariance), field.errors(rng, 20_000)[0])
    assert np.abs(np.cov(white) - np.eye(20)).max() < 0.05


@pytest.mark.parametrize("order", [1, 2])
def test_the_scales_maximise_the_marginal_likelihood(order):
    rng, graph = np.random.default_rng(0), gf.Graph.grid((12, 12))
    smooth, weights = covariance_of(graph, order), rng.choice([0, 1, 4.0], 144)
    y = rng.multivariate_normal(np.zeros(144), 2 * smooth + 1.5 * np.eye(144), method="eigh")

    def loss(logs):
        prior = smooth / np.exp(logs[0]) + np.exp(logs[1]) * np.eye(144) + FLAT
        return -conditioned(prior, y, weights)[0]

    found = learn_scales(roughness.Roughness(graph, order), y, weights, np.empty((144, 0)), 0)
    assert (
        loss(np.log(np.add(found, 1e-9)))
        < optimize.minimize(loss, [0, 0], method="Nelder-Mead").fun + 0.25
    )


Y, WEIGHTS = np.array([-2.0, -1.0, 3.5, 0.0, 2.0]), np.array([1.0, 2.0, 1.0, 0.0, 1.0])
X = np.array([[0.5, -1.0, 0.3, 1.0, -0.8]])
OWN_SDS = np.geomspace(1e-3, 300, 60)


def run(model, graph, covariates, start, count):
    data = Normal(graph, Y[None], WEIGHTS[None], covariates, sigma=0.8, sigma_known=True)
    sampler, rows = model.sampler(data, new_rng(0), start), []
    for _ in range(count):
        sampler.step()
        cut = np.diff(sampler.state.jumping[0, graph.edges])[:, 0] != 0
        rows.append([*cut, *np.tanh(sampler.values[0] / 3)])
    batches = np.reshape(rows, (40, -1, len(rows[0]))).mean(axis=1)
    return batches.mean(axis=0), stats.sem(batches) + 0.003


def expectations(priors, own_sds):
    """Average over (log prior, cuts, covariance) and over the own sd, which is half-Cauchy."""
    nodes, masses = np.polynomial.hermite_e.hermegauss(40)
    rows = []
    for (log_prior, cut, prior), sd in itertools.product(priors, own_sds):
        evidence, mean, covariance = conditioned(prior + sd**2 * np.eye(5), Y, WEIGHTS / 0.64)
        values = np.tanh((mean[:, None] + np.sqrt(np.diag(covariance))[:, None] * nodes) / 3)
        rows.append(
            [
                log_prior + evidence + np.log(sd / (1 + sd**2) or 1),
                *cut,
                *values @ masses / masses.sum(),
            ]
        )
    return special.softmax(np.array(rows)[:, 0]) @ np.array(rows)[:, 1:]


def agree(found, exact):
    return (np.abs(found[0] - exact) < 4 * found[1]).all()


def test_smooth_own_and_linear_terms_together():
    graph = gf.Graph.from_networkx(nx.cycle_graph(5))
    model = SignalModel.of("", FusedSpec(gf.Gaussian(scale=0.7))).with_own(1.0)
    found = run(model, graph, X, None, 8_000)
    priors = [(0, np.ones(5), (0.7 * 0.8) ** 2 * covariance_of(graph, 1) + FLAT * (1 + X.T @ X))]
    assert agree(found, expectations(priors, OWN_SDS)) and not agree(
        found, expectations(priors, [0])
    )


@pytest.mark.parametrize(
    ("graph", "order", "extras"),
    [(gf.Graph.chain(5), 1, False), (gf.Graph.from_networkx(nx.cycle_graph(5)), 2, True)],
)
def test_pieces_on_a_smooth_background_match_enumeration(graph, order, extras):
    field = FieldModel(order, [FieldScales(stiffness=2.0, own=0.0)], seed=0, has_own=False)
    model = SignalModel("", (PiecesSpec(0.3), SmoothSpec(field), LinearSpec())).with_own(
        1.0 * extras
    )
    found = run(model, graph, X[: 1 * extras], State(smooth=np.zeros((1, 5))), 6_000)

    def exact(stiffness):
        priors = {}
        for linked in itertools.product([False, True], repeat=graph.n_edges):
            labels = linked_pieces(graph, np.array(linked))
            cut = tuple(np.diff(labels[graph.edges])[:, 0] != 0)
            prior = 9 * (labels[:, None] == labels) + covariance_of(graph, order) / stiffness
            price = 0.3 * sum(cut) + BLOCK_PRICE * labels.max() * (not is_forest(graph))
            priors[cut] = -price, cut, prior + FLAT * (1 + extras * X.T @ X)
        return expectations(priors.values(), OWN_SDS if extras else [0])

    assert agree(found, exact(2.0)) and not agree(found, exact(0.05))


def test_levels_and_coefficients_are_drawn_from_their_joint_posterior():
    rng, groups, sigma = np.random.default_rng(0), np.repeat([0, 1, 2], 4), 0.8
    weights = rng.uniform(0.5, 2, 12) * (groups < 2)  # The last group has no reading.
    columns = np.array([rng.normal(size=12), groups == 1])
    y, start = rng.normal(size=12), np.array([[1.0, -2.0, 0.5]])
    design = np.vstack([np.eye(3)[:, groups], columns])
    prior = np.diag([1 / (np.mean(start**2) + sigma**2)] * 3 + [0, 0])
    covariance = np.linalg.inv((design * weights) @ design.T / sigma**2 + prior)
    mean = covariance @ design @ (weights * y) / sigma**2

    term, stream, draws = Levels(groups, start, columns, np.zeros((1, 2))), new_rng(0), []
    quadratic = Quadratic(weights[None], (weights * y)[None])
    for _ in range(4_000):
        term.step(stream, quadratic, sigma)
        draws.append(np.append(term.levels, term.coefficients))
    white = np.linalg.solve(np.linalg.cholesky(covariance), (np.array(draws) - mean).T)
    assert white.mean(axis=1) == pytest.approx(0, abs=0.06)
    assert np.cov(white) == pytest.approx(np.eye(5), abs=0.08)
