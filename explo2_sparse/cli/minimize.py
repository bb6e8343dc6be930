"""`explo2 minimize`"""

import argparse
import contextlib
import functools
import importlib
import re
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

SUMMARY = "Minimise a Python function or a built-in test problem over a box."
EXAMPLES = """\
  explo2 minimize rastrigin --dimension 100 --budget 1000 --batch-size 32
  explo2 minimize mymodel:loss --dimension 50 --bounds -1 1 --budget 500 --out history.csv
  explo2 minimize mymodel:loss --bounds 0 1 --bounds 10 20 --budget 60"""


class ObjectiveError(Exception):
    """The user's own code raised. The message holds its traceback."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    # argparse would take the -1e-3 in "--bounds -1e-3 1" for an option.
    parser._negative_number_matcher = re.compile(r"-(\.?\d|inf)")
    add = parser.add_argument
    add(
        "objective",
        help="module:function or file.py:function; or sphere, ellipsoid, rastrigin, rosenbrock, "
        "griewank-rosenbrock or ackley, each shifted within [-5, 5] and with the minimum 0",
    )
    add("-D", "--dimension", type=int, help="the number of variables")
    add(
        "--bounds",
        type=float,
        nargs=2,
        action="append",
        metavar=("LOW", "HIGH"),
        help="once for all variables, or once for each",
    )
    add("--budget", type=int, required=True, help="the number of evaluations")
    add("--batch-size", type=int, default=1, help="points chosen at a time (default 1)")
    add("--strategy", default="auto", help="auto (default), pareto or paper")
    add("--n-sample", type=int, help="points in the model (by default it grows with D)")
    add("--solver", default="auto", help="auto (default), dense or sparse")
    add("--seed", type=int, help="makes the run repeatable")
    add("--out", type=Path, metavar="FILE", help="save all values and points, as .npy or else CSV")


def run(options: argparse.Namespace) -> dict[str, Any]:
    import numpy as np

    from ..io.write import check_writable, write_array
    from ..optimize.minimize import minimize

    if options.out:
        check_writable(options.out)
    with contextlib.redirect_stdout(sys.stderr):  # what the objective prints is not our result
        result = minimize(
            *_problem(options),
            budget=options.budget,
            batch_size=options.batch_size,
            strategy=options.strategy,
            n_sample=options.n_sample,
            solver=options.solver,
            progress=sys.stderr.isatty(),
            rng=options.seed,
        )
    if options.out:
        names = ["value", *(f"x{i}" for i in range(len(result.x)))]
        write_array(options.out, np.column_stack([result.ys, result.xs]), names)
    keys = ("fun", "nfev", "success", "message")
    return {**{key: result[key] for key in keys}, "x": result.x.tolist()}


def _problem(options: argparse.Namespace) -> tuple[Callable[..., Any], Any]:
    from .. import checks, gallery

    name, pairs = options.objective, options.bounds or []
    if ":" not in name and name not in gallery.FUNCTIONS:
        raise ValueError(
            f"unknown objective {name!r}; use module:function or {', '.join(gallery.FUNCTIONS)}"
        )
    if ":" in name and not pairs:
        raise ValueError("give the box to search with --bounds LOW HIGH")
    if options.dimension is None and not pairs:
        raise ValueError("give the number of variables with --dimension")
    size = len(pairs) if options.dimension is None else options.dimension
    dimension = checks.integer("--dimension", size, 1)
    if len(pairs) not in (0, 1, dimension):
        raise ValueError(f"give --bounds once or {dimension} times, not {len(pairs)} times")
    bounds = pairs * dimension if len(pairs) == 1 else pairs
    if ":" in name:
        return _load(name), bounds
    function, own_bounds = gallery.shifted_problem(name, dimension)
    return function, bounds or own_bounds


def _load(name: str) -> Callable[..., Any]:
    source, _, attribute = name.rpartition(":")
    path = Path(source)
    folder, module_name = (path.parent, path.stem) if path.suffix == ".py" else (Path(), source)
    sys.path.insert(0, str(folder.resolve()))
    try:
        module = _guarded(importlib.import_module, module_name)
    except ObjectiveError as error:
        cause = error.__cause__
        if isinstance(cause, ModuleNotFoundError) and f"{module_name}.".startswith(
            f"{cause.name}."
        ):
            raise ValueError(f"cannot find {source!r}; run in its folder, or install it") from None
        raise
    try:
        function = functools.reduce(getattr, attribute.split("."), module)
    except AttributeError:
        function = None
    if not callable(function):
        raise ValueError(f"{source} has no function {attribute!r}; check its name")
    return functools.partial(_guarded, function)


def _guarded(function: Callable[..., Any], argument: Any) -> Any:
    try:
        return function(argument)
    except Exception as error:
        frames = traceback.format_exception(error)
        raise ObjectiveError(f"the objective failed:\n{''.join(frames).rstrip()}") from error
