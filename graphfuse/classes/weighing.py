"""Weighing class scores on held-out labels, together with the share of wrong labels."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from graphfuse._types import Floats, Ints
from graphfuse.classes import constants

_LEAST_WRONG = 1e-4
# Short of the share at which a label would say nothing of its class.
_MOST_OF_CHANCE = 0.9


class Blend(NamedTuple):
    """A class's log chance is its intercept plus the weighted sum of its scores."""

    weights: Floats
    intercepts: Floats
    wrong_share: float
    importances: Floats
    """The weights in sds of their scores, which makes them comparable."""
    loss: float
    """Minus the mean log chance of a held-out label."""


def blend_scores(scores: Sequence[Floats], labels: Ints, shares: Floats) -> Blend:
    """Return the likeliest blend of `scores`, each of shape (held-out labels, classes)."""
    from scipy.optimize import minimize
    from scipy.special import softmax

    n_labels, n_classes = len(labels), len(shares)
    rows, n_scores, others = np.arange(n_labels), len(scores), max(n_classes - 1, 1)
    table = np.empty((n_scores + 1, n_labels * n_classes))
    for row, score in zip(table, [*scores, np.tile(np.log(shares), (n_labels, 1))], strict=True):
        row[:] = (score - score.mean(axis=1, keepdims=True, dtype=float)).ravel()
    # A score that is constant but for rounding must not be blown up.
    sds = np.sqrt(np.einsum("ij,ij->i", table, table) / max(table.shape[1], 1)) + 1e-5
    sds[-1] = 1
    table /= sds[:, None]

    def objective(x: Floats) -> tuple[float, Floats]:
        weights, wrong = x[:-1], x[-1]
        chances = softmax((weights @ table).reshape(n_labels, n_classes), axis=1)
        own = chances[rows, labels]
        seen = (1 - wrong) * own + wrong / others * (1 - own)
        pull = (1 - wrong - wrong / others) * own / seen
        chances *= pull[:, None]
        chances[rows, labels] -= pull
        slope = np.append(table @ chances.ravel(), ((own - (1 - own) / others) / seen).sum())
        penalty, penalty_slope = _penalty(weights[:-1], weights[-1], wrong)
        return penalty - np.log(seen).sum(), slope + penalty_slope

    most = max(_MOST_OF_CHANCE * (1 - 1 / n_classes), _LEAST_WRONG)
    bounds = [(0, None)] * len(table) + [(_LEAST_WRONG, most)]
    # Vague scores with right labels, and sharp ones with wrong labels, can be separate modes.
    starts = [
        np.append(np.full(n_scores, size / len(table)), [1, size * most / 6]) for size in (1, 4)
    ]
    fits = [minimize(objective, x, method="L-BFGS-B", jac=True, bounds=bounds) for x in starts]
    best = min(fits, key=lambda fit: fit.fun)
    importances, wrong = best.x[:-1], float(best.x[-1])
    weights = importances / sds
    loss = best.fun - _penalty(importances[:-1], importances[-1], wrong)[0]
    return Blend(
        weights=weights[:-1],
        intercepts=weights[-1] * np.log(shares),
        wrong_share=wrong,
        importances=importances[:-1],
        loss=loss / max(n_labels, 1),
    )


def _penalty(weights: Floats, tilt: float, wrong: float) -> tuple[float, Floats]:
    """Return minus the log prior density, and its slopes."""
    total, squares = 1 + weights.sum(), weights @ weights
    unevenness = constants.EVENNESS * squares / total**2
    value = unevenness + constants.SHARPNESS * total + constants.TILT * (tilt - 1) ** 2 / 2
    value -= constants.RIGHT_LABELS * np.log1p(-wrong) + constants.WRONG_LABELS * np.log(wrong)
    by_weights = 2 * constants.EVENNESS * weights / total**2 - 2 * unevenness / total
    by_wrong = constants.RIGHT_LABELS / (1 - wrong) - constants.WRONG_LABELS / wrong
    by_tilt = constants.TILT * (tilt - 1)
    return value, np.append(by_weights + constants.SHARPNESS, [by_tilt, by_wrong])
