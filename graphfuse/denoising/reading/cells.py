"""Matching what is given per node, per time or per cell to a table of nodes by times."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphfuse._checks import as_floats
from graphfuse._types import Floats, Ints
from graphfuse.graph.frames import as_pandas, has_no_index, is_instance
from graphfuse.graph.labels import find_labels, label_array, name_some
from graphfuse.results.layout import Timeline


@dataclass(frozen=True, eq=False)
class Cells:
    """The cells of one channel of `y`, node after node."""

    y: Any
    time_axis: int
    timeline: Timeline
    origin: Ints
    """Per node and time, the flat index in `y`; −1 for a node that it lacks."""
    n_added: int = 0
    """So many of the last times are not in `y`, and labelled values may lack them."""

    def numbers(self, name: str, given: Any) -> Floats:
        """Return a number for each cell, or NaN where none was given."""
        values, positions = self._locate(name, given)
        return np.append(as_floats(name, values), np.nan)[positions.ravel()]

    def covariates(self, given: Any) -> Any:
        """Return a DataFrame with a row for each cell, and a column for each covariate."""
        import pandas as pd

        columns = {}
        for name, column in self._columns(given).items():
            values, positions = self._locate(f"the covariate {name!r}", column)
            column = pd.Series(values).reset_index(drop=True)  # This keeps any categories.
            columns[name] = column.reindex(positions.ravel()).reset_index(drop=True)
        return pd.DataFrame(columns)

    def _columns(self, given: Any) -> dict[Any, Any]:
        if is_instance(given, "xarray", "Dataset"):
            return dict(given.data_vars)
        if isinstance(given, str):
            return {given: given}
        if isinstance(given, list | tuple) and all(isinstance(name, str) for name in given):
            return {name: name for name in given}
        if isinstance(given, Mapping):
            is_one = all(
                np.ndim(value) == 0 and not hasattr(value, "keys") for value in given.values()
            )
            return {"x0": given} if is_one else dict(given)
        if np.ndim(given) == 1 or is_instance(given, "xarray", "DataArray"):
            return {getattr(given, "name", None) or "x0": given}
        if has_no_index(given):
            return {name: column.to_numpy() for name, column in as_pandas(given).items()}
        if hasattr(given, "iloc"):
            is_one = given.shape in (np.shape(self.y), np.shape(self.y)[::-1])
            return {"x0": given} if is_one and self._frame(given) else dict(given.items())
        if _broadcasts(np.shape(given), np.shape(self.y)):
            return {"x0": given}
        return {f"x{k}": one for k, one in enumerate(np.moveaxis(np.asarray(given), -1, 0))}

    def _locate(self, name: str, given: Any) -> tuple[Any, Ints]:
        """Return the values as a flat array, and the position there of each cell's, or −1."""
        import pandas as pd

        space = self.timeline.space
        if isinstance(given, str):
            if given not in space.attributes:
                raise ValueError(f"the graph has no node attribute {given!r}, for {name}")
            given = dict(zip(space.nodes.tolist(), space.attributes[given], strict=True))
        if isinstance(given, Mapping):
            return list(given.values()), self._by_label(name, label_array(given))
        if all(is_instance(array, "xarray", "DataArray") for array in (given, self.y)):
            if not set(given.dims) <= set(self.y.dims):
                raise ValueError(f"{name} has the dimensions {given.dims}, and y {self.y.dims}")
            given = given.reindex_like(self.y).broadcast_like(self.y).transpose(*self.y.dims).values
        is_labelled, given = not has_no_index(given), as_pandas(given)
        if is_labelled and isinstance(given, pd.Series):
            if isinstance(given.index, pd.MultiIndex) and given.index.nlevels == 2:
                return self._locate(name, given.unstack())
            if not self._is_numbered_by_row(given):
                return given, self._by_label(name, label_array(given.index.to_numpy()))
        elif is_labelled and isinstance(given, pd.DataFrame):
            if found := self._frame(given):
                return found
            if not all(isinstance(axis, pd.RangeIndex) for axis in given.axes):
                raise ValueError(f"the rows and columns of {name} are not {self._expected}")
        if isinstance(given, np.ma.MaskedArray):
            given = as_floats(name, given)
        values = given if isinstance(given, pd.Series) else np.ravel(given)
        return values, self._by_position(name, np.shape(given))

    def _is_numbered_by_row(self, series: Any) -> bool:
        """pandas numbers any rows, which says nothing if neither nodes nor times are numbered."""
        if type(series.index).__name__ != "RangeIndex":
            return False
        targets = self.timeline.space.nodes, self.timeline.times
        return all(_overlap(series.index.to_numpy(), labels)[0] < 1 for labels in targets)

    def _by_label(self, name: str, labels: NDArray[Any]) -> Ints:
        by_node, nodes = _overlap(labels, self.timeline.space.nodes)
        by_time, times = self._overlap_in_time(labels)
        if not by_node and not by_time:
            raise ValueError(f"{name} has values for {name_some(labels)}, not {self._expected}")
        if by_node == by_time:
            raise ValueError(f"{name} could be per node or per time; give it the shape of y")
        if len(set(labels.tolist())) < len(labels):
            raise ValueError(f"some labels of {name} repeat; average or drop them")
        return np.broadcast_to(nodes[:, None] if by_node > by_time else times, self.origin.shape)

    def _overlap_in_time(self, labels: NDArray[Any]) -> tuple[float, Ints]:
        times = self.timeline.times
        given, _ = _overlap(labels, times[: len(times) - self.n_added])
        every, positions = _overlap(labels, times)
        return max(given, every), positions

    def _frame(self, frame: Any) -> tuple[Any, Ints] | None:
        """Match a frame whose rows are times and columns nodes, or the reverse."""
        for table in (frame.T, frame) if self.time_axis == 0 else (frame, frame.T):
            rows, columns = (label_array(axis.to_numpy()) for axis in table.axes)
            by_node, nodes = _overlap(rows, self.timeline.space.nodes)
            by_time, times = self._overlap_in_time(columns)
            if by_node and by_time and table.index.is_unique and table.columns.is_unique:
                positions = nodes[:, None] * len(columns) + times
                is_given = (nodes[:, None] >= 0) & (times >= 0)
                return table.to_numpy().ravel(), np.where(is_given, positions, -1)
        return None

    def _by_position(self, name: str, shape: tuple[int, ...]) -> Ints:
        """Plain values run parallel to `y`, or to its times, or to its nodes."""
        whole, positions = np.shape(self.y), np.arange(np.prod(shape, dtype=int)).reshape(shape)
        others = tuple(axis for axis in range(len(whole)) if axis != self.time_axis)
        if not _broadcasts(shape, whole):
            if shape == (whole[self.time_axis],):
                positions = np.expand_dims(positions, others)
            elif shape == tuple(whole[axis] for axis in others):
                positions = np.expand_dims(positions, self.time_axis)
            else:
                raise ValueError(
                    f"{name} has shape {shape}, but y has shape {whole}; give a value for each "
                    "time, for each node or for each cell"
                )
        found = np.append(np.broadcast_to(positions, whole), -1)[self.origin]
        found[:, found.shape[1] - self.n_added :] = -1
        return found

    @property
    def _expected(self) -> str:
        space, times = self.timeline
        return f"y's times ({name_some(times)}) or nodes ({name_some(space.nodes)})"


def _overlap(labels: NDArray[Any], targets: NDArray[Any]) -> tuple[float, Ints]:
    """Return how alike two sets are, if one holds the other; and where each target is, or −1."""
    positions = find_labels(labels, targets)
    n_shared = int(np.count_nonzero(positions >= 0))
    sizes = len(set(labels.tolist())), len(targets)
    return n_shared / max(sizes) if n_shared == min(sizes) else 0.0, positions


def _broadcasts(shape: tuple[int, ...], whole: tuple[int, ...]) -> bool:
    sides = zip(shape[::-1], whole[::-1], strict=False)
    return len(shape) <= len(whole) and all(side in (1, full) for side, full in sides)
