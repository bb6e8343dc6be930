"""An objective as workers run it, and what an evaluator must do."""

import math
import signal
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from ....errors import InputError, InputTypeError
from ...problem.constraints import BlackBox, refuse_truth_values, vector
from ...problem.named import NamedBox
from .packed_error import PackedError

MOMENT = 0.1
"""In seconds. Ctrl-C may have to wait so long."""


class EvaluationFailed(Exception):
    """An evaluation hung or was killed. It is recorded, and never ends the run."""


class NotStarted(Exception):
    """The time ran out before a point's turn came. The point stays open."""


class Value(NamedTuple):
    y: float | np.ndarray = math.nan
    """One number, or a row of outputs."""
    cs: np.ndarray | None = None
    """Of the black-box constraints."""

    @property
    def is_sound(self) -> bool:
        return bool(np.isfinite(self.y).all() and (self.cs is None or not np.isnan(self.cs).any()))


class Outcome(NamedTuple):
    serial: int
    value: Value = Value()
    error: BaseException | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """Plain pickle fails on many exceptions, and a pool then takes its worker for dead."""
        error = None if self.error is None else PackedError.of(self.error)
        return _arrived, (self.serial, self.value, error)


def _arrived(serial: int, value: Value, error: PackedError | None) -> Outcome:
    return Outcome(serial, value, error and error.unpacked())


def killed_from_outside(code: int | None) -> bool:
    """By an exit code. That is no fault of the point's, unless it happens again."""
    return code in [-getattr(signal, name, 15) for name in ("SIGKILL", "SIGTERM", "SIGHUP")]


class Evaluator(Protocol):
    capacity: int | None
    """How many evaluations run at once, if that is known."""
    streams: bool
    """Whether it takes new points while others are running."""

    def submit(self, serial: int, x: np.ndarray) -> None: ...

    def wait(self) -> list[Outcome]:
        """Some outcomes of the points submitted. One that streams may give none, after a MOMENT."""

    def close(self) -> list[Outcome]:
        """Abandon what is running. Returns what had finished unseen."""


@dataclass(frozen=True)
class Objective:
    fun: Callable[..., Any]
    args: tuple[Any, ...] = ()
    timeout: float | None = None
    n_constraints: int = 0
    black_boxes: tuple[BlackBox, ...] = ()
    noun: str | None = None
    """Of its outputs, if it gives a row of them."""
    space: NamedBox | None = None
    """If the user's functions take dicts."""

    def argument(self, x: np.ndarray) -> Any:
        return x.copy() if self.space is None else self.space.params(x)

    def __call__(self, x: np.ndarray) -> Value:
        """On workers that we cannot kill, an evaluation that is overdue is left behind."""
        if self.timeout is None:
            return self.untimed(x)
        future: Future[Value] = Future()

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

    def untimed(self, x: np.ndarray) -> Value:
        return self.completed(x, *self.split(self.fun(self.argument(x), *self.args)))

    def split(self, returned: Any) -> tuple[Any, Any]:
        """The value and the constraints. A failure needs none."""
        if self.noun and not self.n_constraints:
            return returned, np.empty(0)
        if isinstance(returned, tuple | list) and len(returned) == 2:
            if self.n_constraints:
                return returned[0], returned[1]
            raise InputTypeError(
                "the objective must return one real number, not a pair; pass n_constraints if "
                "the second is constraints"
            )
        if self.n_constraints and not (isinstance(returned, float) and not math.isfinite(returned)):
            raise InputTypeError(
                f"with n_constraints={self.n_constraints} the objective must return a pair "
                f"({self.noun or 'value'}, constraints), not {type(returned).__name__}"
            )
        return returned, np.full(self.n_constraints, np.nan)

    def completed(self, x: np.ndarray, value: Any, own: Any) -> Value:
        """With the other constraints, unless the evaluation has failed."""
        y = self._row(value) if self.noun else _number(value)
        if not np.isfinite(y).all() or not (self.n_constraints or self.black_boxes):
            return Value(y)
        refuse_truth_values(own)
        if len(cs := vector("the objective's constraints", own)) != self.n_constraints:
            raise InputError(
                f"the objective returned {len(cs)} constraint values, but "
                f"n_constraints={self.n_constraints}; make them agree"
            )
        others = (black_box(self.argument(x)) for black_box in self.black_boxes)
        return Value(y, np.concatenate([cs, *others]))

    def _row(self, value: Any) -> np.ndarray:
        if not len(row := vector(f"the row of {self.noun}", value)):
            raise InputError(f"the function returned no {self.noun}; return NaN for a failure")
        return row

    def overdue(self) -> EvaluationFailed:
        return EvaluationFailed(f"it did not finish within {self.timeout:g} s")

    def __reduce__(self) -> tuple[Any, ...]:
        """Lets lambdas and closures pass through the plain pickle of other people's pools."""
        return rebuilt, (self.pickled(),)

    def pickled(self) -> bytes:
        import cloudpickle

        # In a process that was spawned, the user's script has a name that no worker can import.
        if (script := sys.modules["__main__"]).__name__ == "__mp_main__":
            cloudpickle.register_pickle_by_value(script)
        return cloudpickle.dumps(tuple(vars(self).values()))

    def outcome(self, task: tuple[int, np.ndarray], *, timed: bool = True) -> Outcome:
        try:
            return Outcome(task[0], (self if timed else self.untimed)(task[1]))
        except Exception as error:
            return Outcome(task[0], error=error)


def _number(value: Any) -> float:
    array = np.asarray(value)
    if value is None or array.size != 1 or array.dtype.kind not in "biufO":
        got = f"an array of shape {array.shape}" if array.size != 1 else repr(value)
        others = "; least_squares and pareto_front take several" * (array.size > 1)
        raise InputTypeError(f"the objective must return one real number, not {got}{others}")
    return float(array.item())


def rebuilt(pickled: bytes) -> Objective:
    import cloudpickle

    return Objective(*cloudpickle.loads(pickled))
