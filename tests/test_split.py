"""Graphs that are fitted in parts. The sizes are lowered, so that small ones are."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import graphfuse as gf
from graphfuse import datasets
from graphfuse.denoising import constants, memory
from graphfuse.graph import split as cutting
from graphfuse.graph.split import Part, split, typical_cells
from graphfuse.graph.topology import subgraph
from graphfuse.segments.stitching import Stitcher
from graphfuse.series import constants as series_constants

ROWS, COLUMNS = np.indices((72, 72))
DISC = 2.0 * (np.hypot(ROWS - 33, COLUMNS - 40) < 22)
ROADS = datasets.minnesota_roads()
STEPS = np.repeat(np.random.default_rng(0).permutation(24) % 6, 250) * 1.5


def noisy(truth, sd=0.5, seed=1):
    return truth + np.random.default_rng(seed).normal(0, sd, truth.shape)


@pytest.fixture
def small_parts(monkeypatch):
    monkeypatch.setattr(constants, "PART_SIZE", 1300)
    monkeypatch.setattr(constants, "SAMPLE_SIZES", (1500, 1500))
    monkeypatch.setattr(cutting, "_CELL_SIZE", 300)
    monkeypatch.setattr(series_constants, "STRETCH_LENGTH", 400)


@cache
def graphs():
    holes = np.random.default_rng(0).random((50, 61)) < 0.9
    points = np.random.default_rng(0).random((4000, 2))
    scraps = np.vstack([ROADS.edges, 2642 + np.arange(400).reshape(-1, 2)])
    return {
        "image": gf.Graph.grid((50, 61)),
        "masked": gf.Graph.grid(holes.shape, holes),
        "volume": gf.Graph.grid((9, 20, 21)),
        "points": gf.Graph.knn(points, k=3),
        "roads and scraps": gf.Graph.from_edges(scraps),
    }


@pytest.mark.parametrize("name", graphs())
def test_each_node_is_in_one_core_and_its_neighbours_in_that_part(name, small_parts):
    graph = graphs()[name]
    parts = split(graph, 1300)
    cores = np.concatenate([part.nodes[part.is_core] for part in parts])
    assert len(parts) > 1
    assert np.array_equal(np.sort(cores), np.arange(graph.n_nodes))
    for part in parts:
        touches_core = np.isin(graph.edges, part.nodes[part.is_core]).any(axis=1)
        assert np.isin(graph.edges[touches_core], part.nodes).all()
        assert (np.diff(part.nodes) > 0).all() and (part.trust > 0).all()


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from(["image", "masked", "roads and scraps"]))
def test_a_subgraph_has_just_the_edges_between_its_nodes(seed, name):
    graph, rng = graphs()[name], np.random.default_rng(seed)
    nodes = np.flatnonzero(rng.random(graph.n_nodes) < rng.uniform(0.05, 1))
    part, origin = subgraph(graph, nodes)
    assert np.array_equal(origin, np.flatnonzero(np.isin(graph.edges, nodes).all(axis=1)))
    assert np.array_equal(nodes[part.edges], graph.edges[origin])
    if name != "roads and scraps":
        assert np.array_equal(gf.Graph.grid(part.shape, part.mask).edges, part.edges)


def test_a_sample_holds_the_one_feature_of_an_empty_image():
    image = noisy(np.zeros((400, 400)))
    image[301:305, 52:56] += 9
    nodes = typical_cells(
        gf.Graph.grid(image.shape), image.reshape(1, -1), image.ravel() < 99, 5000
    )
    assert 5000 <= len(nodes) < 7000
    assert 302 * 400 + 53 in nodes


def stitched(left_cut, right_cut, mean):
    stitcher = Stitcher(gf.Graph.chain(20))
    for nodes, core, cut in ((np.arange(16), 0, left_cut), (np.arange(4, 20), 1, right_cut)):
        part = Part(nodes, np.where(nodes // 10 == core, 1.0, 0.5))
        stitcher.add(part, gf.Graph.chain(16).edges, nodes >= cut)
    return stitcher.stitch(mean[None])[1]


@pytest.mark.parametrize(
    ("left_cut", "right_cut", "step"),
    [(10, 10, 10), (9, 11, 9), (9, 11, 11), (11, 9, 9), (11, 9, 10), (8, 11, 9)],
)
def test_a_border_that_two_parts_place_differently_goes_to_the_step(left_cut, right_cut, step):
    labels = stitched(left_cut, right_cut, 1.0 * (np.arange(20) >= step))
    assert (np.flatnonzero(np.diff(labels)) + 1).tolist() == [step]


@pytest.mark.parametrize(
    ("truth", "graph", "n_segments"),
    [(DISC, None, 2), (2 * datasets.regions(ROADS, 4, seed=1), ROADS, None), (STEPS, None, None)],
    ids=["image", "roads", "chain"],
)
def test_parts_are_as_good_as_the_whole_for_any_workers(truth, graph, n_segments, request):
    y = noisy(truth)
    whole = gf.denoise(y, graph, seed=0)
    request.getfixturevalue("small_parts")
    fit = gf.denoise(y, graph, seed=0, n_jobs=2)
    assert "overlapping parts" in fit.summary() and "overlapping" not in whole.summary()
    one_misplaced_node = 2.0**2  # On the roads, that is as much as all the other error.
    ours, theirs = (np.sum((one.mean - truth) ** 2) for one in (fit, whole))
    assert ours < 1.25 * theirs + one_misplaced_node
    assert np.mean(np.abs(fit.mean - truth) < 3 * fit.sd) > 0.97
    assert np.median(fit.draws.std(axis=0) / fit.sd) == pytest.approx(1, abs=0.15)
    assert fit.labels.max() == whole.labels.max() == (n_segments or whole.labels.max() + 1) - 1
    assert np.array_equal(fit.draws, gf.denoise(y, graph, seed=0, n_jobs=1).draws)


def test_a_region_has_one_level_from_all_its_parts(small_parts):
    fit, outside = gf.denoise(y := noisy(DISC), seed=0), DISC == 0
    corners = np.ix_([2, -3], [2, -3])
    assert fit.mean[corners] == pytest.approx(y[outside].mean(), abs=0.003)
    assert fit.sd[corners] == pytest.approx(0.5 / outside.sum() ** 0.5, rel=0.3)


def test_no_seam_shows_on_a_flat_image(small_parts):
    fit = gf.denoise(noisy(np.zeros((72, 72))), seed=0)
    assert fit.labels.max() == 0
    for values in (fit.mean, fit.sd, fit.draws[0]):
        steps = np.abs(np.diff(values, axis=0)).mean(axis=1)
        assert steps[35] < 3 * np.median(steps[30:41]) + 0.002


def test_gaps_colours_and_a_tile_with_no_reading(small_parts, tmp_path):
    truth = np.stack([DISC, 1 - DISC], axis=-1)
    y = noisy(truth)
    y[22:, :50] = y[::7, ::5, 0] = np.nan
    fit = gf.denoise(y, channel_axis=-1, seed=0)
    assert np.isfinite(fit.mean).all() and np.isfinite(fit.sd).all()
    assert np.mean((fit.mean - truth)[:20] ** 2) < 0.03
    assert fit.sd[60, 10].min() > 2 * fit.sd[3, 3].max()
    fit.save(tmp_path / "fit.npz")
    assert np.array_equal(gf.load(tmp_path / "fit.npz").draws, fit.draws)


def test_with_too_few_draws_the_intervals_come_from_the_sd(small_parts, monkeypatch):
    monkeypatch.setattr(constants, "JOINED_BUDGET", 1)
    fit = gf.denoise(noisy(STEPS), seed=0)
    assert len(fit.draws) == 4
    assert fit.interval()[1] == pytest.approx(fit.mean + 1.96 * fit.sd, abs=1e-3)
    table = fit.segments()
    truth = np.bincount(fit.labels, STEPS) / table["size"]
    assert np.mean((table["lower"] < truth) & (truth < table["upper"])) > 0.7


def test_a_graph_with_no_narrow_cut_is_fitted_whole_and_says_what_it_needs(small_parts):
    tangle = gf.Graph.from_edges(np.random.default_rng(0).integers(2700, size=(8000, 2)))
    assert not split(tangle, 1300)
    fit = gf.denoise(noisy(np.zeros(tangle.n_nodes)), tangle, sigma=0.5, seed=0)
    assert "no narrow cut" in fit.summary() and " MB" in fit.summary()


@pytest.mark.parametrize(("limit", "prior"), [(1e4, "auto"), (1e6, "auto"), (1e6, "horseshoe")])
def test_a_fit_beyond_the_memory_is_refused_with_the_figure(limit, prior, monkeypatch):
    assert 1e8 < memory.memory_limit() < 1e14
    monkeypatch.setattr(memory, "memory_limit", lambda: limit)
    with pytest.raises(MemoryError, match=r"needs about [\d.]+ [MG]B"):
        gf.denoise(noisy(DISC), prior=prior)
