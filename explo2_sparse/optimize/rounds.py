"""What every scheduler does: it hands out its searches' rounds in the portions that are asked."""

import abc

import numpy as np

from .problem.task import Task
from .tickets import Tickets

Estimate = tuple[np.ndarray, float] | None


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
