import numpy as np
import pytest
from numpy.testing import assert_allclose

from explo2_sparse.linalg.krylov import conjugate_gradients, solve


def with_spectrum(rng, spectrum):
    q = np.linalg.qr(rng.normal(size=(len(spectrum),) * 2))[0]
    return q * spectrum @ q.T


def test_several_right_hand_sides_of_any_size(rng):
    a = with_spectrum(rng, np.geomspace(1, 100, 50))
    b = rng.normal(size=(50, 4)) * [1, 1e-9, 0, 1e9]
    found = conjugate_gradients(a.__matmul__, b, rtol=1e-12, max_iter=200)
    assert found.residual <= 1e-12
    assert_allclose(found.x, np.linalg.solve(a, b), rtol=1e-8)


def test_a_preconditioner_and_a_start_save_iterations(rng):
    a, b = with_spectrum(rng, np.geomspace(1, 1e4, 50)), rng.normal(size=50)
    settings = {"rtol": 1e-9, "max_iter": 500}
    cold = conjugate_gradients(a.__matmul__, b, **settings)
    inverse = np.linalg.inv(a).__matmul__
    assert cold.iterations > 30
    assert conjugate_gradients(a.__matmul__, b, precondition=inverse, **settings).iterations == 1
    assert conjugate_gradients(a.__matmul__, b, start=cold.x, **settings).iterations == 0
    assert conjugate_gradients(a.__matmul__, b, start=-7 * cold.x, **settings).iterations <= 1


@pytest.mark.parametrize(("rtol", "max_iter"), [(1e-8, 3), (0.0, 10**6)])
def test_stopping_short_reports_the_true_residual(rng, rtol, max_iter):
    a, b = with_spectrum(rng, np.geomspace(1, 1e3, 50)), rng.normal(size=(50, 1))
    found = conjugate_gradients(a.__matmul__, b, rtol=rtol, max_iter=max_iter)
    assert found.iterations < 2000
    assert found.residual == pytest.approx(
        np.linalg.norm(b - a @ found.x) / np.linalg.norm(b), rel=1e-3, abs=0
    )


def test_an_indefinite_matrix_is_detected_and_then_solved(rng):
    a, b = with_spectrum(rng, np.r_[-3, -1, np.linspace(1, 5, 48)]), rng.normal(size=50)
    assert conjugate_gradients(a.__matmul__, b, rtol=1e-10, max_iter=200).indefinite
    found = solve(a.__matmul__, b, symmetric=True, rtol=1e-10, max_iter=200)
    assert_allclose(found.x, np.linalg.solve(a, b), atol=1e-8)


def test_an_asymmetric_matrix(rng):
    a, b = 10 * np.eye(50) + rng.normal(size=(50, 50)), rng.normal(size=50)
    found = solve(a.__matmul__, b, symmetric=False, rtol=1e-10, max_iter=200)
    assert_allclose(found.x, np.linalg.solve(a, b), atol=1e-8)
