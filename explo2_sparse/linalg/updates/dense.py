"""A changing set on a dense Cholesky factor: every change is exact, in O(n²)."""

import numpy as np

from ...geometry.spaces.metrics import Metric
from ...geometry.spaces.space import Space
from ..entries import to_variogram
from ..reduced import dot, reduce_variogram
from .base import NEGLIGIBLE, ChangingSystem, Pool
from .cholesky import Cholesky


class DenseSystem(ChangingSystem):
    """The factor leaves out the anchor, so its row i belongs to point i + 1."""

    def __init__(self, points: np.ndarray, labels: np.ndarray, metric: Metric, t: float) -> None:
        super().__init__(points, labels, metric, t)
        self._factor = Cholesky(self.system.matrix())
        self._factor.drop(0)
        self._unknowns: np.ndarray | None = None

    def unknowns(self) -> np.ndarray:
        if self._unknowns is None:
            self._unknowns = self.solve(self.system.g)
        return self._unknowns

    def solve(self, b: np.ndarray) -> np.ndarray:
        x = np.zeros(b.shape)
        x[1:] = self._factor.solve(b[1:])
        return x

    def pool(self, candidates: Space, *, exact: bool = True) -> Pool:
        border = self.border(self.space.distances(candidates))
        v = self._factor.forward(border[2][1:])
        return self.make_pool(candidates, border, dot(v, v), lambda pick: dot(v[:, pick], v))

    def reserve(self, count: int) -> None:
        self._factor.reserve(self._factor.size + count)

    def extend(self, points: np.ndarray, distances: np.ndarray) -> bool:
        g_x, kappa, k = self.border(distances.copy())
        new, columns = Space.of(points, self.metric), self._factor.forward(k[1:])
        own = reduce_variogram(to_variogram(new.distances(new), self.t), g_x, g_x, self.t)
        try:
            corner = np.linalg.cholesky(own - columns.T @ columns).T
        except np.linalg.LinAlgError:
            return False
        if (corner.diagonal() ** 2 <= NEGLIGIBLE * kappa).any():
            return False
        self._factor.extend(columns, corner)
        self.append_points(points)
        self._unknowns = None
        return True

    def remove(self, position: int) -> None:
        old_g = self.system.g
        self.keep_points(np.delete(np.arange(len(self)), position), position)
        self._unknowns = None
        if position > 0:
            self._factor.remove(position - 1)
            return
        # Point 1 becomes the anchor. The new K is the Gram matrix of R's later rows and of two
        # more vectors: R's first row reduced by the new anchor, and √t times the old anchor's
        # column of the new K. Both updates add, so neither can cancel.
        g, q, first = self.system.g[1:], self.system.q_from[1:], self._factor.row(0)
        self._factor.drop(0)
        self._factor.add_outer(first[1:] - q * first[0])
        self._factor.add_outer(np.sqrt(self.t) * (g + q * old_g[1] - old_g[2:]))
