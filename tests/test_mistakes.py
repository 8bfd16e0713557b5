"""The slips that people make in Python, and what each is told."""

from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import graphfuse as gf

CLUB, Y = nx.karate_club_graph(), np.arange(34.0)
DAYS = pd.DataFrame({"date": pd.date_range("2020-01-01", periods=34), "v": Y})


@pytest.mark.parametrize(
    ("mistake", "advice"),
    [
        (lambda: gf.denoise(CLUB), "y is a graph"),
        (lambda: gf.denoise(gf.Graph.chain(34), Y), "y is a graph"),
        (lambda: gf.denoise("values.csv"), "read a file first"),
        (lambda: gf.denoise(Path("values.csv"), CLUB), "read a file first"),
        (lambda: gf.denoise("club", CLUB), "the node attribute 'club' must be"),
        (lambda: gf.denoise(Y, CLUB, weights="weight"), "weights on edges"),
        (lambda: gf.denoise(Y, CLUB, weights=np.ones(78)), "weights on edges"),
        (lambda: gf.fused_lasso(Y, 1.0), "give settings by name"),
        (lambda: gf.Graph.grid(4, 5), "one tuple"),
        (lambda: gf.segment(DAYS, step="weekly"), "such as '5min' or '7D', not 'weekly'"),
        (lambda: gf.segment(DAYS, weights=Y), "by its name or number, not by ndarray"),
    ],
)
def test_the_error_names_the_cure(mistake, advice):
    with pytest.raises((TypeError, ValueError), match=advice):
        mistake()


def test_the_values_of_a_dict_are_a_signal():
    assert gf.fused_lasso({"a": 1, "b": 3}.values(), penalty=0).tolist() == [1, 3]
