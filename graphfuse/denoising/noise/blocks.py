"""Small squares of an image as cosine spectra. The flattest of them show its noise alone."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from graphfuse._types import Bools, Floats
from graphfuse.denoising.noise.grain import cosines
from graphfuse.denoising.noise.growth import Scatter, level_bins

SIDE = 8
FREQUENCIES = np.hypot(*np.indices((SIDE, SIDE))).ravel()
"""Of each coefficient, in half cycles per block."""
MOST_BLOCKS = 3000
"""More would fix the noise no better than detail lets it be known."""
FLATTEST = 0.3
"""Most pictures are nearly flat in this share of their blocks."""
COARSE = (FREQUENCIES > 0) & (FREQUENCIES <= 3.5)
"""The coefficients in which detail shows first."""
SPECK = 10.0
"""A bend of this many times its block's median, or 7 sds, is no normal noise."""
UPPER_QUARTILE_OF_CHI_SQUARE = 1.3233


@dataclass(frozen=True, eq=False)
class Blocks:
    """Arrays have shape (channels, blocks, cells)."""

    pixels: Floats
    spectra: Floats
    overlap: float
    """How many of the blocks hold as much as one that shares no pixel."""

    @classmethod
    def of(cls, image: Floats) -> "Blocks":
        """Sample the squares in the planes of (channels, *grid) that are whole and not blank."""
        if min(image.shape[-2:]) < SIDE:
            nothing = np.empty((len(image), 0, SIDE**2))
            return cls(nothing, nothing, overlap=1.0)
        corners = np.flatnonzero(_start_whole_blocks(np.logical_and.reduce(np.isfinite(image))))
        n_corners = len(corners)
        if n_corners > MOST_BLOCKS:  # A regular sample could fall in step with a colour mosaic.
            corners = np.random.default_rng(0).choice(corners, MOST_BLOCKS, replace=False)
        cells = (np.arange(SIDE)[:, None] * image.shape[-1] + np.arange(SIDE)).ravel()
        pixels = image.reshape(len(image), -1)[:, corners[:, None] + cells].astype(float)
        pixels = pixels[:, np.ptp(pixels, axis=2).any(axis=0)]
        spectra = pixels @ np.kron(cosines(SIDE), cosines(SIDE)).T
        return cls(pixels, spectra, 1 + SIDE**2 / 2 * len(corners) / max(n_corners, 1))

    @property
    def levels(self) -> Floats:
        return self.spectra[..., 0] / SIDE

    @property
    def effective_count(self) -> float:
        return self.spectra.shape[1] / self.overlap

    @cached_property
    def unevenness(self) -> Floats:
        """The mean squared step within each block over that of normal noise with the same quartile.

        An edge makes a few steps large, and leaves the rest to the noise.
        """
        squares = self.pixels.reshape(*self.pixels.shape[:2], SIDE, SIDE).astype(np.float32)
        steps = np.concatenate([np.diff(squares), np.diff(squares.swapaxes(2, 3))], axis=2) ** 2
        steps = np.sort(steps.reshape(*steps.shape[:2], -1))
        usual = steps[..., 3 * steps.shape[2] // 4] / UPPER_QUARTILE_OF_CHI_SQUARE
        return (steps.mean(axis=2) / np.maximum(usual, 1e-12)).clip(1)

    def without_specks(self) -> "Blocks":
        """Leave out those with a hot pixel, whose white spectrum would hide a grain's."""
        squares = self.pixels.reshape(*self.pixels.shape[:2], SIDE, SIDE)
        bends = np.diff(np.diff(squares, 2), 2, axis=2).reshape(*squares.shape[:2], -1) ** 2
        is_clear = (bends.max(axis=2) <= SPECK**2 * np.median(bends, axis=2)).all(axis=0)
        if is_clear.mean() < FLATTEST:
            return self
        return Blocks(self.pixels[:, is_clear], self.spectra[:, is_clear], self.overlap)

    def scatter(self, channel: int, spectrum: Floats, among: Bools, leak: float) -> Scatter:
        """Measure a channel's noise by level, as a multiple of its expected `spectrum`.

        Detail is taken to `leak` this share of its coarse power into the fine coefficients.
        """
        # Detail is least at the highest frequencies, but blurred noise has faded there too.
        band = (FREQUENCIES > 2.5) & (spectrum >= spectrum[FREQUENCIES > 2.5].max() / 5)
        band &= np.median(FREQUENCIES[band]) - 1 <= FREQUENCIES
        power, levels = self.spectra[channel, among] ** 2 / spectrum, self.levels[channel, among]
        noise, detail = power[:, band].mean(axis=1), power[:, COARSE & ~band].mean(axis=1)
        median_of_chi_square = (1 - 2 / (9 * band.sum())) ** 3
        rows = []
        for members in level_bins(levels):
            flat = members[detail[members] <= np.median(detail[members])]
            variance = np.median(noise[flat]) / median_of_chi_square
            by_chance = np.sqrt(3 / (band.sum() * max(len(flat) / self.overlap, 1)))
            by_detail = leak * max(np.median(detail[flat]) / (variance or np.inf) - 1, 0)
            by_edges = np.log(np.median(self.unevenness[channel, among][flat]))
            error = np.hypot(by_chance, min(max(by_detail, by_edges), 3))
            rows.append((levels[flat].mean(), variance, error))
        at, variances, errors = np.array(rows).T
        scatter = Scatter(at, np.maximum(variances, 1e-3 * variances.max() + 1e-30), errors)
        return scatter.within_reason(black=self.pixels[channel].min())


def _start_whole_blocks(is_seen: Bools) -> Bools:
    is_whole = np.pad(is_seen, [(0, 0)] * (is_seen.ndim - 2) + [(0, SIDE - 1)] * 2)
    for step in (1, 2, 4):  # Each doubles the side of the square that is known to be whole.
        is_whole = is_whole[..., step:, :] & is_whole[..., :-step, :]
        is_whole = is_whole[..., step:] & is_whole[..., :-step]
    return is_whole


def are_flat(power: Floats) -> Bools:
    """Mark, for each coefficient, the blocks that are flattest by all the other coefficients.

    Choosing blocks by the coefficient that is to be measured would understate its noise.
    """
    typical = np.maximum(np.median(power[:, ::4], axis=1, keepdims=True), 1e-9 * power.mean())
    detail = (power / typical).sum(axis=0) * COARSE
    others = detail.sum(axis=1, keepdims=True) - detail
    return others <= np.quantile(others, FLATTEST, axis=0)


def flat_spectrum(power: Floats) -> Floats:
    """Return the mean of (channels, blocks, cells) squared coefficients over the flat blocks."""
    flat = are_flat(power)
    spectrum = (power * flat).sum(axis=1) / flat.sum(axis=0)
    return np.maximum(spectrum, 1e-9 * spectrum[:, 1:].max())
