import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import explo2_sparse as ex
from explo2_sparse.geometry.spaces.space import Space
from explo2_sparse.linalg.preconditioners.coordinates import CoordinateFactor, Expansion
from tests import reference


@given(reference.clouds(least=4), st.sampled_from([0.0, 0.3, 5.0, 1e3]), st.booleans())
def test_the_terms_leave_a_definite_rest(points, t, on_a_sphere):
    if on_a_sphere:  # the nodes coincide
        points = np.vstack([points, -points]) / np.tile(np.linalg.norm(points, axis=1), 2)[:, None]
    expansion = Expansion.of(Space.of(points))
    u = expansion.terms(t := expansion.usable(t), np.arange(len(points)))
    assert np.linalg.eigvalsh(reference.similarities(points, t) - t * u @ u.T).min() > -1e-7


def test_with_all_neighbours_it_inverts_the_reduced_matrix(rng):
    space, order = Space.of(points := rng.normal(size=(20, 3))), np.arange(20)
    earlier = np.where(order < order[:, None], order, -1)
    factor = CoordinateFactor.build(space, Expansion.of(space), 0.5, earlier)
    others = np.delete(order, space.centre)
    k = reference.reduced(points[[space.centre, *others]], 0.5)[0]
    assert_allclose(factor(np.eye(20)[:, others])[others] @ k, np.eye(19), atol=1e-7)


@pytest.mark.parametrize("t", [0.0, 1e-9, 0.1])
def test_it_saves_iterations_in_high_dimension_even_with_close_pairs(t, rng):
    points = rng.normal(size=(600, 60)) + 1e4
    points = np.vstack([points, points[:120] + 1e-4 * rng.normal(size=(120, 60))])
    auto, plain = (
        ex.weighting(points, t, method="iterative", preconditioner=kind)
        for kind in ("auto", "factor")
    )
    assert auto.iterations < plain.iterations / 2
    assert_allclose(auto.weights, reference.weights(points, t), atol=1e-3)


def test_it_mends_the_factor_method_in_high_dimension(rng):
    points = rng.normal(size=(1600, 100)).astype(np.float32)
    true = reference.weights(points, 0.1).sum()
    assert ex.weighting(points, 0.1, method="factor").magnitude == pytest.approx(true, rel=0.02)


def test_without_euclidean_coordinates_the_factor_serves(rng):
    points, options = rng.normal(size=(300, 3)), {"metric": "cityblock", "method": "iterative"}
    result = ex.weighting(points, 1.0, preconditioner="coordinates", **options)
    assert_allclose(result.weights, reference.weights(points, 1.0, "cityblock"), atol=1e-5)
