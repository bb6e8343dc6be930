import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from explo2_kernels.schur import condition_on
from explo2_sparse.linalg.updates.cholesky import Cholesky


def definite(n, seed):
    a = np.random.default_rng(seed).normal(size=(n, n + 5))
    return a @ a.T


@given(st.integers(2, 40), st.integers(0, 999))
def test_a_factor_that_changed_solves_the_changed_matrix(n, seed):
    matrix = definite(n, seed)
    factor = Cholesky(matrix[: n // 2, : n // 2].copy())
    for i in range(n // 2, n):
        column = factor.forward(matrix[:i, i])
        factor.extend(column[:, None], np.sqrt([[matrix[i, i] - column @ column]]))
    factor.remove(seed % n)
    kept = np.delete(np.arange(n), seed % n)
    assert_allclose(factor.solve(matrix[np.ix_(kept, kept)]), np.eye(n - 1), atol=1e-10)


@given(st.integers(1, 40), st.integers(0, 5), st.integers(0, 999))
def test_a_factor_takes_in_several_outer_products_at_once(n, count, seed):
    matrix, rows = definite(n, seed), np.random.default_rng(seed).normal(size=(count, n))
    factor = Cholesky(matrix.copy())
    factor.add_outer(rows.copy())
    assert_allclose(factor.solve(matrix + rows.T @ rows), np.eye(n), atol=1e-10)


@given(st.integers(4, 40), st.integers(0, 999))
def test_conditioning_gives_the_schur_complement(n, seed):
    matrix, b = definite(n, seed), np.arange(1.0, n + 1)
    variances, shortfalls, factor = matrix.diagonal().copy(), b.copy(), np.zeros((3, n))
    picks = [2, 0, 3]
    for step, pick in enumerate(picks):
        condition_on(pick, matrix[pick], factor, step, variances, shortfalls)
    u = np.linalg.solve(matrix[np.ix_(picks, picks)], matrix[picks])
    assert_allclose(variances, (matrix - matrix[:, picks] @ u).diagonal(), atol=1e-10)
    assert_allclose(shortfalls, b - b[picks] @ u, atol=1e-10)
