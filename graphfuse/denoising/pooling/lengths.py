"""How long the chains of a pool are, by the size and the kind of the data."""

from graphfuse.denoising import constants
from graphfuse.likelihoods import Readings
from graphfuse.likelihoods.counts import Counts
from graphfuse.mcmc.schedule import Effort, Length, Schedule


def is_large(data: Readings) -> bool:
    """Whether the errors of a few chains average out over the graph."""
    limit = constants.LARGE_FOR_COUNTS if isinstance(data, Counts) else constants.LARGE
    return data.graph.n_nodes + data.graph.n_edges > limit


def pilot_length(data: Readings) -> Length:
    """Return that of the first chain, which gives the others their start."""
    return constants.LARGE_PILOT if is_large(data) else constants.PILOT


def drawing_length(data: Readings) -> Length:
    """Return that of the chains that give the draws."""
    if isinstance(data, Counts):
        return constants.LARGE_COUNT_CHAIN if is_large(data) else constants.COUNT_CHAIN
    return constants.LARGE_CHAIN if is_large(data) else constants.SHORT_CHAIN


def short_schedule(data: Readings) -> Schedule:
    """Return that of a chain which only gives an estimate. That of a rate takes the draws."""
    if isinstance(data, Counts):
        return Effort().schedule(constants.SHORT_CHAIN, data, constants.USUAL_CHAINS)
    return Effort().schedule(drawing_length(data), data, constants.USUAL_CHAINS)._replace(kept=1)
