"""Episodes along a series, and flares."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import graphfuse as gf
from graphfuse.cli import main
from graphfuse.graph.frames import _without_flagged

QUICK = {"seed": 0, "n_jobs": 1, "draws": 50}
PLACES = np.arange(400)


def noise(seed=0, count=400):
    return np.random.default_rng(seed).normal(size=count)


def block(start, stop):
    return 1.0 * ((start <= PLACES) & (stop > PLACES))


def spans(events):
    return events[["kind", "start", "end"]].values.tolist()


def flux_table(*flares):
    """Each flare is its minute and its peak flux, over a background of 2e-7."""
    flux = np.full(400, 2e-7)
    for minute, peak in flares:
        lag = PLACES - minute
        flux += (peak - 2e-7) * np.exp(-np.where(lag < 0, (lag / 4) ** 2, lag / 12))
    times = pd.date_range("2021-03-01", periods=400, freq="min")
    return pd.DataFrame({"time": times, "xrsb": flux * 10 ** (0.002 * noise())})


@pytest.mark.parametrize(
    "background", [0 * PLACES, PLACES / 40, 2 * np.sin(PLACES / 3), 4 * block(200, 400)]
)
def test_rises_and_falls_are_measured_from_any_background(background):
    y = background + 3 * block(60, 75) - 2 * block(300, 320) + 0.15 * noise()
    events = gf.denoise(y, **QUICK).events()
    assert spans(events) == [["rise", 60, 74], ["fall", 300, 319]]
    assert events["size"].tolist() == pytest.approx([3, -2], abs=0.3)
    assert (events["lower"] < events["size"]).all() and (events["size"] < events["upper"]).all()


def test_quiet_series_have_no_events():
    rain = np.repeat(noise(1, 100) > 0.3, 4) * np.round(np.abs(noise()) + 0.2, 1)
    for y in (noise(), np.round(0.6 * noise()), np.ones(400), PLACES + noise(), [1.0, 2.0]):
        events = gf.denoise(y, **QUICK).events()
        assert events.empty
        assert list(events) == ["kind", "start", "peak", "end", "size", "lower", "upper"]
    assert "stuck" not in gf.denoise(rain, **QUICK).events()["kind"].tolist()


def test_a_stuck_sensor_is_no_fall_and_events_carry_labels():
    days = pd.date_range("2020-01-01", periods=400, tz="Europe/Oslo")
    y = pd.Series(np.where(block(100, 130), 0, 10 + noise()), days)
    y.iloc[::7] = np.nan
    expected = [["stuck", days[100], days[129]]]
    assert spans(gf.denoise(y, **QUICK).events()) == expected
    assert spans(gf.segment(y, **QUICK).events()) == expected


def test_channels_and_groups_have_their_own_events():
    y = np.stack([3 * block(50, 60), -3 * block(250, 260)]) + 0.2 * noise(count=800).reshape(2, -1)
    events = gf.denoise(y, channel_axis=0, **QUICK).events()
    assert events[["channel", "kind", "start"]].values.tolist() == [
        [0, "rise", 50],
        [1, "fall", 250],
    ]
    table = pd.DataFrame({"ward": np.repeat(["a", "b"], 200), "fever": -y[1]})
    events = gf.segment(table, by="ward", **QUICK).events()
    assert events[["group", "kind", "start", "end"]].values.tolist() == [["b", "rise", 250, 259]]
    with pytest.raises(ValueError, match="along a series"):
        gf.denoise(np.ones((4, 4)), **QUICK).events()


@pytest.mark.parametrize("log", [True, False])
def test_flares_have_noaas_peaks_ends_and_classes(log):
    table = flux_table((60, 3.45e-6), (150, 2.5e-7), (250, 1.25e-5), (399, 8.55e-7))
    flares = gf.segment(table, log=log, **QUICK).events()
    assert flares["class"].tolist() == ["C3.4", "M1.2", "B8.5"]
    assert flares["peak"].tolist() == table["time"][[60, 250, 399]].tolist()
    assert flares["end"].tolist() == table["time"][[69, 259, 399]].tolist()  # 12 log 2 minutes on.
    assert flares["size"].tolist() == pytest.approx([3.25e-6, 1.23e-5, 6.55e-7], rel=0.1)


def test_reprocessed_early_goes_flux_is_classed_as_it_was_then():
    table = flux_table((60, 3.5e-6))
    table.attrs["title"] = "GOES 1-15 L2 XRS 1-minute irradiance averages"
    assert gf.segment(table, log=True, **QUICK).events()["class"].tolist() == ["C2.4"]
    assert "class" not in gf.segment(table.rename(columns={"xrsb": "xrsa"}), **QUICK).events()


@pytest.mark.parametrize(("satellites", "n_bad"), [("GOES 1-15", 3), ("GOES-R", 2)])
def test_sunpys_flags_are_read_by_the_satellites_own_mask(satellites, n_bad):
    frame = pd.DataFrame({"xrsb": np.ones(5), "xrsb_quality": [0, 1, 2, 4, 8]})
    meta = SimpleNamespace(metas=[{"title": f"{satellites} XRS 1-minute averages"}])
    with pytest.warns(gf.GraphfuseWarning):
        read = _without_flagged(SimpleNamespace(to_dataframe=lambda: frame, meta=meta))
    assert read["xrsb"].isna().sum() == n_bad


def test_the_picture_names_the_flares_of_a_region():
    found = gf.segment(flux_table((60, 3.45e-6), (250, 1.25e-5)), log=True, **QUICK)
    assert [text.get_text() for text in found.plot().axes[0].texts] == ["C3.4", "M1.2"]
    assert [text.get_text() for text in found.plot("2021-03-01 03:00..").axes[0].texts] == ["M1.2"]
    with pytest.raises(ValueError, match="no reading in the region"):
        found.plot(("2022-01-01", None))


def test_the_command_writes_events(tmp_path):
    flux_table((60, 3.45e-6)).to_csv(tmp_path / "goes.csv", index=False)
    words = ["segment", tmp_path / "goes.csv", "--log", "--events", tmp_path / "flares.csv"]
    assert CliRunner().invoke(main, [*map(str, words), "--seed", "0"]).exit_code == 0
    assert pd.read_csv(tmp_path / "flares.csv")["class"].tolist() == ["C3.4"]
