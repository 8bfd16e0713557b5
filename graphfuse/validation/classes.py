"""Each method's scores at held-out class labels."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from graphfuse._types import Floats, Ints
from graphfuse.denoising.candidates.averages import NeighboursMean
from graphfuse.gaussian.diffusion import ties_of
from graphfuse.results.classes import class_columns
from graphfuse.results.record import Record
from graphfuse.validation.laws import LEVEL, Scores
from graphfuse.validation.rivals import OVERALL
from graphfuse.validation.scoring import OURS, Held
from graphfuse.validation.splits import Split
from graphfuse.validation.verdict import compare, standard_error

# The neighbours' vote is steadied by the best of these numbers of votes at the overall shares.
_MADE_UP_VOTES = np.geomspace(0.03, 100, 15)
_LEAST_CHANCE = 1e-6


class ClassFold(NamedTuple):
    """Each has a row for each held label, and the last three a column for each class."""

    labels: Ints
    blocks: Ints
    ours: Floats
    shares: Floats
    votes: Floats


def predict_labels(split: Split, fit: Record) -> ClassFold:
    """Return the chance of each label at the held nodes, given a fit to the classes' numbers."""
    assert split.seen.classes is not None and fit.classes is not None
    n_classes, nodes = len(split.seen.classes), np.flatnonzero(split.weights[0])
    chances = np.zeros((len(nodes), n_classes))
    chances[:, fit.classes.astype(int)] = fit.mean[:, nodes].T
    # A held label may be wrong as the others are.
    wrong = np.nanmean(class_columns(fit)["wrong_probability"])
    ours = (1 - wrong) * chances + wrong * (1 - chances) / max(n_classes - 1, 1)
    seen = split.seen.values[0][:, None] == np.arange(n_classes)
    shares = np.broadcast_to((seen.sum(axis=0) + 1) / (seen.sum() + n_classes), ours.shape)
    votes = ties_of(split.seen.graph)[nodes] @ seen
    return ClassFold(split.held[0, nodes].astype(int), split.blocks[nodes], ours, shares, votes)


def compare_labels(folds: Sequence[ClassFold]) -> pd.DataFrame:
    """Return the usual table, with the share of labels that each method misses."""
    labels, blocks, ours, shares, votes = map(np.concatenate, zip(*folds, strict=True))
    rows, totals = np.arange(len(labels)), votes.sum(axis=1, keepdims=True)
    steadied = ((votes + extra * shares) / (totals + extra) for extra in _MADE_UP_VOTES)
    vote = max(steadied, key=lambda chances: np.log(chances[rows, labels]).sum())
    methods = {OURS: ours, OVERALL: shares, NeighboursMean.name: vote}
    ones = np.ones(len(labels))
    held = Held(np.zeros(len(labels)), ones, ones, blocks, channels=np.zeros_like(labels))
    scores = {name: _scores(chances, labels) for name, chances in methods.items()}
    table = compare(held, scores, "labels", "sets of classes")
    misses = [1.0 * (chances.argmax(axis=1) != labels) for chances in methods.values()]
    table["error_rate"] = np.mean(misses, axis=1)
    table["error_rate_se"] = [standard_error(own - misses[0], blocks) for own in misses]
    return table


def _scores(chances: Floats, labels: Ints) -> Scores:
    """An error is the distance of the chances from certainty, whose square is Brier's score.

    The likeliest classes make up a set of 95%, in which the last may lie only in part.
    """
    own = chances[np.arange(len(labels)), labels]
    distances = np.sqrt(((chances**2).sum(axis=1) - 2 * own + 1).clip(0))
    ahead, tied = (
        (chances * mark(chances, own[:, None])).sum(axis=1) for mark in (np.greater, np.equal)
    )
    inside = ((LEVEL - ahead) / tied.clip(_LEAST_CHANCE)).clip(0, 1)
    return Scores(distances, np.log(own.clip(_LEAST_CHANCE)), inside)
