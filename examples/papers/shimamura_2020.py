"""Figure 3 and Tables 1 and 2 of Shimamura and Kawano (2020): convex clustering."""

from functools import partial

import numpy as np
import study
from scipy.cluster.hierarchy import cut_tree, linkage
from sklearn.metrics import rand_score

import graphfuse as gf
from graphfuse import datasets, papers

PRIORS = {
    "Bscvc": "laplace",
    "Bnegscvc": "neg",
    "Bhorscvc": "horseshoe",
    "Bdlscvc": "dirichlet-laplace",
}
METHODS = PRIORS | {"default": None}
# The Rand index, TNR and TPR of each method, by (n, p).
MOONS = {
    (10, 20): "0.70 0.98 1.00, 0.72 0.91 0.99, 0.78 0.98 1.00, 0.88 0.99 0.99",
    (20, 20): "0.78 0.96 1.00, 0.82 0.92 1.00, 0.91 0.97 1.00, 0.92 0.97 1.00",
    (20, 40): "0.68 0.95 1.00, 0.76 0.93 1.00, 0.85 0.99 0.99, 0.84 0.99 1.00",
    (50, 40): "0.90 1.00 1.00, 0.99 0.99 1.00, 0.93 0.94 1.00, 0.94 0.93 1.00",
    (100, 40): "0.99 0.90 1.00, 0.93 0.99 1.00, 0.97 0.83 1.00, 0.96 0.84 1.00",
}
# The paper does not give its moons' shape. `offsets` shows why this one is taken.
OFFSET = (4, 0)
# The Rand index, the clusters and the features.
LIBRAS = "0.767 5 90, 0.774 6 90, 0.767 5 68, 0.767 5 38"


def published(figures, name):
    return dict(zip(PRIORS, np.loadtxt(figures.split(",")), strict=True)).get(name, [None] * 3)


def as_published(X, truth, seed, **options):
    options.pop("chains", None)
    return papers.shimamura_2020(X, truth, seed=seed, **options)


def kept_columns(fit):
    return np.ptp(fit.piecewise, axis=0) > 0


def cluster(X, truth, prior, effort, seed):
    """Return the labels and the selected columns. Only the default is not shown the truth."""
    if prior is None:
        model = gf.ConvexClustering(random_state=seed, n_jobs=1).fit(X)
        return model.labels_, model.support_
    fit = as_published(X, truth, seed, prior=prior, **effort)
    return fit.labels, kept_columns(fit)


def best_cut(points, truth):
    """Return the best Rand index that any tolerance for equal points gives."""
    return max(rand_score(truth, labels) for labels in cut_tree(linkage(points, "single")).T)


def score(n, p, prior, effort, seed):
    X, truth = datasets.half_moons(n, n_features=p, offset=OFFSET, seed=seed)
    labels, support = cluster(X, truth, prior, effort, seed)
    return rand_score(truth, labels), 1 - support[2:].mean(), support[:2].mean()


def moons(arguments):
    study.print_header("Table 1", "n, p", "method", "Rand", "TNR", "TPR")
    for (n, p), figures in MOONS.items():
        for name, prior in study.chosen(METHODS, arguments).items():
            task = partial(score, n, p, prior, arguments.effort)
            scores = study.replicate(task, arguments.replications, arguments.jobs)
            cells = map(study.cell, scores.T, published(figures, name), (2, 2, 2))
            study.print_row(f"{n}, {p}", name, *cells)


def score_offset(n, offset, seed):
    return best_cut(*datasets.half_moons(n, offset=offset, seed=seed))


def offsets(arguments):
    shapes = {"evenly spaced": None} | {str((4, rise)): (4, rise) for rise in (2, 1, 0)}
    study.print_header("Single linkage on the moons' own columns", "n", *shapes, "paper's best")
    for n, theirs in ((10, 0.88), (20, 0.92), (50, 0.99), (100, 0.99)):
        tasks = [partial(score_offset, n, offset) for offset in shapes.values()]
        runs = [study.replicate(task, arguments.replications, arguments.jobs) for task in tasks]
        study.print_row(n, *(study.cell(scores, digits=2) for scores in runs), theirs)


def score_changes(prior, effort, seed):
    """Return the Rand index on the row "20, 20" after each change, made alone."""
    X, truth = datasets.half_moons(20, n_features=20, offset=OFFSET, seed=seed)
    fit = partial(as_published, X, truth, seed, prior=prior, **effort)
    weakest = gf.Laplace(scale=1 / 0.05) if prior == "laplace" else gf.NEG(shape=0.5, scale=0.5)
    usual = fit()
    changed = {
        "none": usual,
        "λ₂ held at its least": fit(shrinkage=weakest),
        "10 times the sweeps": fit(
            draws=10 * effort.get("draws", 1_000), warmup=10 * effort.get("warmup", 500)
        ),
        "4 times the starting grid": fit(grid_size=(6, 14)),
        "all pairs": fit(graph="complete"),
        "no kernel weights": fit(graph=gf.Graph.knn(X, 5)),
    }
    closer, moon = datasets.half_moons(20, n_features=20, offset=(4, 2), seed=seed)
    on_closer = as_published(closer, moon, seed, prior=prior, **effort)
    return {name: rand_score(truth, one.labels) for name, one in changed.items()} | {
        "the weighted mean, cut at the best tolerance": best_cut(usual.mean, truth),
        "offset (4, 2)": rand_score(moon, on_closer.labels),
    }


def changes(arguments):
    study.print_header("One change at a time, at n = p = 20", "change", "Bscvc", "Bhorscvc")
    tasks = [partial(score_changes, prior, arguments.effort) for prior in ("laplace", "horseshoe")]
    runs = [study.replicate(task, arguments.replications, arguments.jobs) for task in tasks]
    for name in runs[0][0]:
        columns = ([scores[name] for scores in run] for run in runs)
        study.print_row(name, *(study.cell(scores, digits=2) for scores in columns))


def libras(arguments):
    X, truth = datasets.fetch_libras(folder=arguments.data)
    rows = np.isin(truth, (3, 4, 5, 7, 11))  # The paper does not list its five classes.
    X, truth = X[rows], truth[rows]
    study.print_header("Table 2", "method", "Rand", "clusters", "features")
    for name, prior in study.chosen(METHODS, arguments).items():
        labels, support = cluster(X, truth, prior, arguments.effort, 0)
        ours = round(rand_score(truth, labels), 3), labels.max() + 1, support.sum()
        pairs = zip(ours, published(LIBRAS, name), strict=True)
        study.print_row(name, *(f"{a} ({b:g})" if b else a for a, b in pairs))

    study.print_header("Rand, clusters and features as λ₂ grows", "λ₂", "Bhorscvc", "Bdlscvc")
    for shape in (0.5, 2, 3, 4, 5, 6, 8):
        options = arguments.effort | {"shrinkage": gf.NEG(shape=shape, scale=0.5)}
        cells = []
        for name in ("Bhorscvc", "Bdlscvc"):
            fit = as_published(X, truth, 0, prior=PRIORS[name], **options)
            rand = rand_score(truth, fit.labels)
            cells.append(f"{rand:.3f}, {fit.labels.max() + 1}, {kept_columns(fit).sum()}")
        study.print_row(shape, *cells)


def paths(arguments):
    if not arguments.figures:
        return
    from matplotlib.figure import Figure

    X, truth = datasets.half_moons(50, offset=(4, 2), seed=0)
    ladders = {
        "Bscvc": [gf.Laplace(scale=1 / rate) for rate in np.geomspace(0.05, 90, 12)],
        "Bnegscvc": [gf.NEG(shape=shape, scale=0.5) for shape in np.geomspace(1e-4, 2.75, 12)],
        "Bhorscvc": [gf.Horseshoe(scale=scale) for scale in np.geomspace(3, 0.01, 12)],
        "Bdlscvc": [
            gf.DirichletLaplace(concentration=a, scale=1) for a in np.geomspace(3, 0.01, 12)
        ],
    }
    figure = Figure((9, 6), layout="constrained")
    panels = figure.subplots(2, 2, sharex=True, sharey=True).flat
    for axes, (name, ladder) in zip(panels, ladders.items(), strict=True):
        fits = [papers.shimamura_2020(X, prior=one, shrinkage=None, seed=0) for one in ladder]
        tracks = np.array([X, *(fit.mean for fit in fits)])
        axes.plot(tracks[..., 0], tracks[..., 1], color="0.6", lw=0.7, zorder=1)
        axes.scatter(*X.T, c=np.where(truth, "C1", "C0"), s=20)
        axes.set(title=name, aspect=1)
    arguments.figures.mkdir(parents=True, exist_ok=True)
    figure.savefig(arguments.figures / "shimamura-2020.png", dpi=100)


if __name__ == "__main__":
    study.main(__doc__, 50, [moons, offsets, changes, libras, paths])
