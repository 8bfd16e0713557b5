import json

import numpy as np
import pandas as pd
import pytest

import graphfuse as gf
from graphfuse import datasets
from graphfuse.io.series.steps import coarsen
from graphfuse.io.series.tracks import find_roles, read_tracks
from graphfuse.io.tables.reader import frame_table

# These tests are about reading and reporting, so the fits are easy and short.
QUICK = {"prior": "horseshoe", "sigma": 0.2, "draws": 200, "seed": 0, "n_jobs": 1}


def wiggle(count):
    return np.resize([0.02, -0.02], count)


def track_of(frame, **roles):
    table = frame_table(pd.DataFrame(frame))
    found = find_roles(table, None, None, roles.get("weights"), None)
    return read_tracks(table, ["v"], found, None)["v"]


@pytest.fixture
def bins():
    """Twenty bins on each of four chromosomes, with one gain, in shuffled order."""
    start = np.tile(np.arange(20) * 100, 4)
    chromosome = np.repeat(["chr2", "chr10", "chrX", "chrM"], 20)
    gain = 3.0 * ((chromosome == "chr10") & (start >= 800))
    frame = pd.DataFrame({"chromosome": chromosome, "start": start, "end": start + 100})
    frame = frame.assign(gene="-", log2=gain + wiggle(80), depth=50.0, weight=1.0)
    return frame.sample(frac=1, random_state=0)


def test_cnvkit_to_igv(bins, tmp_path):
    bins.to_csv(tmp_path / "tumour.cnr", sep="\t", index=False)
    gf.segment(tmp_path / "tumour.cnr", **QUICK).write(tmp_path / "out.seg")
    table = pd.read_csv(tmp_path / "out.seg", sep="\t")
    assert list(table) == ["ID", "chrom", "loc.start", "loc.end", "num.mark", "seg.mean"]
    assert table.iloc[:, :5].to_numpy().tolist() == [
        ["tumour", "chr2", 1, 2000, 20],
        ["tumour", "chr10", 1, 800, 8],
        ["tumour", "chr10", 801, 2000, 12],
        ["tumour", "chrX", 1, 2000, 20],
        ["tumour", "chrM", 1, 2000, 20],
    ]
    np.testing.assert_allclose(table["seg.mean"], [0, 0, 3, 0, 0], atol=0.1)


def test_a_bedgraph_a_workbook_and_a_frame_agree(bins, tmp_path):
    bins["log2"] = bins["log2"].round(2).mask(bins["start"] == 300)
    lines = bins[["chromosome", "start", "end", "log2"]].to_csv(
        sep="\t", index=False, header=False, na_rep="NA"
    )
    (tmp_path / "a.txt").write_text("browser hide all\ntrack type=bedGraph\n" + lines)
    bins.to_excel(tmp_path / "a.xlsx", index=False)
    expected = gf.segment(bins, **QUICK).to_frame().drop(columns="sample")
    for path in tmp_path.iterdir():
        found = gf.segment(path, **QUICK).to_frame().drop(columns="sample")
        pd.testing.assert_frame_equal(found, expected)


def test_bin_weights_are_used(bins):
    bins["weight"] = np.where(bins["start"] == 0, 0.0, 1.0)
    assert gf.segment(bins, **QUICK).to_frame()["observed"].isna().sum() == 4


def test_a_cohort_keeps_its_good_files(bins, tmp_path):
    bins.to_csv(tmp_path / "a.cnr", sep="\t", index=False)
    (tmp_path / "b.cnr").write_text("")
    bins[:60].to_csv(tmp_path / "c.cnr", sep="\t", index=False)
    with pytest.warns(gf.GraphfuseWarning, match="b was left out.*empty"):
        found = gf.segment(sorted(tmp_path.iterdir()), **QUICK)
    assert (list(found.fits), found.skipped) == (["a", "c"], ["b"])
    with pytest.raises(ValueError, match="is an input"):
        found.write(tmp_path / "b.cnr")


def test_swpc_text_and_json_in_the_flux_s_own_units(tmp_path):
    times = pd.date_range("2013-02-27", periods=40, freq="5min")
    flux = 10 ** (np.repeat([-9.0, -6.0], 20) + wiggle(40))
    cells = [f"{value:.2e}" if row != 5 else "-1.00e+05" for row, value in enumerate(flux)]
    (tmp_path / "list.txt").write_text(
        ":Data_list: x\n# Missing data: -1.00e+05\n# YR MO DA  HHMM  Day  Day  Long\n"
        + "".join(f"{t:%Y %m %d  %H%M} 56350 0 {v}\n" for t, v in zip(times, cells, strict=True))
    )
    records = [
        {"time_tag": f"{t:%Y-%m-%dT%H:%M:%SZ}", "satellite": 18, "flux": v, "energy": band}
        for t, value in zip(times, flux, strict=True)
        for band, v in (("short", 1e-9), ("long", value))
    ]
    (tmp_path / "flux.json").write_text(json.dumps(records))
    for path in tmp_path.iterdir():
        table = gf.segment(path, log=True, **QUICK).segments().query("sample == 'long'")
        assert table["start"].tolist() == [times[0], times[20]]
        np.testing.assert_allclose(table["level"], [1e-9, 1e-6], rtol=0.2)
        assert table["change_probability"].iloc[1] > 0.9


def test_a_series_indexed_by_time():
    series = pd.Series(np.repeat([0, 5], 10), pd.date_range("2020", periods=20, tz="Etc/GMT-2"))
    starts = gf.segment(series, **QUICK).segments()["start"]
    assert starts[1] == series.index[10]


def test_averaging_weighs_readings_and_leaves_gaps_missing():
    clock = ["00:16", "00:01", "00:03", "00:04"]
    frame = {"date": "2020-01-01", "time": clock, "v": [7, 1, 4, None], "w": [3, 2, 1, 1]}
    track = coarsen(track_of(frame, weights="w"), "5min")
    np.testing.assert_array_equal(track.values, [2, np.nan, np.nan, 7])
    np.testing.assert_array_equal(track.start, pd.date_range("2020", periods=4, freq="5min"))
    with pytest.raises(ValueError, match="larger step"):
        coarsen(track, "1us")
    with pytest.raises(ValueError, match="duration"):
        coarsen(track, 5)


def test_averaging_stays_within_groups():
    frame = {"chrom": [1, 1, 2, 2], "position": [5, 25, 21, 29], "v": [1, 2, 3, 5]}
    track = coarsen(track_of(frame), 10)
    np.testing.assert_array_equal(track.values, [1, np.nan, 2, 4])
    assert (track.groups.tolist(), track.start.tolist()) == ([1, 1, 1, 2], [0, 10, 20, 20])


def test_values_with_no_logarithm_are_reported():
    with pytest.warns(gf.GraphfuseWarning, match="2 values are not positive"):
        found = gf.segment(pd.Series([1, 0, 1, -1, 1.0]), log=True, **QUICK)
    assert found.to_frame()["observed"].isna().tolist() == [False, True, False, True, False]


def test_glioblastoma_gains_and_loss(real_data):
    table = gf.segment(real_data / "cgh/CGH_GBM_y.csv", seed=0).segments()
    gains = table.query("level > 3")[["start", "end"]]
    np.testing.assert_allclose(gains, [[81, 84], [89, 95], [123, 132]], atol=1)
    assert abs(table.query("upper < -0.1 and size > 100")["end"].max() - 730) < 15


def test_coriell_changes_are_on_the_known_chromosomes(real_data):
    table = gf.segment(real_data / "cgh/coriell.csv", seed=0).segments()
    altered = table.query("abs(level) > 0.4 and size > 3 and group < 23")  # 23 is X.
    assert altered.groupby("sample")["group"].agg(set).tolist() == [{10, 11}, {1, 4}]
    pieces = table.groupby(["sample", "group"]).size()
    assert ((pieces > 1).groupby("sample").sum() <= 6).all()


def test_the_onset_of_the_flare():
    table = gf.segment(datasets.solar_flare(), column="long", log=True, seed=0).segments()
    onset = table["start"][(table["level"] > 2 * table["level"][0]).idxmax()]
    assert "06:10" <= f"{onset:%H:%M}" <= "06:25"


def test_rounded_flux_is_not_cut_at_every_tie(real_data):
    found = gf.segment(real_data / "solar/20130227_Gp_xr_5m.txt", log=True, seed=0)
    assert list(found.fits) == ["short", "long"]
    for fit in found.fits.values():
        assert np.isnan(fit.observed).sum() == 5
        assert len(fit.changepoints) < (np.abs(np.diff(fit.observed)) > 0).sum() / 3


def test_a_series_is_placed_by_its_index():
    flow = pd.Series(np.repeat([9.0, 5.0], 10) + wiggle(20), index=range(1950, 1970))
    assert gf.segment(flow, **QUICK).segments()["start"].tolist() == [1950, 1960]


def test_an_absent_chromosome_does_not_flatten_the_plot():
    genome = pd.DataFrame({"chrom": np.repeat(["1", "2", "Y"], [150, 150, 4])})
    genome["log2"] = np.repeat([0.0, 1.0, -12.0], [150, 150, 4]) + wiggle(304)
    low, high = gf.segment(genome, **QUICK).plot().axes[0].get_ylim()
    assert -1 < low < 0 < 1 < high < 2
