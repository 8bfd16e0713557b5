"""Denoise signals on graphs, with intervals and segments and no tuning."""

import importlib
import typing

from graphfuse._checks import GraphfuseWarning
from graphfuse.graph import DFSChains, Graph
from graphfuse.io.graphs import read_graph
from graphfuse.io.saved import load
from graphfuse.models.batch import denoise_batch
from graphfuse.models.denoise import denoise
from graphfuse.models.fused_lasso import fused_lasso
from graphfuse.posterior import Diagnostics, Posterior
from graphfuse.priors import NEG, DirichletLaplace, Horseshoe, Laplace, SpikeSlab, StudentT
from graphfuse.segmentation import Segmentation, segment

if typing.TYPE_CHECKING:
    from graphfuse.models.clustering import ConvexClustering
    from graphfuse.models.clustering_lasso import fused_lasso_clustering
    from graphfuse.models.regression import FusedRegression
    from graphfuse.models.regression_lasso import fused_lasso_regression

__version__ = "0.1.0"

__all__ = [
    "NEG",
    "ConvexClustering",
    "DFSChains",
    "Diagnostics",
    "DirichletLaplace",
    "FusedRegression",
    "Graph",
    "GraphfuseWarning",
    "Horseshoe",
    "Laplace",
    "Posterior",
    "Segmentation",
    "SpikeSlab",
    "StudentT",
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
    "ConvexClustering": "graphfuse.models.clustering",
    "FusedRegression": "graphfuse.models.regression",
    "fused_lasso_clustering": "graphfuse.models.clustering_lasso",
    "fused_lasso_regression": "graphfuse.models.regression_lasso",
}


def __getattr__(name: str) -> typing.Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'graphfuse' has no attribute {name!r}")
    return getattr(importlib.import_module(_LAZY[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_LAZY})
