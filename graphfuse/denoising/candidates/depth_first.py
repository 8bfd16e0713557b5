"""Running any model along a depth-first chain of the graph."""

from typing import Any

import numpy as np

from graphfuse._random import Rng
from graphfuse._types import Ints
from graphfuse.graph import Graph
from graphfuse.likelihoods import Readings
from graphfuse.mcmc.chains import Model
from graphfuse.terms.base import State


class ReducedSampler:
    """Samples on the chain that visits the nodes in `order`, and reports in the graph's order."""

    def __init__(self, model: Model, data: Readings, rng: Rng, start: State, order: Ints) -> None:
        along = data.on(Graph.chain(len(order), groups=data.graph.components[order]), order)
        if "jumping" in start:
            start = {**start, "jumping": start["jumping"].take(order, axis=1)}
        inner: Any = model.sampler(along, rng, start)
        self._inner = inner
        self.values, self.sigma, self._position = data.values.copy(), data.sigma, np.argsort(order)
        is_whole = inner.parts["jumping"] is inner.values
        self.parts = {"jumping": self.values if is_whole else self.values.copy()}

    @property
    def scalars(self) -> State:
        return self._inner.scalars

    def step(self) -> None:
        """Update every unknown once."""
        self._inner.step()
        self.sigma, jumping = self._inner.sigma, self.parts["jumping"]
        self._inner.values.take(self._position, axis=1, out=self.values, mode="clip")
        if jumping is not self.values:
            self._inner.parts["jumping"].take(self._position, axis=1, out=jumping, mode="clip")
