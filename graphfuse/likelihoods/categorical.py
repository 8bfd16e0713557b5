"""Class labels, of which some are missing and some wrong."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from graphfuse._random import Rng
from graphfuse._types import Bools, Floats, Ints
from graphfuse.graph import Graph
from graphfuse.likelihoods.base import Quadratic, Readings
from graphfuse.likelihoods.features import Features


@dataclass(frozen=True, eq=False)
class Categorical(Readings):
    """`values` number the classes from 0. A wrong label is any other class, with equal chance."""

    n_classes: int = field(kw_only=True)
    features: Features | None = field(default=None, kw_only=True)

    name, label = "categorical", "class labels"

    @classmethod
    def of(
        cls, graph: Graph, given: Ints, n_classes: int, features: Features | None = None
    ) -> Self:
        """Return the labels that are `given`, with −1 for none."""
        values, weights = 1.0 * given.clip(0)[None], 1.0 * (given >= 0)[None]
        return cls(graph, values, weights, n_classes=n_classes, features=features)

    @cached_property
    def seen(self) -> Bools:
        return self.weights[0] > 0

    @cached_property
    def given(self) -> Ints:
        """Each node's label, or −1."""
        return np.where(self.seen, self.values[0], -1).astype(np.int32)

    @cached_property
    def shares(self) -> Floats:
        """Each class's share of the labels, with one more of each, so that none is zero."""
        counts = np.bincount(self.given[self.seen], minlength=self.n_classes) + 1
        return (counts / counts.sum()).astype(np.float32)

    def indicators(self) -> Floats:
        """Return a column for each class, which is 1 where that is the label."""
        return (self.given[:, None] == np.arange(self.n_classes)).astype(np.float32)

    def hiding(self, hidden: Bools) -> Self:
        return replace(self, weights=self.weights * ~hidden)

    def log_evidence(self, wrong_share: float) -> Floats:
        """Return the log chance of each node's label under each class, up to a constant."""
        odds = (1 - wrong_share) / wrong_share * max(self.n_classes - 1, 1)
        return np.float32(np.log(odds)) * self.indicators()

    def quadratic(self, rng: Rng, signal: Floats, sigma: float) -> Quadratic:
        raise TypeError("classes have no differences, so no prior on differences can fit them")
