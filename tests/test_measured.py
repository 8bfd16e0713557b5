"""What measured signals bring: slopes, own variation, covariates, gaps and artefacts."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import graphfuse as gf
from graphfuse.denoising.candidates.fields import learn_field
from graphfuse.denoising.candidates.slopes import is_sloped, prune_staircase
from graphfuse.likelihoods import Normal

QUICK = {"seed": 0, "draws": 60}
CHEAP = {"prior": gf.SpikeSlab(price=1.5), "seed": 0, "draws": 100, "chains": 2}
ROW, COLUMN = np.indices((32, 32))


def noise(shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def error(estimate, truth):
    return np.mean((estimate - truth) ** 2)


@pytest.mark.parametrize("jump", [0, 5])
def test_a_jump_on_a_slope_is_one_jump(jump):
    disc = np.hypot(ROW - 16, COLUMN - 14) < 9
    truth = 0.3 * COLUMN + 0.1 * ROW + jump * disc
    fit = gf.denoise(truth + noise(truth.shape), **QUICK)
    assert np.mean(fit.labels == disc * (jump > 0)) > 0.99
    assert fit.change_probability.sum() < 5 + 80 * (jump > 0)
    lassos = gf.fused_lasso(fit.observed, penalty=[0.3, 0.5, 0.8, 1.2])
    assert error(fit.mean, truth) < 0.75 * min(error(lasso, truth) for lasso in lassos)
    assert "a smooth part" in fit.summary()


@pytest.mark.parametrize("slope", [0.0, 0.05])
@pytest.mark.parametrize("seed", range(3))
def test_a_field_goes_beside_the_pieces_only_on_a_slope(slope, seed):
    stairs = 5.0 * (np.hypot(ROW - 16, COLUMN - 14) < 9).reshape(1, -1)
    values = stairs + (slope * COLUMN + noise(ROW.shape, seed)).ravel()
    data = Normal(gf.Graph.grid(ROW.shape), values, np.ones_like(values))
    field, state = prune_staircase(data, learn_field(1, 0, False, data), stairs, (1, 2))
    assert is_sloped(data, field, state) == (slope > 0)


@pytest.mark.filterwarnings("error:signal and noise")
def test_a_smooth_surface_does_not_hide_its_noise():
    truth = 3 * np.sin((ROW + COLUMN) / 5)
    noises = [noise(truth.shape, seed) for seed in range(3)]
    ratios = [gf.denoise(truth + one, **QUICK).sigma / one.std() for one in noises]
    assert np.mean(ratios) == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("prior", ["auto", "gaussian"])
def test_with_a_known_noise_own_variation_is_kept(prior):
    graph, truth = (
        gf.Graph.from_networkx(nx.random_regular_graph(4, 400, seed=0)),
        2 * noise(400, 1),
    )
    fit = gf.denoise(dict(enumerate(truth + noise(400))), graph, prior=prior, sigma=1, **QUICK)
    (lower, upper), truth = fit.interval(), truth[fit.nodes]
    assert error(fit.mean, truth) < 0.9
    assert np.mean((lower < truth) & (truth < upper)) > 0.9
    assert "share with no neighbour" in fit.summary()


def test_without_it_the_summary_says_that_there_is_little_structure():
    assert "little structure" in gf.denoise(noise((12, 12)), **QUICK).summary()


def test_a_texture_is_denoised_by_its_repeats():
    truth = 3.0 * ((ROW // 2 + COLUMN // 3) % 2)
    assert error(gf.denoise(truth + noise(truth.shape), sigma=1, **QUICK).mean, truth) < 0.15


@pytest.mark.filterwarnings("ignore:signal and noise")
def test_gaps_are_filled_at_least_as_well_as_by_the_neighbours_mean():
    rng = np.random.default_rng(0)
    graph = gf.Graph.knn(points := rng.random((400, 2)), k=6)
    y = np.sin(9 * points[:, 0]) * np.exp(2 * points[:, 1]) + 0.3 * rng.standard_t(3, 400)
    hidden, links = rng.random(400) < 0.25, abs(graph.incidence().T @ graph.incidence()).toarray()
    links = (links > 0) & ~hidden
    fit = gf.denoise(np.where(hidden, np.nan, y), graph, **QUICK)
    lower, upper = fit.predict_interval()
    assert error(fit.mean[hidden], y[hidden]) < error(
        (links @ y / links.sum(axis=1))[hidden], y[hidden]
    )
    assert ((lower < y) & (y < upper))[hidden].mean() > 0.88


@pytest.mark.parametrize(("kind", "quantile"), [("gaussian", 1.96), ("student-t", 2.776)])
def test_a_new_reading_has_the_noise_of_its_weight(kind, quantile):
    weights = np.resize([1.0, 4.0], (20, 20))
    fit = gf.denoise(noise((20, 20)), weights=weights, sigma=2, noise=kind, **CHEAP)
    lower, upper = fit.predict_interval()
    assert np.median((upper - lower) / 2 * np.sqrt(weights)) == pytest.approx(
        2 * quantile, rel=0.02
    )


@pytest.fixture(scope="module")
def tracts():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {"income": rng.normal(50, 10, 400), "zone": rng.choice(["a", "b", "c"], 400)}
    )
    truth = 0.2 * table["income"] - 1.5 * (table["zone"] == "c") + 4 * (np.arange(400) >= 200)
    return table, truth, truth + rng.normal(size=400)


@pytest.mark.parametrize("options", [QUICK, {"prior": "horseshoe", "seed": 0, "draws": 200}])
@pytest.mark.parametrize("graph", [gf.Graph.grid((20, 20)), None], ids=["grid", "chain"])
def test_covariates_are_fitted_with_the_signal(tracts, graph, options, tmp_path):
    table, truth, y = tracts
    fit = gf.denoise(y, graph, covariates=table.sample(frac=1, random_state=0), **options)
    effects = fit.coefficients(0.999).set_index("covariate")
    assert effects.index.tolist() == ["income", "zone=b", "zone=c"]
    assert ((effects["lower"] < [0.2, 0, -1.5]) & (effects["upper"] > [0.2, 0, -1.5])).all()
    assert effects["sd"].to_numpy() == pytest.approx([0.005, 0.125, 0.125], rel=0.3)
    assert error(fit.mean, truth) < 0.15
    assert np.mean(fit.labels == np.where(y.index < 200, fit.labels[0], fit.labels[-1])) > 0.98
    assert fit.labels[0] != fit.labels[-1]
    fit.save(tmp_path / "fit")
    pd.testing.assert_frame_equal(gf.load(tmp_path / "fit").coefficients(), fit.coefficients())
    assert np.array_equal(gf.load(tmp_path / "fit").predict_interval(), fit.predict_interval())


def test_every_container_of_covariates_gives_the_same_effect(tracts):
    table, _, y = tracts
    income, backward = table["income"], y[::-1].set_axis(y.index[::-1] / 2)
    peer = nx.path_graph(400)
    nx.set_node_attributes(peer, income.to_dict(), "income")
    with pytest.warns(gf.GraphfuseWarning, match="sorted"):
        fits = [gf.denoise(backward, covariates=income.to_numpy()[::-1], **CHEAP)]
    for given in (income, income.to_numpy(), income.to_dict(), {"income": list(income)}, "income"):
        fits.append(gf.denoise(y, peer, covariates=given, **CHEAP))
    effects = [fit.coefficients()["mean"].item() for fit in fits]
    assert effects == pytest.approx([effects[0]] * 6)


def test_useless_and_incomplete_covariates_are_named(tracts):
    table, _, y = tracts
    table = table.assign(
        twice=2 * table["income"], same=7, age=np.where(y.index < 9, np.nan, noise(400, 3))
    )
    with pytest.warns(gf.GraphfuseWarning) as caught:
        effects = (
            gf.denoise(y, covariates=table, **CHEAP).coefficients().set_index("covariate")["mean"]
        )
    assert "'age' is missing at 9" in str(caught[0].message) and "'twice', 'same'" in str(
        caught[1].message
    )
    assert effects.isna().tolist() == [False, False, False, True, True, False, False]
    assert effects["income"] == pytest.approx(0.2, abs=0.02)


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        (np.ones(7), "7 rows"),
        (pd.DataFrame({"id": [f"n{k}" for k in range(40)]}), "40 different values"),
        (np.full(40, np.inf), "infinite"),
        (np.full(40, np.nan), "no value"),
        (pd.Series(1.0, index=["x"]), "index it by node"),
        (pd.Series(pd.date_range("2020", periods=40)), "times"),
    ],
)
def test_unusable_covariates_are_refused(covariates, message):
    with pytest.raises((ValueError, TypeError), match=message):
        gf.denoise(noise(40), covariates=covariates)


@pytest.mark.parametrize("shape", [(400,), (24, 24)])
def test_a_noiseless_border_leaves_the_rest_alone(shape):
    inside = np.indices(shape)[0] >= shape[0] // 5
    y = np.where(inside, 50 + 5 * noise(shape), 0.0)
    with pytest.warns(
        gf.GraphfuseWarning, match=f"{(~inside).sum()} nodes lie in regions with no noise"
    ):
        fit = gf.denoise(y, **CHEAP | {"prior": "horseshoe"})
    alone = gf.denoise(y[shape[0] // 5 :], **CHEAP | {"prior": "horseshoe"})
    assert fit.sigma == pytest.approx(alone.sigma, rel=0.03)
    assert (fit.mean[~inside] == 0).all() and (fit.sd[~inside] == 0).all()
    assert fit.segments()["size"][0] == (~inside).sum()


@pytest.mark.parametrize("code", [-9999, 9.97e36])
def test_fill_values_are_missing_with_a_warning(code):
    y, gaps = 20 + 5 * noise(300), np.isin(np.arange(300), [7, 8, 100, 250])
    with pytest.warns(gf.GraphfuseWarning, match="4 readings"):
        fit = gf.denoise(np.where(gaps, code, y), seed=0)
    assert np.array_equal(fit.mean, gf.denoise(np.where(gaps, np.nan, y), seed=0).mean)


def test_rare_events_are_no_artefact(recwarn):
    counts = np.random.default_rng(0).poisson(np.repeat([0.05, 20], 300))
    assert "look like counts" in gf.denoise(counts, seed=0).summary()
    assert not [warning for warning in recwarn if "no noise" in str(warning.message)]


def test_clean_labels_are_no_noisier_than_noisy_ones():
    graph, rng = nx.planted_partition_graph(2, 100, 0.2, 0.03, seed=0), np.random.default_rng(0)
    labels = (np.arange(200) >= 100) ^ (rng.random(200) < 0.02)
    assert gf.denoise(labels, graph, **CHEAP).sigma == pytest.approx(0.02**0.5, abs=0.05)


@pytest.mark.filterwarnings("ignore::graphfuse.GraphfuseWarning")
def test_gaps_in_a_small_map_are_filled_as_well_as_by_the_neighbours():
    geopandas, libpysal = map(pytest.importorskip, ("geopandas", "libpysal"))
    areas = geopandas.read_file(libpysal.__path__[0] + "/examples/columbus/columbus.shp")
    graph, crime, errors = gf.Graph.from_geometry(areas), areas["CRIME"].to_numpy(), []
    ties = abs(graph.incidence().T @ graph.incidence()).toarray() * (1 - np.eye(49))
    for hidden in np.random.default_rng(0).permutation(49) % 5 == np.arange(5)[:, None]:
        fit = gf.denoise(np.where(hidden, np.nan, crime), graph, seed=0, n_jobs=1)
        around = ties[hidden] @ (crime * ~hidden) / (ties[hidden] @ ~hidden)
        errors.append([fit.mean[hidden], around] - crime[hidden])
    ours, theirs = (np.hstack(errors) ** 2).mean(axis=1)
    assert ours < 1.1 * theirs
