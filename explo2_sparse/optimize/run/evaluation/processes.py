"""Evaluates points on worker processes of our own, each of which can be killed alone."""

import multiprocessing
import os
import pickle
import time
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait

import numpy as np

from .... import machine
from ....errors import InputTypeError
from . import worker
from .base import MOMENT, EvaluationFailed, Objective, Outcome, killed_from_outside
from .reaper import Reaper, kill_group, kill_tree

_THREAD_LIMITS = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"
_STARTS = 3
_GRACE = 5.0  # seconds in which idle workers may flush their files and run their exit handlers
_MOST_WAITED = 60  # Windows waits for at most 63 handles at once
_CANNOT_START = (
    "the objective could not be started in a worker process; open files and connections inside "
    "it, or pass a ThreadPoolExecutor as workers"
)


def _woken(connections: list[Connection], timeout: float) -> list[object]:
    groups = [connections[i : i + _MOST_WAITED] for i in range(0, len(connections), _MOST_WAITED)]
    patience = timeout if len(groups) == 1 else min(timeout, 0.01) / len(groups)
    return [connection for group in groups for connection in wait(group, patience)]


class _Worker:
    def __init__(self, environment: dict[str, str], reaper: Reaper) -> None:
        from loky.backend import get_context

        context = get_context("loky")  # which does not run the user's script again
        self.connection, theirs = context.Pipe()
        given = theirs, worker.Caller.here()
        self.process = context.Process(
            target=worker.serve, args=given, env=environment, daemon=False
        )
        self.ready, self._reaper = False, reaper
        reaper.start()
        # A pool's worker may have no children, lest they outlive it. The reaper sees to that.
        caller = multiprocessing.current_process()
        daemon, caller.daemon = caller.daemon, False
        try:
            self.process.start()
        finally:
            caller.daemon = daemon
        reaper.watch(self.process.pid)
        theirs.close()

    def send(self, message: bytes) -> None:
        """If it has died, `receive` will say so."""
        try:
            self.connection.send_bytes(message)
        except OSError:
            return

    def receive(self) -> Outcome | None:
        try:
            return self.connection.recv() if self.connection.poll() else None
        except (EOFError, OSError):
            self.process.join(1)  # for its own exit code
            return None

    def end(self) -> None:
        (kill_tree if self.process.is_alive() else kill_group)(self.process.pid)
        self._reaper.forget(self.process.pid)
        self.process.join()
        self.connection.close()


@dataclass
class _Job:
    serial: int
    x: np.ndarray
    deadline: float = np.inf
    starts: int = 0
    repeated: bool = False


class OnProcesses:
    streams = True

    def __init__(self, objective: Objective, count: int) -> None:
        self.capacity: int | None = count
        self._objective, self._reaper = objective, Reaper()
        share = str(max(1, machine.cores() // count))
        self._environment = {name: os.environ.get(name, share) for name in _THREAD_LIMITS}
        self._idle: list[_Worker] = []
        self._jobs: dict[_Worker, _Job] = {}

    def submit(self, serial: int, x: np.ndarray) -> None:
        self._assign(_Job(serial, x))

    def _assign(self, job: _Job) -> None:
        while self._idle:
            if (idle := self._idle.pop()).process.is_alive():
                self._evaluate(idle, job)
                return
            idle.end()
        try:
            pickled = pickle.dumps(self._objective)
        except Exception as error:
            raise InputTypeError(_CANNOT_START) from error
        new = _Worker(self._environment, self._reaper)
        self._jobs[new], job.deadline, job.starts = job, np.inf, job.starts + 1
        new.send(pickled)

    def _evaluate(self, free: _Worker, job: _Job) -> None:
        """The time limit runs from here, after the worker's imports."""
        self._jobs[free], job.deadline = job, time.monotonic() + (self._objective.timeout or np.inf)
        free.send(pickle.dumps((job.serial, job.x)))

    def wait(self) -> list[Outcome]:
        patience = min(job.deadline for job in self._jobs.values()) - time.monotonic()
        woken = _woken([busy.connection for busy in self._jobs], min(max(patience, 0), MOMENT))
        for busy, job in list(self._jobs.items()):
            # A child of the objective's may hold a dead worker's pipe open.
            over = time.monotonic() >= job.deadline or not busy.process.is_alive()
            if (over or busy.connection in woken) and (outcome := self._finish(busy, job)):
                return [outcome]
        return []

    def _finish(self, busy: _Worker, job: _Job) -> Outcome | None:
        outcome = busy.receive()
        if outcome and not busy.ready:
            if outcome.error is not None:
                raise InputTypeError(_CANNOT_START) from outcome.error
            busy.ready = True
            self._evaluate(busy, job)
            return None
        del self._jobs[busy]
        if outcome:
            self._idle.append(busy)
            return outcome
        code = busy.process.exitcode
        busy.end()
        if code is None and time.monotonic() >= job.deadline:
            return Outcome(job.serial, error=self._objective.overdue())
        if not busy.ready and job.starts >= _STARTS:
            raise InputTypeError(_CANNOT_START)
        if busy.ready and (job.repeated or not killed_from_outside(code)):
            return Outcome(job.serial, error=EvaluationFailed("its worker died"))
        job.repeated |= busy.ready
        self._assign(job)
        return None

    def close(self) -> list[Outcome]:
        idle, busy, self._idle, self._jobs = self._idle, list(self._jobs), [], {}
        done = []
        for each in busy:
            if each.ready and (outcome := each.receive()):
                done.append(outcome)
                idle.append(each)
            else:
                each.end()
        try:
            for each in idle:
                each.send(worker.LEAVE)
            deadline = time.monotonic() + _GRACE
            while any(each.process.is_alive() for each in idle) and time.monotonic() < deadline:
                time.sleep(0.005)
        finally:
            for each in idle:
                each.end()
            self._reaper.close()
        return done
