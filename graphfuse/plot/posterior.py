"""Choosing the picture that suits a fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from graphfuse._types import Floats
from graphfuse.graph.positions import on_own_clock
from graphfuse.graph.topology import is_chain
from graphfuse.io.graphs.annotate import is_on_links
from graphfuse.plot.choices import USUAL, Choices
from graphfuse.plot.classes import plot_classes
from graphfuse.plot.coefficients import plot_coefficients
from graphfuse.plot.image import plot_image
from graphfuse.plot.network import plot_network
from graphfuse.plot.series import Series, plot_series
from graphfuse.plot.style import channel_names, without_tex
from graphfuse.plot.timeline import plot_timelines
from graphfuse.results.lines import lines
from graphfuse.results.record import Record


@without_tex()
def plot_fits(fits: Mapping[str, Record], log: bool = False, choices: Choices = USUAL) -> Figure:
    """Draw fits on one graph, under their names. With `log`, they are of the data's log₁₀.

    Only the columns of a table come several at a time, so images and coefficients are alone.
    """
    fit = next(iter(fits.values()))
    if fit.observed is None:
        return plot_coefficients(fit, choices)
    if fit.classes is not None:
        return plot_classes(fits, choices)
    if fit.timeline is not None:
        return plot_timelines(fits, log, choices)
    if len(fit.layout.shape) in (2, 3):
        return plot_image(fit, log, choices)
    if is_series(fit):
        panels = [panel for name in fits for panel in chain_series(fits[name], log, name)]
        return plot_series(panels, log=log, choices=choices)
    return plot_network(fits, log, choices)


def is_series(fit: Record) -> bool:
    """Whether a fit is on a chain that has no place on a map."""
    graph = fit.graph
    is_placed = graph.coordinates is not None or is_on_links(graph)
    return fit.timeline is None and is_chain(graph) and not is_placed


def chain_series(fit: Record, log: bool, name: str = "") -> list[Series]:
    """Describe each channel of a fit on a chain, against its labels if they make an axis."""
    x = _axis(fit.graph.nodes)

    def shown(values: Floats) -> Floats:
        return 10**values if log else values

    curves = [shown(values) for values in (fit.readings, fit.mean, *fit.interval(0.95))]
    sloped = lines(fit)
    return [
        Series(
            channel or name,
            x,
            observed,
            mean,
            lower,
            upper,
            fit.labels,
            fit.entering,
            lines=None if sloped is None else shown(sloped[row]),
        )
        for row, (channel, observed, mean, lower, upper) in enumerate(
            zip(channel_names(fit), *curves, strict=True)
        )
    ]


def _axis(nodes: NDArray[Any]) -> NDArray[Any]:
    """Return labels that rise as numbers or as times on their own clock, or else their order."""
    if nodes.dtype == object and all(isinstance(node, int | float) for node in nodes):
        nodes = nodes.astype(float)
    nodes = on_own_clock(nodes)
    is_axis = nodes.dtype.kind in "ifM" and (nodes[1:] > nodes[:-1]).all()
    return nodes if is_axis else np.arange(len(nodes))
