"""Pictures of fits. Importing this package loads Matplotlib."""

from graphfuse.plot.posterior import plot_posterior

__all__ = ["plot_posterior"]
