"""Denoise signals on graphs, with intervals and segments and no tuning."""

from graphfuse._checks import GraphfuseWarning
from graphfuse.graph import DFSChains, Graph
from graphfuse.io.graphs import read_graph
from graphfuse.io.saved import load
from graphfuse.models.batch import denoise_batch
from graphfuse.models.denoise import denoise
from graphfuse.posterior import Posterior
from graphfuse.priors import NEG, DirichletLaplace, Horseshoe, Laplace, SpikeSlab, StudentT
from graphfuse.segmentation import Segmentation, segment

__version__ = "0.1.0"

__all__ = [
    "NEG",
    "DFSChains",
    "DirichletLaplace",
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
    "load",
    "read_graph",
    "segment",
]
