"""Telling the grain of an image from its detail, by the spectrum of its flattest blocks.

Detail falls off as a power of the frequency, and white noise adds a floor. The logarithm of their
sum is convex. Blurred noise is level at first and then plunges, which no such sum can imitate.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from graphfuse._types import Floats
from graphfuse.denoising.noise.blocks import COARSE, FREQUENCIES, SIDE, are_flat, flat_spectrum
from graphfuse.denoising.noise.grain import BLURS, Grain, between_stretches, cosines

DETAIL_POWERS = (2, 3, 4)
"""Photographs have about the first of these spectra, and the last where they are out of focus."""
CLEAR_MISFIT = 0.3
"""In log power. Textures such as grass and gravel depart from power laws by nearly as much."""
USUAL_BLUR, WIDEST_BLUR = 0.8, 1.6
"""Demosaicing leaves no more than the first. Wider grain must prove that it is no soft detail."""
SHARED_BY_COLOURS = 0.25
"""Channels whose fine fluctuations correlate less have noises of their own."""
MOST_OF_A_PICTURE, CLEAR_FLOOR = 0.4, 0.15
"""Shares of variance: the grain's in the picture, and that of its white part in the grain."""
FAINTEST = 1e-4
"""No colour or frequency is taken to be free of noise, which would leave it infinitely sure."""
_RINGS = FREQUENCIES.round().clip(max=SIDE).astype(int)


class _Fit(NamedTuple):
    variances: Floats
    """What each of the `BLURS` adds to a pixel's."""
    misfit: float


def principal_axes(values: Floats) -> Floats:
    """Return the mixtures of (channels, samples) values as rows, the strongest first."""
    return np.linalg.eigh(values @ values.T)[1].T[::-1]


def fit_grain(spectra: Sequence[Floats], strengths: Sequence[Floats]) -> Grain:
    """Fit the spectra of blocks at full and at half size, whose noise has these `strengths`."""
    axes, is_shared = _colour_axes(spectra[0] / np.sqrt(strengths[0])[..., None])
    flat = [
        flat_spectrum(np.tensordot(axes, blocks, 1) ** 2 / (axes**2 @ strength)[..., None])
        for blocks, strength in zip(spectra, strengths, strict=True)
    ]
    floors = flat[0][:, FREQUENCIES > SIDE - 1].mean(axis=1)
    white = Grain(axes, np.outer(floors.clip(FAINTEST * floors.max()), np.eye(len(BLURS))[0]))
    misfit = np.median([_fit([spectrum], 0.0).misfit for spectrum in flat[0]])
    # Detail lies mostly along one axis, so several of them give clearer evidence.
    if misfit < CLEAR_MISFIT / np.sqrt(min(len(axes), 3)):
        return white
    variances = []
    for axis, scales in enumerate(zip(*flat, strict=True)):
        if is_shared and axis:  # Cameras leave wide blotches of hue, and it has little detail.
            variances.append(_fit(scales, BLURS[-1]).variances)
            continue
        usual, wide = (_fit(scales[:1], blur).misfit for blur in (USUAL_BLUR, WIDEST_BLUR))
        is_wide = usual - wide > CLEAR_MISFIT / 2
        variances.append(_fit(scales, WIDEST_BLUR if is_wide else USUAL_BLUR).variances)
    shares = np.array(variances)
    if not shares.any() or _may_be_texture(shares[0], np.tensordot(axes[0], spectra[0], 1)):
        return white
    shares[:, 0] = shares[:, 0].clip(FAINTEST * shares.sum(axis=1).max())
    return Grain(axes, shares)


def _may_be_texture(variances: Floats, spectra: Floats) -> bool:
    """A soft random texture under white noise has the spectrum of grain, but is the picture."""
    whole = (spectra[:, 0].var() + (spectra[:, 1:] ** 2).sum(axis=1).mean()) / SIDE**2
    is_wide = variances[BLURS.index(USUAL_BLUR) + 1 :].any()
    has_floor = variances[0] > CLEAR_FLOOR * variances.sum()
    return bool(variances.sum() > MOST_OF_A_PICTURE * whole and (is_wide or has_floor))


def _colour_axes(spectra: Floats) -> tuple[Floats, bool]:
    """Return axes along which the noises are independent, and whether the channels share any."""
    is_middle = (FREQUENCIES > 2) & (FREQUENCIES < SIDE - 2)
    noise, detail = spectra[:, are_flat(spectra**2) & is_middle], spectra[:, :, COARSE]
    covariance, detail = noise @ noise.T, detail.reshape(len(spectra), -1)
    sds = np.sqrt(np.diag(covariance))
    if (np.abs(np.triu(covariance, 1)) <= SHARED_BY_COLOURS * np.outer(sds, sds)).all():
        return principal_axes(detail), False
    axes = principal_axes(noise)
    return axes[np.argsort(-np.linalg.norm(axes @ detail, axis=1))], True


def _fit(scales: Sequence[Floats], widest: float) -> _Fit:
    """Explain the power in each ring of frequencies by noises and by detail."""
    from scipy.optimize import nnls

    n_blurs, rows = BLURS.index(widest) + 1, []
    for halvings, spectrum in enumerate(scales):
        lines = between_stretches(cosines, SIDE, 1, halvings)[:n_blurs, 0]
        noises = [np.outer(line, line).ravel() for line in lines]
        details = [(FREQUENCIES.clip(1) / 2**halvings) ** -p / 4**halvings for p in DETAIL_POWERS]
        # An edge raises one direction only, and geometric means take little notice of it.
        ratios = np.log(np.array([*noises, *details]).clip(1e-30) / spectrum)
        rings = range(1, (SIDE // 2 if halvings else SIDE) + 1)
        rows += [np.exp(ratios[:, ring == _RINGS].mean(axis=1)) for ring in rings]
    design = np.array(rows)
    sizes = np.linalg.norm(design, axis=0)
    weights = nnls(design / sizes, np.ones(len(design)), maxiter=1000)[0] / sizes
    misfit = np.sqrt(np.mean(np.log(design @ weights) ** 2))
    return _Fit(np.pad(weights[:n_blurs], (0, len(BLURS) - n_blurs)), float(misfit))
