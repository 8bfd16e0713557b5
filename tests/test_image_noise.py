"""Noise as cameras and microscopes make it: correlated, and growing with the level."""

import re
import warnings

import detectors
import numpy as np
import pytest
import tifffile
from cli_samples import invoke
from scipy.ndimage import gaussian_filter
from test_seeded_outputs import small_parts

import graphfuse as gf
from graphfuse import datasets
from graphfuse.denoising.api import estimate
from graphfuse.denoising.noise.grain import BLURS, Grain, cosines, wavelets
from graphfuse.denoising.noise.image import measure_noise
from graphfuse.results.posterior import record_of

QUICK = {"seed": 0, "n_jobs": 1, "progress": False}
CUP = datasets.coffee_cup().astype(float)
COLOURS = 20 + 0.8 * CUP[20:116, 100:196]
GREY = COLOURS.mean(axis=2)
ROW, COLUMN = np.indices((128, 128))
SHADES = 20 + 1.4 * COLUMN + 30.0 * (np.hypot(ROW - 60, COLUMN - 70) < 30)


def channels_first(image):
    return np.moveaxis(np.atleast_3d(image), -1, 0)


def error(estimate, truth):
    return np.mean((estimate - truth) ** 2)


def between_neighbours(noise):
    return np.mean(noise[:, 1:] * noise[:, :-1]) / np.mean(noise**2)


@pytest.mark.parametrize("basis", [cosines, wavelets])
def test_a_grain_knows_the_covariances_of_its_own_draws(basis):
    variances = np.zeros((1, len(BLURS)))
    variances[0, [0, 4]] = 0.5, 2.0
    grain = Grain(np.eye(1), variances)
    (noise,) = grain.draw((4000, 8, 11), np.random.default_rng(0))
    here, there = (basis(8) @ noise[..., k : k + 8] @ basis(8).T for k in (0, 3))
    table = grain.between_squares(basis, 8, 4)[0, 0].reshape(4, 8, 8)
    assert (here**2).mean(axis=0) == pytest.approx(table[0], rel=0.1)
    assert (np.abs((here * there).mean(axis=0) - table[3]) < 0.1 * table[0]).all()


@pytest.mark.parametrize(("gain", "read_sd"), [(0.7, 3.0), (4.0, 6.0)])
def test_gain_and_offset_are_found_again(gain, read_sd):
    y, _ = detectors.poisson_normal(SHADES, np.random.default_rng(0), gain, read_sd)
    noise = measure_noise(y[None])
    (law,), levels = noise.variances, np.array([30.0, 200.0])
    assert noise.grain.is_white and law.gain == pytest.approx(gain, rel=0.15)
    assert law(levels) == pytest.approx(gain * levels + read_sd**2, rel=0.15)


@pytest.mark.parametrize("blur", [0.6, 0.8, 1.2])
def test_blur_is_found_again(blur):
    y, truth = detectors.blurred(SHADES, np.random.default_rng(0), 8.0, blur)
    noise = measure_noise(y[None])
    assert noise.is_even and noise.grain.covariance().item() == pytest.approx(64, rel=0.2)
    assert noise.between_pixels == pytest.approx(between_neighbours(y - truth), abs=0.05)


def test_demosaicing_is_found_again():
    y, truth = detectors.demosaiced(np.dstack([SHADES] * 3), np.random.default_rng(0))
    noise, covariance = measure_noise(channels_first(y)), np.cov((y - truth).reshape(-1, 3).T)
    assert np.abs(noise.grain.covariance() - covariance).max() < 0.25 * covariance.max()
    assert noise.between_pixels == pytest.approx(between_neighbours(y - truth), abs=0.1)
    assert all(law(np.array(200.0)) > 3 * law(np.array(30.0)) for law in noise.variances)


@pytest.mark.parametrize("sd", [5, 25])
def test_white_noise_on_a_photograph_is_white_and_even(sd):
    noise = measure_noise(channels_first(np.random.default_rng(0).normal(CUP, sd)))
    assert noise.is_independent and noise.is_even and not any(noise.limits)


@pytest.mark.parametrize(
    ("detector", "scene", "finding"),
    [
        (detectors.demosaiced, COLOURS, "between channels"),
        (detectors.blurred, GREY, "between neighbouring pixels"),
        (detectors.poisson_normal, GREY, "× level"),
    ],
)
def test_intervals_hold_in_the_dark_and_in_the_light(detector, scene, finding):
    y, truth = detector(scene, np.random.default_rng(0))
    fit = gf.denoise(y, channel_axis=-1 if y.ndim == 3 else None, **QUICK)
    lower, upper = fit.interval(0.95)
    inside, (dark, bright) = (lower <= truth) & (truth <= upper), np.quantile(truth, [0.1, 0.9])
    assert 0.9 <= inside[truth <= dark].mean() <= 0.99
    assert 0.9 <= inside[truth >= bright].mean() <= 0.99
    blurs = [gaussian_filter(y, sd, axes=(0, 1)) for sd in (0.5, 0.7, 1, 1.5)]
    assert error(fit.mean, truth) < 0.8 * min(error(blur, truth) for blur in blurs)
    assert np.mean(fit.sigma) == pytest.approx(np.std(y - truth), rel=0.25)
    assert finding in fit.summary()


def test_blotches_are_no_regions_and_units_do_not_matter():
    disc = np.hypot(ROW - 30, COLUMN - 34)[:64, :64] < 18
    y, _ = detectors.blurred(50.0 * disc, np.random.default_rng(0))
    fit, other = (gf.denoise(values, **QUICK) for values in (y, 3 * y - 70))
    assert fit.labels.max() == 1 and np.mean(fit.labels == disc) > 0.99
    assert other.mean == pytest.approx(3 * fit.mean - 70, abs=0.01)
    assert gf.denoise(y, sigma=9.0, **QUICK).sigma == pytest.approx(9.0)


def test_hot_pixels_and_an_empty_colour_do_not_hide_the_grain():
    rng = np.random.default_rng(0)
    y, _ = detectors.blurred(SHADES, rng)
    y[rng.random(y.shape) < 0.005] = 400
    noise = measure_noise(np.array([0 * y, y]))
    assert noise.grain.covariance(0, 1)[1, 1] == pytest.approx(68, rel=0.25)


def test_clipping_does_not_lift_the_shadows():
    truth = np.where(COLUMN < 32, 4.0, 90.0)[:64, :64]
    y = np.random.default_rng(0).normal(truth, 12).clip(0)
    fit = gf.denoise(y, **QUICK)
    assert y[:, :32].mean() > 6.5 and fit.mean[:, :32].mean() == pytest.approx(4, abs=1)
    assert "clipped at 0" in fit.summary()


@pytest.mark.parametrize("gain", [0, 2])
def test_growth_is_found_on_a_network_only_if_it_is_there(gain):
    rng, graph = np.random.default_rng(0), gf.Graph.from_edges(gf.Graph.grid((40, 40)).edges)
    truth = np.repeat([10.0, 60, 140, 250], 400)
    fit = gf.denoise(rng.normal(truth, np.sqrt(9 + gain * truth)), graph, **QUICK)
    found = [float(slope) for slope in re.findall(r"(\S+) × level", fit.summary())]
    assert found == pytest.approx([gain] * bool(gain), rel=0.3)
    widths = np.diff(fit.predict_interval(), axis=0)[0]
    assert (widths[-400:].mean() > 2.5 * widths[:400].mean()) == bool(gain)


def test_repeated_frames_do_as_well_as_their_average_and_keep_a_flash():
    truth = np.array([GREY[:32, :32]] * 4)
    y = np.random.default_rng(0).normal(truth, 20)
    of_average = error(gf.denoise(y.mean(axis=0), **QUICK).mean, truth)
    assert error(gf.denoise(y, **QUICK).mean, truth) < 1.1 * of_average  # Chance is about 5%.
    y[2, 20:23, 20:23] += 80
    mean = gf.denoise(y, **QUICK).mean
    assert (mean[2] - mean[0])[20:23, 20:23].mean() > 40


def test_a_stack_with_depth_and_time_is_fitted_and_written_back(tmp_path):
    truth = np.array([[GREY[z : z + 16, 2 * t : 2 * t + 16] for z in range(3)] for t in range(2)])
    y = np.random.default_rng(0).normal(truth, 15).astype(np.float32)
    source, target, plot = (tmp_path / name for name in ("in.tif", "out.tif", "plot.png"))
    tifffile.imwrite(source, y, imagej=True, metadata={"axes": "TZYX"})
    assert invoke(f"denoise {source} -o {target} --plot {plot} --seed 0").exit_code == 0
    with tifffile.TiffFile(target) as file:
        assert file.series[0].axes == "TZYX"
        assert error(file.asarray(), truth) < 0.3 * error(y, truth)


def test_the_mean_alone_is_that_of_the_whole_fit():
    y, _ = detectors.demosaiced(COLOURS[:64, :64], np.random.default_rng(0))
    y[10:13, 30:34] = np.nan
    with small_parts():
        whole, alone = (fit(y, None, channel_axis=-1, **QUICK) for fit in (gf.denoise, estimate))
    assert record_of(alone).n_draws == 0 and "segments" not in alone.summary()
    assert alone.mean == pytest.approx(whole.mean) and alone.sigma == pytest.approx(
        whole.sigma, rel=0.02
    )


@pytest.mark.parametrize(
    ("gain", "read_sd", "sign"),
    [(20, 0, "multiple of 20"), (3.3, 1, "times the variance"), (1, 0, "")],
)
def test_counts_with_a_gain_are_warned_of(gain, read_sd, sign):
    y, _ = detectors.poisson_normal(
        gain * GREY[:24, :24] / 10, np.random.default_rng(0), gain, read_sd
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        gf.denoise(y.round().clip(0), noise="poisson", prior="gaussian", draws=20, **QUICK)
    told = [str(one.message) for one in caught if "gain" in str(one.message)]
    assert len(told) == bool(sign) and all(sign in message for message in told)
