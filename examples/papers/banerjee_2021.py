"""Reproduce Banerjee (2021): Tables 1 and 2, and the Euroroad problem of section 7.3."""

import argparse
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd

import graphfuse as gf
from graphfuse import datasets, metrics

CELLS = [(s, sigma) for s in ("even", "uneven", "very-uneven") for sigma in (0.1, 0.3, 0.5)]
PUBLISHED = {
    "MSE": {
        "horseshoe": [0.002, 0.020, 0.062, 0.002, 0.019, 0.060, 0.002, 0.020, 0.064],
        "student-t": [0.002, 0.030, 0.133, 0.002, 0.036, 0.212, 0.005, 0.114, 0.581],
        "laplace": [0.504, 0.516, 0.539, 0.566, 0.575, 0.596, 0.479, 0.489, 0.507],
        "fused lasso": [0.005, 0.035, 0.087, 0.005, 0.037, 0.090, 0.009, 0.066, 0.143],
    },
    "adjusted MSE": {
        "horseshoe": [0.000, 0.004, 0.014, 0.001, 0.008, 0.026, 0.002, 0.022, 0.070],
        "student-t": [0.001, 0.007, 0.030, 0.001, 0.016, 0.094, 0.005, 0.124, 0.631],
        "laplace": [0.114, 0.116, 0.121, 0.249, 0.253, 0.263, 0.520, 0.531, 0.551],
        "fused lasso": [0.001, 0.008, 0.019, 0.002, 0.016, 0.039, 0.010, 0.072, 0.155],
    },
    "W": {
        "horseshoe": [0.039, 0.140, 0.250, 0.037, 0.134, 0.238, 0.036, 0.128, 0.222],
        "student-t": [0.035, 0.121, 0.221, 0.034, 0.106, 0.173, 0.034, 0.092, 0.124],
        "laplace": [0.678, 0.687, 0.704, 0.537, 0.548, 0.570, 0.325, 0.344, 0.376],
        "fused lasso": [0.069, 0.181, 0.285, 0.070, 0.182, 0.284, 0.106, 0.276, 0.391],
    },
    "B": {
        "horseshoe": [0.846, 0.425, 0.139, 0.846, 0.457, 0.146, 0.800, 0.401, 0.149],
        "student-t": [0.892, 0.381, 0.079, 0.864, 0.266, 0.022, 0.670, 0.013, 0.001],
        "laplace": [0.003, 0.003, 0.003, 0.006, 0.005, 0.004, 0.008, 0.007, 0.006],
        "fused lasso": [0.739, 0.333, 0.119, 0.751, 0.348, 0.131, 0.710, 0.269, 0.105],
    },
}
METHODS = [*PUBLISHED["MSE"], "auto"]


def estimate(method: str, y: np.ndarray, seed: int) -> np.ndarray:
    if method == "fused lasso":
        return gf.fused_lasso(y)
    effort = {} if method == "auto" else {"chains": 1, "draws": 2000}
    return gf.denoise(y, prior=method, seed=seed, progress=False, **effort).mean


def measures(truth: np.ndarray, found: np.ndarray) -> list[float]:
    error = metrics.squared_error(truth, found)
    within = metrics.within_block_variation(truth, found)
    between = metrics.between_block_separation(truth, found)
    return [error / len(truth), error / (truth @ truth), within, between]


def print_tables(replications: int) -> None:
    results = np.zeros((len(CELLS), len(METHODS), len(PUBLISHED)))
    for cell, (spacing, sigma) in enumerate(CELLS):
        truth = datasets.blocks(spacing)
        for seed in range(replications):
            y = truth + np.random.default_rng([cell, seed]).normal(0, sigma, len(truth))
            results[cell] += [measures(truth, estimate(method, y, seed)) for method in METHODS]
    for (measure, published), table in zip(
        PUBLISHED.items(), results.transpose(2, 0, 1), strict=True
    ):
        print(f"\n{measure}, ours (published), {replications} replications\n")
        print("| signal | σ | " + " | ".join(METHODS) + " |\n" + "|---" * (len(METHODS) + 2) + "|")
        for cell, (spacing, sigma) in enumerate(CELLS):
            entries = [
                f"{ours:.4f}" + (f" ({published[method][cell]:.3f})" if method in published else "")
                for method, ours in zip(METHODS, table[cell] / replications, strict=True)
            ]
            print(f"| {spacing} | {sigma} | " + " | ".join(entries) + " |")


def from_command_line(y: pd.Series, roads: nx.Graph, seed: int) -> pd.Series:
    with tempfile.TemporaryDirectory() as folder:
        values, edges, out = (Path(folder, name) for name in ("y.csv", "roads.edges", "fit.csv"))
        y.rename_axis("node").rename("value").to_csv(values)
        nx.write_edgelist(roads, edges, data=False)
        options = ["--prior", "horseshoe", "--roots", "3", "--seed", str(seed), "--quiet"]
        command = [sys.executable, "-m", "graphfuse", "denoise", values, "--graph", edges]
        subprocess.run([*command, *options, "-o", out], check=True)
        return pd.read_csv(out, index_col="node")["mean"]


def print_euroroad(path: Path, replications: int) -> None:
    graph = gf.read_graph(path)
    whole = nx.Graph(graph.nodes[graph.edges].tolist())
    roads = whole.subgraph(max(nx.connected_components(whole), key=len)).copy()
    errors = []
    for seed in range(replications):
        groups = nx.community.louvain_communities(roads, seed=seed)
        levels = {node: level for level, group in enumerate(groups, 1) for node in group}
        truth = pd.Series(levels)[list(roads)]
        y = truth + np.random.default_rng(seed).normal(0, 0.3, len(truth))
        paper = gf.denoise(y, roads, prior="horseshoe", reduction=gf.DFSChains(3), seed=seed)
        fits = {
            "horseshoe on 3 DFS chains": paper.mean,
            "the same from the command line": from_command_line(y, roads, seed),
            "fused lasso": gf.fused_lasso(y, roads),
            "auto": gf.denoise(y, roads, seed=seed).mean,
        }
        errors.append({name: np.mean((truth - fit) ** 2) for name, fit in fits.items()})
    print(f"\nEuroroad MSE (published: 0.022), {replications} replications\n")
    print(pd.DataFrame(errors).agg(["mean", "min", "max"]).T.round(4))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="3 replications instead of 100")
    parser.add_argument("--euroroad", type=Path, help="solve only this edge list's problem")
    arguments = parser.parse_args()
    warnings.simplefilter("once", gf.GraphfuseWarning)
    if arguments.euroroad:
        print_euroroad(arguments.euroroad, 3 if arguments.quick else 10)
    else:
        print_tables(3 if arguments.quick else 100)
