"""The precision builder, and the ways to draw from the Gaussian that it defines."""

from graphfuse.gaussian.choice import draw_for
from graphfuse.gaussian.precision import Evidence, ExactDraw, GaussianDraw, Precision

__all__ = ["Evidence", "ExactDraw", "GaussianDraw", "Precision", "draw_for"]
