"""The parts of the model for class labels, against what is known without them."""

import itertools

import numpy as np
import pytest
from scipy import sparse
from scipy.special import softmax
from sklearn.linear_model import LogisticRegression

import graphfuse as gf
from graphfuse._random import new_rng
from graphfuse.classes import constants
from graphfuse.classes.logistic import feature_scores
from graphfuse.classes.potts import PottsSampler
from graphfuse.classes.weighing import blend_scores
from graphfuse.likelihoods.categorical import Categorical
from graphfuse.likelihoods.features import Features

KITE = gf.Graph.from_edges([(0, 1), (0, 2), (1, 2), (2, 3), (3, 4), (1, 3)], n_nodes=6)


def enumerated(couplings, log_evidence):
    """Each node's chance of each class, and each edge's chance of joining one class."""
    states = np.array(list(itertools.product(range(3), repeat=6)))
    same = states[:, KITE.edges[:, 0]] == states[:, KITE.edges[:, 1]]
    chances = softmax(log_evidence[np.arange(6), states].sum(axis=1) + same @ couplings)
    return np.tensordot(chances, states[..., None] == np.arange(3), 1), chances @ same


@pytest.mark.parametrize("strength", [0.7, 3.0])
def test_the_potts_sampler_matches_enumeration(strength):
    rng = np.random.default_rng(0)
    couplings, log_evidence = strength * rng.uniform(0.5, 1.5, 6), rng.normal(size=(6, 3))
    sampler, stream = PottsSampler(KITE, couplings, log_evidence, np.zeros(6)), new_rng(0)
    marginals, same = sampler.marginals(stream, warmup=10, draws=20_000), []
    for _ in range(10_000):
        sampler.step(stream, np.zeros((6, 3), dtype=np.float32))
        same.append(np.equal(*sampler.classes[KITE.edges.T]))
    exact, exact_same = enumerated(couplings, log_evidence)
    assert np.abs(marginals - exact).max() < 0.015
    assert np.abs(np.mean(same, axis=0) - exact_same).max() < 0.02
    assert np.abs(np.mean(same, axis=0) - enumerated(couplings / 2, log_evidence)[1]).max() > 0.04


@pytest.mark.parametrize("wrong_share", [0.0, 0.15, 0.4])
def test_the_blend_finds_the_true_weights_and_the_share_of_wrong_labels(wrong_share):
    rng = np.random.default_rng(1)
    scores = rng.normal(size=(3, 8000, 4))
    truth = (3 * scores[0] + scores[1] + rng.gumbel(size=(8000, 4))).argmax(axis=1)
    labels = (truth + (rng.random(8000) < wrong_share) * rng.integers(1, 4, 8000)) % 4
    blend = blend_scores(list(scores), labels, np.full(4, 0.25))
    assert blend.wrong_share == pytest.approx(wrong_share, abs=0.025)
    assert blend.weights == pytest.approx([3, 1, 0], rel=0.15, abs=0.1)


def test_the_logistic_regression_is_scikit_learns():
    rng = np.random.default_rng(2)
    given = np.arange(90) % 3
    features = Features.standardised(rng.normal(size=(90, 200)) + np.eye(3, 200)[given])
    ours = feature_scores(Categorical.of(gf.Graph.chain(90), given, 3), features)[0]
    peer = LogisticRegression(C=1 / (200 * constants.RIDGES[0]), fit_intercept=False, tol=1e-8)
    theirs = peer.fit(features.matrix, given).predict_proba(features.matrix)
    assert softmax(ours, axis=1) == pytest.approx(theirs, abs=0.003)


@pytest.mark.parametrize("density", [0.03, 0.6])
def test_features_do_not_depend_on_their_container_or_their_units(density):
    rng = np.random.default_rng(3)
    matrix = rng.normal(size=(80, 30)) * (rng.random((80, 30)) < density)
    matrix[:, 0], matrix[:, 1] = 0.0, 0.1
    dense = Features.standardised(matrix).times(np.eye(30))
    other = Features.standardised(sparse.csr_matrix(matrix * rng.uniform(1, 1e6, 30)))
    assert other.times(np.eye(30)) == pytest.approx(dense, abs=1e-9)
    assert other.transposed_times(np.eye(80)) == pytest.approx(dense.T, abs=1e-9)
    assert other.variances == pytest.approx(dense.var(axis=0), abs=1e-9)
    assert not dense[:, :2].any()
