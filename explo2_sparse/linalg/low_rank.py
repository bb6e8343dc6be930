"""The neighbour factor with a low-rank term, for points of high intrinsic dimension.

There a point's neighbours screen little of the rest. Some coarse points are eliminated exactly,
K = U·Uᵀ + S, which takes out what all points share, and the neighbour factor serves for S.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .. import threads
from .entries import to_gaps
from .factor import Factor
from .reduced import ReducedSystem, reduce_gaps

_NEIGHBORS = 15


@dataclass(frozen=True)
class LowRankFactor:
    coarse: np.ndarray
    inverse: np.ndarray
    """L⁻¹, for the Cholesky factor L of the coarse points' block."""
    u: np.ndarray
    fine: Factor

    @classmethod
    def build(cls, system: ReducedSystem, pattern: np.ndarray, rank: int) -> Self | None:
        """From the plain factor's pattern. None if the coarse block is not definite."""
        from scipy.linalg import lapack

        # The coarsest points lie on the outskirts, so half are taken from all through the order.
        chosen = np.arange(len(pattern)) < rank // 2
        chosen[np.linspace(rank // 2, len(pattern) - 1, rank - rank // 2).astype(np.intp)] = True
        space, t, g, coarse = system.space, system.t, system.g, pattern[chosen, -1]
        few = space.take(coarse)

        def columns(part: slice | np.ndarray) -> np.ndarray:
            return reduce_gaps(to_gaps(space.take(part).distances(few), t), g[part], g[coarse], t)

        block = columns(coarse)
        lower, failed = lapack.dpotrf(block, lower=True)
        if failed or (lower.diagonal() ** 2 < 1e-10 * block.diagonal()).any():
            return None
        inverse, u = lapack.dtrtri(lower, lower=True)[0], np.empty((len(space), len(coarse)))
        blocks = threads.slices(len(space), 4096)
        for part in blocks:  # our threads first, and then those of BLAS
            u[part] = columns(part)
        for part in blocks:
            u[part] = u[part] @ inverse.T

        is_fine = np.ones(len(space) + 1, bool)
        is_fine[coarse] = is_fine[-1] = False
        near = pattern[:, :-1][~chosen, :_NEIGHBORS]
        fine = np.column_stack([np.where(is_fine[near], near, -1), pattern[~chosen, -1]])
        return cls(coarse, inverse, u, Factor.on_pattern(space, t, g, fine, u))

    @property
    def nonzeros(self) -> int:
        return self.u.size + self.fine.nonzeros

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """By einsum, since BLAS would leave its threads spinning in the way of ours."""
        y = np.einsum("ij,j...->i...", self.inverse, x[self.coarse])
        out = self.fine(x - np.einsum("ij,j...->i...", self.u, y))
        y -= np.einsum("ij,i...->j...", self.u, out)
        out[self.coarse] = np.einsum("ij,i...->j...", self.inverse, y)
        return out
