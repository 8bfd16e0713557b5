"""Exact zeros and ties: the sparse fused algorithm, and the penalised regression."""

import numpy as np
import pytest
from scipy import stats

import graphfuse as gf
from graphfuse import datasets, metrics
from graphfuse.regression.criteria import waic
from graphfuse.segments.sparse_fused import LeastSquares, sparse_fused

QUICK = {"chains": 1, "draws": 200, "warmup": 200, "seed": 0, "progress": False}
TRUTH = np.repeat([0.0, 3.0, 0.0, -2.0], 15)
NOISY = TRUTH + np.random.default_rng(1).normal(0, 0.3, 60)


def test_under_wide_priors_the_levels_are_least_squares_on_the_true_blocks():
    truth = np.repeat([0.0, 2.0, 0.0, 3.0], 5)
    X, y, _ = datasets.regression(truth, 200, sigma=0.1, correlation=0.9, seed=0)
    wide, start = gf.Laplace(scale=1e6), np.linalg.lstsq(X, y)[0]
    likelihood = LeastSquares(X.T @ X, y @ X, 0.2, 200, None)
    members = truth[:, None] == [2, 3]
    found = sparse_fused(gf.Graph.chain(20), likelihood, start, wide, wide)
    np.testing.assert_allclose(found, members @ np.linalg.lstsq(X @ members, y)[0], rtol=1e-7)


@pytest.mark.parametrize("prior", ["auto", "neg"])
def test_denoise_finds_the_zeros_and_the_jumps(prior):
    fit = gf.denoise(NOISY, prior=prior, shrinkage="laplace", **QUICK)
    assert fit.changepoints.tolist() == [15, 30, 45]
    assert metrics.zero_recall(TRUTH, fit.piecewise) == 1
    np.testing.assert_allclose(fit.piecewise[[20, 50]], NOISY.reshape(4, 15).mean(1)[1::2], 0, 0.03)


def test_a_saved_fit_keeps_its_zeros(tmp_path):
    fit = gf.denoise(NOISY, shrinkage="laplace", **QUICK)
    fit.save(tmp_path / "fit.npz")
    np.testing.assert_array_equal(gf.load(tmp_path / "fit.npz").piecewise, fit.piecewise)


def test_denoise_with_shrinkage_rescales():
    small, large = (gf.denoise(NOISY * k, shrinkage="horseshoe", **QUICK) for k in (1, 1e9))
    np.testing.assert_allclose(large.piecewise, 1e9 * small.piecewise)


def test_a_shuffled_network_with_a_gap_an_outlier_and_an_unobserved_node():
    names = np.random.default_rng(0).permutation(60)
    graph = gf.Graph.from_edges(np.column_stack([names[:-1], names[1:]]), n_nodes=61)
    y = np.full(61, np.nan)
    y[names], y[names[20]], y[names[7]] = NOISY, np.nan, 2.0
    with pytest.warns(gf.GraphfuseWarning, match="no observation"):
        fit = gf.denoise(y, graph, shrinkage="laplace", noise="student-t", **QUICK)
    np.testing.assert_allclose(fit.piecewise[names], TRUTH, rtol=0.1)
    assert np.isnan(fit.piecewise[60])


@pytest.mark.parametrize("y", [[0.0], [0, 0, 0], [5, 5, 5], [0, 0, 0, 0, 4, 4, 4, 4]])
def test_a_signal_with_no_noise_comes_back(y):
    np.testing.assert_allclose(gf.denoise(y, shrinkage="laplace", **QUICK).piecewise, y, rtol=1e-6)


@pytest.mark.parametrize(
    "options",
    [{"prior": "spike-slab"}, {"reduction": gf.DFSChains(roots=1)}, {"channel_axis": 1}],
    ids=str,
)
def test_denoise_refuses_what_cannot_go_with_shrinkage(options):
    with pytest.raises(ValueError, match="shrinkage="):
        gf.denoise(NOISY.reshape(30, 2), shrinkage="laplace", **options)


def test_an_ordinary_fit_is_piecewise_at_its_segments_levels():
    fit = gf.denoise(NOISY, prior="horseshoe", **QUICK)
    np.testing.assert_allclose(fit.piecewise, fit.segments()["level"].to_numpy()[fit.labels])


def test_waic_matches_its_definition():
    rng = np.random.default_rng(0)
    X, y, draws = rng.normal(size=(5, 2)), rng.normal(size=5), rng.normal(size=(50, 2))
    sigmas, counts = 1 + rng.random(50), np.array([1, 2, 1, 3, 1])
    density = stats.norm(X @ draws.T, sigmas).pdf(y[:, None]).repeat(counts, axis=0)
    expected = np.log(density.mean(axis=1)).sum() - np.log(density).var(axis=1).sum()
    assert waic(X, y, counts, draws, sigmas) == pytest.approx(-2 * expected)


@pytest.mark.parametrize(("penalty", "sparsity"), [(2, 0), (0, 1), (0.3, 0.05)])
@pytest.mark.parametrize("n_rows", [8, 40])
@pytest.mark.parametrize(
    "graph",
    [
        gf.Graph.chain(12),
        gf.Graph.complete(12),
        gf.Graph.knn(np.arange(12.0)[:, None], bandwidth=2),
    ],
    ids=["chain", "complete", "weighted"],
)
def test_the_penalised_regression_agrees_with_a_conic_solver(graph, n_rows, penalty, sparsity):
    cp = pytest.importorskip("cvxpy")
    X, y, _ = datasets.regression(np.repeat([0, 2, -1], 4), n_rows, correlation=0.8, seed=0)
    X, weights, beta = 3 * X + 1, np.arange(n_rows) % 3 + 0.5, cp.Variable(12)
    loss = 0.5 * weights @ (y - cp.Variable() - X @ beta) ** 2 + sparsity * cp.norm1(beta)
    loss += penalty * graph.weights @ cp.abs(graph.incidence() @ beta)
    cp.Problem(cp.Minimize(loss)).solve("CLARABEL")
    found = gf.fused_lasso_regression(
        X, y, graph, penalty=penalty, sparsity=sparsity, sample_weight=weights
    )
    np.testing.assert_allclose(found, beta.value, atol=2e-4)


def test_ebic_chooses_a_useful_penalty():
    X, y, _ = datasets.regression(TRUTH, 50, seed=0)
    assert metrics.squared_error(TRUTH, gf.fused_lasso_regression(X, y)) < 0.01 * TRUTH @ TRUTH
