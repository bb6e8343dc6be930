"""A set whose weighting is kept up to date as points come and go."""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import checks, memory, threads
from ..errors import SingularMatrixError
from ..geometry.duplicates import find_copies, merging_radius
from ..geometry.inputs import PointSet, as_points, as_space, working_scale
from ..geometry.space import Space
from ..linalg.dense_updates import DenseSystem
from ..linalg.reduced import norm
from ..linalg.sparse_updates import SparseSystem
from ..linalg.updates import ChangingSystem, Interpolant, Picker
from .layout import Layout
from .plan import plan
from .problem import Goal, Problem


class GrowingSet:
    """A list of points with its weighting, and the gain in magnitude that new points would bring.

    Parameters
    ----------
    points
        One point a row; there may be none. They are copied.
    t
        The scale. At 0 the magnitude is 1 whatever is added, so gains are the limit of gain/t.
    metric
        "euclidean" or "cityblock".
    solver
        "dense" keeps a Cholesky factor: O(n²) memory, and O(n²) time for a change or a candidate.
        "sparse" keeps the neighbour factor in O(n) memory, and solves with the true Z by
        warm-started CG when a result is asked for. "auto" chooses by the starting size.
    rtol, n_neighbors, rng
        For the sparse solver, as in `weighting`.

    Examples
    --------
    >>> s = GrowingSet([[0.0], [1.0]], t=1.0)
    >>> s.gain([[0.5], [3.0]]).round(3).tolist()
    [0.028, 0.762]
    >>> s.add([3.0])
    >>> round(s.magnitude, 4)
    2.2237
    """

    def __init__(
        self,
        points: Any,
        t: float,
        *,
        metric: str = "euclidean",
        solver: str = "auto",
        rtol: float = 1e-8,
        n_neighbors: int = 30,
        rng: Any = None,
    ) -> None:
        if metric not in ("euclidean", "cityblock", "manhattan") or isinstance(points, PointSet):
            raise ValueError("new points need coordinates; use metric='euclidean' or 'cityblock'")
        space = as_space(points, metric)
        self._given_t = checks.nonnegative("t", t)
        self._metric, self._unit = space.metric, space.unit
        self._t = working_scale(self._given_t, space.unit)
        self._rtol = checks.nonnegative("rtol", rtol)
        self._n_neighbors = checks.integer("n_neighbors", n_neighbors, 1)
        self._rng = np.random.default_rng(0 if rng is None else rng)
        self._dimension = space.dimension if len(space) or np.ndim(points) == 2 else None

        copies = find_copies(space, self._t)
        if checks.choice("solver", solver, ["auto", "dense", "sparse"]) == "auto":
            layout = Layout(space, copies, self._n_neighbors, "auto", self._rng)
            chosen = plan(Problem(layout, self._t, Goal(self._rtol), changing=True))
            solver = "dense" if chosen.method == "dense" else "sparse"
        self._solver = solver
        # Each point of the list has the label of the distinct point that stands for it.
        self._labels, self._next_label = copies.groups, len(copies.originals)
        self._core: ChangingSystem | None = None
        if len(space):
            distinct, labels = space.take(copies.originals), np.arange(self._next_label)
            labels[[0, distinct.centre]] = distinct.centre, 0
            self._start(distinct.data[distinct.rows[labels]].astype(float, copy=False), labels)

    def _start(self, points: np.ndarray, labels: np.ndarray) -> None:
        settings = points, labels, self._metric, self._t
        if self._solver == "sparse":
            self._core = SparseSystem(*settings, self._n_neighbors, self._rtol, self._rng)
            return
        what = f"a dense set of {len(points):,} points"
        memory.require(8 * len(points) ** 2, what, "use solver='sparse'")
        try:
            self._core = DenseSystem(*settings)
        except np.linalg.LinAlgError:
            raise self._singular() from None

    def __len__(self) -> int:
        return len(self._labels)

    def __repr__(self) -> str:
        return f"<GrowingSet of {len(self)} points, t={self.t:g}, solver={self.solver!r}>"

    @property
    def t(self) -> float:
        return self._given_t

    @property
    def solver(self) -> str:
        return self._solver

    @property
    def points(self) -> np.ndarray:
        """A copy of the points, in list order."""
        if self._core is None:
            return np.empty((0, self._dimension or 0))
        space = self._core.space
        return space.data[space.rows[self._positions(self._core)]] * self._unit

    @property
    def weights(self) -> np.ndarray:
        """In list order. Copies of a point share its weight equally."""
        if self._core is None:
            return np.empty(0)
        positions = self._positions(self._core)
        weights = self._core.system.weights(self._core.unknowns())
        return (weights / np.bincount(positions))[positions]

    @property
    def magnitude(self) -> float:
        return 0.0 if self._core is None else self._core.system.magnitude(self._core.unknowns())

    @property
    def residual(self) -> float:
        """As `Weighting.scaled_residual`, measured afresh by a pass over the true Z."""
        if self._core is None or len(self._core) == 1:
            return 0.0
        system = self._core.system
        return float(norm(system.g - system.product(self._core.unknowns())) / norm(system.g))

    def gain(self, candidates: Any, *, exact: bool = True) -> np.ndarray:
        """The growth in magnitude if each candidate alone were added.

        With `exact=False` the sparse solver skips its CG solve for each candidate, and returns
        lower bounds from the candidates' neighbours.
        """
        space = self._candidates(candidates)
        if self._core is None:
            return np.full(len(space), 1.0 if self.t else math.inf)
        gains = np.empty(len(space))
        for part in self._blocks(len(space)):
            gains[part] = self._core.pool(space.take(part), exact=exact).gains()
        return gains * self._gain_unit

    def gain_gradient(self, candidates: Any) -> np.ndarray:
        """The gradient of `gain` at each candidate, one a row. It is 0 at a point of the set."""
        space, core = self._candidates(candidates), self._core
        gradients = np.zeros(space.data.shape)
        if core is not None:
            for part in self._blocks(len(space)):
                gradients[part] = core.gain_gradients(space.take(part))
        return gradients * (self._gain_unit / self._unit)

    def _interpolant(self, values: np.ndarray) -> Interpolant:
        """Through a value for each point of the list; copies get their mean. For the optimizer."""
        assert self._core is not None
        assert self._unit == 1
        positions = self._positions(self._core)
        return self._core.interpolant(np.bincount(positions, values) / np.bincount(positions))

    def select(
        self,
        candidates: Any,
        count: int,
        *,
        exact: bool = True,
        choose: Callable[[np.ndarray], Any] = np.argmax,
    ) -> np.ndarray:
        """Indices of `count` candidates, each of greatest gain once those before it are added.

        The set is left as it is. `exact` is as in `gain`. For another rule than the greatest
        gain, `choose` gets the current gains, with −∞ for those taken, and returns an index.
        """
        space, count = self._candidates(candidates), checks.integer("count", count, 0)
        if count > len(space):
            raise ValueError(f"cannot select {count} of {len(space)} candidates; lower the count")
        if self._core is None:
            raise ValueError("all gains are equal in an empty set; add a first point")
        size = 8 * len(space) * (3 * len(self) + count)
        memory.require(size, f"selecting among {len(space):,} candidates", "pass fewer")
        picker = Picker(self._core.pool(space, exact=exact), count)
        for _ in range(count):
            picker.take(int(choose(picker.gains())))
        return np.array(picker.picks, np.intp)

    def add(self, point: Any) -> None:
        """Append a point to the list."""
        space = self._candidates(checks.real_array("point", point).reshape(1, -1), "point")
        core, label = self._core, self._next_label
        if core is None:
            self._start(space.data.copy(), np.array([label]))
            self._dimension = space.dimension
        else:
            distances = space.distances(core.space)[0]
            nearest = int(np.argmin(distances))
            radius = merging_radius(distances[0], self._t)
            if distances[nearest] <= radius:
                label = core.labels[nearest]
            elif not core.extend(space.data, np.array([label]), distances[:, None]):
                if distances[nearest] > 1e3 * radius:
                    raise self._singular()
                label = core.labels[nearest]
        self._labels = np.append(self._labels, label)
        self._next_label += 1

    def extend(self, points: Any) -> None:
        """Append several points to the list. It is faster than adding them one by one."""
        space = self._candidates(points, "points")
        for part in threads.slices(len(space), 256):
            if not self._add_distinct(Space.of(space.data[part], self._metric)):
                for point in space.data[part]:
                    self.add(point * self._unit)

    def _add_distinct(self, new: Space) -> bool:
        """Add the points together, unless there is a copy among them."""
        if (core := self._core) is None:
            return False
        distances, own = core.space.distances(new), new.distances(new)
        np.fill_diagonal(own, np.inf)
        nearest = np.minimum(distances.min(axis=0), own.min(axis=0))
        labels = self._next_label + new.rows
        if (nearest <= merging_radius(distances[0], self._t)).any():
            return False
        if not core.extend(new.data, labels, distances):
            return False
        self._labels, self._next_label = np.append(self._labels, labels), labels[-1] + 1
        return True

    def remove(self, index: int) -> None:
        """Delete the point at `index` of the list. Later points move up by one."""
        if self._core is None or not -len(self) <= operator.index(index) < len(self):
            raise _NoSuchPoint(f"index {index} is out of range for a set of {len(self)} points")
        label, self._labels = self._labels[index], np.delete(self._labels, index)
        if not len(self._labels):
            self._core = None
        elif label not in self._labels:
            self._core.remove(int(np.argmax(self._core.labels == label)))

    @property
    def _gain_unit(self) -> float:
        if not self.t:
            return self._unit
        return self._t or self.t * self._unit

    def _positions(self, core: ChangingSystem) -> np.ndarray:
        order = np.argsort(core.labels)
        return order[np.searchsorted(core.labels, self._labels, sorter=order)]

    def _blocks(self, count: int) -> list[slice]:
        return threads.slices(count, max(32, 2**21 // len(self)))

    def _candidates(self, candidates: Any, name: str = "candidates") -> Space:
        array = checks.real_array(name, candidates)
        if array.ndim < 2 and self._dimension != 1:
            array = array.reshape(1, -1) if array.size else np.empty((0, self._dimension or 1))
        points = as_points(name, np.atleast_1d(array)).astype(float, copy=False)
        if self._dimension not in (None, points.shape[1]):
            raise ValueError(
                f"{name} must have {self._dimension} coordinates, as the set's points do, "
                f"not {points.shape[1]}"
            )
        return Space.of(points if self._unit == 1 else points / self._unit, self._metric)

    def _singular(self) -> SingularMatrixError:
        return SingularMatrixError(
            f"these points make the similarity matrix singular to working precision at "
            f"t={self.t:g}; use a larger t, or solver='sparse'"
        )


class _NoSuchPoint(IndexError, ValueError):
    """An IndexError as from a list, and a ValueError as for all bad input."""
