"""Regression data whose true coefficients are known."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from graphfuse._checks import as_floats, check_count, check_positive
from graphfuse._types import Floats


class SimulatedRegression(NamedTuple):
    """A design, its response, and the covariance from which its rows were drawn."""

    X: Floats
    y: Floats
    covariance: Floats


def regression(
    coefficients: ArrayLike,
    n_rows: int,
    *,
    sigma: float = 1.0,
    correlation: float = 0.0,
    decaying: bool = False,
    seed: int | None = None,
) -> SimulatedRegression:
    """Simulate y = Xβ + σε with normal predictors of variance 1, as the regression papers do.

    Any two predictors have the given `correlation`, or with `decaying`, that to the power of
    the distance between their columns.

    Examples
    --------
    >>> from graphfuse import datasets
    >>> X, y, covariance = datasets.regression([0, 0, 2], 50, correlation=0.5, decaying=True)
    >>> X.shape, covariance[0].tolist()
    ((50, 3), [1.0, 0.5, 0.25])
    """
    beta = as_floats("coefficients", coefficients)
    if beta.ndim != 1 or not beta.size or not np.isfinite(beta).all():
        raise ValueError("coefficients must be a list of finite numbers")
    if not check_positive("correlation", correlation, allow_zero=True) < 1:
        raise ValueError(f"correlation must be below 1, not {correlation}")
    distance = np.abs(np.subtract.outer(np.arange(beta.size), np.arange(beta.size)))
    covariance = float(correlation) ** (distance if decaying else np.minimum(distance, 1))
    rng = np.random.default_rng(seed)
    white = rng.standard_normal((check_count("n_rows", n_rows), beta.size))
    X = white @ np.linalg.cholesky(covariance).T
    noise = check_positive("sigma", sigma, allow_zero=True) * rng.standard_normal(n_rows)
    return SimulatedRegression(X, X @ beta + noise, covariance)
