"""How long to sample."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from graphfuse._checks import check_count
from graphfuse.likelihoods import Likelihood
from graphfuse.mcmc.diagnostics import MIN_DRAWS

DRAW_BUDGET = 16_000_000
"""How many numbers a fit may keep as draws; the means and sds use every draw regardless."""
FEWEST_KEPT = 60
"""Fewer would not reach the ends of a 95% interval."""

# Past this size a step takes noticeable time, and so there are fewer.
_SMALL_SIZE, _FALL_WITH_SIZE = 5_000, 0.4


class Schedule(NamedTuple):
    """How many steps a chain discards and records, and the most that it may keep whole."""

    warmup: int
    draws: int
    kept: int


class Length(NamedTuple):
    """The draws of a small problem and of a large one, and the warm-up for each draw."""

    most: int
    fewest: int
    warmup: float = 0.5


@dataclass(frozen=True)
class Effort:
    """What the caller asked for; None leaves the choice to the model."""

    draws: int | None = None
    warmup: int | None = None
    chains: int | None = None
    kept: int | None = None
    """The draws to keep in all, where a fit is one part of many."""
    is_mean_enough: bool = False
    """Whether draws, jumps and segments may be left out, where the mean does not rest on them."""

    def __post_init__(self) -> None:
        for name, minimum in (("draws", 1), ("warmup", 0), ("chains", 1)):
            if getattr(self, name) is not None:
                check_count(name, getattr(self, name), minimum)

    def schedule(self, length: Length, data: Likelihood, n_chains: int) -> Schedule:
        """Return the schedule of one of `n_chains` that share the memory budget."""
        shortening = min(1.0, (_SMALL_SIZE / data.size) ** _FALL_WITH_SIZE)
        draws = max(length.fewest, round(length.most * shortening))
        warmup = int(draws * length.warmup) if self.warmup is None else self.warmup
        kept = math.ceil((self.kept or draws_to_keep(data.values.size)) / n_chains)
        return Schedule(warmup, self.draws or draws, max(MIN_DRAWS, kept))


def draws_to_keep(n_values: int) -> int:
    """Return how many draws of this size the budget allows."""
    return max(DRAW_BUDGET // n_values, FEWEST_KEPT)
