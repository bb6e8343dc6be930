"""Exact products in O(n) memory."""

from typing import Any

import numpy as np

from explo2_kernels.distance import panel_width
from explo2_kernels.product import tile_products

from ... import threads
from ...geometry.spaces.space import Space
from ...geometry.spaces.sparse import SparseSpace
from ..entries import as_columns
from .base import SimilarityOperator
from .scales import Scales, plan_scales

Share = tuple[np.ndarray, np.ndarray | None, slice]
"""One part's sums for the first rows of a product, and by symmetry for the rows of a slice."""


class Tiles(SimilarityOperator):
    """Computes each tile of Z as it is needed. Its parts can run anywhere, in any order."""

    def __init__(self, space: Space) -> None:
        self.space, self.accuracy = space, 0.0
        self.work = len(space) ** 2 * space.pair_work / (2 if space.symmetric else 1)

    def product(self, scales: Scales, v: np.ndarray) -> np.ndarray:
        out, parts = np.zeros(v.shape), self.parts(v.shape[1])
        for share in threads.results(lambda part: self.share(scales, v, part), parts):
            add_share(out, *share)
        return out

    def true_rows(self, at: np.ndarray, scales: Scales, v: np.ndarray) -> np.ndarray:
        space, out = self.space, np.zeros((len(at), v.shape[1]))
        rows, own, code = space.rows[at], v[at], space.metric.code
        used = np.flatnonzero(v.any(axis=1))  # a coreset's weights are mostly 0

        def sums(part: slice) -> np.ndarray:
            columns, values = space.rows[used[part]], v[used[part]]
            return tile_products(space.data, rows, columns, code, *scales, own, values)[0]

        return sum(threads.results(sums, space.panels(len(used))), out)

    def columns_product(
        self, at: np.ndarray, t: float, x: np.ndarray, *, variogram: bool
    ) -> np.ndarray:
        """Z[:, at]·x or G[:, at]·x, for symmetric distances."""
        space, scales = self.space, plan_scales(t, 1, variogram=variogram)
        rows, own, code = space.rows[at], as_columns(x), space.metric.code

        def sums(part: slice) -> np.ndarray:
            nothing = np.zeros((part.stop - part.start, 1))
            return tile_products(space.data, rows, space.rows[part], code, *scales, own, nothing)[1]

        return np.concatenate(list(threads.results(sums, space.panels(len(space)))))[:, 0]

    def parts(self, columns: int) -> list[Any]:
        """The longest first. With many columns, narrower tiles stay in cache."""
        width = min(panel_width(self.space.dimension), 512 if columns < 4 else 256)
        return threads.slices(len(self.space), width)[::-1]

    def share(self, scales: Scales, v: np.ndarray, part: Any) -> Share:
        space = self.space
        above = slice(part.stop if space.symmetric else None)
        tile = space.rows[above], space.rows[part], space.metric.code
        sums, own = tile_products(space.data, *tile, *scales, v[above], v[part])
        return (sums[: part.start], own, part) if space.symmetric else (sums, None, part)


def add_share(out: np.ndarray, sums: np.ndarray, own: np.ndarray | None, part: slice) -> None:
    out[: len(sums)] += sums
    if own is not None:
        out[part] += own


class SparseProduct(SimilarityOperator):
    space: SparseSpace

    def __init__(self, space: SparseSpace) -> None:
        self.space, self.accuracy, self.work = space, 0.0, 100.0 * (space.graph.nnz + len(space))

    def product(self, scales: Scales, v: np.ndarray) -> np.ndarray:
        assert not scales.variogram
        pairs = zip(scales.values, v.T, strict=True)
        return np.column_stack([self.space.similarities(t) @ x for t, x in pairs])

    def true_rows(self, at: np.ndarray, scales: Scales, v: np.ndarray) -> np.ndarray:
        return self.product(scales, v)[at]
