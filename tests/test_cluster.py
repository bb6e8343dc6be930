"""Everything that takes a Dask client, on a real cluster of separate processes."""

import os
import signal
import sys
import threading
import time

import dask
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal

import explo2_sparse as ex
from explo2_kernels.simd import WIDTH
from explo2_sparse import progress
from explo2_sparse.cluster import Cluster
from explo2_sparse.timeseries.profile.search import Search

pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")


LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 100}


@pytest.fixture(scope="module")
def connected(forked_workers):
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **LOCAL) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture
def client(connected):
    """With both workers, though the last test may have killed one."""
    connected.wait_for_workers(2, timeout=120)
    return connected


class Killer(progress.Watcher):
    """Kills a worker once some parts of a job are done."""

    def __init__(self, client, after):
        self.victim, self.left = next(iter(client.run(os.getpid).values())), after

    def advance(self, done, total):
        self.left -= 1
        if self.left == 0:
            os.kill(self.victim, signal.SIGKILL)

    def remark(self, text):
        self.left = min(self.left, 2)

    def foresee(self, label, seconds):
        if label == "coreset of 384":  # its second round is about to scan the parts
            self.remark(label)


def test_a_solve_survives_the_death_of_a_worker(client, rng):
    points = rng.normal(size=(2000, 3))
    expected = ex.weighting(points, 2.0, method="iterative")
    with progress.watched_by(killer := Killer(client, 10**6)):
        result = ex.weighting(points, 2.0, client=client)
    assert killer.left < 0
    assert_allclose(result.weights, expected.weights, atol=1e-9)


def test_the_points_are_sent_once(client, rng, monkeypatch):
    sent, scatter = [], client.scatter
    monkeypatch.setattr(
        client, "scatter", lambda data, **kw: sent.extend(data) or scatter(data, **kw)
    )
    points, v = rng.normal(size=(1500, 3)), rng.random(1500)
    z = ex.similarity_operator(points, 1.0, client=client)
    assert_allclose(z @ (z @ v), ex.similarity_operator(points, 1.0) ** 2 @ v)
    assert sum(hasattr(item, "metric") for item in sent) == 1


def test_frames_on_workers_pair_by_their_columns(client, rng):
    frame = pd.DataFrame(rng.normal(size=(60, 2)) * [1, 9], columns=["a", "b"])
    first, turned = frame[:30], frame[30:][["b", "a"]]
    c = ex.Coreset([first, client.scatter(turned, hash=False)], 1.0, client=client)
    assert c.magnitude == pytest.approx(ex.weighting(frame, 1.0).magnitude)
    with pytest.raises(ValueError, match="another order"):
        ex.Coreset(client.scatter([first, turned], hash=False), 1.0, client=client)


def test_the_matrix_profile(client, rng, monkeypatch):
    series = rng.normal(size=4000).cumsum()
    expected = ex.matrix_profile(series, 40, k=2)
    monkeypatch.delattr(Search, "_search")  # here, and not in the workers
    assert_array_equal(ex.matrix_profile(series, 40, k=2, client=client).indices, expected.indices)


def test_an_optimization_survives_the_death_of_a_worker(client, tmp_path):
    def fun(x):
        if not (tmp_path / "died").exists() and not x.any():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return float(((x - 0.3) ** 2).sum())

    result = ex.minimize(fun, [(-1, 1)] * 3, 24, batch_size=4, workers=client, rng=0)
    assert (tmp_path / "died").exists()
    assert_array_equal(result.ys, ex.minimize(fun, [(-1, 1)] * 3, 24, batch_size=4, rng=0).ys)


def test_a_restart_leaves_running_evaluations_pending(client, tmp_path):
    def slow(x):
        (tmp_path / "started").touch()
        while not (tmp_path / "over").exists():  # Dask may lose a worker that it has to kill
            time.sleep(0.05)

    def restart():
        while not (tmp_path / "started").exists():
            time.sleep(0.05)
        client.restart()

    options = {"checkpoint": tmp_path / "run", "batch_size": 4, "on_error": "record"}
    (thread := threading.Thread(target=restart)).start()
    with pytest.raises(ConnectionError, match="runs them again"):
        ex.minimize(slow, [(-1, 1)] * 3, 4, workers=client, **options)
    (tmp_path / "over").touch()
    thread.join()
    assert not ex.minimize(sum, [(-1, 1)] * 3, 4, **options).failures


OTHER_WIDTH = """
from numba import config
features, config.CPU_FEATURES = config.CPU_FEATURES, {features!r}
import explo2_kernels.simd
config.CPU_FEATURES = features
"""


@pytest.mark.builds
def test_workers_with_another_vector_width_give_the_same_profile(rng, tmp_path, monkeypatch):
    (tmp_path / "width.py").write_text(OTHER_WIDTH.format(features="+avx512f" * (WIDTH == 8)))
    # No other process loads code of that width, so it need not be optimised.
    options = {"preload": [str(tmp_path / "width.py")], "env": {"NUMBA_OPT": "0"}, **LOCAL}
    series = rng.normal(size=1500).cumsum()
    expected = ex.matrix_profile(series, 40, k=3)
    monkeypatch.delattr(Search, "_search")
    with (
        dask.config.set({"distributed.worker.multiprocessing-method": "spawn"}),
        LocalCluster(n_workers=1, **options) as cluster,
        Client(cluster) as mixed,
    ):
        assert [*mixed.run(lambda: sys.modules["explo2_kernels.simd"].WIDTH).values()] != [WIDTH]
        found = ex.matrix_profile(series, 40, k=3, max_time=1000, client=mixed)
    assert_array_equal(found.indices, expected.indices)


def held_copies(dask_worker):
    return [key for key, x in dask_worker.data.items() if hasattr(x, "metric") and "same" in key]


def test_the_copies_outlast_dasks_memory_manager(client, rng):
    z = ex.similarity_operator(rng.normal(size=(2100, 3)), 1.0, client=client)
    before = {key for keys in client.run(held_copies).values() for key in keys}
    for _ in range(3):
        z @ np.ones(2100)
        held = {worker: {*keys} - before for worker, keys in client.run(held_copies).items()}
        assert [len(keys) for keys in held.values()] == [1, 1]
        client.amm.run_once()
    time.sleep(0.1)
    assert all(held[worker] <= {*keys} for worker, keys in client.run(held_copies).items())


def test_a_slow_worker_gets_fewer_parts_and_keeps_its_copy_to_itself(client):
    def task(resident, slow, part):
        time.sleep(0.5 * (os.getpid() == slow))
        return part, os.getpid() == slow

    cluster = Cluster(client, "resident")
    parts, slow = zip(
        *cluster.results(task, min(client.run(os.getpid).values()), range(8)), strict=True
    )
    assert parts == tuple(range(8))
    assert 0 < sum(slow) < 4
    holders = client.who_has(list(cluster._copies.values()))
    assert all([*holders[copy.key]] == [worker] for worker, copy in cluster._copies.items())


def test_a_coreset_of_parts_on_workers_survives_the_death_of_one(client, rng, tmp_path):
    parts = list(rng.normal(size=(4, 700, 3)))
    expected = ex.Coreset(parts, 0.3, top=20)
    np.save(tmp_path / "first.npy", parts[0])
    given = [tmp_path / "first.npy", client.submit(np.copy, parts[1]), *parts[2:]]
    with progress.watched_by(killer := Killer(client, 10**6)):
        found = ex.Coreset(given, 0.3, top=20, client=client)
    assert killer.left < 0
    assert_array_equal(found.indices, expected.indices)
    assert_allclose(found.weights, expected.weights)
