"""Denoise signals on graphs, with intervals and segments and no tuning."""

import importlib
import typing

from graphfuse._checks import GraphfuseWarning
from graphfuse.denoising.api import denoise
from graphfuse.denoising.batch import denoise_batch
from graphfuse.denoising.fused_lasso import fused_lasso
from graphfuse.graph import DFSChains, Graph
from graphfuse.io.graphs.reader import read_graph
from graphfuse.mcmc.diagnostics import Diagnostics
from graphfuse.priors import (
    NEG,
    DirichletLaplace,
    Gaussian,
    Horseshoe,
    Laplace,
    SpikeSlab,
    StudentT,
)
from graphfuse.results.posterior import Posterior, load
from graphfuse.segmentation import Segmentation, segment
from graphfuse.validation.api import cross_validate

if typing.TYPE_CHECKING:
    from graphfuse import datasets as datasets
    from graphfuse import metrics as metrics
    from graphfuse import papers as papers
    from graphfuse.clustering.convex import fused_lasso_clustering
    from graphfuse.clustering.estimator import ConvexClustering
    from graphfuse.regression.estimator import FusedRegression
    from graphfuse.regression.lasso import fused_lasso_regression

__version__ = "0.3.0"

__all__ = [
    "NEG",
    "ConvexClustering",
    "DFSChains",
    "Diagnostics",
    "DirichletLaplace",
    "FusedRegression",
    "Gaussian",
    "Graph",
    "GraphfuseWarning",
    "Horseshoe",
    "Laplace",
    "Posterior",
    "Segmentation",
    "SpikeSlab",
    "StudentT",
    "cross_validate",
    "denoise",
    "denoise_batch",
    "fused_lasso",
    "fused_lasso_clustering",
    "fused_lasso_regression",
    "load",
    "read_graph",
    "segment",
]

# These load scikit-learn, so they are imported on first use.
_LAZY = {
    "ConvexClustering": "graphfuse.clustering.estimator",
    "FusedRegression": "graphfuse.regression.estimator",
    "fused_lasso_clustering": "graphfuse.clustering.convex",
    "fused_lasso_regression": "graphfuse.regression.lasso",
}
_LAZY_MODULES = ("datasets", "metrics", "papers")


def __getattr__(name: str) -> typing.Any:
    if name in _LAZY_MODULES:
        return importlib.import_module(f"{__name__}.{name}")
    if name not in _LAZY:
        raise AttributeError(f"module 'graphfuse' has no attribute {name!r}")
    return getattr(importlib.import_module(_LAZY[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_LAZY, *_LAZY_MODULES})
