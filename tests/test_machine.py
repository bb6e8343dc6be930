"""Limits on cores and memory, the cache of kernels, and Numba's own threads."""

import ctypes
import functools
import os
import runpy
import subprocess
import sys
import threading
import time
import types

import numba
import numpy as np
import psutil
import pytest

import explo2_sparse as ex
from explo2_kernels.jit import kernel
from explo2_sparse import machine, threads
from explo2_sparse.linalg import lapack


@pytest.mark.parametrize(
    "files",
    [
        {
            "proc/self/cgroup": "0::/slurm/job/step",
            "sys/fs/cgroup/slurm/job/step/memory.max": "max",
            "sys/fs/cgroup/slurm/job/memory.max": "5000",
            "sys/fs/cgroup/slurm/job/memory.stat": "anon 1000\nfile 3000",
        },
        {
            "proc/self/cgroup": "3:cpu,cpuacct:/job\n2:memory:/job/step",
            "sys/fs/cgroup/memory/job/memory.limit_in_bytes": "4000",
        },
    ],
)
def test_nested_control_groups(files, tmp_path, monkeypatch):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(machine, "_ROOT", tmp_path)
    assert machine.available_bytes() == 4000


def test_the_free_memory_is_known_without_the_files_of_linux(tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "_ROOT", tmp_path)
    monkeypatch.setattr(machine, "sys", types.SimpleNamespace(platform="win32"))
    monkeypatch.setattr(psutil, "virtual_memory", lambda: types.SimpleNamespace(available=777))
    assert machine.available_bytes() == 777


def test_affinity(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {3}, raising=False)
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    assert machine.cores() == threads.thread_count() == 1


@pytest.mark.parametrize("integer", [ctypes.c_int32, ctypes.c_int64])
def test_lapack_gets_integers_of_its_own_width(integer, monkeypatch):
    sizes = []

    def dpotrf(_, size, a, leading, status):
        size, status = (ctypes.cast(x, ctypes.POINTER(integer)) for x in (size, status))
        sizes.append(size[0])
        status[0] = 0

    monkeypatch.setattr(lapack, "_routine", lambda *_: dpotrf)
    monkeypatch.setattr(lapack, "_integer", functools.cache(lapack._integer.__wrapped__))
    assert lapack.cholesky(np.eye(3))
    assert (lapack._integer(), sizes) == (integer, [0, 3])


def test_a_changed_kernel_is_never_replaced_by_its_old_code(tmp_path, monkeypatch):
    def run(answer):
        source = tmp_path / "changing.py"
        source.write_text(f"def f():\n    return {answer}\n")
        return kernel(runpy.run_path(str(source), run_name="types")["f"])()

    def full_disk(*_):
        raise OSError(28, "no space left")

    assert run(1) == 1
    with monkeypatch.context() as full:
        full.setattr(numba.core.caching.IndexDataCacheFile, "_save_data", full_disk)
        assert run(1000) == 1000
    assert run(1000) == 1000


CACHED = """
import os, sys, tempfile

def refuse(*_, **__):
    raise OSError(30, "refused")

if sys.argv[1] == "read-only":
    tempfile.TemporaryFile = refuse
if sys.argv[1] == "changed":
    sys.modules["explo2_kernels.cache"] = None
import numpy as np
from explo2_kernels.diagonals import mark_drops
mark_drops(np.array([9.0, 1.0]), 2.0, marks := np.zeros(2, bool))
print(marks[1], len(mark_drops.stats.cache_hits))
"""


def test_the_cache_may_be_numbas_own_read_only_or_damaged(tmp_path):
    def run(state):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.check_output(
            [sys.executable, "-c", CACHED, state], env=environment
        ).split()

    assert run("changed") == [b"True", b"0"]
    assert run("read-only") == [b"True", b"1"]
    for index in tmp_path.rglob("*.nbi"):
        index.write_bytes(b"junk")
    assert run("usual") == [b"True", b"0"]


def test_pynndescent_runs_one_call_at_a_time_and_not_after_a_fork(rng, monkeypatch):
    inside, seen, points = [], [], rng.normal(size=(100, 3))

    def descent(data, **_):
        inside.append(1)
        time.sleep(0.05)
        seen.append(len(inside))
        inside.pop()
        return types.SimpleNamespace(neighbor_graph=[np.zeros((len(data), 3), int)])

    def search():
        return ex.nearest_neighbors(points, 3, search="pynndescent")

    monkeypatch.setitem(sys.modules, "pynndescent", types.SimpleNamespace(NNDescent=descent))
    callers = [threading.Thread(target=search) for _ in range(3)]
    for step in threading.Thread.start, threading.Thread.join:
        list(map(step, callers))
    assert seen == [1, 1, 1]
    monkeypatch.setattr(threads, "_layer", lambda: "omp")
    monkeypatch.setattr(threads, "numba_threads", threads._NumbaThreads())
    threads.numba_threads.after_fork()
    with pytest.raises(RuntimeError, match="spawn"):
        search()


@pytest.mark.slow
def test_umap_draws_the_map(rng):
    pytest.importorskip("umap")
    from matplotlib.figure import Figure

    c = ex.window_coweighting(rng.normal(size=300).cumsum(), 20)
    assert "UMAP" in ex.plot.window_map(c, Figure().subplots(), method="umap").get_title()
