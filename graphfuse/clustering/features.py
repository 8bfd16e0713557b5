"""Finding the clusters given the features, and the features given the clusters, in turn."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from graphfuse._types import Bools, Floats, Ints
from graphfuse._units import group_means
from graphfuse.clustering import constants
from graphfuse.clustering.chains import PathTask, Step
from graphfuse.clustering.choice import Choice, choose
from graphfuse.clustering.columns import shrunken_squares
from graphfuse.clustering.heaps import part_heaps
from graphfuse.clustering.inputs import Embedding, GraphRecipe
from graphfuse.clustering.points import Points, along_longest_axis, move_to_nearest_centres
from graphfuse.mcmc.schedule import Effort, Length
from graphfuse.mcmc.workers import Workers
from graphfuse.priors import ShrinkagePrior

_LENGTH = Length(12, 6, warmup=1.0)
_MOST_SCREENS = 4
_PIECES_IN_SCREEN = 8
# Pieces are fitted to every column, noise included, so however many rows they hold they count
# for only this many. That makes the screen ask for a sizeable effect, not just a certain one.
_ROWS_PER_PIECE = 10
_BORROWED_ROWS = 10
_FALSE_ALARMS = 0.05
# By how much the share of a cluster's links that leave it may rise when columns are dropped.
_SCREEN_TOLERANCE, _FINAL_TOLERANCE = 0.3, 0.1


class Clustering(NamedTuple):
    """The clusters of one embedding."""

    embedding: Embedding
    steps: list[Step]
    choice: Choice

    @property
    def labels(self) -> Ints:
        """Each row's cluster."""
        return self.choice.labels[self.embedding.point_of_row]


@dataclass(frozen=True)
class FeatureSearch:
    """Everything that one fit needs; `rows` are centred."""

    rows: Floats
    recipe: GraphRecipe
    prior: ShrinkagePrior
    shrinkage: ShrinkagePrior | None
    n_clusters: int | None
    effort: Effort
    seeds: np.random.SeedSequence
    workers: Workers

    def run(self) -> Clustering:
        """Screen the features, cluster, and keep the features that those clusters need."""
        embedding = self.recipe.embed(self.rows, np.ptp(self.rows, axis=0) > 0)
        if not self._has_enough_points(embedding):
            raise ValueError(
                f"n_clusters={self.n_clusters} is more than the {len(embedding.data.points):,} "
                f"distinct rows (n_samples={len(self.rows):,}); ask for fewer"
            )
        if self.shrinkage is None or embedding.support.sum() < 2:
            return self._cluster(embedding)
        found = self._cluster(self._screen(embedding))
        support = self._relevant(found.labels, len(self.rows))
        if (narrower := self._rebuild(found, support, _FINAL_TOLERANCE)) is None:
            return found
        refitted = self._cluster(narrower)
        return refitted if refitted.labels.max() >= found.labels.max() else found

    def _screen(self, embedding: Embedding) -> Embedding:
        """Drop the columns that even a fine partition ignores, rebuilding the graph each time.

        A graph that is mostly noise may hide the clusters, but its pieces still follow the signal.
        """
        tried: set[bytes] = set()
        while embedding.support.tobytes() not in tried and len(tried) < _MOST_SCREENS:
            tried.add(embedding.support.tobytes())
            found = self._cluster(embedding, is_scouting=True)
            count = max(min(_PIECES_IN_SCREEN, len(self.rows) // 2), 2 * (found.labels.max() + 1))
            pieces = _subdivide(embedding.data, found.choice.labels, count)[embedding.point_of_row]
            support = self._relevant(pieces, min(len(self.rows), _ROWS_PER_PIECE * count))
            embedding = self._rebuild(found, support, _SCREEN_TOLERANCE) or embedding
        return embedding

    def _cluster(self, embedding: Embedding, *, is_scouting: bool = False) -> Clustering:
        data = embedding.data
        effort = Effort(draws=4, warmup=6, chains=1) if is_scouting else self.effort
        n_chains = effort.chains or 4
        schedule = effort.schedule(_LENGTH, data.likelihood, n_chains)
        n_clusters = None if is_scouting else self.n_clusters
        tasks = [PathTask(self.prior, schedule, s, n_clusters) for s in self.seeds.spawn(n_chains)]
        if not (walks := [walk for walk in self.workers.map(tasks, data) if walk]):
            raise KeyboardInterrupt  # Ctrl-C came before any chain had started.
        choice = choose(data, [walk.proposal for walk in walks])
        if self.n_clusters is None and data.nearest and not is_scouting:
            choice = part_heaps(data, choice)
        return Clustering(embedding, walks[choice.chain].steps, choice)

    def _relevant(self, labels: Ints, n_rows: int) -> Bools:
        """Return the columns whose cluster means, once shrunken, differ by more than noise."""
        assert self.shrinkage is not None
        n_contrasts, total = int(labels.max()), (self.rows**2).sum(axis=0)
        varies = np.ptp(self.rows, axis=0) > 0
        if not 0 < n_contrasts < len(labels) - 2:
            return np.zeros_like(varies)
        means = group_means(labels, self.rows, np.ones(len(labels)))
        within = ((self.rows - means[labels]) ** 2).sum(axis=0)
        squares = _between_squares(total[varies], within[varies], len(labels), n_contrasts, n_rows)
        shrunken = shrunken_squares(squares, n_contrasts, self.shrinkage, *self.seeds.spawn(1))
        varies[varies] = shrunken > chdtri(n_contrasts, _FALSE_ALARMS)
        return varies

    def _rebuild(self, found: Clustering, support: Bools, tolerance: float) -> Embedding | None:
        """Lay out other columns, unless that changes nothing or dissolves a cluster."""
        is_same = (support == found.embedding.support).all()
        if is_same or not support.any() or self.workers.monitor.interrupted:
            return None
        embedding = self.recipe.embed(self.rows, support)
        loss = _leaving(embedding, found.labels) - _leaving(found.embedding, found.labels)
        is_lost = (loss > tolerance) & (np.bincount(found.labels) >= constants.FEWEST_ROWS)
        return embedding if self._has_enough_points(embedding) and not is_lost.any() else None

    def _has_enough_points(self, embedding: Embedding) -> bool:
        return len(embedding.data.points) >= (self.n_clusters or 1)


def _between_squares(
    total: Floats, within: Floats, n_rows: int, n_contrasts: int, n_counted: int
) -> Floats:
    """Return Bartlett's statistic, which is χ² for a column of noise, whatever its variance."""
    # A few rows say little about a column's noise, so it borrows from the typical column's.
    variance = within / (n_rows - 1 - n_contrasts)
    borrowed = _BORROWED_ROWS * np.minimum(variance, np.median(variance))
    unexplained = (within + borrowed) / np.maximum(total + borrowed, 1e-300)
    count = n_counted + _BORROWED_ROWS - 2 - n_contrasts / 2
    return -count * np.log(np.clip(unexplained, 1e-12, 1.0))


def _subdivide(data: Points, labels: Ints, count: int) -> Ints:
    """Halve the most spread-out piece until there are `count`, then tidy them as k-means does."""
    labels = labels.copy()
    for new in range(labels.max() + 1, count):
        offsets = data.points - group_means(labels, data.points, data.counts)[labels]
        widest = np.flatnonzero(labels == np.bincount(labels, (offsets**2).sum(axis=1)).argmax())
        is_moved = along_longest_axis(data.points[widest]) > 0
        if is_moved.all() or not is_moved.any():
            break
        labels[widest[is_moved]] = new
    return move_to_nearest_centres(labels, data.points, data.counts)


def _leaving(embedding: Embedding, labels: Ints) -> Floats:
    """Return the share of each cluster's links that end in another cluster."""
    label_of_point = np.empty(len(embedding.data.points), dtype=labels.dtype)
    label_of_point[embedding.point_of_row] = labels
    start, end = label_of_point[embedding.data.links].T
    # A row that has become equal to a row of another cluster has left its own altogether.
    strays = labels[label_of_point[embedding.point_of_row] != labels]
    sizes = np.bincount(labels)
    n_links = np.maximum(np.bincount(start, minlength=len(sizes)), 1)
    leaving = np.bincount(start[start != end], minlength=len(sizes)) / n_links
    return leaving + np.bincount(strays, minlength=len(sizes)) / sizes
