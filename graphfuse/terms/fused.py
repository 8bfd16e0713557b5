"""The fused term: a shrinkage prior on differences, and perhaps another on the values."""

import math

from graphfuse._random import Rng, exponential, normal, uniform
from graphfuse._types import Floats
from graphfuse.gaussian import ExactDraw, Precision, draw_for
from graphfuse.graph.differences import bends, differences_from_zero, edge_differences
from graphfuse.likelihoods import Likelihood, Quadratic
from graphfuse.priors import ShrinkagePrior
from graphfuse.terms.scales import Scales
from graphfuse.terms.slides import slide_jumps, slide_sites
from graphfuse.terms.state import State

_STEPS_PER_SCALE_MOVE = 3


class Fused:
    """Differences give precisions, and precisions give new values.

    With `positions` along a chain, the differences are those of the slopes.

    Each jump also has a N(0, `widest`²) factor in its prior. It involves neither σ nor a scale,
    so their conditionals ignore it, and it gives a missing leaf a mean even under Cauchy tails.
    """

    def __init__(
        self,
        data: Likelihood,
        prior: ShrinkagePrior,
        shrinkage: ShrinkagePrior | None = None,
        *,
        start: Floats | None = None,
        widest: float = math.inf,
        positions: Floats | None = None,
    ) -> None:
        self._graph, self._widest, rows = data.graph, widest, edge_differences(data.graph)
        # A slide takes the likelihood to be diagonal, and the rows to be edges.
        can_slide = data.gram is None and positions is None
        self._sites = slide_sites(data.graph, rows.share)[: None if can_slide else 0]
        if positions is not None:
            rows, self._graph = bends(data.graph, positions)
        self.values = (data.values if start is None else start).astype(float, order="C")
        self.scales = [Scales(prior, rows, self.values)]
        if shrinkage:
            self.scales.append(Scales(shrinkage, differences_from_zero(data.graph), self.values))
        self._learned = [scales for scales in self.scales if scales.learns_scale]
        self._draw, self._spare = draw_for(self._graph, len(self.values), data.gram), None
        if self._learned and isinstance(self._draw, ExactDraw):
            self._spare = draw_for(self._graph, len(self.values), data.gram)
        self._n_steps = 0

    @property
    def state(self) -> State:
        fusion, shrinkage = self.scales[0], self.scales[-1]
        return State(jumping=self.values, scale=fusion.scale, shrinkage_scale=shrinkage.scale)

    def step(self, rng: Rng, quadratic: Quadratic, sigma: float) -> None:
        for scales in self.scales:
            scales.update(rng, sigma)
        precision, self._n_steps = self.precision(quadratic, sigma), self._n_steps + 1
        if self._spare and self._n_steps % _STEPS_PER_SCALE_MOVE == 0:
            precision = self._move_scale_and_values(rng, quadratic, sigma, precision)
        else:
            self._draw.update(rng, precision, sigma, self.values)
        slide_jumps(rng, self._sites, precision, sigma, self.scales[0].local, self.values)

    def descend(self, rng: Rng, quadratic: Quadratic, sigma: float) -> None:
        """Step to the conditional mean of the values in place of a draw, and so toward a mode."""
        for scales in self.scales:
            scales.update(rng, sigma)
        self._draw.update(rng, self.precision(quadratic, sigma), 0.0, self.values)

    def precision(self, quadratic: Quadratic, sigma: float) -> Precision:
        """Return the Gaussian that the values have, given the present scales."""
        priors = [(scales.rows, scales.precisions()) for scales in self.scales]
        return Precision.build(self._graph, *quadratic, priors, (sigma / self._widest) ** 2)

    def _move_scale_and_values(
        self, rng: Rng, quadratic: Quadratic, sigma: float, present: Precision
    ) -> Precision:
        """Make a Metropolis move of a global scale with θ integrated out, then draw θ.

        Given θ, every flat edge pins the scale; without it, only the few jumps do.
        """
        assert isinstance(self._draw, ExactDraw) and isinstance(self._spare, ExactDraw)
        scales = self._learned[self._n_steps % len(self._learned)]

        def log_marginal(draw: ExactDraw, precision: Precision) -> float:
            log_determinant, explained = draw.factor(precision)
            fit = explained / sigma**2 - log_determinant
            return scales.log_scale_density(scales.scale) + 0.5 * fit

        before, old_scale = log_marginal(self._draw, present), scales.scale
        scales.scale *= math.exp(normal(rng) * 0.1 ** uniform(rng))
        proposed = self.precision(quadratic, sigma)
        if before - log_marginal(self._spare, proposed) < exponential(rng):
            self._spare.draw(rng, sigma, self.values)
            return proposed
        scales.scale = old_scale
        self._draw.draw(rng, sigma, self.values)
        return present
