"""Exact draws of a series' segments, which in white noise the default pools with the fields."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from graphfuse._random import new_rng
from graphfuse._types import Floats, Ints
from graphfuse.denoising import constants
from graphfuse.denoising.candidates.base import Member
from graphfuse.denoising.candidates.fields import FieldModel, fit_fields
from graphfuse.denoising.candidates.sampled import SignalModel
from graphfuse.denoising.parts.joining import fit_parts
from graphfuse.denoising.parts.samples import part_of
from graphfuse.denoising.stacking import SteinRisk, Weights, stack, worth_running
from graphfuse.graph.split import stretches
from graphfuse.likelihoods import Normal, Readings
from graphfuse.mcmc.driver import Driver
from graphfuse.mcmc.mixture import Chains, Mixture, mix_equally
from graphfuse.mcmc.schedule import Length
from graphfuse.mcmc.workers import Monitor
from graphfuse.series.evidence import Slab
from graphfuse.series.model import Segments, sample_nodes
from graphfuse.series.posterior import SeriesPosterior, price_of, slab_of


def fit_exactly(
    data: Readings, fitted: Segments, places: Floats, model: SignalModel | None, driver: Driver
) -> Mixture:
    """Return the posterior. A long series is cut at those changes whose `places` are surest."""
    series, sigma = fitted.series, fitted.noise.sigma
    normal = Normal(
        data.graph, series.values, series.weights, series.regressors, sigma=sigma, sigma_known=True
    )
    price = model and model.price and model.price * float(data.graph.weights.mean())
    plan = _Plan(data.graph.n_nodes, slab_of(fitted), price or None, constants.SERIES)
    if model:
        return mix_equally([plan.draw(normal, fitted, driver, n_chains=4)[1]])
    orders = () if fitted.noise.correlation else (1, 2)
    if data.graph.n_nodes <= 2 * constants.PART_SIZE or len(series.regressors):
        return plan.choose(normal, fitted, orders, data.sigma_given, driver)[0]

    plan = replace(plan, price=price_of(series, fitted.is_change.sum()), length=constants.STRETCH)
    nodes = sample_nodes(series)
    sample = part_of(normal, nodes)[0], fitted.on(nodes)
    _, plan = plan.choose(*sample, orders, data.sigma_given, driver.for_sample())
    sureness = np.where(series.strength == 0, np.inf, places[0])[fitted.starts]
    parts = stretches(data.graph.n_nodes, fitted.starts, sureness, constants.PART_SIZE)
    driver.workers.monitor.expect(len(parts))

    def prepare(nodes: Ints) -> tuple[partial[Mixture], Ints]:
        part, edges = part_of(normal, nodes)
        return partial(plan.follow, part, fitted.on(nodes)), edges

    return fit_parts(normal, parts, prepare, driver)


@dataclass(frozen=True, eq=False)
class _Plan:
    """What all the stretches of a series share."""

    n_nodes: int
    slab: Slab
    price: float | None
    length: Length
    fields: Sequence[FieldModel] = ()
    weights: Weights | None = None

    def draw(
        self, data: Normal, fitted: Segments, driver: Driver, n_chains: int
    ) -> tuple[SeriesPosterior, Chains]:
        rng, share = new_rng(driver.seed()), data.graph.n_nodes / self.n_nodes
        posterior = SeriesPosterior.of(fitted, self.slab, rng, self.price, share)
        return posterior, driver.exactly().sample(data, [posterior], self.length, n_chains)[0]

    def pieces(self, data: Normal, fitted: Segments, driver: Driver) -> Member:
        posterior, run = self.draw(data, fitted, driver, constants.EXACT_CHAINS)
        if not run.traces:
            raise KeyboardInterrupt
        df = float((data.full_weights * run.variance).sum()) / data.sigma**2
        return Member(run.name, run.mean, df, None, posterior, run)

    def choose(
        self, data: Normal, fitted: Segments, orders: Sequence[int], has_own: bool, driver: Driver
    ) -> tuple[Mixture, "_Plan"]:
        """Weigh the fields of these `orders` against the segments."""
        pieces = self.pieces(data, fitted, driver)
        if not orders or driver.interrupted:
            return self._pooled(data, [pieces], driver), self
        stein, seed = SteinRisk.of(data), int(driver.seed().generate_state(1)[0])
        fits = driver.workers.map([partial(fit_fields, k, seed, has_own) for k in orders], data)
        # Each field pays the price of its scale, or it would share a flat stretch for nothing.
        fields = [one._replace(df=one.df + fitted.series.price(False) / 2) for (one,) in fits]
        shares = stein.best_weights([pieces, *fields], constants.JUDGED_ALONE)[1:]
        worth = np.maximum(shares, stein.best_weights([pieces, *fields])[1:])
        kept = np.flatnonzero(worth >= constants.LEAST_WEIGHT)
        members = [pieces]
        members += [
            _drawn(fields[k], shares[k] >= constants.LEAST_WEIGHT, data, driver) for k in kept
        ]
        if data.graph.n_nodes < self.n_nodes:
            members = worth_running(stein, members)
        models = [m.model for m in members if isinstance(m.model, FieldModel)]
        plan = replace(self, fields=models, weights=stein.weigh(members))
        return plan._pooled(data, members, driver), plan

    def follow(self, data: Normal, fitted: Segments, driver: Driver) -> Mixture:
        """Fit one stretch."""
        members = [self.pieces(data, fitted, driver)]
        for k, field in enumerate(self.fields, 1):
            assert self.weights is not None
            fit = field(data, Monitor())._replace(model=field)
            members.append(_drawn(fit, self.weights.draws[k] > 0, data, driver))
        if driver.interrupted:
            raise KeyboardInterrupt
        return self._pooled(data, members, driver)

    def _pooled(self, data: Normal, members: Sequence[Member], driver: Driver) -> Mixture:
        weights = self.weights or Weights(*np.ones((3, 1)))
        rng = np.random.default_rng(driver.seed())
        mixture = stack(members, weights, np.array([data.sigma]), rng)
        return replace(mixture, smooth_share=float(weights.draws[1:].sum()))


def _drawn(field: Member, is_wanted: bool, data: Normal, driver: Driver) -> Member:
    if not is_wanted or field.model is None:
        return field
    (run,) = driver.exactly().sample(data, [field.model], constants.EXACT, constants.EXACT_CHAINS)
    return field._replace(chains=run if run.traces else None)
