"""Bayesian sparse convex clustering, as a scikit-learn estimator."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils.validation import validate_data

from graphfuse._checks import check_count, warn
from graphfuse._random import Seed, seed_sequence
from graphfuse._types import Floats, Ints
from graphfuse._units import group_means
from graphfuse.clustering.chains import closing_steps
from graphfuse.clustering.features import Clustering, FeatureSearch
from graphfuse.clustering.heaps import hints_at_heaps
from graphfuse.clustering.inputs import GraphRecipe, standardise_rows
from graphfuse.clustering.proposal import has_two_shapes
from graphfuse.mcmc.schedule import Effort
from graphfuse.mcmc.workers import start_workers
from graphfuse.priors import Prior, ShrinkagePrior, as_prior
from graphfuse.results.cluster_path import ClusterPath, Tracks

_LEAST_AGREEMENT = 0.5


class ConvexClustering(ClusterMixin, BaseEstimator):
    """Cluster rows by fusing their centres along a graph (Shimamura and Kawano, 2020).

    Row i is xᵢ = aᵢ + σ εᵢ. A prior on ‖aᵢ − aⱼ‖ over the edges ties centres into clusters, and
    one on each column of the centres drops the features that do not tell the clusters apart.
    Distances are Euclidean, so standardise columns that are in different units.

    The model gives a path of partitions, as in the paper. The choice of clusters is not the
    paper's: the path's pieces are merged unless the data show them to be distinct.
    `graphfuse.papers.shimamura_2020` is the method as published.

    Parameters
    ----------
    n_clusters : int, optional
        By default, the clusters on the path that a gap in the data keeps apart; perhaps one.
    prior : str or prior object
        The prior on differences: ``"horseshoe"``, ``"neg"``, ``"laplace"``, ``"student-t"`` or
        ``"dirichlet-laplace"``.
    shrinkage : str, prior object or None
        The prior on columns, from the same list. None keeps every column that varies.
    graph : {"knn", "complete"}, Graph, NetworkX or igraph graph, sparse matrix or edge table
        Which rows may fuse. The named graphs are rebuilt on the selected features, and
        ``"complete"`` takes up to 1,000 rows. A DataFrame is matched to a graph by its index.
    n_neighbors : int
        The k of the k-nearest-neighbour graph.
    bandwidth : float, optional
        Weighs an edge of length d by exp(−d² / 2 bandwidth²). Heavy-tailed priors barely need it.
    draws, warmup : int, optional
        The sweeps that each chain records at each strength, and those it first spends settling.
    chains : int, optional
        The number of paths, which vote on the answer; 4 by default.
    random_state : int, RandomState or Generator, optional
        One seed gives the same result for any number of workers.
    n_jobs : int, optional
        The number of workers, as in `denoise`.
    progress : bool, optional
        By default a bar appears on a terminal once a fit has taken a few seconds.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        Each row's cluster, numbered from 0 in order of first row.
    n_clusters_ : int
        The number of clusters.
    probabilities_ : ndarray of shape (n_samples,)
        The share of the chains' votes, on that row and its neighbours, that back its label. It
        ranks the rows by doubt, and is not a posterior probability. Among heaps that touch, it
        is a normal mixture's probability.
    cluster_centers_ : ndarray of shape (n_clusters_, n_features)
        Each cluster's mean in the selected features, and the overall mean in the others.
    support_ : ndarray of bool, of shape (n_features,)
        The selected features.
    path_ : ClusterPath
        The partition and the estimates at each strength; ``path_.plot()`` draws them.

    References
    ----------
    Shimamura and Kawano (2020). Bayesian sparse convex clustering via global-local shrinkage
    priors. https://arxiv.org/abs/1911.08703

    Examples
    --------
    >>> import graphfuse as gf
    >>> from graphfuse import datasets
    >>> X, truth = datasets.half_moons(100, n_features=20, seed=0)
    >>> model = gf.ConvexClustering(random_state=0).fit(X)
    >>> model.n_clusters_, model.support_.nonzero()[0].tolist()
    (2, [0, 1])
    """

    def __init__(
        self,
        n_clusters: int | None = None,
        *,
        prior: str | Prior = "horseshoe",
        shrinkage: str | Prior | None = "neg",
        graph: Any = "knn",
        n_neighbors: int = 5,
        bandwidth: float | None = None,
        draws: int | None = None,
        warmup: int | None = None,
        chains: int | None = None,
        random_state: Seed = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.prior = prior
        self.shrinkage = shrinkage
        self.graph = graph
        self.n_neighbors = n_neighbors
        self.bandwidth = bandwidth
        self.draws = draws
        self.warmup = warmup
        self.chains = chains
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    def fit(self, X: Any, y: Any = None) -> Self:
        """Cluster the rows of `X`; `y` is ignored."""
        prior = _continuous(self.prior, "prior")
        shrinkage = None if self.shrinkage is None else _continuous(self.shrinkage, "shrinkage")
        count = None if self.n_clusters is None else check_count("n_clusters", self.n_clusters)
        effort = Effort(self.draws, self.warmup, self.chains)
        rows, means, unit = standardise_rows(X)
        validate_data(self, X, skip_check_array=True)
        recipe = GraphRecipe.checked(
            self.graph, self.n_neighbors, self.bandwidth, X, len(rows), unit
        )
        seeds = seed_sequence(self.random_state)
        with start_workers(self.n_jobs, self.progress) as workers:
            found = FeatureSearch(
                rows, recipe, prior, shrinkage, count, effort, seeds, workers
            ).run()
        if workers.monitor.interrupted:
            warn("interrupted: the clusters rest on the part of the path traced so far")
        else:
            _warn_if_doubtful(found, count)

        self.labels_ = _by_first_row(found.labels)
        self.n_clusters_ = int(self.labels_.max()) + 1
        self.probabilities_ = found.choice.probabilities[found.embedding.point_of_row]
        self.support_ = found.embedding.support
        centres = group_means(self.labels_, rows, np.ones(len(rows)))
        self.cluster_centers_ = means + unit * centres * self.support_
        self.path_ = self._path(found, rows, means, unit)
        return self

    def _path(self, found: Clustering, rows: Floats, means: Floats, unit: float) -> ClusterPath:
        support, data, point_of_row = found.embedding
        steps = found.steps + closing_steps(data, found.steps[-1].labels)
        centres = [step.centres[:, : support.sum()] for step in steps]
        names = getattr(self, "feature_names_in_", None)
        return ClusterPath(
            unit * np.array([step.strength for step in steps]),
            np.array([step.labels[point_of_row] for step in steps]),
            Tracks(rows[:, support], centres, unit, means, support, self.labels_, names),
        )


def _warn_if_doubtful(found: Clustering, n_clusters: int | None) -> None:
    is_one = n_clusters is None and not found.labels.any()
    if found.choice.agreement < _LEAST_AGREEMENT:
        cure = "n_neighbors=" if n_clusters else "n_neighbors= or set n_clusters="
        warn(f"the chains disagree on the clusters, which may not be distinct; raise {cure}")
    elif is_one and _has_structure(found):
        warn(
            "no gap parts the rows, so they are one cluster, but it is skewed, curved or made of "
            "groups that overlap; set n_clusters= to split it"
        )


def _has_structure(found: Clustering) -> bool:
    data = found.embedding.data
    return has_two_shapes(data, [step.labels for step in found.steps]) or hints_at_heaps(data)


def _continuous(prior: Any, argument: str) -> ShrinkagePrior:
    chosen = as_prior(prior, argument)
    if not isinstance(chosen, ShrinkagePrior):
        raise ValueError(
            f"{argument}={chosen.name!r} cannot be used in clustering; try 'horseshoe'"
        )
    return chosen


def _by_first_row(labels: Ints) -> Ints:
    first_rows = np.unique(labels, return_index=True)[1]
    return first_rows.argsort().argsort()[labels]
