"""Simulated traffic between 150 towns of Minnesota, counted on half of the one-way links."""

import networkx as nx
import numpy as np

import graphfuse as gf
from graphfuse import datasets

rng, roads = np.random.default_rng(0), datasets.minnesota_roads()
places = roads.coordinates * [77.0, 111.0]  # From degrees to kilometres.
network = nx.DiGraph()
network.add_nodes_from((node, {"x": x, "y": y}) for node, (x, y) in enumerate(places))
for u, v in roads.edges.tolist():
    network.add_edges_from([(u, v), (v, u)], km=np.linalg.norm(places[u] - places[v]), cars=0.0)
network = network.subgraph(max(nx.strongly_connected_components(network), key=len)).copy()

towns = rng.choice(list(network), 150, replace=False).tolist()
for start in towns:
    distances, routes = nx.single_source_dijkstra(network, start, weight="km")
    for end in towns:
        trips = rng.exponential(100 * np.exp(-distances[end] / 150))
        for link in nx.utils.pairwise(routes[end]):
            network.edges[link]["cars"] += trips

links = gf.Graph.line(network)
truth = links.attributes["cars"].astype(float)
is_counted = rng.random(len(truth)) < 0.5
counts = np.where(is_counted, truth * rng.normal(1, 0.1, len(truth)), np.nan)

fit = gf.denoise(counts, links, seed=0)

print(fit.summary())
errors, (lower, upper) = (fit.mean - truth)[~is_counted], fit.interval(0.95)
print(f"R² on the links that were not counted: {1 - np.mean(errors**2) / truth.var():.2f}")
print(
    f"within their 95% intervals: {((lower <= truth) & (truth <= upper))[~is_counted].mean():.0%}"
)
figure = fit.plot(["data", "estimate", "uncertainty"], cmap="plasma_r", vmax=15_000)
figure.savefig("traffic_flows.png", dpi=120)
