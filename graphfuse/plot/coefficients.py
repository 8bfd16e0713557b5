"""Regression coefficients, with their intervals and groups."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from graphfuse._checks import count
from graphfuse.graph.topology import is_chain
from graphfuse.plot.choices import Choices
from graphfuse.plot.style import DATA, ESTIMATE, FAINT, JUMP, plain
from graphfuse.results.record import Record

_MAX_NAMES = 40
_MAX_BARS = 80


def plot_coefficients(fit: Record, choices: Choices) -> Figure:
    """Draw each coefficient's mean and interval, over a line for each group of tied ones.

    A chain keeps its order. On any other graph the groups are sorted by level.
    """
    if choices.panels not in (None, ("estimate",)):
        raise ValueError("a picture of coefficients has only the panel 'estimate'")
    assert fit.piecewise is not None
    piecewise, order = fit.piecewise[0], np.arange(len(fit.graph.nodes))
    if not is_chain(fit.graph):
        levels = np.bincount(fit.labels, piecewise) / np.bincount(fit.labels)
        order = np.lexsort((fit.labels, levels[fit.labels]))
    x, mean, (lower, upper) = np.arange(len(order)), fit.mean[0, order], fit.interval(0.95)[:, 0]

    figure, ((axes,),) = choices.grid(1, 1, (11, 4.5))
    axes.axhline(0, color=DATA, lw=0.6, zorder=1)
    band = {"color": ESTIMATE, "alpha": 0.3, "label": "95% interval"}
    if len(x) <= _MAX_BARS:
        axes.vlines(x, lower[order], upper[order], lw=4, **band)
        axes.plot(x, mean, "o", color=ESTIMATE, ms=4, label="posterior mean", zorder=3)
    else:
        axes.fill_between(x, lower[order], upper[order], lw=0, **band)
        axes.plot(x, mean, color=ESTIMATE, lw=1.2, label="posterior mean", zorder=3)
    axes.hlines(piecewise[order], x - 0.5, x + 0.5, color=JUMP, lw=1.5, label="tied estimate")
    bounds = np.flatnonzero(np.diff(fit.labels[order], prepend=-1, append=-1)) - 0.5
    for left, right in zip(bounds[1:-1:2], bounds[2::2], strict=True):
        axes.axvspan(left, right, color=FAINT, alpha=0.45, lw=0, zorder=0)

    _name_ticks(axes, [plain(node, 24) for node in fit.graph.nodes[order]])
    axes.set(xlim=(-0.5, len(x) - 0.5), ylim=choices.limits(*axes.get_ylim()), ylabel="coefficient")
    groups = count(len(bounds) - 1, "group")
    axes.set_title(f"{fit.model}: {groups}", loc="left", fontsize="medium")
    axes.spines[["top", "right"]].set_visible(False)
    if choices.axes is None:
        figure.legend(loc="outside upper right", ncols=3, frameon=False)
    return figure


def _name_ticks(axes: Axes, names: list[str]) -> None:
    stride = -(-len(names) // _MAX_NAMES)
    rotation = 90 if max(map(len, names)) > 3 else 0
    axes.set_xticks(range(0, len(names), stride), names[::stride], rotation=rotation)
