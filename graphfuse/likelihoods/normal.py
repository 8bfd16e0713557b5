"""Normal noise."""

from functools import cached_property

import numpy as np

from graphfuse._random import Rng
from graphfuse._types import Floats
from graphfuse.likelihoods.base import Quadratic, Readings


class Normal(Readings):
    """yᵢ ~ N(ηᵢ, σ² / weightᵢ)."""

    name, label = "gaussian", ""

    @classmethod
    def quantile(cls, share: float) -> float:
        from scipy.special import ndtri

        return float(ndtri(share))

    @classmethod
    def like(cls, data: Readings, pilot: Floats) -> "Normal":
        """Return normal readings that say about as much as `data` do, near a `pilot` fit.

        The pilot also stands in for the readings that are missing.
        """
        values, weights = data.working(pilot)
        return cls.standing_for(data, np.where(weights > 0, values, pilot), weights)

    @classmethod
    def standing_for(cls, data: Readings, values: Floats, weights: Floats) -> "Normal":
        """Return normal readings of the same signal as `data`, at their σ."""
        return cls(
            data.graph,
            values,
            weights,
            data.covariates,
            groups=data.groups,
            sigma=data.sigma,
            sigma_known=True,
            origin=data.origin,
        )

    @cached_property
    def _quadratic(self) -> Quadratic:
        return Quadratic(self.weights, self.weights * self.values)

    def quadratic(self, rng: Rng, signal: Floats, sigma: float) -> Quadratic:
        return self._quadratic
