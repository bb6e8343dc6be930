"""The windows of a series as a set of points, which are never written out."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from explo2_kernels.diagonals import band_products
from explo2_kernels.distance import WINDOWS

from .. import threads
from ..geometry.metrics import Metric
from ..geometry.space import Space, read_only
from ..linalg.operators.exact import Share, Tiles, exact_operator
from ..linalg.operators.scales import Scales
from .search import Search, with_constant_windows
from .terms import Terms, as_series


class Windows:
    """All windows of one length, to pass wherever points are expected. They take O(n) memory.

    Distances are Euclidean, between z-normalised windows unless `normalize` is False. A product
    with Z and the search for neighbours take O(1) time a pair, whatever the length.

    >>> from explo2_sparse import weighting
    >>> round(weighting(Windows([0, 1, 2, 1, 0, 1, 2], 3), t=100).magnitude)
    4
    """

    def __init__(self, series: Any, window: int, *, normalize: bool = True) -> None:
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
    def over(cls, terms: Terms) -> "WindowSpace":
        metric = Metric("euclidean", WINDOWS - terms.length, definite=True, strict=True)
        return cls(
            read_only(terms.points), np.arange(len(terms)), metric, unit=terms.unit, terms=terms
        )

    @property
    def dimension(self) -> int:
        return self.terms.length

    @property
    def suits_diagonals(self) -> bool:
        """They cover all windows, so a few are better served by tiles."""
        return len(self) ** 2 * self.pair_work > 60 * len(self.terms) ** 2

    def coordinates(self) -> np.ndarray:
        """These windows written out, one a row. For a few of them only."""
        series, offsets, factors = self.data
        windows = series[self.rows[:, None] + np.arange(self.dimension)]
        return (windows - offsets[self.rows, None]) * factors[self.rows, None]

    def heights(self) -> np.ndarray:
        direction = np.sin(np.arange(1.0, self.dimension + 1) ** 2)
        direction /= np.linalg.norm(direction)
        origin = self.take(np.array([self.centre])).coordinates()
        parts = threads.slices(len(self), max(1, 2**15 // self.dimension))
        offsets = (self.take(part).coordinates() - origin for part in parts)
        return np.concatenate([np.einsum("ij,j", block, direction) for block in offsets])

    def nearest(self, count: int, *, earlier: bool) -> np.ndarray | None:
        if not self.suits_diagonals:
            return None
        positions = np.full(len(self.terms) + 1, -1)  # its last entry serves the lists' −1
        positions[self.rows] = np.arange(len(self))
        terms, present = self.terms, positions[:-1] >= 0
        # Among distinct windows at most one is constant. In the kernel it seems too far away,
        # which does the neighbour factor no harm.
        flat = present & terms.constant & (not earlier and not terms.plain)
        search = Search.among(terms, present & ~flat, positions[:-1] * earlier, count)
        lists = search.run(terms.bands(1))[0]
        if flat.any():
            lists = with_constant_windows(lists, flat, present & ~flat, 0, terms.length)
        return positions[lists[1][self.rows]]


class Diagonals(Tiles):
    """Walks the diagonals of Z, on which each distance follows from the one before it."""

    space: WindowSpace

    def __init__(self, space: WindowSpace) -> None:
        self.space, self.accuracy, self.work = space, 0.0, 30.0 * len(space.terms) ** 2

    def parts(self, columns: int) -> list[Any]:
        """Groups of bands, and None for the main diagonal."""
        bands = self.space.terms.bands(1)
        groups = threads.slices(len(bands), min(8, 1 + len(bands) // 16))
        return [*(bands[group] for group in groups), None]

    def share(self, scales: Scales, v: np.ndarray, part: Any) -> Share:
        if part is None:
            return v * (not scales.gap), None, slice(0)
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
