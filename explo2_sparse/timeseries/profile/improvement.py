"""Exact searches for a few windows, which judge an approximate profile and confirm its discords."""

import copy
import math
import time
from dataclasses import dataclass

import numpy as np

from ... import progress
from ...geometry.spaces.terms import scattered, window_counts
from ...geometry.spaces.windows import WindowSpace
from ..events import distinct
from ..flats import Flats
from .approximate import follow
from .scan import Scan
from .search import Lists, Search

# The sample grows by batches until the recall has this standard error.
_BATCH, _LEAST, _STANDARD_ERROR = 64, 128, 0.018
_MOST_AT_ONCE = 1024


def complete(scan: Scan, lists: Lists, deadline: float) -> None:
    """Search exactly for the windows that have fewer neighbours than they could."""
    search, terms = scan.search, scan.search.terms
    rows = np.flatnonzero(terms.whole[: terms.own] & (lists.indices[:, -1] < 0))
    if len(rows) and not terms.joint:
        near = window_counts(np.pad(terms.whole, search.zone), 2 * search.zone + 1)[rows]
        rows = rows[terms.whole.sum() - near > (lists.indices[rows] >= 0).sum(axis=1)]
    for start in range(0, len(rows), _BATCH):
        if time.time() < deadline:
            scan.run(rows[start : start + _BATCH], lists)


@dataclass(frozen=True)
class Sample:
    """Some windows, with the true distances to their neighbours."""

    rows: np.ndarray
    distances: np.ndarray

    @classmethod
    @progress.phase("recall")
    def drawn(cls, scan: Scan, space: WindowSpace, lists: Lists, deadline: float) -> "Sample":
        search, terms, truth = scan.search, scan.search.terms, lists.copy()
        usable = np.flatnonzero((terms.whole | search.flat)[: terms.own])
        pool = usable[scattered(space.take(usable).sample(_MOST_AT_ONCE))]
        for size in range(_BATCH, len(pool) + _BATCH, _BATCH):
            rows = pool[size - _BATCH : size]
            scan.run(rows[terms.whole[rows]], truth)
            same = truth.indices[pool[:size]] == lists.indices[pool[:size]]
            share = (same.mean() * size + 1) / (size + 2)
            sure = size >= max(_LEAST, share * (1 - share) / _STANDARD_ERROR**2)
            if sure or time.time() > deadline:
                pool = pool[:size]
                break
        return cls(pool, space.measured(search.with_flat(truth).indices[pool], pool)[0])

    def judge(self, distances: np.ndarray) -> tuple[float, float]:
        """The recall and the mean excess of a profile with these distances."""
        found, true = distances[self.rows], self.distances
        if not (exists := np.isfinite(true)).any():
            return 1.0, 0.0
        rounding = 1e-6 * (true[exists].mean() if true[exists].any() else 1.0)
        last = np.where(exists, true, 0).max(axis=1, keepdims=True)
        recall = np.mean((found <= last * (1 + 1e-9) + rounding)[exists])
        apart = exists & (true > rounding)  # a copy has no relative excess
        excess = (found[apart] / true[apart] - 1).clip(0).sum() / exists.sum()
        return float(recall), float(excess)


class Discords:
    """Approximate distances are upper bounds. So once the k highest are exact, they are the true
    discords. A window is let go as soon as it finds a neighbour that puts it under those."""

    def __init__(self, search: Search, lists: Lists, isolation: np.ndarray, flats: Flats) -> None:
        self.lists, self._flats, self._length = lists, flats, search.terms.length
        self._by_constant = search.with_flat(search.empty()).indices[:, 0] >= 0
        """Which windows have a constant neighbour, which the lists leave out."""
        self.isolation = isolation
        """The distance to the first of each list, ∞ if that is empty, or NaN for a window that
        takes no part."""
        self._exact = np.zeros(len(isolation), bool)

    def copy(self) -> "Discords":
        twin = copy.copy(self)
        twin.lists, twin.isolation = self.lists.copy(), self.isolation.copy()
        twin._exact = self._exact.copy()
        return twin

    def stand(self, k: int) -> bool:
        return bool(self._exact[self._leaders(k)].all())

    def confirmed(self, k: int) -> np.ndarray:
        """The first k discords, as far as they stand."""
        leaders = self._leaders(k)
        return leaders[np.logical_and.accumulate(self._exact[leaders])]

    def _leaders(self, k: int) -> np.ndarray:
        return distinct(self._scores(), self._length, k)

    def _scores(self) -> np.ndarray:
        """A window that has proved to have no neighbour is no discord."""
        alone = self._exact & np.isinf(self.isolation) & ~self._by_constant
        return self._flats.ranked(np.where(alone, np.nan, self.isolation))

    @progress.phase("discords")
    def confirm(
        self, k: int, scan: Scan, space: WindowSpace, work: float, deadline: float = math.inf
    ) -> bool:
        """Whether that was done within so many pairs."""
        lists, length, limit, batch = self.lists, self._length, scan.work + work, 8
        copies = scan.rounding(slice(len(self.isolation)))
        while True:
            self._exact |= lists.squares[:, 0] <= copies
            scores = self._scores()
            if self._exact[distinct(scores, length, k)].all():
                return True
            if scan.work > limit or time.time() > deadline:
                return False
            rows, bars = self._suspects(scores, k, batch)
            before = lists.indices[:, 0].copy()
            self._exact[rows] = scan.run(rows, lists, (bars / space.unit) ** 2 * (1 - 1e-9))
            rows = np.sort(rows[lists.indices[rows, 0] != before[rows]])
            seeds = np.column_stack([rows, lists.indices[rows, 0]])
            follow(scan.search, seeds, lists, -(-length // 2))
            changed = np.flatnonzero(lists.indices[:, 0] != before)
            self.isolation[changed] = space.measured(lists.indices[changed, :1], changed)[0][:, 0]
            batch = min(2 * batch, _MOST_AT_ONCE)

    def _suspects(self, scores: np.ndarray, k: int, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Windows that may outrank the best k exact ones, and the distance at which each would."""
        known = distinct(np.where(self._exact, scores, np.nan), self._length, k)
        least = scores[known[-1]] if len(known) == k else -np.inf
        rows = np.flatnonzero(~self._exact & (scores >= least))
        rivals = np.full(len(rows), known[-1] if len(known) == k else -1)
        for leader in known[::-1]:
            rivals[np.abs(rows - leader) < self._length] = leader
        open_ = (rivals < 0) | (scores[rows] >= scores[rivals])
        rows, rivals = rows[open_], rivals[open_]
        # One match serves the windows around it, so those that are searched together lie apart.
        apart = max(1, min(self._length // 8, len(rows) // (2 * count)))
        chosen = distinct(scores[rows], apart, count)
        rows, rivals = rows[chosen], rivals[chosen]
        alike = (rivals >= 0) & (self._flats.touching[rows] == self._flats.touching[rivals])
        bars = np.where(alike, self.isolation[rivals], 0)
        return rows, bars
