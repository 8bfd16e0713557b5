"""Searching a paper's fine grid of hyperparameters without visiting all of it.

A coarse grid is tried first. Each later round halves the spacing, and tries the neighbours of
the best points so far.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from graphfuse._checks import check_count
from graphfuse.papers.candidates import candidates, log_grid
from graphfuse.priors import NEG, Laplace, ShrinkagePrior

Point = tuple[int, ...]
"""A position on each axis."""

# The scores are noisy and have plateaus, so the best point alone is a poor guide.
_N_LEADERS = 4


class Axis(NamedTuple):
    """The values of one hyperparameter, of which `n_coarse` evenly spaced ones are tried first."""

    values: Sequence[Any]
    n_coarse: int

    @classmethod
    def logarithmic(cls, ends: tuple[float, float], n_fine: int, n_coarse: int) -> "Axis":
        """Space `n_fine` values evenly in the logarithm, or `n_coarse` if that is more."""
        return cls(log_grid(*ends, max(n_fine, check_count("grid_size", n_coarse))), n_coarse)

    @property
    def coarse(self) -> list[int]:
        """The positions that are tried first; a single one lies midway."""
        if self.n_coarse == 1:
            return [len(self.values) // 2]
        return np.linspace(0, len(self.values) - 1, self.n_coarse).round().astype(int).tolist()

    @property
    def spacing(self) -> float:
        """How many positions lie from one coarse value to the next."""
        return (len(self.values) - 1) / max(self.n_coarse - 1, 1)


@dataclass(frozen=True)
class Family:
    """The priors that `build` makes from a value on each of the `axes`."""

    build: Callable[..., ShrinkagePrior | None]
    axes: Sequence[Axis]

    def at(self, point: Point) -> Any:
        """Return one of the priors."""
        values = [axis.values[place] for axis, place in zip(self.axes, point, strict=True)]
        return self.build(*values)


def family_for(given: Any, named: Mapping[str, Family], argument: str) -> Family:
    """Return the paper's family for a name, or else the caller's priors, which are all tried."""
    if isinstance(given, str) and given in named:
        return named[given]
    is_absent = given is None and argument == "shrinkage"
    own = [None] if is_absent else candidates(given, dict.fromkeys(named, ()), argument)
    return Family(_itself, [Axis(own, len(own))])


def laplace_of_rate(rate: float) -> Laplace:
    """Return the papers' Laplace(λ)."""
    return Laplace(scale=1 / rate)


def neg_of(shape: float, scale: float) -> NEG:
    """Return the papers' NEG(λ, γ)."""
    return NEG(shape=shape, scale=scale)


def _itself(prior: ShrinkagePrior | None) -> ShrinkagePrior | None:
    return prior


@dataclass(frozen=True)
class Grid:
    """Every pairing of a prior on the differences with one that shrinks toward zero."""

    priors: Family
    shrinkages: Family

    @property
    def axes(self) -> list[Axis]:
        """Those of the prior, and then those of the shrinkage."""
        return [*self.priors.axes, *self.shrinkages.axes]

    @property
    def is_single(self) -> bool:
        """Whether there is nothing to choose."""
        return all(len(axis.values) == 1 for axis in self.axes)

    @property
    def middle(self) -> Point:
        """The point midway along each axis."""
        return tuple(len(axis.values) // 2 for axis in self.axes)

    def at(self, point: Point) -> tuple[ShrinkagePrior, ShrinkagePrior | None]:
        """Return the two priors of a point."""
        split = len(self.priors.axes)
        return self.priors.at(point[:split]), self.shrinkages.at(point[split:])

    def refine(
        self, score: Callable[[dict[Point, Point | None]], Sequence[float]], enough: float = -np.inf
    ) -> dict[Point, float]:
        """Return the score of each point that was tried, in order; lower is better.

        `score` is given a round's points, each with the earlier point whose neighbour it is. The
        search ends early with a round in which a score falls below `enough`.
        """
        coarse = dict.fromkeys(product(*(axis.coarse for axis in self.axes)))
        scores = dict(zip(coarse, score(coarse), strict=True))
        spacings = np.array([axis.spacing for axis in self.axes])
        while spacings.max() > 1 and min(scores.values()) >= enough:
            spacings = np.ceil(spacings / 2)
            fresh: dict[Point, Point | None] = {}
            for leader in sorted(scores, key=scores.__getitem__)[:_N_LEADERS]:
                for point in self._neighbours(leader, spacings.astype(int).tolist()):
                    if point not in scores:
                        fresh.setdefault(point, leader)
            scores.update(zip(fresh, score(fresh), strict=True))
        return scores

    def _neighbours(self, point: Point, steps: list[int]) -> list[Point]:
        return [
            (*point[:k], place, *point[k + 1 :])
            for k, axis in enumerate(self.axes)
            for place in (point[k] - steps[k], point[k] + steps[k])
            if 0 <= place < len(axis.values)
        ]
