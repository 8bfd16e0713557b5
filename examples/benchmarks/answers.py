"""Whether the default's totals, differences, ranks and exceedance probabilities hold."""

from collections import defaultdict

import numpy as np
from cases import road_graph
from measure import print_header, print_row
from scipy.sparse import csgraph, eye_array
from scipy.sparse.linalg import spsolve
from scipy.stats import rankdata

import graphfuse as gf

N_JUNCTIONS, N_LEVELS, N_DISTRICTS = 1000, 12, 10
BINS = (0, 0.05, 0.3, 0.7, 0.95, 1)
CASES = {
    "roads: regions": {},
    "roads: regions and a trend": {"trend": 1.0},
    "counts: mean 1": {"mean_count": 1},
    "counts: mean 10, with a trend": {"mean_count": 10, "trend": 1.0},
}


def grown(roads: gf.Graph, n_regions: int, rng: np.random.Generator) -> np.ndarray:
    """Number the regions that grow outward from random junctions."""
    links = abs(roads.incidence().T @ roads.incidence())
    starts = rng.choice(roads.n_nodes, n_regions, replace=False)
    *_, source = csgraph.dijkstra(links, indices=starts, min_only=True, return_predecessors=True)
    return np.unique(source, return_inverse=True)[1]


def simulate(roads: gf.Graph, rng: np.random.Generator, trend: float = 0, mean_count: float = 0):
    """Return a new truth, what each value counts for in a total, and the arguments of a fit."""
    regions = grown(roads, N_LEVELS, rng)
    smoother = eye_array(roads.n_nodes) + 100 * roads.incidence().T @ roads.incidence()
    field = spsolve(smoother.tocsc(), rng.normal(size=roads.n_nodes))
    truth = rng.normal(size=regions.max() + 1)[regions] + trend * field / field.std()
    if not mean_count:
        return truth, np.ones(roads.n_nodes), {"y": truth + rng.normal(size=roads.n_nodes)}
    lengths, rates = rng.lognormal(0, 0.7, roads.n_nodes), np.exp(truth / 2)
    rates *= mean_count / np.mean(lengths * rates)
    counts = rng.poisson(lengths * rates)
    return rates, lengths, {"y": counts, "noise": "poisson", "exposure": lengths}


def trial(roads: gf.Graph, seed: int, case: dict) -> dict[str, np.ndarray]:
    """Ask one fit about districts that were drawn without regard to the truth."""
    rng = np.random.default_rng([seed, 1])
    truth, amounts, data = simulate(roads, rng, **case)
    districts = grown(roads, N_DISTRICTS, rng)
    fit = gf.denoise(graph=roads, **data, seed=seed, progress=False)
    totals = np.bincount(districts, amounts * truth)
    means = totals / np.bincount(districts, amounts)
    own, ranks = fit.aggregate(districts), fit.ranks()
    against_first = fit.aggregate(districts, relative_to=0)
    # Junctions of one level may come in any order.
    true_ranks = rankdata(-truth + 1e-12 * rng.random(len(truth)))

    def inside(table, values: np.ndarray, prefix: str = "") -> np.ndarray:
        return table[f"{prefix}lower"].le(values) & table[f"{prefix}upper"].ge(values)

    return {
        "totals": inside(own, totals, "total_"),
        "differences of totals": inside(against_first, totals - totals[0], "total_")[1:],
        "differences of means": inside(against_first, means - means[0])[1:],
        "ranks": inside(ranks, true_ranks),
        "given": fit.exceedance(truth.mean()),
        "is_above": truth > truth.mean(),
    }


def report(quick: bool) -> None:
    roads = road_graph(N_JUNCTIONS)
    covered = ("totals", "differences of totals", "differences of means", "ranks")
    print_header("case", *covered, *(f"p to {end:g}" for end in BINS[1:]))
    for name, case in CASES.items():
        found = defaultdict(list)
        for seed in range(1 if quick else 20):
            for key, values in trial(roads, seed, case).items():
                found[key].extend(values)
        given, is_above = np.array(found["given"]), np.array(found["is_above"])
        bins = [np.digitize(given, BINS[1:-1]) == k for k in range(len(BINS) - 1)]
        print_row(
            name,
            *(f"{np.mean(found[key]):.2f}" for key in covered),
            *(f"{given[k].mean():.2f} → {is_above[k].mean():.2f}" if k.any() else "" for k in bins),
        )
