"""Banerjee (2021): the horseshoe along a chain, or along a graph's depth-first chains."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from graphfuse._random import Rng, Seed, seed_sequence
from graphfuse._types import Floats, Ints
from graphfuse._units import first_members
from graphfuse.denoising.candidates.sampled import SignalModel
from graphfuse.denoising.domains.base import Asked
from graphfuse.denoising.domains.network import Network
from graphfuse.denoising.pilot import Pilot
from graphfuse.denoising.pipeline import fit_domain
from graphfuse.denoising.reading.screening import laid_out, whole
from graphfuse.denoising.reading.signal import read_signal
from graphfuse.denoising.reading.standardise import Linear, standardise
from graphfuse.denoising.report import report
from graphfuse.graph import DFSChains
from graphfuse.graph.dfs import depth_first_orders
from graphfuse.graph.topology import is_chain
from graphfuse.likelihoods import Normal, Quadratic
from graphfuse.mcmc.driver import Driver
from graphfuse.mcmc.mixture import warn_if_unreliable
from graphfuse.mcmc.schedule import Effort
from graphfuse.mcmc.workers import start_workers
from graphfuse.priors import Horseshoe
from graphfuse.results.posterior import Posterior
from graphfuse.terms.specs import FusedSpec

_ROOT_SCALE = 5.0


class Rooted(Normal):
    """Normal readings. The prior N(0, λ₁²σ²) on each chain's first node is one more, of zero."""

    @cached_property
    def _roots(self) -> Ints:
        return first_members(self.graph.components)

    @cached_property
    def _with_roots(self) -> Quadratic:
        weights = self.weights.copy()
        weights[:, self._roots] += _ROOT_SCALE**-2
        return Quadratic(weights, self.weights * self.values)

    def quadratic(self, rng: Rng, signal: Floats, sigma: float) -> Quadratic:
        return self._with_roots

    def residual(self, signal: Floats, quadratic: Quadratic) -> tuple[float, float]:
        count, squares = super().residual(signal, quadratic._replace(weights=self.weights))
        roots = signal[0, self._roots] / _ROOT_SCALE
        return count + len(roots), squares + float(roots @ roots)


class AsPublished(Network):
    """The horseshoe has no limit on the size of a jump, and a chain is no series."""

    def named_model(self, pilot: Pilot, positions: Floats | None) -> SignalModel:
        return SignalModel.of("horseshoe", FusedSpec(Horseshoe(), widest_jump=math.inf))


def banerjee_2021(
    y: Any,
    graph: Any = None,
    *,
    roots: Any = 3,
    draws: int = 4_500,
    warmup: int = 500,
    chains: int = 1,
    seed: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Posterior:
    """Denoise a signal by horseshoe fusion, as published.

    The global scale is half-Cauchy, the first node is N(0, 25σ²), and σ² is IG(½, ½) in the units
    of `y`. So the answer depends on their origin and size, and suits noise of about 0.1 or more.

    Parameters
    ----------
    y, graph
        As in `denoise`.
    roots : int or sequence of node labels
        A graph that is no chain is replaced by a depth-first chain from each, as in `DFSChains`.
    draws, warmup, chains, seed, n_jobs, progress
        As in `denoise`.

    Returns
    -------
    Posterior
        ``mean`` is the paper's estimate, and ``labels`` has the blocks of its threshold rule.

    Notes
    -----
    The posterior is the paper's, but a sweep draws all the nodes at once, which mixes faster.

    Corrected: the threshold, half the difference of two readings, would cut wherever they happen
    to agree. That difference is taken to be at least the one typical of noise.

    References
    ----------
    Banerjee (2021). Horseshoe shrinkage methods for Bayesian fusion estimation.
    https://arxiv.org/abs/2102.07378

    Examples
    --------
    >>> import numpy as np
    >>> from graphfuse import papers
    >>> y = np.repeat([0.0, 3.0], 30) + np.random.default_rng(0).normal(0, 0.3, 60)
    >>> papers.banerjee_2021(y, seed=0).changepoints
    array([30])
    """
    reduction, effort = DFSChains(roots), Effort(draws, warmup, chains)
    with start_workers(n_jobs, progress) as workers:
        measured = laid_out(whole(signal := read_signal(y, graph, None, None)))
        scaled = standardise(measured.signal, centre=False)
        linked, unit = scaled.data.graph, scaled.scale.unit.item() or 1.0
        data = Rooted(linked, unit * scaled.data.values, scaled.data.weights, sigma=unit)
        driver = Driver(effort, seed_sequence(seed), workers)
        rng = np.random.default_rng(driver.seed())
        orders = [] if is_chain(linked) else depth_first_orders(linked, reduction, rng)
        mixture = fit_domain(AsPublished(data, Asked(Horseshoe(), orders=orders)), driver)
    warn_if_unreliable(mixture.diagnostics, workers.monitor.interrupted)
    assert isinstance(scaled.scale, Linear)
    unscaled = scaled._replace(data=data, scale=replace(scaled.scale, unit=np.ones((1, 1))))
    return Posterior(report(signal, measured, unscaled, mixture, "horseshoe, as published"))
