"""Reads a checkpoint without its objective and without a search, also while its run goes on."""

import math
import os
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint

from ...errors import InputError
from ..core import Core
from ..problem.goal import Goal, goal_of
from ..problem.named import space_in
from ..result import Result
from .journal import Journal, Record
from .recorder import Recorder

_RECENT = 5
"""The pace and the gain are those of one part in so many: the last."""


class _Listener(Core):
    """It proposes nothing, so a replay only gathers the history."""

    def _begin(self, budget: int) -> None:
        super()._begin(budget)
        self._search = None

    def propose(self, n: int) -> np.ndarray:
        return np.empty((0, len(self.box)))


class _Reader(Recorder):
    def __init__(self, header: Record, goal: Goal) -> None:
        super().__init__(_Listener(**_settings(header), goal=goal))
        self.gaps: list[float] = []
        """The seconds from each evaluation to the one before, or to the start of its call."""
        self.last = _time(header)
        self.advice: tuple[np.ndarray, float] | None = None
        self.goal_settings = header.get("goal")
        """Those of the last call."""

    def _apply(self, record: Record) -> None:
        super()._apply(record)
        if "resumed" in record:
            self.optimizer.budget, self.last = record["budget"], _time(record)
            self.goal_settings = record.get("goal")
        elif "serial" in record:
            self.gaps.append(max(_time(record) - self.last, 0))
            self.last, self.advice = _time(record), None
        elif "recommended_x" in record:
            point = self.optimizer.box.checked("x", record["recommended_x"])[0]
            self.advice = point, float(record["recommended_fun"])


def _time(record: Record) -> float:
    """Versions 1 and 2 have none."""
    return float(record.get("time", math.nan))


def _box_in(problem: Record) -> dict[str, Any]:
    variables = np.arange(len(problem["bounds"]))
    return {
        "bounds": problem["bounds"],
        "integrality": np.isin(variables, problem["integer variables"]),
        "log_scale": np.isin(variables, problem["log-scaled variables"]),
        "names": problem["names"],
        "step": problem.get("steps"),
    }


def _settings(header: Record) -> dict[str, Any]:
    problem = header["problem"]
    rows = problem.get("linear constraints")
    linear = np.array(rows or np.empty((0, 1)), float)
    box = {"bounds": space_in(problem)} if problem.get("named space") else _box_in(problem)
    return box | {
        "maximize": problem.get("maximize") or False,
        "budget": header.get("budget", 1),
        "constraints": [LinearConstraint(linear[:, :-1], ub=linear[:, -1])] if rows else [],
        "n_constraints": problem.get("number of constraints") or 0,
        "rng": header["seed"],
    }


def load_checkpoint(path: str | os.PathLike[str]) -> Result:
    """The result so far, with `running`, `updated`, `pace`, `gain` and `gain_over`."""
    journal = Journal(path)
    running = journal.in_use
    if (header := journal.header()) is None:
        raise InputError(f"{path} holds no run yet; look again once the run has begun")
    reader = _read(journal, header, header.get("goal"))
    if reader.goal_settings != header.get("goal"):
        journal.header()  # back to the start
        reader = _read(journal, header, reader.goal_settings)
    reader.tell()
    result = reader.result_so_far()
    gaps = np.array(reader.gaps[-max(len(reader.gaps) // _RECENT, 100) :])
    gaps = gaps[np.isfinite(gaps)]
    pace = 3600 * len(gaps) / gaps.sum() if gaps.sum() > 0 else math.nan
    result.update(running=running, updated=reader.last, pace=float(pace), **_gain(result))
    if reader.advice:
        result.recommend(*reader.advice)
    return result


def _read(journal: Journal, header: Record, settings: Record | None) -> _Reader:
    try:
        reader = _Reader(header, goal_of(settings))
    except (LookupError, TypeError, ValueError, OverflowError) as error:
        raise journal.damaged(1) from error
    reader.replay(journal)
    return reader


def _gain(result: Result) -> dict[str, Any]:
    """What the score gained over the last part of the budget, or of a young run."""
    count = min(math.ceil(result.budget / _RECENT), result.nfev // 2)
    gain = abs(result.score_after(result.nfev - count) - result.score) if count else math.nan
    return {"gain": gain, "gain_over": count}
