import gzip

import igraph
import networkx as nx
import numpy as np
import pytest
import scipy.io
from graph_samples import EDGES, SAMPLES

import graphfuse as gf


@pytest.fixture
def graph_of(tmp_path):
    def read(content, name="graph.txt", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return gf.read_graph(path, **options)

    return read


def pairs(graph):
    return [tuple(pair) for pair in graph.nodes[graph.edges].tolist()]


@pytest.mark.parametrize("name", SAMPLES)
def test_every_format_gives_the_same_graph(name, graph_of):
    weighted = graph_of(SAMPLES[name], name, weights="weight")
    assert dict(zip(pairs(weighted), weighted.weights, strict=True)) == EDGES
    for content in (gzip.compress(SAMPLES[name].encode()), SAMPLES[name].encode("utf-16")):
        plain = graph_of(content, "no-extension")
        assert pairs(plain) == list(EDGES)
        assert (plain.weights == 1).all()


@pytest.mark.parametrize("name", ["pajek.net", "arcs.gml", "osmnx.graphml", "gephi.gexf"])
def test_coordinates_are_kept(name, graph_of):
    expected = [[0.1, 0.5], [0.2, 0.5], [0.3, 0.5], [0.4, 0.5]]
    np.testing.assert_allclose(graph_of(SAMPLES[name]).coordinates, expected)


def test_attributes_are_decoded_and_can_name_the_nodes(graph_of):
    assert graph_of(SAMPLES["arcs.gml"]).attributes["town"][0] == "Zürich & Č"
    assert graph_of(SAMPLES["gephi.gexf"], id="label").nodes.tolist() == ["n1", "n2", "n3", "n4"]
    with pytest.raises(ValueError, match="unique"):
        graph_of(SAMPLES["arcs.gml"], id="town")


@pytest.mark.parametrize(
    "write",
    [
        nx.write_gml,
        nx.write_graphml,
        nx.write_gexf,
        nx.write_pajek,
        nx.write_edgelist,
        lambda graph, path: nx.to_pandas_adjacency(graph).to_csv(path),
        lambda graph, path: nx.to_pandas_edgelist(graph).to_csv(path),
        lambda g, path: igraph.Graph.TupleList(g.edges).write_graphml(path),
    ],
)
def test_what_other_libraries_write(write, tmp_path):
    original = nx.florentine_families_graph()
    write(original, str(tmp_path / "graph"))
    found = pairs(gf.read_graph(tmp_path / "graph"))
    assert set(map(frozenset, found)) == set(map(frozenset, original.edges))


def test_matrices_from_scipy_and_numpy(tmp_path):
    matrix = nx.to_scipy_sparse_array(nx.karate_club_graph())
    scipy.io.mmwrite(tmp_path / "sparse.mtx", matrix)
    scipy.io.mmwrite(tmp_path / "dense.mtx", matrix.toarray(), symmetry="general")
    np.savetxt(tmp_path / "bare.csv", matrix.toarray(), delimiter=",")
    expected = gf.Graph.from_adjacency(matrix, weighted=True)
    for path in tmp_path.iterdir():
        graph = gf.read_graph(path, weights="weight")
        np.testing.assert_array_equal(graph.edges, expected.edges)
        np.testing.assert_array_equal(graph.weights, expected.weights)


def test_labels_survive_and_a_huge_one_costs_nothing(graph_of):
    assert graph_of('from,to\n007,NA\n7,"7"\n#x,NA\n').nodes.tolist() == ["007", "NA", "7", "#x"]
    assert graph_of("0 999999999999999\n").n_nodes == 2


def test_three_weighted_edges_are_not_a_matrix(graph_of):
    assert pairs(graph_of("0 1 1\n1 2 0\n2 3 1\n", weights="weight")) == [(0, 1), (2, 3)]


def test_a_first_row_of_names_is_never_guessed_at(graph_of):
    assert graph_of("ann,bob\nbob,cy\n").n_edges == 2
    text = "fan,idol\nann,bob\nbob,cy\n"
    with pytest.raises(ValueError, match=r"header or an edge.*columns="):
        graph_of(text)
    assert graph_of(text, columns=("Fan", "Idol")).n_edges == 2
    assert graph_of(text, columns=(1, 2)).n_edges == 3


def test_a_column_that_numbers_the_edges(graph_of):
    text = "".join(f"{row} {row // 2} {row // 2 + 1 + row % 2} 0.5\n" for row in range(20))
    with pytest.raises(ValueError, match="columns="):
        graph_of(text)
    assert graph_of(text, columns=(2, 3)).n_nodes == graph_of(text, "a.cedge").n_nodes == 12


def test_a_source_written_once_for_its_rows(graph_of):
    text = '"A, AL"\t01\t"A, AL"\t01\n\t\t"B, AL"\t02\n"B, AL"\t02\t"C, AL"\t03\n'
    assert pairs(graph_of(text, columns=(2, 4))) == [("01", "02"), ("02", "03")]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("%%MatrixMarket matrix coordinate pattern general\n90000000 90000000 1\n1 2\n", "limit"),
        ("%%MatrixMarket matrix coordinate pattern general\n3 3 1\n1 99999999999\n", "from 1 to 3"),
        ("%%MatrixMarket matrix coordinate pattern general\n3 3 2\n1 2\n", "cut short"),
        ("%%MatrixMarket matrix array real general\n900000 900000\n1\n", "needs"),
        ("p sp 99999999999 1\na 1 2 3\n", "limit"),
        ("*Vertices 2000000000\n*Edges\n1 2\n", "limit"),
        ('<!DOCTYPE g [<!ENTITY a "aa">]><graphml>&a;</graphml>', "entities"),
        ("graph [ node [ id 1", "GML"),
        ("1 2\n3\n4 5\n", "line 2"),
    ],
)
def test_bad_files_are_refused(text, complaint, graph_of):
    with pytest.raises(ValueError, match=f"graph.txt.*{complaint}"):
        graph_of(text)


def test_weights_must_exist_and_not_be_negative(graph_of):
    with pytest.raises(ValueError, match="negative"):
        graph_of("1 2 -1\n2 3 1\n", weights="weight")
    for name in ("gephi.csv", "roads.gr", "arcs.gml", "labelled.csv"):
        with pytest.raises(ValueError, match="length"):
            graph_of(SAMPLES[name], weights="length")


@pytest.mark.parametrize(
    ("name", "counts"),
    {
        "formats/C-elegans-frontal.txt": (131, 687),
        "formats/out.dolphins": (62, 159),
        "formats/out.opsahl-powergrid": (4941, 6594),
        "formats/ca-netscience.mtx": (379, 914),
        "formats/soc-dolphins.mtx": (62, 159),
        "formats/dolphins.gml": (62, 159),
        "formats/moreno_oz.edges": (217, 1839),
        "formats/osmnx_network.graphml": (84, 96),
        "formats/Les Miserables.gexf": (77, 254),
        "formats/rome99.gr": (3353, 4831),
        "formats/EuroRoad.net": (1178, 1417),
        "networks/inf-euroroad.edges": (1174, 1417),
        "networks/euroroad.gml": (1174, 1417),
        "networks/minnesota_edges.csv": (2642, 3303),
        "networks/cal.cedge": (21048, 21693),
        "networks/email-Eu-core.txt": (1005, 16064),
        "networks/lastfm_edges.csv": (7624, 27806),
        "networks/polblogs.gml": (1490, 16714),
        "networks/football.gml": (115, 613),
    }.items(),
)
def test_published_files(name, counts, real_data):
    graph = gf.read_graph(real_data / name)
    assert (graph.n_nodes, graph.n_edges) == counts


def test_gexf_with_times_and_the_types_of_version_1_3(graph_of):
    graph = graph_of(
        """<gexf xmlns="http://gexf.net/1.3" version="1.3">
        <graph mode="dynamic" timeformat="dateTime"><attributes class="node">
        <attribute id="0" title="age" type="short"/>
        <attribute id="1" title="ranks" type="listinteger"/></attributes>
        <nodes><node id="a" start="2020-01-01T00:00:00"><attvalues>
        <attvalue for="0" value="7"/><attvalue for="1" value="[1, 2]"/></attvalues></node>
        <node id="b"/></nodes><edges><edge source="a" target="b"/></edges></graph></gexf>"""
    )
    assert pairs(graph) == [("a", "b")]
    assert float(graph.attributes["age"][0]) == 7


def test_a_graphml_key_needs_no_name(graph_of):
    graph = graph_of(
        """<graphml xmlns="http://graphml.graphdrawing.org/xmlns"><key for="node" id="height"/>
        <graph edgedefault="undirected"><node id="a"><data key="height">2.5</data></node>
        <node id="b"/><edge source="a" target="b"/></graph></graphml>"""
    )
    assert graph.attributes["height"].tolist() == ["2.5", None]


def test_a_complex_matrix_is_refused_and_not_cut_to_its_real_part(graph_of):
    with pytest.raises(ValueError, match="complex"):
        graph_of("%%MatrixMarket matrix coordinate complex general\n2 2 1\n1 2 0 1\n")
