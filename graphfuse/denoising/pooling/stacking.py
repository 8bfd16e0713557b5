"""Weighing estimates by their risk, and stacking their posteriors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from graphfuse._types import Floats
from graphfuse.denoising import constants
from graphfuse.denoising.candidates.base import Candidate, Member
from graphfuse.likelihoods import Normal, Readings
from graphfuse.mcmc.mixture import Chains, Mixture, coefficients_of, diagnose, evenly


class Estimate(NamedTuple):
    mean: Floats
    df: float = 0.0


class Weights(NamedTuple):
    """Each member's share of the estimate, of the draws, and of the probabilities of change."""

    mean: Floats
    draws: Floats
    jumps: Floats


@dataclass(frozen=True, eq=False)
class Risk:
    """Readings by which to judge estimates; `weights` are absolute precisions.

    With degrees of freedom this is Stein's estimate; on held-out readings, they are 0.
    """

    values: Floats
    weights: Floats

    @classmethod
    def of(cls, data: Normal) -> "Risk":
        return cls(data.values, data.full_weights / data.sigma**2)

    def risk(self, estimate: Estimate | Member) -> float:
        """Return the estimated squared error, up to a constant."""
        return float((self.weights * (self.values - estimate.mean) ** 2).sum()) + 2 * estimate.df

    def best_weights(self, estimates: Sequence[Estimate | Member], alone: float = 0.0) -> Floats:
        """Return the weights on the simplex that give the least risk.

        They are hedged, so that members whose risks differ only by chance share the weight.
        A share `alone` of the risk is that of a member drawn by weight, and not of the blend.
        """
        root = np.sqrt(self.weights).ravel()
        residuals = np.empty((len(estimates), root.size))
        for row, estimate in zip(residuals, estimates, strict=True):
            row[:] = root * (self.values - estimate.mean).ravel()
        gram = np.einsum("in,jn->ij", residuals, residuals)  # BLAS would vary with its threads.
        linear = alone / 2 * np.diag(gram) + [estimate.df for estimate in estimates]
        return minimise_on_simplex((1 - alone) * gram + constants.HEDGE * np.eye(len(gram)), linear)

    def pooled_risk(self, members: Sequence[Member]) -> float:
        """Return the risk of the best blend."""
        weights = self.best_weights(members)
        mean = blend([member.mean for member in members], weights)
        return self.risk(Estimate(mean, float(weights @ [member.df for member in members])))

    def share(self, members: Sequence[Member], is_counted: Callable[[Candidate], bool]) -> float:
        """Return the weight of some of the Bayesian members, in a pool of those alone.

        Patches fit slopes and jumps alike, so they are left out unless they are all there is.
        """
        bayesian = [member for member in members if member.candidate.can_draw]
        bayesian = [one for one in bayesian if not one.candidate.has_sharp_edges] or bayesian
        return float(self.best_weights(bayesian) @ [is_counted(m.candidate) for m in bayesian])

    def smooth_share(self, members: Sequence[Member]) -> float:
        """Return the weight of the members that have a smooth part."""
        return min(self.share(members, lambda candidate: candidate.is_smooth), 1.0)

    def with_jumps(self, members: Sequence[Member]) -> list[int]:
        """List the members whose cuts are jumps. On a slope, those of flat pieces are not.

        But where flat pieces fit clearly better than pieces on a field, the field hid a jump.
        """
        tied = [k for k, member in enumerate(members) if member.candidate.has_ties]
        is_sloped = self.smooth_share(members) >= constants.SIZEABLE
        sloped = [k for k in tied if members[k].candidate.is_smooth]
        flat = [k for k in tied if k not in sloped]
        if not (sloped and flat):
            return tied
        on_field, alone = (min(self.risk(members[k]) for k in some) for some in (sloped, flat))
        return sloped if is_sloped and on_field < alone + constants.HEDGE else flat

    def best_with_jumps(self, members: Sequence[Member]) -> int | None:
        """Return the member that is to give the segments, if any has ties."""
        return min(self.with_jumps(members), key=lambda k: self.risk(members[k]), default=None)

    def weigh(self, members: Sequence[Member], drawn: Sequence[int] | None = None) -> Weights:
        """The mean draws on all the members, and the spread and the jumps on those `drawn`.

        By default they are those that have chains.
        """
        drawn = [k for k, m in enumerate(members) if m.chains] if drawn is None else list(drawn)
        tied = [drawn[k] for k in self.with_jumps([members[k] for k in drawn])] or drawn
        weights = Weights(self.best_weights(members), *np.zeros((2, len(members))))
        weights.draws[drawn] = self.best_weights([members[k] for k in drawn])
        weights.jumps[tied] = self.best_weights([members[k] for k in tied], constants.JUDGED_ALONE)
        return weights


def minimise_on_simplex(gram: Floats, linear: Floats) -> Floats:
    """Minimise wᵀ gram w + 2 linearᵀw, for a positive definite `gram`."""
    from scipy.optimize import nnls

    # On the simplex the objective is a squared norm, whose least value lies along the ray
    # that non-negative least squares finds.
    root = np.linalg.cholesky(gram).T
    matrix = root + np.linalg.solve(root.T, linear - linear.min())[:, None]
    matrix = np.vstack([matrix / np.linalg.norm(matrix, axis=0).min(), np.ones(len(gram))])
    weights = nnls(matrix, np.eye(len(matrix))[-1], maxiter=100 * len(gram))[0]
    return weights / weights.sum()


def stack(
    data: Readings,
    members: Sequence[Member],
    weights: Weights,
    sigmas: Floats,
    rng: np.random.Generator,
) -> Mixture:
    """Return the pool of the members that have draws, moved onto the mean of all."""
    runs = [member.chains for member in members if member.chains]
    drawn = [k for k, member in enumerate(members) if member.chains]
    if not weights.draws[drawn].any():
        raise KeyboardInterrupt  # Only Ctrl-C leaves the chosen members without draws.
    shares = weights.draws[drawn] / weights.draws[drawn].sum()
    jumps = blend([run.change_probability for run in runs], weights.jumps[drawn])
    mixture = pool_draws(runs, shares, np.minimum(jumps, 1.0), sigmas)
    expected = [data.expected(member.mean) for member in members]
    centre = data.signal_of(blend([expected[k] for k in drawn], shares))
    named = zip(members, weights.mean.tolist(), strict=True)
    names = tuple((member.candidate.name, weight) for member, weight in named if weight > 0)
    shift = data.signal_of(blend(expected, weights.mean)) - centre
    return moved(replace(mixture, mean=centre, shares=names), shift, rng)


def pool_draws(runs: Sequence[Chains], weights: Floats, jumps: Floats, sigmas: Floats) -> Mixture:
    """Mix the posteriors of several models, whose draws it takes over."""
    centre = blend([run.mean for run in runs], weights)
    variance = blend([run.variance + (run.mean - centre) ** 2 for run in runs], weights)
    diagnostics = diagnose(runs, weights, constants.POOL_RHAT, constants.POOL_SHARE)
    draws, coefficients = _move_draws(runs, weights)
    sigmas = sigmas[None, evenly(len(sigmas), len(draws))]
    return Mixture(centre, variance, jumps, draws[None], sigmas, coefficients, diagnostics, ())


def moved(mixture: Mixture, shift: Floats, rng: np.random.Generator) -> Mixture:
    """Move a posterior, whose draws it takes over, and widen it by the size of the move."""
    if shift.any():
        # A fresh multiple for every draw would make correlated draws look independent.
        count = int(np.fmax(mixture.diagnostics.ess, constants.FEWEST_SHIFTS))
        draws, centre = mixture.draws[0], 0.0 if mixture.are_departures else 1.0
        multiples = rng.normal(centre, size=count)[evenly(count, len(draws))]
        for draw, multiple in zip(draws, multiples, strict=True):
            draw += shift * multiple
    return replace(mixture, mean=mixture.mean + shift, variance=mixture.variance + shift**2)


def blend(arrays: Sequence[Floats], weights: Floats) -> Floats:
    """Return the weighted sum."""
    return sum((w * array for w, array in zip(weights, arrays, strict=True) if w), np.zeros(1))


def _move_draws(runs: Sequence[Chains], weights: Floats) -> tuple[Floats, Floats]:
    """Take from each model in proportion to its weight, chain after chain and in their order.

    The chains give their draws up, so that memory never holds them twice.
    """
    recorded = [run.even_traces[0] for run in runs]
    shares = [(t, w / len(some)) for some, w in zip(recorded, weights, strict=True) for t in some]
    total = min(sum(len(trace.draws) for trace, _ in shares), constants.MOST_POOLED_DRAWS)
    ends = np.round(np.cumsum([share for _, share in shares]) * total).astype(int)
    dtype = np.result_type(*{trace.draws.dtype for trace, _ in shares})
    pooled, coefficients = np.empty((total, *runs[0].mean.shape), dtype), []
    for (trace, _), part in zip(shares, np.split(pooled, ends[:-1]), strict=True):
        picks = evenly(len(trace.draws), len(part))
        for draw, pick in zip(part, picks, strict=True):
            draw[:] = trace.draws[pick]
        coefficients.append(coefficients_of(trace)[picks])
        trace.draws = trace.draws[:0].copy()
    return pooled, np.concatenate(coefficients)
