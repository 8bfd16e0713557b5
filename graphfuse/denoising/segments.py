"""Cutting a posterior into segments, by the rule that suits its model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from graphfuse.denoising.candidates.base import Member
from graphfuse.denoising.candidates.sampled import SignalModel
from graphfuse.likelihoods import Readings
from graphfuse.mcmc.driver import Driver
from graphfuse.mcmc.mixture import Chains, Mixture
from graphfuse.segments.mode import mode_segments
from graphfuse.segments.sparse_fused import LeastSquares, sparse_fused
from graphfuse.segments.threshold_rule import threshold_segments
from graphfuse.terms.specs import FusedSpec


def with_segments(
    data: Readings, members: Sequence[Member], best: int | None, mixture: Mixture, driver: Driver
) -> Mixture:
    """Take the mode of the `best` member with ties; without one, cut the mean where it jumps."""
    model, run = members[best or 0].candidate, members[best or 0].chains
    if isinstance(model, SignalModel) and run:
        if best is not None:
            return replace(mixture, labels=mode_segments(data, run, model.price, driver.seed()))
        if (fused := model.term(FusedSpec)) and fused.shrinkage:
            return _with_exact_zeros(data, fused, run, mixture)
    traces = [trace for member in members if member.chains for trace in member.chains.traces]
    return replace(mixture, labels=threshold_segments(data, Chains("", traces).jumping))


def _with_exact_zeros(data: Readings, fused: FusedSpec, run: Chains, mixture: Mixture) -> Mixture:
    """Run the sparse fused algorithm, with each reading at its expected weight.

    The levels leave out the covariates' effect, or none would be zero.
    """
    assert fused.shrinkage is not None
    (effect,) = run.coefficients @ data.covariates
    observed, mean, weights = data.values[0] - effect, mixture.mean[0] - effect, data.weights[0]
    weights = weights * data.trust(weights * ((observed - mean) / run.sigma) ** 2)
    squares = None if data.sigma_known else float(weights @ observed**2)
    fit = LeastSquares(weights, weights * observed, run.sigma, data.n_observations, squares)
    prior = replace(fused.prior, scale=run.medians.scale)
    shrinkage = replace(fused.shrinkage, scale=run.medians.shrinkage_scale)
    levels = sparse_fused(data.graph, fit, mean, prior, shrinkage)
    labels = np.unique(levels, return_inverse=True)[1]
    return replace(mixture, labels=labels, piecewise=levels[None])
