import re

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from explo2_kernels.exponential import transform
from explo2_kernels.simd import WIDTH
from explo2_sparse.linalg.entries import to_similarities, to_variogram


def test_exp_and_expm1_are_right_to_the_last_digits():
    d = np.concatenate([np.geomspace(1e-300, 707, 20001), np.linspace(0, 40, 20001)])
    # Rounding t alone moves exp(−t·d) by t·d units in the last place.
    assert (np.abs(to_similarities(d.copy(), 1.0) / np.exp(-d) - 1) <= 3e-16 * (1 + d)).all()
    assert_allclose(to_variogram(d.copy(), 1.0), -np.expm1(-d), rtol=7e-16)


@given(st.lists(st.floats(0, 1e6), max_size=3 * WIDTH), st.floats(1e-15, 1e3))
def test_any_length_and_scale(distances, t):
    d = np.array(distances)
    assert_allclose(to_similarities(d.copy(), t), np.exp(-t * d), rtol=1e-12, atol=1e-300)
    assert_allclose(to_variogram(d.copy(), t), -np.expm1(-t * d) / t, rtol=1e-14, atol=1e-290)


@pytest.mark.parametrize(("t", "variogram"), [(0.0, np.inf), (2.0, 0.5)])
def test_an_infinite_distance_has_no_similarity(t, variogram):
    assert to_similarities(np.array([0, np.inf]), t).tolist() == [1, 0]
    assert to_variogram(np.array([0, np.inf]), t).tolist() == [0, variogram]


def test_the_polynomial_is_vector_code():
    fresh = numba.njit(transform.py_func)  # cached code cannot be inspected
    fresh(np.ones(3), 1.0, False)
    code = fresh.inspect_llvm(fresh.signatures[0])
    assert len(re.findall(rf"call .*llvm\.fmuladd\.v{WIDTH}f64", code)) >= 13
    assert "@exp" not in code
