"""Times the phases of a run, and ends it when its time is up."""

import ctypes
import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from ..progress import Watcher

T = TypeVar("T")

PHASES = (
    "neighbours",
    "assembly",
    "preconditioner",
    "iterations",
    "factorisation",
    "scan",
    "residual",
    "estimate",
    "other",
)
_COUNTED_AS = {"distances": "assembly"}
_MOMENT, _GRACE = 0.05, 3.0


class TimeUp(BaseException):
    """Like Ctrl-C, it passes through a solver's own handlers."""


class StillRunning(Exception):
    """A user's solver cannot be stopped, and would spoil any further timing."""


class Clock(Watcher):
    """Charges each moment to the innermost phase. Raises TimeUp between slices of the work, once
    `time.perf_counter` has passed the `deadline`."""

    def __init__(self, deadline: float = math.inf) -> None:
        self.seconds, self._deadline = dict.fromkeys(PHASES, 0.0), deadline
        self._names, self._since = ["other"], time.perf_counter()

    def _charge(self) -> None:
        since, self._since = self._since, time.perf_counter()
        self.seconds[self._names[-1]] += self._since - since

    def check(self) -> None:
        if time.perf_counter() > self._deadline:
            raise TimeUp

    def enter(self, name: str) -> None:
        self.check()
        self._charge()
        self._names.append(name if name in PHASES else _COUNTED_AS.get(name, "other"))

    def leave(self) -> None:
        self._charge()
        self._names.pop()

    def advance(self, done: int, total: int) -> None:
        self.check()

    def remark(self, text: str) -> None:
        self.check()


def within(seconds: float, task: Callable[[], T]) -> T:
    """For code that looks at no clock. It runs on a thread, which gets TimeUp at its next line of
    Python. One that only waits is left behind."""
    outcome = Future[T]()

    def run() -> None:
        try:
            outcome.set_result(task())
        except BaseException as error:
            if not outcome.done():
                outcome.set_exception(error)

    (thread := threading.Thread(target=run, daemon=True)).start()
    try:
        thread.join(min(seconds, threading.TIMEOUT_MAX))
    finally:
        if late := not outcome.done():
            ident = ctypes.c_ulong(thread.ident or 0)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(ident, ctypes.py_object(TimeUp))
    if not late:
        return outcome.result()
    for _ in range(int(_GRACE / _MOMENT)):
        used = time.process_time()
        thread.join(_MOMENT)
        if not thread.is_alive() or time.process_time() - used < _MOMENT / 50:
            raise TimeUp
    raise StillRunning(f"it gave no answer in {seconds:.2g} s")
