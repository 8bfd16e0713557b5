"""Denoise signals on graphs, with intervals and segments and no tuning."""

from graphfuse._checks import GraphfuseWarning
from graphfuse.graph import DFSChains, Graph
from graphfuse.models.denoise import denoise
from graphfuse.posterior import Posterior
from graphfuse.priors import NEG, DirichletLaplace, Horseshoe, Laplace, SpikeSlab, StudentT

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
    "SpikeSlab",
    "StudentT",
    "denoise",
]
