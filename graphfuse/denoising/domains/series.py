"""A chain is a series: its order gives it trends, cycles and correlated noise."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from graphfuse._types import Ints
from graphfuse.denoising import constants, memory
from graphfuse.denoising.candidates.base import Candidate, Member, offered
from graphfuse.denoising.candidates.exact_series import Bridge, ExactSegments
from graphfuse.denoising.candidates.fields import fit_fields
from graphfuse.denoising.domains.base import Asked, Domain, in_relative_weights
from graphfuse.denoising.domains.courses import (
    TRENDS,
    as_series,
    course_of_counts,
    course_of_readings,
)
from graphfuse.denoising.domains.network import Network
from graphfuse.denoising.parts.samples import part_of
from graphfuse.denoising.pilot import Pilot
from graphfuse.graph.split import Part, stretches
from graphfuse.graph.topology import has_times, positions_along
from graphfuse.likelihoods import Normal, Readings
from graphfuse.likelihoods.counts import Counts
from graphfuse.mcmc.driver import Driver
from graphfuse.mcmc.mixture import Mixture
from graphfuse.priors import SpikeSlab
from graphfuse.series import model as series_model
from graphfuse.series.analysis import Analysis, analyse, places_of
from graphfuse.series.model import Segments
from graphfuse.series.periods import read_periods
from graphfuse.series.posterior import price_of, slab_of

if TYPE_CHECKING:
    from graphfuse.denoising.plan import Plan


def series_domain(data: Readings, asked: Asked) -> Domain:
    """Find the best segments and any cycles, and return the domain that they call for.

    Cycles are fitted as further covariates.
    """
    if isinstance(data, Counts):
        # About one overall rate, the working readings have even noise and the same cycles.
        evened = replace(Normal.like(data, np.zeros(data.values.shape)), sigma_known=False)
        found = _analysed(evened, asked._replace(min_step=None))
        return _sampled(data.with_covariates(found.fitted.series.regressors), asked, data, found)
    prior = asked.prior
    # A price that the caller fixed is that of a jump between flat pieces.
    is_flat = isinstance(prior, SpikeSlab) and prior.price is not None and asked.trend == "auto"
    found = _analysed(data, asked._replace(trend="constant") if is_flat else asked)
    fitted, series = found.fitted, found.fitted.series
    if prior is None:
        is_exact = not (found.is_curve and fitted.noise.correlation)
    else:
        is_exact = prior == SpikeSlab() or (isinstance(prior, SpikeSlab) and fitted.is_sloped)
    if is_exact:
        readings = Normal(
            data.graph,
            series.values,
            series.weights,
            series.regressors,
            sigma=fitted.noise.sigma,
            sigma_known=True,
            sigma_estimated=not data.sigma_given,
        )
        return ExactSeries(readings, asked, whole=data, found=found, fitted=fitted)
    cyclic = data.with_covariates(series.regressors)
    if prior is not None and fitted.noise.correlation and not found.is_curve:
        # Each reading counts for what it adds to a long average.
        weights = data.weights / fitted.noise.correlation_time
        cyclic = replace(cyclic, weights=weights, sigma=fitted.noise.sigma, sigma_known=True)
    return _sampled(cyclic, asked, data, found)


def _analysed(data: Readings, asked: Asked) -> Analysis:
    series, gap = as_series(data)
    periods = read_periods(asked.period, series.x, gap if has_times(data.graph) else None)
    return analyse(series, TRENDS[asked.trend], asked.min_step, periods)


def _sampled(data: Readings, asked: Asked, whole: Readings, found: Analysis) -> Domain:
    data = in_relative_weights(data) if asked.is_pooled_on(data.graph) else data
    return SampledSeries(data, asked, whole=whole, found=found)


@dataclass(frozen=True, eq=False, kw_only=True)
class SampledSeries(Network):
    """A curve, counts or a named prior. They are fitted as on any graph, and told as a series."""

    whole: Readings
    """As they were given."""
    found: Analysis

    @property
    def run_length(self) -> int:
        return self.data.graph.n_nodes

    def on(self, nodes: Ints) -> tuple[Domain, Ints]:
        return Network(self.data, self.asked).on(nodes)

    def candidates(self, pilot: Pilot, driver: Driver) -> list[Candidate]:
        if self.is_pooled:
            return self.pooled_candidates(pilot, driver)
        if isinstance(self.data, Counts):
            positions = positions_along(self.data.graph) if self.asked.trend == "linear" else None
        else:
            positions = self.found.fitted.series.x if self.found.fitted.is_sloped else None
        return [self.named_model(pilot, positions)]

    def finished(self, mixture: Mixture) -> Mixture:
        if isinstance(self.whole, Counts):
            return course_of_counts(self.whole, self.found, mixture, self.asked)
        return course_of_readings(self.whole, self.found, mixture, self.asked, is_exact=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class ExactSeries(Domain):
    """Segments with exact draws, which in white noise the default pools with the fields."""

    whole: Readings | None
    """As they were given. A stretch keeps neither them nor what was `found` in them."""
    found: Analysis | None
    fitted: Segments
    segments: ExactSegments | None = None
    """What the stretches of a long series share."""

    @property
    def is_pooled(self) -> bool:
        return self.asked.prior is None

    @property
    def run_length(self) -> int:
        return self.data.graph.n_nodes

    def need(self, share: float) -> float:
        return share * memory.need_of_series(self.data.values.size)

    def parts(self) -> list[Part]:
        """Cut at the changes whose places are surest."""
        series, starts = self.fitted.series, self.fitted.starts
        assert self.found is not None
        places = self.found.places if self.found.are_all_reported else places_of(self.fitted)
        sureness = np.where(series.strength == 0, np.inf, places[0])[starts]
        return stretches(self.data.graph.n_nodes, starts, sureness, constants.PART_SIZE)

    def sample_for(self, parts: Sequence[Part]) -> Domain:
        if not parts:
            return self
        series = self.fitted.series
        price = price_of(series, self.fitted.is_change.sum())
        shared = ExactSegments(self.data.graph.n_nodes, slab_of(self.fitted), price)
        return replace(self.on(series_model.sample_nodes(series))[0], segments=shared)

    def on(self, nodes: Ints) -> tuple[ExactSeries, Ints]:
        data, edges = part_of(self.data, nodes)
        fitted = self.fitted.on(nodes)
        return replace(self, data=data, whole=None, found=None, fitted=fitted), edges

    def pilot(self, driver: Driver) -> Pilot:
        pilot = self._pilot(driver)
        if not self.is_pooled or self.fitted.noise.correlation:
            return pilot
        tasks = [partial(fit_fields, order, pilot.seed, self.data.sigma_given) for order in (1, 2)]
        # Each field pays the price of its scale, or it would share a flat stretch for nothing.
        surcharge = self.fitted.series.price(False) / 2
        fits = driver.workers.map(tasks, pilot.working)
        return replace(pilot, fitted=[fit._replace(df=fit.df + surcharge) for (fit,) in fits])

    def pilot_under(self, plan: Plan, driver: Driver) -> Pilot:
        return self._pilot(driver)

    def candidates(self, pilot: Pilot, driver: Driver) -> list[Candidate]:
        return self.pooled_candidates(pilot, driver)

    def pooled_candidates(self, pilot: Pilot, driver: Driver) -> list[Candidate]:
        """Stein's estimate takes the noise to be white, so otherwise the segments stand alone."""
        graph, prior = self.data.graph, self.asked.prior
        price = prior.price if isinstance(prior, SpikeSlab) else None
        price = price * float(graph.weights.mean()) if price else None
        segments = self.segments or ExactSegments(graph.n_nodes, slab_of(self.fitted), price)
        others = [one.suited_to(pilot) for one in offered(pilot)] if pilot.fitted else []
        return [segments.suited_to(pilot), *(fit.candidate for fit in pilot.fitted), *others]

    def fillers(self, pilot: Pilot) -> list[Candidate]:
        if not self.is_pooled or not self.fitted.noise.correlation:
            return []
        return [bridge.suited_to(pilot) for bridge in Bridge.tune(pilot)]

    def with_segments(
        self,
        pilot: Pilot,
        members: Sequence[Member],
        best: int | None,
        mixture: Mixture,
        driver: Driver,
    ) -> Mixture:
        """They were found exactly, for the whole series."""
        return mixture

    def finished(self, mixture: Mixture) -> Mixture:
        assert self.whole is not None and self.found is not None
        return course_of_readings(self.whole, self.found, mixture, self.asked, is_exact=True)

    def _pilot(self, driver: Driver) -> Pilot:
        lines = self.fitted.series.values - self.fitted.residuals()
        seed = int(driver.seed().generate_state(1)[0])
        return Pilot(self.data, lines, seed=seed, effort=driver.effort, segments=self.fitted)
