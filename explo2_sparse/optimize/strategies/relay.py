"""Strategies that spend one budget on several searches in turn."""

import abc
from dataclasses import replace
from typing import Protocol

import numpy as np

from ..problem.goal import Goal
from ..problem.history import Excerpt, History
from ..problem.task import Proposer, Task
from ..rounds import Estimate
from ..scheduler import Scheduled


class Leg(Proposer, Protocol):
    @property
    def is_over(self) -> bool: ...


class Relay(abc.ABC):
    """One leg proposes at a time. Values that come after it is over are only in the history."""

    def __init__(self, task: Task) -> None:
        self._task, self._asked, self._first = task, 0, 0
        self._leg: Leg | None = None
        self._estimates: list[tuple[np.ndarray, float]] = []

    @abc.abstractmethod
    def _next(self) -> Leg: ...

    def ask(self, count: int) -> np.ndarray:
        if self._leg is None or self._leg.is_over:
            self._estimates = list(filter(None, [self.recommendation()]))
            self._leg, self._first = self._next(), self._asked
        self._asked += count
        return self._leg.ask(count)

    def planned(self) -> np.ndarray:
        return np.empty(0) if self._leg is None or self._leg.is_over else self._leg.planned()

    def tell(self, tickets: np.ndarray, indices: np.ndarray) -> None:
        if self._leg is not None and (own := (tickets >= self._first) | (tickets < 0)).any():
            self._leg.tell(np.maximum(tickets[own] - self._first, -1), indices[own])

    def recommendation(self) -> Estimate:
        latest = None if self._leg is None else self._leg.recommendation()
        return min(filter(None, [*self._estimates, latest]), key=lambda e: e[1], default=None)


class Minimising:
    """The default strategy on the goal's merits, with a budget and a history of its own."""

    def __init__(self, task: Task, start: np.ndarray, budget: int) -> None:
        history = History(len(task.domain.box), Goal(), task.n_constraints)
        self._task = replace(task, history=history, budget=budget, start=start)
        self._excerpt, self._asked = Excerpt(task.history, history), 0
        self._inner = Scheduled().begin(self._task)

    @property
    def is_over(self) -> bool:
        return self._asked >= self._task.budget

    def end(self) -> None:
        self._asked = self._task.budget

    @property
    def best(self) -> int | None:
        """In the whole history."""
        best = self._task.history.best
        return None if best is None else list(self._excerpt.places)[best]

    def ask(self, count: int) -> np.ndarray:
        self._asked += count
        return self._inner.ask(count)

    def planned(self) -> np.ndarray:
        return self._inner.planned()[: self._task.budget - self._asked]

    def tell(self, tickets: np.ndarray, indices: np.ndarray) -> None:
        self._inner.tell(tickets, self._excerpt.take(indices))

    def recommendation(self) -> Estimate:
        return self._inner.recommendation()
