"""The report, as a browser with no network shows it."""

import shutil
import sys
from dataclasses import replace
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from cli_samples import OPTIONS, refusal, run

import graphfuse as gf
from graphfuse.results.posterior import record_of

pytest.importorskip("bokeh")
pytestmark = pytest.mark.filterwarnings("ignore::graphfuse.GraphfuseWarning")

MARKUP = "</script><img src=x onerror=alert(1)><b>$$a$$ @mean"
NAMES = ["west", MARKUP, "north", "east"]
PLACES = np.array([[0.0, 0], [1, 0], [1, 1], [2, 0]])
# Where a point of the first picture lies on the screen.
LOCATE = """([x, y]) => {
    const view = [...Bokeh.index.all_views()].find((one) => one.model.type == "Figure")
    const {left, top} = view.canvas_view.el.getBoundingClientRect()
    return [left + view.frame.x_scale.compute(x), top + view.frame.y_scale.compute(y)]
}"""
PLACE_OF = """(name) => {
    const {data} = [...Bokeh.documents[0].all_models].find((model) => model.data?.name)
    return ["x", "y"].map((axis) => data[axis][data.name.indexOf(name)])
}"""


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    found = filter(None, map(shutil.which, ["chromium", "google-chrome", "chromium-browser"]))
    if (program := next(found, None)) is None:
        pytest.skip("no Chromium is installed")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=["--disable-gpu"])


@pytest.fixture
def show(browser, tmp_path):
    """Open a result's report, which must raise no error and ask for nothing."""
    context = browser.new_context(offline=True, viewport={"width": 390, "height": 1500})
    page, faults, path = context.new_page(), [], tmp_path / "report.html"
    page.set_default_timeout(20_000)
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("dialog", lambda alert: faults.append(alert.dismiss() or "a script ran"))
    page.on("console", lambda line: line.type in ("error", "warning") and faults.append(line.text))
    page.on("request", lambda ask: ask.url.startswith(("file", "blob")) or faults.append(ask.url))

    def opened(result):
        result.report(path)
        page.goto(path.as_uri())
        page.wait_for_function("() => window.Bokeh?.documents[0]?.is_idle")
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        return page

    yield opened
    assert page.locator("img").count() == 0
    context.close()
    assert faults == []


def hover(page, place):
    """Return the values in the tooltip at a named mark, or at a point."""
    point = page.evaluate(PLACE_OF, place) if isinstance(place, str) else place
    page.mouse.move(0, 0)
    page.locator(".bk-tooltip-row-value").first.wait_for(state="hidden")
    page.mouse.move(*page.evaluate(LOCATE, point))
    page.locator(".bk-tooltip-row-value").first.wait_for(timeout=5000)
    return page.locator(".bk-tooltip-row-value").all_inner_texts()


def numbers(texts):
    return [float(part) for text in texts for part in text.split(" to ")]


def expected(fit, where):
    lower, upper = fit.interval()
    values = [array[where] for array in (fit.observed, fit.mean, lower, upper, fit.labels)]
    return pytest.approx(values, rel=1e-3)


def first_column(page):
    rows = page.locator(".slick-row:visible").all()
    rows.sort(key=lambda row: row.bounding_box()["y"])
    return [row.locator(".slick-cell").first.inner_text() for row in rows]


def selected(page):
    source = "[...Bokeh.documents[0].all_models].find((model) => model.data?.name)"
    return page.evaluate(f"[...{source}.selected.indices]")


def network():
    edges = [(NAMES[0], MARKUP), (MARKUP, NAMES[2]), (MARKUP, NAMES[3])]
    return gf.Graph.from_edges(edges, coordinates=PLACES)


def test_a_network_shows_its_values_and_its_names_stay_text(show):
    y = dict(zip(NAMES, [1.5, 1.25, 30.0, -20.0], strict=True))
    fit = gf.denoise(y, network(), sigma=0.5, **OPTIONS)
    page, order = show(fit), fit.nodes.tolist()
    for name in (MARKUP, "north"):
        shown, *values = hover(page, name)
        assert shown == name and numbers(values) == expected(fit, order.index(name))
    page.get_by_role("button", name="Uncertainty").click()
    painted = "[...Bokeh.documents[0].all_models].map((one) => one.glyph?.fill_color?.field)"
    page.wait_for_function(f"() => {painted}.includes('sd')")

    page.locator(".slick-header-column", has_text="estimate").click()
    assert first_column(page) == fit.nodes[fit.mean.argsort()].tolist()
    page.locator(".slick-cell", has_text="north").click()
    assert selected(page) == [order.index("north")]
    assert numbers(hover(page, "east")[1:]) == expected(fit, order.index("east"))


def test_labels_show_their_classes_and_those_to_check(show):
    labels = np.where(np.indices((8, 10))[1] < 5, MARKUP, "plain").astype(object)
    labels[2, 1], labels[5, 8] = "plain", None
    places = np.argwhere(np.ones(labels.shape))
    graph = gf.Graph.from_edges(gf.Graph.grid(labels.shape).edges, coordinates=places)
    page = show(gf.denoise(labels.ravel(), graph, noise="categorical", seed=0))
    assert hover(page, "21")[:3] == ["21", "plain", MARKUP]
    page.locator(".bk-tab", has_text="Labels to check").click()
    assert first_column(page) == ["21"]
    page = show(gf.denoise(labels, noise="categorical", seed=0))
    assert hover(page, [1.5, 2.5])[1:3] == ["plain", MARKUP]


def test_the_slider_moves_through_time_and_a_segment_finds_its_moment(show):
    y = np.random.default_rng(0).normal(0, 0.1, (6, 4))
    y[4, 2] += 9
    times = [f"{MARKUP} {step}" for step in range(6)]
    fit = gf.denoise(pd.DataFrame(y, times, NAMES), network(), time_axis=0, sigma=0.1, **OPTIONS)
    page, north = show(fit), network().nodes.tolist().index("north")
    assert numbers(hover(page, "north")[1:]) == expected(fit, (0, north))
    page.locator(".bk-tab", has_text="Segments").click()
    page.locator(".slick-row:visible").nth(int(fit.labels[4, north])).click(
        position={"x": 9, "y": 9}
    )
    page.locator(".bk-slider-value", has_text="@mean 4").wait_for(timeout=5000)
    assert selected(page) == [north]
    assert numbers(hover(page, "north")[1:]) == expected(fit, (4, north))


def test_the_page_works_in_a_notebooks_frame(browser):
    page = browser.new_page(offline=True)
    page.set_content(gf.denoise([0, 0.1, 5, 5.1], sigma=0.1, **OPTIONS).report()._repr_html_())
    page.frame_locator("iframe").locator(".slick-cell", has_text="5.1").first.wait_for()
    page.close()


def test_a_pixel_shows_its_own_values(show):
    y = np.arange(35.0).reshape(5, 7) ** 2
    fit = gf.denoise(y, sigma=1, **OPTIONS)
    where, *values = hover(show(fit), [5.5, 1.5])
    assert where == "row 1, column 5" and numbers(values) == expected(fit, (1, 5))


def test_an_area_with_a_hole_leaves_room_for_the_one_inside(show):
    geopandas, shapely = pytest.importorskip("geopandas"), pytest.importorskip("shapely")
    town = shapely.box(1, 1, 2, 2)
    shapes = [town, shapely.box(0, 0, 3, 3) - town, shapely.box(3, 0, 4, 3)]
    areas = geopandas.GeoDataFrame(geometry=shapes, index=["town", "county", "coast"])
    fit = gf.denoise([40, 3, 9], areas, noise="poisson", exposure=[2, 3, 4], **OPTIONS)
    page = show(fit)
    name, *values = hover(page, "town")
    assert name == "town" and numbers(values) == expected(fit, 0)
    assert page.get_by_text("counts of 3 areas").is_visible()


def test_a_segmentation_is_shown_in_its_own_positions_and_units(show):
    level = np.where((np.arange(60) >= 10) & (np.arange(60) < 15), 500.0, 10.0)
    flux = level * np.exp(np.random.default_rng(0).normal(0, 0.05, 60))
    table = pd.DataFrame(
        {"part": np.repeat(["a", "$$b$$"], 30), "at": np.arange(60) * 7, "v": flux}
    )
    found = gf.segment(table, column="v", by="part", position="at", log=True, seed=0, n_jobs=1)
    page, rows = show(found), found.to_frame().set_index("position")
    name, *values = hover(page, "a: 70")
    columns = ["observed", "mean", "lower", "upper", "segment"]
    assert name == "a: 70"
    assert numbers(values) == pytest.approx(rows.loc[70, columns].tolist(), rel=1e-3)
    page.locator(".bk-tab", has_text="Events").click()
    assert page.locator(".slick-cell:visible").all_inner_texts()[:3] == ["a", "rise", "70"]


@pytest.mark.parametrize(
    ("shape", "options", "words"),
    [
        ((300,), {}, "of the 300 readings"),
        ((20, 30), {}, "of the 600 pixels"),
        ((20, 30, 3), {"channel_axis": -1}, "of the 600 pixels"),
        ((60, 9), {"time_axis": 1}, "of the 60 nodes"),
        ((4, 90), {"time_axis": 1}, "of the 90 times"),
    ],
)
def test_a_large_fit_is_thinned_and_the_page_says_so(shape, options, words):
    from graphfuse.report.limits import Limits

    fit = gf.denoise(np.random.default_rng(0).normal(size=shape), sigma=1, **OPTIONS | options)
    assert words not in fit.report().html
    with mock.patch("graphfuse.report.page.Limits", lambda: Limits(200, 50, 200, 20)):
        assert words in fit.report().html


def test_a_notebook_gets_the_page_in_a_frame_and_a_loaded_fit_gives_the_same_words(tmp_path):
    fit = gf.denoise([0, 0.1, np.nan, 5, 5.1], sigma=0.1, **OPTIONS)
    fit.save(tmp_path / "fit.npz")
    frame = gf.load(tmp_path / "fit.npz").report()._repr_html_()
    assert frame.startswith("<iframe srcdoc=") and frame.count("<") == 2
    assert "1 missing reading" in frame
    coefficients = gf.Posterior(replace(record_of(fit), observed=None))
    assert "5 coefficients" in coefficients.report().html


def test_the_commands_write_a_report_or_refuse_it_before_the_fit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"a": [1, 1, 9, 9.5], "b": [4, 4.5, 4, 2]}).to_csv("v.csv", index=False)
    np.save("image.npy", np.eye(5))
    for command in ("denoise v.csv --column * --log", "segment v.csv", "denoise image.npy"):
        run(f"{command} --report page.html")
        assert (tmp_path / "page.html").read_text("utf-8").startswith("<!DOCTYPE html>")
        (tmp_path / "page.html").unlink()
        assert ".html" in refusal(f"{command} --report page.pdf")
    monkeypatch.setitem(sys.modules, "bokeh", None)
    assert "graphfuse[report]" in refusal("denoise v.csv --column a --report page.html")
