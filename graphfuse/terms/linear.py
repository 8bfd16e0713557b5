"""The linear terms: covariates times coefficients, and a level for each group of nodes."""

from collections.abc import Sequence

import numpy as np

from graphfuse._random import Rng, normals
from graphfuse._types import Floats, Ints
from graphfuse.likelihoods import Quadratic, Readings
from graphfuse.terms.scales import Scales
from graphfuse.terms.state import State


class Linear:
    """`covariates` have shape (columns, nodes), and the coefficients (channels, columns).

    Their prior is flat.
    """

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
            self._weights, self._root = weights, _root_of_inverse((weights[:, None] * X) @ X.T)
        self.coefficients = _draw(rng, self._root, linear @ X.T, sigma)
        np.matmul(self.coefficients, X, out=self.values)


class Levels:
    """A level for each of the `groups`, drawn together with the covariates' coefficients.

    Their prior is normal, as wide as the levels at the start. So a group with no reading has a
    level, and a covariate that is constant within each group has an effect.
    """

    scales: Sequence[Scales] = ()

    def __init__(
        self, groups: Ints, levels: Floats, covariates: Floats, coefficients: Floats
    ) -> None:
        self._groups, self._covariates = groups, covariates
        self.levels, self.coefficients = levels, coefficients
        self.values: Floats = levels[:, groups] + coefficients @ covariates
        self._spread = np.mean(levels**2, axis=1, keepdims=True)
        self._weights: Floats | None = None

    @property
    def state(self) -> State:
        return State(levels=self.levels, coefficients=self.coefficients)

    def step(self, rng: Rng, quadratic: Quadratic, sigma: float) -> None:
        """Draw the coefficients with the levels integrated out, and then the levels."""
        X, (weights, linear) = self._covariates, quadratic
        if weights is not self._weights:
            self._load(weights, sigma)
        pulls = self._totals(linear)
        explained = (self._cross @ (pulls / self._precisions)[..., None])[..., 0]
        self.coefficients = _draw(rng, self._root, linear @ X.T - explained, sigma)
        pulls -= (self.coefficients[:, None] @ self._cross)[:, 0]
        noise = sigma * np.sqrt(self._precisions) * normals(rng, pulls.shape)
        self.levels = (pulls + noise) / self._precisions
        np.add(self.levels[:, self._groups], self.coefficients @ X, out=self.values)

    def _load(self, weights: Floats, sigma: float) -> None:
        X, self._weights = self._covariates, weights
        # Levels that happen to agree at the start may still differ by as much as the noise.
        self._precisions = self._totals(weights) + sigma**2 / (self._spread + sigma**2)
        self._cross = np.array([self._totals(row * X) for row in weights])
        explained = (self._cross / self._precisions[:, None]) @ self._cross.mT
        self._root = _root_of_inverse((weights[:, None] * X) @ X.T - explained)

    def _totals(self, rows: Floats) -> Floats:
        totals = [np.bincount(self._groups, row) for row in rows]
        return np.reshape(totals, (len(rows), self.levels.shape[1]))


def linear_part(data: Readings, state: State) -> Floats:
    """Return what the covariates and the groups' levels add to the signal."""
    total: Floats = np.zeros((len(data.values), 1))
    if state.coefficients is not None and len(data.covariates):
        total = total + state.coefficients @ data.covariates
    if state.levels is not None:
        total = total + state.levels[:, data.groups]
    return total


def _root_of_inverse(information: Floats) -> Floats:
    """A column of zeros, as a category is in a part that lacks it, gets a precision of 1."""
    is_void = np.diagonal(information, axis1=1, axis2=2) == 0
    ridge = is_void[:, None] * np.eye(is_void.shape[1])
    return np.linalg.inv(np.linalg.cholesky(information + ridge))


def _draw(rng: Rng, root: Floats, pulls: Floats, sigma: float) -> Floats:
    white = root @ pulls[..., None]
    white += sigma * normals(rng, white.shape)
    return (root.mT @ white)[..., 0]
