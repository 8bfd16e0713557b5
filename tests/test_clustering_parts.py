"""The samplers and solvers behind clustering, against answers that are known independently."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad
from scipy.special import softmax
from test_joint_distribution import VARIANCES

import graphfuse as gf
from graphfuse import datasets
from graphfuse._random import new_rng
from graphfuse.clustering.choice import Choice
from graphfuse.clustering.column_draw import ColumnDraw, draw_for_columns
from graphfuse.clustering.columns import shrunken_squares
from graphfuse.clustering.gaps import are_distinct
from graphfuse.clustering.heaps import part_heaps
from graphfuse.clustering.inputs import GraphRecipe
from graphfuse.clustering.joint import JointSampler
from graphfuse.clustering.merging import Merger
from graphfuse.clustering.shapes import evidence_for_two, is_heap
from graphfuse.clustering.tempering import sigma_for_pull
from graphfuse.clustering.weighted_mean import weighted_mean
from graphfuse.gaussian import Precision
from graphfuse.graph.nearest import Nearest
from graphfuse.likelihoods import Normal
from graphfuse.mcmc.gibbs import Gibbs
from graphfuse.terms.fused import Fused

ROWS = np.random.default_rng(0).normal(size=(24, 4)) + np.repeat(
    [[0, 0, 0, 0], [5, 3, 0, 0]], 12, 0
)
GRAPH = gf.Graph.knn(ROWS, 4, bandwidth=3.0)


def least_p_value(starts, statistics, steps=6):
    """Start each sampler at a draw from its own model; stepping must keep that distribution."""
    before, after = [], []
    for sampler, y in starts:
        before.append(statistics(sampler, y))
        for _ in range(steps):
            sampler.step()
        after.append(statistics(sampler, y))
    return stats.ks_2samp(np.array(before), np.array(after), method="asymp").pvalue.min()


@pytest.mark.parametrize("prior", VARIANCES, ids=lambda prior: prior.name)
def test_the_column_prior_keeps_the_joint_distribution(prior):
    rng, state = np.random.default_rng(0), new_rng(0)
    apart = gf.Graph.from_edges([], n_nodes=4)

    def start():
        scale, variance = abs(rng.standard_cauchy()), VARIANCES[prior](rng, 4, 3)
        theta = scale * np.sqrt(variance) * rng.normal(size=(3, 4))
        data = Normal(
            apart, theta + rng.normal(size=theta.shape), np.ones((1, 4)), sigma_known=True
        )
        term = Fused(data, prior, shrinkage=prior, start=theta)
        term.scales[1].scale, term.scales[1].local[:] = scale, 1 / variance
        return Gibbs(data, state, term), data.values

    def statistics(sampler, y):
        theta, scales = sampler.values, sampler.term.scales[1]
        return [scales.scale, *scales.local, *(theta**2).sum(axis=0), *(y[0] - theta[0])]

    assert least_p_value((start() for _ in range(500)), statistics) > 1e-4


@pytest.mark.parametrize(("scale", "is_right"), [(0.7, True), (1.0, False)])
def test_vectors_around_a_cycle_keep_the_joint_distribution(scale, is_right):
    # By rejection: a Laplace prior on two edges of a triangle, and the third edge's factor.
    rng, state, graph = np.random.default_rng(0), new_rng(0), gf.Graph.complete(3)
    counts, sigma = np.array([[1.0, 3.0, 1.0]]), 1.5
    arms = rng.normal(size=(60_000, 3, 2)) * np.sqrt(rng.gamma(2, 2, (60_000, 1, 2)))
    arms = arms[np.linalg.norm(arms[..., 0] - arms[..., 1], axis=1) < rng.exponential(size=60_000)]

    def start(arm):
        theta = 0.7 * sigma * np.pad(arm, ((0, 0), (1, 0)))
        y = theta + sigma * rng.normal(size=theta.shape) / np.sqrt(counts)
        problem = Normal(graph, y, counts, sigma=sigma, sigma_known=True)
        return Gibbs(problem, state, Fused(problem, gf.Laplace(scale=scale), start=theta)), y

    def statistics(sampler, y):
        lengths = np.linalg.norm(graph.incidence() @ sampler.values.T, axis=1)
        return [*lengths, *np.linalg.norm(y - sampler.values, axis=0)]

    assert (least_p_value(map(start, arms[:800]), statistics) > 1e-4) == is_right


def joint_p_value(prior, shrinkage, tamper=lambda sampler: None):
    """On 4 rows, 2 columns and 6 edges, the published power of σ is that of the 8 values."""
    rng, state, graph = np.random.default_rng(0), new_rng(0), gf.Graph.complete(4)
    # Each column is drawn from its prior, and the edges' factors then resample the tables.
    lengths = np.geomspace(1e-3, 1e2, 3000)
    radii = rng.choice(
        lengths, (50_000, 2, 1), p=softmax(shrinkage.log_density(lengths) + 4 * np.log(lengths))
    )
    tables = rng.normal(size=(50_000, 2, 4))
    tables *= radii / np.linalg.norm(tables, axis=2, keepdims=True)
    gaps = np.linalg.norm(tables @ graph.incidence().toarray().T, axis=1)
    chances = softmax(np.interp(gaps, lengths, prior.log_density(lengths)).sum(axis=1))
    assert 1 / (chances @ chances) > 2000

    def start(table):
        sigma = rng.chisquare(1) ** -0.5
        y = sigma * (table + rng.normal(size=table.shape))
        data = Normal(graph, y, np.ones((1, 4)), sigma=sigma)
        sampler = JointSampler(data, state, prior, shrinkage)
        sampler.values[:] = sigma * table
        sampler.measure()
        for _ in range(8):  # This draws the local scales given the table.
            sampler.update_scales()
        tamper(sampler)
        return sampler, y

    def statistics(sampler, y):
        table, residuals = sampler.values / sampler.sigma, (y - sampler.values) / sampler.sigma
        gaps = np.linalg.norm(table[:, 1:] - table[:, :1], axis=0)
        return [sampler.sigma, *gaps, *np.linalg.norm(table, axis=1), (residuals**2).sum()]

    return least_p_value(map(start, rng.choice(tables, 400, p=chances)), statistics)


ON_COLUMNS = gf.NEG(shape=6, scale=0.5)


@pytest.mark.parametrize(
    ("prior", "shrinkage"),
    [
        (gf.Laplace(scale=1.5), gf.Laplace(scale=0.4)),
        (gf.NEG(shape=0.5, scale=1.5), ON_COLUMNS),
        (gf.Horseshoe(scale=4), ON_COLUMNS),
        (gf.DirichletLaplace(concentration=2, scale=1), ON_COLUMNS),
    ],
    ids=lambda prior: prior.name,
)
def test_the_joint_sampler_keeps_the_joint_distribution(prior, shrinkage):
    assert joint_p_value(prior, shrinkage) > 1e-4


def test_the_joint_sampler_fails_if_a_column_counts_for_its_rows():
    def count_every_cell(sampler):
        sampler.n_terms += 2 * 3

    assert joint_p_value(gf.Horseshoe(scale=4), ON_COLUMNS, count_every_cell) < 1e-8


def test_columns_are_drawn_from_their_own_normal_distributions():
    rng, state = np.random.default_rng(0), new_rng(0)
    edge, node = rng.gamma(1, 3, GRAPH.n_edges), rng.gamma(2, 1, (3, 24))
    precision = Precision(edge, node, rng.normal(0, 5, (3, 24)))
    draw, draws = draw_for_columns(GRAPH, 3), np.empty((4000, 3, 24))
    assert isinstance(draw, ColumnDraw)
    for values in draws:
        draw.update(state, precision, 0.5, values)
    incidence = np.sign(GRAPH.incidence().toarray())
    for column in range(3):
        matrix = incidence.T @ np.diag(edge) @ incidence + np.diag(node[column])
        offsets = draws[:, column] - np.linalg.solve(matrix, precision.linear[column])
        white = offsets @ np.linalg.cholesky(matrix) / 0.5
        np.testing.assert_allclose(white.T @ white / 4000, np.eye(24), atol=0.1)


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.random((400, 2)),
        lambda rng: rng.random((200, 2)) * [8, 1],
        lambda rng: rng.standard_t(3, (200, 2)),
        lambda rng: rng.integers(0, 2, (300, 6)),
        lambda rng: rng.integers(0, 7, (500, 2)),
    ],
    ids=["square", "strip", "heavy tails", "yes or no", "scores"],
)
def test_the_tiles_of_one_cloud_are_no_heaps(draw):
    for seed in range(3):
        rows = draw(np.random.default_rng(seed)).astype(float)
        data = GraphRecipe("knn", 5, None).embed(rows, np.ones(rows.shape[1], dtype=bool)).data
        one = Choice(np.zeros(len(data.points), dtype=int), np.ones(len(data.points)), 0, 1.0)
        assert not part_heaps(data, one).labels.any()


def test_a_shrunken_column_matches_quadrature():
    prior = gf.NEG(scale=0.5)

    def moment(power):
        def density(x):
            return x**power * np.exp(prior.log_density(x) - (x - 4.0) ** 2 / 2)

        return quad(density, -6, 14, points=[0])[0]

    found = shrunken_squares(np.full(50, 16.0), 1, prior, np.random.SeedSequence(0))
    assert np.sqrt(found).mean() == pytest.approx(moment(1) / moment(0), abs=0.05)


def test_strength_is_the_penalty_for_laplace_and_two_variances_for_cauchy_tails():
    pulls = np.array([0.01, 1.0, 100.0])
    np.testing.assert_allclose(sigma_for_pull(gf.Laplace(scale=1e-3), pulls), pulls / 1e3, 1e-3)
    sigmas = sigma_for_pull(gf.Horseshoe(scale=1e-3), pulls)
    np.testing.assert_allclose(2 * sigmas**2, pulls, 1e-3)


def test_the_weighted_mean_follows_the_paper_and_survives_tiny_densities():
    draws = np.random.default_rng(0).normal(0, 0.3, (20, 2, 2))
    y, mean = np.array([[0.3, -0.2], [0.1, 0.4]]), draws.mean(axis=0)
    parts = np.array([[0, 1]], dtype=np.int32), Precision(np.array([2.0]), np.ones((1, 2)), y)
    own = draws[:, :, 0]
    weights = np.exp(-((own - y[:, 0]) ** 2 + 2 * (own - mean[:, 1]) ** 2).sum(axis=1) / 2)
    np.testing.assert_allclose(
        weighted_mean(draws, *parts, 1.0)[:, 0], weights @ own / weights.sum()
    )
    assert np.isfinite(weighted_mean(draws, *parts, 1e-9)).all()
    sharpest = weighted_mean(draws, *parts, 1e-9, tempered=False)
    np.testing.assert_allclose(sharpest[:, 0], own[weights.argmax()])


def points_of(rows):
    embedding = GraphRecipe("knn", 5, None).embed(rows, np.ones(rows.shape[1], dtype=bool))
    return embedding.data, embedding.point_of_row


def test_the_evidence_for_two_is_a_difference_of_completed_likelihoods():
    rows = np.random.default_rng(0).normal(size=(200, 1)) + np.repeat([[0], [4]], [150, 50], 0)
    (data, order), groups = points_of(rows), np.split(rows, [150])

    def fit(group):
        return stats.norm(group.mean(), group.std()).logpdf(group).sum()

    gain = sum(fit(group) + len(group) * np.log(len(group) / 200) for group in groups) - fit(rows)
    found = evidence_for_two(data, order[:150], order[150:])
    floor = sum(len(group) * np.log1p(0.01 * rows.var() / group.var()) / 2 for group in groups)
    assert found == pytest.approx(gain - floor - 1.5 * np.log(200), abs=0.01)
    assert evidence_for_two(data, np.arange(100), np.arange(100, 200)) < found


def test_a_group_in_the_middle_does_not_join_two_that_were_kept_apart():
    # Points 0 and 1 are the closest and are judged first; point 2 touches both.
    data, order = points_of(np.array([[0.0, 0], [1, 0], [0.4, 3]]))
    first, second = [order[0]], [order[1]]

    def keeps_apart(a, b):
        return sorted([a.tolist(), b.tolist()]) == sorted([first, second])

    labels = Merger(data, np.arange(3)).merge(1, keeps_apart).labels[order]
    assert labels[0] == labels[2] != labels[1]


def are_sides_distinct(rows, side):
    data, order = points_of(rows)
    return are_distinct(data, order[side == 0], order[side == 1])


def test_small_moons_are_distinct_though_a_few_long_links_join_them():
    found = [are_sides_distinct(*datasets.half_moons(50, seed=seed)) for seed in range(100)]
    assert np.mean(found) > 0.75


def test_blobs_four_sds_apart_are_distinct_even_across_a_misplaced_border():
    samples = np.random.default_rng(0).normal(np.repeat([[0, 0], [4, 0]], 150, 0), 1, (20, 300, 2))
    assert np.mean([are_sides_distinct(rows, rows[:, 0] > 1.5) for rows in samples]) > 0.7


def test_the_halves_of_a_ring_are_not_distinct_though_they_have_two_shapes_and_a_valley():
    rng = np.random.default_rng(0)
    angle = rng.uniform(0, 2 * np.pi, 2000)
    rows = rng.normal(np.c_[np.cos(angle), np.sin(angle)], 0.05)
    data, order = points_of(rows)
    halves = order[rows[:, 0] < 0], order[rows[:, 0] > 0]
    assert evidence_for_two(data, *halves) > 0 and not are_distinct(data, *halves)
    assert not is_heap(data, halves[0])


def test_a_link_that_reaches_into_a_denser_group_is_dropped():
    points = np.array([0.0, 1, 2, 3, 7, 7.1, 7.2, 7.3, 7.4, 7.5])[:, None]
    links = Nearest.among(points, 20).links(5)
    assert ((links[:, 0] < 4) == (links[:, 1] < 4)).all() and len(links) > 30


@pytest.mark.parametrize(("penalty", "sparsity"), [(0.3, 0), (1.5, 0), (1, [1, 1, 6, 6]), (500, 2)])
def test_the_penalised_estimate_matches_a_conic_solver(penalty, sparsity):
    cp = pytest.importorskip("cvxpy")
    A, means = cp.Variable(ROWS.shape), ROWS.mean(axis=0)
    fusion = GRAPH.weights @ cp.norm(GRAPH.incidence() @ A, axis=1)
    selection = np.broadcast_to(sparsity, 4) @ cp.norm(A, axis=0)
    misfit = cp.sum_squares(ROWS - means - A) / 2
    cp.Problem(cp.Minimize(misfit + penalty * fusion + selection)).solve(cp.CLARABEL)
    found = gf.fused_lasso_clustering(ROWS, GRAPH, penalty=penalty, sparsity=sparsity)
    np.testing.assert_allclose(found, means + A.value, atol=2e-3)
    gaps, expected = (np.linalg.norm(GRAPH.incidence() @ a, axis=1) for a in (found, A.value))
    assert ((gaps == 0) == (expected < 1e-4)).all()
    assert ((np.ptp(found, axis=0) == 0) == (np.ptp(A.value, axis=0) < 1e-4)).all()


def test_the_penalised_estimate_on_degenerate_and_bad_input():
    np.testing.assert_allclose(gf.fused_lasso_clustering(ROWS, penalty=0), ROWS)
    assert gf.fused_lasso_clustering([[1, 2]], penalty=1).tolist() == [[1, 2]]
    assert (gf.fused_lasso_clustering(np.ones((5, 2)), penalty=1) == 1).all()
    with pytest.raises(ValueError, match="3 entries for 4 columns"):
        gf.fused_lasso_clustering(ROWS, penalty=1, sparsity=[1, 2, 3])
