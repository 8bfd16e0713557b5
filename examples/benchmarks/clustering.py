"""Compare ConvexClustering with scikit-learn's clusterers, and time it on a large table.

    python examples/benchmarks/clustering.py [--quick] [--replications N] [CASE ...]
    python examples/benchmarks/clustering.py --noise [--replications N]
    python examples/benchmarks/clustering.py --large

Scores are adjusted Rand indices. "given" is told the number of clusters, as k-means and Ward are.
"""

import argparse
import resource
import time
import warnings

import numpy as np
from sklearn import datasets
from sklearn.cluster import HDBSCAN, AgglomerativeClustering, KMeans
from sklearn.metrics import adjusted_rand_score
from sklearn.preprocessing import scale

import graphfuse as gf
from graphfuse.datasets import half_moons


def blobs(rng, sizes, centres, sd=1.0):
    labels = np.repeat(np.arange(len(centres)), sizes)
    spread = np.broadcast_to(sd, len(centres))[labels, None]
    centres = np.asarray(centres, dtype=float)
    return centres[labels] + spread * rng.normal(size=centres[labels].shape), labels


def with_noise(rng, data, count, sd=1.0):
    return np.hstack([data[0], rng.normal(0, sd, (len(data[0]), count))]), data[1]


def changed(data, change):
    return change(data[0]), data[1]


def arc(rng, n_rows, turns):
    angle = 2 * np.pi * turns * rng.random(n_rows)
    return np.column_stack([np.cos(angle), np.sin(angle)]) + rng.normal(0, 0.1, (n_rows, 2))


def circles(rng):
    return datasets.make_circles(400, noise=0.05, factor=0.5, random_state=rng.integers(2**32))


TRIANGLE = np.array([[0, 0], [1, 0], [0.5, 0.87]])
CROSS = np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])
# Its sides have length 1.
PENTAGON = 0.85 * np.array([[np.cos(a), np.sin(a)] for a in 0.4 * np.pi * np.arange(5)])
GRID = 7 * np.indices((6, 5)).reshape(2, -1).T

# Each case maps a generator to the rows and their true labels.
CASES = {
    "three touching blobs": lambda rng: blobs(rng, 120, 4.5 * TRIANGLE),
    "three touching blobs of 30": lambda rng: blobs(rng, 30, 5 * TRIANGLE),
    "five touching blobs in a ring": lambda rng: blobs(rng, 100, 3.5 * PENTAGON),
    "five touching blobs of 40 in a cross": lambda rng: blobs(rng, 40, 4 * CROSS),
    "sizes 400, 50, 12": lambda rng: blobs(rng, [400, 50, 12], 8 * TRIANGLE),
    "sds 0.5, 1, 2.5": lambda rng: blobs(rng, 100, 10 * TRIANGLE, [0.5, 1, 2.5]),
    "30 blobs of 20": lambda rng: blobs(rng, 20, GRID),
    "three blobs of 7": lambda rng: blobs(rng, 7, 10 * TRIANGLE),
    "sheared blobs": lambda rng: changed(
        blobs(rng, 100, 7 * TRIANGLE), lambda rows: rows @ [[0.6, -0.6], [-0.4, 0.8]]
    ),
    "blobs in whole numbers": lambda rng: changed(blobs(rng, 150, 7 * TRIANGLE), np.round),
    "six blobs in 50 dimensions": lambda rng: blobs(rng, 40, rng.normal(0, 0.8, (6, 50))),
    "noisy moons": lambda rng: datasets.make_moons(
        400, noise=0.1, random_state=rng.integers(2**32)
    ),
    "circles": circles,
    "50 rows on two moons": lambda rng: half_moons(50, seed=rng.integers(2**32)),
    "100 rows on Hocking's moons": lambda rng: half_moons(
        100, offset=(4, 2), seed=rng.integers(2**32)
    ),
    "blobs + 3 noise columns": lambda rng: with_noise(rng, blobs(rng, 60, 7 * TRIANGLE), 3),
    "blobs + 100 noise columns": lambda rng: with_noise(rng, blobs(rng, 60, 7 * TRIANGLE), 100),
    "blobs + 60 noise columns, standardised": lambda rng: changed(
        with_noise(rng, blobs(rng, 40, 5 * np.eye(3).repeat(2, axis=1)), 60), scale
    ),
    "circles + 20 noise columns": lambda rng: with_noise(rng, circles(rng), 20, 0.15),
}
REAL = {
    "iris": lambda rng: datasets.load_iris(return_X_y=True),
    "wine, standardised": lambda rng: changed(datasets.load_wine(return_X_y=True), scale),
    "breast cancer, standardised": lambda rng: changed(
        datasets.load_breast_cancer(return_X_y=True), scale
    ),
    "digits": lambda rng: datasets.load_digits(return_X_y=True),
}
CASES |= REAL
# Each of these is one cluster.
NOISE = {
    "normal, 40 × 3": lambda rng: rng.normal(size=(40, 3)),
    "normal, 300 × 2": lambda rng: rng.normal(size=(300, 2)),
    "normal, 100 × 20": lambda rng: rng.normal(size=(100, 20)),
    "uniform, 60 × 2": lambda rng: rng.random((60, 2)),
    "uniform, 300 × 2": lambda rng: rng.random((300, 2)),
    "log-normal, 200 × 5": lambda rng: rng.lognormal(size=(200, 5)),
    "half a ring, 150 × 2": lambda rng: arc(rng, 150, 0.5),
    "a ring, 200 × 2": lambda rng: arc(rng, 200, 1),
}


def compare(case, seed):
    X, truth = CASES[case](np.random.default_rng(seed))
    count = len(np.unique(truth))
    automatic = gf.ConvexClustering(random_state=seed, n_jobs=1)
    others = (
        gf.ConvexClustering(count, random_state=seed, n_jobs=1),
        KMeans(count, n_init=10, random_state=seed),
        AgglomerativeClustering(count),
    )
    models = (automatic, HDBSCAN(copy=True), *others)
    scores = [adjusted_rand_score(truth, model.fit_predict(X)) for model in models]
    return count, automatic.n_clusters_, automatic.support_.sum(), X.shape[1], *scores


def count_runs(case, replications):
    """The real data sets are the same in every replication."""
    return 1 if case in REAL else replications


def print_table(cases, replications, first_seed):
    print(
        "| case | clusters | found | features kept | automatic | HDBSCAN | given | k-means | Ward |"
    )
    print("|---" * 9 + "|")
    for case in cases:
        runs = np.array(
            [compare(case, first_seed + run) for run in range(count_runs(case, replications))]
        )
        count, found, kept, width, *scores = runs.mean(axis=0)
        cells = " | ".join(f"{score:.2f}" for score in scores)
        print(f"| {case} | {count:.0f} | {found:.1f} | {kept:.1f} of {width:.0f} | {cells} |")


def print_false_splits(replications, first_seed):
    print(f"| one cluster, rows × columns | split, of {replications} |\n|---|---|")
    for case, draw in NOISE.items():
        models = (
            gf.ConvexClustering(random_state=seed, n_jobs=1).fit(draw(np.random.default_rng(seed)))
            for seed in range(first_seed, first_seed + replications)
        )
        print(f"| {case} | {sum(model.n_clusters_ > 1 for model in models)} |")


def time_large(n_rows):
    X, truth = datasets.make_blobs(n_rows, 10, centers=12, cluster_std=2.5, random_state=0)
    gf.ConvexClustering(random_state=0).fit(X[:300])  # Any compiling happens here.
    start = time.process_time()
    model = gf.ConvexClustering(random_state=0, n_jobs=1).fit(X)
    print(
        f"{n_rows:,} rows, 10 columns, 12 blobs: {model.n_clusters_} clusters, "
        f"adjusted Rand {adjusted_rand_score(truth, model.labels_):.3f}, "
        f"{time.process_time() - start:.0f} CPU seconds, "
        f"peak {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", help="the starts of the names of the cases to run")
    parser.add_argument("--replications", type=int, default=3)
    parser.add_argument("--seed", type=int, default=1000, help="that of the first replication")
    parser.add_argument("--noise", action="store_true", help="count false splits instead")
    parser.add_argument("--large", action="store_true", help="time 10,000 rows instead")
    parser.add_argument("--quick", action="store_true", help="one run of three cases")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", gf.GraphfuseWarning)
    chosen = [case for case in CASES if case.startswith(tuple(arguments.cases) or "")]
    if arguments.large:
        time_large(1_000 if arguments.quick else 10_000)
    elif arguments.noise:
        print_false_splits(1 if arguments.quick else arguments.replications, arguments.seed)
    elif arguments.quick:
        print_table(chosen[:3], 1, arguments.seed)
    else:
        print_table(chosen, arguments.replications, arguments.seed)
