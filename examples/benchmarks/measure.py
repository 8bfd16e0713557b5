"""Timing a solver in a process of its own, and printing tables."""

import multiprocessing
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import NamedTuple

import numpy as np
from cases import Case
from numba.core.event import install_recorder

Solver = Callable[[np.ndarray, Case], np.ndarray]

ROUNDS, LONG = 3, 20.0
"""A solve of more seconds than this outlasts a slow spell, and is run once."""


class Cost(NamedTuple):
    error: float
    seconds: float
    megabytes: float
    """The process's peak, with the interpreter, the libraries and the data."""


def measure(solver: Solver, case: Case, warm_up: Case) -> Cost | None:
    """Return what one solve costs once its code is loaded, or None if a peer is absent or dies."""
    for _ in range(2):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            try:
                cost, has_compiled = process.submit(_measure, solver, case, warm_up).result()
            except (ImportError, BrokenProcessPool):
                return None
        # Beside a long solve, the compiler's time and memory do not matter.
        if not has_compiled or cost.seconds > 60:
            break
    return cost


def in_turns(*measures: Callable[[], Cost | None]) -> list[Cost | None]:
    """Return each one's fastest of a few rounds, since a shared machine has slow spells."""
    rounds = [[one() for one in measures]]
    while len(rounds) < ROUNDS and all(cost and cost.seconds < LONG for cost in rounds[0]):
        rounds.append([one() for one in measures])
    return [
        costs[0] and min(costs, key=lambda cost: cost.seconds)
        for costs in zip(*rounds, strict=True)
    ]


def _measure(solver: Solver, case: Case, warm_up: Case) -> tuple[Cost, bool]:
    with install_recorder("numba:compile") as compilations:
        solver(warm_up.noisy(0), warm_up)
        y = case.noisy(0)
        estimate, seconds = timed(lambda: solver(y, case))
    peak = peak_megabytes()
    return Cost(float(np.mean((estimate - case.truth) ** 2)), seconds, peak), bool(
        compilations.buffer
    )


def timed(work: Callable[[], np.ndarray], budget: float = 3.0) -> tuple[np.ndarray, float]:
    """Return the result and the least time, of as many runs as fit in `budget` seconds."""
    times: list[float] = []
    while sum(times) < budget and len(times) < 20:
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return result, min(times)


def peak_megabytes() -> float:
    # getrusage would report the parent's peak, which a child inherits.
    status = Path("/proc/self/status")
    if not status.exists():
        return float("nan")
    return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024


def print_header(*names: str) -> None:
    print()
    print_row(*names)
    print("|---" * len(names) + "|")


def print_row(*cells: object) -> None:
    def spell(cell: object) -> str:
        if isinstance(cell, float):
            return f"{cell:,.0f}" if cell >= 100 else f"{cell:.3g}"
        return "missing" if cell is None else str(cell)

    print("| " + " | ".join(map(spell, cells)) + " |", flush=True)
