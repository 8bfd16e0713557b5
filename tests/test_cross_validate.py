"""Cross-validation: its folds, its scores and its verdicts."""

from unittest import mock

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from cli_samples import OPTIONS, refusal, run
from scipy import stats

import graphfuse as gf
from graphfuse.validation import laws

pytestmark = pytest.mark.filterwarnings("ignore::graphfuse.GraphfuseWarning")

RING = nx.circulant_graph(200, [1, 2])
STEPS = np.repeat([0.0, 3.0], 100)


def noise(seed, shape=200):
    return np.random.default_rng(seed).normal(size=shape)


def seen_by_the_fits(y, graph=None, **options):
    with mock.patch("graphfuse.validation.api.denoise", autospec=gf.denoise) as spy:
        spy.side_effect = gf.denoise
        table = gf.cross_validate(y, graph, 3, **OPTIONS | {"draws": 10, "warmup": 10} | options)
    assert np.isfinite(table).all(axis=None)
    return table, [call.kwargs for call in spy.call_args_list]


@pytest.mark.parametrize("graph", [None, RING], ids=["series", "network"])
def test_on_pure_noise_the_fit_is_no_better_than_the_mean(graph):
    table = gf.cross_validate(noise(0), graph, folds=3, seed=0, n_jobs=1)
    assert "no better than the overall mean" in table.attrs["verdict"]
    assert "intervals hold" in repr(table) and "intervals hold" in table._repr_html_()
    assert table.index.tolist() == ["graphfuse", "overall mean", "neighbours' mean"]
    assert table.columns.tolist() == ["rmse", "log_score", "coverage", "rmse_se", "log_score_se"]
    expected = stats.norm(0, noise(0).std()).logpdf(noise(0)).mean()
    assert table["log_score"].iloc[:2].tolist() == pytest.approx([expected] * 2, abs=0.05)


def test_a_real_covariate_is_preferred_on_the_same_folds_and_a_false_one_is_not():
    y, options = STEPS + noise(1) + noise(2), {"folds": 3, "seed": 0, "n_jobs": 1}
    shuffled = pd.Series(noise(2)).sample(frac=1, random_state=0)
    plain, real, false = (
        gf.cross_validate(pd.Series(y), covariates=covariates, **options)
        for covariates in (None, shuffled, noise(3))
    )
    assert "the fit helps" in real.attrs["verdict"]
    assert real.loc["graphfuse", "rmse"] < 0.85 * plain.loc["graphfuse", "rmse"]
    assert real.loc["graphfuse", "log_score"] > plain.loc["graphfuse", "log_score"] + 0.15
    assert false.loc["graphfuse", "rmse"] > 0.98 * plain.loc["graphfuse", "rmse"]
    assert real["rmse"].iloc[1:].equals(plain["rmse"].iloc[1:])


@pytest.mark.parametrize(("sigma", "words"), [(0.3, "too narrow"), (3, "wider than they need")])
def test_a_wrong_noise_level_shows_in_the_intervals(sigma, words):
    table = gf.cross_validate(STEPS + noise(0), sigma=sigma, **OPTIONS | {"prior": "spike-slab"})
    assert words in table.attrs["verdict"]


def test_a_held_reading_is_judged_at_its_own_weight():
    weights = np.random.default_rng(5).choice([0.01, 1, 100], 200)
    table = gf.cross_validate(noise(0) / np.sqrt(weights), weights=weights, folds=3, seed=0)
    best = stats.norm.logpdf(noise(0)).mean() + np.log(weights).mean() / 2
    assert table.loc["graphfuse", "log_score"] == pytest.approx(best, abs=0.1)


def test_each_pixel_is_hidden_once_and_in_a_block():
    _, calls = seen_by_the_fits(noise(0, (20, 24, 2)), channel_axis=-1)
    hidden = np.isnan([call["y"] for call in calls])
    assert hidden.sum(axis=0).max() == 1 and hidden.sum() == 2 * (20 * 24 - 1)
    assert (np.ptp(hidden[:, 4:].reshape(3, 4, 4, 6, 4, 2) * 1, axis=(2, 4, 5)) == 0).all()


def test_over_time_runs_are_hidden_and_labels_and_covariates_are_kept():
    times = pd.date_range("2024-01-01", periods=36, freq="h")
    y = pd.DataFrame(noise(0, (36, 4)), times, list("dcba"))
    rain = pd.DataFrame({"rain": noise(1, 36)}, times)
    table, calls = seen_by_the_fits(y, nx.path_graph("abcd"), time_axis=0, covariates=rain)
    assert table.index.tolist()[2:] == ["node's mean", "interpolation"]
    seen = calls[0]["y"]
    assert np.nanmax(np.abs(seen - y)) == 0 and seen.index.equals(times)
    assert (np.ptp(seen.isna().to_numpy()[6:].reshape(5, 6, 4) * 1, axis=1) == 0).all()
    assert (calls[0]["covariates"]["rain"] == rain.to_numpy()).all()


@pytest.mark.parametrize(("name", "size"), [("poisson", "exposure"), ("binomial", "trials")])
def test_counts_are_thinned_into_parts_that_add_up(name, size):
    counts = np.random.default_rng(0).binomial(30, np.repeat([0.0, 0.2], 100))
    table, calls = seen_by_the_fits(counts, RING, noise=name, **{size: 30})
    assert (sum(counts - call["y"] for call in calls) == counts).all()
    np.testing.assert_allclose(sum(30 - call[size] for call in calls), 30)
    assert table.loc["graphfuse", "rmse"] < table.loc["raw rate", "rmse"]


@pytest.mark.parametrize(("name", "size"), [("poisson", 2), ("binomial", 1), ("binomial", 200)])
def test_a_true_law_of_counts_covers_its_level_even_if_they_are_few(name, size):
    rng, ones = np.random.default_rng(0), np.ones(20_000)
    if name == "poisson":
        counts, law = rng.poisson(size * rng.gamma(8, 0.025, len(ones))), stats.nbinom(8, 1 / 1.05)
    else:
        counts, law = (
            rng.binomial(size, rng.beta(6.2, 24.8, len(ones))),
            stats.betabinom(size, 6.2, 24.8),
        )
    scores = laws.counted(name, counts / size, size * ones, 0.2 * ones, 0.005 * ones)
    assert scores.inside.mean() == pytest.approx(0.95, abs=0.007)
    np.testing.assert_allclose(scores.log_densities, law.logpmf(counts))


@pytest.mark.parametrize("options", [{}, {"noise": "student-t"}, {"noise": "poisson"}])
def test_zeros_gaps_and_lone_nodes_give_finite_scores(options):
    graph = nx.disjoint_union(nx.cycle_graph(30), nx.empty_graph(6))
    seen_by_the_fits(np.where(np.arange(36) % 5 == 0, np.nan, 0.0), graph, **options)


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="folds must be at least 2"):
        gf.cross_validate(STEPS, folds=1)
    with pytest.raises(TypeError, match="sigmas"):
        gf.cross_validate(STEPS, sigmas=1)
    with pytest.raises(ValueError, match="needs 10 readings"):
        gf.cross_validate([1.0, 2, 3], **OPTIONS)


def test_the_command_prints_the_check_beside_its_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"v": STEPS + noise(0)}).to_csv("v.csv", index=False)
    pd.DataFrame({"v": [1, 2, 3]}).to_csv("few.csv", index=False)
    np.save("image.npy", noise(0, (8, 8)))
    checked = run("denoise v.csv --validate -q")
    assert checked.stdout == run("denoise v.csv").stdout and "the fit" in checked.stderr
    assert "overall mean" in run("denoise image.npy --validate").stderr
    assert "needs 10 readings" in refusal("denoise few.csv --validate -o out.csv")
