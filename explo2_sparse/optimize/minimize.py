"""`minimize`: checks its arguments, and puts a run together."""

import contextlib
import dataclasses
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from .. import checks, memory
from ..errors import InputError, InputTypeError
from ..typing import Array, Bounds, Constraints, DaskClient, Params, Point, Positions, Seed, Vector
from .core import Core
from .problem.box import Box
from .problem.constraints import BlackBox, sorted_out
from .problem.goal import Goal, ParetoFront, as_goal
from .problem.named import NamedBox
from .result import Result
from .run.evaluation import as_evaluator
from .run.evaluation.base import Objective
from .run.fingerprint import Identified
from .run.inspection import FunctionIdentity
from .run.journal import Journal
from .run.loop import Run, Stopping, carrying_result
from .run.recorder import Recorder
from .searches.paper import PaperStrategy


def minimize(
    fun: Callable[..., Any],
    bounds: Bounds | None,
    budget: int,
    *,
    batch_size: int = 1,
    x0: Point | None = None,
    sigma0: Point | None = None,
    maximize: bool | Sequence[bool] = False,
    goal: Goal | None = None,
    args: object = (),
    strategy: str | PaperStrategy = "auto",
    n_sample: int | None = None,
    solver: str = "auto",
    integrality: bool | Vector | None = None,
    log_scale: bool | Vector | None = None,
    names: Iterable[str] | None = None,
    step: float | Vector | None = None,
    positions: Positions | None = None,
    constraints: Constraints = (),
    n_constraints: int = 0,
    workers: int | Executor | DaskClient | Callable[..., Iterable[object]] = 1,
    vectorized: bool = False,
    asynchronous: bool = False,
    timeout: float | None = None,
    on_error: str = "raise",
    give_up: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    label: str | None = None,
    same_objective: bool = False,
    retry_failed: bool = False,
    evaluations: Sequence[Array | Params] | None = None,
    target: float | None = None,
    max_time: float | None = None,
    callback: Callable[..., Any] | None = None,
    progress: bool = False,
    rng: Seed = None,
) -> Result:
    """Minimise an expensive function without derivatives.

    Parameters
    ----------
    fun, args
        `fun(x, *args)` takes a 1-D array and returns one number. NaN or ±∞ marks a failure, which
        the search steers away from.
    bounds
        A (low, high) pair for each variable, or a `scipy.optimize.Bounds`. None or ±∞ is no limit,
        and with an `x0` the whole may be None. A variable with low = high is fixed.
        Or a named space: a dict of pairs, `Real`, `Integer` and `Categorical`. Then `fun` takes a
        dict without the variables that are off, and `x0` and the result's `params` are such dicts.
    budget
        The number of evaluations, those from `evaluations` and the checkpoint included.
    batch_size
        How many points are chosen at a time.
    x0
        The first point, by default the centre of the box.
    sigma0
        The size of the first steps in the variables' own units, once or for each. By default it is
        a tenth of a variable's range, or where that is huge a fifth of the size of `x0`.
    maximize
        Whether to seek the greatest value. All values keep their sign.
    goal
        Another aim than the best value. `least_squares`, `pareto_front` and `distinct_minima`
        each set theirs.
    strategy
        "auto", "pareto", "paper" or a `PaperStrategy`.
    n_sample
        How many points the model rests on. By default 2·D + 200, which noise raises 20-fold,
        and 100 for "paper".
    solver
        "dense" takes O(n_sample²) memory, and "threshold" O(n_sample·D); "sparse" is another name
        for that. "auto" takes the faster.
    integrality, log_scale
        Which variables are integers, and which are searched by their logarithm.
    names
        The variables' names, for messages and the checkpoint.
    step
        Puts each variable on a grid from its lower bound; 0 leaves it continuous.
    positions
        For a field: each variable's time or place, as a number, a date or a row of them, and NaN
        for one that has none. The search then tries smooth changes first.
    constraints
        SciPy's. No point that is evaluated breaks a `LinearConstraint`. A `NonlinearConstraint` or
        a dictionary is a black box, which is called once a point, after `fun`.
    n_constraints
        If not 0, `fun` returns a pair: its value, and so many that are feasible at 0 or under.
    workers
        A number of processes (−1 for one a core), a function like `map`, a
        `concurrent.futures.Executor` or a Dask client.
    vectorized
        Whether `fun` takes one point a column and returns a value for each, as in SciPy.
    asynchronous
        Whether a free worker gets a new point at once. Such a run cannot be repeated exactly.
    timeout
        The seconds after which an evaluation counts as failed.
    on_error
        If `fun` raises: "raise" ends the run with that error, and "record" counts a failure.
    give_up
        The run stops if so many evaluations fail with an error before any gives a value. By
        default it is a tenth of the budget, but from 12 to 30.
    checkpoint, label
        A file that keeps every finished evaluation. The same call resumes from it. One with other
        variables is refused, and so is one of another `fun`, other `args` or another `label`.
    same_objective
        Resume although those three have changed: the checkpoint's values still hold.
    retry_failed
        Evaluate the checkpoint's failed points again, in place of their failures.
    evaluations
        Points, one a row, their values, and any black-box constraints' values, to start from.
    target, max_time
        Stop on a feasible value that is as good as `target`, or after `max_time` seconds.
    callback
        Called after each batch with the result so far. It may return True or raise StopIteration
        to end the run, whose `success` is then false.
    progress
        Whether to show a progress bar on standard error.
    rng
        A seed or generator. The same seed and batch size give the same run on any workers.

    Returns
    -------
    Result
        SciPy's, with the best point `x`, its value `fun`, `nfev`, `nit`, `success`, `status` and
        `message`; all the points and values as `xs` and `ys`; `failures`; and `diverse(k)`.
        `x` is the best feasible point, or else the least violating: see `feasible`, `maxcv`, `cs`
        and `violations`. Under noise, prefer `recommended_x` and `recommended_fun`.
        An exception that ends the run, Ctrl-C included, has the result so far as its `result`.

    Examples
    --------
    >>> result = minimize(lambda x: ((x - 1) ** 2).sum(), [(-5, 5)] * 10, budget=200, rng=0)
    >>> result.nfev, result.fun < 1e-3
    (200, True)
    """
    batch_size = checks.integer("batch_size", batch_size, 1)
    keep_going = checks.choice("on_error", on_error, ["raise", "record"]) == "record"
    stopping = Stopping.checked(budget, target, max_time, callback, give_up)
    linear, black_boxes = sorted_out(constraints)
    objective = _objective(fun, args, timeout, n_constraints, black_boxes, goal := as_goal(goal))
    if isinstance(bounds, Mapping):
        objective = dataclasses.replace(objective, space=NamedBox(bounds))
    if isinstance(goal, ParetoFront):
        _check_for_a_front(target, black_boxes)
    evaluator = as_evaluator(objective, workers, vectorized=vectorized, max_time=stopping.max_time)
    if asynchronous and not evaluator.streams and evaluator.capacity != 1:
        raise InputError("asynchronous=True needs a count, an Executor or a Dask client as workers")

    settings: dict[str, Any] = {"x0": x0, "sigma0": sigma0, "maximize": maximize, "rng": rng}
    settings |= {"goal": goal, "strategy": strategy, "n_sample": n_sample, "solver": solver}
    settings |= {"integrality": integrality, "log_scale": log_scale, "names": names, "step": step}
    settings |= {"constraints": linear, "n_constraints": 0 if black_boxes else n_constraints}
    recorder = Recorder(optimizer := Core(bounds, budget, positions=positions, **settings))
    if target is max_time is callback is None:  # nothing will end it sooner
        require_room(optimizer.box, budget, goal.width)
    known = None if evaluations is None else _known(optimizer, evaluations, bool(black_boxes))

    with (
        _resumed(recorder, objective, checkpoint, label, same_objective),
        carrying_result(recorder),
    ):
        if retry_failed:
            recorder.retry_failed()
        if known is not None:
            recorder.seed(*known)
        run = Run(recorder, evaluator, stopping, progress=progress, keep_going=keep_going)
        return run.perform(batch_size, asynchronous=asynchronous)


def _objective(
    fun: Any, args: Any, timeout: Any, count: Any, others: list[BlackBox], goal: Goal
) -> Objective:
    if not callable(fun):
        raise InputTypeError(f"fun must be a function, not {type(fun).__name__}")
    timeout = None if timeout is None else checks.positive("timeout", timeout)
    args, count = (
        args if isinstance(args, tuple) else (args,),
        checks.integer("n_constraints", count, 0),
    )
    return Objective(fun, args, timeout, count, tuple(others), goal.noun)


def _check_for_a_front(target: float | None, black_boxes: list[BlackBox]) -> None:
    if target is not None:
        raise InputError("a front has no one value to compare with a target; use a callback")
    if any((each.low == each.high).any() for each in black_boxes):
        raise InputError(
            "a front cannot be kept on a nonlinear equality; solve it for one variable, or give "
            "it a band from lb to ub"
        )


def require_room(box: Box, budget: int, outputs: int = 1) -> None:
    """For the history of a run that will use its whole budget."""
    count = min(checks.integer("budget", budget, 1), box.count)
    remedy = "lower the budget, or let a target or a time end the run"
    memory.require(
        8 * (len(box) + outputs + 2) * count, f"a history of {count:,.0f} evaluations", remedy
    )


@contextlib.contextmanager
def _resumed(
    recorder: Recorder, objective: Objective, checkpoint: Any, label: str | None, same: bool
) -> Iterator[None]:
    """Holds the checkpoint, if there is one, and takes in what it has."""
    if checkpoint is None:
        yield
        return
    fun, problem = objective.fun, recorder.optimizer.description | _constraints_of(objective)
    identity = (
        fun.identity(label) if isinstance(fun, Identified) else FunctionIdentity(objective, label)
    )
    with checkpoint if isinstance(checkpoint, Journal) else Journal(checkpoint) as journal:
        recorder.resume(journal, problem, identity, same)
        yield


def _constraints_of(objective: Objective) -> dict[str, Any]:
    """For the journal."""
    limits = [[str(c.low.tolist()), str(c.high.tolist())] for c in objective.black_boxes]
    count = objective.n_constraints
    return {"number of constraints": count or None, "limits of constraints": limits or None}


def _known(optimizer: Core, evaluations: Any, black_boxes: bool) -> Any:
    parts = len(evaluations) if isinstance(evaluations, tuple | list) else 0
    if black_boxes or optimizer.n_constraints:
        if parts != 3:
            raise InputError("evaluations must hold xs, ys and cs, as the result of a run does")
    elif parts != 2 and not (parts == 3 and not np.size(evaluations[2])):
        raise InputError("evaluations must be a pair: the points, one a row, and their values")
    xs, ys, cs = optimizer.checked(*evaluations)
    if len(ys) >= optimizer.budget:
        raise InputError(
            f"the budget of {optimizer.budget} counts the {len(ys)} evaluations given; raise it"
        )
    return xs, ys, cs
