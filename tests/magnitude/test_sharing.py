"""Sets that change, under threads and Ctrl-C."""

import copy
import pickle
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import explo2_sparse as ex
from explo2_kernels import graph

solvers = pytest.mark.parametrize("solver", ["dense", "sparse", "threshold"])


def in_threads(function, items):
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            return list(pool.map(function, items))
    finally:
        sys.setswitchinterval(usual)


def test_gains_from_threads_are_the_serial_ones(rng, monkeypatch):
    def slow(*arguments):
        """It marks points while it runs, as the kernel does, but for long enough to be met."""
        marks = arguments[-1]
        assert not marks.any()
        marks[:] = True
        time.sleep(0.001)
        marks[:] = False
        return search(*arguments)

    search, s = graph.search, ex.GrowingSet(rng.normal(size=(300, 8)), 8, solver="threshold")
    batches = rng.normal(size=(8, 5, 8))
    monkeypatch.setattr(graph, "search", slow)
    assert_array_equal(in_threads(s.gain, batches), [*map(s.gain, batches)])


@solvers
def test_threads_may_change_one_set(solver, rng):
    def change(point):
        s.add(point)
        s.remove(0)

    points = rng.random((120, 2))
    s = ex.GrowingSet(points[:60], 120, solver=solver)
    in_threads(change, points[60:])
    assert_array_equal(np.sort(s.points, axis=0), np.sort(points[60:], axis=0))
    assert_allclose(s.weights, ex.weighting(s.points, 120).weights, atol=1e-6)


def test_threads_may_extend_one_coreset(rng):
    first, *parts = rng.normal(size=(5, 30, 2))
    c = pickle.loads(pickle.dumps(ex.Coreset(first, 3.0)))
    in_threads(c.extend, parts)
    assert c.n_points == 150
    assert c.magnitude == pytest.approx(ex.weighting(np.vstack([first, *parts]), 3.0).magnitude)


def interrupted(change, step):
    """Whether Ctrl-C came, at that line of the package's code."""
    lines, before = count(), sys.gettrace()

    def trace(frame, event, _):
        if event == "line" and next(lines) == step:
            raise KeyboardInterrupt
        return trace if "explo2_sparse" in frame.f_code.co_filename else None

    sys.settrace(trace)
    try:
        change()
    except KeyboardInterrupt:
        return True
    finally:
        sys.settrace(before)
    return False


@solvers
@pytest.mark.parametrize("change", ["add", "extend", "remove"])
def test_an_interrupted_change_is_whole_or_absent(solver, change, rng):
    points, new = np.split(rng.random((23, 2)) / 5, [20])
    argument, after = {
        "add": (new[0], np.vstack([points, new[:1]])),
        "extend": (new, np.vstack([points, new])),
        "remove": (0, points[1:]),
    }[change]
    expected = {len(x): (x, ex.weighting(x, 120).weights) for x in (points, after)}
    original = ex.GrowingSet(points, 120, solver=solver)
    for step in count(0, 7):
        s = copy.deepcopy(original)
        if not interrupted(lambda s=s: getattr(s, change)(argument), step):
            break
        assert_array_equal(s.points, expected[len(s)][0])
        assert_allclose(s.weights, expected[len(s)][1], atol=1e-6)
    assert step > 30


def test_ctrl_c_that_numba_has_wrapped_is_still_ctrl_c(rng, monkeypatch):
    def search(*_):
        raise SystemError("returned a result with an exception set") from KeyboardInterrupt()

    s = ex.GrowingSet(rng.random((9, 2)), 120, solver="threshold")
    monkeypatch.setattr(graph, "search", search)
    with pytest.raises(KeyboardInterrupt):
        s.add([0.5, 0.5])


def test_an_interrupted_coreset_is_whole_or_as_it_was(rng):
    old, new = rng.normal(size=(2, 20, 2))
    original = ex.Coreset(old, 3.0)
    expected = {20: original.magnitude, 40: ex.weighting(np.vstack([old, new]), 3.0).magnitude}
    for step in count(0, 97):
        c = copy.deepcopy(original)
        if not interrupted(lambda c=c: c.extend(new), step):
            break
        assert c.magnitude == pytest.approx(expected[c.n_points])
        assert c.score(c.points).max() < 1e-6
    assert step > 300


def test_an_extension_that_is_refused_midway_adds_nothing():
    s = ex.GrowingSet([[0, 0], [1, 0]], 0.0, metric="cityblock")
    with pytest.raises(ex.SingularMatrixError):
        s.extend([[0, 1], [1, 1]])
    assert_array_equal(s.points, [[0, 0], [1, 0]])
    assert_allclose(s.weights, 0.5)
