"""Putting the results for some nodes, or edges, back in their places."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphfuse._types import Ints


def scattered(length: int, first: tuple[Ints, NDArray[Any]], *others: tuple[Ints, Any]) -> Any:
    """Join pairs of places and values along a last axis of this `length`, which they cover.

    The first values set the other axes and the type, and the others are broadcast to them.
    """
    whole = np.empty((*first[1].shape[:-1], length), first[1].dtype)
    for places, values in (first, *others):
        spread = np.broadcast_to(values, (*whole.shape[:-1], len(places)))
        for row in np.ndindex(whole.shape[:-1]):  # Along the last axis alone, this is far faster.
            whole[row][places] = spread[row]
    return whole
