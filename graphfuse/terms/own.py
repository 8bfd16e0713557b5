"""The own term: what a node shares with no neighbour. Only a known σ tells it from the noise."""

import math

from graphfuse._compile import kernel
from graphfuse._random import Rng, exponential, normal, uniform
from graphfuse._types import Floats
from graphfuse.likelihoods import Quadratic
from graphfuse.terms.base import Term
from graphfuse.terms.state import State


class Own:
    """Adds independent N(0, sd²) values to another term, with a half-Cauchy prior on the sd.

    The other term and the sd are updated with these values integrated out, which only lowers the
    weights. Given the values they would hardly move.
    """

    def __init__(self, shared: Term, sd: float) -> None:
        self.shared, self.sd, self.values = shared, sd, shared.values.copy()
        self.scales = shared.scales

    @property
    def state(self) -> State:
        return self.shared.state._replace(own_sd=self.sd)

    def step(self, rng: Rng, quadratic: Quadratic, sigma: float) -> None:
        self.shared.step(rng, self.lowered(quadratic, sigma), sigma)
        left = quadratic.beside(self.shared.values)
        self.sd = _move_sd(rng, left, sigma, self.sd)
        _draw(rng, left, sigma, self.sd, self.shared.values, self.values)

    def lowered(self, quadratic: Quadratic, sigma: float) -> Quadratic:
        """Return the likelihood of the shared term."""
        kept = 1 / (1 + (self.sd / sigma) ** 2 * quadratic.weights)
        return Quadratic(kept * quadratic.weights, kept * quadratic.linear)


@kernel
def _log_density(left: Quadratic, sigma: float, sd: float) -> float:
    total, product, variance = 0.0, 1.0, (sd / sigma) ** 2
    for channel in range(len(left.linear)):
        weights = left.weights[channel % len(left.weights)]
        for i in range(len(weights)):
            widening = 1.0 + variance * weights[i]
            total += variance * (left.linear[channel, i] / sigma) ** 2 / widening
            product *= widening
            if product > 1e100:  # One logarithm serves many nodes.
                total, product = total - math.log(product), 1.0
    return 0.5 * (total - math.log(product)) + math.log(sd) - math.log1p(sd**2)


@kernel
def _move_sd(rng: Rng, left: Quadratic, sigma: float, sd: float) -> float:
    """The steps run from 1, for an sd that the data leave open, down to the least error."""
    proposal = sd * math.exp(2.0 * normal(rng) * left.linear.size ** (-0.5 * uniform(rng)))
    loss = _log_density(left, sigma, sd) - _log_density(left, sigma, proposal)
    return proposal if loss < exponential(rng) else sd


@kernel
def _draw(
    rng: Rng, left: Quadratic, sigma: float, sd: float, shared: Floats, values: Floats
) -> None:
    for channel in range(len(values)):
        weights = left.weights[channel % len(left.weights)]
        for i in range(len(weights)):
            variance = 1.0 / (weights[i] + (sigma / sd) ** 2)
            own = left.linear[channel, i] * variance + sigma * math.sqrt(variance) * normal(rng)
            values[channel, i] = shared[channel, i] + own
