"""Completing a table as one of low rank in nodes, cycles and phases at once.

As in Chen, Yang & Sun (2020), the leading directions of each unfolding are kept whole and the
others are shrunk. Only a fixed number of directions is followed, which keeps the work linear.
"""

import math

import numpy as np

from graphfuse._types import Floats
from graphfuse.panels.panel import Panel

# Half of a direction is kept at this share of an axis's length, or at this rank if that is less.
_KEPT_SHARE, _KEPT_RANK = 0.25, 16
# Beyond this many times that rank, next to nothing is kept.
_FOLLOWED = 2.5
_ROUNDS, _MOMENTUM = 25, 0.8


def leading_directions(matrix: Floats, count: int) -> Floats:
    """Return about the first `count` left singular vectors."""
    columns = np.linspace(0, matrix.shape[1] - 1, min(count, *matrix.shape)).astype(int)
    basis = matrix[:, columns]
    for _ in range(3):
        basis = np.linalg.qr(matrix @ (matrix.T @ basis))[0]
    along = basis.T @ matrix
    directions: Floats = basis @ np.linalg.eigh(along @ along.T)[1][:, ::-1]
    return directions


def completed(panel: Panel, start: Floats) -> Floats:
    """Return a low-rank table near the readings, by filling the gaps anew from `start`."""
    period = panel.periods[0] if panel.periods else panel.n_times
    times = np.arange(panel.n_times)
    cycle = (times // period).astype(int)
    phase = times - np.ceil(cycle * period).astype(int)
    shape = len(start), cycle[-1] + 1, phase.max() + 1
    filled, is_gap = np.zeros(shape, np.float32), np.ones(shape, np.float32)
    filled[:, cycle, phase] = np.where(panel.seen, panel.values, start)
    is_inside = np.zeros(shape[1:], bool)
    is_inside[cycle, phase] = True
    usual = filled.sum(axis=1, keepdims=True) / is_inside.sum(axis=0, dtype=np.float32)
    filled = np.where(is_inside, filled, usual)
    is_gap[:, cycle, phase] = ~panel.seen

    axes = [_Unfolding(filled, axis) for axis in (range(3) if panel.periods else [0])]
    step = np.zeros_like(filled)
    for _ in range(_ROUNDS):
        smooth = sum(axis.shrunk(filled) for axis in axes) / np.float32(len(axes))
        change = is_gap * (smooth - filled)
        step = _MOMENTUM * step + change
        filled += change + _MOMENTUM * step
    return np.asarray(smooth, float)[:, cycle, phase]


class _Unfolding:
    """One axis against the other two, with leading directions that follow the table."""

    def __init__(self, table: Floats, axis: int) -> None:
        self._axis, matrix = axis, self._unfolded(table, axis)
        self._rank = min(math.ceil(_KEPT_SHARE * min(matrix.shape)), _KEPT_RANK)
        self._basis = leading_directions(matrix, math.ceil(_FOLLOWED * self._rank))

    @staticmethod
    def _unfolded(table: Floats, axis: int) -> Floats:
        return np.moveaxis(table, axis, 0).reshape(table.shape[axis], -1)

    def shrunk(self, table: Floats) -> Floats:
        matrix = self._unfolded(table, self._axis)
        along = self._basis.T @ matrix
        powers, turn = np.linalg.eigh((along @ along.T).astype(float))
        halved = powers[max(len(powers) - 1 - self._rank, 0)]
        gains = powers**2 / (powers**2 + halved**2 + 1e-300)
        kept = (self._basis @ (turn * gains @ turn.T)).astype(table.dtype) @ along
        self._basis = np.linalg.qr(matrix @ along.T)[0]
        return np.moveaxis(kept.reshape(np.moveaxis(table, self._axis, 0).shape), 0, self._axis)
