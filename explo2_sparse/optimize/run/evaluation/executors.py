"""Evaluates points on the user's executor."""

import warnings
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait

import numpy as np

from .base import MOMENT, EvaluationFailed, Objective, Outcome
from .processes import OnProcesses


def lost(cause: str) -> ConnectionError:
    return ConnectionError(
        f"{cause}. The evaluations that were running count as not done; with a checkpoint, the "
        "same call runs them again"
    )


def _has_outcome(future: Future[Outcome]) -> bool:
    return future.done() and not future.cancelled() and future.exception() is None


class OnExecutor:
    """If the executor breaks for good, processes of our own take over."""

    streams = True

    def __init__(self, objective: Objective, executor: Executor, capacity: int | None) -> None:
        self.capacity, self._objective, self._executor = capacity, objective, executor
        self._running: dict[Future[Outcome], tuple[int, np.ndarray]] = {}
        self._successor: OnProcesses | None = None
        self._evaluate: Callable[..., Outcome] = objective.outcome

    def submit(self, serial: int, x: np.ndarray) -> None:
        if self._successor is not None:
            self._successor.submit(serial, x)
            return
        try:
            future = self._executor.submit(self._evaluate, (serial, x))
        except BrokenExecutor as error:
            (future := Future()).set_exception(error)
        self._running[future] = serial, x

    def wait(self) -> list[Outcome]:
        if not self._running and self._successor is not None:
            return self._successor.wait()
        wait(self._running, MOMENT, FIRST_COMPLETED)
        if outcomes := self._finished():
            return outcomes
        self._check()
        for future in [future for future in self._running if future.done()]:
            if outcome := self._unfinished(future):
                return [outcome]
        return []

    def _finished(self) -> list[Outcome]:
        done = [future for future in self._running if _has_outcome(future)]
        for future in done:
            del self._running[future]
        return [future.result() for future in done]

    def _check(self) -> None:
        """Raises if the workers are lost."""

    def _unfinished(self, future: Future[Outcome]) -> Outcome | None:
        """The objective's own errors come as outcomes, so these are not its failures."""
        if future.cancelled():
            raise lost("the workers were restarted or shut down")
        if (error := future.exception()) is None:  # it has finished just now
            return None
        serial, x = self._running.pop(future)
        if isinstance(error, SystemExit) or type(error).__name__ == "KilledWorker":
            return Outcome(serial, error=EvaluationFailed("its worker died"))
        if not isinstance(error, BrokenExecutor):
            raise error
        self._take_over().submit(serial, x)  # the pool cannot say whose worker died
        return None

    def _take_over(self) -> OnProcesses:
        if self._successor is None:
            self.capacity = self.capacity or len(self._running) + 1
            self._successor = OnProcesses(self._objective, self.capacity)
            message = f"the executor broke; going on with {self.capacity} local processes"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        return self._successor

    def close(self) -> list[Outcome]:
        done = self._finished()
        while self._running:
            self._running.popitem()[0].cancel()
        return done + (self._successor.close() if self._successor else [])
