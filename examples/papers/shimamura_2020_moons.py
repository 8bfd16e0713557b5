"""Shimamura and Kawano (2020), Figure 3 and Table 1: half-moons among irrelevant features.

    python examples/papers/shimamura_2020_moons.py [--quick] [--replications N] [--figure PNG]

As in the paper, "best" is the largest Rand index over the path. "automatic" is the clustering
that the estimator chooses by itself, and "given" the one that it makes when told there are two.
"""

import argparse
import warnings

import numpy as np
from sklearn.cluster import AgglomerativeClustering, KMeans, SpectralClustering
from sklearn.metrics import rand_score

import graphfuse as gf
from graphfuse import datasets

FIRST_SEED = 2000
PRIORS = ("laplace", "neg", "horseshoe", "dirichlet-laplace")

# Rand index, TNR and TPR by (n, p), for the penalised baseline and then for each prior.
PUBLISHED = {
    (10, 20): "0.58 0.67 0.98, 0.70 0.98 1.00, 0.72 0.91 0.99, 0.78 0.98 1.00, 0.88 0.99 0.99",
    (20, 20): "0.68 0.72 0.97, 0.78 0.96 1.00, 0.82 0.92 1.00, 0.91 0.97 1.00, 0.92 0.97 1.00",
    (20, 40): "0.62 0.78 0.97, 0.68 0.95 1.00, 0.76 0.93 1.00, 0.85 0.99 0.99, 0.84 0.99 1.00",
    (50, 40): "0.73 0.44 1.00, 0.90 1.00 1.00, 0.99 0.99 1.00, 0.93 0.94 1.00, 0.94 0.93 1.00",
    (100, 40): "0.79 0.74 1.00, 0.99 0.90 1.00, 0.93 0.99 1.00, 0.97 0.83 1.00, 0.96 0.84 1.00",
}


def rates(support):
    """Return the true negative and true positive rates: the first two columns are the moons."""
    return 1 - support[2:].mean(), support[:2].mean()


def penalised(X, truth):
    """Tune Wang et al.'s estimator, with its kernel and adaptive weights, on the true labels."""
    graph = gf.Graph.knn(X, 5, bandwidth=1.0)
    best = (0.0,)
    for penalty in np.geomspace(0.3, 100, 10) / np.median(graph.weights):
        dense = gf.fused_lasso_clustering(X, graph, penalty=penalty)
        norms = np.maximum(np.linalg.norm(dense - dense.mean(axis=0), axis=0), 1e-9)
        for sparsity in (1, 4, 16):
            centres = gf.fused_lasso_clustering(
                X, graph, penalty=penalty, sparsity=sparsity / norms
            )
            labels = np.unique(centres, axis=0, return_inverse=True)[1]
            best = max(best, (rand_score(truth, labels), *rates(np.ptp(centres, axis=0) > 0)))
    return best


def bayesian(X, truth, prior, seed):
    model = gf.ConvexClustering(prior=prior, random_state=seed, n_jobs=1).fit(X)
    best = max(rand_score(truth, labels) for labels in model.path_.labels)
    scores = [best, *rates(model.support_), rand_score(truth, model.labels_)]
    if prior == "horseshoe":
        scores.append(rand_score(truth, model.set_params(n_clusters=2).fit_predict(X)))
    return scores


def peers(X, truth, seed):
    models = (
        KMeans(2, n_init=10, random_state=seed),
        AgglomerativeClustering(2),
        SpectralClustering(2, affinity="nearest_neighbors", n_neighbors=5, random_state=seed),
    )
    return [rand_score(truth, model.fit_predict(X)) for model in models]


def print_table(settings, methods, replications):
    print("| n, p | method | published | best Rand (sd) | TNR | TPR | automatic | given |")
    print("|---" * 8 + "|")
    for n, p in settings:
        samples = [
            datasets.half_moons(n, n_features=p, seed=FIRST_SEED + s) for s in range(replications)
        ]
        published = dict(zip(("penalised", *PRIORS), PUBLISHED[n, p].split(", "), strict=True))
        for method in methods:
            runs = np.array(
                [
                    penalised(*sample) if method == "penalised" else bayesian(*sample, method, seed)
                    for seed, sample in enumerate(samples)
                ]
            )
            cells = [f"{mean:.3f}" for mean in runs.mean(axis=0)] + [""] * (5 - runs.shape[1])
            cells[0] += f" ({runs[:, 0].std():.2f})"
            print(f"| {n}, {p} | {method} | {published[method]} | {' | '.join(cells)} |")
        others = np.mean([peers(*sample, seed) for seed, sample in enumerate(samples)], axis=0)
        scores = ", ".join(f"{score:.2f}" for score in others)
        print(f"| {n}, {p} | k-means, Ward, spectral | | | | | | {scores} |", flush=True)


def draw_paths(path):
    from graphfuse.plot.cluster_path import draw_tracks
    from graphfuse.plot.style import new_figure, save_figure

    X, truth = datasets.half_moons(50, seed=0)
    figure, panels = new_figure(2, 2, (9, 6), sharex=True, sharey=True)
    for axes, prior in zip(panels.flat, PRIORS, strict=True):
        model = gf.ConvexClustering(prior=prior, shrinkage=None, draws=200, random_state=0)
        draw_tracks(axes, model.fit(X).path_, truth)
        axes.set(title=prior, xlabel="", ylabel="")
    save_figure(figure, path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replications", type=int, default=50)
    parser.add_argument("--method", action="append", choices=("penalised", *PRIORS))
    parser.add_argument("--n", type=int, action="append", help="only the settings of this size")
    parser.add_argument("--figure", help="draw the paths into this file, in place of the table")
    parser.add_argument("--quick", action="store_true", help="one run of one setting")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    methods = arguments.method or ("penalised", *PRIORS)
    if arguments.figure:
        draw_paths(arguments.figure)
    elif arguments.quick:
        print_table([(50, 40)], methods, 1)
    else:
        settings = [(n, p) for n, p in PUBLISHED if not arguments.n or n in arguments.n]
        print_table(settings, methods, arguments.replications)
