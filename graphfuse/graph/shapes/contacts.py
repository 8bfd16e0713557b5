"""Which areas touch, and which lines meet."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphfuse._checks import count, report, warn
from graphfuse._types import Floats, Ints
from graphfuse.graph.builders import simple_edges
from graphfuse.graph.labels import name_some
from graphfuse.graph.links import meetings
from graphfuse.graph.paths import Paths
from graphfuse.graph.shapes.globe import FULL_TURN
from graphfuse.graph.shapes.sites import count_groups, edges_of_members

Shapes = NDArray[Any]

# Shapes touch across a gap of this share of their usual size, which reprojection can leave.
_HAIRLINE = 1e-5
# A gap of this share is too narrow to see on the map, and is likely a slip of digitising.
_SLIVER = 1e-2
# On a sound map, closing such gaps adds only the odd pair whose corners nearly meet.
_NEAR_CORNERS = 0.1
# A gap that is as wide as the tolerance is closed, however its coordinates were rounded.
_LEEWAY = 1 + 1e-6
# An area of a map touches about six others. With this many on average, they lie in heaps.
_HEAP = 50
_HEAP_SAMPLE = 100


def usual_size(shapes: Shapes) -> float:
    """Return the median diagonal of the shapes' bounding boxes."""
    import shapely

    west, south, east, north = shapely.bounds(shapes).T
    return float(np.nanmedian(np.hypot(east - west, north - south)))


def widest_gap(shapes: Shapes, tolerance: float | None) -> float:
    """Return how far apart two shapes may be, and still count as touching."""
    return _HAIRLINE * usual_size(shapes) if tolerance is None else _LEEWAY * tolerance


class Areas:
    """Polygons, which touch along a border or at a corner. Copies of one are searched once."""

    def __init__(self, shapes: Shapes, on_globe: bool) -> None:
        import shapely

        first_rows: dict[bytes | int, int] = {}
        outlines = shapely.to_wkb(shapely.normalize(shapes))
        copy_of = [first_rows.setdefault(key or row, row) for row, key in enumerate(outlines)]
        firsts, self.sites = np.unique(copy_of, return_inverse=True)
        self.distinct, self.on_globe = shapes[firsts], on_globe
        self.tree = shapely.STRtree(self.distinct)

    def lie_in_heaps(self) -> bool:
        """Whether so many overlap that their contacts would grow as their number squared."""
        sample = self.distinct[:: 1 + len(self.distinct) // _HEAP_SAMPLE]
        _, touched = self.tree.query(sample, predicate="intersects")
        return len(touched) > _HEAP * len(sample)

    def edges(self, gap: float) -> Ints:
        """Return the pairs that are at most `gap` apart."""
        pairs = _pairs_within(self.distinct, self.tree, gap, self.on_globe)
        site_edges, _ = simple_edges(pairs, None, len(self.distinct))
        return edges_of_members(site_edges, self.sites)


class Lines:
    """Lines, which meet where one ends on another or they share a vertex. A bridge does neither."""

    def __init__(self, shapes: Shapes, routes: Paths, on_globe: bool) -> None:
        import shapely

        vertices, vertex_at, uses = np.unique(
            routes.points, axis=0, return_inverse=True, return_counts=True
        )
        ends = np.r_[routes.starts[:-1], routes.starts[1:] - 1]
        is_junction = uses > 1
        is_junction[vertex_at.ravel()[ends]] = True
        self.junctions = vertices[is_junction]
        self.tree, self.on_globe = shapely.STRtree(shapes), on_globe

    def meetings(self, gap: float) -> tuple[Ints, Floats]:
        """Return the pairs that come within `gap` of one junction, and where that lies."""
        import shapely

        pairs = _pairs_within(shapely.points(self.junctions), self.tree, gap, self.on_globe)
        edges, places = meetings(pairs[:, 0], pairs[:, 1], len(self.tree.geometries))
        return edges, self.junctions[places]

    def edges(self, gap: float) -> Ints:
        """Return the pairs that meet."""
        return self.meetings(gap)[0]


def _pairs_within(probes: Shapes, tree: Any, gap: float, on_globe: bool) -> Ints:
    """Pair each probe with the tree's shapes within `gap` of it, also across the antimeridian."""
    import shapely

    found = [tree.query(probes, predicate="dwithin", distance=gap).T]
    if on_globe:
        west, _, east, _ = shapely.total_bounds(tree.geometries)
        bounds = shapely.bounds(probes)
        at_east_edge = np.flatnonzero(bounds[:, 2] + gap >= west + FULL_TURN)
        at_west_edge = np.flatnonzero(bounds[:, 0] - gap <= east - FULL_TURN)
        for rows, turn in ((at_east_edge, -FULL_TURN), (at_west_edge, FULL_TURN)):
            moved = _moved_east(probes[rows], turn)
            probe, shape = tree.query(moved, predicate="dwithin", distance=gap)
            found.append(np.column_stack([rows[probe], shape]))
    return np.concatenate(found)


def _moved_east(shapes: Shapes, degrees: float) -> Shapes:
    import shapely

    return shapely.transform(shapes, lambda points: points + np.array([degrees, 0]))


def report_contacts(nodes: NDArray[Any], shapes: Shapes, edges: Ints, kind: str) -> None:
    """Say how many pairs touch, and warn of the shapes that touch no other."""
    import shapely

    report(f"{len(nodes):,} {kind}, of which {count(len(edges), 'pair touches', 'pairs touch')}")
    alone = (np.bincount(edges.ravel(), minlength=len(nodes)) == 0) & ~shapely.is_missing(shapes)
    if alone.any():
        warn(
            f"{alone.sum():,} of {len(nodes):,} {kind} touch no other, and so borrow from none: "
            f"{name_some(nodes[alone])}; give tolerance= to reach across gaps, or link the nearest "
            "by their centroids, with --neighbors on the command line"
        )


def warn_of_slivers(
    shapes: Shapes, edges: Ints, edges_within: Callable[[float], Ints], kind: str
) -> None:
    """Warn where gaps too narrow to see split a map, or part many of its neighbours."""
    sliver = _SLIVER * usual_size(shapes)
    closed = edges_within(sliver)
    n_groups = len(count_groups(edges, len(shapes)))
    n_closed_groups = len(count_groups(closed, len(shapes)))
    if n_closed_groups < n_groups:
        harm = f"split the map into {n_groups:,} groups, where there would be {n_closed_groups:,}"
    elif kind == "areas" and len(closed) > (1 + _NEAR_CORNERS) * len(edges):
        harm = f"part {count(len(closed) - len(edges), 'pair')} of them"
    else:
        return
    unit = 10.0 ** math.floor(math.log10(sliver))
    enough = math.ceil(sliver / unit) * unit
    warn(f"narrow gaps between the {kind} {harm}; give tolerance={enough:g} to close them")
