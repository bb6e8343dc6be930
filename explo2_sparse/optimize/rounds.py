"""What every scheduler does: it hands out its searches' rounds in the portions that are asked."""

import abc
from typing import Protocol

import numpy as np

from .problem.task import Task
from .searches.base import Search, Status
from .tickets import Tickets

Estimate = tuple[np.ndarray, float] | None


class Lone(Search, Protocol):
    def spare(self, count: int) -> np.ndarray:
        """Points that are of use to it while it waits for a round."""


class Rounds(abc.ABC):
    def __init__(self, task: Task) -> None:
        self._task, self._tickets = task, Tickets()
        self._portion = 1
        """The points asked for at a time."""

    def ask(self, count: int) -> np.ndarray:
        points, self._portion = [], count
        for missing in range(count, 0, -1):
            if not self._tickets.queue:
                self._refill(missing)
            points.append(self._tickets.queue.popleft())
        return np.array(points)

    def planned(self) -> np.ndarray:
        return np.array(self._tickets.queue)

    def tell(self, tickets: np.ndarray, indices: np.ndarray) -> None:
        self._tickets.tell(tickets, indices)

    def recommendation(self) -> Estimate:
        return None

    @abc.abstractmethod
    def _refill(self, missing: int) -> None:
        """Queue more points. So many are `missing` from the portion that is being handed out."""


class Solo(Rounds):
    """One search, in rounds of a multiple of the portion."""

    def __init__(self, task: Task, search: Lone, size: int = 1) -> None:
        super().__init__(task)
        self._search, self._size, self.is_over = search, size, False

    def _refill(self, missing: int) -> None:
        tickets, search = self._tickets, self._search
        if tickets and not tickets.is_ready(search):
            tickets.add_spare(search, search.spare(missing))
            return
        if tickets:
            self.is_over |= search.observe(tickets.report(search)) is Status.DONE
        tickets.add_round(search, -(-self._size // self._portion) * self._portion)
