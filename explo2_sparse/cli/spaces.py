"""Named spaces in the commands: from a variables file, and into reports and tables."""

import argparse
import shlex
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import gallery
from ..errors import InputError
from ..io.variables import Variable
from ..optimize.problem.named import NamedBox
from ..optimize.problem.variables import Categorical, Integer, Real, text
from ..optimize.result import Result
from ..optimize.results.minima import MinimaResult


def named(
    options: argparse.Namespace, variables: Sequence[Variable], settings: dict[str, Any]
) -> dict[str, Any]:
    """The keywords of `minimize` where some variables have choices or conditions, in place of these
    `settings` for a plain box."""
    if options.objective in gallery.FUNCTIONS:
        raise InputError(f"{options.objective} takes only numbers; drop the choices and conditions")
    if options.x0:
        raise InputError("with choices or conditions, give x0 in the variables file; drop --x0")
    if len(settings["step"]) not in (1, len(variables)):
        raise InputError(f"give --step once or for each of the {len(variables)} variables")
    space: dict[str, Any] = {}
    steps = np.broadcast_to(settings["step"], len(variables)).tolist()
    for i, own in enumerate(variables):
        if not own.name or own.name in space:
            raise InputError("with choices or conditions, each variable needs a name of its own")
        if own.choices is not None:
            space[own.name] = Categorical(own.choices, when=own.when)
        else:
            kind, log = Integer if settings["integrality"][i] else Real, settings["log_scale"][i]
            space[own.name] = kind(own.low, own.high, log=log, step=steps[i], when=own.when)
    x0 = {own.name: own.x0 for own in variables if own.x0 is not None}
    return {"bounds": space, "x0": x0 or None}


def columns(box: NamedBox, xs: np.ndarray) -> list[tuple[str, Any]]:
    """A variable that is off has an empty cell."""
    found = []
    for (name, kind), column, on in zip(box.variables.items(), xs.T, box.active(xs).T, strict=True):
        cells: Any = np.where(on, column, np.nan)
        if isinstance(kind, Categorical) and {*map(type, kind.choices)} in ({int}, {float}):
            cells = np.where(on, np.array(kind.choices, float)[column.astype(int)], np.nan)
        elif isinstance(kind, Categorical):
            texts = np.array([*map(text, kind.choices)], object)[column.astype(int)]
            cells = np.where(on, texts, "").tolist()
        found.append((name, cells))
    return found


def spelled_out(params: dict[str, Any]) -> str:
    return " ".join(f"{name}={shlex.quote(text(value))}" for name, value in params.items())


def in_json(result: Result) -> dict[str, Any]:
    """Each of a report's points once more, as a dict."""

    def plain(params: Any) -> Any:
        if isinstance(params, list):
            return [*map(plain, params)]
        return {
            k: v if isinstance(v, str | int | float | None) else text(v) for k, v in params.items()
        }

    found = {"params": result.params}
    found |= {"recommended_params": result.recommended_params} if result.is_noisy else {}
    if isinstance(result, MinimaResult):
        found["points_params"] = result.params_of(result.points)
    return {key: plain(params) for key, params in found.items()}
