"""Table 2 and sections 5.2-5.4 of Shimamura, Ueki, Kawano and Konishi (2019): the NEG prior."""

import time
from functools import partial

import numpy as np
import regression_study as study

import graphfuse as gf
from graphfuse import datasets, metrics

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
    "lasso": "0.26 0.85 0.58 1 0.17; 1.23 1.81 0.57 1 0.24; 67.70 96.17 0.54 0.69 0.22",
    "flasso": "0.27 0.69 0.49 1 0.89; 0.46 0.88 0.74 1 0.89; 76.38 48.56 0.28 0.86 0.47",
    "Bflasso": "0.14 0.72 0.57 1 0.82; 1.50 1.98 0.38 1 0.52; 71.83 104.96 0.11 0.94 0.30",
    "NEG-flasso": "0.03 0.59 0.96 1 1; 0.04 0.60 1 1 1; 10.54 35.81 0.49 0.96 0.94",
}


def penalised(X, y, seed, effort, **options):
    return gf.fused_lasso_regression(X, y, sparsity=None, **options)


def bayesian(X, y, seed, effort, tied=True, **options):
    model = gf.FusedRegression(shrinkage="laplace", random_state=seed, **effort, **options)
    return model.fit(X, y).posterior_.piecewise if tied else model.fit(X, y).coef_


# Each method, and whether it is a baseline or a slow search, which --baselines limits.
METHODS = {
    "lasso": (partial(penalised, penalty=0), True),
    "flasso": (penalised, True),
    "Bflasso": (partial(bayesian, prior="laplace"), True),
    "NEG-flasso, EBIC grid": (partial(bayesian, prior="neg", criterion="ebic"), True),
    "NEG-flasso, learned": (partial(bayesian, prior="neg"), False),
    "NEG-flasso, posterior mean": (partial(bayesian, prior="neg", tied=False), True),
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


def oracle(truth, X, y, *_):
    """Least squares on the true non-zero blocks."""
    blocks = np.cumsum(np.diff(truth, prepend=0) != 0)
    members = blocks[:, None] == np.unique(blocks[truth != 0])
    return members @ np.linalg.lstsq((X - X.mean(axis=0)) @ members, y)[0]


def simulations(arguments):
    columns = "case", "method", "MSE", "ratio", "PSE", "P_Z", "P_NZ", "P_B"
    study.print_header("Table 2: ours ± standard error (published)", *columns)
    for case, (truth, _, _) in CASES.items():
        methods = METHODS | {"NEG-flasso, true blocks known": (partial(oracle, truth), False)}
        for name, (method, is_limited) in methods.items():
            count = arguments.baselines if is_limited else arguments.replications
            task = partial(score, case, method, arguments.effort)
            theirs = np.loadtxt(PUBLISHED[name.split(",")[0]].split(";"))[case - 1]
            cells = study.beside(study.replicate(task, count, arguments.jobs), theirs)
            study.print_row(case, name.replace("NEG-flasso, true", "least squares, true"), *cells)


def timing(arguments):
    truth, n, design = CASES[1]
    X, y, _ = datasets.regression(truth, n, seed=0, **design)
    model = gf.FusedRegression(prior="neg", shrinkage="laplace", random_state=0, n_jobs=1)
    model.fit(X, y)  # This loads the compiled code.
    start = time.process_time()
    model.set_params(criterion="ebic", progress=False).fit(X, y)
    seconds = time.process_time() - start
    print(f"\nCase 1 with a grid of {len(model.scores_)}: {seconds:.1f} s of CPU (11.4 hours)")


def denoise_three_ways(y, seed, effort, shrinkage="laplace"):
    def bayesian_fit(prior):
        return gf.denoise(y, prior=prior, shrinkage=shrinkage, seed=seed, **effort).piecewise

    return {
        "flasso": gf.fused_lasso(y),
        "Bflasso": bayesian_fit("laplace"),
        "NEG-flasso": bayesian_fit("neg"),
    }


def noisy(truth, sigma, seed):
    return truth + np.random.default_rng(seed).normal(0, sigma, truth.shape)


SIGNAL = np.repeat([-1.0, 0, 2, 0, 4, 0, 2, 0], [5, 20, 5, 40, 10, 5, 5, 10])


def score_signal(effort, seed):
    found = denoise_three_ways(noisy(SIGNAL, 0.5, seed), seed, effort).values()
    return [(metrics.squared_error(SIGNAL, one), *study.count_blocks(one)) for one in found]


def signal(arguments):
    columns = "method", "squared error", "blocks (truth 8)", "of one point (published)"
    study.print_header("Section 5.2", *columns)
    task = partial(score_signal, arguments.effort)
    means = study.replicate(task, arguments.baselines, arguments.jobs).mean(axis=0)
    published = {"flasso": 7, "Bflasso": 7, "NEG-flasso": 0}
    for (name, theirs), (error, blocks, single) in zip(published.items(), means, strict=True):
        study.print_row(name, f"{error:.2f}", f"{blocks:.1f}", f"{single:.1f} ({theirs})")
    if arguments.figures:
        y = noisy(SIGNAL, 0.5, 0)
        estimates = study.quietly(denoise_three_ways, y, 0, arguments.effort)
        study.draw_estimates(arguments.figures / "shimamura-2019-signal.png", y, estimates)


def cgh(arguments):
    ratios = datasets.fetch_glioblastoma(folder=arguments.data)
    y = ratios[np.sort(np.random.default_rng(0).choice(len(ratios), 110, replace=False))]
    estimates = study.quietly(denoise_three_ways, y, 0, arguments.effort)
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


def score_image(effort, seed):
    found = denoise_three_ways(noisy(true_image(), 0.35, seed), seed, effort, shrinkage=None)
    return [metrics.squared_error(true_image(), one) for one in found.values()]


def image(arguments):
    study.print_header("Section 5.4", "method", "squared error", "ratio")
    task = partial(score_image, arguments.effort)
    errors = study.replicate(task, min(arguments.baselines, 10), arguments.jobs)
    published = {"flasso": 102.91, "Bflasso": 86.05, "NEG-flasso": 50.38}
    for (name, theirs), ours in zip(published.items(), errors.T, strict=True):
        study.print_row(name, *study.beside(ours[:, None], [theirs], digits=2))
    if arguments.figures:
        y = noisy(true_image(), 0.35, 0)
        estimates = study.quietly(denoise_three_ways, y, 0, arguments.effort, shrinkage=None)
        panels = {"truth": true_image()} | estimates
        study.draw_estimates(arguments.figures / "shimamura-2019-image.png", y, panels)


if __name__ == "__main__":
    PARTS = {part.__name__: part for part in (simulations, timing, signal, cgh, image)}
    given = study.parse_arguments(__doc__, 200, list(PARTS))
    for part in given.parts:
        PARTS[part](given)
