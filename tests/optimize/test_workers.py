import multiprocessing
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from numpy.testing import assert_array_equal

import explo2_sparse as ex
from explo2_sparse.optimize.run.evaluation import processes

BOX = [(-1, 1)] * 3


def make_bowl():
    """A closure, which plain pickle cannot send."""
    return lambda x, centre=0.3: float(((x - centre) ** 2).sum())


@pytest.mark.parametrize("batch_size", [1, 6])
def test_any_workers_give_the_same_run(batch_size):
    def run(**options):
        return ex.minimize(
            make_bowl(), BOX, 50, batch_size=batch_size, args=(0.4,), rng=0, **options
        )

    expected = run().xs
    with ThreadPoolExecutor(5) as threads:
        for workers in (threads, threads.map, map, *[2] * (batch_size == 1)):
            assert_array_equal(run(workers=workers).xs, expected)


def test_workers_are_used_even_with_batches_of_one():
    barrier = threading.Barrier(4, timeout=60)
    with ThreadPoolExecutor(4) as threads:
        assert ex.minimize(lambda x: barrier.wait(), BOX, 4, workers=threads).nfev == 4


def test_vectorized_takes_points_as_columns():
    def columns(xs):
        return ((xs - 0.3) ** 2).sum(axis=0)

    runs = [ex.minimize(columns, BOX, 40, batch_size=5, vectorized=v, rng=0) for v in (True, False)]
    assert_array_equal(runs[0].xs, runs[1].xs)


def test_a_slow_evaluation_holds_up_no_other():
    others_done, calls, bowl = threading.Event(), [], make_bowl()

    def fun(x):
        calls.append(x)
        if len(calls) == 150:
            others_done.set()
        return bowl(x) if x.any() or others_done.wait(60) else np.nan

    with ThreadPoolExecutor(4) as threads:
        result = ex.minimize(fun, BOX, 160, workers=threads, asynchronous=True, rng=0)
    assert np.flatnonzero(~result.xs.any(axis=1))[0] > 100
    assert (result.nfev, len(calls), np.isfinite(result.ys).all()) == (160, 160, True)
    assert result.fun < 0.01


def test_a_death_and_a_hang_fail_only_their_own_evaluations(tmp_path):
    def fun(x):
        for name, fault in [("died", lambda: os._exit(3)), ("hung", lambda: time.sleep(600))]:
            try:
                (tmp_path / name).touch(exist_ok=False)
            except FileExistsError:
                continue
            fault()
        return float(x.sum())

    result = ex.minimize(fun, BOX, 12, workers=2, timeout=2, asynchronous=True)
    assert sorted(result.failures.values()) == ["it did not finish within 2 s", "its worker died"]
    assert np.isfinite(result.ys).sum() == 10


def test_a_users_pool_that_breaks_is_replaced():
    pool = ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))
    with pool, pytest.warns(RuntimeWarning, match="executor broke"):
        result = ex.minimize(lambda x: x.sum() if x.any() else os._exit(1), BOX, 9, workers=pool)
    assert (result.nfev, result.failures) == (9, {0: "its worker died"})


def test_a_hung_thread_is_left_behind():
    release = threading.Event()
    with ThreadPoolExecutor(1) as thread:
        result = ex.minimize(
            lambda x: x.any() or release.wait(60), BOX, 4, workers=thread, timeout=1
        )
    release.set()
    assert list(result.failures) == [0]


def test_errors_are_raised_or_recorded():
    def fun(x):
        return 1 / float(x[0])

    with pytest.raises(ZeroDivisionError):
        ex.minimize(fun, BOX, 9)
    result = ex.minimize(fun, BOX, 9, on_error="record")
    assert result.failures[0].startswith("ZeroDivisionError")
    assert (result.nfev, result.success) == (9, True)
    assert "nfev: 9" in repr(result)


def test_stopping_on_a_target_or_a_time():
    result = ex.minimize(make_bowl(), BOX, 500, target=0.01, rng=0)
    assert result.ys[-1] <= 0.01 < result.ys[:-1].min()
    assert "target" in result.message
    assert ex.minimize(lambda x: time.sleep(0.1) or 1, BOX, 500, max_time=0.25).nfev <= 3


def test_known_evaluations_are_used_and_not_repeated(rng):
    xs, calls, bowl = rng.uniform(-1, 1, (20, 3)), [], make_bowl()
    known = xs, [*map(bowl, xs)]
    result = ex.minimize(lambda x: calls.append(x) or bowl(x), BOX, 30, evaluations=known, rng=0)
    assert_array_equal(result.xs[:20], xs)
    assert len(calls) == 10


def test_diverse_good_points_come_from_both_wells():
    optimizer = ex.Optimizer([(-1, 1)], 99)
    xs = np.linspace(-1, 1, 41)
    optimizer.tell(xs, (np.abs(xs) - 0.5) ** 2 + xs / 1000)
    result = optimizer.result
    assert result.xs[result.diverse(2, at_most=0.001), 0].tolist() == [-0.5, 0.5]
    assert len(set(result.diverse(5, min_distance=0.01))) == 5
    assert np.diff(np.sort(result.xs[result.diverse(5), 0])).min() > 0.199


@pytest.mark.parametrize("workers", [1, map])
def test_nothing_new_starts_in_mid_batch_once_the_time_is_up(workers, monkeypatch):
    clock = [0.0]
    for name in "monotonic", "time":
        real = getattr(time, name)
        monkeypatch.setattr(time, name, lambda real=real: real() + clock[0])

    def fun(x):
        clock[0] += 250
        return x.sum()

    result = ex.minimize(fun, BOX, 64, max_time=500, batch_size=32, workers=workers)
    assert (result.nfev, result.message) == (2, "The time ran out after 2 evaluations.")


NESTED = """
import atexit, multiprocessing, os, sys
import explo2_sparse as ex

METHOD = "fork" if sys.platform == "linux" else "spawn"  # the quickest

class Part:
    def __init__(self, value):
        self.value = value

def square(part):
    return part.value**2

def f(x):
    global log
    if "log" not in globals():
        log = open("log", "a")
        atexit.register(os.mkdir, "exited")
    print(x, file=log)
    with multiprocessing.get_context(METHOD).Pool(1) as pool:
        return sum(pool.map(square, map(Part, x)))

def run(_):
    return ex.minimize(f, [(-1, 1)], 4, x0=0.5, timeout=60).ys[0]

if __name__ == "__main__":
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        print(*pool.map(run, [0]))
"""


def test_pools_around_and_within_our_workers_work_and_the_workers_exit_in_order(tmp_path):
    (tmp_path / "script.py").write_text(NESTED)
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout == "0.25\n", done.stderr
    assert len((tmp_path / "log").read_text().splitlines()) == 4
    assert (tmp_path / "exited").exists()


def test_a_worker_that_will_not_exit_is_killed_after_a_grace(monkeypatch):
    def fun(x):
        threading.Thread(target=time.sleep, args=(600,), daemon=False).start()
        return os.getpid()

    monkeypatch.setattr(processes, "_GRACE", 0.1)
    assert not psutil.pid_exists(int(ex.minimize(fun, BOX, 1, timeout=60).fun))


def test_more_workers_than_windows_can_wait_for(monkeypatch):
    def wait(handles, timeout):
        assert len(handles) <= 63
        return [handle for handle in handles if handle % 50 == 0]

    monkeypatch.setattr(processes, "wait", wait)
    assert processes._woken(list(range(1, 201)), 0.5) == [50, 100, 150, 200]


def test_args_go_to_a_cluster_once(tmp_path):
    from distributed import Client

    class Mesh:
        def __reduce__(self):
            with (tmp_path / "pickled").open("a") as log:
                log.write("x")
            return float, (0.4,)

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 100}
    with Client(
        processes=False, protocol="tcp", n_workers=1, threads_per_worker=2, **local
    ) as client:
        plugins = client.run(lambda dask_worker: [*dask_worker.plugins])
        result = ex.minimize(make_bowl(), BOX, 12, args=(Mesh(),), workers=client, rng=0)
        assert client.run(lambda dask_worker: [*dask_worker.plugins]) == plugins
    assert_array_equal(result.ys, ex.minimize(make_bowl(), BOX, 12, args=(0.4,), rng=0).ys)
    assert (tmp_path / "pickled").read_text() == "x"
