"""The ask/tell core. It never calls the objective, and knows nothing of files."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .. import checks
from ..errors import InputError
from ..typing import Array, Bounds, Constraints, Params, Point, Positions, Seed, Vector
from .blas import blas_threads_for
from .ledger import Ledger, key
from .problem.box import Box
from .problem.constraints import sorted_out
from .problem.domain import Domain
from .problem.goal import Goal, as_goal
from .problem.history import History
from .problem.named import box_of
from .problem.positions import checked_positions
from .problem.task import Task
from .result import Result
from .results.summary import summarise
from .searches.paper import PaperStrategy
from .strategies.choice import for_choices, for_fields, strategy_for

# After this many proposals in a row that are not new, an unused point nearby is taken instead.
_PATIENCE = 12


class Core:
    """Under `minimize`, `Optimizer` and the Optuna sampler. The parameters are theirs."""

    def __init__(
        self,
        bounds: Bounds | None,
        budget: int,
        *,
        x0: Point | None = None,
        sigma0: Point | None = None,
        maximize: bool | Sequence[bool] = False,
        goal: Goal | None = None,
        strategy: str | PaperStrategy = "auto",
        n_sample: int | None = None,
        solver: str = "auto",
        integrality: bool | Vector | None = None,
        log_scale: bool | Vector | None = None,
        names: Iterable[str] | None = None,
        step: float | Vector | None = None,
        positions: Positions | None = None,
        constraints: Constraints = (),
        n_constraints: int = 0,
        rng: Seed = None,
    ) -> None:
        kinds = {"integrality": integrality, "log_scale": log_scale, "names": names, "step": step}
        self._box = box = box_of(bounds, x0, **kinds)
        linear, black_boxes = sorted_out(constraints)
        if black_boxes:
            raise InputError(
                "an Optimizer evaluates nothing, so it takes only LinearConstraint; pass "
                "n_constraints, and tell the values of the others"
            )
        budget, goal = checks.integer("budget", budget, 1), as_goal(goal).directed(maximize)
        start = None if x0 is None else box.start(x0)
        self._strategy = strategy_for(goal, strategy, solver)
        if positions is not None:
            self._strategy = for_fields(self._strategy, goal)
        whole_box = isinstance(self._strategy, PaperStrategy)
        if whole_box and (sigma0 is not None or not np.isfinite([box.low, box.high]).all()):
            raise InputError(
                "the paper's strategy searches the whole box, so it needs finite bounds and takes "
                "no sigma0; give those, or use the default strategy"
            )
        if box.is_mixed:
            self._strategy = for_choices(self._strategy, goal)
        places = checked_positions(positions, box)
        self._domain = Domain(box, linear, None if whole_box else start, sigma0, places)
        self._x0 = None if start is None else self._domain.admitted(start)
        self._settings: dict[str, Any] = {
            "n_sample": None if n_sample is None else checks.integer("n_sample", n_sample, 4),
            "solver": checks.choice("solver", solver, ["auto", "dense", "sparse", "threshold"]),
        }
        # One integer, which a journal can store.
        whole = isinstance(rng, int | np.integer)
        seed = rng if whole else np.random.default_rng(rng).integers(2**53)
        self._seed = checks.integer("the seed", seed, 0)
        self._history = History(len(box), goal, checks.integer("n_constraints", n_constraints, 0))
        self._begin(budget)

    def _begin(self, budget: int) -> None:
        domain, self._history = self._domain, self._history.emptied()
        self._ledger = Ledger(domain)
        self._task = Task(
            domain,
            self._history,
            budget,
            rng=np.random.default_rng(self._seed),
            start=None if self._x0 is None else domain.encode(self._x0[None, :])[0],
            **self._settings,
        )
        self._search = self._strategy.begin(self._task) if self._task.dimension else None
        self._tickets, self._rounds, self._exhausted = 0, 0, False

    def restart(self, seed: int, *, keep_x0: bool = True) -> None:
        """Forget all that was asked and told."""
        self._seed, self._x0 = seed, self._x0 if keep_x0 else None
        self._begin(self.budget)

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
        """Of the variables, the linear constraints and the goal, in plain values."""
        return self._domain.description | self._history.goal.description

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
        zs, first = np.empty((count, 0)), self._tickets
        if self._search is not None:
            with blas_threads_for(self._task.dimension):
                zs = self._search.ask(count)
        points = self._domain.decode(zs)
        if first == 0 and self._x0 is not None:
            points[0] = self._x0  # as given, without the rounding of the domain's coordinates
        self._tickets += count
        return list(enumerate(points, first))

    def _answer_from_history(self, ticket: int, point: np.ndarray) -> None:
        index = self._ledger.index_of(point)
        if index is None:
            self._ledger.await_too(point, ticket)
        elif self._search is not None:
            self._search.tell(np.array([ticket]), np.array([index]))

    def observe(
        self, xs: Array | Params, ys: float | Array, cs: float | Array | None = None
    ) -> None:
        """Take in the values of some points, and those of their black-box constraints."""
        points, values, limits = self.checked(xs, ys, cs)
        indices = len(self._history) + np.arange(len(points))
        self._history.extend(points, values, limits, self._domain.linear.violations(points))
        pairs = [
            (t, i)
            for x, i in zip(points, indices.tolist(), strict=True)
            for t in self._ledger.settle(x, i)
        ]
        self._rounds += len(points) > 0
        if self._search is not None and pairs:
            self._search.tell(*np.array(pairs).T)

    def checked(
        self, xs: Any, ys: Any, cs: Any = None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """As `observe` would take them."""
        points = self._box.checked("xs", xs)
        return points, *self._history.checked(len(points), ys, cs)

    def was_told(self, x: np.ndarray) -> bool:
        return key(x) in self._ledger.evaluated

    def is_pending(self, x: np.ndarray) -> bool:
        return key(x) in self._ledger.pending

    def reserve(self, x: np.ndarray) -> None:
        """This point is being evaluated, though it was not asked for."""
        if x not in self._ledger:
            self._ledger.pending[key(x)] = -1, x

    def substitute(self, asked: np.ndarray, evaluated: np.ndarray) -> bool:
        """Let a point stand in for one that was asked for. Returns whether they are about alike."""
        return self._ledger.substitute(asked, evaluated)

    def planned(self, most: int) -> int:
        """How many of the next points would be the same whatever is told first."""
        if self._search is None or most <= 0 or not len(zs := self._search.planned()[:most]):
            return 0
        points, seen = self._domain.decode(zs), set()
        for count, point in enumerate(points):
            if point in self._ledger or key(point) in seen:
                return count
            seen.add(key(point))
        return len(points)

    def summary_with(self, xs: Any, ys: Any, cs: Any) -> Result:
        """Of the history and these evaluations, without the search: that may be in mid-step."""
        old, (points, values, limits) = self._history, self.checked(xs, ys, cs)
        history = old.emptied()
        for part in (old.xs, old.ys, old.cs), (points, values, limits):
            history.extend(*part, self._domain.linear.violations(part[0]))
        return self._summary(history, f"Used {len(history)} of {self.budget} evaluations.")

    def _summary(self, history: History, message: str) -> Result:
        result = summarise(self._domain, history, message, self._rounds)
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
            points = "feasible point in reach" if len(self._domain.rows) else "point of the box"
            message = f"Every {points} has been evaluated, in {spent} evaluations."
        result = self._summary(self._history, message)
        if (
            self._search is not None
            and result.feasible
            and (advice := self._search.recommendation())
        ):
            result.recommend(self._feasible_near(advice[0]), self._history.goal.sign * advice[1])
        return result

    def _feasible_near(self, z: np.ndarray) -> np.ndarray:
        """Only a point that was evaluated is known to meet black-box constraints."""
        if not self.n_constraints:
            return self._domain.decode(z[None, :])[0]
        feasible = np.flatnonzero(self._history.violations == 0)
        gaps = np.linalg.norm(self._task.points(feasible) - z, axis=1)
        return self._history.xs[feasible[gaps.argmin()]].copy()
