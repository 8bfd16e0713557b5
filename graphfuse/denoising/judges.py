"""Turning candidates into a plan: by Stein's estimate, on held-out data, or as was asked."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import NamedTuple, Protocol

import numpy as np

from graphfuse._types import Floats
from graphfuse.classes.weighing import blend_scores
from graphfuse.denoising import constants
from graphfuse.denoising.candidates.base import Candidate, Member
from graphfuse.denoising.candidates.class_scores import ClassScores
from graphfuse.denoising.candidates.sampled import SignalModel
from graphfuse.denoising.domains.base import Domain
from graphfuse.denoising.domains.flows import Flows
from graphfuse.denoising.folds import thinned
from graphfuse.denoising.noise.checks import warn_if_doubtful
from graphfuse.denoising.pilot import Pilot
from graphfuse.denoising.plan import Plan
from graphfuse.denoising.pooling.blending import BlendPlan, held_out_scores, label_folds
from graphfuse.denoising.pooling.lengths import is_large
from graphfuse.denoising.pooling.pool import Pool
from graphfuse.denoising.pooling.stacking import Risk, Weights
from graphfuse.likelihoods import Categorical
from graphfuse.likelihoods.counts import Counts
from graphfuse.likelihoods.pseudo_counts import Tally
from graphfuse.mcmc.driver import Driver
from graphfuse.mcmc.workers import Monitor


class Verdict(NamedTuple):
    plan: Plan
    members: Sequence[Member] = ()
    """The fits of the plan's candidates with their draws, if judging took them anyway."""


class Judge(Protocol):
    prefers_sample: bool
    """Whether judging all of a large graph would cost more than following a plan."""

    def verdict(self, domain: Domain, pilot: Pilot, driver: Driver, *, is_sample: bool) -> Verdict:
        """Weigh the domain's candidates on the pilot's data."""


def judge_for(domain: Domain) -> Judge:
    """Return the judge that suits the data and what was asked for."""
    if not domain.is_pooled:
        return AsNamed()
    if isinstance(domain.data, Categorical):
        return HeldOutLabels()
    if isinstance(domain, Flows):
        return AlreadyJudged()
    return HeldOutCounts() if isinstance(domain.data, Counts) else Stein()


class AsNamed:
    """A named prior is a pool of one."""

    prefers_sample = False

    def verdict(self, domain: Domain, pilot: Pilot, driver: Driver, *, is_sample: bool) -> Verdict:
        return Verdict(_plan_of_one(pilot, domain.candidates(pilot, driver)))


class AlreadyJudged:
    """Conservation has won on held-out readings, and has rivals only in the gaps."""

    prefers_sample = False

    def verdict(self, domain: Domain, pilot: Pilot, driver: Driver, *, is_sample: bool) -> Verdict:
        whole = Weights(*np.ones((3, 1)))
        return Verdict(_plan(pilot, domain.candidates(pilot, driver), whole, None, 0.0))


class Stein:
    """Fits every candidate to all the readings, and charges it for its degrees of freedom."""

    prefers_sample = False

    def verdict(self, domain: Domain, pilot: Pilot, driver: Driver, *, is_sample: bool) -> Verdict:
        if driver.interrupted:
            return _pilot_alone(pilot)
        pool, risk = Pool(pilot, driver, is_sample=is_sample), domain.risk(pilot)
        candidates = domain.candidates(pilot, driver)
        if is_sample or is_large(pilot.data):
            members = _fits_toward_best_price(pool, risk, candidates)
        else:
            members = pool.first_fits(candidates, is_scored=True)
        if driver.interrupted and not any(member.chains for member in members):
            return _pilot_alone(pilot)
        is_hopeful = _hopeful(risk, members)
        if pilot.other_start is not None:
            members = pool.tried_again(members, is_hopeful, pilot.other_start)
        further = domain.further_candidates(pilot, members, risk)
        members = list(compress(members, is_hopeful))
        members += pool.first_fits(further, is_scored=True)
        members = pool.run_on(*_shortlist(risk, members))
        smooth_share = risk.smooth_share(members)
        df = float(risk.best_weights(members) @ [member.df for member in members])
        if pilot.sigmas is not None:
            warn_if_doubtful(domain.data, pilot.doubt, pilot.data.sigma, smooth_share, df)
        if is_sample:
            members = _worth_running(risk, members)
        candidates = [member.candidate for member in members]
        weights, segmenter = risk.weigh(members), risk.best_with_jumps(members)
        return Verdict(_plan(pilot, candidates, weights, segmenter, smooth_share), members)


class HeldOutCounts:
    """Fits every candidate to most of each count, and scores it on the rest."""

    prefers_sample = True

    def verdict(self, domain: Domain, pilot: Pilot, driver: Driver, *, is_sample: bool) -> Verdict:
        data = pilot.data
        assert isinstance(data, Counts)
        candidates = domain.candidates(pilot, driver)
        everyone = _plan_of_one(pilot, candidates).portable()
        folds = thinned(data, np.random.default_rng(driver.seed()))
        tasks = [partial(_predict, everyone, fold, driver.seed()) for fold in folds]
        predictions = np.swapaxes(driver.workers.map(tasks, replace(domain, data=data)), 0, 1)
        if driver.interrupted:
            raise KeyboardInterrupt  # Nothing has been drawn from the whole data yet.
        held, sizes = (np.array(part) for part in zip(*folds, strict=True))
        # These weights make the squared error nearly the deviance.
        precisions = sizes / (data.noise_variance(predictions.mean(axis=0)) + 1e-300)
        risk = Risk(held / np.where(sizes > 0, sizes, 1.0), precisions)
        judged = [Member(*pair) for pair in zip(candidates, predictions, strict=True)]
        drawn = [k for k, candidate in enumerate(candidates) if candidate.can_draw]
        shares = np.array([_without_slight(row) for row in risk.weigh(judged, drawn)])
        kept = np.flatnonzero(shares.any(axis=0))
        weights, chosen = Weights(*shares[:, kept]), [candidates[k] for k in kept]
        best = int(weights.jumps.argmax())
        segmenter = best if chosen[best].has_ties else None
        return Verdict(_plan(pilot, chosen, weights, segmenter, risk.smooth_share(judged)))


class HeldOutLabels:
    """Scores each label without it, and finds the blend under which the labels are likeliest."""

    prefers_sample = False

    def verdict(self, domain: Domain, pilot: Pilot, driver: Driver, *, is_sample: bool) -> Verdict:
        data, rng = pilot.data, np.random.default_rng(driver.seed())
        assert isinstance(data, Categorical)
        candidates = [c for c in domain.candidates(pilot, driver) if isinstance(c, ClassScores)]
        folds = label_folds(data, rng)
        n_judged = math.ceil(constants.ENOUGH_LABELS / len(folds[0]))
        judged = folds[:n_judged]
        tasks = [partial(held_out_scores, one, fold) for one in candidates for fold in judged]
        results = iter(driver.workers.map(tasks, data))
        scores = [np.concatenate([next(results) for _ in judged], axis=1) for _ in candidates]
        nodes = np.concatenate(judged)
        some = rng.permutation(len(nodes))[: constants.ENOUGH_LABELS]
        sampled = [score[some] for several in scores for score in several]
        plan = BlendPlan(
            candidates=candidates,
            weights=None,
            segmenter=None,
            smooth_share=0.0,
            sigma=data.sigma,
            sigmas=np.array([data.sigma]),
            field=None,
            blend=blend_scores(sampled, data.given[nodes[some]], data.shares),
            judged=nodes,
            judged_scores=scores,
            other_folds=folds[n_judged:],
        )
        return Verdict(plan)


def _plan(
    pilot: Pilot,
    candidates: Sequence[Candidate],
    weights: Weights | None,
    segmenter: int | None,
    smooth_share: float,
) -> Plan:
    return Plan(
        candidates,
        weights=weights,
        segmenter=segmenter,
        smooth_share=smooth_share,
        sigma=pilot.data.sigma,
        sigmas=np.array([pilot.data.sigma]) if pilot.sigmas is None else pilot.sigmas,
        field=pilot.field,
    )


def _plan_of_one(pilot: Pilot, copies: Sequence[Candidate]) -> Plan:
    segmenter = 0 if copies[0].has_ties else None
    return _plan(pilot, copies, None, segmenter, float(copies[0].is_smooth))


def _pilot_alone(pilot: Pilot) -> Verdict:
    """After an early Ctrl-C, the pilot's draws are all that there is."""
    if pilot.model is None or pilot.chains is None:
        raise KeyboardInterrupt
    member = Member(pilot.model, pilot.mean, chains=pilot.chains)
    return Verdict(_plan_of_one(pilot, [pilot.model]), [member])


def _fits_toward_best_price(
    pool: Pool, risk: Risk, candidates: Sequence[Candidate]
) -> list[Member]:
    """Fit flat pieces at two middle prices, and at the next only while the risk falls that way."""
    ladder = [one for one in candidates if one.has_ties and not one.is_smooth]
    middle = len(ladder) // 2
    wanted = [one for one in candidates if one not in ladder] + ladder[middle : middle + 2]
    fits: dict[Candidate, Member] = {}
    while wanted:
        members = pool.first_fits(wanted, is_scored=True)
        if len(members) < len(wanted):  # Ctrl-C
            return [*fits.values(), *members]
        fits |= zip(wanted, members, strict=True)
        risks = [risk.risk(fits[one]) if one in fits else np.inf for one in ladder]
        best = int(np.argmin(risks)) if ladder else 0
        wanted = [one for one in ladder[max(best - 1, 0) : best + 2] if one not in fits]
    return [fits[one] for one in candidates if one in fits]


def _hopeful(risk: Risk, members: Sequence[Member]) -> list[bool]:
    """Mark all but the sampled members that earn no weight.

    One chain understates a member's variance and so flatters it, which makes the drop safe.
    """
    if not any(member.chains for member in members):
        return [True] * len(members)
    earned = np.sum(risk.weigh(members), axis=0)
    return [
        bool(weight > 0) or not isinstance(member.candidate, SignalModel)
        for member, weight in zip(members, earned, strict=True)
    ]


def _shortlist(risk: Risk, members: Sequence[Member]) -> tuple[list[Member], list[float]]:
    """Return the members that earn weight, with the share of the draws that each is to give."""
    weights = risk.best_weights(members)
    can_draw = np.array([member.candidate.can_draw for member in members])
    # The intervals need draws even where point estimates take all of the mean.
    bayesian = [member for member in members if member.candidate.can_draw]
    shares = weights * can_draw
    shares[can_draw] += (1 - shares.sum()) * risk.best_weights(bayesian, constants.JUDGED_ALONE)
    if (best := risk.best_with_jumps(members)) is not None:
        shares[best] = max(shares[best], constants.LEAST_WEIGHT)
    shares[shares < min(constants.LEAST_WEIGHT, shares.max())] = 0
    is_solved = np.array([member.chains is None for member in members])
    kept = np.flatnonzero((shares > 0) | (is_solved & (weights > 0))).tolist()
    return [members[k] for k in kept], shares[kept].tolist()


def _worth_running(risk: Risk, members: Sequence[Member]) -> list[Member]:
    """Drop members, the most flexible first, whose gain on the sample is small or may be chance."""
    error = risk.weigh(members).draws @ [member.df for member in members]
    allowed = risk.pooled_risk(members) + constants.LEAST_GAIN * error + constants.HEDGE
    drawn = {k for k, member in enumerate(members) if member.chains}
    segmenters = drawn.intersection(risk.with_jumps(members)) or drawn
    segmenters |= {k for k in drawn if members[k].candidate.has_sharp_edges}
    kept = set(range(len(members)))
    for k in np.argsort([-member.df for member in members]).tolist():
        others = sorted(kept - {k})
        if segmenters.isdisjoint(others):
            continue
        if risk.pooled_risk([members[at] for at in others]) <= allowed:
            kept.remove(k)
    return [members[k] for k in sorted(kept)]


def _predict(
    plan: Plan, held: Tally, seed: np.random.SeedSequence, domain: Domain, monitor: Monitor
) -> list[Floats]:
    """Return each candidate's rates, given the counts less those that are `held` out."""
    data = domain.data
    assert isinstance(data, Counts)
    seen = Tally(data.counted.counts - held.counts, data.counted.sizes - held.sizes)
    driver = Driver.within(monitor, seed)
    pilot = replace(domain, data=data.recounted(seen)).pilot_under(plan, driver)
    return [candidate.suited_to(pilot).expected(pilot.data) for candidate in plan.candidates]


def _without_slight(weights: Floats) -> Floats:
    kept = weights * (weights >= min(constants.LEAST_WEIGHT, weights.max()))
    return kept / kept.sum()
