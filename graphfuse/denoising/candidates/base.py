"""What a pool weighs: candidates, and their fits."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from enum import Enum
from typing import TYPE_CHECKING, ClassVar, NamedTuple, TypeVar

import numpy as np

from graphfuse._random import Rng
from graphfuse._types import Floats
from graphfuse.denoising import constants
from graphfuse.denoising.candidates.modes import at_mode
from graphfuse.graph.core import Grid
from graphfuse.likelihoods import Normal, Readings
from graphfuse.likelihoods.counts import Counts
from graphfuse.mcmc.chains import Sampler
from graphfuse.mcmc.mixture import Chains
from graphfuse.mcmc.schedule import Length
from graphfuse.mcmc.workers import Monitor
from graphfuse.terms.state import State

if TYPE_CHECKING:
    from graphfuse.denoising.pilot import Pilot


class Need(Enum):
    """What a candidate may ask of the data."""

    GRID = "a grid"
    NOISE_LEVEL = "readings with a noise sd, and not counts"


def has_all(data: Readings, needs: Sequence[Need]) -> bool:
    """Whether the data meet every one of the `needs`."""
    is_met = {
        Need.GRID: isinstance(data.graph, Grid),
        Need.NOISE_LEVEL: not isinstance(data, Counts),
    }
    return all(is_met[need] for need in needs)


class Candidate(ABC):
    """A way to estimate the signal. A point estimate needs only a `name` and `predict`."""

    needs: ClassVar[tuple[Need, ...]] = ()

    @property
    @abstractmethod
    def name(self) -> str:
        """What the summary calls it."""

    @abstractmethod
    def predict(self, data: Normal) -> Floats:
        """Return the estimate, with shape (channels, nodes). Counts come as their parabola."""

    @classmethod
    def tune(cls, pilot: Pilot) -> Sequence[Candidate]:
        """Return the versions that are worth trying. None may keep anything of the graph's size."""
        return [cls()]

    def suited_to(self, pilot: Pilot) -> Candidate:
        """Return it ready for the pilot's data, which may be a part or a fold of the whole."""
        return self

    def portable(self) -> Candidate:
        """Return it without whatever `suited_to` added."""
        return self

    def fit(self, pilot: Pilot, monitor: Monitor) -> Member:
        """Return its estimate on the pilot's data."""
        readings = at_mode(self.predict, pilot.target)
        return Member(self, self.predict(readings), readings=readings)

    def degrees_of_freedom(self, member: Member, seed: int) -> float:
        """Measure the response to a little more noise (Ramani et al., 2008)."""
        data = member.readings
        assert data is not None
        seen = data.full_weights > 0
        step = constants.PROBE_SIZE * data.sigma / np.sqrt(np.where(seen, data.weights, np.inf))
        signs = np.random.default_rng(seed).choice([-1.0, 1.0], seen.shape) * seen
        nudged = self.predict(replace(data, values=data.values + step * signs))
        return float((signs * (nudged - member.mean))[seen] @ (1 / step[seen]))

    def expected(self, data: Readings) -> Floats:
        """Return the mean of each reading, also of those that the `data` lack."""
        return data.expected(self.predict(at_mode(self.predict, data)))

    def ways(self, data: Readings) -> Floats:
        """As a filler of gaps, it has one way."""
        return self.expected(data)[None]

    @property
    def can_draw(self) -> bool:
        return False

    @property
    def has_ties(self) -> bool:
        """Whether its draws tell exactly which edges are cut."""
        return False

    @property
    def has_sharp_edges(self) -> bool:
        """Whether, though it has no ties, its estimate can be cut into segments."""
        return False

    @property
    def is_smooth(self) -> bool:
        """Whether it has a smooth part."""
        return False

    @property
    def own_sd(self) -> float:
        """Of what nodes share with no neighbour; if it is sampled, where it starts."""
        return 0.0


class Bayesian(Candidate):
    """A candidate with a posterior, from which chains draw."""

    is_exact: ClassVar[bool]
    """Whether the draws are independent, and so need no warm-up."""
    length: ClassVar[Length]
    """Of its chains, when it is the only candidate."""

    @abstractmethod
    def sampler(self, data: Readings, rng: Rng, start: State | None) -> Sampler: ...

    @abstractmethod
    def jump_limits(self, data: Readings) -> Floats:
        """Return, per edge, the squared difference beyond which a draw counts as a jump."""

    @property
    def can_draw(self) -> bool:
        return True

    def corrected(self, run: Chains, member: Member, data: Readings) -> Chains:
        """Return exact draws given the member's normal readings as draws given the `data`."""
        return run


class Member(NamedTuple):
    """A candidate's fit. `df` is Σ ∂meanᵢ / ∂yᵢ, where a judge has asked for it."""

    candidate: Candidate
    mean: Floats
    df: float = 0.0
    chains: Chains | None = None
    readings: Normal | None = None
    """Those of which `mean` is the prediction, unless it was sampled."""


Offered = TypeVar("Offered", bound=type[Candidate])
_OFFERED: list[type[Candidate]] = []


def offer(kind: Offered) -> Offered:
    """Add a kind of candidate to the default's pool, wherever its needs are met."""
    _OFFERED.append(kind)
    return kind


def offered(pilot: Pilot) -> list[Candidate]:
    """Return the tuned versions of every kind that was offered and can fit the pilot's data."""
    kinds = [kind for kind in _OFFERED if has_all(pilot.data, kind.needs)]
    return [candidate for kind in kinds for candidate in kind.tune(pilot)]
