"""Combining chains into models, and models into one answer."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from graphfuse._checks import warn
from graphfuse._types import Floats, Ints
from graphfuse.mcmc.chains import Trace
from graphfuse.mcmc.diagnostics import MIN_DRAWS, Diagnostics, rhat_and_ess
from graphfuse.terms.state import State

_N_SPREAD_NODES, _N_SUSPECT_NODES = 96, 16


@dataclass(frozen=True, eq=False)
class Chains:
    """The chains of one model."""

    name: str
    traces: Sequence[Trace]

    @cached_property
    def count(self) -> int:
        return sum(trace.count for trace in self.traces)

    @cached_property
    def mean(self) -> Floats:
        if len(self.traces) == 1:
            return self.traces[0].mean
        return sum((trace.mean * trace.count for trace in self.traces), np.zeros(1)) / self.count

    @cached_property
    def variance(self) -> Floats:
        parts = (t.spread + t.count * (t.mean - self.mean) ** 2 for t in self.traces)
        return sum(parts, np.zeros(1)) / max(self.count - 1, 1)

    @property
    def squared_error(self) -> Floats:
        """The Monte Carlo variance of `mean`, by how much the chains differ."""
        parts = (t.count * (t.mean - self.mean) ** 2 for t in self.traces)
        return sum(parts, np.zeros(1)) / (self.count * max(len(self.traces) - 1, 1))

    @property
    def coefficients(self) -> Floats:
        """The mean of the covariates' coefficients, with shape (channels, columns)."""
        return np.concatenate([coefficients_of(trace) for trace in self.traces]).mean(axis=0)

    @property
    def jumping(self) -> Floats:
        """The mean of the part that has the jumps."""
        if all(trace.jumping is trace.mean for trace in self.traces):
            return self.mean
        return sum((t.jumping * t.count for t in self.traces), np.zeros(1)) / self.count

    @property
    def change_probability(self) -> Floats:
        return sum((trace.jumps for trace in self.traces), np.zeros(1)) / self.count

    @property
    def sigma(self) -> float:
        return float(np.concatenate([trace.sigmas for trace in self.traces]).mean())

    @property
    def states(self) -> list[State]:
        """The state at each kept draw of every chain."""
        return [state for trace in self.traces for state in trace.states]

    @cached_property
    def medians(self) -> State:
        """The posterior median of each thing that the terms have learned."""
        fields = zip(*self.states, strict=True)
        medians: list[Any] = [None if one[0] is None else np.median(one, axis=0) for one in fields]
        return State(*medians)

    @property
    def even_traces(self) -> tuple[list[Trace], int]:
        """The chains that can be cut to one length without much loss, and that length."""
        longest = max(len(trace.draws) for trace in self.traces)
        traces = [trace for trace in self.traces if 2 * len(trace.draws) >= longest]
        return traces, min(len(trace.draws) for trace in traces)


class Course(NamedTuple):
    """What was found along a series."""

    is_sloped: bool
    places: Floats
    correlation: float = 0.0
    is_outline: bool = False
    min_step: float = 0.0


@dataclass(frozen=True, eq=False)
class Mixture:
    """A posterior in the sampler's units; `draws` has shape (chains, draws, channels, nodes)."""

    mean: Floats
    variance: Floats
    change_probability: Floats
    draws: Floats
    sigmas: Floats
    coefficients: Floats
    """The covariates', with shape (draws, channels, columns)."""
    diagnostics: Diagnostics
    shares: tuple[tuple[str, float], ...]
    """Each member's name and its weight in the mean."""
    labels: Any = None
    """Each node's segment, once they are found."""
    has_flat_segments: bool = True
    """Whether each has one level, which the parts of a large graph can then share."""
    piecewise: Floats | None = None
    own_sd: float = 0.0
    smooth_share: float = 0.0
    """The weight of the members that have a smooth part."""
    course: Course | None = None
    cycle: Floats | None = None
    """The part of `mean` that repeats, with these `periods`."""
    periods: tuple[float, ...] = ()
    spread: Floats | None = None
    """Factors on the weights, where the noise was found to vary."""
    are_departures: bool = False
    """Whether `draws` hold what is to be added to `mean`."""
    is_flow: bool = False
    """Whether it is of links, and rests on their junctions and their opposites."""
    notes: tuple[str, ...] = ()
    """On how the fit was made."""

    @classmethod
    def of_mean(cls, mean: Floats, sigmas: Floats, shares: tuple[tuple[str, float], ...]) -> Self:
        """Return an estimate with no spread, jumps, draws or segments."""
        return cls(
            mean=mean,
            variance=np.broadcast_to(np.nan, mean.shape),
            change_probability=np.empty(0),
            draws=np.empty((1, 0, *mean.shape), dtype=np.float32),
            sigmas=sigmas.reshape(1, -1),
            coefficients=np.empty((1, len(mean), 0)),
            diagnostics=Diagnostics(1.0, 1.0, np.nan, np.nan, converged=True),
            shares=shares,
        )

    @property
    def is_mean_only(self) -> bool:
        return self.labels is None and not self.draws.size


def coefficients_of(trace: Trace) -> Floats:
    """Return the covariates' coefficients at each kept draw."""
    if not trace.states or trace.states[0].coefficients is None:
        return np.empty((len(trace.states), len(trace.mean), 0))
    return np.array([state.coefficients for state in trace.states])


def evenly(count: int, wanted: int) -> Ints:
    """Pick `wanted` of `count` draws in their order, so that their correlation stays visible."""
    return np.arange(wanted) * count // max(wanted, 1)


def mix_equally(runs: Sequence[Chains]) -> Mixture:
    """Put every chain of every model side by side."""
    runs = [run for run in runs if run.traces]
    if not runs:
        raise KeyboardInterrupt  # Only Ctrl-C during the warm-up leaves nothing.
    whole = Chains("", [trace for run in runs for trace in run.traces])
    traces, length = whole.even_traces
    weights = np.array([run.count / whole.count for run in runs])
    return Mixture(
        whole.mean,
        whole.variance,
        whole.change_probability,
        np.stack([trace.draws[:length] for trace in traces]),
        np.stack([trace.sigmas[:length] for trace in traces]),
        np.concatenate([coefficients_of(trace)[:length] for trace in traces]),
        diagnose(runs, weights),
        tuple(zip((run.name for run in runs), weights.tolist(), strict=True)),
    )


def diagnose(
    runs: Sequence[Chains], weights: Floats, most_rhat: float = 1.1, share: float = 0.1
) -> Diagnostics:
    """Judge each model's chains apart, and combine the verdicts by weight.

    Chains disagree if R-hat passes `most_rhat` at more than a `share` of the nodes.
    """
    judged = [index for index, run in enumerate(runs) if run.even_traces[1] >= MIN_DRAWS]
    if not judged:
        return Diagnostics(np.nan, np.nan, np.nan, np.nan, converged=False)
    runs, weights = [runs[index] for index in judged], weights[judged] / weights[judged].sum()
    size = runs[0].mean.size
    spread = np.unique(np.linspace(0, size - 1, _N_SPREAD_NODES).astype(int))
    watched = np.concatenate([spread, _suspects(runs, weights)])
    rhats, sizes = np.stack([_judge(run, watched) for run in runs], axis=1)
    rhat, ess = weights @ rhats, 1 / (weights**2 @ (1 / sizes))
    # Even independent draws scatter R-hat by a few times 1 / length.
    limits = np.array([[most_rhat + 4 * _stride(run) / run.even_traces[1]] for run in runs])
    failing = weights @ (rhats > limits)[:, : len(spread)].mean(axis=1)
    return Diagnostics(
        rhat=float(np.median(rhat[: len(spread)])),
        max_rhat=float(rhat.max()),
        ess=float(np.median(ess[: len(spread)])),
        min_ess=float(ess.min()),
        converged=bool(failing <= share),
    )


def warn_if_unreliable(diagnostics: Diagnostics, interrupted: bool) -> None:
    """Tell the caller about chains that were cut short or that disagree."""
    if interrupted:
        warn("interrupted: the result rests on the draws made so far")
    elif np.isnan(diagnostics.rhat) and not diagnostics.converged:
        warn("the chains are too short to tell whether they converged; raise draws=")
    elif not diagnostics.converged:
        warn(
            f"the chains disagree (R-hat is {diagnostics.rhat:.2f} at the median node and "
            f"{diagnostics.max_rhat:.2f} at the worst); raise draws= and warmup="
        )


def _suspects(runs: Sequence[Chains], weights: Floats) -> Ints:
    """Return the values on whose means the chains agree least."""
    doubt = np.zeros(runs[0].mean.shape)
    for run, weight in zip(runs, weights, strict=True):
        for trace in run.traces:
            doubt += weight * (trace.mean - run.mean) ** 2 / (run.variance + 1e-300)
    count = min(_N_SUSPECT_NODES, doubt.size)
    return np.argpartition(doubt.ravel(), -count)[-count:]


def _stride(run: Chains) -> int:
    return max(trace.stride for trace in run.traces)


def _judge(run: Chains, watched: Ints) -> Floats:
    traces, length = run.even_traces
    draws = np.stack([trace.draws[:length].reshape(length, -1)[:, watched] for trace in traces])
    draws = draws[:, :: _stride(run)]
    rhat, ess = rhat_and_ess(draws)
    return np.array([rhat, np.minimum(ess, draws[..., 0].size)])
