"""Many features, with learned normal priors on their effects, beside a smooth field.

    reading = own features × β + neighbours' mean features × γ + log degree × δ + smooth + noise

Everything is solved by conjugate gradients, so the work is linear in the non-zero entries.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from graphfuse._types import Floats
from graphfuse.gaussian.diffusion import ties_of
from graphfuse.gaussian.roughness import Stiff, conjugate_gradients, roughness_of
from graphfuse.graph import Graph
from graphfuse.graph.topology import degrees, mean_strength

_N_PROBES, _N_ROUNDS, _STEPS_PER_ROUND, _MOST_STEPS = 12, 25, 20, 300
# Rounds stop when no variance moves by more than this share.
_SETTLED = 0.02
# Degrees of freedom that each variance is granted, which keep it off zero (Chung et al., 2013).
_GRANTED = 0.5
# An effect is freed from the shared prior if its squared z-score passes 2 log(columns) by this.
_STANDS_OUT = 4.0
# A field must be loose to follow a jump, and then takes up more than the pool's pieces will.
_STIFFER = 30.0


class Columns(Protocol):
    """Centred features, of shape (nodes, columns)."""

    @property
    def units(self) -> Floats: ...

    @property
    def variances(self) -> Floats: ...

    def times(self, coefficients: Floats) -> Floats: ...

    def transposed_times(self, values: Floats) -> Floats: ...


class Variances(NamedTuple):
    """Of the effects, in the order of `Regressors`; of the field's differences; of the noise."""

    effects: Floats
    smooth: float
    noise: float


class Regressors:
    """The features, their means over each node's neighbours, and the log degree, side by side."""

    def __init__(self, graph: Graph, features: Columns) -> None:
        from scipy.sparse import diags_array

        self.graph, self.features, self.n_own = graph, features, len(features.units)
        ties = ties_of(graph)
        self._around = diags_array(1 / (ties.sum(axis=1) + 1e-300)) @ ties
        size = np.log1p(degrees(graph))
        self._degree = (size - size.mean())[:, None]

    def times(self, effects: Floats) -> Floats:
        own, around, degree = np.split(effects, [self.n_own, 2 * self.n_own])
        own, around = np.hsplit(self.features.times(np.hstack([own, around])), 2)
        return own + self._around @ around + self._degree * degree

    def transposed_times(self, values: Floats) -> Floats:
        both = self.features.transposed_times(np.hstack([values, self._around.T @ values]))
        return np.vstack([*np.hsplit(both, 2), self._degree.T @ values])

    def families(self) -> Floats:
        """Return patterns of prior variances, each of which would give the signal a variance of 1.

        Effects may be alike per sd of their columns, or per unit, as those of principal
        components are.
        """
        units, variances = self.features.units, self.features.variances
        patterns = [1.0 * (units > 0), (units / (units.max() + 1e-300)) ** 2]
        own = np.array([pattern / (pattern @ variances + 1e-300) for pattern in patterns])
        families = np.zeros((5, 2 * self.n_own + 1))
        families[:2, : self.n_own], families[2:4, self.n_own : -1] = own, own
        families[4, -1] = 1
        return families


class ShrunkPosterior:
    """Of the effects and the field, which are stacked in that order. Arrays have any columns."""

    def __init__(self, regressors: Regressors, variances: Variances, weights: Floats) -> None:
        self._regressors, self.n_effects = regressors, len(variances.effects)
        self.precisions = weights[:, None] / variances.noise
        self._ridge = 1 / (variances.effects[:, None] + 1e-30)
        self._prior = Stiff(roughness_of(regressors.graph, 1), 1 / variances.smooth)
        # Signs of a fixed seed estimate XᵀWX's diagonal, which only guides the iterations.
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (len(weights), 2 * _N_PROBES))
        pulls = regressors.transposed_times(np.sqrt(self.precisions) * signs)
        self._diagonal = np.mean(pulls**2, axis=1, keepdims=True) + self._ridge
        self._guess_field = self._prior.roughness.preconditioner(
            self.precisions[:, 0], self._prior.stiffness
        )

    def signal(self, x: Floats) -> Floats:
        return self._regressors.times(x[: self.n_effects]) + x[self.n_effects :]

    def pull(self, values: Floats) -> Floats:
        """Return the transpose of `signal`."""
        return np.vstack([self._regressors.transposed_times(values), values])

    def solve(
        self, b: Floats, start: Floats, most: int = _MOST_STEPS, kept: Floats | float = 1.0
    ) -> Floats:
        """Multiply by the covariance. For each column, `kept` may be 0 at readings to hide."""
        precisions, n = self.precisions * kept, self.n_effects

        def multiply(x: Floats) -> Floats:
            image = self.pull(precisions * self.signal(x))
            image[:n] += self._ridge * x[:n]
            image[n:] += self._prior.stiffness * self._prior.roughness.times(x[n:])
            return image

        def guess(x: Floats) -> Floats:
            return np.vstack([x[:n] / self._diagonal, self._guess_field(x[n:])])

        return start + conjugate_gradients(multiply, guess, b - multiply(start), most)

    def errors(self, rng: np.random.Generator, count: int) -> Floats:
        """Draw departures from the mean, by perturbing the right-hand side."""
        normal, n = rng.standard_normal, self.n_effects
        b = self.pull(np.sqrt(self.precisions) * normal((len(self.precisions), count)))
        b[:n] += np.sqrt(self._ridge) * normal((n, count))
        b[n:] += self._prior.pull(normal((self._prior.n_sources, count)))
        return self.solve(b, np.zeros(b.shape))

    def beyond_field(self, values: Floats) -> Floats:
        """Return what flat pieces, or a far stiffer field, would leave of such readings."""
        solve = self._prior.roughness.solver(
            self.precisions[:, 0], _STIFFER * self._prior.stiffness
        )
        return values - solve(self.precisions * values)


def learn_variances(
    regressors: Regressors,
    working: Callable[[Floats | None], tuple[Floats, Floats]],
    least_noise: float,
    rng: np.random.Generator,
) -> tuple[Variances, Floats]:
    """Maximise the marginal likelihood by fixed-point steps (MacKay, 1992); also return the mean.

    `working` gives normal readings and their weights, near a fit if there is one yet.
    """
    graph, families, (y, weights) = regressors.graph, regressors.families(), working(None)
    roughness, seen = roughness_of(graph, 1), weights > 0
    n_levels = len(np.unique(graph.components[seen]))
    spread = float(np.cov(y, aweights=weights, ddof=0)) + 1e-12
    typical, strength = float(weights[seen].mean()), mean_strength(graph)
    sizes: Floats = np.full(len(families), spread / 10)
    freed: Floats = np.zeros(families.shape[1])
    smooth, noise = spread * strength / 10, max(spread * typical / 2, least_noise)
    signs = rng.choice([-1.0, 1.0], (graph.n_nodes, _N_PROBES))
    x = np.zeros((families.shape[1] + graph.n_nodes, 1 + _N_PROBES))
    for _ in range(_N_ROUNDS):
        variances = Variances(sizes @ families + freed, smooth, noise)
        posterior = ShrunkPosterior(regressors, variances, weights)
        w, n = posterior.precisions, posterior.n_effects
        b = posterior.pull(np.hstack([w * y[:, None], np.sqrt(w) * signs]))
        x = posterior.solve(b, x, _STEPS_PER_ROUND)
        # Each unknown's part in the degrees of freedom (Hutchinson, 1990).
        df, fit = np.mean(b[:, 1:] * x[:, 1:], axis=1), posterior.signal(x[:, :1])[:, 0]
        effects, field = x[:n, 0], x[n:, :1]
        parts = sizes[:, None] * families / (variances.effects + 1e-300)
        explained = parts @ (effects**2 / (variances.effects + 1e-300))
        growth = _growth(
            np.append(explained, (field * roughness.times(field)).sum() / smooth),
            np.append(parts @ df[:n], df[n:].sum() - n_levels),
        )
        sizes = np.minimum(sizes * growth[:-1], 10 * spread)
        least_smooth = noise / (typical * roughness.stiffest)
        smooth = float(np.clip(smooth * growth[-1], least_smooth, 10 * spread * strength))
        unexplained = float(weights @ (y - fit) ** 2) / max(seen.sum() - df.sum(), 1)
        noise = max(unexplained, least_noise, 1e-6 * spread * typical)
        freed = _freed(regressors, variances, effects, w[:, 0])
        y, weights = working(fit)
        if np.abs(growth - 1).max() < _SETTLED:
            break
    return variances, x[:, :1]


def _growth(explained: Floats, expected: Floats) -> Floats:
    """Return the factor on each variance. Steps are lengthened, since plain ones creep."""
    ratio = (explained + _GRANTED) / (expected.clip(0) + _GRANTED / 2)
    return ratio.clip(0.3, 3) ** 1.3


def _freed(
    regressors: Regressors, variances: Variances, effects: Floats, precisions: Floats
) -> Floats:
    """Return further variance for own effects that stand far out, as a heavy tail would give.

    Each is judged as if its column were unlike all the others, which understates it.
    """
    n_own, freed = regressors.n_own, np.zeros(len(effects))
    errors = 1 / (precisions.sum() * regressors.features.variances + 1e-30)
    prior = variances.effects[:n_own] + 1e-30
    alone = effects[:n_own] * (prior + errors) / prior
    usual = errors + np.minimum(prior, np.median(prior))
    freed[:n_own] = alone**2 * (alone**2 > (2 * np.log(n_own) + _STANDS_OUT) * usual)
    return freed
