"""What the page says about one signal, whatever picture it has: values, colours and tables."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import matplotlib
import numpy as np
import pandas as pd
from bokeh.models import LinearColorMapper, LogColorMapper
from matplotlib.colors import LogNorm, Normalize, to_hex
from numpy.typing import NDArray

from graphfuse._types import Floats, Ints
from graphfuse.io.logarithms import shown_values
from graphfuse.plot import style
from graphfuse.plot.network import segment_colours
from graphfuse.report.course import LEVEL
from graphfuse.report.limits import MOST_LETTERS
from graphfuse.results.incidents import with_nodes_as_text
from graphfuse.results.record import Record
from graphfuse.results.tables import segment_table

NO_VALUE = "#d5d8dc"
# Okabe and Ito's colours, which colour-blind eyes tell apart.
CATEGORIES = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442")

CLASS_COLUMNS = ("observed", "mean")

_RGB = ("red", "green", "blue")
_FEWEST_DIGITS, _SINGLE_DIGITS, _DOUBLE_DIGITS = 4, 7, 15

Columns = dict[str, NDArray[Any]]


NODES_NAMED = 6
"""In one cell of a table."""


class Layer(NamedTuple):
    """One position of the switch: a column, and how it is coloured."""

    title: str
    column: str
    colours: Any
    """A colour mapper, or None if the column holds RGBA pixels."""
    has_bar: bool = True
    scale: str = ""
    """What the bar is called, if not by the title."""


class Listing(NamedTuple):
    """A table whose rows stand for parts of the fit, as segments do."""

    title: str
    table: pd.DataFrame
    members: Sequence[Ints]
    """For each row, the fit's nodes."""


@dataclass(frozen=True)
class Signal:
    """One tab of the page. Each of the `columns` has an entry for each of the fit's nodes."""

    name: str
    fit: Record
    log: bool
    columns: Columns
    headings: dict[str, str]
    """The columns that the table of nodes lists, and what it calls them."""
    hover: list[tuple[str, str]]
    """The label and the Bokeh template of each line of a tooltip."""
    layers: list[Layer]
    listings: list[Listing]
    digits: int
    """Enough significant digits to show an interval's width."""
    channel: int = 0
    classes: Sequence[str] = ()
    """For labels, the names of the numbers in the `CLASS_COLUMNS`."""
    key: Sequence[tuple[str, str]] = ()
    """The colour and name of each class that has one."""


def signals_of(name: str, fit: Record, log: bool, segments: Any = None) -> list[Signal]:
    """Describe each channel of a fit, or the three of a colour image as one.

    `segments` stands in for the fit's own table of segments.
    """
    observed, mean, sd = shown_values(fit, log)
    lower, upper = 10 ** fit.interval(LEVEL) if log else fit.interval(LEVEL)
    values = {"observed": observed, "mean": mean, "lower": lower, "upper": upper, "sd": sd}
    digits = _digits(mean, sd)
    precision = np.float32 if digits <= _SINGLE_DIGITS and _fit_single(mean) else np.float64
    values = {column: rows.astype(precision) for column, rows in values.items()}
    shared = segment_columns(fit)
    segments = _segments(fit, log) if segments is None else segments
    segments = with_nodes_as_text(segments, NODES_NAMED)
    members = segment_members(fit)
    if is_grid(fit) and len(mean) == len(_RGB) and fit.layout.channel_names is None:
        listing = Listing("Segments", segments, members * len(_RGB))
        columns, hover, layers = _in_colour(values)
        return [Signal(name, fit, log, columns | shared, {}, hover, layers, [listing], digits)]

    reading = "reading" if fit.has_noise_sd else "raw rate"
    headings = {} if fit.observed is None else {"observed": reading}
    hover = [(label, "@observed{custom}") for label in headings.values()]
    headings |= {"mean": "estimate", "lower": "lower", "upper": "upper", "sd": "sd"}
    hover += [
        ("estimate", "@mean{custom}"),
        (f"{LEVEL:.0%} interval", "@lower{custom} to @upper{custom}"),
        ("segment", "@segment{0}"),
    ]
    signals = []
    for channel, channel_name in enumerate(style.channel_names(fit)):
        own = segments.iloc[channel * len(members) : (channel + 1) * len(members)]
        signal = Signal(
            name=" ".join(filter(None, [name, channel_name])),
            fit=fit,
            log=log,
            columns={column: rows[channel] for column, rows in values.items()} | shared,
            headings=headings | {"segment": "segment"},
            hover=hover,
            layers=_layers(fit, observed[channel], mean[channel], sd[channel], log),
            listings=[Listing("Segments", own.drop(columns="channel", errors="ignore"), members)],
            digits=digits,
            channel=channel,
        )
        signals.append(signal)
    return signals


def segment_columns(fit: Record) -> Columns:
    """Return each node's segment, and a shade that differs from its neighbours'."""
    shades = segment_colours(fit.graph, fit.labels, len(CATEGORIES))[fit.labels]
    return {"segment": fit.labels.astype(np.int32), "shade": shades.astype(np.uint8)}


def segment_members(fit: Record) -> list[Ints]:
    """Return the nodes of each segment."""
    return np.split(np.argsort(fit.labels, kind="stable"), np.bincount(fit.labels).cumsum()[:-1])


def is_grid(fit: Record) -> bool:
    """Whether a fit is of an image, a volume or a film."""
    return len(fit.layout.shape) - (fit.timeline is not None) in (2, 3)


def as_text(labels: Iterable[Any]) -> list[str]:
    """Return names to show, each on one short line. A link is named by its ends."""
    if isinstance(labels, np.ndarray) and labels.dtype.kind in "Mm":
        labels = pd.Index(labels).astype(str)
    names = (" – ".join(map(str, one)) if isinstance(one, tuple) else str(one) for one in labels)
    return [style.one_line(name, MOST_LETTERS) for name in names]


def _segments(fit: Record, log: bool) -> pd.DataFrame:
    table = segment_table(fit, LEVEL)
    if log:
        table[["level", "lower", "upper"]] = 10 ** table[["level", "lower", "upper"]]
    if "stop" in table:  # The reader knows the nodes by their names, and not by their order.
        nodes = fit.graph.nodes
        table = table.assign(start=nodes[table["start"]], stop=nodes[table["stop"] - 1])
        table = table.loc[:, :"change_probability"].rename(columns={"stop": "end"})
    return table


def _digits(mean: Floats, sd: Floats) -> int:
    is_usable = (sd > 0) & np.isfinite(mean) & (mean != 0)
    if not is_usable.any():
        return _SINGLE_DIGITS
    needed = np.ceil(np.median(np.log10(np.abs(mean[is_usable]) / sd[is_usable]))) + 2
    return int(np.clip(needed, _FEWEST_DIGITS, _DOUBLE_DIGITS))


def _fit_single(values: Floats) -> bool:
    """Whether values lie well within the range of single precision."""
    return bool(1e-30 < np.abs(np.nan_to_num(values)).max() < 1e30)


def _layers(fit: Record, observed: Floats, mean: Floats, sd: Floats, log: bool) -> list[Layer]:
    levels = style.value_colours(fit, observed, mean, log)
    mapper = colour_mapper(levels | {"cmap": "gray"} if is_grid(fit) else levels)
    layers = [Layer("Data", "observed", mapper), Layer("Estimate", "mean", mapper)]
    return layers[fit.observed is None :] + _common_layers(sd)


def _common_layers(sd: Floats) -> list[Layer]:
    colours, scale = colour_mapper(style.sd_colours(sd)), "standard deviation of the estimate"
    return [Layer("Uncertainty", "sd", colours, scale=scale), segment_layer()]


def segment_layer() -> Layer:
    by_segment = LinearColorMapper(palette=CATEGORIES, low=-0.5, high=len(CATEGORIES) - 0.5)
    by_segment.update(nan_color=NO_VALUE, high_color=NO_VALUE)
    return Layer("Segments", "shade", by_segment, has_bar=False)


def colour_mapper(colours: Mapping[str, Any]) -> Any:
    """Turn the colours that `plot` uses into Bokeh's."""
    norm, ramp = colours["norm"], matplotlib.colormaps.get_cmap(colours["cmap"])
    palette = [to_hex(colour) for colour in ramp(np.linspace(0, 1, 256))]
    kind = LogColorMapper if isinstance(norm, LogNorm) else LinearColorMapper
    return kind(palette=palette, low=float(norm.vmin), high=float(norm.vmax), nan_color=NO_VALUE)


def _in_colour(values: Columns) -> tuple[Columns, list[tuple[str, str]], list[Layer]]:
    columns = {
        f"{column}_{colour}": values[column][channel]
        for column in ("observed", "mean", "lower", "upper")
        for channel, colour in enumerate(_RGB)
    }
    scale = Normalize(**style.colour_range(values["mean"], trim=0), clip=True)
    for column in ("observed", "mean"):
        opacity = np.isfinite(values[column]).all(axis=0)
        rgba = np.column_stack([*np.nan_to_num(scale(values[column]).data), opacity])
        columns[column] = np.rint(255 * rgba).astype(np.uint8).view("<u4")[:, 0]
    columns["sd"] = values["sd"].mean(axis=0)
    line = "read @observed_#{custom}, estimate @mean_#{custom} (@lower_#{custom} to "
    line += "@upper_#{custom})"
    hover = [(colour, line.replace("#", colour)) for colour in _RGB]
    layers = [Layer("Data", "observed", None, False), Layer("Estimate", "mean", None, False)]
    return columns, [*hover, ("segment", "@segment{0}")], layers + _common_layers(columns["sd"])
