from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import graphfuse as gf
from graphfuse import metrics


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(-9, 9)), min_size=1, max_size=12))
def test_within_and_between_agree_with_a_loop_over_pairs(rows):
    truth, estimate = np.array(rows).T
    same = [abs(a[1] - b[1]) for a, b in combinations(rows, 2) if a[0] == b[0]]
    apart = [abs(a[1] - b[1]) for a, b in combinations(rows, 2) if a[0] != b[0]]
    within = metrics.within_block_variation(truth, estimate)
    np.testing.assert_allclose(within, np.mean(same or np.nan))
    between = metrics.between_block_separation(truth, estimate)
    np.testing.assert_allclose(between, min(apart, default=np.nan))


def test_blocks_are_connected_pieces_of_the_given_graph():
    truth, estimate = [0, 0, 2, 2, 0, 0], [0, 0, 2, 2, 1, 1]
    assert metrics.block_recall(truth, estimate) == 1
    assert metrics.block_recall(truth, estimate, gf.Graph.complete(6)) == 3 / 4
    assert metrics.jump_error([[0, 0], [1, 1]], [[0, 0], [1, 3]]) == 4


def test_nothing_to_count_is_nan():
    assert np.isnan(metrics.zero_recall([1, 2], [0, 0]))
    assert np.isnan(metrics.block_recall([1, 2], [0, 0]))


@pytest.mark.parametrize("estimate", [[1, 2, 3], [1, np.nan], [[1, 2]]])
def test_a_bad_estimate_is_refused(estimate):
    with pytest.raises(ValueError, match="truth and estimate"):
        metrics.squared_error([1, 2], estimate)
