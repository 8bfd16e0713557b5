"""The smooth term: a normal prior on differences, or on differences of differences."""

import math
from collections.abc import Sequence

import numpy as np

from graphfuse._random import Rng, normals
from graphfuse._types import Floats
from graphfuse.gaussian.roughness import Roughness
from graphfuse.likelihoods import Quadratic
from graphfuse.terms.scales import Scales
from graphfuse.terms.state import State


class Smooth:
    """Values with the prior precision `stiffness` × P, drawn exactly by perturbing a solve."""

    scales: Sequence[Scales] = ()

    def __init__(self, roughness: Roughness, stiffness: float, start: Floats) -> None:
        self.roughness, self.stiffness = roughness, stiffness
        self.values: Floats = start.astype(float, order="C")
        self._weights: Floats = np.empty(0)

    @property
    def state(self) -> State:
        return State(smooth=self.values)

    def step(self, rng: Rng, quadratic: Quadratic, sigma: float) -> None:
        weights, linear = (part / sigma**2 for part in quadratic)
        if not np.array_equal(weights, self._weights):
            self._weights = weights
            self._solves = [self.roughness.solver(row, self.stiffness) for row in weights]
        b = linear + np.sqrt(weights) * normals(rng, linear.shape) + self.perturbation(rng)
        for channel, row in enumerate(b):
            self.values[channel] = self._solves[channel % len(weights)](row[:, None])[:, 0]

    def perturbation(self, rng: Rng) -> Floats:
        """Draw, for each channel, a normal whose covariance is the prior's precision."""
        root = self.roughness.root
        return math.sqrt(self.stiffness) * normals(rng, (len(self.values), root.shape[0])) @ root
