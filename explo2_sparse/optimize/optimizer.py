"""The ask/tell core. It never calls the objective."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .. import checks
from ..typing import Array, Bounds, Constraints, Seed, Vector
from .blas import blas_threads_for
from .box import Box
from .constraints import sorted_out
from .history import History
from .ledger import Ledger, key
from .polytope import Polytope
from .result import Result, summarise
from .strategies import as_strategy
from .strategies.base import Recommending, Task
from .strategies.paper import PaperStrategy

# After this many proposals in a row that are not new, an unused point nearby is taken instead.
_PATIENCE = 12


class Optimizer:
    """Proposes points with `ask`, and learns their values from `tell`.

    The parameters are those of `minimize`. Asks and tells need not alternate: points may be told
    late, in any order, more than once or never, and points that were never asked for may be told.
    No point is proposed twice. One that is told after rounding stands for the one asked for.

    Examples
    --------
    >>> optimizer = Optimizer([(-1, 1)] * 3, budget=200, rng=0)
    >>> while len(xs := optimizer.ask(8)):
    ...     optimizer.tell(xs, ((xs - 0.3) ** 2).sum(axis=1))
    >>> optimizer.result.x.round(2).tolist()
    [0.3, 0.3, 0.3]
    """

    def __init__(
        self,
        bounds: Bounds,
        budget: int,
        *,
        x0: float | Vector | None = None,
        strategy: str | PaperStrategy = "auto",
        n_sample: int | None = None,
        solver: str = "auto",
        integrality: bool | Vector | None = None,
        log_scale: bool | Vector | None = None,
        names: Iterable[str] | None = None,
        step: float | Vector | None = None,
        constraints: Constraints = (),
        n_constraints: int = 0,
        rng: Seed = None,
    ) -> None:
        size = None if x0 is None else checks.real_array("x0", x0).size
        self._box = box = Box(bounds, size, integrality, log_scale, names, step)
        linear, black_boxes = sorted_out(constraints)
        if black_boxes:
            raise ValueError(
                "an Optimizer evaluates nothing, so it takes only LinearConstraint; pass "
                "n_constraints, and tell the values of the others"
            )
        self._polytope = Polytope(box, linear)
        budget = checks.integer("budget", budget, 1)
        self._x0 = None if x0 is None else box.checked("x0", x0)
        if self._x0 is not None:
            if len(self._x0) != 1:
                raise ValueError("x0 must be one point; give further points to Optimizer.tell")
            self._x0 = self._polytope.admitted(box.rounded(self._x0))
        self._history, self._ledger = History(len(box), budget), Ledger(box, self._polytope)
        self._history.expect(checks.integer("n_constraints", n_constraints, 0))
        # One integer, which a journal can store.
        whole = isinstance(rng, int | np.integer)
        self._seed = checks.integer(
            "the seed", rng if whole else np.random.default_rng(rng).integers(2**53), 0
        )
        self._task = Task(
            box,
            self._polytope,
            self._history,
            budget,
            n_sample=None if n_sample is None else checks.integer("n_sample", n_sample, 4),
            solver=checks.choice("solver", solver, ["auto", "dense", "sparse", "threshold"]),
            rng=np.random.default_rng(self._seed),
            start=None if self._x0 is None else box.to_cube(self._x0)[0],
        )
        begin = as_strategy(strategy).begin
        self._search = begin(self._task) if self._task.dimension else None
        self._tickets, self._tells, self._exhausted = 0, 0, False

    @property
    def budget(self) -> int:
        """The number of values that the run is planned for. It may be changed in mid-run."""
        return self._task.budget

    @budget.setter
    def budget(self, budget: int) -> None:
        self._task.budget = checks.integer("budget", budget, 1)

    @property
    def remaining(self) -> int:
        """How many more values the run needs."""
        return max(0, self.budget - len(self._history))

    def ask(self, n: int = 1) -> np.ndarray:
        """`n` new points, one a row; fewer at the end of the budget or of an integer lattice."""
        count, ledger = min(checks.integer("n", n, 0), self.remaining), self._ledger
        taken: list[np.ndarray] = []
        repeats = 0
        while len(taken) < count and not self._exhausted:
            for ticket, point in self._propose(count - len(taken)):
                if point in ledger:
                    self._answer_from_history(ticket, point)
                    if (repeats := repeats + 1) < _PATIENCE:
                        continue
                    if (unused := ledger.unused(point, self._task.rng)) is None:
                        self._exhausted = True
                        break
                    ticket, point = -1, unused
                else:
                    repeats = 0
                ledger.pending[key(point)] = ticket, point
                taken.append(point)
        return np.array(taken).reshape(-1, len(self._box))

    def _propose(self, count: int) -> list[tuple[int, np.ndarray]]:
        cube, first = np.empty((count, 0)), self._tickets
        if self._search is not None:
            with blas_threads_for(self._task.dimension):
                cube = self._search.ask(count)
        points = self._polytope.points(cube)
        if first == 0 and self._x0 is not None:
            points[0] = self._x0[0]  # as given, without the rounding of the map to the cube
        self._tickets += count
        return list(enumerate(points, first))

    def _answer_from_history(self, ticket: int, point: np.ndarray) -> None:
        index = self._ledger.index_of(point)
        if index is not None and self._search is not None:
            self._search.tell(np.array([ticket]), np.array([index]))

    def tell(self, xs: Array, ys: float | Vector, cs: float | Array | None = None) -> None:
        """Record the values of some points. NaN or ±∞ marks an evaluation that failed.

        `cs` has a row of black-box constraints for each point, which is feasible where they are
        all at most 0. NaN among them marks a failure too.
        """
        points, values, limits = self._checked(xs, ys, cs)
        indices = len(self._history) + np.arange(len(points))
        self._history.extend(points, values, limits, self._polytope.violations(points))
        tickets = [self._ledger.settle(x, int(i)) for x, i in zip(points, indices, strict=True)]
        self._tells += len(points) > 0
        if self._search is not None and len(points):
            self._search.tell(np.array(tickets), indices)

    def _checked(self, xs: Any, ys: Any, cs: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        points = self._box.checked("xs", xs)
        values = checks.real_array("ys", ys).astype(float).ravel()
        if len(values) != len(points):
            raise ValueError(f"got {len(points)} points and {len(values)} values; give one each")
        return points, values, self._checked_constraints(cs, values)

    def _checked_constraints(self, cs: Any, values: np.ndarray) -> np.ndarray:
        history, count = self._history, len(values)
        width = history.cs.shape[1]
        if not count or (cs is None and not (width and np.isfinite(values).any())):
            return np.full((count, width), np.nan)
        rows = checks.real_array("cs", np.empty((count, 0)) if cs is None else cs).astype(float)
        if rows.ndim < 2 and (count == 1 or rows.size == count):
            rows = rows.reshape(count, -1)
        if rows.ndim == 2 and len(rows) == count and not width and history.best is None:
            history.expect(width := rows.shape[1])
        if rows.shape != (count, width):
            raise ValueError(
                f"expected {width} constraint values for each of {count} points, but got the shape "
                f"{rows.shape}; give as many for every point as n_constraints says, or as at first"
            )
        return rows

    @property
    def result(self) -> Result:
        """The best point so far as `x` and `fun`, and the read-only history as `xs` and `ys`."""
        spent = len(self._history)
        message = f"Used {spent} of {self.budget} evaluations."
        if self._search is None:
            message = "All variables are fixed by their bounds."
        elif self._exhausted or len(self._ledger.evaluated) >= self._box.count:
            points = "feasible point in reach" if len(self._polytope.rows) else "point of the box"
            message = f"Every {points} has been evaluated, in {spent} evaluations."
        result = summarise(self._box, self._history, message, self._tells)
        if isinstance(self._search, Recommending) and (advice := self._search.recommendation()):
            point, result.recommended_fun = advice
            result.recommended_x = self._polytope.points(point[None, :])[0]
        return result
