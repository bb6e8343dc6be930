from functools import cache
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.optimize import Bounds, OptimizeResult

import explo2_sparse as ex
from explo2_sparse.gallery import shifted_problem
from tests.optimize.seeds import on_most_seeds

every_strategy = pytest.mark.parametrize("strategy", ["auto", "pareto", "paper"])
BOX = [(-1, 1)] * 4


def bowl(x):
    return float(((x - 0.3) ** 2).sum())


def budget_for(strategy):
    return 24 if strategy == "paper" else 120


@pytest.mark.parametrize("batch_size", [1, 16])
def test_a_shifted_sphere_is_solved(batch_size):
    fun, bounds = shifted_problem("sphere", 30)
    result = ex.minimize(fun, bounds, 600, batch_size=batch_size, rng=0)
    assert isinstance(result, OptimizeResult)
    assert result.success
    assert result.fun == result.ys.min() == fun(result.x) < 1e-6


@pytest.mark.parametrize(
    ("strategy", "solver"), [("auto", "dense"), ("auto", "sparse"), ("pareto", "dense")]
)
def test_rastrigin_falls_far_below_random_search(strategy, solver, rng):
    fun, bounds = shifted_problem("rastrigin", 40)
    result = ex.minimize(fun, bounds, 400, batch_size=20, strategy=strategy, solver=solver, rng=0)
    blind = min(map(fun, rng.normal(scale=1.0, size=(400, 40))))
    assert result.fun < 0.75 * blind


@every_strategy
@pytest.mark.parametrize("solver", ["dense", "sparse"])
def test_each_solver_runs_on_the_engine(strategy, solver, monkeypatch):
    used = set()

    def spy(method):
        return lambda self, *args, **kw: used.add(self.solver) or method(self, *args, **kw)

    for name in "gain", "select", "add":
        monkeypatch.setattr(ex.GrowingSet, name, spy(getattr(ex.GrowingSet, name)))
    ex.minimize(bowl, BOX, 12, batch_size=4, strategy=strategy, solver=solver, rng=0)
    assert used == {solver if strategy == "paper" else "dense"}  # the others hold only D steps


@every_strategy
@pytest.mark.parametrize(
    ("dimension", "budget", "batch_size"), [(1, 25, 1), (30, 7, 1), (3, 23, 5)]
)
def test_exactly_the_budget_is_spent_inside_the_box(strategy, dimension, budget, batch_size):
    result = ex.minimize(
        bowl, [(-1, 2)] * dimension, budget, batch_size=batch_size, strategy=strategy, rng=1
    )
    assert result.nfev == len(np.unique(result.xs, axis=0)) == len(result.ys) == budget
    assert -1 <= result.xs.min() <= result.xs.max() <= 2


@pytest.mark.parametrize(
    ("strategy", "bad"),
    [("auto", np.inf), ("auto", -np.inf), *product(["auto", "pareto", "paper"], [np.nan, 1e30])],
)
def test_a_failing_region_is_avoided(strategy, bad):
    """The slope leads into it. The history gives every strategy NaN in place of ±∞."""

    def fun(x):
        return bad if x[0] > 0.2 else float(((x - [0.5, -0.3, 0.3]) ** 2).sum())

    budget, share = (40, 0.15) if strategy == "paper" else (120, 0.55)
    run = cache(lambda seed: ex.minimize(fun, BOX[:3], budget, strategy=strategy, rng=seed))
    assert on_most_seeds(lambda seed: np.mean(run(seed).xs[budget // 2 :, 0] > 0.2) < share)
    if strategy != "paper":
        assert on_most_seeds(lambda seed: run(seed).fun < 0.13)  # at the edge it is 0.09


@every_strategy
def test_an_objective_that_is_never_finite(strategy):
    result = ex.minimize(lambda x: np.nan, BOX, 20, strategy=strategy, rng=0)
    assert (result.success, result.nfev) == (False, 20)
    assert "finite" in result.message


@every_strategy
def test_a_constant_objective_is_explored(strategy):
    result = ex.minimize(lambda x: 0.0, BOX, budget_for(strategy), strategy=strategy, rng=0)
    assert len(np.unique(result.xs, axis=0)) == budget_for(strategy)


@every_strategy
@pytest.mark.parametrize(
    "shape",
    [
        lambda s: np.floor(8 * s),
        lambda s: 10.0 ** (200 + s),
        lambda s: 1.7e308 * s,
        lambda s: 1e-310 * s,
    ],
)
def test_awkward_values_still_lead_downhill(strategy, shape):
    result = ex.minimize(
        lambda x: shape(x.mean()), BOX, budget_for(strategy), strategy=strategy, rng=0
    )
    # The paper's visits the corners whatever their values, and the others restart once they arrive.
    assert result.xs[-6:].mean() < -0.3 if strategy == "paper" else result.x.mean() < -0.85


@every_strategy
def test_values_over_thirty_orders_of_magnitude(strategy):
    result = ex.minimize(
        lambda x: 1e15 ** x[0], BOX, budget_for(strategy), strategy=strategy, rng=0
    )
    assert result.fun == pytest.approx(1e-15, abs=0)


def test_noise_is_averaged_out(rng):
    fun, bounds = shifted_problem("sphere", 20)
    result = ex.minimize(lambda x: fun(x) + 3 * rng.normal(), bounds, 600, rng=0)
    assert fun(result.x) < 6 < 0.1 * fun(np.zeros(20))


def test_a_long_budget_is_spent_on_restarts():
    def two_wells(x):
        return min(((x - 0.1) ** 2).sum(), 4 * ((x + 0.7) ** 2).sum() - 1)

    assert ex.minimize(two_wells, [(-1, 1)] * 2, 900, target=1e-6 - 1, rng=0).fun < 1e-6 - 1


def test_the_units_of_the_box_do_not_matter():
    sides = np.array([1e-6, 1.0, 1e6, 1e-3])
    result = ex.minimize(lambda x: bowl(x / sides), np.column_stack([-sides, sides]), 150, rng=0)
    assert result.fun < 1e-5


@every_strategy
def test_fixed_variables(strategy):
    result = ex.minimize(bowl, [(2, 2), (-1, 1), (5, 5)], 12, strategy=strategy, rng=0)
    assert_array_equal(result.xs[:, [0, 2]], [[2, 5]] * 12)
    point = ex.minimize(bowl, [(2, 2), (5, 5)], 12, strategy=strategy)
    assert (point.success, point.nfev, point.x.tolist()) == (True, 1, [2, 5])


@every_strategy
def test_x0_is_evaluated_first(strategy):
    x0 = [0.1, 0.7, 1 / 3]
    result = ex.minimize(bowl, Bounds(0.1, 7), 8, x0=x0, strategy=strategy)
    assert result.xs[0].tolist() == x0


@every_strategy
def test_a_seed_repeats_the_run_and_leaves_the_global_state(strategy):
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    runs = [ex.minimize(bowl, BOX, 20, strategy=strategy, rng=seed).xs for seed in (0, 0, 1)]
    assert_array_equal(runs[0], runs[1])
    assert not np.array_equal(runs[0], runs[2])
    assert_array_equal(before, np.random.get_state()[1])  # noqa: NPY002


def test_an_objective_may_change_its_argument_and_return_an_array():
    def rude(x):
        value, x[:] = bowl(x), 99
        return np.array([value])

    assert_array_equal(ex.minimize(rude, BOX, 30, rng=0).xs, ex.minimize(bowl, BOX, 30, rng=0).xs)


@every_strategy
def test_a_small_lattice_is_exhausted_without_repeats(strategy):
    result = ex.minimize(
        bowl, [(0, 2), (-1.5, 1.5)], 50, integrality=True, strategy=strategy, rng=0
    )
    assert sorted(map(tuple, result.xs)) == [(i, j) for i in (0, 1, 2) for j in (-1, 0, 1)]
    assert result.success
    assert "Every point" in result.message


def test_integer_and_log_scaled_variables():
    def fun(x):
        return (x[0] - 7) ** 2 + (np.log10(x[1]) + 4) ** 2 + (x[2] - 0.5) ** 2

    bounds = [(0, 20), (1e-8, 1), (-3, 3)]
    result = ex.minimize(fun, bounds, 200, integrality=[1, 0, 0], log_scale=[0, 1, 0], rng=0)
    assert_array_equal(result.xs[:, 0], result.xs[:, 0].round())
    assert result.fun < 0.01


def test_the_callback_can_stop_the_run():
    def stop(intermediate_result):
        if intermediate_result.nfev >= 12:
            raise StopIteration

    assert ex.minimize(bowl, BOX, 100, batch_size=4, callback=stop).nfev == 12


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bounds": [(0, 1), (0, np.nan)]}, "variable 1 .* give numbers"),
        ({"bounds": None}, "give x0"),
        ({"sigma0": 0}, "sigma0 must be"),
        ({"sigma0": [1, 1]}, "sigma0 must be"),
        ({"bounds": [(0, None)], "strategy": "paper"}, "finite bounds"),
        ({"bounds": [(0, 1), (2, 1)], "names": ["a", "b"]}, "variable 'b' .* lower one first"),
        ({"bounds": [0, 1]}, "pair for each"),
        ({"bounds": [(0.2, 0.8)], "integrality": True}, "variable 0 .* integer"),
        ({"log_scale": True}, "positive"),
        ({"integrality": [True, False]}, "each of the 4"),
        ({"budget": 0}, "budget"),
        ({"x0": [0, 0, 0, 2]}, "variable 3, outside"),
        ({"strategy": "best"}, "unknown strategy"),
        ({"solver": "fast"}, "unknown solver"),
        ({"fun": lambda x: x}, "one real number"),
    ],
)
def test_bad_input_names_its_cause(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ex.minimize(**{"fun": bowl, "bounds": BOX, "budget": 5, **arguments})
