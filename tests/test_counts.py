"""Poisson and binomial counts: against quadrature on tiny graphs, and as users meet them."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import graphfuse as gf
from graphfuse._random import new_rng
from graphfuse.denoising.candidates.base import Member
from graphfuse.denoising.candidates.sampled import SignalModel
from graphfuse.denoising.plan import own_sd
from graphfuse.denoising.pooling.stacking import Weights
from graphfuse.likelihoods import Binomial, Poisson
from graphfuse.likelihoods.counts import polya_gamma
from graphfuse.likelihoods.pseudo_counts import Tally
from graphfuse.mcmc.mixture import Chains
from graphfuse.priors import prior_names
from graphfuse.terms.specs import FusedSpec, PiecesSpec
from graphfuse.terms.state import State

QUICK = {"seed": 0, "draws": 60, "chains": 2}
CONTRAST = np.where(np.indices((14, 14))[0] < 7, 0.5, 1.5)


@pytest.mark.parametrize(("shape", "tilt"), [(1, 0), (0.2, 3), (50, 1), (3, 12)])
def test_polya_gamma_draws_have_the_right_laplace_transform(shape, tilt):
    rng = new_rng(0)
    draws = np.array([polya_gamma(rng, float(shape), float(tilt)) for _ in range(40_000)])
    rates = np.array([0.3, 1, 2]) / draws.mean()
    exact = (np.cosh(tilt / 2) / np.cosh(np.sqrt(tilt**2 / 4 + rates / 2))) ** shape
    assert np.exp(-rates[:, None] * draws).mean(axis=1) == pytest.approx(exact, abs=0.006)


@pytest.mark.parametrize(
    "prior", [gf.SpikeSlab(price=0.5), gf.Laplace(scale=2)], ids=lambda p: p.name
)
@pytest.mark.parametrize(
    ("kind", "counts", "sizes"),
    [
        (Poisson, [0, 6], [1.5, 2]),
        (Poisson, [2_000_000, 2_002_500], [1, 1]),
        (Binomial, [0, 1], [1, 1]),
        (Binomial, [3, 14], [10, 20]),
        (Binomial, [996, 990], [1000, 1000]),
    ],
)
def test_two_nodes_match_quadrature(kind, counts, sizes, prior):
    counts, sizes = np.array([counts], float), np.array([sizes], float)
    data = kind.of(gf.Graph.chain(2), Tally(counts, sizes), np.empty((0, 2)), None)
    data = replace(data, counts=counts, sizes=sizes).near(data.values)  # Without its weak prior.
    term = PiecesSpec(prior.price) if isinstance(prior, gf.SpikeSlab) else FusedSpec(prior)
    sampler, rows = SignalModel.of("", term).sampler(data, new_rng(0), None), []
    for _ in range(10_000):
        sampler.step()
        rows.append(sampler.values[0].copy())

    grid = np.linspace(-25, 25, 1001)
    rates = kind.inverse_link(data.offset.T + data.unit * grid)
    logs = (
        stats.poisson.logpmf(counts.T, sizes.T * rates)
        if kind is Poisson
        else stats.binom.logpmf(counts.T, sizes.T, rates)
    )
    if isinstance(prior, gf.SpikeSlab):
        slab = stats.norm.pdf(grid, 0, sampler.term.slab_precision[0] ** -0.5) * 0.05
        log_prior = np.log(np.exp(-0.5) * np.outer(slab, slab) + np.diag(slab))
    else:
        log_prior = -np.abs(grid[:, None] - grid) / 2
    mass = special.softmax(logs[0][:, None] + logs[1] + log_prior)
    for draws, margin in zip(np.transpose(rows), (mass.sum(axis=1), mass.sum(axis=0)), strict=True):
        assert (
            stats.kstest(
                draws, lambda x, m=margin: np.interp(x, grid + 0.025, m.cumsum())
            ).statistic
            < 0.04
        )


@pytest.mark.parametrize("mean", [0.1, 3, 1000, 1e7])
def test_intervals_cover_and_stay_in_range(mean):
    rng = np.random.default_rng(0)
    exposure = rng.uniform(0.5, 2, CONTRAST.shape)
    counts = rng.poisson(mean * CONTRAST * exposure)
    fit = gf.denoise(counts, noise="poisson", exposure=exposure, **QUICK)
    (lower, upper), truth = fit.interval(), mean * CONTRAST
    assert (lower > 0).all() and np.mean((lower < truth) & (truth < upper)) > 0.85
    assert np.mean((fit.mean - truth) ** 2) < 0.3 * np.mean((fit.observed - truth) ** 2)
    assert np.array_equal(fit.observed, counts / exposure)
    lower, upper = fit.predict_interval()
    again = rng.poisson(truth * exposure) / exposure
    assert np.mean((lower <= again) & (again <= upper)) > 0.9
    assert "share with no neighbour" not in fit.summary()
    assert mean < 1 or np.mean(fit.labels == (CONTRAST > 1)) > 0.93


@pytest.mark.parametrize("prior", ["auto", *prior_names()])
def test_labels_give_proportions_under_every_prior(prior):
    truth = np.where(CONTRAST > 1, 0.9, 0.1)
    fit = gf.denoise(
        np.random.default_rng(0).random(truth.shape) < truth,
        noise="binomial",
        prior=prior,
        **QUICK,
    )
    assert np.mean((fit.mean - truth) ** 2) < 0.035
    assert fit.draws.min() >= 0 and fit.draws.max() <= 1 and "noise sd" not in fit.summary()


def test_a_large_vote_is_not_smoothed_away(tmp_path):
    rng = np.random.default_rng(0)
    shares = special.expit(rng.normal(-0.8, 0.3, (10, 10)))
    shares[4, 4] = 0.68
    fit = gf.denoise(rng.binomial(1186, shares), noise="binomial", trials=1186, **QUICK)
    assert np.abs(fit.mean - shares).max() < 0.05
    assert "share with no neighbour" in fit.summary()
    fit.save(tmp_path / "fit")
    assert np.array_equal(gf.load(tmp_path / "fit").predict_interval(), fit.predict_interval())


def test_own_variation_is_reported_only_if_its_draws_are_clear_of_zero():
    def reported(sds):
        run = Chains("", [SimpleNamespace(states=[State(own_sd=sd) for sd in sds])])
        model = SignalModel.of("", PiecesSpec(None)).with_own(1.0)
        return own_sd([Member(model, np.zeros(1), chains=run)], Weights(*np.ones((3, 1))))

    rng = np.random.default_rng(0)
    assert reported(np.abs(rng.normal(0, 0.6, 200))) == 0
    assert reported(rng.normal(0.5, 0.1, 200)) == pytest.approx(0.5, abs=0.03)


def test_covariates_act_on_the_log_rate():
    rng = np.random.default_rng(0)
    speed = rng.normal(size=CONTRAST.shape)
    fit = gf.denoise(
        rng.poisson(10 * CONTRAST * np.exp(0.4 * speed)), noise="poisson", covariates=speed, **QUICK
    )
    assert fit.coefficients()["mean"].item() == pytest.approx(0.4, abs=0.07)


def test_gaps_empty_components_and_no_events():
    graph = gf.Graph.chain(9, groups=[0, 0, 0, 0, 1, 1, 1, 2, 2])
    counts, exposure = [5, 0, np.nan, 7, 0, 0, 0, np.nan, 0], [1, 0, 1, 1, 9, 9, 9, 1, 0]
    with pytest.warns(gf.GraphfuseWarning, match="2 nodes"):
        fit = gf.denoise(counts, graph, noise="poisson", exposure=exposure, **QUICK)
    assert np.isnan(fit.observed).tolist() == [
        False,
        True,
        True,
        False,
        False,
        False,
        False,
        True,
        True,
    ]
    assert fit.mean[[0, 3]] == pytest.approx([6, 6], abs=2.5) and (fit.mean[1:3] > 3.5).all()
    assert (fit.mean[4:7] < 0.08).all() and np.isnan(fit.mean[7:]).all()


@pytest.mark.parametrize("step", [None, 4])
def test_segment_finds_a_change_in_a_rare_rate(step):
    rng = np.random.default_rng(0)
    hours = rng.uniform(0.5, 1.5, 400)
    table = pd.DataFrame(
        {
            "position": range(400),
            "events": rng.poisson(hours * np.repeat([0.1, 0.8], 200)),
            "hours": hours,
        }
    )
    found = gf.segment(table, noise="poisson", exposure="hours", step=step, **QUICK).segments()
    # The first sixteen hours have six events by chance, which may earn a segment.
    assert len(found) <= 3 and found["start"].iloc[-1] == pytest.approx(200, abs=16)
    assert found["level"].tolist()[-2:] == pytest.approx([0.1, 0.8], rel=0.45)


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        ([1, -1], {"noise": "poisson"}, "negative"),
        ([1, 0.5], {"noise": "poisson"}, "whole numbers, unlike 0.5"),
        ([1, 2], {"noise": "poisson", "exposure": [1, 0]}, "events but no exposure"),
        ([1, 2], {"noise": "poisson", "exposure": [1, -1]}, "exposure must not be negative"),
        ([1, 2], {"noise": "binomial"}, "more successes than trials"),
        ([1, 2], {"noise": "binomial", "trials": [2.5, 3]}, "trials must be whole"),
        ([1, 2], {"exposure": [1, 1]}, "noise='poisson'"),
        ([1, 2], {"noise": "poisson", "trials": 3}, "noise='binomial'"),
        ([1, 2], {"noise": "poisson", "sigma": 1}, "leave out sigma="),
    ],
)
def test_what_cannot_have_been_counted_is_refused(y, options, message):
    with pytest.raises(ValueError, match=message):
        gf.denoise(y, **options)
