"""Linear and black-box constraints, steps and noise."""

import json
import shutil
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint

import explo2_sparse as ex
from explo2_sparse.cli import main
from explo2_sparse.optimize.models.radial import Sample
from explo2_sparse.optimize.models.smoothing import Variogram
from explo2_sparse.optimize.problem.projection import project

BOX = [(-2, 2)] * 4
every_strategy = pytest.mark.parametrize("strategy", ["auto", "pareto", "paper"])


def bowl(x):
    return ((x - 1) ** 2).sum(axis=0)


def limited(x):
    """The optimum is (−1, ½, ½, 1), where the value is 4.5. The centre is infeasible."""
    return bowl(x), np.array([x[0] + 1, x[1] ** 2 + x[2] ** 2 - 0.5])


@given(st.integers(0, 2**32), st.integers(1, 30), st.integers(1, 60), st.integers(0, 3))
def test_a_projection_meets_the_conditions_of_optimality(seed, size, count, equalities):
    rng = np.random.default_rng(seed)
    rows, inside = rng.normal(size=(count, size)), rng.uniform(-1, 1, size)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    slack = np.r_[np.zeros(equalities), rng.random(count)][:count]
    rows, slack = np.vstack([rows, -rows[:equalities]]), np.append(slack, slack[:equalities])
    point, limits = 3 * rng.normal(size=size), rows @ inside + slack
    x, multipliers = project(point, (-1, 1), rows, limits, 1e-13)
    assert (rows @ x - limits).max() < 1e-11
    assert_allclose(x, np.clip(point - multipliers @ rows, -1, 1))
    assert multipliers.min() >= 0
    assert_allclose((rows @ x - limits)[multipliers > 0], 0, atol=1e-11)


@pytest.mark.parametrize("knots", [None, 50])
def test_constraint_models_fit_and_have_their_gradients(rng, knots):
    points, z = rng.normal(size=(90, 3)), rng.normal(size=3) / 2
    cs = np.column_stack([points @ [1, 2, 3] - 1, (points**2).sum(axis=1) - 2])
    sample = Sample(points, 90, Variogram(0.05, 0, 1e-6, len(points)), knots)
    model = sample.fit(cs[:, 0], cs, points[0], 1e-3)[0].through(points[0], np.append(0, cs[0]))
    assert_allclose(model(points[:50])[:, 1:], cs[:50], atol=0.03)
    slopes = optimize.approx_fprime(z, model, 1e-5)
    assert_allclose(model.values_and_jacobian(z)[1], slopes, atol=1e-3)


@every_strategy
@pytest.mark.parametrize("step", [0, [0.25, 0, 0, 0], 0.125])
def test_linear_constraints_are_never_broken(strategy, step):
    rules = [LinearConstraint([1, 1, 1, 1], 1, 1), LinearConstraint([[1, -1, 0, 0]], ub=-0.5)]
    # Where all variables are on grids, most points take an integer program.
    budget = (40 if step == 0.125 else 120) if strategy == "auto" else 14
    options = {"strategy": strategy, "step": step}
    r = ex.minimize(bowl, BOX, budget, constraints=rules, x0=[2, 2, 2, 1.5], rng=0, **options)
    assert np.abs(r.xs.sum(axis=1) - 1).max() < 1e-10
    assert (r.xs[:, 0] - r.xs[:, 1]).max() < -0.5 + 1e-10
    assert (len(np.unique(r.xs, axis=0)), r.feasible, r.maxcv) == (budget, True, 0)
    assert not np.fmod(r.xs + 2, np.where(step, step, np.nan))[
        :, np.broadcast_to(step, 4) > 0
    ].any()
    if strategy == "auto":
        assert_allclose(r.x, [0, 0.5, 0.25, 0.25], atol=0.01)


def test_a_polytope_with_few_points_is_exhausted():
    rule = LinearConstraint([2, 3], 12, 12)
    r = ex.minimize(bowl, [(0, 6)] * 2, 20, integrality=True, constraints=rule, rng=0)
    assert sorted(r.xs.tolist()) == [[0, 4], [3, 2], [6, 0]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"constraints": LinearConstraint(np.ones(4), 9)}, "no feasible point"),
        ({"constraints": LinearConstraint(np.zeros(4), 1)}, "no feasible point"),
        ({"constraints": LinearConstraint(np.ones(4), 0.5, 0.5), "step": 1}, "no feasible.*grids"),
        ({"constraints": LinearConstraint(np.ones(4), 1, 0)}, "no point is feasible"),
        ({"constraints": LinearConstraint(np.ones(3), 1)}, "each of the 4 variables"),
        ({"constraints": {"type": "less", "fun": sum}}, "type"),
        ({"constraints": sum}, "must be SciPy's"),
        ({"step": -1}, "step must be"),
        ({"step": [1, 1]}, "step must be"),
        ({"step": 1e-20}, "too fine"),
        ({"step": 0.5, "integrality": True}, "whole step"),
        ({"n_constraints": 1, "evaluations": ([[0] * 4], [1])}, "xs, ys and cs"),
    ],
)
def test_bad_input_is_refused_before_any_evaluation(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ex.minimize(pytest.fail, BOX, 10, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"fun": limited, "n_constraints": 2},
        {"fun": limited, "n_constraints": 2, "vectorized": True, "batch_size": 8},
        {"fun": limited, "n_constraints": 2, "workers": 2, "batch_size": 8},
        {"fun": bowl, "constraints": NonlinearConstraint(lambda x: limited(x)[1], -np.inf, 0)},
        {
            "fun": bowl,
            "constraints": [
                LinearConstraint([1, 0, 0, 0], ub=-1),
                {"type": "ineq", "fun": lambda x, most: most - x[1:3] @ x[1:3], "args": (0.5,)},
            ],
        },
    ],
)
def test_an_optimum_on_black_box_constraints_is_found(options):
    r = ex.minimize(bounds=BOX, budget=240, rng=0, **options)
    assert (r.success, r.feasible, r.maxcv) == (True, True, 0)
    assert 4.5 - 1e-9 <= r.fun < 4.51
    assert_allclose(r.cs[:, -1], limited(r.xs.T)[1][1], atol=1e-12)
    assert (r.cs[r.diverse(3)] <= 0).all()
    assert r.recommended_fun == r.fun


def test_many_active_constraints_and_an_equality():
    r = ex.minimize(lambda x: (-x.sum(), x**2 - 1), [(0, 3)] * 30, 700, n_constraints=30, rng=0)
    assert r.feasible
    assert r.fun < -29.9
    circle = {"type": "eq", "fun": lambda x: x @ x - 1}
    r = ex.minimize(bowl, BOX, 400, constraints=circle, rng=0)
    assert r.feasible
    assert_allclose(r.x, 0.5, atol=0.02)


@every_strategy
def test_without_a_feasible_point_the_least_violating_is_given(strategy):
    def fun(x):
        return -x[0], [x[0] + 3]

    r = ex.minimize(fun, BOX, 60, n_constraints=1, strategy=strategy, target=9, rng=0)
    assert (r.success, r.feasible, r.nfev) == (False, False, 60)
    assert r.maxcv == r.cs.min() == r.x[0] + 3 < 1.5
    assert "feasible" in r.message


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: (0.0, [x[0] + 1, -1]),
        lambda x: (bowl(x), [np.inf if x[0] > 0.3 else x[0], -np.inf]),
        lambda x: (1e300 * bowl(x), [1e300 * (x[0] + 1), 1e-300 * x[1]]),
        lambda x: (bowl(x), [float(x[0] > 0.5), 0]),
        lambda x: (bowl(x), [x[0] + 1, x[0] + 1]) if x[1] < 0.5 else np.nan,
    ],
)
@pytest.mark.parametrize(
    ("budget", "options"), [(130, {}), (260, {"batch_size": 64}), (100, {"step": 0.25})]
)
def test_awkward_constraints_raise_no_warning(fun, budget, options):
    with warnings.catch_warnings(action="error"):
        assert ex.minimize(fun, BOX, budget, n_constraints=2, rng=0, **options).feasible


def test_nan_is_a_failure_and_each_constraint_is_called_once_a_point(rng):
    calls = []

    def limit(x):
        calls.append(x)
        return np.nan if len(calls) % 7 == 1 else x[0]

    with ThreadPoolExecutor(1) as pool:
        options = {"constraints": NonlinearConstraint(limit, -1.5, 0), "workers": pool}
        r = ex.minimize(bowl, BOX, 150, rng=0, **options)
    assert_array_equal(calls, r.xs)
    assert_array_equal(np.isnan(r.ys), np.arange(150) % 7 == 0)
    assert (r.cs.shape, r.feasible) == ((150, 2), True)
    assert r.fun < 1.05


@pytest.mark.parametrize("own", [True, False])
def test_a_wrong_length_is_an_error_that_loses_nothing(tmp_path, own):
    calls = []

    def limits(x):
        calls.append(x)
        return x[: 3 if len(calls) == 6 else 2]

    options = {"fun": bowl, "constraints": NonlinearConstraint(limits, -np.inf, 0)}
    if own:
        options = {"fun": lambda x: (bowl(x), limits(x)), "n_constraints": 2}
    options |= {"bounds": BOX, "budget": 20, "checkpoint": tmp_path / "run.jsonl", "rng": 0}
    with pytest.raises(ValueError, match="constraint values"):
        ex.minimize(**options)
    r = ex.minimize(**options)
    assert len(calls) == 21
    assert_array_equal(r.cs, r.xs[:, :2])
    with pytest.raises(ValueError, match=r"differs in its .* of constraints"):
        ex.minimize(bowl, BOX, 20, checkpoint=options["checkpoint"])


def test_ask_and_tell():
    optimizer = ex.Optimizer(
        BOX, 200, n_constraints=2, constraints=LinearConstraint(np.ones(4), ub=3), rng=0
    )
    optimizer.tell([[2, 2, 2, 2]], [-9], [[0, 0]])
    assert optimizer.result.maxcv == 5
    xs = optimizer.ask(8)
    for cs in None, np.zeros((8, 3)), np.zeros((2, 8)):
        with pytest.raises(ValueError, match="2 constraint values for each of 8"):
            optimizer.tell(xs, bowl(xs.T), cs)
    while len(xs):
        ys, cs = limited(xs.T)
        optimizer.tell(xs, ys, cs.T)
        xs = optimizer.ask(8)
    assert 4.5 <= optimizer.result.fun < 4.55


def test_version_2_still_opens(tmp_path):
    path = shutil.copy(Path(__file__).parent / "samples" / "journal-v2.jsonl", tmp_path)
    options = {"step": [0.5, 0, 0, 0], "constraints": LinearConstraint(np.ones(4), ub=3)}
    r = ex.minimize(limited, BOX, 8, n_constraints=2, checkpoint=path, **options)
    stored = [line for line in map(json.loads, Path(path).read_text().splitlines()) if "c" in line]
    assert_array_equal(r.cs, [line["c"] for line in stored])
    assert_allclose(r.cs, limited(r.xs.T)[1].T)


def test_steps_make_a_grid_from_the_lower_bound():
    r = ex.minimize(bowl, [(0.1, 0.75), (1, 6)], 99, step=[0.1, 2], x0=[0.33, 1], rng=0)
    assert sorted(r.xs.tolist()) == [[i / 10, j] for i in range(1, 8) for j in (1, 3, 5)]
    assert (r.xs[0].tolist(), r.x.tolist()) == ([0.3, 1], [0.7, 1])
    r = ex.minimize(bowl, [(0.1, 100)] * 2, 80, step=[0.3, 0], log_scale=True, rng=0)
    assert r.x[0] == 1


@pytest.mark.parametrize("noise", [0, 1e-4, 1])
def test_under_noise_the_recommendation_is_better_and_honest(rng, noise):
    options = {"batch_size": 24, "rng": 0}
    r = ex.minimize(lambda x: bowl(x) + noise * rng.normal(), [(-5, 5)] * 10, 900, **options)
    assert r.fun == r.ys.min()
    if not noise:
        assert (r.recommended_fun, r.recommended_x.tolist()) == (r.fun, r.x.tolist())
        return
    assert r.fun < bowl(r.x) - noise
    luckiest = r.xs[np.argsort(r.ys)[:30]]  # `x` is one draw from such points
    assert bowl(r.recommended_x) < np.mean([bowl(x) for x in luckiest])
    assert not np.array_equal(r.recommended_x, r.x)
    assert abs(r.recommended_fun - bowl(r.recommended_x)) < noise
    assert "recommended_fun" in repr(r)


def test_the_command_says_when_values_are_noisy(tmp_path, capsys):
    (path := tmp_path / "jittery.py").write_text(
        "import random\nr = random.Random(0)\nf = lambda x: x @ x + r.gauss(0, 1)\n"
    )
    options = ["-D", "5", "--bounds", "-4", "5", "--budget", "400", "--seed", "0", "--json"]
    assert main(["minimize", f"{path}:f", "--no-checkpoint", *options]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["recommended_fun"] > json.loads(out)["fun"] + 1
    assert "noisy" in err


def test_scipy_passes_its_constraints():
    rule, options = {"type": "ineq", "fun": lambda x: -limited(x)[1]}, {"budget": 200, "rng": 0}
    found = optimize.minimize(
        bowl, np.zeros(4), bounds=BOX, constraints=rule, method=ex.scipy_method, options=options
    )
    assert 4.5 <= found.fun < 4.55


def test_optuna_follows_its_constraints():
    optuna = pytest.importorskip("optuna")

    def point(trial):
        return np.array([trial.params[f"x{i}"] for i in range(4)])

    sampler = ex.OptunaSampler(120, seed=0, constraints_func=lambda t: limited(point(t))[1])
    study = optuna.create_study(sampler=sampler)
    study.optimize(lambda t: sum((t.suggest_float(f"x{i}", -2, 2) - 1) ** 2 for i in range(4)), 120)
    assert np.mean([limited(point(trial))[1].max() <= 0 for trial in study.trials]) > 0.5
    assert 4.5 <= study.best_value < 4.7


@pytest.mark.skipif(sys.platform == "win32", reason="needs awk")
def test_a_program_prints_its_value_and_then_its_constraints(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (box := tmp_path / "box.csv").write_text("name,low,high,step\na,0,3,0.5\nb,0,3,\n")
    program = """awk '{print "step 1 done"; print "f =", -$1 - $2; print $1 - 1.2, $2 - 2}'"""
    arguments = ["minimize", "--command", program, "--bounds-file", str(box), "--budget", "80"]
    out, picture = tmp_path / "out.csv", tmp_path / "p.svg"
    more = ["--seed", "0", "--json", "--out", str(out), "--plot", str(picture)]
    assert main([*arguments, "--n-constraints", "2", *more]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["feasible"]
    assert_allclose(report["x"], [1, 2], atol=0.05)
    assert out.read_text().startswith("value,a,b,constraint 1,constraint 2")
    assert main([*arguments, "--n-constraints", "3", "--on-error", "raise"]) != 0
    assert "ends with 3 numbers" in capsys.readouterr().err


@pytest.mark.parametrize(("batch_size", "threads"), [(1, 1), (4, 3)])
def test_a_run_ends_on_its_constraints_to_the_last_digits(batch_size, threads):
    def fun(x):
        return x @ np.arange(1.0, 7), [(x - 0.1) @ (x - 0.1) - 1, -x[0] - 0.5]

    def run(workers, seed=0):
        options = {"n_constraints": 2, "batch_size": batch_size, "workers": workers, "rng": seed}
        return ex.minimize(fun, [(-2, 2)] * 6, 300, **options)

    with ThreadPoolExecutor(threads) as pool:
        result = run(pool)
    assert result.feasible
    # Rounding sways a single run. Without the final cycles none comes within 5e-6.
    errors = []
    while len(errors) < 3 or (min(errors) >= 1e-6 and len(errors) < 6):
        errors.append((run(1, len(errors)) if errors else result).fun - (2.1 - 91**0.5))
    assert -1e-12 < min(errors) < 1e-6
    assert max(errors) < 1e-3
    assert threads == 1 or np.array_equal(result.xs, run(1).xs)
