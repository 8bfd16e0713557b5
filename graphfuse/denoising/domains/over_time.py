"""Readings over time at the nodes of a graph: fusion over the graph times a chain."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from graphfuse._types import Floats, Ints
from graphfuse.denoising import constants
from graphfuse.denoising.candidates import sampled
from graphfuse.denoising.candidates.base import Candidate, offered
from graphfuse.denoising.candidates.likeness import (
    BesideCycles,
    LikeNodesAndCycles,
    cycle_in_signal,
    panels_of,
)
from graphfuse.denoising.candidates.modes import learn_with_mode
from graphfuse.denoising.candidates.sampled import PiecesOnField
from graphfuse.denoising.candidates.space_time import (
    SpaceTimeModel,
    first_space_time_field,
    learn_space_time_field,
    usual_weight,
)
from graphfuse.denoising.domains.base import (
    Asked,
    Data,
    Domain,
    in_relative_weights,
    own_sd_to_start,
)
from graphfuse.denoising.domains.gaps_in_time import TimeFillers, fill_gaps_in_time
from graphfuse.denoising.gaps import Weighted, worth_refitting
from graphfuse.denoising.parts.samples import part_of
from graphfuse.denoising.pilot import Pilot
from graphfuse.denoising.pooling.lengths import pilot_length
from graphfuse.gaussian.spacetime import smoothest_modes
from graphfuse.graph import Graph
from graphfuse.graph.core import amended
from graphfuse.graph.positions import positions_of
from graphfuse.graph.split import Part, regions, windows
from graphfuse.graph.topology import subgraph
from graphfuse.likelihoods import Normal, Readings
from graphfuse.likelihoods.counts import Counts
from graphfuse.mcmc.chains import ChainTask
from graphfuse.mcmc.driver import Driver
from graphfuse.mcmc.mixture import Mixture
from graphfuse.mcmc.schedule import Effort
from graphfuse.panels.cycles import cycle_of, effects_beside_cycles, find_periods, roughens
from graphfuse.panels.faults import relative_precisions
from graphfuse.results.layout import Timeline
from graphfuse.series.periods import read_periods
from graphfuse.terms.state import State

if TYPE_CHECKING:
    from graphfuse.denoising.plan import Plan


def time_domain(data: Readings, asked: Asked, timeline: Timeline) -> OverTime:
    """Weigh each node by its own noise, find the cycles, and take those out of the data."""
    space, times = timeline
    precisions = None
    if not data.sigma_given:
        rows = [relative_precisions(panel) for panel in panels_of(data, space, ())]
        if (np.array(rows) != 1).any():
            precisions = np.repeat(rows, len(times), axis=1)
            data = replace(data, weights=data.weights * precisions)
    periods = read_periods(asked.period, np.arange(float(len(times))), _days_per_step(timeline))
    if periods is None:
        panels = panels_of(data, space, (), _first_effect(data, space, ()))
        found = [find_periods(panel) for panel in panels]
        periods = list(found[int(np.argmax([len(one) for one in found]))])
    lengths = tuple(sorted(periods))
    cycle: Floats = np.zeros(data.values.shape)
    if lengths:
        panels = panels_of(data, space, lengths, _first_effect(data, space, lengths))
        if not all(roughens(panel, cycle_of(panel)) for panel in panels):
            cycle = cycle_in_signal(data, panels, constants.CYCLE_ROUNDS)
    return OverTime(data.less(cycle), asked, space, lengths, cycle, precisions)


def _first_effect(data: Readings, space: Graph, periods: tuple[float, ...]) -> Floats | None:
    """Return a first guess at what the covariates add, so that no cycle claims it."""
    if not len(data.covariates):
        return None
    tables = data.covariates.reshape(len(data.covariates), space.n_nodes, -1)
    panels = panels_of(_as_normal(data), space, periods)
    effect: Floats = (
        np.array([effects_beside_cycles(one, tables) for one in panels]) @ data.covariates
    )
    return effect


def _days_per_step(timeline: Timeline) -> float | None:
    places = positions_of(timeline.times)
    if places is None or places.dtype.kind not in "Mm":
        return None
    return float(abs(places[-1] - places[0]) / np.timedelta64(1, "D")) / (len(places) - 1)


@dataclass(frozen=True, eq=False)
class OverTime(Domain):
    """Each node of `space` has a level of its own, and its times follow one another in the data."""

    space: Graph
    periods: tuple[float, ...]
    cycle: Floats
    """What the cycles add to the signal. The `data` are about the rest.

    It is zero where the field follows the cycles better than their profiles do.
    """
    precisions: Floats | None = None
    """Each node's beside the usual one, if they differ. The data's weights include them."""

    @property
    def run_length(self) -> int:
        return self.data.graph.n_nodes // self.space.n_nodes

    @property
    def is_large(self) -> bool:
        return self.data.graph.n_nodes > constants.TILE_SIZE

    def parts(self) -> list[Part]:
        """Cut in space, and in time where the windows can still hold two of the longest cycle."""
        n_times, n_nodes = self.run_length, self.space.n_nodes
        longest = max(constants.LONGEST_WINDOW, constants.TILE_SIZE / n_nodes)
        longest = max(longest, 2 * max(self.periods, default=0))
        spans = windows(n_times, max(round(n_times / longest), 1), constants.WINDOW_HALO)
        n_regions = min(math.ceil(n_nodes * len(spans[0].nodes) / constants.TILE_SIZE), n_nodes)
        tiles = [
            Part(
                np.add.outer(region.nodes * n_times, span.nodes).ravel().astype(np.int32),
                np.outer(region.trust, span.trust).ravel(),
            )
            for region in regions(self.space, n_regions)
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
        precisions = None if self.precisions is None else self.precisions[:, nodes]
        cycle = self.cycle[:, nodes]
        return OverTime(data, self.asked, space, self.periods, cycle, precisions), edges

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

    def with_gaps_filled(
        self, plan: Plan, pilot: Pilot, mixture: Mixture, driver: Driver
    ) -> Mixture:
        """Put the cycles back first, since the fillers learn those for themselves."""
        if self.cycle.any():
            mixture.draws[:] += self.cycle
            mixture = replace(mixture, mean=mixture.mean + self.cycle)
            mixture = self._with_noise_of_profiles(pilot.data, mixture, driver)
        if self.asked.prior is not None or driver.interrupted:
            return mixture
        assert plan.weights is not None and pilot.field is not None
        covariates = self.data.covariates
        effect = mixture.coefficients.mean(axis=0) @ covariates if len(covariates) else None
        taken_out = self.periods if self.cycle.any() else ()
        members = worth_refitting(plan.candidates, plan.weights.mean)
        beside = partial(BesideCycles, space=self.space, periods=taken_out, effect=effect)
        fillers = TimeFillers(
            pool=[Weighted(beside(candidate), weight) for candidate, weight in members],
            field=beside(pilot.field),
            likeness=LikeNodesAndCycles(self.space, self.periods, effect),
        )
        return fill_gaps_in_time(pilot.target.less(-self.cycle), fillers, mixture, driver)

    def finished(self, mixture: Mixture) -> Mixture:
        cycle = self.cycle if self.cycle.any() else None
        return replace(mixture, cycle=cycle, periods=self.periods, spread=self.precisions)

    def _with_noise_of_profiles(self, data: Readings, mixture: Mixture, driver: Driver) -> Mixture:
        """Widen the draws by the noise that a noisy node's profile keeps.

        The field learns how wrong a usual node's profile is, but is the same for all nodes.
        """
        if self.precisions is None:
            return mixture
        rng, shape = np.random.default_rng(driver.seed()), data.values.shape
        excess = (1 - self.precisions).clip(0) / np.where(data.weights > 0, data.weights, np.inf)
        probe = data.sigma * np.sqrt(excess) * rng.standard_normal(shape)
        plain, probed = (
            cycle_in_signal(data, panels_of(data, self.space, self.periods, known))
            for known in (-self.cycle, probe - self.cycle)
        )
        squares = ((probed - plain) ** 2).reshape(len(plain), self.space.n_nodes, -1)
        variances = np.repeat(squares.mean(axis=2), self.run_length, axis=1)
        for draw in mixture.draws[0]:
            draw += np.sqrt(variances) * rng.standard_normal(shape, dtype=np.float32)
        return replace(mixture, variance=mixture.variance + variances)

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
        schedule = Effort().schedule(pilot_length(data), data, constants.USUAL_CHAINS)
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
