"""What every picture shares: colours, plain text and saving."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure

from graphfuse._checks import warn
from graphfuse._types import Floats
from graphfuse.io.atomic import atomic
from graphfuse.io.text import FilePath
from graphfuse.results.record import Record

DATA, ESTIMATE, JUMP, FAINT = "#8a8f98", "#1a5fb4", "#d62728", "#d5d8dc"
LINE = "#e66100"
VALUE_MAP, SD_MAP = "viridis", "magma_r"
MAX_ROWS = 8
_RAW_RATE_REACH = 1.1
# The bulk of the values is all but this percentage at each end.
_TAIL = 2
# A scale ends within this many widths of the bulk, which so keeps a fifth of the colours or more.
_FENCE = 2
# A scale of rates is logarithmic if nine in ten would otherwise share this part of the colours.
_CROWDED = 0.25


class _Figure(Figure):
    """A notebook shows a cell's value and then each open figure, so once shown this one closes."""

    def _repr_html_(self) -> Any:
        if "inline" in plt.get_backend():
            plt.close(self)
        return super()._repr_html_()  # type: ignore[misc]


@contextmanager
def without_tex() -> Iterator[None]:
    """Keep names from being run as TeX.

    `rc_context` would also undo what a notebook sets up for its first figure, and so hide the rest.
    """
    usual, plt.rcParams["text.usetex"] = plt.rcParams["text.usetex"], False
    try:
        yield
    finally:
        plt.rcParams["text.usetex"] = usual


def plain(name: object, width: int = 60) -> str:
    """Return a name that Matplotlib will show as it is, and not as mathematics."""
    return one_line(name, width).replace("$", r"\$")


def one_line(name: object, width: int) -> str:
    """Return a name as printable text of at most `width` letters."""
    text = str(name)
    if not text.isprintable():
        text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= width else text[: width - 1] + "…"


def titled(title: str, name: str) -> str:
    """Add a signal's name to a panel's title, if it has one."""
    return f"{title}: {plain(name, 30)}" if name else title


def channel_names(fit: Record) -> list[str]:
    """Return a name for each channel, which is empty if the fit has no channel axis."""
    if fit.layout.channel_axis is None:
        return [""]
    numbered = (f"channel {index}" for index in range(len(fit.mean)))
    return list(fit.layout.channel_names or numbered)


def new_figure(rows: int, columns: int, size: tuple[float, float], **options: Any) -> Any:
    """Return a figure and its 2-D array of axes."""
    figure = blank_figure(size)
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def blank_figure(size: tuple[float, float]) -> Figure:
    """Return a figure with no axes yet."""
    return plt.figure(figsize=size, layout="constrained", FigureClass=_Figure)


def rows_to_draw(count: int, noun: str) -> int:
    """Return how many rows of panels fit in one readable picture."""
    if count > MAX_ROWS:
        warn(f"the picture shows the first {MAX_ROWS} of {count:,} {noun}")
    return min(count, MAX_ROWS)


def colour_range(values: Floats, trim: float = 0.5) -> dict[str, Any]:
    """Return colour limits that a few extreme values cannot stretch."""
    finite = values[np.isfinite(values)]
    low, high = np.percentile(finite, [trim, 100 - trim]) if finite.size else (0.0, 1.0)
    if low == high and finite.size:
        low, high = finite.min(), finite.max()
    margin = 0 if low < high else (abs(low) or 1) / 2
    return {"vmin": low - margin, "vmax": high + margin}


def shared_range(observed: Floats, mean: Floats) -> dict[str, Any]:
    """Return colour limits that hold the estimate and still show the data's noise.

    They leave out the few values that would give all the rest one colour.
    """
    noise = colour_range(observed, trim=1).values() if np.isfinite(observed).any() else ()
    low, high = colour_range(np.r_[mean.ravel(), list(noise)], trim=0).values()
    finite = [part[np.isfinite(part)] for part in (observed, mean)]
    bulk = np.ravel([np.percentile(part, [_TAIL, 100 - _TAIL]) for part in finite if part.size])
    if bulk.size and (reach := _FENCE * np.ptp(bulk)) > 0:
        low, high = max(low, bulk.min() - reach), min(high, bulk.max() + reach)
    return {"vmin": low, "vmax": high}


def _is_crowded(values: Floats) -> bool:
    """Whether positive values are so skewed that only a logarithmic scale tells most apart."""
    positive = values[np.isfinite(values) & (values > 0)]
    return positive.size > 0 and np.quantile(positive, 0.9) < _CROWDED * positive.max()


def _logarithmic(observed: Floats, mean: Floats) -> LogNorm:
    """Return a scale on which 0 has the lowest colour, and is not taken for a missing value."""
    logs = (np.log10(np.where(part > 0, part, np.nan)) for part in (observed, mean))
    low, high = shared_range(*logs).values()
    return LogNorm(10**low, 10**high, clip=True)


def value_colours(fit: Record, observed: Floats, mean: Floats, log: bool = False) -> dict[str, Any]:
    """Return the colours that the data and the estimate share."""
    if not fit.has_noise_sd:  # A count on a tiny exposure makes a rate far beyond any estimate.
        observed = np.minimum(observed, _RAW_RATE_REACH * np.nanmax(mean))
    if log or (not fit.has_noise_sd and _is_crowded(mean)):
        return {"cmap": VALUE_MAP, "norm": _logarithmic(observed, mean)}
    return {"cmap": VALUE_MAP, "norm": Normalize(**shared_range(observed, mean))}


def open_ends(values: Floats, colours: dict[str, Any]) -> str:
    """Return the ends of a colour bar that need an arrow, since some values lie beyond them."""
    below, above = (values < colours["norm"].vmin).any(), (values > colours["norm"].vmax).any()
    return ("neither", "min", "max", "both")[int(below) + 2 * int(above)]


def sd_colours(sd: Floats) -> dict[str, Any]:
    """Return the colours of an uncertainty, without the palest, in which a thin line is lost."""
    darker = ListedColormap(plt.get_cmap(SD_MAP)(np.linspace(0.1, 1, 256)))
    limits = colour_range(sd)
    if limits["vmin"] > 0 and _is_crowded(np.minimum(sd, limits["vmax"])):
        return {"cmap": darker, "norm": LogNorm(**limits, clip=True)}
    return {"cmap": darker, "norm": Normalize(**limits)}


def check_picture_path(path: FilePath | None) -> None:
    """Refuse an extension that Matplotlib cannot write."""
    known = set(FigureCanvasBase.get_supported_filetypes()) - {"pgf"}  # PGF runs TeX on names.
    if path is not None and Path(path).suffix.lower()[1:] not in known:
        raise ValueError(f"cannot draw into {Path(path).name}; use .png, .pdf or .svg")


def save_figure(figure: Figure, path: FilePath) -> None:
    """Write a figure whole or not at all, and close it."""
    try:
        check_picture_path(path)
        with atomic(path) as draft:
            figure.savefig(draft, dpi=120)
    finally:
        plt.close(figure)
