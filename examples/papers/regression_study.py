"""What the reproductions of the three regression papers share."""

import argparse
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import joblib
import numpy as np

import graphfuse as gf


def parse_arguments(description: str, replications: int, parts: Sequence[str]):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--replications", type=int, help=f"data sets (default {replications})")
    parser.add_argument("--baselines", type=int, help="use only this many for the other methods")
    parser.add_argument("--quick", action="store_true", help="two data sets and short chains")
    parser.add_argument("--only", choices=parts, action="append", help="run just this part")
    parser.add_argument("--data", type=Path, help="a folder with the data; else it is downloaded")
    parser.add_argument("--figures", type=Path, help="a folder to draw into")
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    arguments.replications = arguments.replications or (2 if arguments.quick else replications)
    arguments.baselines = arguments.baselines or arguments.replications
    # Quick mode stays offline, so it skips the real data unless they are given.
    offline = {"soil", "cgh"} if arguments.quick and not arguments.data else set()
    arguments.parts = arguments.only or [part for part in parts if part not in offline]
    draws = 100 if arguments.quick else 1000
    arguments.effort = {"chains": 1, "draws": draws, "warmup": draws // 2, "progress": False}
    return arguments


def replicate(score: Callable[[int], Iterable], count: int, n_jobs: int) -> np.ndarray:
    """Return `score(0)`, `score(1)`, ... as rows."""
    calls = (joblib.delayed(quietly)(score, index) for index in range(count))
    return np.array(joblib.Parallel(n_jobs)(calls))


def quietly(function: Callable, *arguments, **options):
    """Call without the warnings of single short chains, whose errors the tables include."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gf.GraphfuseWarning)
        return function(*arguments, **options)


def beside(scores: np.ndarray, published: Sequence[float], digits: int = 3) -> list[str]:
    """Format each measure as "ours (published)", with the first one's standard error and ratio."""
    means, error = scores.mean(axis=0), scores[:, 0].std() / np.sqrt(max(len(scores) - 1, 1))
    cells = [
        f"{ours:.{digits}f} ({theirs:.{digits}f})"
        for ours, theirs in zip(means, published, strict=True)
    ]
    first = cells[0].replace(" (", f" ± {error:.{digits}f} (")
    return [first, f"{means[0] / published[0]:.2f}", *cells[1:]]


def print_header(title: str, *columns: str) -> None:
    print(f"\n{title}\n")
    print_row(*columns)
    print_row(*["---"] * len(columns))


def print_row(*cells) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def draw_estimates(path: Path, observed: np.ndarray, estimates: dict[str, np.ndarray]) -> None:
    """Draw one panel per estimate, of a series or of an image."""
    from matplotlib.figure import Figure

    if observed.ndim == 2:
        figure = Figure((2.6 * (len(estimates) + 1), 2.9), layout="constrained")
        panels = {"observed": observed} | estimates
        for axes, (name, image) in zip(
            figure.subplots(1, len(panels)), panels.items(), strict=True
        ):
            axes.imshow(image, vmin=0, vmax=1, cmap="Blues_r")
            axes.set(title=name, xticks=[], yticks=[])
    else:
        figure = Figure((9, 1.9 * len(estimates)), layout="constrained")
        column = figure.subplots(len(estimates), sharex=True)
        for axes, (name, estimate) in zip(column, estimates.items(), strict=True):
            axes.plot(observed, ".", color="0.6")
            axes.plot(estimate, drawstyle="steps-mid")
            axes.set_title(name, loc="left")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)


def count_blocks(estimate: np.ndarray) -> tuple[int, int]:
    """Return the number of constant runs in a series, and how many of them are single points."""
    lengths = np.diff(np.flatnonzero(np.diff(estimate, prepend=np.nan, append=np.nan)))
    return len(lengths), int((lengths == 1).sum())
