"""Rank-normalised R-hat and effective sample size (Vehtari et al., 2021)."""

from dataclasses import dataclass

import numpy as np

from graphfuse._types import Floats, Ints

MIN_DRAWS = 8
"""Per chain; fewer cannot be judged."""

# Of normal scores. Chains that never move then have a finite R-hat: 1 if they agree, or else huge.
_LEAST_VARIANCE = 1e-12


@dataclass(frozen=True)
class Diagnostics:
    """Whether a fit's chains agree, judged on the kept draws of a sample of the nodes.

    Only chains of one model are compared: one DFS root, or one member of a pool. Of two exact
    draws that mirror each other, only one is counted.

    Attributes
    ----------
    rhat, max_rhat : float
        Rank-normalised split R-hat at the median node and at the worst.
    ess, min_ess : float
        Bulk effective sample size at the median node and at the worst.
    converged : bool
        False if the chains disagree enough to raise a warning, or are too short to judge.
    """

    rhat: float
    max_rhat: float
    ess: float
    min_ess: float
    converged: bool

    def __repr__(self) -> str:
        return (
            f"Diagnostics(rhat={self.rhat:.3f}, max_rhat={self.max_rhat:.3f}, ess={self.ess:.0f}, "
            f"min_ess={self.min_ess:.0f}, converged={self.converged})"
        )


def rhat_and_ess(draws: Floats) -> tuple[Floats, Floats]:
    """Return R-hat and the bulk ESS of each quantity in (chains, draws, quantities)."""
    half = draws.shape[1] // 2
    halves = np.concatenate([draws[:, :half], draws[:, -half:]]).transpose(2, 0, 1)
    halves = np.ascontiguousarray(halves, dtype=np.float64)
    bulk = _normal_scores(halves)
    tail = _normal_scores(np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True)))
    is_constant = np.ptp(halves, axis=(1, 2)) == 0
    rhat = np.where(is_constant, 1.0, np.maximum(_rhat(bulk), _rhat(tail)))
    return rhat, np.where(is_constant, halves[0].size, _ess(bulk))


def rank_ranges(rows: Floats) -> tuple[Ints, Ints]:
    """Rank each row from 1 upward. Return the least and the greatest rank of each value's ties."""
    order = rows.argsort(axis=1)
    ordered, ranks = np.take_along_axis(rows, order, axis=1), np.arange(1, rows.shape[1] + 1)
    is_first = np.ones(rows.shape, dtype=bool)
    is_first[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
    is_last = np.roll(is_first, -1, axis=1)
    first = np.maximum.accumulate(np.where(is_first, ranks, 1), axis=1)
    last = np.minimum.accumulate(np.where(is_last, ranks, len(ranks))[:, ::-1], axis=1)[:, ::-1]
    least, greatest = np.empty((2, *rows.shape), dtype=np.int64)
    np.put_along_axis(least, order, first, axis=1)
    np.put_along_axis(greatest, order, last, axis=1)
    return least, greatest


def _normal_scores(chains: Floats) -> Floats:
    """Tied draws share their mean rank, or their order would pass for a drift."""
    from scipy.special import ndtri

    least, greatest = rank_ranges(chains.reshape(len(chains), -1))
    count = least.shape[1]
    quantiles = ndtri((np.arange(2 * count + 1) / 2 - 0.375) / (count + 0.25))
    return quantiles[least + greatest].reshape(chains.shape)


def _variances(chains: Floats) -> tuple[Floats, Floats]:
    """Return the variance within chains, and the estimate that adds their disagreement."""
    within = chains.var(axis=2, ddof=1).mean(axis=1) + _LEAST_VARIANCE
    return within, within * (1 - 1 / chains.shape[2]) + chains.mean(axis=2).var(axis=1, ddof=1)


def _rhat(chains: Floats) -> Floats:
    within, total = _variances(chains)
    return np.sqrt(total / within)


def _ess(chains: Floats) -> Floats:
    from scipy.fft import next_fast_len

    length, count = chains.shape[2], chains[0].size
    padded = next_fast_len(2 * length, real=True)
    spectrum = np.fft.rfft(chains - chains.mean(axis=2, keepdims=True), padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    covariance = np.fft.irfft(power, padded)[:, :length] / length
    within, total = _variances(chains)
    correlation = 1 - (within[:, None] - covariance) / total[:, None]
    correlation[:, 0] = 1

    # Geyer's estimate: sum the pairs of lags while they are positive, never letting them rise.
    n_pairs = max((length - 1) // 2, 1)
    even = correlation[:, : 2 * n_pairs : 2]
    pairs = np.minimum.accumulate(even + correlation[:, 1 : 2 * n_pairs : 2], axis=1)
    used = pairs[:, :-1] > 0
    remainder = np.maximum(even[np.arange(len(even)), used.sum(axis=1)], 0)
    time = 2 * (pairs[:, :-1] * used).sum(axis=1) - 1 + remainder
    return count / np.maximum(time, 1 / np.log10(count))
