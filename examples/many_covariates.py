"""Simulated rents at 600 of 1,200 addresses, with 600 words from their adverts as covariates."""

import numpy as np
from matplotlib.figure import Figure
from scipy import sparse

import graphfuse as gf

rng = np.random.default_rng(0)
places = rng.random((1200, 2))
graph = gf.Graph.knn(places)
words = sparse.csr_array(1.0 * (rng.random((1200, 600)) < 0.04))
effects = rng.normal(0, 8, 600)
effects[:3] = 250, -200, 150
truth = 900 + 300 * (np.hypot(*(places - 0.5).T) < 0.3) + words @ effects
rents = np.where(rng.permutation(1200) < 600, rng.normal(truth, 40), np.nan)

fit = gf.denoise(rents, graph, covariates=words, seed=0)

print(fit.summary())
table = fit.coefficients()
print(table.loc[table["mean"].abs().nlargest(5).index].round().to_string(index=False))
unknown = np.isnan(rents)
for name, one in (("with", fit), ("without", gf.denoise(rents, graph, seed=0))):
    error = np.sqrt(np.mean((one.mean - truth)[unknown] ** 2))
    print(f"RMS error of the unknown rents, {name} the words: {error:.0f}")

figure = Figure(figsize=(14, 4.4), layout="constrained")
*maps, words_axes = figure.subplots(1, 3)
fit.plot(["data", "estimate"], ax=maps)
words_axes.vlines(effects, table["lower"], table["upper"], color="lightsteelblue")
words_axes.plot(effects, table["mean"], ".")
words_axes.axline((0, 0), slope=1, color="grey", linewidth=0.8)
words_axes.set(title="Each word's effect", xlabel="true", ylabel="estimate, with 95% interval")
figure.savefig("many_covariates.png", dpi=120)
