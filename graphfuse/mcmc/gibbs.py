"""The one Gibbs loop: any likelihood over any sum of terms."""

import math

from graphfuse._compile import kernel
from graphfuse._random import Rng, exponential, gamma
from graphfuse.likelihoods import Likelihood, Quadratic
from graphfuse.terms.base import Term
from graphfuse.terms.state import State


class Gibbs:
    """Updates the likelihood's latent variables, then the term, then σ."""

    def __init__(self, data: Likelihood, rng: Rng, term: Term) -> None:
        self.data, self.rng, self.term, self.sigma = data, rng, term, data.sigma
        self.values = term.values
        self._scales = [scales for scales in term.scales if scales.rank]

    @property
    def state(self) -> State:
        return self.term.state

    def step(self) -> None:
        """Update every unknown once."""
        quadratic = self.data.quadratic(self.rng, self.values, self.sigma)
        self.term.step(self.rng, quadratic, self.sigma)
        if not self.data.sigma_known:
            self._update_sigma(quadratic)

    def _update_sigma(self, quadratic: Quadratic) -> None:
        """Draw σ given everything; then again, holding σ × scale fixed for each prior.

        Where the values outnumber the observations, their prior otherwise pins σ where it is.
        """
        rng, priors = self.rng, self._scales
        count, squares = self.data.residual(self.values, quadratic)
        rank, penalty = sum(p.rank for p in priors), sum(p.penalty() for p in priors)
        self.sigma = draw_sigma(rng, count + rank, squares + penalty)
        if not priors or not all(p.learns_scale for p in priors):
            return
        ratio = self.sigma / draw_sigma(rng, count, squares)
        loss = sum(
            p.log_scale_density(p.scale) - p.log_scale_density(p.scale * ratio) for p in priors
        )
        if loss - rank * math.log(ratio) < exponential(rng):
            self.sigma /= ratio
            for scales in priors:
                scales.scale *= ratio


@kernel
def draw_sigma(rng: Rng, count: float, sum_of_squares: float) -> float:
    """Draw σ given `count` normal terms of that sd, under σ² ~ IG(½, ½)."""
    return math.sqrt(0.5 * (1.0 + sum_of_squares) / gamma(rng, 0.5 * (1.0 + count)))
