"""The record of a run: what was handed out and what came back, in memory and in the journal."""

import math
import operator
import time
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ..core import Core
from ..ledger import key
from ..result import Result
from .evaluation.base import Value
from .fingerprint import Identity, Stored, stored_in
from .journal import VERSION, Journal, Record


class _Finished(NamedTuple):
    serial: int
    x: np.ndarray
    value: Value
    failure: str | None


def _written(numbers: Any) -> Any:
    """JSON has no NaN and no ∞."""
    cells = [v if math.isfinite(v) else str(v) for v in np.ravel(numbers).tolist()]
    return cells if np.ndim(numbers) else cells[0]


def _now() -> float:
    return round(time.time(), 3)


class Recorder:
    """Replaying the journal's records in order puts the optimizer back as it was."""

    def __init__(self, optimizer: Core) -> None:
        self.optimizer = optimizer
        self.open: dict[int, np.ndarray] = {}
        """The points that were handed out and have no value yet, by serial number."""
        self.failures: dict[int, str] = {}
        """Why evaluations failed, by index in the history."""
        self.has_value = False
        """Whether any evaluation has given a finite one."""
        self._finished: list[_Finished] = []
        self._told, self._serial, self._ordered = 0, 0, True
        self._strayed = False
        """Whether a replay has proposed other points than those that were recorded."""
        self._version = VERSION
        """Of the records that are being read."""
        self._journal: Journal | None = None
        self._identity = Identity(None)
        self._objective: Stored = {}
        self._opening: Record | None = None
        """Written before the first new record: a call with nothing to do leaves no trace."""

    @property
    def finished(self) -> int:
        return self._told + len(self._finished)

    def resume(self, journal: Journal, problem: Record, identity: Identity, same: bool) -> None:
        """Begins the journal, or replays it. It must be of this problem, and of this objective
        unless the user says that it is the `same`."""
        self._journal, self._identity, optimizer = journal, identity, self.optimizer
        opening: Record = {"budget": optimizer.budget, "time": _now()}
        if settings := optimizer.history.goal.settings:
            opening["goal"] = settings
        if (header := journal.header()) is None:
            self._objective = identity.digests
            described = {"problem": problem, "objective": self._objective}
            journal.begin({"seed": optimizer.seed, **opening, **described})
            return
        for name, value in problem.items():  # what version 1 lacks is None in its problems
            if header["problem"].get(name) != value:
                raise InputError(
                    f"{journal.path} is the journal of another problem: it differs in its {name}. "
                    "Make the same call again, or name another checkpoint"
                )
        try:
            self._objective = stored_in(header)
        except (LookupError, TypeError) as error:
            raise journal.damaged(1) from error
        optimizer.restart(header["seed"])
        self._version = header["version"]
        self.catch_up()
        self._recover(VERSION)
        self._opening = {"resumed": VERSION, **opening}
        self._take_over(journal, same)
        if header["version"] < VERSION:  # it may hold a command line
            journal.make_private()

    def _take_over(self, journal: Journal, same: bool) -> None:
        if (difference := self._identity.differs_from(self._objective)) and not same:
            if self.has_value:
                raise InputError(
                    f"{journal.path} is the journal of another problem: it differs in its "
                    f"{difference}. If its values still hold, pass same_objective=True, or "
                    "--same-objective to the command; otherwise name another checkpoint"
                )
            self.retry_failed()  # the failures were those of the objective before it was mended
        self._describe(self._identity.succeeding(self._objective))

    def settle_objective(self) -> None:
        """What the objective has changed by running is no part of its fingerprint."""
        if self._journal is not None and self._opening is None:
            self._describe(self._identity.settled(self._objective))

    def _describe(self, objective: Stored) -> None:
        if objective != self._objective:
            self._objective = objective
            self._write({"objective": objective})

    def catch_up(self) -> None:
        """With the records that we have not yet seen."""
        assert self._journal is not None
        budget = self.optimizer.budget
        try:
            self.replay(self._journal)
        finally:
            self.optimizer.budget = budget
        room = max(0, self.optimizer.remaining - len(self._finished))
        self.open = dict(list(self.open.items())[:room])

    def replay(self, journal: Journal) -> None:
        for line, record in journal.records():
            try:
                self._apply(record)
            except (LookupError, TypeError, ValueError, OverflowError) as error:
                raise journal.damaged(line) from error

    def _apply(self, record: Record) -> None:
        match record:
            case {"ask": size, "points": count, "budget": budget, "ordered": ordered}:
                self.tell()
                self.optimizer.budget, self._ordered = budget, ordered
                if not 0 < count <= budget:
                    raise InputError("it hands out more points than the budget")
                serial = self._serial + count
                self._hand_out(size, count)
                self._serial = serial
            case {"serial": serial, "x": x, "y": y}:
                cs = np.array(record["c"], float) if "c" in record else None
                value = Value(np.array(y, float) if isinstance(y, list) else float(y), cs)
                if objection := self.objection(value):
                    raise objection
                point, failure = self.optimizer.box.checked("x", x)[0], record.get("failure")
                self._finish(operator.index(serial), point, value, failure and str(failure))
            case {"told": _, "budget": budget}:
                self.optimizer.budget = budget
                self.tell()
            case {"retry": _, "budget": budget}:
                self.optimizer.budget = budget
                self._reopen_failures()
            case {"objective": _}:
                self._objective = stored_in(record)
            case {"resumed": version, "budget": budget}:
                self.optimizer.budget = budget
                self._recover(version)
            case {"recommended_x": _}:
                pass
            case _:
                raise InputError("it is no known kind of record")

    def ask(self, size: int, most: int, *, ordered: bool) -> list[np.ndarray]:
        """Hand out a batch, and further batches that are planned already, up to `most` points.

        With `ordered`, their values are told in the order of the points.
        """
        self.tell()
        first, self._ordered = self._serial, ordered
        self._hand_out(size, size)
        spare = min(most, self.optimizer.remaining) - (self._serial - first)
        self._hand_out(size, min(spare, self.optimizer.planned(spare)) // size * size)
        if count := self._serial - first:
            budget = self.optimizer.budget
            self._write({"ask": size, "points": count, "budget": budget, "ordered": ordered})
        return [self.open[serial] for serial in range(first, self._serial)]

    def _hand_out(self, size: int, count: int) -> None:
        for _ in range(0, count, size):
            if not len(points := self.optimizer.propose(size)):
                return
            self._open(points)

    def _open(self, points: Any) -> None:
        self.open |= dict(enumerate(points, self._serial))
        self._serial += len(points)

    def retry_failed(self) -> None:
        if count := self._reopen_failures():
            self._write({"retry": count, "budget": self.optimizer.budget})

    def _reopen_failures(self) -> int:
        """The search has steered by them, so it begins again, from the other evaluations."""
        sofar = self.result_so_far()
        if (good := ~sofar.failed).all():
            return 0
        self._begin_again(sofar, good)
        again = {key(x): x for x in sofar.xs[~good] if not self.optimizer.was_told(x)}
        for x in again.values():
            self.optimizer.reserve(x)
        self._open(again.values())
        return int((~good).sum())

    def _recover(self, version: int) -> None:
        """Another release or machine made the recorded points, so their roles in our search mean
        nothing. It begins again from their values."""
        self._version = version
        if self._strayed:
            sofar = self.result_so_far()
            self._begin_again(sofar, np.ones(sofar.nfev, bool))
            self.failures = sofar.failures

    def _begin_again(self, sofar: Result, kept: np.ndarray) -> None:
        self.optimizer.restart(self.optimizer.seed, keep_x0=bool(sofar.failed.all()))
        self.optimizer.observe(sofar.xs[kept], sofar.ys[kept], sofar.cs[kept])
        self._told, self._finished, self.failures, self.open = int(kept.sum()), [], {}, {}
        self._strayed = False

    def seed(self, xs: np.ndarray, ys: np.ndarray, cs: np.ndarray) -> None:
        """Evaluations from elsewhere, less those that the journal already had."""
        untold = {key(done.x) for done in self._finished}
        new = [key(x) not in untold and not self.optimizer.was_told(x) for x in xs]
        self.give(xs[new], ys[new], cs[new])

    def give(self, xs: np.ndarray, ys: np.ndarray, cs: np.ndarray) -> None:
        """Evaluations that come without serial numbers."""
        for x, y, own in zip(xs, ys, cs, strict=True):
            self._record(-1, x, Value(y, own if len(own) else None), None)
        self.flush()

    def objection(self, value: Value) -> ValueError | None:
        """If it has another number of outputs or constraints than the run."""
        history, count = self.optimizer.history, 0 if value.cs is None else len(value.cs)
        if (np.size(value.y), count) == (history.width, self.optimizer.n_constraints):
            return None
        try:
            history.checked(1, [value.y], value.cs)
        except ValueError as error:
            return error
        return None

    def finish(self, serial: int, value: Value, failure: str | None) -> None:
        """It is on the disk after the next `flush`."""
        self._record(serial, self.open[serial], value, failure)

    def _record(self, serial: int, x: np.ndarray, value: Value, failure: str | None) -> None:
        self._finish(serial, x, value, failure)
        if self._journal is not None:
            y, cs = _written(value.y), value.cs is not None and _written(value.cs)
            given = [("c", cs), ("failure", failure and self._identity.without_secrets(failure))]
            optional = {name: each for name, each in given if each}
            self._append({"serial": serial, "y": y, **optional, "time": _now(), "x": x.tolist()})

    def _finish(self, serial: int, x: np.ndarray, value: Value, failure: str | None) -> None:
        done = _Finished(serial, x, value, failure)
        self.has_value |= value.is_sound
        asked = self.open.pop(serial, None)
        self._finished.append(done)
        if asked is not None:  # another processor rounds otherwise
            self._strayed |= not self.optimizer.substitute(asked, x)
        elif self.open and self._version < VERSION:  # it was told, and has no serial number
            self._strayed |= not self.optimizer.is_pending(x)

    def _untold(self) -> tuple[Any, Any, Any]:
        """The points, values and constraints of the finished evaluations, in their order."""
        if len(self.optimizer.history) > self._told:  # a tell was interrupted
            self._told, self._finished = len(self.optimizer.history), []
        if self._ordered:
            self._finished.sort(key=lambda done: done.serial)
        finished = self._finished
        unknown = np.full(self.optimizer.n_constraints, np.nan)
        cs = [unknown if done.value.cs is None else done.value.cs for done in finished]
        return [done.x for done in finished], [done.value.y for done in finished], cs

    def _untold_failures(self) -> dict[int, str]:
        return {
            i: done.failure for i, done in enumerate(self._finished, self._told) if done.failure
        }

    def tell(self) -> None:
        """Pass the finished evaluations on to the optimizer."""
        if not self._finished:
            return
        untold = self._untold()
        self.failures |= self._untold_failures()
        self.optimizer.observe(*untold)
        self._told, self._finished = len(self.optimizer.history), []
        self.open = {i: x for i, x in self.open.items() if self.optimizer.is_pending(x)}

    def tell_given(self) -> None:
        """As `tell`, where no ask follows to show a replay which evaluations were told together."""
        if count := len(self._finished):
            self._write({"told": count, "budget": self.optimizer.budget})
            self.tell()

    def result_so_far(self) -> Result:
        """With every finished evaluation, at whatever point the run was interrupted."""
        result = self.optimizer.summary_with(*self._untold())
        result.failures = self.failures | self._untold_failures()
        return result

    def end(self, result: Result) -> None:
        """Keeps what only the search knows, for those who read the journal without a replay."""
        if self._opening is None and result.is_noisy:
            point = result.recommended_x.tolist()
            self._write({"recommended_fun": result.recommended_score, "recommended_x": point})

    def _append(self, record: Record) -> None:
        if self._journal is not None:
            opening, self._opening = self._opening, None
            for each in filter(None, (opening, record)):
                self._journal.append(each)

    def _write(self, record: Record) -> None:
        self._append(record)
        self.flush()

    def flush(self) -> None:
        if self._journal is not None:
            self._journal.flush()
