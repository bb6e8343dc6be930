"""The variables and the objective of `explo2 minimize`, from its options."""

import argparse
import contextlib
import functools
import importlib
import sys
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from .. import checks, gallery
from ..errors import InputError
from ..io.table import find_columns
from ..io.variables import Variable, read_variables
from ..optimize.minimize import require_room
from ..optimize.problem.box import Box
from ..optimize.problem.goal import DistinctMinima, Goal, LeastSquares, ParetoFront
from ..optimize.problem.named import box_of
from ..optimize.run.evaluation.command import files_in
from ..optimize.run.evaluation.folders import Folders
from ..optimize.run.evaluation.program import Interface, Program, split_command
from ..optimize.run.evaluation.templates import Template, within_folder
from . import spaces
from .options import wishes_of
from .report import ObjectiveError, say

_MOST_VARIABLES = 10**6
_NEEDS = {
    "loss": "residuals",
    "f_scale": "residuals",
    "reference": "objectives",
    "directions": "objectives",
    "min_distance": "minima",
}


def variables_of(options: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `minimize` that describe the variables."""
    pairs, built_in = options.bounds or [], options.objective in gallery.FUNCTIONS
    if options.objective is not None and ":" not in options.objective and not built_in:
        known = ", ".join(gallery.FUNCTIONS)
        raise InputError(f"unknown objective {options.objective!r}; use module:function or {known}")
    if options.bounds_file:
        if pairs or options.dimension:
            raise InputError("--bounds-file sets the variables; drop --bounds and --dimension")
        variables = read_variables(options.bounds_file, wishes_of(options), notes := list[str]())
        for note in notes:
            say(note)
    elif not (pairs or built_in or options.x0):
        raise InputError("say where to search, with --bounds LOW HIGH, --bounds-file FILE or --x0")
    elif options.dimension is None and not (pairs or options.x0):
        raise InputError("give the number of variables with --dimension")
    else:
        pairs = pairs or [(-5, 5) if built_in else (-np.inf, np.inf)]
        given = len(options.x0) if options.x0 and len(pairs) == 1 else len(pairs)
        size = given if options.dimension is None else options.dimension
        if checks.integer("--dimension", size, 1) > _MOST_VARIABLES:
            raise InputError(f"--dimension is limited to {_MOST_VARIABLES:,}")
        if len(pairs) not in (1, size):
            raise InputError(f"give --bounds once or {size} times, not {len(pairs)} times")
        variables = [Variable(*pair) for pair in pairs * (size // len(pairs))]

    names = [variable.name or "" for variable in variables]

    def flags(wanted: list[str], given: list[bool]) -> list[bool]:
        if wanted == ["all"]:
            return [True] * len(given)
        chosen = set(find_columns("the list of variables", names, len(given), wanted))
        return [flag or i in chosen for i, flag in enumerate(given)]

    settings: dict[str, Any] = {
        "bounds": [(variable.low, variable.high) for variable in variables],
        "integrality": flags(options.integer, [variable.integer for variable in variables]),
        "log_scale": flags(options.log, [variable.log for variable in variables]),
        "step": options.step or [variable.step or 0.0 for variable in variables],
        "names": names if any(names) else None,
    }
    if any(variable.choices is not None or variable.when for variable in variables):
        return spaces.named(options, variables, settings) | {"positions": _positions(variables)}
    box, starts = Box(**settings), np.array([variable.x0 for variable in variables], float)
    if options.target is options.max_time is None:
        require_room(box, options.budget)
    from_file = None if np.isnan(starts).all() else np.where(np.isnan(starts), box.centre, starts)
    return {**settings, "x0": options.x0 or from_file, "positions": _positions(variables)}


def _positions(variables: list[Variable]) -> list[Any] | None:
    positions = [variable.position for variable in variables]
    return positions if any(position is not None for position in positions) else None


def goal_from(options: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `minimize` that say what is sought."""
    for flag, needed in _NEEDS.items():
        if getattr(options, flag) is not None and getattr(options, needed) is None:
            raise InputError(f"--{flag.replace('_', '-')} is for --{needed}; give that too")
    goal, maximize = Goal(), options.maximize
    if options.residuals is not None:
        count = checks.integer("--residuals", options.residuals, 1)
        scale = 1.0 if options.f_scale is None else options.f_scale
        goal = LeastSquares(options.loss or "linear", scale, count)
    elif options.objectives is not None:
        goal = ParetoFront(options.objectives, options.reference)
    elif options.minima is not None:
        goal = DistinctMinima(checks.integer("--minima", options.minima, 1), options.min_distance)
    if options.directions:
        if maximize or len(options.directions) != goal.width:
            raise InputError(f"give {goal.width} --directions, and then no --maximize")
        maximize = [direction == "max" for direction in options.directions]
    return {"goal": goal, "maximize": maximize}


class FunctionObjective:
    def __init__(self, options: argparse.Namespace, dimension: int) -> None:
        for flag in "template", "result", "pattern", "workdir":
            if getattr(options, flag):
                raise InputError(f"--{flag} is for a program; give that with --command")
        self._options, known = options, set(sys.modules)
        self.sources: list[Path] = []
        """The files that it is made of."""
        if options.objective in gallery.FUNCTIONS:
            self._function = gallery.shifted_problem(options.objective, dimension)[0]
            return
        module, function = _imported(options.objective)
        self._function = _Guarded(function)
        modules = [module, *(sys.modules[name] for name in sys.modules.keys() - known)]
        self.sources = [
            Path(vars(m)["__file__"])
            for m in modules
            if isinstance(m, ModuleType) and vars(m).get("__file__")
        ]

    @contextlib.contextmanager
    def running(self) -> Iterator[dict[str, Any]]:
        """The keywords of `minimize` that say what to run, and where."""
        options = self._options
        where = {"workers": options.workers, "timeout": options.timeout}
        yield {"fun": self._function, "on_error": options.on_error or "raise", **where}

    def folders_of(self, xs: np.ndarray) -> list[str] | None:
        return None


class ProgramObjective:
    def __init__(self, options: argparse.Namespace, box: Box) -> None:
        self._options, words = options, split_command(options.command)
        templates = [Template(given, box, words) for given in options.template]
        result = options.result and within_folder(options.result)
        if options.result and not result:
            raise InputError(
                "--result names a file in the evaluation's folder; give a relative path"
            )
        own = [each.target for each in templates] + ([result] if result else [])
        if len(set(own)) < len(own):
            raise InputError("each --template and the --result need a name of their own")
        self._folders = None
        if options.shared_folder and (own or options.workdir):
            raise InputError(
                "--template, --result and --workdir need a folder for each evaluation; drop "
                "--shared-folder"
            )
        if not options.shared_folder and (own or options.workdir or options.workers > 1):
            ours = filter(None, (options.checkpoint, options.out, options.plot))
            self._folders = Folders(options.workers, options.workdir, [*own, *ours])
        as_json, count = options.point_format == "json", options.n_constraints
        outputs = options.residuals or options.objectives or 1
        interface = Interface(as_json, templates, result, options.pattern, max(count, 0), outputs)
        timeout = None if options.timeout is None else checks.positive("--timeout", options.timeout)
        self._program = Program(words, box, timeout, interface, self._folders)
        self.sources = [*map(Path, files_in(words)), *(each.source for each in templates)]

    @contextlib.contextmanager
    def running(self) -> Iterator[dict[str, Any]]:
        options = self._options
        with contextlib.ExitStack() as stack:
            if self._folders is not None:
                stack.callback(self._folders.close)
                fate = f"kept in {options.workdir}" if options.workdir else "deleted; see --workdir"
                say(f"each evaluation has a folder of its own, and what it writes there is {fate}")
            threads = stack.enter_context(ThreadPoolExecutor(options.workers))
            stack.callback(self._program.close)
            yield {
                "fun": self._program,
                "workers": threads,
                "on_error": options.on_error or "record",
            }

    def folders_of(self, xs: np.ndarray) -> list[str] | None:
        """Where each point's files are kept, if they are."""
        if self._folders is None or self._folders.archive is None:
            return None
        places = self._folders.archive.places()
        return [places.get(self._program.text(x), "") for x in xs]


def objective_of(
    options: argparse.Namespace, variables: dict[str, Any]
) -> FunctionObjective | ProgramObjective:
    checks.integer("--workers", options.workers, 1)
    if options.command is None:
        return FunctionObjective(options, len(variables["bounds"]))
    box = box_of(**{key: value for key, value in variables.items() if key != "positions"})
    return ProgramObjective(options, box)


def _imported(name: str) -> tuple[ModuleType, Callable[..., Any]]:
    source, _, attribute = name.rpartition(":")
    path = Path(source)
    folder, module_name = (path.parent, path.stem) if path.suffix == ".py" else (Path(), source)
    sys.path.insert(0, str(folder.resolve()))
    try:
        module = _Guarded(importlib.import_module)(module_name)
    except ObjectiveError as error:
        cause = error.__cause__
        if isinstance(cause, ModuleNotFoundError) and f"{module_name}.".startswith(
            f"{cause.name}."
        ):
            raise InputError(f"cannot find {source!r}; run in its folder, or install it") from None
        raise
    try:
        function = functools.reduce(getattr, attribute.split("."), module)
    except AttributeError:
        function = None
    if not callable(function):
        raise InputError(f"{source} has no function {attribute!r}; check its name")
    return module, function


class _Guarded:
    """Turns what the user's code raises into an error that the command shows as theirs."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.__wrapped__ = function

    def __call__(self, argument: Any) -> Any:
        try:
            return self.__wrapped__(argument)
        except Exception as error:
            frames = "".join(traceback.format_exception(error)).rstrip()
            raise ObjectiveError(f"the objective failed:\n{frames}") from error
