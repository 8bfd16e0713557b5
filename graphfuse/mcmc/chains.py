"""One Markov chain: the loop around a sampler, and what it keeps."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from graphfuse._compile import index, kernel
from graphfuse._random import Rng, new_rng
from graphfuse._types import Floats, Ints
from graphfuse.likelihoods import Likelihood
from graphfuse.mcmc.schedule import FEWEST_KEPT, Schedule
from graphfuse.mcmc.workers import Monitor
from graphfuse.terms.state import State

_STEPS_PER_REPORT = 16


class Sampler(Protocol):
    """The state of a chain. `values` has shape (channels, nodes)."""

    values: Floats
    sigma: float

    @property
    def state(self) -> State: ...

    def step(self) -> None: ...


class Model(Protocol):
    """A recipe for samplers, which can be sent to any worker."""

    @property
    def name(self) -> str: ...

    def sampler(self, data: Any, rng: Rng, start: Any) -> Sampler: ...

    def jump_limits(self, data: Any) -> Floats:
        """Return, per edge, the squared difference beyond which a draw counts as a jump."""


@dataclass
class Trace:
    """Running summaries of a chain, and a thinned record of it."""

    count: int
    mean: Floats
    spread: Floats
    """The sum of squared deviations from the mean."""
    jumps: Ints
    """Per edge, the number of draws with a jump."""
    draws: Floats
    sigmas: Floats
    """σ at each kept draw."""
    states: list[State]
    """At each kept draw, without the arrays over nodes."""
    jumping: Floats
    """The mean of the part that has the jumps, which may be `mean` itself."""
    last: State
    """Where the chain ended."""
    stride: int = 1
    """Kept draws this far apart are never each other's mirror image."""


@dataclass(frozen=True)
class ChainTask:
    """One chain of a model, which starts at `start` if that is given."""

    model: Model
    schedule: Schedule
    seed: np.random.SeedSequence
    start: State | None = None

    @property
    def work(self) -> int:
        return self.schedule.warmup + self.schedule.draws

    def __call__(self, data: Likelihood, monitor: Monitor) -> Trace | None:
        if monitor.interrupted:
            return None
        sampler = self.model.sampler(data, new_rng(self.seed), self.start)
        limits = self.model.jump_limits(data)
        return run_chain(sampler, self.schedule, data.graph.edges, limits, monitor)


def run_chain(
    sampler: Sampler, schedule: Schedule, edges: Ints, limits: Floats, monitor: Monitor
) -> Trace | None:
    """Step a sampler and record it; None if Ctrl-C came before the first draw."""
    warmup, draws, kept = schedule
    kept = min(kept, draws)
    trace = _empty_trace(sampler.values, len(edges), kept)
    if (jumping := sampler.state.jumping) is None:
        jumping = sampler.values
    if jumping is not sampler.values:
        trace.jumping = np.zeros(jumping.shape)
    for number in range(-warmup, draws):
        if monitor.interrupted:
            break
        sampler.step()
        if number >= 0:
            trace.count += 1
            _accumulate(sampler.values, trace.count, trace.mean, trace.spread)
            if jumping is not sampler.values:
                trace.jumping += (jumping - trace.jumping) / trace.count
            count_jumps(edges, jumping, limits, trace.jumps)
            # A slot keeps its last draw. Its first stands in if Ctrl-C comes between.
            slot = number * kept // draws
            if slot == len(trace.states) or slot < (number + 1) * kept // draws:
                trace.draws[slot], trace.sigmas[slot] = sampler.values, sampler.sigma
                trace.states[slot:] = [sampler.state.without_nodes()]
        if (number + warmup + 1) % _STEPS_PER_REPORT == 0:
            monitor.advance(_STEPS_PER_REPORT)
    monitor.advance((warmup + draws) % _STEPS_PER_REPORT)
    n_kept = len(trace.states)
    trace.draws, trace.sigmas = trace.draws[:n_kept], trace.sigmas[:n_kept]
    if not trace.count:
        return None
    if getattr(sampler, "is_mirrored", False) and 2 * kept > draws:
        trace.stride = 2
    trace.last = sampler.state
    return trace


def _empty_trace(values: Floats, n_edges: int, n_kept: int) -> Trace:
    # Single precision halves a large record, and is ample while values stay near the noise's size.
    is_compact = max(n_kept, FEWEST_KEPT) * values.size > 200_000 and np.abs(values).max() < 1e3
    draws = np.empty((n_kept, *values.shape), dtype=np.float32 if is_compact else np.float64)
    mean, spread = np.zeros((2, *values.shape))
    return Trace(
        count=0,
        mean=mean,
        spread=spread,
        jumps=np.zeros(n_edges, dtype=np.int32),
        draws=draws,
        sigmas=np.empty(n_kept),
        states=[],
        jumping=mean,
        last=State(),
    )


@kernel
def _accumulate(values: Floats, count: int, mean: Floats, spread: Floats) -> None:
    share = 1.0 / count
    for channel in range(len(values)):
        for i in range(values.shape[1]):
            deviation = values[channel, i] - mean[channel, i]
            mean[channel, i] += share * deviation
            spread[channel, i] += (1.0 - share) * deviation * deviation


@kernel
def count_jumps(edges: Ints, values: Floats, limits: Floats, jumps: Ints) -> None:
    """Add one wherever the squared difference across an edge passes its limit."""
    for e in range(len(edges)):
        i, j = index(edges[e, 0]), index(edges[e, 1])
        square = (values[0, i] - values[0, j]) ** 2
        for channel in range(1, len(values)):
            square += (values[channel, i] - values[channel, j]) ** 2
        jumps[e] += square > limits[e]
