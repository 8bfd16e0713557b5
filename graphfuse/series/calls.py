"""The probability that each segment of copy number is a gain, or a loss."""

import math

import numpy as np

from graphfuse._types import Floats
from graphfuse.series import constants


def call_segments(levels: Floats, variances: Floats, sizes: Floats) -> tuple[float, Floats, Floats]:
    """Return the baseline, and each segment's probabilities of lying above and below it.

    A segment's true log₂ ratio is the baseline, or else departs from it by a normal amount. The
    baseline and the share that depart are fitted by EM. A segment of size 0 gets NaN.
    """
    from scipy.special import expit, ndtr

    gain, loss = np.full((2, len(levels)), np.nan)
    seen = sizes > 0
    levels, sizes = levels[seen], sizes[seen]
    variances = np.maximum(variances[seen], constants.FINEST_RATIO**2)
    baseline, doubt, share = _commonest_level(levels, variances, sizes), 0.0, 0.5
    for _ in range(constants.CALL_ROUNDS):
        departures, neutral = levels - baseline, variances + doubt
        altered = neutral + constants.USUAL_ALTERATION**2
        evidence = (departures**2 * (1 / neutral - 1 / altered) + np.log(neutral / altered)) / 2
        is_altered = expit(evidence + math.log(share / (1 - share)))
        # Were most segments altered, any level would be called, however near the baseline.
        share = min(float(is_altered.sum() + 1) / (len(levels) + 2), 0.5)
        precisions = (1 - is_altered) / variances
        doubt = 1 / float(precisions.sum() + constants.USUAL_ALTERATION**-2)
        baseline += doubt * float(precisions @ departures)
    z = departures * constants.USUAL_ALTERATION / np.sqrt(neutral * altered)
    gain[seen], loss[seen] = is_altered * ndtr(z), is_altered * ndtr(-z)
    return baseline, gain, loss


def _commonest_level(levels: Floats, variances: Floats, sizes: Floats) -> float:
    """Return the level that most probes share, leaning toward 0 as log ratios are centred there."""
    tried = levels[np.argsort(-sizes)[: constants.BASELINES_TRIED]]
    nearness = np.exp(-((tried[:, None] - levels) ** 2) / (4 * variances))
    prior = -((tried / constants.USUAL_ALTERATION) ** 2) / 2
    return float(tried[np.argmax(np.log(nearness @ sizes) + prior)])
