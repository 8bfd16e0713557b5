"""Fusion between the patches of an image that look alike, wherever they lie nearby.

Each reference patch is joined to its most similar ones. Such a group is nearly constant across
its members and smooth within each, so few of its coefficients are more than noise, and
shrinking the others denoises all its pixels (Dabov et al., 2007). A first pass finds a guide, by
which a second one matches and shrinks more surely. The first uses wavelets and the second cosines,
so that the second does not take the first one's mistakes for signal.

Each coefficient is judged against its own noise, which depends on its frequency, on how the
group's members overlap (Mäkinen et al., 2020) and on how bright they are. Blotches wider than a
patch are removed from copies of half the size (Facciolo et al., 2017).
"""

from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from graphfuse._compile import index, kernel
from graphfuse._types import Floats, Ints
from graphfuse.denoising.noise.grain import Basis, Grain, cosines, halve, wavelets
from graphfuse.denoising.patches.groups import SIDE, SQUARE, gather, similar_groups, tile

GROUP, THRESHOLD, TAPER = 16, 2.7, 2.0
"""As Dabov et al. (2007) chose: the group, the first threshold in sds, the window's shape."""
FIRST_STEP, STEP = 5, 4
"""Between references, in each pass. Steps of 3 would double the time, for 1% of the error."""
REACH, REACH_IN_STACKS = 11, (1, 4)
"""Partners are sought this many rows off; in a stack, this many planes and rows."""
DEEPEST = 4
"""The planes that a patch spans, along one further axis or along two together."""
HALVINGS = 2
"""A patch then spans 32 pixels, which is wider than any grain."""
HANDOVER = 4.0
"""A smaller copy corrects only what is blurred by this sd, since it rings at finer scales."""
OVERLAP = 12
"""Squares that lie this far apart share no noise worth counting."""
LEAST_COMMON, LEAST_OTHER = 0.3, 0.05
"""Floors on a coefficient's noise, as a share of a lone square's: overlaps are only averaged."""
_SQUARES_PER_BATCH = 1024


class Filtered(NamedTuple):
    """Both have shape (axes, *grid), along the grain's colour axes."""

    mean: Floats
    variance: Floats
    """What the shrunken coefficients leave in doubt, and how much a pixel's patches disagree."""


def filter_patches(image: Floats, grain: Grain, strength: Floats) -> Filtered:
    """Denoise (axes, *grid) values, whose noise is `grain` times √`strength` at each."""
    from scipy.ndimage import gaussian_filter

    coarse = None
    if grain.halvings < HALVINGS - grain.is_white and min(image.shape[-2:]) >= 4 * SIDE:
        coarse = filter_patches(halve(image), grain.halved(), halve(strength)).mean

    def with_coarse(fine: Floats) -> Floats:
        if coarse is None:
            return fine
        lack = gaussian_filter(coarse - halve(fine), HANDOVER / 2, axes=(-2, -1))
        lack = lack.repeat(2, axis=-1).repeat(2, axis=-2)
        return fine + lack[..., : fine.shape[-2], : fine.shape[-1]]

    guide = _Pass(image, grain, strength, wavelets, FIRST_STEP)(None).mean
    mean, variance = _Pass(image, grain, strength, cosines, STEP)(with_coarse(guide))
    return Filtered(with_coarse(mean), variance)


class _Noise(NamedTuple):
    """The variance of each coefficient, with shape (groups, SQUARE)."""

    common: Floats
    """In the mean of a group's members, where the noise of their overlaps adds up."""
    other: Floats
    """In the contrasts between them."""
    n_planes: int


class _Sums(NamedTuple):
    """Over the patches that cover each cell; the last two are kept at their corners."""

    values: Floats
    squares: Floats
    trusts: Floats
    doubts: Floats


@dataclass(frozen=True, eq=False)
class _Transform:
    """Within each square, and across the planes and members of a group."""

    within: Floats
    across: Floats
    width: int

    def forward(self, image: Floats, corners: Ints) -> Floats:
        """Return the spectra of squares with `corners` of shape (members × planes, groups)."""
        squares = np.empty((corners.size, SQUARE), dtype=np.float32)
        gather(image, corners.ravel(), self.width, squares)
        spectra = self.across @ (squares @ self.within.T).reshape(len(corners), -1)
        return spectra.reshape(*corners.shape, SQUARE)

    def inverse(self, spectra: Floats) -> Floats:
        squares = (self.across.T @ spectra.reshape(len(spectra), -1)).reshape(-1, SQUARE)
        return (squares @ self.within).reshape(spectra.shape)


class _Pass:
    """One round of grouping, shrinking and averaging."""

    def __init__(
        self, image: Floats, grain: Grain, strength: Floats, basis: Basis, step: int
    ) -> None:
        from scipy.ndimage import uniform_filter

        self._shape, self._image = image.shape, image.reshape(len(image), -1)
        depths = [min(length, DEEPEST // (image.ndim - 3)) for length in image.shape[1:-2]]
        in_depth, in_plane = REACH_IN_STACKS if depths else (0, REACH)
        reach = [in_depth] * len(depths) + [in_plane]
        self._tiling = tile(image.shape[1:], (*depths, SIDE, SIDE), reach, step)
        self._transform = _Transform(
            np.kron(basis(SIDE), basis(SIDE)).astype(np.float32),
            reduce(np.kron, map(cosines, depths), wavelets(GROUP)).astype(np.float32),
            self._tiling.width,
        )
        self._taper = np.kaiser(SIDE, TAPER).astype(np.float32)
        self._covariances = grain.between_squares(basis, SIDE, OVERLAP).astype(
            np.float32, order="C"
        )
        in_squares = uniform_filter(strength, SIDE, origin=-SIDE // 2, axes=(-2, -1))
        self._strengths = in_squares.reshape(self._image.shape)

    def __call__(self, guide: Floats | None) -> Filtered:
        """Threshold the coefficients, or shrink them by how large they are in the `guide`."""
        image, tiling, transform = self._image, self._tiling, self._transform
        guide = None if guide is None else guide.reshape(image.shape)
        groups = similar_groups((image if guide is None else guide)[0], tiling, GROUP)
        sums = np.zeros((len(image), len(_Sums._fields), image.shape[1]), dtype=np.float32)
        window, scratch = np.outer(self._taper, self._taper).ravel(), np.empty((2, SQUARE), "f4")
        batch = max(_SQUARES_PER_BATCH // len(transform.across), 1)
        for first in range(0, len(groups), batch):
            members = groups[first : first + batch]
            corners = (members.T[:, None] + tiling.planes[:, None]).reshape(-1, len(members)).copy()
            overlaps = np.zeros((len(members), OVERLAP * OVERLAP), dtype=np.float32)
            _count_overlaps(members // tiling.width, members % tiling.width, overlaps)
            kept = np.empty((2, len(members)), dtype=np.float32)
            for axis, values in enumerate(image):
                spectra = transform.forward(values, corners)
                guiding = spectra if guide is None else transform.forward(guide[axis], corners)
                noise = self._noise(axis, corners, overlaps)
                _shrink(spectra, guiding, guide is None, noise, kept, scratch)
                patches = transform.inverse(spectra)
                _collect(patches, corners, tiling.width, window, kept, _Sums(*sums[axis]))
        return self._averaged(_Sums(*sums.swapaxes(0, 1)))

    def _noise(self, axis: int, corners: Ints, overlaps: Floats) -> _Noise:
        table = self._covariances[axis].reshape(-1, SQUARE)
        own, shared = table[0], overlaps @ table / GROUP
        strength = self._strengths[axis].take(corners).mean(axis=0)[:, None]
        return _Noise(
            common=strength * np.maximum(own + shared, LEAST_COMMON * own),
            other=strength * np.maximum(own - shared / (GROUP - 1), LEAST_OTHER * own),
            n_planes=len(self._tiling.planes),
        )

    def _averaged(self, sums: _Sums) -> Filtered:
        from scipy.ndimage import correlate1d

        def over_windows(cells: Floats) -> Floats:
            for axis in (-2, -1):
                cells = correlate1d(cells, self._taper, axis, mode="constant", origin=SIDE // 2 - 1)
            return cells

        values, squares, trusts, doubts = (part.reshape(self._shape) for part in sums)
        weights = over_windows(trusts)
        mean = values / weights
        return Filtered(
            mean, over_windows(doubts) / weights + (squares / weights - mean**2).clip(0)
        )


@kernel
def _count_overlaps(rows: Ints, columns: Ints, counts: Floats) -> None:
    """Count each group's ordered pairs of members, by how far apart they lie."""
    for group in range(len(rows)):
        for one in range(rows.shape[1]):
            for other in range(one):
                down = abs(rows[group, one] - rows[group, other])
                across = abs(columns[group, one] - columns[group, other])
                if down < OVERLAP and across < OVERLAP:
                    counts[group, down * OVERLAP + across] += 2


@kernel
def _shrink(
    spectra: Floats, guide: Floats, is_hard: bool, noise: _Noise, kept: Floats, sums: Floats
) -> None:
    """Also fill `kept` with each group's trust, and with the variance that a cell of it has."""
    limit = np.float32(THRESHOLD**2)
    for group in range(spectra.shape[1]):
        sums[:] = 0
        level = spectra[0, group, 0]
        for row in range(len(spectra)):
            variances = noise.common[group] if row < noise.n_planes else noise.other[group]
            values, guiding = spectra[row, group], guide[row, group]
            for k in range(SQUARE):
                if is_hard:
                    gain = np.float32(values[k] * values[k] > limit * variances[k])
                else:
                    power = guiding[k] * guiding[k]
                    gain = power / (power + variances[k])
                values[k] *= gain
                sums[0, k] += gain * variances[k]
                sums[1, k] += gain * gain * variances[k]
        spectra[0, group, 0] = level  # A group's level has no reason to be near zero.
        doubt = passed = noise.common[group, 0]
        for k in range(SQUARE):
            doubt += sums[0, k]
            passed += sums[1, k]
        kept[0, group], kept[1, group] = 1 / passed, doubt / (SQUARE * len(spectra))


@kernel
def _collect(
    patches: Floats, corners: Ints, width: int, window: Floats, kept: Floats, sums: _Sums
) -> None:
    for row in range(len(corners)):
        for group in range(corners.shape[1]):
            corner, trust, patch = corners[row, group], kept[0, group], patches[row, group]
            sums.trusts[corner] += trust
            sums.doubts[corner] += trust * kept[1, group]
            for line in range(SIDE):
                target, source = index(corner + line * width), index(line * SIDE)
                for cell in range(SIDE):
                    value = patch[source + index(cell)]
                    part = trust * window[source + index(cell)] * value
                    sums.values[target + index(cell)] += part
                    sums.squares[target + index(cell)] += part * value
