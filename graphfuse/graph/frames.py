"""Other libraries' tables and labelled arrays, as pandas ones, so that one set of rules holds."""

import sys
from collections.abc import Sequence
from fnmatch import fnmatch
from typing import Any

from graphfuse._checks import count, warn
from graphfuse.graph.labels import name_key, name_some

# In GOES one-minute averages the higher bits only say how electrons were corrected for.
_FAULTS_OF_AN_AVERAGE, _FAULTS_OF_AN_EARLY_AVERAGE = 0b11, 0b111
EARLY_GOES = "GOES 1-15"
"""How NOAA titles its reprocessed files of those satellites."""


def is_instance(value: Any, module: str, name: str) -> bool:
    """Whether `value` is of that library's class, which it can be only if the library is loaded."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def is_geometry(value: Any) -> bool:
    """Whether `value` is a GeoDataFrame or a GeoSeries."""
    return any(is_instance(value, "geopandas", kind) for kind in ("GeoDataFrame", "GeoSeries"))


def as_pandas(value: Any, wanted: Sequence[Any] = ()) -> Any:
    """Convert a table or series of polars, Arrow, xarray, Astropy or sunpy; leave anything else.

    `wanted` has the names or patterns of the columns that will be fitted, if they are known.
    """
    if is_instance(value, "xarray", "DataArray"):
        return value.to_pandas() if value.ndim in (1, 2) else value
    if is_instance(value, "xarray", "Dataset"):
        return _dataset_frame(value, wanted)
    if is_instance(value, "sunpy.timeseries", "GenericTimeSeries"):
        return _without_flagged(value)
    if is_instance(value, "astropy.table", "Table"):
        return value.to_pandas()
    return _from_columns(value) if has_no_index(value) else value


def has_no_index(value: Any) -> bool:
    """Whether this is a table or series of a library in which rows have no labels."""
    return type(value).__module__.partition(".")[0] in ("polars", "pyarrow")


def _dataset_frame(dataset: Any, wanted: Sequence[Any]) -> Any:
    """Tabulate the variables that share the readings' dimensions.

    xarray would repeat each reading along every dimension that any other variable has.
    """
    variables = dataset.data_vars
    patterns = [name_key(str(pattern)) for pattern in wanted if pattern != "*"]
    asked = [name for name in variables if any(fnmatch(name_key(str(name)), p) for p in patterns)]
    if len({frozenset(variables[name].dims) for name in asked}) > 1:
        raise ValueError(f"{name_some(asked)} have different dimensions; fit them one at a time")
    kept = set(variables[asked[0]].dims) if asked else _main_dimensions(dataset)
    table = dataset.drop_dims([dimension for dimension in dataset.dims if dimension not in kept])
    if not asked:
        others = [name for name in variables if set(variables[name].dims) != kept]
        table = table.drop_vars(others, errors="ignore")
        if others:
            warn(f"left out {name_some(others)}, whose dimensions differ from the other variables'")
    return table.to_dataframe()


def _main_dimensions(dataset: Any) -> set[Any]:
    """Return the fewest dimensions that a variable has along time, or else along the longest."""
    shapes = [set(variable.dims) for variable in dataset.data_vars.values() if variable.ndim]
    if not shapes:
        raise ValueError("the dataset has no variable with a dimension")
    used = [name for name in dataset.dims if any(name in shape for shape in shapes)]
    axis = max(used, key=lambda name: (dataset[name].dtype.kind == "M", dataset.sizes[name]))
    return min((shape for shape in shapes if axis in shape), key=len)


def _from_columns(value: Any) -> Any:
    import narwhals
    import pandas as pd

    def convert(column: Any) -> Any:
        # NumPy would round integers that have gaps among them, and drop a time zone.
        is_exact = column.dtype.is_float() or (
            column.dtype.is_integer() and not column.null_count()
        )
        return pd.Series(column.to_numpy() if is_exact else column.to_list(), name=column.name)

    found = narwhals.from_native(value, allow_series=True, pass_through=True)
    if isinstance(found, narwhals.Series):
        return convert(found).rename(found.name or None)
    if isinstance(found, narwhals.LazyFrame):
        found = found.collect()
    if isinstance(found, narwhals.DataFrame):
        return pd.DataFrame({name: convert(found[name]) for name in found.columns})
    return value


def _without_flagged(series: Any) -> Any:
    """Blank the readings of a sunpy series that their ``_quality`` column marks as bad."""
    frame = series.to_dataframe().copy()
    frame.attrs["title"] = title = " ".join(str(m.get("title", "")) for m in series.meta.metas)
    faults = _FAULTS_OF_AN_EARLY_AVERAGE if EARLY_GOES in title else _FAULTS_OF_AN_AVERAGE
    for name in [name for name in frame.columns if f"{name}_quality" in frame.columns]:
        flags = frame.pop(f"{name}_quality").fillna(-1).astype("int64")
        bad = (flags & faults if "average" in title else flags) != 0
        warn_of_flagged(name, int((bad & frame[name].notna()).sum()))
        frame[name] = frame[name].mask(bad)
    return frame


def warn_of_flagged(name: str, n_bad: int) -> None:
    """Say how many readings an instrument's own flags have removed."""
    if n_bad:
        warn(f"{name!r} has {count(n_bad, 'reading')} flagged as bad, and so missing")
