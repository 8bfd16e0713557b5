"""Flows on the links of a directed network."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import graphfuse as gf
from graphfuse.cli import main
from graphfuse.flows.noise import measure_noise
from graphfuse.flows.operators import JUNCTIONS, operators_of
from graphfuse.flows.posterior import Counted, FlowPosterior, Precisions
from graphfuse.graph.topology import subgraph

OPTIONS = {"seed": 0, "n_jobs": 1}
CONSERVED = "what enters a junction"


def town(side=12, n_zones=25, seed=0):
    """Return streets, of which some are one-way, and the trips that take the quickest routes."""
    rng, streets = np.random.default_rng(seed), nx.DiGraph()
    for u, v in nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side)).edges:
        ways = [[(u, v), (v, u)], [(u, v)], [(v, u)], []][rng.choice(4, p=[0.5, 0.2, 0.2, 0.1])]
        streets.add_edges_from(ways, minutes=rng.uniform(1, 2), flow=0.0)
    zones = rng.choice(list(streets), n_zones, replace=False).tolist()
    for start in zones:
        routes = nx.single_source_dijkstra_path(streets, start, weight="minutes")
        for end in routes.keys() & zones:
            trips = rng.exponential(50)
            for link in nx.utils.pairwise(routes[end]):
                streets.edges[link]["flow"] += trips
    return streets, np.array([flow for *_, flow in streets.edges(data="flow")])


def counted(flows, share=0.6, seed=1):
    rng = np.random.default_rng(seed)
    return np.where(
        rng.random(flows.shape) < share, flows * rng.normal(1, 0.1, flows.shape), np.nan
    )


def rmse(errors):
    return np.sqrt(np.mean(errors**2))


STREETS, FLOWS = town()
LINKS, COUNTS = gf.Graph.line(STREETS), counted(FLOWS)
GAPS = np.isnan(COUNTS)
UNDIRECTED = gf.Graph.from_edges(LINKS.edges, n_nodes=LINKS.n_nodes)


@pytest.fixture(scope="module")
def fit():
    return gf.denoise(COUNTS, LINKS, **OPTIONS)


def test_the_posterior_matches_a_dense_solve():
    ends = [(0, 1), (1, 0), (1, 2), (2, 2), (2, 0), (2, 3), (0, 2), (0, 2)]
    graph, rng = gf.Graph.line(ends), np.random.default_rng(0)
    operators = operators_of(graph)
    D, is_junction = operators.matrix.toarray(), operators.kinds == JUNCTIONS
    balances = [[(v == at) - (u == at) for u, v in ends] for at in range(3)]  # Trips end at 3.
    assert sorted(D[is_junction].tolist()) == sorted(balances)
    y, origin, x = rng.normal(size=(3, 8))
    weights, rows = 2.0 * (np.arange(8) % 3 > 0), rng.uniform(0.5, 2, len(D))
    design = np.block([[np.eye(8), np.zeros((8, 1))], [D, -(D @ x * ~is_junction)[:, None]]])
    precisions, targets = np.append(weights, rows), np.append(y, -(D @ origin) * is_junction)
    covariance = np.linalg.inv(design.T @ (precisions[:, None] * design))
    data = Counted(graph, y, weights, origin, x[:, None])
    posterior = FlowPosterior(data, Precisions(weights, rows))
    mean = np.vstack(posterior.mean(y[:, None]))[:, 0]
    assert mean == pytest.approx(covariance @ design.T @ (precisions * targets))
    assert np.cov(np.vstack(posterior.errors(rng, 20_000))) == pytest.approx(covariance, abs=0.02)


def test_a_part_leaves_open_the_junctions_that_it_cuts():
    ring = gf.Graph.line([(0, 1), (1, 2), (2, 3), (3, 0), (1, 3)])
    operators = operators_of(subgraph(ring, np.arange(3))[0])
    assert operators.matrix.toarray()[operators.kinds == JUNCTIONS].tolist() == [[0, 1, -1]]


@pytest.mark.parametrize("power", [0, 2])
def test_imbalances_tell_the_noise_and_how_it_grows(power):
    streets, flows = town(side=20, n_zones=30)
    sds = 0.03 * flows.mean() * (flows / flows.mean()) ** (power / 2)
    readings, junctions = np.random.default_rng(2).normal(flows, sds), gf.Graph.line(streets).ends
    law = measure_noise(junctions, readings, np.ones(len(flows)), flows.mean())
    assert law.power == pytest.approx(power, abs=0.5)
    assert law.variance**0.5 == pytest.approx(0.03 * flows.mean(), rel=0.3)


@pytest.mark.filterwarnings("ignore::graphfuse.GraphfuseWarning")
def test_conservation_fills_the_gaps_and_nothing_goes_below_zero(fit, tmp_path):
    plain = gf.denoise(COUNTS, UNDIRECTED, **OPTIONS)
    assert CONSERVED in fit.summary() and CONSERVED not in plain.summary()
    assert rmse((fit.mean - FLOWS)[GAPS]) < 0.75 * rmse((plain.mean - FLOWS)[GAPS])
    assert rmse((fit.mean - FLOWS)[~GAPS]) < rmse((COUNTS - FLOWS)[~GAPS])
    lower, upper = fit.interval()
    assert np.mean((lower <= FLOWS) & (upper >= FLOWS)) > 0.88
    fit.save(tmp_path / "fit.npz")
    for one in (fit, gf.load(tmp_path / "fit.npz")):
        groups = one.aggregate(np.arange(len(FLOWS)) // 2)
        bounds = one.interval()[0], one.predict_interval()[0]
        for values in (one.mean, one.draws, groups["total_lower"], *bounds):
            assert values.min() == 0


def test_the_units_do_not_matter(fit):
    assert gf.denoise(COUNTS / 60, LINKS, **OPTIONS).mean == pytest.approx(fit.mean / 60, abs=1e-3)


@pytest.mark.filterwarnings("ignore::graphfuse.GraphfuseWarning")
def test_speeds_and_shuffled_counts_are_fitted_as_on_any_graph():
    speeds = np.random.default_rng(3).normal(30 + 20 * (LINKS.ends.min(axis=1) < 60), 5)
    for y in (speeds, np.random.default_rng(4).permutation(COUNTS)):
        means = [gf.denoise(y, graph, **OPTIONS).mean for graph in (LINKS, UNDIRECTED)]
        assert np.array_equal(*means)


def test_a_flow_may_run_against_its_links():
    signs = np.random.default_rng(5).choice([-1, 1], len(FLOWS))
    pipes = gf.Graph.line([link[::sign] for link, sign in zip(STREETS.edges, signs, strict=True)])
    fit = gf.denoise(COUNTS * signs, pipes, **OPTIONS)
    assert CONSERVED in fit.summary() and np.corrcoef(fit.mean, FLOWS * signs)[0, 1] > 0.9


def test_the_command_conserves_a_table_of_counts(tmp_path, monkeypatch, fit):
    monkeypatch.chdir(tmp_path)
    table = pd.DataFrame(STREETS.edges, columns=["from", "to"]).assign(vehicles=COUNTS)
    table.to_csv("counts.csv", index=False)
    result = CliRunner().invoke(main, "denoise counts.csv --on-edges --seed 0 -o flows.csv")
    assert CONSERVED in result.output
    assert rmse(pd.read_csv("flows.csv")["mean"] - fit.mean) < 0.02 * FLOWS.std()


def test_values_that_only_match_their_opposites_are_no_flow():
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(10, 10))
    links, rng = gf.Graph.line(grid.to_directed()), np.random.default_rng(6)
    limits = rng.choice([30.0, 50.0, 80.0], (100, 100))[*np.sort(links.ends).T]
    fit = gf.denoise(rng.normal(limits, 4), links, **OPTIONS)
    assert "opposite links" in fit.summary() and CONSERVED not in fit.summary()
    assert fit.sigma == pytest.approx(4, rel=0.25) and rmse(fit.mean - limits) < 3.4
