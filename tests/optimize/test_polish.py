"""The quasi-Newton search, and constraints that hold on small budgets and at any scale."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint

import explo2_sparse as ex
from explo2_sparse.optimize.models.shape import Shape
from explo2_sparse.optimize.searches.base import Status
from explo2_sparse.optimize.searches.newton import least_of_parabola, newton_step
from explo2_sparse.optimize.searches.polish import Polish
from tests.optimize.seeds import on_most_seeds, reaches


def square(x):
    return x @ x


@given(st.integers(0, 2**32), st.integers(2, 6))
def test_exact_lines_minimise_a_quadratic_in_as_many_steps_as_it_has_variables(seed, size):
    rng = np.random.default_rng(seed)
    root, x, path = rng.normal(size=(2 * size, size)), rng.normal(size=size), []
    hessian = root.T @ root + np.eye(size)
    for _ in range(size):
        path.append((x, hessian @ x))
        step = newton_step(path, 1.0)
        lengths = np.array([0, 1, 2]) * np.linalg.norm(x) / np.linalg.norm(step)
        values = np.array([(y := x + s * step) @ hessian @ y for s in lengths])
        x = x + least_of_parabola(lengths, values) * step
    assert_allclose(x, 0, atol=1e-6)


@pytest.mark.parametrize("rule", [(), LinearConstraint(np.ones(25), 0, 0)])
def test_a_long_run_in_a_smooth_valley_gains_by_true_slopes(ignoring, spent, rule):
    rng = np.random.default_rng(0)
    rows, best = rng.normal(size=(5, 25)) * np.geomspace(1, 10, 5)[:, None], np.linspace(-1, 1, 25)

    def valley(x):
        return square(rows @ (x - best)) + 0.01 * square(x - best)

    run = partial(ex.minimize, valley, [(-3, 3)] * 25, 750, constraints=rule, batch_size=4)
    without = ignoring(Status.STALLED, run, rng=0).fun
    assert reaches(0.01 * without, run)
    assert spent(Polish)


def test_the_best_region_does_not_start_afresh_before_its_last_digits():
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4)))[0]

    def valley(x):
        return 100 + np.geomspace(1, 1e6, 4) @ (turn @ (x - 1)) ** 2

    assert reaches(100 + 1e-9, partial(ex.minimize, valley, [(-5, 5)] * 4, 700))


def test_it_gives_the_budget_back_at_kinks(rounds, spent):
    rows = np.random.default_rng(0).normal(size=(30, 10))
    ex.minimize(lambda x: np.abs(rows @ (x - 0.3) - 1).sum(), [(-3, 3)] * 10, 900, rng=0)
    assert 0 < spent(Polish) < 450


@pytest.mark.parametrize(
    ("dimension", "budget", "batch_size"), [(3, 75, 1), (3, 300, 8), (30, 300, 1)]
)
def test_a_nonlinear_equality_is_met(dimension, budget, batch_size):
    options = {"constraints": NonlinearConstraint(square, 1, 1), "batch_size": batch_size}
    result = ex.minimize(np.sum, [(-2, 2)] * dimension, budget, rng=0, **options)
    assert result.success
    assert result.fun == pytest.approx(-(dimension**0.5), abs=1e-3)


def test_hock_and_schittkowskis_problem_71_with_an_integer():
    rules = [NonlinearConstraint(np.prod, 25, np.inf), NonlinearConstraint(square, 40, 40)]

    def works(seed):
        options = {"integrality": [1, 0, 0, 0], "constraints": rules, "target": 17.015, "rng": seed}
        result = ex.minimize(
            lambda x: x[0] * x[3] * x[:3].sum() + x[2], [(1, 5)] * 4, 300, **options
        )
        return result.feasible and abs(result.fun - 17.014) < 1e-3

    assert on_most_seeds(works)


@pytest.mark.parametrize("batch_size", [1, 16])
def test_a_small_budget_ends_feasible_from_an_infeasible_start(batch_size):
    loads = np.linspace(1, 30, 40)

    def bars(logs):
        return np.exp(logs).sum(), loads * np.exp(-logs) - 1

    run = partial(ex.minimize, bars, [(-1, 5)] * 40, 96, n_constraints=40, batch_size=batch_size)
    assert on_most_seeds(lambda seed: run(rng=seed).feasible)


def test_a_thin_feasible_sliver_is_reached_by_shortened_steps():
    def sliver(x):
        return (x[0] - 10) ** 3 + (x[1] - 20) ** 3, [
            100 - square(x - 5),
            square(x - [6, 5]) - 82.81,
        ]

    run = partial(ex.minimize, sliver, [(13, 100), (0, 100)], 70, n_constraints=2)
    assert on_most_seeds(lambda seed: run(rng=seed).feasible)


def test_steps_towards_a_far_feasible_set_do_not_overshoot_it_wildly():
    def plant(x):
        return [5, 20, 10] @ x + [5e4, 72e3, 144e3] @ (1 / x), [[4, 32, 120] @ (1 / x) - 1]

    run = partial(ex.minimize, plant, [(1e-5, None)] * 3, 75, x0=[1] * 3, n_constraints=1)
    assert on_most_seeds(lambda seed: (r := run(rng=seed)).feasible and r.fun < 3 * 6300)


def test_the_region_keeps_its_shape_where_all_is_linear_in_each_variable(monkeypatch):
    def pools(x):
        return x.sum(), [1 - x[0] * x[1], 2 - x[1] * x[2], 1 - x[2] * x[3], x[0] + x[3] - 3]

    ratios, adapted = [], Shape.adapted

    def watched(self, *arguments):
        ratios.append(self.stretch.max() / self.stretch.min())
        return adapted(self, *arguments)

    monkeypatch.setattr(Shape, "adapted", watched)
    for seed in range(3):
        ex.minimize(pools, [(0, 5)] * 4, 380, n_constraints=4, rng=seed)
    assert max(ratios) < 10


@pytest.mark.parametrize("high", [np.inf, 1])
def test_under_noise_the_recommendation_is_feasible(high, rng):
    rule = NonlinearConstraint(square, 1, high)
    for seed in range(3):
        fun = lambda x: square(x) + 0.3 * rng.normal()  # noqa: E731
        result = ex.minimize(fun, [(-2, 2)] * 3, 200, constraints=rule, rng=seed)
        assert 1 - 1e-6 <= square(result.recommended_x) < min(high + 1e-6, 1.6)


@pytest.mark.parametrize(
    "ones", [sparse.csr_array(np.ones((1, 4), np.uint8)), np.ones((1, 4), bool)]
)
def test_a_matrix_of_any_type_is_kept(ones):
    result = ex.minimize(square, [(-1, 1)] * 4, 60, constraints=LinearConstraint(ones, 1), rng=0)
    assert result.xs.sum(axis=1).min() > 1 - 1e-11
    assert result.fun == pytest.approx(0.25, abs=1e-3)


@pytest.mark.parametrize(
    ("rows", "inside", "first", "least"),
    [
        ([[1, 1, 1, 0], [1, 0, 0, 1]], [3e5, 0.4, 0.2, 0.1], (0, 1e6), 0.04 / 3),
        ([[1, 1, 1, 0], [1, 0, 0, 1]], [3e5, 0.4, 0.2, 0.1], (0, 1e9), 0.04 / 3),
        ([np.ones(6), 1 + 1e-6 * np.arange(6)], [0.3] * 6, (0, 1), 0),
    ],
)
def test_equalities_may_be_badly_scaled_or_nearly_parallel(rows, inside, first, least):
    sides, bounds = np.dot(rows, inside), [first] + [(0, 1)] * (len(inside) - 1)
    rule = LinearConstraint(rows, sides, sides)
    result = ex.minimize(lambda x: square(x[1:] - 0.3), bounds, 80, constraints=rule, rng=0)
    assert (result.nfev, result.fun) == (80, pytest.approx(least, abs=1e-4))
    assert_allclose(result.xs @ np.transpose(rows), np.tile(sides, (80, 1)), rtol=1e-11)


def test_a_bound_that_stands_for_none_does_not_swamp_a_constraint():
    bounds, rule = [(-1e300, 1e300), (0, 1e300), (-1, 1)], LinearConstraint([1, 1, 1], 3, 3)
    assert ex.minimize(square, bounds, 100, constraints=rule, rng=0).fun == pytest.approx(
        3, abs=1e-3
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("limit", [np.inf, -np.inf, 1e300])
def test_constraints_that_give_no_slope_do_no_harm(limit, seed):
    result = ex.minimize(
        lambda x: (x[0], [1 + x @ x, limit]), [(-1, 1)] * 2, 60, n_constraints=2, rng=seed
    )
    assert (result.nfev, result.feasible) == (60, False)


@pytest.mark.parametrize("unit", [1e-300, 1e300])
def test_a_constraint_may_have_any_unit(unit):
    result = ex.minimize(
        lambda x: (x[0], [x @ x - 1, unit * (x[1] + 0.5)]),
        [(-1, 1)] * 2,
        60,
        n_constraints=2,
        rng=0,
    )
    assert result.feasible
    assert result.fun < -0.5


def test_tolerances_follow_the_point_and_not_the_bounds():
    optimizer = ex.Optimizer([(0, 1e9)] * 2, 9, constraints=LinearConstraint([1, 1], ub=100))
    optimizer.tell([[100, 100], [50, 50 + 1e-6]], [0, 1])
    assert optimizer.result.violations.tolist() == [100, 0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"constraints": NonlinearConstraint(lambda x: x[0] > 0, 0, np.inf)}, "True or False"),
        ({"constraints": {"type": "ineq", "fun": lambda x: [x[0], x[1] > 0]}}, "True or False"),
        ({"fun": lambda x: (0.0, x > 0), "n_constraints": 2}, "True or False"),
        ({"constraints": NonlinearConstraint(sum, 0, 1, keep_feasible=True)}, "keep_feasible"),
    ],
)
def test_what_a_black_box_cannot_do_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        ex.minimize(**{"fun": square, **options}, bounds=[(0, 1)] * 2, budget=9, on_error="record")


@pytest.mark.parametrize("seed", range(4))
def test_a_tiny_constraint_that_is_mostly_zero_on_a_grid(seed):
    def fun(x):
        return np.sum((x - 0.3) ** 2), [x[0] + 1, 1e-300 * x[1]]

    assert ex.minimize(fun, [(-2, 2)] * 4, 100, n_constraints=2, step=0.25, rng=seed).feasible
