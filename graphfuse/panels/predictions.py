"""Several ways to predict every cell of a table from the other cells."""

from typing import Any

import numpy as np

from graphfuse._types import Bools, Floats
from graphfuse.panels.bridging import bridged
from graphfuse.panels.likeness import PARTNERS, find_partners, regressed
from graphfuse.panels.low_rank import completed
from graphfuse.panels.panel import TINY, Panel, row_sds
from graphfuse.panels.profiles import analogues, usual_pattern

# Slow departures are shared more widely than quick ones. They last some this many steps.
_SLOW = 5.0
# Around hubs, counting common neighbours would cost more than all the rest.
_MOST_PATHS_PER_NODE = 5000


def predictions(panel: Panel) -> dict[str, Floats]:
    """Return each way's table, by name."""
    standard, levels, sds = panel.standardised()
    tables: dict[str, Floats] = {
        name: levels + sds * table for name, table in _standard(standard, levels / sds)
    }
    is_alive = panel.seen.sum(axis=1) > 0
    if is_alive.any() and not is_alive.all():
        _fill_dead_nodes(panel, tables, is_alive)
    return tables


def _standard(panel: Panel, offsets: Floats) -> list[tuple[str, Floats]]:
    from scipy.ndimage import gaussian_filter1d

    values, seen = panel.values, panel.seen

    def continued(table: Floats) -> Floats:
        return table + bridged(values - table, seen)

    ways = [("own course", bridged(values, seen))]
    usual = usual_pattern(panel) if panel.periods else np.zeros(values.shape)
    if panel.periods:
        ways.append(("usual pattern", continued(usual)))
    first = np.where(seen, values, ways[-1][1])
    ways.append(("neighbours", continued(usual + panel.around(first - usual, seen + 0.1))))
    first = (ways[-1][1] + ways[-2][1]) / 2
    # Uncentred, a table of products, such as a node's size times a day's, has rank one.
    shift = offsets * (np.abs(offsets) < 5)
    # With noise of one size in all rows, the nodes that show the shared pattern best count most.
    noise = row_sds(np.diff(values - usual), seen[:, 1:] & seen[:, :-1])
    low_rank = noise * completed(panel.holding((values + shift) / noise), (first + shift) / noise)
    low_rank -= shift
    ways.append(("low rank", low_rank))

    departures = np.where(seen, values, (first + low_rank) / 2) - usual
    partners, slow = find_partners(panel, departures), gaussian_filter1d(departures, _SLOW)
    own = [panel.around(departures, seen + 0.1)]
    own.append(regressed(panel.holding(slow), [(slow, find_partners(panel, slow))], []))
    closest = partners[:, : PARTNERS // 2]
    beside = np.pad(departures, ((0, 0), (1, 1)), "edge")
    shared = [(departures, partners), ((beside[:, 2:] + beside[:, :-2]) / 2, closest)]
    if panel.periods:
        like_cycles = analogues(panel, usual, closest)
        ways.append(("like cycles", continued(like_cycles)))
        own += [usual, like_cycles - usual]
        shared.append((usual, closest))
    ways.append(
        ("like nodes", continued(usual + regressed(panel.holding(values - usual), shared, own)))
    )
    return ways


def _fill_dead_nodes(panel: Panel, tables: dict[str, Floats], is_alive: Bools) -> None:
    """Give a node without readings the mean of all, and part of its surroundings' lead over that.

    The parts are those that predict each other node best without its own readings.
    """
    from scipy.optimize import nnls

    filled = np.where(panel.seen, panel.values, tables["like nodes"])[is_alive]
    overall = filled.mean(axis=0)
    leads = np.zeros(panel.values.shape)
    leads[is_alive] = filled - overall
    parts = []
    for links in _surroundings(panel):
        around = links @ leads / (links @ is_alive + TINY)[:, None]
        levels = around.mean(axis=1, keepdims=True)
        parts += [np.broadcast_to(levels, leads.shape), around - levels]
    design = np.array([part[is_alive].ravel() for part in parts])
    gram = design @ design.T
    root = np.linalg.cholesky(gram + np.diag(np.diag(gram) / is_alive.sum() + TINY)).T
    shares = nnls(root, np.linalg.solve(root.T, design @ leads[is_alive].ravel()))[0]
    predicted = overall + np.tensordot(shares, [part[~is_alive] for part in parts], axes=1)
    for table in tables.values():
        table[~is_alive] = predicted


def _surroundings(panel: Panel) -> list[Any]:
    """Weigh each node's neighbours: as the graph does, and by the neighbours that they share."""
    from scipy.sparse import eye_array

    links = panel.adjacency
    touching = (links > 0).astype(float)
    degrees = touching.sum(axis=1)
    if (degrees**2).sum() > _MOST_PATHS_PER_NODE * len(degrees):
        return [links]
    closed = touching + eye_array(len(degrees))
    shared = (closed @ closed * touching).tocoo()
    shared.data = (shared.data / (degrees[shared.row] + degrees[shared.col] + 2 - shared.data)) ** 4
    return [links, shared.tocsr()]
