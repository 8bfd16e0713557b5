"""The one call that reads a table, fits each of its samples and cuts them into segments."""

from collections.abc import Iterable, Sequence
from numbers import Integral
from pathlib import Path
from typing import Any

from graphfuse._random import Seed
from graphfuse.likelihoods.base import noise_named
from graphfuse.priors import Prior
from graphfuse.segmentation.fitting import Fitting, fit_samples
from graphfuse.segmentation.result import Segmentation
from graphfuse.segmentation.sources import Reading, named_sources, read_samples


def segment(
    table: Any,
    *,
    column: str | Sequence[str] | None = None,
    by: str | None = None,
    position: str | None = None,
    sample: str | None = None,
    weights: str | None = None,
    baf: str | None = None,
    joint: bool = False,
    log: bool = False,
    step: Any = None,
    prior: str | Prior = "auto",
    shrinkage: str | Prior | None = None,
    sigma: float | None = None,
    noise: str = "student-t",
    exposure: str | None = None,
    trials: str | None = None,
    covariates: str | Sequence[str] | None = None,
    trend: str = "auto",
    min_step: float | None = None,
    min_size: int = 1,
    period: Any = None,
    draws: int | None = None,
    warmup: int | None = None,
    chains: int | None = None,
    seed: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    missing: str | float | Iterable[str | float] = (),
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    sheet: str | None = None,
) -> Segmentation:
    """Find the change points of each sample in a table, such as copy number or a time series.

    Columns with usual names (``chromosome``, ``start``, ``time``, ``log2``, ``flux``, ...) are
    recognised. The options from `prior` to `progress` are those of `denoise`, but copy number
    has flat segments, and with no `min_step` each step is judged against the sample's own waves.

    Parameters
    ----------
    table : path, list of paths, DataFrame or Series
        CSV, TSV, xlsx, JSON, a table of CNVkit, GATK or Control-FREEC, bedGraph, wig, a NOAA SWPC
        list, or GOES netCDF or FITS; or a table of pandas, polars, xarray or sunpy.
    column : str or list of str, optional
        The values; ``*`` matches several columns. Each is a sample.
    by : str, optional
        The column of groups, such as chromosomes, which are never joined.
    position : str, optional
        The column of positions or times by which the rows are sorted.
    sample : str, optional
        The column that names the samples, in a table that stacks them.
    weights : str, optional
        The column of relative precisions.
    baf : str, optional
        The column of B-allele frequencies. The heterozygous sites then share their breaks with
        the log ratio, so that a copy-neutral loss of heterozygosity is found.
    joint : bool
        Fit all the samples together, with the same breaks and each its own levels.
    exposure, trials : str, optional
        With ``noise="poisson"`` or ``"binomial"``, the column of each count's size.
    covariates : str or list of str, optional
        Columns of numbers whose linear effect is fitted too, such as GC content.
    log : bool
        Fit the logarithm, for noise that grows with the level.
    step : str, timedelta or float, optional
        First average over steps of this width, such as ``"5min"``.
    min_size : int
        The fewest readings in a segment, unless its whole group has fewer. Shorter ones are
        merged into a neighbour, which leaves the estimate as it is.
    period : float, str, timedelta or a list of them, optional
        The lengths of cycles, in steps or as durations such as ``"7D"``. By default they are
        found, and 0 means none.
    missing : str, float or list, optional
        Codes for no value, beyond blanks, NA and the like.
    date_format, decimal, encoding, header, sheet : optional
        Each settles what a file leaves open; an error says when one is needed.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> import graphfuse as gf
    >>> flow = np.repeat([9.0, 5.0], 30) + np.random.default_rng(0).normal(0, 0.3, 60)
    >>> found = gf.segment(pd.DataFrame({"year": range(1950, 2010), "flow": flow}), seed=0)
    >>> found.segments()[["start", "end"]].values.tolist()
    [[1950, 1979], [1980, 2009]]
    """
    if noise == "categorical":
        raise ValueError("segment is for numbers; use denoise for class labels, and its segments()")
    sizes = {"weights": weights, "exposure": exposure, "trials": trials}
    size_name = getattr(noise_named(noise), "size_name", "weights")
    is_counted = size_name != "weights"
    for name, given in sizes.items():
        if given is not None and name != size_name:
            raise ValueError(f"{name}= cannot go with noise={noise!r}, which takes {size_name}=")
    if is_counted and log:
        raise ValueError("counts are fitted on a log scale already, so leave out log=")
    if step is not None and covariates is not None:
        raise ValueError("step= cannot go with covariates=; average the table first")
    if (joint or baf is not None) and (is_counted or shrinkage is not None):
        raise ValueError("joint= and baf= cannot go with counts or with shrinkage=")
    if baf is not None and sigma is not None:
        raise ValueError("sigma= cannot go with baf=, whose noise is another; leave it out")
    if isinstance(min_size, bool) or not isinstance(min_size, Integral) or min_size < 1:
        raise ValueError(f"min_size must be a whole number of readings from 1, not {min_size!r}")

    file_options = {"missing": missing, "decimal": decimal, "encoding": encoding}
    file_options |= {"header": header, "sheet": sheet}
    reading = Reading(
        columns=_names(column),
        by=by,
        position=position,
        sample=sample,
        sizes=sizes[size_name],
        baf=baf,
        covariates=_names(covariates),
        log=log,
        step=step,
        is_counted=is_counted,
        date_format=date_format,
        file_options=file_options,
    )
    options: dict[str, Any] = {"prior": prior, "shrinkage": shrinkage, "sigma": sigma}
    options |= {"noise": noise, "trend": trend, "min_step": min_step, "period": period}
    options |= {"draws": draws, "warmup": warmup, "chains": chains}
    options |= {"seed": seed, "n_jobs": n_jobs, "progress": progress}

    sources = named_sources(table, reading.columns)
    tracks = read_samples(sources, reading)
    fitting = Fitting(log=log, joint=joint, min_size=min_size, size_name=size_name, options=options)
    samples = fit_samples(tracks, fitting)
    return Segmentation(
        fits={name: one.fit for name, one in samples.items()},
        skipped=[name for name in tracks if name not in samples],
        _tracks={name: one.track for name, one in samples.items()},
        _calls={name: one.calls.columns() for name, one in samples.items() if one.calls},
        _log=log,
        _inputs=tuple(path.resolve() for path in sources.values() if isinstance(path, Path)),
    )


def _names(columns: str | Sequence[str] | None) -> list[str]:
    if columns is None:
        return []
    return [str(name) for name in ([columns] if isinstance(columns, str | int) else columns)]
