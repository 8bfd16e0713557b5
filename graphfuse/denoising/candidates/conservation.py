"""Flows that are conserved at junctions, as a candidate."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from graphfuse._random import Rng
from graphfuse._types import Floats
from graphfuse.denoising import constants
from graphfuse.denoising.candidates.base import Bayesian
from graphfuse.denoising.candidates.fields import FieldSampler
from graphfuse.flows.learning import FlowScales, settle
from graphfuse.flows.posterior import Counted, FlowPosterior, Precisions
from graphfuse.likelihoods import Readings
from graphfuse.segments.threshold_rule import jump_thresholds
from graphfuse.terms.state import State

if TYPE_CHECKING:
    from graphfuse.denoising.pilot import Pilot


def channels_of(data: Readings) -> list[Counted]:
    """Return each channel of readings on the links of a directed network."""
    assert data.origin is not None
    rows = zip(data.values, data.full_weights, data.origin, strict=True)
    return [Counted(data.graph, *row, data.covariates.T) for row in rows]


@dataclass(frozen=True, eq=False)
class Conserved(Bayesian):
    """Its draws are exact, given the precisions at which the junctions have settled."""

    scales: Sequence[FlowScales]
    trust: Callable[[Floats], Floats]
    settled: Sequence[Precisions] = ()

    name = "conserved flow"
    is_exact = True
    length = constants.EXACT

    def suited_to(self, pilot: Pilot) -> Conserved:
        return replace(self, settled=self._settle(pilot.data))

    def portable(self) -> Conserved:
        return replace(self, settled=())

    def predict(self, data: Readings) -> Floats:
        pairs = zip(self._posteriors(data), data.values, strict=True)
        return np.array([posterior.mean(y[:, None])[0][:, 0] for posterior, y in pairs])

    def expected(self, data: Readings) -> Floats:
        """The precisions are settled anew, since they would give away a hidden reading."""
        return self.portable().predict(data)

    def sampler(self, data: Readings, rng: Rng, start: State | None) -> FieldSampler:
        return FieldSampler(self._posteriors(data), data, np.random.default_rng(rng))

    def jump_limits(self, data: Readings) -> Floats:
        return jump_thresholds(data)

    def _settle(self, data: Readings) -> list[Precisions]:
        pairs = zip(channels_of(data), self.scales, strict=True)
        return [settle(channel, scales, self.trust) for channel, scales in pairs]

    def _posteriors(self, data: Readings) -> list[FlowPosterior]:
        pairs = zip(channels_of(data), self.settled or self._settle(data), strict=True)
        return [FlowPosterior(channel, precisions) for channel, precisions in pairs]
