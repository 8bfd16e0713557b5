"""Simulated members of four clubs. Most have not said which, and some records are wrong."""

import networkx as nx
import numpy as np
import pandas as pd

import graphfuse as gf

CLUBS = np.array(["chess", "choir", "rowing", "theatre"])

rng = np.random.default_rng(0)
network = nx.random_partition_graph([200, 150, 100, 50], 0.05, 0.004, seed=0)
truth = np.array([network.nodes[member]["block"] for member in network])
is_wrong = rng.random(len(truth)) < 0.1
recorded = CLUBS[(truth + is_wrong * rng.integers(1, 4, len(truth))) % 4]
labels = pd.Series(recorded, list(network))[rng.random(len(truth)) < 0.4]

fit = gf.denoise(labels, network, noise="categorical", seed=0)

print(fit.summary())
table = fit.to_frame()
table["truth"] = CLUBS[truth[table["node"]]]
filled = table[table["observed"].isna()]
print(f"expected to be right: {filled['probability'].mean():.0%} of the missing labels")
print(f"right: {(filled['class'] == filled['truth']).mean():.0%}")
print("the labels to check first:")
print(table.nlargest(8, "wrong_probability").to_string(index=False))
fit.plot().savefig("class_labels.png", dpi=120)
