"""Class labels, many features and flows, each beside a plain method that is tuned on the answers.

Times are of the processor, summed over its cores.
"""

import multiprocessing
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import cases
import numpy as np
from measure import peak_megabytes, print_header, print_row
from peers import laplacian
from scipy import sparse
from scipy.sparse.linalg import lsqr

import graphfuse as gf

N_CLASSES = 6


class Task(NamedTuple):
    y: np.ndarray
    graph: gf.Graph
    options: dict[str, Any]
    error: Callable[[np.ndarray], float]
    """Of an estimate, where `y` is missing."""
    peer: Callable[[float], np.ndarray]
    settings: tuple[float, ...]


def labels(n: int, n_edges: int) -> Task:
    """A fifth of the accounts has a label, and a tenth of those is drawn at random."""
    rng, case = np.random.default_rng(1), cases.communities(n, 60, 2 * n_edges / n, 0.4, 0)
    truth = np.unique(case.truth, return_inverse=True)[1] % N_CLASSES
    truth = np.where(rng.random(n) < 0.1, rng.integers(N_CLASSES, size=n), truth)
    given = np.where(rng.random(n) < 0.1, rng.integers(N_CLASSES, size=n), truth)
    y = np.where(rng.random(n) < 0.2, given, np.nan)

    def spreading(fade: float) -> np.ndarray:
        roughness = laplacian(case.graph)
        scale = sparse.diags_array(roughness.diagonal().clip(1) ** -0.5)
        step = (sparse.eye_array(n) - scale @ roughness @ scale).tocsr()
        votes = known = 1.0 * (y[:, None] == np.arange(N_CLASSES))
        for _ in range(30):
            votes = known + fade * (step @ votes)
        return votes

    def error(chances: np.ndarray) -> float:
        return np.mean((chances.argmax(axis=1) != truth)[np.isnan(y)])

    return Task(y, case.graph, {"noise": "categorical"}, error, spreading, (0.3, 0.6, 0.9))


def features(n: int, n_columns: int) -> Task:
    """Each account uses some twenty words, each with a small effect. Half have a reading."""
    rng, case = np.random.default_rng(1), cases.communities(n, 8, 8, 0.1, 0)
    words = 1.0 * (sparse.random_array((n, n_columns), density=20 / n_columns, rng=rng) > 0).tocsr()
    truth = case.truth + words @ rng.normal(0, 0.2, n_columns)
    y = np.where(seen := rng.random(n) < 0.5, rng.normal(truth, 0.5), np.nan)

    def ridge(penalty: float) -> np.ndarray:
        centre = y[seen].mean()
        return centre + words @ lsqr(words[seen], y[seen] - centre, damp=penalty**0.5)[0]

    return Task(y, case.graph, {"covariates": words}, _rmse(truth, ~seen), ridge, (3, 10, 30, 100))


def flows(n_junctions: int) -> Task:
    """Trips between a twentieth of the junctions take the quickest route. Half the links count."""
    rng, roads = np.random.default_rng(1), cases.road_graph(n_junctions)
    ends = np.vstack([roads.edges, roads.edges[:, ::-1]])
    shape, n_links = (n_junctions, n_junctions), len(ends)
    minutes = sparse.csr_array((rng.uniform(1, 2, n_links), ends.T), shape)
    numbers = sparse.csr_array((np.arange(n_links), ends.T), shape)
    zones, truth = rng.choice(n_junctions, n_junctions // 20, replace=False), np.zeros(n_links)
    for start in zones:
        away, before = sparse.csgraph.dijkstra(minutes, indices=start, return_predecessors=True)
        at = zones[before[zones] >= 0]
        trips = rng.exponential(100 * np.exp(-away[at] / 30))
        while len(at):
            truth += np.bincount(numbers[before[at], at], trips, n_links)
            at, trips = before[at][before[at] != start], trips[before[at] != start]
    y = np.where(seen := rng.random(n_links) < 0.5, truth * rng.normal(1, 0.1, n_links), np.nan)

    def balanced(ridge: float) -> np.ndarray:
        """Least squares on the junctions' imbalances (Jia et al., 2019)."""
        signs, links = np.tile([-1.0, 1.0], n_links), np.arange(n_links).repeat(2)
        inflows, filled = sparse.csc_array((signs, (ends.ravel(), links))), y.copy()
        filled[~seen] = lsqr(inflows[:, ~seen], -inflows[:, seen] @ y[seen], damp=ridge)[0]
        return filled.clip(0)

    return Task(y, gf.Graph.line(ends), {}, _rmse(truth, ~seen), balanced, (0.03, 0.1, 0.3, 1))


def _rmse(truth: np.ndarray, where: np.ndarray) -> Callable[[np.ndarray], float]:
    return lambda estimate: np.sqrt(np.nanmean((estimate - truth)[where] ** 2))


def _measure(build: Callable[..., Task], small: tuple, size: tuple) -> list[Any]:
    for task in (build(*small), build(*size)):  # The first loads the code.
        start = time.process_time()
        fit = gf.denoise(task.y, task.graph, **task.options, seed=0, progress=False)
        seconds = time.process_time() - start
    megabytes, error, start = peak_megabytes(), task.error(fit.mean), time.process_time()
    best = min(task.error(task.peer(setting)) for setting in task.settings)
    by_peer = time.process_time() - start
    graph = f"{task.graph.n_nodes:,}", f"{task.graph.n_edges:,}"
    return [*graph, seconds, megabytes, error / best, seconds / by_peer]


def _print_rows(rows: dict[str, tuple]) -> None:
    print_header("work", "nodes", "edges", "CPU seconds", "MB", "error ÷ peer", "time ÷ peer")
    for name, arguments in rows.items():
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            print_row(name, *process.submit(_measure, *arguments).result())


def report(quick: bool) -> None:
    k = 10 if quick else 1
    _print_rows(
        {
            "labels": (labels, (500, 3000), (22_000 // k, 190_000 // k)),
            "sparse features": (features, (400, 100), (10_000 // k, 2_000 // k)),
            "flows": (flows, (400,), (15_600 // k,)),
        }
    )


def report_accounts(quick: bool) -> None:
    n = 10 ** (5 if quick else 6)
    _print_rows({"labels": (labels, (500, 3000), (n, 5 * n + n // 10))})
