"""Sampling one regression model, and turning its chains into a `Posterior`."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from graphfuse._random import Rng
from graphfuse._types import Floats
from graphfuse.graph.topology import is_forest, plateaus
from graphfuse.likelihoods import Design
from graphfuse.mcmc.chains import ChainTask, Sampler, count_jumps
from graphfuse.mcmc.driver import Driver
from graphfuse.mcmc.gibbs import Gibbs
from graphfuse.mcmc.mixture import Chains, Mixture, mix_equally
from graphfuse.mcmc.schedule import Length
from graphfuse.priors import Laplace, Prior, ShrinkagePrior, SpikeSlab
from graphfuse.regression.g_slab import GSlabSampler
from graphfuse.regression.inputs import Regression
from graphfuse.regression.poles import SharedPoles
from graphfuse.results.layout import Layout
from graphfuse.results.posterior import Posterior
from graphfuse.results.record import Record
from graphfuse.segments.sparse_fused import LeastSquares, resolution, sparse_fused
from graphfuse.terms.fused import Fused
from graphfuse.terms.state import State

LENGTH = Length(1500, 300)
_MOST_DOUBLINGS = 3

# With no edges, the prior on differences has nothing to act on.
_IDLE_PRIOR = Laplace(scale=1)


@dataclass(frozen=True)
class Model:
    """The priors on the differences and on the coefficients. The papers' models subclass it."""

    prior: Prior | None
    shrinkage: ShrinkagePrior | None

    is_literal: ClassVar[bool] = False
    """Whether the scales are in X's own units, and centred rows count as independent."""

    @property
    def name(self) -> str:
        fusion = f"{self.prior.name} fused " if self.prior else ""
        shrinkage = f" with {self.shrinkage.name} shrinkage" if self.shrinkage else ""
        return f"{fusion}regression{shrinkage}"

    def jump_limits(self, design: Design) -> Floats:
        return np.zeros(design.graph.n_edges)

    def sampler(self, design: Design, rng: Rng, start: State | None) -> Sampler:
        if start is not None and start.jumping is not None:
            design = replace(design, values=start.jumping.copy())
        if isinstance(self.prior, SpikeSlab):
            return GSlabSampler(design, rng, self.prior)
        prior = self.prior if isinstance(self.prior, ShrinkagePrior) else _IDLE_PRIOR
        if not is_forest(design.graph):
            prior = SharedPoles(prior=prior, scale=prior.scale)
        return Gibbs(design, rng, Fused(design, prior, self.shrinkage))

    def estimate(self, posterior: Posterior) -> Floats:
        """Return the coefficients to predict with."""
        return posterior.mean

    def piecewise(self, fit: "Fit") -> Floats:
        """Return the estimate with exact ties and zeros."""
        prior, shrinkage = fit.learned
        # The slab is wide, so under spike-and-slab only the price of a jump counts.
        on_edges = prior if isinstance(prior, ShrinkagePrior) else None
        graph, mean = fit.data.design.graph, fit.mixture.mean[0]
        return sparse_fused(graph, fit.least_squares, mean, on_edges, shrinkage)


@dataclass(frozen=True, eq=False)
class Fit:
    """The chains of one model, in the samplers' units."""

    data: Regression
    model: Model
    run: Chains

    @cached_property
    def mixture(self) -> Mixture:
        return mix_equally([self.run])

    @cached_property
    def learned(self) -> tuple[Prior | None, ShrinkagePrior | None]:
        """The model's priors, with their scales fixed at what the chains learned."""
        prior, shrinkage = self.model.prior, self.model.shrinkage
        if isinstance(prior, ShrinkagePrior):
            prior = replace(prior, scale=self.run.medians.scale)
        return prior, shrinkage and replace(shrinkage, scale=self.run.medians.shrinkage_scale)

    @property
    def least_squares(self) -> LeastSquares:
        """The likelihood, with σ at its posterior mean."""
        design, sigma = self.data.design, float(self.mixture.sigmas.mean())
        squares = float(design.response @ design.response)
        return LeastSquares(design.gram, design.linear, sigma, design.n_observations, squares)

    @cached_property
    def piecewise(self) -> Floats:
        return self.model.piecewise(self)

    def _change_probability(self) -> Floats:
        """Under a continuous prior, a jump is what exceeds half the difference typical of noise."""
        design, mixture = self.data.design, self.mixture
        if isinstance(self.model.prior, SpikeSlab):
            return mixture.change_probability
        limit = 0.5 * (resolution(design.gram) * mixture.sigmas.mean()) ** 2
        limits = np.full(design.graph.n_edges, limit)
        jumps = np.zeros(design.graph.n_edges, dtype=np.int32)
        for chain in mixture.draws:
            for draw in chain:
                count_jumps(design.graph.edges, draw.astype(np.float64), limits, jumps)
        return jumps / mixture.sigmas.size

    def posterior(self) -> Posterior:
        """Express the fit in the caller's units."""
        graph, mixture, unit = self.data.design.graph, self.mixture, self.data.coefficient_unit
        piecewise = self.piecewise * (self.data.y_unit > 0)
        record = Record(
            graph,
            Layout((graph.n_nodes,)),
            self.model.name,
            observed=None,
            mean=unit * mixture.mean,
            sd=unit * np.sqrt(mixture.variance),
            stored=unit * mixture.draws,
            offset=np.zeros((1, graph.n_nodes)),
            unit=np.ones((1, 1)),
            sigmas=self.data.y_unit * mixture.sigmas[..., None],
            piecewise=unit * piecewise[None],
            change_probability=self._change_probability() * (self.data.y_unit > 0),
            labels=plateaus(graph, piecewise),
            diagnostics=mixture.diagnostics,
        )
        return Posterior(record)


def fit_model(data: Regression, model: Model, driver: Driver) -> Fit:
    """Run the chains of one model."""
    (run,) = driver.sample(data.design, [model], LENGTH)
    if not run.traces:
        raise KeyboardInterrupt  # Only Ctrl-C during the warm-up leaves nothing.
    return Fit(data, model, run)


def run_until_agreed(fit: Fit, driver: Driver) -> Fit:
    """While the chains disagree, carry each on for twice as long, unless `draws` was given.

    The earlier draws become warm-up. Collinear columns, as in spectra, often need this.
    """
    if driver.effort.draws is not None:
        return fit
    schedule = driver.effort.schedule(LENGTH, fit.data.design, len(fit.run.traces))
    for _ in range(_MOST_DOUBLINGS):
        if fit.mixture.diagnostics.converged or driver.interrupted:
            break
        schedule = schedule._replace(draws=2 * schedule.draws)
        tasks = [ChainTask(fit.model, schedule, driver.seed(), one.last) for one in fit.run.traces]
        (run,) = driver.run(fit.data.design, [tasks])
        if run.count > fit.run.count:  # After Ctrl-C the longer run may be the earlier one.
            fit = replace(fit, run=run)
    return fit
