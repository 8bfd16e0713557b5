"""Choosing the picture that suits a fit."""

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from graphfuse.plot.coefficients import plot_coefficients
from graphfuse.plot.image import plot_image
from graphfuse.plot.network import plot_network
from graphfuse.plot.series import Series, plot_series
from graphfuse.plot.style import channel_names
from graphfuse.posterior import Posterior


def plot_posterior(fit: Posterior) -> Figure:
    """Draw the data, the estimate and its uncertainty: as a series, an image or a network."""
    with matplotlib.rc_context({"text.usetex": False}):
        if fit._observed is None:
            return plot_coefficients(fit)
        if len(fit._layout.shape) in (2, 3):
            return plot_image(fit)
        if fit._graph._is_chain and fit._graph.coordinates is None:
            return plot_series(chain_series(fit))
        return plot_network(fit)


def chain_series(fit: Posterior) -> list[Series]:
    """Describe each channel of a fit on a chain, against its labels if they make an axis."""
    nodes, record = fit.nodes, fit._record
    is_axis = nodes.dtype.kind in "iM" or all(isinstance(node, int | float) for node in nodes)
    if is_axis and (nodes[1:] > nodes[:-1]).all():
        x = nodes.astype(float) if nodes.dtype == object else nodes
    else:
        x = np.arange(len(nodes))
    entering = np.full(len(nodes), np.nan)
    entering[fit.edges[:, 1]] = fit.change_probability
    lower, upper = record.interval(0.95)
    observed = np.full(record.mean.shape, np.nan) if fit._observed is None else fit._observed
    return [
        Series(
            name, x, observed[row], record.mean[row], lower[row], upper[row], fit._labels, entering
        )
        for row, name in enumerate(channel_names(fit))
    ]
