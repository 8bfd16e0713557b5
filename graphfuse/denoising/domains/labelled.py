"""Class labels on any graph."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from graphfuse.denoising import memory
from graphfuse.denoising.candidates.base import Candidate, Member
from graphfuse.denoising.candidates.class_scores import class_scores
from graphfuse.denoising.domains.base import Domain
from graphfuse.denoising.pilot import Pilot
from graphfuse.likelihoods.categorical import Categorical
from graphfuse.mcmc.driver import Driver
from graphfuse.mcmc.mixture import Mixture

if TYPE_CHECKING:
    from graphfuse.denoising.plan import Plan


@dataclass(frozen=True, eq=False)
class Labelled(Domain):
    """It is never split, since social networks have no narrow cuts, and scores take little room."""

    data: Categorical

    @property
    def may_split(self) -> bool:
        return False

    def need(self, share: float) -> float:
        graph = self.data.graph
        return memory.need_of_labels(graph.n_nodes * self.data.n_classes, graph.n_edges)

    def pilot(self, driver: Driver) -> Pilot:
        """The share of wrong labels is learned with the weights, so no noise is settled here."""
        return Pilot(self.data, self.data.values, seed=int(driver.seed().generate_state(1)[0]))

    def pilot_under(self, plan: Plan, driver: Driver) -> Pilot:
        return self.pilot(driver)

    def pooled_candidates(self, pilot: Pilot, driver: Driver) -> list[Candidate]:
        return [*class_scores(self.data, pilot.seed)]

    def fillers(self, pilot: Pilot) -> Sequence[Candidate]:
        """The scores are judged on held-out labels, and so as fillers already."""
        return ()

    def with_segments(
        self,
        pilot: Pilot,
        members: Sequence[Member],
        best: int | None,
        mixture: Mixture,
        driver: Driver,
    ) -> Mixture:
        """Neighbours whose likeliest class is the same are in one segment."""
        return replace(mixture, labels=mixture.mean.argmax(axis=0))
