"""How much one page holds. Its signals share these limits, which keep it under 20 MB."""

from typing import NamedTuple

import numpy as np

from graphfuse._types import Ints

MOST_SIGNALS = 24
MOST_LETTERS = 60
"""Of a name."""
MOST_FRAMES = 2_000
"""A slider has no more steps than a screen has pixels."""


class Limits(NamedTuple):
    """What a signal's picture may hold before it is thinned."""

    values: int = 400_000
    """Pixels, or nodes × times."""
    marks: int = 60_000
    """Nodes that are drawn one by one, each with its name."""
    corners: int = 400_000
    """Of outlines, routes and edges."""
    rows: int = 5_000
    """Of a table of segments."""

    def shared_by(self, n_signals: int) -> "Limits":
        return Limits(*(limit // n_signals for limit in self))


def even_sample(count: int, most: int) -> Ints:
    """Return all the positions below `count`, or `most` of them from the first to the last."""
    return np.linspace(0, count - 1, min(count, max(most, 2))).round().astype(np.int64)


def thinning_note(kept: int, count: int, nouns: str) -> list[str]:
    """Tell the reader what was left out, if anything was."""
    note = f"To keep the page small, it shows an even sample of {kept:,} of the {count:,} {nouns}."
    return [note] if kept < count else []
