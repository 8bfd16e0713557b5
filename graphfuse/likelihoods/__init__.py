"""How readings scatter about the signal, one file each."""

from graphfuse.likelihoods.base import Likelihood, Quadratic, Readings
from graphfuse.likelihoods.binomial import Binomial
from graphfuse.likelihoods.categorical import Categorical
from graphfuse.likelihoods.design import Design
from graphfuse.likelihoods.normal import Normal
from graphfuse.likelihoods.poisson import Poisson
from graphfuse.likelihoods.student_t import StudentTNoise

__all__ = [
    "Binomial",
    "Categorical",
    "Design",
    "Likelihood",
    "Normal",
    "Poisson",
    "Quadratic",
    "Readings",
    "StudentTNoise",
]
