"""The result of a fit, and everything that turns chains into it."""

from graphfuse.posterior.diagnostics import Diagnostics
from graphfuse.posterior.result import Posterior

__all__ = ["Diagnostics", "Posterior"]
