"""Times that come with a zone go back in it."""

from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cli_samples import OPTIONS, run

import graphfuse as gf

# Summer time starts on the third day.
DAYS = pd.date_range("2023-03-24", periods=12, freq="D", tz="Europe/Lisbon")
LOAD = np.repeat([0.0, 40.0], 6) + np.tile([0.1, -0.1, 0.0], 4)


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("zone", ["Europe/Lisbon", "Asia/Kolkata", "UTC"])
def test_segments_keep_the_zone_of_a_frame(zone):
    days = DAYS.tz_convert(zone)
    found = gf.segment(pd.DataFrame({"when": days, "load": LOAD})[::-1], sigma=1, **OPTIONS)
    segments = found.segments()
    for name in ("start", "end", "start_lower", "start_upper"):
        assert str(segments[name].dt.tz) == zone
    assert segments["start"].tolist() == [days[0], days[6]]
    assert found.to_frame()["position"].tolist() == days.tolist()


@pytest.mark.parametrize(
    ("command", "column"),
    [("denoise v.csv", "node"), ("denoise v.csv --wide --graph g.csv", "time")],
)
def test_each_stamp_of_a_file_keeps_its_offset(command, column):
    pd.DataFrame({"time": DAYS, "a": LOAD, "b": LOAD})[::-1].to_csv("v.csv", index=False)
    Path("g.csv").write_text("from,to\na,b\n")
    command += " --column a" if column == "node" else ""
    written = pd.read_csv(StringIO(run(command).stdout))
    assert written[column].tolist()[:12] == [str(day) for day in DAYS]
    run(f"{command} -o fit.xlsx --plot fit.png")
    assert pd.read_excel("fit.xlsx")[column][11] == "2023-04-04T00:00:00+01:00"


def test_an_offset_may_stand_in_a_column_of_clock_times():
    rows = [f"2024-05-01,{hour:02}:00-03:30,{load}" for hour, load in enumerate(LOAD)]
    Path("v.csv").write_text("\n".join(["date,time,load", *rows]))
    start = gf.segment("v.csv", sigma=1, **OPTIONS).segments()["start"][1]
    assert start.isoformat() == "2024-05-01T06:00:00-03:30"


def test_times_with_no_zone_get_none():
    pd.DataFrame({"date": DAYS.strftime("%Y-%m-%d"), "load": LOAD}).to_csv("v.csv", index=False)
    assert gf.segment("v.csv", sigma=1, **OPTIONS).segments()["start"].dt.tz is None


@pytest.mark.parametrize("over_time", [False, True])
def test_a_saved_fit_keeps_the_zone(over_time):
    if over_time:
        y = pd.DataFrame({"a": LOAD, "b": LOAD}, DAYS)
        fit = gf.denoise(y, [("a", "b")], time_axis=0, sigma=1, **OPTIONS)
    else:
        fit = gf.denoise(pd.Series(LOAD, DAYS), sigma=1, **OPTIONS)
    fit.save("fit.npz")
    times = gf.load("fit.npz").to_frame()["time" if over_time else "node"]
    assert str(times.dt.tz) == "Europe/Lisbon"
    assert times.tolist()[:12] == DAYS.tolist()
