"""Values on the links of a network."""

from io import StringIO
from pathlib import Path

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from cli_samples import OPTIONS, refusal, run

import graphfuse as gf


@pytest.fixture
def streets(tmp_path, monkeypatch):
    """As OSMnx has them: directed, with parallel links, a loop, and text for numbers."""
    monkeypatch.chdir(tmp_path)
    network = nx.MultiDiGraph(crs="epsg:4326")
    network.add_nodes_from((n, {"x": str(n), "y": str(60 + n % 2)}) for n in range(1, 5))
    links = [(1, 2, 0), (1, 2, 1), (2, 1, 0), (2, 3, 0), (3, 4, 0), (4, 4, 0)]
    for number, link in enumerate(links):
        network.add_edge(*link, speed=str(30 + number), ref=f"A{number}")
    network.edges[1, 2, 1]["geometry"] = "LINESTRING (1 61, 1.2 60.2, 2 60)"
    nx.write_graphml(network, "streets.graphml")
    return network


def pairs_of(graph):
    return {frozenset(pair) for pair in graph.nodes[graph.edges].tolist()}


def test_the_line_graph_is_networkx_s():
    network = nx.gnm_random_graph(20, 40, seed=0)
    links = gf.Graph.line(network)
    assert links.nodes.tolist() == list(network.edges)
    assert pairs_of(links) == set(map(frozenset, nx.line_graph(network).edges))
    for other in (gf.Graph.from_networkx(network), igraph.Graph.from_networkx(network)):
        assert pairs_of(gf.Graph.line(other)) == pairs_of(links)


def test_a_multigraph_keeps_its_keys_attributes_and_bends(streets):
    links = gf.Graph.line(streets)
    assert links.nodes.tolist() == list(streets.edges)
    assert links.attributes["ref"].tolist() == [f"A{number}" for number in range(6)]
    assert [len(route) for route in links.routes.split()] == [2, 3, 2, 2, 2, 2]
    assert links.aspect == pytest.approx(2, rel=0.05)
    table = nx.to_pandas_edgelist(streets, "u", "v", edge_key="key").set_index(["u", "v", "key"])
    assert pairs_of(gf.Graph.line(table)) == pairs_of(links)


@pytest.mark.parametrize("size", [13, 14, 50, 20_000])
def test_a_hub_costs_its_degree_and_stays_close_knit(size):
    links = gf.Graph.line([(0, leaf) for leaf in range(1, size + 1)])
    assert links.n_edges == 5 * size
    assert igraph.Graph(links.edges.tolist()).eccentricity(0) <= 2 * np.log(size)


def test_annotate_writes_on_the_edges(streets):
    fit = gf.denoise("speed", gf.Graph.line(streets), sigma=1, **OPTIONS)
    fit.annotate(streets)
    assert [mean for *_, mean in streets.edges(data="mean")] == fit.mean.tolist()
    assert "mean" not in streets.nodes[1]

    fit = gf.denoise([1.0, 5.0], gf.Graph.line([("a", "b"), ("b", "c")]), sigma=1, **OPTIONS)
    fit.annotate(turned := igraph.Graph.TupleList([("c", "b"), ("b", "a")]))
    assert turned.es["observed"] == [5, 1]
    with pytest.raises(ValueError, match="no link"):
        fit.annotate(nx.path_graph("abcd"))


def test_a_network_s_own_values_go_back_on_its_edges(streets):
    run("denoise streets.graphml --on-edges --column speed -o out.graphml --plot p.png")
    written = nx.read_graphml("out.graphml", node_type=int)
    assert (list(written.edges), written.graph["crs"]) == (list(streets.edges), "epsg:4326")
    assert written.is_directed()
    for *_, record in written.edges(data=True):
        assert record["observed"] == float(record["speed"])


def test_a_table_is_joined_by_ends_and_key_or_by_an_attribute(streets):
    Path("ends.csv").write_text("u,v,key,n\n2,1,0,7\n1,2,1,8\n3,2,0,9\n")
    result = run("denoise ends.csv --graph streets.graphml --on-edges")
    table = pd.read_csv(StringIO(result.stdout), index_col=["source", "target", "key"])
    assert table["observed"].dropna().to_dict() == {(1, 2, 1): 8, (2, 1, 0): 7}
    assert "left out 1 of 3 rows" in result.stderr  # That street runs the other way.

    Path("refs.csv").write_text("ref,n\nA2,7\nA1,8\n")
    again = run("denoise refs.csv --graph streets.graphml --on-edges --id ref")
    assert again.stdout == result.stdout


def test_an_edge_list_can_hold_its_own_values(streets):
    Path("list.csv").write_text("from,to,n\n=a,b,1\nb,c,2\nb,=a,3\n")
    table = pd.read_csv(StringIO(run("denoise list.csv --on-edges --plot p.svg").stdout))
    assert table.iloc[:, :3].to_numpy().tolist() == [
        ["'=a", "b", 1],
        ["b", "c", 2],
        ["b", "'=a", 3],
    ]
    run("denoise list.csv --on-edges -o out.graphml")
    assert nx.read_graphml("out.graphml").edges["b", "=a"]["observed"] == 3

    Path("turned.csv").write_text("from,to,n\nc,b,5\n")
    table = pd.read_csv(StringIO(run("denoise turned.csv --graph list.csv --on-edges").stdout))
    np.testing.assert_array_equal(table["observed"], [np.nan, 5, np.nan])


@pytest.mark.parametrize(
    ("rows", "complaint"),
    [
        ("u,v,n\n1,2,7\n", "add a column called key"),
        ("u,v,n\n2,3,7\n2,3,8\n", "ids repeat"),
        ("u,v,n\n8,9,7\n", "is a link"),
    ],
)
def test_rows_that_name_no_one_link_are_refused(streets, rows, complaint):
    Path("rows.csv").write_text(rows)
    assert complaint in refusal("denoise rows.csv --graph streets.graphml --on-edges")


def test_a_file_from_osmnx_keeps_every_link(real_data, streets):
    source = real_data / "formats" / "osmnx_network.graphml"
    run(f"denoise {source} --on-edges --column length --log -o out.graphml")
    assert list(nx.read_graphml("out.graphml").edges) == list(nx.read_graphml(source).edges)
