"""Denoising a signal on a graph."""

import inspect
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from graphfuse._random import Seed, seed_sequence
from graphfuse.denoising.pipeline import fit_signal
from graphfuse.denoising.request import Request
from graphfuse.graph import DFSChains
from graphfuse.mcmc.driver import Driver
from graphfuse.mcmc.mixture import warn_if_unreliable
from graphfuse.mcmc.schedule import Effort
from graphfuse.mcmc.workers import start_workers
from graphfuse.priors import Prior
from graphfuse.results.posterior import Posterior


def denoise(
    y: Any,
    graph: Any = None,
    *,
    prior: str | Prior = "auto",
    shrinkage: str | Prior | None = None,
    reduction: DFSChains | None = None,
    weights: Any = None,
    sigma: Any = None,
    noise: str = "gaussian",
    exposure: Any = None,
    trials: Any = None,
    channel_axis: int | None = None,
    time_axis: int | None = None,
    covariates: Any = None,
    trend: str = "auto",
    min_step: float | None = None,
    period: Any = None,
    step: Any = None,
    horizon: int | None = None,
    draws: int | None = None,
    warmup: int | None = None,
    chains: int | None = None,
    seed: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Posterior:
    """Estimate a signal that is noisy and changes across few edges.

    The model is yᵢ = θᵢ + σ εᵢ / √weightᵢ, with a prior that pulls θᵢ − θⱼ toward zero on each
    edge.

    Parameters
    ----------
    y : array-like, Series, dict or str
        A value per node, or the name of a node attribute. NaN and masked values are missing,
        and are estimated. A Series or a dict is matched to the nodes by label; an array
        follows the order of the graph's nodes.
    graph : Graph, NetworkX or igraph graph, SciPy sparse matrix or edge table, optional
        By default a 1-D `y` is a chain, and one with 2 to 4 axes a grid.
    prior : str or prior object
        ``"auto"`` pools several models by their estimated risk. The others are
        ``"spike-slab"``, ``"horseshoe"``, ``"neg"``, ``"laplace"``, ``"student-t"``,
        ``"dirichlet-laplace"`` and ``"gaussian"``; an object such as ``Horseshoe(scale=0.1)``
        fixes settings.
    shrinkage : str or prior object, optional
        A continuous prior on the values themselves, for signals whose baseline is zero. The
        result's `piecewise` then has exact zeros, and ``"auto"`` means the horseshoe.
    reduction : DFSChains, optional
        Fuse along depth-first chains instead of over every edge.
    weights : array-like, Series, dict or str, optional
        Each observation's relative precision; 0 marks it as missing.
    sigma : float or sequence of float, optional
        The noise sd at weight 1, if it is known; one per channel if they differ.
    noise : {"gaussian", "student-t", "poisson", "binomial", "categorical"}
        Student's t, with 4 degrees of freedom, discounts outliers. With the next two `y` holds
        counts, and the results, `observed` included, are rates or proportions. With the last it
        holds class labels, or None, and `mean` has each class's probability; see
        `Posterior.classes`.
    exposure, trials : float, array-like, Series, dict or str, optional
        What each Poisson count is a rate of, such as a length or a population; or the number of
        trials behind each binomial count. Both are 1 by default, and 0 marks a missing value.
        Over time they may be given per time, per node or per cell.
    channel_axis : int, optional
        The axis of `y` that holds colours or samples. Channels share their jumps.
    time_axis : int, optional
        The axis of `y` that is time; the others are the graph. Each node has a level of its own,
        and the results are shaped like `y`.
    covariates : DataFrame, Series, array-like or names of node attributes, optional
        A row per node, matched by label as `y` is. Their linear effect is fitted jointly with the
        signal, and is part of the result; see `Posterior.coefficients`. Text makes categories.
        Many are shrunk, and may come as a SciPy sparse matrix.
        Over time, give a dict of arrays that broadcast against `y`, or a frame whose rows are
        its times or its nodes.
    trend : {"auto", "constant", "linear"}
        On a chain, whether the segments are flat or may slope. By default the data decide.
    min_step : float, optional
        On a chain, the least change worth reporting, in the units of `y`. By default every sure
        step is reported, and of a curve's bends those that explain 1% of its variance.
    period : float, str, timedelta or a list of them, optional
        Along a chain or over time, the lengths of cycles, in steps or as durations such as
        ``"7D"``. By default they are found, and 0 means none.
    step : str, timedelta or float, optional
        Over time, average the readings within steps of this width, such as ``"5min"``. Uneven
        times are otherwise put on a grid of their usual gap, with a warning.
    horizon : int, optional
        Over time, append this many further times, and forecast them. Empty times at the end of
        `y` are forecast too.
    draws, warmup : int, optional
        The steps that each chain records, and those it discards first. Chosen from the
        problem's size by default.
    chains : int, optional
        The number of chains for each DFS root or member of the pool.
    seed : int, SeedSequence or Generator, optional
        One seed gives the same result for any number of workers.
    n_jobs : int, optional
        The number of workers. By default all cores on a large problem, or whatever
        ``joblib.parallel_config`` has set.
    progress : bool, optional
        By default a bar appears on a terminal once a fit has taken a few seconds.

    Returns
    -------
    Posterior
        If Ctrl-C stops the sampling, it rests on the draws made so far.

    Examples
    --------
    >>> import numpy as np
    >>> import graphfuse as gf
    >>> truth = np.repeat([0.0, 3.0, 1.0], 40)
    >>> fit = gf.denoise(truth + np.random.default_rng(1).normal(0, 0.3, 120), seed=0)
    >>> fit.changepoints
    array([40, 80])
    """
    return _fit(locals(), is_mean_enough=False)


def estimate(y: Any, graph: Any, **options: Any) -> Posterior:
    """Like `denoise`, for a caller who needs only the mean and the summary, and may get no more."""
    call = inspect.signature(denoise).bind(y, graph, **options)
    call.apply_defaults()
    return _fit(call.arguments, is_mean_enough=True)


def _fit(arguments: Mapping[str, Any], *, is_mean_enough: bool) -> Posterior:
    request = Request(**{field.name: arguments[field.name] for field in fields(Request)})
    lengths = {name: arguments[name] for name in ("draws", "warmup", "chains")}
    effort = Effort(**lengths, is_mean_enough=is_mean_enough)
    seeds = seed_sequence(arguments["seed"])
    with start_workers(arguments["n_jobs"], arguments["progress"]) as workers:
        record = fit_signal(
            arguments["y"], arguments["graph"], request, Driver(effort, seeds, workers)
        )
    warn_if_unreliable(record.diagnostics, workers.monitor.interrupted)
    return Posterior(record)
