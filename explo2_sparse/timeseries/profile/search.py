"""The nearest neighbours of all windows, by bands of diagonals."""

import math
import queue
import time
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from explo2_kernels import profile as kernels
from explo2_kernels.diagonals import FACTOR, ROWS, SQUARE

from ... import memory, progress, threads
from ...cluster import Cluster
from ...geometry.spaces.space import read_only
from ...geometry.spaces.terms import BAND, Terms
from ...typing import DaskClient


class Lists(NamedTuple):
    """Each window's neighbours so far. A short list ends in ∞ and −1."""

    squares: np.ndarray
    """Rising. They have lost digits where windows are close."""
    indices: np.ndarray
    ceilings: np.ndarray
    """The last of each row's squares, padded with −∞ like the terms."""

    def merge(self, squares: np.ndarray, indices: np.ndarray) -> None:
        kernels.merge(tuple(self), read_only(squares), read_only(indices))

    def copy(self) -> "Lists":
        return Lists(*(array.copy() for array in self))


@dataclass(frozen=True)
class Search:
    """Of a series's windows among themselves, or among those of the series that is joined to it."""

    terms: Terms
    """Whose `whole` are the windows that take part."""
    count: int
    zone: int
    """Windows that start this near each other are no neighbours."""
    flat: np.ndarray
    """Constant windows that the kernels leave out, since all their pairs tie."""
    ranks: np.ndarray
    """No window takes a neighbour of higher rank, in `run`."""

    @classmethod
    def among(
        cls,
        terms: Terms,
        present: np.ndarray,
        count: int,
        zone: int = 0,
        ranks: np.ndarray | None = None,
    ) -> Self:
        size = 16 * terms.own * count * (threads.thread_count() + 4)
        memory.require(size, f"{count:,} neighbours of each window", "ask for fewer")
        flat = present & terms.constant & (not terms.plain and ranks is None)
        array, padded = terms.array.copy(), np.zeros(terms.array.shape[1], np.intp)
        array[FACTOR, : len(terms)][flat | ~present] = array[FACTOR, len(terms) :] = np.nan
        if ranks is not None:
            padded[: len(ranks)] = ranks
            # At most one of such distinct windows is constant. It may seem too far away.
            if len(array) == ROWS and not terms.plain:
                array[SQUARE] = terms.length
        return cls(replace(terms, array=array, whole=present & ~flat), count, zone, flat, padded)

    @property
    def allowed(self) -> tuple[int, int, int]:
        """Neighbours start from the first of these, before the second, and outside the zone."""
        return self.terms.joint, len(self.terms), self.zone

    def bands(self, width: int = BAND) -> list[slice]:
        terms = self.terms
        return terms.bands(terms.joint - terms.own + 1 if terms.joint else self.zone + 1, width)

    def pairs(self, band: slice) -> int:
        terms, diagonals = self.terms, np.arange(band.start, band.stop)
        stops = np.minimum(len(terms) - diagonals, terms.own)
        return int((stops - (terms.joint - diagonals).clip(0)).clip(0).sum())

    def empty(self) -> Lists:
        shape, ceilings = (self.terms.own, self.count), np.full(len(self.ranks), -np.inf)
        ceilings[: shape[0]] = np.inf
        return Lists(np.full(shape, np.inf), np.full(shape, -1), ceilings)

    def run(
        self, bands: list[slice], deadline: float = math.inf, client: DaskClient | None = None
    ) -> tuple[Lists, list[slice]]:
        """The lists, and the bands that were searched before the deadline on `time.time`."""
        if client is None:
            return self._on_threads(bands, deadline)
        cluster, lists, done = Cluster(client, self), self.empty(), []
        count = cluster.parts
        groups = [bands[i::count] for i in range(min(count, len(bands)))]
        for found, searched in cluster.results(_on_worker, deadline, groups):
            lists.merge(*found)
            done += searched
        return lists, done

    def _search(self, band: slice, lists: Lists) -> None:
        terms = self.terms
        given = *terms.for_kernels, read_only(self.ranks), self.allowed[:2]
        width = band.stop - band.start
        kernels.band_neighbors(*given, band.start, width, not terms.joint, tuple(lists))

    @progress.phase("neighbours")
    def _on_threads(self, bands: list[slice], deadline: float) -> tuple[Lists, list[slice]]:
        """Each thread improves lists of its own. Ties go by index, so their union is the same."""
        idle: queue.SimpleQueue[Lists] = queue.SimpleQueue()
        idle.put(self.empty())
        done: list[slice] = []

        def search(band: slice) -> None:
            if band is not bands[0] and time.time() > deadline:
                return
            try:
                lists = idle.get_nowait()
            except queue.Empty:
                lists = self.empty()
            self._search(band, lists)
            idle.put(lists)
            done.append(band)

        threads.run(search, bands)
        result = idle.get()
        while not idle.empty():
            result.merge(*idle.get()[:2])
        return result, done

    def with_flat(self, lists: Lists) -> Lists:
        """A constant window is at d² = L from another, for each channel in which that varies."""
        if not self.flat.any():
            return lists
        terms, lists, place = self.terms, lists.copy(), np.arange(self.count)
        norms = terms.array[SQUARE::ROWS, : len(terms)].sum(axis=0)
        present, own = terms.whole | self.flat, np.arange(terms.own)[:, None]
        for norm in np.unique(norms[present]):
            members = terms.joint + np.flatnonzero((present & (norms == norm))[terms.joint :])
            before, after = np.searchsorted(members, [own - self.zone, own + self.zone + 1])
            places = np.where(place < before, place, place - before + after)
            found = np.append(members, -1)[np.minimum(places, len(members))]
            found[~(self.flat if norm else present)[: terms.own]] = -1
            lists.merge(np.broadcast_to(norms[own] + norm, found.shape), found)
        return lists


def _on_worker(
    search: Search, deadline: float, bands: list[slice]
) -> tuple[tuple[np.ndarray, ...], list[slice]]:
    lists, done = search.empty(), []
    for band in bands:
        if time.time() <= deadline:
            search._search(band, lists)
            done.append(band)
    return lists[:2], done
