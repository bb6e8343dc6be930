"""The windows of a series as a set of points, which are never written out."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from explo2_kernels.diagonals import ROWS, SQUARE, band_products
from explo2_kernels.distance import WINDOWS

from .. import threads
from ..geometry.metrics import Metric
from ..geometry.space import Space, read_only
from ..linalg.operators.exact import Share, Tiles, exact_operator
from ..linalg.operators.scales import Scales
from ..typing import Array
from .approximate import approximate
from .search import Search
from .terms import Terms, as_series

# Z-normalising magnifies the rounding in a series, so that equal windows differ by up to this.
_ROUNDING = 1e-9


class Windows:
    """All windows of one length, to pass wherever points are expected. They take O(n) memory.

    Distances are Euclidean, between z-normalised windows unless `normalize` is False. A table has
    a column for each channel. A product with Z and the search for neighbours take O(1) time a pair,
    whatever the length.

    >>> from explo2_sparse import weighting
    >>> round(weighting(Windows([0, 1, 2, 1, 0, 1, 2], 3), t=100).magnitude)
    4
    """

    def __init__(self, series: Array, window: int, *, normalize: bool = True) -> None:
        self._terms = Terms.of(as_series(series), window, normalize=normalize)
        if not self._terms.whole.all():
            raise ValueError(
                f"window {np.argmin(self._terms.whole)} holds NaN or ∞, so it is no point; "
                "fill the gap, or take a part of the series that has none"
            )

    def __len__(self) -> int:
        return len(self._terms)

    def __repr__(self) -> str:
        return f"<{len(self):,} windows of length {self._terms.length}>"

    def _space(self) -> Space:
        return WindowSpace.over(self._terms)


@dataclass(frozen=True, eq=False)
class WindowSpace(Space):
    terms: Terms = field(kw_only=True)
    by_diagonals = True

    @classmethod
    def over(cls, terms: Terms, kept: Terms | None = None) -> "WindowSpace":
        """If it is only to measure, it may keep a search's copy of the terms instead."""
        metric = Metric("euclidean", WINDOWS - terms.length, definite=True, strict=True)
        points, rows = read_only(terms.points), np.arange(len(terms))
        return cls(points, rows, metric, unit=terms.unit, rounding=_ROUNDING, terms=kept or terms)

    @property
    def dimension(self) -> int:
        return self.terms.length * self.terms.channels

    @property
    def suits_diagonals(self) -> bool:
        """They cover all windows, so a few are better served by tiles."""
        return len(self) ** 2 * self.pair_work > 60 * self.terms.channels * len(self.terms) ** 2

    def coordinates(self) -> np.ndarray:
        """These windows written out, one a row. For a few of them only."""
        windows = sliding_window_view(self.data[::3], self.terms.length, axis=1)[:, self.rows]
        offsets, factors = self.data[1::3, self.rows, None], self.data[2::3, self.rows, None]
        return np.hstack(list((windows - offsets) * factors))

    def measured(
        self, indices: np.ndarray, rows: np.ndarray | slice = slice(None)
    ) -> tuple[np.ndarray, np.ndarray]:
        """The user's distances from these windows, or the first, to their lists, and the lists,
        nearest first. A search's own figures have lost digits where windows are close."""
        own = self.take(rows).take(slice(len(indices)))
        distances = own.listed_distances(self, indices) * self.unit
        if indices.shape[1] == 1:
            return distances, indices
        order = np.argsort(distances, axis=1, kind="stable")
        return np.take_along_axis(distances, order, 1), np.take_along_axis(indices, order, 1)

    def sizes(self) -> np.ndarray:
        """Without their means."""
        return np.sqrt(self.terms.array[SQUARE::ROWS, self.rows].sum(axis=0))

    def heights(self) -> np.ndarray:
        direction = np.sin(np.arange(1.0, self.dimension + 1) ** 2)
        direction /= np.linalg.norm(direction)
        origin = self.take(np.array([self.centre])).coordinates()
        parts = threads.slices(len(self), max(1, 2**15 // self.dimension))
        offsets = (self.take(part).coordinates() - origin for part in parts)
        return np.concatenate([np.einsum("ij,j", block, direction) for block in offsets])

    def nearest(self, count: int, *, earlier: bool, exact: bool = True) -> np.ndarray | None:
        if exact and not self.suits_diagonals:
            return None
        positions = np.full(len(self.terms) + 1, -1)  # its last entry serves the lists' −1
        positions[self.rows] = np.arange(len(self))
        ranks = positions[:-1] if earlier else None
        search = Search.among(self.terms, positions[:-1] >= 0, count, ranks=ranks)
        lists = search.run(search.bands())[0] if exact else approximate(search)
        return positions[search.with_flat(lists).indices[self.rows]]


class Diagonals(Tiles):
    """Walks the diagonals of Z, on which each distance follows from the one before it."""

    space: WindowSpace

    def __init__(self, space: WindowSpace) -> None:
        self.space, self.accuracy, self.work = (
            space,
            0.0,
            (24.0 + 6 * space.terms.channels) * len(space.terms) ** 2,
        )

    def parts(self, columns: int) -> list[Any]:
        """Groups of bands, and None for the main diagonal."""
        bands = self.space.terms.bands(1)
        groups = threads.slices(len(bands), min(8, 1 + len(bands) // 16))
        return [*(bands[group] for group in groups), None]

    def share(self, scales: Scales, v: np.ndarray, part: Any) -> Share:
        if part is None:
            return v * (not scales.variogram), None, slice(0)
        terms, rows = self.space.terms, self.space.rows
        values, out = np.zeros((2, v.shape[1], terms.array.shape[1]))
        values[:, rows] = v.T
        given = *terms.for_kernels, len(terms)
        for band in part:
            band_products(*given, band.start, band.stop - band.start, *scales, values, out)
        return out[:, rows].T, None, slice(0)


@exact_operator.register
def _window_operator(space: WindowSpace) -> Tiles:
    return Diagonals(space) if space.suits_diagonals else Tiles(space)
