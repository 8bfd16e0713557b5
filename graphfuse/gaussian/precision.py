"""The Gaussian θ ~ N(Q⁻¹b, σ²Q⁻¹), with Q = diag(node) + Dᵀ diag(edge) D.

In a regression the dense draw adds XᵀX, which never changes.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

from graphfuse._compile import inlined
from graphfuse._random import Rng
from graphfuse._types import Floats


@dataclass
class Precision:
    """The parts of Q and b, kept apart so that no draw has to subtract one from another."""

    edge: Floats
    """One precision per edge, shared by the channels."""
    node: Floats
    """Shape (channels, nodes), or (1, nodes) if the channels can share a factorisation."""
    linear: Floats
    """b, of shape (channels, nodes)."""


class Evidence(NamedTuple):
    """What integrating θ out leaves behind, summed over channels."""

    log_determinant: float
    explained: float
    """bᵀQ⁻¹b."""


class GaussianDraw(ABC):
    """One chain's means, and working memory, for moving θ given its precision."""

    @abstractmethod
    def update(self, rng: Rng, precision: Precision, sigma: float, values: Floats) -> None:
        """Move `values`, of shape (channels, nodes), in a way that keeps the Gaussian."""


class ExactDraw(GaussianDraw):
    """A draw that factorises Q, and so forgets the previous values."""

    @abstractmethod
    def factor(self, precision: Precision) -> Evidence:
        """Factorise Q for `draw`."""

    @abstractmethod
    def draw(self, rng: Rng, sigma: float, values: Floats) -> None:
        """Overwrite `values` with a draw; a `sigma` of 0 gives the mean."""

    def update(self, rng: Rng, precision: Precision, sigma: float, values: Floats) -> None:
        self.factor(precision)
        self.draw(rng, sigma, values)


@inlined
def multiply_in(log_product: float, product: float, factor: float) -> tuple[float, float]:
    """Extend a long product, taking a logarithm only when it nears the end of the float range."""
    product *= factor
    if 1e-200 < product < 1e200:
        return log_product, product
    return log_product + math.log(product), 1.0
