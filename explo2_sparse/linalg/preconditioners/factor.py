"""The neighbour factor: a sparse inverse Cholesky factor F, with K⁻¹ ≈ FᵀF.

This is Vecchia's approximation (Schäfer, Katzfuss and Owhadi, arXiv:2004.14455). With the points
ordered coarse to fine, each row comes from a small dense solve on one point and its nearest
earlier ones. It is positive definite at every scale, and a new point appends one row.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from explo2_kernels.factor import apply_factor, factor_rows

from ... import memory, progress, threads
from ...geometry.neighbors.balls import BallTree
from ...geometry.neighbors.lists import Source, earlier_neighbors, reordered
from ...geometry.spaces.space import Space
from ..entries import as_columns

_JITTER = 0.003


@dataclass(frozen=True)
class Factor:
    pattern: np.ndarray
    """One row for each row of F: positions of earlier points, or −1, and last its own."""
    values: np.ndarray
    jitter: np.ndarray | None = None
    """A diagonal that is added to FᵀF."""

    @classmethod
    def on_pattern(
        cls,
        space: Space,
        t: float,
        g: np.ndarray,
        pattern: np.ndarray,
        low_rank: np.ndarray | None = None,
        smooth: tuple[float, float, float] = (0.0, 0.0, 0.0),
        rank: int | None = None,
    ) -> Self:
        """`g` holds the semivariances to the anchor. With U as `low_rank`, it is for K − U·Uᵀ.

        With a sill, a kink and a ridge as `smooth`, K is the matrix of `smoothing` instead.
        Columns of U past a given `rank` are not read.
        """
        u = np.empty((0, 0)) if low_rank is None else low_rank
        rank = u.shape[1] if rank is None else rank
        pattern = np.ascontiguousarray(pattern, np.int32)
        values, size = np.zeros(pattern.shape), pattern.shape[1]

        def fill(part: slice) -> None:
            points = space.data, space.rows, space.metric.code
            factor_rows(*points, t, g, u, rank, smooth, pattern[part], values[part])

        work = size**2 * (2 * space.pair_work + 4 * size + 2 * rank)
        threads.run(fill, threads.split(len(pattern), work))
        return cls(pattern, values)

    @classmethod
    def of_similarities(
        cls, space: Space, t: float, pattern: np.ndarray, low_rank: np.ndarray | None = None
    ) -> Self:
        """The factor of Z/t, which is K with the anchor infinitely far away."""
        return cls.on_pattern(space, t, np.full(len(space), 1 / t), pattern, low_rank)

    @property
    def nonzeros(self) -> int:
        return int(np.count_nonzero(self.values))

    def jittered(self) -> Self:
        """A better preconditioner from about four intrinsic dimensions, but no direct answer.

        There F can overrate a few smooth modes of K a hundredfold. CG would find them late,
        and would underrate its error until then.
        """
        columns, n = np.maximum(self.pattern, 0).ravel(), len(self.pattern) + 1  # with the anchor
        return replace(self, jitter=_JITTER * np.bincount(columns, self.values.ravel() ** 2, n))

    def matrix(self, n: int) -> Any:
        """F as a SciPy sparse array with n columns."""
        from scipy.sparse import csr_array

        starts = np.arange(len(self.pattern) + 1) * self.pattern.shape[1]
        entries = self.values.ravel(), np.maximum(self.pattern, 0).ravel(), starts
        return csr_array(entries, (len(self.pattern), n))

    def joined(self, later: Self) -> Self:
        pattern = np.concatenate([self.pattern, later.pattern])
        return type(self)(pattern, np.concatenate([self.values, later.values]))

    def __call__(self, x: np.ndarray) -> np.ndarray:
        out = apply_factor(self.pattern, self.values, columns := as_columns(x))
        if self.jitter is not None:
            out += self.jitter[:, None] * columns
        return out.reshape(x.shape)


@progress.phase("neighbours")
def factor_pattern(
    space: Space,
    tree: BallTree,
    order: np.ndarray,
    count: int,
    source: Source,
    rng: np.random.Generator,
) -> np.ndarray:
    """The pattern for all points but the anchor, which starts the order. It serves at any scale."""
    count = min(count, len(space) - 1)
    memory.require(40 * len(space) * count, "the neighbour factor", "lower n_neighbors")
    source = reordered(source, order)
    earlier = earlier_neighbors(space.take(order), max(count, 1), source, rng, tree)
    # The anchor has been eliminated, so it is nobody's neighbour.
    position = np.concatenate([[-1], order[1:], [-1]]).astype(np.int32)
    return np.column_stack([position[earlier[1:]], position[1:-1]])
