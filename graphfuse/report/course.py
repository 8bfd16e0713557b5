"""What a series adds to its fit: an axis, the names of its points, and its events."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from graphfuse._types import Floats, Ints
from graphfuse.plot.posterior import chain_series
from graphfuse.plot.series import Series
from graphfuse.results.events import PLACES, event_table, find_episodes, sizes_of
from graphfuse.results.record import Record

LEVEL = 0.95


class Course(NamedTuple):
    series: Series
    axis: str
    labels: NDArray[Any]
    events: Any
    """A table in the reader's terms."""
    spans: Ints
    """The first and the last point of each event."""
    segments: Any = None
    """A table that stands in for the fit's own."""


def course_of(fit: Record, channel: int, log: bool) -> Course:
    """Describe one channel of a fit on a chain by its own labels."""

    def in_own_units(values: Floats) -> Floats:
        return 10**values if log else values

    episodes = [] if fit.observed is None else find_episodes(fit, channel)
    events = event_table(episodes, sizes_of(fit, channel, episodes, LEVEL, in_own_units))
    labels, spans = fit.graph.nodes, np.array(events[["start", "end"]])
    events = events.assign(**{place: labels[events[place]] for place in PLACES})
    return Course(chain_series(fit, log)[channel], "", labels, events, spans)
