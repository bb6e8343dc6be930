"""The strategy of distinct minima."""

import numpy as np

from .. import tuning
from ..problem.goal import DistinctMinima
from ..problem.separation import Separation
from ..problem.task import Task
from ..searches.places import fresh_place
from .relay import Leg, Minimising, Relay


class Restarts(Relay):
    """Each search starts where the magnitude of the earlier starts and ends would grow most. One
    that comes near a better minimum ends there, and leaves its evaluations to the next."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        goal = task.history.goal
        assert isinstance(goal, DistinctMinima)
        self._k, self._separation = goal.k, Separation(task.domain, goal.k, goal.min_distance)
        self._starts: list[np.ndarray] = []
        self._ends = np.empty(0, np.intp)
        self._search: Minimising | None = None

    def _next(self) -> Leg:
        task = self._task
        if self._search is None:
            place = task.first
        else:
            if self._search.best is not None:
                self._ends = np.append(self._ends, self._search.best)
            ends = task.points(self._ends)
            side = max(1.0, 2 * float(np.abs(ends - self._starts[0]).max(initial=0)))
            side = min(side, float((task.domain.high - task.domain.low).max()))
            place = fresh_place(task, [*self._starts, *ends], self._starts[0], side)
        self._starts.append(place)
        self._search = Minimising(task, place, self._share())
        return self._search

    def _share(self) -> int:
        """Of what is left, for each minimum that is missing and a few that may be found twice."""
        task, separation, k = self._task, self._separation, self._k
        places = separation.places(task.history.xs[self._ends])
        found = sum(not separation.near(places[:i], place).any() for i, place in enumerate(places))
        share = max(task.left / (max(k - found, 0) + k / 10), task.budget / (2 * k))
        share = min(share, tuning.HORIZON * (task.dimension + tuning.PATIENCE))
        share = max(round(share), 2 * tuning.LEAST_ROUND)
        return share if task.left >= 1.5 * share else max(task.left, 1)

    def ask(self, count: int) -> np.ndarray:
        """A search ends only between its rounds, since workers may have begun on a planned one."""
        if self._search and not len(self._search.planned()) and self._is_known(self._search.best):
            self._search.end()
        return super().ask(count)

    def _is_known(self, index: int | None) -> bool:
        """Whether it lies near a minimum that is as good."""
        history, separation = self._task.history, self._separation
        if index is None or history.violations[index] > 0:
            return False
        better = self._ends[history.scores(self._ends) <= history.values[index]]
        places = separation.places(history.xs[np.append(better, index)])
        return bool(separation.near(places[:-1], places[-1]).any())
