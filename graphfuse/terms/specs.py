"""Specifications of terms. A model is a tuple of them, and each chain builds its own terms."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from graphfuse._types import Floats
from graphfuse.gaussian.roughness import SmoothPrior
from graphfuse.likelihoods import Readings
from graphfuse.priors import ShrinkagePrior
from graphfuse.terms.base import Sum, Term
from graphfuse.terms.fused import Fused
from graphfuse.terms.linear import Levels, Linear
from graphfuse.terms.own import Own
from graphfuse.terms.pieces import Pieces, pieces_on
from graphfuse.terms.sloped import SlopedPieces
from graphfuse.terms.smooth import Smooth
from graphfuse.terms.state import State

WIDEST_JUMP = 3.0
"""A jump's prior sd is at most this many ranges of the data, or of noise if that is more."""
NOISE_RANGE = 10.0
"""The range of pure noise, in sds, with room to spare."""


class TermSpec(Protocol):
    def added_to(self, before: Term | None, data: Readings, start: State) -> Term | None:
        """Return the sum of this term and those `before` it, with its state taken from `start`."""


class Field(Protocol):
    def priors(self, data: Readings) -> Sequence[SmoothPrior]:
        """Return a prior for each channel."""


def build(specs: Sequence[TermSpec], data: Readings, start: State) -> Term:
    """Return one chain's sum of the terms."""
    term = None
    for spec in specs:
        term = spec.added_to(term, data, start)
    assert term is not None
    return term


def _sum(before: Term | None, term: Term) -> Term:
    return term if before is None else Sum(before, term)


class PiecesSpec(NamedTuple):
    """Flat pieces. A `price` of None is learned."""

    price: float | None

    def added_to(self, before: Term | None, data: Readings, start: State) -> Term:
        pieces = pieces_on(data, self.price, start.jumping)
        pieces.is_warming_up = start.price != self.price
        return _sum(before, pieces)


class FusedSpec(NamedTuple):
    """A continuous prior on differences, and perhaps `shrinkage` on the values."""

    prior: ShrinkagePrior
    shrinkage: ShrinkagePrior | None = None
    first_scale: float | None = None
    """Where a learned scale starts."""
    positions: Floats | None = None
    """Along a chain. With them the prior is on bends, and not on steps."""
    widest_jump: float = WIDEST_JUMP

    def added_to(self, before: Term | None, data: Readings, start: State) -> Term:
        term = Fused(
            data,
            self.prior,
            self.shrinkage,
            start=start.jumping,
            widest=self.widest_jump * (float(np.ptp(data.values)) + NOISE_RANGE),
            positions=self.positions,
        )
        if self.first_scale is not None and term.scales[0].learns_scale:
            term.scales[0].scale = self.first_scale
        return _sum(before, term)


class SmoothSpec(NamedTuple):
    """A smooth background, with the priors of a `field`."""

    field: Field

    def added_to(self, before: Term | None, data: Readings, start: State) -> Term:
        values = np.zeros(data.values.shape) if start.smooth is None else start.smooth
        smooth = Smooth(self.field.priors(data), values)
        return SlopedPieces(before, smooth) if isinstance(before, Pieces) else _sum(before, smooth)


class LinearSpec(NamedTuple):
    """The effect of any covariates, and the level of any groups unless another term has those."""

    has_levels: bool = True

    def added_to(self, before: Term | None, data: Readings, start: State) -> Term | None:
        coefficients, levels = start.coefficients, start.levels
        if coefficients is None:
            coefficients = np.zeros((len(data.values), len(data.covariates)))
        if self.has_levels and data.groups is not None:
            assert levels is not None, "the pilot gives the levels their start"
            return _sum(before, Levels(data.groups, levels, data.covariates, coefficients))
        if len(data.covariates):
            return _sum(before, Linear(data.covariates, coefficients))
        return before


class OwnSpec(NamedTuple):
    """What each node shares with no neighbour. It comes last; an sd of 0 leaves it out."""

    first_sd: float

    def added_to(self, before: Term | None, data: Readings, start: State) -> Term | None:
        if before is None or not self.first_sd:
            return before
        return Own(before, start.own_sd or self.first_sd)
