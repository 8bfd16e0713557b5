"""What every term of the signal provides, and the term that is a sum of others."""

from collections.abc import Sequence
from functools import reduce
from typing import Protocol

import numpy as np

from graphfuse._random import Rng
from graphfuse._types import Floats
from graphfuse.likelihoods import Quadratic
from graphfuse.terms.scales import Scales
from graphfuse.terms.state import State


class Term(Protocol):
    """One chain's state of one part of the signal."""

    values: Floats
    """Shape (channels, nodes), and changed in place."""

    @property
    def scales(self) -> Sequence[Scales]:
        """Its priors whose widths are multiples of σ, and which so inform σ."""

    @property
    def state(self) -> State:
        """What the term has learned. Its arrays over nodes are changed in place."""

    def step(self, rng: Rng, quadratic: Quadratic, sigma: float) -> None:
        """Update the term, given the likelihood of what the other terms leave."""


class Sum:
    """Updates each of its terms in turn, given the others."""

    def __init__(self, *terms: Term) -> None:
        self.terms, self.values = terms, np.sum([term.values for term in terms], axis=0)
        self.scales = [scales for term in terms for scales in term.scales]

    @property
    def state(self) -> State:
        return reduce(State.merged, [term.state for term in self.terms])

    def step(self, rng: Rng, quadratic: Quadratic, sigma: float) -> None:
        for term in self.terms:
            self.values -= term.values
            term.step(rng, quadratic.beside(self.values), sigma)
            self.values += term.values
