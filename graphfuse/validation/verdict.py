"""The table of scores, and what it says in words."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from graphfuse._types import Floats, Ints
from graphfuse.validation.laws import LEVEL, Scores
from graphfuse.validation.rivals import OVERALL
from graphfuse.validation.scoring import OURS, Held

# A difference counts once it passes this many standard errors.
_SURE = 2.0
# Among many readings any departure is sure, but a coverage this near the level is of no matter.
_NEAR_ENOUGH = 0.025


class Comparison(pd.DataFrame):
    """A frame that shows its verdict below it. What is derived from it is a plain frame."""

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n{self.attrs.get('verdict', '')}"

    def _repr_html_(self) -> str:
        return f"{super()._repr_html_()}<p>{self.attrs.get('verdict', '')}</p>"


def compare(
    held: Held,
    scores: Mapping[str, Scores],
    readings: str = "readings",
    intervals: str = "intervals",
) -> pd.DataFrame:
    """Tabulate each method, with the standard errors of its differences from ours."""
    shares, ours = held.weights / held.weights.mean(), scores[OURS]
    squares = {name: shares * (one.guesses - held.values) ** 2 for name, one in scores.items()}
    rmse = {name: np.sqrt(own.mean()) for name, own in squares.items()}
    rows = {
        name: {
            "rmse": rmse[name],
            "log_score": own.log_densities.mean(),
            "coverage": own.inside.mean(),
            # A difference of roots is the difference of their squares over their sum.
            "rmse_se": standard_error(squares[name] - squares[OURS], held.blocks)
            / (rmse[name] + rmse[OURS] or 1.0),
            "log_score_se": standard_error(own.log_densities - ours.log_densities, held.blocks),
        }
        for name, own in scores.items()
    }
    table = Comparison(pd.DataFrame.from_dict(rows, orient="index").rename_axis("method"))
    table.attrs["verdict"] = (
        f"On {readings} that it had not seen, the fit {_of_errors(table)}; its {LEVEL:.0%} "
        f"{intervals} {_of_intervals(ours.inside, held.blocks)}, with {ours.inside.mean():.1%} of "
        f"those {readings} inside."
    )
    return table


def standard_error(values: Floats, blocks: Ints) -> float:
    """Return the standard error of a mean, when only separate blocks are independent."""
    sums = np.bincount(blocks, values - values.mean())
    n_blocks = len(np.unique(blocks))
    return float(np.sqrt((sums**2).sum() * n_blocks / max(n_blocks - 1, 1)) / len(values))


def _of_errors(table: pd.DataFrame) -> str:
    ours, rivals = table.loc[OURS, "rmse"], table.drop(OURS)
    best = rivals["rmse"].idxmin()

    def lead(rival: str) -> int:
        gap = rivals.loc[rival, "rmse"] - ours
        return int(np.sign(gap)) if abs(gap) > _SURE * rivals.loc[rival, "rmse_se"] else 0

    def share(rival: str) -> str:
        return f"{abs(1 - ours / rivals.loc[rival, 'rmse']):.1%}"

    if lead(OVERALL) <= 0:
        worse = f", and worse than {_named(best)}" if lead(best) < 0 and best != OVERALL else ""
        return f"is no better than the overall mean{worse}"
    if lead(best) > 0:
        return f"helps: it errs {share(best)} less than the best rival, {_named(best)}"
    standing = "worse" if lead(best) < 0 else "no better"
    return f"beats the overall mean by {share(OVERALL)}, but is {standing} than " + (_named(best))


def _named(rival: str) -> str:
    return rival if rival == "interpolation" else f"the {rival}"


def _of_intervals(inside: Floats, blocks: Ints) -> str:
    coverage = inside.mean()
    by_chance = np.sqrt(LEVEL * (1 - LEVEL) / len(inside))
    if abs(coverage - LEVEL) <= max(
        _SURE * max(standard_error(inside, blocks), by_chance), _NEAR_ENOUGH
    ):
        return "hold"
    return "are too narrow" if coverage < LEVEL else "are wider than they need be"
