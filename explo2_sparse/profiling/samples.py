"""The points of a sweep, at each size."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from .. import checks, labels, memory
from ..errors import InputError
from ..geometry.spaces.inputs import PointSet, as_space, by_names
from ..geometry.spaces.matrices import is_network
from ..geometry.spaces.metrics import as_metric
from ..geometry.spaces.samples import Samples
from ..geometry.spaces.space import Space
from ..geometry.spaces.sparse import SparseSpace
from ..geometry.spaces.terms import Terms
from ..geometry.spaces.windows import WindowSpace
from .settings import each

# The plan for the target looks at up to so many of the user's points, or of generated ones.
_MOST_SEEN, _MOST_GENERATED = 200_000, 10_000


@dataclass(frozen=True, eq=False)
class _Stretch:
    """The windows of a part of a series, as `weighting` takes them."""

    space: WindowSpace

    def _space(self) -> Space:
        return self.space


@dataclass(frozen=True, eq=False)
class Sample:
    points: Any
    metric: str

    @cached_property
    def space(self) -> Space:
        return as_space(self.points, self.metric)

    @cached_property
    def spacing(self) -> float:
        """In the user's units, and 1 if all points coincide."""
        found = self.space.spacing(beyond=self.space.blur)
        return found * self.space.unit if found < np.inf else 1.0

    def copy(self) -> Any:
        """For a user's solver, which may write to it."""
        if isinstance(self.points, _Stretch):
            return self.points.space.coordinates() * self.space.unit
        return self.points.copy()


class Source:
    """Each of its samples holds the smaller ones. Those of a series are its first windows, so that
    they overlap as in the whole; other points are drawn at random."""

    def __init__(self, points: Any, metric: str, rng: np.random.Generator) -> None:
        kind, self.whole, self._metric = as_metric(metric), as_space(points, metric), metric
        if len(self.whole) < 2:
            raise InputError("profiling needs at least two points")
        if is_network(points):
            raise InputError("give the profiler a graph's sparse matrix, with metric='graph'")
        self._array, self._square = None, kind.is_matrix
        if not isinstance(points, PointSet):
            points = labels.as_square(points) if kind.is_matrix else by_names(points, kind)
            self._array = points.tocsr() if hasattr(points, "tocsr") else np.asarray(points)
        self._order = rng.permutation(len(self.whole))

    def sample(self, n: int) -> Sample:
        if self._array is None:
            return Sample(self._stretch(n), self._metric)
        chosen = self._order[:n]
        rows = self._array[chosen]
        return Sample(rows[:, chosen] if self._square else rows, self._metric)

    def nearest_to(self, n: int) -> Sample:
        return self.sample(max(2, min(n, len(self.whole), _MOST_SEEN)))

    def _stretch(self, n: int) -> _Stretch:
        whole = self.whole
        assert isinstance(whole, WindowSpace)
        length, series = whole.terms.length, whole.data[::3].T
        part = Samples.of(series[: n + length - 1])
        space = type(whole).over(Terms.of(part, length, normalize=not whole.terms.plain))
        return _Stretch(replace(space, unit=space.unit * whole.unit))

    @property
    def digest(self) -> str:
        """Of the points, and of the order in which they are drawn."""
        whole = self.whole
        arrays = [whole.data, np.array([*whole.data.shape, whole.unit, whole.metric.code])]
        if isinstance(whole, SparseSpace):
            arrays += [whole.graph.data, whole.graph.indices, whole.graph.indptr]
        hashed = hashlib.sha256()
        for array in arrays + [self._order] * (self._array is not None):
            hashed.update(np.ascontiguousarray(array).data)
        return hashed.hexdigest()[:20]


def gaussian_clouds(n: int, dimensions: Any, rng: np.random.Generator) -> dict[int, Any]:
    widths = each(dimensions, partial(checks.integer, "each dimension", least=1))
    memory.require(8 * n * sum(widths), "the generated points", "lower the sizes")
    return {width: rng.normal(size=(n, width)) for width in widths}


def sources_and_sizes(
    points: Any, metric: str, sizes: Any, dimensions: Any, target: int, rng: np.random.Generator
) -> tuple[dict[int, Source], list[int]]:
    """By dimension. Sizes past those of the points all shrink in proportion."""
    counts = sorted(each(sizes, partial(checks.integer, "each size", least=2)))
    if points is None:
        clouds = gaussian_clouds(max(counts[-1], min(target, _MOST_GENERATED)), dimensions, rng)
        return {width: Source(x, metric, rng) for width, x in clouds.items()}, counts
    source = Source(points, metric, rng)
    if counts[-1] > len(source.whole):
        counts = sorted({max(2, n * len(source.whole) // counts[-1]) for n in counts})
    return {source.whole.dimension: source}, counts
