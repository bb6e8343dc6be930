"""A finite set of points with its distances."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from explo2_kernels import distance as kernels
from explo2_kernels.duplicates import project

from ... import threads
from .metrics import EUCLIDEAN, Metric


def read_only(array: np.ndarray) -> np.ndarray:
    """A contiguous view that cannot be written, so that each kernel is compiled only once."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


def spread(n: int, count: int) -> np.ndarray:
    """At most `count` of n positions, spread by the golden ratio so that no period hides."""
    if n <= count:
        return np.arange(n)
    places = (np.arange(count) * 0.6180339887498949 % 1 * n).astype(np.intp)
    return np.array(sorted(set(places.tolist())))


def spacing_sample(n: int, count: int = 200) -> np.ndarray:
    """The positions whose neighbours give the spacing of n points."""
    return spread(n, min(count, max(16, 2**28 // max(n, 1))))


def finite_median(gaps: np.ndarray) -> float:
    return float(np.median(finite)) if (finite := gaps[gaps < np.inf]).size else np.inf


def default_scale(spacing: float, unit: float) -> float:
    """The user's t where none is given: 0.3 over the median distance to the nearest point."""
    return 0.3 / (spacing * unit) if spacing < np.inf else 1.0


@dataclass(frozen=True, eq=False)
class Space:
    """Some rows of `data`, which holds coordinates or what else the metric's code calls for."""

    data: np.ndarray
    rows: np.ndarray
    metric: Metric
    symmetric: bool = True
    finite: bool = True
    """Whether no distance is ∞."""
    unit: float = 1.0
    """The user's length of one unit of `data`."""
    rounding: float = 0.0
    """Copies of a point may differ by this share of its size, as their type has few digits."""
    sparse: ClassVar[bool] = False
    by_diagonals: ClassVar[bool] = False
    """Whether its products and its search cost O(1) a pair, whatever the dimension."""

    @classmethod
    def of(cls, points: np.ndarray, metric: Metric = EUCLIDEAN) -> Self:
        """All the rows of an array that needs no checking."""
        return cls(read_only(points), np.arange(len(points)), metric)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def dimension(self) -> int:
        return 0 if self.metric.is_matrix else self.data.shape[1]

    @property
    def pair_work(self) -> int:
        """About how many floating-point operations one similarity takes."""
        tiled = self.metric.code in (kernels.EUCLIDEAN, kernels.CITYBLOCK)
        if self.metric.code == kernels.HAVERSINE:
            return 95
        return (2 if tiled or self.by_diagonals else 20) * self.dimension + 40

    def take(self, positions: np.ndarray | slice) -> Self:
        return replace(self, rows=np.ascontiguousarray(self.rows[positions]))

    def transposed(self) -> Self:
        return self if self.symmetric else replace(self, data=read_only(self.data.T))

    def symmetrized(self) -> Self:
        if self.symmetric:
            return self
        return replace(self, data=read_only((self.data + self.data.T) / 2), symmetric=True)

    def panels(self, count: int) -> list[slice]:
        """Slices of range(count), each as wide as a tile should be."""
        return threads.slices(count, kernels.panel_width(self.dimension))

    def distances(self, other: "Space") -> np.ndarray:
        """The matrix of distances from these points to the other's."""
        if len(self) == 1:  # too few rows to repay packing
            return self.listed_distances(other, np.arange(len(other))[None, :])
        if len(other) == 1 and self.symmetric and len(self):
            return other.distances(self).reshape(-1, 1)
        out = np.empty((len(self), len(other)))

        def fill(part: slice) -> None:
            columns, code = other.rows[part], self.metric.code
            kernels.tile(self.data, self.rows, other.data, columns, code, out, part.start)

        threads.run(fill, self.panels(len(other)))
        return out

    def own_distances(self) -> np.ndarray:
        """`distances(self)`, in half the work where they are symmetric."""
        if not self.symmetric or self.metric.is_matrix:
            return self.distances(self)
        out = np.empty((len(self), len(self)))

        def fill(part: slice) -> None:
            rows, code = (self.rows[: part.stop], self.rows[part]), self.metric.code
            kernels.tile(self.data, rows[0], self.data, rows[1], code, out, part.start)
            for above in threads.slices(part.start, 128):  # blocks that stay in cache
                out[part, above] = out[above, part].T

        narrow = threads.slices(len(self), 128)  # a diagonal tile is computed in full
        threads.run(fill, (narrow if len(self) <= 1024 else self.panels(len(self)))[::-1])
        return out

    def distances_from(self, position: int) -> np.ndarray:
        return self.take(slice(position, position + 1)).distances(self)[0]

    def sampled_rows(self, count: int) -> Iterator[np.ndarray]:
        """The distances from each of a sample. A few at a time share the reading of the points."""
        few, step = self.take(self.sample(count)), max(1, min(8, 2**23 // len(self)))
        for part in threads.slices(len(few), step):
            yield from few.take(part).distances(self)

    def listed_distances(self, other: "Space", lists: np.ndarray) -> np.ndarray:
        """Distances from each point to the other's points in its list; ∞ for an entry of −1."""
        out = np.empty(lists.shape)

        def fill(part: slice) -> None:
            targets = np.where(lists[part] >= 0, other.rows[lists[part]], -1)
            kernels.listed_distances(
                self.data, self.rows[part], other.data, targets, self.metric.code, out[part]
            )

        threads.run(fill, threads.split(len(self), 4 * lists.shape[1] * self.pair_work))
        return out

    def nearest(self, count: int, *, earlier: bool, exact: bool = True) -> np.ndarray | None:
        """All points' neighbours, if the space has a search of its own that beats tiles."""
        return None

    def heights(self) -> np.ndarray:
        """Numbers that differ between two points by no more than their distance."""
        direction = np.sin(np.arange(1.0, self.dimension + 1) ** 2)  # unrelated to any lattice
        direction /= np.linalg.norm(direction, 2 if self.metric.code <= 2 else 1)
        heights, origin = np.empty(len(self)), self.rows[self.centre]
        threads.run(
            lambda part: project(self.data, self.rows[part], origin, direction, heights[part]),
            threads.split(len(self), self.pair_work),
        )
        return heights

    def distance_gradients(self, other: "Space", coefficients: np.ndarray) -> np.ndarray:
        """For each point x_i, Σ_j coefficients[i, j]·∇d(x_i, other_j), taking 0 at a kink."""
        out, c = np.zeros((len(self), self.dimension)), np.ascontiguousarray(coefficients)

        def fill(part: slice) -> None:
            kernels.distance_gradients(
                self.data,
                self.rows[part],
                other.data,
                other.rows,
                self.metric.code,
                c[part],
                out[part],
            )

        threads.run(fill, threads.split(len(self), 8 * len(other) * self.pair_work))
        return out

    def sample(self, count: int) -> np.ndarray:
        return spread(len(self), count)

    def sizes(self) -> np.ndarray:
        """The length of each point's coordinates, by a norm that is near the metric's."""
        order = self.metric.code if self.metric.code in (1, np.inf) else 2
        parts = threads.slices(len(self), max(1, 2**18 // self.dimension))
        blocks = (self.data[self.rows[part]].astype(float) for part in parts)
        return np.concatenate([np.linalg.norm(block, order, axis=1) for block in blocks])

    def spacing(self, count: int = 200, beyond: float = 0.0) -> float:
        """The median distance to the nearest point further than `beyond`, from at most `count`
        points; ∞ if there is none."""
        few = self.take(spacing_sample(len(self), count))
        return finite_median(few.gaps_to(self, beyond))

    def gaps_to(self, other: "Space", beyond: float) -> np.ndarray:
        """Each point's distance to the nearest of the other's that is further than `beyond`."""
        gaps = np.full(len(self), np.inf)
        for part in threads.slices(len(other), 1 + 2**22 // max(len(self), 1)):  # each packed once
            d = self.distances(other.take(part))
            gaps = np.minimum(gaps, d.min(axis=1, where=d > beyond, initial=np.inf))
        return gaps

    @property
    def blur(self) -> float:
        """How far apart rounding may put two copies of a typical point."""
        if not self.rounding or self.metric.is_matrix or not len(self):
            return 0.0
        return self.rounding * float(np.median(self.take(self.sample(200)).sizes()))

    def written_out(self) -> "Space":
        """The same points, in doubles of their own, one a row. For a few of them only."""
        data = read_only(self.data[self.rows].astype(float, copy=False))
        return replace(self, data=data, rows=np.arange(len(self)))

    @cached_property
    def centre(self) -> int:
        """The position of a point in the midst of the others."""
        positions = self.sample(128)
        few = self.take(positions)
        return int(positions[np.argmin(few.distances(few).sum(axis=1))])
