"""Shimamura and Kawano (2020): Bayesian sparse convex clustering."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.metrics.cluster import pair_confusion_matrix

from graphfuse._random import Seed, seed_sequence
from graphfuse._types import Floats
from graphfuse._units import Units
from graphfuse.clustering.inputs import GraphRecipe, kernel_weights, standardise_rows
from graphfuse.clustering.joint_fit import JointTask
from graphfuse.graph import Graph
from graphfuse.likelihoods import Normal, Readings
from graphfuse.mcmc.mixture import warn_if_unreliable
from graphfuse.mcmc.schedule import Effort, Length
from graphfuse.mcmc.workers import Monitor, start_workers
from graphfuse.papers.refinement import (
    Axis,
    Family,
    Grid,
    Point,
    family_for,
    laplace_of_rate,
    neg_of,
)
from graphfuse.priors import DirichletLaplace, Horseshoe, Laplace
from graphfuse.results.posterior import Posterior

# The paper's m, and its φ = 0.5 as a bandwidth.
_N_NEIGHBOURS, _BANDWIDTH = 5, 1.0
# σ's prior is light below this part of the data's spread, and all but 1 / σ² above.
_QUIETEST = 0.01
# The paper's number of values under Laplace, and under NEG. The other grids follow the first.
_N_VALUES, _N_SHAPES = 50, 30


def shimamura_2020(
    X: Any,
    truth: Any = None,
    *,
    graph: Any = "knn",
    prior: Any = "horseshoe",
    shrinkage: Any = "auto",
    grid_size: tuple[int, int] = (3, 7),
    draws: int = 1_000,
    warmup: int = 500,
    seed: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Posterior:
    """Cluster rows and select columns by the joint Gibbs sampler, as published.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features)
    truth : array-like of shape (n_samples,), optional
        The true classes. The paper's rule is to take the candidate whose clusters have the largest
        Rand index against them. Without them, the middle candidate of each grid is taken.
    graph : {"knn", "complete"} or a graph with a node per row
        The pairs that may fuse; ``"knn"`` has each row's 5 nearest.
    prior : {"horseshoe", "laplace", "neg", "dirichlet-laplace"}, prior object or list of them
        The names are the paper's Bhorscvc, Bscvc, Bnegscvc and Bdlscvc. Your own candidates are
        ``Horseshoe(scale=ν₁)``, ``Laplace(scale=1 / λ₁)``, ``NEG(shape=λ₁, scale=γ₁)`` or
        ``DirichletLaplace(concentration=α₁, scale=1)``.
    shrinkage : {"auto", "laplace", "neg"}, prior object, list of them or None
        The prior on columns. The paper pairs Laplace with Laplace, and the others with NEG.
    grid_size : two ints
        How many values of `prior`'s hyperparameter, and of `shrinkage`'s, the search starts from.
        It is then refined around the best, down to the paper's grid: 50 values under Laplace,
        and 30 under NEG. It stops once the true classes are found. Candidates of your own are
        all tried.
    draws, warmup, seed, n_jobs, progress
        As in `denoise`. The paper runs 50,000 sweeps.

    Returns
    -------
    Posterior
        Of the rows' centres. ``mean`` is the weighted posterior mean, ``labels`` has the clusters,
        and ``piecewise`` is constant in each dropped column. ``summary()`` names the candidate.

    Notes
    -----
    Corrected: σ² is drawn from IG(ν′/2, η′/2). The Dirichlet–Laplace scales are drawn as one
    block, since the published order does not keep the posterior. The mean's weights are found in
    logs, as they underflow.

    Left open by the paper: when estimates count as equal. Here a column, or the difference across
    an edge, is zero if its posterior mean is shorter than its posterior sd. Also ours are the
    grids of ν₁ and α₁ (0.01 to 3) and of λ₂ (0.5 to 50 with γ₂ = 0.5, or 0.05 to 5 under
    Laplace), the column weights uⱼ = 1, and the scaling of Bscvc's kernel weights to a mean of 1.
    Its equation (3) sums over all pairs, which is ``graph="complete"``, and only Bscvc's weights
    name the 5 nearest. Here every prior has that sparse graph by default.

    References
    ----------
    Shimamura and Kawano (2020). Bayesian sparse convex clustering via global-local shrinkage
    priors. https://arxiv.org/abs/1911.08703

    Examples
    --------
    >>> import numpy as np
    >>> from graphfuse import papers
    >>> truth = np.repeat([0, 1], 10)
    >>> X = np.random.default_rng(0).normal(size=(20, 4)) + np.outer(truth, [20, 0, 0, 0])
    >>> fit = papers.shimamura_2020(X, truth, grid_size=(3, 1), draws=400, seed=0)
    >>> np.bincount(fit.labels), np.ptp(fit.piecewise, axis=0) > 0
    (array([10, 10]), array([ True, False, False, False]))
    """
    grid = _grid(prior, shrinkage, grid_size)
    middle = grid.at(grid.middle)
    rows, means, unit = standardise_rows(X)
    if truth is not None and np.shape(truth) != (len(rows),):
        raise ValueError(f"truth has shape {np.shape(truth)}, but X has {len(rows)} rows")
    linked = _graph(graph, X, unit * rows, is_weighted=isinstance(middle[0], Laplace))
    quietest = _QUIETEST * float(rows.std())
    values = np.ascontiguousarray(Units(0.0, quietest).standardise(rows).T)
    data = Normal(linked, values, np.ones((1, len(rows))), sigma=1 / _QUIETEST)
    schedule = Effort(draws, warmup).schedule(Length(1, 1), data, 1)
    common = seed_sequence(seed)  # Common random numbers steady the comparison.
    work, point = schedule.warmup + schedule.draws, grid.middle
    with start_workers(n_jobs, progress) as workers:

        def losses(points: Collection[Point]) -> list[float]:
            chains = [JointTask(*grid.at(one), schedule, common) for one in points]
            tasks = [_Loss(chain, np.asarray(truth)) for chain in chains]
            return workers.map(tasks, data, work * len(tasks))

        if truth is not None and not grid.is_single:
            tried = grid.refine(losses, enough=1)
            point = min(tried, key=tried.__getitem__)
        best = JointTask(*grid.at(point), schedule, common)
        (fit,) = workers.map([best], data, work)
    if fit is None:
        raise KeyboardInterrupt  # Ctrl-C came before the first draw.
    name = f"convex clustering under {best.prior} and {best.shrinkage}, as published"
    posterior = Posterior(fit.record(name, Units(means[:, None], unit * quietest)))
    warn_if_unreliable(posterior.diagnostics, workers.monitor.interrupted)
    return posterior


@dataclass(frozen=True, eq=False)
class _Loss:
    """A task that sends back how many pairs of rows it gets wrong, as the Rand index counts them.

    A fraction is added for the columns that are kept, so that the sparsest of equals wins.
    """

    chain: JointTask
    truth: Any

    def __call__(self, data: Readings, monitor: Monitor) -> float:
        if monitor.interrupted or (fit := self.chain(data, monitor)) is None:
            return math.inf
        (_, wrongly_joined), (wrongly_parted, _) = pair_confusion_matrix(self.truth, fit.labels)
        return float(wrongly_joined + wrongly_parted + fit.support.mean()) / 2


def _grid(prior: Any, shrinkage: Any, grid_size: Any) -> Grid:
    if np.shape(grid_size) != (2,):
        raise ValueError(f"grid_size must be two counts, for edges and columns, not {grid_size!r}")
    count, column_count = grid_size
    scales = Axis.logarithmic((3, 0.01), _N_VALUES, count)
    shapes, gammas = Axis.logarithmic((1e-4, 2.75), _N_SHAPES, count), Axis((0.2**0.5, 0.5), 1)
    priors = {
        "horseshoe": Family(lambda scale: Horseshoe(scale=scale), [scales]),
        "laplace": Family(laplace_of_rate, [Axis.logarithmic((0.05, 90), _N_VALUES, count)]),
        "neg": Family(neg_of, [shapes, gammas]),
        "dirichlet-laplace": Family(
            lambda alpha: DirichletLaplace(concentration=alpha, scale=1), [scales]
        ),
    }
    # A heavy tail pulls as hard at any small scale, so rows fuse further only as σ grows. It is
    # the prior on columns that raises σ, and its range must go on until no column is left.
    column_shapes = Axis.logarithmic((0.5, 50), _N_VALUES, column_count)
    column_rates = Axis.logarithmic((0.05, 5), _N_VALUES, column_count)
    shrinkages = {
        "neg": Family(lambda shape: neg_of(shape, scale=0.5), [column_shapes]),
        "laplace": Family(laplace_of_rate, [column_rates]),
    }
    on_edges = family_for(prior, priors, "prior")
    if isinstance(shrinkage, str) and shrinkage == "auto":
        is_laplace = isinstance(on_edges.at((0,) * len(on_edges.axes)), Laplace)
        shrinkage = "laplace" if is_laplace else "neg"
    return Grid(on_edges, family_for(shrinkage, shrinkages, "shrinkage"))


def _graph(given: Any, table: Any, rows: Floats, *, is_weighted: bool) -> Graph:
    """Only Bscvc has the kernel's weights; heavy tails are meant to do without."""
    graph = GraphRecipe.checked(given, _N_NEIGHBOURS, None, table, len(rows), 1.0).graph
    if isinstance(graph, str):
        graph = Graph.knn(rows, _N_NEIGHBOURS) if graph == "knn" else Graph.complete(len(rows))
        if is_weighted and graph.n_edges:
            weights = kernel_weights(rows, graph.edges, _BANDWIDTH)
            graph = Graph.from_edges(
                graph.edges, n_nodes=len(rows), weights=weights / weights.mean()
            )
    if not graph.n_edges:
        raise ValueError("no two rows are linked, so there is nothing to fuse")
    return graph
