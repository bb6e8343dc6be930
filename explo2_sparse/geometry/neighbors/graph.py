"""Each point's nearest neighbours, kept up to date as points come and go."""

import math
from typing import NamedTuple

import numpy as np

from explo2_kernels import graph as kernels

from ..spaces.metrics import Metric
from ..spaces.space import Space
from .balls import BallTree
from .lists import find_neighbors

# A search is exact while it measures at most so many points for each neighbour. Following the
# graph would measure as many.
_EXACT_VISITS = 200


class Sighting(NamedTuple):
    """What a search measured."""

    slots: np.ndarray
    distances: np.ndarray
    nearest: np.ndarray
    """Places among them, nearest first."""


class Changes(NamedTuple):
    """Pairs that were joined (+1) or parted (−1). A pair is joined if either lists the other."""

    pairs: np.ndarray
    lengths: np.ndarray
    signs: np.ndarray

    @classmethod
    def of(cls, *logs: np.ndarray) -> "Changes":
        log = np.concatenate(logs)
        return cls(log[:, :2].astype(np.intp), log[:, 2], log[:, 3])


def grown(array: np.ndarray, size: int, filler: float) -> np.ndarray:
    return np.concatenate(
        [array, np.full((size - len(array), *array.shape[1:]), filler, array.dtype)]
    )


class GrowingGraph:
    """A point keeps its *slot*, and a free slot has no edges. Searches go through cells of about
    √n points, which serves low intrinsic dimensions exactly, and otherwise along the edges."""

    def __init__(
        self, points: np.ndarray, metric: Metric, count: int, rng: np.random.Generator
    ) -> None:
        """At least one point, and all distinct. They take the first slots."""
        self.points, self.metric, self.count, n = points, metric, count, len(points)
        found = find_neighbors(space := Space.of(points, metric), count, "auto", rng)
        lists, lengths = np.full((n, count), -1, np.int32), np.full((n, count), np.inf)
        lists[:, : found.indices.shape[1]] = found.indices
        lengths[:, : found.indices.shape[1]] = found.distances
        links, heads = np.empty((n * count, 2), np.intp), np.full(n, -1)
        self._edges = lists, lengths, lengths.max(axis=1), links, heads
        kernels.link(links, heads, 0, lists.ravel().astype(np.intp))
        self._marks, self._free = np.zeros(n, bool), list[int]()
        self._make_cells(space)

    def _make_cells(self, space: Space) -> None:
        tree, n = BallTree(space), len(space)
        number = 2 ** int(math.log2(max(n / self._cell_size, 1)))
        (members, spans, centres, radii), nodes = tree.arrays, slice(number - 1, 2 * number - 1)
        self._sizes, self._cell = np.diff(spans[nodes]).ravel(), np.empty(n, np.intp)
        self._cell[members] = np.repeat(np.arange(number), self._sizes)
        reach = np.maximum.reduceat(self._edges[2][members], spans[nodes, 0])
        links, heads = np.empty((n, 2), np.intp), np.full(number, -1)
        self._cells = self.points[centres[nodes]], radii[nodes].copy(), reach, links, heads
        kernels.link(links, heads, 0, self._cell)

    def __len__(self) -> int:
        return len(self.points) - len(self._free)

    @property
    def _cell_size(self) -> int:
        return max(32, math.isqrt(len(self)) // 3)

    @property
    def slots(self) -> np.ndarray:
        return np.flatnonzero(self._cell >= 0)

    @property
    def space(self) -> Space:
        """Of all slots, the free ones too."""
        return Space.of(self.points, self.metric)

    def lists(self, count: int) -> np.ndarray:
        """Each slot's nearest, padded with −1."""
        lists, lengths = self._edges[:2]
        return np.take_along_axis(lists, np.argsort(lengths, axis=1)[:, :count], axis=1)

    def reach(self) -> np.ndarray:
        """Each slot's distance to its last neighbour; ∞ if it has room for more."""
        return self._edges[2]

    def rows(self, slots: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Compressed rows of the symmetric matrix of lengths. Each begins with its diagonal."""
        return kernels.rows(self._edges, slots)

    def _to_cells(self, point: np.ndarray) -> np.ndarray:
        return Space.of(point[None], self.metric).distances(Space.of(self._cells[0], self.metric))[
            0
        ]

    def search(self, point: np.ndarray, count: int) -> Sighting:
        distances = self._to_cells(point)
        bounds, budget = distances * (1 - 1e-12) - self._cells[1], _EXACT_VISITS * self.count
        graph = self.points, self.metric.code, self._edges, self._cells
        wish = point[None].copy(), np.argsort(distances), bounds, count, max(budget, 2 * count)
        return Sighting(*kernels.search(*graph, *wish, self._marks))

    def add(self, point: np.ndarray, seen: Sighting) -> tuple[int, Changes]:
        """Its slot. `seen` is the search for it."""
        if not self._free:
            self._make_room()
        slot, near = self._free.pop(), seen.nearest[: self.count]
        self.points[slot], own = point, np.full(len(seen.slots), slot)
        out = kernels.offer(self._edges, own[near], seen.slots[near], seen.distances[near])
        back = kernels.offer(self._edges, seen.slots, own, seen.distances)
        self._join_cell(slot)
        return slot, Changes.of(out, back)

    def remove(self, slot: int) -> Changes:
        """Those that listed it take their neighbours' nearest neighbour instead."""
        logs, cell, reach = [kernels.isolate(self._edges, slot)], self._cell[slot], self.reach()
        kernels.unlink(*self._cells[3:], slot, cell)
        self._sizes[cell] -= 1
        self._cell[slot] = -1
        self._free.append(slot)
        bereft = logs[0][logs[0][:, 0] != slot, 0].astype(np.intp)
        graph = self.points, self.metric.code, self._edges[0]
        logs += [
            kernels.offer(self._edges, bereft, *kernels.next_nearest(*graph, bereft, self._marks))
        ]
        for i in bereft[np.isinf(reach[bereft]) & (len(self) > self.count)]:  # a cluster apart
            seen = self.search(self.points[i], self.count + 1)
            others, d = seen.slots[seen.nearest], seen.distances[seen.nearest]
            logs.append(kernels.offer(self._edges, np.full(len(d), i), others, d))
        np.maximum.at(self._cells[2], self._cell[bereft], reach[bereft])
        return Changes.of(*logs)

    def _join_cell(self, slot: int) -> None:
        """The nearest one, or an empty one if that is full."""
        distances = self._to_cells(self.points[slot])
        cell = int(np.argmin(distances))
        if self._sizes[cell] >= 2 * self._cell_size:
            cell = int(np.argmin(self._sizes))
            if self._sizes[cell]:
                cell, (centres, radii, reach, links, heads) = len(self._sizes), self._cells
                centres, radii, reach = (grown(x, cell + 1, 0) for x in (centres, radii, reach))
                self._cells = centres, radii, reach, links, grown(heads, cell + 1, -1)
                self._sizes = grown(self._sizes, cell + 1, 0)
        centres, radii, reach, links, heads = self._cells
        if self._sizes[cell]:
            radii[cell] = max(radii[cell], distances[cell])
        else:
            centres[cell], radii[cell], reach[cell] = self.points[slot], 0, 0
        reach[cell] = max(reach[cell], self.reach()[slot])
        self._sizes[cell] += 1
        self._cell[slot] = cell
        kernels.link(links, heads, slot, self._cell[slot : slot + 1])

    def _make_room(self) -> None:
        n, (lists, lengths, reach, links, heads) = len(self.points), self._edges
        size = n + n // 4 + 16
        lengths, reach = grown(lengths, size, np.inf), grown(reach, size, np.inf)
        links = grown(links, size * self.count, -1)
        self._edges = grown(lists, size, -1), lengths, reach, links, grown(heads, size, -1)
        centres, radii, reach, links, heads = self._cells
        self._cells = centres, radii, reach, grown(links, size, -1), heads
        self.points, self._marks = grown(self.points, size, 0), grown(self._marks, size, 0)
        self._cell, self._free = grown(self._cell, size, -1), list(range(size - 1, n - 1, -1))
