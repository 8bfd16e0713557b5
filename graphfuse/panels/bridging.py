"""Predicting each time of a node from that node's nearest other readings, by kriging."""

import numpy as np

from graphfuse._compile import inlined, kernel
from graphfuse._types import Bools, Floats, Ints
from graphfuse.panels.panel import TINY, lagged_products, row_sds

# Readings beyond these, on either side, are screened by them.
_SIDE = 5
# A node's autocorrelation leans on that of all nodes as if that were this many readings.
_BORROWED_READINGS = 200
# White noise of this share of the variance keeps estimated correlations from being singular.
_NUGGET = 0.002


def bridged(values: Floats, seen: Bools) -> Floats:
    """Predict every cell of a table with mean zero. No reading has a part in its own prediction."""
    values = np.where(seen, values, 0.0)
    correlations = _autocorrelations(values / row_sds(values, seen), seen)
    predictions, size = np.empty(values.shape), 2 * _SIDE
    scratch = np.empty((size, size)), np.empty(size), np.empty(size, np.int64)
    for row, is_seen, own, out in zip(values, seen, correlations, predictions, strict=True):
        _krige(row, np.flatnonzero(is_seen), own, out, *scratch)
    return predictions


def _autocorrelations(values: Floats, seen: Bools) -> Floats:
    """Return each node's autocorrelation, made positive definite through its spectrum."""
    from scipy.fft import dct, idct

    products = lagged_products(values, values)
    squares = lagged_products(values**2, seen.astype(float)).clip(0)
    pooled = _at_every_lag(products.sum(axis=0), squares.sum(axis=0))
    correlations = (products + _BORROWED_READINGS * pooled) / (squares + _BORROWED_READINGS)
    # Long lags rest on few pairs. This taper is flat at the short ones, which it leaves alone.
    correlations *= np.exp(-(np.linspace(0, 3, values.shape[1]) ** 4))
    valid: Floats = idct(dct(correlations, 1).clip(0) + _NUGGET, 1)
    return np.ascontiguousarray(valid)


def _at_every_lag(products: Floats, squares: Floats) -> Floats:
    """Interpolate over the lags at which no two readings lie, as when every other is missing."""
    lags = np.flatnonzero(squares > 1e-3 * squares[0] + TINY)
    if not len(lags):
        return np.zeros(len(products))
    return np.interp(np.arange(len(products)), lags, products[lags] / squares[lags])


@kernel
def _krige(
    values: Floats,
    times: Ints,
    correlations: Floats,
    out: Floats,
    matrix: Floats,
    weights: Floats,
    lags: Ints,
) -> None:
    side, before, size = len(lags) // 2, 0, -1
    for now in range(len(values)):
        while before < len(times) and times[before] < now:
            before += 1
        after = before + 1 if before < len(times) and times[before] == now else before
        count, is_as_before = 0, True
        for k in range(max(before - side, 0), min(after + side, len(times))):
            if times[k] != now:
                is_as_before = is_as_before and lags[count] == times[k] - now
                lags[count] = times[k] - now
                count += 1
        if count != size or not is_as_before:
            size = count
            _solve(correlations, lags, size, matrix, weights)
        total = 0.0
        for k in range(size):
            total += weights[k] * values[now + lags[k]]
        out[now] = total


@inlined
def _solve(correlations: Floats, lags: Ints, size: int, factor: Floats, weights: Floats) -> None:
    """Find the kriging weights by Cholesky's method; the diagonal holds reciprocals."""
    for i in range(size):
        for j in range(i + 1):
            entry = correlations[lags[i] - lags[j]]
            for k in range(j):
                entry -= factor[i, k] * factor[j, k]
            factor[i, j] = 1 / np.sqrt(entry) if i == j else entry * factor[j, j]
        entry = correlations[abs(lags[i])]
        for k in range(i):
            entry -= factor[i, k] * weights[k]
        weights[i] = entry * factor[i, i]
    for i in range(size - 1, -1, -1):
        entry = weights[i]
        for k in range(i + 1, size):
            entry -= factor[k, i] * weights[k]
        weights[i] = entry * factor[i, i]
