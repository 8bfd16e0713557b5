"""Whether the default's intervals and probabilities mean what they say."""

from itertools import pairwise

import numpy as np
from cases import ACCURACY_CASES, Case, regions, road_graph
from measure import print_header, print_row

import graphfuse as gf

FLAT_CASES = (
    "chain: 300 levels",
    "chain: faint steps",
    "image: 12 cells",
    "roads: 40 regions",
    "hubs: 8 groups",
)
"""Only a signal that is constant in pieces has edges that are truly cut, or not."""
OTHER_CASES = ("chain: waves and a jump", "image: coins", "k-NN: smooth and a jump")
BINS = (0, 0.02, 0.3, 0.7, 0.98, 1)
"""Of `change_probability`."""


def coverage(fit: gf.Posterior, truth: np.ndarray) -> list[float]:
    bounds = (fit.interval(level) for level in (0.5, 0.95))
    return [float(np.mean((lower <= truth) & (truth <= upper))) for lower, upper in bounds]


def print_coverage(name: str, rows: list[list[float]], *more: str) -> None:
    half, most = np.transpose(rows)
    print_row(name, *(f"{share:.2f}" for share in (half.mean(), most.mean(), most.min())), *more)


def reliability(fits: list[gf.Posterior], case: Case) -> list[str]:
    """Return, for each bin, the mean probability given and the share of edges that are cut."""
    is_cut = np.tile(np.diff(case.truth.ravel()[fits[0].edges])[:, 0] != 0, len(fits))
    given = np.concatenate([fit.change_probability for fit in fits])
    bins = np.digitize(given, BINS[1:-1])
    return [
        f"{given[bins == k].mean():.2f} → {is_cut[bins == k].mean():.2f}"
        if np.count_nonzero(bins == k) >= 10
        else ""
        for k in range(len(BINS) - 1)
    ]


def report(quick: bool) -> None:
    seeds, columns = (
        range(1 if quick else 3),
        ("in the 50% interval", "in the 95% interval", "the same, in the worst fit"),
    )
    print_header(
        "case", *columns, *(f"jumps rated {low:g} to {high:g}" for low, high in pairwise(BINS))
    )
    for name in (FLAT_CASES + OTHER_CASES)[:: 3 if quick else 1]:
        try:
            case = ACCURACY_CASES[name]()
        except ImportError:
            continue
        fits = [gf.denoise(case.noisy(k), case.graph, seed=k, progress=False) for k in seeds]
        edges = reliability(fits, case) if name in FLAT_CASES else [""] * (len(BINS) - 1)
        print_coverage(name, [coverage(fit, case.truth) for fit in fits], *edges)

    print_header("mean count", *columns)
    roads = regions(road_graph(1000), 12, 0.0)
    for mean in (0.1, 1, 10, 1000)[:: 2 if quick else 1]:
        rates, rows = mean * np.exp(roads.truth / 2) / np.exp(roads.truth / 2).mean(), []
        for k in seeds:
            counts = np.random.default_rng([k, 1]).poisson(rates)
            fit = gf.denoise(counts, roads.graph, noise="poisson", seed=k, progress=False)
            rows.append(coverage(fit, rates))
        print_coverage(f"{mean:,g}", rows)
