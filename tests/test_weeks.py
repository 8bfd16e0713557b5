"""Sensors over many days: cycles, outages, forecasts, faults and incidents."""

import numpy as np
import pandas as pd
import pytest
from cli_samples import invoke

import graphfuse as gf

DAY, N_SENSORS = 48, 8
ROAD = gf.Graph.from_edges([(i, i + 1) for i in range(N_SENSORS - 1)])
QUICK = {"time_axis": 1, "seed": 0, "progress": False}


def usual_speeds(rng, days=7):
    hours = np.arange(days * DAY) % DAY * 24 / DAY
    rush = np.exp(-(((hours - 8) / 1.2) ** 2)) + 0.7 * np.exp(-(((hours - 17) / 1.5) ** 2))
    return rng.normal(60, 4, (N_SENSORS, 1)) - rng.uniform(12, 28, (N_SENSORS, 1)) * rush


def coverage(fit, truth, cells=...):
    lower, upper = fit.interval()
    return np.mean(((lower <= truth) & (truth <= upper))[cells])


def rms(errors):
    return np.sqrt(np.mean(errors**2))


def test_a_cycle_is_named_and_is_neither_change_nor_event():
    rng = np.random.default_rng(0)
    truth = usual_speeds(rng)
    fit = gf.denoise(rng.normal(truth, 2), ROAD, **QUICK)
    assert "a cycle of period 48" in fit.summary()
    assert len(fit.segments()) == 1 and fit.events().empty
    assert fit.sigma == pytest.approx(2, rel=0.07)
    assert rms(fit.mean - truth) < 0.7 and coverage(fit, truth) > 0.9


def test_period_zero_means_no_cycle():
    rng = np.random.default_rng(0)
    fit = gf.denoise(rng.normal(usual_speeds(rng, days=3), 2), ROAD, period=0, **QUICK)
    assert "cycle" not in fit.summary()


def test_weekends_are_told_from_weekdays():
    rng = np.random.default_rng(1)
    truth = usual_speeds(rng, days=21)
    is_weekend = np.arange(truth.shape[1]) // DAY % 7 >= 5
    truth[:, is_weekend] = truth[:, :1]
    y = rng.normal(truth, 2)
    y[:, 12 * DAY : 13 * DAY] = np.nan  # A Saturday.
    fit = gf.denoise(y, ROAD, **QUICK)
    assert "336" in fit.summary()
    assert rms((fit.mean - truth)[np.isnan(y)]) < 1.5


@pytest.mark.parametrize("noise", ["gaussian", "poisson"])
def test_a_morning_with_no_feed_keeps_its_rush_hour(noise):
    rng = np.random.default_rng(2)
    truth = usual_speeds(rng)
    y = 1.0 * rng.poisson(truth) if noise == "poisson" else rng.normal(truth, 3)
    y[:, 3 * DAY + 10 : 3 * DAY + 24] = np.nan
    fit = gf.denoise(y, ROAD, noise=noise, **QUICK)
    assert rms((fit.mean - truth)[np.isnan(y)]) < (3 if noise == "poisson" else 1.5)
    assert coverage(fit, truth, np.isnan(y)) > 0.85


def test_a_forecast_follows_the_cycle_and_its_interval_widens_then_levels_off():
    from scipy.signal import lfilter

    rng = np.random.default_rng(3)
    truth = usual_speeds(rng, days=11)
    truth += lfilter([1], [1, -0.85], rng.normal(0, 1.5, truth.shape))  # Its sd is 2.85.
    past = 10 * DAY
    fit = gf.denoise(rng.normal(truth[:, :past], 0.7), ROAD, horizon=DAY, **QUICK)
    assert fit.mean.shape == truth.shape
    assert rms((fit.mean - truth)[:, past:]) < 3.6
    assert coverage(fit, truth, np.s_[:, past:]) > 0.88
    sds = fit.sd[:, past:].mean(axis=0)
    assert sds[0] < 0.75 * sds[12] and sds[-1] < 1.25 * sds[12]


def test_empty_rows_at_the_end_are_a_horizon():
    rng = np.random.default_rng(4)
    y = rng.normal(usual_speeds(rng, days=3), 2)
    padded = np.pad(y, [(0, 0), (0, 6)], constant_values=np.nan)
    asked, implied = gf.denoise(y, ROAD, horizon=6, **QUICK), gf.denoise(padded, ROAD, **QUICK)
    assert np.allclose(asked.mean, implied.mean)


def test_noisy_sensors_are_covered_like_the_rest():
    rng = np.random.default_rng(5)
    truth = usual_speeds(rng, days=4) + np.cumsum(rng.normal(0, 0.2, (N_SENSORS, 4 * DAY)), axis=1)
    sds = np.where(np.arange(N_SENSORS) % 4 == 1, 6.0, 1.0)
    fit = gf.denoise(rng.normal(truth, sds[:, None]), ROAD, **QUICK)
    assert coverage(fit, truth, sds > 1) > 0.88 and coverage(fit, truth, sds == 1) > 0.88
    assert rms((fit.mean - truth)[sds > 1]) < 3


def test_a_queue_and_a_stuck_sensor_are_the_events(tmp_path):
    rng = np.random.default_rng(6)
    truth = usual_speeds(rng)
    truth[2:5, 2 * DAY + 24 : 2 * DAY + 29] -= 20
    y = rng.normal(truth, 2)
    spell = np.s_[6, 5 * DAY + 8 : 5 * DAY + 26]
    y[spell] = y[spell][0]
    with pytest.warns(gf.GraphfuseWarning, match="stuck"):
        fit = gf.denoise(y, ROAD, **QUICK)
    assert rms((fit.mean - truth)[spell]) < 1.5
    events = fit.events().set_index("kind")
    assert sorted(events.index) == ["fall", "stuck"]
    queue, stuck = events.loc["fall"], events.loc["stuck"]
    assert (queue["nodes"], queue["start"], queue["end"]) == ((2, 3, 4), 2 * DAY + 24, 2 * DAY + 28)
    assert queue["size"] == pytest.approx(-20, abs=3)
    assert (stuck["nodes"], stuck["start"], stuck["end"]) == ((6,), 5 * DAY + 8, 5 * DAY + 25)
    fit.save(tmp_path / "fit.npz")
    pd.testing.assert_frame_equal(gf.load(tmp_path / "fit.npz").events(), fit.events())


def test_a_covariate_with_a_daily_course_is_told_from_the_cycle():
    rng = np.random.default_rng(7)
    usual = usual_speeds(rng)
    heat = -np.cos(2 * np.pi * np.arange(7 * DAY) / DAY) + rng.normal(0, 0.4, 7 * DAY)
    fit = gf.denoise(rng.normal(usual + 3 * heat, 2), ROAD, covariates={"heat": heat}, **QUICK)
    assert fit.coefficients()["mean"].item() == pytest.approx(3, abs=0.35)


def test_jittered_stamps_and_absent_rows_are_put_on_one_grid(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(8)
    truth = usual_speeds(rng, days=4)
    sensor, step = (index.ravel() for index in np.indices(truth.shape))
    seconds = 1800 * step + rng.integers(-20, 21, len(step))
    table = pd.DataFrame(
        {
            "node": sensor,
            "time": pd.Timestamp("2024-03-04") + pd.to_timedelta(seconds, "s"),
            "speed": rng.normal(truth, 2).ravel(),
        }
    )
    table[(step < 100) | (step > 105)].to_csv(tmp_path / "speeds.csv", index=False)
    pd.DataFrame(ROAD.edges, columns=["from", "to"]).to_csv(tmp_path / "road.csv", index=False)
    options = "--time time --horizon 4 --events events.csv --seed 0"
    assert invoke(f"denoise speeds.csv --graph road.csv -o fit.csv {options}").exit_code == 0
    fitted = pd.read_csv(tmp_path / "fit.csv", parse_dates=["time"]).sort_values(["node", "time"])
    assert set(fitted["time"].dt.minute) == {0, 30} and set(fitted["time"].dt.second) == {0}
    means = fitted["mean"].to_numpy().reshape(N_SENSORS, -1)
    assert means.shape[1] == truth.shape[1] + 4
    assert rms(means[:, :-4] - truth) < 1
    assert pd.read_csv(tmp_path / "events.csv").empty


def test_a_clock_change_leaves_no_gap_and_a_step_averages():
    rng = np.random.default_rng(9)
    times = pd.date_range("2024-03-29", periods=4 * DAY, freq="30min", tz="Europe/Paris")
    frame = pd.DataFrame(rng.normal(usual_speeds(rng, days=4), 2).T, times)
    options = QUICK | {"time_axis": 0}
    assert gf.denoise(frame, ROAD, **options).mean.shape == frame.shape
    assert len(gf.denoise(frame, ROAD, step="2h", **options).mean) in (DAY, DAY + 1)
