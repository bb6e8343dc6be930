"""A Cholesky factor that gains and loses rows in O(n²)."""

import numpy as np
from scipy.linalg import lapack

from explo2_kernels.schur import add_outer, drop_index


class Cholesky:
    """RᵀR, with the upper triangle R in the corner of a larger array. Columns are vectors."""

    def __init__(self, matrix: np.ndarray) -> None:
        """Overwrites the matrix. Raises LinAlgError if it is not positive definite."""
        self.size = len(matrix)
        self._upper = np.empty((0, 0))
        if self.size:
            lower, failed = lapack.dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)
            if failed:
                raise np.linalg.LinAlgError(f"no positive pivot in row {failed - 1}")
            self._upper = lower.T

    def forward(self, b: np.ndarray) -> np.ndarray:
        """R⁻ᵀ·b"""
        return self._substitute(b, transposed=False)

    def backward(self, b: np.ndarray) -> np.ndarray:
        """R⁻¹·b"""
        return self._substitute(b, transposed=True)

    def solve(self, b: np.ndarray) -> np.ndarray:
        return self.backward(self.forward(b))

    def _substitute(self, b: np.ndarray, *, transposed: bool) -> np.ndarray:
        if not b.size:
            return b.copy()
        lower = self._upper[: self.size].T  # LAPACK reads it in place, by its leading dimension
        return lapack.dtrtrs(lower, b, lower=True, trans=transposed, lda=len(lower))[0]

    def row(self, index: int) -> np.ndarray:
        """Row `index` of R, from the diagonal on."""
        return self._upper[index, index : self.size].copy()

    def append(self, column: np.ndarray, pivot: float) -> None:
        """Border the matrix with k and κ, given column = R⁻ᵀ·k and pivot = κ − |column|²."""
        n = self.size
        if n == len(self._upper):
            old, self._upper = self._upper, np.zeros((n + n // 4 + 16,) * 2)
            self._upper[:n, :n] = old
        self._upper[:n, n] = column
        self._upper[n, n] = np.sqrt(pivot)
        self.size += 1

    def remove(self, index: int) -> None:
        """Delete a row and column of the matrix."""
        rest = self.row(index)[1:]
        self.drop(index)
        self.add_outer(rest)

    def drop(self, index: int) -> None:
        """Delete a row and column of R."""
        drop_index(self._upper, self.size, index)
        self.size -= 1

    def add_outer(self, x: np.ndarray) -> None:
        """Add x·xᵀ to the last len(x) rows and columns of the matrix. Overwrites x."""
        add_outer(self._upper, self.size - len(x), x)
