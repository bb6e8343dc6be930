"""The loop over ask, evaluate and tell."""

import contextlib
import inspect
import math
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from tqdm import tqdm

from ... import checks
from ...errors import InputTypeError
from ..problem.constraints import Unusable
from ..result import INTERRUPTED, NONE_FINITE, STOPPED_BY_CALLBACK, SUCCESS, Result
from . import interrupts
from .evaluation.base import EvaluationFailed, Evaluator, NotStarted, Outcome, Value
from .recorder import Recorder

_VETO, _TARGET, _LATE = "The callback stopped the run", "The target was reached", "The time ran out"


def takes_result_by_name(callback: Callable[..., Any]) -> bool:
    """SciPy's test for a callback that wants the result and not just the point."""
    options: dict[str, Any] = {}
    if sys.version_info >= (3, 14):  # an annotation may name what only type checkers import
        import annotationlib

        options["annotation_format"] = annotationlib.Format.FORWARDREF
    try:
        return set(inspect.signature(callback, **options).parameters) == {"intermediate_result"}
    except (TypeError, ValueError):
        return False


@dataclass
class Stopping:
    target: float | None
    max_time: float | None
    callback: Callable[..., Any] | None
    give_up: int
    start: float = field(default_factory=time.monotonic)

    @classmethod
    def checked(cls, budget: int, target: Any, max_time: Any, callback: Any, give_up: Any) -> Self:
        if callback is not None and not callable(callback):
            raise InputTypeError(f"callback must be a function, not {type(callback).__name__}")
        # From a start where the objective fails, the search needs 4 to 30 evaluations to get out.
        patience = min(max(checks.integer("budget", budget, 1) // 10, 12), 30)
        return cls(
            None if target is None else checks.real("target", target),
            None if max_time is None else checks.nonnegative("max_time", max_time, finite=False),
            callback,
            patience if give_up is None else checks.integer("give_up", give_up, 1),
        )

    @property
    def is_late(self) -> bool:
        return self.max_time is not None and time.monotonic() - self.start >= self.max_time

    def reached(self, result: Result) -> str | None:
        if (
            (target := self.target) is not None
            and result.feasible
            and (result.score >= target if result.maximize else result.score <= target)
        ):
            return _TARGET
        return _LATE if self.is_late else None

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
        *,
        progress: bool,
        keep_going: bool,
    ) -> None:
        self._recorder, self._evaluator, self._stopping = recorder, evaluator, stopping
        budget, self._keep_going = recorder.optimizer.budget, keep_going
        self._bar = tqdm(total=budget, initial=recorder.finished, unit="eval", disable=not progress)
        self._running: set[int] = set()
        self._reason: str | None = None
        self._error: BaseException | None = None
        self._failed, self._settled = 0, False
        self._last_failure = ""

    def perform(self, batch_size: int, *, asynchronous: bool) -> Result:
        with contextlib.closing(self):
            if asynchronous:
                self._as_workers_free(self._evaluator.capacity or batch_size)
            else:
                self._in_batches(batch_size)
        self._recorder.tell()
        self._recorder.end(result := self.result)
        return result

    def _in_batches(self, size: int) -> None:
        recorder, capacity = self._recorder, self._evaluator.capacity
        most = sys.maxsize if capacity is None or capacity > size else size
        while not self._stopped(idle=not recorder.open):
            if not recorder.open and not recorder.ask(size, most, ordered=True):
                return
            while self._start(capacity or math.inf):
                self._await_some()
            self._tell()

    def _as_workers_free(self, capacity: int) -> None:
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
            self._await_some()
            self._tell()

    @property
    def _hopeless(self) -> bool:
        """Until an evaluation that is still running gives a value."""
        return self._failed >= self._stopping.give_up and not self._recorder.has_value

    @property
    def _halted(self) -> bool:
        return self._reason is not None or self._error is not None or self._hopeless

    def _stopped(self, *, idle: bool) -> bool:
        if idle:
            self._recorder.tell()
        self._reason = self._reason or self._stopping.reached(self.result)
        return self._halted

    def _start(self, capacity: float) -> bool:
        """Returns whether anything is running."""
        for serial, x in self._recorder.open.items():
            if self._stopping.is_late:
                self._reason = self._reason or _LATE
            if len(self._running) >= capacity or self._halted:
                break
            if serial not in self._running:
                with self._held():
                    self._evaluator.submit(serial, x)
                    self._running.add(serial)
        return bool(self._running)

    def _held(self) -> contextlib.AbstractContextManager[None]:
        """Other evaluators run the objective in this thread, where Ctrl-C must reach it."""
        return interrupts.held() if self._evaluator.streams else contextlib.nullcontext()

    def _await_some(self) -> None:
        outcomes: list[Outcome] = []
        while not outcomes:
            with self._held():
                self._collect(outcomes := self._evaluator.wait())
        if self._recorder.has_value and not self._settled:
            self._settled = True
            self._recorder.settle_objective()

    def _collect(self, outcomes: list[Outcome]) -> None:
        with interrupts.held():
            for serial, value, error in outcomes:
                self._running.discard(serial)
                error = self._recorder.objection(value) if error is None else error
                if isinstance(error, NotStarted):
                    self._reason = self._reason or _LATE
                elif error is not None and not self._is_recorded(error):
                    self._error = self._error or error
                else:
                    self._finish(serial, value, error)
            self._recorder.flush()

    def _is_recorded(self, error: BaseException) -> bool:
        mild = isinstance(error, Exception) and not isinstance(error, Unusable)
        return isinstance(error, EvaluationFailed) or (mild and self._keep_going)

    def _finish(self, serial: int, value: Value, error: BaseException | None) -> None:
        failure = None
        if error is not None:
            kind = "" if isinstance(error, EvaluationFailed) else f"{type(error).__name__}: "
            value, failure = Value(), f"{kind}{error}"
            self._failed, self._last_failure = self._failed + 1, failure
        if serial in self._recorder.open:
            self._recorder.finish(serial, value, failure)
        self._bar.update()

    def _tell(self) -> None:
        self._recorder.tell()
        result = self.result
        self._bar.set_postfix_str(f"{result.SCORE} {result.score:.6g}", refresh=False)
        if self._error is None:
            self._reason = self._reason or self._stopping.vetoed(result)

    def close(self) -> None:
        """Keep what finished just before an interruption, and raise the objective's error."""
        with interrupts.held(), self._bar:
            self._collect([done for done in self._evaluator.close() if done.error is None])
        self._recorder.settle_objective()
        if self._error is not None:
            raise self._error

    @property
    def result(self) -> Result:
        result = self._recorder.optimizer.result
        result.failures = dict(self._recorder.failures)
        if self._reason == _TARGET:  # also where all values are equal
            result.update(success=True, status=SUCCESS)
        if self._reason is not None and result.success:
            result.message = f"{self._reason} after {result.nfev} evaluations."
        elif self._hopeless and result.nfev < result.budget:
            result.message = (
                f"Gave up, since the first {result.nfev} evaluations all failed. Mend the "
                "objective and resume with retry_failed, or start from a better x0, or raise "
                f"give_up. The last failure: {self._last_failure}"
            )
        elif result.status == NONE_FINITE and result.failures:
            first = next(iter(result.failures.values()))
            result.message += (
                f" With a checkpoint, retry_failed runs them again. The first failure: {first}"
            )
        if self._reason == _VETO:
            result.update(success=False, status=STOPPED_BY_CALLBACK)
        return result


@contextlib.contextmanager
def carrying_result(recorder: Recorder) -> Iterator[None]:
    """Whatever ends the run gets the evaluations so far, as its `result`."""
    try:
        yield
    except BaseException as error:
        result = recorder.result_so_far()
        message = f"{type(error).__name__} ended the run after {result.nfev} evaluations."
        result.update(success=False, status=INTERRUPTED, message=message)
        vars(error)["result"] = result  # its class may be frozen
        raise
