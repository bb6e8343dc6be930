"""The ask/tell core. It never calls the objective, and knows nothing of files."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .. import checks
from ..errors import InputError
from ..typing import Array, Bounds, Constraints, Seed, Vector
from .blas import blas_threads_for
from .ledger import Ledger, key
from .problem.box import Box
from .problem.constraints import sorted_out
from .problem.history import History
from .problem.polytope import Polytope
from .result import Result, summarise
from .searches import as_strategy
from .searches.base import Recommending, Task
from .searches.paper import PaperStrategy

# After this many proposals in a row that are not new, an unused point nearby is taken instead.
_PATIENCE = 12


class Core:
    """Under `minimize`, `Optimizer` and the Optuna sampler. The parameters are theirs."""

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
            raise InputError(
                "an Optimizer evaluates nothing, so it takes only LinearConstraint; pass "
                "n_constraints, and tell the values of the others"
            )
        self._polytope = Polytope(box, linear)
        budget = checks.integer("budget", budget, 1)
        self._x0 = None if x0 is None else box.checked("x0", x0)
        if self._x0 is not None:
            if len(self._x0) != 1:
                raise InputError("x0 must be one point; give further points to Optimizer.tell")
            self._x0 = self._polytope.admitted(box.rounded(self._x0))
        self._strategy = as_strategy(strategy)
        self._settings: dict[str, Any] = {
            "n_sample": None if n_sample is None else checks.integer("n_sample", n_sample, 4),
            "solver": checks.choice("solver", solver, ["auto", "dense", "sparse", "threshold"]),
        }
        # One integer, which a journal can store.
        whole = isinstance(rng, int | np.integer)
        seed = rng if whole else np.random.default_rng(rng).integers(2**53)
        self._seed = checks.integer("the seed", seed, 0)
        self._begin(budget, checks.integer("n_constraints", n_constraints, 0))

    def _begin(self, budget: int, n_constraints: int) -> None:
        box = self._box
        self._history, self._ledger = History(len(box), budget), Ledger(box, self._polytope)
        self._history.expect(n_constraints)
        self._task = Task(
            box,
            self._polytope,
            self._history,
            budget,
            rng=np.random.default_rng(self._seed),
            start=None if self._x0 is None else box.to_cube(self._x0)[0],
            **self._settings,
        )
        self._search = self._strategy.begin(self._task) if self._task.dimension else None
        self._tickets, self._rounds, self._exhausted = 0, 0, False

    def restart(self, seed: int, *, keep_x0: bool = True) -> None:
        """Forget all that was asked and told."""
        self._seed, self._x0 = seed, self._x0 if keep_x0 else None
        self._begin(self.budget, self.n_constraints)

    @property
    def box(self) -> Box:
        return self._box

    @property
    def history(self) -> History:
        return self._history

    @property
    def seed(self) -> int:
        """With the same asks and tells, it gives the same run."""
        return self._seed

    @property
    def n_constraints(self) -> int:
        return self._history.cs.shape[1]

    @property
    def description(self) -> dict[str, Any]:
        """Of the variables and the linear constraints, in plain values."""
        return self._box.description | {"linear constraints": self._polytope.description}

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

    def propose(self, n: int) -> np.ndarray:
        """`n` new points, one a row; fewer at the end of the budget or of an integer lattice."""
        count, ledger = min(checks.integer("n", n, 0), self.remaining), self._ledger
        taken: list[np.ndarray] = []
        repeats = 0
        while len(taken) < count and not self._exhausted:
            for ticket, point in self._candidates(count - len(taken)):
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

    def _candidates(self, count: int) -> list[tuple[int, np.ndarray]]:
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

    def observe(self, xs: Array, ys: float | Vector, cs: float | Array | None = None) -> None:
        """Take in the values of some points, and those of their black-box constraints."""
        points, values, limits = self.checked(xs, ys, cs)
        indices = len(self._history) + np.arange(len(points))
        self._history.extend(points, values, limits, self._polytope.violations(points))
        tickets = [self._ledger.settle(x, int(i)) for x, i in zip(points, indices, strict=True)]
        self._rounds += len(points) > 0
        if self._search is not None and len(points):
            self._search.tell(np.array(tickets), indices)

    def checked(
        self, xs: Any, ys: Any, cs: Any = None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """As `observe` would take them. The first constraints that it sees fix their number."""
        points = self._box.checked("xs", xs)
        values = checks.real_array("ys", ys).astype(float).ravel()
        if len(values) != len(points):
            raise InputError(f"got {len(points)} points and {len(values)} values; give one each")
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
            raise InputError(
                f"expected {width} constraint values for each of {count} points, but got the shape "
                f"{rows.shape}; give as many for every point as n_constraints says, or as at first"
            )
        return rows

    def was_told(self, x: np.ndarray) -> bool:
        return key(x) in self._ledger.evaluated

    def is_pending(self, x: np.ndarray) -> bool:
        return key(x) in self._ledger.pending

    def reserve(self, x: np.ndarray) -> None:
        """This point is being evaluated, though it was not asked for."""
        if x not in self._ledger:
            self._ledger.pending[key(x)] = -1, x

    def substitute(self, asked: np.ndarray, evaluated: np.ndarray) -> None:
        """Let a point stand in for one that was asked for."""
        self._ledger.substitute(asked, evaluated)

    def planned(self, most: int) -> int:
        """How many of the next points would be the same whatever is told first."""
        if self._search is None or most <= 0 or not len(cube := self._search.planned()[:most]):
            return 0
        points, seen = self._polytope.points(cube), set()
        for count, point in enumerate(points):
            if point in self._ledger or key(point) in seen:
                return count
            seen.add(key(point))
        return len(points)

    def summary_with(self, xs: Any, ys: Any, cs: Any) -> Result:
        """Of the history and these evaluations, without the search: that may be in mid-step."""
        old, (points, values, limits) = self._history, self.checked(xs, ys, cs)
        history = History(len(self._box), len(old) + len(values))
        history.expect(self.n_constraints)
        for part in (old.xs, old.ys, old.cs), (points, values, limits):
            history.extend(*part, self._polytope.violations(part[0]))
        return self._summary(history, f"Used {len(history)} of {self.budget} evaluations.")

    def _summary(self, history: History, message: str) -> Result:
        result = summarise(self._box, history, message, self._rounds)
        result.update(seed=self._seed, budget=self.budget)
        return result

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
        result = self._summary(self._history, message)
        if isinstance(self._search, Recommending) and (advice := self._search.recommendation()):
            point, result.recommended_fun = advice
            result.recommended_x = self._polytope.points(point[None, :])[0]
        return result
