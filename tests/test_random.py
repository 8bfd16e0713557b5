import numba
import numpy as np
import pytest
from scipy import stats

from graphfuse import _random


def sample(function, count, *arguments):
    @numba.njit
    def fill(rng, out):
        for i in range(len(out)):
            out[i] = function(rng, *arguments)
        return out

    return fill(_random.new_rng(0), np.empty(count))


def test_bits_match_the_reference_generator():
    rng = np.array([1, 2, 3, 4], dtype=np.uint64)
    # By the definition: rotl(1 + 4, 23) + 1, and then rotl(7 + (6 << 45), 23) + 7.
    assert [_random.bits(rng), _random.bits(rng)] == [41943041, 58720359]


@pytest.mark.parametrize(
    ("function", "law"),
    [
        (_random.uniform, stats.uniform),
        (_random.normal, stats.norm),
        (_random.exponential, stats.expon),
    ],
)
def test_basic_draws_are_right_into_their_tails(function, law):
    tail = np.geomspace(1e-5, 0.5, 40)
    cuts = np.concatenate([[0], tail, 1 - tail[-2::-1], [1]])
    counts, _ = np.histogram(sample(function, 4_000_000), law.ppf(cuts))
    assert stats.chisquare(counts, counts.sum() * np.diff(cuts)).pvalue > 1e-3


@pytest.mark.parametrize(
    ("function", "arguments", "law"),
    [
        (_random.gamma, (0.3,), stats.gamma(0.3)),
        (_random.gamma, (2.5,), stats.gamma(2.5)),
        (_random.inverse_gaussian, (0.5, 3.0), stats.invgauss(2 / 3, scale=3)),
        (_random.inverse_gaussian, (0.0, 3.0), stats.levy(scale=3)),
        (_random.generalized_inverse_gaussian, (-0.9, 0.01), stats.geninvgauss(-0.9, 0.01)),
        (_random.generalized_inverse_gaussian, (0.0, 0.3), stats.geninvgauss(0.0, 0.3)),
        (_random.generalized_inverse_gaussian, (4.0, 20.0), stats.geninvgauss(4.0, 20.0)),
    ],
)
def test_derived_draws_follow_scipy(function, arguments, law):
    reference = law.rvs(50_000, random_state=0)
    assert stats.ks_2samp(sample(function, 50_000, *arguments), reference).pvalue > 1e-3
