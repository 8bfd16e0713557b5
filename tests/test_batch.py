"""Batches, chains and DFS roots give one answer on threads and on a Dask cluster."""

import inspect
import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import joblib
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import graphfuse as gf
from graphfuse.cli import main
from graphfuse.results.posterior import record_of

QUICK = {"prior": "horseshoe", "sigma": 0.3, "draws": 200, "warmup": 100, "chains": 2, "seed": 0}
GRID = gf.Graph.from_edges(gf.Graph.grid((12, 12)).edges)
SIGNALS = (np.arange(144) > 72) + np.random.default_rng(0).normal(0, 0.3, (12, 144))


def assert_same(found, expected):
    assert list(found) == list(expected)
    for name, fit in found.items():
        np.testing.assert_array_equal(fit.draws, expected[name].draws)
        np.testing.assert_array_equal(fit.edges, expected[name].edges)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_each_fit_is_that_of_denoise(n_jobs):
    frame = pd.DataFrame(SIGNALS[:3].T, columns=list("abc"))
    expected = {name: gf.denoise(frame[name], GRID, **QUICK) for name in frame}
    assert_same(gf.denoise_batch(frame, GRID, n_jobs=n_jobs, **QUICK), expected)


def test_a_batch_takes_every_option_of_denoise():
    single, batch = (inspect.signature(f).parameters for f in (gf.denoise, gf.denoise_batch))
    assert list(single.values())[1:] == list(batch.values())[1:]


def test_a_bad_signal_is_reported_and_the_rest_are_kept():
    signals = [SIGNALS[0], np.full(144, np.inf), SIGNALS[2][:9], SIGNALS[3]]
    with pytest.warns(gf.GraphfuseWarning) as caught:
        assert list(gf.denoise_batch(signals, GRID.edges, **QUICK)) == [0, 3]
    assert [str(warning.message)[:29] for warning in caught] == [
        "1 was left out: y is infinite",
        "2 was left out: y has 9 value",
    ]


def test_a_mistake_that_spoils_every_signal_is_raised():
    with pytest.raises(ValueError, match="horse"):
        gf.denoise_batch(SIGNALS, prior="horse")


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("backend", ["sequential", "threading", "multiprocessing"])
def test_joblib_s_own_backends(backend):
    expected = gf.denoise_batch(SIGNALS[:2], GRID, n_jobs=1, **QUICK)
    with joblib.parallel_config(backend=backend, n_jobs=2):
        assert_same(gf.denoise_batch(SIGNALS[:2], GRID, **QUICK), expected)
        assert_same({0: gf.denoise(SIGNALS[0], GRID, **QUICK)}, {0: expected[0]})


def test_a_batch_inside_a_worker_takes_one_core(monkeypatch):
    asked, real = [], joblib.Parallel
    monkeypatch.setattr(joblib, "Parallel", lambda n, **rest: asked.append(n) or real(1, **rest))
    with joblib.parallel_config(backend=joblib.parallel.ThreadingBackend(nesting_level=1)):
        gf.denoise_batch(SIGNALS[:2], GRID, **QUICK)
    assert set(asked) == {1}


def test_a_cluster_of_one_thread():
    distributed = pytest.importorskip("distributed")
    expected = gf.denoise_batch(SIGNALS[:2], GRID, n_jobs=1, **QUICK)
    local = {
        "processes": False,
        "dashboard_address": None,
        "protocol": "tcp://",
        "host": "127.0.0.1",
    }
    with (
        distributed.Client(n_workers=1, threads_per_worker=1, **local),
        joblib.parallel_config(backend="dask"),
    ):
        assert_same(gf.denoise_batch(SIGNALS[:2], GRID, **QUICK), expected)
        assert_same({0: gf.denoise(SIGNALS[0], GRID, **QUICK)}, {0: expected[0]})


@contextmanager
def local_client():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def client():
    with local_client() as client:
        yield client


@pytest.fixture
def spare_client():
    """A worker that is stopped does not always come back, so its cluster serves one test."""
    with local_client() as client:
        yield client


def on_dask(client, function, *arguments, **options):
    """Call a function under the Dask backend, and check that the cluster did the work."""

    def executed():
        return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

    before = executed()
    with joblib.parallel_config(backend="dask", client=client):
        result = function(*arguments, **options)
    assert executed() > before
    return result


@pytest.mark.parametrize(
    "options", [{"chains": 3}, {"reduction": gf.DFSChains(roots=3)}, {"prior": "auto"}], ids=str
)
def test_chains_roots_and_pools_on_dask(client, options):
    expected = gf.denoise(SIGNALS[0], GRID, n_jobs=1, **QUICK | options)
    assert_same(
        {0: on_dask(client, gf.denoise, SIGNALS[0], GRID, **QUICK | options)}, {0: expected}
    )


def test_the_graph_is_not_sent_with_each_signal(client, monkeypatch):
    pickled, original = [], gf.Graph.__getstate__
    monkeypatch.setattr(gf.Graph, "__getstate__", lambda g: pickled.append(g) or original(g))
    counts = []
    for size in (2, 12):
        pickled.clear()
        found = on_dask(client, gf.denoise_batch, SIGNALS[:size], GRID, **QUICK)
        counts.append(len(pickled))
    assert 0 < counts[1] == counts[0]
    assert all(record_of(fit).graph is GRID for fit in found.values())
    assert_same(found, gf.denoise_batch(SIGNALS, GRID, n_jobs=1, **QUICK))


def test_warnings_come_back_from_the_workers_by_name(client):
    islands = gf.Graph.chain(4, groups=[0, 0, 1, 1])
    signals = {"whole": [1, 1, 2, 2], "gappy": [1, 1, np.nan, np.nan], "bad": [1]}
    with pytest.warns(gf.GraphfuseWarning) as caught:
        on_dask(client, gf.denoise_batch, signals, islands, **QUICK)
    ours = [str(w.message) for w in caught if w.category is gf.GraphfuseWarning]
    assert [message.split()[0] for message in ours] == ["gappy:", "bad"]


def test_the_command_takes_a_scheduler(client, tmp_path):
    pd.DataFrame(SIGNALS[:2].T, columns=["a", "b"]).to_csv(tmp_path / "in.csv", index=False)
    command = ["segment", str(tmp_path / "in.csv"), "--prior=horseshoe", "--seed=0", "--draws=200"]
    remote = [*command, "--scheduler", client.scheduler.address]
    found = on_dask(client, CliRunner().invoke, main, remote)
    assert found.exit_code == 0
    assert found.stdout == CliRunner().invoke(main, command).stdout


@pytest.mark.parametrize("kind", ["batch", "roots"])
def test_a_worker_lost_midway_changes_nothing(spare_client, kind):
    client = spare_client

    def work():
        options = QUICK | {"draws": 2_000, "chains": 1}
        if kind == "batch":
            return gf.denoise_batch(SIGNALS, GRID, **options)
        return {0: gf.denoise(SIGNALS[0], GRID, reduction=gf.DFSChains(roots=12), **options)}

    def work_on_dask():
        with joblib.parallel_config(backend="dask", client=client):
            return work()

    client.wait_for_workers(2, timeout=60)
    scheduler = client.cluster.scheduler
    with ThreadPoolExecutor(1) as pool:
        pending = pool.submit(work_on_dask)
        while not (busy := [w for w in list(scheduler.workers.values()) if len(w.processing) > 1]):
            assert not pending.done(), "the work ended before a worker could be stopped"
            time.sleep(0.001)
        # Prefer the worker that holds data. Its nanny starts another in its place.
        victim = max(busy, key=lambda worker: len(worker.has_what))
        os.kill(client.cluster.workers[victim.name].pid, signal.SIGTERM)
        found = pending.result(timeout=120)
    assert victim.address not in scheduler.workers
    assert_same(found, work())
