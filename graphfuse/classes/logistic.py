"""What features say of each node's class: ridge logistic regression."""

import numpy as np

from graphfuse._types import Floats
from graphfuse.classes import constants
from graphfuse.gaussian.diffusion import diffused
from graphfuse.graph import Graph
from graphfuse.likelihoods.categorical import Categorical
from graphfuse.likelihoods.features import Features

_MOST_ITERATIONS, _TOLERANCE = 100, 1e-6


def feature_scores(data: Categorical, features: Features) -> list[Floats]:
    """Regress the labels on the features, under each of a few penalties."""
    from scipy.optimize import minimize
    from scipy.special import log_softmax

    nodes = np.flatnonzero(data.seen)
    known, indicators = features.at(nodes), data.indicators()[nodes]
    # Coefficients are in units that give the loss a similar curvature in every direction.
    variances = features.variances
    total = variances.sum() + 1e-300
    units = 1 / np.sqrt(total + len(nodes) * variances[:, None] / data.n_classes)

    def loss(flat: Floats, ridge: float) -> tuple[float, Floats]:
        beta = units * flat.reshape(-1, data.n_classes)
        log_chances = log_softmax(known.times(beta) + np.log(data.shares), axis=1)
        value = ridge * total * (beta**2).sum() / 2 - (indicators * log_chances).sum()
        slope = ridge * total * beta + known.transposed_times(np.exp(log_chances) - indicators)
        return value, (units * slope).ravel()

    flat, scores = np.zeros(features.n_columns * data.n_classes), []
    options = {"maxiter": _MOST_ITERATIONS, "ftol": _TOLERANCE}
    for ridge in constants.RIDGES:
        flat = minimize(loss, flat, (ridge,), "L-BFGS-B", jac=True, options=options).x
        scores.append(features.times(units * flat.reshape(-1, data.n_classes)).astype(np.float32))
    return scores


def neighbours_features(graph: Graph, features: Features, rng: np.random.Generator) -> Features:
    """Gather the features from around each node, the nearest counting most (Wu et al., 2019)."""
    most = np.clip(constants.COMPONENT_ENTRIES // graph.n_nodes, 1, constants.MOST_COMPONENTS)
    components = features.principal_components(int(most), rng).astype(np.float32)
    gathered = np.zeros_like(components)
    for step, values in enumerate(diffused(graph, components, constants.FEATURE_STEPS)):
        gathered += constants.FEATURE_FADE**step * values
    return Features.centred(gathered)
