"""Linear regression whose coefficients are fused over a graph."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from graphfuse._checks import check_level
from graphfuse._random import Seed, seed_sequence
from graphfuse._types import Floats
from graphfuse.graph.core import assemble
from graphfuse.mcmc.driver import Driver
from graphfuse.mcmc.mixture import warn_if_unreliable
from graphfuse.mcmc.schedule import Effort
from graphfuse.mcmc.workers import start_workers
from graphfuse.regression import search
from graphfuse.regression.fit import Model, fit_model, run_until_agreed
from graphfuse.regression.inputs import (
    Regression,
    check_size,
    coefficient_graph,
    row_counts,
    standardise_regression,
    warn_if_few_rows,
)
from graphfuse.results.posterior import record_of

_DRAWS_PER_PREDICTION = 1_000
_ROWS_PER_BATCH = 1_000
_MAX_NEWTON_STEPS = 50


class FusedRegression(RegressorMixin, BaseEstimator):
    """Bayesian linear regression in which linked coefficients are drawn together.

    The model is y = intercept + Xβ + σε, with `prior` on βᵢ − βⱼ for each edge of `graph`, and
    `shrinkage` on each βᵢ. Scales that the priors leave open are learned.

    Parameters
    ----------
    graph : "chain", "complete", Graph, or any graph that `denoise` takes
        A node per column of X. ``"chain"`` links neighbouring columns, and ``"complete"`` every
        pair (HORSES). Nodes named by text are matched to a DataFrame's columns.
    prior : str, prior object, None or a list of them
        The prior on differences, as in `denoise`; None fuses nothing. The best of a list is
        chosen by `criterion`.
    shrinkage : str, prior object, None or a list of them
        A continuous prior on the coefficients, which gives ``posterior_.piecewise`` exact zeros.
    criterion : {"waic", "ebic"}, optional
        Choose the open scales from a grid instead of learning them. If `prior` or `shrinkage`
        is a list, that is the grid, and the default is WAIC.
    fit_intercept : bool
        Whether to fit an intercept, under a flat prior.
    standardize : bool
        Fuse the effects of one sd of each column, not the coefficients themselves. Use it for
        columns in different units. Results are in the caller's units either way.
    draws, warmup, chains, n_jobs, progress
        As in `denoise`. Unless `draws` is given, chains that disagree run on, up to three times
        and each time for twice as long.
    random_state : int, RandomState or Generator, optional
        One seed gives the same result for any number of workers.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        The posterior mean.
    intercept_ : float
    posterior_ : Posterior
        The coefficients' intervals, groups, draws and plot; ``piecewise`` has exact ties.
    prior_, shrinkage_ : prior object or None
        The priors of the fit, each with its scale as learned or chosen.
    scores_ : DataFrame or None
        After a search: each ``prior`` and ``shrinkage`` with its ``score``. The lowest won.

    Examples
    --------
    >>> import numpy as np
    >>> import graphfuse as gf
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(30, 40))
    >>> y = X @ np.repeat([0.0, 2.0], 20) + rng.normal(0, 0.3, 30)
    >>> model = gf.FusedRegression(shrinkage="laplace", random_state=0).fit(X, y)
    >>> model.posterior_.changepoints
    array([20])
    >>> model.posterior_.piecewise[[0, -1]].round(1)
    array([0., 2.])
    """

    def __init__(
        self,
        graph: Any = "chain",
        *,
        prior: Any = "horseshoe",
        shrinkage: Any = None,
        criterion: str | None = None,
        fit_intercept: bool = True,
        standardize: bool = False,
        draws: int | None = None,
        warmup: int | None = None,
        chains: int | None = None,
        random_state: Seed = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> None:
        self.graph = graph
        self.prior = prior
        self.shrinkage = shrinkage
        self.criterion = criterion
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.draws = draws
        self.warmup = warmup
        self.chains = chains
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> FusedRegression:
        """Sample the posterior. A `sample_weight` of 2 counts a row as observed twice."""
        models = search.candidate_models(self.prior, self.shrinkage)
        if self.criterion not in (None, *search.CRITERIA):
            raise ValueError(f"criterion={self.criterion!r} is unknown; choose 'waic' or 'ebic'")
        effort = Effort(self.draws, self.warmup, self.chains)
        seeds = seed_sequence(self.random_state)
        # Chains are the unit of parallel work, and one BLAS thread keeps the sums reproducible.
        with start_workers(self.n_jobs, self.progress) as workers:
            data = self._read(X, y, sample_weight, models)
            warn_if_few_rows(data, shrinks_values=all(model.shrinkage for model in models))
            driver = Driver(effort, seeds, workers)
            fit = fit_model(data, self._choose(data, models, driver), driver)
            fit = run_until_agreed(fit, driver)
            self.posterior_ = fit.posterior()
        warn_if_unreliable(self.posterior_.diagnostics, workers.monitor.interrupted)
        self.prior_, self.shrinkage_ = fit.learned
        self.coef_ = fit.model.estimate(self.posterior_).copy()
        self.intercept_ = data.y_centre - float(data.x_centre @ self.coef_)
        self._x_centre, self._y_centre = data.x_centre, data.y_centre
        self._centre_error = data.centre_error
        return self

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """Return each row's expected response; with `return_std`, also the sd of a new one.

        As in scikit-learn's ``BayesianRidge``, that sd includes the noise.
        """
        rows = self._rows(X)
        mean = rows @ self.coef_ + self.intercept_
        if not return_std:
            return mean
        draws, spreads = self._predictive()
        # A triangular root of the draws' covariance, which is cheap however many rows there are.
        root = np.linalg.qr((draws - draws.mean(axis=0)) / np.sqrt(len(draws)), mode="r")
        doubt = np.hypot.reduce((rows - self._x_centre) @ np.transpose(root), axis=1, initial=0.0)
        return mean, np.hypot(doubt, np.hypot.reduce(spreads) / np.sqrt(len(spreads)))

    def predict_interval(self, X: Any, level: float = 0.95) -> tuple[Floats, Floats]:
        """Return the ends of an equal-tailed interval for a new response at each row."""
        rows, tail = self._rows(X) - self._x_centre, (1 - check_level(level)) / 2
        draws, spreads = self._predictive()
        bounds = np.empty((2, len(rows)))
        for first in range(0, len(rows), _ROWS_PER_BATCH):
            batch = slice(first, first + _ROWS_PER_BATCH)
            centres = rows[batch] @ draws.T
            bounds[0, batch] = _mixture_quantile(centres, spreads, tail)
            bounds[1, batch] = -_mixture_quantile(-centres, spreads, tail)
        return self._y_centre + bounds[0], self._y_centre + bounds[1]

    def _predictive(self) -> tuple[Floats, Floats]:
        """Return some draws of the coefficients, and the sd of a response given each."""
        draws, sigmas = self.posterior_.draws, record_of(self.posterior_).sigmas.ravel()
        kept = slice(None, None, -(-len(draws) // _DRAWS_PER_PREDICTION))
        return draws[kept], sigmas[kept] * np.hypot(1, self._centre_error)

    def _rows(self, X: Any) -> Floats:
        check_is_fitted(self, "coef_")
        return validate_data(self, X, dtype=np.float64, reset=False)

    def _read(self, X: Any, y: Any, sample_weight: Any, models: list[Model]) -> Regression:
        for name in ("fit_intercept", "standardize"):
            if not isinstance(getattr(self, name), bool | np.bool_):
                raise TypeError(f"{name} must be True or False, not {getattr(self, name)!r}")
        check_size(X)
        X, y = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        check_size(X)  # A list had no shape to check.
        graph = coefficient_graph(self.graph, X.shape[1], getattr(self, "feature_names_in_", None))
        if models[0].prior is None:
            graph = assemble(graph.nodes, graph.edges[:0])
        return standardise_regression(
            X,
            y.astype(np.float64),
            row_counts(sample_weight, len(X)),
            graph,
            fit_intercept=bool(self.fit_intercept),
            standardize=bool(self.standardize),
            shrinks_values=all(model.shrinkage for model in models),
            is_literal=models[0].is_literal,
        )

    def _choose(self, data: Regression, models: list[Model], driver: Driver) -> Model:
        self.scores_ = None
        is_listed = any(isinstance(given, list | tuple) for given in (self.prior, self.shrinkage))
        if isinstance(models[0], search.Search):
            models, scores = models[0].run(data, driver)
        elif is_listed or self.criterion:
            models = models if is_listed else search.default_grid(data, models[0], driver)
            scores = search.score_models(data, models, self.criterion or "waic", driver)
        else:
            return models[0]
        import pandas as pd

        in_units_of_y = np.array(scores) + 2 * data.counts.sum() * np.log(data.y_unit or 1.0)
        priors = [(model.prior, model.shrinkage) for model in models]
        table = pd.DataFrame(priors, columns=["prior", "shrinkage"])
        self.scores_ = table.assign(score=in_units_of_y)
        return models[int(np.nanargmin(scores))]


def intercept_for(model: FusedRegression, coefficients: Floats) -> float:
    """Return the intercept that goes with other estimates of a fitted model's coefficients."""
    return model._y_centre - float(model._x_centre @ coefficients)


def _mixture_quantile(centres: Floats, spreads: Floats, share: float) -> Floats:
    """Return a quantile of each row's equal mixture of normals."""
    each = centres + spreads * ndtri(share)
    low, high = each.min(axis=1), each.max(axis=1)
    if not spreads.all():
        return low
    guess = np.quantile(each, share, axis=1)
    for _ in range(_MAX_NEWTON_STEPS):  # A step that leaves the bracket becomes a bisection.
        scores = (guess[:, None] - centres) / spreads
        excess = ndtr(scores).mean(axis=1) - share
        if (is_found := np.abs(excess) < 1e-9 * share).all():
            break
        low, high = np.where(excess < 0, guess, low), np.where(excess < 0, high, guess)
        density = (np.exp(-0.5 * scores**2) / spreads).mean(axis=1) / np.sqrt(2 * np.pi)
        newton = guess - excess / np.maximum(density, 1e-300)
        moved = np.where((low < newton) & (newton < high), newton, (low + high) / 2)
        guess = np.where(is_found, guess, moved)
    return guess
