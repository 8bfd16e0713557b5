"""The models that compete for a place in the default's pool."""

from graphfuse.denoising.candidates import patches

__all__ = ["patches"]  # Importing a candidate offers it.
