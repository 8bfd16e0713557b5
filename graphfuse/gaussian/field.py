"""A Gaussian field in closed form: reading = smooth + covariates × β + own + noise.

The smooth part has a normal prior, each node's own part has variance `own`, and β is flat. The own
part only adds to the noise, so it is integrated out by lowering the weights.
"""

import math
from typing import NamedTuple

import numpy as np

from graphfuse._types import Floats
from graphfuse.gaussian.roughness import Roughness, SmoothPrior, Stiff

# A trace is estimated from this many random signs in all, in at least two and at most 32 vectors.
_PROBE_ENTRIES, _FEWEST_PROBES, _MOST_PROBES = 30_000, 2, 32
# On so few nodes, chance in a trace would sway a pool's weights. Each node gets its own probe.
_EXACT_TRACES = 500
_MOST_NEWTON_STEPS, _LONGEST_STEP, _SMALLEST_GAIN = 15, 2.5, 0.1
_LOOSEST, _RIDGE = 1e-14, 1e-10


class FieldScales(NamedTuple):
    stiffness: float
    own: float


class Field:
    """The posterior as a linear map of the readings, whose absolute precisions are `weights`.

    Arrays of values have shape (nodes, any). Without `has_own`, the own part counts as noise.
    """

    def __init__(
        self,
        prior: SmoothPrior,
        weights: Floats,
        covariates: Floats,
        own: float = 0.0,
        has_own: bool = True,
    ) -> None:
        self._prior = prior
        self.weights = weights[:, None] / (1 + own * weights[:, None])
        self._own = own * has_own
        self._kept = 1 / (1 + self._own * weights[:, None])
        self._solve = prior.solver(self.weights[:, 0])
        self.covariates = covariates
        self._novel = covariates - self._smoothed(covariates) if covariates.size else covariates
        information = covariates.T @ (self.weights * self._novel)
        # A column that the smooth part can mimic, such as a constant, gets no coefficient.
        ridge = _RIDGE * np.diag((self.weights * covariates**2).sum(axis=0) + 1)
        self._covariance = np.linalg.inv((information + information.T) / 2 + ridge)

    def parts(self, readings: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the means of the smooth part and of β, and the residuals from those two."""
        smooth = self._smoothed(readings)
        beta = self._beta(readings)
        residuals = readings - smooth - self._novel @ beta
        return readings - residuals - self.covariates @ beta, beta, residuals

    def mean(self, readings: Floats) -> tuple[Floats, Floats]:
        """Return the means of the whole signal and of β."""
        _, beta, residuals = self.parts(readings)
        return readings - self._kept * residuals, beta

    def effect(self, readings: Floats) -> Floats:
        """Return the mean of the covariates' effect."""
        return self.covariates @ self._beta(readings)

    def probes(self, rng: np.random.Generator) -> Floats:
        """Return noise like the readings', but of fixed size, for estimates of traces."""
        if (size := len(self.weights)) <= _EXACT_TRACES:
            return np.eye(size) * (self.weights > 0) * np.sqrt(size / (self.weights + 1e-300))
        count = np.clip(_PROBE_ENTRIES // len(self.weights), _FEWEST_PROBES, _MOST_PROBES)
        signs = rng.choice([-1.0, 1.0], (len(self.weights), count)) * (self.weights > 0)
        return signs / np.sqrt(self.weights + 1e-300)

    def df(self, rng: np.random.Generator) -> float:
        """Estimate Σ ∂meanᵢ / ∂readingᵢ (Hutchinson, 1990)."""
        probes = self.probes(rng)
        return float((self.weights * probes * self.mean(probes)[0]).sum() / probes.shape[1])

    def errors(
        self, rng: np.random.Generator, count: int, around: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Draw the departures of the signal and of β from their means, by perturbing b.

        Given readings to draw them `around`, the means are included at no further cost.
        """
        normal, own = rng.standard_normal, self._own
        b = self._prior.pull(normal((self._prior.n_sources, count)))
        b = b + np.sqrt(self.weights) * normal(b.shape)
        variances, axes = np.linalg.eigh(self._covariance)
        beta = axes * np.sqrt(variances.clip(0)) @ normal((len(axes), count))
        if around is not None:
            b, beta = b + self.weights * around, beta + self._beta(around)
        errors = self._kept * (self._solve(b) + self._novel @ beta)
        if around is not None:
            errors += (1 - self._kept) * around
        return errors + np.sqrt(own * self._kept) * normal(b.shape) if own else errors, beta

    def _beta(self, readings: Floats) -> Floats:
        return self._covariance @ (self._novel.T @ (self.weights * readings))

    def _smoothed(self, readings: Floats) -> Floats:
        return self._solve(self.weights * readings)


def learn_scales(
    roughness: Roughness,
    readings: Floats,
    weights: Floats,
    covariates: Floats,
    seed: int,
    start: FieldScales | None = None,
) -> FieldScales:
    """Maximise the marginal likelihood, by average-information steps (Gilmour et al., 1995).

    From a `start`, it takes one step.
    """
    graph, typical = roughness.graph, float(np.mean(weights))
    y, n_flat = readings[:, None], graph.n_components + covariates.shape[1]
    # Were there no noise, this would be the answer; noise only makes the readings rougher.
    least = max(graph.n_nodes - n_flat, 1) / (float(((roughness.root @ y) ** 2).sum()) + 1e-300)
    bounds = _LOOSEST * typical, roughness.stiffest * typical
    scales = start or FieldScales(float(np.clip(3 * least, *bounds)), 0.0)
    for _ in range(1 if start else _MOST_NEWTON_STEPS):
        field = Field(Stiff(roughness, scales.stiffness), weights, covariates, scales.own)
        probes, w = field.probes(np.random.default_rng(seed)), field.weights
        smooth, _, residuals = field.parts(np.hstack([y, probes]))
        # The slopes in log(1 / τ) and in the own variance: what is seen less what is expected.
        effects = np.column_stack([smooth[:, 0], w[:, 0] * residuals[:, 0]])
        unexplained = (w * probes * residuals[:, 1:]).mean(axis=1)
        expected = [np.count_nonzero(w) - unexplained.sum() - n_flat, w[:, 0] @ unexplained]
        slope = effects[:, 1] @ effects - np.maximum(expected, 0)
        curvature = effects.T @ (w * field.parts(effects)[2])
        scales, gain = _newton_step(scales, slope, curvature, bounds)
        if gain < _SMALLEST_GAIN:
            break
    return scales


def _newton_step(
    scales: FieldScales, slope: Floats, curvature: Floats, bounds: tuple[float, float]
) -> tuple[FieldScales, float]:
    """Return the best scales within reach under a quadratic model, and twice the gain."""
    lowest, highest = np.clip(
        np.log(scales.stiffness / np.array(bounds[::-1])), -_LONGEST_STEP, _LONGEST_STEP
    )
    (a, cross), (_, c) = curvature + 1e-12 * np.eye(2)
    loosen = np.linspace(lowest, highest, 201)
    more_own = np.maximum((slope[1] - cross * loosen) / c, -scales.own)
    gains = loosen * (slope[0] - a * loosen / 2 - cross * more_own)
    gains += more_own * (slope[1] - c * more_own / 2)
    best = int(gains.argmax())
    following = FieldScales(scales.stiffness / math.exp(loosen[best]), scales.own + more_own[best])
    return following, float(gains[best])
