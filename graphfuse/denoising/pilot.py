"""The first fit, which settles the noise and gives every candidate its start."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from graphfuse._types import Floats
from graphfuse.denoising.candidates.base import Bayesian, Candidate, Member
from graphfuse.likelihoods import Normal, Readings
from graphfuse.likelihoods.counts import Counts
from graphfuse.mcmc.mixture import Chains
from graphfuse.mcmc.schedule import Effort
from graphfuse.series.model import Segments
from graphfuse.terms.state import State

if TYPE_CHECKING:
    from graphfuse.denoising.candidates.fields import ClosedForm

_NO_START, _USUAL_EFFORT = State(), Effort()


@dataclass(frozen=True, eq=False)
class Pilot:
    """Only a named prior, which samples σ itself, leaves the σ of the `data` open."""

    data: Readings
    mean: Floats
    _: KW_ONLY
    seed: int = 0
    """For whatever candidates do at random outside their chains."""
    effort: Effort = _USUAL_EFFORT
    start: State = _NO_START
    other_start: State | None = None
    """An unlike one. It exposes a model that freezes, as a large variance."""
    model: Bayesian | None = None
    chains: Chains | None = None
    """Those of `model`, whose draws start further chains."""
    field: ClosedForm | None = None
    """The smooth fit, where the pilot rests on one."""
    segments: Segments | None = None
    """The best ones, along a series."""
    tuned: Sequence[Candidate] = ()
    fitted: Sequence[Member] = ()
    """These two were found on the way, and need not be found again."""
    sigmas: Floats | None = None
    """Draws of σ, if it was sampled."""
    doubt: str = ""
    """Any reason to doubt σ."""

    @cached_property
    def working(self) -> Normal:
        """Normal readings that say about as much as the data, near this fit."""
        return Normal.like(self.data, self.mean)

    @property
    def target(self) -> Readings:
        """What closed forms fit: counts themselves, and otherwise the working readings."""
        return self.data if isinstance(self.data, Counts) else self.working

    @property
    def size(self) -> int:
        return self.data.size

    @cached_property
    def coefficients(self) -> Floats:
        """The covariates', with shape (channels, columns)."""
        if self.chains is None:
            return np.zeros((len(self.data.values), len(self.data.covariates)))
        return self.chains.coefficients
