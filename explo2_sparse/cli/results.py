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
from ..optimize.results.fit import LeastSquaresResult
from ..optimize.results.front import ParetoResult
from ..optimize.results.minima import MinimaResult
from ..optimize.run import interrupts
from ..optimize.run.evaluation.layout import PREFIX
from ..optimize.run.journal import Journal, Record, is_journal
from . import files, spaces
from .report import Report, say

FoldersOf = Callable[[np.ndarray], list[str] | None]

_MOST_PRINTED = 1000  # coordinates, if a file has them all
_IN_JSON: dict[type[Result], tuple[str, ...]] = {
    LeastSquaresResult: ("fun",),
    ParetoResult: ("reference", "front", "fun", "x"),
    MinimaResult: ("indices", "local", "values", "points"),
}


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
        columns = [*_outputs(result), *_variables(result, options.out)]
        columns += [(f"constraint {i}", cs) for i, cs in enumerate(result.cs.T, 1)]
        write_columns(options.out, columns + [("folder", folders)] * (folders is not None))
    name = "front" if isinstance(result, ParetoResult) else "convergence"
    files.save_plot(options, lambda plot, figure: getattr(plot, name)(result, ax=figure.subplots()))


def _outputs(result: Result) -> list[tuple[str, Any]]:
    """The columns of a table that come before the variables. Residuals may be far too many."""
    if isinstance(result, LeastSquaresResult):
        return [("cost", result.costs)]
    rows = np.arange(result.nfev)
    if isinstance(result, ParetoResult):
        objectives = [(f"objective {i}", ys) for i, ys in enumerate(result.ys.T, 1)]
        return [*objectives, ("front", np.isin(rows, result.front).astype(int))]
    if isinstance(result, MinimaResult):
        return [("value", result.ys), ("chosen", np.isin(rows, result.indices).astype(int))]
    return [("value", result.ys)]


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
    if as_json:
        names = _IN_JSON.get(type(result), ())
        report |= {name: result[name].tolist() for name in names} | {"names": result.names}
        report |= spaces.in_json(result) if result.box.is_named else {}
    elif isinstance(result, ParetoResult):
        report["front"] = _listed(result, result.front, kept=kept)
    elif isinstance(result, MinimaResult):
        rows = zip(_listed(result, result.indices, kept=kept), result.local.tolist(), strict=True)
        return report | {"minima": [{"local": local, **row} for row, local in rows]}
    if isinstance(result, ParetoResult):
        return report
    points = {"x": result.x}
    if result.is_noisy:
        name = f"recommended_{result.SCORE}"
        say(f"the values are noisy, so {result.SCORE} was lucky; prefer recommended_x and {name}")
        report[name] = result.recommended_score
        points = {"recommended_x": result.recommended_x, **points}
    if as_json or (kept and len(result.x) > _MOST_PRINTED):
        return report | {"names": result.names} | {key: x.tolist() for key, x in points.items()}
    found = math.isfinite(result.score)
    return report | {key: _spelled_out(result, x) for key, x in points.items() if found}


def _listed(result: Result, indices: np.ndarray, *, kept: bool) -> list[Report]:
    """Some evaluations, with their points unless those are long and a file has them."""
    shown = not kept or len(indices) * result.xs.shape[1] <= _MOST_PRINTED
    return [
        {"evaluation": i + 1, "fun": result.ys[i].tolist()}
        | {"x": _spelled_out(result, result.xs[i]) if shown else None}
        for i in indices.tolist()
    ]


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
    report = {key: result[key] for key in (result.SCORE, "nfev", "success", "message", "seed")}
    for keyword in "retry_failed", "give_up":
        report["message"] = report["message"].replace(keyword, f"--{keyword.replace('_', '-')}", 1)
    report |= {"failures": len(result.failures), "checkpoint": journal and str(journal.path)}
    if folders := folders_of(result.x[None, :]) if _has_one_best(result) else None:
        report["folder"] = folders[0] or None
    kept = bool(options.out or (journal and not journal.is_behind))
    return report | best_of(result, as_json=options.json, kept=kept)


def _has_one_best(result: Result) -> bool:
    return not isinstance(result, ParetoResult) and math.isfinite(result.score)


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
    if _has_one_best(result):
        best = f"{result.score!r}{'' if result.feasible else ' (infeasible)'}"
        say(f"the best of {result.nfev} values is {best}, at {_spelled_out(result, result.x)}")
    _tell_if_behind(journal)
    if journal is not None:
        flag = f"--checkpoint {shlex.quote(str(journal.path))}"
        say(f"to resume, give the same command{'' if options.checkpoint else f' with {flag}'}")
