"""ConvexClustering, as its users meet it."""

import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from sklearn.datasets import make_circles
from sklearn.metrics import adjusted_rand_score, rand_score
from sklearn.utils.estimator_checks import check_estimator

import graphfuse as gf
from graphfuse import datasets
from graphfuse.cli import main
from graphfuse.mcmc.workers import Monitor
from graphfuse.plot.style import save_figure
from graphfuse.priors import ShrinkagePrior, as_prior, prior_names

CONTINUOUS = [name for name in prior_names() if isinstance(as_prior(name), ShrinkagePrior)]
TRUTH = np.repeat([0, 1, 2], [30, 20, 10])
CENTRES = np.array([[0, 0, 0, 0, 0, 0], [12, 0, 0, 0, 0, 0], [5, 11, 0, 0, 0, 0]])
BLOBS = CENTRES[TRUTH] + np.random.default_rng(0).normal(size=(60, 6))
SHORT = {"chains": 1, "draws": 4, "warmup": 6, "random_state": 0}


def fit(X, n_clusters=None, **options):
    return gf.ConvexClustering(n_clusters, **SHORT | options).fit(X)


@pytest.fixture(scope="module")
def model():
    return fit(BLOBS)


def test_scikit_learn_conventions():
    check_estimator(gf.ConvexClustering(shrinkage=None, chains=1, draws=1, warmup=2), on_skip=None)


@pytest.mark.parametrize("name", CONTINUOUS)
def test_every_prior_fuses_rows_and_selects_columns(name):
    model = fit(BLOBS, prior=name, shrinkage=name)
    assert model.labels_.tolist() == TRUTH.tolist()
    assert model.support_[:2].all() and model.support_[2:].sum() <= 1
    path = model.path_
    assert any(adjusted_rand_score(TRUTH, step) == 1 for step in path.labels)
    if name != "gaussian":  # It shrinks all differences alike, so its rows merge all at once.
        assert len(set(path.n_clusters[np.isfinite(path.strengths)])) > 6


def test_centres_are_cluster_means_in_the_selected_columns(model):
    means = np.array([BLOBS[label == TRUTH].mean(axis=0) for label in range(3)])
    expected = np.where(model.support_, means, BLOBS.mean(axis=0))
    np.testing.assert_allclose(model.cluster_centers_, expected, atol=1e-12)


def test_the_path_runs_from_the_data_to_their_mean_with_exact_ties(model):
    path, kept = pickle.loads(pickle.dumps(model)).path_, model.support_
    np.testing.assert_allclose(path.estimates(0)[:, kept], BLOBS[:, kept])
    np.testing.assert_allclose(path.estimates(-1)[0], BLOBS.mean(axis=0), atol=1e-9)
    assert (path.strengths[1:] >= path.strengths[:-1]).all()
    for step, count in enumerate(path.n_clusters):
        assert len(np.unique(path.estimates(step), axis=0)) == count


@pytest.mark.parametrize("count", [1, 2, 3, 7, 60])
def test_n_clusters_is_met_exactly_and_respects_the_true_groups(count):
    labels = fit(BLOBS[:, :2], count, shrinkage=None).labels_
    assert sorted(set(labels)) == list(range(count))
    assert len(set(zip(labels, TRUTH, strict=True))) == max(count, 3)


def test_moons_among_noise():
    X, truth = datasets.half_moons(100, n_features=40, seed=0)
    model = fit(X)
    assert rand_score(truth, model.labels_) > 0.95
    assert model.support_[:2].all() and model.support_[2:].mean() < 0.07


def test_a_small_cloud_is_seldom_split():
    clouds = np.random.default_rng(0).normal(size=(15, 50, 2))
    assert sum(fit(X, shrinkage=None, draws=2, warmup=3).n_clusters_ > 1 for X in clouds) <= 1


def test_a_sparse_cluster_stays_apart_from_a_far_denser_one():
    truth = np.repeat([0, 1], [150, 30])
    noise = np.random.default_rng(0).normal(size=(180, 2))
    X = np.where(truth[:, None], 10 + noise, 0.001 * noise)
    assert adjusted_rand_score(truth, fit(X, shrinkage=None).labels_) == 1


def test_separate_spirals_stay_apart():
    turn, truth = np.tile(np.linspace(2, 9, 70), 3), np.repeat([0, 1, 2], 70)
    arms = turn * np.exp(1j * (turn + 2 * np.pi / 3 * truth))
    assert fit(np.c_[arms.real, arms.imag], shrinkage=None).labels_.tolist() == truth.tolist()


def test_a_tight_cluster_is_told_from_a_diffuse_one_that_touches_it():
    rng, truth = np.random.default_rng(0), np.repeat([0, 1], [120, 40])
    X = np.vstack([rng.normal(0, 0.2, (120, 4)), rng.normal([3, 0, 0, 0], 1.5, (40, 4))])
    assert adjusted_rand_score(truth, fit(X, shrinkage=None).labels_) > 0.7


def test_touching_blobs_are_found():
    truth = np.repeat([0, 1, 2], 100)
    X = np.random.default_rng(0).normal(np.array([[0, 0], [4.5, 0], [2.25, 3.9]])[truth])
    assert adjusted_rand_score(truth, fit(X, shrinkage=None).labels_) > 0.8


TRAPEZIUM = np.array([[0, 0], [1, 0], [2, 0], [0.5, 0.87], [1.5, 0.87]])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("centres", "change"),
    [
        (3.8 * TRAPEZIUM, np.asarray),
        (3.8 * TRAPEZIUM, lambda X: np.vstack([X, [[-6, 0]]])),
        (4.2 * TRAPEZIUM, np.round),  # Rounding to one sd widens each heap.
        (3.8 * np.arange(5)[:, None], np.asarray),
    ],
    ids=["plain", "a stray row", "rounded", "on a line"],
)
def test_heaps_whose_valleys_are_each_shallow_are_found_together(centres, change):
    truth = np.repeat(np.arange(5), 80)
    X = np.random.default_rng(0).normal(centres[truth])
    model = fit(change(X), chains=2)
    assert model.n_clusters_ == 5 and adjusted_rand_score(truth, model.labels_[:400]) > 0.7
    is_sure = model.probabilities_[:400] > 0.95
    assert adjusted_rand_score(truth[is_sure], model.labels_[:400][is_sure]) > 0.9


def test_stray_rows_do_not_make_up_n_clusters():
    strays = [[30, 0], [0, 40], [-50, 0]]
    X = np.vstack([np.random.default_rng(0).normal(size=(117, 2)), strays])
    assert np.bincount(fit(X, 4, shrinkage=None).labels_).min() > 6


def test_one_cluster_that_is_no_single_cloud_draws_a_warning():
    angle = np.linspace(0, np.pi, 150)
    with pytest.warns(gf.GraphfuseWarning, match="set n_clusters= to split"):
        assert fit(np.c_[np.cos(angle), np.sin(angle)], shrinkage=None).n_clusters_ == 1


def test_rings_that_share_a_centre():
    X, truth = make_circles(200, noise=0.04, factor=0.4, random_state=0)
    assert adjusted_rand_score(truth, fit(X).labels_) == 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("noise", "n_features"), [("normal", 1), ("normal", 2), ("normal", 10), ("uniform", 2)]
)
def test_one_cloud_is_one_cluster(noise, n_features):
    X = getattr(np.random.default_rng(0), noise)(size=(150, n_features))
    assert fit(X).n_clusters_ == 1


def test_overlapping_blobs_are_split_midway_and_the_border_is_in_doubt():
    X = np.random.default_rng(0).normal(size=(300, 2)) + np.repeat([[-1.5, 0], [1.5, 0]], 150, 0)
    model = fit(X, 2, shrinkage=None, chains=2)
    assert adjusted_rand_score(X[:, 0] > 0, model.labels_) > 0.8
    distance = np.abs(X[:, 0])
    border, core = model.probabilities_[distance < 0.2], model.probabilities_[distance > 1.5]
    assert border.mean() < 0.9 and core.mean() > 0.97


@pytest.mark.parametrize(("factor", "shift"), [(1e-150, 0), (1e150, 0), (-1, 1e7)])
def test_units_and_origin_do_not_matter(model, factor, shift):
    moved = fit(factor * BLOBS + shift)
    assert moved.labels_.tolist() == model.labels_.tolist()
    centres = (moved.cluster_centers_ - shift) / factor
    np.testing.assert_allclose(centres, model.cluster_centers_, atol=1e-6)


def test_one_seed_gives_one_result_on_any_workers():
    model, threaded = (fit(BLOBS, shrinkage=None, chains=2, n_jobs=count) for count in (1, 2))
    np.testing.assert_array_equal(threaded.path_.estimates(3), model.path_.estimates(3))
    np.testing.assert_array_equal(threaded.probabilities_, model.probabilities_)


def test_duplicate_rows_and_constant_columns():
    X = np.column_stack([BLOBS, np.full(60, 0.1)]).repeat(8, axis=0)
    before = X.copy()
    model = fit(X, 3)
    assert model.labels_.tolist() == TRUTH.repeat(8).tolist() and not model.support_[-1]
    np.testing.assert_array_equal(X, before)
    assert fit(CENTRES[TRUTH]).labels_.tolist() == TRUTH.tolist()


@pytest.mark.parametrize(
    "options",
    [{"n_neighbors": 500}, {"n_neighbors": 1}, {"graph": "complete"}, {"bandwidth": 2.0}],
    ids=str,
)
def test_other_graphs(options):
    assert fit(BLOBS[:, :2], shrinkage=None, **options).labels_.tolist() == TRUTH.tolist()


def test_a_given_graph_is_matched_by_label_and_keeps_distant_likes_apart():
    truth, names = np.repeat([0, 1, 2], 20), [f"n{i}" for i in range(60)]
    frame = pd.DataFrame(np.random.default_rng(0).normal(8 * (truth % 2), size=(3, 60)).T, names)
    shuffled = frame.sample(frac=1, random_state=0)
    labels = pd.Series(fit(shuffled, graph=nx.path_graph(names)).labels_, shuffled.index)
    assert adjusted_rand_score(truth, labels[names]) == 1


def test_components_of_a_given_graph_stay_apart_unless_n_clusters_joins_them():
    graph = gf.Graph.chain(30, groups=np.arange(30) // 10)
    assert fit(BLOBS[:30], graph=graph).labels_.tolist() == (np.arange(30) // 10).tolist()
    assert fit(BLOBS[:30], 2, graph=graph).n_clusters_ == 2
    assert fit(BLOBS[:4], graph=gf.Graph.from_edges([], n_nodes=4)).n_clusters_ == 4


@settings(max_examples=25)
@given(
    arrays(np.int8, array_shapes(min_dims=2, max_dims=2, max_side=7), elements=st.integers(0, 3))
)
def test_any_small_table_gives_a_sound_answer(X):
    model = fit(X, draws=1, warmup=2)
    assert len(set(zip(map(bytes, X), model.labels_, strict=True))) == len(set(map(bytes, X)))
    assert np.isfinite(model.cluster_centers_).all() and model.path_.n_clusters[-1] == 1
    assert ((model.probabilities_ > 0) & (model.probabilities_ <= 1)).all()


@pytest.mark.parametrize(
    ("X", "options", "message"),
    [
        ([[0.0, np.inf], [1, 2]], {}, "row 0, column 1; drop"),
        (np.ma.masked_equal([[0, 1], [2, 3]], 2), {}, "row 1, column 0"),
        (np.zeros((1001, 1)), {"graph": "complete"}, "use graph='knn'"),
        (BLOBS, {"graph": "grid"}, "unknown"),
        (BLOBS, {"graph": gf.Graph.chain(5)}, "5 nodes for 60 rows"),
        (BLOBS, {"graph": gf.Graph.chain(60), "bandwidth": 1}, "weigh your graph"),
        (pd.DataFrame([1, 2], ["a", "b"]), {"graph": [("a", "c")]}, "'b' are not nodes"),
        (BLOBS, {"prior": "spike-slab"}, "try 'horseshoe'"),
        (BLOBS, {"shrinkage": "ridge"}, "shrinkage='ridge' is unknown"),
        (BLOBS, {"n_neighbors": 0}, "at least 1"),
        (CENTRES[TRUTH], {"n_clusters": 4}, "3 distinct rows"),
    ],
)
def test_bad_input_is_refused_with_the_cure(X, options, message):
    with pytest.raises(ValueError, match=message):
        gf.ConvexClustering(**options).fit(X)


def test_an_interrupt_keeps_the_path_so_far(monkeypatch):
    monkeypatch.setattr(Monitor, "advance", lambda self, _: setattr(self, "interrupted", True))
    with pytest.warns(gf.GraphfuseWarning, match="interrupted"):
        assert fit(BLOBS, shrinkage=None).n_clusters_ == 3


@pytest.mark.filterwarnings("ignore:no gap parts")
@pytest.mark.parametrize("X", [BLOBS[:1], BLOBS[:, :1], BLOBS], ids=np.shape)
def test_the_path_is_drawn_in_any_dimension(X, tmp_path):
    figure = fit(X, shrinkage=None).path_.plot()
    assert len(figure.axes[0].collections[-1].get_offsets()) == len(X)
    save_figure(figure, tmp_path / "path.svg")


def test_libras(real_data):
    X, truth = datasets.fetch_libras(folder=real_data / "clustering")
    rows = np.isin(truth, [3, 4, 5, 7, 11])
    # Each row alone has a plain Rand index of 0.81, but an adjusted one of 0.
    model = fit(X[rows])
    assert adjusted_rand_score(truth[rows], model.labels_) > 0.6
    assert model.n_clusters_ < 8  # Each class is made of small clumps, which are no heaps.


def test_the_command_writes_clusters_centres_and_a_picture(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = pd.DataFrame(BLOBS, columns=["$x$", *"bcdef"])
    table.assign(id=range(100, 160), kind=TRUTH, note="text").to_csv("in.csv", index=False)
    command = "cluster in.csv --exclude kind --chains 1 -o out.csv --centers c.csv --plot p.svg"
    result = CliRunner().invoke(main, [*command.split(), "--seed", "0"], catch_exceptions=False)
    assert "clusters  3, of sizes 30, 20, 10" in result.stderr
    found, centres = pd.read_csv("out.csv"), pd.read_csv("c.csv")
    assert found.node.tolist() == list(range(100, 160)) and (found.cluster == TRUTH).all()
    assert centres.feature.tolist() == list(table) and centres.selected[:2].all()
    assert centres.cluster_1[0] == pytest.approx(BLOBS[TRUTH == 1, 0].mean())
    assert (tmp_path / "p.svg").stat().st_size > 0


def test_the_command_names_the_line_with_a_gap(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.csv").write_text("a,b\n1,2\n3,\n5,6\n")
    result = CliRunner().invoke(main, ["cluster", "in.csv", "-o", "out.csv"])
    assert result.exit_code == 1 and "line 3 has no value in column 'b'" in result.stderr
    assert not (tmp_path / "out.csv").exists()
