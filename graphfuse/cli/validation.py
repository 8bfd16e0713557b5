"""``--validate``: cross-validation of each signal, told on standard error."""

from collections.abc import Mapping
from typing import Any

from graphfuse._checks import warn
from graphfuse.denoising.batch import Job
from graphfuse.graph import Graph
from graphfuse.validation.api import cross_validate


def validate(
    jobs: Mapping[str, Job | ValueError],
    graph: Graph | None,
    settings: Mapping[str, Any],
    log: bool,
) -> list[str]:
    """Return the table and the verdict of each signal that can be checked."""
    accounts = []
    for name, job in jobs.items():
        if isinstance(job, ValueError):  # The fit reports it.
            continue
        options = {**settings, **job.options, "weights": job.weights}
        try:
            table = cross_validate(
                job.y, job.graph or graph, channel_axis=job.channel_axis, **options
            )
        except ValueError as error:
            if len(jobs) == 1:
                raise
            warn(f"{name} was not validated: {error}")
            continue
        title = f"cross-validation of {name}" + (", in log10 units" if log else "")
        scores = table.rename_axis(None).to_string(float_format="{:.4g}".format)
        accounts.append(f"\n{title}\n{scores}\n{table.attrs['verdict']}")
    return accounts
