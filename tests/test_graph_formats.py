"""What each graph format declares, and files that only look like edge lists."""

import bz2

import networkx as nx
import numpy as np
import pytest
from graph_samples import EDGES, UNWEIGHTED

import graphfuse as gf
from graphfuse.io.graphs.reader import read_parts
from graphfuse.io.images.files import read_image
from graphfuse.io.tables.reader import read_table

THREE = '*Vertices 3\n1 "a"\n2 "b"\n3 "c"\n'


@pytest.fixture
def graph_of(tmp_path):
    def read(text, name="graph.txt", **options):
        (tmp_path / name).write_text(text)
        return gf.read_graph(tmp_path / name, **options)

    return read


def links(graph):
    return sorted("".join(sorted(map(str, pair))) for pair in graph.nodes[graph.edges])


@pytest.mark.parametrize("name", UNWEIGHTED)
def test_lists_of_neighbours(name, graph_of):
    assert links(graph_of(UNWEIGHTED[name], name)) == [f"{u}{v}" for u, v in EDGES]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.gal", "3\n1 1\n3\n2 0\n\n3 1\n1\n"),
        ("a.gwt", "0 3 a ID\n1 3 0.5\n3 1 0.5\n"),
        ("a.sif", "1 pp 3\n2\n"),
        ("a.tntp", "<NUMBER OF NODES> 3\n<NUMBER OF LINKS> 1\n<END OF METADATA>\n1 3 7;\n"),
    ],
)
def test_an_island_is_a_node(name, text, graph_of):
    graph = graph_of(text, name)
    assert (graph.nodes.tolist(), links(graph)) == ([1, 2, 3], ["13"])


@pytest.mark.parametrize(
    ("body", "weights"),
    [
        ("*Edges\n1 2 2 c Blue\n2 3\n", [2, 1]),
        ("*Arcs\n1: 1 2 2\n2: 2 3 3\n", [2, 3]),
        ('*Arcs :1 "likes"\n1 2 2\n*Edges :2 "helps"\n2 3 3\n', [2, 3]),
        ("*Arcslist\n2 1 3\n", [1, 1]),
        ("*Matrix\n0 2 0\n0 0 3\n0 0 0\n", [2, 3]),
    ],
)
def test_every_kind_of_pajek_section(body, weights, graph_of):
    graph = graph_of(THREE + body, weights="weight")
    assert (links(graph), graph.weights.tolist()) == (["ab", "bc"], weights)


def test_a_two_mode_pajek_project_with_values(graph_of):
    network = THREE.replace("3\n", "3 1\n", 1) + "*Matrix\n1 1\n"
    graph = graph_of(f"*Network n\n{network}*Vector age\n*Vertices 3\n5\n6\n7\n")
    assert (links(graph), graph.attributes["age"].tolist()) == (["ab", "ac"], [5, 6, 7])


def test_a_layout_of_one_point_is_none(graph_of):
    assert graph_of("\n".join(nx.generate_pajek(nx.path_graph(3)))).coordinates is None


def test_nested_mixed_graphml_with_keys_for_all(graph_of):
    graph = graph_of(
        """<graphml><key id="v" attr.type="double"><default>7</default></key>
        <key id="k" for="node" attr.type="boolean"/><graph edgedefault="undirected">
        <edge source="a" target="b" directed="true"/>
        <node id="a"><data key="v">1</data><data key="k"> true </data></node>
        <node id="g"><graph><node id="b"/><node id="c"><data key="v">2</data></node>
        <edge source="b" target="c"/></graph></node></graph></graphml>""",
        weights="v",
    )
    assert (links(graph), graph.weights.tolist()) == (["ab", "bc"], [7, 7])
    assert graph.attributes["v"].tolist() == [1, 7, 7, 2]
    assert graph.attributes["k"].tolist() == [True, None, None, None]


def test_nested_gexf_and_values_that_change(graph_of):
    graph = graph_of(
        """<gexf xmlns:viz="v"><graph><attributes class="node">
        <attribute id="0" title="v" type="float"/></attributes><nodes>
        <node id="a"><viz:color hex="#FF7700"/><attvalues><attvalue for="0" value="1" end="5"/>
        <attvalue for="0" value="2" start="5"/></attvalues>
        <nodes><node id="b"/><node id="c"/></nodes><edges><edge source="b" target="c"/></edges>
        </node></nodes><edges><edge source="a" target="b"/></edges></graph></gexf>"""
    )
    assert links(graph) == ["ab", "bc"]
    with pytest.raises(TypeError, match="attribute 'v'"):
        gf.denoise("v", graph)


def test_gml_numbers_as_networkx_spells_them(graph_of):
    network = nx.Graph([("a 1.", "b", {"p": 1e-5})])
    graph = graph_of("\n".join(nx.generate_gml(network)), weights="p")
    assert (graph.nodes.tolist(), graph.weights.tolist()) == (["a 1.", "b"], [1e-5])


def test_gml_text_and_values_are_left_as_written(graph_of, tmp_path):
    graph = graph_of(
        """# 5" pipes
        graph [ node [ id 0 label "Route 1. N" x 7 graphics [ x 1 y 2 ] ]
        node [ id 1 label "cut&copy" x 8 graphics [ x 3 y 4 ] ]
        edge [ source 0 target 1 name "Caf&#233;" ] ]"""
    )
    assert graph.nodes.tolist() == ["Route 1. N", "cut&copy"]
    assert graph.attributes["x"].tolist() == [7, 8]
    assert read_parts(tmp_path / "graph.txt", None, None, None).links.records == [{"name": "Café"}]


def test_an_indented_dimacs_arc_is_not_lost(graph_of):
    assert links(graph_of("p sp 3 2\n a 1 2 4\na 2 3 5\n")) == ["12", "23"]


def test_names_that_look_like_a_slip_are_pointed_out(graph_of):
    with pytest.warns(gf.GraphfuseWarning, match="'Bern' and 'BERN' are taken as different"):
        assert graph_of("from,to\nChur,Bern\nBERN,Thun\n").n_nodes == 4


def test_weights_are_read_as_a_table_s_numbers_or_refused(graph_of):
    assert graph_of("from;to;w\na;b;1,250\n", weights="w").weights.tolist() == [1.25]
    with pytest.raises(ValueError, match=r"line 3 has no value.*0 for no edge"):
        graph_of("from,to,w\na,b,1\nb,c,NA\n", weights="w")
    with pytest.raises(ValueError, match="'0,5'"):
        graph_of(THREE + "*Edges\n1 2 0,5\n", weights="weight")


@pytest.mark.parametrize("data", [True, False])
def test_tuples_are_whole_names(data, graph_of):
    graph = graph_of("\n".join(nx.generate_edgelist(nx.grid_2d_graph(3, 3), data=data)))
    assert (graph.n_nodes, graph.n_edges, graph.nodes[0]) == (9, 12, "(0, 0)")


def test_an_id_may_be_a_node_s_and_not_an_edge_s(graph_of):
    assert links(graph_of("id,parent,weight\n2,1,3\n3,1,2\n")) == ["12", "13"]


def test_units_and_totals_are_no_edges(graph_of):
    with pytest.warns(gf.GraphfuseWarning, match="units|totals"):
        assert links(graph_of("from,to,length\n,,km\na,b,1\nb,c,2\nTotal,,3\n")) == ["ab", "bc"]


def test_only_metis_is_refused_under_its_extension(graph_of):
    assert graph_of("1 2\n2 3\n3 4\n", "a.graph").n_edges == 3
    with pytest.raises(ValueError, match="METIS"):
        graph_of("3 3\n2 3\n1 3\n1 2\n", "a.graph")


RING_OF_THREES = "".join(f"{n} {(n + 1) % 12} {(n + 2) % 12} {(n + 5) % 12}\n" for n in range(12))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("Old Town New Town {}\nNew Town Old Mill {}\n", "spaces"),
        ("Old Town New Town\nNew Town Old Mill\n", "spaces"),
        ("a\tpp\tb\nb\tpp\tc\nc\tpd\ta\n", "columns="),
        (RING_OF_THREES, "adjacency list"),
        ("town,length\nAsh,2.5\nElm,3.5\n", "do not look alike"),
        ("".join(f"{900 + n // 3} {n % 5} {(n + 1) % 5}\n" for n in range(12)), "columns 2 and 3"),
        ("% bip unweighted\n1 1\n1 2\n2 2\n", "bipartite"),
        ("<graphml><graph/><graph/></graphml>", "2 graphs"),
        ("<graphml><graph><hyperedge/></graph></graphml>", "hyperedges"),
        ("<?xml version='1.0'?><osm/>", "<osm>"),
        ('{"nodes": [], "links": []}', "JSON"),
        ("<NUMBER OF ZONES> 2\n<END OF METADATA>\nOrigin 1\n2 : 5;\n", "_net.tntp"),
        ("<NUMBER OF NODES> 2\n<NUMBER OF LINKS> 2\n<END OF METADATA>\n1 2 ;\n", "cut short"),
        ("0 3 a ID\n1 1\n2\n2 1\n1\n", "declares 3"),
        (THREE + "*Edges\n1 4\n", "from 1 to 3"),
    ],
)
def test_what_is_no_plain_graph_is_refused(text, complaint, graph_of):
    with pytest.raises(ValueError, match=complaint):
        graph_of(text)


@pytest.mark.parametrize("read", [gf.read_graph, read_table, read_image])
@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"PAR1\x15\x04" + bytes(range(200)), "Parquet"),
        (b"BM\x36\x00\x00\x00\x00\x00\x00\x00", "BMP"),
        (b"\x26\xfc\x8f\x88\x04\x00", "bigWig"),
        (bz2.compress(b"1,2\n"), "bzip2"),
        (b"##fileformat=VCFv4.2\n#CHROM\tPOS\n1\t5\n", "VCF"),
        (b'{"type": "FeatureCollection", "features": []}', "GeoJSON"),
        (b"digraph roads {\na -> b\n}", "DOT"),
        (b"CDF\x01" + np.arange(9).tobytes(), "netCDF"),
    ],
)
def test_another_format_is_refused_by_name(read, content, name, tmp_path):
    (tmp_path / "data").write_bytes(content)
    with pytest.raises(ValueError, match=name) as caught:
        read(tmp_path / "data")
    assert "=" not in str(caught.value)
