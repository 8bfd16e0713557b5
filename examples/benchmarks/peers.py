"""Other libraries' solvers, behind one signature each. A missing peer raises ImportError."""

import numpy as np

import graphfuse as gf


def prox_tv(y: np.ndarray, penalty: float) -> np.ndarray:
    import prox_tv as peer

    return (peer.tv1_1d if y.ndim == 1 else peer.tv1_2d)(y, penalty)


def cut_pursuit(y: np.ndarray, graph: gf.Graph, penalty: float) -> np.ndarray:
    from pycut_pursuit.cp_d1_ql1b import cp_d1_ql1b

    first = np.searchsorted(graph.edges[:, 0], np.arange(graph.n_nodes + 1)).astype(np.uint32)
    ends = graph.edges[:, 1].astype(np.uint32)
    part, levels = cp_d1_ql1b(y, np.ones(1), first, ends, edge_weights=penalty, verbose=0)[:2]
    return levels[part]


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
