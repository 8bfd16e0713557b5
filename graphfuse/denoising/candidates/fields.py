"""Gaussian fields as members of the pool: smooth and own variation, in closed form."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from graphfuse._random import Rng
from graphfuse._types import Floats
from graphfuse.denoising import constants
from graphfuse.denoising.candidates.base import Member
from graphfuse.denoising.parts.samples import sample_of
from graphfuse.gaussian.field import Field, FieldScales, learn_scales
from graphfuse.gaussian.roughness import roughness_of
from graphfuse.graph import Graph
from graphfuse.graph.topology import degrees
from graphfuse.likelihoods import Readings
from graphfuse.mcmc.workers import Monitor
from graphfuse.terms.state import State

_NAMES = {1: "smooth", 2: "very smooth"}
_NUMBERS_PER_BATCH = 500_000


class ClosedForm(ABC):
    """A member whose posterior is a linear map of the readings."""

    seed: int
    has_ties: ClassVar[bool] = False
    is_smooth: ClassVar[bool] = True

    @property
    @abstractmethod
    def name(self) -> str: ...

    @abstractmethod
    def fields(self, data: Readings) -> list[Field]:
        """Return the posterior of each channel."""

    def __call__(self, data: Readings, _: Monitor) -> Member:
        """Predict, which needs no degrees of freedom."""
        return Member(self.name, _means(self.fields(data), data)[0], 0.0)

    def member(self, data: Readings) -> Member:
        fields, rng = self.fields(data), np.random.default_rng(self.seed)
        df = sum(field.df(rng) for field in fields)
        return Member(self.name, _means(fields, data)[0], df, self, self)

    def jump_limits(self, data: Readings) -> Floats:
        return np.full(data.graph.n_edges, np.inf)

    def sampler(self, data: Readings, rng: Rng, start: State | None) -> "FieldSampler":
        return FieldSampler(self.fields(data), data, np.random.default_rng(rng))


@dataclass(frozen=True, eq=False)
class FieldModel(ClosedForm):
    """A field of some `order`, with scales for each channel."""

    order: int
    scales: Sequence[FieldScales]
    seed: int
    has_own: bool
    by_degree: bool = False
    """Whether a node's level may depend on how many neighbours it has, as an account's does."""

    @property
    def name(self) -> str:
        return _NAMES[self.order] + " + own" * (self.own_sd > 0) + " + degree" * self.by_degree

    @property
    def own_sd(self) -> float:
        return float(np.mean([scales.own for scales in self.scales])) ** 0.5 * self.has_own

    def scaled(self, factor: float) -> "FieldModel":
        """Return the model with a smooth part that is stiffer by this factor."""
        scales = [one._replace(stiffness=factor * one.stiffness) for one in self.scales]
        return replace(self, scales=scales)

    def suited_to(self, data: Readings) -> "FieldModel":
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
            Field(roughness, w, covariates.T, s, self.has_own)
            for w, s in zip(rows, self.scales, strict=True)
        ]

    def member(self, data: Readings) -> Member:
        """Its draws would adjust the caller's coefficients for the degrees, so those give none."""
        member = super().member(data)
        return member._replace(model=None) if self.by_degree and len(data.covariates) else member


def _means(fields: list[Field], data: Readings) -> tuple[Floats, Floats]:
    """Return the means of the signal and of the coefficients, with a row per channel."""
    means = [field.mean(y[:, None]) for field, y in zip(fields, data.values, strict=True)]
    mean, beta = (np.array(part)[..., 0] for part in zip(*means, strict=True))
    return mean, beta


class FieldSampler:
    """Exact draws, in mirrored pairs, so that the mean of an even number is exact too."""

    is_mirrored = True

    def __init__(self, fields: list[Field], data: Readings, rng: np.random.Generator) -> None:
        self.values, self.sigma = data.values.copy(), data.sigma
        self.state = State()
        self._draws = self._generate(fields, data, rng)

    def step(self) -> None:
        self.values[:], coefficients = next(self._draws)
        self.state = State(coefficients=coefficients)

    @staticmethod
    def _generate(
        fields: list[Field], data: Readings, rng: np.random.Generator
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
    is_dear = data.graph.n_nodes > 2 * constants.SAMPLE_SIZES[0]
    whole, is_dear = data, is_dear and not roughness_of(data.graph, order).is_cheap
    data = sample_of(data) if is_dear else data
    roughness, covariates = roughness_of(data.graph, order), data.covariates.T
    starts = near.scales if near else [None] * len(data.values)
    scales = [
        learn_scales(roughness, y, weights / data.sigma**2, covariates, seed, start)
        for y, weights, start in zip(data.values, data.full_weights, starts, strict=True)
    ]
    model = FieldModel(order, scales, seed, has_own)
    return model.suited_to(whole) if is_dear else model


def fit_fields(
    order: int, seed: int, has_own: bool, data: Readings, monitor: Monitor
) -> list[Member]:
    """Return the fits of the best field of an order."""
    return [
        model.member(data)
        for model in with_degrees(learn_field(order, seed, has_own, data), data.graph)
    ]


def with_degrees(model: FieldModel, graph: Graph) -> list[FieldModel]:
    """Return the field, and where degrees vary also one that uses them."""
    varies = np.ptp(degrees(graph)) > constants.FEW_DEGREES
    return [model, replace(model, by_degree=True)] if varies else [model]
