"""Gaussian fields as candidates: smooth and own variation, in closed form."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Protocol

import numpy as np

from graphfuse._random import Rng
from graphfuse._types import Floats
from graphfuse.denoising import constants
from graphfuse.denoising.candidates.base import Bayesian, Member
from graphfuse.denoising.parts.samples import sample_of
from graphfuse.gaussian.field import Field, FieldScales, learn_scales
from graphfuse.gaussian.roughness import SmoothPrior, Stiff, roughness_of
from graphfuse.graph import Graph
from graphfuse.graph.topology import degrees
from graphfuse.likelihoods import Normal, Readings
from graphfuse.likelihoods.counts import Counts
from graphfuse.mcmc.mixture import Chains
from graphfuse.mcmc.workers import Monitor
from graphfuse.terms.state import State

if TYPE_CHECKING:
    from graphfuse.denoising.pilot import Pilot

_NAMES = {1: "smooth", 2: "very smooth"}
_NUMBERS_PER_BATCH = 500_000


class ClosedForm(Bayesian):
    """A candidate whose posterior is a linear map of the readings."""

    is_exact = True
    length = constants.EXACT

    @abstractmethod
    def fields(self, data: Readings) -> list[Field]:
        """Return the posterior of each channel."""

    @abstractmethod
    def priors(self, data: Readings) -> Sequence[SmoothPrior]:
        """Return each channel's prior, where the field is a term beside others."""

    @abstractmethod
    def under_pieces(self, pilot: Pilot) -> tuple[ClosedForm, State]:
        """Return it as the background of the pilot's true jumps, and a state of both."""

    @property
    def is_smooth(self) -> bool:
        return True

    def predict(self, data: Normal) -> Floats:
        return _means(self.fields(data), data)[0]

    def scored(self, data: Normal, seed: int) -> Member:
        """Return the fit with its degrees of freedom, from one factorisation."""
        fields, rng = self.fields(data), np.random.default_rng(seed)
        df = sum(field.df(rng) for field in fields)
        return Member(self, _means(fields, data)[0], df, readings=data)

    def degrees_of_freedom(self, member: Member, seed: int) -> float:
        assert member.readings is not None
        rng = np.random.default_rng(seed)
        return sum(field.df(rng) for field in self.fields(member.readings))

    def beside(self, data: Normal, pieces: Floats) -> State:
        """Return the state in which it takes up what the `pieces` leave."""
        rests = zip(self.fields(data), data.values - pieces, strict=True)
        parts = [field.parts(y[:, None]) for field, y in rests]
        smooth, coefficients, _ = (np.array(part)[..., 0] for part in zip(*parts, strict=True))
        return State(jumping=pieces, smooth=smooth, coefficients=coefficients)

    def jump_limits(self, data: Readings) -> Floats:
        return np.full(data.graph.n_edges, np.inf)

    def sampler(self, data: Readings, rng: Rng, start: State | None) -> FieldSampler:
        return FieldSampler(self.fields(data), data, np.random.default_rng(rng))

    def corrected(self, run: Chains, member: Member, data: Readings) -> Chains:
        """The likelihood of a count is skewed, so the signal's mean lies off its mode."""
        if isinstance(data, Counts) and member.readings is not None:
            longest = constants.LONGEST_LINK_STEP / data.unit
            pulls = (data.skew(member.mean) * run.variance / 2).clip(-longest, longest)
            shift = self.predict(replace(member.readings, values=pulls)).clip(-longest, longest)
            for trace in run.traces:
                trace.draws -= shift
        return run


@dataclass(frozen=True, eq=False)
class FieldModel(ClosedForm):
    """A field of some `order`, with scales for each channel."""

    order: int
    scales: Sequence[FieldScales]
    seed: int
    has_own: bool
    by_degree: bool = False
    """Whether a node's level may depend on how many neighbours it has, as an account's does."""
    has_covariates: bool = False

    @property
    def name(self) -> str:
        return _NAMES[self.order] + "".join(
            f" + {extra}"
            for extra, is_present in (("own", self.own_sd > 0), ("degree", self.by_degree))
            if is_present
        )

    @property
    def own_sd(self) -> float:
        return float(np.mean([scales.own for scales in self.scales])) ** 0.5 * self.has_own

    @property
    def can_draw(self) -> bool:
        """Draws would adjust the caller's coefficients for the degrees."""
        return not (self.by_degree and self.has_covariates)

    def scaled(self, factor: float) -> FieldModel:
        """Return the model with a smooth part that is stiffer by this factor."""
        scales = [one._replace(stiffness=factor * one.stiffness) for one in self.scales]
        return replace(self, scales=scales)

    def suited_to(self, pilot: Pilot) -> FieldModel:
        return self.solvable_on(pilot.working)

    def solvable_on(self, data: Readings) -> FieldModel:
        """Return the model, loosened if solves on these data would otherwise not converge."""
        typical = float(np.mean(data.weights)) / data.sigma**2
        limit = roughness_of(data.graph, self.order).stiffest * typical
        scales = [one._replace(stiffness=min(one.stiffness, limit)) for one in self.scales]
        return replace(self, scales=scales)

    def fields(self, data: Readings) -> list[Field]:
        covariates = data.covariates
        if self.by_degree:
            covariates = np.vstack([covariates, np.log1p(degrees(data.graph))])
        roughness, rows = roughness_of(data.graph, self.order), data.full_weights / data.sigma**2
        return [
            Field(Stiff(roughness, stiffness), weights, covariates.T, own, self.has_own)
            for weights, (stiffness, own) in zip(rows, self.scales, strict=True)
        ]

    def priors(self, data: Readings) -> list[Stiff]:
        """The channels share the loosest."""
        stiffness = min(scales.stiffness for scales in self.scales)
        return [Stiff(roughness_of(data.graph, self.order), stiffness)] * len(self.scales)

    def under_pieces(self, pilot: Pilot) -> tuple[FieldModel, State]:
        from graphfuse.denoising.candidates.slopes import start_on_field

        field, stairs = self.suited_to(pilot), pilot.start.jumping
        assert stairs is not None
        return field, start_on_field(pilot.working, field, stairs)


class NormalPosterior(Protocol):
    """Of one channel's signal and coefficients, as a `Field` is."""

    def mean(self, readings: Floats) -> tuple[Floats, Floats]: ...

    def errors(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats]: ...


def _means(fields: Sequence[NormalPosterior], data: Readings) -> tuple[Floats, Floats]:
    """Return the means of the signal and of the coefficients, with a row per channel."""
    means = [field.mean(y[:, None]) for field, y in zip(fields, data.values, strict=True)]
    mean, beta = (np.array(part)[..., 0] for part in zip(*means, strict=True))
    return mean, beta


class FieldSampler:
    """Exact draws, in mirrored pairs, so that the mean of an even number is exact too."""

    is_mirrored = True

    def __init__(
        self, fields: Sequence[NormalPosterior], data: Readings, rng: np.random.Generator
    ) -> None:
        self.values, self.sigma = data.values.copy(), data.sigma
        self.state = State()
        self._draws = self._generate(fields, data, rng)

    def step(self) -> None:
        self.values[:], coefficients = next(self._draws)
        self.state = State(coefficients=coefficients)

    @staticmethod
    def _generate(
        fields: Sequence[NormalPosterior], data: Readings, rng: np.random.Generator
    ) -> Iterator[tuple[Floats, Floats]]:
        mean, beta = _means(fields, data)
        count = int(np.clip(_NUMBERS_PER_BATCH // mean.size, 1, constants.EXACT.fewest // 2))
        while True:
            batch = [field.errors(rng, count) for field in fields]
            errors, beta_errors = (
                np.moveaxis(np.array(part), -1, 0) for part in zip(*batch, strict=True)
            )
            for error, beta_error in zip(errors, beta_errors, strict=True):
                for sign in (1, -1):
                    yield mean + sign * error, (beta + sign * beta_error)[:, : len(data.covariates)]


def orders_for(graph: Graph) -> tuple[int, ...]:
    """Return the orders worth trying: iterative solves at order 2 cost more than all the rest."""
    is_cheap = graph.n_nodes <= constants.SAMPLE_SIZES[0] or roughness_of(graph, 2).is_direct
    return (1, 2) if is_cheap else (1,)


def learn_field(
    order: int, seed: int, has_own: bool, data: Readings, near: FieldModel | None = None
) -> FieldModel:
    """Return the field whose scales suit the data best, or are a step on from those `near`."""
    is_slow = data.graph.n_nodes > 2 * constants.SAMPLE_SIZES[0]
    is_slow = is_slow and not roughness_of(data.graph, order).is_cheap
    whole, data = data, sample_of(data) if is_slow else data
    roughness, covariates = roughness_of(data.graph, order), data.covariates.T
    starts = near.scales if near else [None] * len(data.values)
    scales = [
        learn_scales(roughness, y, weights / data.sigma**2, covariates, seed, start)
        for y, weights, start in zip(data.values, data.full_weights, starts, strict=True)
    ]
    model = FieldModel(order, scales, seed, has_own, has_covariates=covariates.size > 0)
    return model.solvable_on(whole) if is_slow else model


def fit_fields(order: int, seed: int, has_own: bool, data: Normal, _: Monitor) -> list[Member]:
    """Return the fits of the best field of an order."""
    best = learn_field(order, seed, has_own, data)
    return [field.scored(data, seed) for field in with_degrees(best, data.graph)]


def with_degrees(model: FieldModel, graph: Graph) -> list[FieldModel]:
    """Return the field, and where degrees vary also one that uses them."""
    varies = np.ptp(degrees(graph)) > constants.FEW_DEGREES
    return [model, replace(model, by_degree=True)] if varies else [model]
