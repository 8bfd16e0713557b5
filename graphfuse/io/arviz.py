"""Handing draws to ArviZ."""

from typing import Any

import numpy as np

from graphfuse.posterior import Posterior


def to_arviz(fit: Posterior) -> Any:
    """Return ``theta``, ``sigma`` and ``y``: InferenceData in ArviZ 0.x, a DataTree in 1.x."""
    try:
        import arviz
    except ImportError:
        raise ImportError("to_arviz needs ArviZ: pip install arviz") from None

    layout, record = fit._layout, fit._record
    coords: dict[str, Any] = {}
    if len(layout.shape) == 1 and layout.mask is None:
        axes, labels = ["node"], fit.nodes
        # xarray takes tuples for a second index level, and cannot store mixed types.
        coords["node"] = np.array([str(v) for v in labels]) if labels.dtype == object else labels
    else:
        axes = ["slice", "row", "column"][-len(layout.shape) :]
    sigma, dims = record.sigmas[..., 0], {"theta": axes, "y": axes}
    if layout.channel_axis is not None:
        axes.insert(layout.channel_axis, "channel")
        coords["channel"] = list(layout.channel_names or range(len(record.mean)))
        sigma, dims["sigma"] = record.sigmas, ["channel"]
    theta = fit.draws.reshape(*record.stored.shape[:2], *fit.mean.shape)
    groups = {"posterior": {"theta": theta, "sigma": sigma}}
    if (observed := fit.observed) is not None:
        groups["observed_data"] = {"y": observed}
    if arviz.__version__.startswith("0."):
        return arviz.from_dict(**groups, coords=coords, dims=dims)
    return arviz.from_dict(groups, coords=coords, dims=dims)
