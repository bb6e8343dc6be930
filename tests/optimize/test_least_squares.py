"""`least_squares`, against SciPy's and against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint

import explo2_sparse as ex
from explo2_sparse.optimize.models.secants import Secants
from explo2_sparse.optimize.problem.losses import LOSSES

TIMES = np.linspace(0, 4, 40)
BOX = [(0.1, 10), (0, 2), (-2, 2)]
DATA = 3 * np.exp(-0.7 * TIMES) + 0.5 + np.random.default_rng(0).normal(0, 0.02, 40)


def decay(x, data=DATA):
    return x[0] * np.exp(-x[1] * TIMES) + x[2] - data


def scipys(fun=decay, **options):
    tight = {"ftol": 1e-14, "xtol": 1e-14, "gtol": 1e-14}
    return optimize.least_squares(fun, [3, 1, 0], bounds=np.transpose(BOX), **tight, **options)


def bent(size, seed=0):
    """Three residuals a variable, which all vanish at a known point."""
    rng = np.random.default_rng(seed)
    mix, truth = rng.normal(size=(3 * size, size)) / np.sqrt(size), rng.uniform(-0.7, 0.7, size)
    return lambda x: np.tanh(mix @ x) - np.tanh(mix @ truth), [(-1, 1)] * size, truth


@given(st.integers(0, 99), st.integers(1, 6), st.integers(2, 12))
def test_secants_of_a_linear_map_give_its_slopes_along_their_span(seed, size, count):
    """One secant is a million times as long as the others."""
    rng = np.random.default_rng(seed)
    matrix, steps = rng.normal(size=(4, size)), rng.normal(size=(count, size))
    points = np.vstack([np.ones(size), np.zeros(size), 1e-6 * steps])
    secants, ys = Secants(size, 99), points @ matrix.T
    secants.extend(np.arange(len(points)), points, ys)
    model = secants.system(points[1]).stencil(1, 0.0).applied(ys)
    assert_allclose([model.after(step) for step in steps], steps @ matrix.T, atol=0.01)


@pytest.mark.parametrize("loss", [*LOSSES, LOSSES["cauchy"]])
def test_the_fit_and_its_derivatives_are_scipys(loss):
    data = DATA + 2 * (np.arange(40) % 9 == 4)
    options = {"loss": loss, "f_scale": 0.3, "args": (data,)}
    ours, theirs = (
        ex.least_squares(decay, BOX, 90, x0=[3, 1, 0], rng=0, **options),
        scipys(**options),
    )
    assert ours.cost == pytest.approx(theirs.cost, rel=1e-7)
    assert_allclose(ours.x, theirs.x, rtol=1e-3)
    assert_array_equal(ours.fun, decay(ours.x, data))
    assert_allclose(ours["jac"], theirs.jac, atol=0.01)
    assert ours.optimality < 1e-3
    assert (ours.ys.shape, ours.costs.min()) == ((90, 40), ours.cost)


def test_the_jacobian_is_in_the_users_units_and_says_how_good_it_is():
    box = [(0.1, 10), (0.7, 0.7), (0.8, 2)]
    result = ex.least_squares(decay, box, 40, log_scale=[True, False, False], rng=0)
    assert_allclose(result.jac[:, 0], np.exp(-0.7 * TIMES), atol=1e-4)
    assert result.active_mask.tolist() == [0, 0, -1]
    assert result.grad[2] > 1 > 1e4 * result.optimality
    assert result.jac_error[1] == np.inf > 1e-3 > result.jac_error[[0, 2]].max()

    fun, bounds, _ = bent(20)
    early = ex.least_squares(fun, bounds, 45, rng=0)
    true = optimize.approx_fprime(early.x, fun)
    errors = np.linalg.norm(early.jac - true, axis=0) / np.linalg.norm(true, axis=0)
    assert 0.2 < np.median(early.jac_error / errors) < 5


@pytest.mark.parametrize("batch_size", [1, 16])
def test_it_gains_before_a_sweep_and_is_far_ahead_of_the_sum(batch_size):
    fun, bounds, _ = bent(60)
    result = ex.least_squares(fun, bounds, 240, batch_size=batch_size, rng=0)
    assert result.costs[:55].min() < result.costs[0] / 1.5
    summed = ex.minimize(lambda x: fun(x) @ fun(x) / 2, bounds, 240, batch_size=batch_size, rng=0)
    assert result.cost < summed.fun / 100


@pytest.mark.parametrize("flaw", ["noise", "rounding", "failures", "penalties"])
def test_it_survives(flaw, rng):
    fun, bounds, truth = bent(15)

    def flawed(x):
        if flaw in ("failures", "penalties") and rng.random() < 0.15:
            return np.nan if flaw == "failures" else np.full(45, 1e6)
        return (
            fun(x).round(2)
            if flaw == "rounding"
            else fun(x) + rng.normal(0, 0.005, 45) * (flaw == "noise")
        )

    result = ex.least_squares(flawed, bounds, 200, rng=0)
    assert np.abs(result.x - truth).max() < (0.04 if flaw in ("noise", "rounding") else 1e-5)


def test_it_leaves_a_start_that_fails_and_a_poor_minimum():
    def wells(x):
        return np.nan if abs(x[0]) < 0.2 else [x[0] ** 2 - 1, 0.3 * (x[0] + 1), x[1] - x[0]]

    for x0 in [0, 0], [1.2, 0]:
        assert ex.least_squares(wells, [(-2, 2)] * 2, 500, x0=x0, target=1e-12, rng=0).cost < 1e-12


@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_the_unit_of_the_residuals_and_missing_bounds_do_not_matter(unit):
    result = ex.least_squares(lambda x: unit * decay(x), None, 80, x0=[1, 1, 1], rng=0)
    assert_allclose(result.x, scipys().x, rtol=1e-4)


@pytest.mark.parametrize(
    "constraint",
    [
        LinearConstraint([[1, 0, 1]], ub=3),
        LinearConstraint([[1, 1, 1]], 4, 4),
        NonlinearConstraint(lambda x: x @ x, -np.inf, 6),
        NonlinearConstraint(lambda x: x[0] * x[1], 3, 3),
    ],
)
def test_constraints_hold_at_slsqps_minimum(constraint):
    options = {"bounds": BOX, "constraints": constraint}
    known = optimize.minimize(lambda x: decay(x) @ decay(x) / 2, [2, 1, 1], tol=1e-12, **options)
    result = ex.least_squares(decay, budget=120, rng=0, **options)
    assert result.feasible
    assert result.cost == pytest.approx(known.fun, rel=1e-3)


def test_integers_are_fitted_with_the_rest():
    fun, _, truth = bent(6)
    truth[:2], whole = [0.3, -0.5], [True] * 2 + [False] * 4
    scale = np.where(whole, 10, 1)
    bounds = np.column_stack([-scale, scale])
    result = ex.least_squares(lambda x: fun(x / scale), bounds, 80, integrality=whole, rng=0)
    assert_allclose(result.x / scale, truth, atol=1e-6)


@pytest.mark.parametrize(
    ("bounds", "pairs"),
    [
        (([0, 1, 2], [3, 4, 5]), [[0, 3], [1, 4], [2, 5]]),
        (([0, 0], [5, 5]), [[0, 5], [0, 5]]),
        ((0, np.inf), [[0, np.inf]] * 2),
        (([-np.inf, 0], [np.inf, 5]), [[-np.inf, np.inf], [0, 5]]),
        ([(0, 3), (1, 4)], [[0, 3], [1, 4]]),
        (((0, 3), (0, 4)), [[0, 3], [0, 4]]),
    ],
)
def test_bounds_may_be_scipys(bounds, pairs):
    assert ex.least_squares(np.sin, bounds, 1, x0=[2.5] * len(pairs)).bounds.tolist() == pairs


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"bounds": ([0, 1], [2, 3])}, "scipy.optimize.Bounds"),
        ({"loss": "l2"}, "soft_l1"),
        ({"loss": np.sqrt}, "three rows"),
        ({"maximize": True}, "drop maximize"),
        ({"strategy": "paper"}, "drop strategy"),
        ({"n_residuals": 7}, "expected 7 residuals .* but got 40"),
        ({"fun": lambda x: np.ones((2, 2))}, "1-D array"),
    ],
)
def test_bad_input_is_refused(options, remedy):
    with pytest.raises(ValueError, match=remedy):
        ex.least_squares(**{"fun": decay, "bounds": BOX, "budget": 9} | options)
