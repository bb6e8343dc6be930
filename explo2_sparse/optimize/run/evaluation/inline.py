"""Evaluators that take a whole batch in one call."""

import functools
import math
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .... import checks
from ....errors import InputError, InputTypeError
from .base import NotStarted, Objective, Outcome


def _in_time(objective: Objective, deadline: float, task: tuple[int, np.ndarray]) -> Outcome:
    """A map function has the whole batch, and only its workers know when a point's turn comes."""
    return (
        objective.outcome(task) if time.time() < deadline else Outcome(task[0], error=NotStarted())
    )


class Mapped:
    """Through a function like `map`. If it is lazy, each value is seen as soon as it exists."""

    streams = False

    def __init__(
        self,
        objective: Objective,
        mapper: Callable[..., Any],
        capacity: int | None = None,
        max_time: float | None = None,
    ) -> None:
        self.capacity, self._mapper = capacity, mapper
        deadline = math.inf if max_time is None else time.time() + max_time
        self._evaluate = functools.partial(_in_time, objective, deadline)
        self._tasks: list[tuple[int, np.ndarray]] = []
        self._outcomes: Iterator[Outcome] = iter(())

    def submit(self, serial: int, x: np.ndarray) -> None:
        self._tasks.append((serial, x))

    def wait(self) -> list[Outcome]:
        if (outcome := next(self._outcomes, None)) is None:
            tasks, self._tasks = self._tasks, []
            self._outcomes = iter(self._mapper(self._evaluate, tasks) if tasks else ())
            outcome = next(self._outcomes, None)
        if not isinstance(outcome, Outcome):
            raise InputTypeError("workers(f, items) must give f(item) for every item, as map does")
        return [outcome]

    def close(self) -> list[Outcome]:
        return []


class Vectorized:
    """As in SciPy: the objective takes one point a column, and returns a value for each."""

    streams = False
    capacity: int | None = None

    def __init__(self, objective: Objective) -> None:
        self._objective = objective
        self._tasks: dict[int, np.ndarray] = {}
        self._completed: list[Outcome] = []

    def submit(self, serial: int, x: np.ndarray) -> None:
        self._tasks[serial] = x

    def wait(self) -> list[Outcome]:
        tasks, self._tasks = self._tasks, {}
        try:
            xs, space = np.column_stack([*tasks.values()]), self._objective.space
            returned = self._objective.fun(
                space.columns(xs.T) if space else xs, *self._objective.args
            )
        except Exception as error:
            return [Outcome(serial, error=error) for serial in tasks]
        objective, count = self._objective, self._objective.n_constraints
        returned, cs = objective.split(returned) if count else (returned, np.empty((0, len(tasks))))
        values = checks.real_array("the objective's result", returned)
        values = np.atleast_2d(values).T if objective.noun else values.ravel()
        if len(values) != len(tasks):
            raise InputError(
                f"the objective returned {len(values)} {'columns' if objective.noun else 'values'} "
                f"for {len(tasks)} points; with vectorized=True it gets an array of shape "
                "(variables, points)"
            )
        cs = np.atleast_2d(checks.real_array("the objective's constraints", cs))
        if cs.shape != (count, len(tasks)):
            raise InputError(
                f"the objective returned constraints of shape {cs.shape}; with vectorized=True "
                f"give one row for each and one column a point: {(count, len(tasks))}"
            )
        for (serial, x), y, own in zip(tasks.items(), values, cs.T, strict=True):
            try:
                self._completed.append(Outcome(serial, objective.completed(x, y, own)))
            except Exception as error:
                self._completed.append(Outcome(serial, error=error))
        return self.close()

    def close(self) -> list[Outcome]:
        """A constraint may have been interrupted in mid-batch."""
        completed, self._completed = self._completed, []
        return completed
