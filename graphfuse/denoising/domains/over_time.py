"""Readings over time at the nodes of a graph: fusion over the graph times a chain."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from graphfuse._types import Floats, Ints
from graphfuse.denoising import constants
from graphfuse.denoising.candidates import sampled
from graphfuse.denoising.candidates.averages import Interpolation
from graphfuse.denoising.candidates.base import Candidate, offered
from graphfuse.denoising.candidates.modes import learn_with_mode
from graphfuse.denoising.candidates.sampled import PiecesOnField
from graphfuse.denoising.candidates.space_time import (
    SpaceTimeModel,
    first_space_time_field,
    learn_space_time_field,
    usual_weight,
)
from graphfuse.denoising.domains.base import Data, Domain, in_relative_weights, own_sd_to_start
from graphfuse.denoising.parts.samples import part_of
from graphfuse.denoising.pilot import Pilot
from graphfuse.gaussian.spacetime import smoothest_modes
from graphfuse.graph import Graph
from graphfuse.graph.core import amended
from graphfuse.graph.split import Part, split, windows
from graphfuse.graph.topology import subgraph
from graphfuse.likelihoods import Normal, Readings
from graphfuse.likelihoods.counts import Counts
from graphfuse.mcmc.chains import ChainTask
from graphfuse.mcmc.driver import Driver
from graphfuse.mcmc.schedule import Effort
from graphfuse.terms.state import State

if TYPE_CHECKING:
    from graphfuse.denoising.plan import Plan


@dataclass(frozen=True, eq=False)
class OverTime(Domain):
    """Each node of `space` has a level of its own, and its times follow one another in the data."""

    space: Graph

    @property
    def run_length(self) -> int:
        return self.data.graph.n_nodes // self.space.n_nodes

    @property
    def is_large(self) -> bool:
        return self.data.graph.n_nodes > 2 * constants.TILE_SIZE

    def parts(self) -> list[Part]:
        """Cut in time, and also in space where the windows would otherwise be too short."""
        n_times, most_nodes = self.run_length, constants.TILE_SIZE // constants.SHORTEST_WINDOW
        regions = split(self.space, most_nodes) if self.space.n_nodes > 2 * most_nodes else []
        n_nodes = self.space.n_nodes
        regions = regions or [Part(np.arange(n_nodes), np.ones(n_nodes, dtype=np.float32))]
        length = max(constants.TILE_SIZE * len(regions) / n_nodes, constants.SHORTEST_WINDOW)
        spans = windows(n_times, math.ceil(n_times / length), constants.WINDOW_HALO)
        tiles = [
            Part(
                np.add.outer(region.nodes * n_times, span.nodes).ravel().astype(np.int32),
                np.outer(region.trust, span.trust).ravel(),
            )
            for region in regions
            for span in spans
        ]
        return tiles if len(tiles) > 1 else []

    def sample_for(self, parts: Sequence[Part]) -> Domain:
        """Return the tile with the most readings."""
        if not parts:
            return self
        readings = [np.count_nonzero(self.data.weights[:, part.nodes]) for part in parts]
        return self.on(parts[int(np.argmax(readings))].nodes)[0]

    def on(self, nodes: Ints) -> tuple[Domain, Ints]:
        data, edges = part_of(self.data, nodes)
        space, _ = subgraph(self.space, np.unique(nodes // self.run_length))
        return OverTime(data, self.asked, space), edges

    def pilot(self, driver: Driver) -> Pilot:
        pilot = self._pilot_of(self.data, driver)
        field = pilot.field
        assert isinstance(field, SpaceTimeModel)
        if self.data.sigma_known and not self.may_split:
            return pilot
        background, start = field.under_pieces(pilot)
        if not self.data.sigma_known:  # Jumps have power at every frequency, and passed for noise.
            assert start.jumping is not None
            sigma = _noise_sd(background, pilot.data.less(start.jumping), pilot.seed)
            pilot = replace(pilot, data=replace(pilot.data, sigma=sigma))
            nugget = sigma**2 / usual_weight(pilot.working)
            field, background = (replace(one, nugget=nugget) for one in (field, background))
        if pilot.data.information < 1:  # Outliers passed for signal.
            field = field.relearned(pilot.working, np.random.default_rng(pilot.seed))
        events = PiecesOnField.on(background, pilot.data.graph, start)
        return replace(pilot, field=field, tuned=[replace(events, seed=pilot.seed)])

    def pilot_under(self, plan: Plan, driver: Driver) -> Pilot:
        return self._pilot_of(replace(self.data, sigma=plan.sigma, sigma_known=True), driver)

    def pooled_candidates(self, pilot: Pilot, driver: Driver) -> list[Candidate]:
        """Sweeps of so large a graph are costly, so one price stands for the ladder."""
        assert isinstance(pilot.model, sampled.SignalModel) and pilot.field
        flat = pilot.model.suited_to(pilot)
        if self.asked.prior is not None:
            return [flat]
        (horseshoe,) = sampled.continuous_models(pilot.data.graph, (), constants.FIRST_SHARE_CUT)
        others = [horseshoe.with_own(flat.own_sd), *offered(pilot)]
        return [flat, *(one.suited_to(pilot) for one in others), *pilot.tuned, pilot.field]

    def fillers(self, pilot: Pilot) -> list[Candidate]:
        assert pilot.field is not None
        return [pilot.field, Interpolation()] if self.may_split else []

    def _pilot_of(self, data: Readings, driver: Driver) -> Pilot:
        """Learn the field, take each node's level from it, and run flat pieces beside those."""
        seed = int(driver.seed().generate_state(1)[0])
        field, data = self._learn(data, seed)
        readings = _as_normal(data)
        smooth = field.beside(readings, np.zeros(data.values.shape))
        assert smooth.smooth is not None and smooth.coefficients is not None
        tables = smooth.smooth.reshape(len(data.values), self.space.n_nodes, -1)
        levels = np.array([_node_levels(table) for table in tables])
        linear = levels[:, data.groups] + smooth.coefficients @ data.covariates
        data = _with_edge_scales(data, readings.values - linear)
        start = State(data.values - linear, levels=levels, coefficients=smooth.coefficients)
        pilot = Pilot(data, data.values, seed=seed, field=field)
        flat = sampled.priced(data.graph, constants.SLOPED_PRICE).with_own(own_sd_to_start(pilot))
        schedule = Effort().schedule(constants.PILOT, data, constants.USUAL_CHAINS)
        (run,) = driver.run(data, [[ChainTask(flat, schedule, driver.seed(), start)]])
        if driver.interrupted:
            raise KeyboardInterrupt
        mean = data.values if isinstance(data, Counts) else run.mean
        return replace(pilot, mean=mean, start=run.traces[0].last, model=flat, chains=run)

    def _learn(self, data: Readings, seed: int) -> tuple[SpaceTimeModel, Readings]:
        """Return the field, and the data at its noise; counts also have their pilot at its mode."""
        rng = np.random.default_rng(seed)
        modes = smoothest_modes(self.space, rng)

        def learn(parabola: Normal, near: SpaceTimeModel | None) -> SpaceTimeModel:
            if near is None:
                return first_space_time_field(parabola, modes, rng)
            return near.relearned(parabola, rng)

        if isinstance(data, Counts):
            return learn_with_mode(learn, data, 1 + constants.SPECTRUM_ROUNDS)
        readings = replace(_as_normal(data), sigma_known=data.sigma_known)
        field = learn_space_time_field(readings, modes, rng)
        if not data.sigma_known:
            data = replace(data, sigma=_noise_sd(field, data, seed), sigma_known=True)
        return field, data


def _as_normal(data: Readings) -> Normal:
    if isinstance(data, Counts):
        return data.parabola()
    return Normal.standing_for(data, data.values, data.weights)


def _noise_sd(field: SpaceTimeModel, data: Readings, seed: int) -> float:
    """Return σ, where the spectrum has the noise of an average reading, outliers and all."""
    sigma = field.noise_sd * usual_weight(data) ** 0.5
    if data.information == 1:
        return sigma
    readings, rng = replace(_as_normal(data), sigma=sigma), np.random.default_rng(seed)
    errors = np.array([one.errors(rng, 1)[0][:, 0] for one in field.fields(readings)])
    squares = data.weights * (data.values - field.predict(readings) - errors) ** 2 + 1e-300
    return sigma * float(np.average(data.trust(squares / sigma**2), weights=squares)) ** 0.5


def _with_edge_scales(data: Data, departures: Floats) -> Data:
    """Weigh the edges in space, and those in time, by how little the signal differs across them."""
    graph, weights = data.graph, np.array(data.graph.weights)
    assert data.groups is not None
    in_time = np.diff(data.groups[graph.edges])[:, 0] == 0
    is_seen = (data.weights.min(axis=0) > 0)[graph.edges].all(axis=1)
    for kind in (in_time, ~in_time):
        if len(pairs := graph.edges[kind & is_seen]):
            information = 1 / (data.sigma**2 / data.weights[:, pairs]).sum(axis=2)
            squares = float(np.mean(information * np.diff(departures[:, pairs])[..., 0] ** 2))
            weights[kind] /= (
                weights[kind].mean() * max(squares - 1, constants.FAINTEST_STEPS) ** 0.5
            )
    return in_relative_weights(replace(data, graph=amended(graph, weights=weights)))


def _node_levels(table: Floats) -> Floats:
    """Return each node's usual value, by a median polish, so that no long event drags it."""
    levels = np.median(table, axis=1, keepdims=True)
    course = np.median(table - levels, axis=0)
    polished: Floats = np.median(table - course, axis=1)
    return polished
