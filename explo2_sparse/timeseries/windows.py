"""The windows of a series, as users pass them for points."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..errors import InputError
from ..geometry.spaces.parts import Part, too_long
from ..geometry.spaces.samples import Samples
from ..geometry.spaces.space import Space
from ..geometry.spaces.terms import Terms
from ..geometry.spaces.windows import WindowSpace
from ..labels import Labels
from ..typing import Array
from .profile.approximate import approximate
from .profile.search import Search


class Windows:
    """All windows of one length, to pass wherever points are expected. They take O(n) memory.

    Distances are Euclidean, between z-normalised windows unless `normalize` is False. A table has
    a column for each channel. A product with Z and the search for neighbours take O(1) time a pair,
    whatever the length. Only a `Coreset` takes windows with gaps.

    >>> from explo2_sparse import weighting
    >>> round(weighting(Windows([0, 1, 2, 1, 0, 1, 2], 3), t=100).magnitude)
    4
    """

    def __init__(self, series: Array, window: int, *, normalize: bool = True) -> None:
        samples = Samples.of(series)
        self._terms = Terms.of(samples, window, normalize=normalize)
        self._plain, self._columns = None if normalize else samples, samples.columns

    def __len__(self) -> int:
        return len(self._terms)

    def __repr__(self) -> str:
        return f"<{len(self):,} windows of length {self._terms.length}>"

    def _space(self) -> Space:
        if not self._terms.whole.all():
            raise InputError(
                f"window {np.argmin(self._terms.whole)} holds NaN, ∞ or a jump in time, so it is "
                "no point; fill the gap, or use window_weighting or Coreset, which pass over gaps"
            )
        return SearchableWindows.over(self._terms)

    def _part(self) -> Part:
        if self._plain is not None and self._plain.origin:
            raise too_long("the series")
        space = WindowSpace.over(self._terms).take(np.flatnonzero(self._terms.whole))
        plain = None if self._plain is None else self._plain.values
        return _WindowsPart(space, plain, self._columns)


@dataclass(frozen=True, eq=False)
class _WindowsPart:
    """The windows that hold no gap."""

    space: WindowSpace
    plain: np.ndarray | None
    """The series, if they are not normalised. The space has shifted it by an offset of its own."""
    columns: Labels | None

    @property
    def span(self) -> int:
        return len(self.space.terms)

    @property
    def form(self) -> tuple[int, bool]:
        return self.space.terms.length, self.plain is None

    def __len__(self) -> int:
        return len(self.space)

    def read(self, positions: np.ndarray) -> np.ndarray:
        if self.plain is None:
            return self.space.take(positions).coordinates()
        windows = sliding_window_view(self.plain, self.space.terms.length, axis=0)
        return windows[self.offsets(positions)].reshape(len(positions), self.space.dimension)

    def offsets(self, positions: np.ndarray) -> np.ndarray:
        return self.space.rows[positions]


class SearchableWindows(WindowSpace):
    """With the matrix profile's search for neighbours."""

    def nearest(self, count: int, *, earlier: bool, exact: bool = True) -> np.ndarray | None:
        if exact and not self.suits_diagonals:
            return None
        positions = np.full(len(self.terms) + 1, -1)  # its last entry serves the lists' −1
        positions[self.rows] = np.arange(len(self))
        ranks = positions[:-1] if earlier else None
        search = Search.among(self.terms, positions[:-1] >= 0, count, ranks=ranks)
        lists = search.run(search.bands())[0] if exact else approximate(search)
        return positions[search.with_flat(lists).indices[self.rows]]
