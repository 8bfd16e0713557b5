"""Wu, Shimamura, Yoshikawa, Murayama and Kawano (2020): spike-and-slab fusion."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from graphfuse._checks import check_positive
from graphfuse._random import Rng, Seed
from graphfuse._types import Floats
from graphfuse.graph.topology import linked_pieces
from graphfuse.likelihoods import Design
from graphfuse.mcmc.chains import Sampler
from graphfuse.priors import SpikeSlab
from graphfuse.regression.estimator import FusedRegression
from graphfuse.regression.fit import Fit, Model
from graphfuse.regression.g_slab import GSlabSampler
from graphfuse.terms.state import State

# The prior 1 / σ² is the limit at 0, where an exact fit would have infinite evidence.
_SIGMA_DF = 1e-12


@dataclass(frozen=True)
class FixedSlabModel(Model):
    """Spike-and-slab with a given g, or the number of rows."""

    g: float | None = None

    is_literal: ClassVar[bool] = True

    @property
    def name(self) -> str:
        return f"{super().name}, as published"

    def sampler(self, design: Design, rng: Rng, start: State | None) -> Sampler:
        return GSlabSampler(design, rng, SpikeSlab(), self.g or design.n_observations, _SIGMA_DF)

    def piecewise(self, fit: Fit) -> Floats:
        blocks = linked_pieces(fit.data.design.graph, fit.mixture.change_probability <= 0.5)
        return (np.bincount(blocks, fit.mixture.mean[0]) / np.bincount(blocks))[blocks]


def wu_2020(
    X: Any,
    y: Any,
    *,
    g: float | None = None,
    fit_intercept: bool = True,
    draws: int = 8_000,
    warmup: int = 2_000,
    chains: int = 1,
    seed: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> FusedRegression:
    """Fuse neighbouring coefficients under a Dirac spike and a g-slab, as published.

    The chance of a jump is uniform beforehand, and σ² has the prior 1 / σ².

    Parameters
    ----------
    g : float, optional
        The slab's variance over that of least squares. By default the number of rows.
    fit_intercept
        As in `FusedRegression`. To smooth a series, give the identity as `X`, and no intercept.
    draws, warmup, chains, seed, n_jobs, progress
        As in `denoise`.

    Returns
    -------
    FusedRegression
        Fitted. ``coef_`` is the posterior mean, and ``posterior_.change_probability`` that of δ.

    Notes
    -----
    Corrected: X_δ has a column for each block, the sum of that block's columns. The blocks' common
    level is flat, so σ²'s exponent is (n − 1) / 2 and not n / 2.

    Left open by the paper: the groups behind its P_B. ``posterior_.piecewise`` cuts where a jump
    is more likely than not. The paper assumes columns of variance 1, and they are not rescaled.

    References
    ----------
    Wu, Shimamura, Yoshikawa, Murayama and Kawano (2020). Variable fusion for Bayesian linear
    regression via spike-and-slab priors. https://arxiv.org/abs/2003.13299

    Examples
    --------
    >>> from graphfuse import datasets, papers
    >>> X, y, _ = datasets.regression([1, 1, 1, 3, 3, 3], 50, sigma=0.5, seed=0)
    >>> papers.wu_2020(X, y, seed=0).posterior_.changepoints
    array([3])
    """
    return FusedRegression(
        prior=FixedSlabModel(SpikeSlab(), None, None if g is None else check_positive("g", g)),
        fit_intercept=fit_intercept,
        draws=draws,
        warmup=warmup,
        chains=chains,
        random_state=seed,
        n_jobs=n_jobs,
        progress=progress,
    ).fit(X, y)
