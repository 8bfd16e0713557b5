"""Predicting each node from those that move with it, whether or not the graph joins them."""

from collections.abc import Callable, Iterator

import numpy as np

from graphfuse._types import Floats, Ints
from graphfuse.panels.low_rank import leading_directions
from graphfuse.panels.panel import TINY, Panel

PARTNERS = 14
"""More add little that these do not tell, and each costs a coefficient."""
# Partners are sought within groups of similar nodes of at most this size, to keep the work linear.
_GROUP = 512
# Added to the correlations' diagonal, since errors run in spells; and this much for each
# coefficient per reading, which matters in a short table.
_RIDGE, _RIDGE_PER_COEFFICIENT = 0.01, 0.5
_CELLS_PER_BATCH = 20_000


def find_partners(panel: Panel, filled: Floats, count: int = PARTNERS) -> Ints:
    """Return the nodes whose rows of `filled` correlate most with each node's, the best first."""
    centred = filled - filled.mean(axis=1, keepdims=True)
    unit = (centred / (np.linalg.norm(centred, axis=1, keepdims=True) + TINY)).astype(np.float32)
    # What was filled in only echoes the other nodes.
    trust = np.sqrt(panel.seen.mean(axis=1))
    partners = np.empty((len(unit), min(count, len(unit) - 1)), np.int64)
    for group in _groups(unit, np.arange(len(unit))):
        merits = np.abs(unit[group] @ unit[group].T) * trust[group]
        np.fill_diagonal(merits, -1)
        partners[group] = group[np.argsort(-merits, axis=1)[:, : partners.shape[1]]]
    return partners


def _groups(unit: Floats, nodes: Ints) -> Iterator[Ints]:
    """Halve the nodes along the direction in which they differ most, until groups are small."""
    if len(nodes) <= _GROUP:
        yield nodes
        return
    rows = unit[nodes]
    scores = leading_directions(rows - rows.mean(axis=0), 2)[:, 0]
    for half in np.array_split(nodes[np.argsort(scores)], 2):
        yield from _groups(unit, half)


def regressed(panel: Panel, shared: list[tuple[Floats, Ints]], own: list[Floats]) -> Floats:
    """Predict each node by ridge regression, leaving each reading out of its own prediction.

    The regressors are the node's rows of the tables in `own`, and for each table in `shared`,
    the rows of the node's partners.
    """

    def regressors(nodes: slice) -> Floats:
        rows = [table[partners[nodes]] for table, partners in shared]
        rows += [table[nodes, None] for table in own]
        return np.concatenate([*rows, np.ones_like(panel.values[nodes, None])], axis=1)

    return _ridge(panel, regressors)


def _ridge(panel: Panel, regressors: Callable[[slice], Floats]) -> Floats:
    predictions, size = np.empty(panel.values.shape), max(_CELLS_PER_BATCH // panel.n_times, 1)
    for first in range(0, len(predictions), size):
        nodes = slice(first, first + size)
        design, weights, values = regressors(nodes), panel.weights[nodes], panel.values[nodes]
        weighted = design * weights[:, None]
        gram, diagonal = weighted @ design.transpose(0, 2, 1), np.arange(design.shape[1])
        counts = panel.seen[nodes].sum(axis=1, keepdims=True) + 1
        shares = _RIDGE + _RIDGE_PER_COEFFICIENT * len(diagonal) / counts
        gram[:, diagonal, diagonal] += shares * (counts * np.mean(design**2, axis=2) + 1e-9)
        solved = np.linalg.inv(gram) @ weighted
        fitted = ((solved @ values[..., None]).transpose(0, 2, 1) @ design)[:, 0]
        leverages = np.einsum("nkt,nkt->nt", solved, design)
        predictions[nodes] = (fitted - leverages * values) / (1 - leverages)
    return predictions
