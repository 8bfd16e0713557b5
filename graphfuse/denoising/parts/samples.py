"""The readings on a piece of a graph."""

from typing import TypeVar

import numpy as np

from graphfuse._types import Bools, Ints
from graphfuse._units import first_members
from graphfuse.denoising import constants
from graphfuse.denoising.reading.covariates import independent_columns
from graphfuse.graph.split import typical_cells
from graphfuse.graph.topology import subgraph
from graphfuse.likelihoods import Readings

Data = TypeVar("Data", bound=Readings)


def sample_of(data: Data) -> Data:
    """Return the readings in some compact cells, from the calmest to the busiest."""
    return part_of(data, sample_nodes(data))[0]


def sample_nodes(data: Readings) -> Ints:
    """Return the nodes of `sample_of`."""
    size = int(np.clip(data.graph.n_nodes * constants.SAMPLED_SHARE, *constants.SAMPLE_SIZES))
    return typical_cells(data.graph, data.values, data.weights.max(axis=0) > 0, size)


def part_of(data: Data, nodes: Ints) -> tuple[Data, Ints]:
    """Return the readings at some nodes, and the origin of each edge between them."""
    graph, edges = subgraph(data.graph, nodes)
    part, groups = data.on(graph, nodes), graph.components
    if len(part.covariates):  # A category may be absent here.
        _, is_told = independent_columns(part.covariates, graph, part.weights.min(axis=0) > 0)
        part = part.with_covariates(part.covariates * is_told[:, None])
    # Cutting can leave a piece with no reading. Its stand-in is then as vague as the signal.
    is_blank = np.array([np.bincount(groups, row) == 0 for row in part.weights])
    if is_blank.any():
        part.weights[:, first_members(groups)] += is_blank / (1 + part.values.var())
    return part, edges


def told_covariates(part: Readings) -> Bools:
    """Mark the covariates whose effect a part can tell."""
    return np.count_nonzero(part.covariates, axis=1) > 0
