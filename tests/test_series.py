"""The series model: against every segmentation of a tiny chain, and as users meet it."""

import itertools
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy import signal, special, stats

import graphfuse as gf
from graphfuse import datasets
from graphfuse._random import new_rng
from graphfuse.likelihoods import Normal
from graphfuse.likelihoods.serial import previous_readings, whiten
from graphfuse.mcmc.gibbs import Gibbs
from graphfuse.series.cycles import find_periods
from graphfuse.series.evidence import Slab
from graphfuse.series.lines import draw_lines, locate
from graphfuse.series.model import Series
from graphfuse.series.recursion import best_starts, last_changes, trace_back
from graphfuse.terms.fused import Fused

X = np.array([0.0, 1, 1.5, 4, 5, 5.2, 8, 9])
Y = np.array([[-1.0, 0.3, 0.1, 3.0, 0.0, 2.0, -2.0, 0.5], [0.0, 1.0, 2.5, 1.0, 0.2, 0.0, 1.0, 4.0]])
WEIGHTS = np.array([[1.0, 2, 1, 0.5, 0, 1, 1, 3], [1.0, 0, 1, 3, 0, 1, 2, 1]])
PRICES = np.array([0, 1.0, 0.5, 1.5, 0.7, 1.0, 0, 0.4])
SETTINGS = list(itertools.product([0.0, 0.7], [False, True]))


def tiny_rows(correlation):
    gaps = np.abs(X - X[previous_readings(WEIGHTS)])
    return whiten(X, Y, WEIGHTS, correlation**gaps if correlation else 0 * gaps)


def segmentations():
    for chosen in itertools.product([False, True], repeat=6):
        yield tuple(sorted([0, 6, *np.flatnonzero(PRICES)[list(chosen)].tolist()]))


def by_algebra(starts, correlation, slab):
    """Return a segmentation's log evidence and its best log density, from dense covariances."""
    evidence = best = 0.0
    for (a, b), y, weights in (
        (ends, *row)
        for ends in itertools.pairwise([*starts, 8])
        for row in zip(Y, WEIGHTS, strict=True)
    ):
        if len(seen := a + np.flatnonzero(weights[a:b])):
            sds, run = weights[seen] ** -0.5, X[seen] - X[a]
            noise = np.outer(sds, sds) * correlation ** np.abs(run[:, None] - run)
            total = noise + 1 / slab.level + slab.is_sloped * np.outer(run, run) / slab.slope
            evidence += stats.multivariate_normal.logpdf(y[seen], cov=total)
            best -= 0.5 * (y[seen] @ np.linalg.solve(total, y[seen]) + np.linalg.slogdet(noise)[1])
    return evidence, best


@pytest.mark.parametrize(("correlation", "is_sloped"), SETTINGS)
def test_drawn_segmentations_have_their_exact_probabilities(correlation, is_sloped):
    slab, rng, room, seen = Slab(0.2, 2.0, is_sloped), new_rng(0), np.empty(8, np.int32), Counter()
    last = last_changes(rng, tiny_rows(correlation), PRICES, slab)
    for _ in range(30_000):
        seen[tuple(room[trace_back(rng, last, room) :].tolist())] += 1
    scores = {
        s: by_algebra(s, correlation, slab)[0] - PRICES[list(s)].sum() for s in segmentations()
    }
    exact = special.softmax(list(scores.values()))
    assert set(seen) <= set(scores)
    assert np.abs([seen[s] / 30_000 for s in scores] - exact).sum() / 2 < 0.02


@pytest.mark.parametrize(("correlation", "is_sloped"), SETTINGS)
def test_the_search_finds_the_best_of_all_segmentations(correlation, is_sloped):
    slab, rows = Slab(0.2, 2.0, is_sloped), tiny_rows(correlation)
    for prices in (PRICES, 3 * PRICES):
        scores = {
            s: by_algebra(s, correlation, slab)[1] - prices[list(s)].sum() for s in segmentations()
        }
        assert scores[tuple(best_starts(rows, prices, slab))] == pytest.approx(max(scores.values()))


@pytest.mark.parametrize(("correlation", "is_sloped"), SETTINGS)
def test_a_changes_place_and_a_segments_line_match_dense_algebra(correlation, is_sloped):
    slab, rows, starts = (
        Slab(1e-7, 1e-7, is_sloped),
        tiny_rows(correlation),
        np.array([0, 3, 6], np.int32),
    )
    exact = special.softmax([by_algebra((0, k, 6), correlation, slab)[1] for k in range(1, 6)])
    own, following = locate(rows, starts, 1.0 * (PRICES > 0), slab)
    assert np.append(following[1:3], own[3:6]) == pytest.approx(exact, abs=2e-3)

    design, sds = np.vander(X[:3], 1 + is_sloped), WEIGHTS[0, :3] ** -0.5
    inverse = np.linalg.inv(np.outer(sds, sds) * correlation ** np.abs(X[:3, None] - X[:3]))
    covariance = design @ np.linalg.solve(design.T @ inverse @ design, design.T)
    draws = np.empty((3, 2, 8))
    for values, noise in zip(draws, np.eye(3, 2, -1), strict=True):
        draw_lines(rows, starts, slab, np.tile(noise, (2, 3, 1)), values, np.empty((2, 3)))
    errors = draws[1:, 0, :3] - draws[0, 0, :3]
    assert draws[0, 0, :3] == pytest.approx(covariance @ inverse @ Y[0, :3], abs=1e-4)
    assert errors.T @ errors == pytest.approx(covariance, abs=1e-4)


@pytest.mark.parametrize("is_sloped", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_few_candidates_find_what_all_of_them_do(seed, is_sloped):
    rng = np.random.default_rng(seed)
    y = np.repeat(rng.normal(0, 0.7, 6), 500) + rng.normal(size=3000)
    rows = whiten(np.arange(3000.0), y[None], np.ones((1, 3000)), np.zeros((1, 3000)))
    prices, slab = np.append(0, np.full(2999, 10.0)), Slab(1e-24, 1e-24, is_sloped)
    exact, thinned = (best_starts(rows, prices, slab, budget) for budget in (3001**2, 0))
    assert len(exact) == len(thinned) and np.abs(exact - thinned).max() <= 25


def test_the_horseshoe_on_bends_keeps_the_joint_distribution():
    rng, state, before, after = np.random.default_rng(0), new_rng(0), [], []
    bends = np.diff(np.diff(np.eye(8), axis=0) / np.diff(X)[:, None], axis=0)
    for _ in range(800):
        scale, variance = abs(rng.standard_cauchy()), rng.standard_cauchy(6) ** 2
        theta = np.linalg.pinv(bends) @ (scale * np.sqrt(variance) * rng.normal(size=6))
        data = Normal(
            gf.Graph.chain(8), theta + rng.normal(size=(1, 8)), np.ones((1, 8)), sigma_known=True
        )
        term = Fused(data, gf.Horseshoe(), start=theta[None], positions=X)
        term.scales[0].scale, term.scales[0].local[:] = scale, 1 / variance
        sampler = Gibbs(data, state, term)
        for record, n_steps in ((before, 0), (after, 6)):
            for _ in range(n_steps):
                sampler.step()
            record.append(
                [term.scales[0].scale, *bends @ term.values[0], *(data.values - term.values)[0]]
            )
    assert stats.ks_2samp(np.array(before), np.array(after), method="asymp").pvalue.min() > 1e-4


STEPS, PLACES = np.repeat([0.0, 3, 0, -3], 125), np.arange(500)


def noise(correlation=0.0, seed=0, count=500):
    shocks = np.random.default_rng(seed).normal(size=count + 200)
    return signal.lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], shocks)[200:]


def test_intervals_cover_under_correlated_noise():
    covered, placed = [], []
    for seed in range(25):
        fit = gf.denoise(STEPS + noise(0.6, seed), seed=0, draws=200)
        (lower, upper), table = fit.interval(), fit.segments()[1:]
        covered.append(np.mean((lower < STEPS) & (upper > STEPS)))
        placed += [
            ((table["start_lower"] <= k) & (table["start_upper"] >= k)).any()
            for k in (125, 250, 375)
        ]
    assert np.mean(covered) > 0.9 and np.mean(placed) > 0.88


@pytest.mark.parametrize(
    ("y", "changes", "finding"),
    [
        (noise(0.9), [], "correlation of 0.[89]"),
        (PLACES / 10 + noise(), [], "trend"),
        (PLACES / 10 + 5 * (PLACES >= 300) + noise(), [300], "bends"),
        (STEPS + 3 * np.sin(PLACES * np.pi / 6) + noise(), [125, 250, 375], "period (12|11.99)"),
        (noise() * np.where(PLACES < 250, 1, 6), [], "sd varies"),
        (np.exp(PLACES / 2000), [], "trend"),
        (20.0 * (PLACES // 25 % 2) + noise(), list(range(25, 500, 25)), "jumps"),
    ],
    ids=["wandering", "trend", "jump on a trend", "season", "spread", "curve", "square wave"],
)
def test_only_real_changes_are_reported(y, changes, finding):
    fit = gf.denoise(y, seed=0, draws=40)
    assert fit.changepoints.tolist() == pytest.approx(changes, abs=2)
    assert pd.Series([fit.summary()]).str.count(finding).item()


@pytest.mark.parametrize("prior", ["auto", "horseshoe"])
def test_slopes_are_per_day_on_uneven_dates(prior, tmp_path):
    days = np.sort(np.random.default_rng(0).choice(900, 300, replace=False))
    y = pd.Series(
        np.abs(days - 400) / 10 + noise(count=300),
        pd.Timestamp("2020") + pd.to_timedelta(days, "D"),
    )
    found = gf.segment(y, prior=prior, seed=0, draws=300)
    table = found.segments(0.999)
    assert list(table)[-6:] == [
        "change_probability",
        "slope",
        "slope_lower",
        "slope_upper",
        "start_lower",
        "start_upper",
    ]
    assert table["slope"].to_numpy() == pytest.approx([-0.1, 0.1], abs=0.003)
    assert ((table["slope_lower"] < table["slope"]) & (table["slope"] < table["slope_upper"])).all()
    assert "segment" in [line.get_label() for line in found.plot().axes[0].lines]
    (fit,) = found.fits.values()
    fit.save(tmp_path / "fit")
    pd.testing.assert_frame_equal(gf.load(tmp_path / "fit").segments(), fit.segments())
    assert (gf.segment(y, trend="constant", seed=0, draws=20).segments()["slope"] == 0).all()


def test_the_seed_does_not_move_the_changes():
    y = np.repeat(np.random.default_rng(0).normal(0, 1.2, 50), 20) + noise(count=1000)
    assert len({tuple(gf.denoise(y, seed=seed, draws=20).changepoints) for seed in range(3)}) == 1


def test_the_answer_does_not_grow_with_the_sampling_rate():
    t = np.linspace(0, 1, 6000)
    y = np.exp(-8 * np.abs(t - 0.3)) + (t > 0.7) * np.exp(15 * (0.7 - t)) + noise(count=6000) / 200
    fine, coarse = (
        gf.denoise(y.reshape(-1, k).mean(axis=1), seed=0, draws=20).changepoints * k
        for k in (1, 30)
    )
    assert 2 <= len(fine) <= 10 and fine == pytest.approx(coarse, abs=60)


def test_a_level_is_the_average_even_of_skewed_counts():
    counts = np.random.default_rng(0).poisson(0.3, 1000)
    assert gf.segment(pd.Series(counts), seed=0).segments()["level"].tolist() == pytest.approx(
        [counts.mean()], abs=0.01
    )


def test_a_rise_in_sparse_counts_is_a_step_and_no_trend():
    rates = np.repeat([0.1, 0.5], 200)
    fits = [
        gf.denoise(np.random.default_rng(k).poisson(rates), seed=0, draws=20) for k in range(12)
    ]
    assert np.mean([len(fit.changepoints) == 1 for fit in fits]) > 0.6


def test_the_flare_starts_and_peaks_at_changes():
    table = gf.segment(datasets.solar_flare(), column="long", log=True, seed=0, draws=20).segments()
    assert len(table) <= 12
    for moment in ("06:16", "06:41"):
        assert (table["start"] - pd.Timestamp(f"2011-06-07 {moment}")).abs().min() <= pd.Timedelta(
            "15min"
        )


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (STEPS, {"trend": "cubic"}, "unknown"),
        (STEPS, {"min_step": -1}, "zero or more"),
        (STEPS, {"trend": "linear", "shrinkage": "laplace"}, "cannot go with"),
        (np.eye(5), {"min_step": 1}, "no chain"),
    ],
)
def test_options_that_do_not_apply_are_refused(y, options, message):
    with pytest.raises(ValueError, match=message):
        gf.denoise(y, **options)


def test_a_gap_in_correlated_noise_is_bridged():
    y = signal.lfilter([1], [1, -0.85], np.random.default_rng(3).normal(size=1500))
    hidden = np.arange(1500) % 6 == 3
    fit = gf.denoise(np.where(hidden, np.nan, y), seed=0)
    assert "correlation" in fit.summary()
    # The least possible error is 1 / (1 + 0.85²) = 0.58, and the level alone gives 3.6.
    assert np.mean((fit.mean - y)[hidden] ** 2) < 0.7


def test_a_long_series_of_noise_has_no_period_to_try():
    ones, tried = np.ones((1, 100_000)), 0
    for seed in range(20):
        noise = np.random.default_rng(seed).normal(size=ones.shape)
        series = Series(ones[0].cumsum(), noise, ones, np.append(0, ones[0, 1:]), ones[:0])
        tried += bool(find_periods(series))
    assert tried <= 1


def test_a_faint_trend_on_a_long_series_is_no_staircase():
    y = np.linspace(0, 0.5, 60_000) + np.random.default_rng(0).normal(size=60_000)
    assert not len(gf.denoise(y, seed=0, draws=20).changepoints)


def test_noiseless_steps_of_one_length_are_no_cycle():
    steps = np.repeat(np.random.default_rng(0).permutation(24) % 6, 100) * 1.5
    found = gf.denoise(steps, seed=0, draws=20).changepoints
    assert np.array_equal(found, np.flatnonzero(np.diff(steps)) + 1)
