"""Several heaps that touch, judged together.

Merging judges one border at a time. Between heaps that touch each valley is too shallow to count
alone, and once two have merged they are no heap, so the rest follow. Here a normal mixture places
all the heaps at once, and the evidence of their valleys is pooled. A mixture also tiles a uniform
or a curved cloud, but its tiles have no valleys between them.
"""

import math
import warnings
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist, squareform
from scipy.special import chdtri
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture

from graphfuse._types import Floats, Ints
from graphfuse.clustering import constants
from graphfuse.clustering.choice import Choice
from graphfuse.clustering.points import Points, members_of


class Heaps(NamedTuple):
    """A normal mixture of some points, and the valleys along its spanning tree."""

    memberships: Floats
    """Per point and heap, the probability that the one is from the other."""
    pairs: Ints
    depths: Floats
    """Per pair, by how many standard errors there are fewer rows between them than at either."""


def part_heaps(data: Points, choice: Choice) -> Choice:
    """Replace the clusters of each component by its heaps, if they are more and are distinct."""
    labels, probabilities = choice.labels.astype(np.intp), choice.probabilities.copy()
    n_settled = 0
    # On a line, chance gaps break the links into components.
    parts = data.parts if data.points.shape[1] > 1 else np.zeros_like(data.parts)
    for part in members_of(parts):
        heaps = find_heaps(data, part)
        if heaps is not None and _improves_on(heaps, labels[part]):
            labels[part] = labels.max() + 1 + heaps.memberships.argmax(axis=1)
            probabilities[part] = heaps.memberships.max(axis=1).round(6)
            n_settled += len(part)
    if not n_settled:
        return choice
    return choice._replace(
        labels=_with_strays(data, choice.labels, labels),
        probabilities=probabilities,
        agreement=max(choice.agreement, n_settled / len(labels)),
    )


def hints_at_heaps(data: Points) -> bool:
    """Whether one cluster has valleys that chance seldom makes, though too shallow to part it."""
    if data.nearest is None:  # The caller's graph, not density, says what touches.
        return False
    heaps = find_heaps(data, np.arange(len(data.points)))
    return heaps is not None and _pooled(heaps.depths) > constants.LIKELY_VALLEYS


def find_heaps(data: Points, group: Ints) -> Heaps | None:
    """Fit heaps of one shape to a group of points; None if one is best, or some are mere clumps."""
    counts = data.counts[group].astype(int)
    if len(group) < 2 * constants.ROWS_PER_HEAP:
        return None
    points = data.points[group] - np.average(data.points[group], axis=0, weights=counts)
    rows = _unrounded(points, counts)
    _, singular, axes = np.linalg.svd(rows, full_matrices=False)
    axes = axes[singular > 1e-6 * singular[0]][: constants.MOST_AXES]
    projection = axes.T * math.sqrt(len(rows)) / singular[0]
    mixture = _best_mixture(rows @ projection)
    if mixture.n_components == 1 or mixture.weights_.min() * len(rows) < constants.ROWS_PER_HEAP:
        return None
    # In these units every heap is round, with an sd of 1.
    places = rows @ projection @ mixture.precisions_cholesky_
    centres = mixture.means_ @ mixture.precisions_cholesky_
    pairs = np.column_stack(minimum_spanning_tree(squareform(pdist(centres))).nonzero())
    depths = np.array([_depth_between(places, centres[a], centres[b]) for a, b in pairs])
    return Heaps(mixture.predict_proba(points @ projection), pairs, depths)


def _improves_on(heaps: Heaps, labels: Ints) -> bool:
    """Whether the heaps subdivide the clusters that `labels` has, with valleys to show for it."""
    homes = np.array([np.bincount(labels, shares).argmax() for shares in heaps.memberships.T])
    sizeable = np.flatnonzero(np.bincount(labels) >= constants.ROWS_PER_HEAP)
    is_new = homes[heaps.pairs[:, 0]] == homes[heaps.pairs[:, 1]]
    if not (is_new.any() and np.isin(sizeable, homes).all() and (heaps.depths > 0).all()):
        return False
    # A gap that is already known must not vouch for the rest.
    are_new_likely = _pooled(heaps.depths[is_new]) > constants.LIKELY_VALLEYS
    return are_new_likely and _pooled(heaps.depths) > constants.PLAIN_VALLEYS


def _with_strays(data: Points, before: Ints, after: Ints) -> Ints:
    """Renumber `after`, where stray points of a cluster that was parted join the nearest heap."""
    is_heap = after > before.max()
    is_stray = ~is_heap & np.isin(before, before[is_heap])
    nearest = KDTree(data.points[is_heap]).query(data.points[is_stray])[1]
    after[is_stray] = after[is_heap][nearest]
    return np.unique(after, return_inverse=True)[1]


def _pooled(depths: Floats) -> float:
    """Return Stouffer's sum of normal scores."""
    return float(depths.sum() / math.sqrt(len(depths)))


def _unrounded(points: Floats, counts: Ints) -> Floats:
    """Spread equal rows over the step to which each column is rounded, lest a step be a valley."""
    gaps = (np.diff(np.unique(column)) for column in points.T)
    steps = np.array([gap.min() if len(gap) else 0.0 for gap in gaps])
    rows = np.repeat(points, counts, axis=0)
    return rows + steps * np.random.default_rng(0).uniform(-0.5, 0.5, rows.shape)


def _best_mixture(rows: Floats) -> GaussianMixture:
    """Add heaps until BIC has stopped falling."""
    most = min(len(rows) // constants.ROWS_PER_HEAP, constants.MOST_HEAPS)
    mixtures, scores = [], []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # Such a fit only scores worse.
        for count in range(1, most + 1):
            mixture = GaussianMixture(count, covariance_type="tied", random_state=0).fit(rows)
            mixtures.append(mixture)
            scores.append(mixture.bic(rows))
            if count > np.argmin(scores) + constants.HEAPS_AHEAD:
                break
    return mixtures[np.argmin(scores)]


def _depth_between(places: Floats, start: Floats, end: Floats) -> float:
    """Count rows in three equal slices of a tube: around each centre, and between them."""
    line = end - start
    along = (places - start) @ line / (line @ line)
    across = ((places - start - np.outer(along, line)) ** 2).sum(axis=1)
    is_inside = across <= chdtri(max(len(line) - 1, 1), 1 - constants.SHARE_IN_TUBE)
    slices = np.round(2 * along[is_inside])
    left, middle, right = (np.count_nonzero(slices == index) for index in range(3))
    # The root of a count has a variance of a quarter.
    return math.sqrt(2) * (math.sqrt(min(left, right)) - math.sqrt(middle))
