"""Fits on a table's rows, written out: as a table, a network or a map."""

from pathlib import Path
from typing import Any

import numpy as np

from graphfuse.cli.outputs import Outputs
from graphfuse.cli.sources import Request, Source
from graphfuse.graph.topology import is_chain
from graphfuse.io.atomic import rehearsal
from graphfuse.io.graphs.annotate import write_graphml, write_links_graphml
from graphfuse.io.logarithms import raised, sd_of
from graphfuse.io.maps.writer import DRIVERS, write_map
from graphfuse.io.tables.rounding import rounded, shortened
from graphfuse.io.tables.writer import check_table_path, write_table
from graphfuse.io.text import file_suffix
from graphfuse.results.answers import exceedance
from graphfuse.results.incidents import with_nodes_as_text
from graphfuse.results.posterior import Posterior, record_of
from graphfuse.results.readings import standardised_residuals

_LINK_COLUMNS = ("source", "target", "key")


def check_result_path(path: Path | None, request: Request) -> None:
    """Refuse a kind of file that these inputs cannot fill."""
    if request.wide or request.time is not None:
        check_table_path(path)
    elif path is not None and path.suffix.lower() in DRIVERS:
        if request.map is None:
            raise ValueError(f"cannot write {path.name} with no shapes; give a map as --graph")
    elif not _is_graphml(path):
        check_table_path(path)


def rehearse_results(path: Path | None, source: Source, n_signals: int) -> None:
    """Try the writer on the input, so that what it cannot hold is refused before the fit."""
    if path is not None and path.suffix.lower() in DRIVERS:
        assert source.features is not None
        layer, rows = source.features
        with rehearsal(path) as scratch:
            write_map(layer, {"mean": np.zeros(len(rows))}, rows, scratch)
    elif not _is_graphml(path):
        check_table_path(path, n_signals * source.rows.size)


def write_results(fits: dict[str, Posterior], source: Source, to: Outputs, named: bool) -> None:
    """Write the fits. If `named`, they are stacked in a table, and side by side elsewhere."""
    import pandas as pd

    path, tables = to.result, {name: _table(fit, to) for name, fit in fits.items()}
    if path is None or not (_is_graphml(path) or path.suffix.lower() in DRIVERS):
        table = pd.concat(tables, names=["signal"]).reset_index(level=0, drop=not named)
        write_table(table if source.network is None else _with_ends(table), path)
        return
    suffixes = {name: f"_{name}" if len(fits) > 1 else "" for name in fits}
    columns = {
        column + suffixes[name]: table[column].to_numpy()
        for name, table in tables.items()
        for column in table.columns.drop("node")
    }
    if not _is_graphml(path):
        assert source.features is not None
        write_map(source.features[0], columns, source.features[1], path)
    elif source.network is not None:
        write_links_graphml(source.network, columns, path)
    else:
        changes = {
            f"change_probability{suffixes[name]}": shortened(fit.change_probability)
            for name, fit in fits.items()
        }
        write_graphml(source.graph, columns, changes, path)


def check_has_events(source: Source) -> None:
    """Refuse, before the fit, a graph on which there can be none."""
    if source.times is None and not is_chain(source.graph):
        raise ValueError("--events is for a series, or for readings over time")


def write_events(fits: dict[str, Posterior], path: Path, named: bool) -> None:
    """Write the fits' events in one table, with each one's nodes in one cell."""
    import pandas as pd

    tables = {name: fit.events() for name, fit in fits.items()}
    table = pd.concat(tables, names=["signal"]).reset_index(level=0, drop=not named)
    write_table(rounded(with_nodes_as_text(table)), path)


def _is_graphml(path: Path | None) -> bool:
    return path is not None and file_suffix(path) == ".graphml"


def _table(fit: Posterior, to: Outputs) -> Any:
    table, record = fit.to_frame(), record_of(fit)
    if to.predictive:
        table["predict_lower"], table["predict_upper"] = record.predict_interval(0.95)[:, 0]
    if to.exceed is not None:
        table["exceedance"] = exceedance(record, np.log10(to.exceed) if to.log else to.exceed)[0]
    if to.residuals:
        table["residual"] = standardised_residuals(record)[0]
    if to.log:
        levels = ["mean", "lower", "upper", *["predict_lower", "predict_upper"] * to.predictive]
        table[levels] = 10.0 ** table[levels]
        table["observed"] = raised(table["observed"].to_numpy())
        (table["sd"],) = sd_of(record, log=True)
    return rounded(table, observed=not record.has_noise_sd)  # Counts are shown as rates.


def _with_ends(table: Any) -> Any:
    """Spread each link's label over columns, which can be joined to the input or read again."""
    place, table = table.columns.get_loc("node"), table.copy()
    parts = zip(*table.pop("node"), strict=True)
    for offset, (name, cells) in enumerate(zip(_LINK_COLUMNS, parts, strict=False)):
        table.insert(place + offset, name, np.fromiter(cells, dtype=object))
    return table
