"""The nearest neighbours of all windows, by bands of diagonals."""

import math
import queue
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from explo2_kernels.diagonals import FACTOR, band_neighbors

from .. import memory, progress, threads
from ..cluster import Cluster
from ..geometry.space import read_only
from .terms import Terms

Lists = tuple[np.ndarray, np.ndarray]
"""Each window's scores, falling, and their indices."""


@dataclass(frozen=True)
class Search:
    terms: Terms
    ranks: np.ndarray
    """No window takes a neighbour of higher rank."""
    count: int

    @classmethod
    def among(
        cls, terms: Terms, taking_part: np.ndarray, ranks: np.ndarray, count: int
    ) -> "Search":
        size = 16 * len(terms) * count * (threads.thread_count() + 4)
        memory.require(size, f"{count:,} neighbours of each window", "ask for fewer")
        array = terms.array.copy()
        array[FACTOR, : len(terms)][~taking_part] = array[FACTOR, len(terms) :] = np.nan
        return cls(
            replace(terms, array=array), np.pad(ranks, (0, array.shape[1] - len(ranks))), count
        )

    def run(
        self, bands: list[slice], deadline: float = math.inf, client: Any = None
    ) -> tuple[Lists, list[slice]]:
        """The lists, and the bands that were searched before the deadline on `time.time`."""
        if client is None:
            return self._on_threads(bands, deadline)
        cluster, lists, done = Cluster(client, self), self._empty()[:2], []
        count = cluster.parts
        groups = [bands[i::count] for i in range(min(count, len(bands)))]
        for found, searched in cluster.results(_on_worker, deadline, groups):
            lists = merged(lists, found)
            done += searched
        return lists, done

    def _empty(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        shape = len(self.terms), self.count
        return np.full(shape, -np.inf), np.full(shape, -1), np.full(len(self.ranks), -np.inf)

    def _search(self, band: slice, lists: tuple[np.ndarray, ...]) -> None:
        terms, width = self.terms, band.stop - band.start
        given = *terms.for_kernels, read_only(self.ranks)
        band_neighbors(*given, band.start, width, *lists)

    @progress.phase("neighbours")
    def _on_threads(self, bands: list[slice], deadline: float) -> tuple[Lists, list[slice]]:
        """Each thread improves lists of its own. Ties go by index, so their union is the same."""
        idle: queue.SimpleQueue[tuple[np.ndarray, ...]] = queue.SimpleQueue()
        done: list[slice] = []

        def search(band: slice) -> None:
            if band is not bands[0] and time.time() > deadline:
                return
            try:
                lists = idle.get_nowait()
            except queue.Empty:
                lists = self._empty()
            self._search(band, lists)
            idle.put(lists)
            done.append(band)

        threads.run(search, bands)
        result = self._empty()[:2]
        for lists in _drained(idle):
            result = merged(result, (lists[0], lists[1]))
        return result, done


def _drained(items: "queue.SimpleQueue[Any]") -> Iterator[Any]:
    while not items.empty():
        yield items.get()


def _on_worker(search: Search, deadline: float, bands: list[slice]) -> tuple[Lists, list[slice]]:
    lists, done = search._empty(), []
    for band in bands:
        if time.time() <= deadline:
            search._search(band, lists)
            done.append(band)
    return lists[:2], done


def merged(first: Lists, second: Lists) -> Lists:
    """The best of two lists with nothing in common."""
    scores, indices = np.hstack([first[0], second[0]]), np.hstack([first[1], second[1]])
    best = np.lexsort((indices, -scores))[:, : first[0].shape[1]]
    return np.take_along_axis(scores, best, axis=1), np.take_along_axis(indices, best, axis=1)


def with_constant_windows(
    lists: Lists, flat: np.ndarray, varied: np.ndarray, zone: int, length: int
) -> Lists:
    """The kernel leaves them out, since all their pairs tie. A distance d scores L − d²/2."""
    own, k = np.arange(len(flat))[:, None], lists[0].shape[1]
    for group, scores in (
        (flat, np.select([flat, varied], [length, length / 2], -np.inf)),
        (varied, np.where(flat, length / 2, -np.inf)),
    ):
        members = np.append(np.flatnonzero(group), -1)
        before, after = np.searchsorted(members[:-1], [own - zone, own + zone + 1])
        places = np.where(np.arange(k) < before, np.arange(k), np.arange(k) - before + after)
        found = np.where(scores[:, None] > 0, members[np.minimum(places, len(members) - 1)], -1)
        lists = merged(lists, (np.where(found >= 0, scores[:, None], -np.inf), found))
    return lists
