"""Exceedance, ranks and totals, against draws whose answers are known."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

import graphfuse as gf
from graphfuse.results.posterior import Posterior, record_of

pytestmark = pytest.mark.filterwarnings("error::graphfuse.GraphfuseWarning")

QUICK = {"prior": "horseshoe", "draws": 200, "chains": 1, "seed": 0, "n_jobs": 1}
NAMES = list("abcdef")
SIDES = ["west"] * 3 + ["east"] * 3


@pytest.fixture(scope="module")
def ring():
    graph = nx.cycle_graph(NAMES)
    nx.set_node_attributes(graph, dict(zip(NAMES, SIDES, strict=True)), "side")
    return graph


@pytest.fixture(scope="module")
def fit(ring):
    return gf.denoise(dict(zip(NAMES, [0, 0, 0, 5, 5, 9], strict=True)), ring, sigma=0.3, **QUICK)


@pytest.fixture(scope="module")
def over_time(ring):
    table = np.arange(6) + np.random.default_rng(0).normal(0, 0.1, (8, 6))
    y = pd.DataFrame(table, pd.date_range("2024-01-01", periods=8), NAMES)
    return gf.denoise(y, ring, time_axis=0, sigma=0.1, **QUICK)


def with_draws(fit, draws):
    """Return the fit as if it had made these draws, of shape (draws, nodes)."""
    mean, sd = draws.mean(axis=0)[None], draws.std(axis=0)[None]
    fields = {"offset": 0 * mean, "unit": np.ones((1, 1)), "stored": draws[None, :, None]}
    return Posterior(replace(record_of(fit), mean=mean, sd=sd, **fields))


def test_answers_match_those_of_a_known_joint_normal(fit):
    rng, centre = np.random.default_rng(0), np.arange(6.0)
    common = rng.normal(0, 2, (8000, 1))
    known = with_draws(fit, centre + common + rng.normal(size=(8000, 6)))
    assert known.exceedance(3) == pytest.approx(norm.sf(3, centre, 5**0.5), abs=0.02)
    west = known.aggregate(SIDES).set_index("group").loc["west"]
    ends = norm.interval(0.95, 3, (36 + 3) ** 0.5)
    assert [west.total_lower, west.total_upper] == pytest.approx(ends, abs=0.5)
    assert [west.lower, west.upper] == pytest.approx(np.divide(ends, 3), abs=0.2)
    # What all nodes share drops out of a difference.
    east, west = known.aggregate(SIDES, 0.9, relative_to="west").itertuples()
    ends = norm.interval(0.9, 9, 6**0.5)
    assert [east.total_lower, east.total_upper] == pytest.approx(ends, abs=0.2)
    assert (west.mean, west.lower, west.total_upper) == (0, 0, 0)


def test_tied_nodes_may_take_any_of_their_ranks(fit):
    draws = np.array([1, 1, 1, 5, 5, 9]) + np.random.default_rng(0).normal(size=(100, 1))
    assert with_draws(fit, draws).ranks().to_dict("list") == {
        "node": NAMES,
        "rank": [4, 4, 4, 2, 2, 1],
        "lower": [4, 4, 4, 2, 2, 1],
        "upper": [6, 6, 6, 3, 3, 1],
    }


def test_groups_and_limits_are_matched_by_label(fit, tmp_path):
    expected, labelled = fit.aggregate(SIDES), pd.Series(SIDES, NAMES)[::-1]
    totals = ["total", "total_lower", "total_upper"]
    assert list(expected) == ["group", "size", "mean", "lower", "upper", *totals]
    fit.save(tmp_path / "fit.npz")
    for source, by in [
        (fit, "side"),
        (fit, dict(labelled)),
        (gf.load(tmp_path / "fit.npz"), labelled),
    ]:
        pd.testing.assert_frame_equal(source.aggregate(by), expected)
    ordered = labelled.astype(pd.CategoricalDtype(["west", "north", "east"]))
    assert fit.aggregate(ordered)["group"].tolist() == ["west", "east"]
    chance = fit.exceedance({"f": 20, "a": -20})
    assert chance[[0, 5]].tolist() == [1, 0] and np.isnan(chance[1:5]).all()


@given(st.lists(st.sampled_from(["x", "y", 3, None, np.nan]), min_size=5, max_size=5))
def test_the_groups_add_up_to_the_nodes_that_have_one(fit, groups):
    groups = [*groups, "x"]
    table, is_placed = fit.aggregate(groups), pd.notna(groups)
    assert table["size"].sum() == is_placed.sum()
    assert table["total"].sum() == pytest.approx(fit.mean[is_placed].sum())
    assert (table.lower <= table["mean"]).all() and (table["mean"] <= table.upper).all()


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit: fit.aggregate([1, 2]), r"shape \(2,\), but"),
        (lambda fit: fit.aggregate({"z": 1}), "values for 'z'"),
        (lambda fit: fit.aggregate("ward"), "no node attribute 'ward'"),
        (lambda fit: fit.aggregate([None] * 6), "no node in any group"),
        (lambda fit: fit.aggregate(pd.Series([1, 2], ["a", "a"])), "more than one value for 'a'"),
        (lambda fit: fit.aggregate(SIDES, relative_to="north"), "they are 'east', 'west'"),
        (lambda fit: fit.exceedance(np.nan), "must be a number"),
        (lambda fit: fit.ranks(95), "between 0 and 1"),
    ],
)
def test_a_mistake_is_named(fit, ask, message):
    with pytest.raises(ValueError, match=message):
        ask(fit)


@pytest.mark.parametrize(("noise", "size"), [("poisson", "exposure"), ("binomial", "trials")])
def test_rates_are_weighted_by_their_sizes(noise, size):
    sizes, counts = np.tile([100, 10_000], 10), np.tile([30, 1000], 10)
    graph = gf.Graph.grid((4, 5))
    fit = gf.denoise(counts, graph, noise=noise, **{size: sizes}, **QUICK)
    (whole,) = fit.aggregate(np.zeros(20)).itertuples()
    assert whole.total_lower < counts.sum() < whole.total_upper
    assert whole.mean == pytest.approx(whole.total / sizes.sum())
    one = Posterior(replace(record_of(fit), labels=np.zeros(20, dtype=int)))
    (segment,) = one.segments().itertuples()
    assert segment.lower < counts.sum() / sizes.sum() < segment.upper < fit.mean.mean()
    assert one.piecewise == pytest.approx(segment.level)


def test_over_time_groups_are_of_nodes_or_times_or_both(over_time):
    fit, days = over_time, pd.date_range("2024-01-01", periods=8)
    weeks, cells = np.arange(8) // 7, np.arange(48).reshape(8, 6) % 5
    by_side = [fit.mean[:, 3:].sum(), fit.mean[:, :3].sum()]
    by_week = [fit.mean[:7].sum(), fit.mean[7].sum()]
    by_cell = np.bincount(cells.ravel(), fit.mean.ravel())
    for by, totals in [
        (SIDES, by_side),
        ("side", by_side),
        (weeks, by_week),
        (weeks[:, None], by_week),
        (pd.Series(weeks, days)[::-1], by_week),
        (cells, by_cell),
        (pd.DataFrame(cells, days, NAMES).iloc[::-1, ::-1], by_cell),
    ]:
        assert fit.aggregate(by)["total"].tolist() == pytest.approx(totals)
    assert fit.exceedance(2.5).round().tolist() == [[0, 0, 0, 1, 1, 1]] * 8
    assert fit.ranks()[["node", "rank"]].values.tolist() == [
        [n, 6 - k] for k, n in enumerate(NAMES)
    ]


def test_channels_and_masks_keep_their_shape():
    mask = np.arange(20).reshape(4, 5) > 0
    y = np.stack([np.indices((4, 5))[1], -np.indices((4, 5))[1]], axis=-1) * 10.0
    fit = gf.denoise(y, gf.Graph.grid((4, 5), mask), channel_axis=-1, sigma=0.1, **QUICK)
    chance = fit.exceedance([[[15, -15]]])
    assert np.isnan(chance[0, 0]).all() and (chance[mask] == (y > [15, -15])[mask]).all()
    table = fit.aggregate(np.indices((4, 5))[1] > 2)
    assert table["size"].tolist() == [11, 8] * 2
    assert table["mean"].tolist() == pytest.approx([120 / 11, 35, -120 / 11, -35], abs=0.2)
    assert fit.ranks().groupby("channel")["rank"].min().tolist() == [1, 1]


def test_nodes_with_no_estimate_are_left_out_with_a_word():
    graph = gf.Graph.from_edges([(0, 1), (1, 2), (0, 2)], n_nodes=4)
    with pytest.warns(gf.GraphfuseWarning, match="no observation"):
        fit = gf.denoise([1, 5, 9, np.nan], graph, sigma=0.1, **QUICK)
    with pytest.warns(gf.GraphfuseWarning, match="1 value has no estimate"):
        table = fit.aggregate([0, 0, 0, 1])
    assert table["size"].tolist() == [3, 0]
    assert table["total"].tolist() == pytest.approx([15, np.nan], abs=0.2, nan_ok=True)
    assert fit.ranks()["rank"].tolist() == pytest.approx([3, 2, 1, np.nan], nan_ok=True)
    assert np.isnan(fit.exceedance(0)[3])


def test_too_few_draws_are_reported_and_made_up_for(fit):
    few = with_draws(fit, np.random.default_rng(0).normal(size=(10, 6)))
    with pytest.warns(gf.GraphfuseWarning, match="only 10 draws"):
        assert few.exceedance(2) == pytest.approx(norm.sf(2, few.mean, few.sd))
    with pytest.warns(gf.GraphfuseWarning, match="only 10 draws"):
        assert (few.aggregate(range(6))["upper"] > few.mean + 2 * few.sd).all()
    with pytest.warns(gf.GraphfuseWarning, match="too narrow"):
        few.ranks()
