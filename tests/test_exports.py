"""Ways out of a fit: saved files, ArviZ, annotated graphs and pictures."""

import datetime
import json
import zipfile
from io import BytesIO, StringIO
from pathlib import Path

import igraph
import matplotlib
import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import graphfuse as gf
from graphfuse.io.saved.archive import VERSION
from graphfuse.io.saved.labels import decode_label, encode_label
from graphfuse.plot.layout import layout
from graphfuse.plot.posterior import chain_series
from graphfuse.results.posterior import record_of

matplotlib.use("agg")

STORED = Path(__file__).parent / "data"
QUICK = {"prior": "horseshoe", "sigma": 0.1, "draws": 200, "chains": 2, "seed": 0}
STEP = np.repeat([0.0, 5.0], 4)
AWKWARD = 'a7 "\\\n\0é\u2028\U0001f600'
LABELS = ["$x$", r"$\bad{$", ("a", 1), 7, 2.5, datetime.date(2020, 1, 1), frozenset([1]), "=1+1"]


@pytest.fixture(scope="module")
def fits():
    volume = np.broadcast_to(STEP, (3, 5, 8))
    ring = nx.cycle_graph(LABELS)
    inputs = {
        "series": {"y": np.r_[STEP, np.nan]},
        "shrunk": {"y": STEP, "shrinkage": "horseshoe"},
        "one node": {"y": [1.0]},
        "times": {"y": pd.Series(STEP, pd.date_range("2020", periods=8))},
        "columns": {"y": pd.DataFrame({"$a$": STEP, "b": -STEP}), "channel_axis": 1},
        "colour": {"y": volume, "channel_axis": 0},
        "volume": {"y": volume, "graph": gf.Graph.grid(volume.shape, np.indices(volume.shape)[1])},
        "network": {"y": dict(zip(LABELS, STEP, strict=True)), "graph": ring},
    }
    return {name: gf.denoise(**arguments, **QUICK) for name, arguments in inputs.items()}


@pytest.fixture(
    params=["series", "shrunk", "one node", "times", "columns", "colour", "volume", "network"]
)
def fit(request, fits):
    return fits[request.param]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def fields_of(fit):
    """Return all that a fit holds, as nested dicts and lists of arrays."""
    record = record_of(fit)
    timeline = record.timeline and [record.timeline.space.edges, record.timeline.times]
    graph = [getattr(record.graph, name) for name in ("nodes", "edges", "weights", "coordinates")]
    return vars(record) | {"graph": graph, "layout": vars(record.layout), "timeline": timeline}


def test_a_loaded_fit_is_the_same(fit, tmp_path):
    fit.save(tmp_path / "fit")
    loaded = gf.load(tmp_path / "fit")
    np.testing.assert_equal(fields_of(loaded), fields_of(fit))
    pd.testing.assert_frame_equal(loaded.to_frame(), fit.to_frame())
    pd.testing.assert_frame_equal(loaded.segments(), fit.segments())


@pytest.mark.parametrize(
    "times", [pd.period_range("2020", periods=8, freq="Q"), pd.to_timedelta(range(8), "s")]
)
def test_a_fit_over_periods_or_durations_is_saved(times, tmp_path):
    y = pd.DataFrame([STEP, STEP], columns=times)
    fit = gf.denoise(y, [(0, 1)], time_axis=np.int64(1), **QUICK)
    fit.save(tmp_path / "fit")
    np.testing.assert_equal(fields_of(gf.load(tmp_path / "fit")), fields_of(fit))


@pytest.mark.parametrize("version", range(1, VERSION + 1))
def test_the_stored_file_of_each_version_still_loads_whole(version, tmp_path):
    fit = gf.load(STORED / f"fit-v{version}.npz")
    fit.save(tmp_path / "again.npz")
    with (
        np.load(STORED / f"fit-v{version}.npz") as stored,
        np.load(tmp_path / "again.npz") as again,
    ):
        for name in set(stored) - {"fit.json"}:
            np.testing.assert_array_equal(again[name], stored[name], strict=True)
        details = json.loads(stored["fit.json"]) | {"version": VERSION}
        assert details.items() <= json.loads(again["fit.json"]).items()
    table = fit.to_frame()
    expected = pd.read_csv(STORED / f"fit-v{version}.csv")
    nodes = table["node"].tolist()
    assert nodes[:5] == ["007", 7, ("a", 1.5), datetime.date(2011, 6, 7), "=1+1"]
    if version >= 3:
        assert nodes[5].isoformat() == "2024-07-01T09:00:00+02:00"
        assert nodes[5].tz.key == "Europe/Oslo"
    pd.testing.assert_frame_equal(table.drop(columns="node"), expected, check_dtype=False)


@given(
    st.recursive(
        st.one_of(
            *(
                st.integers(),
                st.text(AWKWARD),
                st.floats(allow_nan=False),
                st.booleans(),
                st.binary(),
            ),
            *(st.dates(), st.datetimes(), st.uuids(), st.fractions(), st.none()),
        ),
        lambda inner: st.tuples(inner, inner) | st.frozensets(inner),
        max_leaves=4,
    )
)
def test_labels_keep_their_value_and_type(label):
    found = decode_label(json.loads(json.dumps(encode_label(label), allow_nan=False)))
    assert (found, type(found)) == (label, type(label))


def test_a_label_that_needs_pickle_is_refused(tmp_path):
    with pytest.raises(TypeError, match="relabel"):
        gf.denoise({object(): 1.0}, **QUICK).save(tmp_path / "fit.npz")
    assert not list(tmp_path.iterdir())


def _array_bytes(array):
    np.save(buffer := BytesIO(), array, allow_pickle=True)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("member", "content", "complaint"),
    [
        ("fit.json", '{"format": "graphfuse-fit", "version": 99}', "upgrade"),
        ("edges.npy", _array_bytes(np.tile([0, 99], (8, 1))), "edges do not fit"),
        ("mean.npy", _array_bytes(np.zeros((1, 3))), "wrong type or shape"),
        ("mean.npy", _array_bytes(np.array([{}])), "pickle"),
    ],
    ids=["newer", "edges", "shape", "pickle"],
)
def test_an_unsound_file_is_refused(member, content, complaint, fits, tmp_path):
    fits["series"].save(tmp_path / "good")
    with zipfile.ZipFile(tmp_path / "good") as good, zipfile.ZipFile(tmp_path / "bad", "w") as bad:
        for name in good.namelist():
            bad.writestr(name, content if name == member else good.read(name))
    with pytest.raises(ValueError, match=complaint):
        gf.load(tmp_path / "bad")


def test_arviz_gets_the_draws_by_chain(fit):
    pytest.importorskip("arviz")
    data = fit.to_arviz()
    theta = data.posterior["theta"]
    assert (theta.dims[:2], theta.sizes["chain"]) == (("chain", "draw"), 2)
    np.testing.assert_array_equal(theta[1, -1], fit.draws[-1])
    np.testing.assert_array_equal(data.observed_data["y"], fit.observed)


def test_results_go_onto_graph_objects_by_label():
    fit = gf.denoise({"a": 0, "b": 0.1, "c": 9}, [("a", "b"), ("b", "c")], **QUICK)
    links = [("c", "b"), ("c", "b"), ("b", "a"), ("a", "a")]
    expected = [*fit.change_probability[[1, 1, 0]], np.nan]
    fit.annotate(multi := nx.MultiDiGraph(links))
    assert [mean for _, mean in multi.nodes(data="mean")] == fit.mean[::-1].tolist()
    np.testing.assert_array_equal([p for *_, p in multi.edges(data="change_probability")], expected)
    fit.annotate(named := igraph.Graph.TupleList(links))
    assert named.vs["segment"] == fit.labels[::-1].tolist()
    np.testing.assert_array_equal(named.es["change_probability"], expected)
    with pytest.raises(ValueError, match="no node 'z'"):
        fit.annotate(nx.path_graph("az"))


@pytest.mark.filterwarnings("error")
def test_every_kind_of_fit_draws_with_names_as_text(fit):
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        fit.plot().savefig(svg := StringIO(), format="svg")
    names = [
        *(record_of(fit).layout.channel_names or ()),
        *(n for n in fit.nodes if isinstance(n, str)),
    ]
    for name in names:
        assert f">{name}</text>" in svg.getvalue()


def test_a_series_shows_the_estimate_and_marks_the_change(fits):
    axes = fits["series"].plot().axes[0]
    drawn = {artist.get_label(): artist for artist in axes.get_children()}
    np.testing.assert_array_equal(drawn["estimate"].get_ydata()[1:], fits["series"].mean)
    assert [segment[0, 0] for segment in drawn["change point"].get_segments()] == [3.5]


@pytest.mark.parametrize(
    "days",
    [
        pd.period_range("2020-03-25", periods=8, freq="D"),
        pd.date_range("2020-03-25", periods=8, tz="Europe/Oslo"),
        pd.date_range("2020-03-25", periods=8).date,
    ],
)
def test_any_kind_of_date_makes_a_time_axis(days):
    (series,) = chain_series(record_of(gf.denoise(pd.Series(STEP, days), **QUICK)), log=False)
    assert series.x[0] == np.datetime64("2020-03-25")


def test_a_notebook_keeps_its_settings_and_shows_a_figure_once(fits, monkeypatch):
    def first_figure(*arguments, **options):
        plt.rcParams["figure.dpi"] = 50  # A notebook sets itself up at this moment.
        return usual(*arguments, **options)

    usual = plt.figure
    monkeypatch.setattr(plt, "figure", first_figure)
    with matplotlib.rc_context({"text.usetex": True}):
        figure = fits["series"].plot()
        assert (plt.rcParams["figure.dpi"], plt.rcParams["text.usetex"]) == (50, True)
    assert not figure.axes[0].title.get_usetex()
    monkeypatch.setattr(plt, "get_backend", lambda: "inline")
    assert plt.get_fignums() and figure._repr_html_() is None and not plt.get_fignums()


def test_a_notebook_shows_names_as_text():
    table = pd.DataFrame({"<b>v": STEP, "<i>x": np.resize([0.0, 1.0], 8)})
    fit = gf.denoise(STEP, covariates=table[["<i>x"]], **QUICK)
    assert "&lt;i&gt;x: " in fit._repr_html_()
    page = gf.segment(table, column="<b>v", **QUICK)._repr_html_()
    assert page.count("&lt;b&gt;v") == 3  # Once above its summary, and once for each segment.
    assert "8 readings, 1 change point," in page


def test_a_genome_is_laid_end_to_end():
    frame = pd.DataFrame({"chrom": np.repeat(["chr10", "$y$", "chr2"], 8), "v": np.tile(STEP, 3)})
    figure = gf.segment(frame.assign(pos=np.tile(range(8), 3)), **QUICK).plot()
    assert [tick.get_text() for tick in figure.axes[1].get_xticklabels()] == ["2", "10", r"\$y\$"]
    assert (np.diff(figure.axes[0].lines[0].get_xdata()) > 0).all()


@pytest.mark.parametrize("network", [nx.grid_2d_graph(20, 20), nx.connected_caveman_graph(6, 10)])
def test_a_layout_keeps_neighbours_close_and_nodes_apart(network):
    graph = gf.Graph.from_networkx(
        nx.disjoint_union_all([network, nx.path_graph(3), nx.empty_graph(2)])
    )
    points = layout(graph)
    lengths = np.linalg.norm(np.subtract(*points[graph.edges.T]), axis=1)
    assert np.median(lengths) < 0.1 * np.ptp(points, axis=0).max()
    assert len(np.unique(points.round(6), axis=0)) == graph.n_nodes


@pytest.mark.parametrize("shape", [(300,), (24, 24)])
def test_arviz_does_not_flatter_a_pool(shape):
    arviz = pytest.importorskip("arviz")
    ramp = np.indices(shape).sum(axis=0) / shape[0]
    fit = gf.denoise(3 * np.sin(4 * ramp) + np.random.default_rng(0).normal(size=shape), seed=0)
    theta = fit.to_arviz().posterior["theta"].to_numpy()
    some = np.moveaxis(theta.reshape(*theta.shape[:2], -1), -1, 0)[::7]
    shuffled = np.random.default_rng(0).permuted(some, axis=-1)
    # Mirror images cancel in the ESS of a mean. That of the sd counts a pair once, as we do.
    in_order, out_of_order = (
        np.median([arviz.ess(node, method="sd") for node in nodes]) for nodes in (some, shuffled)
    )
    assert in_order < 1.5 * fit.diagnostics.ess < out_of_order
