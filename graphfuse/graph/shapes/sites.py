"""Nodes that lie in one place, such as the readings of a well or the flats of a building.

Neighbours are found among the distinct sites, and only then handed to the nodes. Otherwise the
nodes of a site would be one another's nearest, and a stack of them would cost its square.
"""

import numpy as np

from graphfuse._checks import count, report, warn
from graphfuse._types import Floats, Ints
from graphfuse.graph.adjacency import connected_pieces
from graphfuse.graph.builders import knn_edges, simple_edges
from graphfuse.graph.links import meetings
from graphfuse.graph.shapes.globe import on_sphere

# Points this close, as a share of the extent of all, differ only by rounding.
_ROUNDING = 1e-7


def nearest_edges(points: Floats, k: int, on_globe: bool, tolerance: float | None = None) -> Ints:
    """Link each site to its `k` nearest. Points within `tolerance` share a site; NaN stay alone."""
    placed = np.flatnonzero(np.isfinite(points).all(axis=1))
    positions = on_sphere(points[placed]) if on_globe else points[placed]
    if tolerance is None:
        tolerance = _ROUNDING * float(np.ptp(positions, axis=0).max())
    elif on_globe:
        tolerance = float(np.radians(tolerance))
    firsts, sites = np.unique(_first_points_near(positions, tolerance), return_inverse=True)
    _, site_pairs, _ = knn_edges(positions[firsts], k, None)
    site_edges, _ = simple_edges(site_pairs, None, len(firsts))

    where = " on the globe" if on_globe else ""
    report(f"each place is linked to its {k} nearest{where}")
    if len(firsts) < len(placed):
        report(f"the {len(placed):,} rows lie at {count(len(firsts), 'distinct place')}")
    _warn_if_scattered(site_edges, len(firsts), k)
    return simple_edges(placed[edges_of_members(site_edges, sites)], None, len(points))[0]


def edges_of_members(site_edges: Ints, sites: Ints) -> Ints:
    """Link the nodes within each site, and each to one node of every neighbouring site."""
    members = np.argsort(sites, kind="stable")
    sizes = np.bincount(sites)
    starts = sizes.cumsum() - sizes
    n_links = sizes[site_edges].max(axis=1)
    ends = site_edges.repeat(n_links, axis=0)
    turns = np.arange(len(ends)) - (n_links.cumsum() - n_links).repeat(n_links)
    # The members of the smaller site take turns.
    between = members[starts[ends] + turns[:, None] % sizes[ends]]
    within, _ = meetings(sites, np.arange(len(sites)), len(sites))
    return simple_edges(np.concatenate([within, between]), None, len(sites))[0]


def count_groups(edges: Ints, n_nodes: int) -> Ints:
    """Return the size of each group of nodes that the edges hold together."""
    edges = np.ascontiguousarray(edges, dtype=np.int32)
    return np.bincount(connected_pieces(n_nodes, edges, np.ones(len(edges), dtype=bool)))


def _first_points_near(positions: Floats, tolerance: float) -> Ints:
    """Return, for each point, the point within `tolerance` that stands for its site."""
    from scipy.spatial import KDTree

    distinct, firsts, copy_of = np.unique(positions, axis=0, return_index=True, return_inverse=True)
    tree = KDTree(distinct)
    to_nearest = tree.query(distinct, k=2)[0][:, 1]
    leaders = np.where(to_nearest > tolerance, np.arange(len(distinct)), -1)
    # Each site is a ball round one point, so that a dense row of points cannot become one site.
    for point in np.flatnonzero(leaders < 0):
        if leaders[point] < 0:
            near = np.array(tree.query_ball_point(distinct[point], tolerance))
            leaders[near[leaders[near] < 0]] = point
    return firsts[leaders[copy_of.ravel()]]


def _warn_if_scattered(edges: Ints, n_sites: int, k: int) -> None:
    sizes = count_groups(edges, n_sites)
    if 2 * sizes.max() < n_sites:
        warn(
            f"linking each place to its {k} nearest leaves {len(sizes):,} separate groups; if the "
            "points of a group are one site, give tolerance= as the distance between them"
        )
