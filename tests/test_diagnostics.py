import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import rankdata

import graphfuse as gf
from graphfuse.mcmc.diagnostics import rank_ranges, rhat_and_ess


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("shape", [(4, 500), (2, 101), (3, 30)])
@pytest.mark.parametrize(("memory", "drift"), [(0.0, 0.0), (0.9, 0.0), (-0.5, 0.0), (0.5, 1.0)])
@pytest.mark.parametrize("step", [1e-9, 2.0], ids=["distinct", "tied"])
def test_rhat_and_ess_match_arviz(shape, memory, drift, step):
    arviz = pytest.importorskip("arviz")
    draws = lfilter([1], [1, -memory], np.random.default_rng(0).standard_t(2, (*shape, 5)), axis=1)
    draws += drift * np.arange(shape[0])[:, None, None]
    draws = np.round(draws / step)
    rhat, ess = rhat_and_ess(draws)
    columns = draws.transpose(2, 0, 1)
    assert rhat == pytest.approx([arviz.rhat(column) for column in columns], rel=1e-3)
    assert ess == pytest.approx([arviz.ess(column) for column in columns], rel=0.02)


def test_ties_span_their_ranks():
    rows = np.random.default_rng(0).integers(0, 9, (5, 12)).astype(float)
    least, greatest = rank_ranges(rows)
    assert (least == rankdata(rows, "min", axis=1)).all()
    assert (greatest == rankdata(rows, "max", axis=1)).all()


@pytest.mark.filterwarnings("error")
def test_chains_that_never_move_are_judged_by_whether_they_agree():
    draws = np.zeros((4, 20, 2))
    draws[:2, :, 1] = 1
    rhat, ess = rhat_and_ess(draws)
    assert rhat[0] == 1 and 10 < rhat[1] < np.inf and ess[1] < 10


@pytest.mark.parametrize(("truth", "prior"), [("step", "spike-slab"), ("wave", "auto")])
def test_a_mirrored_pair_counts_as_one_draw(truth, prior):
    place = np.linspace(0, 1, 200)
    signal = 3.0 * (place > 0.5) if truth == "step" else 3 * np.sin(9 * place)
    y = signal + np.random.default_rng(0).normal(0, 0.5, 200)
    fit = gf.denoise(y, prior=prior, seed=0, n_jobs=1)
    assert 50 < fit.diagnostics.ess <= len(fit.draws) / 2
    assert fit.diagnostics.converged
