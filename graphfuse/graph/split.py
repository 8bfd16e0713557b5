"""Cutting a graph into overlapping parts, and picking a sample of it. Both depend on it alone."""

import itertools
import math
from collections.abc import Iterator
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from graphfuse._types import Bools, Floats, Ints
from graphfuse.graph.core import Graph, Grid
from graphfuse.graph.neighbourhoods import nearest_marked
from graphfuse.graph.topology import adjacency_of, per_graph

# A cell is small enough for a sample to hold a dozen, and wide beside the reach of any member.
_CELL_SIZE = 1600
# A node's estimate hardly depends on what lies this many edges away, if the two are on a mesh.
_TILE_HALO = {2: 12, 3: 4, 4: 2}
# Elsewhere a halo grows to this share of its part. It is never shallower, nor deeper, than these.
_HALO_SHARE, _HALO_DEPTHS = 0.15, (3, 100)


class Part(NamedTuple):
    """A core, which no other part's overlaps, with a halo around it."""

    nodes: Ints
    """In rising order."""
    trust: Any
    """1 in the core, and falling through the halo toward 0."""

    @property
    def is_core(self) -> Bools:
        return self.trust == 1


def split(graph: Graph, size: int) -> list[Part]:
    """Return parts whose cores have at most about `size` nodes, or none if no cut is narrow."""
    if isinstance(graph, Grid) and len(graph.shape) in _TILE_HALO:
        return list(_tiles(graph, size))
    cells, parts = _cells(graph), []
    n_parts = 2 * math.ceil(graph.n_nodes / (2 * size))  # An even number keeps two workers busy.
    owner = _grouped(graph, cells, n_parts)[cells]
    cores = np.split(np.argsort(owner, kind="stable"), np.bincount(owner).cumsum()[:-1])
    is_taken = np.zeros(graph.n_nodes, dtype=bool)
    for core in cores:
        if not len(core):
            continue
        if (part := _with_halo(graph, core, is_taken)) is None:
            return []
        parts.append(part)
    return parts if len(parts) > 1 else []


def stretches(n_nodes: int, starts: Ints, sureness: Floats, size: int) -> list[Part]:
    """Cut a chain about every `size` nodes, at the surest of the segments' `starts` nearby.

    The two sides of a sure change are independent, so a halo only gives context and has no say.
    """
    n_parts = 2 * math.ceil(n_nodes / (2 * size))
    nearest = np.rint(starts * (2 * n_parts / n_nodes)).astype(int)
    cuts = [0, n_nodes]
    for target in range(2, 2 * n_parts, 2):
        if len(near := np.flatnonzero(nearest == target)):
            cuts.insert(-1, int(starts[near[sureness[near].argmax()]]))
    parts = []
    for low, high in itertools.pairwise(cuts):
        nodes = np.arange(max(low - _CELL_SIZE, 0), min(high + _CELL_SIZE, n_nodes), dtype=np.int32)
        parts.append(Part(nodes, ((low <= nodes) & (nodes < high)).astype(np.float32)))
    return parts


def regions(graph: Graph, count: int) -> list[Part]:
    """Cut a small graph into `count` parts of even size, each with its neighbours as a halo."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    ends = abs(graph.incidence())
    touching = (ends.T @ ends).tocsr()
    parts = []
    for core in np.array_split(reverse_cuthill_mckee(touching, symmetric_mode=True), count):
        around = np.setdiff1d(touching[core].indices, core)
        # Around a hub the halo would be the whole graph.
        nodes = np.union1d(core, around[: math.ceil(_HALO_SHARE * len(core))])
        parts.append(Part(nodes, _fading(1 - np.isin(nodes, core), 1)))
    return parts


def windows(length: int, count: int, depth: int) -> list[Part]:
    """Cut a row of places into `count` even windows, with halos of this `depth`."""
    parts = []
    for low, high in itertools.pairwise(k * length // count for k in range(count + 1)):
        places = np.arange(max(low - depth, 0), min(high + depth, length))
        parts.append(Part(places, _fading(np.abs(places - places.clip(low, high - 1)), depth)))
    return parts


def _fading(depths: Any, deepest: Any) -> Any:
    """Return the trust in nodes that lie at these depths in a halo."""
    return np.square(1 - depths / (deepest + 1), dtype=np.float32)


def _tiles(grid: Grid, size: int) -> Iterator[Part]:
    counts = np.ones(len(grid.shape), dtype=int)
    while np.prod(grid.shape / counts) > size:
        counts[np.argmax(grid.shape / counts)] += 1
    depth = _TILE_HALO[
        max(int(np.count_nonzero(counts > 1)), 2)
    ]  # A thin stack is cut like a picture.
    number = np.arange(math.prod(grid.shape), dtype=np.int32).reshape(grid.shape)
    if grid.mask is not None:
        number = np.where(grid.mask, np.cumsum(grid.mask, dtype=np.int32)[number] - 1, -1)
    axes = [windows(side, k, depth) for side, k in zip(grid.shape, counts, strict=True)]
    for box in itertools.product(*axes):
        places, trusts = zip(*box, strict=True)
        nodes = number[np.ix_(*places)]
        part = Part(nodes[nodes >= 0], reduce(np.multiply.outer, trusts)[nodes >= 0])
        if part.is_core.any():
            yield part


@per_graph
def _cells(graph: Graph) -> Ints:
    """Number some compact cells that cover the graph: boxes, or the nodes nearest to a centre."""
    if isinstance(graph, Grid):
        sides = np.ones(len(graph.shape), dtype=int)
        while sides.prod() < _CELL_SIZE and (sides < graph.shape).any():
            sides += sides < graph.shape
        boxes = np.zeros((), dtype=np.int32)
        for length, side in zip(graph.shape, sides, strict=True):
            count = max(length // int(side), 1)
            along = (np.arange(length) * count // length).astype(np.int32)
            boxes = np.add.outer(boxes * count, along)
        return boxes.ravel() if graph.mask is None else boxes[graph.mask]
    places = np.arange(graph.n_nodes)
    nearest = nearest_marked(graph, places % _CELL_SIZE == _CELL_SIZE // 2)
    # Components with no centre are gathered by their numbers, so that none is cut.
    strays = np.flatnonzero(nearest < 0)
    groups = graph.components[strays]
    nearest[strays] = graph.n_nodes + np.bincount(groups).cumsum()[groups]
    return (nearest // _CELL_SIZE + (nearest >= graph.n_nodes)).astype(np.int32)


def _grouped(graph: Graph, cells: Ints, n_parts: int) -> Ints:
    """Give each cell a part, by halving again and again across the graph's longest reach."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    sizes, ends = np.bincount(cells), cells[graph.edges]
    ends = ends[ends[:, 0] != ends[:, 1]]
    links = coo_array((np.ones(len(ends)), ends.T), shape=(len(sizes), len(sizes))).tocsr()
    owner, pending = np.zeros(len(sizes), dtype=np.int32), [(np.flatnonzero(sizes), 0, n_parts)]
    while pending:
        members, first, count = pending.pop()
        owner[members] = first
        if count > 1 and len(members) > 1:
            members = members[reverse_cuthill_mckee(links[members][:, members])]
            middles, half = sizes[members].cumsum() - sizes[members] / 2, count // 2
            is_early = middles < sizes[members].sum() * half / count
            pending += [(members[is_early], first, half)]
            pending += [(members[~is_early], first + half, count - half)]
    return owner


def _with_halo(graph: Graph, core: Ints, is_taken: Bools) -> Part | None:
    """Add the nodes around a core, ring by ring, unless they would outnumber it.

    `is_taken` is working memory, and all False between parts.
    """
    start, neighbour, _ = adjacency_of(graph)
    rings, share = [core], 0.0
    is_taken[core] = True
    while len(rings[-1]) and len(rings) <= _HALO_DEPTHS[share < _HALO_SHARE]:
        counts = start[rings[-1] + 1] - start[rings[-1]]
        arcs = np.arange(counts.sum()) + np.repeat(start[rings[-1] + 1] - counts.cumsum(), counts)
        rings.append(np.unique(neighbour[arcs][~is_taken[neighbour[arcs]]]))
        is_taken[rings[-1]] = True
        share += len(rings[-1]) / len(core)
        if share > 1:
            return None
    nodes, deepest = np.concatenate(rings).astype(np.int32), len(rings) - 1
    is_taken[nodes] = False
    order, depths = nodes.argsort(), np.repeat(np.arange(len(rings)), list(map(len, rings)))
    return Part(nodes[order], _fading(depths[order], deepest))


def typical_cells(graph: Graph, values: Floats, is_seen: Bools, size: int) -> Ints:
    """Return about `size` nodes, in cells at even ranks of the values' variance within them.

    The busiest cell is always among them, so that rare features have a say.
    """
    cells = _cells(graph)
    counts = np.bincount(cells, is_seen)
    spread = np.zeros(len(counts))
    for row in values:
        means = np.bincount(cells, row * is_seen) / np.maximum(counts, 1)
        spread += np.bincount(cells, (row - means[cells]) ** 2 * is_seen)
    ranked = np.argsort(-spread / np.maximum(counts, 1), kind="stable")
    ranked = ranked[counts[ranked] > 0]
    # Each cell's chance goes with its readings, and a cell that is met twice is taken once.
    ends, sizes = counts[ranked].cumsum(), np.bincount(cells)[ranked]
    n_cells = math.ceil(size / np.average(sizes, weights=counts[ranked]))
    chosen = ranked[ends.searchsorted(np.arange(n_cells) * ends[-1] / n_cells, side="right")]
    return np.flatnonzero(np.isin(cells, chosen, kind="table"))
