"""From counts to the likelihood of their rates, and from a fit back to rates."""

from dataclasses import replace

import numpy as np

from graphfuse._types import Floats
from graphfuse._units import first_members
from graphfuse.denoising import constants
from graphfuse.denoising.findings import describe
from graphfuse.denoising.reading.covariates import Covariates, Effects, identified
from graphfuse.denoising.reading.signal import Signal
from graphfuse.denoising.reading.standardise import warn_unobserved
from graphfuse.graph import Graph
from graphfuse.graph.topology import plateaus, positions_along
from graphfuse.likelihoods.counts import Counts
from graphfuse.mcmc.mixture import Mixture
from graphfuse.results.record import Record


def looks_like_counts(values: Floats) -> bool:
    """Whether readings are whole numbers, none negative, that come near zero.

    Colours, and pixels that fill the range of their type, are taken for brightness.
    """
    least, most = np.nanmin(values), np.nanmax(values)
    is_near_zero = 0 <= least <= constants.NEAR_ZERO and most > least and most not in (255, 65535)
    return bool(is_near_zero and len(values) == 1 and not (values % 1 > 0).any())


def likelihood_of(
    kind: type[Counts], graph: Graph, counts: Floats, sizes: Floats, X: Floats
) -> Counts:
    """Centre each component at its overall rate, and start from rates that lean toward it.

    A component with no event, or no failure, gets half of one, or its level would run away.
    """
    groups, sizes = graph.components, sizes.copy()

    def totals(values: Floats) -> Floats:
        return np.array([np.bincount(groups, row)[groups] for row in values], dtype=float)

    first = first_members(groups)
    sizes[:, first] += totals(sizes)[:, first] == 0
    shares = sizes / totals(sizes)
    is_extreme = kind.variance(totals(counts) / totals(sizes)) == 0
    counts = counts + is_extreme * shares / 2
    if kind.variance(np.ones(1)) == 0:
        sizes = sizes + is_extreme * shares
    overall = totals(counts) / totals(sizes)
    prior_size = 1 / kind.variance(overall)
    offset, start = (
        kind.link(overall),
        kind.link((counts + prior_size * overall) / (sizes + prior_size)),
    )
    unit = min(
        float(np.median((sizes / prior_size)[sizes > 0])) ** -0.5, constants.LARGEST_LINK_UNIT
    )
    data = kind(graph, start, sizes, X, counts=counts, sizes=sizes, offset=offset, unit=unit)
    return data.near((start - offset) / unit)


class Rates:
    """A signal of counts, whose weights are their sizes, and its likelihood."""

    def __init__(self, signal: Signal, kind: type[Counts], covariates: Covariates) -> None:
        self._signal, graph = signal, signal.graph
        X, spreads = identified(covariates, graph, signal.weights.min(axis=0) > 0)
        self._effects = Effects(covariates.names, spreads, np.zeros(1))
        self.counts, self.sizes = np.nan_to_num(signal.values), signal.weights
        self._unknown = np.array([np.bincount(graph.components, row) == 0 for row in self.sizes])[
            :, graph.components
        ]
        warn_unobserved(self._unknown.sum(axis=0) > 0)
        self.data = likelihood_of(kind, graph, self.counts, self.sizes, X)

    def record(self, mixture: Mixture, mean: Floats | None, model: str) -> Record:
        """Turn a fit into rates, taking over its draws. `mean` is the rate's, if it is known."""
        signal, data, graph, course = self._signal, self.data, self._signal.graph, mixture.course
        findings = describe(data, mixture, data.unit)
        draws = rate_draws(data, mixture.draws)
        mean = draws.mean(axis=(0, 1), dtype=float) if mean is None else mean
        variance = (
            sum((draw - mean) ** 2 for draw in draws.reshape(-1, *mean.shape)) / mixture.sigmas.size
        )
        offset, seen = np.where(self._unknown, np.nan, 0.0), self.sizes > 0
        void = self._unknown[:, graph.edges[:, 0]].all(axis=0)
        record = Record(
            graph,
            signal.layout,
            model,
            signal.values / np.where(seen, self.sizes, 1.0),
            mean=offset + mean,
            sd=offset + np.sqrt(variance),
            stored=draws,
            offset=offset,
            unit=np.ones((len(mean), 1)),
            sigmas=np.ones((*mixture.sigmas.shape, len(mean))),
            change_probability=np.where(void, np.nan, mixture.change_probability),
            labels=plateaus(graph, np.where(self._unknown.all(axis=0), -1, mixture.labels)),
            diagnostics=mixture.diagnostics,
            shares=mixture.shares,
            noise=data.name,
            weights=np.where(seen, self.sizes, np.median(self.sizes[seen])),
            covariates=self._effects.names,
            coefficients=self._effects.restore(mixture.coefficients, np.array(data.unit)),
            findings=findings,
        )
        if course is None:
            return record
        return replace(
            record,
            places=course.places,
            positions=positions_along(graph) if course.is_sloped else None,
        )


def rate_draws(data: Counts, draws: Floats) -> Floats:
    """Overwrite draws of the signal with rates.

    Where there is no count, a heavy-tailed prior would give the rate no mean. So none may pass
    the highest rate that any count allows.
    """
    seen = data.sizes > 0
    highest = ((np.sqrt(data.counts[seen]) + constants.COUNT_REACH) ** 2 / data.sizes[seen]).max()
    with np.errstate(over="ignore"):
        for draw in draws.reshape(-1, *data.values.shape):
            draw[:] = np.minimum(data.rates(draw), highest)
    return draws
