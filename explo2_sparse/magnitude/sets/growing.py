"""A set whose weighting is kept up to date as points come and go."""

import math
import operator
import threading
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any, Concatenate, ParamSpec, SupportsInt, TypeVar

import numpy as np

from ... import checks, memory, threads
from ...errors import InputError, SingularMatrixError, TooLargeError
from ...geometry.spaces.duplicates import Copies, find_copies
from ...geometry.spaces.encoding import Encoding
from ...geometry.spaces.inputs import refuse_distances, working_scale
from ...geometry.spaces.metrics import (
    CITYBLOCK,
    COSINE,
    DEFAULT_METRIC,
    EUCLIDEAN,
    across_directions,
)
from ...geometry.spaces.space import Space
from ...linalg.updates.base import ChangingSet, ChangingSystem, Interpolant, Picker
from ...typing import Array, Seed, SparseMatrix
from ..layout import Layout
from ..solve.estimates import Errors
from ..solve.plan import plan
from ..solve.problem import DEFAULT_RTOL, Goal, Problem, Unnamed
from .changing import estimated_errors, solved, true_residual

P = ParamSpec("P")
T = TypeVar("T")

# A long integer may be rounded by this much, in units of 1/t.
_BLUR = 1e-6
# Fewer points than this can have the pattern of a matrix of distances by chance.
_TELLING = 16
_TOGETHER = 256
_DEFAULT_RTOL = Unnamed(DEFAULT_RTOL)


def _in_turn(method: Callable[Concatenate[Any, P], T]) -> Callable[Concatenate[Any, P], T]:
    """One thread at a time, since reading uses the solver's scratch space too. If a change was cut
    short, the solver is first built again from the list of points."""

    @wraps(method)
    def guarded(self: "GrowingSet", /, *arguments: P.args, **options: P.kwargs) -> T:
        with self._lock:
            try:
                if self._torn:
                    self._rebuild()
                return method(self, *arguments, **options)
            except SystemError as error:  # what Numba makes of Ctrl-C as a kernel returns arrays
                cause: BaseException = error
                while cause.__cause__:
                    cause = cause.__cause__
                raise cause if isinstance(cause, KeyboardInterrupt) else error from None

    return guarded


class GrowingSet:
    """A list of points with its weighting, and the gain in magnitude that new points would bring.

    Threads may share it, and take turns. A change that fails or is interrupted is whole or absent.

    Parameters
    ----------
    points
        One point a row; there may be none. They are copied. Where they have column names, later
        frames and rows are paired with them by name.
    t
        The scale. At 0 the magnitude is 1 whatever is added, so gains are the limit of gain/t.
    metric
        "euclidean", "cityblock", "cosine", "correlation", "haversine", "hamming" or "jaccard".
    solver
        "dense" keeps a Cholesky factor: O(n²) memory, and O(n²) time for a change or a candidate.
        "sparse" takes O(n) memory, and solves as the "iterative" method of `weighting` does when a
        result is asked for, from the last weights. "auto" takes one of these by the starting size,
        and leaves the sparse solver all the choices that `weighting` has.
        "threshold" keeps only the similarities between neighbours, so that a change or a
        candidate costs about the same at any size. It suits large scales, and warns at small ones.
    rtol, n_neighbors, rng
        For the last two solvers, as in `weighting`.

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
        points: Array | SparseMatrix,
        t: float,
        *,
        metric: str = DEFAULT_METRIC,
        solver: str = "auto",
        rtol: float = _DEFAULT_RTOL,
        n_neighbors: int = 30,
        rng: Seed = None,
    ) -> None:
        encoding, rows, space = Encoding.of(points, metric)
        if metric is DEFAULT_METRIC and len(space) >= _TELLING and not hasattr(points, "tocsr"):
            refuse_distances(rows)
        self._given_t = checks.nonnegative("t", t)
        self._encoding = replace(encoding, blur=_BLUR / self.t if self.t else math.inf)
        self._rtol = rtol if isinstance(rtol, Unnamed) else checks.nonnegative("rtol", rtol)
        self._n_neighbors = checks.integer("n_neighbors", n_neighbors, 1)
        self._rng = checks.seeded(rng)

        copies = find_copies(space, self._t)
        checks.choice("solver", solver, ["auto", "dense", "sparse", "threshold"])
        self._method = "auto" if solver == "auto" else "iterative"  # "sparse" promises O(n) memory
        if solver == "auto":
            layout = Layout(space, copies, self._n_neighbors, "auto", self._rng)
            chosen = plan(Problem(layout, self._t, Goal(self._rtol), changing=True))
            solver = "dense" if chosen.method == "dense" else "sparse"
        if solver == "threshold" and not self._t:
            raise InputError(
                "t=0 is too small for solver='threshold', since no similarity is negligible; "
                "raise t, or use solver='sparse'"
            )
        self._solver = solver
        self._core: ChangingSet | None = None
        # Each point of the list has the label of the distinct point that stands for it.
        self._labels: list[int] = []
        self._copies = Counter[int]()
        self._errors: Errors | None = None
        if len(space):
            self._start(space, copies)
        # The list is the set. The solver follows it, and is `_torn` while the two may differ.
        self._list = list(encoding.kept(rows))
        self._lock, self._torn = threading.RLock(), False

    @_in_turn
    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_lock": None, "_list": np.array(self._list)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.RLock(), _list=list(state["_list"]))

    def _start(self, space: Space, copies: Copies) -> None:
        settings = self._method, self._t, self._n_neighbors, self._rtol, self._rng
        try:
            self._core = solved(space.take(copies.originals), self._solver, *settings)
        except np.linalg.LinAlgError:
            raise self._singular() from None
        self._labels, self._copies = [], Counter()
        self._append(copies.groups.tolist())

    def _rebuild(self) -> None:
        self._core, self._labels, self._copies = None, [], Counter()
        if self._list:
            space = self._encoding.restored(np.array(self._list))
            self._start(space, find_copies(space, self._t))
        self._torn = False

    def _append(self, labels: list[int]) -> None:
        self._labels += labels
        self._copies.update(labels)
        self._errors = None

    def __len__(self) -> int:
        return len(self._list)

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
        """A copy of the points, in list order. Sets come as rows of booleans."""
        if not (kept := self._list.copy()):
            return np.empty((0, self._encoding.width or 0))
        return self._encoding.decoded(np.array(kept))

    @property
    @_in_turn
    def weights(self) -> np.ndarray:
        """In list order. Copies of a point share its weight equally."""
        if self._core is None:
            return np.empty(0)
        positions = self._positions(self._core)
        return (self._core.weights() / np.bincount(positions))[positions]

    @property
    @_in_turn
    def magnitude(self) -> float:
        return 0.0 if self._core is None else self._core.magnitude()

    @property
    @_in_turn
    def residual(self) -> float:
        """As `Weighting.scaled_residual`, measured afresh by a pass over the true Z."""
        return 0.0 if self._core is None or len(self._copies) == 1 else true_residual(self._core)

    @property
    def weights_error(self) -> float:
        """As `Weighting.weights_error`. It is estimated on demand, in a pass or about a second."""
        return self._estimated().weights

    @property
    def magnitude_error(self) -> float:
        """As `Weighting.magnitude_error`, from the same estimate."""
        return self._estimated().magnitude

    @_in_turn
    def _estimated(self) -> Errors:
        if (core := self._core) is None or len(self._copies) == 1:
            return Errors(0.0, 0.0)
        self._errors = self._errors or estimated_errors(core)
        return self._errors

    @_in_turn
    def gain(self, candidates: float | Array | SparseMatrix, *, exact: bool = True) -> np.ndarray:
        """The growth in magnitude if each candidate alone were added.

        The sparse solver's gains are right to a share of 1000·rtol, or to the error of the
        magnitude itself if that is more. With `exact=False` it skips its CG solve, and returns
        lower bounds from the candidates' neighbours. The thresholded one always uses only those.
        """
        space = self._candidates(candidates)
        if self._core is None:
            return np.full(len(space), 1.0 if self.t else math.inf)
        gains = np.empty(len(space))
        for part in self._blocks(len(space)):
            gains[part] = self._core.pool(space.take(part), exact=exact).gains()
        return gains * self._gain_unit

    @_in_turn
    def gain_gradient(self, candidates: float | Array | SparseMatrix) -> np.ndarray:
        """The gradient of `gain` at each candidate, one a row. It is 0 at a point of the set."""
        if (metric := self._encoding.metric) not in (EUCLIDEAN, CITYBLOCK, COSINE):
            raise InputError(f"{metric.name!r} has no gradient here; compare candidates by gain")
        rows = self._encoding.checked("candidates", candidates)
        space, gradients = self._encoding.space(rows), np.zeros(rows.shape)
        if self._core is not None:
            for part in self._blocks(len(space)):
                gradients[part] = self._core.gain_gradients(space.take(part))
        gradients *= self._gain_unit / self._unit
        gradients = across_directions(rows, gradients) if metric is COSINE else gradients
        return self._encoding.as_given(candidates, gradients)

    @_in_turn
    def select(
        self,
        candidates: float | Array | SparseMatrix,
        count: int,
        *,
        exact: bool = True,
        choose: Callable[[np.ndarray], SupportsInt] = np.argmax,
    ) -> np.ndarray:
        """Indices of `count` candidates, each of greatest gain once those before it are added.

        The set is left as it is. `exact` is as in `gain`. For another rule than the greatest
        gain, `choose` gets the current gains, with −∞ for those taken, and returns an index.
        """
        space, count = self._candidates(candidates), checks.integer("count", count, 0)
        if count > len(space):
            raise InputError(f"cannot select {count} of {len(space)} candidates; lower the count")
        if self._core is None:
            raise InputError("all gains are equal in an empty set; add a first point")
        size = 8 * len(space) * (3 * self._rows + count)
        memory.require(size, f"selecting among {len(space):,} candidates", "pass fewer")
        if not count:
            return np.empty(0, np.intp)
        picker = Picker(self._core.pool(space, exact=exact), count)
        for _ in range(count):
            picker.take(int(choose(picker.gains())))
        return np.array(picker.picks, np.intp)

    def add(self, point: float | Array | SparseMatrix) -> None:
        """Append a point to the list."""
        self._take("point", point, one=True)

    def extend(self, points: Array | SparseMatrix) -> None:
        """Append several points to the list. It is faster than adding them one by one."""
        self._take("points", points, one=False)

    @_in_turn
    def _take(self, name: str, points: Any, *, one: bool) -> None:
        encoding, rows, space = self._encoding.taking(name, points, one=one)
        if one and len(space) != 1:
            raise InputError(f"add takes one point, not {len(space)}; use extend for several")
        before, kept = self._encoding, list(encoding.kept(rows))
        self._torn, self._encoding = True, encoding
        try:
            self._grow(space)
        except (np.linalg.LinAlgError, SingularMatrixError, TooLargeError) as error:
            self._encoding, self._torn = before, len(self._labels) != len(self)
            raise self._singular() if isinstance(error, np.linalg.LinAlgError) else error from None
        self._list += kept
        self._torn = False

    def _grow(self, space: Space) -> None:
        # Past so many new points, it is cheaper to start afresh.
        most = {"threshold": 64 + len(self) / 16, "sparse": 4096 + len(self)}
        if self._core is None or len(space) > most.get(self._solver, math.inf):
            old = [self._encoding.restored(np.array(self._list)).data] if self._list else []
            if len(both := space.of(np.vstack([*old, space.data]), space.metric)):
                self._start(both, find_copies(both, self._t))
            return
        if len(space) > _TOGETHER:
            self._core.reserve(len(find_copies(space, self._t).originals))
        for part in threads.slices(len(space), _TOGETHER):
            new = Space.of(space.data[part], space.metric)
            if len(new) > 1 and (labels := self._core.add_together(new)) is not None:
                self._append(labels.tolist())
                continue
            for point in new.data:
                self._append([self._core.add(Space.of(point[None], space.metric))])

    @_in_turn
    def remove(self, index: int) -> None:
        """Delete the point at `index` of the list. Later points move up by one."""
        if self._core is None or not -len(self) <= operator.index(index) < len(self):
            raise _NoSuchPoint(f"index {index} is out of range for a set of {len(self)} points")
        self._torn = True
        label, self._errors = self._labels.pop(index), None
        self._copies[label] -= 1
        if not self._labels:
            self._core = None
        if not self._copies[label]:
            del self._copies[label]
            if self._core is not None:
                self._core.discard(label)
        del self._list[index]
        self._torn = False

    @property
    def _t(self) -> float:
        return working_scale(self._given_t, self._unit)

    @property
    def _unit(self) -> float:
        return self._encoding.unit

    @property
    def _gain_unit(self) -> float:
        if not self.t:
            return self._unit
        return self._t or self.t * self._unit

    def _positions(self, core: ChangingSet) -> np.ndarray:
        order = np.argsort(labels := core.labels)
        return order[np.searchsorted(labels, self._labels, sorter=order)]

    @property
    def _rows(self) -> int:
        """How many numbers a candidate takes."""
        local = 2 * self._n_neighbors * (self._encoding.width or 1)
        return local if self._solver == "threshold" else len(self)

    def _blocks(self, count: int) -> list[slice]:
        return threads.slices(count, max(32, 2**21 // self._rows))

    def _candidates(self, candidates: Any) -> Space:
        return self._encoding.space(self._encoding.checked("candidates", candidates))

    def _singular(self) -> SingularMatrixError:
        return SingularMatrixError(
            f"these points make the similarity matrix singular to working precision at "
            f"t={self.t:g}; use a larger t, or solver='sparse'"
        )


class _NoSuchPoint(IndexError, ValueError):
    """An IndexError as from a list, and a ValueError as for all bad input."""


class SampleSet(GrowingSet):
    """For the optimizer, whose surrogate shares the set's factor. Its points lie in a unit cube."""

    @property
    @_in_turn
    def system(self) -> ChangingSystem | None:
        return self._core if isinstance(self._core, ChangingSystem) else None

    @_in_turn
    def interpolant(self, values: np.ndarray) -> Interpolant:
        """Through a value for each point of the list; copies get their mean."""
        assert self.system is not None
        positions = self._positions(self.system)
        return self.system.interpolant(np.bincount(positions, values) / np.bincount(positions))
