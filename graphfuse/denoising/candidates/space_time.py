"""The field over a graph and time, as a candidate."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from graphfuse._types import Floats
from graphfuse.denoising import constants
from graphfuse.denoising.candidates.blocks_in_time import find_events
from graphfuse.denoising.candidates.fields import ClosedForm, learn_field
from graphfuse.gaussian.field import Field
from graphfuse.gaussian.spacetime import Modes, SpectralPrior, Spectrum, evened, fit_spectrum
from graphfuse.graph import Graph
from graphfuse.likelihoods import Normal, Readings
from graphfuse.terms.state import State

if TYPE_CHECKING:
    from graphfuse.denoising.pilot import Pilot


@dataclass(frozen=True, eq=False)
class SpaceTimeModel(ClosedForm):
    """Its lowest frequency is the level of each node."""

    spectra: Sequence[Spectrum]
    """For each channel, of readings whose noise has the variance `nugget`."""
    nugget: float

    name = "smooth in space and time"

    @property
    def modes(self) -> Modes:
        return self.spectra[0].modes

    @property
    def noise_sd(self) -> float:
        """The most that the noise of an average reading can be."""
        least = float(np.sqrt(np.mean([spectrum.noise_sd**2 for spectrum in self.spectra])))
        return max(least, constants.QUIETEST)

    def priors(self, data: Readings) -> list[SpectralPrior]:
        return [SpectralPrior(spectrum, self.nugget) for spectrum in self.spectra]

    def fields(self, data: Readings) -> list[Field]:
        rows = zip(self.priors(data), data.full_weights / data.sigma**2, strict=True)
        return [Field(prior, weights, data.covariates.T) for prior, weights in rows]

    def suited_to(self, pilot: Pilot) -> SpaceTimeModel:
        """A spectrum belongs to the modes of one graph, so each part has learned its own."""
        assert isinstance(pilot.field, SpaceTimeModel)
        return pilot.field

    def under_pieces(self, pilot: Pilot) -> tuple[SpaceTimeModel, State]:
        data, field, rng = pilot.working, self.suited_to(pilot), np.random.default_rng(pilot.seed)
        assert pilot.start.jumping is not None
        background, pieces = find_events(data, field, pilot.start.jumping, rng)
        return background, background.beside(data, pieces)

    def evened(self, data: Normal, rng: np.random.Generator) -> Floats:
        """Return a (nodes, times) table for each channel, with no gaps and even noise."""
        return _evened(self.fields(data), data, self.nugget, len(self.modes.vectors), rng)

    def refitted(self, tables: Floats) -> SpaceTimeModel:
        """Return the model of such tables."""
        return replace(self, spectra=[fit_spectrum(self.modes, table) for table in tables])

    def relearned(self, data: Normal, rng: np.random.Generator) -> SpaceTimeModel:
        """Take a step toward the likeliest spectra, and unless it is known the likeliest noise."""
        if data.sigma_known:
            field = replace(self, nugget=data.sigma**2 / usual_weight(data))
            return field.refitted(field.evened(data, rng))
        data = replace(data, sigma=(self.nugget * usual_weight(data)) ** 0.5)
        field = self.refitted(self.evened(data, rng))
        return replace(field, nugget=field.noise_sd**2)


def usual_weight(data: Readings) -> float:
    """Return the weight of the reading whose noise a spectrum includes."""
    weights = data.weights[data.weights > 0]
    return float(np.minimum(weights, np.quantile(weights, 0.75)).mean())


def first_space_time_field(data: Normal, modes: Modes, rng: np.random.Generator) -> SpaceTimeModel:
    """Return the field of a table whose gaps are filled from each node's own course and noise.

    A smooth filling would be quieter than the readings, and so hide their noise.
    """
    nugget, n_nodes = data.sigma**2 / usual_weight(data), len(modes.vectors)
    if (data.weights == data.weights[0, 0]).all():
        tables = data.values.reshape(len(data.values), n_nodes, -1)
    else:
        alone = _each_node_alone(data)
        courses = learn_field(2, int(rng.integers(2**31)), True, alone).fields(alone)
        tables = _evened(courses, alone, alone.sigma**2 / usual_weight(data), n_nodes, rng)
    field = SpaceTimeModel([fit_spectrum(modes, table) for table in tables], nugget)
    return field if data.sigma_known else replace(field, nugget=field.noise_sd**2)


def learn_space_time_field(data: Normal, modes: Modes, rng: np.random.Generator) -> SpaceTimeModel:
    """Fit the spectra, and draw what the table would be without its unevenness, by turns."""
    field = first_space_time_field(data, modes, rng)
    # Each round leaves about the share of the error that was guessed, and not read.
    guessed = float(np.mean(1 - np.minimum(data.weights / usual_weight(data), 1)))
    n_rounds = math.ceil(math.log(constants.SPECTRUM_ERROR) / math.log(guessed)) if guessed else 0
    for _ in range(min(max(n_rounds, 2 * bool(len(data.covariates))), constants.SPECTRUM_ROUNDS)):
        field = field.relearned(data, rng)
    return field


def _each_node_alone(data: Normal) -> Normal:
    """Keep only the edges in time. A σ that is not known is set low, for an own term to raise."""
    assert data.groups is not None
    is_blank = np.array([np.bincount(data.groups, row) == 0 for row in data.weights])
    weights = data.weights + is_blank[:, data.groups] * usual_weight(data)
    sigma = data.sigma * (1.0 if data.sigma_known else constants.LEAST_OF_ROUGH_SIGMA)
    graph = Graph.chain(len(data.groups), groups=data.groups)
    return Normal(graph, data.values, weights, sigma=sigma)


def _evened(
    fields: Sequence[Field], data: Normal, nugget: float, n_nodes: int, rng: np.random.Generator
) -> Floats:
    rows = [evened(field, y, nugget, rng) for field, y in zip(fields, data.values, strict=True)]
    return np.reshape(rows, (len(rows), n_nodes, -1))
