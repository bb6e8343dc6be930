import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_info

import explo2_sparse as ex
from explo2_sparse.geometry.cells import Cells
from explo2_sparse.geometry.neighbors.balls import BallTree
from explo2_sparse.geometry.ordering import coarse_to_fine
from explo2_sparse.geometry.spaces.space import Space
from explo2_sparse.linalg import lapack
from explo2_sparse.linalg.operators.exact import Tiles
from explo2_sparse.linalg.preconditioners.block_factor import BlockFactor
from explo2_sparse.linalg.reduced import ReducedSystem
from tests import reference


def cells_of(space, shape):
    tree, rng = BallTree(space), np.random.default_rng(0)
    return Cells.of(space, tree, coarse_to_fine(space, 0, rng, tree), shape, 4, "auto", rng)


@given(reference.clouds(least=12), reference.scales)
def test_it_matches_its_formula(points, t):
    cells, n = cells_of(space := Space.of(points), (3, 7, 10)), len(points)
    k, fine, q = np.pad(reference.reduced(points, t)[0], (1, 0)), *np.zeros((2, n, n))
    for members, size in zip(cells.members, cells.sizes, strict=True):
        rows = np.linalg.inv(np.linalg.cholesky(k[np.ix_(members, members)]))[-size:]
        fine[np.ix_(members, members)] += rows.T @ rows
    q[coarse] = np.linalg.inv(k[coarse := np.ix_(cells.coarse, cells.coarse)])
    expected = q + (np.eye(n) - q @ k) @ fine @ (np.eye(n) - k @ q)
    found = BlockFactor(ReducedSystem(Tiles(space), t, 0), cells)(np.eye(n)[:, 1:])
    assert_allclose(found, expected[:, 1:], atol=1e-5 * np.abs(expected).max())


def test_at_another_scale_it_is_exact_on_the_coarse_points(rng):
    cells = cells_of(space := Space.of(rng.random((200, 3))), (10, 16, 40))
    own, other = (ReducedSystem(Tiles(space), t, 0) for t in (2.0, 0.1))
    factor, x = BlockFactor(own, cells), np.isin(np.arange(200), cells.coarse) * rng.random(200)
    for system, inverse in (other, factor.at(other)), (own, factor):
        assert_allclose(inverse(system.product(x)), x, atol=1e-9)


def test_each_point_has_one_row_and_rests_on_earlier_ones(rng):
    cells = cells_of(Space.of(reference.uneven(rng, 900)), (20, 16, 40))
    own = [members[-size:] for members, size in zip(cells.members, cells.sizes, strict=True)]
    seen = set(range(1, 900)) - set(np.concatenate(own))
    assert len(seen) == 20
    assert seen <= set(cells.coarse)
    for members, new in zip(cells.members, own, strict=True):
        assert set(members) - set(new) <= seen
        assert len(new) <= 16 < len(members) + 16 <= len(new) + 56
        seen |= set(new)
    assert sum(cells.sizes) == 879


def test_it_takes_fewer_steps_than_the_neighbour_factor(rng):
    points, options = rng.normal(size=(2500, 6)), {"method": "iterative", "weights_rtol": 1e-3}
    block, plain = (
        ex.weighting(points, 0.1, preconditioner=kind, **options) for kind in ("block", "factor")
    )
    assert block.iterations <= plain.iterations / 2


def test_blas_gets_its_threads_back_after_an_error():
    def counts():
        return [lib["num_threads"] for lib in threadpool_info() if lib["user_api"] == "blas"]

    def fail():
        with lapack.one_blas_thread():
            with lapack.one_blas_thread():
                pass
            raise KeyError(max(counts()))

    lapack.cholesky(np.eye(2))
    before = counts()
    with pytest.raises(KeyError, match="1"):
        fail()
    assert counts() == before
