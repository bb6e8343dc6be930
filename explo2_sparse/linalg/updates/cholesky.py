"""A Cholesky factor that gains and loses rows in O(n²)."""

import numpy as np
from scipy.linalg import lapack

from explo2_kernels.schur import add_outer, drop_index

from ... import memory


class Cholesky:
    """RᵀR, with the upper triangle R in the corner of a larger array. Columns are vectors."""

    def __init__(self, matrix: np.ndarray, size: int | None = None) -> None:
        """Overwrites the matrix. Raises LinAlgError if it is not positive definite.

        Past `size`, the matrix is an identity that only reserves room to grow.
        """
        self.size = len(matrix) if size is None else size
        self._upper = np.empty((0, 0))
        if len(matrix):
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

    def reserve(self, size: int) -> None:
        """Make room for so many rows, and some more if they fit. Raises TooLargeError."""
        if size <= len(self._upper):
            return
        roomy = size + size // 4 + 16
        room = roomy if memory.fits(16 * roomy**2) else size + 256
        memory.require(8 * room**2, f"a dense set of {size + 1:,} points", "use solver='sparse'")
        upper, n = np.zeros((room, room)), self.size
        upper[:n, :n] = self._upper[:n, :n]
        self._upper = upper

    def extend(self, columns: np.ndarray, corner: np.ndarray) -> None:
        """Border the matrix with the columns k and the block κ.

        `columns` is R⁻ᵀ·k, and `corner` is the upper factor of κ − columnsᵀ·columns.
        """
        n, size = self.size, self.size + len(corner)
        self.reserve(size)
        self._upper[:n, n:size], self._upper[n:size, n:size] = columns, corner
        self.size = size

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
        """Add x·xᵀ, for a vector or each row, to the matrix's last corner. May overwrite x."""
        add_outer(self._upper, self.size - x.shape[-1], np.ascontiguousarray(np.atleast_2d(x)))
