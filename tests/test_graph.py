import itertools
import pickle

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import graphfuse as gf
from graphfuse.graph import as_graph
from graphfuse.graph.dfs import depth_first_orders

edge_lists = st.lists(st.tuples(st.integers(0, 11), st.integers(0, 11)), max_size=30)


def labelled_edges(graph):
    return {frozenset(pair) for pair in graph.nodes[graph.edges].tolist()}


@given(edge_lists)
def test_edges_components_and_laplacian_agree_with_networkx(edges):
    graph = gf.Graph.from_edges(edges, n_nodes=12)
    peer = nx.empty_graph(12)
    peer.add_edges_from((u, v) for u, v in edges if u != v)
    assert graph.edges.tolist() == sorted(sorted(edge) for edge in peer.edges)
    pieces = [set(np.flatnonzero(graph.components == c)) for c in range(graph.n_components)]
    assert pieces == list(nx.connected_components(peer))
    laplacian = graph.incidence().T @ graph.incidence()
    assert np.array_equal(laplacian.toarray(), nx.laplacian_matrix(peer).toarray())


@pytest.mark.parametrize("shape", [(5,), (1, 4), (3, 4), (5, 5, 5)])
def test_grid_links_only_neighbours_inside_the_mask(shape):
    mask = np.random.default_rng(0).random(shape) < 0.7
    graph = gf.Graph.grid(shape, mask)
    cells = np.argwhere(mask)
    touching = np.abs(cells[:, None] - cells).sum(axis=2) == 1
    assert graph.edges.tolist() == np.argwhere(np.triu(touching)).tolist()
    assert graph.nodes.tolist() == np.flatnonzero(mask).tolist()


def test_every_source_gives_the_same_graph():
    peer = nx.karate_club_graph()
    table = nx.to_pandas_edgelist(peer)[["weight", "target", "source"]]
    sources = [peer, nx.MultiDiGraph(peer), igraph.Graph(list(peer.edges)), table]
    sources += [nx.to_scipy_sparse_array(peer), list(peer.edges), np.array(peer.edges, float)]
    for source in sources:
        graph = as_graph(source)
        assert labelled_edges(graph) == {frozenset(edge) for edge in peer.edges}
        assert (graph.weights == 1).all()


def test_stored_weights_are_used_when_named():
    peer = nx.karate_club_graph()
    expected = [weight for *_, weight in sorted(peer.edges(data="weight"))]
    for graph in (
        gf.Graph.from_networkx(peer, weights="weight"),
        gf.Graph.from_igraph(igraph.Graph.from_networkx(peer), weights="weight"),
        gf.Graph.from_adjacency(nx.to_numpy_array(peer), weighted=True),
        gf.Graph.from_edges(nx.to_pandas_edgelist(peer), weights="weight"),
    ):
        assert graph.weights.tolist() == expected


def test_zero_weight_removes_an_edge_and_a_repeat_keeps_the_largest():
    graph = gf.Graph.from_edges([(0, 1), (1, 2), (1, 0), (2, 2)], weights=[1, 0, 3, 5])
    assert (graph.n_nodes, graph.edges.tolist(), graph.weights.tolist()) == (3, [[0, 1]], [3])


def test_labels_of_any_hashable_type_survive():
    labels = [(0, 1), "NA", "007", 7, frozenset({1}), 10**30]
    graph = gf.Graph.from_edges([*itertools.pairwise(labels), ("7", "NA")])
    assert graph.nodes.tolist() == labels
    assert pickle.loads(pickle.dumps(graph)).nodes.tolist() == labels


def test_knn_copes_with_duplicates_and_a_large_k():
    graph = gf.Graph.knn([[0, 0], [0, 0], [3, 4]], k=10, bandwidth=5)
    assert graph.weights == pytest.approx([1, np.exp(-0.5), np.exp(-0.5)])


def test_coordinates_come_from_attributes():
    peer = nx.Graph([("a", "b")])
    nx.set_node_attributes(peer, {"a": {"x": "1.5", "y": "2"}, "b": {"x": "0", "y": "1"}})
    assert as_graph(peer).coordinates.tolist() == [[1.5, 2], [0, 1]]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: gf.Graph.from_edges([(0, 1)], weights=[-1]), "negative"),
        (lambda: gf.Graph.from_edges([(0, 1)], weights=[1, 2]), "2 weights for 1"),
        (lambda: gf.Graph.from_edges([(0, 5)], n_nodes=3), "from 0 to 2"),
        (lambda: gf.Graph.from_edges([(0, 1, 2.0)]), "pair"),
        (lambda: gf.Graph.from_edges([(0, np.nan)]), "empty end"),
        (lambda: gf.Graph.from_edges(pd.DataFrame({"a": ["x"], "b": [None]})), "empty end"),
        (lambda: gf.Graph.from_edges([]), "no nodes"),
        (lambda: gf.Graph.chain(10**12), "limit"),
        (lambda: gf.Graph.chain(3, groups=[1, 1]), "2 entries"),
        (lambda: gf.Graph.complete(10**5), "Graph.knn"),
        (lambda: gf.Graph.grid((2, 2), mask=[True]), "shape"),
        (lambda: gf.Graph.knn([[np.inf]]), "finite"),
        (lambda: gf.Graph.from_networkx(nx.path_graph(3), weights="w"), "no attribute"),
        (lambda: as_graph(sparse.csr_array((2, 3))), "square"),
        (lambda: as_graph(np.eye(3)), "from_adjacency"),
        (lambda: as_graph("roads.txt"), "read_graph"),
        (lambda: gf.Graph([(0, 1)]), "from_edges"),
        (lambda: gf.DFSChains(roots=0), "at least 1"),
    ],
)
def test_bad_graphs_are_refused_with_the_cause(build, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build()


@given(edge_lists, st.integers(0, 11))
def test_depth_first_order_agrees_with_networkx(edges, root):
    graph = gf.Graph.from_edges(edges, n_nodes=12)
    (order,) = depth_first_orders(graph, gf.DFSChains([root]), np.random.default_rng(0))
    peer = nx.empty_graph(12)
    # Any depth-first order is found again by a search that prefers what came earlier in it.
    rank = np.argsort(order)
    peer.add_edges_from(sorted(graph.edges.tolist(), key=lambda edge: sorted(rank[edge])))
    expected = list(nx.dfs_preorder_nodes(peer, root))
    assert order[: len(expected)].tolist() == expected
    assert sorted(order) == list(range(12))


def test_depth_first_search_does_not_recurse():
    graph = gf.Graph.chain(200_000)
    (order,) = depth_first_orders(graph, gf.DFSChains([0]), np.random.default_rng(0))
    assert np.array_equal(order, graph.nodes)


def test_an_adjacency_frame_keeps_its_labels_and_is_never_taken_for_edges():
    named = nx.path_graph("cab")
    graph = gf.Graph.from_adjacency(nx.to_pandas_adjacency(named))
    assert labelled_edges(graph) == {frozenset("ca"), frozenset("ab")}
    for network in (named, nx.path_graph(5)):
        with pytest.raises(ValueError, match="from_adjacency"):
            as_graph(nx.to_pandas_adjacency(network))
    assert as_graph(pd.DataFrame([[0, 1], [1, 2]])).n_edges == 2


def test_the_edges_of_a_networkx_graph_are_an_edge_table():
    assert as_graph(nx.path_graph(3).edges).edges.tolist() == [[0, 1], [1, 2]]
