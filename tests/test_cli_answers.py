"""Exceedance, totals and residuals from the command line; and each reading's likelihood."""

from io import StringIO

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from cli_samples import OPTIONS, refusal, run
from scipy import stats

import graphfuse as gf

pytestmark = pytest.mark.filterwarnings("ignore::graphfuse.GraphfuseWarning")

VALUES = np.array([10.0, 12, 11, 100, 120, 90])
SIZES = np.array([200.0, 100, 300, 150, 400, 250])


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    roads = nx.path_graph("abcdef")
    nx.set_node_attributes(roads, dict(zip("abcdef", "nnnsss", strict=True)), "side")
    nx.write_graphml(roads, "roads.graphml")
    table = pd.DataFrame({"zone": [7, 7, None, 10, 10, 10], "id": list("abcdef"), "v": VALUES})
    table.astype({"zone": "Int64"})[::-1].to_csv("v.csv", index=False)
    days = pd.concat([table.assign(day=f"2024-05-0{day}") for day in (1, 2, 3)])
    days.astype({"zone": "Int64"})[1:].to_csv("days.csv", index=False)


def table_of(flags, file="v.csv"):
    return pd.read_csv(StringIO(run(f"denoise {file} --graph roads.graphml {flags}").stdout))


@pytest.mark.parametrize("log", ["", "--log --sigma 0.05"])
def test_exceedance_and_residuals_follow_the_old_columns(log):
    table = table_of(f"--column v --predictive --exceed 50 --residuals {log}")
    assert table.columns[-3:].tolist() == ["predict_upper", "exceedance", "residual"]
    assert table["exceedance"].tolist() == pytest.approx([0, 0, 0, 1, 1, 1])
    seen, mean = table[["observed", "mean"]].to_numpy().T
    gaps = np.log10(seen / mean) / 0.05 if log else seen - mean
    np.testing.assert_allclose(table["residual"], gaps, atol=1e-3)


@pytest.mark.parametrize("log", ["", "--log --sigma 0.005"])
def test_groups_come_from_a_column_or_from_the_graph_and_add_up_in_own_units(log):
    zones = table_of(f"--aggregate zone {log}")
    assert zones[["group", "size"]].to_numpy().tolist() == [[7, 2], [10, 3]]
    assert zones["total"].tolist() == pytest.approx([22, 310], rel=0.05)
    sides = table_of(f"--column v --aggregate side --relative-to n {log}")
    assert sides["total"].tolist() == pytest.approx([0, 277], rel=0.02)


def test_over_time_a_group_is_of_nodes_or_of_times():
    flags = "--time day --id id --column v --aggregate"
    assert table_of(f"{flags} zone", "days.csv")["size"].tolist() == [6, 9]
    assert table_of(f"{flags} side", "days.csv")["size"].tolist() == [9, 9]
    days = table_of(f"{flags} day --relative-to 2024-05-02", "days.csv")
    assert days["size"].tolist() == [6, 6, 6] and days["total"][1] == 0


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--aggregate region", "no column 'region'"),
        ("--aggregate zone --relative-to 8", "is no group"),
        ("--aggregate zone --exceed 0", "--exceed does not apply"),
        ("--aggregate zone -o out.graphml", "cannot write a table"),
        ("--relative-to 7", "give --aggregate"),
        ("--exceed nan", "finite"),
        ("--exceed 0 --log", "positive"),
    ],
)
def test_mistakes_are_named(flags, words):
    assert words in refusal(f"denoise v.csv --graph roads.graphml --column v {flags}")


@pytest.mark.parametrize(
    ("options", "law"),
    [
        ({"weights": SIZES}, lambda at, sd: stats.norm(at, sd / np.sqrt(SIZES)).logpdf),
        ({"noise": "student-t"}, lambda at, sd: stats.t(4, at, sd).logpdf),
        ({"noise": "poisson", "exposure": SIZES}, lambda at, _: stats.poisson(at * SIZES).logpmf),
        ({"noise": "binomial", "trials": SIZES}, lambda at, _: stats.binom(SIZES, at).logpmf),
    ],
)
def test_arviz_gets_the_likelihood_of_each_reading_that_is_there(options, law):
    arviz = pytest.importorskip("arviz")
    y = np.where(np.arange(6) == 2, np.nan, VALUES)
    data = gf.denoise(y, nx.cycle_graph(6), **OPTIONS | options).to_arviz()
    pointwise = data.log_likelihood["readings"]
    theta, sigma = (data.posterior[name].to_numpy()[0, 7] for name in ("theta", "sigma"))
    assert pointwise["reading"].to_numpy().tolist() == [0, 1, 3, 4, 5]
    np.testing.assert_allclose(pointwise[0, 7], np.delete(law(theta, sigma)(y), 2), rtol=1e-5)
    assert np.isfinite(arviz.loo(data, pointwise=True).pareto_k).all()


@pytest.mark.parametrize("noise", ["gaussian", "poisson", "binomial"])
def test_residuals_of_a_true_model_are_standard(noise):
    rng = np.random.default_rng(0)
    sizes, rates = rng.integers(50, 500, 400), np.repeat([0.2, 0.6], 200)
    y, name = {
        "gaussian": (rates + rng.normal(size=400) / np.sqrt(sizes), "weights"),
        "poisson": (rng.poisson(sizes * rates), "exposure"),
        "binomial": (rng.binomial(sizes, rates), "trials"),
    }[noise]
    fit = gf.denoise(y, noise=noise, **OPTIONS | {name: sizes, "prior": "spike-slab"})
    assert "residual" not in fit.to_frame()
    assert stats.kstest(fit.to_frame(residuals=True)["residual"], "norm").pvalue > 0.01
