"""Runs under lost workers, signals, odd disks and odd machines."""

import errno
import os
import re
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from threadpoolctl import threadpool_info, threadpool_limits

import explo2_sparse as ex
from explo2_sparse.optimize.run.evaluation.program import split_command

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="they use signals and /proc")
BOX = [(-1, 1)] * 3


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_gone(pid):
    try:
        return ") Z " in Path(f"/proc/{pid}/stat").read_text()
    except OSError:
        return True


@pytest.mark.parametrize("victim", ["process", "worker", "scheduler"])
def test_a_killed_run_loses_nothing(victim):
    from benchmarks.kills import trial

    counts = trial(victim, 1)
    assert counts.pop("in_transit") <= 4
    assert counts.pop("interrupted") == (victim != "worker")
    assert not +counts


def test_a_worker_that_keeps_memory_and_a_time_limit_need_no_other_tools(tmp_path, monkeypatch):
    def fun(x):
        if not x.any():
            child = subprocess.Popen(["/bin/sleep", "600"])
            (tmp_path / "pid").write_text(str(child.pid))
            child.wait()
        time.sleep(0.3)
        if hasattr(np, "used") and not hasattr(np, "kept"):
            np.kept = np.ones(50_000_000)
        np.used = True
        return float(os.getpid())

    monkeypatch.setenv("PATH", "")
    monkeypatch.setitem(sys.modules, "psutil", None)
    result = ex.minimize(fun, BOX, 9, batch_size=9, workers=2, timeout=3)
    assert result.failures == {0: "it did not finish within 3 s"}
    wait_until(lambda: is_gone(int((tmp_path / "pid").read_text())))


def test_an_exception_that_pickle_cannot_rebuild_reaches_the_caller():
    class Diverged(Exception):
        def __init__(self, step, residual):
            super().__init__(f"diverged at step {step}: {residual}")
            self.lock = threading.Lock()

    def fun(x):
        raise Diverged(7, 1e9)

    with pytest.raises(Diverged, match="diverged at step 7") as caught:
        ex.minimize(fun, BOX, 4, timeout=60)
    assert "in fun" in str(caught.value.__cause__)


# The command, held up for good between the start of a program and the word to the reaper.
HELD_UP = """
import time
from explo2_sparse.cli import main
from explo2_sparse.optimize.run.evaluation.reaper import Reaper

Reaper.watch = lambda *_: time.sleep(600)
main()
"""


@pytest.mark.parametrize(
    ("ending", "entry", "objective"),
    [
        (signal.SIGTERM, ["-m", "explo2_sparse"], ["obj.py:f", "--workers", "2"]),
        (signal.SIGKILL, ["-m", "explo2_sparse"], ["obj.py:f", "--timeout", "600"]),
        (signal.SIGKILL, ["-m", "explo2_sparse"], ["--command", "sh sim", "--workers", "2"]),
        (signal.SIGKILL, ["-c", HELD_UP], ["--command", "sh sim"]),
    ],
    ids=["workers", "a time limit", "a program", "a program that has just started"],
)
def test_what_the_objective_started_ends_with_the_run(ending, entry, objective, tmp_path):
    script = f"sleep 600 & echo $! > draft$$; mv draft$$ '{tmp_path}/pid'; wait"
    (tmp_path / "sim").write_text(script)
    (tmp_path / "obj.py").write_text("import os\ndef f(x):\n    return os.system('sh sim')")
    command = [sys.executable, *entry, "minimize", "--bounds", "0", "1"]
    with subprocess.Popen([*command, "--budget", "1", *objective], cwd=tmp_path) as run:
        wait_until((tmp_path / "pid").exists)
        assert any(tmp_path.glob(".explo2-*")) == (objective[1:3] == ["sh sim", "--workers"])
        run.send_signal(ending)
    wait_until(lambda: is_gone(int((tmp_path / "pid").read_text())))
    wait_until(lambda: not any(tmp_path.glob(".explo2-*")))


def test_cancelled_evaluations_stay_pending(tmp_path):
    threads, options = ThreadPoolExecutor(1), {"checkpoint": tmp_path / "run", "batch_size": 6}
    threads._max_workers = None  # so that all six are handed over at once

    def submit(*task):
        threads._max_workers = 1
        future = ThreadPoolExecutor.submit(threads, *task)
        if task[1][0] == 5:
            threads.shutdown(wait=False, cancel_futures=True)
        return future

    threads.submit = submit
    with pytest.raises(ConnectionError, match="runs them again"):
        ex.minimize(
            lambda x: time.sleep(0.2) or 1, BOX, 6, workers=threads, on_error="record", **options
        )
    assert np.isfinite(ex.minimize(np.sum, BOX, 6, same_objective=True, **options).ys).all()


@pytest.mark.parametrize(
    ("call", "code"), [("fcntl.flock", errno.ENOSYS), ("os.fsync", errno.EINVAL)]
)
def test_a_disk_that_cannot_lock_or_flush(call, code, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(call, refuse)
    with pytest.warns(RuntimeWarning, match="on this disk") as caught:
        assert ex.minimize(np.sum, BOX, 5, checkpoint=tmp_path / "run").nfev == 5
    assert len(caught) == 1


def test_runs_in_threads_leave_blas_as_it_was():
    def counts():
        return {lib["num_threads"] for lib in threadpool_info() if lib["user_api"] == "blas"}

    ex.minimize(np.sum, BOX, 20)
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(4) as threads:
        before = counts()
        list(threads.map(lambda seed: ex.minimize(np.sum, BOX * 5, 24, rng=seed), range(4)))
        assert counts() == before


def test_windows_paths_keep_their_backslashes():
    command = r"""C:\sims\run.exe "D:\my files\in.txt" it's {file}"""
    words = [r"C:\sims\run.exe", r"D:\my files\in.txt", "it's", "{file}"]
    assert split_command(command, windows=True) == words
    assert split_command(r"a\ b 'c d' #1", windows=False) == ["a b", "c d", "#1"]


@pytest.fixture(scope="module")
def journal(tmp_path_factory):
    path = tmp_path_factory.mktemp("fuzz") / "run"
    ex.minimize(np.sum, BOX, 6, batch_size=3, checkpoint=path, rng=0)
    return path, path.read_bytes()


JUNK = [
    b"null",
    b"[]",
    b"{}",
    b'""',
    b"-1",
    b"0",
    b"1e999",
    b"true",
    b"1.5",
    b"9" * 30,
    b"[" * 9999,
]


@settings(max_examples=150)
@given(st.data())
def test_whatever_a_checkpoint_holds_it_resumes_or_is_refused_untouched(journal, data):
    path, good = journal
    spans = [match.span() for match in re.finditer(rb'"[^"]*"|\[[^{}]*?\]+|[\w.+-]+|.', good)]
    start, stop = data.draw(st.sampled_from(spans))
    path.write_bytes(
        bad := good[:start] + data.draw(st.sampled_from(JUNK) | st.binary()) + good[stop:]
    )
    try:
        outcome = ex.minimize(np.sum, BOX, 6, batch_size=3, checkpoint=path).nfev
    except ValueError as error:
        outcome = str(path) in str(error) and path.read_bytes() == bad
    assert outcome
