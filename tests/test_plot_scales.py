"""Neither a few extreme values nor a great many jumps hide the estimate."""

from dataclasses import replace

import matplotlib
import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pytest
from cli_samples import OPTIONS

import graphfuse as gf
from graphfuse.plot import marks, style
from graphfuse.results.posterior import record_of

matplotlib.use("agg")


@pytest.fixture(scope="module")
def measurements():
    return record_of(gf.denoise([1.0, 3.0, 2.0], sigma=1, **OPTIONS))


@pytest.fixture(scope="module")
def rates(measurements):
    return replace(measurements, noise="poisson")


@pytest.mark.parametrize("extreme", [1e3, 1e7, -1e4])
def test_one_extreme_value_leaves_the_rest_their_colours(measurements, extreme):
    mean = np.r_[np.repeat([10.0, 14.0], 100), extreme]
    colours = style.value_colours(measurements, mean + np.resize([-1, 1], 201), mean)
    assert colours["norm"](14) - colours["norm"](10) > 0.2
    assert style.open_ends(mean, colours) == ("max" if extreme > 0 else "min")


def test_rates_over_orders_of_magnitude_are_told_apart_and_zero_is_a_value(rates):
    mean = np.repeat([0.1, 1, 10, 1000], [100, 100, 100, 20])
    norm = style.value_colours(rates, np.r_[0, mean[1:]], mean)["norm"]
    assert np.diff(norm([0.1, 1, 10, 1000])).min() > 0.2
    assert norm(0.0) == 0


def test_ordinary_rates_keep_a_linear_scale(rates):
    mean = np.linspace(1, 3, 50)
    assert style.value_colours(rates, mean, mean)["norm"](2) == pytest.approx(0.5)


@pytest.mark.parametrize("kind", ["streets", "areas"])
def test_marks_of_jumps_thin_out(kind):
    if kind == "streets":
        streets = nx.grid_2d_graph(50, 50)
        streets.add_nodes_from(((x, y), {"x": x, "y": y}) for x, y in list(streets))
        graph = gf.Graph.line(streets)
    else:
        x, y = np.divmod(np.arange(2500), 50)
        squares = pytest.importorskip("shapely").box(x, y, x + 1, y + 1)
        graph = gf.Graph.from_geometry(pytest.importorskip("geopandas").GeoSeries(squares))
    figure = plt.figure(figsize=(4.6, 4.6))
    drawn, axes = marks.marks_of(graph), figure.add_axes((0, 0, 1, 1))
    drawn.jumps(axes, np.ones(graph.n_edges, bool))
    drawn.view.apply(axes)
    figure.canvas.draw()
    green = np.asarray(figure.canvas.buffer_rgba())[..., 1]
    plt.close(figure)
    assert 0.01 < (1 - green / 255).mean() < 0.08
