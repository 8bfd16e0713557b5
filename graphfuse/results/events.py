"""The table of a fit's episodes."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from graphfuse._types import Floats, Ints
from graphfuse.graph.topology import is_chain
from graphfuse.results.record import Record
from graphfuse.series.episodes import Episode, rises_and_falls, stuck_runs

if TYPE_CHECKING:
    import pandas as pd

PLACES = ["start", "peak", "end"]


def event_table(episodes: Sequence[Episode], sizes: Floats) -> pd.DataFrame:
    """Tabulate episodes by the numbers of their readings.

    `sizes` stacks the estimates with their bounds. A stuck reading has no size.
    """
    import pandas as pd

    kinds = np.array([episode.kind for episode in episodes], dtype=object)
    places = {name: np.array([getattr(one, name) for one in episodes], int) for name in PLACES}
    size, lower, upper = np.where(kinds == "stuck", np.nan, sizes)
    return pd.DataFrame({"kind": kinds, **places, "size": size, "lower": lower, "upper": upper})


def series_events(fit: Record, level: float) -> pd.DataFrame:
    """Tabulate the episodes of each channel of a series, by its labels."""
    import pandas as pd

    if fit.observed is None or fit.timeline is not None or not is_chain(fit.graph):
        raise ValueError(
            "events are found along a series or over time; for a graph, use segments()"
        )
    tables = []
    for channel, name in enumerate(fit.layout.channel_names or range(len(fit.mean))):
        episodes = find_episodes(fit, channel)
        table = event_table(episodes, sizes_of(fit, channel, episodes, level))
        if fit.layout.channel_axis is not None:
            table.insert(1, "channel", name)
        tables.append(table.assign(**{place: fit.graph.nodes[table[place]] for place in PLACES}))
    return pd.concat(tables, ignore_index=True)


def stretches_of(fit: Record, channel: int) -> Iterator[Ints]:
    """Yield the observed nodes of each unbroken stretch that is long enough for an episode."""
    seen = np.flatnonzero(~np.isnan(fit.readings[channel]))
    for nodes in np.split(seen, np.flatnonzero(np.diff(fit.graph.components[seen])) + 1):
        if len(nodes) >= 3:
            yield nodes


def find_episodes(fit: Record, channel: int) -> list[Episode]:
    """Return one channel's episodes in order. A fall to a stuck value is listed as stuck."""
    trend = fit.mean[channel] if fit.cycle is None else fit.mean[channel] - fit.cycle[channel]
    episodes = []
    for nodes in stretches_of(fit, channel):
        stuck = stuck_runs(fit.readings[channel, nodes]) if fit.has_noise_sd else []
        is_working = np.ones(len(nodes), bool)
        for run in stuck:
            is_working[run.start : run.end + 1] = False
        episodes += [run.moved(nodes) for run in stuck]
        if len(working := nodes[is_working]) >= 3:
            found = rises_and_falls(trend[working], fit.sd[channel, working])
            episodes += [episode.moved(working) for episode in found]
    return sorted(episodes, key=lambda episode: episode.start)


def sizes_of(
    fit: Record,
    channel: int,
    episodes: Sequence[Episode],
    level: float,
    in_own_units: Callable[[Floats], Floats] = np.asarray,
) -> Floats:
    """Return each episode's change from foot to peak, stacked with the ends of its interval."""
    if not episodes:
        return np.empty((3, 0))
    nodes = np.array([[one.peak for one in episodes], [one.foot for one in episodes]])
    stored = fit.stored[:, :, channel][..., nodes].reshape(-1, *nodes.shape)
    draws = np.broadcast_to(fit.offset, fit.mean.shape)[channel, nodes] + fit.unit[channel] * stored

    # The foot is moved along the background, with any cycle, to the time of the peak.
    drift = np.array([one.drift for one in episodes])
    if fit.cycle is not None:
        drift += fit.cycle[channel, nodes[0]] - fit.cycle[channel, nodes[1]]

    def change(values: Floats) -> Floats:
        return in_own_units(values[..., 0, :]) - in_own_units(values[..., 1, :] + drift)

    return fit.bounded(change(fit.mean[channel, nodes]), change(draws), level)
