"""Counts of events."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphfuse._checks import count
from graphfuse._types import Floats, Ints
from graphfuse.graph.labels import name_some
from graphfuse.likelihoods.counts import Counts, rare_event_form


class Poisson(Counts):
    """yᵢ ~ Poisson(exposureᵢ × rateᵢ), where the signal is the log of the rate."""

    name, label, size_name = "poisson", "Poisson counts", "exposure"
    highest = math.inf

    @staticmethod
    def link(rate: Floats) -> Floats:
        return np.log(rate)

    @staticmethod
    def inverse_link(linked: Floats) -> Floats:
        return np.exp(linked)

    @staticmethod
    def variance(rate: Floats) -> Floats:
        return rate

    @staticmethod
    def deviance(counts: Floats, sizes: Floats, rate: Floats) -> Floats:
        from scipy.special import kl_div

        return 2 * kl_div(counts, sizes * rate)

    @staticmethod
    def _check(counts: Floats, sizes: Floats, nodes: NDArray[Any]) -> None:
        if len(faulty := nodes[(counts > 0) & (sizes == 0)]):
            raise ValueError(
                f"{count(len(faulty), 'node has', 'nodes have')} events but no exposure "
                f"({name_some(faulty)}); correct it, or make such counts NaN"
            )

    @staticmethod
    def split(
        rng: np.random.Generator, counts: Ints, sizes: Floats, share: float
    ) -> tuple[Ints, Floats]:
        return rng.binomial(counts, share), share * sizes

    @staticmethod
    def predictive(sizes: Floats, mean: Floats, variance: Floats) -> Any:
        from scipy.stats import nbinom

        shape = (mean**2 / (variance + 1e-300)).clip(1e-6, 1e14)
        return nbinom(shape, shape / (shape + sizes * mean))

    def _logistic_form(self) -> tuple[Floats, Floats, Floats]:
        linked = self.offset + self.unit * self.values
        return rare_event_form(self.counts, self.sizes * np.exp(linked), linked)
