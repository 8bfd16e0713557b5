"""The models that are sampled, alone or as members of the pool."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from graphfuse._random import Rng
from graphfuse._types import Floats, Ints
from graphfuse.denoising import constants
from graphfuse.denoising.candidates.depth_first import ReducedSampler
from graphfuse.denoising.candidates.fields import FieldModel
from graphfuse.gaussian.roughness import roughness_of
from graphfuse.graph import Graph
from graphfuse.graph.topology import is_forest, mean_strength
from graphfuse.likelihoods import Readings
from graphfuse.mcmc.chains import Sampler
from graphfuse.mcmc.gibbs import Gibbs
from graphfuse.priors import Gaussian, Horseshoe, Prior, ShrinkagePrior, SpikeSlab
from graphfuse.segments.threshold_rule import jump_thresholds
from graphfuse.terms.base import Sum, Term
from graphfuse.terms.fused import Fused
from graphfuse.terms.linear import Linear
from graphfuse.terms.own import Own
from graphfuse.terms.pieces import can_learn_price, pieces_on
from graphfuse.terms.sloped import SlopedPieces
from graphfuse.terms.smooth import Smooth
from graphfuse.terms.state import State


@dataclass(frozen=True, eq=False)
class SignalModel:
    """A prior, over the whole graph or along the chain that visits the nodes in `order`."""

    name: str
    prior: Prior
    shrinkage: ShrinkagePrior | None = None
    order: Ints | None = None
    first_scale: float | None = None
    """Where a learned scale starts."""
    first_own_sd: float = 0.0
    """Above zero, it adds an own term."""
    background: tuple[int, float] | None = None
    """The order and stiffness of a smooth term beside the pieces."""
    positions: Floats | None = None
    """Along a chain. With them the prior is on bends, and not on steps."""

    @property
    def has_ties(self) -> bool:
        """Whether its draws tell exactly which of the graph's edges are cut."""
        return isinstance(self.prior, SpikeSlab) and self.order is None

    @property
    def is_smooth(self) -> bool:
        return self.background is not None

    @property
    def price(self) -> float | None:
        return self.prior.price if isinstance(self.prior, SpikeSlab) else None

    def along(self, graph: Graph, orders: Sequence[Ints]) -> list["SignalModel"]:
        """Return a copy for each depth-first order, or the model itself if there is none."""
        return [
            replace(self, name=f"{self.name}, root {number} ({graph.nodes[order[0]]})", order=order)
            for number, order in enumerate(orders, 1)
        ] or [self]

    def jump_limits(self, data: Readings) -> Floats:
        return np.zeros(data.graph.n_edges) if self.has_ties else jump_thresholds(data)

    def sampler(self, data: Readings, rng: Rng, start: State | None) -> Sampler:
        start = start or State()
        if self.order is not None:
            return ReducedSampler(replace(self, order=None), data, rng, start, self.order)
        term = self._fusion(data, start)
        if len(data.covariates):
            zeros = np.zeros((len(data.values), len(data.covariates)))
            term = Sum(
                term,
                Linear(
                    data.covariates, zeros if start.coefficients is None else start.coefficients
                ),
            )
        if self.first_own_sd:
            term = Own(term, start.own_sd or self.first_own_sd)
        return Gibbs(data, rng, term)

    def _fusion(self, data: Readings, start: State) -> Term:
        values, prior = start.jumping, self.prior
        if not isinstance(prior, ShrinkagePrior):
            pieces = pieces_on(data, self.price, values)
            if self.background is None:
                return pieces
            assert start.smooth is not None
            order, stiffness = self.background
            return SlopedPieces(
                pieces, Smooth(roughness_of(data.graph, order), stiffness, start.smooth)
            )
        widest = constants.WIDEST_JUMP * (float(np.ptp(data.values)) + constants.NOISE_RANGE)
        term = Fused(
            data, prior, self.shrinkage, start=values, widest=widest, positions=self.positions
        )
        if self.first_scale is not None and term.scales[0].learns_scale:
            term.scales[0].scale = self.first_scale
        return term


def pilot_model(graph: Graph, orders: Sequence[Ints]) -> SignalModel:
    """Return the partition model that measures the noise, and gives the others their start."""
    if orders or can_learn_price(graph):
        return partition_models(graph, orders)[0]
    # On a tree one cut frees a whole branch, so it must cost what freeing a node does elsewhere.
    return priced(graph, constants.PILOT_PRICE * (2 if is_forest(graph) else 1))


def partition_models(graph: Graph, orders: Sequence[Ints]) -> list[SignalModel]:
    """Return spike-and-slab with a learned price where it can be, else at a ladder of prices."""
    if orders or can_learn_price(graph):
        return SignalModel("spike-slab", SpikeSlab()).along(graph, orders)
    return [priced(graph, price) for price in constants.PRICES]


def sloped_model(graph: Graph, field: FieldModel) -> SignalModel:
    """Return pieces with a field as their background."""
    flat = (
        pilot_model(graph, ()) if can_learn_price(graph) else priced(graph, constants.SLOPED_PRICE)
    )
    background = background_of(field)
    return SignalModel(
        f"spike-slab + {field.name}", flat.prior, first_own_sd=field.own_sd, background=background
    )


def background_of(field: FieldModel) -> tuple[int, float]:
    """Return the order and the stiffness that all the channels share."""
    return field.order, min(scales.stiffness for scales in field.scales)


def continuous_models(graph: Graph, orders: Sequence[Ints], share_cut: float) -> list[SignalModel]:
    """Return the horseshoe, for jumps of mixed sizes; along depth-first chains, a smooth one too.

    `share_cut`, the pilot's, tells a forest's scales roughly where to start.
    """
    scale = share_cut if orders or is_forest(graph) else 1.0
    models = [SignalModel("horseshoe", Horseshoe(), first_scale=scale)]
    if orders:
        models.append(SignalModel("smooth", Gaussian(), first_scale=math.sqrt(share_cut)))
    return [copy for one in models for copy in one.along(graph, orders)]


def priced(graph: Graph, step: float) -> SignalModel:
    """Return spike-and-slab at a price that makes cutting off an average node cost `step`."""
    price = step / mean_strength(graph)
    return SignalModel(f"spike-slab, price {price:.2g}", SpikeSlab(price=price))
