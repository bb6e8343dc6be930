"""SciPy's kinds of constraints, sorted into the known linear ones and the black boxes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from ... import checks
from ...errors import InputError, InputTypeError

EQUAL = 1e-6
"""A black-box equality is met within this, times its value if that exceeds 1."""


class Unusable(InputError):
    """No evaluation could give a sound value. It ends the run, and is never recorded."""


@dataclass(frozen=True)
class BlackBox:
    """low ≤ fun(x, *args) ≤ high"""

    fun: Callable[..., Any]
    args: tuple[Any, ...]
    low: np.ndarray
    high: np.ndarray

    def __call__(self, x: Any) -> np.ndarray:
        """Values that are feasible at 0 or under: one for each finite limit, the lower first."""
        values = vector("a constraint's result", returned := self.fun(x, *self.args))
        refuse_truth_values(returned)
        if self.low.size not in (1, len(values)):
            raise InputError(
                f"a constraint returned {len(values)} values, but has {self.low.size} pairs of "
                "limits; give one pair, or one for each value"
            )
        low, high, _ = np.broadcast_arrays(self.low, self.high, values)
        slack = np.where(low == high, EQUAL * np.maximum(np.abs(low), 1), 0)
        below, above = np.isfinite(low), np.isfinite(high)
        return np.append(
            (low - slack)[below] - values[below], values[above] - (high + slack)[above]
        )


def vector(name: str, values: Any) -> np.ndarray:
    if values is None:
        raise InputTypeError(f"{name} is None; return a number or a 1-D array")
    array = checks.real_array(name, values).astype(float)
    if np.squeeze(array).ndim > 1:
        raise InputError(f"{name} has the shape {array.shape}; give a number or a 1-D array")
    return array.ravel()


def refuse_truth_values(returned: Any) -> None:
    """They tell the search no distance, and by a limit of 0 both may pass for feasible."""
    parts = returned if isinstance(returned, tuple | list) else [returned]
    if any(np.asarray(part).dtype == bool and np.size(part) for part in parts):
        raise Unusable(
            "a constraint returned True or False; return a number that says by how much it is "
            "kept or broken, such as x[0] - 3 in place of x[0] >= 3"
        )


def sorted_out(constraints: Any) -> tuple[list[LinearConstraint], list[BlackBox]]:
    several = isinstance(constraints, list | tuple)
    listed = constraints if several else [] if constraints is None else [constraints]
    linear = [c for c in listed if isinstance(c, LinearConstraint)]
    return linear, [_black_box(c) for c in listed if not isinstance(c, LinearConstraint)]


def _black_box(constraint: Any) -> BlackBox:
    if isinstance(constraint, NonlinearConstraint):
        if np.any(constraint.keep_feasible):
            raise InputError(
                "keep_feasible cannot be kept for a NonlinearConstraint, which is known only after "
                "a point is evaluated; drop it, and let fun return NaN where it must not run"
            )
        fun, args, limits = constraint.fun, (), (constraint.lb, constraint.ub)
    elif isinstance(constraint, dict):
        kind = checks.choice("a constraint's type", str(constraint.get("type")).lower(), _HIGHS)
        fun, args, limits = constraint.get("fun"), constraint.get("args", ()), (0, _HIGHS[kind])
    else:
        raise InputTypeError(
            "constraints must be SciPy's LinearConstraint, NonlinearConstraint or dictionaries, "
            f"not {type(constraint).__name__}"
        )
    if not callable(fun):
        raise InputTypeError(f"a constraint's fun must be a function, not {type(fun).__name__}")
    return BlackBox(fun, tuple(args), *ordered_limits(*limits))


_HIGHS = {"eq": 0.0, "ineq": np.inf}


def ordered_limits(low: Any, high: Any) -> tuple[np.ndarray, np.ndarray]:
    low, high = vector("a constraint's lb", low), vector("a constraint's ub", high)
    if len(low) != len(high) and 1 not in (len(low), len(high)):
        raise InputError(f"a constraint has {len(low)} lb and {len(high)} ub; give as many of each")
    low, high = np.broadcast_arrays(low, high)
    if not ((low <= high) & (low < np.inf) & (high > -np.inf)).all():
        raise InputError(
            "no point is feasible, since a constraint has no value from lb to ub; mend them"
        )
    return low, high
