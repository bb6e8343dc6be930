"""What a checkpoint knows of its problem, what it shows, and what an interruption leaves."""

import argparse
import concurrent.futures
import contextlib
import functools
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint

import explo2_sparse as ex
from explo2_sparse.optimize.run import journal

BOX = [(-1, 1)] * 3
SAMPLES = Path(__file__).parent / "samples"


def bowl(x, centre=0.3):
    return float(((x - centre) ** 2).sum())


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


def failing(call, error):
    calls = []

    def fun(x):
        calls.append(x)
        if len(calls) == call:
            raise error
        return bowl(x)

    return fun


@pytest.mark.parametrize("error", [KeyboardInterrupt, SystemExit, RuntimeError])
def test_whatever_ends_a_run_carries_the_result_so_far(error):
    with pytest.raises(error) as caught:
        ex.minimize(failing(15, error), BOX, 40, batch_size=4, rng=0)
    result = caught.value.result
    assert_array_equal(result.ys, ex.minimize(bowl, BOX, 40, batch_size=4, rng=0).ys[:14])
    assert (result.fun, result.success, result.seed) == (result.ys.min(), False, 0)


@pytest.mark.parametrize("step", ["problem.history.History.extend", "ledger.Ledger.settle"])
def test_ctrl_c_within_the_optimizer_loses_and_doubles_nothing(step, monkeypatch):
    module, kind, name = step.rsplit(".", 2)
    owner = getattr(sys.modules[ex.Optimizer.__module__.replace("optimizer", module)], kind)
    original, seen = getattr(owner, name), []

    def interrupted(*given):
        if len(seen) == 8:
            monkeypatch.undo()
            raise KeyboardInterrupt
        return original(*given)

    monkeypatch.setattr(owner, name, interrupted)
    with pytest.raises(KeyboardInterrupt) as caught:
        ex.minimize(lambda x: seen.append(x) or bowl(x), BOX, 40, batch_size=4)
    assert_array_equal(caught.value.result.xs, seen)


def test_ctrl_c_in_a_constraint_keeps_the_finished_points_of_a_vectorized_batch(path):
    limit = NonlinearConstraint(failing(6, KeyboardInterrupt), 0, 9)
    options = {"constraints": limit, "vectorized": True, "batch_size": 8, "checkpoint": path}
    with pytest.raises(KeyboardInterrupt) as caught:
        ex.minimize(lambda xs: xs.sum(axis=0), BOX, 40, **options)
    assert caught.value.result.nfev == ex.load(path).nfev == 5


def compiled(source):
    space = {"__name__": "__main__", "np": np}
    exec(source, space)
    return {"fun": space["f"]}


class Model:
    def __init__(self, centre):
        self.centre, self.calls = centre, 0

    def __call__(self, x):
        self.calls, self.last = self.calls + 1, x
        return bowl(x, self.centre)


def around(centre):
    return lambda x: bowl(x, centre)


def given(argument):
    return {"fun": lambda x, _: bowl(x), "args": (argument,)}


OTHERS = {
    "args": lambda c: {"fun": bowl, "args": (c,)},
    "an array": lambda c: given(np.full((4, 3), c)),
    "a mask": lambda c: given(np.ma.masked_less([0.0, 1.0], c)),
    "the last of many rows": lambda c: given([[0, 0]] * 50_000 + [[0, c]]),
    "one thing twice": lambda c: given([bowl, bowl if c > 0 else around]),
    "a third": lambda c: {"fun": around(abs(c) / 9)},
    "a word": lambda c: given({"mesh": f"{c}.msh"}),
    "a frame": lambda c: given(pd.DataFrame({"a": [c], "b": ["text"]})),
    "a sparse matrix": lambda c: given(sparse.csr_array([[c]])),
    "an edit": lambda c: compiled(f"def f(x): return x[0] - {c}"),
    "a helper": lambda c: compiled(f"def g(x): return x - {c}\ndef f(x): return g(x)[0]"),
    "a keyword": lambda c: compiled(f"f = lambda x: dict({'xy'[c > 0]}=1).get('x', x[0])"),
    "a global": lambda c: compiled(f"C = {c}\ndef f(x): return x[0] - C"),
    "a default": lambda c: compiled(f"def f(x, n={int(10 * c)}): return x[0] - n"),
    "a closure": lambda c: {"fun": around(c)},
    "a whole number": lambda c: {"fun": around(int(10 * c))},
    "a partial": lambda c: {"fun": functools.partial(bowl, centre=c)},
    "an object": lambda c: {"fun": Model(c)},
    "a method": lambda c: {"fun": Model(c).__call__},
    "a constraint": lambda c: {"fun": bowl, "constraints": {"type": "ineq", "fun": around(c)}},
}


@pytest.mark.parametrize("case", OTHERS.values(), ids=OTHERS)
def test_another_objective_is_refused_until_the_user_says_that_it_is_the_same(case, path):
    run = functools.partial(ex.minimize, bounds=BOX, checkpoint=path)
    run(budget=2, **case(0.3))
    run(budget=3, **case(0.3))
    before = path.read_bytes()
    with pytest.raises(ValueError, match="same_objective"):
        run(budget=3, **case(-0.7))
    assert path.read_bytes() == before
    run(budget=3, same_objective=True, **case(-0.7))
    assert run(budget=4, **case(-0.7)).nfev == 4


def test_the_padding_in_records_is_no_part_of_them(path):
    for budget in 2, 3:
        records = np.full(16, budget, np.uint8).view(np.dtype("i1,f8", align=True))
        records["f0"], records["f1"] = 1, 0.5
        assert ex.minimize(bounds=BOX, budget=budget, checkpoint=path, **given(records)).success


def test_the_books_that_an_objective_keeps_are_no_part_of_it(path):
    calls, cache, options = [], {}, argparse.Namespace(centre=0.3, budget=3, max_time=9.5)

    def fun(x, log):
        calls.append(x), log.append(time.time())
        return cache.setdefault(x.tobytes(), bowl(x, options.centre))

    for options.budget, options.max_time in (3, 1.5), (6, 2.5), (9, 3.5):
        ex.minimize(fun, BOX, options.budget, args=(calls[:1],), checkpoint=path)
    assert len(calls) == 9
    options.centre = 0.4
    with pytest.raises(ValueError, match=r"options\.centre"):
        ex.minimize(fun, BOX, 9, args=([],), checkpoint=path)


SCRIPT = """
import logging, multiprocessing, os, sys, tempfile, threading, time
import numpy as np
from explo2_sparse.optimize.run.evaluation.base import Objective
from explo2_sparse.optimize.run.inspection import FunctionIdentity

START, CLOCK, PID, SCRATCH = time.time(), time.perf_counter(), os.getpid(), tempfile.gettempdir()
MESH, BUDGET = {mesh!r}, {budget}
NOISE, LOG = np.random.default_rng(), logging.getLogger("sim")

class Case:
    def __init__(self):
        self.lock, self.kinds, self.me = threading.Lock(), {{"a", "b", "c", "d"}}, self

def f(x, *rest):{comment}
    LOG.info(START, CLOCK, PID, SCRATCH, NOISE, MESH)
    return x in {{"one", "two", "three"}}

by_kind = {{kind: lambda: 1 for kind in Case().kinds}}
args = Case(), object(), by_kind, sys.stdin, np.random.default_rng(), {{frozenset("abc"), Case}}
print(FunctionIdentity(Objective(f, args), None).digests)
"""


def test_another_process_gets_the_same_fingerprint_unless_the_source_means_something_else(tmp_path):
    def fingerprint(seed, mesh="fine", budget=9, comment=""):
        (script := tmp_path / f"{seed}.py").write_text(SCRIPT.format(**locals()))
        environment = os.environ | {"PYTHONHASHSEED": str(seed)}
        return subprocess.Popen([sys.executable, script], env=environment, stdout=subprocess.PIPE)

    remark = '\n    """Words."""\n\n    # More.'
    runs = fingerprint(1), fingerprint(2, budget=99, comment=remark), fingerprint(3, mesh="coarse")
    first, second, third = (run.communicate()[0] for run in runs)
    assert first == second != third
    assert b"MESH" in third


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_run_that_only_fails_stops_early_and_goes_on_once_it_is_mended(path, asynchronous):
    options = {"on_error": "record", "checkpoint": path, "asynchronous": asynchronous}
    result = ex.minimize(lambda x: {}["licence"], BOX, 100, batch_size=32, **options)
    assert (result.nfev, result.success) == (12, False)
    assert "KeyError: 'licence'" in result.message
    assert "retry_failed" in result.message
    result = ex.minimize(bowl, BOX, 100, **options)
    assert (result.nfev, result.failures, np.isfinite(result.ys).all()) == (100, {}, True)
    assert result.fun < 1e-3


def test_a_start_where_the_objective_fails_is_no_reason_to_give_up():
    def fun(x):
        return bowl(x) if x[0] > 0.1 else 1 / 0

    assert ex.minimize(fun, BOX, 60, on_error="record", rng=0).nfev == 60
    assert ex.minimize(fun, BOX, 60, on_error="record", give_up=1, rng=0).nfev == 1


def test_failures_are_run_again_in_their_own_place_also_if_that_is_interrupted(path):
    calls, down, stop = [], range(10, 20), 43

    def fun(x):
        calls.append(x.tolist())
        if len(calls) == stop:
            raise KeyboardInterrupt
        return 1 / 0 if len(calls) in down else bowl(x)

    run = functools.partial(ex.minimize, fun, BOX, 40, on_error="record", checkpoint=path, rng=0)
    first = run()
    assert len(run().failures) == 10
    with pytest.raises(KeyboardInterrupt):
        run(retry_failed=True)
    result = run(retry_failed=True)
    assert (len(calls), result.failures) == (51, {})
    assert sorted(result.xs.tolist()) == sorted(first.xs.tolist())
    assert_array_equal(result.ys, [*map(bowl, result.xs)])
    for again in run(), ex.load(path):
        assert_array_equal(again.ys, result.ys)


def test_equal_values_are_no_success():
    result = ex.minimize(lambda x: 17, BOX, 9)
    assert (result.success, result.status, "is 17" in result.message) == (False, 3, True)
    assert ex.minimize(lambda x: 17, BOX, 1).success
    assert ex.minimize(lambda x: (0, x[0] - 0.5), BOX, 9, n_constraints=1).success


def test_ask_and_tell_go_on_in_another_optimizer_as_if_in_one(path):
    def reopened():
        return ex.Optimizer(BOX, 40, n_constraints=1, checkpoint=path)

    kept = ex.Optimizer(BOX, 40, n_constraints=1, checkpoint=path, rng=0)
    plain, late = ex.Optimizer(BOX, 40, n_constraints=1, rng=0), np.empty((0, 3))
    for turn in range(7):
        assert_array_equal(xs := (kept if turn % 2 else reopened()).ask(5), plain.ask(5))
        assert_array_equal(reopened().pending, [*late, *xs])
        for part in late, xs[:3]:
            for optimizer in plain, reopened() if turn % 3 else kept:
                optimizer.tell(part, [*map(bowl, part)], part[:, :1] - 0.2)
        late = xs[3:]
    for result in reopened().result, ex.load(path):
        assert_array_equal(result.xs, plain.result.xs)
        assert_array_equal(result.cs, plain.result.cs)
    with pytest.raises(ValueError, match=r"label.*same_objective"):
        ex.Optimizer(BOX, 40, n_constraints=1, checkpoint=path, label="other")
    assert ex.minimize(lambda x: (bowl(x), 0), BOX, 40, n_constraints=1, checkpoint=path).nfev == 40


def test_a_tell_that_is_interrupted_on_its_way_to_the_disk_counts_once(path, monkeypatch):
    optimizer = ex.Optimizer(BOX, 40, checkpoint=path)
    xs = optimizer.ask(4)
    with monkeypatch.context() as patch, contextlib.suppress(ZeroDivisionError):
        patch.setattr(journal, "_to_disk", lambda _: 1 / 0)
        optimizer.tell(xs, [1, 2, 3, 4])
    optimizer.ask(1)
    assert optimizer.result.ys.tolist() == ex.load(path).ys.tolist() == [1, 2, 3, 4]


def test_a_checkpoint_is_read_without_its_objective_also_while_it_runs(path):
    seen, options = [], {"integrality": [0, 0, 1], "batch_size": 5, "rng": 3}
    options |= {"names": [*"abc"], "constraints": LinearConstraint([1, 1, 0], ub=0.5)}
    options |= {"evaluations": ([[1, 1, 0]], [-9]), "on_error": "record", "checkpoint": path}
    result = ex.minimize(
        failing(7, OSError("no disk")),
        BOX,
        30,
        callback=lambda _: seen.append(ex.load(path)),
        **options,
    )
    assert [(each.nfev, each.running) for each in seen[:2]] == [(6, True), (11, True)]
    loaded = ex.load(path)
    for name in "xs", "ys", "violations", "x", "fun", "names", "failures", "seed", "budget":
        assert_array_equal(loaded[name], result[name])
    assert (loaded.running, loaded.gain_over) == (False, 6)
    assert loaded.gain == np.nanmin(result.ys[1:24]) - result.fun
    assert_array_equal(loaded.diverse(2), result.diverse(2))


def test_the_pace_leaves_out_the_time_between_calls(path, monkeypatch):
    clock = [1e9]
    monkeypatch.setattr("explo2_sparse.optimize.run.recorder._now", lambda: clock[0])

    def fun(x):
        clock[0] += 600
        return bowl(x)

    for budget in 4, 8:
        clock[0] += 86400
        ex.minimize(fun, BOX, budget, checkpoint=path)
    assert (ex.load(path).pace, ex.load(path).updated) == (6, clock[0])


def test_the_advice_under_noise_is_kept(path, rng):
    result = ex.minimize(lambda x: bowl(x) + rng.normal(), BOX, 80, checkpoint=path, rng=0)
    assert ex.load(path).recommended_fun == result.recommended_fun != result.fun


@pytest.mark.parametrize(("version", "count", "failures"), [(1, 11, 1), (2, 5, 0), (3, 8, 1)])
def test_every_version_is_loaded(version, count, failures):
    lines = (sample := SAMPLES / f"journal-v{version}.jsonl").read_text().splitlines()
    values = [float(record["y"]) for record in map(json.loads, lines) if "y" in record]
    result = ex.load(sample)
    assert (result.nfev, len(result.failures)) == (count, failures)
    assert {y for y in result.ys if y == y} == {y for y in values if y == y}


def test_version_3_still_opens(path):
    shutil.copy(SAMPLES / "journal-v3.jsonl", path)
    stored, options = ex.load(path), {"names": ["a", "b"], "checkpoint": path}
    with pytest.raises(ValueError, match="same_objective"):
        ex.minimize(bowl, BOX[:2], 12, **options)
    result = ex.minimize(bowl, BOX[:2], 12, same_objective=True, **options)
    assert_array_equal(result.ys[:8], stored.ys)
    assert (result.nfev, result.failures) == (12, stored.failures)


@pytest.mark.skipif(os.name != "posix", reason="it needs modes")
def test_an_old_checkpoint_becomes_private_and_learns_its_objective(path):
    shutil.copyfile(SAMPLES / "journal-v1.jsonl", path)
    options = {"integrality": [0, 1], "names": ["a", "n"], "checkpoint": path}
    ex.minimize(bowl, [(-1, 1), (1, 9)], 12, **options)
    assert path.stat().st_mode & 0o777 == 0o600
    with pytest.raises(ValueError, match="same_objective"):
        ex.minimize(bowl, [(-1, 1), (1, 9)], 12, args=(0.1,), **options)


@pytest.mark.skipif(os.name != "posix", reason="it needs fcntl")
def test_macos_is_asked_to_empty_the_drives_cache(path, monkeypatch):
    asked = []
    monkeypatch.setattr("fcntl.F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr("fcntl.fcntl", lambda _, request: asked.append(request))
    ex.minimize(bowl, BOX, 3, checkpoint=path)
    assert asked.count(51) >= 3


def test_ctrl_c_waits_for_an_executors_lock_and_for_a_value_that_has_arrived(path, monkeypatch):
    def wait(futures, *_):
        concurrent.futures.wait(futures)
        signal.raise_signal(signal.SIGINT)
        passed.append(True)

    passed, before = [], signal.signal(signal.SIGINT, signal.default_int_handler)
    monkeypatch.setattr("explo2_sparse.optimize.run.evaluation.executors.wait", wait)
    try:
        with concurrent.futures.ThreadPoolExecutor(2) as threads, pytest.raises(KeyboardInterrupt):
            ex.minimize(bowl, BOX, 9, workers=threads, checkpoint=path)
    finally:
        assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    assert (passed, ex.load(path).nfev) == ([True], 2)
