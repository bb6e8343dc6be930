"""The closest pairs of windows, none of which overlaps another.

A window's nearest neighbour may overlap it, be flat, or belong to an earlier pair. Its distance is
then a lower bound on that to any allowed partner, so only the windows whose bound beats the best
allowed pair have to be searched again.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from explo2_kernels.diagonals import FACTOR

from ...geometry.spaces.windows import WindowSpace
from ..events import Pair
from .approximate import approximate
from .scan import Scan
from .search import Search
from .subject import Subject

# Searching this share of the windows one by one costs about as much as searching all together.
# An approximate search of all costs about as much as the second number of windows.
_SHARE, _APPROXIMATE = 1 / 32, 1024
_FIRST_BATCH = 16
# Distances that differ by this share of a window's norm tie.
_ROUNDING = 1e-7


def motifs(
    of: Subject, distances: np.ndarray, indices: np.ndarray, exclusion: int, *, exact: bool
) -> Iterator[Pair]:
    """From each window's nearest neighbour. Pairs that reach into a flat stretch come last."""
    zone = max(of.window - 1, exclusion) if of.other is None else -1
    flats = [of.flats] if of.other is None else [of.flats, of.other_flats]
    left = [~each.windows for each in flats]
    for last in False, True:
        free = [own & (last | ~each.touching) for own, each in zip(left, flats, strict=True)]
        partners = _Partners(of, distances.copy(), indices.copy(), free, zone, exact)
        while (pair := partners.closest()) is not None:
            yield pair
            for side, start in zip((0, -1), pair, strict=True):
                taken = slice(max(start - of.window + 1, 0), start + of.window)
                free[side][taken] = left[side][taken] = False


class _Partners:
    """Each window's nearest among those that were `free` when it was last searched.

    `free` holds a mask for the series, and one for the other if there is one. They only shrink.
    """

    def __init__(
        self,
        of: Subject,
        distances: np.ndarray,
        indices: np.ndarray,
        free: list[np.ndarray],
        zone: int,
        exact: bool,
    ) -> None:
        self._of, self._distances, self._indices = of, distances, indices
        self._free, self._zone, self._exact = free, zone, exact

    def closest(self) -> Pair | None:
        distances, indices, n = self._distances, self._indices, len(self._indices)
        batch, most = _FIRST_BATCH, _SHARE * n if self._exact else min(_SHARE * n, _APPROXIMATE)
        while True:
            open_ = self._free[0] & (indices >= 0)
            allowed = self._free[-1][indices] & (np.abs(indices - np.arange(n)) > self._zone)
            known = np.where(open_ & allowed, distances, np.inf)
            best = int(np.argmin(known))
            rivals = np.flatnonzero(open_ & ~allowed & (distances < known[best]))
            if len(rivals):
                norms = self._space.take(rivals).sizes() * self._space.unit
                rivals = rivals[distances[rivals] < known[best] - _ROUNDING * norms]
            if not len(rivals):
                return Pair(best, int(indices[best])) if known[best] < np.inf else None
            if batch > max(most / 2, _FIRST_BATCH):
                self._search_all()
            else:
                self._search(rivals[np.argsort(distances[rivals], kind="stable")[:batch]])
            batch *= 2

    @cached_property
    def _space(self) -> WindowSpace:
        return WindowSpace.over(self._of.terms())

    @cached_property
    def _scan(self) -> Scan:
        return Scan(self._among_free())

    def _present(self) -> np.ndarray:
        terms = self._space.terms
        present = np.zeros(len(terms), bool)
        present[: terms.own], present[terms.joint :] = self._free[0], self._free[-1]
        return present & terms.whole

    def _among_free(self) -> Search:
        return Search.among(self._space.terms, self._present(), 1, max(self._zone, 0))

    def _search(self, rows: np.ndarray) -> None:
        search = self._scan.search
        search.terms.array[FACTOR, np.flatnonzero(~self._present())] = np.nan  # leaves them out
        self._scan.run(rows, lists := search.empty())
        self._keep(rows, lists.indices[rows])

    def _search_all(self) -> None:
        search = self._among_free()
        lists = search.run(search.bands())[0] if self._exact else approximate(search)
        self._keep(np.arange(len(self._indices)), lists.indices)

    def _keep(self, rows: np.ndarray, found: np.ndarray) -> None:
        self._distances[rows] = self._space.measured(found, rows)[0][:, 0]
        self._indices[rows] = np.where(found >= 0, found - self._space.terms.joint, -1)[:, 0]
