"""Regions on the roads of Minnesota, from noisy sensors at only two junctions in three."""

import numpy as np

import graphfuse as gf
from graphfuse import datasets

rng = np.random.default_rng(0)
roads = datasets.minnesota_roads()
truth = datasets.regions(roads, 6, seed=1)
readings = truth + rng.normal(0, 0.5, roads.n_nodes)
unseen = rng.random(roads.n_nodes) < 1 / 3
unseen[roads.components != np.bincount(roads.components).argmax()] = False  # One stray road.
readings[unseen] = np.nan

fit = gf.denoise(readings, roads, seed=0)

print(fit.summary())
for name, where in (("with a sensor", ~unseen), ("with none", unseen)):
    print(f"RMS error at junctions {name}: {np.sqrt(np.mean((fit.mean - truth)[where] ** 2)):.3f}")
fit.plot().savefig("road_network.png", dpi=120)
