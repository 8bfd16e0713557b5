"""Giving back what the patch filter lost: a spot that has no like, or a flash in a still scene."""

import numpy as np

from graphfuse._types import Floats
from graphfuse.denoising.noise.grain import Grain
from graphfuse.denoising.patches.shrinking import Filtered

SPOT_BLUR = 1.2
"""The sd of the spots that are sought. The filter keeps wider ones by itself."""
FAINT, SURE = 4.5, 5.5
"""In sds of the blurred noise, which passes the first at a few pixels in a million."""


def with_lost_spots(fit: Filtered, image: Floats, grain: Grain, strength: Floats) -> Filtered:
    """Add the residuals, shrunk by Wiener's rule, around the places where they are no noise."""
    from scipy.ndimage import gaussian_filter, maximum_filter, uniform_filter

    def per_axis(variances: Floats) -> Floats:
        return variances.reshape(-1, *[1] * (image.ndim - 1)).astype(np.float32)

    residuals, planes = image - fit.mean, (-2, -1)
    scores = gaussian_filter(residuals / np.sqrt(strength), SPOT_BLUR, mode="constant", axes=planes)
    scores = np.abs(scores) / np.sqrt(per_axis(grain.blurred_variances(SPOT_BLUR)))
    if scores.max() < FAINT:
        return fit
    shares = ((maximum_filter(scores, 3, axes=planes) - FAINT) / (SURE - FAINT)).clip(0, 1)
    noise = strength * per_axis(grain.variances.sum(axis=1))
    power = uniform_filter(residuals**2, 3, axes=planes)
    gains = shares * (1 - noise / np.maximum(power, noise))
    return Filtered(fit.mean + gains * residuals, fit.variance + gains * noise)
