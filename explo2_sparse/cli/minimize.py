"""`explo2 minimize`"""

import argparse
import contextlib
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from . import options as shared
from .report import ObjectiveError, say

SUMMARY = "Minimise a Python function, a program or a built-in test problem."
EXAMPLES = """\
  explo2 minimize rastrigin --dimension 100 --budget 1000 --batch-size 32
  explo2 minimize mymodel:loss --dimension 50 --bounds -1 1 --budget 500 --out history.csv
  explo2 minimize --command './simulate {file}' --bounds-file box.toml --budget 2000 \\
      --workers 8 --asynchronous --timeout 3600 --checkpoint run.jsonl
  explo2 minimize --command ./misfit --residuals 300 --bounds-file box.toml --budget 400
  explo2 minimize mymodel:both --objectives 2 -D 30 --bounds 0 1 --budget 1000 --plot front.png
  explo2 minimize --command 'solver deck.in' --template deck.in --result answer.txt \\
      --pattern 'DRAG = (\\S+)' --bounds-file box.toml --budget 500 --workdir runs"""

_FAILURES_SHOWN = 5
_ALL_EQUAL_TOLD = 12


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group(required=True).add_argument
    add(
        "objective",
        nargs="?",
        help="module:function or file.py:function; or sphere, ellipsoid, rastrigin, rosenbrock, "
        "griewank-rosenbrock or ackley, each shifted within [-5, 5] and with the minimum 0",
    )
    add(
        "--command",
        help="a program and its arguments, run without a shell. It gets the point on standard "
        "input, or in the file whose path replaces {file}, and prints the value last",
    )
    add = parser.add_argument
    about = "so many follow the value, and are feasible at 0 or under"
    add("--n-constraints", type=int, default=0, metavar="M", help=about)
    add("--budget", type=int, required=True, help="the number of evaluations")
    add("--maximize", action="store_true", help="seek the greatest value")
    add("--batch-size", type=int, default=1, help="points chosen at a time (default 1)")
    add("--strategy", default="auto", help="auto (default), pareto or paper")
    add("--n-sample", type=int, help="points in the model (by default it grows with D)")
    add("--solver", default="auto", help="auto (default), dense or threshold")
    add("--seed", type=int, help="makes the run repeatable")
    _add_goals(parser.add_argument_group("other goals than the best value"))
    add = parser.add_argument_group("variables").add_argument
    add("-D", "--dimension", type=int, help="the number of variables")
    pair = {"type": float, "nargs": 2, "action": "append", "metavar": ("LOW", "HIGH")}
    add("--bounds", **pair, help="once for all or for each; inf is none")  # type: ignore
    add("--bounds-file", type=Path, metavar="FILE", help="TOML, or a table with low and high")
    add("--integer", action="append", default=[], metavar="V", help="all, or a list like a,2-5")
    add("--log", action="append", default=[], metavar="V", help="log-scaled ones, likewise")
    add("--step", type=float, nargs="+", metavar="S", help="of a grid; once or for each variable")
    add("--x0", type=float, nargs="+", metavar="X", help="the first point")
    add("--sigma0", type=float, nargs="+", metavar="S", help="the size of the first steps")
    _add_program(parser.add_argument_group("with --command").add_argument)
    add = parser.add_argument_group("running").add_argument
    add("--workers", type=int, default=1, metavar="N", help="evaluations at once (default 1)")
    add("--asynchronous", action="store_true", help="give a free worker a new point at once")
    add("--timeout", type=float, metavar="SECONDS", help="for one evaluation")
    add("--on-error", choices=["raise", "record"], help="default: record for --command, else raise")
    about = "if so many fail before any has a value (default: a tenth of the budget, 12 to 30)"
    add("--give-up", type=int, metavar="N", help=about)
    add("--target", type=float, help="stop at this value")
    add("--max-time", type=float, metavar="SECONDS", help="start nothing new after this")
    _add_journal(parser.add_argument_group("the checkpoint"))
    shared.add_format(parser)
    shared.add_output(parser, "all values and points", "the convergence, or the front")


def _add_goals(group: Any) -> None:
    add = group.add_mutually_exclusive_group().add_argument
    add("--residuals", type=int, metavar="M", help="it gives so many; fit them by least squares")
    add("--objectives", type=int, metavar="M", help="it gives 2 to 4; find their Pareto front")
    add("--minima", type=int, metavar="K", help="find so many good points that differ")
    add = group.add_argument
    add("--loss", help="of the residuals: linear (default), soft_l1, huber, cauchy or arctan")
    add("--f-scale", type=float, metavar="F", help="residuals beyond it count less (default 1)")
    about = "the worst value of use in each objective"
    add("--reference", type=float, nargs="+", metavar="Y", help=about)
    about = "for each objective; --maximize is for all"
    add("--directions", choices=["min", "max"], nargs="+", help=about)
    add("--min-distance", type=float, metavar="R", help="between two of the minima")


def _add_program(add: Callable[..., object]) -> None:
    add("--point-format", choices=["text", "json"], default="text", help="of the point")
    about = "a deck in which {{name}} stands for a variable; FILE=NAME renames the filled one"
    add("--template", action="append", default=[], metavar="FILE", help=about)
    about = "read the value from this file in the evaluation's folder, not from the output"
    add("--result", type=Path, metavar="FILE", help=about)
    about = "a regular expression; the groups of all are the value and then the constraints"
    add("--pattern", action="append", default=[], metavar="REGEX", help=about)
    add("--workdir", type=Path, metavar="DIR", help="keep what each evaluation writes, in DIR")
    about = "run in the current folder, where several workers would each get their own"
    add("--shared-folder", action="store_true", help=about)


def _add_journal(group: Any) -> None:
    add = group.add_mutually_exclusive_group().add_argument
    about = "the same command resumes from it (default: a new explo2-*.jsonl in this folder)"
    add("--checkpoint", type=Path, metavar="FILE", help=about)
    add("--no-checkpoint", action="store_true", help="keep none")
    add = group.add_argument
    about = "resume although the objective or the command has changed: its values still hold"
    add("--same-objective", action="store_true", help=about)
    add("--retry-failed", action="store_true", help="evaluate its failed points again")


def run(options: argparse.Namespace) -> dict[str, Any]:
    from ..optimize.minimize import minimize
    from ..optimize.run.evaluation.program import ProgramError
    from . import results
    from .objectives import goal_from, objective_of, variables_of

    variables, aim = variables_of(options), goal_from(options)
    passed = "batch_size strategy n_sample solver asynchronous target max_time n_constraints"
    passed += " sigma0 give_up same_objective retry_failed"
    with _ending_as_by_ctrl_c():
        with _prints_to_stderr():
            objective = objective_of(options, variables)
        results.check_output(options, objective.sources)
        journal = results.journal_of(options)
        result = None
        try:
            # The objective may leave the folder in which --out belongs.
            with contextlib.chdir(Path.cwd()), _prints_to_stderr(), objective.running() as running:
                result = minimize(
                    budget=options.budget,
                    checkpoint=journal,
                    label=options.command or options.objective,
                    callback=_Commentary(),
                    progress=shared.on_terminal(),
                    rng=options.seed,
                    **running,
                    **variables,
                    **aim,
                    **{name: getattr(options, name) for name in passed.split()},
                )
        except BaseException as error:
            result = result or results.carried_by(error)
            results.salvage(options, result, journal, objective.folders_of)
            if isinstance(error, ProgramError):
                raise ObjectiveError(str(error)) from None
            raise
        return results.conclude(options, result, journal, objective.folders_of)


@contextlib.contextmanager
def _ending_as_by_ctrl_c() -> Iterator[None]:
    """On SIGTERM and SIGHUP, so that what has finished is kept and what is running is ended."""
    endings = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    with contextlib.ExitStack() as stack:
        for ending in (e for e in endings if signal.getsignal(e) == signal.SIG_DFL):
            if threading.current_thread() is threading.main_thread():
                old = signal.signal(ending, signal.default_int_handler)
                stack.callback(signal.signal, ending, old)
        yield


@contextlib.contextmanager
def _prints_to_stderr() -> Iterator[None]:
    """What the objective prints, also from compiled code or a worker, is not our result."""
    sys.stdout.flush()
    original = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(original, 1)
        os.close(original)


class _Commentary:
    """A callback that shows the first few different failures as they happen, and equal values."""

    def __init__(self) -> None:
        self._shown: set[str] = set()
        self._told_equal = False

    def __call__(self, result: Any) -> None:
        from ..optimize.result import ALL_EQUAL

        for index, reason in result.failures.items():
            if reason not in self._shown and len(self._shown) < _FAILURES_SHOWN:
                self._shown.add(reason)
                say(f"evaluation {index + 1} failed: {reason.removeprefix('ProgramError: ')}")
        if result.status == ALL_EQUAL and result.nfev >= _ALL_EQUAL_TOLD and not self._told_equal:
            self._told_equal = True
            say(f"after {result.nfev} evaluations: {result.message}")
