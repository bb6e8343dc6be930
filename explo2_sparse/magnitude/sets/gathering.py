"""Takes parts into a `Coreset`: its first ones, or more."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ... import checks
from ...errors import AccuracyWarning, TooLargeError
from ...geometry.spaces.inputs import working_scale
from ...geometry.spaces.parts import Here, PartedSet, Rows
from ...geometry.spaces.space import default_scale
from ...linalg.operators.cuda import Device
from ...progress import duration
from ..solve import costs
from ..solve.coreset.growth import Growth
from ..solve.coreset.method import TooManyMembers, watch
from ..solve.coreset.schedule import FIRST
from ..solve.methods import solve
from ..solve.problem import Goal
from . import intake
from .coreset_file import State

# More points join a set by growing it again from this share of its members, so that the rounds
# show the errors afresh, and members that no longer matter drop out.
_REGROWN = 0.4


def started(
    points: Any,
    t: float | None,
    metric: str,
    goal: Goal,
    client: Any,
    limit: float,
    rng: Any,
    device: Device | None,
) -> State:
    holder, summaries = intake.opened(points, metric, client)
    form = intake.common_form(summaries, None)
    whole = PartedSet([holder], [part.size for part in summaries], form.encode)
    t = default_scale(whole.spacing(), form.unit) if t is None else t
    growth = Growth(
        whole, working_scale(t, form.unit), goal, solve, checks.seeded(rng), device=device
    )
    return _grown(growth, whole, limit, form, t, _starts(np.zeros(1, int), summaries), None)


def extended(old: State, points: Any, client: Any, limit: float, device: Device | None) -> State:
    """The old rows are the first part of the set that the coreset grows from."""
    holder, summaries = intake.opened(points, old.form.metric, client, old.form.columns)
    form, sizes = intake.common_form(summaries, old.form), [part.size for part in summaries]
    whole = PartedSet([Here([Rows(old.rows)]), holder], [len(old.rows), *sizes], form.encode)
    head = np.arange(min(len(old.weights), max(FIRST, int(_REGROWN * len(old.weights)))))
    goal, rng = Goal.of_bounds(old.tolerances, old.top), checks.seeded(old.n_points)
    t, forgotten = working_scale(old.t, form.unit), old.n_points - len(old.rows)
    growth = Growth(whole, t, goal, solve, rng, head, forgotten=forgotten, device=device)
    return _grown(growth, whole, limit, form, old.t, _starts(old.starts, summaries), old)


def _starts(before: np.ndarray, summaries: Sequence[intake.Summary]) -> np.ndarray:
    return np.append(before, before[-1] + np.cumsum([part.span for part in summaries]))


def _grown(
    growth: Growth,
    whole: PartedSet,
    limit: float,
    form: intake.Form,
    t: float,
    starts: np.ndarray,
    old: State | None,
) -> State:
    model = costs.Growing(len(whole), growth.members.space, growth.device)
    try:
        growth.run(watch(growth, model, 0, limit), len(old.weights) if old else 0)
    except TooManyMembers as error:
        least = duration(costs.seconds(error.args[0], growth.device))
        raise TooLargeError(
            f"this coreset would take at least {least}, which is past the work limit of "
            f"{limit:.2g} operations; lower t or top, raise weights_rtol, or raise work_limit"
        ) from None
    members, errors, goal = growth.members, growth.errors, growth.goal
    reserve = growth.runners_up[: len(members.positions)]
    positions = np.append(members.positions, reserve)
    parts = np.searchsorted(whole.starts[:-1], positions, side="right") - 1
    indices, n_points = starts[parts - len(whole.starts)] + whole.offsets(positions), len(whole)
    if old is not None:
        indices[parts == 0] = old.indices[positions[parts == 0]]
        n_points += (forgotten := old.n_points - len(old.rows))
        if forgotten and growth.exhausted:  # no round has shown what those are worth
            errors = {key: max(error, old.errors[key]) for key, error in errors.items()}
    missed = [key for key, most in goal.bounds.items() if errors[key] > most]
    for caveat in *members.caveats, *(f"{key} has stopped at {errors[key]:.2g}" for key in missed):
        warnings.warn(caveat, AccuracyWarning, stacklevel=4)
    rows, solution = np.concatenate([members.rows, whole.read(reserve)]), members.solution
    given = form, float(t), goal.top or 0, goal.bounds, errors, solution.magnitude, n_points
    return State(*given, growth.in_single, rows, indices, solution.weights, starts)
