import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import graphfuse as gf
from graphfuse.penalized import chain, cuts
from graphfuse.penalized.fused import FusedLasso


def objective(theta, y, graph, weights, penalty, sparsity, xp=np):
    jumps = graph.weights @ xp.abs(graph.incidence() @ theta)
    misfit = weights @ xp.square(np.nan_to_num(y) - theta)
    return misfit / 2 + penalty * jumps + sparsity * xp.sum(xp.abs(theta))


@given(
    seed=st.integers(0, 10**6),
    is_chain=st.booleans(),
    gaps=st.booleans(),
    penalty=st.sampled_from([0.01, 0.3, 1.0, 20.0]),
    sparsity=st.sampled_from([0.0, 0.0, 0.4]),
)
def test_matches_a_convex_solver(seed, is_chain, gaps, penalty, sparsity):
    rng, n = np.random.default_rng(seed), 30
    edges = gf.Graph.chain(n).edges
    edges = edges if is_chain else np.vstack([edges, rng.integers(n, size=(40, 2))])
    graph = gf.Graph.from_edges(edges, weights=rng.uniform(0.1, 2, len(edges)))
    y, weights = rng.normal(size=n).round(seed % 3) * 2, rng.uniform(0.2, 3, n)
    if gaps:
        weights[rng.random(n) < 0.3] = 0
    problem = y, graph, weights, penalty, sparsity
    theta = cp.Variable(n)
    least = cp.Problem(cp.Minimize(objective(theta, *problem, xp=cp))).solve(cp.CLARABEL)
    ours = gf.fused_lasso(y, graph, penalty=penalty, sparsity=sparsity, weights=weights)
    assert objective(ours, *problem) <= least + 1e-5
    assert ours[weights > 0] == pytest.approx(theta.value[weights > 0], abs=2e-3)
    jumps = np.abs(graph.incidence() @ ours)
    assert gaps or ((jumps == 0) | (jumps > 1e-9)).all()


def test_the_two_solvers_agree_on_a_long_chain():
    rng = np.random.default_rng(0)
    y, order = rng.normal(size=5000).cumsum() + 1e6, rng.permutation(5000)
    shuffled = gf.Graph.from_edges(np.argsort(order)[gf.Graph.chain(5000).edges])
    direct = gf.fused_lasso(y, penalty=30)
    assert gf.fused_lasso(y[order], shuffled, penalty=30) == pytest.approx(direct[order], abs=1e-6)
    assert np.array_equal(gf.fused_lasso(y.tolist(), penalty=30), direct)


@given(st.integers(0, 10**6), st.sampled_from([0.1, 3.0, 100.0]))
def test_the_taut_string_agrees_with_dynamic_programming(seed, penalty):
    rng = np.random.default_rng(seed)
    y, weights = rng.normal(size=80).cumsum().round(seed % 2), rng.choice([1e-8, 0.5, 1, 4], 80)
    problem, fits = (y, weights, penalty * rng.choice([0, 1, 1, 1, 2], 80)), []
    for passes in (0, 1000):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(chain, "_MOST_PASSES", passes)
            fits.append(chain.solve_chain(*problem)[weights > 0.1])
    assert fits[0] == pytest.approx(fits[1], abs=1e-6)


def test_threads_do_not_change_the_solution():
    graph = gf.Graph.grid((200, 200), np.indices((200, 200))[0] != 30)
    y = np.random.default_rng(0).normal(size=graph.n_nodes)
    assert graph.n_nodes > cuts._NODES_PER_TURN
    alone, shared = (FusedLasso(graph, np.ones(len(y)), n).solve(y, 0.4) for n in (1, 3))
    assert np.array_equal(alone, shared)


def test_a_path_equals_separate_solves():
    y, penalties = np.random.default_rng(0).normal(size=(12, 9)), [0.0, 0.2, 1.0, 0.5, 50.0]
    path = gf.fused_lasso(y, penalty=penalties)
    for fit, penalty in zip(path, penalties, strict=True):
        assert fit == pytest.approx(gf.fused_lasso(y, penalty=penalty), abs=1e-9)
    assert np.array_equal(path[0], y)
    assert np.unique(path[-1]) == pytest.approx([y.mean()])


def test_sparsity_gives_exact_zeros():
    fit = gf.fused_lasso([0.1, -0.1, 0.1, 5.0, 5.0], penalty=0.5, sparsity=0.5)
    assert fit.tolist() == [0, 0, 0, 4.25, 4.25]


def test_groups_stay_apart_and_an_unobserved_one_is_nan():
    graph = gf.Graph.chain(6, groups=[0, 0, 1, 1, 2, 2])
    with pytest.warns(gf.GraphfuseWarning, match="no observation"):
        fit = gf.fused_lasso([0, 1, 100, np.nan, np.nan, np.nan], graph, penalty=9)
    assert fit == pytest.approx([0.5, 0.5, 100, 100, np.nan, np.nan], nan_ok=True)


@pytest.mark.parametrize("shape", [(1500,), (40, 40)])
def test_the_chosen_penalty_is_nearly_the_best(shape):
    truth = np.zeros(shape)
    truth[len(truth) // 4 : len(truth) // 2] = 5
    truth[..., ::-1][..., : len(truth) // 3] += 3
    y = truth + 2 * np.random.default_rng(0).normal(size=shape)
    path = gf.fused_lasso(y, penalty=np.geomspace(0.3, 100, 30))
    best = min(np.mean((fit - truth) ** 2) for fit in path)
    chosen = gf.fused_lasso(y)
    assert np.mean((chosen - truth) ** 2) < 1.4 * best
    assert gf.fused_lasso(1e3 * y + 7) == pytest.approx(1e3 * chosen + 7)


@pytest.mark.parametrize("y", [[3.0], [2, 2, 2], [0, 0, 0, 1, 1, 1]])
def test_noiseless_signals_come_back(y):
    assert gf.fused_lasso(y) == pytest.approx(y, abs=1e-5)


@pytest.mark.parametrize("options", [{"penalty": -1}, {"penalty": []}, {"sparsity": np.inf}])
def test_bad_penalties_are_refused(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        gf.fused_lasso([1.0, 2.0], **options)
