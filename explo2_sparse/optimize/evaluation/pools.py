"""Evaluators that run points side by side."""

import os
import time
import warnings
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import worker
from .base import EvaluationFailed, Objective, Outcome, Value

_THREAD_LIMITS = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"


def _outcome(serial: int, future: Future[Value]) -> Outcome:
    error = EvaluationFailed("it was cancelled") if future.cancelled() else future.exception()
    if error is None:
        return Outcome(serial, future.result())
    if isinstance(error, BrokenExecutor | SystemExit) or type(error).__name__ == "KilledWorker":
        error = EvaluationFailed("its worker died")
    return Outcome(serial, error=error)


@dataclass
class _Job:
    serial: int
    x: np.ndarray
    process: Any
    deadline: float = np.inf
    started: bool = False


class OnProcesses:
    """A pool of one for each worker, so that a death or a kill touches no other evaluation."""

    streams = True

    def __init__(self, objective: Objective, count: int) -> None:
        self.capacity: int | None = count
        self._objective = objective
        share = str(max(1, (os.cpu_count() or 1) // count))
        self._environment = {name: os.environ.get(name, share) for name in _THREAD_LIMITS}
        self._idle: list[Any] = []
        self._jobs: dict[Future[Any], _Job] = {}

    def submit(self, serial: int, x: np.ndarray) -> None:
        from loky import ProcessPoolExecutor

        while self._idle:
            job = _Job(serial, x, self._idle.pop())
            try:
                return self._evaluate(job)
            except BrokenExecutor:  # it died while idle
                job.process.shutdown(kill_workers=True)
        process = ProcessPoolExecutor(1, env=self._environment)
        ready = process.submit(worker.start, self._objective, os.getpid())
        self._jobs[ready] = _Job(serial, x, process)
        return None

    def _evaluate(self, job: _Job) -> None:
        """The time limit runs from here, after the worker's imports."""
        job.started, job.deadline = True, time.monotonic() + (self._objective.timeout or np.inf)
        self._jobs[job.process.submit(worker.evaluate, job.x)] = job

    def wait(self) -> list[Outcome]:
        outcomes: list[Outcome] = []
        while not outcomes:
            patience = min(job.deadline for job in self._jobs.values()) - time.monotonic()
            wait(self._jobs, min(max(patience, 0), 60), FIRST_COMPLETED)
            for future, job in list(self._jobs.items()):
                if future.done() or time.monotonic() >= job.deadline:
                    outcomes += self._finish(future, job)
        return outcomes

    def _finish(self, future: Future[Any], job: _Job) -> list[Outcome]:
        if not job.started:
            if (error := future.exception()) is not None:
                raise TypeError(
                    "the objective could not be started in a worker process; open files and "
                    "connections inside it, or pass a ThreadPoolExecutor as workers"
                ) from error
            del self._jobs[future]
            self._evaluate(job)
            return []
        del self._jobs[future]
        overdue = (
            Outcome(job.serial, error=self._objective.overdue()) if not future.done() else None
        )
        outcome = overdue or _outcome(job.serial, future)
        if isinstance(outcome.error, EvaluationFailed):
            job.process.shutdown(kill_workers=True)
        else:
            self._idle.append(job.process)
        return [outcome]

    def close(self) -> list[Outcome]:
        jobs, self._jobs = self._jobs, {}
        done = [_outcome(job.serial, f) for f, job in jobs.items() if job.started and f.done()]
        for process in [*self._idle, *(job.process for job in jobs.values())]:
            process.shutdown(kill_workers=True)
        self._idle = []
        return done


class OnExecutor:
    """On the user's executor. If that breaks for good, processes of our own take over."""

    streams = True

    def __init__(self, objective: Objective, executor: Executor, capacity: int | None) -> None:
        self.capacity, self._objective, self._executor = capacity, objective, executor
        self._running: dict[Future[Value], tuple[int, np.ndarray]] = {}
        self._successor: OnProcesses | None = None

    def submit(self, serial: int, x: np.ndarray) -> None:
        if self._successor is not None:
            self._successor.submit(serial, x)
            return
        try:
            future = self._executor.submit(self._objective.__call__, x)
        except BrokenExecutor as error:
            (future := Future()).set_exception(error)
        self._running[future] = serial, x

    def wait(self) -> list[Outcome]:
        if not self._running and self._successor is not None:
            return self._successor.wait()
        outcomes = []
        for future in wait(self._running, return_when=FIRST_COMPLETED).done:
            serial, x = self._running.pop(future)
            if not future.cancelled() and isinstance(future.exception(), BrokenExecutor):
                self._take_over().submit(serial, x)  # the pool cannot say whose worker died
            else:
                outcomes.append(_outcome(serial, future))
        return outcomes or self.wait()

    def _take_over(self) -> OnProcesses:
        if self._successor is None:
            self.capacity = self.capacity or len(self._running) + 1
            self._successor = OnProcesses(self._objective, self.capacity)
            message = f"the executor broke; going on with {self.capacity} local processes"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        return self._successor

    def close(self) -> list[Outcome]:
        running, self._running = self._running, {}
        done = [_outcome(serial, f) for f, (serial, _) in running.items() if f.done()]
        for future in running:
            future.cancel()
        return done + (self._successor.close() if self._successor else [])
