"""One set of rules for files, pandas, polars, xarray and libpysal."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import graphfuse as gf
from graphfuse.denoising.reading.signal import read_signal
from graphfuse.graph import as_graph
from graphfuse.graph.labels import warn_if_matched_by_position

pytestmark = pytest.mark.filterwarnings("error::graphfuse.GraphfuseWarning")

QUICK = {"prior": "horseshoe", "sigma": 0.2, "draws": 200, "chains": 1, "seed": 0, "n_jobs": 1}
ENDS = {"a": [3, 1, 2], "b": [4, 2, 3]}
DAYS = pd.date_range("2020-01-06", periods=3, freq="7D")


def pairs(graph):
    return graph.nodes[graph.edges].tolist()


def values_of(y, graph=None, weights=None, channel_axis=None):
    return read_signal(y, graph, weights, channel_axis).values.tolist()


@pytest.mark.parametrize(
    "names",
    [
        ("length", "from", "to"),
        ("osmid", "u", "v"),
        ("id", "left", "right"),
        ("trips", "Start Station ID", "End Station ID"),
    ],
)
def test_an_edge_table_is_one_graph_from_any_source(names, tmp_path):
    frame = pd.DataFrame(dict(zip(names, [[7, 8, 9], *ENDS.values()], strict=True)))
    frame.to_csv(tmp_path / "edges.csv", index=False)
    polars = pytest.importorskip("polars").DataFrame(frame.to_dict("list"))
    for source in (gf.read_graph(tmp_path / "edges.csv"), frame, polars, polars.lazy()):
        assert pairs(as_graph(source)) == [[1, 2], [2, 3], [3, 4]]


def test_the_ends_may_be_the_index():
    frame = pd.DataFrame({"u": [1, 2], "v": [2, 3], "key": 0, "lanes": [2, 4], "speed": 50})
    graph = gf.Graph.from_edges(frame.set_index(["u", "v", "key"]), weights="lanes")
    assert (pairs(graph), graph.weights.tolist()) == ([[1, 2], [2, 3]], [2, 4])


def test_a_doubtful_frame_is_refused_as_its_file_would_be():
    with pytest.raises(ValueError, match="only the two columns"):
        as_graph(pd.DataFrame({"gene": ["a", "b"], "kind": "binds", "partner": ["b", "c"]}))


def test_long_ids_of_two_integer_types_stay_apart():
    ids = 2**60 + np.arange(3)
    frame = pd.DataFrame({"source": ids[:-1].astype(np.uint64), "target": ids[1:]})
    assert as_graph(frame).nodes.tolist() == ids.tolist()


def test_an_adjacency_frame_is_read_by_its_labels():
    frame = nx.to_pandas_adjacency(nx.path_graph("abc"))[list("cab")]
    assert pairs(gf.Graph.from_adjacency(frame)) == [["a", "b"], ["b", "c"]]


@pytest.mark.filterwarnings("ignore:The weights matrix is not fully connected")
def test_libpysal_weights_keep_their_ids_and_islands():
    pysal = pytest.importorskip("libpysal")
    weights = pysal.weights.W({"b": ["a"], "z": [], "a": ["b"]}, id_order=["b", "z", "a"])
    for source in (weights, pysal.graph.Graph.from_W(weights)):
        graph = as_graph(source)
        assert (set(graph.nodes), set(pairs(graph)[0]), graph.n_edges) == (set("abz"), set("ab"), 1)


@pytest.mark.filterwarnings("ignore:.*disagree")
def test_polars_has_columns_and_no_index():
    polars = pytest.importorskip("polars")
    frame = polars.DataFrame({"t": [2, 1, 3], "v": [5, None, 7]})
    np.testing.assert_array_equal(values_of(frame["v"], nx.path_graph("abc")), [[5, np.nan, 7]])
    with pytest.raises(ValueError, match="2 columns; pick one"):
        gf.denoise(frame)
    assert list(gf.denoise_batch(frame, **QUICK)) == ["t", "v"]
    assert gf.segment(frame, position="t", **QUICK).to_frame()["observed"].tolist()[1:] == [5, 7]


def test_xarray_is_matched_by_its_coordinates():
    xarray = pytest.importorskip("xarray")
    path, data = nx.path_graph("abc"), [[3, 1, 2], [6, 4, 5]]
    array = xarray.DataArray(data, {"band": ["x", "y"], "node": list("cab")})
    assert values_of(array[0], path) == [[1, 2, 3]]
    assert values_of(array, path, channel_axis=0) == [[1, 2, 3], [4, 5, 6]]
    assert values_of(array.T, path, channel_axis=1) == [[1, 2, 3], [4, 5, 6]]
    image = read_signal(array, None, array.T, None)
    assert image.weights.tolist() == image.values.tolist() == [[3, 1, 2, 6, 4, 5]]


def test_a_shuffled_frame_beside_its_own_matrix_is_doubted():
    order = np.random.default_rng(0).permutation(12)
    series, follows_rows = pd.Series(order * 1.0, order), abs(order[:, None] - order) == 1
    for graph in (sparse.csr_array(follows_rows), gf.Graph.knn(order, 2)):
        with pytest.warns(gf.GraphfuseWarning, match="order of its rows"):
            values_of(series, graph)
    assert values_of(series, nx.path_graph(12)) == [list(range(12))]


@pytest.mark.parametrize(
    "index",
    [
        DAYS,
        DAYS.as_unit("s"),
        DAYS.tz_localize("Asia/Tokyo"),
        DAYS.to_period("W"),
        pd.Index(DAYS.date),
        DAYS.strftime("%Y-%m-%d"),
        DAYS - DAYS[0],
        pd.Index([0.5, 1.5, 4.0]),
        pd.Index([1990, 1991, 1995], name="Year"),
    ],
    ids=lambda index: str(index.dtype),
)
def test_a_series_is_put_in_the_order_of_its_times(index):
    series = pd.Series([1.0, 2.0, 3.0], index)
    shuffled = series.iloc[[2, 0, 1]]
    with pytest.warns(gf.GraphfuseWarning, match="sorted"):
        signal = read_signal(shuffled, None, [30, 10, 20], None)
    assert (signal.values.tolist(), signal.weights.tolist()) == ([[1, 2, 3]], [[10, 20, 30]])
    assert signal.graph.nodes.tolist() == read_signal(series, None, None, None).graph.nodes.tolist()


def test_rising_times_fit_a_numbered_chain_in_their_order():
    signal = read_signal(pd.Series([1, 2, 3], DAYS), gf.Graph.chain(3, [0, 0, 1]), None, None)
    np.testing.assert_array_equal(signal.graph.nodes, DAYS)
    assert (signal.values.tolist(), signal.graph.n_edges) == ([[1, 2, 3]], 1)


def test_leftover_row_numbers_and_repeated_times_are_named():
    with pytest.warns(gf.GraphfuseWarning, match="order of its rows"):
        assert values_of(pd.Series([1, 2, 3], [2, 0, 1])) == [[1, 2, 3]]
    with pytest.warns(gf.GraphfuseWarning, match="1 label of y repeats"):
        values_of(pd.Series([1, 2, 3], DAYS[[0, 1, 1]]))


def test_times_match_in_any_unit():
    graph = gf.Graph.from_edges([], nodes=DAYS.as_unit("ns").to_numpy())
    assert values_of(pd.Series([3, 2, 1], DAYS[::-1].as_unit("s")), graph) == [[1, 2, 3]]


def test_named_nodes_beside_unnamed_columns_are_doubted():
    warn_if_matched_by_position(np.arange(3), "columns of X")
    with pytest.warns(gf.GraphfuseWarning, match="by position"):
        warn_if_matched_by_position(np.array(["a", "b"], object), "columns of X")


def test_each_reading_of_a_dataset_counts_once():
    xarray = pytest.importorskip("xarray")
    level = np.repeat([1.0, 9.0], 4)
    variables = {
        "level": ("time", level),
        "spectrum": (("time", "band"), np.outer(level, np.ones(20))),
        "height": ((), 3.0),
    }
    dataset = xarray.Dataset(variables, coords={"time": pd.date_range("2020", periods=8)})
    assert gf.segment(dataset, column="Level", **QUICK).segments()["size"].tolist() == [4, 4]
    with pytest.warns(gf.GraphfuseWarning, match="left out 'spectrum', 'height'"):
        assert gf.segment(dataset, **QUICK).to_frame()["observed"].tolist() == level.tolist()
    bands = gf.segment(dataset.isel(band=[0, 1]), column="spectrum", sample="band", **QUICK)
    assert bands.segments()["size"].tolist() == [4, 4, 4, 4]
    with pytest.raises(ValueError, match="different dimensions"):
        gf.segment(dataset, column=["level", "spectrum"], **QUICK)
