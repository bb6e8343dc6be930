"""Keeps and reports the result of an optimization, however its run has ended."""

import argparse
import math
import os
import secrets
import shlex
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..io.write import write_columns
from ..optimize.problem.named import NamedBox
from ..optimize.result import Result
from ..optimize.run import interrupts
from ..optimize.run.evaluation.layout import PREFIX
from ..optimize.run.journal import Journal, Record, is_journal
from . import files, spaces
from .report import Report, say

FoldersOf = Callable[[np.ndarray], list[str] | None]

_MOST_PRINTED = 1000  # coordinates, if a file has them all


def check_output(options: argparse.Namespace, sources: list[Path]) -> None:
    """No result may take the place of the objective's files, nor of any checkpoint."""
    files.check_output(argparse.Namespace(**vars(options), more=sources))
    for path in filter(None, (options.out, options.plot)):
        if path.is_file() and os.access(path, os.R_OK) and is_journal(path):
            raise InputError(f"{path} is a checkpoint, and would be overwritten; use another name")


class _DefaultJournal(Journal):
    def begin(self, header: Record) -> None:
        """Not before, since the options may yet be refused."""
        say(f"every evaluation goes to {self.path}")
        super().begin(header)


def journal_of(options: argparse.Namespace) -> Journal | None:
    """The default one is always new, since the objective's data may have changed unseen."""
    if options.checkpoint:
        return Journal(options.checkpoint)
    if options.same_objective or options.retry_failed:
        raise InputError("--same-objective and --retry-failed are for resuming; give --checkpoint")
    if options.no_checkpoint:
        return None
    folder = Path() if os.access(os.curdir, os.W_OK) else Path(tempfile.gettempdir())
    path = folder / f"{PREFIX}{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(3)}.jsonl"
    return _DefaultJournal(path, required=False)


@interrupts.held()
def save(options: argparse.Namespace, result: Result, folders: list[str] | None = None) -> None:
    if options.out:
        columns: list[Any] = [("value", result.ys), *_variables(result, options.out)]
        columns += [(f"constraint {i}", cs) for i, cs in enumerate(result.cs.T, 1)]
        write_columns(options.out, columns + [("folder", folders)] * (folders is not None))
    files.save_plot(options, lambda plot, figure: plot.convergence(result, ax=figure.subplots()))


def _variables(result: Result, out: Path) -> list[Any]:
    if isinstance(result.box, NamedBox) and out.suffix.lower() != ".npy":
        return spaces.columns(result.box, result.xs)
    return [*zip(result.box.titles, result.xs.T, strict=True)]


def _spelled_out(result: Result, x: np.ndarray) -> str:
    """With every digit."""
    if result.box.is_named:
        return spaces.spelled_out(result.params_of(x))
    values = [repr(value).removesuffix(".0") for value in x.tolist()]
    return " ".join(map("{}={}".format, result.names, values) if result.names else values)


def best_of(result: Result, *, as_json: bool, kept: bool) -> Report:
    """The end of a report. `kept` says whether a file holds the points."""
    report: Report = {}
    if result.cs.shape[1] or result.maxcv > 0:
        report |= {"feasible": result.feasible, "maxcv": result.maxcv}
    points = {"x": result.x}
    if abs(result.recommended_fun - result.fun) > 0:
        say("the values are noisy, so fun was lucky; prefer recommended_x and recommended_fun")
        report["recommended_fun"] = result.recommended_fun
        points = {"recommended_x": result.recommended_x, **points}
    if as_json and result.box.is_named:
        report |= {
            k[:-1] + "params": spaces.for_json(result.params_of(x)) for k, x in points.items()
        }
    if as_json or (kept and len(result.x) > _MOST_PRINTED):
        return report | {"names": result.names} | {key: x.tolist() for key, x in points.items()}
    found = math.isfinite(result.fun)
    return report | {key: _spelled_out(result, x) for key, x in points.items() if found}


def conclude(
    options: argparse.Namespace, result: Result, journal: Journal | None, folders_of: FoldersOf
) -> Report:
    try:
        if result.nfev:
            save(options, result, folders_of(result.xs))
    except BaseException:
        _tell_what_is_left(options, result, journal)
        raise
    _tell_if_behind(journal)
    report = {key: result[key] for key in ("fun", "nfev", "success", "message", "seed")}
    for keyword in "retry_failed", "give_up":
        report["message"] = report["message"].replace(keyword, f"--{keyword.replace('_', '-')}", 1)
    report |= {"failures": len(result.failures), "checkpoint": journal and str(journal.path)}
    if folders := folders_of(result.x[None, :]) if math.isfinite(result.fun) else None:
        report["folder"] = folders[0] or None
    kept = bool(options.out or (journal and not journal.is_behind))
    return report | best_of(result, as_json=options.json, kept=kept)


def carried_by(error: BaseException | None) -> Result | None:
    """A second Ctrl-C may have come while the first was being handled."""
    while error is not None and not isinstance(getattr(error, "result", None), Result):
        error = error.__context__
    return None if error is None else vars(error)["result"]


def salvage(
    options: argparse.Namespace,
    result: Result | None,
    journal: Journal | None,
    folders_of: FoldersOf,
) -> None:
    """After an error or a signal. A run that has no evaluation leaves all files as they were."""
    if result is not None and result.nfev:
        try:
            save(options, result, folders_of(result.xs))
        except OSError as error:
            say(f"error: {error.filename or options.out}: {error.strerror or error}")
        finally:
            _tell_what_is_left(options, result, journal)
    elif result is not None and journal is not None and not options.checkpoint:
        journal.path.unlink(missing_ok=True)


def _tell_if_behind(journal: Journal | None) -> None:
    if journal is not None and journal.is_behind:
        say(f"{journal.path} lacks the last records, which could not be written")


def _tell_what_is_left(
    options: argparse.Namespace, result: Result, journal: Journal | None
) -> None:
    if math.isfinite(result.fun):
        best = f"{result.fun!r}{'' if result.feasible else ' (infeasible)'}"
        say(f"the best of {result.nfev} values is {best}, at {_spelled_out(result, result.x)}")
    _tell_if_behind(journal)
    if journal is not None:
        flag = f"--checkpoint {shlex.quote(str(journal.path))}"
        say(f"to resume, give the same command{'' if options.checkpoint else f' with {flag}'}")
