"""Graphs that are fitted in parts: what splitting costs in accuracy, and how far it reaches."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest.mock import patch

import cases
import joblib
import numpy as np
import weeks
from cases import Case
from measure import measure, print_header, print_row
from speed import FAMILIES, as_counts, default

import graphfuse as gf

SEAM = 0.5
"""A node is on a seam if a second part trusts it at least this much."""
N_COPIES = 8
"""Few borders cross a seam, and a level is covered or missed as one, so single copies vary."""


def _photograph() -> Case:
    from skimage import data

    return Case(data.camera()[:320, 100:420] / 255, 0.08)


def _disc() -> Case:
    return Case(1.0 * (np.hypot(*(np.indices((320, 320)) - 150)) < 90), 0.5)


def _split_fit(y: np.ndarray, case: Case) -> tuple[gf.Posterior, np.ndarray, np.ndarray]:
    """Return the fit, which nodes lie on its seams, and the part whose core has each node."""
    from graphfuse.denoising.parts import joining

    seams, owner, add = np.zeros(y.size, dtype=bool), np.zeros(y.size), joining._Whole.add

    def watch(whole, part, *rest):
        nodes = whole._data.graph.nodes[part.nodes]
        # A chain's halo has no say, so its seams are the nodes of the halo.
        is_near = (part.trust >= SEAM) | (part.trust == 0)
        seams[nodes[is_near & ~part.is_core]] = True
        owner[nodes[part.is_core]] = owner.max() + 1
        add(whole, part, *rest)

    with patch.object(joining._Whole, "add", watch):
        fit = gf.denoise(y, case.graph, seed=0, progress=False)
    return fit, seams.reshape(y.shape), owner


def _scores(fit: gf.Posterior, case: Case, seams: np.ndarray, owner: np.ndarray) -> np.ndarray:
    lower, upper = fit.interval(0.95)
    squares, inside = (fit.mean - case.truth) ** 2, (lower <= case.truth) & (case.truth <= upper)
    means = [values[where].mean() for values in (squares, inside) for where in (..., seams)]
    ends = case.full_graph.edges
    first, second = fit.labels.ravel()[ends[owner[ends[:, 0]] != owner[ends[:, 1]]]].T
    return np.array([*means, np.mean(first != second), fit.labels.max() + 1])


def _ratio(ours: np.ndarray, theirs: np.ndarray) -> str:
    """Return a ratio of means, with its standard error over the noisy copies."""
    ratio = ours.mean() / theirs.mean()
    error = np.std(ours - ratio * theirs) / theirs.mean() / max(len(ours) - 1, 1) ** 0.5
    return f"{ratio:.3f} ± {error:.3f}"


def report_split(quick: bool) -> None:
    work = {
        "image of cells": lambda: FAMILIES["image"](320**2),
        "one disc": _disc,
        "photograph": _photograph,
        "roads": lambda: FAMILIES["roads"](100_000),
        "chain": lambda: FAMILIES["chain"](200_000),
    }
    columns = ("error ÷", "on seams", "coverage", "on seams", "borders on cuts", "segments")
    print_header("split, beside whole", *columns)
    for name, build in list(work.items())[: 1 if quick else None]:
        case, rows = build(), []
        for seed in range(1 if quick else N_COPIES):
            split, *places = _split_fit(y := case.noisy(seed), case)
            with patch("graphfuse.denoising.constants.PART_SIZE", y.size):
                whole = gf.denoise(y, case.graph, seed=0, progress=False)
            rows.append([_scores(fit, case, *places) for fit in (split, whole)])
        scores = np.transpose(rows)  # By score, then fit, then copy.
        *shares, counts = scores[2:].mean(axis=2)
        ratios = (_ratio(*errors) for errors in scores[:2])
        pairs = (f"{ours:.3f}, {theirs:.3f}" for ours, theirs in shares)
        print_row(name, *ratios, *pairs, f"{counts[0]:.0f}, {counts[1]:.0f}")


def report_cluster(quick: bool) -> None:
    print_header("split fit, on a cluster that loses a worker", "equals the local fit")
    image, roads = FAMILIES["image"](320**2), FAMILIES["roads"](120_000)
    print_row("an image", _survives_a_loss(image.noisy(0)))
    if not quick:
        counts = np.random.default_rng(0).poisson(3 * np.exp(roads.truth))
        print_row("counts", _survives_a_loss(counts, graph=roads.graph, noise="poisson"))
        week = weeks.speeds(480, 7)
        print_row("over time", _survives_a_loss(week.noisy(0), graph=week.graph, time_axis=1))


def _survives_a_loss(y: np.ndarray, **model: object) -> bool:
    from distributed import Client, LocalCluster

    from graphfuse.denoising.parts import joining

    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:

        def on_cluster() -> gf.Posterior:
            with joblib.parallel_config(backend="dask", client=client):
                return gf.denoise(y, seed=0, progress=False, **model)

        with (
            patch.object(joining, "_Whole", wraps=joining._Whole) as parts_began,
            ThreadPoolExecutor(1) as thread,
        ):
            pending, workers = thread.submit(on_cluster), cluster.scheduler.workers
            while not (parts_began.called and all(w.processing for w in list(workers.values()))):
                assert not pending.done(), pending.result()
                time.sleep(0.01)
            os.kill(cluster.workers[0].pid, signal.SIGTERM)
            remote = pending.result()
    local = gf.denoise(y, seed=0, progress=False, **model)
    return all(
        np.array_equal(getattr(local, name), getattr(remote, name))
        for name in ("mean", "sd", "draws", "labels", "change_probability")
    )


def report_photograph(quick: bool) -> None:
    print_header("work", "seconds", "MB", "error ÷ the noise's")
    height, width = (300, 400) if quick else (3000, 4000)
    _photo_command(300, 400)  # This compiles it.
    print_row(f"a {width}×{height} colour photograph, by command", *_photo_command(height, width))


def report_country(quick: bool) -> None:
    print_header("work", "seconds", "MB", "error ÷ the noise's")
    case = cases.regions(cases.road_graph(n := 10 ** (5 if quick else 7)), n // 1000, 0.5)
    cost = measure(default, case, FAMILIES["roads"](400))
    print_row(f"roads of {n:,} nodes", cost.seconds, cost.megabytes, cost.error / case.sigma**2)


def report_counts(quick: bool) -> None:
    print_header("work", "seconds", "MB", "error ÷ the noise's")
    case = FAMILIES["roads"](n := 10 ** (5 if quick else 6))
    cost = measure(as_counts, case, FAMILIES["roads"](400))
    noise = float(np.mean(1 / (3 * np.exp(case.truth))))  # Of a log count.
    print_row(f"counts on {n:,} junctions", cost.seconds, cost.megabytes, cost.error / noise)


def _photo_command(height: int, width: int) -> tuple[float, float, float]:
    """Time the command on a photograph that is mirrored out to this size, with all its detail."""
    from PIL import Image
    from skimage import data

    picture = data.chelsea()
    margins = [(0, height - picture.shape[0]), (0, max(width - picture.shape[1], 0)), (0, 0)]
    truth = np.pad(picture, margins, mode="symmetric")[:, :width].astype(np.float32)
    noise = 12 * np.random.default_rng(0).standard_normal(truth.shape, dtype=np.float32)
    noisy = np.rint(truth + noise).clip(0, 255).astype(np.uint8)
    program = (
        "import atexit, sys; from graphfuse.cli import main; "
        "atexit.register(lambda: print(open('/proc/self/status').read())); main(sys.argv[1:])"
    )
    with tempfile.TemporaryDirectory() as folder:
        Image.fromarray(noisy).save(Path(folder, "noisy.png"), compress_level=1)
        command = [sys.executable, "-c", program, "denoise", "noisy.png", "-o", "clean.png"]
        start = time.perf_counter()
        status = subprocess.check_output([*command, "--seed=0"], cwd=folder, text=True)
        seconds = time.perf_counter() - start
        clean = np.asarray(Image.open(Path(folder, "clean.png")))
    error = float(np.mean((clean - truth) ** 2) / np.mean((noisy - truth) ** 2))
    return seconds, int(status.split("VmHWM:")[1].split()[0]) / 1024, error
