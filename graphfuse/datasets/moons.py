"""Two interlocking half-moons among irrelevant features."""

import numpy as np

from graphfuse._checks import check_count
from graphfuse._types import Floats, Ints


def half_moons(
    n_samples: int = 100, *, n_features: int = 2, seed: int | None = None
) -> tuple[Floats, Ints]:
    """Return the simulated rows of Shimamura and Kawano (2020), and the moon that each is on.

    The first two columns are ``3 * make_moons(n_samples, noise=0.05)``; the paper does not give
    the moons' size. The other columns are N(0, 0.5²) noise.

    Examples
    --------
    >>> from graphfuse import datasets
    >>> X, moon = datasets.half_moons(50, n_features=40, seed=0)
    >>> X.shape, int(moon.sum())
    ((50, 40), 25)
    """
    from sklearn.datasets import make_moons

    shape = check_count("n_samples", n_samples, 2), check_count("n_features", n_features, 2) - 2
    rng = np.random.default_rng(seed)
    points, moon = make_moons(n_samples, noise=0.05, random_state=rng.integers(2**32))
    return np.hstack([3 * points, rng.normal(0, 0.5, shape)]), moon
