"""Tables 1-6 and the CGH example of Wu et al. (2020): spike-and-slab fusion."""

from functools import partial

import numpy as np
import regression_study as study

import graphfuse as gf
from graphfuse import datasets, metrics

METHODS = {"FL": None, "BFL": "laplace", "BFNEG": "neg", "spike-slab": "spike-slab"}
# case: the higher level, and sigma.
CASES = {1: (1.5, 0.75), 2: (1.5, 1.5), 3: (2, 0.75), 4: (2, 1.5), 5: (3, 0.75), 6: (3, 1.5)}
# case, n and rho, then MSE, PSE and P_B of each method. Case 1 at rho = 0.5 repeats in the paper.
PUBLISHED = """
1  50 0.5  0.269 0.146 0.842  0.227 0.128 0.731  0.535 0.279 0.336  0.210 0.117 0.980
1  50 0.0  0.433 0.433 0.689  0.226 0.226 0.388  0.240 0.240 0.369  0.104 0.104 0.971
1 100 0.5  0.269 0.146 0.842  0.227 0.128 0.731  0.535 0.279 0.336  0.210 0.117 0.980
1 100 0.0  0.153 0.153 0.832  0.070 0.070 0.789  0.117 0.117 0.321  0.028 0.028 0.991
1 200 0.5  0.269 0.146 0.842  0.227 0.128 0.731  0.535 0.279 0.336  0.210 0.117 0.980
1 200 0.0  0.099 0.099 0.620  0.035 0.035 0.579  0.032 0.032 0.612  0.014 0.014 0.990
2  50 0.5  0.946 0.529 0.933  2.987 1.550 0.134  1.508 0.792 0.657  0.782 0.430 0.987
2  50 0.0  0.775 0.775 0.862  0.532 0.532 0.626  0.800 0.800 0.442  0.584 0.584 0.977
2 100 0.5  0.386 0.217 0.761  0.467 0.263 0.869  0.942 0.496 0.210  0.485 0.265 0.984
2 100 0.0  0.247 0.247 0.803  0.428 0.428 0.375  0.336 0.336 0.806  0.228 0.228 0.971
2 200 0.5  0.202 0.113 0.755  0.257 0.137 0.848  0.339 0.182 0.625  0.188 0.103 0.989
2 200 0.0  0.108 0.108 0.654  0.155 0.155 0.560  0.221 0.221 0.921  0.066 0.066 0.998
3  50 0.5  0.245 0.136 0.671  0.286 0.155 0.677  0.462 0.247 0.549  0.127 0.078 0.978
3  50 0.0  0.395 0.395 0.822  0.243 0.243 0.393  0.308 0.308 0.238  0.068 0.068 0.997
3 100 0.5  0.117 0.065 0.790  0.178 0.096 0.354  0.180 0.097 0.669  0.042 0.027 1.000
3 100 0.0  0.093 0.093 0.701  0.061 0.061 0.763  0.068 0.068 0.425  0.027 0.027 0.995
3 200 0.5  0.051 0.028 0.741  0.092 0.048 0.307  0.095 0.050 0.535  0.021 0.013 1.000
3 200 0.0  0.032 0.032 0.736  0.032 0.032 0.678  0.050 0.050 0.351  0.014 0.014 0.999
4  50 0.5  0.913 0.506 0.814  1.011 0.559 0.823  1.443 0.786 0.687  1.033 0.559 0.959
4  50 0.0  0.815 0.815 0.546  0.755 0.755 0.525  1.189 1.189 0.149  0.408 0.408 0.966
4 100 0.5  0.446 0.248 0.593  0.474 0.259 0.762  0.778 0.410 0.443  0.248 0.144 0.975
4 100 0.0  0.319 0.319 0.809  0.324 0.324 0.506  0.395 0.395 0.391  0.130 0.130 0.992
4 200 0.5  0.185 0.102 0.723  0.255 0.138 0.854  0.294 0.160 0.719  0.081 0.053 0.999
4 200 0.0  0.138 0.138 0.842  0.127 0.127 0.877  0.162 0.162 0.222  0.054 0.054 0.996
5  50 0.5  0.244 0.134 0.812  0.312 0.168 0.694  0.497 0.264 0.549  0.103 0.061 0.988
5  50 0.0  0.675 0.675 0.865  0.321 0.321 0.231  0.327 0.327 0.212  0.065 0.065 0.987
5 100 0.5  0.141 0.077 0.851  0.219 0.116 0.243  0.202 0.110 0.602  0.043 0.028 1.000
5 100 0.0  0.289 0.289 0.769  0.076 0.076 0.607  0.111 0.111 0.295  0.025 0.025 0.993
5 200 0.5  0.053 0.029 0.775  0.122 0.065 0.158  0.096 0.051 0.583  0.025 0.014 1.000
5 200 0.0  0.048 0.048 0.895  0.051 0.051 0.364  0.056 0.056 0.176  0.014 0.014 0.994
6  50 0.5  1.093 0.593 0.786  1.241 0.660 0.634  1.618 0.863 0.582  0.501 0.305 0.993
6  50 0.0  1.419 1.419 0.833  1.026 1.026 0.333  0.869 0.869 0.508  0.266 0.266 0.985
6 100 0.5  0.383 0.213 0.653  0.515 0.284 0.679  0.642 0.354 0.667  0.174 0.103 0.994
6 100 0.0  0.677 0.677 0.780  0.280 0.280 0.834  0.496 0.496 0.206  0.134 0.134 0.990
6 200 0.5  0.202 0.110 0.673  0.222 0.123 0.743  0.345 0.183 0.590  0.093 0.056 1.000
6 200 0.0  0.248 0.248 0.876  0.143 0.143 0.583  0.220 0.220 0.197  0.055 0.055 0.992
"""


def estimate(X, y, prior, seed, effort, **options):
    """Return the estimate whose error is scored, and the one whose ties are."""
    if prior is None:
        lasso = gf.fused_lasso_regression(X, y, **options)
        return lasso, lasso
    model = gf.FusedRegression(prior=prior, random_state=seed, **effort, **options).fit(X, y)
    return model.coef_, model.posterior_.piecewise


def score(case, n, rho, prior, effort, index, first_seed=0):
    seed, (level, sigma) = first_seed + index, CASES[case]
    truth = np.repeat([1, level, 1, level], 5)
    X, y, covariance = datasets.regression(truth, n, sigma=sigma, correlation=rho, seed=seed)
    mean, tied = estimate(X, y, prior, seed, effort)
    return (
        metrics.squared_error(truth, mean),
        metrics.prediction_error(truth, mean, covariance),
        metrics.block_recall(truth, tied),
    )


def simulations(arguments):
    columns = "case", "n", "ρ", "method", "MSE", "ratio", "PSE", "P_B"
    study.print_header("Tables 1-6: ours ± standard error (published)", *columns)
    for row in np.loadtxt(PUBLISHED.splitlines()):
        setting = int(row[0]), int(row[1]), row[2]
        for (name, prior), theirs in zip(METHODS.items(), row[3:].reshape(4, 3), strict=True):
            count = arguments.replications if name == "spike-slab" else arguments.baselines
            task = partial(score, *setting, prior, arguments.effort)
            scores = study.replicate(task, count, arguments.jobs)
            study.print_row(*setting, name, *study.beside(scores, theirs))


def closer(arguments):
    """Repeat, on five times as many new data sets, the settings that came out worst."""
    columns = "case", "n", "ρ", "MSE", "ratio", "PSE", "P_B"
    study.print_header("Spike-and-slab: ours ± standard error (published)", *columns)
    for row in np.loadtxt(PUBLISHED.splitlines()):
        setting = int(row[0]), int(row[1]), row[2]
        if setting in ((2, 200, 0), (3, 100, 0.5), (4, 100, 0.5), (4, 200, 0.5)):
            task = partial(score, *setting, "spike-slab", arguments.effort, first_seed=1000)
            scores = study.replicate(task, 5 * arguments.replications, arguments.jobs)
            study.print_row(*setting, *study.beside(scores, row[-3:]))


def cgh(arguments):
    y = datasets.fetch_glioblastoma(folder=arguments.data)[50:200]
    study.print_header("CGH, positions 51-200", "method", "blocks", "of one point", "starts")
    estimates = {}
    for name, prior in METHODS.items():
        given = np.eye(len(y)), y, prior, 0, arguments.effort
        estimates[name], tied = study.quietly(estimate, *given, fit_intercept=False)
        starts = " ".join(map(str, np.flatnonzero(np.diff(tied)) + 52))
        study.print_row(name, *study.count_blocks(tied), starts)
    if arguments.figures:
        study.draw_estimates(arguments.figures / "wu-2020-cgh.png", y, estimates)


if __name__ == "__main__":
    PARTS = {"simulations": simulations, "closer": closer, "cgh": cgh}
    given = study.parse_arguments(__doc__, 100, list(PARTS))
    for part in given.parts:
        PARTS[part](given)
