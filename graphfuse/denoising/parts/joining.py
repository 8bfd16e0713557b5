"""Fitting a graph in overlapping parts, and joining the fits as they arrive.

Where parts overlap, one fades into the other, so the mean, the sd and the draws have no step.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from graphfuse._compile import index, kernel
from graphfuse._types import Bools, Floats, Ints
from graphfuse.denoising import constants
from graphfuse.denoising.parts.samples import told_covariates
from graphfuse.denoising.parts.shared_levels import Levels, pool_levels
from graphfuse.graph.split import Part
from graphfuse.likelihoods import Readings
from graphfuse.mcmc.diagnostics import Diagnostics
from graphfuse.mcmc.driver import Driver
from graphfuse.mcmc.mixture import Mixture, evenly
from graphfuse.mcmc.schedule import Effort
from graphfuse.mcmc.workers import Monitor
from graphfuse.segments.stitching import Stitcher


class PartFit(NamedTuple):
    """The work on one part."""

    fit: Callable[[Driver], Mixture]
    data: Readings
    edges: Ints
    """Those of the whole graph that it has."""


def fit_parts(
    data: Readings,
    parts: Sequence[Part],
    prepare: Callable[[Ints], PartFit],
    driver: Driver,
) -> Mixture:
    """Join the fits of the parts, each of which `prepare` sets up from its nodes."""
    n_draws = joined_draws(data.values.size)
    effort = replace(driver.effort, kept=max(n_draws, constants.JOINED_DRAWS[0]))
    pending: dict[int, tuple[Ints, Bools]] = {}
    seeds = [driver.seed() for _ in parts]

    def tasks() -> Iterator[_PartTask]:
        for number, part in enumerate(parts):
            work = prepare(part.nodes)
            pending[number] = work.edges, told_covariates(work.data)
            yield _PartTask(work.fit, effort, seeds[number], n_draws)

    whole = _Whole(data, parts, n_draws)
    for number, fit in enumerate(driver.workers.stream(tasks())):
        edges, has_column = pending.pop(number)
        whole.add(parts[number], edges, replace(fit, coefficients=fit.coefficients * has_column))
        driver.workers.monitor.advance(1)
    return whole.finish()


def joined_draws(n_values: int) -> int:
    """Return how many draws a joined fit keeps."""
    usual = np.clip(constants.USUAL_BUDGET // n_values, *constants.JOINED_DRAWS)
    return int(np.clip(constants.JOINED_BUDGET // n_values, constants.FEWEST_JOINED_DRAWS, usual))


@dataclass(frozen=True, eq=False)
class _PartTask:
    """Runs on one core, and sends back each draw's departure from the mean."""

    fit: Callable[[Driver], Mixture]
    effort: Effort
    seed: np.random.SeedSequence
    n_draws: int

    def __call__(self, _: None, monitor: Monitor) -> Mixture:
        if monitor.interrupted:
            raise KeyboardInterrupt  # A graph that is partly fitted is no result.
        fit = self.fit(Driver.within(monitor, self.seed, self.effort))
        if fit.is_mean_only:
            return fit
        picks = evenly(fit.sigmas.size, self.n_draws)
        flat = fit.draws.reshape(-1, *fit.mean.shape)
        departures = np.empty((self.n_draws, *fit.mean.shape), dtype=np.float32)
        for departure, pick in zip(departures, picks, strict=True):
            departure[:] = flat[pick] - fit.mean
        sigmas, coefficients = fit.sigmas.ravel()[None, picks], fit.coefficients[picks]
        return replace(fit, draws=departures[None], sigmas=sigmas, coefficients=coefficients)


class _Whole:
    """The running sums of the parts' fits."""

    def __init__(self, data: Readings, parts: Sequence[Part], n_draws: int) -> None:
        self._data, graph = data, data.graph
        self._trust = np.zeros(graph.n_nodes, dtype=np.float32)
        for part in parts:
            self._trust[part.nodes] += part.trust
        self._mean, self._variance = np.zeros(data.values.shape), np.zeros(data.values.shape)
        self._draws = np.zeros((n_draws, *data.values.shape), dtype=np.float32)
        self._jumps = np.zeros(graph.n_edges)
        self._stitcher = Stitcher(graph)
        self._levels: list[Levels] = []
        self._checks: list[Diagnostics] = []
        n_columns = len(data.covariates)
        self._information = np.zeros((n_columns, n_columns))
        self._pulls = np.zeros((n_draws, len(data.values), n_columns))

    def add(self, part: Part, edges: Ints, fit: Mixture) -> None:
        nodes, share = part.nodes, self._share(part)
        _add_at(self._mean, nodes, share, fit.mean)
        self._last = replace(fit, draws=self._draws[None, : fit.draws.shape[1]])
        if fit.is_mean_only:
            return
        _add_at(self._variance, nodes, share, fit.variance)
        root = np.sqrt(share)  # The parts' draws are independent.
        for draw, departure in zip(self._draws, fit.draws[0], strict=True):
            _add_at(draw, nodes, root, departure)
        ends = np.searchsorted(nodes, self._data.graph.edges[edges])
        is_own = part.is_core[ends[:, 0]]
        self._jumps[edges[is_own]] = fit.change_probability[is_own]
        # Fusion learns an effect from the differences across edges, so those weigh the parts.
        steps = np.diff(self._data.covariates[:, self._data.graph.edges[edges]])[..., 0]
        self._information += (information := steps @ steps.T)
        self._pulls += fit.coefficients @ information
        if fit.labels is not None:
            labels = np.unique(fit.labels, return_inverse=True)[1]
            self._stitcher.add(part, ends, labels)
        if fit.labels is not None and fit.has_flat_segments:
            weights = self._data.full_weights[:, nodes] / fit.sigmas.mean() ** 2
            self._levels.append(Levels.of(fit, labels, weights, share))
        self._checks.append(fit.diagnostics)

    def finish(self) -> Mixture:
        if self._last.is_mean_only:
            return Mixture.of_mean(self._mean, self._last.sigmas, self._last.shares)
        checks = self._checks
        diagnostics = Diagnostics(
            rhat=float(np.median([check.rhat for check in checks])),
            max_rhat=float(np.max([check.max_rhat for check in checks])),
            ess=float(np.median([check.ess for check in checks])),
            min_ess=float(np.min([check.min_ess for check in checks])),
            converged=bool(np.median([check.converged for check in checks])),
        )
        return replace(
            self._last,
            mean=self._mean,
            variance=self._variance,
            change_probability=self._jumps,
            coefficients=self._pulls @ np.linalg.pinv(self._information, hermitian=True),
            are_departures=True,
            labels=self._join_segments() if self._stitcher.parts else None,
            diagnostics=diagnostics,
        )

    def _share(self, part: Part) -> Floats:
        share: Floats = part.trust.astype(float) / self._trust[part.nodes]
        return share

    def _join_segments(self) -> Ints:
        regions, labels = self._stitcher.stitch(self._mean)
        if not self._levels:
            return labels
        change = pool_levels(self._levels, regions)
        for part, segments in self._stitcher.parts:
            nodes, share = part.nodes, self._share(part)
            _add_at(self._mean, nodes, share, change.mean.take(segments, axis=1))
            spared, least = (one.take(segments, axis=1) for one in (change.spared, change.least))
            room = (self._variance.take(nodes, axis=1) - least).clip(0)
            _add_at(self._variance, nodes, share, -np.minimum(spared, room))
            root = np.sqrt(share)
            for draw, own, common in zip(self._draws, change.own, change.common, strict=True):
                _add_at(draw, nodes, root, own.take(segments, axis=1))
                _add_at(draw, nodes, share, common.take(segments, axis=1))
        return labels


@kernel
def _add_at(whole: Floats, nodes: Ints, factors: Floats, part: Floats) -> None:
    for channel in range(len(whole)):
        for k in range(len(nodes)):
            whole[channel, index(nodes[k])] += factors[k] * part[channel, k]
