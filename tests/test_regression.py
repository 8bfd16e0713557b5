"""FusedRegression as a user meets it."""

import pickle

import joblib
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from sklearn.base import clone
from sklearn.datasets import load_diabetes
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import graphfuse as gf
from graphfuse import datasets, metrics
from graphfuse.mcmc.schedule import Length
from graphfuse.priors import ShrinkagePrior, as_prior, prior_names
from graphfuse.regression import fit as fitting

pytestmark = pytest.mark.filterwarnings("ignore:.* rows are too few")

TRUTH = np.repeat([0.0, 2.0, -1.0], 4)
X, Y, _ = datasets.regression(TRUTH, 40, sigma=0.5, correlation=0.3, seed=0)
OLS_ERROR = metrics.squared_error(TRUTH, np.linalg.lstsq(X - X.mean(axis=0), Y)[0])
CONTINUOUS = [name for name in prior_names() if isinstance(as_prior(name), ShrinkagePrior)]


def quick(graph="chain", **options):
    effort = {"chains": 1, "draws": 200, "warmup": 100, "random_state": 0, "progress": False}
    return gf.FusedRegression(graph, **effort | options)


@pytest.mark.parametrize("graph", ["chain", "complete", gf.Graph.grid((3, 4))], ids=str)
@pytest.mark.parametrize("prior", prior_names())
def test_every_prior_fits_every_graph(prior, graph):
    model = quick(graph, prior=prior, draws=300).fit(X, Y + 7)
    fit, (first, second) = model.posterior_, model.posterior_.edges.T
    # Most edges of the complete graph are jumps, and a learned scale may then fuse very little.
    allowed = 1.2 if graph == "complete" else 1.0
    assert metrics.squared_error(TRUTH, model.coef_) < allowed * OLS_ERROR
    assert abs(model.intercept_ - 7) < 0.25 and 0.35 < fit.sigma < 0.65
    assert fit.change_probability[TRUTH[first] != TRUTH[second]].min() > 0.99
    is_tied = fit.piecewise[first] == fit.piecewise[second]
    assert is_tied.any() and (is_tied == (fit.labels[first] == fit.labels[second])).all()


@pytest.mark.parametrize("prior", [None, "horseshoe"])
@pytest.mark.parametrize("shrinkage", CONTINUOUS)
def test_every_shrinkage_finds_the_zeros(shrinkage, prior):
    found = quick(prior=prior, shrinkage=shrinkage).fit(X, Y).posterior_.piecewise
    assert metrics.zero_recall(TRUTH, found) >= 0.75 and metrics.nonzero_recall(TRUTH, found) == 1


AWKWARD = {
    "one column": (X[:, 4:5], Y),
    "two rows": (X[:2], Y[:2]),
    "constant and duplicated columns": (np.c_[np.ones(40), X, X[:, -1]], Y),
    "wide": (X[:8], Y[:8]),
    "booleans": (X > 0, Y > 0),
    "huge": (X * 1e160, Y * 1e150),
}


@pytest.mark.parametrize("prior", prior_names())
def test_every_prior_copes_with_awkward_data(prior):
    model = quick(prior=prior, draws=40, warmup=60)
    for name, (rows, y) in AWKWARD.items():
        errors = model.fit(rows, y).predict(rows) - y
        assert np.isfinite([model.posterior_.piecewise, model.posterior_.sd]).all(), name
        assert np.abs(errors).mean() < 1.5 * np.std(y), name
    np.testing.assert_allclose(model.fit(X, X @ TRUTH).coef_, TRUTH, atol=1e-4)
    assert not model.fit(X, np.full(40, 3.0)).coef_.any()
    np.testing.assert_array_equal(model.predict_interval(X[:1]), [[3], [3]])


def test_with_no_prior_the_intervals_are_those_of_least_squares():
    model = quick(prior=None, draws=2000).fit(X, Y)
    design, new = np.c_[X, np.ones(40)], np.r_[np.full(12, 2.0), 1]
    beta, (squares,), *_ = np.linalg.lstsq(design, Y)
    spread = np.sqrt(squares / 27 * (1 + new @ np.linalg.inv(design.T @ design) @ new))
    expected = stats.t(28, new @ beta, spread).interval(0.9)  # σ's prior adds one observation.
    np.testing.assert_allclose(np.ravel(model.predict_interval([new[:12]], 0.9)), expected, 0, 0.06)
    mean, sd = model.predict([new[:12]], return_std=True)
    assert mean == model.predict([new[:12]]) and sd == pytest.approx(
        stats.t(28, 0, spread).std(), 0.05
    )


def test_predictive_intervals_cover_with_more_columns_than_rows():
    truth, hits = np.repeat([0.0, 1.0, 0.0, -1.0], 10), []
    for seed in range(20):
        rows, y, _ = datasets.regression(truth, 125, correlation=0.5, decaying=True, seed=seed)
        lower, upper = quick(draws=150).fit(rows[:25], y[:25]).predict_interval(rows[25:], 0.9)
        hits.append(np.mean((lower < y[25:]) & (y[25:] < upper)))
    assert 0.85 < np.mean(hits) < 0.96


@settings(max_examples=6)
@given(st.integers(-40, 40), st.integers(-40, 40), st.randoms())
def test_units_and_row_order_do_not_matter(x_power, y_power, random):
    order = random.sample(range(40), 40)
    model = quick(draws=20, warmup=20)
    moved = model.fit(X[order] * 2.0**x_power, Y[order] * 2.0**y_power).coef_
    np.testing.assert_allclose(moved * 2.0 ** (x_power - y_power), model.fit(X, Y).coef_)


def test_standardize_fuses_effects_and_answers_in_the_callers_units():
    units = 10.0 ** np.arange(-6, 6)
    model = quick(standardize=True).fit(X * units, Y)
    np.testing.assert_allclose(model.coef_ * units, TRUTH, atol=0.25)
    effects = (model.posterior_.piecewise * (X * units).std(axis=0))[:4]
    np.testing.assert_allclose(effects, effects[0])


@pytest.mark.parametrize("prior", ["horseshoe", "spike-slab"])
def test_columns_that_add_up_to_a_constant_are_centred_on_zero(prior):
    shares = X - X.mean(axis=1, keepdims=True) + 1 / 12
    with pytest.warns(gf.GraphfuseWarning, match="common level"):
        model = quick(prior=prior).fit(shares, shares @ TRUTH + Y - X @ TRUTH)
    np.testing.assert_allclose(model.coef_, TRUTH - TRUTH.mean(), atol=0.25)


def test_graphs_follow_the_columns_by_name_or_by_number():
    frame = pd.DataFrame(X[:, :4], columns=list("abcd"))
    fit = quick(nx.Graph([("d", "b"), ("b", "a")])).fit(frame, Y).posterior_
    assert fit.nodes[fit.edges].tolist() == [["a", "b"], ["b", "d"]]
    fit = quick(nx.Graph([(3, 1), (1, 0), (2, 2)])).fit(frame, Y).posterior_
    assert fit.nodes[fit.edges].tolist() == [["a", "b"], ["b", "d"]]
    with pytest.raises(ValueError, match="nodes 'z'"):
        quick([("a", "z")]).fit(frame, Y)


@pytest.mark.parametrize("criterion", ["waic", "ebic"])
def test_a_criterion_rejects_a_scale_that_flattens_everything(criterion):
    grid = [gf.Laplace(scale=1e-5), gf.Laplace(scale=1)]
    model = quick(prior=grid, criterion=criterion).fit(X, Y)
    assert model.prior_ == grid[1] and model.scores_["prior"].tolist() == grid
    deviance = 40 * (np.log(2 * np.pi * 0.5**2) + 1)
    assert deviance - 15 < model.scores_["score"].min() < deviance + 30


@pytest.mark.parametrize("options", [{"shrinkage": "laplace"}, {"prior": "spike-slab"}])
def test_a_default_grid_is_the_same_for_any_number_of_workers(options):
    model = quick(criterion="waic", chains=2, draws=30, warmup=30, **options)
    alone = clone(model).set_params(n_jobs=1).fit(X, Y)
    with joblib.parallel_config(backend="threading", n_jobs=3):
        model.fit(X, Y)
    assert len(model.scores_) > 5 and model.scores_.equals(alone.scores_)
    np.testing.assert_array_equal(model.posterior_.draws, alone.posterior_.draws)


@pytest.mark.filterwarnings("ignore")
def test_scikit_learn_accepts_it():
    check_estimator(quick(draws=8, warmup=4))


def test_it_works_in_a_pipeline_under_a_grid_search_and_pickles():
    grid = {"fusedregression__prior": [gf.Laplace(scale=1e-5), "spike-slab"]}
    search = GridSearchCV(make_pipeline(StandardScaler(), quick()), grid, cv=2).fit(X, Y)
    assert search.best_params_ == {"fusedregression__prior": "spike-slab"}
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(search)).predict(X), search.predict(X))


@pytest.mark.parametrize(
    ("options", "rows", "y", "complaint"),
    [
        ({}, np.where(X > 2, np.inf, X), Y, "infinity"),
        ({}, X, np.r_[np.nan, Y[1:]], "NaN"),
        ({}, X, Y[1:], "inconsistent numbers of samples"),
        ({}, np.broadcast_to(0.0, (40, 10**6)), Y, "at most 5,000"),
        ({}, np.broadcast_to(0.0, (10**8, 12)), Y, "cells"),
        ({"graph": "complete"}, np.zeros((40, 1001)), Y, "at most 1,000"),
        ({"graph": gf.Graph.chain(11)}, X, Y, "12 columns, but the graph has 11"),
        ({"graph": "grid"}, X, Y, "unknown"),
        ({"prior": "auto"}, X, Y, "unknown"),
        ({"prior": []}, X, Y, "empty"),
        ({"prior": [None, "neg"]}, X, Y, "cannot be listed"),
        ({"prior": None}, X[:8], Y[:8], "add shrinkage"),
        ({"prior": "spike-slab", "shrinkage": "laplace"}, X, Y, "cannot go with"),
        ({"shrinkage": "spike-slab"}, X, Y, "only makes ties"),
        ({"criterion": "aic"}, X, Y, "unknown"),
    ],
)
def test_bad_input_is_refused(options, rows, y, complaint):
    with pytest.raises(ValueError, match=complaint):
        quick(**options).fit(rows, y)


def test_weights_that_look_relative_draw_a_warning():
    with pytest.warns(gf.GraphfuseWarning, match="counts observations"):
        quick(draws=20).fit(X, Y, sample_weight=np.full(40, 1 / 40))


def test_too_few_rows_draw_a_warning():
    with pytest.warns(gf.GraphfuseWarning, match="2 rows are too few"):
        quick(draws=20).fit(X[:2], Y[:2])


def test_chains_run_on_until_they_agree_unless_draws_is_given(monkeypatch):
    monkeypatch.setattr(fitting, "LENGTH", Length(6, 6, warmup=5))  # Too short to be judged.
    fit = quick(draws=None, warmup=None, chains=4).fit(X, Y).posterior_
    assert fit.diagnostics.converged and len(fit.draws) in (4 * 12, 4 * 24)
    with pytest.warns(gf.GraphfuseWarning, match="too short"):
        assert len(quick(draws=6, chains=4).fit(X, Y).posterior_.draws) == 4 * 6


def test_horses_does_not_tie_everything_on_few_rows():
    rows, y = load_diabetes(return_X_y=True)
    errors = []
    for seed in range(4):
        train, test = np.split(np.random.default_rng(seed).permutation(len(y)), [40])
        model = quick("complete", draws=400).fit(rows[train], y[train])
        errors.append(np.sqrt(np.mean((model.predict(rows[test]) - y[test]) ** 2)))
    assert np.mean(errors) < 62.5  # Ridge has 60, and a whole pole on each edge gives 65.


def test_gasoline(real_data):
    table = pd.read_csv(real_data / "regression" / "gasoline.csv")
    spectra, octane = table.drop(columns="octane"), table["octane"]
    model = quick(draws=150, warmup=150).fit(spectra[:50], octane[:50])
    assert np.sqrt(np.mean((model.predict(spectra[50:]) - octane[50:]) ** 2)) < 0.28
