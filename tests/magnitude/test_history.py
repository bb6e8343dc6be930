"""The path of a solve, and our preconditioners in SciPy's solvers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import cg
from scipy.spatial.distance import cdist

import explo2_sparse as ex

pytestmark = pytest.mark.filterwarnings("ignore::explo2_sparse.AccuracyWarning")
X = np.random.default_rng(0).normal(size=(600, 4))


def error(w, true):
    return np.linalg.norm(w - true) / np.linalg.norm(true)


@pytest.mark.parametrize(
    ("t", "options"),
    [
        (0.5, {"method": "iterative"}),
        (0.0, {"method": "iterative", "weights_rtol": 1e-3}),
        (2.0, {"method": "iterative", "preconditioner": "none", "weights_rtol": 0.01}),
        (5.0, {"method": "threshold"}),
    ],
)
def test_each_step_has_the_error_of_a_solve_that_stops_there(t, options):
    true = ex.weighting(X, t, method="dense").weights
    r = ex.weighting(X, t, history=True, **options)
    assert_array_equal(r.weights, ex.weighting(X, t, **options).weights)
    assert_array_equal(r.history.iteration, range(r.iterations + 1))
    assert (np.diff(r.history.seconds, prepend=0) > 0).all()
    assert r.history[-1].residual == r.history.residual[-1] == r.residual
    for step in r.history[1 :: 1 + r.iterations // 4]:
        stopped = ex.weighting(X, t, max_iter=step.iteration, **options)
        assert 0.5 < step.weights_error / error(stopped.weights, true) < 2
        if options["method"] == "iterative":
            assert step.residual == pytest.approx(stopped.residual, rel=0.01)


def test_steps_towards_a_wrong_answer_start_at_an_error_of_one():
    r = ex.weighting(X, 0.3, method="threshold", max_iter=100, history=True)
    true = error(r.weights, ex.weighting(X, 0.3).weights)
    assert r.history[0].weights_error == pytest.approx(1)
    assert 1 < true / 2 < r.history[-1].weights_error < 2 * true
    assert r.history[-1].iteration == r.iterations > len(r.history) > 3  # by MINRES


def test_early_steps_can_be_far_better_than_a_wrong_answer():
    x, options = X.reshape(-1, 2)[:600], {"t": 5.0, "method": "threshold"}
    path = ex.weighting(x, history=True, **options).history
    early = next(step for step in path if step.iteration > 25)
    stopped = ex.weighting(x, max_iter=early.iteration, **options)
    true = error(stopped.weights, ex.weighting(x, 5.0).weights)
    assert true / 2 < early.weights_error < 2 * true < 1 < path[-1].weights_error / 2


def test_a_coreset_has_a_step_for_each_round_and_a_direct_method_has_one():
    r = ex.weighting(X, 0.3, method="coreset", top=5, weights_rtol=0.05, history=True)
    assert_array_equal(r.history.iteration, range(r.iterations + 1))
    assert r.history[0].weights_error > 2 * r.history[-1].weights_error
    for points in X, X[:1], np.zeros((0, 2)):
        assert len(ex.coweighting(points, 1.0, history=True).history) == 1
    assert ex.weighting(X[:9]).history is None


@pytest.mark.parametrize("kind", ["auto", "block", "factor", "coordinates"])
def test_a_preconditioner_is_definite_and_near_the_inverse(kind):
    x, t = np.vstack([X[:200], X[:3]]) * 1e40, 0.3e-40
    z, operator = np.exp(-t * cdist(x, x)), ex.preconditioner(x, t, kind)
    m = operator @ np.eye(len(x))
    assert_allclose(m, m.T, atol=1e-8 * m.max())
    assert np.linalg.eigvalsh(m).min() > 0
    spectrum = np.sort(np.linalg.eigvals(m @ z).real)[3:]  # each copy gives a 0
    assert 0.05 < spectrum[0] < spectrum[-1] < 10
    w, failed = cg(z, np.ones(len(x)), M=operator.T, rtol=1e-9, maxiter=45)
    assert not failed
    assert error(w, ex.weighting(x, t).weights) < 1e-5


def test_a_preconditioner_refuses_a_singular_matrix():
    with pytest.raises(ValueError, match="above 0"):
        ex.preconditioner(X, 0)
    assert ex.preconditioner([1.0], 1.0) @ [2.0] == 2
