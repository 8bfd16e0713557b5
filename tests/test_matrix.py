"""Every likelihood, kind of graph, term and prior together: each cell works, or says why not.

Every three choices meet in some cell that is tested. Set GRAPHFUSE_EVERY_CELL=1 to test them all.
"""

import itertools
import os
import warnings

import numpy as np
import pytest
from detectors import blurred
from scipy.special import expit
from test_flows import CONSERVED, counted, town

import graphfuse as gf

FACTORS = {
    "noise": ["gaussian", "student-t", "poisson", "binomial"],
    "graph": ["network", "grid", "series", "time"],
    "covariates": [False, True],
    "channels": [False, True],
    "gaps": [False, True],
    "prior": ["auto", "spike-slab", "horseshoe", "shrinkage"],
}
SHAPES = {"network": (96,), "grid": (8, 12), "series": (96,), "time": (4, 24)}
TRIALS = 12

REFUSALS = [
    ({"prior": "shrinkage", "graph": "time"}, "each node has a free level"),
    ({"prior": "shrinkage", "channels": True}, "found for one channel"),
    ({"prior": "shrinkage", "noise": "poisson"}, "counts fix their own noise and level"),
    ({"prior": "shrinkage", "noise": "binomial"}, "counts fix their own noise and level"),
]

CELLS = [dict(zip(FACTORS, row, strict=True)) for row in itertools.product(*FACTORS.values())]


def reason_to_refuse(cell):
    return next((reason for when, reason in REFUSALS if when.items() <= cell.items()), None)


def covering(cells, strength):
    """Pick cells until every combination of `strength` choices that any cell has is in one."""
    combinations = [set(itertools.combinations(cell.items(), strength)) for cell in cells]
    missing, picked = set().union(*combinations), []
    while missing:
        best = int(np.argmax([len(some & missing) for some in combinations]))
        missing -= combinations[best]
        picked.append(cells[best])
    return picked


def name_of(cell):
    return ", ".join(key if value is True else value for key, value in cell.items() if value)


def problem(cell):
    """Return the arguments of `denoise`, and the truth on the scale of the result."""
    rng, shape = np.random.default_rng(CELLS.index(cell)), SHAPES[cell["graph"]]
    signal = np.broadcast_to(1.5 * (np.arange(shape[-1]) >= shape[-1] // 2), shape)
    options = {"noise": cell["noise"], "seed": 0, "n_jobs": 1, "draws": 60, "chains": 2}
    if cell["graph"] == "network":
        options["graph"] = gf.Graph.from_edges(gf.Graph.grid((12, 8)).edges)
    if cell["graph"] == "time":
        options["time_axis"] = 1
        signal = signal + np.linspace(-1, 1, shape[0])[:, None]
    if cell["covariates"]:
        x = rng.normal(size=shape)
        options["covariates"], signal = x, signal + 0.4 * x
    if cell["channels"]:
        options["channel_axis"], signal = -1, np.stack([signal, 1 - signal], axis=-1)
    if cell["prior"] == "shrinkage":
        options["shrinkage"] = "horseshoe"
    else:
        options["prior"] = cell["prior"]

    if cell["noise"] == "poisson":
        truth, options["exposure"] = np.exp(signal), 4.0
        y = rng.poisson(4 * truth)
    elif cell["noise"] == "binomial":
        truth, options["trials"] = expit(signal - 0.5), TRIALS
        y = rng.binomial(TRIALS, truth)
    else:
        degrees = 4 if cell["noise"] == "student-t" else 1e6
        truth, y = signal, signal + 0.5 * rng.standard_t(degrees, signal.shape)
    y = np.where(rng.random(y.shape) < 0.15 * cell["gaps"], np.nan, y)
    return y, options, truth


WORKING = [cell for cell in CELLS if reason_to_refuse(cell) is None]
TESTED = WORKING if os.environ.get("GRAPHFUSE_EVERY_CELL") else covering(WORKING, 3)


@pytest.mark.parametrize("cell", TESTED, ids=name_of)
def test_a_cell_beats_its_readings_and_survives_saving(cell, tmp_path):
    y, options, truth = problem(cell)
    with warnings.catch_warnings():
        # Chains this short may disagree, and what matters here is the answer.
        warnings.filterwarnings("ignore", "the chains disagree")
        fit = gf.denoise(y, **options)
    seen, (lower, upper) = ~np.isnan(y), fit.interval(0.95)
    assert np.mean((fit.mean - truth)[seen] ** 2) < np.mean((fit.observed - truth)[seen] ** 2)
    assert ((lower <= fit.mean) & (fit.mean <= upper)).all()
    if cell["covariates"]:
        effect = fit.coefficients().iloc[0]
        assert abs(effect["mean"] - 0.4) < 4 * effect["sd"] < 0.6

    fit.save(tmp_path / "fit.npz")
    again = gf.load(tmp_path / "fit.npz")
    assert again.to_frame().equals(fit.to_frame()) and again.summary() == fit.summary()
    assert again.segments().equals(fit.segments()) and np.array_equal(again.draws, fit.draws)


def test_every_other_cell_is_refused_with_its_reason():
    for cell in CELLS:
        if reason := reason_to_refuse(cell):
            y, options, _ = problem(cell)
            with pytest.raises(ValueError, match=reason):
                gf.denoise(y, **options)


def labels_problem(cell):
    """Return the arguments of `denoise` for class labels, a tenth of them wrong, and the truth."""
    y, options, _ = problem(cell)
    rng, length = np.random.default_rng(CELLS.index(cell)), SHAPES[cell["graph"]][-1]
    truth = np.indices(y.shape)[len(SHAPES[cell["graph"]]) - 1] >= length // 2
    labels = np.where(np.isnan(y), None, truth ^ (rng.random(y.shape) < 0.1))
    return labels, options | {"noise": "categorical"}, truth


def test_class_labels_work_in_a_cell_or_are_refused(tmp_path):
    errors = []
    for cell in CELLS[: len(CELLS) // len(FACTORS["noise"])]:
        y, options, truth = labels_problem(cell)
        if cell["graph"] == "time" or cell["channels"] or cell["prior"] != "auto":
            with pytest.raises(ValueError, match="cannot go with class labels, since"):
                gf.denoise(y, **options)
            continue
        fit = gf.denoise(y, **options)
        errors.append((fit.mean.argmax(axis=-1) != truth).mean())
        fit.save(tmp_path / "fit.npz")
        again = gf.load(tmp_path / "fit.npz")
        assert again.to_frame().equals(fit.to_frame()) and again.summary() == fit.summary()
        assert again.segments().equals(fit.segments())
    assert np.mean(errors) < 0.05 and max(errors) < 0.15


@pytest.mark.parametrize("noise", ["gaussian", "student-t"])
@pytest.mark.parametrize(("n_covariates", "n_channels"), [(0, 2), (1, 1), (20, 1)])
def test_flows_work_with_other_choices(noise, n_covariates, n_channels):
    streets, flows = town(side=10)
    rng, options = np.random.default_rng(0), {"noise": noise, "channel_axis": 1, "seed": 0}
    truth = np.outer(flows, [1, 0.01][:n_channels])
    if n_covariates:
        lanes = flows + rng.normal(0, flows.std(), len(flows))
        others = rng.normal(size=(len(flows), n_covariates - 1))
        options["covariates"] = np.column_stack([lanes, others])
    fit = gf.denoise(counted(truth), gf.Graph.line(streets), **options)
    assert CONSERVED in fit.summary() and fit.interval()[0].min() == 0
    assert ((fit.mean - truth).std(axis=0) < 0.6 * truth.std(axis=0)).all()
    assert not n_covariates or fit.coefficients()["lower"][0] > 0


@pytest.mark.parametrize(
    "options",
    [{"noise": "student-t"}, {"prior": "spike-slab"}, {"shrinkage": "horseshoe"}],
    ids=str,
)
def test_the_grain_of_an_image_goes_with_gaps_covariates_and_each_model(options):
    """The cells above are too small to show one."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(48, 48))
    y, truth = blurred(60.0 * (np.arange(48) >= 24) + 8 * x, rng)
    y[10:13, 10:13] = np.nan
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the chains disagree")
        fit = gf.denoise(y, covariates=x, seed=0, n_jobs=1, draws=40, chains=2, **options)
    assert "between neighbouring pixels" in fit.summary()
    assert np.mean((fit.mean - truth) ** 2) < np.nanmean((y - truth) ** 2) / 2
