"""The linear system of a smoothing interpolant, on points that are added in batches.

Its kernel is built on the variogram G = (1 − Z)/t. The variogram γ = G²/(3t) + kink·G is twice
differentiable where kink = 0, and definite in every dimension: Z·(2 − Z) = 1 − t²G² is the
covariance of an overdamped oscillator. The matrix is C = sill − γ + nugget·I, with sill = γ(∞).
"""

from dataclasses import dataclass

import numpy as np

from ... import memory, threads
from ...geometry.spaces.space import Space
from ...linalg.entries import to_variogram
from ...linalg.updates.cholesky import Cholesky

# Of the sill, for each point. Near copies have the same rounding errors, which therefore add up.
_JITTER = 1e-14


@dataclass(frozen=True)
class Variogram:
    t: float
    kink: float
    nugget: float
    capacity: int
    """The most points that it serves."""

    @property
    def sill(self) -> float:
        return (1 / (3 * self.t**2) + self.kink) / self.t

    @property
    def jitter(self) -> float:
        return _JITTER * self.capacity * self.sill

    @property
    def ridge(self) -> float:
        return self.nugget + self.jitter

    def of_variogram(self, gammas: np.ndarray) -> np.ndarray:
        return gammas * (gammas / (3 * self.t) + self.kink)

    def slopes(self, gammas: np.ndarray) -> np.ndarray:
        """dγ/dd"""
        return (2 * gammas / (3 * self.t) + self.kink) * (1 - self.t * gammas)

    def bends(self, gammas: np.ndarray) -> np.ndarray:
        """d²γ/dd²"""
        z = 1 - self.t * gammas
        return (2 * (2 * z - 1) / (3 * self.t) - self.kink * self.t) * z

    def covariances(self, rows: Space, columns: Space) -> np.ndarray:
        gamma = self.of_variogram(to_variogram(rows.distances(columns), self.t))
        return np.subtract(self.sill, gamma, out=gamma)


class DenseSmoother:
    """Keeps the Cholesky factor of C."""

    def __init__(self, space: Space, variogram: Variogram) -> None:
        n, capacity, self._variogram = len(space), variogram.capacity, variogram
        what = f"a dense model of {capacity:,} points"
        memory.require(8 * capacity**2, what, "use solver='threshold' or lower n_sample")
        matrix = np.zeros((capacity, capacity))
        for part in threads.slices(n, max(64, n // 8) if n < 2048 else 256):  # one triangle
            above = space.take(slice(part.stop))
            matrix[: part.stop, part] = variogram.covariances(above, space.take(part))
        np.fill_diagonal(matrix, variogram.sill + variogram.ridge)
        self._factor = Cholesky(matrix, n)

    def extend(self, space: Space) -> None:
        """`space` holds the earlier points, and then the new ones."""
        n, variogram = self._factor.size, self._variogram
        border = variogram.covariances(space, space.take(slice(n, None)))
        columns = self._factor.forward(border[:n])
        complement = border[n:] - columns.T @ columns + variogram.ridge * np.eye(len(space) - n)
        self._factor.extend(columns, np.linalg.cholesky(complement).T)

    def solve(self, b: np.ndarray) -> np.ndarray:
        return self._factor.solve(b)

    def expansion(self, weights: np.ndarray) -> tuple[slice, np.ndarray]:
        """The points that carry the kernel, and their weights."""
        return slice(None), weights
