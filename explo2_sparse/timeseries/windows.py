"""The windows of a series, as users pass them for points."""

import numpy as np

from ..geometry.spaces.space import Space
from ..geometry.spaces.terms import Terms, as_series
from ..geometry.spaces.windows import WindowSpace
from ..typing import Array
from .profile.approximate import approximate
from .profile.search import Search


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
        return SearchableWindows.over(self._terms)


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
