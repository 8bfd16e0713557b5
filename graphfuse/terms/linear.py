"""The linear term: covariates times coefficients, under a flat prior."""

from collections.abc import Sequence

import numpy as np

from graphfuse._random import Rng, normals
from graphfuse._types import Floats
from graphfuse.likelihoods import Quadratic
from graphfuse.terms.scales import Scales
from graphfuse.terms.state import State


class Linear:
    """`covariates` have shape (columns, nodes), and the coefficients (channels, columns)."""

    scales: Sequence[Scales] = ()

    def __init__(self, covariates: Floats, coefficients: Floats) -> None:
        self._covariates, self.coefficients = covariates, coefficients
        self.values: Floats = coefficients @ covariates
        self._weights: Floats | None = None

    @property
    def state(self) -> State:
        return State(coefficients=self.coefficients)

    def step(self, rng: Rng, quadratic: Quadratic, sigma: float) -> None:
        X, (weights, linear) = self._covariates, quadratic
        if weights is not self._weights:
            information = (weights[:, None] * X) @ X.T
            self._weights, self._root = weights, np.linalg.inv(np.linalg.cholesky(information))
        white = self._root @ (linear @ X.T)[..., None]
        white += sigma * normals(rng, white.shape)
        self.coefficients = (self._root.mT @ white)[..., 0]
        np.matmul(self.coefficients, X, out=self.values)
