"""The record of a run: what was handed out and what came back, in memory and in the journal."""

import math
import operator
from typing import Any, NamedTuple

import numpy as np

from .evaluation.base import Value
from .journal import Journal
from .ledger import key
from .replayable import Replayable


class _Finished(NamedTuple):
    serial: int
    x: np.ndarray
    value: float
    constraints: np.ndarray | None
    failure: str | None


def _parts(value: Value) -> tuple[float, np.ndarray | None]:
    numbers = np.ravel(value)
    return float(numbers[0]), numbers[1:] if len(numbers) > 1 else None


class Recorder:
    """Replaying the journal's asks and values in order puts the optimizer back as it was."""

    def __init__(self, optimizer: Replayable, journal: Journal | None) -> None:
        self.optimizer, self._journal = optimizer, journal
        self.open: dict[int, np.ndarray] = {}
        """The points that were handed out and have no value yet, by serial number."""
        self.failures: dict[int, str] = {}
        """Why evaluations failed, by index in the history."""
        self._finished: list[_Finished] = []
        self._serial, self._ordered = 0, True
        if journal is not None:
            self._replay(journal)

    @property
    def finished(self) -> int:
        return self.optimizer.spent + len(self._finished)

    def _replay(self, journal: Journal) -> None:
        budget = self.optimizer.budget
        for line, record in enumerate(journal.records(), 2):
            try:
                if "ask" in record:
                    self.tell()
                    self.optimizer.budget, self._ordered = record["budget"], record["ordered"]
                    if not 0 < record["points"] <= record["budget"]:
                        raise ValueError("it hands out more points than the budget")
                    serial = self._serial + record["points"]
                    self._hand_out(record["ask"], record["points"])
                    self._serial = serial
                else:
                    x = self.optimizer.box.checked("x", record["x"])[0]
                    value = np.array([record["y"], *record.get("c", ())], float)
                    if objection := self.objection(value):
                        raise objection
                    self._finish(operator.index(record["serial"]), x, value, record.get("failure"))
            except (LookupError, TypeError, ValueError, OverflowError) as error:
                raise journal.damaged(line) from error
        self.optimizer.budget = budget
        room = max(0, self.optimizer.remaining - len(self._finished))
        self.open = dict(list(self.open.items())[:room])

    def ask(self, size: int, most: int, *, ordered: bool) -> None:
        """Hand out a batch, and further batches that are planned already, up to `most` points.

        With `ordered`, their values are told in the order of the points.
        """
        first, self._ordered = self._serial, ordered
        self._hand_out(size, size)
        spare = min(most, self.optimizer.remaining) - (self._serial - first)
        self._hand_out(size, min(spare, self.optimizer.planned(spare)) // size * size)
        if count := self._serial - first:
            budget = self.optimizer.budget
            self._write({"ask": size, "points": count, "budget": budget, "ordered": ordered})

    def _hand_out(self, size: int, count: int) -> None:
        for _ in range(0, count, size):
            for x in self.optimizer.ask(size):
                self.open[self._serial] = x
                self._serial += 1

    def seed(self, xs: np.ndarray, ys: np.ndarray, cs: np.ndarray) -> None:
        """Evaluations from elsewhere, less those that the journal already had."""
        untold = {key(done.x) for done in self._finished}
        for x, y in zip(xs, np.column_stack([ys, cs]), strict=True):
            if key(x) not in untold and not self.optimizer.was_told(x):
                self._record(-1, x, y, None)

    def objection(self, value: Value) -> ValueError | None:
        """If it has another number of constraints than the run."""
        y, cs = _parts(value)
        if (0 if cs is None else len(cs)) == self.optimizer.n_constraints:
            return None
        try:
            self.optimizer.checked(self.optimizer.box.low[None, :], y, cs)
        except ValueError as error:
            return error
        return None

    def finish(self, serial: int, value: Value, failure: str | None) -> None:
        self._record(serial, self.open[serial], value, failure)

    def _record(self, serial: int, x: np.ndarray, value: Value, failure: str | None) -> None:
        y, *cs = (v if math.isfinite(v) else str(v) for v in np.ravel(value).tolist())
        optional = {name: given for name, given in [("c", cs), ("failure", failure)] if given}
        self._write({"serial": serial, "y": y, **optional, "x": x.tolist()})
        self._finish(serial, x, value, failure)

    def _finish(self, serial: int, x: np.ndarray, value: Value, failure: str | None) -> None:
        # On another machine or release, a replayed ask may not give quite the recorded point.
        if (asked := self.open.pop(serial, None)) is not None:
            self.optimizer.substitute(asked, x)
        self._finished.append(_Finished(serial, x, *_parts(value), failure))

    def tell(self) -> None:
        """Pass the finished evaluations on to the optimizer."""
        finished, self._finished = self._finished, []
        if self._ordered:
            finished.sort(key=lambda done: done.serial)
        first = self.optimizer.spent
        self.failures |= {i: done.failure for i, done in enumerate(finished, first) if done.failure}
        unknown = np.full(self.optimizer.n_constraints, np.nan)
        cs = [unknown if done.constraints is None else done.constraints for done in finished]
        self.optimizer.tell([done.x for done in finished], [done.value for done in finished], cs)
        self.open = {i: x for i, x in self.open.items() if not self.optimizer.was_told(x)}

    def _write(self, record: dict[str, Any]) -> None:
        if self._journal is not None:
            self._journal.append(record)
