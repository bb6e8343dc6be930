import multiprocessing
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib import NumpyVersion
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array

import explo2_sparse as ex
from explo2_sparse import threads
from explo2_sparse.linalg.thresholded import Thresholded
from tests import reference


@given(reference.clouds(), reference.metrics, st.integers(0, 9), st.sampled_from([0, 0.3, 1]))
def test_the_thresholded_matrix(points, metric, count, threshold):
    z = reference.similarities(points, 0.2, metric)
    listed = np.argsort(np.argsort(-z, axis=1), axis=1) <= count
    expected = np.where((listed | listed.T) & (z >= threshold), z, 0)
    matrix = ex.similarity_matrix(points, 0.2, count, threshold, metric=metric)
    assert isinstance(matrix, csr_array)
    assert matrix.has_canonical_format
    assert matrix.nnz == np.count_nonzero(expected)
    assert (matrix != matrix.T).nnz == 0
    assert_allclose(matrix.toarray(), expected, rtol=1e-13)
    product = Thresholded(matrix.indptr.astype(np.intp), matrix.indices, matrix.data)
    assert_allclose(product(points), expected @ points, atol=1e-12)


@pytest.mark.parametrize("n", [0, 1])
def test_no_neighbours_to_find(n):
    assert_array_equal(ex.similarity_matrix(np.zeros((n, 2)), 1.0).toarray(), np.eye(n))
    assert_array_equal(ex.similarity_operator(np.zeros((n, 2)), 1.0) @ np.ones(n), np.ones(n))


def test_the_operator_and_its_transpose(rng):
    d = rng.uniform(1, 2, (600, 600)) * (1 - np.eye(600))
    d[3, 5] = np.inf
    operator, z = ex.similarity_operator(d, 2.0, metric="precomputed"), np.exp(-2 * d)
    for v in (np.arange(600), rng.normal(size=(600, 3)), rng.normal(size=600) * (1 + 2j)):
        assert_allclose(operator @ v, z @ v, rtol=1e-11)
        assert_allclose(operator.T @ v, z.T @ v, rtol=1e-11)


def product(seed):
    points = np.random.default_rng(seed).normal(size=(3000, 4))
    return ex.similarity_operator(points, 1.0) @ points[:, 0]


def test_the_same_bits_on_any_number_of_threads(monkeypatch):
    expected = product(0)
    for count in (1, 3):
        monkeypatch.setattr(threads, "thread_count", lambda count=count: count)
        assert_array_equal(product(0), expected)


def test_calls_from_several_threads():
    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(product, range(4))), [product(i) for i in range(4)])


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
def test_calls_after_a_fork():
    expected = product(0)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_array_equal(pool.apply_async(product, [0]).get(60), expected)


@pytest.mark.parametrize("shape", [(2, 40, 3), (2, 3, 40, 1), (0, 40, 2)])
def test_a_stack_of_operands(rng, shape):
    """SciPy hands these to `_matmat` from version 1.18 on."""
    points, stack = rng.normal(size=(40, 2)), rng.normal(size=shape)
    z = ex.similarity_operator(points, 1.0)
    found = z @ stack if NumpyVersion(scipy.__version__) >= "1.18.0" else z._matmat(stack)
    assert_allclose(found, reference.similarities(points, 1.0) @ stack, atol=1e-12)


@pytest.mark.parametrize("first", ["", "solve()"])
def test_a_thread_that_outlives_the_main_one(first):
    script = f"""
import threading, numpy as np, explo2_sparse as ex
def solve():
    print(round(ex.weighting(np.arange(1500.0), 50.0, method="iterative").magnitude))
{first}
threading.Thread(target=lambda: (threading.main_thread().join(), solve())).start()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.split() == ["1500"] * (1 + bool(first)), done.stderr
