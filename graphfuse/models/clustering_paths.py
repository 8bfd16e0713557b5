"""Tracing a cloud's cluster path, once per chain."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from graphfuse._types import Floats, Ints
from graphfuse.gaussian import Precision
from graphfuse.posterior.cluster_choice import Proposal, merge_pieces, propose
from graphfuse.posterior.cluster_cloud import Cloud, group_means
from graphfuse.posterior.weighted_mean import weighted_mean
from graphfuse.priors import ShrinkagePrior
from graphfuse.sampling.chains import Schedule
from graphfuse.sampling.fusion_path import Rung, climb
from graphfuse.sampling.problem import Problem
from graphfuse.sampling.workers import Monitor

_MOST_CLOSING_STEPS = 12


class Step(NamedTuple):
    """A point on the path, in the cloud's units."""

    strength: float
    labels: Ints
    centres: Floats


class Walk(NamedTuple):
    """One chain's path, and the clusters that it proposes."""

    steps: list[Step]
    proposals: list[Proposal]


@dataclass(frozen=True)
class PathTask:
    """One chain's work, which any worker can do."""

    prior: ShrinkagePrior
    schedule: Schedule
    seed: np.random.SeedSequence
    n_clusters: int | None

    def __call__(self, cloud: Cloud, monitor: Monitor) -> Walk | None:
        if monitor.interrupted:
            return None
        values = np.ascontiguousarray(cloud.points.T / cloud.spacing)
        problem = Problem(cloud.graph, values, cloud.counts[None])
        apart = np.arange(len(cloud.points), dtype=np.int32)
        steps = [Step(0.0, apart, cloud.points)]
        for rung in climb(problem, self.prior, self.schedule, self.seed, monitor):
            if len(steps) == 1 and rung.labels.max() == apart[-1]:
                continue  # Nothing has fused yet.
            centres = cloud.spacing * _centres(problem, rung)
            steps.append(Step(cloud.spacing * rung.strength, rung.labels, centres))
        return Walk(steps, propose(cloud, [step.labels for step in steps], self.n_clusters))


def closing_steps(cloud: Cloud, labels: Ints) -> list[Step]:
    """Carry a path on to one cluster, since no strength fuses parts that no edge links."""
    steps = []
    counts = np.geomspace(1, max(labels.max(), 1), _MOST_CLOSING_STEPS).round().astype(int)
    for count in np.unique(counts[counts <= labels.max()])[::-1]:
        labels = merge_pieces(cloud, labels, int(count))
        steps.append(Step(np.inf, labels, group_means(labels, cloud.points, cloud.counts)))
    return steps


def _centres(problem: Problem, rung: Rung) -> Floats:
    """Return the weighted posterior mean, averaged over each cluster to make its ties exact."""
    counts, components = problem.weights[0], problem.graph.components
    precision = Precision(rung.edge_precision, problem.weights, counts * problem.values)
    estimate = weighted_mean(rung.trace.draws, problem.graph.edges, precision, rung.sigma).T
    # A component's average is known to be that of its data, so any drift in it is sampling error.
    estimate -= group_means(components, estimate - problem.values.T, counts)[components]
    return group_means(rung.labels, estimate, counts)
