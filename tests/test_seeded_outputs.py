"""Stored outputs of every kind of fit, which show whether a change moved any result.

After a change that is meant to, renew them: python tests/test_seeded_outputs.py [KIND ...]
"""

import json
import platform
import sys
import warnings
from contextlib import contextmanager, nullcontext
from importlib.metadata import version
from pathlib import Path
from unittest.mock import patch

import networkx as nx
import numpy as np
import pytest
from scipy.signal import lfilter

import graphfuse as gf

STORED = Path(__file__).parent / "data" / "seeded-outputs.jsonl"
N_PROBES = 12


def noise(shape, sd=0.4):
    return np.random.default_rng(0).normal(0, sd, shape)


def with_gaps(y):
    return np.where(np.random.default_rng(1).random(y.shape) < 0.2, np.nan, y)


def counts(rates):
    return np.random.default_rng(2).poisson(rates)


ROWS, COLUMNS = np.indices((16, 16))
DISC = 2.0 * (np.hypot(ROWS - 7, COLUMNS - 8) < 5)
IMAGE = DISC + noise(DISC.shape)
MESH = gf.Graph.from_edges(gf.Graph.grid((12, 12)).edges)
HALVES = 2.0 * (np.arange(144) >= 72)
STEPS = np.repeat([0.0, 2.0, 0.5], 50)
TABLE = np.arange(6.0)[:, None] + 2.0 * (np.arange(30) >= 15)
FOREST = nx.disjoint_union(nx.balanced_tree(2, 5), nx.path_graph(40))
X = np.random.default_rng(3).normal(size=144)
WIDE = np.kron(DISC, np.ones((3, 3)))

KINDS = {
    "image": (IMAGE, {}),
    "slope with a jump": (IMAGE + ROWS / 3, {}),
    "colours": (np.stack([IMAGE, 1 - IMAGE.T], -1), {"channel_axis": -1}),
    "network": (HALVES + noise(144), {"graph": MESH}),
    "known sigma": (HALVES + noise(144), {"graph": MESH, "sigma": 0.3}),
    "outliers": (HALVES + noise(144) + 9 * (X > 2), {"graph": MESH, "noise": "student-t"}),
    "gaps": (with_gaps(HALVES + noise(144)), {"graph": MESH}),
    "covariates": (HALVES + X + noise(144), {"graph": MESH, "covariates": X}),
    "tree and path": (HALVES[30:133] + noise(103), {"graph": FOREST}),
    "noiseless border": (np.pad(IMAGE, 4), {}),
    "depth-first chains": (HALVES + noise(144), {"graph": MESH, "reduction": gf.DFSChains(2)}),
    "horseshoe": (HALVES + noise(144), {"graph": MESH, "prior": "horseshoe", "draws": 200}),
    "spike-slab": (HALVES + noise(144), {"graph": MESH, "prior": "spike-slab"}),
    "gaussian prior": (HALVES + noise(144), {"graph": MESH, "prior": "gaussian", "draws": 200}),
    "shrinkage": (STEPS + noise(150), {"shrinkage": "horseshoe", "draws": 200}),
    "series": (STEPS + noise(150), {}),
    "series, spike-slab": (STEPS + noise(150), {"prior": "spike-slab"}),
    "series, bends": (np.abs(np.arange(150) - 60) / 20 + noise(150), {"prior": "horseshoe"}),
    "series, cycle": (STEPS + np.sin(np.arange(150)) + noise(150), {}),
    "series, correlated": (with_gaps(2 * STEPS + lfilter([1], [1, -0.6], noise(150))), {}),
    "poisson": (counts(2 + 3 * HALVES), {"graph": MESH, "noise": "poisson"}),
    "binomial": (counts(1 + HALVES).clip(max=6), {"noise": "binomial", "trials": 6}),
    "time": (with_gaps(TABLE + noise(TABLE.shape)), {"time_axis": 1}),
    "counts over time": (counts(3 + 2 * TABLE), {"time_axis": 1, "noise": "poisson"}),
    "split image": (WIDE + noise(WIDE.shape), {}),
    "split series": (np.repeat(STEPS, 20) + noise(3000), {}),
}


@contextmanager
def small_parts():
    with (
        patch("graphfuse.denoising.constants.PART_SIZE", 1000),
        patch("graphfuse.denoising.constants.SAMPLE_SIZES", (1200, 1200)),
        patch("graphfuse.graph.split._CELL_SIZE", 250),
        patch("graphfuse.series.constants.STRETCH_LENGTH", 300),
    ):
        yield


def platform_name():
    """Name what decides the last bits of a sum, from which two chains can drift apart."""
    return " ".join([platform.machine(), *map(version, ("numpy", "scipy", "numba"))])


def outputs(kind):
    y, options = KINDS[kind]
    with warnings.catch_warnings(), small_parts() if "split" in kind else nullcontext():
        warnings.simplefilter("ignore", gf.GraphfuseWarning)
        fit = gf.denoise(y, seed=0, n_jobs=1, **options)
    probes = np.linspace(0, fit.mean.size - 1, N_PROBES).astype(int)
    arrays = {"mean": fit.mean, "sd": fit.sd, "upper": fit.interval()[1]}
    found = {name: array.ravel()[probes] for name, array in arrays.items()}
    found |= {"sigma": np.ravel(fit.sigma), "jumps": [np.nansum(fit.change_probability)]}
    rounded = {name: [float(f"{x:.7g}") for x in values] for name, values in found.items()}
    return {
        "kind": kind,
        "platform": platform_name(),
        "segments": int(fit.labels.max()) + 1,
    } | rounded


def stored():
    lines = STORED.read_text("utf-8").splitlines() if STORED.exists() else []
    return {row["kind"]: row for row in map(json.loads, lines)}


@pytest.mark.parametrize("kind", KINDS)
def test_a_seeded_fit_is_as_stored(kind):
    found, expected = outputs(kind), stored()[kind]
    typical_sd = np.sqrt(np.mean(np.square(expected["sd"])))
    assert np.abs(np.subtract(found["mean"], expected["mean"])).mean() < typical_sd / 2
    assert found["sigma"] == pytest.approx(expected["sigma"], rel=0.1)
    if found["platform"] == expected["platform"]:
        assert found["segments"] == expected["segments"]
        for name in ("mean", "sd", "upper", "sigma", "jumps"):
            assert found[name] == pytest.approx(expected[name], rel=1e-4, abs=1e-3 * typical_sd)


if __name__ == "__main__":
    rows = stored() | {kind: outputs(kind) for kind in sys.argv[1:] or KINDS}
    STORED.write_text("".join(json.dumps(rows[kind]) + "\n" for kind in KINDS), "utf-8")
