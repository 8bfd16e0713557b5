"""Photographs, beside the bm3d package. Install bm3d yourself."""

from functools import partial

import detectors
import numpy as np
import peers
from cases import Case
from measure import in_turns, measure, print_header, print_row
from scipy.ndimage import gaussian_filter

import graphfuse as gf

SIDE = 128
BLURS = (0.4, 0.6, 0.8, 1.1, 1.5, 2.0, 3.0)
BM3D_SDS = (0.8, 1.1, 1.5, 2.0, 2.8)
"""In noise sds. It takes noise to be white, so correlated noise needs more than its own sd."""


def with_intervals(y: np.ndarray, case: Case) -> np.ndarray:
    fit = gf.denoise(y, channel_axis=-1, seed=0, progress=False)
    fit.interval()
    return fit.mean


def by_bm3d(y: np.ndarray, case: Case) -> np.ndarray:
    return peers.bm3d(y, case.sigma)


def report_speed(quick: bool) -> None:
    from skimage import data

    side = 160 if quick else 512
    case, small = (Case(data.astronaut()[:n, :n].astype(float), 15) for n in (side, 76))
    ours, peer = (partial(measure, solver, case, small) for solver in (with_intervals, by_bm3d))
    cost, theirs = in_turns(ours, peer)
    print_header("beside", "seconds", "MB", "time ÷", "memory ÷", "error ÷")
    ratios = np.divide(cost, theirs)[[1, 2, 0]] if theirs else [None] * 3
    print_row("bm3d", cost.seconds, cost.megabytes, *ratios)


def _psnr(estimate: np.ndarray, truth: np.ndarray) -> float:
    return float(10 * np.log10(255**2 / np.mean((estimate - truth) ** 2)))


def _scores(y: np.ndarray, truth: np.ndarray) -> list[float]:
    """Return the decibels gained on the data, on the best blur and on the best BM3D; coverage."""
    fit = gf.denoise(y, channel_axis=-1 if y.ndim == 3 else None, seed=0, progress=False)
    lower, upper = fit.interval(0.95)
    blurred = max(_psnr(gaussian_filter(y, sd, axes=(0, 1)), truth) for sd in BLURS)
    try:
        matched = max(_psnr(peers.bm3d(y, k * np.std(y - truth)), truth) for k in BM3D_SDS)
    except ImportError:
        matched = np.nan
    gains = _psnr(fit.mean, truth) - np.array([_psnr(y, truth), blurred, matched])
    return [*gains, np.mean((lower <= truth) & (truth <= upper))]


def report_noise(quick: bool) -> None:
    """The middle of some pictures, as each detector would record it."""
    from skimage import data

    def middles(*names: str) -> list[np.ndarray]:
        pictures = [getattr(data, name)().astype(float) for name in names[: 1 if quick else None]]
        corners = [(np.array(picture.shape[:2]) - SIDE) // 2 for picture in pictures]
        return [p[y : y + SIDE, x : x + SIDE] for p, (y, x) in zip(pictures, corners, strict=True)]

    colours = middles("astronaut", "coffee", "rocket", "chelsea")
    greys = middles("camera", "coins", "cell", "clock")
    print_header("noise", "dB gained", "the least", "over a blur", "over BM3D", "95% coverage")
    for name, detector, scenes in (
        ("demosaiced", detectors.demosaiced, colours),
        ("blurred", detectors.blurred, greys),
        ("Poisson–normal", detectors.poisson_normal, greys),
    ):
        rng = np.random.default_rng(0)
        rows = np.array([_scores(*detector(scene, rng)) for scene in scenes])
        gain, *others = rows.mean(axis=0)
        print_row(name, gain, rows[:, 0].min(), *others)
