"""A noisy score for each member of a social network, whose true value follows its communities.

With no argument the network is simulated; or give the path of any graph file.
"""

import sys

import networkx as nx
import numpy as np

import graphfuse as gf

if len(sys.argv) > 1:
    graph = gf.read_graph(sys.argv[1])
    network = nx.empty_graph(graph.nodes.tolist())
    network.add_edges_from(graph.nodes[graph.edges].tolist())
else:
    network = nx.random_partition_graph([150, 120, 90, 60, 40], 0.08, 0.002, seed=0)

rng = np.random.default_rng(0)
communities = nx.community.louvain_communities(network, seed=0)
truth = {member: index % 5 for index, members in enumerate(communities) for member in members}
scores = {member: truth[member] + rng.normal(0, 0.7) for member in network}

fit = gf.denoise(scores, network, seed=0)
fit.annotate(network)

print(fit.summary())
for name in ("observed", "mean"):
    errors = [value - truth[member] for member, value in network.nodes(data=name)]
    print(f"RMS error of {name!r}: {np.sqrt(np.mean(np.square(errors))):.3f}")
fit.plot().savefig("social_network.png", dpi=120)
