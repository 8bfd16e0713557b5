"""The smooth term: a normal prior on differences, or one with a spectrum over time."""

from collections.abc import Sequence

import numpy as np

from graphfuse._random import Rng, normals
from graphfuse._types import Floats
from graphfuse.gaussian.roughness import SmoothPrior
from graphfuse.likelihoods import Quadratic
from graphfuse.terms.scales import Scales
from graphfuse.terms.state import State


class Smooth:
    """Values with a prior for each channel, drawn exactly by perturbing a solve."""

    scales: Sequence[Scales] = ()

    def __init__(self, priors: Sequence[SmoothPrior], start: Floats) -> None:
        self.priors = priors
        self.values: Floats = start.astype(float, order="C")
        self._weights: Floats = np.empty(0)

    @property
    def state(self) -> State:
        return State(smooth=self.values)

    def step(self, rng: Rng, quadratic: Quadratic, sigma: float) -> None:
        weights, linear = (part / sigma**2 for part in quadratic)
        if not np.array_equal(weights, self._weights):
            self._weights = weights
            rows = zip(self.priors, np.broadcast_to(weights, linear.shape), strict=True)
            if len(weights) == 1 and len(set(self.priors)) == 1:
                self._solves = [self.priors[0].solver(weights[0])] * len(linear)
            else:
                self._solves = [prior.solver(row) for prior, row in rows]
        b = linear + np.sqrt(weights) * normals(rng, linear.shape) + self.perturbation(rng)
        for channel, row in enumerate(b):
            self.values[channel] = self._solves[channel](row[:, None])[:, 0]

    def perturbation(self, rng: Rng) -> Floats:
        """Draw, for each channel, a normal whose covariance is the prior's precision."""
        white = normals(rng, (len(self.values), self.priors[0].n_sources))
        rows = zip(self.priors, white, strict=True)
        return np.array([prior.pull(row[:, None])[:, 0] for prior, row in rows])
