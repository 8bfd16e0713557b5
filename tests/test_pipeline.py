"""What one pipeline promises: a feature of one kind of fit works in all the others."""

from contextlib import nullcontext
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import graphfuse as gf
from graphfuse.denoising import constants, memory

QUICK = {"seed": 0, "n_jobs": 1}
SENSORS = gf.Graph.from_networkx(nx.path_graph(list("abcdefgh")))
TIMES = pd.date_range("2024-03-01", periods=96, freq="15min")


def frame(table):
    return pd.DataFrame(table, TIMES, SENSORS.nodes)


def test_monthly_counts_keep_their_cycle():
    rng, month = np.random.default_rng(0), np.arange(240)
    rates = np.exp(2.5 + 0.5 * np.sin(month * np.pi / 6) + 0.5 * (month >= 130))
    counts = rng.poisson(rates)
    fit = gf.denoise(counts, noise="poisson", **QUICK)
    on_logs = np.exp(gf.denoise(np.log(counts + 0.5), **QUICK).mean)
    assert np.mean((fit.mean - rates) ** 2) < 1.2 * np.mean((on_logs - rates) ** 2)
    assert "a cycle of period 12" in fit.summary() or "period 11.9" in fit.summary()
    assert fit.changepoints == pytest.approx([130], abs=3) and fit.coefficients().empty


@pytest.mark.parametrize("prior", ["auto", "spike-slab", "horseshoe"])
def test_counts_over_time_have_a_level_for_each_node(prior):
    rates = np.array([2, 30, 5, 60, 10, 3, 45, 20.0])
    counts = frame(np.random.default_rng(0).poisson(rates, (96, 8)))
    fit = gf.denoise(counts, SENSORS, noise="poisson", time_axis=0, prior=prior, draws=100, **QUICK)
    assert fit.labels.max() == 0
    assert fit.mean == pytest.approx(np.broadcast_to(rates, (96, 8)), rel=0.25)


@pytest.mark.parametrize(("rate", "n_codes"), [(0.2, 1), (3, 2), (80, 1)])
def test_a_fill_value_among_counts_is_missing(rate, n_codes):
    counts = np.random.default_rng(0).poisson(rate, (10, 10))
    counts[4, 4 : 4 + n_codes] = 99999
    with pytest.warns(gf.GraphfuseWarning, match="99999"):
        fit = gf.denoise(counts, noise="poisson", **QUICK)
    assert fit.mean.max() < 1.5 * rate + 0.5


@pytest.mark.filterwarnings("error")
def test_a_huge_count_on_a_huge_exposure_is_no_fill_value():
    exposure = np.append(np.ones(40), 1e5)
    counts = np.random.default_rng(0).poisson(2 * exposure)
    fit = gf.denoise(counts, noise="poisson", exposure=exposure, **QUICK)
    assert fit.mean[-1] == pytest.approx(2, rel=0.01)


WAVE = 5 + 3 * np.sin(np.arange(3600) / 4)


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((60, 60), {"noise": "poisson"}),
        ((60, 60), {"time_axis": 1}),
        ((60, 60), {"covariates": np.arange(3600) % 7}),
        ((3600,), {}),
    ],
    ids=["counts", "time", "covariates", "cyclic series"],
)
def test_every_kind_of_fit_is_checked_against_the_memory(shape, options, monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 2e6)
    with pytest.raises(MemoryError, match="needs about"):
        gf.denoise(np.random.default_rng(0).poisson(WAVE).reshape(shape), **options)


@pytest.fixture
def small_parts(monkeypatch):
    monkeypatch.setattr(constants, "PART_SIZE", 1000)
    monkeypatch.setattr(constants, "SAMPLE_SIZES", (1000, 1000))
    monkeypatch.setattr(constants, "TILE_SIZE", 600)


@pytest.mark.parametrize("noise", ["gaussian", "poisson"])
@pytest.mark.parametrize("shape", [(48, 48), (4000,), (8, 288)], ids=["grid", "series", "time"])
def test_large_fits_are_split_with_their_covariates(shape, noise, small_parts):
    rng = np.random.default_rng(0)
    x, along = rng.normal(size=shape), np.broadcast_to(np.arange(shape[-1]) / shape[-1], shape)
    rare = (along < 0.2) & (rng.random(shape) < 0.5)  # Most parts have none of this category.
    truth = 2 + (along > 0.53) + 0.3 * x - 0.8 * rare
    y = rng.poisson(np.exp(truth)) if noise == "poisson" else rng.normal(truth, 0.4)
    options = {"covariates": {"x": x.ravel(), "rare": rare.ravel()}}
    if shape == (8, 288):
        options = {"time_axis": 1, "covariates": {"x": x, "rare": rare}}
    fit = gf.denoise(y, noise=noise, **options, **QUICK)
    assert "overlapping parts" in fit.summary()
    effects = fit.coefficients()
    assert (np.abs(effects["mean"] - [0.3, -0.8]) < 4 * effects["sd"]).all()
    assert (effects["sd"] < [0.02, 0.08]).all()
    estimate = np.log(fit.mean) if noise == "poisson" else fit.mean
    assert np.sqrt(np.mean((estimate - truth) ** 2)) < 0.08


def test_a_long_series_with_a_cycle_is_split(small_parts):
    truth = WAVE + 4 * (np.arange(3600) // 700 % 2)
    fit = gf.denoise(np.random.default_rng(0).normal(truth), **QUICK)
    assert "overlapping parts" in fit.summary() and "a cycle of period 25.1" in fit.summary()
    assert np.sqrt(np.mean((fit.mean - truth) ** 2)) < 0.15


@pytest.mark.parametrize("noise", ["gaussian", "poisson"])
def test_the_effect_of_rain_is_found_over_time(noise):
    rng = np.random.default_rng(0)
    rain = pd.DataFrame({"rain": 1.0 * (np.arange(96) // 6 % 5 == 2)}, TIMES)
    truth = rng.normal(3, 0.5, 8) + 0.3 * np.sin(np.arange(96) / 15)[:, None] - rain.to_numpy()
    y = rng.poisson(np.exp(truth)) if noise == "poisson" else rng.normal(truth, 0.5)
    fit = gf.denoise(frame(y), SENSORS, noise=noise, time_axis=0, covariates=rain[::-1], **QUICK)
    effect = fit.coefficients().iloc[0]
    assert effect["covariate"] == "rain" and effect["lower"] < -1 < effect["upper"]
    assert effect["sd"] < 0.1


def test_covariates_over_time_are_per_time_per_node_or_per_cell():
    rng = np.random.default_rng(0)
    wind, lanes, load = rng.normal(size=96), np.arange(8) % 3, rng.normal(size=(96, 8))
    shift = np.where(rng.random(96) < 0.5, "day", "night")
    y = frame(wind[:, None] + 2 * lanes - load + 0.5 * (shift == "night")[:, None])
    y += rng.normal(0, 0.3, y.shape)
    labelled = {
        "wind": pd.Series(wind, TIMES)[::-1],
        "lanes": dict(zip("hgfedcba", lanes[::-1], strict=True)),
        "load": frame(load).T.iloc[::-1, ::-1],
        "shift": pd.Series(shift, TIMES),
    }
    plain = {"wind": wind[:, None], "lanes": lanes, "load": load, "shift": shift}
    first, second = (
        gf.denoise(y, SENSORS, time_axis=0, covariates=given, **QUICK).coefficients()
        for given in (labelled, plain)
    )
    assert first.equals(second)
    assert first["covariate"].tolist() == ["wind", "lanes", "load", "shift=night"]
    assert first["mean"].tolist() == pytest.approx([1, 2, -1, 0.5], abs=0.1)


HOURS = np.outer(1 + np.arange(96) % 3, np.ones(8))
LENGTHS = np.outer(np.ones(96), 1 + np.arange(8))


@pytest.mark.parametrize(
    ("sizes", "given"),
    [
        (HOURS, pd.Series(HOURS[:, 0], TIMES)[::-1]),
        (HOURS, HOURS[:, 0]),
        (LENGTHS, pd.Series(LENGTHS[0], SENSORS.nodes)[::-1]),
        (LENGTHS, LENGTHS[0]),
        (HOURS * LENGTHS, frame(HOURS * LENGTHS).iloc[::-1, ::-1]),
        (HOURS * LENGTHS, frame(HOURS * LENGTHS).stack()[::-1]),
    ],
)
def test_exposure_over_time_is_matched_by_label(sizes, given):
    options = {"noise": "poisson", "time_axis": 0, "prior": "laplace", "draws": 30, "chains": 1}
    counts, heed = frame(3 * sizes), nullcontext()
    if hasattr(given, "iloc"):
        counts, heed = counts.iloc[:, ::-1], pytest.warns(match="matched by label")
    with heed:
        fit = gf.denoise(counts, SENSORS, exposure=given, **options, **QUICK)
    assert (fit.observed == 3).all()


def test_exposure_with_other_labels_is_refused():
    counts = frame(HOURS)
    with pytest.raises(ValueError, match="not y's times"):
        gf.denoise(counts, SENSORS, noise="poisson", time_axis=0, exposure=counts.shift(1, "D"))
    with pytest.raises(ValueError, match="has the columns"):
        gf.denoise(counts, noise="poisson", channel_axis=1, exposure=counts.add_prefix("x"))


def test_channels_over_time_keep_their_axes_and_their_names():
    xarray, rng = pytest.importorskip("xarray"), np.random.default_rng(0)
    truth = np.array([1, -20])[:, None, None] * (np.arange(8) + 3 * (np.arange(96) > 50)[:, None])
    coords = {"kind": ["speed", "flow"], "time": TIMES, "sensor": SENSORS.nodes}
    y = xarray.DataArray(rng.normal(truth, [[[0.5]], [[10]]]), coords)
    fit = gf.denoise(y, SENSORS, time_axis=1, channel_axis=0, **QUICK)
    assert fit.mean.shape == y.shape and fit.sigma == pytest.approx([0.5, 10], rel=0.15)
    table = fit.to_frame().set_index(["channel", "time", "node"])
    assert table.loc[("flow", TIMES[60], "c"), "mean"] == fit.mean[1, 60, 2]
    assert np.abs(fit.mean - truth).max(axis=(1, 2)) == pytest.approx([0, 0], abs=10)
    assert fit.labels.max() == 1


def test_shrinkage_leaves_exact_zeros_beside_a_covariate():
    rng = np.random.default_rng(0)
    x, bump = rng.normal(1, 1, 120), 3.0 * (np.abs(np.arange(120) - 60) < 12)
    y = bump + 2 * x + rng.normal(0, 0.3, 120)
    fit = gf.denoise(y, shrinkage="horseshoe", covariates=x, draws=300, **QUICK)
    assert fit.coefficients()["mean"].item() == pytest.approx(2, abs=0.08)
    assert np.mean(fit.piecewise[bump == 0] == 0) > 0.9
    assert fit.piecewise[bump > 0] == pytest.approx(3, abs=0.4)


@pytest.mark.parametrize("options", [{"noise": "poisson"}, {"trend": "linear"}, {"min_step": 4}])
def test_a_path_is_a_series_in_whatever_order_its_nodes_come(options):
    rng = np.random.default_rng(0)
    y = rng.poisson(np.repeat([20, 50, 30], 40))
    path = nx.Graph()
    path.add_nodes_from(rng.permutation(120).tolist())
    nx.add_path(path, range(120))
    shuffled = gf.denoise(dict(enumerate(y)), path, **options, **QUICK)
    labels = shuffled.to_frame().sort_values("node")["segment"]
    expected = gf.denoise(y, **options, **QUICK).changepoints
    assert np.flatnonzero(np.diff(labels)) + 1 == pytest.approx(expected, abs=1)


def test_no_folder_holds_more_than_twenty_modules():
    folders = {path.parent for path in Path(gf.__file__).parent.rglob("*.py")}
    assert max(len(list(folder.glob("[!_]*.py"))) for folder in folders) <= 20
