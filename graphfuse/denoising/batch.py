"""Many signals at once, on threads, processes or a Dask cluster."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any, NamedTuple

from numpy.random import SeedSequence

from graphfuse._checks import gather_warnings, warn
from graphfuse._random import Seed, seed_sequence
from graphfuse.denoising.api import denoise, estimate
from graphfuse.graph import DFSChains, Graph, as_graph
from graphfuse.graph.frames import as_pandas, has_no_index, is_instance
from graphfuse.mcmc.progress import progress_bar
from graphfuse.mcmc.workers import Monitor, Workers, within_batch
from graphfuse.priors import Prior
from graphfuse.results.posterior import Posterior, record_of


class Job(NamedTuple):
    """One signal, with its own graph if it does not use the batch's."""

    y: Any
    weights: Any = None
    graph: Graph | None = None
    channel_axis: int | None = None
    options: Mapping[str, Any] = {}
    """Further arguments of `denoise`, which take precedence over the batch's."""
    is_mean_enough: bool = False


def denoise_batch(
    signals: Any,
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
) -> dict[Any, Posterior]:
    """Denoise several signals separately, with the workers shared out among them.

    The options are those of `denoise` and hold for every signal. Each fit equals what `denoise`
    returns for that signal with the same seed.

    Parameters
    ----------
    signals : dict, DataFrame or sequence
        Signals by name, by column, or by position along the first axis.
    graph : optional
        Shared by all signals. Without it each gets its own chain or grid.

    Returns
    -------
    dict of Posterior
        By name or position. A signal that cannot be fitted is left out, with a warning that
        gives the reason. If none can be, the first error is raised.

    Examples
    --------
    >>> import numpy as np
    >>> import graphfuse as gf
    >>> noise = np.random.default_rng(0).normal(0, 0.1, 40)
    >>> steps = {"early": (np.arange(40) >= 10) + noise, "late": (np.arange(40) >= 30) + noise}
    >>> fits = gf.denoise_batch(steps, seed=0)
    >>> {name: fit.changepoints.tolist() for name, fit in fits.items()}
    {'early': [10], 'late': [30]}
    """
    named = _named_signals(signals)
    jobs = {name: Job(y, weights, channel_axis=channel_axis) for name, y in named}
    if len(jobs) != len(named) or not jobs:
        raise ValueError("signals must hold at least one signal, and their names must not repeat")
    if graph is not None:
        graph = as_graph(
            graph,
            _usual_length([y for _, y in named], channel_axis if time_axis is None else time_axis),
        )
    options = {"prior": prior, "shrinkage": shrinkage, "reduction": reduction, "sigma": sigma}
    options |= {"noise": noise, "draws": draws, "warmup": warmup, "chains": chains, "seed": seed}
    options |= {"covariates": covariates, "trend": trend, "min_step": min_step, "period": period}
    options |= {"exposure": exposure, "trials": trials, "time_axis": time_axis}
    options |= {"step": step, "horizon": horizon}
    return dict(run_batch(jobs, graph, options | {"n_jobs": n_jobs, "progress": progress}))


def _named_signals(signals: Any) -> list[tuple[Any, Any]]:
    if is_instance(signals, "xarray", "DataArray") and signals.ndim > 1:
        return list(zip(signals.get_index(signals.dims[0]), signals, strict=True))
    if has_no_index(signals):
        return [(name, column.to_numpy()) for name, column in as_pandas(signals).items()]
    if not isinstance(signals, Mapping):
        signals = as_pandas(signals)
    if isinstance(signals, str) or not hasattr(signals, "__iter__"):
        raise TypeError("signals must be a dict, a DataFrame or a sequence of signals")
    return list(signals.items() if hasattr(signals, "items") else enumerate(signals))


def run_batch(
    jobs: Mapping[Any, Job | ValueError], graph: Graph | None, options: Mapping[str, Any]
) -> Iterator[tuple[Any, Posterior]]:
    """Yield each fit in order, and warn of each failure; a job may already be an error.

    `options` go to `denoise`.
    """
    if len(jobs) == 1:  # Its chains can then use every worker.
        ((name, job),) = jobs.items()
        yield name, _fit(job, graph, options)
        return
    failures, reports = list[Exception](), list[str]()
    for name, (outcome, notes) in zip(jobs, _outcomes(jobs, graph, options), strict=True):
        reports += [f"{name}: {note}" for note in notes]
        if isinstance(outcome, Exception):
            failures.append(outcome)
            reports.append(f"{name} was left out: {outcome}")
        else:
            yield name, Posterior(replace(outcome, graph=outcome.graph or graph))
    if len(failures) == len(jobs):
        raise failures[0]
    for report in reports:
        warn(report)


def _outcomes(
    jobs: Mapping[Any, Job | ValueError], graph: Graph | None, options: Mapping[str, Any]
) -> Iterator[tuple[Any, list[str]]]:
    workers, progress = Workers(options.get("n_jobs"), Monitor()), options.get("progress")
    n_jobs = workers.n_jobs or (1 if workers.is_nested else -1)
    seed: Any = options.get("seed")
    if not isinstance(seed, Integral | SeedSequence):
        seed = seed_sequence(seed)  # A generator's state would depend on who used it first.
    each = {**options, "seed": seed, "n_jobs": 1, "progress": False}
    tasks = (partial(_attempt, job, each) for job in jobs.values())
    try:
        outcomes = workers.each(tasks, graph, n_jobs)
        yield from progress_bar(progress, iterable=outcomes, desc="signals", total=len(jobs))
    finally:
        workers.monitor.interrupted = True  # After Ctrl-C, threads that still sample must stop.


def _fit(job: Job | ValueError, graph: Graph | None, options: Mapping[str, Any]) -> Posterior:
    if isinstance(job, ValueError):
        raise job
    own, options = job.graph or graph, {**options, **job.options}
    fit = estimate if job.is_mean_enough else denoise
    return fit(job.y, own, weights=job.weights, channel_axis=job.channel_axis, **options)


def _attempt(
    job: Job | ValueError, options: Mapping[str, Any], graph: Graph | None, monitor: Monitor
) -> tuple[Any, list[str]]:
    """Return a fit or its error, and its warnings, which on a worker nobody would see."""
    from joblib import parallel_config

    # Dask's backend ignores n_jobs=1, and would hand this fit's chains back to the cluster.
    with gather_warnings() as notes, parallel_config(backend="sequential"), within_batch(monitor):
        try:
            fit = record_of(_fit(job, graph, options))
        except (ValueError, TypeError, ArithmeticError, MemoryError) as error:
            return error, notes
    lightened: dict[str, Any] = {"graph": None} if fit.graph is graph else {}
    return replace(fit, **lightened), notes  # The caller has the graph already.


def _usual_length(signals: list[Any], channel_axis: int | None) -> int | None:
    """Return the commonest length of the unlabelled signals, for an edge table to index."""
    plain = [y for y in signals if hasattr(y, "__len__") and not hasattr(y, "keys")]
    sizes = [y.shape[-1] if channel_axis == 0 and hasattr(y, "shape") else len(y) for y in plain]
    return max(set(sizes), key=sizes.count, default=None)
