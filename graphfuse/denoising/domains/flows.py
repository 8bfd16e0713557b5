"""The links of a directed network, where held-out readings show that they carry a flow."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from graphfuse._types import Bools, Floats
from graphfuse.denoising.candidates.averages import ComponentLevel, NeighboursMean
from graphfuse.denoising.candidates.base import Candidate
from graphfuse.denoising.candidates.conservation import Conserved, channels_of
from graphfuse.denoising.constants import FEWEST_FLOWS, FOLDS
from graphfuse.denoising.domains.base import Asked, Domain, in_relative_weights
from graphfuse.denoising.folds import folds_of_blocks
from graphfuse.denoising.parts.samples import part_of
from graphfuse.denoising.pilot import Pilot
from graphfuse.flows import constants
from graphfuse.flows.learning import FlowScales, learn_stiffnesses, precisions_at
from graphfuse.flows.noise import NoiseLaw, measure_noise
from graphfuse.flows.operators import JUNCTIONS, OPPOSITES, operators_of
from graphfuse.flows.posterior import Counted, FlowPosterior
from graphfuse.graph.core import Map
from graphfuse.graph.split import typical_cells
from graphfuse.likelihoods import Readings
from graphfuse.mcmc.driver import Driver
from graphfuse.mcmc.mixture import Mixture

if TYPE_CHECKING:
    from graphfuse.denoising.plan import Plan


@dataclass(frozen=True, eq=False)
class Flows(Domain):
    """It is never split, since a cut would open the junctions along it."""

    scales: Sequence[FlowScales]
    is_conserved: bool
    """If not, it is the likeness of opposite links that helps."""

    @classmethod
    def found_in(cls, data: Readings, asked: Asked) -> Flows | None:
        """Return the domain, if junctions and opposite links help to predict every channel."""
        if data.origin is None or asked.prior is not None or asked.orders:
            return None
        data = in_relative_weights(data)
        sample, trials = _sample_of(data), []
        folds = folds_of_blocks(
            sample, np.arange(sample.graph.n_nodes), FOLDS, np.random.default_rng(0)
        )
        if np.sum(folds) < FEWEST_FLOWS or JUNCTIONS not in operators_of(sample.graph).kinds:
            return None
        for whole, part in zip(channels_of(data), channels_of(sample), strict=True):
            first = _first_scales(whole, data.sigma if data.sigma_given else None)
            trials.append(_try(part, first, data.sigma, folds))
            if not trials[-1].helps:
                return None
        scales = [trial.scales for trial in trials]
        return cls(data, asked, scales, all(trial.is_conserved for trial in trials))

    @property
    def may_split(self) -> bool:
        return False

    def pilot(self, driver: Driver) -> Pilot:
        """The junctions have told the noise already. σ is that of a reading at level 1."""
        sigma = float(np.mean([scales.noise.at(np.ones(1)) for scales in self.scales])) ** 0.5
        return Pilot(replace(self.data, sigma=sigma, sigma_known=True), self.data.values)

    def pilot_under(self, plan: Plan, driver: Driver) -> Pilot:
        return self.pilot(driver)

    def pooled_candidates(self, pilot: Pilot, driver: Driver) -> list[Candidate]:
        return [Conserved(self.scales, self.data.trust).suited_to(pilot)]

    def fillers(self, pilot: Pilot) -> Sequence[Candidate]:
        return [NeighboursMean(pilot.coefficients), ComponentLevel(pilot.coefficients)]

    def finished(self, mixture: Mixture) -> Mixture:
        assert self.data.origin is not None
        flows = np.abs(mixture.mean + self.data.origin)
        pairs = zip(self.scales, flows, strict=True)
        noise = np.array([scales.noise.at(row / scales.typical) for scales, row in pairs])
        mixture = replace(mixture, spread=mixture.sigmas.mean() ** 2 / noise, is_flow=True)
        if not self.is_conserved:
            return replace(mixture, notes=("opposite links have much the same value",))
        return replace(
            mixture,
            notes=("a conserved flow: what enters a junction mostly leaves it again",),
            # A flow that divides at a junction does not jump there.
            change_probability=np.zeros(self.data.graph.n_edges),
            labels=self.data.graph.components,
        )


def _sample_of(data: Readings) -> Readings:
    seen = data.weights.max(axis=0) > 0
    size = int(np.clip(constants.SAMPLE_READINGS / seen.mean(), *constants.SAMPLE_LINKS))
    if len(seen) <= size:
        return data
    return part_of(data, typical_cells(data.graph, data.values, seen, size))[0]


def _first_scales(data: Counted, sigma: float | None) -> FlowScales:
    assert isinstance(data.graph, Map) and data.graph.junctions is not None
    flows = data.values + data.origin
    typical = float(np.abs(flows[data.weights > 0]).mean()) or 1.0
    if sigma is None:
        noise = measure_noise(data.graph.junctions, flows, data.weights, typical)
    else:
        noise = NoiseLaw(sigma**2, 0.0)
    return FlowScales(typical, noise, np.array(constants.FIRST_STIFFNESSES))


class _Trial(NamedTuple):
    scales: FlowScales
    is_conserved: bool
    """Whether the junctions help, beyond what opposite links tell."""
    helps: bool


def _try(data: Counted, first: FlowScales, sigma: float, folds: Sequence[Bools]) -> _Trial:
    """Learn the scales, and compare them with those of the same model less its further terms.

    Imbalances overstate the noise of what is no flow, so the rivals' is at most the rough `sigma`.
    """
    learned = learn_stiffnesses(data, first)
    squares = _held_out_squares(data, learned, folds)
    noise = min(first.noise, NoiseLaw(sigma**2, 0.0), key=lambda law: law.variance)

    def beats_without(kinds: list[int], least_gain: float) -> bool:
        stiffnesses = learned.stiffnesses.copy()
        stiffnesses[kinds] = 0
        rival = learn_stiffnesses(data, FlowScales(first.typical, noise, stiffnesses))
        gains = _held_out_squares(data, rival, folds) - squares
        error = gains.std() / len(gains) ** 0.5
        return bool(gains.mean() > max(least_gain * squares.mean(), constants.SURE_GAIN * error))

    helps = beats_without([JUNCTIONS, OPPOSITES], constants.CLEAR_GAIN)
    return _Trial(learned, helps and beats_without([JUNCTIONS], 0.0), helps)


def _held_out_squares(data: Counted, scales: FlowScales, folds: Sequence[Bools]) -> Floats:
    squares = []
    for fold in folds:
        rest = data._replace(weights=data.weights * ~fold)
        mean = FlowPosterior(rest, precisions_at(rest, scales, None)).mean(data.values[:, None])[0]
        squares.append((data.weights * (mean[:, 0] - data.values) ** 2)[fold & (data.weights > 0)])
    return np.concatenate(squares)
