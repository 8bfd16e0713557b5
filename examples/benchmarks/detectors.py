"""What detectors make of a scene. Each returns a noisy picture, and the mean of many such."""

import numpy as np
from scipy.ndimage import convolve, gaussian_filter

TENT, CROSS = np.outer([1, 2, 1], [1, 2, 1]) / 4, np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]]) / 4


def poisson_normal(scene, rng, gain=2.0, read_sd=3.0):
    """The variance is gain × level + read_sd²."""
    return gain * rng.poisson(scene / gain) + rng.normal(0, read_sd, scene.shape), scene


def blurred(scene, rng, sd=10.0, blur=0.8):
    noise = gaussian_filter(rng.normal(size=scene.shape), blur, axes=(0, 1), mode="wrap")
    return scene + sd * noise / noise.std(), scene


def demosaiced(scene, rng, gain=1.0, read_sd=4.0):
    """Each pixel reads one colour of Bayer's mosaic, and the others are interpolated."""
    rows, columns = np.indices(scene.shape[:2]) % 2
    is_read = (rows + columns)[..., None] == np.arange(3)

    def developed(raw):
        green = convolve(raw[..., 1] * is_read[..., 1], CROSS, mode="mirror")
        hues = (raw - green[..., None]) * is_read
        red, blue = (green + convolve(hues[..., k], TENT, mode="mirror") for k in (0, 2))
        return np.stack([red, green, blue], axis=-1)

    return developed(poisson_normal(scene, rng, gain, read_sd)[0]), developed(scene)
