import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from explo2_kernels.rough import TILE
from explo2_sparse.geometry.inputs import as_space
from explo2_sparse.geometry.space import Space
from explo2_sparse.linalg.operators.stored import StoredSingles
from tests import reference


@given(
    reference.clouds(most=2 * TILE + 9),
    st.sampled_from([[0.4], [0.1, 0.2, 0.2, 0.5], [0.9, 0.1, 0.35], [2.0, 50.0, 1e4]]),
)
def test_products_match_the_true_ones(points, scales):
    v = np.random.default_rng(0).normal(size=(len(points), len(scales)))
    expected = [reference.similarities(points, t) @ x for t, x in zip(scales, v.T, strict=True)]
    got = StoredSingles(Space.of(points), 1.0).multiply(np.array(scales), v)
    assert_allclose(got.T, expected, atol=3e-5)


@pytest.mark.parametrize("unit", [1e-60, 1.0, 1e60])
def test_sizes_outside_single_precision_and_infinite_distances(unit):
    d = np.array([[0, 1, np.inf], [1, 0, 1e45], [np.inf, 1e45, 0]])
    space, v = as_space(d * unit, "precomputed"), np.array([[1.0], [2.0], [3.0]]) * unit
    rough = StoredSingles(space, unit / space.unit)
    assert_allclose(rough.multiply(np.array([space.unit / unit]), v), np.exp(-d) @ v, rtol=1e-6)
