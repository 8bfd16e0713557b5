"""Class labels, from the call to the table, the file and the picture."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import sparse

import graphfuse as gf
from graphfuse.cli import main

OPTIONS = {"noise": "categorical", "seed": 0, "n_jobs": 1}
NAMES = np.array(["blue", "green", "red"], dtype=object)


def blocks(n_nodes, within, between, seed=0):
    rng, truth = np.random.default_rng(seed), np.arange(n_nodes) % 3
    chance = np.where(truth[:, None] == truth, within, between) / n_nodes
    edges = np.argwhere(np.triu(rng.random(chance.shape) < chance, 1))
    ring = np.column_stack([np.arange(n_nodes), rng.permutation(n_nodes)])
    return gf.Graph.from_edges(np.vstack([edges, ring]), n_nodes=n_nodes), truth


def spoiled(truth, wrong, missing, seed=1):
    rng = np.random.default_rng(seed)
    given = (truth + (rng.random(len(truth)) < wrong) * rng.integers(1, 3, len(truth))) % 3
    return np.where(rng.random(len(truth)) < missing, None, NAMES[given])


@pytest.fixture(scope="module")
def case():
    graph, truth = blocks(1500, 15, 1)
    given = spoiled(truth, wrong=0.2, missing=0.5)
    return gf.denoise(given, graph, **OPTIONS), given, truth


def test_probabilities_are_calibrated_and_wrong_labels_are_found(case):
    fit, given, truth = case
    table = fit.to_frame()
    assert fit.classes.tolist() == NAMES.tolist() and fit.mean.sum(axis=1) == pytest.approx(1)
    assert fit.observed.tolist() == given.tolist()
    is_right = table["class"] == NAMES[truth]
    assert is_right.mean() > 0.85
    for _, third in table.groupby(pd.qcut(table["probability"], 3), observed=True):
        assert is_right[third.index].mean() == pytest.approx(third["probability"].mean(), abs=0.06)
    assert table["wrong_probability"].isna().tolist() == pd.isna(given).tolist()
    assert table["wrong_probability"].mean() == pytest.approx(0.2, abs=0.05)
    suspects = table.nlargest(60, "wrong_probability").index
    assert (given != NAMES[truth])[suspects].mean() > 0.85
    differ = np.not_equal(*truth[fit.edges.T])
    assert fit.change_probability.mean() == pytest.approx(differ.mean(), abs=0.05)
    assert fit.segments()["size"].sum() == len(truth)


def test_neighbours_that_tend_to_differ_still_tell_the_class():
    graph, truth = blocks(600, 0, 18)
    fit = gf.denoise(spoiled(truth, wrong=0, missing=0.6), graph, **OPTIONS)
    assert (fit.mean.argmax(axis=1) == truth).mean() > 0.9


def test_shuffled_labels_give_no_confidence():
    graph, truth = blocks(600, 15, 1)
    given = np.random.default_rng(2).permutation(spoiled(truth, wrong=0, missing=0.5))
    fit = gf.denoise(given, graph, **OPTIONS)
    assert "little structure" in fit.summary()
    assert fit.mean[pd.isna(given)].max(axis=1).mean() < 0.45
    assert (fit.to_frame()["wrong_probability"] > 0.5).sum() < 5


def test_sparse_covariates_tell_the_class_where_the_graph_cannot():
    graph, truth = blocks(300, 3, 3)
    chance = np.where(np.arange(600) % 3 == truth[:, None], 0.08, 0.01)
    words = sparse.csr_array(np.random.default_rng(3).random(chance.shape) < chance)
    fit = gf.denoise(spoiled(truth, 0, missing=0.6), graph, covariates=words, **OPTIONS)
    assert (fit.mean.argmax(axis=1) == truth).mean() > 0.9


def test_a_rare_class_keeps_its_place():
    truth = np.zeros((20, 20), dtype=int)
    truth[:, 10:], truth[:4, :4] = 5, 9
    given = np.where(np.random.default_rng(4).random(truth.shape) < 0.5, np.nan, truth)
    fit = gf.denoise(given, **OPTIONS)
    assert fit.classes.tolist() == [0, 5, 9] and fit.mean.shape == (20, 20, 3)
    assert (fit.classes[fit.mean.argmax(axis=-1)][:3, :3] == 9).all()


def test_degenerate_labels_get_a_sensible_answer():
    with pytest.warns(gf.GraphfuseWarning, match="every label is 'a'"):
        assert gf.denoise(["a", None, "a"], **OPTIONS).mean.tolist() == [[1], [1], [1]]
    assert gf.denoise([True, False], **OPTIONS).to_frame()["class"].tolist() == [True, False]
    islands = gf.Graph.from_edges([(0, 1), (1, 2), (3, 4)], n_nodes=6)
    with pytest.warns(gf.GraphfuseWarning, match="3 nodes lie in components with no label"):
        fit = gf.denoise({0: "a", 1: "a", 2: "b"}, islands, **OPTIONS)
    assert fit.mean[3:, 0] == pytest.approx(0.6, abs=0.1)
    with pytest.raises(ValueError, match="ids or measurements"):
        gf.denoise(np.arange(50) / 7, **OPTIONS)


def test_labels_are_matched_by_node_and_come_back_on_the_network(tmp_path):
    club = nx.karate_club_graph()
    fit = gf.denoise("club", club, **OPTIONS)
    shuffled = pd.Series(dict(club.nodes("club")), dtype="category").sample(frac=1, random_state=0)
    assert np.array_equal(gf.denoise(shuffled, club, **OPTIONS).mean, fit.mean)
    gf.denoise(shuffled.drop([1, 32]), club, **OPTIONS).annotate(club)
    assert [club.nodes[node]["class"] for node in (1, 32)] == ["Mr. Hi", "Officer"]
    nx.write_graphml(club, tmp_path / "club.graphml")
    assert len(fit.plot().axes) == 4


def test_what_has_no_meaning_for_labels_says_so(case):
    fit = case[0]
    for ask in (fit.interval, fit.predict_interval, fit.ranks, fit.coefficients, fit.to_arviz):
        with pytest.raises(ValueError, match="class labels have no"):
            ask()
    for ask in (fit.exceedance, fit.aggregate):
        with pytest.raises(ValueError, match="class labels have no"):
            ask(np.zeros(1500))
    for name in ("draws", "sigma"):
        with pytest.raises(ValueError, match="class labels have no"):
            getattr(fit, name)


def test_cross_validation_tells_real_classes_from_shuffled_ones():
    graph, truth = blocks(450, 15, 1)
    given = spoiled(truth, wrong=0.1, missing=0.3)
    given[0] = "amber"  # One fold lacks this class, so that its columns shift.
    table = gf.cross_validate(given, graph, folds=3, **OPTIONS)
    assert table["error_rate"].idxmin() == table["log_score"].idxmax() == "graphfuse"
    assert table.loc["graphfuse", "coverage"] == pytest.approx(0.95, abs=0.03)
    assert table.loc["overall mean", "rmse"] == pytest.approx((2 / 3) ** 0.5, abs=0.01)
    image = np.random.default_rng(0).permutation(given).reshape(18, 25)
    assert "no better than the overall mean" in repr(gf.cross_validate(image, folds=2, **OPTIONS))


def test_text_and_codes_point_to_the_categorical_noise():
    for words in (["a", "b"], pd.Series(["a", None]), {0: "a"}, pd.Categorical(["a", "b"])):
        with pytest.raises(TypeError, match="noise='categorical'"):
            gf.denoise(words)
    codes = np.repeat(np.random.default_rng(5).integers(1, 9, 30), 5)
    assert "look like codes" in gf.denoise(codes, seed=0, sigma=1).summary()
    assert "look like codes" not in gf.denoise(np.sort(codes), seed=0, sigma=1).summary()


def test_the_command_fits_a_column_of_labels(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    graph, truth = blocks(150, 24, 0)
    pd.DataFrame(graph.edges, columns=["from", "to"]).to_csv("ties.csv", index=False)
    pd.DataFrame({"id": range(150), "team": spoiled(truth, 0.1, 0.3)}).to_csv("t.csv", index=False)
    command = "denoise t.csv --graph ties.csv"
    assert "--noise 'categorical'" in CliRunner().invoke(main, command).output
    command += " --noise categorical --seed 0"
    result = CliRunner().invoke(main, f"{command} -o out.csv --save fit.npz")
    assert result.exit_code == 0, result.output
    table = pd.read_csv("out.csv")
    assert (table["class"] == NAMES[truth]).mean() > 0.95
    assert gf.load("fit.npz").to_frame()["class"].tolist() == table["class"].tolist()
    assert "does not apply to class labels" in CliRunner().invoke(main, f"{command} --log").output
