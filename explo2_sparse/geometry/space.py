"""A finite set of points with its distances."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from explo2_kernels import distance as kernels

from .. import threads


@dataclass(frozen=True)
class Metric:
    name: str
    code: int
    """What the kernels call it."""
    definite: bool
    """Whether Z is positive definite for all distinct points and t > 0."""
    strict: bool
    """Whether the reduced matrix K stays definite as t → 0. On a cityblock grid it does not."""
    minkowski: float | None
    """The power, if a k-d tree can search it."""


EUCLIDEAN = Metric("euclidean", kernels.EUCLIDEAN, definite=True, strict=True, minkowski=2)
CITYBLOCK = Metric("cityblock", kernels.CITYBLOCK, definite=True, strict=False, minkowski=1)
PRECOMPUTED = Metric(
    "precomputed", kernels.PRECOMPUTED, definite=False, strict=False, minkowski=None
)

METRICS = {
    "euclidean": EUCLIDEAN,
    "cityblock": CITYBLOCK,
    "manhattan": CITYBLOCK,
    "precomputed": PRECOMPUTED,
}


def read_only(array: np.ndarray) -> np.ndarray:
    """A contiguous view that cannot be written, so that each kernel is compiled only once."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


@dataclass(frozen=True, eq=False)
class Space:
    """Some rows of `data`, which holds coordinates or, for PRECOMPUTED, distances."""

    data: np.ndarray
    rows: np.ndarray
    metric: Metric
    symmetric: bool = True
    finite: bool = True
    """Whether no distance is ∞."""
    unit: float = 1.0
    """The user's length of one unit of `data`."""

    @classmethod
    def of(cls, points: np.ndarray, metric: Metric = EUCLIDEAN) -> Self:
        """All the rows of an array that needs no checking."""
        return cls(read_only(points), np.arange(len(points)), metric)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def dimension(self) -> int:
        return 0 if self.metric is PRECOMPUTED else self.data.shape[1]

    @property
    def pair_work(self) -> int:
        """About how many floating-point operations one similarity takes."""
        return 2 * self.dimension + 40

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

    def distances_from(self, position: int) -> np.ndarray:
        return self.take(slice(position, position + 1)).distances(self)[0]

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
        """At most `count` positions, spread by the golden ratio so that no period hides."""
        if len(self) <= count:
            return np.arange(len(self))
        spread = (np.arange(count) * 0.6180339887498949 % 1 * len(self)).astype(np.intp)
        return np.array(sorted(set(spread.tolist())))

    @cached_property
    def centre(self) -> int:
        """The position of a point in the midst of the others."""
        positions = self.sample(128)
        few = self.take(positions)
        return int(positions[np.argmin(few.distances(few).sum(axis=1))])
