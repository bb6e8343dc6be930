"""The published schedules of λ, the weight of exploration."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ... import checks
from ...errors import InputError


def _sawtooth(done: int, budget: int, dimension: int) -> float:
    """Each tooth falls from 1 to 0 over half of what remains."""
    fraction = math.frexp(1 - done / budget)[0]
    return (2 * fraction - 1 or 1.0) if done < budget else 0.0


NAMED: dict[str, Callable[[int, int, int], float]] = {
    "linear": lambda done, budget, dimension: 1 - done / budget,
    "log": lambda done, budget, dimension: -math.log(done / budget),
    "sawtooth": _sawtooth,
    "late": lambda done, budget, dimension: min(1, (budget - done) / dimension),
}


def exploration(schedule: Any, done: int, budget: int, dimension: int) -> float:
    """λ after `done` evaluations, from a name, a function of done/budget, or an array."""
    done = min(max(done, 1), budget)
    if isinstance(schedule, str):
        return NAMED[checks.choice("schedule", schedule, NAMED)](done, budget, dimension)
    if callable(schedule):
        return checks.nonnegative("the schedule's value", schedule(done / budget))
    values = checks.real_array("schedule", schedule)
    if values.shape != (budget,) or not (np.isfinite(values) & (values >= 0)).all():
        raise InputError(
            f"schedule must hold one finite value of at least 0 for each of the {budget} "
            f"evaluations (its shape is {values.shape}), or be a function or a name"
        )
    return float(values[done - 1])
