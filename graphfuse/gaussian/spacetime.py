"""A Gaussian field over a graph and time, with a spectrum that is learned.

In a basis of the graph's smoothest modes, times cosines in time, the readings are taken to be
independent. At each band of frequencies their variance is a sum of a few shapes: the same for all
modes, falling with roughness at two ranges, or common to a component. The lowest band is each
node's level. Modes beyond a fixed number share one variance, which keeps the work linear.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from graphfuse._types import Floats
from graphfuse.gaussian.field import Field
from graphfuse.gaussian.roughness import Solve, conjugate_gradients, roughness_of
from graphfuse.graph import Graph
from graphfuse.graph.topology import mean_strength

_MOST_MODES = 400
# The roughness, beside an average mode's, at which the long and the short range set in.
_LONG_RANGE, _SHORT_RANGE = 0.03, 0.3
_BANDS_PER_OCTAVE = 1.5
_FITTING_STEPS = 60
# The signal keeps this share of the variance even where the noise seems to explain all of it.
_LEAST_SIGNAL = 1e-3
# Per reading. It is strict because the preconditioner understates the error in a long gap.
_TOLERANCE = 1e-8
# A large table gets fewer iterations. What error they leave lies deep in gaps, which others fill.
_CELLS_IN_ALL_ITERATIONS, _FEWEST_ITERATIONS, _MOST_ITERATIONS = 2_000_000, 40, 1000
# Up to this ratio of the signal's variance to the noise's, single precision loses nothing.
_SINGLE_PRECISION_RANGE = 1e7
# The quietest part is the best of many, so each is judged this many standard errors up.
_CAUTION = 6.0
# It spans this share of the frequencies, since taking out a cycle empties those at its harmonics.
_NARROWEST_QUIET_BAND = 0.1


class Modes(NamedTuple):
    """Orthonormal columns, from the smoothest, and their roughness beside an average mode's."""

    vectors: Floats
    roughness: Floats


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Variances of shape (modes + 1, frequencies); the last row is for all other modes."""

    modes: Modes
    variances: Floats
    noise_sd: float
    """The most that white noise can be: the level of the quietest part."""

    def filtered(self, gains: Floats, values: Floats) -> Floats:
        """Multiply each coefficient of (any, nodes, times) `values` by its gain."""
        from scipy.fft import dct, idct

        waves, modes = dct(values, norm="ortho"), self.modes.vectors.astype(values.dtype)
        if modes.shape[0] == modes.shape[1]:
            return idct(modes @ (gains[:-1] * (modes.T @ waves)), norm="ortho", overwrite_x=True)
        surplus = modes @ ((gains[:-1] - gains[-1]) * (modes.T @ waves))
        return idct(gains[-1] * waves + surplus, norm="ortho")


class SpectralPrior:
    """The signal's part of a spectrum, of which `nugget` is noise. Cells run node by node."""

    def __init__(self, spectrum: Spectrum, nugget: float) -> None:
        self._spectrum = spectrum
        signal = np.maximum(spectrum.variances - nugget, _LEAST_SIGNAL * spectrum.variances)
        self._dtype: type[np.floating] = (
            np.float32 if signal.max() < _SINGLE_PRECISION_RANGE * nugget else np.float64
        )
        self._precisions = (1 / signal).astype(self._dtype)
        self._posterior = (1 / (1 / signal + 1 / nugget)).astype(self._dtype)
        self._shape = len(spectrum.modes.vectors), spectrum.variances.shape[1]
        self.n_sources = self._shape[0] * self._shape[1]

    def solver(self, weights: Floats) -> Solve:
        """Without gaps or uneven weights, the guess is exact."""

        def multiply(cells: Floats) -> Floats:
            return self._filtered(self._precisions, cells) + weights[:, None] * cells

        guess = partial(self._filtered, self._posterior)
        most = min(
            max(_CELLS_IN_ALL_ITERATIONS // len(weights), _FEWEST_ITERATIONS), _MOST_ITERATIONS
        )
        return partial(conjugate_gradients, multiply, guess, most=most, tolerance=_TOLERANCE)

    def pull(self, white: Floats) -> Floats:
        return self._filtered(np.sqrt(self._precisions), white)

    def _filtered(self, gains: Floats, cells: Floats) -> Floats:
        tables: Floats = cells.T.astype(self._dtype).reshape(-1, *self._shape)
        return self._spectrum.filtered(gains, tables).reshape(-1, self.n_sources).T.astype(float)


def evened(field: Field, readings: Floats, nugget: float, rng: np.random.Generator) -> Floats:
    """Return readings as they might have been with no gap, no covariate and noise of one size.

    A draw's residual has just the law of the noise, so it is rescaled; a gap gets fresh noise.
    """
    weights = field.weights[:, 0]
    if (weights == weights[0]).all():
        return readings - field.effect(readings[:, None])[:, 0]
    signal, beta = field.errors(rng, 1, around=readings[:, None])
    residuals = (readings - signal[:, 0]) * np.sqrt(weights)
    noise = np.where(weights > 0, residuals, rng.standard_normal(len(weights)))
    return (signal - field.covariates @ beta)[:, 0] + nugget**0.5 * noise


def fit_spectrum(modes: Modes, table: Floats) -> Spectrum:
    """Return the spectrum of a (nodes, times) table that has no gaps."""
    from scipy.fft import dct

    vectors, roughness = modes
    long, short = (reach / (reach + roughness) for reach in (_LONG_RANGE, _SHORT_RANGE))
    shapes = np.column_stack([np.ones(len(roughness)), long, short, long**2, roughness < 1e-6])
    shapes = np.vstack([shapes, np.eye(1, shapes.shape[1])])
    counts = np.append(np.ones(len(roughness)), len(table) - len(roughness))
    octaves = np.log2(np.arange(table.shape[1]) + 0.5)
    band = np.unique(np.floor(_BANDS_PER_OCTAVE * octaves), return_inverse=True)[1]
    averaging = (band[:, None] == np.arange(band.max() + 1)) / np.bincount(band)
    waves = dct(table, norm="ortho")
    along = vectors.T @ waves
    rest = ((waves - vectors @ along) ** 2).sum(axis=0) / max(counts[-1], 1)
    powers = np.vstack([along**2, rest]) + 1e-12
    variances = _fit_shapes(shapes, counts, powers @ averaging)[:, band]
    quietest = _quietest(powers[counts > 0, 1:], counts[counts > 0])  # The levels are no noise.
    return Spectrum(modes, variances, quietest**0.5)


def _quietest(powers: Floats, counts: Floats) -> float:
    """Return the mean power beyond some roughness and some frequency.

    The least such mean would be low by luck, so the one with the least upper bound is taken.
    """
    sums = (counts[:, None] * powers)[::-1, ::-1].cumsum(axis=0).cumsum(axis=1)
    sizes = np.outer(counts[::-1].cumsum(), np.arange(1, powers.shape[1] + 1))
    means, margins = sums / sizes, _CAUTION * np.sqrt(2 / sizes)
    # The square allows for the long lower tail of a mean of few.
    bounds = np.log(means) + margins + margins**2 / 2
    bounds[:, : int(_NARROWEST_QUIET_BAND * powers.shape[1])] = np.inf
    return float(means.flat[bounds.argmin()])


def _fit_shapes(shapes: Floats, counts: Floats, powers: Floats) -> Floats:
    """Return the likeliest sum of the shapes in each band, by multiplicative steps."""
    amounts = np.tile(counts @ powers / counts.sum(), (shapes.shape[1], 1))
    for _ in range(_FITTING_STEPS):
        fit = shapes @ amounts
        amounts *= shapes.T * counts @ (powers / fit**2) / (shapes.T * counts @ (1 / fit) + 1e-300)
        amounts[0] = np.maximum(amounts[0], 1e-9 * amounts.sum(axis=0))
    return shapes @ amounts


def smoothest_modes(space: Graph, rng: np.random.Generator) -> Modes:
    """Return all the modes of a small graph, and the smoothest of a large one."""
    roughness = roughness_of(space, 1)
    basis = np.eye(space.n_nodes, min(space.n_nodes, _MOST_MODES))
    if space.n_nodes > _MOST_MODES:  # Smoothing noise a few times leaves mostly the smooth modes.
        stiffness = min(space.n_nodes / _MOST_MODES, roughness.stiffest)
        smooth = roughness.solver(np.ones(space.n_nodes), stiffness)
        basis = rng.standard_normal(basis.shape)
        for _ in range(3):
            basis = np.linalg.qr(smooth(basis))[0]
    steps = roughness.root @ basis
    values, vectors = np.linalg.eigh(steps.T @ steps)
    return Modes(basis @ vectors, values.clip(0) / mean_strength(space))
