"""The regression papers' prior: a product of densities, each of which counts in full.

With p coefficients and m edges, σ then has the power p + m, although there are only p directions.
The posterior is proper, so this is kept; `Fused` has the powers that normalise the prior.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from graphfuse._random import Rng, gamma
from graphfuse._types import Floats
from graphfuse.gaussian import Precision, draw_for
from graphfuse.graph.differences import Differences, differences_from_zero, edge_differences
from graphfuse.likelihoods import Design, Likelihood, Normal, Quadratic
from graphfuse.mcmc.chains import Sampler
from graphfuse.mcmc.gibbs import Gibbs
from graphfuse.priors import Laplace, ShrinkagePrior
from graphfuse.regression.fit import Model
from graphfuse.terms.scales import Scales
from graphfuse.terms.state import State

# The gamma prior of Kyung et al. (2010) on a Laplace density's λ².
_SHAPE, _RATE = 1.0, 10.0


def in_full(rows: Differences) -> Differences:
    """Give each row a whole direction, as if no row depended on the others."""
    ones = np.ones(len(rows.nodes))
    return rows._replace(share=ones, dimension=ones, rank=len(ones))


class GammaScales(Scales):
    """A Laplace prior whose λ² = 1 / scale² has a gamma prior."""

    def __init__(self, rows: Differences, values: Floats) -> None:
        super().__init__(Laplace(scale=math.sqrt(_RATE / _SHAPE)), rows, values)

    def update(self, rng: Rng, sigma: float) -> None:
        super().update(rng, sigma)
        variances = self.scale**2 / self.local
        rate = _RATE + 0.5 * float(variances.sum())
        self.scale = math.sqrt(rate / gamma(rng, _SHAPE + len(variances)))
        self.local[:] = self.scale**2 / variances


class Product:
    """The term with `prior` on each difference, and perhaps `shrinkage` on each coefficient."""

    def __init__(
        self,
        data: Likelihood,
        start: Floats,
        prior: ShrinkagePrior,
        shrinkage: ShrinkagePrior | None,
    ) -> None:
        self._graph, self.values = data.graph, start.copy()
        self.scales = [self._scales(prior, edge_differences(data.graph))]
        if shrinkage:
            self.scales.append(self._scales(shrinkage, differences_from_zero(data.graph)))
        self._draw = draw_for(data.graph, 1, data.gram if isinstance(data, Design) else None)

    @property
    def state(self) -> State:
        fusion, shrinkage = self.scales[0], self.scales[-1]
        return State(jumping=self.values, scale=fusion.scale, shrinkage_scale=shrinkage.scale)

    def step(self, rng: Rng, quadratic: Quadratic, sigma: float) -> None:
        for scales in self.scales:
            scales.update(rng, sigma)
        priors = [(scales.rows, scales.precisions()) for scales in self.scales]
        precision = Precision.build(self._graph, quadratic.weights, quadratic.linear, priors)
        self._draw.update(rng, precision, sigma, self.values)

    def _scales(self, prior: ShrinkagePrior, rows: Differences) -> Scales:
        if prior == Laplace():
            return GammaScales(in_full(rows), self.values)
        return Scales(prior, in_full(rows), self.values)


@dataclass(frozen=True)
class ProductModel(Model):
    """A regression under the `Product` prior."""

    is_literal: ClassVar[bool] = True

    @property
    def name(self) -> str:
        return f"{super().name}, as published"

    def sampler(self, design: Design, rng: Rng, start: State | None) -> Sampler:
        assert isinstance(self.prior, ShrinkagePrior)
        values = design.values if start is None or start.jumping is None else start.jumping
        data = _simplest(design)
        return Gibbs(data, rng, Product(data, values, self.prior, self.shrinkage))


def _simplest(design: Design) -> Likelihood:
    """Return an identity design as plain readings, whose sweeps take linear time."""
    gram, n_nodes = design.gram, design.graph.n_nodes
    is_identity = np.count_nonzero(gram) == n_nodes and (np.diag(gram) == 1).all()
    if not (is_identity and design.n_observations == n_nodes):
        return design
    return Normal(design.graph, design.linear[None], np.ones((1, n_nodes)), sigma=design.sigma)
