"""Each paper's function against its own formulas, worked out without a sampler."""

from itertools import product
from math import comb, dist

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import betaln, softmax
from scipy.stats import multivariate_normal
from sklearn.base import clone
from sklearn.metrics import rand_score

import graphfuse as gf
from graphfuse import datasets, papers
from graphfuse.papers.refinement import Axis, Family, Grid, laplace_of_rate

X, Y, _ = datasets.regression([1.0, 1.6], 8, sigma=0.5, seed=0)
X = 2 * X  # A hidden change of units would show.


def by_quadrature(X, log_prior, power):
    """Return the posterior means of β and σ, where σ has this `power` in the prior of β."""
    X, y = X - X.mean(axis=0), Y - Y.mean()
    fitted, (squares,), *_ = np.linalg.lstsq(X, y)
    first, second = (np.linspace(-1, 2, 90) * one for one in fitted)
    a, b, sigma = np.meshgrid(first, second, np.geomspace(0.1, 5, 40), indexing="ij", sparse=True)
    residual = ((y - a[..., None] * X[:, 0] - b[..., None] * X[:, 1]) ** 2).sum(axis=-1)
    log_mass = log_prior((abs(a) + abs(b)) / sigma, abs(a - b) / sigma)
    log_mass -= (8 + power + 1) * np.log(sigma) + (residual + squares / 6) / (2 * sigma**2)
    return [(softmax(log_mass) * one).sum() for one in (a, b, sigma)]


def test_kakikawa_has_gamma_priors_and_counts_every_term():
    def laplace(total, count):
        rates, totals = np.linspace(0.005, 2, 200), np.linspace(0, 200, 2000)
        mass = np.exp(-np.outer(totals, rates) - 10 * rates**2) @ rates ** (count + 1)
        return np.interp(total, totals, np.log(mass))

    def log_prior(values, difference):
        return laplace(values, 2) + laplace(difference, 1)

    model = papers.kakikawa_2022(X, Y, prior="laplace", draws=3000, warmup=100, seed=0)
    found = [*model.coef_ * X.std(axis=0), model.posterior_.sigma]
    assert found == pytest.approx(by_quadrature(X / X.std(axis=0), log_prior, 3), rel=0.025)
    assert found != pytest.approx(by_quadrature(X / X.std(axis=0), log_prior, 2), rel=0.025)


def test_shimamura_2019_samples_equation_15():
    prior, lengths = gf.NEG(shape=2, scale=0.3), np.linspace(0, 40, 2000)

    def log_prior(values, difference):
        return np.interp(difference, lengths, prior.log_density(lengths)) - 2 * values

    options = {"prior": prior, "shrinkage": gf.Laplace(scale=0.5), "draws": 3000, "warmup": 100}
    fit = papers.shimamura_2019(X, Y, seed=0, **options).posterior_
    assert [*fit.mean, fit.sigma] == pytest.approx(by_quadrature(X, log_prior, 3), rel=0.025)
    assert [*fit.mean, fit.sigma] != pytest.approx(by_quadrature(X, log_prior, 2), rel=0.025)


def test_shimamura_2019_scores_its_sparse_estimate_by_the_published_ebic():
    rows, y, _ = datasets.regression(np.repeat([0.0, 2, 0], 4), 40, sigma=0.3, seed=0)
    grid = [gf.NEG(shape=1e-4, scale=2), gf.NEG(shape=3, scale=0.1)]
    options = {"prior": grid, "shrinkage": gf.Laplace(scale=1), "draws": 400, "warmup": 100}
    model = papers.shimamura_2019(rows, y, criterion="ebic", seed=0, **options)
    assert model.prior_ == grid[1] and model.posterior_.changepoints.tolist() == [4, 8]
    assert (model.coef_ == model.posterior_.piecewise).all()
    df, variance = np.count_nonzero(model.coef_[::4]), np.mean((y - model.predict(rows)) ** 2)
    rivals = (2 - np.log(40) / np.log(12)) * np.log(comb(3, df))
    expected = 40 * np.log(2 * np.pi * np.e * variance) + df * np.log(40) + rivals
    assert model.scores_["score"][1] == pytest.approx(expected)
    np.testing.assert_array_equal(clone(model).fit(rows, y).coef_, model.coef_)


def test_the_evidence_is_the_marginal_likelihood_at_the_best_g():
    rows, y, _ = datasets.regression(np.repeat([0.0, 2, 0], 4), 40, sigma=0.3, seed=0)
    model = papers.shimamura_2019(rows, y, fit_intercept=False, draws=50, warmup=10, seed=0)
    assert model.coef_.nonzero()[0].tolist() == [4, 5, 6, 7] and np.ptp(model.coef_[4:8]) == 0
    block = rows[:, 4:8].sum(axis=1)
    assert model.coef_[4] == pytest.approx(block @ y / (block @ block))

    def deviance(logs):
        variance, g = np.exp(logs)
        covariance = variance * (np.eye(40) + g * np.outer(block, block) / (block @ block))
        return -2 * multivariate_normal.logpdf(y, cov=covariance)

    least = minimize(deviance, [-2, 8], method="Nelder-Mead").fun
    assert model.scores_["score"].min() == pytest.approx(least + 2 * np.log(comb(11, 2) * 3))


def test_shimamura_2019_finds_the_blocks_of_a_signal():
    truth = np.repeat([0.0, 3, 0, -2], [12, 6, 14, 8])
    y = truth + np.random.default_rng(0).normal(0, 0.3, 40)
    model = papers.shimamura_2019(np.eye(40), y, fit_intercept=False, draws=50, warmup=10, seed=0)
    assert np.flatnonzero(np.diff(model.coef_)).tolist() == [11, 17, 31]
    assert ((model.coef_ == 0) == (truth == 0)).all()


@pytest.mark.parametrize("lowest", [(0, 0), (99, 37), (13, 86), (58, 61)])
def test_refinement_reaches_the_foot_of_a_bowl_in_few_steps(lowest):
    family = Family(laplace_of_rate, [Axis.logarithmic((0.1, 10), n_fine=100, n_coarse=4)])
    scores = Grid(family, family).refine(lambda points: [dist(one, lowest) for one in points])
    assert min(scores, key=scores.get) == lowest and len(scores) < 120


@pytest.mark.parametrize("g", [None, 2.0])
def test_wu_matches_the_sum_over_every_delta(g):
    rows, y, _ = datasets.regression([1, 1, 2, 2], 9, correlation=0.3, seed=0)
    centred, response, table = rows - rows.mean(axis=0), y - y.mean(), []
    for delta in product([0, 1], repeat=3):
        block = np.cumsum([0, *delta])
        merged = centred @ np.eye(block[-1] + 1)[block]
        gram, jumps = merged.T @ merged, np.diff(np.eye(block[-1] + 1), axis=0)
        slab = (g or 9) * jumps @ np.linalg.inv(gram) @ jumps.T
        covariance = np.linalg.inv(gram + jumps.T @ np.linalg.inv(slab) @ jumps)
        mean = covariance @ (response @ merged)
        squares = response @ (response - merged @ mean)
        volume = np.linalg.slogdet(covariance)[1] - np.linalg.slogdet(slab)[1]
        log_mass = betaln(1 + block[-1], 4 - block[-1]) + volume / 2 - 4 * np.log(squares)
        table.append([log_mass, *delta, *mean[block], squares / 6])
    table = np.array(table)
    model = papers.wu_2020(rows, y, g=g, draws=5000, warmup=100, seed=0)
    variance = (model.predict(rows.mean(axis=0)[None], return_std=True)[1] ** 2).item()
    expected = softmax(table[:, 0]) @ table[:, 1:]
    found = [*model.posterior_.change_probability, *model.coef_]
    assert found == pytest.approx(expected[:-1], abs=0.035)
    assert variance == pytest.approx(expected[-1], rel=0.08)


def test_banerjee_matches_importance_sampling_in_the_units_of_y():
    y, rng = np.array([12.0, 12.3, 11.8, 16.0]), np.random.default_rng(0)
    steps = rng.standard_cauchy((40_000, 3)) * rng.standard_cauchy((40_000, 1))
    variances = np.cumsum(np.pad(steps**2, ((0, 0), (1, 0)), constant_values=25), axis=1)
    marginal = variances[:, np.minimum.outer(range(4), range(4))] + np.eye(4)
    pulls = np.linalg.inv(marginal) @ y
    weights = softmax(-0.5 * np.linalg.slogdet(marginal)[1] - 2.5 * np.log1p(pulls @ y))
    fit = papers.banerjee_2021(y, draws=3000, seed=0)
    assert fit.mean == pytest.approx(y - weights @ pulls, abs=0.15)
    # E σ is this multiple of the root of the squares, under IG(5/2, ½ squares).
    assert fit.sigma == pytest.approx(0.532 * weights @ np.sqrt(1 + pulls @ y), rel=0.05)


def test_banerjee_pools_depth_first_chains_on_a_graph():
    truth = np.repeat([0.0, 3.0], 32).reshape(8, 8)
    y = truth + np.random.default_rng(0).normal(0, 0.3, truth.shape)
    fit = papers.banerjee_2021(y, draws=200, warmup=100, seed=0)
    assert len(fit.draws) == 3 * 200 and np.mean((fit.mean - truth) ** 2) < 0.03


@pytest.mark.parametrize("prior", ["laplace", "neg", "horseshoe", "dirichlet-laplace"])
def test_shimamura_2020_finds_clusters_and_columns(prior):
    truth = np.repeat([0, 1], 8)
    rows = (
        7 + np.random.default_rng(0).normal(0, 0.5, (16, 6)) + np.outer(truth, [0, 9, 0, 0, 0, 0])
    )
    fit = papers.shimamura_2020(
        rows, truth, prior=prior, grid_size=(3, 1), draws=80, warmup=40, seed=0
    )
    assert rand_score(truth, fit.labels) == 1 and fit.draws.shape == (80, 16, 6)
    assert np.ptp(fit.piecewise, axis=0).nonzero()[0].tolist() == [1]
    np.testing.assert_allclose(fit.observed, rows)
    assert ((fit.draws.min(axis=0) <= fit.mean) & (fit.mean <= fit.draws.max(axis=0))).all()
    assert fit.mean[truth == 1, 1].min() > fit.mean[truth == 0, 1].max()


def test_shimamura_2020_fuses_whole_moons_under_the_horseshoe():
    rows, truth = datasets.half_moons(40, n_features=10, offset=(4, -1), seed=0)
    options = {"draws": 100, "warmup": 50, "seed": 0}
    assert rand_score(truth, papers.shimamura_2020(rows, truth, **options).labels) == 1
    # The horseshoe's own scale cannot do it.
    weak = papers.shimamura_2020(rows, truth, shrinkage=gf.NEG(shape=0.5, scale=0.5), **options)
    assert rand_score(truth, weak.labels) < 0.9


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (papers.kakikawa_2022, {"graph": gf.Graph.chain(2)}, "'chain' or 'complete'"),
        (papers.kakikawa_2022, {"prior": "student-t"}, "not in this paper"),
        (papers.shimamura_2019, {"prior": ["neg"]}, "needs its scale"),
        (papers.shimamura_2019, {"grid_size": 5}, "three counts"),
        (papers.shimamura_2019, {"criterion": "waic"}, "'evidence' or 'ebic'"),
        (papers.wu_2020, {"g": 0}, "above zero"),
        (papers.shimamura_2020, {"shrinkage": "horseshoe"}, "not in this paper"),
        (papers.shimamura_2020, {"graph": gf.Graph.from_edges([], n_nodes=8)}, "nothing to fuse"),
    ],
)
def test_what_a_paper_lacks_is_refused(function, options, message):
    with pytest.raises(ValueError, match=message):
        function(X, Y, **options)
