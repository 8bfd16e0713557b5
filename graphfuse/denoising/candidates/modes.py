"""Fitting counts with what fits normal readings, by Newton's method."""

from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np

from graphfuse._types import Floats
from graphfuse.denoising import constants
from graphfuse.likelihoods import Normal, Readings
from graphfuse.likelihoods.counts import Counts

Predict = Callable[[Normal], Floats]


class _Predictor(Protocol):
    def predict(self, data: Normal) -> Floats: ...


Learned = TypeVar("Learned", bound=_Predictor)


def at_mode(predict: Predict, data: Readings) -> Normal:
    """Return normal readings as they are; for counts, the parabola at the mode of a fit."""
    if isinstance(data, Counts):
        return near_mode(predict, data).parabola()
    assert isinstance(data, Normal)
    return data


def near_mode(predict: Predict, data: Counts) -> Counts:
    """Return the counts with their pilot at the mode of a fit."""
    for _ in range(constants.MOST_NEWTON_STEPS):
        data, is_settled = _newton_step(predict, data)
        if is_settled:
            break
    return data


def learn_with_mode(
    learn: Callable[[Normal, Learned | None], Learned],
    data: Counts,
    most_turns: int = constants.MOST_NEWTON_STEPS,
) -> tuple[Learned, Counts]:
    """Learn a fit's settings by turns with its mode (Breslow and Clayton, 1993).

    `learn` is also given the last turn's settings.
    """
    learned = None
    for _ in range(most_turns):
        learned = learn(data.parabola(), learned)
        data, is_settled = _newton_step(learned.predict, data)
        if is_settled:
            break
    assert learned is not None
    return learned, data


def _newton_step(predict: Predict, data: Counts) -> tuple[Counts, bool]:
    """Move the pilot toward the mode; also say whether it is there."""
    longest = constants.LONGEST_LINK_STEP / data.unit
    step = (predict(data.parabola()) - data.values).clip(-longest, longest)
    is_small = np.mean(data.weights * step**2) < constants.SETTLED
    return data.near(data.values + step), bool(is_small and np.abs(step).max() < longest)
