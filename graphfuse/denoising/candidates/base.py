"""What a pool weighs."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from graphfuse._types import Floats
from graphfuse.likelihoods import Readings
from graphfuse.mcmc.chains import Model
from graphfuse.mcmc.mixture import Chains
from graphfuse.mcmc.workers import Monitor

Fitter = Callable[[Readings, Monitor], "Member"]


class PooledModel(Model, Protocol):
    @property
    def has_ties(self) -> bool: ...

    @property
    def is_smooth(self) -> bool: ...


class Member(NamedTuple):
    """A fit. `df` is Σ ∂meanᵢ / ∂yᵢ."""

    name: str
    mean: Floats
    df: float
    refit: Fitter | None = None
    """Fits other readings with the same settings."""
    model: PooledModel | None = None
    """Gives draws, unless the fit is a point estimate."""
    chains: Chains | None = None

    @property
    def has_ties(self) -> bool:
        """Whether its draws tell exactly which edges are cut."""
        return self.model is not None and self.model.has_ties

    @property
    def is_smooth(self) -> bool:
        """Whether it has a smooth part."""
        return self.model is not None and self.model.is_smooth
