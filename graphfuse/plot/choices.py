"""What the caller of `plot` asked for: which panels, in which axes, and in what colours."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any, Self

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from graphfuse._checks import count
from graphfuse.plot.style import new_figure

PANELS = ("data", "estimate", "uncertainty", "segments")
TITLES = dict(zip(PANELS, ("Data", "Estimate", "Uncertainty (sd)", "Segments"), strict=True))


@dataclass(frozen=True)
class Choices:
    """None leaves a choice to the picture."""

    panels: tuple[str, ...] | None = None
    axes: tuple[Axes, ...] | None = None
    cmap: Any = None
    vmin: float | None = None
    vmax: float | None = None

    @classmethod
    def checked(
        cls, panels: str | Sequence[str] | None, ax: Any, cmap: Any, vmin: Any, vmax: Any
    ) -> Self:
        """Read the arguments of `plot`. A lone axes is for the estimate."""
        axes = None if ax is None else tuple(np.ravel(np.array(ax, dtype=object)))
        if axes is not None and not (axes and all(isinstance(one, Axes) for one in axes)):
            raise TypeError(f"ax must be a Matplotlib Axes, or one for each panel, not {ax!r}")
        if panels is None and axes is not None and len(axes) == 1:
            panels = "estimate"
        names = None if panels is None else (panels,) if isinstance(panels, str) else tuple(panels)
        if names is not None and not (names and set(names) <= set(PANELS)):
            raise ValueError(f"panels={panels!r} is unknown; choose from {str(PANELS)[1:-1]}")
        if vmin is not None and vmax is not None and not vmin < vmax:
            raise ValueError(f"vmin must be below vmax, but they are {vmin} and {vmax}")
        cmap = None if cmap is None else matplotlib.colormaps.get_cmap(cmap)
        return cls(names, axes, cmap, vmin, vmax)

    def grid(self, rows: int, columns: int, size: tuple[float, float], **options: Any) -> Any:
        """Return a figure and a 2-D array of axes, which are the caller's if any were given."""
        if self.axes is None:
            return new_figure(rows, columns, size, **options)
        if len(self.axes) != rows * columns:
            raise ValueError(
                f"the picture has {count(rows * columns, 'panel')}, but ax has {len(self.axes)}; "
                "give axes for each panel of each channel, or choose fewer with panels="
            )
        grid = np.array(self.axes, dtype=object).reshape(rows, columns)
        return self.axes[0].figure.figure, grid  # The first may be a subfigure.

    def limits(self, low: float, high: float) -> tuple[float, float]:
        """Put the caller's limits in place of the picture's own, which give way if they cross."""
        span = high - low
        if self.vmin is not None:
            low, high = self.vmin, high if high > self.vmin else self.vmin + span
        if self.vmax is not None:
            low, high = low if low < self.vmax else self.vmax - span, self.vmax
        return low, high

    def colours(self, usual: dict[str, Any]) -> dict[str, Any]:
        """Amend the ``cmap`` and the ``norm`` that the data and the estimate share."""
        norm = copy(usual["norm"])
        low, high = self.limits(norm.vmin, norm.vmax)
        if isinstance(norm, LogNorm) and low <= 0:
            norm = matplotlib.colors.Normalize()
        norm.vmin, norm.vmax = low, high
        return {"cmap": usual["cmap"] if self.cmap is None else self.cmap, "norm": norm}


USUAL = Choices()
