"""One chain of the joint sampler, and the clusters and features that its draws imply."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from graphfuse._random import new_rng
from graphfuse._types import Bools, Floats, Ints
from graphfuse._units import Units, group_means
from graphfuse.clustering.joint import JointSampler
from graphfuse.clustering.weighted_mean import weighted_mean
from graphfuse.gaussian import Precision
from graphfuse.graph.differences import squared_gaps
from graphfuse.graph.topology import linked_pieces
from graphfuse.likelihoods import Readings
from graphfuse.mcmc.chains import Trace, run_chain
from graphfuse.mcmc.mixture import Chains, mix_equally
from graphfuse.mcmc.schedule import Schedule
from graphfuse.mcmc.workers import Monitor
from graphfuse.priors import ShrinkagePrior
from graphfuse.results.layout import Layout
from graphfuse.results.record import Record


@dataclass(frozen=True, eq=False)
class JointFit:
    """No draw has exact zeros, so a vector counts as zero if its mean is shorter than its sd."""

    data: Readings
    trace: Trace
    precision: Precision
    selects: bool

    @cached_property
    def support(self) -> Bools:
        """The columns that are not zero."""
        mean, variance = self.trace.mean, self.trace.spread / self.trace.count
        return ((mean**2).sum(axis=1) > variance.sum(axis=1)) | (not self.selects)

    @cached_property
    def _gaps(self) -> tuple[Floats, Floats]:
        """Per edge, the squared length of the mean difference; and each draw's distance from it."""
        edges, mean = self.data.graph.edges, self.trace.mean[self.support]
        scatter = [squared_gaps(edges, draw[self.support] - mean) for draw in self.trace.draws]
        return squared_gaps(edges, mean), np.array(scatter)

    @cached_property
    def labels(self) -> Ints:
        """The pieces held together by edges whose differences are zero."""
        square, scatter = self._gaps
        return linked_pieces(self.data.graph, square <= scatter.mean(axis=0))

    def record(self, name: str, units: Units) -> Record:
        """Express the fit in the caller's units, with the weighted posterior mean as its mean."""
        graph = self.data.graph
        run = Chains(name, [self.trace])
        mixture = mix_equally([run])
        square, scatter = self._gaps
        mean = weighted_mean(
            self.trace.draws, graph.edges, self.precision, run.sigma, tempered=False
        )
        tied = group_means(self.labels, mean.T, np.ones(graph.n_nodes))[self.labels].T
        return Record(
            graph,
            Layout((graph.n_nodes,), channel_axis=1),
            name,
            observed=units.restore(self.data.values),
            mean=units.restore(mean),
            sd=units.scale * np.sqrt(mixture.variance),
            stored=mixture.draws,
            offset=units.restore(np.zeros_like(mean)),
            unit=np.full((len(mean), 1), units.scale),
            sigmas=units.scale * mixture.sigmas[..., None].repeat(len(mean), axis=-1),
            piecewise=units.restore(tied * self.support[:, None]),
            change_probability=(scatter < square).mean(axis=0),
            labels=self.labels,
            diagnostics=mixture.diagnostics,
        )


@dataclass(frozen=True)
class JointTask:
    """One chain, which any worker can run."""

    prior: ShrinkagePrior
    shrinkage: ShrinkagePrior | None
    schedule: Schedule
    seed: np.random.SeedSequence

    def __call__(self, data: Readings, monitor: Monitor) -> JointFit | None:
        sampler = JointSampler(data, new_rng(self.seed), self.prior, self.shrinkage)
        edges = data.graph.edges
        limits = np.zeros(len(edges))
        run_chain(sampler, self.schedule._replace(draws=1), edges, limits, monitor)
        sampler.forget()
        trace = run_chain(sampler, self.schedule._replace(warmup=0), edges, limits, monitor)
        if trace is None:
            return None
        precision = sampler.mean_precision()
        return JointFit(data, trace, precision, selects=self.shrinkage is not None)
