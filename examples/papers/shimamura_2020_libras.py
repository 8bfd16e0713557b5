"""Shimamura and Kawano (2020), Table 2: five classes of LIBRAS hand movements.

    python examples/papers/shimamura_2020_libras.py [FOLDER] [--quick]

FOLDER holds movement_libras.data; without it the file is downloaded. The paper does not list its
five classes, so these are 3, 4, 5, 7 and 11.
"""

import argparse
import time

import numpy as np
from sklearn.cluster import AgglomerativeClustering, KMeans
from sklearn.metrics import rand_score

import graphfuse as gf
from graphfuse import datasets

CLASSES = (3, 4, 5, 7, 11)
# The Rand index, the number of clusters and the number of features.
PUBLISHED = {
    "horseshoe": "0.767, 5, 68",
    "laplace": "0.767, 5, 90",
    "neg": "0.774, 6, 90",
    "dirichlet-laplace": "0.767, 5, 38",
}


def measure(X, truth, prior, seed):
    start = time.process_time()
    model = gf.ConvexClustering(prior=prior, random_state=seed, n_jobs=1).fit(X)
    seconds = time.process_time() - start
    best = max(rand_score(truth, labels) for labels in model.path_.labels)
    found = rand_score(truth, model.labels_), model.n_clusters_, model.support_.sum()
    given = rand_score(truth, model.set_params(n_clusters=len(CLASSES)).fit_predict(X))
    return best, *found, given, seconds


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?")
    parser.add_argument("--replications", type=int, default=3)
    parser.add_argument("--quick", action="store_true", help="one run of the default prior")
    arguments = parser.parse_args()
    X, truth = datasets.fetch_libras(folder=arguments.folder)
    X, truth = X[np.isin(truth, CLASSES)], truth[np.isin(truth, CLASSES)]

    print("| method | published | best Rand | automatic | clusters | features | given 5 | CPU s |")
    print("|---" * 8 + "|")
    for prior in ["horseshoe"] if arguments.quick else PUBLISHED:
        seeds = range(1 if arguments.quick else arguments.replications)
        means = np.mean([measure(X, truth, prior, seed) for seed in seeds], axis=0)
        cells = "{:.3f} | {:.3f} | {:.1f} | {:.0f} | {:.3f} | {:.1f}".format(*means)
        print(f"| {prior} | {PUBLISHED[prior]} | {cells} |")
    peers = {"k-means": KMeans(5, n_init=10, random_state=0), "Ward": AgglomerativeClustering(5)}
    for name, peer in peers.items():
        print(f"| {name} | | | | | | {rand_score(truth, peer.fit_predict(X)):.3f} | |")
