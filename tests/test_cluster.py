"""Everything that takes a Dask client, on a real cluster of separate processes."""

import os
import signal
import sys
import threading
import time

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster, wait
from numpy.testing import assert_allclose, assert_array_equal

import explo2_sparse as ex
from explo2_kernels.simd import WIDTH
from explo2_sparse import progress
from explo2_sparse.cluster import Cluster
from explo2_sparse.geometry.spaces.space import Space
from explo2_sparse.timeseries.profile.search import Search

pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 100}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


class Killer(progress.Watcher):
    """Kills a worker once some parts of a job are done."""

    def __init__(self, client, after):
        client.wait_for_workers(2)
        self.victim, self.left = next(iter(client.run(os.getpid).values())), after

    def advance(self, done, total):
        self.left -= 1
        if self.left == 0:
            os.kill(self.victim, signal.SIGKILL)

    def remark(self, text):
        self.left = min(self.left, 2)


def test_a_solve_survives_the_death_of_a_worker(client, rng):
    points = rng.normal(size=(2000, 3))
    expected = ex.weighting(points, 2.0, method="iterative")
    with progress.watched_by(killer := Killer(client, 10**6)):
        result = ex.weighting(points, 2.0, client=client)
    assert killer.left < 0
    assert_allclose(result.weights, expected.weights, atol=1e-9)


def test_the_points_are_sent_once(client, rng, monkeypatch):
    client.wait_for_workers(2)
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
        time.sleep(60)

    def restart():
        while not (tmp_path / "started").exists():
            time.sleep(0.05)
        client.restart()

    options = {"checkpoint": tmp_path / "run", "batch_size": 4, "on_error": "record"}
    (thread := threading.Thread(target=restart)).start()
    with pytest.raises(ConnectionError, match="runs them again"):
        ex.minimize(slow, [(-1, 1)] * 3, 4, workers=client, **options)
    thread.join()
    assert not ex.minimize(sum, [(-1, 1)] * 3, 4, **options).failures


OTHER_WIDTH = """
from numba import config
features, config.CPU_FEATURES = config.CPU_FEATURES, {features!r}
import explo2_kernels.simd
config.CPU_FEATURES = features
"""


def test_workers_with_another_vector_width_give_the_same_profile(rng, tmp_path, monkeypatch):
    (tmp_path / "width.py").write_text(OTHER_WIDTH.format(features="+avx512f" * (WIDTH == 8)))
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 100}
    series = rng.normal(size=1500).cumsum()
    expected = ex.matrix_profile(series, 40, k=3)
    monkeypatch.delattr(Search, "_search")
    with (
        LocalCluster(n_workers=1, preload=[str(tmp_path / "width.py")], **options) as cluster,
        Client(cluster) as mixed,
    ):
        assert [*mixed.run(lambda: sys.modules["explo2_kernels.simd"].WIDTH).values()] != [WIDTH]
        found = ex.matrix_profile(series, 40, k=3, max_time=1000, client=mixed)
    assert_array_equal(found.indices, expected.indices)


def test_the_copies_outlast_dasks_memory_manager(client, rng):
    client.wait_for_workers(2)
    cluster = Cluster(client, Space.of(rng.normal(size=(1500, 3))))
    wait([copy for copy, _ in cluster._places(2)])  # before any task draws one to another worker
    client.amm.run_once()
    time.sleep(0.2)
    held = client.run(
        lambda dask_worker: sum(hasattr(x, "metric") for x in dask_worker.data.values())
    )
    assert min(held.values()) >= 1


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
