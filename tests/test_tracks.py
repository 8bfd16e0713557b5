"""From a table to series: which columns are read, where rows lie, and what a file declares."""

import datetime as dt
import sys
from io import StringIO

import numpy as np
import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner
from instrument_samples import FLUX, goes_fits, goes_netcdf
from numpy import nan
from numpy.testing import assert_array_equal

import graphfuse as gf
from graphfuse.cli import main
from graphfuse.graph.frames import as_pandas
from graphfuse.io.series.steps import coarsen
from graphfuse.io.series.tracks import find_roles, read_tracks, value_columns
from graphfuse.io.tables.reader import frame_table, read_table

QUICK = {"prior": "horseshoe", "sigma": 0.2, "draws": 50, "chains": 1, "seed": 0, "n_jobs": 1}


def tracks_in(table):
    roles = find_roles(table, None, None, None, None)
    return read_tracks(table, value_columns(table, [], roles), roles, None)


@pytest.fixture
def tracks_of(tmp_path):
    def read(text, name="table.txt"):
        (tmp_path / name).write_text(text)
        return tracks_in(read_table(tmp_path / name))

    return read


@pytest.mark.parametrize(
    ("names", "earlier", "later", "expected"),
    [
        ("year,month", "2019,12", "2020,1", "2020-01-01"),
        ("Year,Month", "2019,December", "2020,Feb", "2020-02-01"),
        ("day,month,year,hour,min", "9,1,2020,23,5", "10,1,2020,1,30", "2020-01-10T01:30"),
        ("year,doy", "2020,9", "2020,60", "2020-02-29"),
        ("year,quarter", "2019,Q4", "2020,Q2", "2020-04-01"),
        ("year,week", "2020,53", "2021,1", "2021-01-04"),
        ("year,month,day,time", "2020,1,2,09:00", "2020,1,2,1:15 PM", "2020-01-02T13:15"),
        ("time,date", "23:00,2020-01-01", "24:00,2020-01-01", "2020-01-02"),
        ("date,hour", "2020-01-01,9", "2020-01-01,10", "2020-01-01T10"),
        ("date", "20191231", "20200101", "2020-01-01"),
        ("period", "2019Q4", "2020-Q3", "2020-07-01"),
        ("period", "2020-W53", "2021-W01", "2021-01-04"),
        ("period", "2019M12", "2020M02", "2020-02-01"),
        ("period", "12/2019", "2/2020", "2020-02-01"),
        ("period", "Dec 2019", "Feb 2020", "2020-02-01"),
        ("period", "Dec-19", "Feb-20", "2020-02-01"),
        ("exported,day", "2024-05-05,2020-01-01", "2024-05-05,2020-01-02", "2020-01-02"),
    ],
)
def test_every_kind_of_time_orders_the_rows(names, earlier, later, expected, tracks_of):
    (track,) = tracks_of(f"{names},flow\n{later},2.5\n{earlier},1.5\n").values()
    assert track.values.tolist() == [1.5, 2.5]
    assert track.start[1] == np.datetime64(expected)


def test_a_clock_runs_on_through_midnight(tracks_of):
    track = tracks_of("time,v\n23:58,1\n23:59,2\n00:00,3\n")["v"]
    assert_array_equal(np.diff(track.start), np.timedelta64(1, "m"))
    assert track.values.tolist() == [1, 2, 3]


DAYS = pd.date_range("2020-01-01", periods=4)


@pytest.mark.parametrize(
    "index",
    [DAYS.as_unit("s"), DAYS.to_period("D"), DAYS.date, DAYS.astype(str), DAYS - DAYS[0]],
    ids=["seconds", "periods", "dates", "text", "durations"],
)
def test_any_index_of_times_can_be_averaged_over(index):
    (track,) = tracks_in(frame_table(pd.Series([1.0, 3, 5, 7], index)[::-1])).values()
    assert coarsen(track, "2D").values.tolist() == [2, 6]


def test_a_named_index_is_a_position_and_no_sample():
    frame = pd.DataFrame({"depth": [9.5, 3.0, 1.0], "v": [3, 2, 1.5]}).set_index("depth")
    assert {name: t.start.tolist() for name, t in tracks_in(frame_table(frame)).items()} == {
        "v": [1, 3, 9.5]
    }


def test_dates_flags_and_ids_are_not_samples(tracks_of):
    tracks = tracks_of(
        "Time (s),year,sensor_id,qc_flag,valid,air quality,ratio\n"
        "0.5,2020,7,0,true,3.5,0.1\n1.0,2020,7,2,false,4.5,0.2\n"
    )
    assert list(tracks) == ["air quality", "ratio"]


def test_repeated_times_are_named():
    frame = pd.DataFrame({"date": DAYS.repeat(2), "town": list("ab") * 4, "v": np.arange(8) / 2})
    with pytest.warns(gf.GraphfuseWarning, match="4 readings repeat a 'date'.*sample="):
        gf.segment(frame, **QUICK)


def test_a_separator_inside_a_column_of_text_is_not_taken(tracks_of):
    assert tracks_of("tags,v\na;b,1.5\nc;d,2.5\ne;f,4\n")["v"].values.tolist() == [1.5, 2.5, 4]


def test_control_freec(tracks_of):
    text = "Chromosome Start Ratio MedianRatio CopyNumber\n1 1 0.9 1 2\n1 501 -1 -1 2\n"
    ((name, track),) = tracks_of(text).items()
    assert name == "Ratio"
    assert_array_equal(track.values, [0.9, nan])


@pytest.mark.parametrize(
    "text",
    [
        "@SQ\tSN:c\tLN:9\n" * 90
        + "CONTIG\tSTART\tEND\tLOG2_COPY_RATIO\nchr1\t1\t10\t0\nchr1\t11\t20\t0\n",
        "chromosome,start,end,log2\nchr1,1,10,0\nchr1,11,20,0\n",
        "chromosome,start,end,log2\nchr1,0,10,0\nchr1,10,20,0\n",
        "chr1\t0\t10\tgene\t0\nchr1\t10\t20\tgene\t0\n",
        "fixedStep chrom=chr1 start=1 step=10 span=10\n0\n0\n",
        "track type=wiggle_0\nvariableStep chrom=chr1 span=10\n1 0\n11 0\n",
    ],
    ids=["GATK", "from 1", "from 0", "BED", "fixed wig", "variable wig"],
)
@pytest.mark.parametrize("step", [None, 5])
def test_igv_gets_the_same_bases_whatever_the_input_counts_from(text, step, tmp_path):
    (tmp_path / "a.txt").write_text(text)
    gf.segment(tmp_path / "a.txt", step=step, **QUICK).write(tmp_path / "a.seg")
    assert pd.read_csv(tmp_path / "a.seg", sep="\t").iloc[0, 1:4].tolist() == ["chr1", 1, 20]


def test_a_bin_counts_in_every_step_by_its_length(tracks_of):
    text = "c 0 9 10\nc 9 10 20\nc 10 35 3\nc 35 40 5\nc 50 60 1\nd 5 15 7\n"
    track = coarsen(tracks_of(text, "a.bedgraph")["value"], 10)
    assert_array_equal(track.values, [11, 3, 3, 4, nan, 1, 7, 7])
    assert track.weights.tolist() == [1, 1, 1, 1, 0, 1, 0.5, 0.5]


@pytest.mark.parametrize("names", ["chrI chrV chrIX chrX chrXI chrM", "2L 2R 3L 4 10 X Y MT"])
def test_chromosomes_come_in_their_own_order(names, tracks_of):
    rows = "".join(f"{name},5,0.5\n" for name in sorted(names.split()))
    assert tracks_of("chrom,pos,v\n" + rows)["v"].groups.tolist() == names.split()


def test_swpc_codes_in_words_and_status_columns(tracks_of):
    with pytest.warns(gf.GraphfuseWarning, match="'> 10 mev' has 1 reading flagged"):
        tracks = tracks_of(
            ":Data_list: a\n# Missing data values: Low = -9999.9, High = -1.00e+05\n"
            "# YR MO DA  HHMM  Day  Day  S  > 10 MeV  S  > 30 MeV\n"
            "2015 01 07 1300 1 0  0 -9999.9  0 2.5\n"
            "2015 01 07 1301 1 0  4 7.5      0 3.5\n"
            "2015 01 07 1302 1 0  0 1.5      0 -100000\n"
        )
    assert_array_equal([t.values for t in tracks.values()], [[nan, nan, 1.5], [2.5, 3.5, nan]])


def workbook(path, *rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)
    return read_table(path)


def test_typed_cells_stay_typed(tmp_path):
    day = dt.date(2024, 1, 1)
    rows = [day, dt.time(9), 1.234, "1,5"], [day, dt.time(8), 2.345, "2,25"]
    tracks = tracks_in(workbook(tmp_path / "a.xlsx", ["date", "time", "v", "typed in"], *rows))
    assert [track.values.tolist() for track in tracks.values()] == [[2.345, 1.234], [2.25, 1.5]]
    assert tracks["v"].start[0] == np.datetime64("2024-01-01T08")


def test_formulas_that_were_never_calculated_are_named(tmp_path):
    with pytest.warns(gf.GraphfuseWarning, match="1 formula, from cell B3"):
        table = workbook(tmp_path / "a.xlsx", ["id", "v"], ["a", 1], ["b", "=B2+1"], ["c", 3])
    assert_array_equal(table.numbers("v"), [1, nan, 3])


@pytest.mark.parametrize(("prefix", "meanings"), [("xrs", True), ("", False)])
def test_goes_netcdf_with_its_flags(prefix, meanings, tmp_path):
    with pytest.warns(gf.GraphfuseWarning, match="flagged as bad"):
        track = tracks_in(read_table(goes_netcdf(tmp_path, prefix, meanings)))["xrsb"]
    assert_array_equal(track.values, FLUX * [1, nan, nan, 1 if meanings else nan, 1, 1])
    assert track.start[1] == np.datetime64("2000-01-01T12:01")


def test_goes_fits_with_its_status_words(tmp_path):
    with pytest.warns(gf.GraphfuseWarning, match="flagged as bad"):
        tracks = tracks_in(read_table(goes_fits(tmp_path)))
    assert_array_equal(tracks["xrsb"].values, FLUX * [nan, 1, nan, nan, 1, 1])
    assert_array_equal(tracks["xrsa"].values, FLUX / 2 * [nan, 1, nan, nan, 1, nan])
    assert tracks["xrsa"].start[1] == np.datetime64("2000-01-01T00:00:02")


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    path = goes_netcdf(tmp_path)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ImportError, match=r"needs h5py: pip install 'graphfuse\[solar\]'"):
        read_table(path)


def test_published_goes_files(real_data):
    pytest.importorskip("astropy")
    found = tracks_in(read_table(real_data / "solar/go1520120601.fits.gz"))["xrsb"]
    expected = tracks_in(read_table(real_data / "solar/goes20120601.csv"))["flux"]
    np.testing.assert_allclose(found.values, expected.values)
    assert np.abs(found.start - expected.start).max() <= np.timedelta64(1, "us")


def test_a_sunpy_series_is_read_as_its_file(real_data):
    path = real_data / "solar/sci_xrsf-l2-avg1m_g16_d20210101_truncated.nc"
    series = pytest.importorskip("sunpy.timeseries").TimeSeries(str(path))
    found, expected = tracks_in(frame_table(as_pandas(series))), tracks_in(read_table(path))
    assert list(found) == list(expected) == ["xrsa", "xrsb"]
    for name, track in found.items():
        assert_array_equal(track.values, expected[name].values)
        assert_array_equal(track.start, expected[name].start)


def denoised(folder, values, *flags):
    (folder / "values.csv").write_text(values)
    quick = ["--prior=horseshoe", "--sigma=1", "--draws=50", "--chains=1", *flags]
    result = CliRunner().invoke(main, ["denoise", str(folder / "values.csv"), *quick])
    assert result.exit_code == 0, result.stderr
    return pd.read_csv(StringIO(result.stdout))[["node", "observed"]].to_numpy().tolist(), result


def test_the_command_sorts_a_series_and_says_what_it_guessed(tmp_path):
    rows, result = denoised(tmp_path, "year;month;flow\n2020;2;3,5\n2019;12;1,5\n2020;1;2,5\n")
    assert rows == [["2019-12-01", 1.5], ["2020-01-01", 2.5], ["2020-02-01", 3.5]]
    for guess in ("semicolons", "values from 'flow'", "sorted by 'year'"):
        assert guess in result.stderr


@pytest.mark.parametrize(
    "values",
    [
        "note,v,zone\ndry,0.5,2\nwet,1.5,0\ndry,2.5,1\n",
        "name,v,zone\nAsh,0.5,2\nElm,1.5,0\nOak,2.5,1\n",
        ",v,zone\n0,0.5,2\n1,1.5,0\n2,2.5,1\n",
        "qc_flag,v,zone\n0,0.5,2\n0,1.5,0\n1,2.5,1\n",
    ],
)
def test_the_ids_are_the_column_that_matches_the_graph(values, tmp_path):
    (graph := tmp_path / "edges.csv").write_text("from,to\n0,1\n1,2\n")
    rows, result = denoised(tmp_path, values, f"--graph={graph}")
    assert rows == [[0, 1.5], [1, 2.5], [2, 0.5]]
    assert "ids from 'zone'" in result.stderr
