"""Handing draws to ArviZ."""

from typing import Any

import numpy as np

from graphfuse._checks import needing
from graphfuse.results.readings import log_likelihoods
from graphfuse.results.record import Record


def to_arviz(fit: Record) -> Any:
    """Return ``theta``, ``sigma`` and ``y``: InferenceData in ArviZ 0.x, a DataTree in 1.x."""
    with needing("arviz", "to_arviz"):
        import arviz

    layout = fit.layout
    coords: dict[str, Any] = {}
    grid_axes = ["frame", "slice", "row", "column"]
    if layout.time_axis is not None:
        axes = ["node"] if len(layout.shape) == 2 else grid_axes[1 - len(layout.shape) :]
        axes.insert(layout.time_axis, "time")
    elif len(layout.shape) == 1 and layout.mask is None:
        axes, labels = ["node"], fit.graph.nodes
        # xarray takes tuples for a second index level, and cannot store mixed types.
        coords["node"] = np.array([str(v) for v in labels]) if labels.dtype == object else labels
    else:
        axes = grid_axes[-len(layout.shape) :]
    sigma, dims = fit.sigmas[..., 0], {"theta": axes, "y": axes}
    if layout.channel_axis is not None:
        axes.insert(layout.channel_axis, "channel")
        coords["channel"] = list(layout.channel_names or range(len(fit.mean)))
        sigma, dims["sigma"] = fit.sigmas, ["channel"]
    theta = layout.restore(fit.offset + fit.unit * fit.stored)
    groups = {"posterior": {"theta": theta, "sigma": sigma}}
    if fit.observed is not None:
        groups["observed_data"] = {"y": layout.restore(fit.observed.copy())}
        # A missing reading has no likelihood, so the others are listed by their flat positions.
        (coords["reading"],) = np.nonzero(~np.isnan(groups["observed_data"]["y"].ravel()))
        pointwise = layout.restore(log_likelihoods(fit)).reshape(*theta.shape[:2], -1)
        groups["log_likelihood"] = {"readings": pointwise[..., coords["reading"]]}
        dims["readings"] = ["reading"]
    if arviz.__version__.startswith("0."):
        return arviz.from_dict(**groups, coords=coords, dims=dims)
    return arviz.from_dict(groups, coords=coords, dims=dims)
