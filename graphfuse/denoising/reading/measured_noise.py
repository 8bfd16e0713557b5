"""Telling the samplers of noise that grows with the level, or that neighbours share.

Growth becomes the readings' weights. Shared noise becomes a larger unit: that of the independent
noise which would be as strong in the mean of a region. Any model then takes a blotch for what it
is, and those candidates that can do better also get the grain itself.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from graphfuse._types import Bools, Floats
from graphfuse.denoising import constants
from graphfuse.denoising.noise.by_level import growth_on
from graphfuse.denoising.noise.cells import planes_of, to_cells, to_nodes
from graphfuse.denoising.noise.first_estimate import rough_noise_level
from graphfuse.denoising.noise.grain import Grain
from graphfuse.denoising.noise.growth import Growth
from graphfuse.denoising.noise.image import ImageNoise, measure_noise
from graphfuse.denoising.noise.spectrum import SHARED_BY_COLOURS, principal_axes
from graphfuse.denoising.reading.signal import distinct_rows
from graphfuse.denoising.reading.standardise import Linear, Standardised
from graphfuse.graph.core import Grid
from graphfuse.graph.topology import is_chain

FEWEST_VALUES = 10
"""Readings with fewer distinct values are labels or rare events, whose scatter has no such law."""
LEAST_STRENGTH = 0.02
"""Of the mean variance. Where a law nears zero, its error would give a reading any weight."""
MOST_GAPS = 0.3
"""Neighbours stand in for up to this share of a block before they pass for correlation."""
COVARIATES_BLUR = 4.0
"""Blurred this much, the covariates' effect sets the level and no longer passes for noise."""
FAR_STRONGER = 2.0
"""The variance of real grain is measured to within this factor."""
MOST_LAWS_TOLD = 4
"""A summary of many bands names no more."""


def with_measured_noise(given: Standardised) -> Standardised:
    """Return the data with what they show of their noise, unless the caller's weights tell it.

    The values are changed in their own memory, since a photograph's are large.
    """
    data, scale = given.data, given.scale
    if not isinstance(scale, Linear) or data.groups is not None or is_chain(data.graph):
        return given  # A series follows its own noise along the way.
    graph, noise = data.graph, None
    is_open = _may_be_measured(given, scale)
    if isinstance(graph, Grid) and len(graph.shape) > 1:
        planes = planes_of(graph.shape)
        if is_open:
            image = _image_of(given, graph, planes)
            noise = _measured(image, to_cells(data.weights == 0, graph, planes, False))
        if noise is not None:
            noise = replace(noise, grain=replace(noise.grain, planes=planes))
            return _on_image(given, scale, graph, image, noise)
        given = given._replace(grain=Grain.white(principal_axes(data.values), planes))
    return _on_network(given, scale) if is_open and not data.sigma_given else given


def _may_be_measured(given: Standardised, scale: Linear) -> bool:
    data = given.data
    if not np.isin(data.weights, (0, 1)).all() or not scale.unit.any():
        return False
    step = max(data.graph.n_nodes // constants.NOISE_SAMPLE, 1) | 1
    is_noiseless = np.abs(data.values[:, ::step]).max() > 0.5 / constants.QUIETEST
    n_values = np.array([len(np.unique(row[::step])) for row in data.values])
    is_blank = (n_values == 1) & (scale.unit[:, 0] == 0)
    return bool((is_blank | (n_values >= FEWEST_VALUES)).all()) and not is_noiseless


def _origins(given: Standardised) -> tuple[Floats, Floats]:
    """Return a reading of each channel, and how far the signal's zero lies from it at each node."""
    scale = given.scale
    assert isinstance(scale, Linear)
    offset = scale.offset[:, :1] if scale.offset.strides[1] == 0 else scale.offset
    origin = np.nanmin(offset, axis=1, keepdims=True)
    shifts = (offset - origin) / np.where(scale.unit > 0, scale.unit, np.inf)
    return origin, _rounded(np.nan_to_num(shifts))


def _rounded(values: Floats) -> Floats:
    return np.round(values / constants.RESOLUTION) * constants.RESOLUTION


def _image_of(given: Standardised, grid: Grid, planes: tuple[int, int]) -> Floats:
    from scipy.ndimage import gaussian_filter

    image = to_cells(given.data.values.astype(np.float32), grid, planes, np.nan)
    if (shifts := _origins(given)[1]).any():
        shifts = to_cells(shifts, grid, planes, shifts.mean())
        blur = COVARIATES_BLUR if len(given.data.covariates) else 0.0
        image += gaussian_filter(shifts, blur, axes=(-2, -1))
    return image


def _measured(image: Floats, is_gap: Bools) -> ImageNoise | None:
    """Use whole blocks if there are enough, and otherwise those with scattered gaps too."""
    from scipy.ndimage import uniform_filter

    if not is_gap.any():
        return measure_noise(image)
    if noise := measure_noise(np.where(is_gap, np.nan, image)):
        return noise
    shares = uniform_filter(is_gap.astype(np.float32), 9, axes=(-2, -1))
    return measure_noise(np.where(shares > MOST_GAPS, np.nan, image))


def _on_image(
    given: Standardised, scale: Linear, grid: Grid, image: Floats, noise: ImageNoise
) -> Standardised:
    data, planes = given.data, noise.grain.planes
    if data.sigma_given:
        noise = _at_given_sd(noise)
    findings = tuple(_describe(noise, _origins(given)[0], scale.unit))
    for channel in np.flatnonzero([len(limits) for limits in noise.limits]).tolist():
        beyond = noise.overshoots(image[channel], channel)
        image[channel] += beyond
        data.values[channel] += to_nodes(beyond[None], grid, planes)[0]
    given = given._replace(findings=findings)
    strength = None if noise.is_even else to_nodes(noise.strength(image), grid, planes)
    if noise.is_independent:  # The pilot then tells σ from fine detail better than blocks do.
        given = given._replace(grain=Grain.white(noise.grain.axes, planes))
        return given if strength is None else _weighted_anew(given, strength)

    given = given if strength is None else _weighted(given, strength)
    long_run = float(noise.grain.long_run_variances.max())
    sds = np.sqrt(np.diag(noise.grain.covariance()))[:, None]
    given = _in_larger_unit(given, np.sqrt(long_run), np.ones(1) if data.sigma_given else sds)
    data = replace(given.data, sigma_known=True)
    return given._replace(data=data, grain=noise.grain.scaled(1 / long_run))


def _at_given_sd(noise: ImageNoise) -> ImageNoise:
    """The caller's σ holds at every level. Grain that is far stronger must be texture."""
    grain, n_channels = noise.grain, len(noise.strengths)
    variance = float(np.diag(grain.covariance()).mean())
    grain = grain.scaled(1 / variance)
    if variance > FAR_STRONGER:
        grain = Grain.white(grain.axes, grain.planes)
    return ImageNoise(grain, [Growth.constant(1.0)] * n_channels, [[]] * n_channels)


def _on_network(given: Standardised, scale: Linear) -> Standardised:
    data, (origin, shifts) = given.data, _origins(given)
    rows = zip(data.values + shifts, data.full_weights > 0, strict=True)
    found = [growth_on(data.graph, values, is_seen) for values, is_seen in rows]
    if not any(found):
        return given
    laws, strength = [Growth.constant(1.0)] * len(found), np.ones(data.values.shape)
    for channel, growth in enumerate(found):
        if growth is not None:
            laws[channel], levels = growth
            variances = laws[channel](levels)
            strength[channel] = variances / variances.mean()
    given = given._replace(findings=tuple(_describe_growth(laws, origin, scale.unit)))
    return _weighted_anew(given, strength)


def _weighted_anew(given: Standardised, strength: Floats) -> Standardised:
    """Also make the unit the rough σ again, since a median of uneven noise is too low."""
    given = _weighted(given, strength)
    rows = zip(given.data.values, given.data.full_weights, strict=True)
    sigmas = np.array([[rough_noise_level(given.data.graph, *row).sigma or 1.0] for row in rows])
    return _in_larger_unit(given, sigmas, sigmas)


def _weighted(given: Standardised, strength: Floats) -> Standardised:
    """Weigh each reading by the inverse of its noise's `strength`, which is 1 on average."""
    data, scale = given.data, given.scale
    assert isinstance(scale, Linear)
    precisions = strength.astype(float)
    np.reciprocal(precisions.clip(LEAST_STRENGTH, out=precisions), out=precisions)
    weights = precisions if data.weights.all() else data.weights * precisions
    as_given = precisions if scale.weight_unit == 1 else scale.weight_unit * precisions
    return given._replace(
        data=replace(data, weights=distinct_rows(weights)), scale=replace(scale, weights=as_given)
    )


def _in_larger_unit(given: Standardised, factor: Floats, sds: Floats) -> Standardised:
    """Multiply the unit by `factor`. A reading's noise has these `sds` in the present one."""
    data, scale = given.data, given.scale
    assert isinstance(scale, Linear)
    np.divide(data.values, factor, out=data.values)
    return given._replace(scale=replace(scale, unit=scale.unit * factor, reading_sd=sds / factor))


def _describe(noise: ImageNoise, origin: Floats, unit: Floats) -> Iterator[str]:
    yield from _describe_growth(noise.variances, origin, unit)
    if not noise.grain.is_white:
        yield f"noise with a correlation of {noise.between_pixels:.2f} between neighbouring pixels"
    if not noise.is_independent and noise.between_channels >= SHARED_BY_COLOURS:
        yield f"noise with a correlation of up to {noise.between_channels:.2f} between channels"
    decimals = 2 - int(np.log10(unit[unit > 0].min()))
    limits = {
        0.0 + round(origin[channel, 0] + unit[channel, 0] * limit.value, decimals)
        for channel, some in enumerate(noise.limits)
        for limit in some
    }
    if limits:
        yield "noise that was clipped at " + " and ".join(f"{at:g}" for at in sorted(limits))


def _describe_growth(laws: Sequence[Growth], origin: Floats, unit: Floats) -> Iterator[str]:
    uneven = [channel for channel, law in enumerate(laws) if not law.is_constant]
    for channel in uneven[:MOST_LAWS_TOLD]:
        law = laws[channel].in_units(origin[channel, 0], unit[channel, 0])
        where = f"in channel {channel}, " if len(laws) > 1 else ""
        yield f"{where}noise whose variance is {law.describe()}"
