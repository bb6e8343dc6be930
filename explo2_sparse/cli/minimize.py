"""`explo2 minimize`"""

import argparse
import contextlib
import os
import signal
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from . import options as shared
from .report import ObjectiveError, say

SUMMARY = "Minimise a Python function, a program or a built-in test problem over a box."
EXAMPLES = """\
  explo2 minimize rastrigin --dimension 100 --budget 1000 --batch-size 32
  explo2 minimize mymodel:loss --dimension 50 --bounds -1 1 --budget 500 --out history.csv
  explo2 minimize --command './simulate {file}' --bounds-file box.toml --budget 2000 \\
      --workers 8 --asynchronous --timeout 3600 --checkpoint run.jsonl"""

_FAILURES_SHOWN = 5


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
    add("--point-format", choices=["text", "json"], default="text", help="for --command")
    about = "so many follow the value, and are feasible at 0 or under"
    add("--n-constraints", type=int, default=0, metavar="M", help=about)
    add("--budget", type=int, required=True, help="the number of evaluations")
    add("--batch-size", type=int, default=1, help="points chosen at a time (default 1)")
    add("--strategy", default="auto", help="auto (default), pareto or paper")
    add("--n-sample", type=int, help="points in the model (by default it grows with D)")
    add("--solver", default="auto", help="auto (default), dense or threshold")
    add("--seed", type=int, help="makes the run repeatable")
    add = parser.add_argument_group("variables").add_argument
    add("-D", "--dimension", type=int, help="the number of variables")
    pair = {"type": float, "nargs": 2, "action": "append", "metavar": ("LOW", "HIGH")}
    add("--bounds", **pair, help="once for all variables, or once for each")  # type: ignore
    add("--bounds-file", type=Path, metavar="FILE", help="TOML, or a table with low and high")
    add("--integer", action="append", default=[], metavar="V", help="all, or a list like a,2-5")
    add("--log", action="append", default=[], metavar="V", help="log-scaled ones, likewise")
    add("--step", type=float, nargs="+", metavar="S", help="of a grid; once or for each variable")
    add("--x0", type=float, nargs="+", metavar="X", help="the first point")
    add = parser.add_argument_group("running").add_argument
    add("--workers", type=int, default=1, metavar="N", help="evaluations at once (default 1)")
    add("--asynchronous", action="store_true", help="give a free worker a new point at once")
    add("--timeout", type=float, metavar="SECONDS", help="for one evaluation")
    add("--on-error", choices=["raise", "record"], help="default: record for --command, else raise")
    add("--checkpoint", type=Path, metavar="FILE", help="the same command resumes from it")
    add("--target", type=float, help="stop at this value")
    add("--max-time", type=float, metavar="SECONDS", help="start nothing new after this")
    shared.add_format(parser)
    shared.add_output(parser, "all values and points", "the convergence")


def run(options: argparse.Namespace) -> dict[str, Any]:
    from ..io.write import write_columns
    from ..optimize.evaluation.program import ProgramError
    from ..optimize.minimize import minimize
    from . import files
    from .objectives import variables_of

    files.check_output(options)
    variables = variables_of(options)
    passed = "batch_size strategy n_sample solver asynchronous checkpoint target max_time"
    passed += " n_constraints"
    with _ending_as_by_ctrl_c(), _objective(options, variables) as objective, _prints_to_stderr():
        try:
            result = minimize(
                budget=options.budget,
                label=options.command or options.objective,
                callback=_FailureTeller(),
                progress=shared.on_terminal(),
                rng=options.seed,
                **objective,
                **variables,
                **{name: getattr(options, name) for name in passed.split()},
            )
        except ProgramError as error:
            raise ObjectiveError(str(error)) from None
    names = result.names or [f"x{i + 1}" for i in range(len(result.x))]
    if options.out:
        columns = [("value", result.ys), *zip(names, result.xs.T, strict=True)]
        limits = [(f"constraint {i}", cs) for i, cs in enumerate(result.cs.T, 1)]
        write_columns(options.out, columns + limits)
    files.save_plot(options, lambda plot, figure: plot.convergence(result, ax=figure.subplots()))
    report = {key: result[key] for key in ("fun", "nfev", "success", "message")}
    if options.n_constraints:
        report |= {"feasible": result.feasible, "maxcv": result.maxcv}
    if abs(result.recommended_fun - result.fun) > 0:
        say("the values are noisy, so fun was lucky; prefer recommended_x and recommended_fun")
        report["recommended_fun"] = result.recommended_fun
        report["recommended_x"] = result.recommended_x.tolist()
    return {
        **report,
        "failures": len(result.failures),
        "names": result.names,
        "x": result.x.tolist(),
    }


@contextlib.contextmanager
def _objective(options: argparse.Namespace, variables: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """The keywords of `minimize` that say what to run, and where."""
    from .. import checks
    from ..optimize.box import Box
    from ..optimize.evaluation.program import Program, split_command
    from .objectives import function_of

    workers = checks.integer("--workers", options.workers, 1)
    if options.command is None:
        fun = function_of(options.objective, len(variables["bounds"]))
        on_error = options.on_error or "raise"
        yield {"fun": fun, "workers": workers, "timeout": options.timeout, "on_error": on_error}
        return
    box = Box(**{key: value for key, value in variables.items() if key != "x0"})
    timeout = None if options.timeout is None else checks.positive("--timeout", options.timeout)
    arguments = split_command(options.command)
    as_json, count = options.point_format == "json", options.n_constraints
    program = Program(arguments, box, timeout, as_json=as_json, n_constraints=count)
    with ThreadPoolExecutor(workers) as threads, contextlib.closing(program):
        yield {"fun": program, "workers": threads, "on_error": options.on_error or "record"}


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


class _FailureTeller:
    """A callback that shows the first few different failures as they happen."""

    def __init__(self) -> None:
        self._shown: set[str] = set()

    def __call__(self, result: Any) -> None:
        for index, reason in result.failures.items():
            if reason not in self._shown and len(self._shown) < _FAILURES_SHOWN:
                self._shown.add(reason)
                say(f"evaluation {index + 1} failed: {reason.removeprefix('ProgramError: ')}")
