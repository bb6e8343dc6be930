"""The smoothing system of many points, in memory that is linear in their number.

A cloud in high dimension has no near neighbours, so C cannot be thresholded as it is. Its smooth
part goes through m *knots*: V·Vᵀ, with V = C[:, knots]·R⁻¹ for their factor RᵀR. What that leaves
is thresholded to blocks of points that lie together, which keeps it definite. With the blocks'
factor L and W = L⁻¹V, the matrix is L·(I + W·Wᵀ)·Lᵀ, and its inverse needs only I + WᵀW.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, solve_triangular

from .. import memory, threads
from ..geometry.space import Space
from .cholesky import Cholesky
from .smoothing import Variogram

_BLOCK = 128


class _Block(NamedTuple):
    part: slice
    lower: np.ndarray
    inverse: np.ndarray


class ThresholdSmoother:
    """The first points are knots, and so is each that is added. The others must come in an order
    that keeps close points together. The model is exact among the knots."""

    def __init__(self, space: Space, variogram: Variogram, capacity: int, knots: int) -> None:
        n, m = len(space), min(len(space), knots)
        most = m + capacity - n
        size = 8 * (capacity * (most + 2 * _BLOCK) + 4 * most**2)
        memory.require(size, f"a model of {capacity:,} points", "lower n_sample")
        self._variogram, self._space, self._knots = variogram, space, np.arange(m)
        self._noise = np.sqrt(variogram.ridge)  # all that is left of a knot
        self._factor = Cholesky(self._to_knots(space.take(slice(m))) + variogram.jitter * np.eye(m))
        self._w = np.empty((capacity, most))
        for part in threads.slices(n, 2048):
            self._w[part, :m] = self._features(space.take(part))
        self._w[:m, :m] /= self._noise
        self._blocks = [self._block(slice(i, min(i + _BLOCK, n))) for i in range(m, n, _BLOCK)]
        self._gram = (w := self._w[:n, :m]).T @ w + np.eye(m)
        self._inner = Cholesky(self._gram.copy())

    def _to_knots(self, points: Space) -> np.ndarray:
        return self._variogram.covariances(points, self._space.take(self._knots))

    def _features(self, points: Space) -> np.ndarray:
        """Their rows of V."""
        return self._factor.forward(self._to_knots(points).T).T

    def _block(self, part: slice) -> _Block:
        """Turns its rows of V into those of W."""
        own, v = self._space.take(part), self._w[part, : len(self._knots)]
        left = self._variogram.covariances(own, own) - v @ v.T
        lower = np.linalg.cholesky(left + self._variogram.ridge * np.eye(len(own)))
        inverse = lapack.dtrtri(lower, lower=True)[0]
        v[:] = inverse @ v
        return _Block(part, lower, inverse)

    def _whitened(self, x: np.ndarray, *, transposed: bool = False) -> np.ndarray:
        """L⁻¹·x or L⁻ᵀ·x"""
        out = x / self._noise
        for part, _, inverse in self._blocks:
            out[part] = (inverse.T if transposed else inverse) @ x[part]
        return out

    def extend(self, space: Space) -> None:
        """A Schur update of R gives W new columns. The blocks stay, a little too cautious."""
        n, m, variogram, self._space = len(self._space), len(self._knots), self._variogram, space
        new, size, identity = space.take(slice(n, None)), len(space), np.eye(len(space) - n)
        own = self._features(new)
        self._w[n:size, :m] = own / self._noise
        w = self._w[:size, :m]
        left = self._whitened(variogram.covariances(space, new)) - w @ own.T
        corner = np.linalg.cholesky(self._noise * left[n:] + 2 * variogram.jitter * identity)
        self._factor.extend(own.T, corner.T)
        self._knots = np.append(self._knots, np.arange(n, size))
        more = self._w[:size, m : m + size - n] = solve_triangular(corner, left.T, lower=True).T
        border = more.T @ w
        self._gram += w[n:].T @ w[n:]
        self._gram = np.block([[self._gram, border.T], [border, more.T @ more + identity]])
        self._inner = Cholesky(self._gram.copy())

    def solve(self, b: np.ndarray) -> np.ndarray:
        w, b = self._w[: len(b), : len(self._knots)], self._whitened(b)
        return self._whitened(b - w @ self._inner.solve((b.T @ w).T), transposed=True)

    def expansion(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The knots, and the weights on them that give the same smooth part."""
        x = self._noise * weights
        for part, lower, _ in self._blocks:
            x[part] = lower.T @ weights[part]
        return self._knots, self._factor.backward(self._w[: len(x), : len(self._knots)].T @ x)
