"""Counts at the edge of their range, and gaps that could hide the noise."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit

import graphfuse as gf

QUICK = {"seed": 0, "n_jobs": 1}


@pytest.mark.parametrize(
    ("counts", "options", "change"),
    [
        (
            np.append(np.random.default_rng(0).poisson(12, 40), np.zeros(15)),
            {"noise": "poisson"},
            40,
        ),
        (np.repeat([5, 0], [25, 20]), {"noise": "binomial", "trials": 5}, 25),
    ],
)
def test_a_run_of_zeros_is_a_segment(counts, options, change):
    assert gf.denoise(counts, **options, **QUICK).changepoints.tolist() == [change]


def test_a_category_with_no_event_has_a_clearly_negative_effect():
    rng = np.random.default_rng(1)
    closed = rng.random((10, 10)) < 0.2
    fit = gf.denoise(rng.poisson(4.0 * ~closed), noise="poisson", covariates=closed, **QUICK)
    effect = fit.coefficients().iloc[0]
    assert -15 < effect["lower"] < effect["upper"] < -2


def test_a_missing_node_may_have_a_higher_rate_than_any_that_was_counted():
    rng = np.random.default_rng(1)
    x = np.append(rng.uniform(-1, 1, 79), 4)
    counts = np.append(rng.poisson(np.exp(2 + x[:-1])), np.nan)
    lower, upper = gf.denoise(counts, noise="poisson", covariates=x, **QUICK).interval(0.99)
    assert lower[-1] < np.exp(6) < upper[-1] < 10 * np.exp(6)


def test_a_tiny_component_leans_on_the_overall_rate_and_a_large_one_does_not():
    graph = gf.Graph.chain(82, groups=np.repeat([0, 1, 2], [60, 2, 20]))
    exposure = np.repeat([2.0, 0.005, 1.0], [60, 2, 20])
    counts = np.concatenate([np.random.default_rng(0).poisson(2, 60), [1, 0], np.full(20, 9)])
    fit = gf.denoise(counts, graph, noise="poisson", exposure=exposure, **QUICK)
    assert fit.mean[60:62].max() < 25  # One event there is a rate of 100.
    assert fit.mean[62:] == pytest.approx(9, rel=0.05)


def test_billions_of_trials():
    trials = np.array([3e9, 1.1e9, 5e8, 2e10] * 5)
    fit = gf.denoise(np.round(0.9999 * trials), noise="binomial", trials=trials, **QUICK)
    assert fit.mean == pytest.approx(0.9999, abs=1e-6)


def untidy_counts(seed, noise, is_path):
    """A third of the nodes lie at an end of the range, as does a category; sizes span 10⁶."""
    rng = np.random.default_rng(seed)
    graph = gf.Graph.chain(72) if is_path else gf.Graph.from_edges(gf.Graph.grid((12, 6)).edges)
    is_rare = rng.random(72) < 0.15
    linked = np.repeat(rng.permutation([0.0, 1.5, -6.0]), 24) - 5 * is_rare
    sizes = 10 ** rng.uniform(-3, 3, 72)
    if noise == "poisson":
        truth = np.exp(linked)
        counts, options = rng.poisson(truth * sizes), {"exposure": sizes}
    else:
        truth, trials = expit(-linked), np.ceil(sizes).astype(int)
        counts, options = rng.binomial(trials, truth), {"trials": trials}
    counts = np.where(rng.random(72) < 0.1, np.nan, counts)
    return truth, gf.denoise(counts, graph, noise=noise, covariates=is_rare, **options, **QUICK)


@pytest.mark.filterwarnings("ignore:the chains disagree")  # With no events, some chains do.
def test_untidy_counts_have_their_means_inside_honest_intervals():
    covered = []

    @settings(max_examples=16, derandomize=True, deadline=None, database=None)
    @given(st.integers(0, 10**6), st.sampled_from(["poisson", "binomial"]), st.booleans())
    def check(seed, noise, is_path):
        truth, fit = untidy_counts(seed, noise, is_path)
        lower, upper = fit.interval(0.95)
        assert ((lower <= fit.mean) & (fit.mean <= upper)).all() and np.isfinite(fit.sd).all()
        intervals = [(lower, upper), fit.interval(0.5)]
        covered.append([np.mean((low <= truth) & (truth <= high)) for low, high in intervals])

    check()
    wide, narrow = np.mean(covered, axis=0)
    assert wide >= 0.9 and 0.4 < narrow < 0.8


ROWS, COLUMNS = np.indices((10, 60))


@pytest.mark.parametrize(
    "is_gap",
    [COLUMNS % 2 == 1, (ROWS + COLUMNS) % 2 == 1, COLUMNS % (1 + ROWS % 4) > 0, COLUMNS % 10 > 2],
    ids=["every other time", "checkerboard", "different rates", "bursts"],
)
def test_no_pattern_of_gaps_hides_the_noise(is_gap):
    rng = np.random.default_rng(0)
    truth = rng.normal(50, 10, (10, 1)) + 6 * np.sin(COLUMNS / 8 + ROWS / 5)
    y = np.where(is_gap, np.nan, rng.normal(truth, 2))
    fit = gf.denoise(y, gf.Graph.from_networkx(nx.path_graph(10)), time_axis=1, **QUICK)
    lower, upper = fit.interval(0.9)
    assert fit.sigma == pytest.approx(2, rel=0.2)
    assert 0.8 < np.mean((lower < truth) & (truth < upper)) < 0.995
