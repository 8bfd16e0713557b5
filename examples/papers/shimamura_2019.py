"""Table 2 and sections 5.2-5.4 of Shimamura, Ueki, Kawano and Konishi (2019): the NEG prior."""

from functools import partial
from itertools import combinations
from math import comb

import numpy as np
import study
from scipy.special import softmax

import graphfuse as gf
from graphfuse import datasets, metrics, papers

# case: the true coefficients, n, and how the data are drawn.
CASES = {
    1: (np.repeat([0, 2, 0, 2], 5), 50, {"sigma": 0.75, "correlation": 0.5}),
    2: (np.repeat([0, 5, 0, 3.5, 0, 4.5, 0], [5, 3, 15, 7, 10, 5, 5]), 50, {"sigma": 0.75}),
    3: (
        np.repeat([3, -1.5, 1, 2, 0], [5, 5, 5, 5, 30]),
        30,
        {"sigma": 5.0, "correlation": 0.5, "decaying": True},
    ),
}
# MSE, PSE, P_Z, P_NZ and P_B in each case.
PUBLISHED = {
    "Bflasso": "0.14 0.72 0.57 1 0.82; 1.50 1.98 0.38 1 0.52; 71.83 104.96 0.11 0.94 0.30",
    "NEG-flasso": "0.03 0.59 0.96 1 1; 0.04 0.60 1 1 1; 10.54 35.81 0.49 0.96 0.94",
}


def as_published(X, y, seed, effort, **options):
    return papers.shimamura_2019(X, y, seed=seed, **effort, **options).coef_


def learned(X, y, seed, effort):
    model = gf.FusedRegression(prior="neg", shrinkage="laplace", random_state=seed, **effort)
    return model.fit(X, y).posterior_.piecewise


def default(X, y, seed, effort):
    return gf.FusedRegression(random_state=seed, **effort).fit(X, y).coef_


METHODS = {
    "Bflasso": partial(as_published, prior="laplace"),
    "NEG-flasso": as_published,
    "learned": learned,
    "default": default,
}


def score(case, method, effort, seed):
    truth, n, design = CASES[case]
    X, y, covariance = datasets.regression(truth, n, seed=seed, **design)
    estimate = method(X, y, seed, effort)
    fitted = X @ estimate + np.mean(y - X @ estimate)
    return (
        metrics.prediction_error(truth, estimate, covariance),
        np.mean((fitted - X @ truth) ** 2) + design["sigma"] ** 2,
        metrics.zero_recall(truth, estimate),
        metrics.nonzero_recall(truth, estimate),
        metrics.block_recall(truth, estimate),
    )


def simulations(arguments):
    study.print_header("Table 2", "case", "method", "MSE", "PSE", "P_Z", "P_NZ", "P_B")
    for case in CASES:
        for name, method in study.chosen(METHODS, arguments).items():
            task = partial(score, case, method, arguments.effort)
            scores = study.replicate(task, arguments.replications, arguments.jobs)
            theirs = [None] * 5
            if name in PUBLISHED:
                theirs = np.loadtxt(PUBLISHED[name].split(";"))[case - 1]
            study.print_row(case, name, *map(study.cell, scores.T, theirs, (3, 2, 2, 2, 2)))


def score_criterion(case, effort, seed):
    """Score the printed EBIC's choice, and least squares on the true blocks."""
    truth, n, design = CASES[case]
    X, y, covariance = datasets.regression(truth, n, seed=seed, **design)
    model = papers.shimamura_2019(X, y, criterion="ebic", seed=seed, **effort)
    blocks = np.cumsum(np.diff(truth, prepend=truth[0]) != 0)
    members = np.equal.outer(blocks, np.unique(blocks[truth != 0]))
    levels, (squares,), *_ = np.linalg.lstsq((X - X.mean(axis=0)) @ members, y - y.mean())
    rivals = (2 - np.log(n) / np.log(len(truth))) * np.log(comb(blocks[-1] + 1, len(levels)))
    true_ebic = n * np.log(2 * np.pi * np.e * squares / n) + len(levels) * np.log(n) + rivals
    return (
        metrics.prediction_error(truth, model.coef_, covariance),
        metrics.zero_recall(truth, model.coef_),
        model.scores_["score"].min() < true_ebic - 1e-6,
        metrics.prediction_error(truth, members @ levels, covariance),
    )


def criterion(arguments):
    columns = "MSE", "P_Z", "its EBIC is below the truth's", "MSE if told the blocks"
    study.print_header("NEG-flasso by the printed EBIC", "case", *columns)
    for case in (1, 2):
        task = partial(score_criterion, case, arguments.effort)
        scores = study.replicate(task, min(arguments.replications, 20), arguments.jobs)
        study.print_row(case, *map(study.cell, scores.T, [None] * 4, (3, 2, 2, 3)))


def exact_bayes(X, y, seed, effort, ends):
    """Average over partitions, each a row of `ends`: four blocks, and then zeros.

    It is told σ, and that the levels are normal with the mean square of the true ones.
    """
    truth, sigma = CASES[3][0], CASES[3][2]["sigma"]
    totals = np.pad((X - X.mean(axis=0)).T.cumsum(axis=0), ((1, 0), (0, 0))) / sigma
    borders = np.pad(ends, ((0, 0), (1, 0)))
    products = (totals @ totals.T)[borders[:, :, None], borders[:, None]]
    precision = np.diff(np.diff(products), axis=1) + np.eye(4) / np.mean(truth[:20] ** 2)
    linear = np.diff((totals @ y / sigma)[borders])
    levels = np.linalg.solve(precision, linear[..., None])[..., 0]
    chances = softmax(((linear * levels).sum(axis=1) - np.linalg.slogdet(precision)[1]) / 2)
    jumps = chances[:, None] * np.diff(levels, prepend=0, append=0)
    return np.bincount(borders.ravel(), jumps.ravel(), len(truth)).cumsum()


def bound(arguments):
    study.print_header("Case 3, where the paper prints an MSE of 10.54", "estimate", "MSE")
    ends = np.array(list(combinations(range(1, 31), 4)))
    methods = {
        "told the blocks": partial(exact_bayes, ends=[(5, 10, 15, 20)]),
        "told where the zeros start": partial(exact_bayes, ends=ends[ends[:, 3] == 20]),
        "told that they start by 30": partial(exact_bayes, ends=ends),
        "learned": learned,
        "default": default,
    }
    for name, method in study.chosen(methods, arguments).items():
        task = partial(score, 3, method, arguments.effort)
        errors = study.replicate(task, arguments.replications, arguments.jobs)[:, 0]
        study.print_row(name, study.cell(errors, digits=1))


def denoise_both_ways(y, seed, effort):
    return {
        "NEG-flasso": as_published(np.eye(len(y)), y, seed, effort, fit_intercept=False),
        "learned": gf.denoise(y, prior="neg", shrinkage="laplace", seed=seed, **effort).piecewise,
    }


def noisy(truth, sigma, seed):
    return truth + np.random.default_rng(seed).normal(0, sigma, truth.shape)


SIGNAL = np.repeat([-1.0, 0, 2, 0, 4, 0, 2, 0], [5, 20, 5, 40, 10, 5, 5, 10])


def score_signal(effort, seed):
    found = denoise_both_ways(noisy(SIGNAL, 0.5, seed), seed, effort).values()
    return [(metrics.squared_error(SIGNAL, one), *study.count_blocks(one)) for one in found]


def signal(arguments):
    study.print_header("Section 5.2", "method", "squared error", "blocks (truth 8)", "of one point")
    task = partial(score_signal, arguments.effort)
    scores = study.replicate(task, min(arguments.replications, 5), arguments.jobs)
    for name, own in zip(("NEG-flasso", "learned"), scores.transpose(1, 2, 0), strict=True):
        study.print_row(name, *(study.cell(one, digits=1) for one in own))
    if arguments.figures:
        y = noisy(SIGNAL, 0.5, 0)
        estimates = denoise_both_ways(y, 0, arguments.effort)
        study.draw_estimates(arguments.figures / "shimamura-2019-signal.png", y, estimates)


def cgh(arguments):
    ratios = datasets.fetch_glioblastoma(folder=arguments.data)
    y = ratios[np.sort(np.random.default_rng(0).choice(len(ratios), 110, replace=False))]
    estimates = denoise_both_ways(y, 0, arguments.effort)
    study.print_header("Section 5.3", "method", "blocks", "of one point", "exact zeros")
    for name, estimate in estimates.items():
        study.print_row(name, *study.count_blocks(estimate), np.sum(estimate == 0))
    if arguments.figures:
        study.draw_estimates(arguments.figures / "shimamura-2019-cgh.png", y, estimates)


def true_image():
    """A ring, a bar and a square; the paper's own image is not available."""
    row, column = np.indices((32, 32))
    ring = np.abs(np.hypot(row - 11, column - 11) - 6) < 2.5
    bar = (abs(row - 26) < 3) & (abs(column - 15) < 12)
    return 1.0 * (ring | bar | ((abs(row - 10) < 5) & (abs(column - 26) < 4)))


def denoise_image(effort, seed):
    y = noisy(true_image(), 0.35, seed)
    options = {"graph": gf.Graph.grid(y.shape), "shrinkage": None, "fit_intercept": False}
    fit = partial(as_published, np.eye(y.size), y.ravel(), seed, effort, **options)
    return {
        "flasso": gf.fused_lasso(y),
        "Bflasso": fit(prior="laplace").reshape(y.shape),
        "NEG-flasso": fit().reshape(y.shape),
        "Laplace, learned": gf.denoise(y, prior="laplace", seed=seed, **effort).piecewise,
        "NEG, learned": gf.denoise(y, prior="neg", seed=seed, **effort).piecewise,
    }


def image(arguments):
    study.print_header("Section 5.4", "method", "squared error")
    seeds = range(min(arguments.replications, 5))
    runs = [denoise_image(arguments.effort, seed) for seed in seeds]
    for name, theirs in zip(runs[0], (102.91, 86.05, 50.38, None, None), strict=True):
        errors = [metrics.squared_error(true_image(), run[name]) for run in runs]
        study.print_row(name, study.cell(errors, theirs, 1))
    if arguments.figures:
        y, panels = noisy(true_image(), 0.35, 0), {"truth": true_image()} | runs[0]
        study.draw_estimates(arguments.figures / "shimamura-2019-image.png", y, panels)


if __name__ == "__main__":
    study.main(__doc__, 200, [simulations, criterion, bound, signal, cgh, image])
