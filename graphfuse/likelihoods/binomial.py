"""Successes out of trials."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphfuse._checks import count
from graphfuse._types import Floats, Ints
from graphfuse.graph.labels import name_some
from graphfuse.likelihoods.counts import RARITY, Counts, rare_event_form

# NumPy draws a hypergeometric from no more; beyond it a binomial is as good.
_LARGEST_URN = 10**9 - 1


class Binomial(Counts):
    """yᵢ ~ Binomial(trialsᵢ, rateᵢ), where the signal is the log odds of the rate."""

    name, label, size_name = "binomial", "binomial counts", "trials"
    highest = 1.0

    @staticmethod
    def link(rate: Floats) -> Floats:
        return np.log(rate) - np.log1p(-rate)

    @staticmethod
    def inverse_link(linked: Floats) -> Floats:
        from scipy.special import expit

        return expit(linked)

    @staticmethod
    def variance(rate: Floats) -> Floats:
        return rate * (1 - rate)

    @staticmethod
    def deviance(counts: Floats, sizes: Floats, rate: Floats) -> Floats:
        from scipy.special import rel_entr

        failing = np.maximum(1 - rate, 1e-16)
        return 2 * (rel_entr(counts, sizes * rate) + rel_entr(sizes - counts, sizes * failing))

    @staticmethod
    def _check(counts: Floats, sizes: Floats, nodes: NDArray[Any]) -> None:
        if (sizes % 1 != 0).any():
            raise ValueError(
                "trials must be whole numbers; for a rate per length or time, use noise='poisson'"
            )
        if len(faulty := nodes[counts > sizes]):
            raise ValueError(
                f"{count(len(faulty), 'node has', 'nodes have')} more successes than trials "
                f"({name_some(faulty)}); give the totals with trials="
            )

    @staticmethod
    def split(
        rng: np.random.Generator, counts: Ints, sizes: Floats, share: float
    ) -> tuple[Ints, Floats]:
        trials = np.floor(share * sizes + rng.random(sizes.shape)).clip(max=sizes).astype(np.int64)
        fits = sizes <= _LARGEST_URN
        exact = rng.hypergeometric(
            counts * fits, (sizes - counts).astype(np.int64) * fits, trials * fits
        )
        fewest = np.maximum(counts - (sizes.astype(np.int64) - trials), 0)
        approximate = rng.binomial(counts, trials / np.maximum(sizes, 1)).clip(fewest, trials)
        return np.where(fits, exact, approximate), trials.astype(float)

    @staticmethod
    def predictive(sizes: Floats, mean: Floats, variance: Floats) -> Any:
        return _BetaBinomial(sizes.round(), mean, variance)

    def _logistic_form(self) -> tuple[Floats, Floats, Floats]:
        linked = self.offset + self.unit * self.values
        rarer = np.where(linked < 0, self.counts, self.sizes - self.counts)
        a, b, shift = rare_event_form(
            rarer, self.sizes * self.inverse_link(-np.abs(linked)), -np.abs(linked)
        )
        is_rare = (np.abs(linked) > np.log(RARITY)) & (self.sizes > RARITY)
        stand_in = np.where(linked < 0, a, b - a), b, np.where(linked < 0, shift, -shift)
        a, b, shift = np.where(is_rare, stand_in, (self.counts, self.sizes, 0 * linked))
        return a, b, shift


class _BetaBinomial:
    """Quantiles from a binomial of fewer trials with the same spread, as SciPy's sum every term."""

    def __init__(self, trials: Floats, mean: Floats, variance: Floats) -> None:
        correlation = (variance / (mean * (1 - mean) + 1e-300)).clip(0, 1)
        self._trials, self._mean = trials, mean
        self._fewer = np.floor(trials / (1 + (trials - 1) * correlation)).clip(1)

    def ppf(self, share: float) -> Floats:
        from scipy.stats import binom

        return np.round(binom.ppf(share, self._fewer, self._mean) * self._trials / self._fewer)
