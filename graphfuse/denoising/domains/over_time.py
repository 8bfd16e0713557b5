"""Fitting readings over time at the nodes of a graph: fusion over the graph times a chain."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from graphfuse._checks import warn
from graphfuse._types import Bools, Floats
from graphfuse.denoising import constants
from graphfuse.denoising.candidates import sampled as models
from graphfuse.denoising.candidates.base import Fitter, Member
from graphfuse.denoising.candidates.blocks_in_time import find_events
from graphfuse.denoising.candidates.sampled import SignalModel
from graphfuse.denoising.candidates.space_time import SpaceTimeModel, events_model
from graphfuse.denoising.gaps import fill_gaps, weigh_rivals
from graphfuse.denoising.pool import Pool, in_relative_weights
from graphfuse.denoising.reading.signal import Signal, read_signal
from graphfuse.denoising.single import fit_single
from graphfuse.denoising.stacking import Weights, stack
from graphfuse.gaussian.spacetime import Spectrum, learn_spectrum
from graphfuse.graph import Graph
from graphfuse.graph.core import amended, assemble
from graphfuse.graph.frames import as_pandas, is_instance
from graphfuse.graph.labels import label_array
from graphfuse.graph.positions import positions_of
from graphfuse.likelihoods import Normal, Readings
from graphfuse.likelihoods.counts import Counts
from graphfuse.mcmc.chains import ChainTask
from graphfuse.mcmc.driver import Driver
from graphfuse.mcmc.mixture import Chains, Mixture
from graphfuse.mcmc.schedule import Effort
from graphfuse.mcmc.workers import Monitor
from graphfuse.priors import SpikeSlab
from graphfuse.results.layout import Layout, Timeline
from graphfuse.terms.state import State

Data = TypeVar("Data", bound=Readings)


def read_over_time(
    y: Any, graph: Any, weights: Any, time_axis: int, counted: type[Counts] | None
) -> tuple[Signal, Timeline]:
    """Return the signal on the product graph, in which each node's times follow one another."""
    if not is_instance(y, "xarray", "DataArray"):
        y = as_pandas(y)
    if (n_axes := np.ndim(y)) < 2 or time_axis not in range(-n_axes, n_axes):
        raise ValueError(f"time_axis={time_axis!r} does not fit y, of shape {np.shape(y)}")
    axis = time_axis = time_axis % n_axes
    times = np.arange(np.shape(y)[axis])
    if hasattr(y, "get_index"):
        times = label_array(y.get_index(y.dims[axis]).to_numpy())
    elif hasattr(y, "iloc"):
        times = label_array(y.axes[axis].to_numpy())
        if axis == 0:
            y, weights, axis = y.T, weights.T if np.ndim(weights) == 2 else weights, 1
    _check_times(times)
    slices = read_signal(y, graph, weights, axis, counted)
    shape, mask = (*slices.layout.shape, len(times)), slices.layout.mask
    layout = Layout(
        shape,
        None if mask is None else np.repeat(mask[..., None], len(times), -1),
        time_axis=time_axis,
    )
    values, precisions = (np.ravel(array.T)[None] for array in (slices.values, slices.weights))
    return Signal(_product(slices.graph, len(times)), values, precisions, layout), Timeline(
        slices.graph, times
    )


def _check_times(times: Any) -> None:
    if len(times) < 2:
        raise ValueError("time_axis= needs at least two times")
    if (places := positions_of(times)) is None:
        return
    gaps = np.diff(places).astype(float)
    if not ((gaps > 0).all() or (gaps < 0).all()):
        raise ValueError("the times repeat or are out of order; sort them, and average any repeats")
    if np.abs(gaps).max() > constants.UNEVEN_TIMES * np.abs(gaps).min():
        warn("the times are unevenly spaced, but are taken as even; add the absent ones as NaN")


def _product(space: Graph, n_times: int) -> Graph:
    cells = np.arange(space.n_nodes * n_times, dtype=np.int32).reshape(-1, n_times)
    in_time = np.column_stack([cells[:, :-1].ravel(), cells[:, 1:].ravel()])
    edges = np.concatenate([in_time, cells[space.edges].transpose(0, 2, 1).reshape(-1, 2)])
    relative = space.weights / space.weights.mean() if space.n_edges else space.weights
    weights, order = (
        np.append(np.ones(len(in_time)), np.repeat(relative, n_times)),
        np.lexsort(edges.T[::-1]),
    )
    return assemble(np.arange(cells.size), edges[order], weights[order])


def with_edge_scales(data: Data, readings: Floats) -> Data:
    """Weigh the edges in space, and those in time, by how little the signal differs across them."""
    graph, seen, weights = data.graph, data.weights[0] > 0, np.array(data.graph.weights)
    in_time, is_seen = np.diff(graph.edges)[:, 0] == 1, seen[graph.edges].all(axis=1)
    for kind in (in_time, ~in_time):
        if len(pairs := graph.edges[kind & is_seen]):
            information = 1 / (data.sigma**2 / data.weights[0, pairs]).sum(axis=1)
            squares = float(np.mean(information * np.diff(readings[0, pairs])[:, 0] ** 2))
            weights[kind] /= max(squares - 1, constants.FAINTEST_STEPS) ** 0.5
    return in_relative_weights(replace(data, graph=amended(graph, weights=weights)))


def _node_levels(table: Floats) -> Floats:
    """Return each node's usual value, by a median polish, so that no long event drags it."""
    levels = np.median(table, axis=1, keepdims=True)
    course = np.median(table - levels, axis=0)
    polished: Floats = np.median(table - course, axis=1)
    return polished


def fit_over_time(
    data: Readings, space: Graph, model: SignalModel | None, driver: Driver
) -> Mixture:
    """Give each node a level, and fuse what is left over both kinds of edge."""
    rng, seen = np.random.default_rng(driver.seed()), data.weights.reshape(space.n_nodes, -1) > 0
    start = _interpolated(seen.shape, data, Monitor()).mean.reshape(seen.shape)
    spectrum = learn_spectrum(space, start, seen, rng)
    is_sigma_open = not data.sigma_known
    if is_sigma_open:
        data = replace(data, sigma=spectrum.noise_sd, sigma_known=True)
        data = replace(data, sigma=_noise_sd(spectrum, data, rng))
    first = SpaceTimeModel.of(data, spectrum)(data, Monitor()).mean.reshape(seen.shape)
    levels = np.repeat(_node_levels(first), seen.shape[1])[None]
    data = replace(data, values=data.values - levels)
    data = with_edge_scales(data, data.values)
    pilot = _run_pilot(data, driver)
    stairs = pilot.traces[0].last.jumping
    assert stairs is not None
    background, events = find_events(Normal.like(data, pilot.mean), spectrum, levels, stairs, rng)
    if is_sigma_open:  # Jumps have power at every frequency, and so passed for noise.
        rest = replace(data, values=data.values + levels - events)
        data = replace(data, sigma=_noise_sd(background, rest, rng))
    if model is None:
        field = SpaceTimeModel.of(data, spectrum, levels, int(rng.integers(2**31)))
        pool: Pool = _LevelledPool(data, pilot, driver, space.n_nodes)
        sloped = events_model(data.graph, SpaceTimeModel.of(data, background, levels))
        mixture = _default(pool, field, (sloped, State(jumping=events)), seen, driver)
    elif model.prior == SpikeSlab():
        pool = Pool(data, pilot, driver)
        mixture = _stacked(pool, [pool.member(_flat_model(data.graph), pilot)], driver)[0]
    else:
        mixture = fit_single(data, model, (), driver)
    # Only the members with a field know that the levels are estimates.
    unaware = 1 - mixture.smooth_share * (model is None)
    doubt = data.sigma * np.sqrt(unaware / (seen.sum(axis=1) + 1))
    for draw in mixture.draws.reshape(-1, *levels.shape):
        draw += levels + np.repeat(doubt * rng.standard_normal(len(doubt)), seen.shape[1])
    return replace(
        mixture,
        mean=mixture.mean + levels,
        variance=mixture.variance + np.repeat(doubt**2, seen.shape[1]),
    )


def _noise_sd(spectrum: Spectrum, data: Readings, rng: np.random.Generator) -> float:
    """Return the noise at a weight of 1, where the spectrum has that of an average reading.

    The weights are averaged by the squared noise, so that one which is needlessly low is harmless.
    """
    (field,) = SpaceTimeModel.of(data, spectrum).fields(data)
    seen, squares = data.weights > 0, (data.values - field.draw(data.values, rng)) ** 2 + 1e-300
    trusted = data.weights * data.trust(data.weights * squares / data.sigma**2)
    weight = float(np.average(trusted[seen], weights=squares[seen]))
    return max(spectrum.noise_sd * weight**0.5, constants.QUIETEST)


def _flat_model(graph: Graph) -> SignalModel:
    """Sweeps of so large a graph are dear, and so one price stands for the ladder."""
    return models.priced(graph, constants.SLOPED_PRICE)


def _run_pilot(data: Readings, driver: Driver) -> Chains:
    schedule = Effort().schedule(constants.PILOT, data, constants.USUAL_CHAINS)
    (pilot,) = driver.run(data, [[ChainTask(_flat_model(data.graph), schedule, driver.seed())]])
    if driver.interrupted:
        raise KeyboardInterrupt
    return pilot


class _LevelledPool(Pool):
    """A pool in which the members that are given the nodes' levels pay for them."""

    def __init__(self, data: Readings, pilot: Chains, driver: Driver, n_levels: int) -> None:
        super().__init__(data, pilot, driver)
        self._n_levels = n_levels

    def member(self, model: SignalModel, run: Chains) -> Member:
        member = super().member(model, run)
        return member if model.is_smooth else member._replace(df=member.df + self._n_levels)


def _stacked(
    pool: Pool, members: Sequence[Member], driver: Driver
) -> tuple[Mixture, list[Member], Weights]:
    members = pool.run_on(*pool.shortlist(members))
    weights, cutter = pool.stein.weigh(members), pool.stein.best_with_jumps(members)
    sigmas = np.array([pool.data.sigma])
    mixture = stack(members, weights, sigmas, np.random.default_rng(driver.seed()))
    smooth = min(float(weights.draws @ [member.is_smooth for member in members]), 1.0)
    labels = pool.segments(cutter, members, mixture)
    return replace(mixture, labels=labels, smooth_share=smooth), members, weights


def _default(
    pool: Pool,
    field: SpaceTimeModel,
    sloped: tuple[SignalModel, State],
    seen: Bools,
    driver: Driver,
) -> Mixture:
    graph, stairs = pool.data.graph, pool.pilot.traces[0].last
    continuous = models.continuous_models(graph, (), constants.FIRST_SHARE_CUT)
    members = [
        pool.member(_flat_model(graph), pool.pilot),
        *pool.try_briefly([*((model, stairs) for model in continuous), sloped]),
        field.member(pool.working),
    ]
    mixture, members, weights = _stacked(pool, members, driver)
    if seen.all() or driver.interrupted:
        return mixture
    rng = np.random.default_rng(driver.seed())
    # Gaps come in runs, so what is held out is the gaps of other nodes.
    count = min(constants.FOLDS, -(-constants.ENOUGH_HELD_OUT // int((~seen).sum())))
    folds = [(seen & ~seen[rng.permutation(len(seen))]).ravel() for _ in range(count)]
    rivals: list[Fitter] = [field, partial(_interpolated, seen.shape)]
    weighed = weigh_rivals(pool.working, members, weights.mean, rivals, driver, folds)
    return fill_gaps(pool.working, mixture, weighed, driver)


def _interpolated(shape: tuple[int, ...], data: Readings, _: Monitor) -> Member:
    """Join each node's readings by straight lines. One with none keeps its stand-ins."""
    times, rows = (
        np.arange(shape[1]),
        zip(data.values.reshape(shape), data.weights.reshape(shape) > 0, strict=True),
    )
    lines = [np.interp(times, times[seen], y[seen]) if seen.any() else y for y, seen in rows]
    return Member("interpolation", np.reshape(lines, (1, -1)), 0.0)
