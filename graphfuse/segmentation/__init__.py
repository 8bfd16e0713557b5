"""Change points from a file or a table, in one call."""

from graphfuse.segmentation.api import segment
from graphfuse.segmentation.result import Segmentation

__all__ = ["Segmentation", "segment"]
