"""The candidates for labels. Each gives a few log scores for every node and class."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from graphfuse._types import Floats
from graphfuse.classes import logistic, scores
from graphfuse.denoising.candidates.base import Candidate
from graphfuse.likelihoods import Readings
from graphfuse.likelihoods.categorical import Categorical


@dataclass(frozen=True, eq=False)
class ClassScores(Candidate):
    label: str
    scores: Callable[[Categorical], list[Floats]]
    """Returns arrays of shape (nodes, classes)."""

    @property
    def name(self) -> str:
        return self.label

    def predict(self, data: Readings) -> Floats:
        assert isinstance(data, Categorical)
        return np.mean(self.scores(data), axis=0).T


def class_scores(data: Categorical, seed: int) -> list[ClassScores]:
    """Return those that the graph and any features allow."""
    found = [
        ClassScores("labels spread", scores.spreading_scores),
        ClassScores("smooth", scores.field_scores),
        ClassScores("pieces", partial(scores.piece_scores, seed=seed)),
        ClassScores("affinities between classes", scores.affinity_scores),
        ClassScores("degree", scores.degree_scores),
    ]
    found = found if data.graph.n_edges else []
    if (own := data.features) is not None:
        around = logistic.neighbours_features(data.graph, own, np.random.default_rng(seed))
        for label, features in (("covariates", own), ("neighbours' covariates", around)):
            found.append(ClassScores(label, partial(logistic.feature_scores, features=features)))
    return found
