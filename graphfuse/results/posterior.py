"""The result of a fit."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from graphfuse._checks import check_level, count
from graphfuse._types import Floats, Ints
from graphfuse.graph.topology import is_chain
from graphfuse.mcmc.diagnostics import Diagnostics
from graphfuse.results import answers, events, incidents, tables
from graphfuse.results.classes import given_labels
from graphfuse.results.readings import standardised_residuals
from graphfuse.results.record import Record

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from graphfuse.report.page import Report


@dataclass(frozen=True, eq=False, repr=False)
class Posterior:
    """An estimated signal with its uncertainty, as `denoise` and `load` return it.

    Arrays of node values are shaped like the input, in its units, in the order of `nodes`.
    Cells outside a grid's mask hold NaN.

    Examples
    --------
    >>> import numpy as np
    >>> import graphfuse as gf
    >>> y = np.repeat([0.0, 2.0], 50) + np.random.default_rng(1).normal(0, 0.2, 100)
    >>> fit = gf.denoise(y, seed=0)
    >>> fit.changepoints
    array([50])
    >>> lower, upper = fit.interval(0.95)
    >>> bool(lower[70] < 2.0 < upper[70])
    True
    """

    _record: Record

    @property
    def change_probability(self) -> Floats:
        """For each row of `edges`, the probability that the signal jumps across that edge.

        Near 1 a jump is almost certain. If a jump is certain but its place is not, its
        probability is shared among the edges where it may lie, so each can be small.

        What counts as a jump depends on the prior. The default and ``"spike-slab"`` can give
        two neighbours exactly the same level, so any change of level is a jump; a smooth trend
        is not. Other priors, such as ``"horseshoe"``, never make two values exactly equal, so
        only a large difference counts. It must exceed half of the difference between the two
        readings, and also 0.71 `sigma`, which is half of what noise alone typically puts
        between two readings.
        """
        return self._record.change_probability

    @property
    def diagnostics(self) -> Diagnostics:
        """R-hat and effective sample size."""
        return self._record.diagnostics

    @property
    def nodes(self) -> NDArray[Any]:
        """The node labels. Over time they number each node's times in turn; see `to_frame`."""
        return self._record.graph.nodes

    @property
    def edges(self) -> Ints:
        """The graph's edges, as positions in `nodes`; ``nodes[edges]`` gives their labels."""
        return self._record.graph.edges

    @property
    def classes(self) -> NDArray[Any] | None:
        """For class labels, the class of each column of `mean`, whose rows sum to 1; else None.

        >>> import graphfuse as gf
        >>> fit = gf.denoise(["a"] * 9 + [None] + ["a"] * 9 + ["b"] * 20, noise="categorical")
        >>> fit.classes[fit.mean[9].argmax()]
        'a'
        """
        return None if self._record.classes is None else self._record.classes.copy()

    @property
    def observed(self) -> Floats | None:
        """The data, with NaN where missing; counts as rates; None for regression coefficients.

        Class labels are as they were given, with None where missing.
        """
        if self._record.classes is not None:
            return self._record.layout.restore_nodes(given_labels(self._record))
        return (
            None
            if self._record.observed is None
            else self._record.layout.restore(self._record.observed.copy())
        )

    @cached_property
    def mean(self) -> Floats:
        """The estimate."""
        return self._record.layout.restore(self._record.mean.copy())

    @cached_property
    def sd(self) -> Floats:
        """The posterior standard deviation."""
        return self._record.layout.restore(self._record.sd.copy())

    @cached_property
    def piecewise(self) -> Floats:
        """An estimate that is constant on each segment: by default, the segment's level.

        In a regression, or with ``shrinkage=``, the sparse fused algorithm finds the segments
        and their levels together; with ``shrinkage=`` some levels are exactly zero.
        """
        levels = self._record.piecewise
        if levels is None:
            labels = self._record.labels
            levels = self._record.averager(labels)(self._record.mean)[:, labels]
        return self._record.layout.restore(levels.copy())

    @property
    def sigma(self) -> Any:
        """The noise sd at weight 1: a float, or with `channel_axis` an array, one per channel.

        Under Student-t noise it is that distribution's scale. Counts have none, and give 1.
        """
        sigma = self._record.numeric("noise sd").sigmas.mean(axis=(0, 1))
        return float(sigma[0]) if self._record.layout.channel_axis is None else sigma

    @cached_property
    def draws(self) -> Floats:
        """The kept draws, chain after chain, with shape ``(n_draws, *mean.shape)``."""
        return self._record.layout.restore(self._record.numeric("draws").flat_draws())

    @cached_property
    def labels(self) -> Ints:
        """Each node's segment, numbered from 0 in order of first node; −1 outside a mask."""
        return self._record.layout.restore_nodes(self._record.labels.astype(np.int64), outside=-1)

    @property
    def changepoints(self) -> Ints:
        """On a chain, the index at which each segment after the first starts.

        A break between the chain's groups is no change, and is not listed.
        """
        if not is_chain(self._record.graph):
            raise AttributeError("only a chain has change points; use labels or segments()")
        before, after = self.edges.T
        return after[self._record.labels[before] != self._record.labels[after]].astype(np.int64)

    def interval(self, level: float = 0.95) -> tuple[Floats, Floats]:
        """Return the lower and upper ends of each node's equal-tailed credible interval."""
        record = self._record.numeric("intervals")
        lower, upper = record.layout.restore(record.interval(check_level(level)))
        return lower, upper

    def predict_interval(self, level: float = 0.95) -> tuple[Floats, Floats]:
        """Return the ends of an interval for a new reading at each node, noise included.

        The reading has the node's own weight, or the median weight where the node is missing.
        For counts it is a new count over its exposure or trials, like `observed`.
        """
        if self._record.observed is None:
            raise ValueError("coefficients have no readings; use the model's predict_interval(X)")
        lower, upper = self._record.layout.restore(
            self._record.numeric("intervals").predict_interval(check_level(level))
        )
        return lower, upper

    def coefficients(self, level: float = 0.95) -> pd.DataFrame:
        """Return a table of the covariates' effects, which is empty if none were given.

        The columns are ``covariate``, ``mean``, ``sd``, ``lower`` and ``upper``. An effect is per
        unit of the covariate, or for a category, relative to the first one.
        """
        return tables.coefficient_table(self._record.numeric("coefficients"), check_level(level))

    def segments(self, level: float = 0.95) -> pd.DataFrame:
        """Return a table with a row per segment, or per channel and segment.

        The columns are ``segment``, ``size``, and the segment's average ``level`` with its
        ``lower`` and ``upper`` bounds. A chain adds the indices ``start`` and ``stop`` (one past
        the end), and the ``change_probability`` of the edge at which the segment starts; then
        the ``slope`` with ``slope_lower`` and ``slope_upper``, which are 0 for flat segments, and
        an interval for the start, from ``start_lower`` to ``start_upper``.

        Over time they add the ``start`` and ``end`` of each segment, and its ``nodes``.
        The level of rates is weighted by exposure or trials: it is the segment's overall rate.
        Class labels have a ``class``, and its mean ``probability``, in place of a level.
        """
        return tables.segment_table(self._record, check_level(level))

    def events(self, level: float = 0.95) -> pd.DataFrame:
        """Return a table of the episodes in which a series leaves its background and comes back.

        The columns are ``kind``, which is ``"rise"``, ``"fall"`` or ``"stuck"`` on one value;
        the labels of the readings at its ``start``, ``peak`` and ``end``; and its ``size`` from
        foot to peak, with ``lower`` and ``upper`` bounds. A cycle is part of the background.

        Over time, an episode is a set of neighbouring ``nodes`` that leave their usual pattern
        together, or one that is stuck. The most important come first.

        Examples
        --------
        >>> import numpy as np
        >>> import graphfuse as gf
        >>> y = np.random.default_rng(1).normal(0, 0.2, 200)
        >>> y[80:95] += 3
        >>> gf.denoise(y, seed=0).events()[["kind", "start", "end"]].values.tolist()
        [['rise', 80, 94]]
        """
        record = self._record.numeric("rises or falls")
        if record.timeline is not None:
            return incidents.events_over_time(record, check_level(level))
        return events.series_events(record, check_level(level))

    def to_frame(self, level: float = 0.95, *, residuals: bool = False) -> pd.DataFrame:
        """Return a table with a row per node, or per channel and node.

        The columns are ``node``, ``observed``, ``mean``, ``sd``, ``lower``, ``upper`` and
        ``segment``. A fit over time has a row per node and time, and ``time`` after ``node``.

        For class labels they are ``node``, ``observed``, the likeliest ``class``, its
        ``probability``, the ``wrong_probability`` of the label given, and ``segment``.

        With `residuals`, a last column ``residual`` holds each reading less its estimate, in
        units of its noise. For counts it is the deviance residual.
        """
        table = tables.node_table(self._record, check_level(level))
        if residuals:
            table["residual"] = standardised_residuals(self._record.numeric("residuals")).ravel()
        return table

    def exceedance(self, threshold: Any) -> Floats:
        """Return each node's probability of lying above `threshold`, shaped like `mean`.

        It is about the true value, and not about the next reading. The threshold is a number, or
        one for each node, given as `by` is to `aggregate`.
        """
        return self._record.layout.restore(
            answers.exceedance(self._record.numeric("order to exceed a threshold in"), threshold)
        )

    def ranks(self, level: float = 0.95) -> pd.DataFrame:
        """Return a table of each node's rank, from 1 for the highest, in the order of `nodes`.

        The columns are ``node``, the ``rank`` of its estimate, and the ``lower`` and ``upper``
        bounds of its true rank. Equal estimates share their best rank. Each channel is ranked
        alone, and over time the nodes are ranked by their averages.
        """
        return tables.frame_of(
            self._record,
            answers.ranks(self._record.numeric("order to rank by"), check_level(level)),
        )

    def aggregate(self, by: Any, level: float = 0.95, relative_to: Any = None) -> pd.DataFrame:
        """Return a table of the average and the total of each group of nodes.

        The columns are ``group``, ``size``, the ``mean`` with its ``lower`` and ``upper`` bounds,
        and the ``total`` with ``total_lower`` and ``total_upper``. Rates are weighted by their
        exposure or trials, and their totals are expected events.

        Parameters
        ----------
        by : array-like, Series, dict or str
            Each node's group, or the name of a node attribute. A node that is not named, or has
            None or NaN, is in no group. Over time, give a group for each node, for each time, or
            for each value.
        level : float
            The probability that each interval is to hold.
        relative_to : optional
            A group whose mean and total are subtracted from every row, draw by draw.

        Examples
        --------
        >>> import numpy as np
        >>> import graphfuse as gf
        >>> y = np.repeat([1.0, 3.0], 50) + np.random.default_rng(1).normal(0, 0.2, 100)
        >>> sides = np.repeat(["left", "right"], 50)
        >>> gf.denoise(y, seed=0).aggregate(sides, relative_to="left")["mean"].round().tolist()
        [0.0, 2.0]
        """
        columns = answers.aggregate(
            self._record.numeric("joint draws to put intervals on totals"),
            by,
            check_level(level),
            relative_to,
        )
        return tables.frame_of(self._record, columns)

    def summary(self) -> str:
        """Return a readable account of the fit."""
        return tables.summary(self._record)

    def plot(
        self,
        panels: str | Sequence[str] | None = None,
        *,
        ax: Any = None,
        cmap: Any = None,
        vmin: float | None = None,
        vmax: float | None = None,
    ) -> Figure:
        """Draw the data, the estimate and its uncertainty.

        Parameters
        ----------
        panels : str or list of str, optional
            Any of ``"data"``, ``"estimate"``, ``"uncertainty"`` and ``"segments"``, in the order
            to draw them. On a series the last is the probability of a change.
        ax : Axes or array of Axes, optional
            Where to draw: one for each panel, channel after channel. A lone one shows the estimate.
        cmap : str or Colormap, optional
            The colours of the data and the estimate. A series or a colour image has no use for it.
        vmin, vmax : float, optional
            The limits of those colours, or of a series' vertical axis.
        """
        from graphfuse.plot.choices import Choices
        from graphfuse.plot.posterior import plot_fits

        return plot_fits({"": self._record}, choices=Choices.checked(panels, ax, cmap, vmin, vmax))

    def report(self, path: str | os.PathLike[str] | None = None) -> Report:
        """Write one HTML page on which to explore the fit, with no Python and no network.

        The result shows in a notebook, where the path may be left out. It needs the ``report``
        extra.
        """
        from graphfuse.report.api import make_report

        return make_report({"": self._record}, path)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit to a file that `load` reads."""
        from graphfuse.io.saved.archive import save

        save(self._record, path)

    def to_arviz(self) -> Any:
        """Return the kept draws, and each reading's log likelihood, in ArviZ's container."""
        from graphfuse.io.saved.arviz import to_arviz

        return to_arviz(self._record.numeric("draws"))

    def annotate(self, graph: Any) -> None:
        """Set the results as attributes of a NetworkX or igraph graph."""
        from graphfuse.io.graphs.annotate import annotate

        if self._record.timeline is not None:
            raise ValueError("a fit over time has many values for each node; use to_frame()")
        annotate(self._record, graph)

    def __repr__(self) -> str:
        return f"<Posterior: {self._record.model}, {count(len(self.nodes), 'node')}>"

    def _repr_html_(self) -> str:
        return tables.as_html("Posterior", tables.facts_of(self._record))


def record_of(fit: Posterior) -> Record:
    """Return what a fit holds, for the rest of the package."""
    return fit._record


def load(path: str | os.PathLike[str]) -> Posterior:
    """Read a fit that `Posterior.save` wrote. Nothing in the file is run or unpickled.

    Examples
    --------
    >>> import tempfile
    >>> import graphfuse as gf
    >>> fit = gf.denoise([0.1, 0.0, -0.1, 5.1, 5.0, 4.9], prior="horseshoe", sigma=0.1, seed=0)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit.save(f"{folder}/fit.npz")
    ...     bool((gf.load(f"{folder}/fit.npz").mean == fit.mean).all())
    True
    """
    from graphfuse.io.saved.archive import read

    return Posterior(read(path))
