"""Shimamura, Ueki, Kawano and Konishi (2019): the NEG prior on differences, with exact ties."""

from typing import Any

import numpy as np

from graphfuse._random import Seed
from graphfuse.papers.block_models import CRITERIA, BlockSearch, SparseFusedModel
from graphfuse.papers.refinement import Axis, Family, Grid, family_for, laplace_of_rate, neg_of
from graphfuse.regression.estimator import FusedRegression

# The paper's grid (23).
_LAMBDA_RANGE, _GAMMA_RANGE, _N_VALUES = (1e-4, 50.0), (0.1, 2.0), 100


def shimamura_2019(
    X: Any,
    y: Any,
    graph: Any = "chain",
    *,
    prior: Any = "neg",
    shrinkage: Any = "laplace",
    grid_size: tuple[int, int, int] = (5, 5, 2),
    criterion: str = "evidence",
    fit_intercept: bool = True,
    draws: int = 5_000,
    warmup: int = 2_000,
    chains: int = 1,
    seed: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> FusedRegression:
    """Fit the Bayesian generalised fused lasso with an NEG prior.

    Each candidate is sampled, and the sparse fused algorithm turns its mode into exact ties and
    zeros. The best pattern wins, and its levels are fitted by least squares.

    Parameters
    ----------
    graph, fit_intercept
        As in `FusedRegression`. The signal approximator has the identity as `X`, and no intercept.
    prior : {"neg", "laplace"}, prior object or list of them
        The names are the paper's NEG-flasso and Bflasso, on its grid. Your own candidates are
        ``NEG(shape=λ₂, scale=γ₂)`` or ``Laplace(scale=1 / λ₂)``.
    shrinkage : "laplace", prior object, list of them or None
        The same for the coefficients, with ``Laplace(scale=1 / λ₁)``. None is λ₁ = 0.
    grid_size : three ints
        How many values of λ₁, λ₂ and γ₂ the search starts from. It is then refined around the
        best, down to the paper's grid: 100 values of each λ from 10⁻⁴ to 50, and of γ₂ from 0.1
        to 2. Candidates of your own are all tried.
    criterion : {"evidence", "ebic"}
        The posterior probability of a pattern, or the paper's approximation to it. That EBIC
        keeps false blocks, and does not give the paper's own table.
    draws, warmup, chains, seed, n_jobs, progress
        As in `denoise`, for the winner's posterior. In a search each candidate has 120 sweeps.

    Returns
    -------
    FusedRegression
        Fitted. ``coef_`` is the sparse estimate, and ``scores_`` has each candidate's score.

    Notes
    -----
    Changed: the default criterion, and the levels of ``coef_``. They are the maximum likelihood
    estimate at which section 4.4 scores a pattern, where Table 1 keeps those of the mode.

    Corrected: the NEG density overflows as written, so it is found in logs. EBIC's η is kept from
    falling below 0. With p ≥ n an exact fit would always win, so estimates with over n / 2
    non-zero blocks are passed over, and their levels are not fitted again.

    Left open by the paper: σ²'s inverse gamma prior, here that of `FusedRegression`; "the mode of
    sampled estimates", here the draw of highest density; and the algorithm on a graph, where a
    block is offered the nearest neighbouring value above and below. The paper assumes columns of
    variance 1, and they are not rescaled.

    References
    ----------
    Shimamura, Ueki, Kawano and Konishi (2019). Bayesian generalized fused lasso modeling via NEG
    distribution. Communications in Statistics - Theory and Methods 48(16), 4132-4153.

    Examples
    --------
    >>> from graphfuse import datasets, papers
    >>> X, y, _ = datasets.regression([0, 0, 0, 2, 2, 2], 50, sigma=0.5, seed=0)
    >>> model = papers.shimamura_2019(X, y, draws=500, warmup=100, seed=0)
    >>> abs(model.coef_).round()
    array([0., 0., 0., 2., 2., 2.])
    """
    if np.shape(grid_size) != (3,):
        raise ValueError(f"grid_size must be three counts, for λ₁, λ₂ and γ₂, not {grid_size!r}")
    if criterion not in CRITERIA:
        raise ValueError(f"criterion={criterion!r} is unknown; choose 'evidence' or 'ebic'")
    on_values = Axis.logarithmic(_LAMBDA_RANGE, _N_VALUES, grid_size[0])
    on_edges = Axis.logarithmic(_LAMBDA_RANGE, _N_VALUES, grid_size[1])
    gammas = Axis.logarithmic(_GAMMA_RANGE, _N_VALUES, grid_size[2])
    priors = {
        "neg": Family(neg_of, [on_edges, gammas]),
        "laplace": Family(laplace_of_rate, [on_edges]),
    }
    grid = Grid(
        family_for(prior, priors, "prior"),
        family_for(shrinkage, {"laplace": Family(laplace_of_rate, [on_values])}, "shrinkage"),
    )
    middle = grid.at(grid.middle)
    search = BlockSearch(*middle, grid=grid, criterion=CRITERIA[criterion])
    return FusedRegression(
        graph,
        prior=SparseFusedModel(*middle) if grid.is_single else search,
        fit_intercept=fit_intercept,
        draws=draws,
        warmup=warmup,
        chains=chains,
        random_state=seed,
        n_jobs=n_jobs,
        progress=progress,
    ).fit(X, y)
