"""Denoise signals on graphs, with intervals and segments and no tuning."""

from graphfuse.graph import DFSChains, Graph

__version__ = "0.1.0"

__all__ = ["DFSChains", "Graph"]
