"""``graphfuse segment``."""

from pathlib import Path
from typing import Any

import click

from graphfuse import segmentation
from graphfuse.cli import options
from graphfuse.cli.reporting import finish_batch, say
from graphfuse.io.series.segment_files import SEGMENT_SUFFIXES
from graphfuse.io.tables.rounding import rounded
from graphfuse.io.tables.writer import check_table_path, write_table
from graphfuse.io.text import file_suffix
from graphfuse.results.posterior import record_of
from graphfuse.results.tables import series_summary


@click.command()
@click.argument("tables", metavar="TABLE...", type=options.INPUT, nargs=-1, required=True)
@options.column_option
@click.option("--by", metavar="NAME", help="The column of groups that are never joined.")
@click.option("--position", metavar="NAME", help="The column of positions or times.")
@click.option("--sample", metavar="NAME", help="The column that names stacked samples.")
@options.weights_option
@click.option("--baf", metavar="NAME", help="The column of B-allele frequencies.")
@click.option("--joint", is_flag=True, help="Give all the samples the same breaks.")
@options.log_option
@click.option("--step", metavar="WIDTH", help="First average over steps, such as 5min or 1000.")
@options.output_option
@click.option("--estimates", type=options.OUTPUT, help="Also write a row per reading here.")
@click.option("--events", type=options.OUTPUT, help="Also write the flares or other events here.")
@options.plot_option
@click.option("--region", help="Draw only this: chr9, chr9:20e6-25e6, or times as FROM..TO.")
@options.report_option
@options.prior_option()
@options.shrinkage_option
@options.noise_option("student-t")
@options.sigma_option
@options.size_options
@click.option(
    "--covariate",
    "covariates",
    multiple=True,
    metavar="NAME",
    help="A column whose effect is fitted too.",
)
@options.series_options
@click.option("--min-size", type=int, default=1, help="The fewest readings in a segment.")
@options.sampling_options
@options.date_format_option
@options.table_options
@options.run_options
def segment(
    tables: tuple[Path, ...],
    output: Path | None,
    estimates: Path | None,
    events: Path | None,
    plot: Path | None,
    region: str | None,
    report: Path | None,
    reading: dict[str, Any],
    quiet: bool,
    **settings: Any,
) -> None:
    """Find the change points in copy number, solar flux or any other series.

    TABLE is CSV, TSV, xlsx, JSON, a CNVkit, GATK or Control-FREEC table, bedGraph, wig, a NOAA
    SWPC list, or GOES netCDF or FITS. The output has a row per segment: .csv, .tsv, .xlsx,
    .seg for IGV, or .cns for CNVkit.
    """
    if output is not None and file_suffix(output) not in SEGMENT_SUFFIXES:
        check_table_path(output)
    if region is not None and plot is None:
        raise ValueError("--region chooses what is drawn; give --plot with it")
    options.check_report(report)
    drafts = options.drafts([estimates, events], plot, output, report, inputs=tables)
    with drafts as (estimates, events, plot, output, report):
        settings["covariates"] = settings["covariates"] or None
        found = segmentation.segment(tables, **settings, **reading)
        if estimates is not None:
            are_computed = settings["step"] or settings["exposure"] or settings["trials"]
            write_table(rounded(found.to_frame(), observed=bool(are_computed)), estimates)
        if events is not None:
            write_table(rounded(found.events()), events)
        options.draw(found, plot, region=region)
        if report is not None:
            found.report(report)
        if output is None:
            write_table(rounded(found.segments()))
        else:
            found.write(output)
    for name, fit in found.fits.items():
        account = series_summary(record_of(fit), settings["log"])
        say(f"{name}: {account.replace('min_step=', '--min-step ')}", quiet)
    finish_batch(len(found.skipped))
