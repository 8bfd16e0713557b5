"""Time and peak memory, beside the fastest peers."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial

import cases
import numpy as np
import peers
from cases import Case
from measure import in_turns, measure, print_header, print_row, timed

import graphfuse as gf

FAMILIES: dict[str, Callable[[int], Case]] = {
    "chain": lambda n: cases.steps(n, max(n // 1000, 2), 0.5),
    "image": lambda n: cases.cells((round(n**0.5),) * 2, max(n // 2000, 8), 0.5),
    "roads": lambda n: cases.regions(cases.road_graph(n), max(n // 1000, 20), 0.5),
    "heavy-tailed": lambda n: cases.communities(n, 20, 10, 0.05, 0.5),
}


def default(y: np.ndarray, case: Case, n_jobs: int | None = None) -> np.ndarray:
    return gf.denoise(y, case.graph, seed=0, n_jobs=n_jobs, progress=False).mean


def total_variation(y: np.ndarray, case: Case, penalty: float | None = None) -> np.ndarray:
    """One solve by the fastest peer for the graph, by default at a reasonable penalty."""
    if case.graph is None:
        return peers.prox_tv(y, penalty or case.sigma * (20 if y.ndim == 1 else 1.2))
    return peers.cut_pursuit(
        y, case.graph, penalty or case.sigma * case.graph.n_nodes * 2 / case.graph.n_edges
    )


def penalty_search(y: np.ndarray, case: Case) -> np.ndarray:
    fits = [total_variation(y, case, case.sigma * step) for step in np.geomspace(0.1, 10, 20)]
    return min(fits, key=lambda fit: np.sum((fit - case.truth) ** 2))


def kernel_cpd(y: np.ndarray, case: Case) -> np.ndarray:
    return peers.ruptures(y, 2 * case.sigma**2 * np.log(len(y)))


def report_default(quick: bool) -> None:
    work = [
        ("roads", 1_000, penalty_search, "cut pursuit, 20 penalties"),
        ("image", 64**2, penalty_search, "prox_tv, 20 penalties"),
        ("image", 512**2, total_variation, "prox_tv, one penalty"),
        ("chain", 10**6, kernel_cpd, "KernelCPD, one penalty"),
        ("roads", 10**6, total_variation, "cut pursuit, one penalty"),
        ("heavy-tailed", 200_000, total_variation, "cut pursuit, one penalty"),
    ]
    print_header(
        "graph", "nodes", "edges", "seconds", "MB", "peer", "time ÷", "memory ÷", "error ÷"
    )
    for family, size, peer, name in work[: 2 if quick else None]:
        case, small = FAMILIES[family](size), FAMILIES[family](400)
        ours, theirs = in_turns(*(partial(measure, one, case, small) for one in (default, peer)))
        ratios = np.divide(ours, theirs)[[1, 2, 0]] if theirs else [None] * 3
        counts = f"{size:,}", f"{case.full_graph.n_edges:,}"
        print_row(family, *counts, ours.seconds, ours.megabytes, name, *ratios)


def as_counts(y: np.ndarray, case: Case) -> np.ndarray:
    counts = np.random.default_rng(0).poisson(3 * np.exp(case.truth))
    return np.log(gf.denoise(counts, case.graph, noise="poisson", seed=0, progress=False).mean / 3)


def roots_of_counts(y: np.ndarray, case: Case) -> np.ndarray:
    """The same counts, as normal readings after Anscombe's transform."""
    counts = np.random.default_rng(0).poisson(3 * np.exp(case.truth))
    roots = gf.denoise(np.sqrt(counts + 3 / 8), case.graph, seed=0, progress=False).mean
    return np.log(np.maximum(roots**2 - 1 / 8, 1e-3) / 3)


def over_time(y: np.ndarray, case: Case) -> np.ndarray:
    return gf.denoise(y, case.graph, time_axis=1, seed=0, progress=False).mean


def node_by_node(y: np.ndarray, case: Case) -> np.ndarray:
    series = gf.Graph.chain(y.size, groups=np.indices(y.shape)[0].ravel())
    return gf.denoise(y.ravel(), series, seed=0, progress=False).mean.reshape(y.shape)


def report_models(quick: bool) -> None:
    """Counts and time, beside what a user could do without them."""
    print_header("data", "values", "seconds", "MB", "beside", "time ÷", "memory ÷", "error ÷")
    for name, build, size, ours, other, other_name in (
        ("counts on roads", FAMILIES["roads"], 10**5, as_counts, roots_of_counts, "their roots"),
        ("sensors over a day", cases.sensors, 207, over_time, node_by_node, "each sensor alone"),
    ):
        case, small = build(size // (5 if quick else 1)), build(max(size // 250, 12))
        cost, theirs = measure(ours, case, small), measure(other, case, small)
        ratios = np.divide(cost, theirs)[[1, 2, 0]]
        print_row(name, f"{case.truth.size:,}", cost.seconds, cost.megabytes, other_name, *ratios)


def report_growth(quick: bool) -> None:
    print_header("graph", "nodes", "time ×", "memory ×")
    for family, size in (("chain", 100_000), ("image", 26_214), ("heavy-tailed", 5_000)):
        build, size = FAMILIES[family], size // (30 if quick else 1)
        before, after = (measure(default, build(n), build(400)) for n in (size, 10 * size))
        print_row(family, f"{size:,} to {10 * size:,}", *np.divide(after, before)[1:])

    print_header("graph", "nodes", "1 worker, s", "2 workers, s", "speed-up")
    for family, size in (("chain", 100_000), ("image", 256**2)):
        build, size = FAMILIES[family], size // (16 if quick else 1)
        one, two = (measure(partial(default, n_jobs=n), build(size), build(400)) for n in (1, 2))
        print_row(family, f"{size:,}", one.seconds, two.seconds, one.seconds / two.seconds)


def report_lasso(quick: bool) -> None:
    print_header(
        "graph", "nodes", "penalty ÷ σ", "seconds", "time ÷ prox_tv", "objective ÷ prox_tv"
    )
    for family, size, steps in (("chain", 10**6, (1, 20)), ("image", 512**2, (0.5, 1.2, 3))):
        case = FAMILIES[family](size // (16 if quick else 1))
        y, incidence = case.noisy(0), case.full_graph.incidence()
        for step in steps:
            penalty = step * case.sigma
            ours, seconds = timed(partial(gf.fused_lasso, y, penalty=penalty))
            try:
                theirs, their_seconds = timed(partial(peers.prox_tv, y, penalty))
            except ImportError:
                print_row(family, f"{y.size:,}", step, seconds, None, None)
                continue
            mine, other = (
                np.sum((fit - y) ** 2) / 2 + penalty * np.abs(incidence @ fit.ravel()).sum()
                for fit in (ours, theirs)
            )
            print_row(
                family, f"{y.size:,}", step, seconds, seconds / their_seconds, f"{mine / other:.5f}"
            )


def _startup_times(quick: bool) -> list[float]:
    """Time an import, and the demo with an empty cache and then a full one."""
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        environment |= {} if quick else {"NUMBA_CACHE_DIR": folder}
        run = partial(subprocess.run, cwd=folder, env=environment, check=True, capture_output=True)
        commands = [["-c", "import graphfuse"], *[["-m", "graphfuse", "demo"]] * 2]
        return [timed(partial(run, [sys.executable, *command]))[1] for command in commands]


def report_startup(quick: bool) -> None:
    print_header("command", "seconds", "÷ importing Numba")
    peer = timed(partial(subprocess.run, [sys.executable, "-c", "import numba"], check=True))[1]
    names = ("import graphfuse", "graphfuse demo, first run", "graphfuse demo, cached")
    for name, seconds in zip(names, _startup_times(quick), strict=True):
        print_row(name, seconds, seconds / peer)
