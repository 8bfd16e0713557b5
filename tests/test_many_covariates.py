"""Covariates that are too many for flat priors."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.linear_model import RidgeCV

import graphfuse as gf
from graphfuse.gaussian.shrunk import Regressors, ShrunkPosterior, Variances
from graphfuse.likelihoods.features import Features

OPTIONS = {"seed": 0, "n_jobs": 1}
GRAPH = gf.Graph.from_edges(gf.Graph.grid((15, 20)).edges)
STEP = 2.0 * (np.arange(300) >= 160)


def rmse(errors):
    return np.sqrt(np.mean(errors**2))


def test_the_posterior_matches_a_dense_solve():
    rng, graph = np.random.default_rng(0), gf.Graph.knn(np.random.default_rng(1).random((30, 2)))
    regressors = Regressors(graph, Features.standardised(rng.normal(size=(30, 4))))
    variances, weights = Variances(rng.uniform(0.1, 1, 9), 0.5, 2.0), 1.0 * (np.arange(30) % 3 > 0)
    design = np.hstack([regressors.times(np.eye(9)), np.eye(30)])
    precision = design.T @ (weights[:, None] / 2 * design)
    precision[:9, :9] += np.diag(1 / variances.effects)
    precision[9:, 9:] += (graph.incidence().T @ graph.incidence()).toarray() / 0.5
    exact, posterior = np.linalg.inv(precision), ShrunkPosterior(regressors, variances, weights)
    assert posterior.solve(np.eye(39), np.zeros((39, 39))) == pytest.approx(exact, abs=0.01)
    assert posterior.errors(rng, 3000).var(axis=1) == pytest.approx(np.diag(exact), rel=0.12)


def test_more_columns_than_readings_beat_ridge_regression_and_keep_the_jump():
    covered = []
    for rng in map(np.random.default_rng, range(3)):
        X = rng.normal(size=(300, 12)) @ rng.normal(size=(12, 250)) + rng.normal(size=(300, 250))
        truth, seen = STEP + X @ rng.normal(0, 0.03, 250), rng.random(300) < 0.6
        y = truth + rng.normal(0, 0.5, 300)
        fit = gf.denoise(np.where(seen, y, np.nan), GRAPH, covariates=X, **OPTIONS)
        ridge = RidgeCV(np.geomspace(1, 1e4, 9)).fit(X[seen], y[seen]).predict(X)
        assert rmse((fit.mean - truth)[~seen]) < 0.7 * rmse((ridge - truth)[~seen])
        assert fit.change_probability[np.not_equal(*STEP[fit.edges.T])].mean() > 0.5
        lower, upper = fit.interval(0.95)
        covered.append((lower <= truth) & (truth <= upper))
    assert np.mean(covered) > 0.88
    assert fit.coefficients()["covariate"].tolist() == [f"x{k}" for k in range(250)]


def test_a_few_large_effects_among_sparse_columns_are_not_shrunk_away():
    rng = np.random.default_rng(3)
    words = sparse.csr_matrix(10.0 * (rng.random((300, 400)) < 0.05))
    y = pd.Series(STEP + words[:, :2] @ [0.4, -0.3] + rng.normal(0, 0.4, 300))
    order = rng.permutation(300)
    table = gf.denoise(y[order], GRAPH, covariates=words[order], **OPTIONS).coefficients()
    assert table["mean"][:2].tolist() == pytest.approx([0.4, -0.3], abs=0.04)
    assert table["mean"][2:].abs().max() < 0.03


def test_the_neighbours_features_help():
    rng = np.random.default_rng(4)
    X, ties = rng.normal(size=(300, 8)), abs(GRAPH.incidence().T @ GRAPH.incidence()).toarray()
    np.fill_diagonal(ties, 0)
    truth, seen = ties @ X.sum(axis=1) / ties.sum(axis=1), rng.random(300) < 0.4
    y = np.where(seen, truth + rng.normal(0, 0.2, 300), np.nan)
    assert rmse(gf.denoise(y, GRAPH, covariates=X, **OPTIONS).mean - truth) < 0.15 * truth.std()


def test_counts_take_many_covariates():
    rng = np.random.default_rng(5)
    X, effects = rng.normal(size=(300, 40)), rng.normal(0, 0.1, 40)
    rates = np.exp(1 + STEP / 2 + X @ effects)
    y = rng.poisson(rates)
    fit = gf.denoise(y, GRAPH, noise="poisson", covariates=X, **OPTIONS)
    assert rmse(fit.mean - rates) < 0.7 * rmse(y - rates)
    table = fit.coefficients()
    assert ((table["lower"] <= effects) & (effects <= table["upper"])).mean() >= 0.85


def test_a_few_sparse_covariates_are_fitted_as_dense_ones():
    tags = 1.0 * (np.random.default_rng(6).random((60, 3)) < 0.3)
    y = tags @ [2.0, 0.0, -1.0] + np.random.default_rng(7).normal(0, 0.2, 60)
    fits = [gf.denoise(y, covariates=X, **OPTIONS) for X in (tags, sparse.coo_matrix(tags))]
    assert fits[0].mean == pytest.approx(fits[1].mean)


def test_a_covariate_that_tracks_a_region_does_not_take_its_level():
    scores = []
    for rng in map(np.random.default_rng, range(4)):
        x = STEP / 2 + rng.normal(0, 0.15, 300)
        y = STEP / 2 + 0.5 * x + rng.normal(0, 0.5, 300)
        (effect,) = gf.denoise(y, GRAPH, covariates=x, **OPTIONS).coefficients().itertuples()
        scores.append((effect.mean - 0.5) / effect.sd)
        assert effect.sd < 0.3
    assert rmse(np.array(scores)) < 2
