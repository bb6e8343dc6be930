"""The variables and the objective of `explo2 minimize`, from its options."""

import argparse
import functools
import importlib
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .. import checks, gallery
from ..io.table import find_columns
from ..io.variables import Variable, read_variables
from ..optimize.box import Box
from .options import wishes_of
from .report import ObjectiveError, say

_MOST_VARIABLES = 10**6


def variables_of(options: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `minimize` that describe the variables."""
    pairs, built_in = options.bounds or [], options.objective in gallery.FUNCTIONS
    if options.objective is not None and ":" not in options.objective and not built_in:
        known = ", ".join(gallery.FUNCTIONS)
        raise ValueError(f"unknown objective {options.objective!r}; use module:function or {known}")
    if options.bounds_file:
        if pairs or options.dimension:
            raise ValueError("--bounds-file sets the variables; drop --bounds and --dimension")
        variables = read_variables(options.bounds_file, wishes_of(options), notes := list[str]())
        for note in notes:
            say(note)
    elif not pairs and not built_in:
        raise ValueError("give the box to search with --bounds LOW HIGH or --bounds-file FILE")
    elif options.dimension is None and not pairs:
        raise ValueError("give the number of variables with --dimension")
    else:
        size = len(pairs) if options.dimension is None else options.dimension
        if checks.integer("--dimension", size, 1) > _MOST_VARIABLES:
            raise ValueError(f"--dimension is limited to {_MOST_VARIABLES:,}")
        if len(pairs) not in (0, 1, size):
            raise ValueError(f"give --bounds once or {size} times, not {len(pairs)} times")
        variables = [Variable(*pair) for pair in (pairs or [(-5, 5)]) * (size // (len(pairs) or 1))]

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
    box, starts = Box(**settings), np.array([variable.x0 for variable in variables], float)
    centre = box.from_cube(np.zeros((1, len(box.free))))[0]
    from_file = None if np.isnan(starts).all() else np.where(np.isnan(starts), centre, starts)
    return {**settings, "x0": options.x0 or from_file}


def function_of(name: str, dimension: int) -> Callable[[np.ndarray], Any]:
    if name in gallery.FUNCTIONS:
        return gallery.shifted_problem(name, dimension)[0]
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
