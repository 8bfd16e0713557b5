"""A posterior as tables and as text."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

    from graphfuse.posterior.result import Posterior


def node_table(fit: Posterior, level: float) -> pd.DataFrame:
    """Tabulate the nodes."""
    record = fit._record
    lower, upper = record.interval(level)
    columns = {"node": fit.nodes, "observed": fit._observed, "mean": record.mean, "sd": record.sd}
    return _table(fit, columns | {"lower": lower, "upper": upper, "segment": fit._labels})


def segment_table(fit: Posterior, level: float) -> pd.DataFrame:
    """Tabulate the segments."""
    sizes = np.bincount(fit._labels)
    mean, lower, upper = fit._record.segment_levels(fit._labels, level)
    columns: dict[str, Any] = {"segment": np.arange(len(sizes)), "size": sizes}
    columns |= {"level": mean, "lower": lower, "upper": upper}
    if fit._graph._is_chain:
        entering = np.full(len(fit.nodes), np.nan)
        entering[fit.edges[:, 1]] = fit.change_probability
        start = sizes.cumsum() - sizes
        columns |= {"start": start, "stop": start + sizes, "change_probability": entering[start]}
    return _table(fit, columns)


def _table(fit: Posterior, columns: dict[str, Any]) -> pd.DataFrame:
    import pandas as pd

    n_channels, layout = len(fit._record.mean), fit._layout
    table = pd.DataFrame(
        {
            name: values.ravel() if values.ndim == 2 else np.tile(values, n_channels)
            for name, values in columns.items()
            if values is not None
        }
    )
    if layout.channel_axis is not None:
        names = layout.channel_names or range(n_channels)
        table.insert(1, "channel", np.repeat(names, len(table) // n_channels))
    return table


def summary(fit: Posterior) -> str:
    """Describe the fit, a fact to a line."""
    graph, record, checks = fit._graph, fit._record, fit.diagnostics
    facts = {
        "model": fit._model,
        "graph": f"{_count(graph.n_nodes, 'node')}, {_count(graph.n_edges, 'edge')}, "
        + _count(graph.n_components, "component"),
    }
    if fit._observed is not None and (missing := int(np.isnan(fit._observed).sum())):
        facts["missing"] = _count(missing, "value")
    n_chains, n_draws = record.stored.shape[:2]
    facts |= {
        "noise sd": ", ".join(f"{sigma:.4g}" for sigma in np.atleast_1d(fit.sigma)),
        "segments": f"{fit._labels.max() + 1:,}",
        "draws": f"{n_chains * n_draws:,} kept",
        "R-hat": f"{checks.rhat:.2f} median, {checks.max_rhat:.2f} worst"
        + ("" if checks.converged else " (not converged)"),
        "ESS": f"{checks.ess:,.0f} median, {checks.min_ess:,.0f} worst",
    }
    lines = [f"{name:10}{fact}" for name, fact in facts.items()]
    if len(fit._shares) > 1:
        for index, (name, weight) in enumerate(sorted(fit._shares, key=lambda share: -share[1])):
            lines.append(f"{'' if index else 'weights':10}{weight:.2f}  {name}")
    return "\n".join(lines)


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
