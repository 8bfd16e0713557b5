"""The table of a fit's incidents and faults over time."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from graphfuse._types import Floats, Ints
from graphfuse.panels.faults import stuck_cells
from graphfuse.panels.incidents import Incident, departures_of, find_incidents
from graphfuse.results.events import PLACES, event_table
from graphfuse.results.record import Record
from graphfuse.series.episodes import Episode

if TYPE_CHECKING:
    import pandas as pd

_STUCK_READING = 3.0
"""For the order of the table, a reading lost to a fault counts as a departure of this many sds."""


def events_over_time(fit: Record, level: float) -> pd.DataFrame:
    """Tabulate each channel's events, the most important first."""
    import pandas as pd

    assert fit.timeline is not None
    space, times = fit.timeline
    tables = []
    for channel, name in enumerate(fit.layout.channel_names or range(len(fit.mean))):
        incidents, usual = incidents_of(fit, channel)
        episodes = [_in_time(incident, len(times)) for incident in incidents]
        peaks = np.array([incident.peak for incident in incidents], dtype=int)
        table = event_table(episodes, _sizes(fit, channel, peaks, usual[peaks], level))
        table = table.assign(**{place: times[table[place]] for place in PLACES})
        table["nodes"] = _tuples(
            [space.nodes[np.unique(one.cells // len(times))] for one in incidents]
        )
        if fit.layout.channel_axis is not None:
            table.insert(1, "channel", name)
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def incidents_of(fit: Record, channel: int) -> tuple[list[Incident], Floats]:
    """Return a channel's incidents and stuck spells, and what each cell would usually read."""
    shape = fit.space.n_nodes, -1
    readings, mean, sd = (rows[channel].reshape(shape) for rows in (fit.readings, fit.mean, fit.sd))
    is_stuck = stuck_cells(readings, are_counts=not fit.has_noise_sd)
    seen = ~np.isnan(readings) & ~is_stuck
    cycle = None if fit.cycle is None else fit.cycle[channel].reshape(shape)
    rest = np.nan_to_num(mean if cycle is None else mean - cycle)
    if not fit.has_noise_sd:  # Rates change by factors.
        rest, sd = np.log(rest + 1e-300), sd / (mean + 1e-300)
    departures = departures_of(rest, seen, has_cycle=cycle is not None)
    usual = mean - departures if fit.has_noise_sd else mean * np.exp(-departures)
    incidents = find_incidents(fit.graph, departures, np.nan_to_num(sd), cycle, seen)
    incidents += _stuck_incidents(np.flatnonzero(is_stuck), readings)
    return sorted(incidents, key=lambda incident: -incident.importance), usual.ravel()


def segment_extents(fit: Record) -> dict[str, Any]:
    """Return the first and last time of each segment, and its nodes."""
    assert fit.timeline is not None
    space, times = fit.timeline
    order = np.argsort(fit.labels, kind="stable")
    segments = np.split(order, np.bincount(fit.labels).cumsum()[:-1])
    return {
        "start": times[[(cells % len(times)).min() for cells in segments]],
        "end": times[[(cells % len(times)).max() for cells in segments]],
        "nodes": _tuples([space.nodes[np.unique(cells // len(times))] for cells in segments]),
    }


def with_nodes_as_text(table: pd.DataFrame, most: int | None = None) -> pd.DataFrame:
    """Spell out a table's tuples of nodes, or only the `most` first of each."""
    if "nodes" not in table:
        return table
    texts = []
    for nodes in table["nodes"]:
        named = "; ".join(map(str, nodes[:most]))
        texts.append(named if nodes[:most] == nodes else f"{named}; …")
    return table.assign(nodes=texts)


def _stuck_incidents(cells: Ints, readings: Floats) -> list[Incident]:
    """A spell ends with its node, or at the next reading that is sound or has another value."""
    values = readings.ravel()
    number = np.cumsum(~np.isnan(values))[cells]
    is_new = (np.diff(number) > 1) | (np.diff(cells // readings.shape[1]) > 0)
    spells = np.split(cells, np.flatnonzero(is_new | (np.diff(values[cells]) != 0)) + 1)
    return [
        Incident("stuck", one, int(one[0]), _STUCK_READING * len(one)) for one in spells if len(one)
    ]


def _in_time(incident: Incident, n_times: int) -> Episode:
    steps, peak = incident.cells % n_times, incident.peak % n_times
    return Episode(incident.kind, int(steps.min()), peak, int(steps.max()), foot=peak)


def _sizes(fit: Record, channel: int, peaks: Ints, usual: Floats, level: float) -> Floats:
    if not len(peaks):
        return np.empty((3, 0))
    stored = fit.stored[:, :, channel][..., peaks].reshape(-1, len(peaks))
    draws = np.broadcast_to(fit.offset, fit.mean.shape)[channel, peaks] + fit.unit[channel] * stored
    return fit.bounded(fit.mean[channel, peaks] - usual, draws - usual, level)


def _tuples(groups: list[Any]) -> Any:
    return np.fromiter((tuple(group.tolist()) for group in groups), object, len(groups))
