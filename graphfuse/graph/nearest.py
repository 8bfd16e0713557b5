"""Each point's nearest neighbours, and the links among them that clustering trusts."""

import math
from typing import NamedTuple

import numpy as np

from graphfuse._types import Bools, Floats, Ints

_ROUNDING = 1e-9


class Nearest(NamedTuple):
    """Row i lists point i's neighbours, the closest first."""

    distance: Floats
    neighbour: Ints

    @classmethod
    def among(cls, points: Floats, k: int) -> "Nearest":
        """Find `k` neighbours of each point, or all the other points if they are fewer."""
        from sklearn.neighbors import NearestNeighbors

        k = min(k, len(points) - 1)
        if k == 0:
            return cls(np.empty((1, 0)), np.empty((1, 0), dtype=np.intp))
        centred = points - points.mean(axis=0)  # Brute-force distances cancel badly far from zero.
        return cls(*NearestNeighbors(n_neighbors=k).fit(centred).kneighbors())

    def links(self, k: int, points: Ints | None = None) -> Ints:
        """List the directed links from `points` to their `k` nearest, less the one-sided ones.

        A point at the rim of a cluster runs out of near neighbours and reaches into the next
        cluster. So, but for the nearest third, a link is kept only if it is mutual.
        """
        points = np.arange(len(self.neighbour)) if points is None else points
        k = min(k, self.neighbour.shape[1])
        neighbour = self.neighbour[points, :k]
        reach = self.distance[:, k - 1] if k else np.zeros(1)
        kept: Bools = self.distance[points, :k] <= (1 + _ROUNDING) * reach[neighbour]
        kept[:, : math.ceil(k / 3)] = True
        return np.column_stack([points[kept.nonzero()[0]], neighbour[kept]])
