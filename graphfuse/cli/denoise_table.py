"""``graphfuse denoise`` on a network, a map or a series."""

from collections.abc import Sequence
from itertools import chain
from typing import Any, NamedTuple

from graphfuse._types import Floats
from graphfuse.cli.groups import find_groups, find_reference, write_groups
from graphfuse.cli.outputs import Outputs
from graphfuse.cli.reporting import finish_batch, say
from graphfuse.cli.results import (
    check_has_events,
    check_result_path,
    rehearse_results,
    write_events,
    write_results,
)
from graphfuse.cli.sources import (
    Request,
    Source,
    locate,
    open_values,
    warn_of_coordinates,
    with_network_columns,
)
from graphfuse.cli.time_sources import locate_long, read_wide
from graphfuse.cli.validation import validate
from graphfuse.denoising.batch import Job, run_batch
from graphfuse.io.logarithms import logarithms
from graphfuse.io.tables import node_values
from graphfuse.io.tables.class_labels import label_values, only_label_column, pointing_to_labels
from graphfuse.io.tables.measured_columns import measured_names
from graphfuse.io.tables.reader import Table
from graphfuse.io.tables.writer import check_table_path

Jobs = dict[str, Job | ValueError]


class Columns(NamedTuple):
    """The columns of a table, by the part that they play in the model."""

    values: Sequence[str]
    covariates: Sequence[str]
    sizes: dict[str, str]
    """For each argument of `denoise` that takes a number per reading, its column."""
    groups: str | None = None
    """What ``--aggregate`` names: a column, or an attribute of the graph."""
    are_labels: bool = False


def denoise_table(
    request: Request, asked: Columns, outputs: Outputs, settings: dict[str, Any]
) -> None:
    """Fit each chosen column of the values, or of the graph's attributes if there is no table."""
    check_result_path(outputs.result, request)
    if asked.groups is not None:
        check_table_path(outputs.result)
    with outputs.staged([request.values, request.graph, request.coordinates]) as drafts:
        source, jobs = (_wide_jobs if request.wide else _column_jobs)(request, asked, outputs.log)
        if asked.groups is None:
            rehearse_results(outputs.result, source, len(jobs))
        else:
            groups = find_groups(source, asked.groups)
            find_reference(groups, outputs.relative_to)
        if outputs.events is not None:
            check_has_events(source)
        if is_batch := len(jobs) > 1:
            outputs.check_batch()
        checks = validate(jobs, source.graph, settings, outputs.log) if outputs.validate else []
        fits = {name: drafts.noted(fit) for name, fit in run_batch(jobs, source.graph, settings)}
        drafts.keep({name if is_batch else "": fit for name, fit in fits.items()})
        if drafts.events is not None:
            write_events(fits, drafts.events, named=is_batch)
        if asked.groups is None:
            write_results(fits, source, drafts, named=is_batch)
        else:
            write_groups(fits, groups, drafts, named=is_batch)
    for name, fit in fits.items():
        say(outputs.brief(name, fit) if is_batch else fit.summary(), outputs.quiet)
    for check in checks:
        say(check)
    finish_batch(len(jobs) - len(fits))


def _column_jobs(request: Request, asked: Columns, log: bool) -> tuple[Source, Jobs]:
    opened = open_values(request)
    find = locate if request.time is None else locate_long
    named = [name for name in (*asked.values, *asked.covariates) if "*" not in name]
    named += asked.sizes.values()
    # On links, a name that the table lacks may be one of the network's.
    own = [n for n in named if not request.on_edges or n.isdecimal() or opened.table.find(n)]
    if asked.groups is not None and opened.table.find(asked.groups) and request.time is None:
        own.append(asked.groups)
    source = with_network_columns(find(opened, request, [*map(opened.table.name, own)]), named)
    columns = _choose_columns(source.table, asked, source.roles)
    warn_of_coordinates(source, list(columns.values))
    return source, {name: _job(source, name, columns, log) for name in columns.values}


def _wide_jobs(request: Request, asked: Columns, log: bool) -> tuple[Source, Jobs]:
    source, readings = read_wide(request, asked.values)
    name = source.table.source
    return source, {name: _labelled(source, logarithms(readings, name) if log else readings, {})}


def _choose_columns(table: Table, asked: Columns, roles: dict[str, list[str]]) -> Columns:
    """Expand the patterns, guess the values if they were not named, and say what was chosen."""
    sizes = {argument: table.name(name) for argument, name in asked.sizes.items()}
    others: list[str | None] = [*chain(*roles.values()), *sizes.values()]
    others.append(asked.groups and table.find(asked.groups))
    plain = [table.name(name) for name in asked.values if "*" not in name]
    # A bare * means whatever is left, so it must wait until the values are known.
    narrow = [pattern for pattern in asked.covariates if pattern != "*"]
    unfitted = [*others, *node_values.covariate_names(table, narrow, [*others, *plain])]
    values = node_values.match_columns(table, asked.values, unfitted, measured_names)
    only_column = only_label_column if asked.are_labels else node_values.only_value_column
    values = values or [only_column(table, unfitted)]
    covariates = node_values.covariate_names(table, asked.covariates, [*others, *values])
    if both := [name for name in covariates if name in values]:
        raise table.error(f"column {both[0]!r} cannot be both the values and a covariate")
    parts = roles | {argument: [name] for argument, name in sizes.items()}
    node_values.report_columns(table, values, parts | {"covariates": covariates})
    return Columns(values, covariates, sizes, are_labels=asked.are_labels)


def _job(source: Source, name: str, columns: Columns, log: bool) -> Job | ValueError:
    table, rows = source.table, source.rows

    def numbers(column: str) -> Floats:
        return node_values.take_rows(table.numbers(column), rows)

    options: dict[str, Any] = {key: numbers(column) for key, column in columns.sizes.items()}
    if columns.covariates:
        options["covariates"] = {
            column: node_values.covariate_values(table, column, rows)
            for column in columns.covariates
        }
    if columns.are_labels:
        return _labelled(source, label_values(table, name, rows), options)
    try:
        values = logarithms(numbers(name), name) if log else numbers(name)
    except ValueError as error:
        return pointing_to_labels(error, table, name)
    return _labelled(source, values, options)


def _labelled(source: Source, values: Floats, options: dict[str, Any]) -> Job:
    import pandas as pd

    nodes, weights = (
        pd.Index(source.graph.nodes, source.graph.nodes.dtype),
        options.pop("weights", None),
    )
    if source.times is None:
        return Job(pd.Series(values, nodes), weights, options=options)
    y = pd.DataFrame(values, nodes, pd.Index(source.times, source.times.dtype))
    return Job(y, weights, options=options | {"time_axis": 1})
