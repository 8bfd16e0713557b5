"""A posterior as tables, as text and as HTML."""

from __future__ import annotations

import html
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from graphfuse._checks import count
from graphfuse.graph.labels import name_some
from graphfuse.graph.topology import is_chain
from graphfuse.results.classes import class_columns, class_segment_columns
from graphfuse.results.incidents import segment_extents
from graphfuse.results.lines import slopes, start_bounds
from graphfuse.results.record import Record, central_range

if TYPE_CHECKING:
    import pandas as pd

_ROWS_SHOWN = 12


def node_table(fit: Record, level: float) -> pd.DataFrame:
    """Tabulate the nodes."""
    if fit.classes is not None:
        return _plain_frame({"node": fit.graph.nodes} | class_columns(fit))
    lower, upper = fit.interval(level)
    columns = {"node": fit.graph.nodes, "observed": fit.observed, "mean": fit.mean, "sd": fit.sd}
    table = frame_of(fit, columns | {"lower": lower, "upper": upper, "segment": fit.labels})
    if fit.timeline is not None:
        space, times = fit.timeline
        table["node"] = np.tile(np.repeat(space.nodes, len(times)), len(fit.mean))
        table.insert(1, "time", np.tile(times, space.n_nodes * len(fit.mean)))
    return table


def segment_table(fit: Record, level: float) -> pd.DataFrame:
    """Tabulate the segments."""
    if fit.classes is not None:
        return _plain_frame(class_segment_columns(fit))
    sizes = np.bincount(fit.labels)
    mean, lower, upper = fit.segment_levels(level)
    columns: dict[str, Any] = {"segment": np.arange(len(sizes)), "size": sizes}
    columns |= {"level": mean, "lower": lower, "upper": upper}
    if fit.timeline is not None and not is_chain(fit.graph):
        columns |= segment_extents(fit)
    if is_chain(fit.graph):
        start = sizes.cumsum() - sizes
        columns |= {
            "start": start,
            "stop": start + sizes,
            "change_probability": fit.entering[start],
        }
    if is_chain(fit.graph) and fit.observed is not None:
        columns |= zip(("slope", "slope_lower", "slope_upper"), slopes(fit, level), strict=True)
        columns |= zip(("start_lower", "start_upper"), start_bounds(fit, start, level), strict=True)
    return frame_of(fit, columns)


def coefficient_table(fit: Record, level: float) -> pd.DataFrame:
    """Tabulate the covariates."""
    draws = np.empty((2, len(fit.mean), 0)) if fit.coefficients is None else fit.coefficients
    lower, upper = central_range(draws, level)
    columns = {"covariate": np.array(fit.covariates, dtype=object), "mean": draws.mean(axis=0)}
    return frame_of(fit, columns | {"sd": draws.std(axis=0), "lower": lower, "upper": upper})


def _plain_frame(columns: dict[str, Any]) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(columns)


def frame_of(fit: Record, columns: dict[str, Any]) -> pd.DataFrame:
    """Tabulate columns, repeating for each channel those that have no row per channel."""
    import pandas as pd

    n_channels, layout = len(fit.mean), fit.layout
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


def summary(fit: Record) -> str:
    """Describe the fit, a fact to a line."""
    return "\n".join(
        f"{name:10}" + fact.replace("\n", f"\n{'':10}") for name, fact in facts_of(fit).items()
    )


def series_summary(fit: Record, log: bool) -> str:
    """Describe one sample of `segment`, with its findings indented below."""
    n_changes = int(np.diff(fit.labels[fit.graph.edges]).astype(bool).sum())
    line = f"{count(fit.graph.n_nodes, 'reading')}, {count(n_changes, 'change point')}"
    if fit.has_noise_sd:
        line += f", noise scale {fit.sigmas.mean():.3g}{' (log10)' * log}"
    return "\n  ".join([line, *fit.findings])


def as_html(title: str, facts: Mapping[str, str], table: pd.DataFrame | None = None) -> str:
    """Lay out facts, and the two ends of a table, for a notebook."""
    cell = 'style="text-align: left; vertical-align: top; white-space: pre-wrap"'
    rows = "".join(
        f"<tr><th {cell}>{html.escape(name)}</th><td {cell}>{html.escape(fact)}</td></tr>"
        for name, fact in facts.items()
    )
    below = "" if table is None else table.to_html(index=False, max_rows=_ROWS_SHOWN, border=0)
    # The classes keep MathJax from typesetting a name that holds dollar signs.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><b>{html.escape(title)}</b>'
        f"<table>{rows}</table>{below}</div>"
    )


def facts_of(fit: Record) -> dict[str, str]:
    """Return what a summary says, by heading."""
    graph, checks = fit.space, fit.diagnostics
    facts = {
        "model": fit.model,
        "graph": f"{count(graph.n_nodes, 'node')}, {count(graph.n_edges, 'edge')}, "
        + count(graph.n_components, "component"),
    }
    if fit.timeline is not None:
        facts["times"] = f"{len(fit.timeline.times):,}"
    if fit.observed is not None and (missing := int(np.isnan(fit.observed).sum())):
        facts["missing"] = count(missing, "value")
    n_chains, n_draws = fit.stored.shape[:2]
    facts |= {
        "found": "\n".join(fit.findings),
        "effects": _effects(fit),
        "noise sd": ", ".join(f"{sigma:.4g}" for sigma in fit.sigmas.mean(axis=(0, 1)))
        * fit.has_noise_sd,
        "segments": f"{fit.labels.max(initial=0) + 1:,}",
        "draws": f"{n_chains * n_draws:,} kept",
        "R-hat": f"{checks.rhat:.2f} median, {checks.max_rhat:.2f} worst"
        + ("" if checks.converged else " (not converged)"),
        "ESS": f"{checks.ess:,.0f} median, {checks.min_ess:,.0f} worst",
    }
    if not fit.labels.size:  # Only the estimate was computed.
        facts |= dict.fromkeys(("segments", "draws", "R-hat", "ESS"), "")
    if fit.classes is not None:  # They have no chains.
        facts |= dict.fromkeys(("missing", "draws", "R-hat", "ESS"), "")
        facts["classes"] = name_some(fit.classes, _ROWS_SHOWN)
        facts["labelled"] = count(np.isfinite(fit.readings[0]).sum(), "node")
    if fit.shares:
        ranked = sorted(fit.shares, key=lambda share: -share[1])
        facts["weights"] = "\n".join(f"{weight:.2f}  {name}" for name, weight in ranked)
    return {name: fact for name, fact in facts.items() if fact}


def _effects(fit: Record) -> str:
    if len(fit.covariates) > 2 * _ROWS_SHOWN:
        return f"{len(fit.covariates):,} covariates; see coefficients()"
    if fit.coefficients is None or len(fit.mean) > 1:
        return ", ".join(fit.covariates)
    rows = zip(fit.covariates, fit.coefficients[:, 0].T, strict=True)
    return "\n".join(f"{name}: {draws.mean():.4g} ± {draws.std():.2g}" for name, draws in rows)
