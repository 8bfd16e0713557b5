"""Running any model along a depth-first chain of the graph."""

import numpy as np

from graphfuse._random import Rng
from graphfuse._types import Ints
from graphfuse.graph import Graph
from graphfuse.likelihoods import Readings
from graphfuse.mcmc.chains import Model
from graphfuse.terms.state import State


class ReducedSampler:
    """Samples on the chain that visits the nodes in `order`, and reports in the graph's order."""

    def __init__(self, model: Model, data: Readings, rng: Rng, start: State, order: Ints) -> None:
        along = data.on(Graph.chain(len(order), groups=data.graph.components[order]), order)
        if start.jumping is not None:
            start = start._replace(jumping=start.jumping.take(order, axis=1))
        self._inner = model.sampler(along, rng, start)
        self.values, self.sigma, self._position = data.values.copy(), data.sigma, np.argsort(order)
        self._inner_jumping = self._inner.state.jumping
        is_whole = self._inner_jumping is self._inner.values
        self._jumping = self.values if is_whole else self.values.copy()

    @property
    def state(self) -> State:
        return self._inner.state._replace(jumping=self._jumping)

    def step(self) -> None:
        """Update every unknown once."""
        self._inner.step()
        self.sigma = self._inner.sigma
        self._inner.values.take(self._position, axis=1, out=self.values, mode="clip")
        if self._inner_jumping is not None and self._jumping is not self.values:
            self._inner_jumping.take(self._position, axis=1, out=self._jumping, mode="clip")
