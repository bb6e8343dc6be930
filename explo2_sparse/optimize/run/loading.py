"""Reads a checkpoint without its objective and without a search, also while its run goes on."""

import math
import os
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint

from ...errors import InputError
from ..core import Core
from ..result import Result
from .journal import Journal, Record
from .recorder import Recorder

_RECENT = 5
"""The pace and the gain are those of one part in so many: the last."""


class _Listener(Core):
    """It proposes nothing, so a replay only gathers the history."""

    def _begin(self, budget: int, n_constraints: int) -> None:
        super()._begin(budget, n_constraints)
        self._search = None

    def propose(self, n: int) -> np.ndarray:
        return np.empty((0, len(self.box)))


class _Reader(Recorder):
    def __init__(self, header: Record) -> None:
        super().__init__(_Listener(**_settings(header)))
        self.gaps: list[float] = []
        """The seconds from each evaluation to the one before, or to the start of its call."""
        self.last = _time(header)
        self.advice: dict[str, Any] = {}

    def _apply(self, record: Record) -> None:
        super()._apply(record)
        if "resumed" in record:
            self.optimizer.budget, self.last = record["budget"], _time(record)
        elif "serial" in record:
            self.gaps.append(max(_time(record) - self.last, 0))
            self.last, self.advice = _time(record), {}
        elif "recommended_x" in record:
            point = self.optimizer.box.checked("x", record["recommended_x"])[0]
            value = float(record["recommended_fun"])
            self.advice = {"recommended_x": point, "recommended_fun": value}


def _time(record: Record) -> float:
    """Versions 1 and 2 have none."""
    return float(record.get("time", math.nan))


def _settings(header: Record) -> dict[str, Any]:
    problem = header["problem"]
    variables, rows = np.arange(len(problem["bounds"])), problem.get("linear constraints")
    linear = np.array(rows or np.empty((0, 1)), float)
    return {
        "bounds": problem["bounds"],
        "maximize": bool(problem.get("maximize")),
        "budget": header.get("budget", 1),
        "integrality": np.isin(variables, problem["integer variables"]),
        "log_scale": np.isin(variables, problem["log-scaled variables"]),
        "names": problem["names"],
        "step": problem.get("steps"),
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
    try:
        reader = _Reader(header)
    except (LookupError, TypeError, ValueError, OverflowError) as error:
        raise journal.damaged(1) from error
    reader.replay(journal)
    reader.tell()
    result = reader.result_so_far()
    gaps = np.array(reader.gaps[-max(len(reader.gaps) // _RECENT, 100) :])
    gaps = gaps[np.isfinite(gaps)]
    pace = 3600 * len(gaps) / gaps.sum() if gaps.sum() > 0 else math.nan
    result.update(reader.advice, running=running, updated=reader.last, pace=float(pace))
    result.update(_gain(result))
    return result


def _gain(result: Result) -> dict[str, Any]:
    """What the best feasible value gained over the last part of the budget, or of a young run."""
    count = min(math.ceil(result.budget / _RECENT), result.nfev // 2)
    before = result.ys[: result.nfev - count][result.violations[: result.nfev - count] == 0]
    gain = float(np.abs(before - result.fun).min()) if len(before) and count else math.nan
    return {"gain": gain, "gain_over": count}
