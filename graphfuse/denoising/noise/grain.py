"""Noise that neighbouring pixels and colours share, as demosaicing, resizing and lenses leave it.

Along each of a few colour axes, such noise is a sum of white noises that have been blurred by
different amounts. Each is separable, so one autocovariance along a line says all about it.
A stack's planes are independent. Arrays here have the axes of those planes last.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from graphfuse._types import Floats

BLURS = (0.0, 0.45, 0.55, 0.65, 0.8, 1.0, 1.25, 1.6, 2.0, 2.6)
"""The sds of the blurs, in pixels. Wider blotches cannot be told from shading."""
LAGS = 16
"""The widest blur's correlation has died out by here."""

Basis = Callable[[int], Floats]
"""Gives an orthonormal transform of some size, whose first row is constant."""


@cache
def cosines(size: int) -> Floats:
    """Return the orthonormal cosine transform, a frequency to a row."""
    from scipy.fft import dct

    return dct(np.eye(size), axis=0, norm="ortho")


@cache
def wavelets(size: int) -> Floats:
    """Return Haar's orthonormal transform, for a power of two."""
    if size == 1:
        return np.ones((1, 1))
    sums, steps = np.kron(wavelets(size // 2), [1, 1]), np.kron(np.eye(size // 2), [1, -1])
    return np.vstack([sums, steps]) / np.sqrt(2)


def blur_taps(blur: float) -> Floats:
    """Return a Gaussian filter that leaves the variance of white noise as it is."""
    reach = min(round(3 * blur), LAGS // 2)
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / (blur or 1)) ** 2)
    return taps / np.linalg.norm(taps)


@dataclass(frozen=True, eq=False)
class Grain:
    """The covariance of an image's noise, where its strength is the typical one."""

    axes: Floats
    """Orthonormal rows: the mixtures of the channels whose noises are independent."""
    variances: Floats
    """Shape (axes, blurs): what each blur adds to a pixel's variance."""
    planes: tuple[int, int] = (0, 1)
    """The axes of the grid along which it is blurred."""
    halvings: int = 0
    """How often the image has been averaged over blocks of 2 × 2 since it was measured."""

    @classmethod
    def white(cls, axes: Floats, planes: tuple[int, int]) -> "Grain":
        """Return independent noise of sd 1, which stays so along any `axes`."""
        return cls(axes, np.tile(np.eye(len(BLURS))[0], (len(axes), 1)), planes)

    @property
    def is_white(self) -> bool:
        return not self.variances[:, 1:].any()

    def scaled(self, factor: float) -> "Grain":
        """Return the same noise with `factor` times the variance."""
        return replace(self, variances=factor * self.variances)

    def halved(self) -> "Grain":
        return replace(self, halvings=self.halvings + 1)

    def covariance(self, down: int = 0, across: int = 0) -> Floats:
        """Return the channels' covariances between two pixels that lie so far apart."""
        lines = autocovariances(self.halvings)
        along_axes = self.variances @ (lines[:, LAGS + down] * lines[:, LAGS + across])
        return self.axes.T * along_axes @ self.axes

    @property
    def long_run_variances(self) -> Floats:
        """Per colour axis, n times the variance of the mean of a large region of n pixels."""
        return self.variances @ autocovariances(self.halvings).sum(axis=1) ** 2

    def blurred_variances(self, blur: float) -> Floats:
        """Return the variance along each colour axis of a mean with Gaussian weights."""
        weights = blur_taps(blur) / blur_taps(blur).sum()
        overlaps = np.correlate(weights, weights, "full")
        lines = autocovariances(self.halvings) @ np.pad(overlaps, LAGS - len(overlaps) // 2)
        return self.variances @ lines**2

    def between_squares(self, basis: Basis, side: int, reach: int) -> Floats:
        """Return the covariance of each coefficient between two squares, by their offset.

        The shape is (axes, down, across, side²), for offsets from 0 to `reach` − 1.
        """
        lines = between_stretches(basis, side, reach, self.halvings)
        table = np.einsum("cb,byu,bxv->cyxuv", self.variances, lines, lines, optimize=True)
        return table.reshape(*table.shape[:3], -1)

    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        """Return such noise, with shape (channels, *shape)."""
        noise = np.zeros((len(self.axes), *shape), dtype=np.float32)
        for axis, blur in np.argwhere(self.variances > 0):
            sd = np.float32(self.variances[axis, blur] ** 0.5)
            noise[axis] += sd * blurred_noise(shape, BLURS[blur], rng)
        return np.tensordot(self.axes.T.astype(np.float32), noise, 1)


def blurred_noise(shape: tuple[int, ...], blur: float, rng: np.random.Generator) -> Floats:
    """Return normal noise of sd 1, blurred within its planes."""
    from scipy.ndimage import correlate1d

    taps = blur_taps(blur)
    margin = len(taps) // 2
    padded = (*shape[:-2], shape[-2] + 2 * margin, shape[-1] + 2 * margin)
    noise = rng.standard_normal(padded, dtype=np.float32)
    if not margin:
        return noise
    noise = correlate1d(correlate1d(noise, taps, axis=-1), taps, axis=-2)
    return noise[..., margin:-margin, margin:-margin]


@cache
def autocovariances(halvings: int) -> Floats:
    """Return each blur's autocovariance along a line, at lags from −LAGS to LAGS."""
    if halvings:
        finer = np.pad(autocovariances(halvings - 1), [(0, 0), (LAGS + 1, LAGS + 1)])
        return (finer[:, :-2:2] + 2 * finer[:, 1::2] + finer[:, 2::2]) / 4
    lines = [np.correlate(taps, taps, "full") for taps in map(blur_taps, BLURS)]
    return np.array([np.pad(line, LAGS - len(line) // 2) for line in lines])


@cache
def between_stretches(basis: Basis, side: int, reach: int, halvings: int) -> Floats:
    """Return each coefficient's covariance between two stretches, as (blurs, offsets, side)."""
    cells = np.arange(side)
    lags = np.arange(reach)[:, None, None] + cells[:, None] - cells
    lines = np.pad(autocovariances(halvings), [(0, 0), (0, reach + side)])
    return np.einsum("ui,boij,uj->bou", basis(side), lines[:, LAGS + lags], basis(side))


def halve(image: Floats) -> Floats:
    """Average the last two axes over blocks of 2 × 2; an odd last row or column is repeated."""
    odd = [(0, 0)] * (image.ndim - 2) + [(0, length % 2) for length in image.shape[-2:]]
    image = np.pad(image, odd, mode="edge")
    rows = image[..., ::2, :] + image[..., 1::2, :]
    return (rows[..., ::2] + rows[..., 1::2]) / 4
