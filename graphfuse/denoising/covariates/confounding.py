"""Keeping a covariate that tracks the regions from taking their levels for its own effect.

A border costs the model something and a coefficient nothing, so such a covariate would stand in for
the border. Its regional pattern is therefore given a coefficient of its own (Mundlak, 1978), which
leaves the covariate's to be told by how it varies within regions.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from graphfuse._checks import gather_warnings
from graphfuse._types import Floats
from graphfuse.denoising import constants
from graphfuse.denoising.candidates.sampled import pilot_model
from graphfuse.denoising.noise.checks import run_pilot
from graphfuse.denoising.reading.covariates import independent_columns
from graphfuse.denoising.reading.signal import Signal
from graphfuse.denoising.reading.standardise import standardise
from graphfuse.graph import Graph
from graphfuse.likelihoods import Readings
from graphfuse.mcmc.driver import Driver
from graphfuse.mcmc.mixture import Mixture
from graphfuse.results.layout import Layout


def fit_beside_patterns(
    data: Readings, fit: Callable[[Readings], Mixture], driver: Driver
) -> Mixture:
    """`fit` the data with their covariates' patterns as further ones, which are not reported."""
    X, seen = data.covariates, data.weights.min(axis=0) > 0
    pairs = [(x, _pattern(x, data.graph, driver)) for x in X if _is_regional(x, data.graph)]
    patterns = [p for x, p in pairs if np.var(x - p) > constants.LEAST_LOCAL * np.var(x)]
    if not patterns:
        return fit(data)
    columns, is_new = independent_columns(np.vstack([X, *patterns]), data.graph, seen)
    added = columns[len(X) :][is_new[len(X) :]]
    added /= added[:, seen].std(axis=1, keepdims=True)
    mixture = fit(data.with_covariates(np.vstack([X, added])))
    return replace(mixture, coefficients=mixture.coefficients[..., : len(X)])


def _pattern(x: Floats, graph: Graph, driver: Driver) -> Floats:
    """Return its posterior mean as flat pieces. A linear smoother would blur the borders."""
    signal = Signal(graph, x[None], np.ones((1, len(x))), Layout((len(x),)))
    with gather_warnings():  # They would be taken to speak of the readings.
        data, scale, *_ = standardise(signal)
    run, _ = run_pilot(data, pilot_model(graph, ()), driver.for_sample())
    if not run.traces:
        raise KeyboardInterrupt
    return np.asarray(x + (scale.unit * (run.mean - data.values))[0])


def _is_regional(x: Floats, graph: Graph) -> bool:
    """Whether neighbours are alike in it, and yet most of them differ."""
    steps = np.diff(x[graph.edges])
    is_alike = (steps**2).sum() < 2 * (1 - constants.REGIONAL) * x.var() * len(steps)
    return bool(is_alike and np.count_nonzero(steps) > len(steps) / 2)
