"""Outlines and routes as plain arrays, which need no geometry library to save or to draw."""

import math
from typing import NamedTuple

import numpy as np

from graphfuse._types import Bools, Floats, Ints

# Nearer the poles no single stretch makes a fair map, so it grows no further.
_HIGHEST_LATITUDE = 80.0


class Paths(NamedTuple):
    """Path k runs through ``points[starts[k]:starts[k + 1]]``, and belongs to ``owners[k]``."""

    points: Floats
    starts: Ints
    owners: Ints

    @classmethod
    def of_lengths(cls, points: Floats, lengths: Ints, owners: Ints) -> "Paths":
        """Cut `points` into consecutive paths, dropping the empty ones."""
        return cls(points, np.r_[0, lengths[lengths > 0].cumsum()], owners[lengths > 0])

    @classmethod
    def regular(cls, points: Floats) -> "Paths":
        """Make path k of ``points[k]``, from an array of shape (paths, length, 2)."""
        count, length, _ = points.shape
        return cls(points.reshape(-1, 2), length * np.arange(count + 1), np.arange(count))

    def owned_by(self, chosen: Bools) -> "Paths":
        """Keep the paths of some owners."""
        kept, lengths = chosen[self.owners], np.diff(self.starts)
        return Paths.of_lengths(self.points[kept.repeat(lengths)], lengths * kept, self.owners)

    def split(self) -> list[Floats]:
        """Return each path's points."""
        return np.split(self.points, self.starts[1:-1]) if len(self.owners) else []


def are_degrees(points: Floats) -> bool:
    """Whether points can be longitudes and latitudes."""
    return not (np.abs(points) > [360, 90]).any()


def aspect_of_degrees(points: Floats) -> float:
    """Return how much longer a degree of latitude is than one of longitude, amid the points."""
    middle = (np.nanmin(points[:, 1]) + np.nanmax(points[:, 1])) / 2
    return 1 / math.cos(math.radians(min(abs(float(middle)), _HIGHEST_LATITUDE)))
