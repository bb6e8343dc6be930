"""The exact neighbours of a few windows, in O(n·log L) each."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from explo2_kernels.diagonals import ROWS, SERIES, SQUARE
from explo2_kernels.profile import sift

from ... import threads
from ...geometry.spaces.terms import scattered
from .search import Lists, Search
from .sliding import SLACK, Sliding

_TOGETHER = 16
# No neighbour can be told to be nearer than one at this d², as a share of the squared norm.
_ROUNDING = 1e-12


class Scan:
    """Products by FFT rule most windows out, and the rest are measured directly."""

    def __init__(self, search: Search) -> None:
        self.search, self._sliding = search, Sliding(search.terms, search.terms.joint)
        self.work = 0
        """How many pairs it has compared."""

    def rounding(self, rows: np.ndarray | slice) -> np.ndarray:
        """The d² under which these windows' neighbours are as good as copies."""
        return _ROUNDING * self.search.terms.array[SQUARE::ROWS, rows].sum(axis=0)

    def run(
        self, queries: np.ndarray, lists: Lists, enough: np.ndarray | float = -math.inf
    ) -> np.ndarray:
        """Improve the lists of distinct queries. Each stops at a nearest d² under `enough`.

        Returns which of them did not stop so, and have exact lists.
        """
        enough = np.broadcast_to(enough, queries.shape)
        groups = threads.slices(len(queries), min(_TOGETHER, -(-len(queries) // 4) or 1))
        self.work += sum(threads.results(lambda g: self._run(queries[g], lists, enough[g]), groups))
        return lists.squares[queries, 0] >= enough

    def _run(self, queries: np.ndarray, lists: Lists, enough: np.ndarray) -> int:
        terms, sliding, work = self.search.terms, self._sliding, 0
        windows = sliding_window_view(terms.array[SERIES::ROWS], terms.length, axis=1)[:, queries]
        prepared, parts = sliding.prepare(windows)[0], sliding.parts(len(queries))
        given = terms.for_kernels[0], terms.length, terms.plain, self.search.allowed
        copies = self.rounding(queries)
        for part in scattered(np.arange(len(parts))):
            going = (lists.squares[queries, 0] >= enough) & (lists.ceilings[queries] > copies)
            if not going.any():
                break
            start, products, sizes = sliding.products(prepared[:, going], parts[part])
            sift(*given, queries[going], start, products, sizes, SLACK, tuple(lists))
            work += products.size
        return work
