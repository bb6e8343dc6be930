"""The linear system of a smoothing interpolant, on points that are added in batches.

Its kernel is built on the gap G = (1 − Z)/t. The variogram γ = G²/(3t) + kink·G is twice
differentiable where kink = 0, and definite in every dimension: Z·(2 − Z) = 1 − t²G² is the
covariance of an overdamped oscillator. The matrix is C = sill − γ + nugget·I, with sill = γ(∞).
"""

from dataclasses import dataclass

import numpy as np

from .. import memory, threads
from ..geometry.searches import by_tiles
from ..geometry.space import Space
from .cholesky import Cholesky
from .entries import to_gaps
from .factor import Factor
from .krylov import conjugate_gradients
from .operators.exact import Tiles

_JITTER = 1e-12
_RTOL, _MAX_ITER, _NEIGHBORS = 1e-4, 60, 20


@dataclass(frozen=True)
class Variogram:
    t: float
    kink: float
    nugget: float

    @property
    def sill(self) -> float:
        return (1 / (3 * self.t**2) + self.kink) / self.t

    @property
    def ridge(self) -> float:
        return self.nugget + _JITTER * self.sill

    def of_gaps(self, gaps: np.ndarray) -> np.ndarray:
        return gaps * (gaps / (3 * self.t) + self.kink)

    def slopes(self, gaps: np.ndarray) -> np.ndarray:
        """dγ/dd"""
        return (2 * gaps / (3 * self.t) + self.kink) * (1 - self.t * gaps)

    def bends(self, gaps: np.ndarray) -> np.ndarray:
        """d²γ/dd²"""
        z = 1 - self.t * gaps
        return (2 * (2 * z - 1) / (3 * self.t) - self.kink * self.t) * z

    def between(self, rows: Space, columns: Space) -> np.ndarray:
        return self.of_gaps(to_gaps(rows.distances(columns), self.t))


class DenseSmoother:
    """Keeps the Cholesky factor of C."""

    def __init__(self, space: Space, variogram: Variogram, capacity: int) -> None:
        what = f"a dense model of {capacity:,} points"
        memory.require(8 * capacity**2, what, "use solver='sparse' or lower n_sample")
        self._variogram, n = variogram, len(space)
        matrix = np.zeros((capacity, capacity))
        for part in threads.slices(n, max(64, n // 8) if n < 2048 else 256):  # one triangle
            block = variogram.between(space.take(slice(part.stop)), space.take(part))
            np.subtract(variogram.sill, block, out=matrix[: part.stop, part])
        np.fill_diagonal(matrix, variogram.sill + variogram.ridge)
        self._factor = Cholesky(matrix, n)

    def extend(self, space: Space) -> None:
        """`space` holds the earlier points, and then the new ones."""
        n, variogram = self._factor.size, self._variogram
        border = variogram.sill - variogram.between(space, space.take(slice(n, None)))
        columns = self._factor.forward(border[:n])
        complement = border[n:] - columns.T @ columns + variogram.ridge * np.eye(len(space) - n)
        self._factor.extend(columns, np.linalg.cholesky(complement).T)

    def solve(self, b: np.ndarray, start: np.ndarray | None) -> np.ndarray:
        return self._factor.solve(b)


class SparseSmoother:
    """Keeps the neighbour factor of Z, and solves by CG with products that store nothing."""

    def __init__(self, space: Space, variogram: Variogram, capacity: int) -> None:
        self._space, self._variogram = space, variogram
        self._factor = self._rows_from(0)

    def extend(self, space: Space) -> None:
        n, self._space = len(self._space), space
        self._factor = self._factor.joined(self._rows_from(n))

    def _rows_from(self, first: int) -> Factor:
        space, t, own = self._space, self._variogram.t, np.arange(first, len(self._space))
        pattern = np.column_stack([by_tiles(space, _NEIGHBORS, own, earlier=True), own])
        return Factor.of_similarities(space, t, pattern)

    def _product(self, x: np.ndarray) -> np.ndarray:
        variogram, t = self._variogram, self._variogram.t
        scales = np.repeat([t, 2 * t], x.shape[1])
        near, far = np.hsplit(Tiles(self._space).multiply(scales, np.hstack([x, x]), gap=True), 2)
        # G(t)² = 2·(G(t) − G(2t))/t
        gamma = 2 * (near - far) / (3 * t * t) + variogram.kink * near
        return variogram.sill * x.sum(axis=0) - gamma + variogram.ridge * x

    def solve(self, b: np.ndarray, start: np.ndarray | None) -> np.ndarray:
        """To a modest accuracy: the answer only steers a search, and evaluations check it."""
        return conjugate_gradients(
            self._product, b, rtol=_RTOL, max_iter=_MAX_ITER, precondition=self._factor, start=start
        ).x


SMOOTHERS: dict[str, type[DenseSmoother | SparseSmoother]] = {
    "dense": DenseSmoother,
    "sparse": SparseSmoother,
}
