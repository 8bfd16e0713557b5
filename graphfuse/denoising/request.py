"""What a call of `denoise` asks for, checked, and the way to the fit that it needs."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from graphfuse._checks import check_positive
from graphfuse._types import Ints
from graphfuse.denoising.candidates.sampled import SignalModel
from graphfuse.denoising.counts import fit_counts
from graphfuse.denoising.default import fit_pool
from graphfuse.denoising.domains.over_time import fit_over_time, read_over_time, with_edge_scales
from graphfuse.denoising.domains.series import TRENDS, SeriesOptions, fit_chain
from graphfuse.denoising.memory import check_memory, least_need
from graphfuse.denoising.parts.shapes import fit_by_shape
from graphfuse.denoising.reading.covariates import Covariates, read_covariates
from graphfuse.denoising.reading.rates import Rates, looks_like_counts
from graphfuse.denoising.reading.screening import fit_measured
from graphfuse.denoising.reading.signal import Signal, read_signal
from graphfuse.denoising.reading.standardise import standardise
from graphfuse.denoising.single import fit_single
from graphfuse.graph import DFSChains
from graphfuse.graph.dfs import depth_first_orders
from graphfuse.graph.topology import is_chain
from graphfuse.likelihoods import Readings
from graphfuse.likelihoods.base import noise_named
from graphfuse.likelihoods.counts import Counts
from graphfuse.mcmc.driver import Driver
from graphfuse.mcmc.mixture import Mixture
from graphfuse.priors import Horseshoe, SpikeSlab, as_prior
from graphfuse.priors.base import as_shrinkage
from graphfuse.results.record import Record
from graphfuse.terms.pieces import can_learn_price

_CONFLICTS = {
    "shrinkage": ("reduction", "channel_axis", "covariates", "trend", "min_step", "time_axis"),
    "reduction": ("trend", "min_step", "time_axis"),
    "time_axis": ("channel_axis", "covariates", "trend", "min_step"),
}


@dataclass(frozen=True, eq=False)
class Request:
    """The arguments of `denoise` that choose the model."""

    prior: Any
    shrinkage: Any
    reduction: Any
    weights: Any
    sigma: Any
    noise: str
    exposure: Any
    trials: Any
    channel_axis: int | None
    time_axis: int | None
    covariates: Any
    trend: str
    min_step: float | None

    def __post_init__(self) -> None:
        if not isinstance(self.reduction, DFSChains | None):
            raise TypeError(
                f"reduction must be None or DFSChains(roots=...), not {self.reduction!r}"
            )
        if self.trend not in TRENDS:
            raise ValueError(
                f"trend={self.trend!r} is unknown; choose 'auto', 'constant' or 'linear'"
            )
        if self.min_step is not None:
            check_positive("min_step", self.min_step, allow_zero=True)
        for name, others in _CONFLICTS.items():
            for other in filter(self._is_given, others if self._is_given(name) else ()):
                raise ValueError(f"{name}= cannot go with {other}=; leave one of them out")
        for size, noise in (("exposure", "poisson"), ("trials", "binomial")):
            if self._is_given(size) and self.noise != noise:
                raise ValueError(f"{size}= is for counts; give noise={noise!r} with it")
        for name in filter(
            self._is_given, ("sigma", "weights", "shrinkage") if self._counted else ()
        ):
            raise ValueError(f"counts fix their own noise and level, so leave out {name}=")
        _ = self._model

    def _is_given(self, name: str) -> bool:
        value = getattr(self, name)
        return (
            value == "linear"
            if name == "trend"
            else bool(value)
            if name == "min_step"
            else value is not None
        )

    @property
    def _counted(self) -> type[Counts] | None:
        return kind if issubclass(kind := noise_named(self.noise), Counts) else None

    @property
    def _model(self) -> SignalModel | None:
        """None for the default."""
        prior = None if self.prior == "auto" else as_prior(self.prior, also=("auto",))
        shrinkage = as_shrinkage(prior, self.shrinkage)
        prior = prior or (shrinkage and Horseshoe())
        return SignalModel(prior.name, prior, shrinkage) if prior else None

    @property
    def _name(self) -> str:
        model = self._model
        name = (model.name if model else "auto (a pool of models)") + " on DFS chains" * bool(
            self.reduction
        )
        extras = [
            f"{model.shrinkage.name} shrinkage" if model and model.shrinkage else "",
            noise_named(self.noise).label,
        ]
        name += " over time" * self._is_given("time_axis") + " with " * any(extras)
        return name + " and ".join(filter(None, extras))

    def fit(self, y: Any, graph: Any, driver: Driver) -> Record:
        """Read the signal, and fit it."""
        counted, timeline = self._counted, None
        weights = getattr(self, counted.size_name) if counted else self.weights
        if self.time_axis is None:
            signal = read_signal(y, graph, weights, self.channel_axis, counted)
        else:
            signal, timeline = read_over_time(y, graph, weights, self.time_axis, counted)
        if (self._is_given("trend") or self._is_given("min_step")) and not is_chain(signal.graph):
            raise ValueError("trend= and min_step= are for a series, and this graph is no chain")
        check_memory(least_need(signal.values.size, signal.graph.n_edges))
        columns = read_covariates(self.covariates, signal)
        if counted:
            return replace(self._fit_counts(signal, counted, columns, driver), timeline=timeline)

        def fit(part: Signal, nodes: Ints | slice) -> Record:
            noise, centre = noise_named(self.noise), self.shrinkage is None
            given = standardise(
                part,
                self.sigma,
                noise,
                centre=centre,
                covariates=columns.at(nodes),
                reorder=not timeline,
            )
            if timeline:
                mixture = fit_over_time(given.data, timeline.space, self._model, driver)
            else:
                mixture = self._fit_readings(given.data, self._series_options(given.unit), driver)
            return given.record(mixture, self._name)

        # A root may lie anywhere, and a table of nodes by times must stay whole.
        record = fit_measured(signal, fit, may_cut=not (self.reduction or timeline))
        hint = "the values look like counts; noise='poisson' or 'binomial' would fit them as such"
        return replace(
            record,
            timeline=timeline,
            findings=record.findings + (hint,) * looks_like_counts(signal.values),
        )

    def _series_options(self, unit: Any) -> SeriesOptions:
        least = None if self.min_step is None else self.min_step / np.maximum(unit, 1e-300)
        return SeriesOptions(self.trend, least)

    def _orders(self, data: Readings, driver: Driver) -> list[Ints]:
        rng = np.random.default_rng(driver.seed())
        return depth_first_orders(data.graph, self.reduction, rng) if self.reduction else []

    def _fit_counts(
        self, signal: Signal, kind: type[Counts], columns: Covariates, driver: Driver
    ) -> Record:
        rates = Rates(signal, kind, columns)
        if self.time_axis is not None:
            rates.data = with_edge_scales(rates.data, rates.data.newton_target())
        orders, options = self._orders(rates.data, driver), self._series_options(np.ones((1, 1)))
        return rates.record(*fit_counts(rates, self._model, orders, options, driver), self._name)

    def _fit_readings(self, data: Readings, options: SeriesOptions, driver: Driver) -> Mixture:
        model, orders = self._model, self._orders(data, driver)

        def fit(part: Readings) -> Mixture:
            if is_chain(part.graph) and not orders and self.shrinkage is None:
                return fit_chain(part, model, options, driver)
            is_open = model is not None and model.prior == SpikeSlab()
            if model is None or (is_open and not orders and not can_learn_price(part.graph)):
                return fit_pool(part, orders, driver, partitions_only=is_open)
            return fit_single(part, model, orders, driver)

        return fit(data) if orders or (model and not model.has_ties) else fit_by_shape(data, fit)
