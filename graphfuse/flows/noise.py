"""The noise of counted flows, from how far the counts around closed regions fail to balance.

Neighbouring links differ by far more than their noise, so their differences cannot tell it.
"""

from typing import NamedTuple

import numpy as np

from graphfuse._types import Floats, Ints
from graphfuse.flows import constants
from graphfuse.flows.operators import net_inflows
from graphfuse.graph.adjacency import connected_pieces

_POWERS = np.linspace(0, 2, 5)
_LOG_SDS = np.linspace(np.log(1e-3), 0, 40)


class NoiseLaw(NamedTuple):
    """At weight 1, a reading's variance is `variance` × its level to this `power`."""

    variance: float
    power: float

    def at(self, levels: Floats) -> Floats:
        return self.variance * (constants.NOISE_FLOOR + levels) ** self.power


def measure_noise(junctions: Ints, flows: Floats, weights: Floats, typical: float) -> NoiseLaw:
    """Return the posterior means of the power and of the log variance.

    Junctions that uncounted links join make a region, around which every link is counted.
    """
    from scipy.special import softmax

    seen, outside = weights > 0, junctions.max() + 1
    ends = np.where(junctions >= 0, junctions, outside).astype(np.int32, order="C")
    regions = connected_pieces(outside + 1, ends, ~seen)
    balances = net_inflows(np.where(regions == regions[outside], -1, regions)[ends[seen]])
    levels = np.abs(flows[seen]) / typical
    balances = balances[np.flatnonzero(abs(balances) @ levels)]  # Unused links balance anyway.
    squares, df = (balances @ flows[seen] / typical) ** 2, constants.IMBALANCE_DF
    log_prior = -(((_LOG_SDS - np.log(constants.USUAL_NOISE)) / constants.NOISE_DOUBT) ** 2) / 2
    log_posterior = np.tile(log_prior, (len(_POWERS), 1))
    for row, power in zip(log_posterior, _POWERS, strict=True):
        summed = abs(balances) @ (NoiseLaw(1.0, power).at(levels) / weights[seen])
        variances = np.outer(summed, np.exp(2 * _LOG_SDS))
        misfit = (df + 1) * np.log1p(squares[:, None] / variances / df)
        row -= (np.log(variances) + misfit).sum(axis=0) / 2
    chances = softmax(log_posterior)
    sd = typical * np.exp(chances.sum(axis=0) @ _LOG_SDS)
    return NoiseLaw(float(sd**2), float(chances.sum(axis=1) @ _POWERS))
