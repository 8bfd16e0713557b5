"""Each method's scores at every held reading."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from graphfuse._types import Bools, Floats, Ints
from graphfuse.results.record import Record
from graphfuse.validation import laws
from graphfuse.validation.laws import Scores
from graphfuse.validation.rivals import OVERALL, rival_guesses
from graphfuse.validation.splits import Split

OURS = "graphfuse"
# Single precision can round a rate to 0 or 1, at which no law of counts is defined.
_LEAST_RATE, _LEAST_FAILURE = 1e-30, 1e-7

Arrays = TypeVar("Arrays", "Held", Scores)


class Held(NamedTuple):
    """The readings that were held out and predicted, in a row."""

    values: Floats
    weights: Floats
    seen_weights: Floats
    blocks: Ints
    channels: Ints


class Fold(NamedTuple):
    held: Held
    ours: Scores
    rivals: Mapping[str, Floats]


def score_fold(split: Split, fit: Record) -> Fold:
    """Score a fit to what the split lets it see, and note the plain methods' guesses."""
    is_scored = (split.weights > 0) & ~np.isnan(fit.mean)
    channels, nodes = np.nonzero(is_scored)
    values, weights, seen = (a[is_scored] for a in (split.held, split.weights, split.seen.weights))
    if fit.has_noise_sd:
        ours = _measured(split, fit, is_scored)
    else:
        highest = 1 - _LEAST_FAILURE if fit.noise == "binomial" else np.inf
        rates = fit.mean[is_scored].clip(_LEAST_RATE, highest)
        ours = laws.counted(fit.noise, values, weights, rates, fit.sd[is_scored] ** 2)
    rivals = rival_guesses(split.seen, are_counts=not fit.has_noise_sd)
    held = Held(values, weights, seen, split.blocks[nodes], channels)
    return Fold(held, ours, {name: guesses[is_scored] for name, guesses in rivals.items()})


def score_methods(
    folds: Sequence[Fold], noise: str, are_counts: bool
) -> tuple[Held, dict[str, Scores]]:
    """Join the folds, and give each plain method a spread for each channel."""
    held = _joined([fold.held for fold in folds])
    scores = {OURS: _joined([fold.ours for fold in folds])}
    guesses = {
        name: np.concatenate([fold.rivals[name] for fold in folds]) for name in folds[0].rivals
    }
    for name, guess in guesses.items():
        scores[name] = Scores(*np.empty((3, len(guess))))
        for own in (held.channels == channel for channel in np.unique(held.channels)):
            given = noise, held.values[own], held.weights[own], guess[own]
            if are_counts:
                part = laws.plainly_counted(*given, guesses[OVERALL][own], held.seen_weights[own])
            else:
                part = laws.plainly_measured(*given)
            for whole, values in zip(scores[name], part, strict=True):
                whole[own] = values
    return held, scores


def _measured(split: Split, fit: Record, is_scored: Bools) -> Scores:
    """A fit gives a missing reading the median weight, but a held one has a weight of its own."""
    usual = np.median(split.seen.weights[split.seen.weights > 0])
    weights = np.where(is_scored, split.weights / usual, 1.0)
    weights = weights if fit.weights is None else weights * fit.weights
    noise = (fit.sigmas**2).mean(axis=(0, 1))[:, None] / weights
    # On the scale of a t, the estimate's normal error reaches less far.
    error = fit.sd * laws.reach("gaussian") / laws.reach(fit.noise)
    values, scales = split.held[is_scored], np.sqrt(noise + error**2)[is_scored]
    lower, upper = replace(fit, weights=weights).predict_interval(laws.LEVEL)[:, is_scored]
    scores = laws.measured(fit.noise, values, fit.mean[is_scored], scales)
    return scores._replace(inside=1.0 * ((lower <= values) & (values <= upper)))


def _joined(parts: Sequence[Arrays]) -> Arrays:
    return type(parts[0])(*map(np.concatenate, zip(*parts, strict=True)))
