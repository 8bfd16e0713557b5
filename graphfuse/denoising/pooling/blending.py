"""The plan for labels: class scores are weighed, added, and joined with each node's own label."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from graphfuse._types import Floats, Ints
from graphfuse.classes.borders import border_probability
from graphfuse.classes.weighing import Blend
from graphfuse.denoising import constants
from graphfuse.denoising.candidates.base import Member
from graphfuse.denoising.candidates.class_scores import ClassScores
from graphfuse.denoising.domains.base import Domain
from graphfuse.denoising.pilot import Pilot
from graphfuse.denoising.plan import Plan
from graphfuse.likelihoods.categorical import Categorical
from graphfuse.mcmc.diagnostics import Diagnostics
from graphfuse.mcmc.driver import Driver
from graphfuse.mcmc.mixture import Mixture
from graphfuse.mcmc.workers import Monitor


def label_folds(data: Categorical, rng: np.random.Generator) -> list[Ints]:
    """Deal the labelled nodes out, class by class, so that no fold takes all of a rare one."""
    nodes = rng.permutation(np.flatnonzero(data.seen))
    nodes = nodes[np.argsort(data.given[nodes], kind="stable")]
    affordable = constants.LABEL_WORK // (data.graph.n_edges * data.n_classes + 1)
    n_folds = min(int(np.clip(affordable, *constants.LABEL_FOLDS)), len(nodes))
    return [np.sort(nodes[first::n_folds]) for first in range(n_folds)]


def held_out_scores(
    candidate: ClassScores, nodes: Ints, data: Categorical, monitor: Monitor
) -> Floats:
    """Score some nodes without their own labels. The shape is (scores, nodes, classes)."""
    if monitor.interrupted:
        raise KeyboardInterrupt  # Some of the scores are no result.
    is_hidden = np.zeros(data.graph.n_nodes, dtype=bool)
    is_hidden[nodes] = True
    return np.array([score[nodes] for score in candidate.scores(data.hiding(is_hidden))])


def _weighted(
    candidate: ClassScores, weights: Floats, nodes: Ints, data: Categorical, monitor: Monitor
) -> Floats:
    scores = held_out_scores(candidate, nodes, data, monitor)
    return np.einsum("s,snk->nk", weights.astype(np.float32), scores)


@dataclass(frozen=True, eq=False, kw_only=True)
class BlendPlan(Plan):
    """Each labelled node is scored without its label, whose likelihood then comes in once."""

    candidates: Sequence[ClassScores]
    blend: Blend
    judged: Ints
    """The nodes on which the blend was chosen."""
    judged_scores: Sequence[Floats]
    """Each candidate's, at those nodes."""
    other_folds: Sequence[Ints]

    def run(self, pilot: Pilot, driver: Driver) -> list[Member]:
        """Return each candidate's part in the log probabilities, if it has any."""
        data, members = pilot.data, []
        assert isinstance(data, Categorical)
        unscored = [
            nodes for nodes in (*self.other_folds, np.flatnonzero(~data.seen)) if len(nodes)
        ]
        for candidate, weights, judged in zip(
            self.candidates, self._of_each(self.blend.weights), self.judged_scores, strict=True
        ):
            if not weights.any():
                continue
            total = np.empty((data.graph.n_nodes, data.n_classes), dtype=np.float32)
            total[self.judged] = np.einsum("s,snk->nk", weights, judged)
            tasks = [partial(_weighted, candidate, weights, nodes) for nodes in unscored]
            for nodes, part in zip(unscored, driver.workers.map(tasks, data), strict=True):
                total[nodes] = part
            members.append(Member(candidate, total.T))
        return members

    def combine(
        self, domain: Domain, pilot: Pilot, members: Sequence[Member], driver: Driver
    ) -> Mixture:
        from scipy.special import softmax

        data, wrong_share = pilot.data, self.blend.wrong_share
        assert isinstance(data, Categorical)
        log_chances = data.log_evidence(wrong_share) + self.blend.intercepts
        for member in members:
            log_chances += member.mean.T
        chances = softmax(log_chances, axis=1)
        importances = np.array([some.sum() for some in self._of_each(self.blend.importances)])
        named = zip(self.candidates, importances / (importances.sum() + 1e-300), strict=True)
        mixture = Mixture(
            mean=chances.T,
            variance=(chances * (1 - chances)).T,
            change_probability=border_probability(data, chances, wrong_share),
            draws=np.zeros((1, 1, *chances.T.shape), dtype=np.float32),
            sigmas=np.ones((1, 1)),
            coefficients=np.empty((1, data.n_classes, 0)),
            diagnostics=Diagnostics(np.nan, np.nan, np.nan, np.nan, converged=True),
            shares=tuple((one.name, float(share)) for one, share in named if share > 0),
            notes=self._findings(data, chances),
        )
        return domain.with_segments(pilot, members, None, mixture, driver)

    def _of_each(self, per_score: Floats) -> list[Floats]:
        """Share a number for each score out among the candidates."""
        ends = np.cumsum([len(scores) for scores in self.judged_scores], dtype=int)
        return np.split(per_score, ends)[:-1]

    def _findings(self, data: Categorical, chances: Floats) -> tuple[str, ...]:
        if data.n_classes == 1:
            return ("one class",)
        by_shares = -np.log(data.shares[data.given[self.judged]]).mean()
        if self.blend.loss > (1 - constants.LEAST_GAIN) * by_shares:
            return ("little structure: held-out labels are hardly easier to guess than by shares",)
        n_suspect = int((chances[data.seen, data.given[data.seen]] < 0.5).sum())
        return (
            f"about {self.blend.wrong_share:.0%} of the labels seem wrong",
            f"labels that are more likely wrong than right: {n_suspect:,}",
        )
