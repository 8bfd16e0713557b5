"""Choosing among regression models by WAIC or EBIC."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from graphfuse.mcmc.chains import ChainTask
from graphfuse.mcmc.driver import Driver
from graphfuse.mcmc.mixture import Chains
from graphfuse.mcmc.workers import Monitor
from graphfuse.priors import SpikeSlab, as_prior
from graphfuse.priors.base import as_shrinkage
from graphfuse.regression.criteria import ebic, waic
from graphfuse.regression.fit import LENGTH, Fit, Model, fit_model
from graphfuse.regression.inputs import Regression

CRITERIA = ("waic", "ebic")

# Far above the learned scale, both criteria can be lured by a nearly exact fit when p ≥ n.
_MULTIPLES = 4.0 ** np.arange(-4, 2)
# Beside a prior on differences, the learned scale of the values is about the weakest of use.
_MULTIPLES_BESIDE_FUSION = 4.0 ** np.arange(-3, 1)
_PRICES = (0.5, 1.0, 2.0, 3.0, 4.0, 6.0, 8.0)


class Search(Model, ABC):
    """A family of models that has its own rule for choosing one, as a paper may."""

    @abstractmethod
    def run(self, data: Regression, driver: Driver) -> tuple[list[Model], list[float]]:
        """Return the models that were tried, and their scores as deviances of ``data.y``."""


def candidate_models(prior: Any, shrinkage: Any) -> list[Model]:
    """Return every pairing of the given priors, each of which may be a list."""
    given = listed(prior, "prior")
    if all(isinstance(one, Model) for one in given):  # As `graphfuse.papers` gives them.
        return list(given)
    priors = [None if one is None else as_prior(one) for one in given]
    if None in priors and any(priors):
        raise ValueError("prior=None leaves the graph out, so it cannot be listed with others")
    return [
        Model(on_edges, as_shrinkage(on_edges, on_values))
        for on_edges, on_values in product(priors, listed(shrinkage, "shrinkage"))
    ]


def listed(given: Any, argument: str) -> Sequence[Any]:
    """Return the candidates in an argument that may be one or a list."""
    if not isinstance(given, list | tuple):
        return [given]
    if not given:
        raise ValueError(f"{argument} is an empty list; give at least one prior")
    return given


def default_grid(data: Regression, model: Model, driver: Driver) -> list[Model]:
    """Spread what the model leaves open around the values that a pilot chain learns."""
    if isinstance(model.prior, SpikeSlab):
        prices = _PRICES if model.prior.price is None else [model.prior.price]
        return [Model(SpikeSlab(price=price), None) for price in prices]
    pilot = replace(driver, effort=replace(driver.effort, chains=1))
    on_edges, on_values = fit_model(data, model, pilot).learned
    priors = _ladder(model.prior, on_edges, _MULTIPLES)
    multiples = _MULTIPLES_BESIDE_FUSION if model.prior else _MULTIPLES
    shrinkages = _ladder(model.shrinkage, on_values, multiples)
    return [Model(prior, shrinkage) for prior, shrinkage in product(priors, shrinkages)]


def _ladder(given: Any, learned: Any, multiples: Any) -> list[Any]:
    if given is None or given.scale is not None:
        return [given]
    return [replace(given, scale=float(f"{learned.scale * times:.2g}")) for times in multiples]


@dataclass(frozen=True)
class _Scoring:
    """A task that samples one model, and sends back only its score."""

    model: Model
    chain: ChainTask
    criterion: str

    def __call__(self, data: Regression, monitor: Monitor) -> float:
        run = self.chain(data.design, monitor)
        if run is None or monitor.interrupted:
            return math.nan
        fit = Fit(data, self.model, Chains(self.model.name, [run]))
        if self.criterion == "waic":
            return _waic(fit, np.random.default_rng(self.chain.seed))
        estimate, count = fit.piecewise, float(data.counts.sum())
        return ebic(data.design.graph, estimate, data.residual(estimate), count)


def _waic(fit: Fit, rng: np.random.Generator) -> float:
    data, sigmas = fit.data, fit.mixture.sigmas.ravel()
    intercepts = data.centre_error * sigmas * rng.standard_normal(len(sigmas))
    draws = np.column_stack([fit.mixture.draws.reshape(len(sigmas), -1), intercepts])
    return waic(np.column_stack([data.X, np.ones(len(data.X))]), data.y, data.counts, draws, sigmas)


def score_models(
    data: Regression, models: list[Model], criterion: str, driver: Driver
) -> list[float]:
    """Return each model's score from one chain."""
    seed = driver.seed()  # Common random numbers steady the comparison.
    schedule = driver.effort.schedule(LENGTH, data.design, 1)
    tasks = [_Scoring(model, ChainTask(model, schedule, seed), criterion) for model in models]
    scores = driver.workers.map(tasks, data, sum(task.chain.work for task in tasks))
    if driver.interrupted:
        raise KeyboardInterrupt  # A choice among some of the models would mislead.
    if not np.isfinite(scores).any() and criterion == "ebic":
        raise ValueError(
            "every model has more non-zero blocks than half the observations, where EBIC fails; "
            "use criterion='waic'"
        )
    return scores
