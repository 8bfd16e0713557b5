"""What every kind of noise about a reading must do. A new one is tested as soon as it is named."""

import numpy as np
import pytest
from scipy import integrate

import graphfuse as gf
from graphfuse._random import new_rng
from graphfuse.likelihoods.base import noise_named, noise_names
from graphfuse.likelihoods.categorical import Categorical
from graphfuse.likelihoods.counts import Counts

NAMES = [name for name in noise_names() if not issubclass(noise_named(name), Counts | Categorical)]


def readings(name, values):
    return noise_named(name)(gf.Graph.chain(len(values)), values[None], np.ones((1, len(values))))


@pytest.mark.parametrize("name", NAMES)
def test_the_latent_weights_average_to_its_trust(name):
    z = np.array([0.5, 1.0, 4.0])
    data = readings(name, np.repeat(2 * z, 50_000))
    weights, linear = data.quadratic(new_rng(0), np.zeros_like(data.values), 2.0)
    assert weights.reshape(3, -1).mean(axis=1) == pytest.approx(data.trust(z**2), rel=0.02)
    np.testing.assert_allclose(linear, weights * data.values)


@pytest.mark.parametrize("name", NAMES)
def test_its_information_is_that_of_its_density(name):
    z = np.geomspace(1e-6, 1e3, 20_000)
    score = z * readings(name, z).trust(z**2)  # The slope of minus the log density.
    density = np.exp(-integrate.cumulative_trapezoid(score, z, initial=0))
    information = integrate.trapezoid(score**2 * density, z) / integrate.trapezoid(density, z)
    assert noise_named(name).information == pytest.approx(information, rel=1e-3)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("prior", ["auto", "spike-slab", "horseshoe"])
@pytest.mark.parametrize("shape", [(120,), (16, 16)])
def test_it_denoises_and_covers(name, prior, shape):
    truth = 4.0 * (np.indices(shape)[0] < shape[0] // 2)
    y = truth + np.random.default_rng(0).normal(size=shape)
    y.flat[5] = np.nan
    fit = gf.denoise(y, prior=prior, noise=name, seed=0, draws=150, chains=2)
    lower, upper = fit.interval(0.99)
    assert np.mean((fit.mean - truth) ** 2) < 0.4
    assert np.mean((lower <= truth) & (truth <= upper)) > 0.9
