import numpy as np
import pytest
from numpy.testing import assert_allclose

import explo2_sparse as ex
from explo2_sparse import gallery, memory
from explo2_sparse.geometry.spaces.inputs import as_space
from explo2_sparse.linalg.operators.hierarchical import Hierarchical, Incompressible
from explo2_sparse.magnitude.layout import Layout
from explo2_sparse.magnitude.solve import costs
from explo2_sparse.magnitude.solve import plan as plans
from explo2_sparse.magnitude.solve.problem import Goal, Problem


def problem_of(points, t, metric="euclidean", **more):
    layout = Layout.of(as_space(points, metric))
    return Problem(layout, t, Goal(0.01, "weights_error"), **more)


@pytest.mark.parametrize(
    ("shape", "t", "options", "expected"),
    [
        ((500, 3), 1, {}, ("dense", "exact")),
        ((100_000, 3), 1, {}, ("hierarchical", "hierarchical")),
        ((100_000, 3), 1e4, {}, ("threshold", "exact")),
        ((100_000, 3), 1, {"metric": "cityblock"}, ("iterative", "exact")),
        ((100_000, 3), 1, {"work_limit": 1e9, "best_effort": True}, ("factor", "exact")),
        ((50_000, 8), 1, {}, ("iterative", "single")),
        ((15_000, 100), 0.1, {}, ("iterative", "stored")),
        ((15_000, 100), 0.1, {"method": "iterative"}, ("iterative", "single")),
        ((50_000, 8), 1, {"method": "hierarchical"}, ("iterative", "single")),
    ],
)
def test_what_is_planned(rng, shape, t, options, expected):
    chosen = plans.plan(problem_of(rng.random(shape), t, **options))
    assert (chosen.method, chosen.operator) == expected
    assert chosen.work > 0


def test_what_would_not_fit_is_not_planned(rng, monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 1e8)
    chosen = plans.plan(problem_of(rng.random((100_000, 3)), 1.0))
    assert (chosen.operator, chosen.preconditioner) == ("single", "factor")


def test_planning_changes_nothing(rng):
    problem = problem_of(rng.random((20_000, 3)), 1.0)
    state = problem.layout.rng.bit_generator.state
    first = plans.plan(problem)
    assert problem.layout.rng.bit_generator.state == state
    assert problem.layout.cells
    assert plans.plan(problem) == first


def test_the_result_says_why_a_hierarchy_was_not_used(rng, monkeypatch):
    options = {"method": "hierarchical", "weights_rtol": 0.1}
    assert "dimension" in ex.weighting(rng.normal(size=(1500, 20)), 1.0, **options).reason
    assert "Euclidean" in ex.weighting(rng.random((300, 2)), 1.0, "cityblock", **options).reason

    def give_up(self):
        raise Incompressible

    monkeypatch.setattr(Hierarchical, "_compress", give_up)
    result = ex.weighting(rng.random((300, 2)), 1.0, **options)
    assert (result.method, result.converged) == ("iterative", True)
    assert "proved not to compress" in result.reason


@pytest.mark.parametrize("n", [2, 3, 40, 700])
@pytest.mark.parametrize("t", [0, 5.0, 1e9])
def test_a_hierarchy_on_a_line_of_any_size(rng, n, t):
    x = rng.random(n)
    result = ex.weighting(x, t, method="hierarchical", weights_rtol=1e-6)
    assert result.method == "hierarchical"
    assert_allclose(result.weights, gallery.line_weights(x, t), atol=1e-6)


def test_the_denser_parts_choose_the_preconditioner(rng):
    even = rng.random((8000, 3))
    crowded = np.vstack([even[:6000], 0.01 * even[6000:]])
    kinds = [
        plans.plan(problem_of(points, 120, method="iterative")).preconditioner
        for points in (even, crowded)
    ]
    assert kinds == ["factor", "block"]


def test_a_large_magnitude_function_takes_the_hierarchy(rng, monkeypatch):
    built, compress = [], Hierarchical._compress
    monkeypatch.setattr(Hierarchical, "_compress", lambda self: built.append(1) or compress(self))
    x, scales = rng.random(20_000), [0, 10.0, 1e4]
    f = ex.magnitude_function(x, scales)
    assert len(built) >= 2
    assert_allclose(f.magnitudes, [gallery.line_weights(x, t).sum() for t in scales], rtol=1e-6)
    assert f.errors.max() <= 1e-6


def test_a_hierarchy_of_windows():
    windows = ex.Windows(np.sin(np.arange(1500) / 7) * np.linspace(1, 3, 1500), 30, normalize=False)
    result = ex.weighting(windows, 1.0, method="hierarchical", weights_rtol=1e-4)
    true = ex.weighting(windows, 1.0, method="dense").weights
    assert result.method == "hierarchical"
    assert np.linalg.norm(result.weights - true) <= 1e-4 * np.linalg.norm(true)


def test_remote_points_do_not_deter_the_hierarchy(rng):
    """Their nearest neighbours are as far away as most of the other points."""
    points = rng.normal(size=(100_000, 3))
    points[:10_000] *= 30
    assert plans.plan(problem_of(points, 1.0)).operator == "hierarchical"


@pytest.mark.parametrize("method", ["threshold", "factor"])
def test_an_approximation_is_charged_for_its_true_residual(rng, method):
    problem = problem_of(rng.random((8000, 2)), 1.0, method=method)
    chosen = plans.plan(problem)
    judging = chosen.whole.work - chosen.work - costs.estimating(chosen.work).work
    assert judging == pytest.approx(problem.layout.exact.work)


@pytest.mark.parametrize("uneven", [False, True])
@pytest.mark.parametrize("scale", [0.02, 1])
def test_a_coreset_in_low_dimension_is_about_as_large_as_predicted(rng, uneven, scale):
    points = rng.normal(size=(20_000, 2)) ** 3 if uneven else rng.random((20_000, 2))
    t = scale / as_space(points, "euclidean").spacing(400)
    found = ex.weighting(points, t, method="coreset", top=30, weights_rtol=0.05)
    layout = Layout.of(as_space(points, "euclidean"))
    predicted = costs._members_at_5_percent(layout, layout.working_scale(t), 30)
    assert 1 / 2 < min(predicted, len(points)) / found.nonzeros < 3
