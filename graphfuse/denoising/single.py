"""Fitting one prior, over the whole graph or along depth-first chains."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from graphfuse._types import Ints
from graphfuse.denoising import constants
from graphfuse.denoising.candidates.fields import learn_field
from graphfuse.denoising.candidates.sampled import SignalModel
from graphfuse.denoising.memory import check_memory, need_whole
from graphfuse.likelihoods import Normal, Readings
from graphfuse.mcmc.driver import Driver
from graphfuse.mcmc.mixture import Chains, Mixture, mix_equally
from graphfuse.priors import Gaussian, ShrinkagePrior
from graphfuse.segments.mode import mode_segments
from graphfuse.segments.sparse_fused import LeastSquares, sparse_fused
from graphfuse.segments.threshold_rule import threshold_segments


def fit_single(
    data: Readings, model: SignalModel, orders: Sequence[Ints], driver: Driver
) -> Mixture:
    """Return the posterior, with its segments."""
    check_memory(need_whole(data))
    if is_smooth := isinstance(model.prior, Gaussian):
        model = _near_best_scales(data, model)
    models = model.along(data.graph, orders)
    runs = driver.sample(data, models, constants.ONE_MODEL, n_chains=2 if orders else 4)
    mixture = replace(mix_equally(runs), smooth_share=float(is_smooth))
    if model.first_own_sd:
        mixture = replace(mixture, own_sd=runs[0].medians.own_sd or 0.0)
    if model.shrinkage:
        return _with_exact_zeros(data, model, runs[0], mixture)
    jumping = Chains(model.name, [trace for run in runs for trace in run.traces]).jumping
    if models[0].has_ties:
        return replace(mixture, labels=mode_segments(data, runs[0], model.price, driver.seed()))
    return replace(mixture, labels=threshold_segments(data, jumping))


def _near_best_scales(data: Readings, model: SignalModel) -> SignalModel:
    """Start at the best field, since on a large graph a chain's scale moves only slowly."""
    has_own = data.sigma_given and not model.shrinkage
    field = learn_field(
        1 + (model.positions is not None), 0, has_own, Normal.like(data, data.values)
    )
    scale = (
        float(np.median(np.append(data.graph.weights, 1)) / field.scales[0].stiffness) ** 0.5
        / data.sigma
    )
    own_sd = max(field.own_sd, constants.SIZEABLE * data.sigma) * has_own
    return replace(model, first_scale=scale, first_own_sd=model.first_own_sd or own_sd)


def _with_exact_zeros(data: Readings, model: SignalModel, run: Chains, mixture: Mixture) -> Mixture:
    """Run the sparse fused algorithm, with each reading at its expected weight."""
    assert isinstance(model.prior, ShrinkagePrior) and model.shrinkage
    observed, mean, weights = data.values[0], mixture.mean[0], data.weights[0]
    weights = weights * data.trust(weights * ((observed - mean) / run.sigma) ** 2)
    squares = None if data.sigma_known else float(weights @ observed**2)
    fit = LeastSquares(weights, weights * observed, run.sigma, data.n_observations, squares)
    prior = replace(model.prior, scale=run.medians.scale)
    shrinkage = replace(model.shrinkage, scale=run.medians.shrinkage_scale)
    levels = sparse_fused(data.graph, fit, mean, prior, shrinkage)
    return replace(
        mixture, labels=np.unique(levels, return_inverse=True)[1], piecewise=levels[None]
    )
