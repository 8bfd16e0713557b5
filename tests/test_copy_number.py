"""Breaks and calls in copy number, and the files that it comes and goes in."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import graphfuse as gf

QUICK = {"seed": 0, "n_jobs": 1, "draws": 20}


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(size=count)


def genome(log2, n_chromosomes=1, **columns):
    length = len(log2) // n_chromosomes
    names = np.repeat([f"chr{k + 1}" for k in range(n_chromosomes)], length)
    start = 1000 * (np.arange(len(log2)) % length)
    return pd.DataFrame(
        {"chromosome": names, "start": start, "end": start + 1000, "log2": log2, **columns}
    )


def breaks(found):
    fit = next(iter(found.fits.values()))
    return fit.changepoints.tolist()


def waves(count, seed):
    slow = sum(
        lfilter([(1 - r**2) ** 0.5], [1, -r], noise(count, seed + k))
        for k, r in enumerate((0.7, 0.93, 0.985))
    )
    return 0.035 * slow + 0.08 * noise(count, seed + 3)


def test_the_same_step_is_real_in_a_clean_sample_and_not_among_waves():
    truth = np.zeros(4000)
    truth[1100:1160] = 0.1
    clean = gf.segment(genome(truth + 0.05 * noise(4000), 8), **QUICK)
    assert breaks(clean) == pytest.approx([1100, 1160], abs=15)
    wavy = genome(truth + waves(4000, 0), 8)
    assert len(breaks(gf.segment(wavy, **QUICK))) <= 1
    assert len(breaks(gf.segment(wavy, min_step=0, **QUICK))) > 3


def test_calls_are_against_the_samples_own_baseline():
    truth = np.repeat([0, 0, 0.4, 0, 0, -0.35, 0, 0], 500)
    segments = gf.segment(genome(0.15 + truth + waves(4000, 10), 8), **QUICK).segments()
    assert set(segments["group"][segments["gain_probability"] > 0.9]) == {"chr3"}
    assert set(segments["group"][segments["loss_probability"] > 0.9]) == {"chr6"}
    assert (segments["gain_probability"] + segments["loss_probability"] <= 1 + 1e-9).all()


def test_a_step_over_min_step_is_not_averaged_away():
    y = np.repeat([-0.4, 0.0, -0.6, -0.15], [100, 150, 60, 90]) + 0.04 * noise(400)
    assert 250 in gf.denoise(y, min_step=0.5, **QUICK).changepoints


def test_allele_frequencies_show_a_copy_neutral_loss_of_heterozygosity():
    rng = np.random.default_rng(0)
    imbalance = np.repeat([0, 0.2, 0], 300) * rng.choice([-1, 1], 900)
    baf = np.where(rng.random(900) < 0.4, 0.5 + imbalance, rng.choice([0, 1], 900))
    table = genome(0.15 * noise(900, 1), baf=(baf + 0.03 * noise(900, 2)).clip(0, 1))
    assert breaks(gf.segment(table, **QUICK)) == []
    found = gf.segment(table, baf="baf", **QUICK)
    assert breaks(found) == pytest.approx([300, 600], abs=8)
    assert found.segments()["baf"].tolist() == pytest.approx([0.52, 0.7, 0.52], abs=0.02)
    with pytest.raises(ValueError, match="from 0 to 1"):
        gf.segment(table.assign(baf=100 * table["baf"]), baf="baf", **QUICK)


def test_joint_samples_share_faint_breaks_despite_outliers_and_absent_rows():
    samples = []
    for k in range(8):
        log2 = np.repeat([0, 0.09, 0, 0], 100) + 0.2 * noise(400, k)
        log2[17 + 40 * k] += 3
        samples.append(genome(log2, sample=f"s{k}").drop(index=range(k)))
    segments = gf.segment(pd.concat(samples), joint=True, **QUICK).segments()
    starts = segments.groupby("sample")["start"].agg(tuple)
    assert len(starts) == 8 and len(set(starts)) == 1
    assert starts.iloc[0] == pytest.approx([0, 100_000, 200_000], abs=15_000)
    assert breaks(gf.segment(samples[0], **QUICK)) == []


@pytest.mark.parametrize("slope", [0, 0.02])
def test_min_size_leaves_no_short_segment_and_no_trace_of_one(slope):
    y = (
        np.repeat([0, 2, 0, 0.6, 1.5], [80, 4, 80, 5, 80])
        + slope * np.arange(249)
        + 0.05 * noise(249)
    )
    assert breaks(gf.segment(pd.Series(y), **QUICK))[:2] == [80, 84]
    assert breaks(gf.segment(pd.Series(y), min_size=10, **QUICK)) == [169]
    assert breaks(gf.segment(pd.Series(y), min_size=1000, **QUICK)) == []
    with pytest.raises(ValueError, match="min_size must be a whole number"):
        gf.segment(pd.Series(y), min_size=2.5)


def test_a_vague_break_is_put_at_a_wide_gap():
    on_the_gap = {True: 0, False: 0}
    for seed in range(8):
        table = genome(np.repeat([0, 0.2], 150) + 0.25 * noise(300, seed))
        for is_wide in on_the_gap:
            shift = is_wide * 10**7 * (table.index >= 150)
            moved = table.assign(start=table["start"] + shift, end=table["end"] + shift)
            on_the_gap[is_wide] += breaks(gf.segment(moved, **QUICK)) == [150]
    assert on_the_gap[True] >= 7 and on_the_gap[False] <= 4


def test_a_cns_file_has_cnvkits_columns_and_genes(tmp_path):
    genes = np.repeat(["A", "Antitarget", "B,C", "D"], 20)
    found = gf.segment(genome(np.repeat([0, 1], 40) + 0.1 * noise(80), gene=genes), **QUICK)
    found.write(tmp_path / "t.cns")
    written = pd.read_csv(tmp_path / "t.cns", sep="\t")
    assert written[["chromosome", "start", "end", "gene", "probes"]].values.tolist() == [
        ["chr1", 0, 40_000, "A", 40],
        ["chr1", 40_000, 80_000, "B,C,D", 40],
    ]
    with pytest.raises(ValueError, match="needs chromosomes"):
        gf.segment(pd.Series(noise(30)), **QUICK).write(tmp_path / "u.cns")


@pytest.mark.parametrize("suffix", ["seg", "cns"])
def test_ratios_are_written_as_log2(tmp_path, suffix):
    table = genome(np.repeat([1, 2], 40) + 0.03 * noise(80)).rename(columns={"log2": "Ratio"})
    gf.segment(table, **QUICK).write(path := tmp_path / f"t.{suffix}")
    levels = pd.read_csv(path, sep="\t")["seg.mean" if suffix == "seg" else "log2"]
    assert levels.tolist() == pytest.approx([0, 1], abs=0.03)


def test_summed_bins_keep_their_ends():
    table = genome(np.random.default_rng(0).poisson(np.repeat([10, 50], 40)))
    found = gf.segment(table.rename(columns={"log2": "value"}), noise="poisson", step=4000, **QUICK)
    assert found.segments()[["start", "end"]].values.tolist() == [[0, 40_000], [40_000, 80_000]]


def test_scattered_empty_bins_are_missing_and_a_run_of_them_is_a_deletion():
    log2 = 0.1 * noise(300)
    log2[np.random.default_rng(1).random(300) < 0.3] = -20
    log2[199:241] = np.r_[0, np.full(40, -20), 0]
    with pytest.warns(gf.GraphfuseWarning, match="no reads|no noise"):
        segments = gf.segment(genome(log2), **QUICK).segments()
    assert segments["level"].tolist() == pytest.approx([0, -20, 0], abs=0.3)
    assert (segments["loss_probability"] > 0.5).tolist() == [False, True, False]


@pytest.mark.parametrize("rest", ["", "\t-"])
def test_numbered_bed_features_are_not_the_scores(tmp_path, rest):
    scores = 300 + np.arange(30) % 7
    lines = [f"chr2\t{9 * k}\t{9 * k + 9}\t{k + 101}\t{s}{rest}\n" for k, s in enumerate(scores)]
    (tmp_path / "a.bed").write_text("".join(lines))
    assert gf.segment(tmp_path / "a.bed", **QUICK).to_frame()["observed"].tolist() == [*scores]


def test_zero_flux_in_swpcs_json_is_missing(tmp_path):
    flux = np.where(np.arange(40) // 10 == 2, 0, 3e-7 + 1e-8 * noise(40))
    records = [
        {"time_tag": f"2025-01-01T00:{k:02}:00Z", "flux": value, "energy": "0.1-0.8nm"}
        for k, value in enumerate(flux.tolist())
    ]
    (tmp_path / "x.json").write_text(json.dumps(records))
    with pytest.warns(gf.GraphfuseWarning):
        assert gf.segment(tmp_path / "x.json", **QUICK).to_frame()["observed"].isna().sum() == 10


def test_the_picture_shows_one_chromosome_or_a_stretch_of_it():
    found = gf.segment(genome(0.1 * noise(200), 2), **QUICK)
    for region, n_shown in (("chr2", 100), (2, 100), ("chr2:10,000-19,000", 10)):
        assert len(found.plot(region).axes[0].lines[0].get_xdata()) == n_shown
    with pytest.raises(ValueError, match="no group 'chr7'"):
        found.plot("chr7")
