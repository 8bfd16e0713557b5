"""A map is matched by the keys that its files declare, and comes back as it came."""

import datetime
import json
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from cli_samples import refusal, run

import graphfuse as gf

geopandas = pytest.importorskip("geopandas")
shapely = pytest.importorskip("shapely")

N = 8
SCRAMBLED = [5, 1, 7, 3, 8, 2, 6, 4]


@pytest.fixture(autouse=True)
def strip(tmp_path, monkeypatch):
    """A row of squares, whose values differ by 1 exactly where they touch."""
    monkeypatch.chdir(tmp_path)
    x = np.arange(N)
    return geopandas.GeoDataFrame({"v": x + 0.25}, geometry=shapely.box(x, 0, x + 1, 1), crs=4326)


def neighbour_list(ids):
    lines = []
    for row, id in enumerate(ids):
        beside = [str(ids[other]) for other in (row - 1, row + 1) if 0 <= other < len(ids)]
        lines.append(f"{id} {len(beside)}\n{' '.join(beside)}\n")
    return "".join(lines)


def pair_list(ids):
    return "".join(f"{a} {b} 1\n" for a, b in zip(ids, ids[1:], strict=False))  # noqa: RUF007


def features_of(path):
    return json.loads(Path(path).read_text(encoding="utf-8"))["features"]


def query(path, statement):
    with closing(sqlite3.connect(path)) as database:
        return database.execute(statement).fetchall()


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("key.gal", f"0 {N} strip tract\n" + neighbour_list(SCRAMBLED)),
        ("key.gwt", f"0 {N} strip TRACT\n" + pair_list(SCRAMBLED)),
        ("key.txt", f"0 {N} strip tract\n" + neighbour_list(SCRAMBLED)),
        ("from1.gal", f"{N}\n" + neighbour_list(range(1, N + 1))),
        ("from0.gal", f"{N}\n" + neighbour_list(range(N))),
        ("pysal.gwt", f"0 {N} Unknown Unknown\n" + pair_list(range(1, N + 1))),
        ("inla.adj", f"{N}\n" + neighbour_list(range(1, N + 1))),
        ("inla.graph", f"{N} " + neighbour_list(range(N)).replace("\n", " ")),
    ],
)
def test_neighbours_follow_the_declared_key_or_the_records(strip, name, text):
    strip.assign(id=[2, 4, 6, 8, 1, 3, 5, 7], tract=SCRAMBLED).to_file("strip.geojson")
    Path(name).write_text(text)
    run(f"denoise strip.geojson --graph {name} --column v --save fit.npz -o out.geojson")
    saved = np.load("fit.npz")
    assert np.ptp(saved["observed"][0][saved["edges"]], axis=1).tolist() == [1] * (N - 1)
    assert [f["properties"]["observed"] for f in features_of("out.geojson")] == strip["v"].tolist()


def test_a_declared_key_that_the_map_lacks_is_named(strip):
    strip.assign(id=SCRAMBLED).to_file("strip.geojson")
    Path("w.gal").write_text(f"0 {N} strip tract\n" + neighbour_list(SCRAMBLED))
    assert "'tract', which strip.geojson lacks" in run("denoise strip.geojson --graph w.gal").stderr


def test_the_neighbours_of_columbus_touch():
    folder = Path(pytest.importorskip("libpysal").__file__).parent / "examples/columbus"
    for suffix in (".shp", ".shx", ".dbf", ".gal"):
        Path(f"c{suffix}").write_bytes((folder / f"columbus{suffix}").read_bytes())
    run("denoise c.shp --graph c.gal --column CRIME --save fit.npz")
    saved, areas = np.load("fit.npz"), geopandas.read_file("c.shp")
    shapes = areas.set_index("CRIME").geometry[saved["observed"][0]].to_numpy()
    assert shapely.intersects(*shapes[saved["edges"]].T).all()


def test_a_guessed_key_must_match_most_rows(strip):
    strip.assign(code=range(101, 101 + N)).to_file("strip.geojson")
    table = pd.DataFrame({"beds": [101, 102, *range(200, 206)], "level": strip["v"]})
    table.to_csv("t.csv", index=False)
    Path("e.csv").write_text("from,to\n" + "".join(f"{k},{k + 1}\n" for k in range(101, 108)))
    assert "in most rows" in refusal("denoise t.csv --graph strip.geojson --column level")
    assert "most of the nodes" in refusal("denoise t.csv --graph e.csv --column level")
    assert "left out 6 of 8" in run("denoise t.csv --graph e.csv --column level --id beds").stderr


def test_a_geopackage_keeps_its_primary_key_and_joins_by_it(strip):
    keys = [10 * key for key in sorted(SCRAMBLED)]
    strip.assign(parcel=keys).to_file("in.gpkg", FID="parcel")
    pd.DataFrame({"parcel": keys, "level": strip["v"]})[::-1].to_csv("t.csv", index=False)
    expected = list(zip(keys, strip["v"], strict=True))
    for command in ("in.gpkg", "t.csv --graph in.gpkg"):
        run(f"denoise {command} -o out.gpkg")
        assert query("out.gpkg", "SELECT parcel, observed FROM out") == expected
    assert query("out.gpkg", "SELECT name FROM pragma_table_info('out') WHERE pk") == [("parcel",)]
    run("denoise in.gpkg -o out.geojson")
    assert [feature["id"] for feature in features_of("out.geojson")] == keys


def test_geojson_comes_back_with_only_the_results_added(strip):
    given = json.loads(strip.to_json()) | {"name": "strip", "licence": {"by": "nobody"}}
    odd = [2**60 + 1, None, "007", 1.0, True, [1, "a"], {"k": None}, "2020-01-02T03:04:05+01:00"]
    for feature, value in zip(given["features"], odd, strict=True):
        feature["properties"] |= {"odd": value, "geometry": "square"}
        feature["style"] = "dashed"
    del given["features"][3]["properties"]["odd"]
    Path("in.geojson").write_text(json.dumps(given))
    run("denoise in.geojson --column v -o out.geojson")
    written = json.loads(Path("out.geojson").read_text())
    for feature in written["features"]:
        for name in ("id", "observed", "mean", "sd", "lower", "upper", "segment"):
            del feature["properties"][name]
    assert json.dumps(written, sort_keys=True) == json.dumps(given, sort_keys=True)


def test_geojson_is_wound_and_cut_as_the_standard_asks(strip):
    strip.set_geometry(strip.reverse()).to_file("clockwise.geojson")
    run("denoise clockwise.geojson -o out.geojson")
    assert geopandas.read_file("out.geojson").exterior.is_ccw.all()
    pacific = strip.scale(1e5, 1e5, origin=(0, 0)).translate(3e6).set_crs(3832, allow_override=True)
    strip.set_geometry(pacific).to_file("pacific.gpkg")
    run("denoise pacific.gpkg -o out.geojson")
    parts = geopandas.read_file("out.geojson").explode().bounds
    assert (len(parts), (parts["maxx"] - parts["minx"]).max() < 1) == (N + 1, True)


@pytest.mark.parametrize("suffix", [".gpkg", ".shp"])
def test_columns_keep_their_values_and_types(strip, suffix):
    columns = {
        "whole": pd.array([None, *range(2**55 + 1, 2**55 + N)], "Int64"),
        "tiny": np.arange(1, N + 1) / 7e20,
        "text": [None, *"ÅÖ東京ßé", "007"],
        "day": [datetime.date(2020, 1, day + 1) for day in range(N)],
    }
    strip.assign(**columns).to_file("in.gpkg")
    run(f"denoise in.gpkg --column tiny --sigma 1e-21 -o out{suffix}")
    run(f"denoise out{suffix} --column v -o out.geojson")
    written = [feature["properties"] for feature in features_of("out.geojson")]
    assert [row["whole"] for row in written] == [None, *columns["whole"][1:]]
    assert [row["text"] for row in written] == columns["text"]
    assert [row["tiny"] for row in written] == columns["tiny"].tolist()
    assert written[1]["day"] == "2020-01-02"
    np.testing.assert_allclose([row["in_mean"] for row in written], columns["tiny"], rtol=0.9)


def test_empty_times_keep_their_type_and_binary_data_their_bytes(strip):
    strip.to_file("in.gpkg")
    query("in.gpkg", 'ALTER TABLE "in" ADD COLUMN closed DATETIME')
    query("in.gpkg", """ALTER TABLE "in" ADD COLUMN seal BLOB DEFAULT x'00ff'""")
    assert "'seal' is written as hexadecimal" in run("denoise in.gpkg -o out.gpkg").stderr
    assert ("closed", "DATETIME") in query(
        "out.gpkg", "SELECT name, type FROM pragma_table_info('out')"
    )
    assert query("out.gpkg", "SELECT DISTINCT seal FROM out") == [("00ff",)]


@pytest.mark.parametrize("output", ["out.gpkg", "OUT.SHP", "out.geojson"])
def test_every_clash_of_names_is_renamed(strip, output):
    names = ["fid", "geom", "MEAN", "in_MEAN", "name", "NAME", "population_1990", "population_2000"]
    strip.assign(**{name: f"from {name}" for name in names}).to_file("in.geojson")
    run(f"denoise in.geojson -o {output}")
    first = geopandas.read_file(output).iloc[0]
    assert {f"from {name}" for name in names} <= set(first)
    assert (first["observed"], type(first["mean"])) == (0.25, np.float64)


def test_the_output_carries_the_joined_columns(strip):
    codes = [f"0{n}" for n in range(N)]
    strip.assign(code=codes, name="map").drop(columns="v").to_file("strip.geojson")
    table = pd.DataFrame({"code": codes, "cases": range(N), "people": 90, "name": "table"})
    table.assign(zip="00501")[:0:-1].to_csv("t.csv", index=False)
    counts = "--column cases --noise poisson --exposure people"
    run(f"denoise t.csv --graph strip.geojson {counts} -o out.geojson")
    absent, *_, last = (feature["properties"] for feature in features_of("out.geojson"))
    joined = {"cases": N - 1, "people": 90, "in_name": "table", "zip": "00501"}
    assert (dict(list(last.items())[-4:]), last["name"]) == (joined, "map")
    assert (absent["cases"], absent["mean"] > 0) == (None, True)


def test_what_a_format_cannot_hold_is_refused_before_the_fit(strip):
    site = 'LOCAL_CS["site",UNIT["metre",1],AXIS["X",EAST],AXIS["Y",NORTH]]'
    strip.set_crs(site, allow_override=True).to_file("site.gpkg")
    with mock.patch("graphfuse.cli.denoise_table.run_batch", side_effect=AssertionError):
        assert "write a .gpkg" in refusal("denoise site.gpkg -o out.geojson")


def test_a_map_is_found_in_a_zipped_folder_at_an_odd_path(strip):
    strip.assign(name="Київ").to_file("strip.shp", encoding="cp1251")
    Path("strip.cpg").unlink()
    Path("new!").mkdir()
    with zipfile.ZipFile("new!/maps.zip", "w") as archive:
        archive.writestr("__MACOSX/2020/._strip.shp", "")
        for part in Path().glob("strip.*"):
            archive.write(part, f"2020/{part.name.upper()}")
    graph = gf.read_graph("new!/maps.zip", encoding="cp1251")
    assert (graph.n_edges, graph.attributes["name"][0]) == (N - 1, "Київ")


def test_the_command_closes_gaps_within_the_tolerance(strip):
    strip = strip.set_crs(3857, allow_override=True)
    strip.set_geometry(strip.buffer(-0.01)).to_file("in.gpkg")
    run("denoise in.gpkg --tolerance 0.03 --save fit.npz")
    assert len(gf.load("fit.npz").edges) == N - 1
