"""The loop over ask, evaluate and tell."""

import inspect
import math
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .evaluation.base import EvaluationFailed, Evaluator, Outcome
from .recorder import Recorder
from .result import STOPPED_BY_CALLBACK, Result

_VETO = "The callback stopped the run"


def takes_result_by_name(callback: Callable[..., Any]) -> bool:
    """SciPy's test for a callback that wants the result and not just the point."""
    try:
        return set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except (TypeError, ValueError):
        return False


@dataclass
class Stopping:
    target: float | None
    max_time: float | None
    callback: Callable[..., Any] | None
    start: float = field(default_factory=time.monotonic)

    def reached(self, result: Result) -> str | None:
        if self.target is not None and result.feasible and result.fun <= self.target:
            return "The target was reached"
        if self.max_time is not None and time.monotonic() - self.start >= self.max_time:
            return "The time ran out"
        return None

    def vetoed(self, result: Result) -> str | None:
        if (callback := self.callback) is None:
            return None
        try:
            named = takes_result_by_name(callback)
            stop = callback(intermediate_result=result) if named else callback(result)
        except StopIteration:
            stop = True
        return _VETO if stop is True or stop is np.True_ else None


class Run:
    """Once there is a reason to stop, nothing new starts, and what is running is waited for."""

    def __init__(
        self,
        recorder: Recorder,
        evaluator: Evaluator,
        stopping: Stopping,
        bar: Any,
        *,
        keep_going: bool,
    ) -> None:
        self._recorder, self._evaluator, self._stopping = recorder, evaluator, stopping
        self._bar, self._keep_going = bar, keep_going
        self._running: set[int] = set()
        self._reason: str | None = None
        self._error: BaseException | None = None

    def in_batches(self, size: int) -> None:
        recorder, capacity = self._recorder, self._evaluator.capacity
        most = sys.maxsize if capacity is None or capacity > size else size
        while not self._stopped(idle=not recorder.open):
            if not recorder.open:
                recorder.ask(size, most, ordered=True)
            if not recorder.open:
                return
            while self._running or (recorder.open and self._error is None):
                self._start(capacity or math.inf)
                self._collect(self._evaluator.wait())
            self._tell()

    def as_workers_free(self, capacity: int) -> None:
        recorder = self._recorder
        recorder.tell()
        while True:
            if not self._stopped(idle=False):
                free = min(capacity, recorder.optimizer.remaining) - len(recorder.open)
                if free > 0:
                    recorder.ask(free, free, ordered=False)
                self._start(capacity)
            if not self._running:
                return
            self._collect(self._evaluator.wait())
            self._tell()

    def _stopped(self, *, idle: bool) -> bool:
        if idle:
            self._recorder.tell()
        self._reason = self._reason or self._stopping.reached(self.result)
        return self._reason is not None or self._error is not None

    def _start(self, capacity: float) -> None:
        for serial, x in self._recorder.open.items():
            if len(self._running) >= capacity or self._error is not None:
                return
            if serial not in self._running:
                self._evaluator.submit(serial, x)
                self._running.add(serial)

    def _collect(self, outcomes: list[Outcome]) -> None:
        for serial, value, error in outcomes:
            self._running.discard(serial)
            failure = None
            if error is None:
                error = self._recorder.objection(value)
            if isinstance(error, EvaluationFailed):
                failure = str(error)
            elif isinstance(error, Exception) and self._keep_going:
                failure = f"{type(error).__name__}: {error}"
            elif error is not None:
                self._error = self._error or error
                continue
            if serial in self._recorder.open:
                self._recorder.finish(serial, math.nan if failure else value, failure)
            self._bar.update()

    def _tell(self) -> None:
        self._recorder.tell()
        result = self.result
        self._bar.set_postfix_str(f"best {result.fun:.6g}", refresh=False)
        if self._error is None:
            self._reason = self._reason or self._stopping.vetoed(result)

    def close(self) -> None:
        """Keep what finished just before an interruption, and raise the objective's error."""
        self._collect([done for done in self._evaluator.close() if done.error is None])
        self._recorder.tell()
        if self._error is not None:
            raise self._error

    @property
    def result(self) -> Result:
        result = self._recorder.optimizer.result
        result.failures = dict(self._recorder.failures)
        if self._reason is not None and result.success:
            result.message = f"{self._reason} after {result.nfev} evaluations."
        elif math.isnan(result.fun) and result.failures:
            result.message += f" The first failure: {next(iter(result.failures.values()))}"
        if self._reason == _VETO:
            result.update(success=False, status=STOPPED_BY_CALLBACK)
        return result
