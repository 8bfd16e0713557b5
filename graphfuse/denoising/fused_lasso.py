"""The fused lasso, or total-variation denoising."""

from typing import Any

import numpy as np

from graphfuse._checks import check_positive
from graphfuse._types import Floats
from graphfuse.denoising.reading.signal import Signal, read_signal
from graphfuse.denoising.reading.standardise import standardise, warn_unobserved
from graphfuse.graph.neighbourhoods import nearest_marked
from graphfuse.mcmc.workers import count_threads
from graphfuse.penalized.chain import solve_chain
from graphfuse.penalized.fused import FusedLasso
from graphfuse.penalized.tuning import choose_penalty


def fused_lasso(
    y: Any, graph: Any = None, *, penalty: Any = None, sparsity: float = 0.0, weights: Any = None
) -> Floats:
    """Minimise ½ Σ weightᵢ (yᵢ − θᵢ)² + penalty Σ aₑ |θᵢ − θⱼ| + sparsity Σ |θᵢ|, exactly.

    A large graph uses every core, unless ``joblib.parallel_config(n_jobs=...)`` says otherwise.

    Parameters
    ----------
    y, graph, weights
        As for `denoise`. The aₑ are the graph's edge weights.
    penalty : float or sequence of float, optional
        By default, the one that minimises Stein's estimate of the error. A sequence gives a
        path, each solve starting from the one before.
    sparsity : float
        Pulls values to exactly zero.

    Returns
    -------
    ndarray
        Shaped like `y`, in the order of the graph's nodes, with exact ties. A path has one more
        axis in front.

    Examples
    --------
    >>> import graphfuse as gf
    >>> gf.fused_lasso([0.0, 1.0, 5.0, 6.0], penalty=2)
    array([1.5, 1.5, 4.5, 4.5])
    """
    sparsity = check_positive("sparsity", sparsity, allow_zero=True)
    given = [] if penalty is None else np.ravel(penalty).tolist()
    penalties = [check_positive("penalty", value, allow_zero=True) for value in given]
    is_path = np.ndim(penalty) > 0
    if is_path and not penalties:
        raise ValueError("penalty is empty; give a number, several, or None to choose one")
    is_one_solve = any(penalties) and not is_path and not sparsity
    if is_one_solve and graph is None and weights is None and _is_plain_series(y):
        # Building its graph would take longer than solving it.
        return solve_chain(np.ascontiguousarray(y), np.ones(1), np.array(penalties))

    signal = read_signal(y, graph, weights)
    penalties = penalties or [_chosen_penalty(signal)]
    nearest = nearest_marked(signal.graph, signal.weights[0] > 0)
    values = np.where(nearest >= 0, signal.values[0, nearest], 0.0)
    solver = FusedLasso(signal.graph, signal.weights[0], count_threads(signal.graph.n_edges))
    path = np.array([solver.solve(values, value, sparsity) for value in penalties])
    path[:, nearest < 0] = np.nan
    if penalty is not None:
        warn_unobserved(signal.graph, nearest < 0)
    return signal.layout.restore_nodes(path if is_path else path[0])


def _is_plain_series(y: Any) -> bool:
    is_array = type(y) is np.ndarray and y.dtype == np.float64 and y.ndim == 1
    return is_array and y.size > 0 and bool(np.isfinite(y).all())


def _chosen_penalty(signal: Signal) -> float:
    data, scale, *_ = standardise(signal)
    unit = scale.unit.item() * float(np.median(signal.weights[signal.weights > 0]))
    return unit * choose_penalty(
        data.graph, data.values[0], data.weights[0], count_threads(data.graph.n_edges)
    )
