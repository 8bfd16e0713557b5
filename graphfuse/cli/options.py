"""Options that several commands share."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import wraps
from pathlib import Path
from typing import Any

import click

from graphfuse._checks import needing
from graphfuse.cli.reporting import telling_guesses
from graphfuse.io.atomic import staged
from graphfuse.io.tables.writer import check_table_path
from graphfuse.likelihoods.base import noise_names
from graphfuse.report.api import check_report_path

Command = Callable[..., Any]

INPUT = click.Path(exists=True, dir_okay=False, path_type=Path)
OUTPUT = click.Path(dir_okay=False, path_type=Path)


def combine(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    """Make one decorator of several, keeping their order in the help."""

    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def dash_as_none(
    _context: click.Context, _option: click.Parameter, path: Path | None
) -> Path | None:
    """Take ``-o -`` for standard output, as other programs do."""
    return None if path == Path("-") else path


def network_path(graph: str, names: tuple[str, ...]) -> Path | None:
    """Return the file that ``--graph`` gives, or None if it gives one of `names`."""
    if graph not in names and not Path(graph).exists():
        raise click.UsageError(f"--graph is {', '.join(names)} or a file, but {graph!r} is none")
    return None if graph in names else Path(graph)


def prior_option(default: str = "auto") -> Callable[[Command], Command]:
    """Add ``--prior``. The model checks the name, so that a new prior needs no edit here."""
    return click.option(
        "--prior", default=default, show_default=True, metavar="NAME", help="The prior, by name."
    )


column_option = click.option(
    "--column", multiple=True, metavar="NAME", help="The values. Repeat it, or use *, for several."
)
weights_option = click.option(
    "--weights", metavar="NAME", help="The column of relative precisions."
)
log_option = click.option("--log", is_flag=True, help="Fit the logarithm of the values.")
output_option = click.option(
    "-o",
    "--output",
    type=OUTPUT,
    callback=dash_as_none,
    help="Write the table here, not to standard output.",
)
plot_option = click.option("--plot", type=OUTPUT, help="Draw the result: .png, .pdf or .svg.")
report_option = click.option("--report", type=OUTPUT, help="Write a page to explore: .html.")
shrinkage_option = click.option(
    "--shrinkage", metavar="NAME", help="A prior that also pulls the values toward zero."
)
size_options = combine(
    click.option(
        "--exposure", metavar="NAME", help="The column of exposures, for --noise poisson."
    ),
    click.option("--trials", metavar="NAME", help="The column of trials, for --noise binomial."),
)
date_format_option = click.option(
    "--date-format", metavar="FORMAT", help="How times are written, such as %d/%m/%Y."
)
sigma_option = click.option("--sigma", type=float, help="The noise sd, if it is known.")
series_options = combine(
    click.option(
        "--trend",
        type=click.Choice(["auto", "constant", "linear"], case_sensitive=False),
        default="auto",
        show_default=True,
        help="Whether the segments of a series are flat, or may slope.",
    ),
    click.option("--min-step", type=float, help="The least change in a series worth reporting."),
    click.option(
        "--period",
        multiple=True,
        metavar="LENGTH",
        callback=lambda _context, _option, lengths: lengths or None,
        help="A cycle, in steps or like 7D; may be repeated. 0 means none.",
    ),
)
seed_option = click.option("--seed", type=click.IntRange(min=0), help="Make the run repeatable.")
quiet_option = click.option("-q", "--quiet", is_flag=True, help="Print only warnings and errors.")
sampling_options = combine(
    click.option("--draws", type=int, help="Draws to keep from each chain."),
    click.option("--warmup", type=int, help="Sweeps to discard from each chain."),
    click.option("--chains", type=int, help="The number of chains."),
)


def noise_option(default: str) -> Callable[[Command], Command]:
    """Add ``--noise``."""
    return click.option(
        "--noise",
        type=click.Choice(noise_names(), case_sensitive=False),
        default=default,
        show_default=True,
        help="Student-t is for outliers, Poisson and binomial for counts, categorical for labels.",
    )


def table_options(command: Command) -> Command:
    """Add the flags of `read_table`, and pass them on as the one argument `reading`."""

    @combine(
        click.option("--missing", multiple=True, metavar="CODE", help="A code for no value."),
        click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
        click.option("--encoding", metavar="NAME", help="The text's encoding, such as cp1251."),
        click.option("--header/--no-header", default=None, help="Whether row one holds names."),
        click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
    )
    @wraps(command)
    def gathered(**arguments: Any) -> Any:
        names = ("missing", "decimal", "encoding", "header", "sheet")
        reading = {name: arguments.pop(name) for name in names}
        with telling_guesses(arguments.get("quiet", False)):
            return command(reading=reading, **arguments)

    return gathered


def run_options(command: Command) -> Command:
    """Add `seed`, `n_jobs`, `quiet` and `progress`, and run on Dask if ``--scheduler`` asks."""

    @combine(
        seed_option,
        click.option("--jobs", "n_jobs", type=int, help="The number of workers."),
        click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler."),
        quiet_option,
    )
    @wraps(command)
    def scheduled(scheduler: str | None, **arguments: Any) -> Any:
        arguments["progress"] = False if arguments["quiet"] else None
        if scheduler is None:
            return command(**arguments)
        with _dask_backend(scheduler):
            return command(**arguments)

    return scheduled


def drafts(
    tables: Sequence[Path | None], plot: Path | None, *others: Path | None, inputs: Iterable[Any]
) -> AbstractContextManager[list[Path | None]]:
    """Check the outputs before the work starts, and stage them in the order given."""
    for table in tables:
        check_table_path(table)
    if plot is not None:
        import matplotlib

        from graphfuse.plot.style import check_picture_path

        matplotlib.use("agg")
        check_picture_path(plot)
    return staged(*tables, plot, *others, inputs=inputs)


def check_report(path: Path | None) -> None:
    """Refuse, before the work starts, a report that was asked for and cannot be made."""
    if path is not None:
        check_report_path(path)


def draw(result: Any, path: Path | None, **choices: Any) -> None:
    """Write a result's plot, if one was asked for."""
    if path is not None:
        from graphfuse.plot.style import save_figure

        save_figure(result.plot(**choices), path)


@contextmanager
def _dask_backend(address: str) -> Iterator[None]:
    import joblib

    with needing("dask", "--scheduler"):
        from distributed import Client
    try:
        client = Client(address)
    except (OSError, ValueError) as error:
        raise OSError(f"cannot reach a Dask scheduler at {address} ({error})") from None
    with client, joblib.parallel_config(backend="dask", n_jobs=-1):
        yield
