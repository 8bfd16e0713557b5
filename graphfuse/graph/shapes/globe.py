"""Longitudes and latitudes, which wrap round at the antimeridian."""

import numpy as np

from graphfuse._types import Floats

FULL_TURN = 360.0


def on_sphere(points: Floats) -> Floats:
    """Turn degrees into unit vectors, whose distances rank as those on the globe do."""
    east, north = np.radians(points).T
    return np.column_stack(
        [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    )


def in_degrees(vectors: Floats) -> Floats:
    """Return the longitude and latitude at which each vector points."""
    x, y, z = vectors.T
    return np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))


def seam_between(wests: Floats, easts: Floats) -> float | None:
    """Return a longitude that parts spans which lie at the two edges of a flat map.

    Those west of it belong a full turn further east, as eastern Fiji does. There is no seam
    unless the spans leave more than half of the map empty between them.
    """
    if len(wests) < 2:
        return None
    order = np.argsort(wests)
    covered_to = np.maximum.accumulate(easts[order])[:-1]
    gaps = wests[order][1:] - covered_to
    widest = gaps.argmax()
    if gaps[widest] <= FULL_TURN / 2:
        return None
    return float(covered_to[widest] + gaps[widest] / 2)


def across_seam(points: Floats, seam: float | None) -> Floats:
    """Move the points that lie west of the seam a full turn east."""
    moved = points.copy()
    if seam is not None:
        moved[points[:, 0] < seam, 0] += FULL_TURN
    return moved
