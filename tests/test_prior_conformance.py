"""What every prior must do. A new prior is tested here as soon as it is exported."""

import numpy as np
import pytest
from scipy import integrate, stats

import graphfuse as gf
from graphfuse._random import new_rng
from graphfuse.priors import Shares, ShrinkagePrior, as_prior, prior_names

EVERY = ["auto", *prior_names()]
CONTINUOUS = [name for name in prior_names() if isinstance(as_prior(name), ShrinkagePrior)]
QUICK = {"seed": 0, "draws": 150, "chains": 2}


def size_distribution(prior):
    sizes = np.geomspace(1e-70, 1e9, 20_000)
    mass = 2 * np.exp(prior.log_density(sizes)) * sizes
    return sizes, integrate.cumulative_trapezoid(mass, np.log(sizes), initial=0)


@pytest.mark.parametrize(
    "prior", [*map(as_prior, CONTINUOUS), gf.NEG(shape=300, scale=3), gf.StudentT(df=30, scale=0.1)]
)
def test_the_density_integrates_to_one(prior):
    assert size_distribution(prior)[1][-1] == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("name", CONTINUOUS)
def test_the_update_keeps_the_density(name):
    prior, rng, state, count = as_prior(name), np.random.default_rng(0), new_rng(0), 20_000
    sizes, cumulative = size_distribution(prior)
    squares = np.interp(rng.random(count), cumulative, sizes) ** 2
    terms, precision = Shares(np.ones(count), np.ones(count)), np.ones(count)
    for step in range(90):
        prior._update(state, squares, terms, precision)
        if step >= 60:  # By now the precisions have settled beside the first differences.
            squares = rng.normal(size=count) ** 2 / precision
    assert stats.kstest(np.sqrt(squares), lambda x: np.interp(x, sizes, cumulative)).pvalue > 1e-3


@pytest.mark.parametrize("prior", EVERY)
@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((120,), {}),
        ((16, 16), {}),
        ((16, 16), {"reduction": gf.DFSChains(2)}),
        ((120,), {"noise": "student-t"}),
        ((12, 12, 3), {"channel_axis": 2}),
    ],
    ids=["chain", "grid", "dfs", "robust", "channels"],
)
def test_it_denoises_and_covers(prior, shape, options):
    truth = np.zeros(shape)
    truth[: shape[0] // 2] = 3
    y = truth + np.random.default_rng(0).normal(size=shape)
    y.flat[5] = np.nan
    fit = gf.denoise(y, prior=prior, **options, **QUICK)
    lower, upper = fit.interval(0.99)
    assert np.mean((fit.mean - truth) ** 2) < 0.4
    assert np.mean((lower <= truth) & (truth <= upper)) > 0.9
    crosses = np.diff(truth.reshape(len(fit.nodes), -1)[fit.edges, 0]).ravel() != 0
    # A smooth signal spreads a jump over many edges.
    assert (
        prior == "gaussian"
        or fit.change_probability[crosses].mean() > fit.change_probability[~crosses].mean()
    )


@pytest.mark.filterwarnings("ignore:no two neighbouring")
@pytest.mark.parametrize("prior", EVERY)
@pytest.mark.parametrize(
    ("y", "graph", "n_segments"),
    [
        ([4.2], None, 1),
        ([0.1] * 50, None, 1),
        (np.full((5, 5), -3.0), None, 1),
        ([0] * 20 + [255] * 20, None, 2),
        (np.kron([[0, 255], [255, 9]], np.ones((4, 4))).astype(np.uint8), None, 4),
        ([False] * 9 + [True] * 9, None, 2),
        ([1.0, 5.0, 2.0], gf.Graph.from_edges([], n_nodes=3), 3),
    ],
)
def test_noiseless_signals_come_back(prior, y, graph, n_segments):
    fit = gf.denoise(y, graph, prior=prior, **QUICK)
    assert fit.mean == pytest.approx(np.asarray(y, float), abs=1e-3)
    assert fit.labels.max() + 1 == len(fit.segments()) == n_segments


@pytest.mark.parametrize("prior", EVERY)
@pytest.mark.parametrize("y", [[1.0, 2.0], [1.0, np.nan, 2.0], [[1.0, 2.0], [1.5, np.nan]]])
def test_tiny_signals_give_a_sensible_answer(prior, y):
    fit = gf.denoise(y, prior=prior, **QUICK)
    assert ((fit.mean > 0.5) & (fit.mean < 2.5) & (fit.sd > 0)).all()


@pytest.mark.parametrize("prior", EVERY)
def test_units_and_workers_do_not_matter(prior):
    y = np.kron([[0, 4], [4, 9]], np.ones((5, 5))) + np.random.default_rng(0).normal(size=(10, 10))
    fit = gf.denoise(y, prior=prior, n_jobs=1, **QUICK)
    for scale, shift in [(0.01, 0), (1e6, 1e9), (1e-9, 0)]:
        moved = gf.denoise(scale * y + shift, prior=prior, n_jobs=2, **QUICK)
        assert np.array_equal(moved.labels, fit.labels)
        assert (moved.draws - shift) / scale == pytest.approx(fit.draws, abs=1e-9)
        assert moved.sigma / scale == pytest.approx(fit.sigma)


@pytest.mark.parametrize("prior", EVERY)
def test_long_gaps_get_sensible_values_and_no_segments_of_their_own(prior):
    y = np.full(400, np.nan)
    y[:300:10] = np.repeat([0, 20], 15) + np.random.default_rng(0).normal(size=30)
    fit = gf.denoise(y, prior=prior, seed=0)
    assert ((fit.mean > -5) & (fit.mean < 25)).all()
    assert fit.sd.max() < 100
    assert set(fit.labels) == set(fit.labels[~np.isnan(y)])


@pytest.mark.parametrize("prior", EVERY)
def test_components_never_borrow_a_level(prior):
    y = np.random.default_rng(0).normal(size=41)
    graph, shift = gf.Graph.chain(41, groups=np.arange(41) // 20), np.arange(41) // 20 * 100.0
    near, far = (gf.denoise(values, graph, prior=prior, **QUICK) for values in (y, y + shift))
    assert far.mean - shift == pytest.approx(near.mean, abs=1e-9)
    assert far.sd[40] == pytest.approx(far.sigma, rel=0.25)


@pytest.mark.parametrize("prior", EVERY)
def test_student_t_noise_ignores_wild_readings(prior):
    truth = np.repeat([0, 0.5, 0], [80, 60, 60])
    y = truth + np.random.default_rng(0).normal(0, 0.15, 200)
    y[[30, 110]] = -20
    fit = gf.denoise(y, prior=prior, noise="student-t", **QUICK)
    assert np.abs(fit.mean - truth)[[30, 110]].max() < 0.25
    assert np.abs(fit.changepoints[:, None] - [80, 140]).min(axis=0).max() <= 2
    assert not {30, 31, 110, 111} & set(fit.changepoints)
