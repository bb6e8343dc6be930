"""An objective as workers run it, and what an evaluator must do."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np


class EvaluationFailed(Exception):
    """An evaluation hung or was killed. It is recorded, and never ends the run."""


class Outcome(NamedTuple):
    serial: int
    value: float = math.nan
    error: BaseException | None = None


class Evaluator(Protocol):
    capacity: int | None
    """How many evaluations run at once, if that is known."""
    streams: bool
    """Whether it takes new points while others are running."""

    def submit(self, serial: int, x: np.ndarray) -> None: ...

    def wait(self) -> list[Outcome]:
        """At least one outcome of the points submitted."""

    def close(self) -> list[Outcome]:
        """Abandon what is running. Returns what had finished unseen."""


@dataclass(frozen=True)
class Objective:
    fun: Callable[..., Any]
    args: tuple[Any, ...] = ()
    timeout: float | None = None

    def __call__(self, x: np.ndarray) -> float:
        """On workers that we cannot kill, an evaluation that is overdue is left behind."""
        if self.timeout is None:
            return self.untimed(x)
        future: Future[float] = Future()

        def run() -> None:
            try:
                future.set_result(self.untimed(x))
            except BaseException as error:
                future.set_exception(error)

        thread = threading.Thread(target=run, daemon=True)
        thread.start()
        thread.join(self.timeout)
        if not future.done():
            raise self.overdue()
        return future.result()

    def untimed(self, x: np.ndarray) -> float:
        value = self.fun(x.copy(), *self.args)
        array = np.asarray(value)
        if value is None or array.size != 1 or array.dtype.kind not in "biufO":
            got = f"an array of shape {array.shape}" if array.size != 1 else repr(value)
            raise TypeError(f"the objective must return one real number, not {got}")
        return float(array.item())

    def overdue(self) -> EvaluationFailed:
        return EvaluationFailed(f"it did not finish within {self.timeout:g} s")

    def __reduce__(self) -> tuple[Any, ...]:
        """Lets lambdas and closures pass through the plain pickle of other people's pools."""
        import cloudpickle

        return _rebuild, (cloudpickle.dumps((self.fun, self.args, self.timeout)),)

    def outcome(self, task: tuple[int, np.ndarray]) -> Outcome:
        try:
            return Outcome(task[0], self(task[1]))
        except Exception as error:
            return Outcome(task[0], error=error)


def _rebuild(pickled: bytes) -> Objective:
    import cloudpickle

    return Objective(*cloudpickle.loads(pickled))
