"""What a fit found, for a reader who does not know the model."""

import numpy as np

from graphfuse._checks import count
from graphfuse.io.graphs.annotate import is_on_links
from graphfuse.plot.posterior import is_series
from graphfuse.report.course import LEVEL
from graphfuse.report.signals import Signal, is_grid
from graphfuse.results.record import Record


def node_noun(fit: Record) -> str:
    """Return what a reader would call one of a fit's nodes."""
    if is_grid(fit):
        return "pixel"
    if getattr(fit.space, "outlines", None) is not None:
        return "area"
    if getattr(fit.space, "routes", None) is not None or is_on_links(fit.space):
        return "link"
    return "point" if is_series(fit) else "node"


def plain_summary(signal: Signal) -> str:
    """Say what was read, what was found and how sure it is."""
    fit, columns = signal.fit, signal.columns
    what = count(fit.space.n_nodes, node_noun(fit))
    if signal.classes:
        return _of_classes(signal, what)
    if fit.timeline is not None:
        what += f" at {count(len(fit.timeline.times), 'time')}"
    if fit.observed is None:
        sentences = [f"These are the estimates of {count(fit.graph.n_nodes, 'coefficient')}."]
    elif fit.has_noise_sd:
        sentences = [f"These are estimates of the true values behind the readings of {what}."]
        noise = fit.sigmas[..., signal.channel].mean()
        size = f"a factor of {10**noise:.3g}" if signal.log else _short(noise)
        sentences.append(f"A reading is typically off by about {size}.")
    else:
        sentences = [f"These are estimates of the true rates behind the counts of {what}."]
    is_unknown = np.isnan(fit.mean[signal.channel])
    if fit.observed is not None:
        if n_filled := (np.isnan(fit.observed[signal.channel]) & ~is_unknown).sum():
            sentences.append(f"The estimates fill in {count(n_filled, 'missing reading')}.")
        if is_unknown.any():
            values = count(is_unknown.sum(), "value")
            sentences.append(f"There is no estimate of {values}, cut off from every reading.")
    if "lower" in columns and np.isfinite(mean := columns["mean"]).any():
        low, high = (_short(end, signal.digits - 1) for end in (np.nanmin(mean), np.nanmax(mean)))
        reach = _short(np.nanmedian(columns["upper"] - columns["lower"]) / 2)
        sentences.append(
            f"Estimates run from {low} to {high}, and a typical one is good to ±{reach} "
            f"(its {LEVEL:.0%} interval)."
        )
    n_segments, n_parts = int(fit.labels.max()) + 1, fit.graph.n_components
    if n_segments > n_parts:
        whole = "them" if n_parts == 1 else f"the {n_parts:,} separate parts"
        sentences.append(f"Abrupt changes divide {whole} into {n_segments:,} segments.")
    else:
        sentences.append("No abrupt change between neighbours stands out.")
    if not fit.diagnostics.converged:
        sentences.append("Take care: the computation had not settled, so the intervals are rough.")
    return " ".join(sentences)


def _of_classes(signal: Signal, what: str) -> str:
    wrong, chances = signal.columns["wrong"], signal.columns["probability"]
    sentences = [f"These are the likeliest classes of {what}."]
    if (is_missing := np.isnan(wrong)).any():
        sentences.append(
            f"They fill in {count(is_missing.sum(), 'missing label')}, of which about "
            f"{chances[is_missing].mean():.0%} should be right."
        )
    n_suspect, given = (wrong > 0.5).sum(), count((~is_missing).sum(), "label")
    suspects = count(n_suspect, "is", "are") if n_suspect else "none is"
    sentences.append(f"Of the {given} given, {suspects} more likely wrong than right.")
    return " ".join(sentences)


def _short(value: float, digits: int = 2) -> str:
    return f"{float(f'{value:.{digits}g}'):,.15g}"
