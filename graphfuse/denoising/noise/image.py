"""The noise of an image, measured from the image itself.

An image is an array (channels, *grid) with NaN where nothing was read. A stack's planes are its
last two axes.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from graphfuse._types import Bools, Floats
from graphfuse.denoising.noise.blocks import FLATTEST, SIDE, Blocks
from graphfuse.denoising.noise.clipping import FINE_STEPS, Limit, are_at, overshoot, piled_limits
from graphfuse.denoising.noise.grain import Grain, cosines, halve
from graphfuse.denoising.noise.growth import Growth, fit_growth
from graphfuse.denoising.noise.spectrum import fit_grain

FEWEST_BLOCKS = 20
"""That share no pixel. With fewer, chance alone would bend the spectrum."""
FULL_OF_EDGES = 1.5
"""If even the flattest blocks are this uneven, they show a pattern and not its noise."""
SAME_IN_CHANNELS = 0.95
"""Fine detail is shared by channels too, so white noise needs this correlation to count as such."""
LEAK_OF_EDGES, LEAK_OF_TEXTURE = 0.1, 0.25
"""Grain shows that a camera is at work. Without it, growth must stand out even from texture."""
ODD_RISE = 4.0
"""White noise that does anything but rise along a line must vary by this much to be believed."""
FEW_CLIPPED = 0.05
"""A block with a smaller share of clipped pixels has lost less than a tenth of its variance."""
STRENGTH_ERROR = 0.15
"""Levels are averaged until noise moves the variance that is read from them by only this share."""
LEVEL_BLURS = (1.0, 4.0)
"""The least and the most that they are averaged over, as sds in pixels."""
CLIPPING_BLUR = 2.0
"""Near a limit the mean says little about the level, which therefore takes more pixels."""


@dataclass(frozen=True, eq=False)
class ImageNoise:
    """A channel's noise is the grain, times the root of its strength at the pixel's level."""

    grain: Grain
    strengths: Sequence[Growth]
    limits: Sequence[Sequence[Limit]]
    """Per channel, where noise that follows a known law was clipped."""

    @property
    def variances(self) -> list[Growth]:
        """Each channel's variance, by its level."""
        typical = np.diag(self.grain.covariance())
        return [law.scaled(v) for law, v in zip(self.strengths, typical, strict=True)]

    @property
    def is_even(self) -> bool:
        return all(law.is_constant for law in self.strengths)

    @property
    def is_independent(self) -> bool:
        """Whether neither pixels nor channels share it."""
        return self.grain.is_white and self.between_channels < SAME_IN_CHANNELS

    @property
    def between_channels(self) -> float:
        """The greatest correlation of two channels' noises, in size."""
        covariance = self.grain.covariance()
        sds = np.sqrt(np.diag(covariance))
        return float(np.abs(np.triu(covariance / np.outer(sds, sds), 1)).max())

    @property
    def between_pixels(self) -> float:
        """The correlation of two neighbours' noises."""
        return float(np.trace(self.grain.covariance(0, 1)) / np.trace(self.grain.covariance()))

    def strength(self, image: Floats) -> Floats:
        """Return the strength at each pixel, by its neighbours' level.

        By its own level, a reading would weigh more for being low, and so bias the estimate.
        """
        strength = np.ones(image.shape, dtype=np.float32)
        long_run = (self.grain.axes**2).T @ self.grain.long_run_variances
        for channel, law in enumerate(self.strengths):
            if not law.is_constant:
                blur = _level_blur(law, long_run[channel], image[channel])
                strength[channel] = law(_mean_around(image[channel], blur))
        return strength

    def overshoots(self, values: Floats, channel: int) -> Floats:
        """Return how far beyond its limit each of a channel's clipped readings probably lay."""
        beyond = np.zeros(values.shape, dtype=np.float32)
        for limit in self.limits[channel]:
            is_clipped = values == limit.value
            means = _mean_around(values, CLIPPING_BLUR)[is_clipped]
            marks = np.where(np.isnan(values), values, is_clipped)
            shares = _mean_around(marks, CLIPPING_BLUR)[is_clipped].clip(1e-6)
            sd = float(np.sqrt(self.variances[channel](np.array(limit.value))))
            beyond[is_clipped] = overshoot(limit, sd, means, shares)
        return beyond


def measure_noise(image: Floats) -> ImageNoise | None:
    """Return the noise, unless too little of the image is whole and shows any."""
    is_used = np.array([np.fmax.reduce(row, None) > np.fmin.reduce(row, None) for row in image])
    if not is_used.all():
        noise = measure_noise(image[is_used]) if is_used.any() else None
        return noise and _with_blank_channels(noise, is_used)
    blocks = Blocks.of(image)
    if blocks.effective_count < FEWEST_BLOCKS:
        return None
    if np.quantile(blocks.unevenness, FLATTEST, axis=1).min() > FULL_OF_EDGES:
        return None
    scales = [blocks.without_specks()]
    if (halved := Blocks.of(halve(image))).effective_count >= FEWEST_BLOCKS:
        scales.append(halved)

    def grain_at(laws: Sequence[Growth]) -> Grain:
        strengths = [
            np.array([law(levels) for law, levels in zip(laws, some.levels, strict=True)])
            for some in scales
        ]
        return fit_grain([some.spectra for some in scales], strengths)

    # The flattest blocks may be only the darkest, but they show the shape of the spectrum.
    rough = grain_at([Growth.constant(1.0)] * len(image))
    spectra = (rough.axes**2).T @ rough.between_squares(cosines, SIDE, 1)[:, 0, 0]
    found = [_strength(blocks, *channel, rough.is_white) for channel in enumerate(spectra)]
    laws = [law for law, _ in found]
    is_even = all(law.is_constant for law in laws)
    noise = ImageNoise(rough if is_even else grain_at(laws), laws, [])
    limits = [
        [at for at in piled if law(np.array(at.value)) > (FINE_STEPS * at.step) ** 2]
        for law, (_, piled) in zip(noise.variances, found, strict=True)
    ]
    return replace(noise, limits=limits)


def _with_blank_channels(noise: ImageNoise, is_used: Bools) -> ImageNoise:
    """A micrograph often leaves a colour empty. Any faint noise of its own will do for that."""
    grain, n_blank = noise.grain, np.count_nonzero(~is_used)
    channels = np.eye(len(is_used))
    faint = np.zeros((n_blank, grain.variances.shape[1]))
    faint[:, 0] = grain.variances.sum(axis=1).min()
    axes = np.vstack([grain.axes @ channels[is_used], channels[~is_used]])
    laws, limits = iter(noise.strengths), iter(noise.limits)
    return ImageNoise(
        Grain(axes, np.vstack([grain.variances, faint])),
        [next(laws) if used else Growth.constant(1.0) for used in is_used],
        [next(limits) if used else [] for used in is_used],
    )


def _strength(
    blocks: Blocks, channel: int, spectrum: Floats, is_white: bool
) -> tuple[Growth, list[Limit]]:
    """Return a channel's law, with a mean of 1, and the limits up to which it can be extended."""
    pixels, spectrum = blocks.pixels[channel], np.maximum(spectrum, 1e-6 * spectrum.max() + 1e-30)
    limits, span = piled_limits(pixels), (pixels.min(), pixels.max())
    is_clear = are_at(pixels, limits).mean(axis=1) <= FEW_CLIPPED

    def fitted(among: Bools) -> Growth:
        leak = LEAK_OF_TEXTURE if is_white else LEAK_OF_EDGES
        law = fit_growth(scatter := blocks.scatter(channel, spectrum, among, leak), *span)
        is_odd = is_white and (law.gain or 0) <= 0 and scatter.rise < ODD_RISE
        return Growth.constant(1.0) if is_odd else law

    law = None
    if is_clear.sum() >= FEWEST_BLOCKS * blocks.overlap:
        law = fitted(is_clear)
    if law is None or law.gain is None:  # A curve takes in what clipping does to the variance.
        law, limits = fitted(np.ones_like(is_clear)), []
    return law.scaled(1 / law(blocks.levels[channel]).mean()), limits


def _level_blur(law: Growth, long_run_variance: float, values: Floats) -> float:
    levels = np.linspace(law.levels[0], law.levels[-1], 50)
    slopes = np.abs(np.gradient(law(levels), levels)) / np.sqrt(law(levels))
    error = np.interp(np.nanmean(values), levels, slopes) * np.sqrt(long_run_variance)
    return float(np.clip(error / (2 * np.sqrt(np.pi) * STRENGTH_ERROR), *LEVEL_BLURS))


def _mean_around(values: Floats, blur: float) -> Floats:
    """Return a weighted mean of the readings near each pixel in its plane, without its own."""
    from scipy.ndimage import gaussian_filter

    def around(cells: Floats) -> Floats:
        own = gaussian_filter(np.ones((1, 1)), blur, mode="constant").item()
        return gaussian_filter(cells, blur, mode="constant", axes=(-2, -1)) - own * cells

    is_seen, centre = np.isfinite(values), np.nanmean(values)
    sums = around(np.where(is_seen, values - centre, 0).astype(np.float32))
    return centre + sums / np.maximum(around(is_seen.astype(np.float32)), 1e-3)
