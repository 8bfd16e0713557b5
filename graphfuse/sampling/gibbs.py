"""The Gibbs sampler for every shrinkage prior."""

import math

import numpy as np

from graphfuse._random import Rng, exponential, normal, uniform
from graphfuse.gaussian import Evidence, ExactDraw, Precision, draw_for
from graphfuse.priors import ShrinkagePrior
from graphfuse.sampling.noise import Noise, draw_sigma
from graphfuse.sampling.problem import Problem
from graphfuse.sampling.scales import Scales, square_differences
from graphfuse.sampling.slides import slide_jumps, slide_sites

_SWEEPS_PER_SCALE_MOVE = 3


class GibbsSampler:
    """Differences give precisions, and precisions give new values."""

    def __init__(self, problem: Problem, rng: Rng, prior: ShrinkagePrior) -> None:
        graph, n_channels = problem.graph, problem.n_channels
        self.values, self.sigma = problem.start.copy(), problem.sigma
        self.scales = Scales.on_edges(prior, graph, n_channels)
        self._problem, self._rng, self._noise = problem, rng, Noise(problem)
        self._precision = Precision(
            np.empty(graph.n_edges), self._noise.weights, self._noise.linear
        )
        self._draw = draw_for(graph, n_channels)
        self._spare = draw_for(graph, n_channels) if isinstance(self._draw, ExactDraw) else None
        self._sites = slide_sites(graph, self.scales.terms.share)
        self._n_sweeps = 0

    def step(self) -> None:
        """Update every unknown once."""
        self._noise.update(self._rng, self.values, self.sigma)
        square_differences(self._problem.graph.edges, self.values, self.scales.squares)
        penalty = self.scales.update(self._rng, self.sigma)
        if not self._problem.sigma_known:
            squares = self._noise.residual(self.values) + penalty
            self.sigma = draw_sigma(self._rng, self._noise.count + self.scales.rank, squares)

        self._n_sweeps += 1
        precision = self._precision
        self.scales.write_precisions(precision.edge)
        if (
            self._spare
            and self.scales.learns_scale
            and self._n_sweeps % _SWEEPS_PER_SCALE_MOVE == 0
        ):
            self._move_scale_and_values()
        else:
            self._draw.update(self._rng, precision, self.sigma, self.values)
        parts = precision.edge, precision.node, precision.linear
        slide_jumps(self._rng, self._sites, *parts, self.sigma, self.scales.local, self.values)

    def _move_scale_and_values(self) -> None:
        """Make a Metropolis move of the global scale with θ integrated out, then draw θ.

        Given θ, every flat edge pins the scale; without it, only the few jumps do.
        """
        assert isinstance(self._draw, ExactDraw) and isinstance(self._spare, ExactDraw)
        rng, scales, precision = self._rng, self.scales, self._precision
        present = self._log_marginal(scales.scale, self._draw.factor(precision))
        proposal = scales.scale * math.exp(normal(rng) * 0.1 ** uniform(rng))
        scales.write_precisions(precision.edge, proposal)
        if present - self._log_marginal(proposal, self._spare.factor(precision)) < exponential(rng):
            scales.scale = proposal
            self._spare.draw(rng, self.sigma, self.values)
        else:
            scales.write_precisions(precision.edge)
            self._draw.draw(rng, self.sigma, self.values)

    def _log_marginal(self, scale: float, evidence: Evidence) -> float:
        fit = evidence.explained / self.sigma**2 - evidence.log_determinant
        return self.scales.log_scale_density(scale) + 0.5 * fit
