"""The arguments of `plot`, on every kind of picture."""

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pytest
from cli_samples import OPTIONS

import graphfuse as gf

NOISY = np.random.default_rng(0).normal(size=(6, 8)) + 9 * (np.arange(8) > 3)
KINDS = {
    "network": (NOISY[0], {"graph": nx.cycle_graph(8)}),
    "image": (NOISY, {}),
    "time": (NOISY, {"graph": nx.cycle_graph(6), "time_axis": 1}),
    "series": (NOISY[0], {}),
}


@pytest.fixture(params=KINDS)
def fit(request):
    y, options = KINDS[request.param]
    yield gf.denoise(y, sigma=1, **options, **OPTIONS)
    plt.close("all")


def test_a_lone_axes_shows_the_estimate_in_the_given_colours_and_limits(fit):
    figure, (mine, other) = plt.subplots(1, 2)
    assert fit.plot(ax=mine, cmap="cividis", vmin=-3, vmax=20) is figure
    assert len(plt.get_fignums()) == 1 and not other.has_data() and not figure.legends
    painted = [one for one in (*mine.images, *mine.collections) if one.get_array() is not None]
    if not painted:
        assert mine.get_ylim() == (-3, 20)
        return
    assert (painted[0].get_cmap().name, painted[0].get_clim()) == ("cividis", (-3, 20))
    assert np.sort(painted[0].get_array().ravel()).tolist() == sorted(fit.mean.ravel())


def test_each_panel_is_drawn_into_its_own_axes(fit):
    figure = fit.plot(["segments", "uncertainty", "data"], vmin=100)
    drawn = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
    words = [(axes.get_title() + axes.get_ylabel()).lower() for axes in drawn]
    assert len(drawn) == 3 and all(axes.has_data() for axes in drawn)
    assert "segment" in words[0] or "change" in words[0]
    assert "uncertainty" in words[1] or "interval" in words[1]


@pytest.mark.parametrize("fit", ["image"], indirect=True)
def test_a_mistake_is_named(fit):
    with pytest.raises(ValueError, match="choose from 'data'"):
        fit.plot("mean")
    with pytest.raises(ValueError, match="3 panels, but ax has 2"):
        fit.plot(ax=plt.subplots(2)[1])
    with pytest.raises(TypeError, match="Matplotlib Axes"):
        fit.plot(ax=plt.figure())
    with pytest.raises(ValueError, match="below vmax"):
        fit.plot(vmin=1, vmax=0)
