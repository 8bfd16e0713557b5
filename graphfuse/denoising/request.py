"""What a call of `denoise` asks for, checked once."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from graphfuse._checks import check_positive
from graphfuse._types import Ints
from graphfuse.denoising.domains.base import Asked
from graphfuse.denoising.domains.courses import TRENDS
from graphfuse.denoising.reading.classes import read_labels, standardise_labels
from graphfuse.denoising.reading.covariates import Covariates, Effects, are_many, read_covariates
from graphfuse.denoising.reading.over_time import read_over_time
from graphfuse.denoising.reading.rates import standardise_counts
from graphfuse.denoising.reading.signal import Signal, read_signal
from graphfuse.denoising.reading.standardise import Standardised, standardise
from graphfuse.graph import DFSChains
from graphfuse.graph.dfs import depth_first_orders
from graphfuse.graph.topology import is_chain
from graphfuse.likelihoods import Categorical, Readings
from graphfuse.likelihoods.base import noise_named
from graphfuse.likelihoods.counts import Counts
from graphfuse.likelihoods.features import Features
from graphfuse.mcmc.driver import Driver
from graphfuse.priors import Horseshoe, Prior, ShrinkagePrior, as_prior
from graphfuse.priors.base import as_shrinkage

_SERIES_OPTIONS = ("trend", "min_step")
_CONFLICTS = (
    ("shrinkage", ("time_axis",), "each node has a free level, so nothing lies at zero"),
    ("shrinkage", ("channel_axis",), "its exact zeros are found for one channel"),
    ("shrinkage", ("reduction",), "its exact zeros are found on the whole graph"),
    ("shrinkage", _SERIES_OPTIONS, "it finds flat segments of its own"),
    ("reduction", _SERIES_OPTIONS, "a depth-first chain is no series"),
    ("reduction", ("time_axis",), "a depth-first chain would mix nodes and times"),
    ("period", ("shrinkage", "reduction"), "those fit no cycles; give one as a covariate"),
    ("time_axis", _SERIES_OPTIONS, "a table of nodes by times is no series"),
)
"""An argument, those that cannot go with it, and why."""
_NOT_FOR_LABELS = (
    (("prior", "shrinkage", "reduction", *_SERIES_OPTIONS), "classes have no differences"),
    (("sigma", "weights"), "the share of wrong labels is learned; make a label None to omit it"),
    (("channel_axis",), "a node has one class; fit each kind of label apart"),
    (("time_axis", "period"), "classes have no levels or cycles; fit each time apart"),
)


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
    period: Any
    step: Any
    horizon: int | None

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
        self._check_conflicts()
        self._priors()

    @property
    def likelihood(self) -> type[Readings]:
        return noise_named(self.noise)

    @property
    def name(self) -> str:
        """What the summary calls the model."""
        prior, shrinkage = self._priors()
        words = ["auto (a pool of models)" if prior is None else prior.name]
        if self.reduction is not None:
            words.append("on DFS chains")
        if self.time_axis is not None:
            words.append("over time")
        extras = [f"{shrinkage.name} shrinkage"] if shrinkage else []
        if self.likelihood.label:
            extras.append(self.likelihood.label)
        if extras:
            words.append("with " + " and ".join(extras))
        return " ".join(words)

    def read(self, y: Any, graph: Any) -> tuple[Signal, Covariates]:
        """Match the values, their weights and their covariates to the nodes."""
        counted = self._counted
        weights = getattr(self, counted.size_name) if counted else self.weights
        if self.likelihood is Categorical:
            signal, cells = read_labels(y, graph), None
        elif self.time_axis is None:
            signal, cells = read_signal(y, graph, weights, self.channel_axis, counted), None
        else:
            signal, cells = read_over_time(
                y,
                graph,
                weights,
                time_axis=self.time_axis,
                channel_axis=self.channel_axis,
                counted=counted,
                step=self.step,
                horizon=self.horizon,
            )
        return signal, read_covariates(self.covariates, signal, cells)

    def standardise(self, signal: Signal, covariates: Covariates) -> Standardised:
        """Return the likelihood in the samplers' units, and the way back."""
        if self.likelihood is Categorical:
            return standardise_labels(signal, covariates)
        if self.time_axis is None and self.shrinkage is None and are_many(covariates, signal):
            features = Features.standardised(covariates.columns.T)
            effects = Effects.of_features(covariates.names, features.units)
            given = self.standardise(signal, Covariates.none(signal.graph.n_nodes))
            return given._replace(effects=effects, features=features)
        if self._counted:
            return standardise_counts(signal, self._counted, covariates)
        centre = self.shrinkage is None
        return standardise(
            signal, self.sigma, self.likelihood, centre=centre, covariates=covariates
        )

    def asked(self, given: Standardised, driver: Driver) -> Asked:
        """Return the choices of model, in the units and the order of the `given` data."""
        graph, rng = given.data.graph, np.random.default_rng(driver.seed())
        if any(map(self._is_given, _SERIES_OPTIONS)) and not is_chain(graph):
            raise ValueError("trend= and min_step= are for a series, and this graph is no chain")
        if self._is_given("period") and self.time_axis is None and not is_chain(graph):
            raise ValueError("period= is for a series or for time_axis=, and this is neither")
        orders: list[Ints] = []
        if self.reduction is not None:
            orders = depth_first_orders(graph, self.reduction, rng)
        min_step = None
        if self.min_step is not None:
            min_step = self.min_step / np.maximum(given.scale.step_unit, 1e-300)
        return Asked(
            *self._priors(), orders=orders, trend=self.trend, min_step=min_step, period=self.period
        )

    def _check_conflicts(self) -> None:
        for names, reason in _NOT_FOR_LABELS if self.likelihood is Categorical else ():
            if given := [name for name in names if self._is_given(name)]:
                raise ValueError(f"{given[0]}= cannot go with class labels, since {reason}")
        for name, others, reason in _CONFLICTS:
            for other in others:
                if self._is_given(name) and self._is_given(other):
                    raise ValueError(
                        f"{name}= cannot go with {other}=, since {reason}; leave one of them out"
                    )
        if self.time_axis is None and (self._is_given("step") or self._is_given("horizon")):
            raise ValueError(
                "step= and horizon= are for readings over time, so give time_axis=; a lone series "
                "can be a table of one column"
            )
        for size, noise in (("exposure", "poisson"), ("trials", "binomial")):
            if self._is_given(size) and self.noise != noise:
                raise ValueError(f"{size}= is for counts; give noise={noise!r} with it")
        for name in ("sigma", "weights", "shrinkage"):
            if self._counted and self._is_given(name):
                raise ValueError(f"counts fix their own noise and level, so leave out {name}=")

    def _is_given(self, name: str) -> bool:
        """Flat segments, and a least step of 0, are what any graph has."""
        if name == "trend":
            return self.trend == "linear"
        if name == "prior":
            return bool(self.prior != "auto")
        if name == "min_step":
            return bool(self.min_step)
        return getattr(self, name) is not None

    @property
    def _counted(self) -> type[Counts] | None:
        return self.likelihood if issubclass(self.likelihood, Counts) else None

    def _priors(self) -> tuple[Prior | None, ShrinkagePrior | None]:
        """Return the prior on differences, which is None for the default, and that on values."""
        prior = None if self.prior == "auto" else as_prior(self.prior, also=("auto",))
        shrinkage = as_shrinkage(prior, self.shrinkage)
        if prior is None and shrinkage is not None:
            prior = Horseshoe()
        return prior, shrinkage
