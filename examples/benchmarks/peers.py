"""Other libraries' solvers, and simple methods. A missing peer raises ImportError."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

import graphfuse as gf


def prox_tv(y: np.ndarray, penalty: float) -> np.ndarray:
    import prox_tv as peer

    return (peer.tv1_1d if y.ndim == 1 else peer.tv1_2d)(y, penalty)


def _forward_star(graph: gf.Graph) -> tuple[np.ndarray, np.ndarray]:
    first = np.searchsorted(graph.edges[:, 0], np.arange(graph.n_nodes + 1))
    return first.astype(np.uint32), graph.edges[:, 1].astype(np.uint32)


def cut_pursuit(y: np.ndarray, graph: gf.Graph, penalty: float) -> np.ndarray:
    from pycut_pursuit.cp_d1_ql1b import cp_d1_ql1b

    star = _forward_star(graph)
    part, levels = cp_d1_ql1b(y, np.ones(1), *star, edge_weights=penalty, verbose=0)[:2]
    return levels[part]


L0_SEARCHES = ({}, {"K": 3, "split_iter_num": 3, "split_damp_ratio": 0.1})
"""Its defaults, and a readier way to split, which does much better on chains."""


def l0_cut_pursuit(y: np.ndarray, graph: gf.Graph, penalty: float, search: dict) -> np.ndarray:
    """Flat pieces, found greedily, at a price of `penalty` for each edge that is cut."""
    from pycut_pursuit.cp_d0_dist import cp_d0_dist

    options = {"max_num_threads": 1, "verbose": False, **search}
    rows = np.asfortranarray(y.reshape(1, -1))
    part, levels = cp_d0_dist(1, rows, *_forward_star(graph), edge_weights=penalty, **options)[:2]
    return levels.ravel()[part].reshape(y.shape)


def laplacian(graph: gf.Graph) -> sparse.csc_array:
    return sparse.csc_array(graph.incidence().T @ graph.incidence())


def neighbours_mean(y: np.ndarray, graph: gf.Graph) -> np.ndarray:
    """The mean of the neighbours that have a reading, or else of all readings."""
    links = sparse.diags_array(laplacian(graph).diagonal()) - laplacian(graph)
    sums, counts = links @ np.nan_to_num(y), links @ np.isfinite(y)
    return np.divide(sums, counts, out=np.full(len(y), np.nanmean(y)), where=counts > 0)


def laplacian_smoothing(y: np.ndarray, graph: gf.Graph, penalty: float, power: int) -> np.ndarray:
    """Least squares with a price on roughness. On a chain, power 2 is much like a cubic spline."""
    roughness = sparse.linalg.matrix_power(laplacian(graph), power)
    system = sparse.diags_array(1.0 * np.isfinite(y)) + penalty * roughness
    return spsolve(system.tocsc(), np.nan_to_num(y))


def shrunken_rates(counts: np.ndarray, exposure: np.ndarray, events: float) -> np.ndarray:
    """Empirical Bayes: add to each node so many `events` at the overall rate."""
    return (counts + events) / (exposure + events * exposure.sum() / counts.sum())


def bym_rates(
    counts: np.ndarray, exposure: np.ndarray, graph: gf.Graph, smooth: float, own: float
) -> np.ndarray:
    """Posterior mean rates in the Besag-York-Mollié model, by Laplace's approximation.

    A log rate is a smooth part plus the node's own, and the two have these precisions.
    """
    roughness = smooth * laplacian(graph).toarray()
    prior = own * np.linalg.solve(roughness + own * np.eye(len(counts)), roughness)
    logs = np.log(shrunken_rates(counts, exposure, 1.0))
    for _ in range(50):
        expected = exposure * np.exp(logs)
        curvature = prior + np.diag(expected)
        logs += (step := np.linalg.solve(curvature, counts - expected - prior @ logs).clip(-1, 1))
        if np.abs(step).max() < 1e-3:
            break
    covariance = np.linalg.inv(curvature)
    variance = covariance.diagonal()
    # The skew of the likelihood puts the mean of the logarithms below their mode.
    return np.exp(logs + (variance - covariance @ (expected * variance)) / 2)


def non_local_means(y: np.ndarray, sigma: float, patch: int, strength: float) -> np.ndarray:
    from skimage.restoration import denoise_nl_means

    return denoise_nl_means(y, patch_size=patch, h=strength * sigma, sigma=sigma)


def bm3d(y: np.ndarray, sigma: float) -> np.ndarray:
    import bm3d as peer

    return (peer.bm3d if y.ndim == 2 else peer.bm3d_rgb)(y, sigma)


def scikit_image(y: np.ndarray, penalty: float) -> np.ndarray:
    from skimage.restoration import denoise_tv_chambolle

    return denoise_tv_chambolle(y, weight=penalty, eps=1e-6, max_num_iter=1000)


def ruptures(y: np.ndarray, penalty: float) -> np.ndarray:
    """The exact least-squares segmentation, with a cut allowed at every index."""
    from ruptures import KernelCPD

    stops = KernelCPD("linear", min_size=1, jump=1).fit(y).predict(pen=penalty)
    return np.concatenate([np.full(len(part), part.mean()) for part in np.split(y, stops[:-1])])


def nuts_horseshoe(y: np.ndarray, warmup: int, draws: int, seed: int) -> np.ndarray:
    """NumPyro's NUTS on our horseshoe chain model, non-centred as its users would write it."""
    import jax
    import numpyro
    from numpyro import distributions as laws

    numpyro.enable_x64()

    def model() -> None:
        sigma = numpyro.sample("variance", laws.InverseGamma(0.5, 0.5)) ** 0.5
        scale = numpyro.sample("scale", laws.HalfCauchy(1.0))
        local = numpyro.sample("local", laws.HalfCauchy(1.0).expand([len(y) - 1]))
        unit = numpyro.sample("unit", laws.Normal(0.0, 1.0).expand([len(y) - 1]))
        level = numpyro.sample("level", laws.ImproperUniform(laws.constraints.real, (), ()))
        path = jax.numpy.append(0.0, jax.numpy.cumsum(sigma * scale * local * unit))
        theta = numpyro.deterministic("theta", level + path - path.mean())
        numpyro.sample("y", laws.Normal(theta, sigma), obs=y)

    sampler = numpyro.infer.NUTS(model)
    run = numpyro.infer.MCMC(sampler, num_warmup=warmup, num_samples=draws, progress_bar=False)
    run.run(jax.random.PRNGKey(seed))
    return np.asarray(run.get_samples()["theta"])
