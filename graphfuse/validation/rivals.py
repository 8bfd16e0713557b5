"""What one would guess for a held reading with no model."""

import numpy as np

from graphfuse._types import Floats
from graphfuse.denoising.candidates.averages import Interpolation, NeighboursMean
from graphfuse.denoising.reading.signal import Signal
from graphfuse.validation.splits import as_readings

OVERALL = "overall mean"


def rival_guesses(seen: Signal, are_counts: bool) -> dict[str, Floats]:
    """Return the guesses of each plain method that suits the data, by its name."""
    data = as_readings(seen, are_counts)
    is_seen = data.full_weights > 0
    overall = data.flattened(np.zeros(seen.graph.n_nodes, dtype=int))
    guesses = {OVERALL: overall}
    if are_counts:
        guesses["raw rate"] = np.where(is_seen, data.values, overall)
    if (groups := seen.groups) is None:
        neighbours = NeighboursMean(np.zeros((len(overall), 0)))
        return guesses | {neighbours.name: neighbours.predict(data)}
    has_reading = np.array([np.bincount(groups, row)[groups] > 0 for row in is_seen])
    guesses["node's mean"] = np.where(has_reading, data.flattened(groups), overall)
    if not are_counts:  # A thinned count leaves no gap to bridge.
        guesses[Interpolation.name] = np.where(has_reading, Interpolation().predict(data), overall)
    return guesses
