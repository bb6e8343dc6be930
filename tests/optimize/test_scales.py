"""Bounds that are huge or absent, first steps of the wrong size, and maximising."""

import json
import shutil
import sys
import threading
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize
from threadpoolctl import threadpool_info, threadpool_limits

import explo2_sparse as ex
from explo2_sparse.cli import main
from explo2_sparse.linalg.lapack import one_blas_thread
from tests.optimize.seeds import on_most_seeds, reaches


def bowl(x):
    return float(((x - 2) ** 2).sum())


def hill(x):
    return 5 - bowl(x)


@pytest.mark.parametrize(
    "options",
    [
        {"bounds": [(0, 1e9)] * 5, "x0": [1.5] * 5},
        {"bounds": [(0, 1e9)] * 5},
        {"bounds": [(-1e300, 1e300)] * 5, "x0": [0] * 5},
        {"bounds": [(0, None), (None, 3), (-np.inf, np.inf), (1, 4), (2, 2)]},
        {"bounds": [(1e-9, np.inf)] * 5, "log_scale": True},
        {
            "bounds": None,
            "x0": [30] * 5,
            "integrality": [1, 0, 0, 0, 0],
            "step": [0, 0.25, 0, 0, 0],
        },
        {"bounds": None, "x0": [1] * 5, "sigma0": 1e-5},
        {"bounds": None, "x0": [1] * 5, "sigma0": 1e5},
    ],
)
def test_the_minimum_is_found_whatever_the_bounds(options):
    assert reaches(1e-4, partial(ex.minimize, bowl, budget=300, **options))


@pytest.mark.parametrize("best", [[1e-6] * 4, [1e6] * 4, [1e-3, 0.1, 10, 1e3]])
def test_the_scale_grows_or_shrinks_for_each_variable(best):
    def works(seed):
        options = {"x0": [0] * 4, "target": 0.02**2, "rng": seed}
        result = ex.minimize(lambda x: bowl(2 * x / best), None, 400, **options)
        return np.allclose(result.x, best, rtol=0.01, atol=0)

    assert on_most_seeds(works)


@pytest.mark.parametrize(
    ("options", "sigmas"),
    [({"sigma0": [1e-3, 50, 1]}, [1e-3, 50, 1]), ({}, [2e-7, 200, 2e5])],
)
def test_the_first_steps_follow_sigma0_or_else_x0(options, sigmas):
    x0 = np.array([1e-6, 1e3, 1e6])
    steps = ex.Optimizer(None, 1000, x0=x0, rng=0, **options).ask(64) - x0
    assert_allclose(np.sqrt((steps**2).mean(axis=0)), sigmas, rtol=0.25)


def test_an_objective_with_no_minimum_stays_in_range():
    result = ex.minimize(np.sum, None, 500, x0=[1, 1], rng=0)
    assert -np.inf < result.fun < -1e20


def test_scipy_needs_no_bounds():
    options = {"budget": 400, "rng": 0}
    found = optimize.minimize(optimize.rosen, [-1.2, 1], method=ex.scipy_method, options=options)
    assert_allclose(found.x, 1, atol=0.01)


@pytest.mark.parametrize("strategy", ["auto", "paper"])
def test_maximising_is_minimising_with_the_signs_kept(strategy):
    options = {"bounds": [(0, 3)] * 3, "budget": 30, "strategy": strategy, "rng": 0}
    high, low = (
        ex.minimize(hill, maximize=True, **options),
        ex.minimize(lambda x: -hill(x), **options),
    )
    assert_array_equal(high.xs, low.xs)
    assert_array_equal(high.ys, -low.ys)
    assert (high.fun, high.recommended_fun) == (-low.fun, -low.fun)
    assert_array_equal(high.diverse(3, at_most=1), low.diverse(3, at_most=-1))


def test_a_target_and_a_noisy_recommendation_keep_their_signs(rng):
    options = {"bounds": None, "budget": 400, "x0": [1, 1], "maximize": True, "rng": 0}
    reached = ex.minimize(hill, target=4.9, **options)
    assert reached.ys[-1] >= 4.9 > reached.ys[:-1].max()
    noisy = ex.minimize(lambda x: hill(x) + 0.3 * rng.normal(), **options)
    assert 4.7 < noisy.recommended_fun < 5.3 < noisy.fun


def test_version_4_still_opens(tmp_path):
    path = shutil.copy(Path(__file__).parent / "samples" / "journal-v4.jsonl", tmp_path)
    stored, options = ex.load(path), {"x0": [1, 1], "checkpoint": path, "same_objective": True}
    assert (stored.nfev, stored.fun) == (6, stored.ys.max())
    assert stored.bounds.tolist() == [[0, np.inf], [-np.inf, np.inf]]
    with pytest.raises(ValueError, match="differs in its maximize"):
        ex.minimize(hill, stored.bounds, 80, **options)
    result = ex.minimize(hill, stored.bounds, 80, maximize=True, **options)
    assert_array_equal(result.ys[:6], stored.ys)
    assert result.fun > 4.99


def test_a_run_that_another_search_began_goes_on_and_resumes_again(tmp_path):
    options = {"fun": bowl, "bounds": [(-5, 5)] * 4, "budget": 200, "checkpoint": tmp_path / "a"}
    ex.minimize(strategy="paper", callback=lambda result: result.nfev >= 12, rng=0, **options)
    ex.minimize(callback=lambda result: result.nfev >= 50, **options)
    shutil.copy(tmp_path / "a", tmp_path / "b")
    whole = ex.minimize(**options)
    options["checkpoint"] = tmp_path / "b"
    ex.minimize(callback=lambda result: result.nfev >= 90, **options)
    assert_array_equal(ex.minimize(**options).xs, whole.xs)
    assert whole.fun == whole.recommended_fun < 1e-5


def test_the_command_maximises_with_no_bounds(tmp_path, capsys):
    (path := tmp_path / "hilly.py").write_text("f = lambda x: 5 - ((x - 20) ** 2).sum()\n")
    options = ["--x0", "1", "-1", "--sigma0", "3", "--maximize", "--budget", "100", "--seed", "0"]
    assert main(["minimize", f"{path}:f", "--no-checkpoint", "--json", *options]) == 0
    assert json.loads(capsys.readouterr().out)["fun"] == pytest.approx(5, abs=1e-3)


def test_memory_follows_the_evaluations_made():
    ex.minimize(bowl, [(-5, 5)] * 20, 20)
    tracemalloc.start()
    try:
        ex.minimize(bowl, [(-5, 5)] * 20_000, 10**9, callback=lambda r: r.nfev >= 10, rng=0)
        assert tracemalloc.get_traced_memory()[1] < 1e9  # D² numbers take 3.2e9
    finally:
        tracemalloc.stop()


def test_a_budget_whose_history_cannot_fit_is_refused_at_once(capsys):
    with pytest.raises(ex.TooLargeError, match="lower the budget"):
        ex.minimize(pytest.fail, [(0, 1)] * 3, 10**12)
    assert main(["minimize", "sphere", "-D", "3", "--budget", str(10**12)]) != 0
    assert "lower the budget" in capsys.readouterr().err


def test_blas_gets_its_threads_back_when_runs_in_threads_overlap():
    def counts():
        return [lib["num_threads"] for lib in threadpool_info() if lib["user_api"] == "blas"]

    began, joined, left, over = (threading.Event() for _ in range(4))

    def first():
        with one_blas_thread():
            began.set()
            joined.wait()
        left.set()
        over.wait()  # a thread that has ended would own no limit

    with one_blas_thread():  # loads the libraries
        pass
    with threadpool_limits(2, "blas"):
        before = counts()
        (thread := threading.Thread(target=first)).start()
        began.wait()
        with one_blas_thread():
            joined.set()
            left.wait()
        after = counts()
        over.set()
        thread.join()
    assert after == before


@pytest.mark.skipif(sys.version_info < (3, 14), reason="annotations are lazy from Python 3.14 on")
def test_a_callback_may_name_what_only_type_checkers_know():
    def stop(intermediate_result: Unknown) -> bool:  # noqa: F821
        return intermediate_result.nfev >= 3

    assert ex.minimize(bowl, [(0, 1)], 9, callback=stop).nfev == 3
