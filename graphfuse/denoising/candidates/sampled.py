"""The models that are sampled, alone or as members of the pool."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Self, TypeVar

import numpy as np

from graphfuse._random import Rng
from graphfuse._types import Floats, Ints
from graphfuse.denoising import constants
from graphfuse.denoising.candidates.base import Bayesian
from graphfuse.denoising.candidates.depth_first import ReducedSampler
from graphfuse.denoising.candidates.fields import ClosedForm
from graphfuse.denoising.pooling.lengths import short_schedule
from graphfuse.graph import Graph
from graphfuse.graph.topology import is_forest, mean_strength
from graphfuse.likelihoods import Normal, Readings
from graphfuse.mcmc.chains import ChainTask, Sampler
from graphfuse.mcmc.gibbs import Gibbs
from graphfuse.mcmc.workers import Monitor
from graphfuse.priors import Gaussian, Horseshoe, SpikeSlab
from graphfuse.segments.threshold_rule import jump_thresholds
from graphfuse.terms.pieces import can_learn_price
from graphfuse.terms.specs import (
    FusedSpec,
    LinearSpec,
    OwnSpec,
    PiecesSpec,
    SmoothSpec,
    TermSpec,
    build,
)
from graphfuse.terms.state import State

if TYPE_CHECKING:
    from graphfuse.denoising.pilot import Pilot

Spec = TypeVar("Spec")


@dataclass(frozen=True, eq=False)
class SignalModel(Bayesian):
    """A sum of terms, over the whole graph or along the chain that visits the nodes in `order`."""

    label: str
    terms: tuple[TermSpec, ...]
    _: KW_ONLY
    order: Ints | None = None
    start: State | None = None
    seed: int = 0
    """Of the short chain by which it predicts."""

    is_exact = False
    length = constants.ONE_MODEL

    @classmethod
    def of(cls, label: str, fusion: TermSpec) -> SignalModel:
        """Return a term that fuses neighbours, beside whatever covariates and levels data have."""
        return cls(label, (fusion, LinearSpec()))

    def with_own(self, first_sd: float) -> Self:
        """Add what each node shares with no neighbour, unless its sd is 0."""
        return replace(self, terms=(*self.terms, OwnSpec(first_sd))) if first_sd else self

    def term(self, kind: type[Spec]) -> Spec | None:
        """Return its term of a kind, if it has one."""
        return next((term for term in self.terms if isinstance(term, kind)), None)

    @property
    def name(self) -> str:
        return self.label

    @property
    def has_ties(self) -> bool:
        return self.term(PiecesSpec) is not None and self.order is None

    @property
    def is_smooth(self) -> bool:
        fused = self.term(FusedSpec)
        is_normal = fused is not None and isinstance(fused.prior, Gaussian)
        return is_normal or self.term(SmoothSpec) is not None

    @property
    def own_sd(self) -> float:
        own = self.term(OwnSpec)
        return 0.0 if own is None else own.first_sd

    @property
    def price(self) -> float | None:
        pieces = self.term(PiecesSpec)
        return None if pieces is None else pieces.price

    def along(self, graph: Graph, orders: Sequence[Ints]) -> list[SignalModel]:
        """Return a copy for each depth-first order, or the model itself if there is none."""
        if not orders:
            return [self]
        return [
            replace(self, label=f"{self.label}, root {k} ({graph.nodes[order[0]]})", order=order)
            for k, order in enumerate(orders, 1)
        ]

    def suited_to(self, pilot: Pilot) -> SignalModel:
        return replace(self, start=pilot.start, seed=pilot.seed)

    def portable(self) -> SignalModel:
        return replace(self, start=None)

    def predict(self, data: Normal) -> Floats:
        return self.expected(data)

    def expected(self, data: Readings) -> Floats:
        seed = np.random.SeedSequence(self.seed)
        trace = ChainTask(self, short_schedule(data), seed, self.start)(data, Monitor())
        assert trace is not None
        return data.expected(data.estimate(trace.mean, [trace.draws]))

    def jump_limits(self, data: Readings) -> Floats:
        return np.zeros(data.graph.n_edges) if self.has_ties else jump_thresholds(data)

    def sampler(self, data: Readings, rng: Rng, start: State | None) -> Sampler:
        start = start or State()
        if self.order is not None:
            return ReducedSampler(replace(self, order=None), data, rng, start, self.order)
        return Gibbs(data, rng, build(self.terms, data, start))


@dataclass(frozen=True, eq=False, kw_only=True)
class PiecesOnField(SignalModel):
    """Pieces with a field as their background, so that a jump on a slope is no staircase."""

    field: ClosedForm

    @classmethod
    def on(cls, field: ClosedForm, graph: Graph, start: State) -> PiecesOnField:
        price = None if can_learn_price(graph) else constants.SLOPED_PRICE / mean_strength(graph)
        return cls._of(field, price, start)

    @classmethod
    def _of(cls, field: ClosedForm, price: float | None, start: State) -> PiecesOnField:
        terms = (PiecesSpec(price), SmoothSpec(field), LinearSpec(has_levels=False))
        model = cls(f"spike-slab + {field.name}", terms, start=start, field=field)
        return model.with_own(field.own_sd)

    def suited_to(self, pilot: Pilot) -> SignalModel:
        field, start = self.field.under_pieces(pilot)
        return replace(self._of(field, self.price, start), seed=pilot.seed)


def pilot_model(graph: Graph, orders: Sequence[Ints]) -> SignalModel:
    """Return the partition model that measures the noise, and gives the others their start."""
    if orders or can_learn_price(graph):
        return partition_models(graph, orders)[0]
    # On a tree one cut frees a whole branch, so it must cost what freeing a node does elsewhere.
    return priced(graph, constants.PILOT_PRICE * (2 if is_forest(graph) else 1))


def partition_models(graph: Graph, orders: Sequence[Ints]) -> list[SignalModel]:
    """Return spike-and-slab with a learned price where it can be, else at a ladder of prices."""
    if orders or can_learn_price(graph):
        return SignalModel.of(SpikeSlab.name, PiecesSpec(None)).along(graph, orders)
    return [priced(graph, price) for price in constants.PRICES]


def continuous_models(graph: Graph, orders: Sequence[Ints], share_cut: float) -> list[SignalModel]:
    """Return the horseshoe, for jumps of mixed sizes; along depth-first chains, a smooth one too.

    `share_cut`, the pilot's, tells a forest's scales roughly where to start.
    """
    scale = share_cut if orders or is_forest(graph) else 1.0
    models = [SignalModel.of("horseshoe", FusedSpec(Horseshoe(), first_scale=scale))]
    if orders:
        smooth = FusedSpec(Gaussian(), first_scale=math.sqrt(share_cut))
        models.append(SignalModel.of("smooth", smooth))
    return [copy for one in models for copy in one.along(graph, orders)]


def priced(graph: Graph, step: float) -> SignalModel:
    """Return spike-and-slab at a price that makes cutting off an average node cost `step`."""
    price = step / mean_strength(graph)
    return SignalModel.of(f"spike-slab, price {price:.2g}", PiecesSpec(price))
