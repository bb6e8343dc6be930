"""The model and the search of a space with choices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import explo2_sparse as ex
from explo2_sparse.optimize.models.mixed import Factor, Kernel, MixedModel, Sites
from explo2_sparse.optimize.searches.joint import log_gain


def sites(count, seed=0, numbers=3, choices=2):
    rng = np.random.default_rng(seed)
    codes = rng.integers(4, size=(count, choices)) + 4 * np.arange(choices)
    return Sites(rng.random((count, numbers)), codes)


@pytest.mark.parametrize(("numbers", "choices"), [(3, 2), (0, 4), (2, 0)])
def test_the_kernel_agrees_with_its_formula_and_its_gradient_with_differences(numbers, choices):
    a, b = sites(20, 0, numbers, choices), sites(3, 1, numbers, choices)
    logs, y = np.random.default_rng(2).normal(size=numbers + choices + 1), np.sin(np.arange(20))
    kernel = Kernel(logs, numbers)
    r = np.linalg.norm((a.numbers[:, None] - b.numbers) * np.exp(logs[:numbers]), axis=2)
    h = (a.choices[:, None] != b.choices) @ np.exp(logs[numbers:-1])
    assert_allclose(kernel(a, b)[0], np.exp(-r - h) * (1 + r + r * r / 3))
    assert np.linalg.eigvalsh(kernel(a, a)[0]).min() > -1e-12
    differences = optimize.approx_fprime(logs, lambda own: Kernel(own, numbers).misfit(a, y)[0])
    assert_allclose(kernel.misfit(a, y)[1], differences, atol=1e-4)


def test_a_fit_finds_the_variables_that_matter():
    a = sites(60)
    fitted = Kernel.usual(a).fitted(a, np.sin(5 * a.numbers[:, 1]) + (a.choices[:, 0] == 2))
    assert [scales.argmax() for scales in fitted.scales] == [1, 0]


def test_pending_points_lower_the_uncertainty_and_leave_the_means():
    a, pending, kernel = sites(15), sites(4, 1), Kernel.usual(sites(1))
    outputs = a.numbers.sum(axis=1), a.numbers[:, :1] - 0.5
    factor = Factor(kernel, a).extended(pending)
    assert_allclose(factor.inverse, Factor(kernel, a.joined(pending)).inverse, atol=1e-8)
    before, after = MixedModel(Factor(kernel, a), *outputs), MixedModel(factor, *outputs)
    assert_allclose(after(pending)[0], before(pending)[0])
    assert (after(pending)[1] < before(pending)[1] / 3).all()
    site = sites(1, 2)
    differences = optimize.approx_fprime(
        site.numbers[0], lambda u: np.ravel(after(Sites(u[None, :], site.choices)))
    )
    assert_allclose(np.vstack(after.gradients(site)), differences, atol=1e-5)


def test_the_expected_gain_has_its_closed_form_and_stays_finite_far_out():
    def at(own):
        return log_gain(own[None, :2], own[None, 2:], np.array([1.0, 0.0]))

    own, u = np.array([1.5, -0.3, 2.0, 0.6]), -0.25
    expected = [2 * (u * stats.norm.cdf(u) + stats.norm.pdf(u)), stats.norm.cdf(0.5)]
    assert_allclose(np.exp(at(own)[0, 0]), expected)
    assert_allclose(
        at(own)[1:].ravel(), optimize.approx_fprime(own, lambda v: at(v)[0].sum()), 1e-5
    )
    assert all(np.isfinite(at(np.array([far, far, 1e-9, 1e-9]))).all() for far in (-1e9, 1e9))


def test_unordered_choices_are_found_in_few_evaluations():
    costs = np.random.default_rng(0).random((10, 4))
    space = {f"c{i}": ex.Categorical(range(4)) for i in range(10)}
    fun = lambda p: costs[range(10), [*p.values()]].sum()  # noqa: E731
    result = ex.minimize(fun, space, 80, batch_size=8, rng=0)
    assert result.fun < costs.min(axis=1).sum() + 0.05


def test_many_numbers_converge_and_do_not_hide_a_choice():
    def fun(p):
        return (p.pop("kind") != "z") / 10 + sum((x - 0.3) ** 2 for x in p.values())

    space = {f"x{i}": (-1, 1) for i in range(40)} | {"kind": ex.Categorical(["x", "y", "z"])}
    assert ex.minimize(fun, space, 320, batch_size=8, rng=0).fun < 1e-4


def test_a_branch_that_starts_worse_is_not_given_up():
    def fun(p):
        if p["kind"] == "flat":
            return 1 + p["a"] ** 2 / 100
        return 40 * ((p["b"] - 0.8) ** 2 + (p["c"] + 0.7) ** 2)

    space = {"kind": ex.Categorical(["flat", "steep"]), "a": ex.Real(-1, 1, when={"kind": "flat"})}
    space |= dict.fromkeys("bc", ex.Real(-1, 1, when={"kind": "steep"}))
    assert ex.minimize(fun, space, 80, batch_size=2, rng=0).fun < 0.1


def test_a_choice_that_fails_is_left_alone_and_values_may_be_huge():
    def fun(p):
        return (
            np.nan
            if p["kind"] == "broken"
            else -1e300 * (1 + (p["x"] - 0.3) ** 2 + (p["kind"] == "a"))
        )

    space = {"kind": ex.Categorical(["broken", "a", "b"]), "x": (None, None)}
    result = ex.minimize(fun, space, 60, maximize=True, batch_size=2, rng=0)
    assert result.params == {"kind": "b", "x": pytest.approx(0.3, abs=0.02)}
    assert np.isnan(result.ys[20:]).mean() < 0.25


def test_a_black_box_constraint_is_met_from_an_infeasible_start():
    def fun(p):
        x = np.array([p[name] for name in "abc"])
        return x @ x + (p["kind"] != "y"), [2 - x.sum() + 3 * (p["kind"] == "x")]

    space = dict.fromkeys("abc", (-1, 1)) | {"kind": ex.Categorical(["x", "y", "z"])}
    result = ex.minimize(fun, space, 100, n_constraints=1, batch_size=2, rng=0)
    assert result.feasible
    assert result.fun < 4 / 3 + 0.01
