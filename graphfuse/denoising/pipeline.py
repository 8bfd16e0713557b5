"""The one way from a caller's values to a fit."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from graphfuse._types import Ints
from graphfuse.denoising.covariates.confounding import fit_beside_patterns
from graphfuse.denoising.covariates.effects import fit_beside_features
from graphfuse.denoising.domains.base import Asked, Domain, in_relative_weights
from graphfuse.denoising.domains.flows import Flows
from graphfuse.denoising.domains.image import Image
from graphfuse.denoising.domains.labelled import Labelled
from graphfuse.denoising.domains.network import Network
from graphfuse.denoising.domains.over_time import time_domain
from graphfuse.denoising.domains.series import series_domain
from graphfuse.denoising.judges import judge_for
from graphfuse.denoising.memory import check_memory, least_need
from graphfuse.denoising.noise.grain import Grain
from graphfuse.denoising.parts.joining import PartFit, fit_parts
from graphfuse.denoising.parts.shapes import fit_by_shape
from graphfuse.denoising.plan import Plan
from graphfuse.denoising.reading.measured_noise import with_measured_noise
from graphfuse.denoising.reading.screening import screen
from graphfuse.denoising.report import report
from graphfuse.denoising.request import Request
from graphfuse.graph.split import Part
from graphfuse.graph.topology import is_chain
from graphfuse.likelihoods import Categorical, Readings
from graphfuse.mcmc.driver import Driver
from graphfuse.mcmc.mixture import Mixture
from graphfuse.results.layout import Timeline
from graphfuse.results.record import Record


def fit_signal(y: Any, graph: Any, request: Request, driver: Driver) -> Record:
    """Read, screen and standardise; fit each shape of component; report."""
    signal, covariates = request.read(y, graph)
    check_memory(least_need(signal.values.size, signal.graph.n_edges))
    measured = screen(signal, request.likelihood, may_cut=request.reduction is None)
    given = request.standardise(measured.signal, covariates.at(measured.nodes))
    given = with_measured_noise(given)
    asked = request.asked(given, driver)

    def fit(data: Readings) -> Mixture:
        return fit_domain(domain_of(data, asked, signal.timeline, given.grain), driver)

    is_one_model = signal.timeline is not None or not asked.suits_each_shape
    is_one_model |= signal.classes is not None

    def fit_all(data: Readings) -> Mixture:
        if flows := Flows.found_in(data, asked):
            return fit_domain(flows, driver)
        if is_one_model:
            return fit(data)
        by_shape = partial(fit_by_shape, fit=fit)
        return by_shape(data) if asked.prior else fit_beside_patterns(data, by_shape, driver)

    if given.features is None:
        mixture = fit_all(given.data)
    else:
        mixture = fit_beside_features(given.data, given.features, fit_all, driver)
    return report(signal, measured, given, mixture, request.name)


def fit_domain(domain: Domain, driver: Driver) -> Mixture:
    """Settle the noise and judge the candidates, on a sample if need be; then follow the plan."""
    parts = domain.parts() if domain.may_split and domain.is_large else []
    notes = _check_memory(domain, parts)
    judge = judge_for(domain)
    is_sampled = domain.may_split and (bool(parts) or judge.prefers_sample)
    judged = domain.sample_for(parts) if is_sampled else domain
    judging = driver if judged is domain else driver.for_sample()
    pilot = judged.pilot(judging)
    plan, members = judge.verdict(judged, pilot, judging, is_sample=judged is not domain)
    if not domain.data.observed[1].all():
        plan = replace(plan, fillers=judged.weighed_fillers(plan, pilot, judging))
    if judged is domain:
        mixture = plan.combine(domain, pilot, members or plan.run(pilot, driver), driver)
    else:
        del judged, pilot, members
        mixture = _follow(plan.portable(), domain, parts, driver)
    return domain.finished(replace(mixture, notes=(*mixture.notes, *notes)))


def domain_of(
    data: Readings, asked: Asked, timeline: Timeline | None, grain: Grain | None = None
) -> Domain:
    """Return the data with their kind of graph."""
    if isinstance(data, Categorical):
        return Labelled(data, asked)
    if timeline is not None:
        return time_domain(data, asked, timeline)
    if is_chain(data.graph) and not asked.orders and asked.shrinkage is None:
        return series_domain(data, asked)
    data = in_relative_weights(data) if asked.is_pooled_on(data.graph) else data
    return Network(data, asked) if grain is None else Image.of(data, asked, grain)


def _check_memory(domain: Domain, parts: Sequence[Part]) -> tuple[str, ...]:
    """Refuse a fit that would not fit, and return what the summary should say of its parts."""
    n_nodes = domain.data.graph.n_nodes
    largest = max((len(part.nodes) for part in parts), default=n_nodes)
    need = check_memory(domain.need(largest / n_nodes))
    if len(parts) > 1:
        return (f"fitted in {len(parts):,} overlapping parts",)
    if domain.may_split and domain.is_large and not parts:
        return (f"no narrow cut to split the graph at, so one worker needs about {need}",)
    return ()


def _follow(plan: Plan, domain: Domain, parts: Sequence[Part], driver: Driver) -> Mixture:
    if driver.interrupted:
        raise KeyboardInterrupt  # A fit to a sample is no result.
    if not parts:
        return plan.follow(domain, driver)

    def prepare(nodes: Ints) -> PartFit:
        part, edges = domain.on(nodes)
        return PartFit(partial(plan.follow, part), part.data, edges)

    driver.workers.monitor.expect(len(parts))
    return fit_parts(domain.data, parts, prepare, driver)
