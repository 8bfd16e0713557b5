"""Readings over time at the nodes of a graph."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import graphfuse as gf
from graphfuse.gaussian import spacetime
from graphfuse.gaussian.field import Field

RNG = np.random.default_rng(0)
RING = gf.Graph.from_networkx(nx.cycle_graph([f"s{k}" for k in range(16)]))
ANGLE, HOUR = np.arange(16)[:, None] * np.pi / 8, np.arange(24)
TRUTH = RNG.normal(50, 10, (16, 1)) + 4 * np.sin(HOUR / 3 + np.cos(ANGLE)) + RNG.normal(0, 2, 24)
NOISY = TRUTH + RNG.normal(0, 0.7, TRUTH.shape)
EVENT = (np.arange(16)[:, None] < 6) & (HOUR >= 10) & (HOUR < 16)
QUICK = {"seed": 0, "draws": 40, "chains": 2}


@pytest.mark.parametrize("n_modes", [16, 5])
def test_the_field_matches_dense_algebra(n_modes, monkeypatch):
    monkeypatch.setattr(spacetime, "_MOST_MODES", n_modes)
    rng, y = np.random.default_rng(0), NOISY[:, :4] - 50
    spectrum = spacetime.fit_spectrum(spacetime.smoothest_modes(RING, rng), y)
    nugget, noise = spectrum.variances.min() / 2, rng.choice([0.5, 2, np.inf], y.shape)
    prior = np.array(
        [spectrum.filtered(spectrum.variances, row.reshape(y.shape)).ravel() for row in np.eye(64)]
    )
    covariance = np.linalg.inv(
        np.linalg.inv(prior - nugget * np.eye(64)) + np.diag(1 / noise.ravel())
    )
    field = Field(spacetime.SpectralPrior(spectrum, nugget), 1 / noise.ravel(), np.empty((64, 0)))
    assert field.mean(y.reshape(-1, 1))[0][:, 0] == pytest.approx(
        covariance @ (y / noise).ravel(), abs=0.05
    )
    white = np.linalg.solve(np.linalg.cholesky(covariance), field.errors(rng, 150)[0])
    assert white.var() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("signal", [0, TRUTH], ids=["none", "smooth"])
def test_the_noise_level_is_unbiased(signal):
    rng = np.random.default_rng(0)
    modes = spacetime.smoothest_modes(RING, rng)
    tables = signal + rng.normal(size=(30, *TRUTH.shape))
    sds = [spacetime.fit_spectrum(modes, table).noise_sd for table in tables]
    assert np.mean(sds) == pytest.approx(1, abs=0.035)


@pytest.mark.parametrize("depth", [0, 8])
def test_a_rush_hour_is_no_jump_and_an_event_during_it_is(depth):
    rng = np.random.default_rng(0)
    weights = rng.choice([0.25, 1, 4], TRUTH.shape)
    rush = 10 * np.exp(-(((HOUR - 10) / 4) ** 2))
    y = TRUTH[:, :1] - rush - depth * EVENT + rng.normal(0, weights**-0.5)
    fit = gf.denoise(y, RING, time_axis=1, weights=weights, **QUICK)
    is_cut = np.diff(depth * EVENT.ravel()[fit.edges])[:, 0] != 0
    assert fit.labels.max() == bool(depth)
    assert np.count_nonzero((fit.change_probability > 0.5) != is_cut) <= 4
    assert fit.sigma == pytest.approx(1, abs=0.12)


def test_outages_are_filled_from_neighbours_and_each_nodes_level():
    hidden = np.zeros(TRUTH.shape, dtype=bool)
    hidden[::3, 6:16] = True
    frame = pd.DataFrame(
        np.where(hidden, np.nan, NOISY).T, pd.date_range("2024", periods=24, freq="h"), RING.nodes
    )
    with pytest.warns(gf.GraphfuseWarning, match="in the graph.s order"):
        fit = gf.denoise(frame.iloc[:, ::-1], RING, time_axis=0, **QUICK)
    lower, upper = fit.interval()
    assert fit.mean.shape == fit.labels.shape == frame.shape
    assert np.mean((fit.mean.T - TRUTH)[hidden] ** 2) < 0.1 * np.mean(
        (frame.interpolate().to_numpy().T - TRUTH)[hidden] ** 2
    )
    assert np.mean((fit.mean.T - TRUTH)[~hidden] ** 2) < 0.6 * 0.49
    assert np.mean((lower.T < TRUTH) & (upper.T > TRUTH)) > 0.88
    table = fit.to_frame().pivot(index="time", columns="node", values="mean")
    assert np.array_equal(table.loc[frame.index, RING.nodes], fit.mean)


@pytest.mark.parametrize("prior", ["auto", "horseshoe"])
def test_an_event_is_one_segment_whatever_the_levels(prior, tmp_path):
    fit = gf.denoise(
        TRUTH[:, :1] - 8 * EVENT + NOISY - TRUTH, RING, time_axis=1, prior=prior, **QUICK
    )
    assert np.mean((fit.labels == fit.labels[3, 12]) == EVENT) > 0.97
    fit.save(tmp_path / "fit")
    loaded = gf.load(tmp_path / "fit")
    pd.testing.assert_frame_equal(loaded.to_frame(), fit.to_frame())
    assert np.array_equal(loaded.draws, fit.draws) and loaded.summary() == fit.summary()


def test_counts_over_time_on_a_grid():
    rates = np.ones((10, 4, 4)) * np.where(np.arange(10) < 5, 2, 8)[:, None, None]
    fit = gf.denoise(np.random.default_rng(0).poisson(rates), time_axis=0, noise="poisson", **QUICK)
    assert np.mean((fit.mean - rates) ** 2) < 1


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (NOISY[0], {"time_axis": 0}, "does not fit"),
        (NOISY, {"time_axis": 0}, "16 nodes"),
        (NOISY, {"time_axis": 1, "channel_axis": 0}, "each need an axis"),
        (pd.DataFrame(NOISY[:, :3].T, [1, 3, 2], RING.nodes), {"time_axis": 0}, "out of order"),
    ],
)
def test_a_table_that_does_not_fit_is_refused(y, options, message):
    with pytest.raises(ValueError, match=message):
        gf.denoise(y, RING, **options)
