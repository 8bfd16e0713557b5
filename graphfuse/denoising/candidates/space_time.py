"""The members of the pool over time that have a smooth part: alone, and under pieces."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from graphfuse._random import Rng
from graphfuse._types import Floats
from graphfuse.denoising import constants
from graphfuse.denoising.candidates import sampled as models
from graphfuse.denoising.candidates.fields import ClosedForm
from graphfuse.denoising.candidates.sampled import SignalModel
from graphfuse.gaussian.spacetime import SpaceTimeField, Spectrum
from graphfuse.graph import Graph
from graphfuse.likelihoods import Quadratic, Readings
from graphfuse.mcmc.chains import Sampler
from graphfuse.mcmc.gibbs import Gibbs
from graphfuse.terms.base import Sum
from graphfuse.terms.pieces import pieces_on
from graphfuse.terms.scales import Scales
from graphfuse.terms.state import State


@dataclass(frozen=True, eq=False)
class SpaceTimeModel(ClosedForm):
    """The field of readings from which the nodes' `levels` have been taken."""

    spectrum: Spectrum
    nugget: float
    """The part of the spectrum that is noise."""
    levels: Floats | float
    seed: int

    @classmethod
    def of(
        cls, data: Readings, spectrum: Spectrum, levels: Floats | float = 0.0, seed: int = 0
    ) -> "SpaceTimeModel":
        """Take out the noise of an average reading, as far as the spectrum shows it."""
        average = data.sigma**2 * float(np.mean(1 / data.weights[data.weights > 0]))
        return cls(spectrum, min(average, max(data.sigma, spectrum.noise_sd) ** 2), levels, seed)

    @property
    def name(self) -> str:
        return "smooth in space and time"

    def fields(self, data: Readings) -> list[Any]:
        return [self.given(data.weights / data.sigma**2)]

    def given(self, precisions: Floats) -> "_Shifted":
        """Return the posterior, for readings of these precisions."""
        shape = len(self.spectrum.modes.vectors), -1
        levels = np.broadcast_to(self.levels, precisions.shape).reshape(shape)
        return _Shifted(
            SpaceTimeField(self.spectrum, precisions.reshape(shape), self.nugget), levels
        )


class _Shifted:
    """A field whose readings and values are given less a (nodes, times) offset."""

    def __init__(self, field: SpaceTimeField, offset: Floats) -> None:
        self._field, self._offset = field, offset
        self.df, self.errors = field.df, field.errors

    def mean(self, readings: Floats) -> tuple[Floats, Floats]:
        offset = self._offset.reshape(-1, 1)
        mean, coefficients = self._field.mean(readings + offset)
        return mean - offset, coefficients

    def draw(self, readings: Floats, rng: np.random.Generator) -> Floats:
        table = readings.reshape(self._offset.shape) + self._offset
        return (self._field.draw(table, rng) - self._offset).ravel()


class _Background:
    """A field as a term, which is drawn exactly.

    Gaps make that dear, so most steps first draw readings for them, given the present values.
    """

    scales: Sequence[Scales] = ()

    def __init__(self, model: SpaceTimeModel, rng: Rng, shape: tuple[int, ...]) -> None:
        self._model, self._rng = model, np.random.default_rng(rng)
        self.values: Floats = np.zeros(shape)
        self.state = State(smooth=self.values)
        self._n_steps = 0

    def step(self, rng: Rng, quadratic: Quadratic, sigma: float) -> None:
        precisions = quadratic.weights / sigma**2
        readings = quadratic.linear / (quadratic.weights + 1e-300)
        if self._n_steps % constants.STEPS_PER_FRESH_FIELD:
            gaps, nugget = precisions == 0, self._model.nugget
            readings[gaps] = self._rng.normal(self.values[gaps], nugget**0.5)
            precisions[gaps] = 1 / nugget
        self.values[0] = self._model.given(precisions).draw(readings, self._rng)
        self._n_steps += 1


@dataclass(frozen=True, eq=False, kw_only=True)
class _EventsModel(SignalModel):
    field: SpaceTimeModel

    @property
    def is_smooth(self) -> bool:
        return True

    def sampler(self, data: Readings, rng: Rng, start: State | None) -> Sampler:
        assert start is not None
        # The field goes first, and so needs no start of its own.
        background = _Background(self.field, rng, data.values.shape)
        return Gibbs(data, rng, Sum(background, pieces_on(data, self.price, start.jumping)))


def events_model(graph: Graph, field: SpaceTimeModel) -> SignalModel:
    """Return pieces with a field as their background."""
    prior = models.priced(graph, constants.SLOPED_PRICE).prior
    return _EventsModel(f"spike-slab + {field.name}", prior, field=field)
