"""Z·w = 1 in a form that is accurate at every scale, t = 0 included.

At small t, Z is nearly all ones, and solving with it cancels. Eliminate one point, the anchor 0,
and divide by t. With G = (1 − Z)/t, g = G[:, 0] and q = 1 − t·g, that leaves

    K·a = g,   K_ij = g_i + q_i·G_0j − G_ij,   w = a + (1 − Z[0]·a)·e₀.

K is definite wherever Z is. Vectors keep their full length here, with 0 at the anchor.
"""

from collections.abc import Sequence

import numpy as np

from .entries import to_variogram
from .operators.base import SimilarityOperator
from .operators.exact import Tiles
from .operators.single import SingleTiles


def reduce_variogram(
    gammas: np.ndarray, g_rows: np.ndarray, g_columns: np.ndarray, t: float
) -> np.ndarray:
    """Turn a block of G into that block of K, in place."""
    step = max(1, 2**15 // max(gammas.shape[1], 1))
    for start in range(0, len(gammas), step):
        g, block = g_rows[start : start + step, None], gammas[start : start + step]
        np.subtract(g + (1 - t * g) * g_columns, block, out=block)
    return gammas


def dot(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Column by column. BLAS would leave its threads spinning in the way of ours."""
    return np.einsum("i...,i...->...", x, y)


def norm(x: np.ndarray) -> np.ndarray:
    return np.sqrt(dot(x, x))


class ReducedSystem:
    """K·a = g for a space of distinct points."""

    def __init__(
        self, exact: SimilarityOperator, t: float, anchor: int, g: np.ndarray | None = None
    ) -> None:
        """Pass the semivariances `g` from the anchor if they are known."""
        self.exact, self.t, self.anchor = exact, t, anchor
        self.space = space = exact.space
        self.g_from = self.g = to_variogram(space.distances_from(anchor), t) if g is None else g
        if not space.symmetric:
            self.g = to_variogram(space.data[space.rows, space.rows[anchor]], t)
        self.q_from = 1 - t * self.g_from
        # Products cancel least with whichever of Z and t·G has the smaller entries.
        self._by_variogram = bool(self.q_from.mean() > 0.5)

    def weights(self, a: np.ndarray) -> np.ndarray:
        w = a.copy()
        w[self.anchor] = 1 - dot(self.q_from, a)
        return w

    def weight_changes(self, changes: np.ndarray) -> np.ndarray:
        """What the weights gain when the unknowns gain these."""
        w = changes.copy()
        w[self.anchor] = -dot(self.q_from, changes)
        return w

    def unknowns(self, weights: np.ndarray) -> np.ndarray:
        a = weights.copy()
        a[self.anchor] = 0
        return a

    def magnitude(self, a: np.ndarray) -> float:
        return 1 + self.t * float(dot(self.g_from, a))

    def product(
        self, a: np.ndarray, at: np.ndarray | None = None, *, by: SimilarityOperator | None = None
    ) -> np.ndarray:
        """K·a, by the exact operator or another. With `at`, only those rows."""
        w, multiply = self.weight_changes(a), (by or self.exact).multiply  # row 0 of Z·w is 0
        if self._by_variogram:
            result = dot(self.g_from, a) - multiply(self.t, w, variogram=True, at=at, exactly=False)
        else:
            result = multiply(self.t, w, at=at, exactly=False) / self.t
        result[self.anchor if at is None else at == self.anchor] = 0
        return result

    def columns_product(
        self, columns: np.ndarray, x: np.ndarray, by: SimilarityOperator | None = None
    ) -> np.ndarray:
        """K[:, columns]·x, in single precision if that operator's tiles are."""
        tiles = by if isinstance(by, SingleTiles) else Tiles(self.space)
        w, sources = np.append(x, -dot(self.q_from[columns], x)), np.append(columns, self.anchor)
        sums = tiles.columns_product(sources, self.t, w, variogram=self._by_variogram)
        result = dot(self.g_from[columns], x) - sums if self._by_variogram else sums / self.t
        result[self.anchor] = 0
        return result

    def block(self, rows: np.ndarray, columns: np.ndarray | None = None) -> np.ndarray:
        """Those rows and columns of K; by default, the same columns."""
        few = self.space.take(rows)
        d = few.own_distances() if columns is None else few.distances(self.space.take(columns))
        gammas, columns = to_variogram(d, self.t), rows if columns is None else columns
        return reduce_variogram(gammas, self.g[rows], self.g_from[columns], self.t)

    def matrix(self) -> np.ndarray:
        """K, with a diagonal entry of the usual size at the anchor to keep it invertible."""
        gammas = to_variogram(self.space.own_distances(), self.t)
        k = reduce_variogram(gammas, self.g, self.g_from, self.t)
        k[self.anchor] = k[:, self.anchor] = 0
        k[self.anchor, self.anchor] = self.g.mean() or 1.0
        return k


def products(
    systems: Sequence[ReducedSystem], a: np.ndarray, by: SimilarityOperator | None = None
) -> np.ndarray:
    """Each system's K times its own column of `a`, in one pass. They differ only in scale.

    Z is the cheaper at several scales, so G is kept for where Z would lose many digits.
    """
    multiply, anchor = (by or systems[0].exact).multiply, systems[0].anchor
    scales = np.array([system.t for system in systems])
    g, w = np.column_stack([system.g_from for system in systems]), a.copy()
    w[anchor] = -dot(1 - scales * g, a)
    result, tiny = np.empty(a.shape), scales * g.mean(axis=0) < 1e-2
    if tiny.any():
        result[:, tiny] = dot(g, a)[tiny] - multiply(scales[tiny], w[:, tiny], variogram=True)
    if not tiny.all():
        result[:, ~tiny] = multiply(scales[~tiny], w[:, ~tiny]) / scales[~tiny]
    result[anchor] = 0
    return result
