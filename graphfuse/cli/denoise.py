"""``graphfuse denoise``: its flags, and which kind of input they describe."""

import math
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import click

from graphfuse import DFSChains
from graphfuse.cli import options
from graphfuse.cli.denoise_images import denoise_images
from graphfuse.cli.denoise_table import Columns, denoise_table
from graphfuse.cli.outputs import Outputs
from graphfuse.cli.sources import Request
from graphfuse.io.images.files import is_image
from graphfuse.io.maps.reader import is_map
from graphfuse.io.text import file_suffix
from graphfuse.likelihoods.base import noise_named
from graphfuse.likelihoods.categorical import Categorical
from graphfuse.likelihoods.counts import Counts

_TIME_FLAGS = ("time", "wide", "date_format")
_PLACE_FLAGS = (
    "id",
    "edge_weights",
    "edge_columns",
    "on_edges",
    "neighbors",
    "tolerance",
    "coordinates",
    *_TIME_FLAGS,
)
_SIZE_FLAGS = ("weights", "exposure", "trials")
_COLUMN_FLAGS = ("predictive", "exceed", "residuals")
_ANSWER_FLAGS = (*_COLUMN_FLAGS, "relative_to")
_TABLE_FLAGS = (
    "graph",
    "column",
    "covariate",
    "aggregate",
    *_ANSWER_FLAGS,
    *_SIZE_FLAGS,
    *_PLACE_FLAGS,
)
_IMAGE_FLAGS = ("mask", "channel_axis", "uncertainty")
_GRAPHS_WITH_VALUES = (".graphml", ".gml", ".gexf", ".paj")
_BARE_GRAPHS = (".net", ".mtx", ".gr", ".edges", ".gal", ".gwt", ".sif", ".adjlist")

# Left out, it is None like any other flag, so that one test finds those that do not apply.
_switch = partial(click.option, is_flag=True, default=None)


@click.command()
@click.argument("values", type=click.Path(exists=True, path_type=Path), required=False)
@click.option(
    "--graph", type=options.INPUT, help="A network or a map. Without it a table is a series."
)
@options.column_option
@click.option("--id", metavar="NAME", help="The column that names the nodes.")
@options.weights_option
@click.option(
    "--covariate",
    multiple=True,
    metavar="NAME",
    help="A column that helps to explain the values. Repeat it, or use *, for several.",
)
@options.log_option
@click.option("--time", metavar="NAME", help="The column of times, for a row per node and time.")
@_switch("--wide", help="The table has a column per node, and a row per time.")
@click.option("--step", metavar="WIDTH", help="Average the times within steps, such as 5min.")
@click.option("--horizon", type=click.IntRange(min=0), help="Forecast this many further times.")
@options.date_format_option
@_switch("--on-edges", help="The values belong to the links, not to the nodes.")
@click.option(
    "--neighbors", type=click.IntRange(min=1), metavar="K", help="Link each place to its K nearest."
)
@click.option(
    "--tolerance",
    type=click.FloatRange(min=0),
    metavar="DISTANCE",
    help="Shapes this near count as touching, and points as one place.",
)
@click.option("--coordinates", type=options.INPUT, help="Where to draw the nodes of a network.")
@click.option("--edge-weights", metavar="NAME", help="The edge attribute that holds similarities.")
@click.option("--edge-columns", nargs=2, metavar="FROM TO", help="The ends in an edge list.")
@click.option(
    "--mask", type=options.INPUT, help="An image that is black where to leave pixels out."
)
@click.option("--channel-axis", type=int, help="The axis of a .npy array that holds colours.")
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    callback=options.dash_as_none,
    help="A table, map, .graphml file, image or folder. Tables default to standard output.",
)
@_switch("--predictive", help="Add a 95% interval for a new reading.")
@click.option("--exceed", type=float, metavar="X", help="Add the probability of lying above X.")
@_switch("--residuals", help="Add each reading's standardised residual.")
@click.option(
    "--aggregate", metavar="NAME", help="Write the totals of this column's groups, not the nodes."
)
@click.option("--relative-to", metavar="GROUP", help="Subtract this group from each of those.")
@click.option("--uncertainty", type=click.Path(path_type=Path), help="Write an image's sd here.")
@click.option(
    "--plot",
    type=click.Path(path_type=Path),
    help="Draw the result: .png, .pdf or .svg; for a folder of images, a folder.",
)
@click.option("--events", type=options.OUTPUT, help="Also list the incidents and faults here.")
@options.report_option
@click.option("--validate", is_flag=True, help="Check the model on readings that are hidden.")
@click.option("--save", type=options.OUTPUT, help="Keep the whole fit, for graphfuse.load.")
@options.prior_option()
@options.shrinkage_option
@options.noise_option("gaussian")
@options.sigma_option
@options.size_options
@options.series_options
@click.option("--roots", type=int, help="Fuse along this many depth-first chains.")
@click.option("--root", multiple=True, metavar="NODE", help="Start a depth-first chain here.")
@options.sampling_options
@options.table_options
@options.run_options
def denoise(
    values: Path | None,
    output: Path | None,
    plot: Path | None,
    report: Path | None,
    events: Path | None,
    save: Path | None,
    log: bool,
    validate: bool,
    roots: int | None,
    root: tuple[str, ...],
    reading: dict[str, Any],
    quiet: bool,
    **settings: Any,
) -> None:
    """Denoise values on a network, a map, a series, an image or a folder of images.

    VALUES is a table; a GeoJSON, GeoPackage or shapefile map; a PNG, JPEG, TIFF, NIfTI or .npy
    image; a folder of images; or a GraphML, GML or GEXF network that holds the values.
    """
    flags = {name: settings.pop(name) for name in _TABLE_FLAGS}
    for_images = {name: settings.pop(name) for name in _IMAGE_FLAGS}
    if root and roots is not None:
        raise click.UsageError("give --roots or --root, not both")
    if root or roots is not None:
        settings["reduction"] = DFSChains(roots=list(root) if roots is None else roots)
    if log and issubclass(noise_named(settings["noise"]), Counts):
        raise click.UsageError("counts are fitted on a log scale already, so leave out --log")
    if settings["noise"] == Categorical.name:
        unfit = {name: flags[name] for name in (*_ANSWER_FLAGS, "aggregate", "time", "wide")}
        unfit |= {"log": log or None}
        _refuse(unfit, unfit, "class labels")
        if values is not None and (values.is_dir() or is_image(values)):
            raise click.UsageError("class labels are read from a table or a map, not an image")
    _check_answers(flags, log)
    answers = {name: flags[name] for name in _ANSWER_FLAGS if flags[name] is not None}
    outputs = Outputs(
        output, plot, save, quiet, log, report=report, events=events, validate=validate, **answers
    )

    if values is not None and (values.is_dir() or is_image(values)):
        _refuse(flags, _TABLE_FLAGS, "an image")
        _refuse({"events": events}, ["events"], "an image")
        _refuse(reading, reading, "an image")
        denoise_images(values, outputs, settings, **for_images)
        return
    _refuse(for_images, _IMAGE_FLAGS, "a table")
    request = _request(values, flags, reading)
    sizes = {name: flags[name] for name in _SIZE_FLAGS if flags[name] is not None}
    columns = Columns(flags["column"], flags["covariate"], sizes, flags["aggregate"])
    columns = columns._replace(are_labels=settings["noise"] == Categorical.name)
    denoise_table(request, columns, outputs, settings)


def _check_answers(flags: dict[str, Any], log: bool) -> None:
    if flags["aggregate"] is not None:
        _refuse(flags, _COLUMN_FLAGS, "the table of groups that --aggregate writes")
    elif flags["relative_to"] is not None:
        raise click.UsageError("--relative-to names a group; give --aggregate with it")
    if (limit := flags["exceed"]) is not None and not (0 if log else -math.inf) < limit < math.inf:
        kind = "a positive number, as the values are with --log" if log else "a finite number"
        raise click.UsageError(f"--exceed must be {kind}")


def _request(values: Path | None, flags: dict[str, Any], reading: dict[str, Any]) -> Request:
    """Settle which file holds the values and which the graph, and refuse flags that clash."""
    graph = flags["graph"]
    if values is not None and file_suffix(values) in _BARE_GRAPHS:
        raise click.UsageError(f"{values.name} has no values; give a table, and this as --graph")
    if values is not None and file_suffix(values) in _GRAPHS_WITH_VALUES:
        if graph not in (None, values):
            raise click.UsageError("VALUES is a network already, so leave --graph out")
        values, graph = None, values
    if values is None and graph is None:
        raise click.UsageError("give VALUES: a table, a map, an image, a folder or a network")
    holds_own_values = flags["on_edges"] and file_suffix(graph or "") not in _GRAPHS_WITH_VALUES
    if graph is not None and values in (None, graph) and (holds_own_values or is_map(graph)):
        values, graph = graph, None

    request = Request(values, graph, reading, **{name: flags[name] for name in _PLACE_FLAGS})
    if graph is not None and is_map(graph) and graph != request.map:
        raise click.UsageError("VALUES is a map already, so leave --graph out")
    if request.on_edges:
        if request.map is not None:
            raise click.UsageError("a map's lines are its nodes already, so leave --on-edges out")
        _refuse(flags, ("neighbors", "tolerance"), "--on-edges")
        if values is None or graph is None:
            _refuse(flags, ("id",), "links that hold their own values")
    elif graph is None or graph == request.map:
        kind = "a table with no --graph" if request.map is None else "a map"
        _refuse(flags, ("edge_weights", "edge_columns", "coordinates"), kind)
        if request.map is None and request.neighbors is None:
            _refuse(flags, ("tolerance",), "a series")
    else:
        _refuse(flags, ("neighbors", "tolerance"), "a network, which has its own edges")
        if request.map is not None:
            _refuse(flags, ("coordinates",), "a map, which has its own")
    if request.wide or request.time is not None:
        _check_time(request, flags)
    elif graph or request.map or request.on_edges or request.neighbors:
        _refuse(flags, ("date_format",), "a network or a map with no --time or --wide")
    return request


def _check_time(request: Request, flags: dict[str, Any]) -> None:
    flag = "--wide" if request.wide else "--time"
    if request.values is None or (request.wide and request.values == request.map):
        raise click.UsageError(f"{flag} needs a table as VALUES")
    _refuse(flags, ("covariate",), "a fit over time")
    if request.wide:
        _refuse(flags, ("id", "on_edges", *_SIZE_FLAGS), "--wide; use a long table and --time")
    has_own_graph = not request.wide and (request.map or request.on_edges or request.neighbors)
    if request.graph is None and not has_own_graph:
        raise click.UsageError(f"{flag} is for readings on a network or a map; give --graph")


def _refuse(flags: dict[str, Any], names: Iterable[str], kind: str) -> None:
    for name in names:
        if flags[name] not in (None, ()):
            raise click.UsageError(f"--{name.replace('_', '-')} does not apply to {kind}")
