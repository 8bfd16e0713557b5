"""The files that ``graphfuse denoise`` writes for any kind of input."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import click
import numpy as np

from graphfuse._checks import count
from graphfuse.cli.options import check_report, drafts
from graphfuse.report.api import make_report
from graphfuse.results.posterior import Posterior, record_of


@dataclass(frozen=True)
class Outputs:
    """Where each result goes, if anywhere."""

    result: Path | None
    plot: Path | None
    save: Path | None
    quiet: bool
    log: bool = False
    """Whether the fits are of logarithms, which tables and pictures must undo."""
    predictive: bool = False
    uncertainty: Path | None = None
    report: Path | None = None
    events: Path | None = None
    validate: bool = False
    exceed: float | None = None
    residuals: bool = False
    relative_to: str | None = None
    """The group to subtract, in a table of groups."""

    @contextmanager
    def staged(self, inputs: Iterable[Path | None]) -> Iterator["Outputs"]:
        """Check the paths, and yield drafts that replace them together."""
        check_report(self.report)
        paths = (self.plot, self.result, self.save, self.uncertainty, self.report)
        with drafts([self.events], *paths, inputs=inputs) as staged:
            names = "events", "plot", "result", "save", "uncertainty", "report"
            places: dict[str, Any] = dict(zip(names, staged, strict=True))
            yield replace(self, **places)

    def check_batch(self) -> None:
        """Refuse the flag that names a file for a single fit."""
        if self.save:
            raise click.UsageError("--save is for one signal at a time")

    def noted(self, fit: Posterior) -> Posterior:
        """Have a fit of logarithms say so, in its summary and when it is saved."""
        if not self.log:
            return fit
        note = "the fit is of log10 of the values; so are its noise sd and any effects"
        return Posterior(replace(record_of(fit), findings=(*record_of(fit).findings, note)))

    def brief(self, name: str, fit: Posterior) -> str:
        """Sum up one fit of a batch."""
        if not record_of(fit).has_noise_sd:
            return f"{name}: {count(int(fit.labels.max()) + 1, 'segment')}"
        return f"{name}: noise sd {np.mean(fit.sigma):.4g}{' (log10)' * self.log}"

    def keep(self, fits: Mapping[str, Posterior]) -> None:
        """Draw the fits under their names, and save a lone one, if that was asked for."""
        records = {name: record_of(fit) for name, fit in fits.items()}
        if self.report is not None:
            make_report(records, self.report, log=self.log)
        if self.plot is not None:
            from graphfuse.plot.posterior import plot_fits
            from graphfuse.plot.style import save_figure

            save_figure(plot_fits(records, self.log), self.plot)
        if self.save is not None:
            (fit,) = fits.values()
            fit.save(self.save)
