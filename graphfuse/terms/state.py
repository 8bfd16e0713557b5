"""Where a chain is. One can start from what another left, even of another model."""

from typing import NamedTuple

from graphfuse._types import Floats


class State(NamedTuple):
    """Each term fills in its own fields. Arrays have a row per channel."""

    jumping: Floats | None = None
    """Per node: the part whose differences are jumps."""
    smooth: Floats | None = None
    """Per node: the smooth background."""
    levels: Floats | None = None
    """Per group of nodes, such as one sensor's readings."""
    coefficients: Floats | None = None
    """Per covariate."""
    own_sd: float | None = None
    """Of what a node shares with no neighbour."""
    scale: float | None = None
    """Of the prior on differences."""
    shrinkage_scale: float | None = None
    """Of the prior on the values themselves."""
    price: float | None = None
    """The prior log odds against a cut."""
    g: float | None = None
    """The width of Zellner's prior on a regression's blocks."""

    def merged(self, other: "State") -> "State":
        """Return this state, with every field that `other` has taken from there."""
        given = {name: value for name, value in other._asdict().items() if value is not None}
        return self._replace(**given)

    def without_nodes(self) -> "State":
        """Drop the arrays over nodes, so that the rest is cheap to keep for each draw."""
        return self._replace(jumping=None, smooth=None)
