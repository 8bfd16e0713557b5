"""Who is a neighbour on a map with gaps, stacks, or an edge at the antimeridian."""

import re

import numpy as np
import pytest

import graphfuse as gf

geopandas = pytest.importorskip("geopandas")
shapely = pytest.importorskip("shapely")
pytestmark = pytest.mark.filterwarnings("error::graphfuse.GraphfuseWarning")


def graph_of(shapes, crs=None, **options):
    return gf.Graph.from_geometry(geopandas.GeoSeries(list(shapes), crs=crs), **options)


def site_pairs(graph, sites):
    return {(a, b) for a, b in np.sort(sites[graph.edges]).tolist() if a != b}


def tiles(side, shrunk=0.0):
    y, x = 50.0 * np.array(np.divmod(np.arange(side**2), side))
    return shapely.box(x, y, x + 50 - shrunk, y + 50 - shrunk)


@pytest.mark.parametrize("kind", ["points", "areas"])
def test_copies_of_a_site_have_that_site_s_neighbours(kind):
    rng = np.random.default_rng(0)
    shapes = tiles(5) if kind == "areas" else shapely.points(rng.random((25, 2)))
    sites = rng.permutation(np.arange(25).repeat(rng.integers(1, 30, 25)))
    alone, stacked = graph_of(shapes), graph_of(shapes[sites])
    assert site_pairs(stacked, sites) == set(map(tuple, alone.edges.tolist()))
    assert stacked.n_components == 1
    leaving = stacked.edges[np.ptp(sites[stacked.edges], axis=1) > 0]
    assert len(np.unique(leaving)) == len(sites)


def test_stacks_and_heaps_have_few_edges():
    assert graph_of(tiles(2).repeat(300)).n_edges < 10 * 1200
    x, y = np.random.default_rng(0).random((2, 400))
    with pytest.warns(gf.GraphfuseWarning, match="heaps"):
        assert graph_of(shapely.box(x, y, x + 5, y + 5)).n_edges <= 5 * 400


def test_visits_to_a_site_are_one_place_within_the_tolerance():
    rng = np.random.default_rng(1)
    wells, sites = 1000 * rng.random((12, 2)), np.arange(12).repeat(8)
    visits = shapely.points(wells[sites] + rng.uniform(-1, 1, (96, 2)))
    with pytest.warns(gf.GraphfuseWarning, match="12 separate groups"):
        graph_of(visits)
    expected = graph_of(shapely.points(wells)).edges.tolist()
    assert site_pairs(graph_of(visits, tolerance=3), sites) == set(map(tuple, expected))


def test_the_warning_of_slivers_names_a_tolerance_that_closes_them():
    with pytest.warns(gf.GraphfuseWarning) as caught:
        assert graph_of(tiles(3, shrunk=0.2)).n_edges == 0
    advised = float(re.search(r"tolerance=([\d.]+)", str(caught[-1].message))[1])
    closed = graph_of(tiles(3, shrunk=0.2), tolerance=advised)
    assert closed.edges.tolist() == graph_of(tiles(3)).edges.tolist()
    # This reaches across the sides, but not across the corners.
    assert graph_of(tiles(3, shrunk=0.2), tolerance=0.2).n_edges == 12
    with pytest.raises(ValueError, match="tolerance"):
        graph_of(tiles(2), tolerance=-1)


def test_a_line_that_stops_short_meets_within_the_tolerance():
    ways = [[(0, 0), (90, 0)], [(90, 0), (90, 90)], [(40, 0.3), (40, 90)], [(40, 90), (0, 90)]]
    with pytest.warns(gf.GraphfuseWarning, match="into 2 groups"):
        graph_of(shapely.linestrings(ways))
    assert graph_of(shapely.linestrings(ways), tolerance=0.5).n_components == 1


def test_a_belt_round_the_world_closes():
    west = np.arange(-180, 180, 30)
    areas = shapely.box(west, 60, west + 30, 70)
    lines = [shapely.LineString([(x, 10), (x + 30, 10)]) for x in west]
    for shapes in (areas, lines):
        assert np.bincount(graph_of(shapes, 4326).edges.ravel()).tolist() == [2] * 12
        assert graph_of(shapes).n_edges == 11


def test_islands_on_both_sides_are_drawn_together():
    cut = shapely.box(179, -17, 180, -16) | shapely.box(-180, -17, -177, -16)
    graph = graph_of(
        [shapely.box(178, -17, 179, -16), cut, shapely.box(-177, -17, -176, -16)], 4326
    )
    assert graph.edges.tolist() == [[0, 1], [1, 2]]
    np.testing.assert_allclose(graph.coordinates[:, 0], [178.5, 181, 183.5])
    assert np.ptp(graph.outlines.points[:, 0]) == 6
