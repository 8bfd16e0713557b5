"""Reading a table of nodes by times as a signal on the graph times a chain."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from graphfuse._checks import check_weights, warn
from graphfuse._types import Floats, Ints
from graphfuse.denoising.reading.cells import Cells
from graphfuse.denoising.reading.signal import Signal, checked_signal, read_signal
from graphfuse.denoising.reading.stamps import Grid, even_grid
from graphfuse.graph import Graph
from graphfuse.graph.core import assemble
from graphfuse.graph.frames import as_pandas, is_instance
from graphfuse.graph.labels import label_array, name_some
from graphfuse.likelihoods.counts import Counts
from graphfuse.results.layout import Layout, Timeline


def read_over_time(
    y: Any,
    graph: Any,
    weights: Any,
    *,
    time_axis: int,
    channel_axis: int | None,
    counted: type[Counts] | None,
    step: Any = None,
    horizon: int | None = None,
) -> tuple[Signal, "Table"]:
    """Return the signal, in which each node's times follow one another, and its table."""
    if not is_instance(y, "xarray", "DataArray"):
        y = as_pandas(y)
    time_axis, channel_axis = _checked_axes(np.shape(y), time_axis, channel_axis)
    channels = _channels_of(y, channel_axis)
    time_axis -= channel_axis is not None and channel_axis < time_axis
    first, times = channels[0], _times_of(channels[0], time_axis)
    # One channel's times are read as if they were channels, which matches its nodes to the graph.
    if hasattr(first, "iloc") and time_axis == 0:
        slices = read_signal(first.T, graph, None, 1, may_be_empty=len(channels) > 1)
    else:
        slices = read_signal(first, graph, None, time_axis, may_be_empty=len(channels) > 1)
    timeline = Timeline(slices.graph, times)
    cells = Cells(first, time_axis, timeline, _origin(np.shape(first), time_axis, slices))
    _warn_if_reordered(slices)
    values = np.array([cells.numbers("y", _plain(channel)) for channel in channels])
    precisions = None
    if weights is not None:
        name = counted.size_name if counted else "weights"
        precisions = _read_weights(name, weights, y, channel_axis, cells, values)
    shape = len(values), slices.graph.n_nodes, len(times)
    seen = ~np.isnan(values.reshape(shape)).all(axis=0)
    grid = even_grid(times, seen, step, horizon)
    if not grid.is_as_given:
        if counted:
            sizes = np.broadcast_to(1.0 if precisions is None else precisions, values.shape)
            counted.check_counts(values, sizes, np.repeat(slices.graph.nodes, len(times)))
        values, precisions = _on_grid(grid, values, precisions, are_counts=counted is not None)
    times, mask = grid.times, slices.layout.mask
    layout = Layout(
        (*slices.layout.shape, len(times)),
        None if mask is None else np.repeat(mask[..., None], len(times), -1),
        channel_axis,
        _channel_names(y, channel_axis),
        time_axis,
    )
    signal = checked_signal(_product(slices.graph, len(times)), values, precisions, layout, counted)
    return replace(signal, timeline=Timeline(slices.graph, times)), Table(cells, grid)


class Table(NamedTuple):
    """The cells as they were given, and the grid of times on which they are fitted."""

    cells: Cells
    grid: Grid

    def covariates(self, given: Any) -> Any:
        """Return a DataFrame with a row for each cell of the grid.

        Times that the grid adds take their values by label, or else those of the time before.
        """
        if self.grid.is_as_given:
            return self.cells.covariates(given)
        space, times = self.cells.timeline
        added = np.setdiff1d(np.arange(len(self.grid.times)), self.grid.slots)
        labels = label_array(
            [*times, *self.grid.times[added]]
            if times.dtype == object
            else np.append(times, self.grid.times[added])
        )
        origin = np.pad(self.cells.origin, ((0, 0), (0, len(added))), mode="edge")
        wider = replace(
            self.cells, timeline=Timeline(space, labels), origin=origin, n_added=len(added)
        )
        nodes = np.arange(space.n_nodes)[:, None]
        places = nodes * len(self.grid.times) + np.append(self.grid.slots, added)
        table = wider.covariates(given).groupby(places.ravel()).first()
        is_added = np.tile(np.isin(np.arange(len(self.grid.times)), added), space.n_nodes)
        table[is_added] = table.groupby(table.index // len(self.grid.times)).ffill()[is_added]
        return table


def _on_grid(
    grid: Grid, values: Floats, weights: Floats | None, *, are_counts: bool
) -> tuple[Floats, Floats]:
    """Average the readings that share a slot; add up counts, and their sizes."""
    shape = len(values), -1, len(grid.slots)
    weights = ~np.isnan(values) * (1.0 if weights is None else weights)
    known = np.nan_to_num(values) * (weights > 0 if are_counts else weights)
    totals, sums = (
        grid.sums(one.reshape(shape)).reshape(len(values), -1) for one in (weights, known)
    )
    means = sums if are_counts else sums / np.where(totals > 0, totals, 1.0)
    return np.where(totals > 0, means, np.nan), totals


def _checked_axes(
    shape: tuple[int, ...], time_axis: int, channel_axis: int | None
) -> tuple[int, int | None]:
    n_axes = len(shape)
    if n_axes < 2 or time_axis not in range(-n_axes, n_axes):
        raise ValueError(f"time_axis={time_axis!r} does not fit y, of shape {shape}")
    if channel_axis is None:
        return time_axis % n_axes, None
    is_free = channel_axis in range(-n_axes, n_axes) and (channel_axis - time_axis) % n_axes
    if n_axes < 3 or not is_free:
        raise ValueError(
            f"channel_axis={channel_axis!r} does not fit y, of shape {shape}; nodes, times and "
            "channels each need an axis"
        )
    return time_axis % n_axes, channel_axis % n_axes


def _channels_of(array: Any, channel_axis: int | None) -> list[Any]:
    if channel_axis is None:
        return [array]
    if is_instance(array, "xarray", "DataArray"):
        name = array.dims[channel_axis]
        return [array.isel({name: k}, drop=True) for k in range(array.sizes[name])]
    return list(np.moveaxis(np.asanyarray(array), channel_axis, 0))


def _channel_names(y: Any, channel_axis: int | None) -> tuple[str, ...] | None:
    if channel_axis is None or not is_instance(y, "xarray", "DataArray"):
        return None
    return tuple(map(str, y.get_index(y.dims[channel_axis])))


def _plain(table: Any) -> Any:
    """Drop the labels, which `origin` has dealt with."""
    if hasattr(table, "iloc"):
        return table.to_numpy(dtype=float, na_value=np.nan)
    return table.to_numpy() if is_instance(table, "xarray", "DataArray") else table


def _read_weights(
    name: str, weights: Any, y: Any, channel_axis: int | None, cells: Cells, values: Floats
) -> Floats:
    if all(is_instance(array, "xarray", "DataArray") for array in (weights, y)):
        weights = weights.reindex_like(y).broadcast_like(y).transpose(*y.dims, ...)
    has_channels = np.ndim(weights) == np.ndim(y)
    given = _channels_of(weights, channel_axis if has_channels else None)
    if len(given) not in (1, len(values)):
        raise ValueError(f"{name} has shape {np.shape(weights)}, but y has shape {np.shape(y)}")
    numbers = np.array([cells.numbers(name, channel) for channel in given])
    return check_weights(name, np.where(np.isnan(values) & np.isnan(numbers), 0.0, numbers))


def _times_of(y: Any, axis: int) -> NDArray[Any]:
    times: NDArray[Any] = np.arange(np.shape(y)[axis])
    if hasattr(y, "get_index"):
        times = label_array(y.get_index(y.dims[axis]).to_numpy())
    elif hasattr(y, "iloc"):
        times = label_array(y.axes[axis].to_numpy())
    return times


def _origin(shape: tuple[int, ...], time_axis: int, slices: Signal) -> Ints:
    indices = np.arange(np.prod(shape)).reshape(shape)
    rows = np.moveaxis(indices, time_axis, -1).reshape(-1, shape[time_axis])
    if slices.layout.mask is not None:
        return rows[slices.layout.mask.ravel()]
    if slices.rows is None:
        return rows
    origin = np.full((slices.graph.n_nodes, shape[time_axis]), -1)
    origin[slices.rows] = rows
    return origin


def _warn_if_reordered(slices: Signal) -> None:
    if slices.rows is not None and (np.diff(slices.rows) < 0).any():
        warn(
            f"y's nodes were matched by label, and arrays such as `mean` are in the graph's order "
            f"({name_some(slices.graph.nodes)}); to_frame() names each row"
        )


def _product(space: Graph, n_times: int) -> Graph:
    cells = np.arange(space.n_nodes * n_times, dtype=np.int32).reshape(-1, n_times)
    in_time = np.column_stack([cells[:, :-1].ravel(), cells[:, 1:].ravel()])
    edges = np.concatenate([in_time, cells[space.edges].transpose(0, 2, 1).reshape(-1, 2)])
    relative = space.weights / space.weights.mean() if space.n_edges else space.weights
    weights, order = (
        np.append(np.ones(len(in_time)), np.repeat(relative, n_times)),
        np.lexsort(edges.T[::-1]),
    )
    return assemble(np.arange(cells.size), edges[order], weights[order])
