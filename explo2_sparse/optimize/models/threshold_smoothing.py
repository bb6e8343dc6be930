"""The smoothing system of many points, in memory that is linear in their number.

A cloud in high dimension has no near neighbours, so C cannot be thresholded as it is. Its smooth
part goes through m *knots*: V·Vᵀ, with V = C[:, knots]·R⁻¹ for their factor RᵀR. What that leaves
is thresholded to each point's nearest earlier neighbours. Cutting its entries would leave it
indefinite, so it is the inverse that is cut: that is the neighbour factor F. The matrix is then
V·Vᵀ + (FᵀF)⁻¹, and its inverse needs only that of I + WᵀW, with W = F·V.
"""

import numpy as np
from scipy.linalg import solve_triangular

from ... import memory, threads
from ...geometry.neighbors.lists import earlier_neighbors
from ...geometry.spaces.space import Space
from ...linalg.preconditioners.factor import Factor
from ...linalg.updates.cholesky import Cholesky
from .. import tuning
from .smoothing import Variogram


class ThresholdSmoother:
    """The first points are knots, and so is each that is added. The model is exact among the knots:
    all that is left of one is its noise, so it needs no neighbours."""

    def __init__(self, space: Space, variogram: Variogram, knots: int) -> None:
        n, m, capacity = len(space), min(len(space), knots), variogram.capacity
        most = m + capacity - n
        size = 8 * (capacity * (most + 4 * tuning.NEIGHBORS) + 3 * most**2)
        memory.require(size, f"a model of {capacity:,} points", "lower n_sample")
        self._variogram, self._space, self._knots = variogram, space, np.arange(m)
        self._among = Cholesky(self._to_knots(space.take(slice(m))) + variogram.jitter * np.eye(m))
        self._v = np.zeros((capacity, most))
        for part in threads.slices(n, 2048):
            self._v[part, :m] = self._features(space.take(part))
        self._factor = self._rows_of(self._knots).joined(self._rows_beyond(m))
        f, gram = self._factor.matrix(capacity), np.eye(m)
        for part in threads.slices(n, 2048):
            w = (f[part] @ self._v)[:, :m]
            gram += w.T @ w
        self._inner = Cholesky(gram)

    def _to_knots(self, points: Space) -> np.ndarray:
        return self._variogram.covariances(points, self._space.take(self._knots))

    def _features(self, points: Space) -> np.ndarray:
        """Their rows of V."""
        return self._among.forward(self._to_knots(points).T).T

    def _rows_of(self, knots: np.ndarray) -> Factor:
        pattern = np.full((len(knots), tuning.NEIGHBORS + 1), -1, np.int32)
        pattern[:, -1] = knots
        return Factor(pattern, (pattern >= 0) / np.sqrt(self._variogram.ridge))

    def _rows_beyond(self, m: int) -> Factor:
        space, variogram = self._space, self._variogram
        others, rng = np.arange(m, len(space)), np.random.default_rng(0)
        lists = earlier_neighbors(space.take(others), tuning.NEIGHBORS, "auto", rng)
        pattern = np.column_stack([np.where(lists < 0, -1, lists + m), others])
        smooth = float(variogram.sill), float(variogram.kink), float(variogram.ridge)
        g = np.zeros(len(space))
        return Factor.on_pattern(space, variogram.t, g, pattern, self._v, smooth, rank=m)

    def extend(self, space: Space) -> None:
        """Schur updates give V new columns, and change the factor of I + WᵀW to match. The old rows
        of F stay, a little too cautious."""
        n, m, variogram, self._space = len(self._space), len(self._knots), self._variogram, space
        new, size, identity = space.take(slice(n, None)), len(space), np.eye(len(space) - n)
        own = self._v[n:size, :m] = self._features(new)
        v = self._v[:size, :m]
        left = variogram.covariances(space, new) - v @ own.T
        corner = np.linalg.cholesky(left[n:] + 2 * variogram.jitter * identity)
        self._among.extend(own.T, corner.T)
        self._knots = np.append(self._knots, np.arange(n, size))
        more = self._v[:size, m : m + size - n] = solve_triangular(corner, left.T, lower=True).T

        self._factor = self._factor.joined(self._rows_of(self._knots[m:]))
        self._inner.add_outer(own / np.sqrt(variogram.ridge))
        weighted = self._factor(more)
        columns = self._inner.forward((weighted.T @ v).T)
        corner = np.linalg.cholesky(weighted.T @ more + identity - columns.T @ columns)
        self._inner.extend(columns, corner.T)

    def solve(self, b: np.ndarray) -> np.ndarray:
        v = self._v[: len(b), : len(self._knots)]
        on_knots = self._inner.solve((self._factor(b).T @ v).T)
        return self._factor(b - (on_knots.T @ v.T).T)  # BLAS is faster with the few columns first

    def expansion(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The knots, and the weights on them that give the same smooth part."""
        v = self._v[: len(weights), : len(self._knots)]
        return self._knots, self._among.backward(v.T @ weights)
