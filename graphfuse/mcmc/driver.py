"""Running the chains of one model, or of several side by side."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from graphfuse._random import seed_sequence
from graphfuse.likelihoods import Likelihood
from graphfuse.mcmc.chains import ChainTask, Model
from graphfuse.mcmc.mixture import Chains
from graphfuse.mcmc.schedule import FEWEST_KEPT, Effort, Length
from graphfuse.mcmc.workers import Monitor, Workers
from graphfuse.terms.state import State


@dataclass(frozen=True)
class Driver:
    """The workers, the seeds and the effort of one fit."""

    effort: Effort
    seeds: np.random.SeedSequence
    workers: Workers

    @classmethod
    def within(
        cls, monitor: Monitor, seed: np.random.SeedSequence, effort: Effort | None = None
    ) -> "Driver":
        """Return the driver of a task that has one core, and stops when `monitor` says so."""
        # Spawning changes a seed, and a task may be run again after a worker is lost.
        return cls(effort or Effort(), seed_sequence(seed), Workers(1, Monitor(batch=monitor)))

    @property
    def interrupted(self) -> bool:
        return self.workers.monitor.interrupted

    def seed(self) -> np.random.SeedSequence:
        """Return the seed of a new stream."""
        return self.seeds.spawn(1)[0]

    def exactly(self) -> "Driver":
        """Return a driver for independent draws, which need no warm-up."""
        return replace(self, effort=replace(self.effort, warmup=0))

    def for_sample(self) -> "Driver":
        """Return a driver for a fit that only informs another: it keeps little, and has no bar."""
        return Driver(Effort(kept=FEWEST_KEPT), self.seeds, self.workers.unwatched())

    def sample(
        self,
        data: Likelihood,
        models: Sequence[Model],
        length: Length,
        n_chains: int = 4,
        start: State | None = None,
    ) -> list[Chains]:
        """Give each model the same number of like chains."""
        n_chains = self.effort.chains or n_chains
        schedule = self.effort.schedule(length, data, n_chains * len(models))
        groups = [
            [ChainTask(m, schedule, self.seed(), start) for _ in range(n_chains)] for m in models
        ]
        return self.run(data, groups)

    def run(self, data: Likelihood, groups: Sequence[Sequence[ChainTask]]) -> list[Chains]:
        """Run groups of chains together. After Ctrl-C, those that drew nothing are left out."""
        tasks = [task for group in groups for task in group]
        traces = iter(self.workers.map(tasks, data, sum(task.work for task in tasks)))
        return [
            Chains(group[0].model.name, [trace for _ in group if (trace := next(traces))])
            for group in groups
        ]
