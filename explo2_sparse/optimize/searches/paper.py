"""EXPLO2 as published: S. Huntsman, arXiv:2201.11677."""

import itertools
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from ... import checks, memory
from ...errors import SingularMatrixError
from ...geometry.spaces.space import Space
from ...linalg.updates.base import Interpolant
from ...magnitude.sets.growing import SampleSet
from ...typing import Vector
from ..problem.task import Task
from .schedules import exploration
from .tradeoff import Tradeoff

_DESIGNS = "uniform", "corners", "near_corners"


@dataclass(frozen=True, eq=False)
class PaperStrategy:
    """The published algorithm, to pass as `strategy`. Its `n_sample` is 100 by default.

    Each point minimises T/(max y − min y) − λ·R/(R's maximum over corners) in the whole box,
    where T interpolates the values and R is the gain in magnitude.

    Parameters
    ----------
    n_explore
        How many corners normalise R.
    n_tries
        The most random starts of the inner search. It stops at the first that does not improve.
    schedule
        λ: "linear" (1 − τ), "log" (−log τ), "sawtooth", "late" (1 until the last D evaluations),
        a function of the share τ of the budget spent, or one value for each evaluation.
    init
        The D + 1 first points: "uniform", "corners" or "near_corners".
    t
        The scale, in a box whose sides are 1.
    """

    n_explore: int = 100
    n_tries: int = 3
    schedule: str | Callable[[float], float] | Vector = "linear"
    init: str = "uniform"
    t: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "n_explore", checks.integer("n_explore", self.n_explore, 1))
        object.__setattr__(self, "n_tries", checks.integer("n_tries", self.n_tries, 1))
        checks.choice("init", self.init, _DESIGNS)
        checks.nonnegative("t", self.t)

    def begin(self, task: Task) -> "PaperSearch":
        return PaperSearch(task, self)


class PaperSearch:
    def __init__(self, task: Task, settings: PaperStrategy) -> None:
        self._task, self._settings = task, settings
        self._n_sample = task.n_sample or 100
        self._first_weight = self._weight(1)
        self._design = deque(self._first_points())
        self._tickets = itertools.count()
        self._pending: dict[int, np.ndarray] = {}
        self._interpolant: Interpolant | None = None
        self._unit = 1.0, 1.0
        self._set = self._set_of(np.empty((0, task.dimension)))
        # For each point of the set: its index in the history, or −1 − ticket while it is pending.
        self._held: list[int] = []

    def _weight(self, done: int) -> float:
        return exploration(self._settings.schedule, done, self._task.budget, self._task.dimension)

    def _set_of(self, points: np.ndarray) -> SampleSet:
        solver = self._task.solver
        if solver == "auto":
            solver = "dense" if memory.fits(32 * len(points) ** 2) else "sparse"
        elif solver == "threshold":  # near t = 0 no similarity is negligible
            solver = "sparse"
        return SampleSet(points, self._settings.t, solver=solver, rtol=1e-5)

    def _first_points(self) -> np.ndarray:
        task, size = self._task, self._task.dimension
        count = min(size + 1, task.budget)
        corners, uniform = np.eye(count, size, -1), task.rng.random((count, size))
        designs = uniform, corners, 0.9 * corners + 0.1 * uniform
        points = designs[_DESIGNS.index(self._settings.init)] - 0.5
        return points if task.start is None else np.vstack([task.start, points])

    def ask(self, count: int) -> np.ndarray:
        if count > len(self._design):
            self._refit()
        points = []
        for ticket in itertools.islice(self._tickets, count):
            if self._design:
                points.append(self._design.popleft())
            else:
                self._adjoin_pending()
                points.append(self._search())
            self._pending[ticket] = points[-1]
        return np.array(points)

    def planned(self) -> np.ndarray:
        return np.array(self._design)

    def recommendation(self) -> None:
        """It cannot tell noise."""

    def tell(self, tickets: np.ndarray, indices: np.ndarray) -> None:
        renamed = {
            -1 - t: i for t, i in zip(tickets.tolist(), indices.tolist(), strict=True) if t >= 0
        }
        self._held = [renamed.get(key, key) if key < 0 else key for key in self._held]
        for ticket in tickets.tolist():
            self._pending.pop(ticket, None)

    def _refit(self) -> None:
        """Choose the sample, bring the set up to date with it, and fit T."""
        ys = self._task.history.values
        if not (finite := np.isfinite(ys)).any():
            return
        if self._task.n_constraints:  # it knows none, so each infeasible point ranks behind
            keys = np.where(finite, ys, np.inf), self._task.history.violations
            ys = np.argsort(np.lexsort(keys)).astype(float)
        unit = float(np.abs(ys[finite]).max()) or 1.0
        values = np.where(finite, ys, ys[finite].max()) / unit  # a failure counts as the worst
        self._hold(self._sample(values, unit))
        values = values[self._held]
        # Adding a constant to y changes T only at t > 0, where the paper does not add one.
        spread = float(np.ptp(values)) or 1.0
        self._interpolant, self._unit = self._set.interpolant(values / spread), (spread, unit)

    def _sample(self, values: np.ndarray, unit: float) -> list[int]:
        """The worst predicted points, as many as λ asks for, and then the lowest."""
        task, size = self._task, self._n_sample
        if len(values) <= size:
            return list(range(len(values)))
        errors = np.full(len(values), np.inf)
        if self._interpolant is not None:
            spread, old_unit = self._unit
            predicted = self._interpolant(Space.of(task.points(np.arange(len(values)))))
            errors = np.abs(values - predicted * (spread * (old_unit / unit)))
            errors /= np.maximum(np.abs(values), 1e-12)
        share = min(1, self._weight(task.spent) / self._first_weight) if self._first_weight else 0
        surprising = np.argsort(-errors, kind="stable")[: round(size * share)]
        ranked = np.concatenate([surprising, np.argsort(values, kind="stable")])
        return list(dict.fromkeys(ranked.tolist()))[:size]

    def _hold(self, sample: list[int]) -> None:
        """Make the set hold the sample: by updates, unless a factorisation is cheaper."""
        unclaimed, dropped = set(sample), []
        for position, key in enumerate(self._held):
            if key in unclaimed:
                unclaimed.remove(key)
            else:
                dropped.append(position)
        if 8 * len(dropped) > len(sample) or not self._held:
            self._set, self._held = self._set_of(self._rounded(sample)), sample
            return
        for position in reversed(dropped):
            self._set.remove(position)
            del self._held[position]
        self._set.extend(self._rounded(sorted(unclaimed)))
        self._held += sorted(unclaimed)

    def _rounded(self, indices: list[int]) -> np.ndarray:
        """Points that nearly coincide become copies, which the set can hold."""
        return self._task.points(np.array(indices, np.intp)).round(9)

    def _adjoin_pending(self) -> None:
        held = set(self._held)
        for ticket, point in self._pending.items():
            if -1 - ticket not in held:
                try:
                    self._set.add(self._task.domain.snap(point[None, :])[0].round(9))
                    self._held.append(-1 - ticket)
                except SingularMatrixError:
                    continue

    def _search(self) -> np.ndarray:
        """The minimum of S, or a uniform point if none is found."""
        task, rng, size = self._task, self._task.rng, self._task.dimension
        best, least = rng.random(size) - 0.5, np.inf
        if (core := self._set.system) is None:
            return best
        greatest = core.pool(Space.of(self._corners()), exact=False).gains().max()
        weight = self._weight(task.spent) / greatest if greatest > 0 else 0.0
        surrogate = Tradeoff(core, self._interpolant, weight)
        bounds, options = optimize.Bounds(-0.5, 0.5), {"maxfun": 60, "ftol": 1e-5}
        for _ in range(self._settings.n_tries):
            start = rng.random(size) - 0.5
            found = optimize.minimize(
                surrogate, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
            )
            if not found.fun < least:
                break
            best, least = found.x, found.fun
        return best

    def _corners(self) -> np.ndarray:
        size, count = self._task.dimension, self._settings.n_explore
        if size < count.bit_length():
            return np.array(list(itertools.product([-0.5, 0.5], repeat=size)))
        return self._task.rng.choice([-0.5, 0.5], (count, size))
