"""The block factor: an approximate inverse of K from one small Cholesky factor for each cell.

A cell's rows of F, with K⁻¹ ≈ FᵀF, come from conditioning its points on the earlier points near
it (Vecchia's approximation, in blocks). Neighbours screen the rest of the set only in part, and F
overrates smooth vectors. So the coarse points C are solved for exactly. With Q = K_CC⁻¹,

    K⁻¹ ≈ Q + (I − Q·K)·FᵀF·(I − K·Q).

The columns of K at C are computed as they are needed, so nothing of their size is stored.
"""

from collections.abc import Callable
from copy import copy
from typing import Self

import numpy as np

from explo2_kernels.blocks import apply_blocks

from ... import memory, progress, threads
from ...geometry.cells import Cells
from .. import lapack
from ..entries import as_columns
from ..operators.base import SimilarityOperator
from ..reduced import ReducedSystem

_LEAST_JITTER = 1e-13


def _cholesky(block: Callable[[], np.ndarray]) -> np.ndarray:
    """Of a block of K. Where rounding or the distances make it indefinite, it gets a jitter:
    that costs iterations, but no accuracy."""
    if lapack.cholesky(lower := block()):
        return lower
    k, jitter = block(), _LEAST_JITTER
    sizes = np.diag(np.maximum(k.diagonal(), _LEAST_JITTER * np.abs(k).max() or 1.0))
    while not lapack.cholesky(lower := k + jitter * sizes):
        jitter *= 30
    return lower


class BlockFactor:
    @progress.phase("preconditioner")
    def __init__(self, system: ReducedSystem, cells: Cells) -> None:
        self._system, self._coarse = system, cells.coarse
        lengths, own = np.array([len(members) for members in cells.members], np.intp), cells.sizes
        counts = np.column_stack([lengths, own * lengths - own * (own - 1) // 2])
        self._starts = np.vstack([[0, 0], np.cumsum(counts, axis=0)])
        self._members = np.concatenate([np.empty(0, np.int32), *cells.members])
        self.nonzeros = int(self._starts[-1, 1]) + len(self._coarse) ** 2
        memory.require(4 * self.nonzeros, "the block factor", "lower n_neighbors")
        # In these units the entries suit single precision, whose rounding leaves FᵀF definite.
        self._values, self._unit = np.empty(self._starts[-1, 1], np.float32), system.g.mean()

        def fill(cell: int) -> None:
            if cell < 0:
                self._lower = _cholesky(lambda: system.block(self._coarse))
                return
            members, size = cells.members[cell], own[cell]
            rows, near = np.eye(size, len(members), len(members) - size), len(members) - size
            lapack.divide(rows, _cholesky(lambda: system.block(members)))
            span = slice(*self._starts[cell : cell + 2, 1])
            self._values[span] = rows[np.tri(*rows.shape, near, bool)] * np.sqrt(self._unit)

        with lapack.one_blas_thread():
            threads.run(fill, range(-1, len(own)))

    def at(self, system: ReducedSystem) -> Self:
        """For a smaller scale, with the same cells: only the coarse part changes much."""
        other = copy(self)
        with lapack.one_blas_thread():
            other._system, other._lower = system, _cholesky(lambda: system.block(self._coarse))
        return other

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return np.column_stack([self._apply(r) for r in as_columns(x).T]).reshape(x.shape)

    def _apply(self, r: np.ndarray) -> np.ndarray:
        smooth, rest = self.solve_coarse(r)
        return smooth + self.after_coarse(rest)

    def solve_coarse(
        self, r: np.ndarray, by: SimilarityOperator | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Q·r, and the residual that it leaves, which is 0 at the coarse points."""
        x = np.zeros(len(r))
        x[self._coarse] = smooth = lapack.cholesky_solve(self._lower, r[self._coarse])
        return x, r - self._system.columns_product(self._coarse, smooth, by)

    def after_coarse(self, r: np.ndarray, by: SimilarityOperator | None = None) -> np.ndarray:
        """The same as a call, at half the cost, for such a residual. CG then makes no others."""
        out, coarse = self.fine(r.ravel()), self._coarse
        rest = r.ravel()[coarse] - self._system.product(out, coarse, by=by)
        out[coarse] += lapack.cholesky_solve(self._lower, rest)
        return out.reshape(r.shape)

    def fine(self, r: np.ndarray) -> np.ndarray:
        """FᵀF·r"""

        def share(part: slice) -> np.ndarray:
            starts = self._starts[part.start : part.stop + 1]
            members = self._members[starts[0, 0] : starts[-1, 0]]
            return apply_blocks(starts - [starts[0, 0], 0], members, self._values, r)

        cells = len(self._starts) - 1
        parts = threads.split(cells, 20 * len(self._values) / max(cells, 1))
        shares = np.concatenate([np.empty(0), *threads.results(share, parts)])
        return np.bincount(self._members, shares, len(r)) / self._unit
