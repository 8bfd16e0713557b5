"""The statistical promises of `denoise`."""

import networkx as nx
import numpy as np
import pytest
from scipy import optimize, signal

import graphfuse as gf
from graphfuse.denoising.pooling.stacking import minimise_on_simplex
from graphfuse.graph.topology import plateaus
from graphfuse.results.posterior import record_of

SQUARES = np.zeros((32, 32))
SQUARES[6:20, 8:26] = 1
SQUARES[16:28, 3:14] += 1


def noisy(truth, sigma, seed=0):
    return truth + sigma * np.random.default_rng(seed).normal(size=np.shape(truth))


def error(estimate, truth):
    return np.mean((estimate - truth) ** 2)


@pytest.mark.parametrize("shape", [(300,), (20, 20)])
def test_pure_noise_is_one_segment(shape):
    fits = [gf.denoise(noisy(np.zeros(shape), 1, seed), seed=seed, draws=50) for seed in range(10)]
    assert sum(fit.labels.max() == 0 for fit in fits) >= 9


def test_clear_steps_are_found_exactly_however_long_the_segments():
    truth = np.repeat([0.0, 8.0, 0.0, 8.0], [7000, 3, 2997, 2000])
    assert gf.denoise(noisy(truth, 1), seed=0).changepoints.tolist() == [7000, 7003, 10_000]


def test_chains_agree_on_where_a_faint_step_may_be():
    y = noisy(np.repeat([0.0, 0.25], 2000), 1)
    fit = gf.denoise(y, prior=gf.SpikeSlab(price=12), sigma=1, seed=0)
    left, sums = np.arange(1, 4000), (y - y.mean()).cumsum()[:-1]
    spread = left * (4000 - left) / 4000
    exact = np.exp(sums**2 / spread / 2) / np.sqrt(spread)
    assert np.abs(fit.change_probability.cumsum() - exact.cumsum() / exact.sum()).max() < 0.08


@pytest.mark.parametrize(
    ("truth", "sigma", "most"), [(SQUARES, 0.3, 0.6), (np.sin(np.arange(600) / 40), 0.3, 1.0)]
)
def test_the_default_beats_the_best_tuned_fused_lasso(truth, sigma, most):
    y = noisy(truth, sigma)
    best = min(error(fit, truth) for fit in gf.fused_lasso(y, penalty=np.geomspace(0.05, 10, 25)))
    fit = gf.denoise(y, seed=0)
    lower, upper = fit.interval()
    assert error(fit.mean, truth) < most * best
    assert fit.sigma == pytest.approx(sigma, rel=0.1)
    assert np.mean((lower <= truth) & (truth <= upper)) > 0.9


def test_spike_and_slab_ties_every_draw_and_finds_the_regions():
    fit = gf.denoise(noisy(SQUARES, 0.15), prior="spike-slab", seed=0, draws=100)
    assert np.array_equal(fit.labels.ravel(), plateaus(record_of(fit).graph, SQUARES.ravel()))
    assert np.mean([len(np.unique(draw)) for draw in fit.draws]) < 15


def test_a_learned_scale_does_not_collapse_on_a_grid():
    truth = np.pad(SQUARES, 8)
    fit = gf.denoise(noisy(truth, 0.3), prior="horseshoe", seed=0, draws=300, chains=2)
    lower, upper = fit.interval()
    assert fit.sigma == pytest.approx(0.3, rel=0.2)
    assert np.mean((lower <= truth) & (truth <= upper)) > 0.9
    assert np.median(np.abs(np.diff(fit.draws))) > 0.01 * fit.sigma


@pytest.mark.parametrize(("prior", "most"), [("auto", 0.8), ("horseshoe", 1.0)])
def test_colours_are_better_denoised_together(prior, most):
    truth = np.array([[0.0, 0.2, 0.9], [0.6, 0.7, 0.3], [0.1, 1.0, 0.8]])[SQUARES.astype(int)]
    y, options = noisy(truth, np.array([0.2, 0.3, 0.4])), {"prior": prior, "seed": 0, "draws": 200}
    together = gf.denoise(y, channel_axis=-1, **options).mean
    apart = np.stack([gf.denoise(y[..., c], **options).mean for c in range(3)], axis=-1)
    assert error(together, truth) < most * error(apart, truth)


@pytest.mark.parametrize(("prior", "trace"), [("auto", 0.5), ("horseshoe", 1.5)])
def test_salt_and_pepper_is_removed_even_beside_a_huge_step(prior, trace):
    truth, rng = SQUARES + 100 * (np.arange(32) > 28), np.random.default_rng(1)
    y = noisy(truth, 0.2) + rng.choice([0, -40, 40], truth.shape, p=[0.96, 0.02, 0.02])
    fit = gf.denoise(y, prior=prior, noise="student-t", seed=0, draws=200)
    assert np.mean(np.abs(fit.mean - truth) > trace) < 0.01


def test_a_sharp_peak_with_little_noise_is_no_outlier():
    truth = np.maximum(0, 10 - np.abs(np.arange(200) - 100))
    assert gf.denoise(noisy(truth, 0.02), noise="student-t", seed=0).mean[100] > 9.9


def test_yes_or_no_data_give_their_rate():
    y = np.random.default_rng(0).random((30, 30)) < 0.9
    assert error(gf.denoise(y, seed=0, draws=50).mean, 0.9) < 0.003


def test_rounded_data_are_not_cut_at_every_tie():
    fit = gf.denoise(noisy(np.repeat([3.0, 7.0], 150), 0.35).round(), noise="student-t", seed=0)
    assert fit.changepoints.tolist() == [150]


def test_it_warns_where_signal_and_noise_cannot_be_told_apart():
    graph = nx.planted_partition_graph(20, 15, 0.5, 0.05, seed=0)
    y = dict(enumerate(noisy(np.arange(300) // 15, 1.0)))
    with pytest.warns(gf.GraphfuseWarning, match="sigma="):
        gf.denoise(y, graph, seed=0, draws=20)


@pytest.mark.parametrize("seed", range(5))
def test_pool_weights_match_a_general_optimiser(seed):
    rng = np.random.default_rng(seed)
    residuals, linear = rng.normal(size=(6, 40)) + rng.normal(size=40), rng.uniform(0, 20, 6)
    gram = residuals @ residuals.T
    peer = optimize.minimize(
        lambda w: w @ gram @ w + 2 * linear @ w,
        np.full(6, 1 / 6),
        bounds=[(0, 1)] * 6,
        constraints=optimize.LinearConstraint(np.ones(6), 1, 1),
    )
    assert minimise_on_simplex(gram, linear) == pytest.approx(peer.x, abs=1e-3)


def test_segments_do_not_depend_on_the_units_of_edge_weights():
    rng, edges = np.random.default_rng(0), gf.Graph.chain(600).edges
    y, weights = noisy(np.repeat(rng.normal(0, 1.5, 40), 15), 1), rng.uniform(0.5, 2, 599)
    graphs = (gf.Graph.from_edges(edges, weights=unit * weights) for unit in (0.1, 1, 100))
    small, plain, large = (gf.denoise(y, graph, seed=0).changepoints.tolist() for graph in graphs)
    assert small == plain == large


def test_a_fixed_price_gives_the_same_segments_in_any_units():
    y, found = noisy(np.repeat(np.random.default_rng(1).normal(0, 1.5, 40), 15), 1), []
    for unit in (1 / 8, 1, 128):
        graph = gf.Graph.from_edges(gf.Graph.chain(600).edges, weights=np.full(599, unit))
        found.append(
            gf.denoise(y, graph, prior=gf.SpikeSlab(price=3 / unit), seed=0, draws=200).labels
        )
    assert (np.array(found) == found[0]).all()


def test_a_separate_cycle_leaves_a_chain_alone():
    y = signal.lfilter([1], [1, -0.5], np.random.default_rng(0).normal(size=1003))
    edges = [*gf.Graph.chain(1000).edges, (1000, 1001), (1001, 1002), (1000, 1002)]
    alone, beside = gf.denoise(y[:1000], seed=0), gf.denoise(y, edges, seed=0)
    assert alone.labels.max() == beside.labels[:1000].max() == 0
    assert error(beside.mean[:1000], alone.mean) < 0.02
