"""Questions put to a fit's joint draws: exceedance, ranks, and the totals of groups."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphfuse._checks import count, warn
from graphfuse._types import Floats, Ints
from graphfuse.graph.labels import find_labels, name_some
from graphfuse.mcmc.diagnostics import rank_ranges
from graphfuse.mcmc.schedule import FEWEST_KEPT
from graphfuse.results.groups import read_groups, read_thresholds
from graphfuse.results.record import Record, central_range, fall_short

Columns = dict[str, NDArray[Any]]


def exceedance(fit: Record, threshold: Any) -> Floats:
    """Return the probability that each value lies above its threshold, as (channels, nodes)."""
    from scipy.special import ndtr

    limits = read_thresholds(fit, threshold)
    is_rough = fit.n_draws < FEWEST_KEPT
    if is_rough and fit.has_noise_sd:
        _warn_of_few_draws(fit, "the probabilities take each estimate's error to be normal")
        with np.errstate(divide="ignore", invalid="ignore"):
            chance = np.where(fit.sd > 0, ndtr((fit.mean - limits) / fit.sd), fit.mean > limits)
    else:
        if is_rough:
            _warn_of_few_draws(fit, "the probabilities are rough")
        chance = sum((draw > limits for draw in fit.each_draw()), np.zeros(1)) / fit.n_draws
    return np.where(np.isnan(fit.mean + limits), np.nan, chance)


def ranks(fit: Record, level: float) -> Columns:
    """Rank the nodes from the highest down, or over time their averages.

    Nodes that a draw ties may take any of their ranks, so the interval spans them all.
    """
    if fall_short(fit.n_draws, level):
        _warn_of_few_draws(fit, "the intervals of the ranks are too narrow")
    mean, draws = fit.mean, fit.each_draw()
    if fit.timeline is not None:
        groups = np.arange(fit.graph.n_nodes) // len(fit.timeline.times)
        mean, averages = fit.group_averages(groups)
        draws = iter(averages)
    best, worst = np.empty((2, fit.n_draws, *mean.shape), dtype=np.int32)
    for number, draw in enumerate(draws):
        best[number], worst[number] = rank_ranges(-draw)  # NaN sorts last.
    rank = rank_ranges(-mean)[0]
    lower = np.minimum(np.floor(central_range(best, level)[0]), rank)
    upper = np.maximum(np.ceil(central_range(worst, level)[1]), rank)
    columns = {"rank": rank, "lower": lower.astype(np.int64), "upper": upper.astype(np.int64)}
    if (is_unknown := np.isnan(mean)).any():
        columns = {name: np.where(is_unknown, np.nan, values) for name, values in columns.items()}
    return {"node": fit.space.nodes, **columns}


def aggregate(fit: Record, by: Any, level: float, relative_to: Any) -> Columns:
    """Return the average and the total of each group, less those of `relative_to`."""
    groups, names = read_groups(fit, by)
    reference = None if relative_to is None else _find_group(names, relative_to)
    if (is_unknown := np.isnan(fit.mean).any(axis=0) & (groups >= 0)).any():
        nodes = count(int(is_unknown.sum()), "value has", "values have")
        warn(f"{nodes} no estimate, and so no part in any group's size, mean or total")
        groups = np.where(is_unknown, -1, groups)
    if fit.is_approximated(level):
        _warn_of_few_draws(fit, "the intervals take each group's error to be normal")
    elif fall_short(fit.n_draws, level):
        _warn_of_few_draws(fit, "the intervals are too narrow")

    mean, draws = fit.group_averages(groups, len(names))
    amounts = np.array([_sums(groups, row, len(names)) for row in fit.amounts])
    columns = {"group": names, "size": _sums(groups, None, len(names))}
    for headings, factor in (
        (("mean", "lower", "upper"), 1.0),
        (("total", "total_lower", "total_upper"), amounts),
    ):
        centre, scatter = mean * factor, draws * factor
        if reference is not None:
            centre, scatter = centre - centre[..., [reference]], scatter - scatter[..., [reference]]
        bounds = fit.bounded(centre, scatter, level)
        columns |= zip(headings, fit.floored(bounds) if reference is None else bounds, strict=True)
    return columns


def _sums(groups: Ints, values: Floats | None, n_groups: int) -> NDArray[Any]:
    return np.bincount(groups + 1, values, n_groups + 1)[1:]


def _find_group(names: NDArray[Any], name: Any) -> int:
    if (position := int(find_labels(names, [name])[0])) < 0:
        raise ValueError(f"relative_to={name!r} is no group; they are {name_some(names, 10)}")
    return position


def _warn_of_few_draws(fit: Record, consequence: str) -> None:
    warn(
        f"the fit keeps only {count(fit.n_draws, 'draw')}, so {consequence}; "
        "raise draws=, or if the graph is large, fit the part of it that matters"
    )
