"""Short peaks, curves and cycles, none of which is a run of changes."""

import numpy as np
import pandas as pd
import pytest

import graphfuse as gf
from graphfuse.series.analysis import analyse
from graphfuse.series.model import Series
from graphfuse.series.periods import read_periods

QUICK = {"seed": 0, "n_jobs": 1, "draws": 20, "noise": "student-t"}


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(size=count)


@pytest.mark.parametrize("peak", [[30, 45], [20, 60, 15], [-15, -50, -30, -12]])
def test_a_short_peak_is_kept_and_a_lone_outlier_is_not(peak):
    y = noise(300)
    y[100 : 100 + len(peak)] += peak
    y[200] -= 3 * peak[0]
    fit = gf.denoise(y, **QUICK)
    assert fit.mean[101] == pytest.approx(peak[1], rel=0.25)
    assert abs(fit.mean[200]) < 3


def test_wild_neighbours_are_outliers_where_outliers_are_common():
    y = noise(1000)
    y[10::25] += 20
    y[511] += 20
    assert np.abs(gf.denoise(y, **QUICK).mean).max() < 10


def test_merged_boundaries_lie_where_a_change_is_possible():
    t = np.arange(240)
    y = np.log(1 + sum(np.exp(-np.abs(t - peak) / 9) * peak / 60 for peak in (50, 110, 135, 200)))
    segments = gf.segment(pd.Series(y + 0.003 * noise(240)), min_step=0.3, **QUICK).segments()[1:]
    assert len(segments) and (segments["change_probability"] > 1e-3).all()


def test_accelerating_growth_has_few_changes():
    for seed in range(10):
        rates = 1 + 0.3 * np.convolve(noise(124, seed), np.ones(5) / 2, "valid")
        assert len(gf.denoise(np.exp(rates.cumsum() / 40), **QUICK).changepoints) <= 3


def test_a_season_that_grows_with_its_level_hides_no_step_and_makes_none():
    t = np.arange(240)
    for seed in range(3):
        season = np.sin(np.pi * t / 6) + 0.4 * noise(12, seed)[t % 12]
        y = (1 + t / 100) * (1 - 0.3 * (t >= 130)) * (1 + 0.2 * season) + 0.02 * noise(240, 9)
        assert gf.denoise(y, **QUICK).changepoints.tolist() == [130]


@pytest.mark.parametrize(("per_day", "weeks", "step"), [(12, 5, 0), (24, 4, 0), (8, 9, 3)])
def test_weekends_beside_a_daily_cycle_are_no_changes(per_day, weeks, step):
    t = np.arange(per_day * 7 * weeks)
    truth = 4 * np.cos(2 * np.pi * t / per_day) - 2.5 * ((t // per_day + 2) % 7 >= 5)
    truth += step * (t >= 300)
    fit = gf.denoise(truth + 0.4 * noise(len(t)), **QUICK)
    assert fit.changepoints.tolist() == [300] * bool(step)
    assert np.sqrt(np.mean((fit.mean - truth) ** 2)) < 0.1


def test_a_few_equal_blocks_are_changes():
    y = np.tile(np.repeat([0, 3], 40), 4) + 0.5 * noise(320)
    assert len(gf.denoise(y, **QUICK).changepoints) == 7


def test_periods_may_be_given_or_ruled_out():
    x = np.arange(300.0)
    y = 5 * (x % 100 < 30) + 3 * np.sin(2 * np.pi * x / 11) + noise(300)
    series = Series(x, y[None], np.ones((1, 300)), np.minimum(x, 1), np.empty((0, 300)))
    given = analyse(series, (False, True), None, [100.0, 11.0])
    assert given.periods == [100, 11] and len(given.reported.starts) == 1
    assert analyse(series, (False, True), None, []).periods == []


def test_periods_are_read_in_steps_or_as_durations():
    periods = ["24", "7D", pd.Timedelta("12h"), np.timedelta64(2, "D"), "1Y"]
    assert read_periods(periods, np.arange(20_000.0), 1 / 24) == [24, 168, 12, 48, 8766]
    months = pd.date_range("2000", periods=97, freq="MS").to_julian_date().to_numpy() / 31
    assert read_periods(12, months, 31) == pytest.approx([365.25 / 31])
    mistakes = [(1, "2 or more"), (80, "seen twice"), ([0, 7], "alone"), ("1D", "needs times")]
    for period, cause in [*mistakes, ("weekly", "a duration such as")]:
        with pytest.raises(ValueError, match=cause):
            read_periods(period, np.arange(100.0), None)


def test_segment_takes_a_period_or_none():
    days = pd.date_range("2022-01-01", periods=280)
    shifts = pd.Series(3.0 * (np.arange(280) % 70 < 28) + 0.3 * noise(280), days)
    assert len(gf.segment(shifts, **QUICK).segments()) == 8
    assert len(gf.segment(shifts, period="70D", **QUICK).segments()) == 1
    waves = pd.Series(np.sin(np.arange(280) / 3) + 0.3 * noise(280), name="y")
    assert "a cycle" in gf.segment(waves, **QUICK).fits["y"].summary()
    assert "a cycle" not in gf.segment(waves, period=0, **QUICK).fits["y"].summary()
